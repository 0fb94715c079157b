//! Teledisk's two kinds of "advanced" compression. Neither records a length, so each gives what it can
//! before the input ends or goes wrong, and stops once it has `limit` bytes.

use std::ops::Range;

use delharc::decode::{Decoder, Lh1Decoder};

const LZW_CODES: usize = 4096;
const LITERALS: usize = 256;

/// Expands LZSS with adaptive Huffman codes, which is the method that LHarc calls lh1.
pub fn lzhuf(body: &[u8], limit: usize) -> Vec<u8> {
    let (mut decoder, mut output, mut byte) = (Lh1Decoder::new(body), Vec::new(), [0]);
    // A longer buffer would not tell how much of it was filled when the input ran out.
    while output.len() < limit && decoder.fill_buffer(&mut byte).is_ok() {
        output.extend(byte);
    }
    output
}

/// Expands blocks of 12-bit LZW codes. Each block starts with a 2-byte count of its half-bytes, and has a
/// dictionary of its own.
pub fn lzw(mut body: &[u8], limit: usize) -> Vec<u8> {
    let mut output = Vec::new();
    while let Some((count, rest)) = body.split_first_chunk() {
        let half_bytes = usize::from(u16::from_le_bytes(*count));
        let (block, rest) = rest.split_at(rest.len().min(half_bytes.div_ceil(2)));
        if half_bytes < 3 || lzw_block(codes(block).take(half_bytes / 3), &mut output, limit).is_none() {
            break;
        }
        body = rest;
    }
    output
}

/// Unpacks 12-bit codes, which are stored two to three bytes, low bits first.
fn codes(block: &[u8]) -> impl Iterator<Item = usize> {
    (0..).map_while(|index: usize| {
        let pair = block.get(index * 3 / 2..)?.first_chunk()?;
        Some(usize::from(u16::from_le_bytes(*pair) >> (index % 2 * 4)) % LZW_CODES)
    })
}

/// Expands one block onto `output`. Returns `None` at a code that is not yet defined, or at the limit.
fn lzw_block(codes: impl Iterator<Item = usize>, output: &mut Vec<u8>, limit: usize) -> Option<()> {
    // Codes below 256 are single bytes. Each code that is read defines the next higher one as a phrase: the
    // bytes that it gave, and the first byte of whatever comes next.
    let mut phrases: Vec<Range<usize>> = Vec::new();
    for code in codes {
        let start = output.len();
        match u8::try_from(code) {
            Ok(literal) => output.push(literal),
            Err(_) => {
                // The newest phrase ends with a byte that this copy has yet to write, so it goes byte by
                // byte.
                for at in phrases.get(code - LITERALS)?.clone() {
                    output.push(output[at]);
                }
            }
        }
        if output.len() >= limit {
            return None;
        }
        if LITERALS + phrases.len() < LZW_CODES {
            phrases.push(start..output.len() + 1);
        }
    }
    Some(())
}

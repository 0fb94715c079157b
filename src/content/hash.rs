//! SHA-256, by which a file or an image can be cited and found again.

use std::fmt;

use sha2::Digest;

use crate::text::hex_pairs;

/// It displays as `sha256sum` prints it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Sha256([u8; 32]);

impl fmt::Display for Sha256 {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&hex_pairs(&self.0, "").to_ascii_lowercase())
    }
}

/// Hashes a file that is fed to it in order. Whatever is passed over counts as zeros, as a hole does.
#[derive(Default)]
pub struct Hasher {
    state: sha2::Sha256,
    position: u64,
}

impl Hasher {
    pub fn feed(&mut self, position: u64, bytes: &[u8]) {
        static ZEROS: [u8; 4096] = [0; 4096];
        while self.position < position {
            let count = (position - self.position).min(ZEROS.len() as u64);
            self.state.update(&ZEROS[..count as usize]);
            self.position += count;
        }
        self.state.update(bytes);
        self.position += bytes.len() as u64;
    }

    pub fn finish(mut self, length: u64) -> Sha256 {
        self.feed(length, &[]);
        Sha256(self.state.finalize().into())
    }
}

/// The hash of `length` bytes that `read` supplies, a piece at a time, given each piece's offset.
pub fn sha256<E>(length: u64, mut read: impl FnMut(u64, &mut [u8]) -> Result<(), E>) -> Result<Sha256, E> {
    const PIECE: u64 = 256 << 10;
    let (mut hasher, mut buffer) = (Hasher::default(), vec![0; PIECE.min(length) as usize]);
    for offset in (0..length).step_by(PIECE as usize) {
        let piece = &mut buffer[..PIECE.min(length - offset) as usize];
        read(offset, piece)?;
        hasher.feed(offset, piece);
    }
    Ok(hasher.finish(length))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(bytes: &[u8]) -> Sha256 {
        let read = |offset, piece: &mut [u8]| {
            piece.copy_from_slice(&bytes[offset as usize..][..piece.len()]);
            Ok::<(), ()>(())
        };
        sha256(bytes.len() as u64, read).unwrap()
    }

    #[test]
    fn the_standard_s_long_example_matches() {
        let expected = "cdc76e5c9914fb9281a1c7e284d73e67f1809a48a497200e046d39ccc7112cd0";
        assert_eq!(of(&vec![b'a'; 1_000_000]).to_string(), expected);
    }

    #[test]
    fn holes_count_as_zeros() {
        let mut hasher = Hasher::default();
        hasher.feed(5000, b"abc");
        assert_eq!(hasher.finish(5010), of(&[&[0; 5000][..], b"abc", &[0; 7]].concat()));
    }
}

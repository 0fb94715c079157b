//! What the files on a built volume hold.

use fastrand::Rng;

const WORDS: [&str; 16] = [
    "DECLARE",
    "buffer",
    "BYTE;",
    "CALL",
    "token",
    "END",
    "IF",
    "status",
    "THEN",
    "=",
    "WORD,",
    "return",
    "DO;",
    "/* note */",
    "segment",
    "0FFH",
];

/// Lines of source code, the last of them complete.
pub fn text(length: usize, rng: &mut Rng) -> Vec<u8> {
    let mut text = String::new();
    while text.len() < length {
        for _ in 0..rng.usize(2..9) {
            text += WORDS[rng.usize(..WORDS.len())];
            text += " ";
        }
        text += &format!("{}\r\n", rng.u16(..));
    }
    let mut text = text.into_bytes();
    text.truncate(length.saturating_sub(2));
    text.extend(&b"\r\n"[..length.min(2)]);
    text
}

pub fn opaque(length: usize, rng: &mut Rng) -> Vec<u8> {
    let mut bytes = vec![0; length];
    rng.fill(&mut bytes);
    bytes
}

/// One record of an object file: its type, length, body and checksum.
pub fn record(kind: u8, body: &[u8]) -> Vec<u8> {
    let mut record = [&[kind][..], &(body.len() as u16 + 1).to_le_bytes(), body].concat();
    record.push(record.iter().fold(0u8, |sum, &byte| sum.wrapping_sub(byte)));
    record
}

fn named(name: &str, after: &[u8]) -> Vec<u8> {
    [&[name.len() as u8][..], name.as_bytes(), after].concat()
}

/// Records of these types, about `length` bytes in all.
fn records(kinds: &[u8], length: usize, rng: &mut Rng) -> Vec<u8> {
    let mut bytes = Vec::new();
    while bytes.len() < length {
        let body = opaque(rng.usize(4..300).min(length - bytes.len()), rng);
        bytes.extend(record(kinds[rng.usize(..kinds.len())], &body));
    }
    bytes
}

/// An OMF-86 module of about `length` bytes, as a compiler writes it.
pub fn module_86(name: &str, length: usize, rng: &mut Rng) -> Vec<u8> {
    let body = records(&[0x88, 0x90, 0x96, 0x98, 0x9C, 0xA0, 0xA0, 0xA2], length, rng);
    [record(0x80, &named(name, &[])), body, record(0x8A, &[0])].concat()
}

/// An OMF-80 module of about `length` bytes, without the end-of-file record.
pub fn module_80(name: &str, length: usize, rng: &mut Rng) -> Vec<u8> {
    let body = records(&[0x06, 0x06, 0x12, 0x16, 0x18, 0x22], length, rng);
    [record(0x02, &named(name, &[0, 0, 1, 9, 0, 3])), body, record(0x04, &[0; 4])].concat()
}

pub fn library_86(length: usize, rng: &mut Rng) -> Vec<u8> {
    let modules = [module_86("FIRST", length / 2, rng), module_86("SECOND", length / 2, rng)].concat();
    let index = [record(0xA6, &named("FIRST", &[])), record(0xA8, &[0, 0, 10, 0]), record(0xAA, &[0, 0])];
    [record(0xA4, &[2, 0, 9, 0, 3, 0]), modules, index.concat()].concat()
}

pub fn library_80(length: usize, rng: &mut Rng) -> Vec<u8> {
    let modules = [module_80("FIRST", length / 2, rng), module_80("SECOND", length / 2, rng)].concat();
    let index = [record(0x28, &named("FIRST", &[])), record(0x26, &[0, 0, 10, 0]), record(0x2A, &[0, 0])];
    [record(0x2C, &[2, 0, 9, 0, 3, 0]), modules, index.concat(), record(0x0E, &[])].concat()
}

/// An object file of any of the four kinds.
pub fn object(name: &str, length: usize, rng: &mut Rng) -> Vec<u8> {
    match rng.u8(..6) {
        0 => library_86(length, rng),
        1 => library_80(length, rng),
        2 => [module_80(name, length, rng), record(0x0E, &[])].concat(),
        _ => module_86(name, length, rng),
    }
}

/// What a disk that has been in use holds where nothing is stored now: pieces of old files.
pub fn stale(length: usize, block_size: usize, rng: &mut Rng) -> Vec<u8> {
    let mut bytes = Vec::new();
    while bytes.len() < length {
        let size = rng.usize(block_size..8 * block_size);
        bytes.extend(match rng.u8(..3) {
            0 => text(size, rng),
            1 => object("OLD", size, rng),
            _ => opaque(size, rng),
        });
        bytes.extend(text(bytes.len().next_multiple_of(block_size) - bytes.len(), rng));
    }
    bytes.truncate(length);
    bytes
}

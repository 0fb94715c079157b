//! Volumes that have been in use: sources, listings and programs, over whatever was there before.

use fastrand::Rng;

use super::content::{library_80, library_86, module_80, module_86, opaque, record, text};
use super::irmx::{Shape, Volume};
use super::unix::{self, Flavor};
use super::{Body, Built, Wanted};

const NOUNS: [&str; 12] = [
    "buffer", "count", "device", "index", "job", "length", "mailbox", "name", "port", "queue", "status",
    "token",
];

/// What lies in the free blocks, and after the end of each file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Past {
    Filler(u8),
    Noise,
    OldFiles,
    /// The rest of each file's last block repeats the block before, and the free blocks are noise.
    Echo,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Irmx { block_size: usize, is_1981: bool },
    Unix(Flavor),
}

#[derive(Debug, Clone, Copy)]
pub struct Recipe {
    pub format: Format,
    pub past: Past,
    pub has_crlf: bool,
    pub files: usize,
    /// One file in this many is in several pieces. 0 for none.
    pub fragmented: usize,
    pub reserve: bool,
}

impl Recipe {
    pub fn new(format: Format, past: Past) -> Self {
        Self {
            format,
            past,
            has_crlf: matches!(format, Format::Irmx { .. }),
            files: 36,
            fragmented: 0,
            reserve: false,
        }
    }

    fn block_size(&self) -> usize {
        match self.format {
            Format::Irmx { block_size, .. } => block_size,
            Format::Unix(flavor) => flavor.block_size(),
        }
    }

    /// Text of about `length` bytes, in one of three styles.
    fn text(&self, name: &str, length: usize, rng: &mut Rng) -> Vec<u8> {
        let (style, noun) = (rng.u8(..3), |rng: &mut Rng| NOUNS[rng.usize(..NOUNS.len())]);
        let mut lines = match style {
            0 => String::from_utf8(text(length, rng)).unwrap().replace('\r', ""),
            1 => format!("$TITLE('{name}')\n"),
            _ => format!("MACRO ASSEMBLER    {name}    PAGE 1\n\n"),
        };
        while lines.len() < length && style > 0 {
            let (one, other, indent) = (noun(rng), noun(rng), 4 * rng.usize(..3));
            lines += &match (style, rng.u8(..5)) {
                (1, 0) => format!("{:indent$}DECLARE {one}${other} WORD;\n", ""),
                (1, 1) => format!("{:indent$}IF {one} > {} THEN CALL send${other}({one});\n", "", rng.u8(..)),
                (1, 2) => format!("/* Keep the {one} until the {other} is free. */\n\n"),
                (1, _) => format!("{:indent$}{one} = {other} + {};\n", "", rng.u8(..)),
                _ => format!("{:04X} {:04X}      MOV     {one},{other}\n", lines.len() / 16, rng.u16(..)),
            };
        }
        lines.replace('\n', if self.has_crlf { "\r\n" } else { "\n" }).into_bytes()
    }

    /// An extension, and a content to go with it. One file in twelve ends with its last block.
    fn file(&self, stem: &str, rng: &mut Rng) -> (&'static str, Vec<u8>) {
        let (length, module, block) = (rng.usize(60..6000), stem.to_uppercase(), self.block_size());
        let is_exact = rng.u8(..12) == 0;
        match rng.u8(..12) {
            0 => (".lib", if rng.bool() { library_86(length, rng) } else { library_80(length, rng) }),
            1 => (".obj", [module_80(&module, length, rng), record(0x0E, &[])].concat()),
            2..=4 => {
                let mut bytes = module_86(&module, length, rng);
                if is_exact {
                    let (end, filling) =
                        (bytes.len() - 5, (bytes.len() + 5).next_multiple_of(block) - bytes.len());
                    bytes.splice(end..end, record(0x88, &opaque(filling - 4, rng)));
                }
                (".obj", bytes)
            }
            5 => (".dat", opaque(length, rng)),
            _ => {
                let mut bytes = self.text(stem, length, rng);
                if is_exact {
                    let ending: &[u8] = if self.has_crlf { b"\r\n" } else { b"\n" };
                    bytes.extend(self.text(stem, block, rng));
                    bytes.truncate(bytes.len() / block * block - ending.len());
                    bytes.extend(ending);
                }
                (".p86", bytes)
            }
        }
    }

    fn background(&self, length: usize, rng: &mut Rng) -> Vec<u8> {
        let mut bytes = match self.past {
            Past::Filler(byte) => return vec![byte; length],
            Past::Noise | Past::Echo => return opaque(length, rng),
            Past::OldFiles => opaque(length, rng),
        };
        let mut at = 0;
        while at < length {
            let (_, old) = self.file("old", rng);
            let kept = old.len().min(length - at);
            bytes[at..at + kept].copy_from_slice(&old[..kept]);
            at += old.len().next_multiple_of(self.block_size());
        }
        bytes
    }

    pub fn build(&self, seed: u64) -> Built {
        let (rng, block_size) = (&mut Rng::with_seed(seed), self.block_size());
        let (mut wanted, mut directory) = (Wanted::new(), String::new());
        for number in 0..self.files {
            if number % 12 == 4 {
                directory = format!("{}/dir{number}", if rng.bool() { directory.as_str() } else { "" });
                wanted.push((directory.clone(), Body::Directory(0)));
            }
            let stem = format!("{}{number}", &NOUNS[rng.usize(..NOUNS.len())][..2]);
            let (extension, content) = self.file(&stem, rng);
            let is_fragmented = self.fragmented > 0 && rng.usize(..self.fragmented) == 0;
            let pieces = if is_fragmented { rng.usize(2..5) } else { 1 };
            wanted.push((format!("{directory}/{stem}{extension}"), Body::File(content, pieces)));
        }
        let size = (self.files * (4500 + 2 * block_size) + (24 << 10)).next_multiple_of(16 * block_size);
        let background = self.background(size, rng);
        let mut built = match self.format {
            Format::Unix(flavor) => unix::build(flavor, background, 8, &wanted),
            Format::Irmx { is_1981, .. } => {
                let shape = Shape { block_size, size, fnode_size: 90, is_1981, filler: 0 };
                Volume::holding(shape, background, 8, self.reserve, &wanted)
            }
        };
        let files = built.files.iter().filter(|file| file.content.is_some() && self.past == Past::Echo);
        for last in files.filter_map(|file| file.data.last()).filter(|last| last.len() > block_size) {
            let rest = last.end..last.end.next_multiple_of(block_size);
            built.bytes.copy_within(rest.start - block_size..rest.end - block_size, rest.start);
        }
        built
    }
}

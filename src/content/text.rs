//! Text has no checksum, but a whole sector of filler in it is a hole.

use super::{Defect, Testimony, is_blank};

/// One byte in this many may be outside ASCII, as accented letters and drawing characters are.
const ODD_BYTE_SHARE: usize = 16;
/// CP/M and DOS end a text file with this, and pad it with anything.
const END_OF_TEXT: u8 = 0x1A;
/// A file of nothing but one of these was never written. A file of zeros, of @ or of FF is ordinary.
const FORMAT_PATTERNS: [u8; 2] = [0xE5, 0xF6];
/// A shorter file may be such a pattern by chance.
const SHORTEST_PATTERN: u64 = 3;

/// Printable ASCII, and the controls from bell to carriage return, end of text and escape.
pub fn is_text_byte(byte: u8) -> bool {
    (byte.wrapping_sub(b' ') < 0x5F) | (byte.wrapping_sub(7) < 7) | (byte.wrapping_sub(END_OF_TEXT) < 2)
}

/// Whether these bytes could be part of a text file.
pub fn is_text(bytes: &[u8]) -> bool {
    // Short sums of bytes compile to vector instructions.
    let odd = |chunk: &[u8]| {
        usize::from(chunk.iter().map(|&byte| u8::from(!is_text_byte(byte))).fold(0, u8::wrapping_add))
    };
    let count: usize = bytes.chunks(128).map(odd).sum();
    count == 0 || (count * ODD_BYTE_SHARE <= bytes.len() && !bytes.contains(&0))
}

/// Neighbouring sectors that hold one filler byte.
#[derive(Clone, Copy)]
struct Filler {
    at: u64,
    length: u64,
    byte: u8,
}

impl Filler {
    /// A text may start or end with zeros, or with lines of @. It never does with the other fillers.
    fn is_foreign(&self) -> bool {
        !self.byte.is_ascii()
    }
}

/// Follows a file sector by sector, for as long as it is text.
#[derive(Default)]
pub struct Scan {
    sector_size: usize,
    /// The start of a sector that is not yet complete.
    partial: Vec<u8>,
    position: u64,
    last_text_byte: Option<u8>,
    /// The first filler since the last text, or the first foreign one if there is any.
    filler: Option<Filler>,
    /// The first filler that has text after it, and cannot be the text's own.
    hole: Option<Filler>,
    /// The last text was followed by NULs within its sector, so only padding may come after it.
    has_ended: bool,
    is_binary: bool,
}

impl Scan {
    pub fn new(sector_size: usize) -> Self {
        Self { sector_size: sector_size.max(1), ..Self::default() }
    }

    pub fn wants_more(&self) -> bool {
        !self.is_binary
    }

    pub fn feed(&mut self, mut bytes: &[u8]) {
        while !self.is_binary && !bytes.is_empty() {
            let (piece, rest) = bytes.split_at(bytes.len().min(self.sector_size - self.partial.len()));
            bytes = rest;
            if piece.len() == self.sector_size {
                self.sector(piece);
                continue;
            }
            self.partial.extend_from_slice(piece);
            if self.partial.len() == self.sector_size {
                self.flush();
            }
        }
    }

    fn flush(&mut self) {
        let sector = std::mem::take(&mut self.partial);
        self.sector(&sector);
    }

    /// Only the file's last sector may be short.
    fn sector(&mut self, sector: &[u8]) {
        let Some(&byte) = sector.first() else { return };
        let new = Filler { at: self.position, length: sector.len() as u64, byte };
        self.position += new.length;
        if is_blank(sector) && (sector.len() == self.sector_size || self.filler.is_some() || new.is_foreign())
        {
            match &mut self.filler {
                Some(old) if old.byte == byte && old.at + old.length == new.at => old.length += new.length,
                Some(old) if old.is_foreign() || !new.is_foreign() => {}
                _ => self.filler = Some(new),
            }
            return;
        }
        let Some(last) = sector.iter().rposition(|&byte| byte != 0) else { return };
        self.is_binary = self.has_ended || !is_text(&sector[..=last]);
        self.has_ended = last + 1 < sector.len();
        let hole = self.filler.take().filter(|filler| self.last_text_byte.is_some() || filler.is_foreign());
        self.hole = self.hole.or(hole);
        self.last_text_byte = Some(sector[last]);
    }

    pub fn finish(mut self) -> Testimony {
        let defective =
            |Filler { at, length, byte }| Testimony::Defective(Defect::Filler { at, length, byte });
        if self.is_binary {
            return Testimony::Silent;
        }
        let earlier_hole = self.hole.filter(Filler::is_foreign);
        self.flush();
        if self.is_binary {
            // A few odd bytes at the very end do not clear a text that has a hole.
            return earlier_hole.map_or(Testimony::Silent, defective);
        }
        let Some(last) = self.last_text_byte else {
            let is_all = |it: &Filler| it.length == self.position && it.length >= SHORTEST_PATTERN;
            return match self.filler.filter(is_all) {
                Some(Filler { byte, .. }) if FORMAT_PATTERNS.contains(&byte) => {
                    Testimony::Defective(Defect::OnlyFiller { byte })
                }
                _ => Testimony::Silent,
            };
        };
        // Whatever follows an end mark is padding.
        let is_open = !self.has_ended && last != END_OF_TEXT;
        let at_end = self.filler.filter(|filler| is_open && filler.is_foreign());
        self.hole.or(at_end).map_or(Testimony::Text, defective)
    }
}

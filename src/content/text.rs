//! Text has no checksum, but a whole sector of filler in it is a hole.

use super::{Defect, Testimony, is_blank};

/// One byte in this many may be outside ASCII, as accented letters and drawing characters are.
const ODD_BYTE_SHARE: usize = 16;
/// CP/M and DOS end a text file with this, and pad it with anything.
const END_OF_TEXT: u8 = 0x1A;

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

/// Follows a file sector by sector, for as long as it is text.
pub struct Scan {
    sector_size: usize,
    /// The start of a sector that is not yet complete.
    partial: Vec<u8>,
    position: u64,
    last_text_byte: Option<u8>,
    /// The filler since the last text: its offset, length and value.
    filler: Option<(u64, u64, u8)>,
    hole: Option<Defect>,
    /// The last text was followed by NULs within its sector, so only padding may come after it.
    has_ended: bool,
    is_text: bool,
}

impl Scan {
    pub fn new(sector_size: usize) -> Self {
        Self {
            sector_size: sector_size.max(1),
            partial: Vec::new(),
            position: 0,
            last_text_byte: None,
            filler: None,
            hole: None,
            has_ended: false,
            is_text: true,
        }
    }

    pub fn wants_more(&self) -> bool {
        self.is_text
    }

    pub fn feed(&mut self, mut bytes: &[u8]) {
        while self.is_text && !bytes.is_empty() {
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

    fn sector(&mut self, sector: &[u8]) {
        let (at, length) = (self.position, sector.len() as u64);
        self.position += length;
        let is_whole = sector.len() == self.sector_size;
        if is_blank(sector) && (is_whole || self.filler.is_some()) {
            if let Some(&byte) = sector.first() {
                self.filler.get_or_insert((at, 0, byte)).1 += length;
            }
            return;
        }
        let text = &sector[..sector.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)];
        if text.is_empty() {
            return;
        }
        self.is_text = !self.has_ended && is_text(text);
        self.has_ended = text.len() < sector.len();
        // A file may well start with zeros, or with a line of @.
        let is_hole = |&(.., byte): &(u64, u64, u8)| self.last_text_byte.is_some() || !byte.is_ascii();
        if let Some((at, length, byte)) = self.filler.take().filter(is_hole) {
            self.hole.get_or_insert(Defect::Filler { at, length, byte });
        }
        self.last_text_byte = text.last().copied();
    }

    pub fn finish(mut self) -> Testimony {
        if self.is_text {
            self.flush();
        }
        let Some(last) = self.last_text_byte.filter(|_| self.is_text) else { return Testimony::Silent };
        // Filler after a finished line may be padding. A formatter's filler in the middle of one is not.
        let is_cut = !self.has_ended && ![b'\n', b'\r', END_OF_TEXT].contains(&last);
        let at_end = self.filler.filter(|&(.., byte)| is_cut && !byte.is_ascii());
        let at_end = at_end.map(|(at, length, byte)| Defect::Filler { at, length, byte });
        self.hole.or(at_end).map_or(Testimony::Text, Testimony::Defective)
    }
}

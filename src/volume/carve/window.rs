//! A stretch of the volume held in memory, which moves to wherever it is next needed.

use std::ops::Range;

use crate::image::Reader;

/// Small enough to stay in the processor's cache between the read and the search.
const USUAL_SIZE: u64 = 256 << 10;

pub struct Window<'a> {
    reader: Reader<'a>,
    held: Range<u64>,
    buffer: Vec<u8>,
    /// How many bytes it has read in all.
    pub loaded: u64,
}

impl<'a> Window<'a> {
    pub fn new(reader: Reader<'a>) -> Self {
        Self { reader, held: 0..0, buffer: Vec::new(), loaded: 0 }
    }

    /// The caller bounds the length of `bytes`.
    #[inline]
    pub fn get(&mut self, bytes: Range<u64>) -> &[u8] {
        if bytes.start < self.held.start || bytes.end > self.held.end {
            self.load(bytes.start..bytes.end.max(self.reader.len().min(bytes.start + USUAL_SIZE)));
        }
        &self.buffer[(bytes.start - self.held.start) as usize..(bytes.end - self.held.start) as usize]
    }

    /// As much of `bytes` as is held once its first `least` are.
    pub fn ahead(&mut self, bytes: Range<u64>, least: usize) -> &[u8] {
        self.get(bytes.start..bytes.end.min(bytes.start + least as u64));
        self.get(bytes.start..bytes.end.min(self.held.end))
    }

    #[cold]
    fn load(&mut self, bytes: Range<u64>) {
        let length = (bytes.end - bytes.start) as usize;
        self.buffer.resize(self.buffer.len().max(length), 0);
        self.reader.read(bytes.start, &mut self.buffer[..length]);
        self.loaded += length as u64;
        self.held = bytes;
    }
}

//! A bit for each block or node, in the order that the on-disk maps use: bit n of byte m is 8m + n.

use std::ops::Range;

use super::Run;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Bitmap {
    words: Vec<u64>,
    len: u32,
}

impl Bitmap {
    /// All bits clear.
    pub fn new(len: u32) -> Self {
        Self { words: vec![0; len.div_ceil(64) as usize], len }
    }

    /// Only the bits of these runs set.
    pub fn of_runs(len: u32, runs: impl IntoIterator<Item = Run>) -> Self {
        let mut map = Self::new(len);
        map.fill_runs(runs, true);
        map
    }

    /// The first `len` bits of an on-disk map. Bits that `bytes` lacks are clear.
    pub fn from_bytes(bytes: &[u8], len: u32) -> Self {
        let mut map = Self::new(len);
        for (word, chunk) in map.words.iter_mut().zip(bytes.chunks(8)) {
            let mut padded = [0; 8];
            padded[..chunk.len()].copy_from_slice(chunk);
            *word = u64::from_le_bytes(padded);
        }
        map.trimmed()
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes: Vec<u8> = self.words.iter().flat_map(|word| word.to_le_bytes()).collect();
        bytes.truncate(self.len.div_ceil(8) as usize);
        bytes
    }

    /// Clears the bits of the last word that lie past the end, so that they are never counted.
    fn trimmed(mut self) -> Self {
        if let Some(last) = self.words.last_mut() {
            *last &= u64::MAX >> ((64 - self.len % 64) % 64);
        }
        self
    }

    pub fn len(&self) -> u32 {
        self.len
    }

    /// Returns false for a bit past the end.
    pub fn get(&self, bit: u32) -> bool {
        self.words.get(bit as usize / 64).is_some_and(|word| word >> (bit % 64) & 1 == 1)
    }

    /// Does nothing to a bit past the end.
    pub fn set(&mut self, bit: u32, value: bool) {
        self.fill(bit..bit.saturating_add(1), value);
    }

    pub fn fill(&mut self, bits: Range<u32>, value: bool) {
        for (index, mask) in word_masks(bits, self.len) {
            let word = &mut self.words[index];
            *word = if value { *word | mask } else { *word & !mask };
        }
    }

    pub fn fill_runs(&mut self, runs: impl IntoIterator<Item = Run>, value: bool) {
        runs.into_iter().for_each(|run| self.fill(run.range(), value));
    }

    /// Sets the bits, and returns whether all of them were clear. If one was not, later bits may be left
    /// unset.
    pub fn claim(&mut self, bits: Range<u32>) -> bool {
        // Most files are short enough to lie within one word.
        if bits.start < bits.end && bits.end <= self.len && bits.start / 64 == (bits.end - 1) / 64 {
            let mask = u64::MAX >> (64 - (bits.end - bits.start)) << (bits.start % 64);
            let word = &mut self.words[bits.start as usize / 64];
            return std::mem::replace(word, *word | mask) & mask == 0;
        }
        word_masks(bits, self.len).all(|(index, mask)| {
            let before = self.words[index];
            self.words[index] |= mask;
            before & mask == 0
        })
    }

    pub fn count(&self) -> u32 {
        self.words.iter().map(|word| word.count_ones()).sum()
    }

    pub fn any_in(&self, bits: Range<u32>) -> bool {
        word_masks(bits, self.len).any(|(index, mask)| self.words[index] & mask != 0)
    }

    fn combined(&self, other: &Self, combine: impl Fn(u64, u64) -> u64) -> Self {
        let theirs = other.words.iter().chain(std::iter::repeat(&0));
        let words = self.words.iter().zip(theirs).map(|(&a, &b)| combine(a, b)).collect();
        Self { words, len: self.len }.trimmed()
    }

    pub fn and(&self, other: &Self) -> Self {
        self.combined(other, |a, b| a & b)
    }

    pub fn or(&self, other: &Self) -> Self {
        self.combined(other, |a, b| a | b)
    }

    pub fn without(&self, other: &Self) -> Self {
        self.combined(other, |a, b| a & !b)
    }

    pub fn inverted(&self) -> Self {
        self.combined(self, |a, _| !a)
    }

    /// The runs of set bits, in order.
    pub fn runs(&self) -> impl Iterator<Item = Range<u32>> {
        self.runs_in(0..self.len)
    }

    pub fn runs_in(&self, bits: Range<u32>) -> impl Iterator<Item = Range<u32>> {
        let (mut from, end) = (bits.start, bits.end.min(self.len));
        std::iter::from_fn(move || {
            let start = self.first_in(from..end, true)?;
            from = self.first_in(start..end, false).unwrap_or(end);
            Some(start..from)
        })
    }

    pub fn first_in(&self, bits: Range<u32>, value: bool) -> Option<u32> {
        word_masks(bits, self.len).find_map(|(index, mask)| {
            let matching = if value { self.words[index] } else { !self.words[index] } & mask;
            (matching != 0).then(|| index as u32 * 64 + matching.trailing_zeros())
        })
    }
}

/// Each word that `bits` touches, with the mask of those bits in it.
fn word_masks(bits: Range<u32>, len: u32) -> impl Iterator<Item = (usize, u64)> {
    let (start, end) = (bits.start, bits.end.min(len));
    let words = if start < end { start / 64..end.div_ceil(64) } else { 0..0 };
    words.map(move |word| {
        let below = start.saturating_sub(word * 64);
        let above = 64 - (end - word * 64).min(64);
        (word as usize, u64::MAX << below & u64::MAX >> above)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bit_order_is_the_disk_s_and_surplus_bits_are_ignored() {
        let map = Bitmap::from_bytes(&[0x80, 0xFF], 12);
        assert_eq!(map.runs().next(), Some(7..12));
        assert_eq!(map.to_bytes(), [0x80, 0x0F]);
        assert_eq!(map.inverted().count(), 7);
    }

    #[test]
    fn runs_cross_word_boundaries() {
        let mut map = Bitmap::new(200);
        map.fill(60..130, true);
        map.fill(190..900, true);
        map.set(64, false);
        assert_eq!(map.runs().collect::<Vec<_>>(), [60..64, 65..130, 190..200]);
        assert!(map.any_in(129..140) && !map.any_in(130..190));
    }
}

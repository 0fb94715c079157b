//! The random numbers of an exercise.
//!
//! They are SHA-256 of the hashed seed and a counter. That is the same everywhere, and a volume that shows some of
//! the numbers gives away neither the seed nor the others.

use std::ops::Range;

use sha2::{Digest, Sha256};

pub struct Dice {
    key: [u8; 32],
    hashes_made: u32,
    unused: Vec<u32>,
}

impl Dice {
    pub fn new(seed: &str) -> Self {
        Self { key: Sha256::digest(seed).into(), hashes_made: 0, unused: Vec::new() }
    }

    fn word(&mut self) -> u32 {
        loop {
            if let Some(word) = self.unused.pop() {
                return word;
            }
            let hash = Sha256::new().chain_update(self.key).chain_update(self.hashes_made.to_be_bytes());
            self.hashes_made += 1;
            self.unused = hash.finalize().as_chunks().0.iter().copied().map(u32::from_be_bytes).collect();
        }
    }

    /// `range` must not be empty.
    pub fn number(&mut self, range: Range<u32>) -> u32 {
        range.start + self.word() % (range.end - range.start)
    }

    pub fn one_in(&mut self, chances: u32) -> bool {
        self.number(0..chances) == 0
    }

    /// `choices` must not be empty.
    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.number(0..choices.len() as u32) as usize]
    }

    pub fn shuffled<T>(&mut self, items: impl IntoIterator<Item = T>) -> Vec<T> {
        let mut items: Vec<T> = items.into_iter().collect();
        for last in (1..items.len()).rev() {
            items.swap(last, self.number(0..last as u32 + 1) as usize);
        }
        items
    }
}

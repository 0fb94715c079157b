//! A file's contents as one run of bytes, with its flaws.

use std::ops::Range;

use super::gap::Gap;
use super::store::Store;

pub struct Container {
    pub store: Store,
    pub sector_size: Option<u32>,
}

impl Container {
    pub fn len(&self) -> u64 {
        self.store.len()
    }

    pub fn sector_size(&self) -> Option<u32> {
        self.sector_size
    }

    pub fn gaps(&self) -> &[Gap] {
        &[]
    }

    pub fn read(&self, offset: u64, buffer: &mut [u8]) -> Vec<Range<u64>> {
        self.store.salvage(offset, buffer)
    }
}

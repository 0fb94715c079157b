//! What becomes of a file's doubts when it is given other blocks. A doubt is about bytes, so it goes where they go.

use std::collections::HashMap;
use std::ops::Range;

use crate::volume::content::{FileGap, joined_gaps};
use crate::volume::{BlockNo, FileSystem, Node, NodeNo, Run};

const PIECE: u64 = 256 << 10;

/// A file before and after `setblocks`. The old node is the salvage's, which is what `cat` showed.
pub struct Rewrite {
    pub number: NodeNo,
    pub old: Node,
    pub new: Node,
}

impl Rewrite {
    pub fn keeps_content(&self, fs: &dyn FileSystem) -> bool {
        let length = fs.content(&self.old).length();
        let pieces = (0..length).step_by(PIECE as usize).map(|start| start..length.min(start + PIECE));
        length == fs.content(&self.new).length()
            && pieces.into_iter().all(|piece| self.keeps_bytes(fs, piece))
    }

    fn keeps_bytes(&self, fs: &dyn FileSystem, bytes: Range<u64>) -> bool {
        fs.content(&self.old).read(bytes.clone()) == fs.content(&self.new).read(bytes)
    }

    /// Where the stand-ins for the missing bytes now are: with their block if the file still has it, and else in
    /// their old place if that reads the same. What was missing past the end of the file, and still is, stays so.
    pub fn carried(&self, fs: &dyn FileSystem, gaps: &[FileGap]) -> Vec<FileGap> {
        let (geometry, old) = (fs.geometry(), fs.content(&self.old));
        let (old_length, new_length) = (old.length(), fs.content(&self.new).length());
        let block_size = u64::from(geometry.block_size);
        let places: HashMap<BlockNo, u64> =
            self.new.runs_of_data().flat_map(Run::blocks).zip((0..).step_by(block_size as usize)).collect();
        let mut carried = Vec::new();
        for gap in gaps {
            let mut carry = |bytes| carried.push(FileGap { bytes, ..*gap });
            carry(gap.bytes.start.max(old_length).max(new_length)..gap.bytes.end);
            let (mut start, end) = (gap.bytes.start, gap.bytes.end.min(old_length));
            while start < end {
                let piece = start..end.min((start + 1).next_multiple_of(block_size));
                start = piece.end;
                let block = old.locate(piece.start).map(|offset| geometry.block_at(offset));
                if let Some(place) = block.and_then(|block| places.get(&block)) {
                    let moved = place + piece.start % block_size;
                    carry(moved..new_length.min(moved + (piece.end - piece.start)));
                } else if piece.start < new_length
                    && self.keeps_bytes(fs, piece.start..piece.end.min(new_length))
                {
                    carry(piece.start..piece.end.min(new_length));
                }
            }
        }
        joined_gaps(carried)
    }
}

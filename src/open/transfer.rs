//! Recognising a raw dump that was sent as text. Such a transfer changes certain bytes wherever they are, so
//! it shows in which bytes never occur.

use std::collections::BTreeSet;

use super::landmarks::{self, LARGEST_EXAMINED, WHOLE, table_bytes};
use crate::volume::ownership::Ownership;
use crate::volume::recovery::landmark::listed_nodes;
use crate::volume::{BlockNo, FileSystem, NodeNo};

/// How an image was spoiled as a whole.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Spoilage {
    /// So many object files fail their checksums that the other files cannot be trusted.
    Objects {
        failed: usize,
        tested: usize,
    },
    TopBitCleared,
    NoCarriageReturn,
    NoLineFeed,
    /// Every line feed has a carriage return before it.
    NoBareLineFeed,
}

/// Looks at a small image, or at the part of a large one around its nodes.
pub fn spoilage(fs: &dyn FileSystem) -> Option<Spoilage> {
    const PIECE: u64 = 16 << 10;
    /// Binary data that holds these two bytes so often holds their neighbours, the line ends, as well. A date may
    /// stand in every node, so each counts only once after each other byte.
    const BESIDE_LINE_ENDS: [u8; 2] = [0x0B, 0x0E];
    const OFTEN: usize = 16;
    let mut suspects = vec![
        Spoilage::TopBitCleared,
        Spoilage::NoCarriageReturn,
        Spoilage::NoLineFeed,
        Spoilage::NoBareLineFeed,
    ];
    let (length, table) = (fs.disk().len(), table_bytes(fs).start);
    let after = table..length.min(table + LARGEST_EXAMINED);
    let before = table.saturating_sub(LARGEST_EXAMINED)..table.min(length);
    let mut predecessors = [BTreeSet::new(), BTreeSet::new()];
    for start in after.step_by(PIECE as usize).chain(before.step_by(PIECE as usize)) {
        // The pieces overlap by a byte, so that each line feed is seen with what precedes it.
        let bytes = fs.disk().bytes(start.saturating_sub(1), PIECE as usize + 1);
        suspects.retain(|suspect| match suspect {
            Spoilage::TopBitCleared => bytes.is_ascii(),
            Spoilage::NoCarriageReturn => memchr::memchr(b'\r', &bytes).is_none(),
            Spoilage::NoLineFeed => memchr::memchr(b'\n', &bytes).is_none(),
            _ => memchr::memchr_iter(b'\n', &bytes[1..]).all(|before| bytes[before] == b'\r'),
        });
        if suspects.is_empty() {
            return None;
        }
        for (seen, byte) in predecessors.iter_mut().zip(BESIDE_LINE_ENDS) {
            seen.extend(memchr::memchr_iter(byte, &bytes[1..]).map(|before| bytes[before]));
        }
    }
    let has_binary_data = predecessors.iter().all(|seen| seen.len() >= OFTEN);
    // A volume of nothing but texts has little binary data that could show the change, besides its own numbers.
    let is_exchanged = |absent, other| {
        has_binary_data || has_changed_entry(fs, absent, other) || has_changed_pointer(fs, absent, other)
    };
    suspects.into_iter().find(|suspect| match suspect {
        // Every volume has bytes with the top bit set, in its maps, its modes or its owners.
        Spoilage::TopBitCleared => true,
        Spoilage::NoCarriageReturn => is_exchanged(b'\r', b'\n'),
        Spoilage::NoLineFeed => is_exchanged(b'\n', b'\r'),
        _ => has_binary_data,
    })
}

/// Whether the node whose number is the `absent` byte is in use, and the `other` one has an entry too many.
fn has_changed_entry(fs: &dyn FileSystem, absent: u8, other: u8) -> bool {
    let [absent, other] = [absent, other].map(|byte| NodeNo(byte.into()));
    let entries = listed_nodes(fs, &landmarks::files(fs, WHOLE));
    let count = entries.iter().filter(|&&(_, named)| named == other).count();
    fs.node(absent).in_use() && count > usize::from(fs.node(other).in_use())
}

/// Whether a pointer whose low byte is the `other` one names a block that is free or taken, while the block that it
/// would name with the `absent` byte is allocated to no file.
fn has_changed_pointer(fs: &dyn FileSystem, absent: u8, other: u8) -> bool {
    let (nodes, free) = (fs.nodes(), fs.free_blocks());
    let in_use = (0..).map(NodeNo).zip(&nodes).filter(|(_, node)| node.in_use());
    let ownership = Ownership::new(free.len(), fs.areas(), in_use);
    let unowned = ownership.used.or(&free).inverted();
    let may_be_changed = |first: &BlockNo| {
        first.0.to_le_bytes()[0] == other && unowned.get(first.0 - u32::from(other) + u32::from(absent))
    };
    let changed = ownership.claims.iter().map(|claim| claim.run.first).find(may_be_changed);
    changed.is_some_and(|first| free.get(first.0) || ownership.owners_of(first).len() > 1)
}

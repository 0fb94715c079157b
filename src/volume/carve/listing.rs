//! Knowing a directory's block by its entries alone, with no node to bear them out.

use crate::volume::NodeNo;
use crate::volume::directory::{DirectoryFormat, Name};

/// A number and one or two letters before zeros are common in any data.
const CONVINCING_LETTERS: usize = 3;

/// The name in a slot, if it is one that a system would have written there.
fn name_in(format: DirectoryFormat, slot: &[u8]) -> Option<Name> {
    let field = format.name.slice(slot);
    let length = field.iter().take_while(|&&byte| (b' '..=b'~').contains(&byte) && byte != b'/').count();
    let name = (length > 0 && field[length..].iter().all(|&byte| byte == 0)).then(|| Name::new(field))?;
    (!name.is_noise()).then_some(name)
}

/// The used slots with which a block starts. A deleted one has node 0.
pub fn slots(format: DirectoryFormat, block: &[u8]) -> impl Iterator<Item = (NodeNo, Name)> {
    let slots = block.chunks_exact(format.entry_size());
    slots.map_while(move |slot| Some((NodeNo(format.number.get(slot)), name_in(format, slot)?)))
}

#[inline]
pub fn is_directory(format: DirectoryFormat, block: &[u8]) -> bool {
    // No volume has so many files that the number of the first entry reads as two letters.
    if !format.number.slice(block).iter().any(|&byte| byte < b'\t') {
        return false;
    }
    let (mut letters, mut is_padded, mut nodes) = (0, false, Vec::new());
    for (node, name) in slots(format, block) {
        letters += name.as_bytes().len();
        is_padded |= name.as_bytes().len() < format.name.width;
        nodes.extend((node.0 != 0 && !format.is_dot(&name)).then_some(node));
    }
    let are_distinct = nodes.windows(2).all(|pair| pair[0] != pair[1]) || format.has_dots;
    letters >= CONVINCING_LETTERS && is_padded && are_distinct && (!nodes.is_empty() || format.has_dots)
}

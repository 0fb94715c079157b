//! Knowing a directory's block by its entries alone, with no node to bear them out.

use crate::volume::NodeNo;
use crate::volume::directory::{DirectoryFormat, Name};

/// A number and one or two letters before zeros are common in any data.
const CONVINCING_LETTERS: usize = 3;

/// The name in a slot, if it is one that a system would have written there.
fn name_in(format: DirectoryFormat, slot: &[u8]) -> Option<Name> {
    let field = format.name.slice(slot);
    let length = field.iter().take_while(|&&byte| (b' '..=b'~').contains(&byte) && byte != b'/').count();
    if length == 0 || field[length..].iter().any(|&byte| byte != 0) {
        return None;
    }
    Some(Name::new(field)).filter(|name| !name.is_noise())
}

/// The used slots with which a block starts. A deleted one has node 0.
pub fn slots(format: DirectoryFormat, block: &[u8]) -> impl Iterator<Item = (NodeNo, Name)> {
    let slots = block.chunks_exact(format.entry_size());
    slots.map_while(move |slot| Some((NodeNo(format.number.get(slot)), name_in(format, slot)?)))
}

/// A quick test of the first entry. No volume has so many files that its number reads as two letters.
#[inline]
pub fn may_be_directory(format: DirectoryFormat, block: &[u8]) -> bool {
    let is_printable = |byte: &u8| (b' '..=b'~').contains(byte);
    let ([low, high], [first, .., last]) = (format.number.slice(block), format.name.slice(block)) else {
        return false;
    };
    (*low.min(high) < b'\t') & is_printable(first) & ((*last == 0) | is_printable(last))
}

pub fn is_directory(format: DirectoryFormat, block: &[u8]) -> bool {
    if !may_be_directory(format, block) {
        return false;
    }
    let (mut letters, mut is_padded, mut nodes) = (0, false, Vec::new());
    for (node, name) in slots(format, block) {
        letters += name.as_bytes().len();
        is_padded |= name.as_bytes().len() < format.name.width;
        if node.0 != 0 && !format.is_dot(&name) {
            nodes.push(node);
        }
    }
    let are_distinct = nodes.windows(2).all(|pair| pair[0] != pair[1]) || format.has_dots;
    letters >= CONVINCING_LETTERS && is_padded && are_distinct && (!nodes.is_empty() || format.has_dots)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::volume::field::Field;

    #[test]
    fn a_lone_entry_needs_three_letters_and_its_padding() {
        let (number, name) = (Field::new("", 0, 2, ""), Field::new("", 2, 14, ""));
        let format = DirectoryFormat { number, name, ignores_case: true, has_dots: false };
        let is_listing =
            |name: &[u8]| is_directory(format, &[format.encode(NodeNo(9), name), vec![0xE5; 112]].concat());
        assert_eq!(
            [&b"abc"[..], b"ab", b"fourteen.chars", b"abc\0d"].map(is_listing),
            [true, false, false, false]
        );
    }
}

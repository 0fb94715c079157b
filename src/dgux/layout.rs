//! The file node's field table, and the widths in it that the manual page leaves open.
//!
//! The page gives the order of the fields, but not the widths of the mode and the times, nor their
//! alignment. So the offsets after the mode depend on a [`Layout`]. That the node is big-endian, with its
//! first bit field in the top bit, is inferred.

use std::fmt;

use crate::error::{Error, Result};
use crate::text::hex;
use crate::volume::field::{Encoding, Field};

pub const DIRECT_ELEMENTS: usize = 10;
pub const INDEX_LEVELS: usize = 3;
const ADDRESS_NAMES: [&str; DIRECT_ELEMENTS + INDEX_LEVELS] = [
    "data0", "data1", "data2", "data3", "data4", "data5", "data6", "data7", "data8", "data9", "index1",
    "index2", "index3",
];
const MODE_WIDTHS: [usize; 2] = [2, 4];
const TIME_WIDTHS: [usize; 2] = [8, 4];
const ALIGNMENTS: [usize; 2] = [4, 2];

pub const fn big(name: &'static str, offset: usize, width: usize, meaning: &'static str) -> Field {
    Field::new(name, offset, width, meaning).encoded(Encoding::Big)
}

pub const BITS: Field = big("bits", 0, 4, "flags, exponents and the bytes in the last block");
pub const WHOLE_BLOCKS: Field = big("blocks", 4, 4, "whole blocks before the end of the file");
pub const NEXT_FREE: Field = big("next", 4, 4, "the next free file node of this region");
pub const GENERATION: Field = big("generation", 8, 4, "how often this node has been freed");
pub const REGION: Field = big("dar", 12, 4, "the region to allocate from");
pub const SPACE_PARENT: Field = big("parent", 16, 4, "the space parent; the root, 2, is its own");
pub const MAX_SPACE: Field = big("maxspace", 20, 4, "limit on blocks; FFFFFFFF is none");
pub const SPACE: Field = big("space", 24, 4, "blocks in use, index elements included");
pub const MAX_NODES: Field = big("maxnodes", 28, 4, "limit on file nodes; FFFFFFFF is none");
pub const NODES: Field = big("nodes", 32, 4, "file nodes in use");

/// A bit field of [`BITS`]: how far it is from the bottom, and how wide.
#[derive(Clone, Copy)]
pub struct Bits(u32, u32);

pub const ALLOCATED: Bits = Bits(31, 1);
pub const FRAGMENTED: Bits = Bits(30, 1);
pub const FRAGMENT_EXPONENT: Bits = Bits(27, 3);
pub const DATA_EXPONENT: Bits = Bits(22, 5);
pub const INDEX_EXPONENT: Bits = Bits(18, 4);
pub const PARTIAL_BYTES: Bits = Bits(0, 9);

impl Bits {
    pub fn get(self, node: &[u8]) -> u32 {
        BITS.get(node) >> self.0 & ((1 << self.1) - 1)
    }
}

/// What has to be assumed to decode a node.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Layout {
    mode_width: usize,
    time_width: usize,
    /// The boundary on which the times, and so the addresses, start.
    alignment: usize,
    /// The byte of the image that block address 0 stands for.
    pub origin: u64,
}

impl Layout {
    pub const USUAL: Self =
        Self { mode_width: MODE_WIDTHS[0], time_width: TIME_WIDTHS[0], alignment: ALIGNMENTS[0], origin: 0 };

    /// The usual layout, changed by arguments such as `MODE=4`. It is `None` if a name is unknown.
    pub fn with(given: Vec<(&str, u32)>) -> Option<Self> {
        let mut layout = Self::USUAL;
        for (name, value) in given {
            match name.to_lowercase().as_str() {
                "mode" => layout.mode_width = value as usize,
                "time" => layout.time_width = value as usize,
                "align" => layout.alignment = value as usize,
                "origin" => layout.origin = value.into(),
                _ => return None,
            }
        }
        Some(layout)
    }

    /// Fails unless each width is one of the two that it may be.
    pub(super) fn check(self) -> Result<()> {
        let check = |name: &str, width: usize, [usual, other]: [usize; 2]| {
            if width == usual || width == other {
                return Ok(());
            }
            Err(Error::invalid(format!("{}, invalid {name}", hex(width as u64)))
                .note(format!("{name} is {usual} (the default) or {other} bytes")))
        };
        check("MODE", self.mode_width, MODE_WIDTHS)?;
        check("TIME", self.time_width, TIME_WIDTHS)?;
        check("ALIGN", self.alignment, ALIGNMENTS)
    }

    /// Every choice of widths, with this origin.
    pub(super) fn alternatives(self) -> impl Iterator<Item = Self> {
        let pairs = MODE_WIDTHS.into_iter().flat_map(|mode| TIME_WIDTHS.map(|time| (mode, time)));
        pairs.flat_map(move |(mode_width, time_width)| {
            ALIGNMENTS.map(|alignment| Self { mode_width, time_width, alignment, ..self })
        })
    }

    pub(super) fn mode(self) -> Field {
        big("mode", NODES.end(), self.mode_width, "type and rights")
    }

    /// Two bytes of the owner and two of the group come between the mode and this.
    pub(super) fn links(self) -> Field {
        big("links", self.mode().end() + 4, 2, "directory entries that name this node")
    }

    /// The first four bytes of each time, which are taken for seconds since 1970.
    pub(super) fn times(self) -> [Field; 3] {
        let at = |index| self.links().end().next_multiple_of(self.alignment) + index * self.time_width;
        [
            big("atime", at(0), 4, "last read"),
            big("mtime", at(1), 4, "modified"),
            big("ctime", at(2), 4, "changed"),
        ]
    }

    /// Every field of an allocated node that comes before its addresses, in order.
    pub(super) fn header(self) -> Vec<Field> {
        let mut fields =
            vec![BITS, WHOLE_BLOCKS, GENERATION, REGION, SPACE_PARENT, MAX_SPACE, SPACE, MAX_NODES, NODES];
        let at = self.mode().end();
        fields.extend([
            self.mode(),
            big("uid", at, 2, "the owner"),
            big("gid", at + 2, 2, "the group"),
            self.links(),
        ]);
        for time in self.times() {
            fields.push(time);
            if self.time_width > 4 {
                fields.push(big("(rest)", time.end(), 4, "the rest of that time; unknown"));
            }
        }
        fields
    }

    pub(super) fn address(self, slot: usize) -> Field {
        big(ADDRESS_NAMES[slot], self.times()[2].offset + self.time_width + 4 * slot, 4, "not used")
    }

    /// The major and minor numbers, and the padding after them.
    pub(super) fn device(self) -> [Field; 3] {
        let at = self.address(0).offset;
        let padding = Field::new("pad", at + 4, 48, "padding").encoded(Encoding::Bytes);
        [big("major", at, 2, "major device number"), big("minor", at + 2, 2, "minor device number"), padding]
    }

    /// Returns the length of a node up to its reserved bytes, whose number is unknown.
    pub(super) fn known_length(self) -> usize {
        self.address(ADDRESS_NAMES.len() - 1).end()
    }
}

/// A layout is shown as the arguments that select it.
impl fmt::Display for Layout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { mode_width, time_width, alignment, origin } = *self;
        write!(f, "MODE={mode_width} TIME={time_width} ALIGN={alignment} ORIGIN={}", hex(origin))
    }
}

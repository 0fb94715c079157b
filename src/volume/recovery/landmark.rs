//! Things whose right place on a volume is known, and that can be recognised there.

use crate::volume::NodeNo;

/// How well some bytes pass for the thing that is expected.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sign {
    /// They are that very thing.
    Confirmed,
    /// They are a thing of its kind.
    Likely,
    Silent,
    Wrong,
}

impl Sign {
    pub fn confirmed_if(is_it: bool) -> Self {
        if is_it { Self::Confirmed } else { Self::Wrong }
    }
}

/// What a landmark is part of. One fault can upset all the landmarks of one owner, but seldom of two.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Owner {
    /// The label or the superblock.
    Label,
    /// The node that describes the node table.
    TableStart,
    Table,
    FreeChain,
    Backup,
    File(NodeNo),
}

pub type Test<'a> = Box<dyn Fn(&[u8]) -> Sign + 'a>;

pub struct Landmark<'a> {
    pub owner: Owner,
    pub at: u64,
    pub length: usize,
    /// Is given `length` bytes.
    pub test: Test<'a>,
}

impl<'a> Landmark<'a> {
    pub fn new(owner: Owner, at: u64, length: usize, test: impl Fn(&[u8]) -> Sign + 'a) -> Self {
        Self { owner, at, length, test: Box::new(test) }
    }
}

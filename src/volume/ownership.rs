//! Who claims each block. The work grows with the number of runs, not with their lengths.

use std::cell::OnceCell;
use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

use super::bitmap::Bitmap;
use super::{BlockNo, Extent, Node, NodeNo, Role, Run};

/// However many files claim a block, this many are named.
const OWNERS_NAMED: usize = 8;

/// Blocks that belong to the volume but to no node.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Area {
    pub run: Run,
    pub role: Role,
    /// What sentences call it, such as `the superblock`.
    pub name: &'static str,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Owner {
    /// An index into [`Ownership::areas`].
    Area(u32),
    /// The run is part of a file's content, and starts at this block of the file.
    Data { node: NodeNo, file_block: u32 },
    /// The run holds a file's indirect blocks.
    Index { node: NodeNo },
}

impl Owner {
    pub fn node(self) -> Option<NodeNo> {
        match self {
            Self::Area(_) => None,
            Self::Data { node, .. } | Self::Index { node } => Some(node),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Claim {
    pub run: Run,
    pub owner: Owner,
}

/// Blocks with more than one claim.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Dispute {
    pub run: Run,
    /// The first few of those who claim the blocks.
    pub owners: Vec<Owner>,
    /// How many claims there are in all.
    pub claims: usize,
}

#[derive(Debug, Clone)]
pub struct Ownership {
    pub areas: Vec<Area>,
    /// In the order of the nodes.
    pub claims: Vec<Claim>,
    /// Every block with a claim on it.
    pub used: Bitmap,
    /// Sorted, and not overlapping each other.
    pub disputes: Vec<Dispute>,
    /// This index is made when it is first needed. On a sound volume `verify` never needs it.
    by_block: OnceCell<ByBlock>,
}

/// The claims in order of their first blocks.
#[derive(Debug, Clone)]
struct ByBlock {
    claims: Vec<Claim>,
    /// For each claim, the furthest end among it and those before it. This never falls, so a binary search
    /// finds the first claim that may touch a block.
    reach: Vec<u32>,
}

impl ByBlock {
    fn new(claims: &[Claim]) -> Self {
        let mut claims = claims.to_vec();
        claims.sort_by_key(|claim| claim.run.first);
        let reach = claims.iter().scan(0, |furthest, claim| {
            *furthest = claim.run.end().max(*furthest);
            Some(*furthest)
        });
        Self { reach: reach.collect(), claims }
    }
}

impl Ownership {
    pub fn new<'a>(
        block_count: u32,
        areas: Vec<Area>,
        nodes: impl Iterator<Item = (NodeNo, &'a Node)>,
    ) -> Self {
        let mut claims = Vec::with_capacity(nodes.size_hint().1.unwrap_or(0) * 5 / 4);
        claims.extend(
            areas.iter().zip(0..).map(|(area, index)| Claim { run: area.run, owner: Owner::Area(index) }),
        );
        for (node, Node { extents, .. }) in nodes {
            let mut file_block = 0;
            for &extent in extents {
                match extent {
                    Extent::Data(run) => claims.push(Claim { run, owner: Owner::Data { node, file_block } }),
                    Extent::Index(run) => claims.push(Claim { run, owner: Owner::Index { node } }),
                    Extent::Hole(_) | Extent::Lost(_) => {}
                }
                file_block = file_block.saturating_add(extent.length());
            }
        }
        claims.retain(|claim| claim.run.count > 0);
        let mut used = Bitmap::new(block_count);
        // On a sound volume no two claims overlap, and there is no need to sort them.
        if claims.iter().all(|claim| used.claim(claim.run.range())) {
            return Self { areas, claims, used, disputes: Vec::new(), by_block: OnceCell::new() };
        }
        let sorted = ByBlock::new(&claims);
        for (claim, &covered) in sorted.claims.iter().zip([0].iter().chain(&sorted.reach)) {
            used.fill(claim.run.first.0.max(covered)..claim.run.end(), true);
        }
        Self { areas, claims, used, disputes: find_disputes(&sorted.claims), by_block: sorted.into() }
    }

    /// The claims that touch `run`, in block order.
    pub fn claims_on(&self, run: Run) -> impl Iterator<Item = &Claim> {
        let ByBlock { claims, reach } = self.by_block.get_or_init(|| ByBlock::new(&self.claims));
        let from = reach.partition_point(|&reach| reach <= run.first.0);
        let near = claims[from..].iter().take_while(move |claim| claim.run.first.0 < run.end());
        near.filter(move |claim| claim.run.overlap(run).is_some())
    }

    /// The first few claims on one block.
    pub fn owners_of(&self, block: BlockNo) -> Vec<Claim> {
        self.claims_on(Run::one(block)).take(OWNERS_NAMED).copied().collect()
    }

    pub fn disputes_on(&self, run: Run) -> impl Iterator<Item = &Dispute> {
        let from = self.disputes.partition_point(|dispute| dispute.run.end() <= run.first.0);
        self.disputes[from..].iter().take_while(move |dispute| dispute.run.first.0 < run.end())
    }

    /// The first dispute that a node is party to.
    pub fn dispute_of(&self, node: &Node) -> Option<&Dispute> {
        node.runs().find_map(|run| self.disputes_on(run).next())
    }
}

/// Finds the blocks that several claims cover. It sweeps across the volume from one start or end of a claim
/// to the next, and keeps the claims that cover the current block in `open`. `claims` must be sorted.
fn find_disputes(claims: &[Claim]) -> Vec<Dispute> {
    let mut disputes = Vec::new();
    let mut open = BTreeSet::new();
    let mut ends = BinaryHeap::new();
    let (mut next, mut position) = (0, 0);
    loop {
        let next_start = claims.get(next).map(|claim| claim.run.first.0);
        let next_end = ends.peek().map(|&Reverse((end, _))| end);
        let Some(boundary) = next_start.into_iter().chain(next_end).min() else { return disputes };
        if open.len() > 1 && position < boundary {
            let owners = open.iter().take(OWNERS_NAMED).map(|&index: &usize| claims[index].owner).collect();
            disputes.push(Dispute { run: (position..boundary).into(), owners, claims: open.len() });
        }
        position = boundary;
        if next_end == Some(boundary) {
            if let Some(Reverse((_, index))) = ends.pop() {
                open.remove(&index);
            }
        } else {
            open.insert(next);
            ends.push(Reverse((claims[next].run.end(), next)));
            next += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_shared_blocks_are_disputed() {
        let nodes = [10..20, 15..17, 20..22, 16..21]
            .map(|blocks| Node { extents: [Extent::Data(blocks.into())].into(), ..Node::default() });
        let ownership = Ownership::new(30, Vec::new(), (0..).map(NodeNo).zip(&nodes));
        let found: Vec<_> =
            ownership.disputes.iter().map(|dispute| (dispute.run.range(), dispute.claims)).collect();
        assert_eq!(found, [(15..16, 2), (16..17, 3), (17..20, 2), (20..21, 2)]);
        assert_eq!(ownership.used.count(), 12);
        assert_eq!(ownership.owners_of(BlockNo(18)).len(), 2);
    }
}

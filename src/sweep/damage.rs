//! Every case of the sweep.

use std::collections::BTreeSet;
use std::ops::Range;

use super::volumes::Built;

const FILLERS: [u8; 3] = [0x00, 0xE5, 0xFF];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// One bit of a node, an entry, an indirect block, a map or a label is turned over.
    Bit,
    /// An fnode's type has some other value.
    Type,
    /// An i-node's mode has some other value.
    Mode,
    /// A sector of those structures holds nothing but filler.
    Sector,
    /// A file's node is filler up to or from some byte, as wherever a lost sector may end or start.
    Edge,
}

impl Kind {
    /// One case in this many is in an ordinary test run.
    pub fn usual_share(self) -> u64 {
        match self {
            Self::Bit | Self::Edge | Self::Type => 40,
            Self::Mode => 8000,
            Self::Sector => 1,
        }
    }
}

pub fn kinds(volume: &Built) -> [Kind; 4] {
    [Kind::Sector, Kind::Bit, Kind::Edge, if volume.type_field.len() == 1 { Kind::Type } else { Kind::Mode }]
}

#[derive(Debug, Clone)]
pub struct Case {
    pub kind: Kind,
    pub at: usize,
    pub bytes: Vec<u8>,
}

impl Case {
    pub fn range(&self) -> Range<usize> {
        self.at..self.at + self.bytes.len()
    }

    pub fn applied_to(&self, volume: &Built) -> Vec<u8> {
        let mut damaged = volume.bytes.clone();
        damaged[self.range()].copy_from_slice(&self.bytes);
        damaged
    }

    /// Such as `V1 Bit node of /long +6 = 1F x1`.
    pub fn name(&self, volume: &Built) -> String {
        let of_files = volume.files.iter().flat_map(|file| {
            let blocks = file.index.iter().chain(&file.data).map(|range| ("block", range));
            let parts = [("node", &file.node_bytes), ("entry", &file.entry)].into_iter().chain(blocks);
            parts.map(|(part, range)| (format!("{part} of {}/", file.path), range))
        });
        let nodes = volume.nodes.iter().zip(0..).map(|(range, index)| (format!("node slot {index}"), range));
        let records = volume.records.iter().zip(0..).map(|(range, index)| (format!("record {index}"), range));
        let holders = of_files.chain(nodes).chain(records).filter(|(_, range)| range.contains(&self.at));
        let (place, start) = holders
            .min_by_key(|(_, range)| range.len())
            .map_or(("volume".into(), 0), |(place, range)| (place, range.start));
        let value: String = self.bytes.iter().take(2).map(|byte| format!("{byte:02X}")).collect();
        format!(
            "{} {:?} {place} +{} = {value} x{}",
            volume.name,
            self.kind,
            self.at - start,
            self.bytes.len()
        )
    }
}

fn structures(volume: &Built) -> impl Iterator<Item = Range<usize>> {
    let of_files = volume.files.iter().flat_map(|file| {
        let directory = file.data.iter().filter(|_| file.is_directory).cloned();
        let index = file.index.iter().map(|used| used.start..used.start + volume.block_size);
        directory.chain(index)
    });
    volume.nodes.iter().chain(&volume.records).cloned().chain(of_files)
}

/// The nodes of files, each once.
fn file_nodes(volume: &Built) -> BTreeSet<(usize, usize)> {
    volume.files.iter().map(|file| (file.node_bytes.start, file.node_bytes.end)).collect()
}

pub fn cases(volume: &Built, kind: Kind) -> Box<dyn Iterator<Item = Case> + Send + '_> {
    let case = move |at: usize, bytes: Vec<u8>| Case { kind, at, bytes };
    let all: Box<dyn Iterator<Item = Case> + Send> =
        match kind {
            Kind::Bit => Box::new(
                structures(volume)
                    .flatten()
                    .flat_map(move |at| (0..8).map(move |bit| case(at, vec![volume.bytes[at] ^ 1 << bit]))),
            ),
            Kind::Type => Box::new(volume.nodes.iter().flat_map(move |node| {
                (0..=u8::MAX).map(move |value| case(node.start + volume.type_field.start, vec![value]))
            })),
            Kind::Mode => {
                // The unused i-nodes are all alike, and so are the reserved ones: one stands for each.
                let others = [&volume.nodes[0], &volume.nodes[volume.nodes.len() - 1]].map(|node| node.start);
                let starts = file_nodes(volume).into_iter().map(|(start, _)| start).chain(others);
                Box::new(starts.flat_map(move |at| {
                    (0..=u16::MAX).map(move |value| case(at, value.to_be_bytes().into()))
                }))
            }
            Kind::Sector => {
                let size = volume.sector_size;
                let sectors: BTreeSet<usize> = structures(volume).flatten().map(|at| at / size).collect();
                Box::new(
                    sectors.into_iter().flat_map(move |sector| {
                        FILLERS.map(|filler| case(sector * size, vec![filler; size]))
                    }),
                )
            }
            Kind::Edge => Box::new(file_nodes(volume).into_iter().flat_map(move |(start, end)| {
                let parts = (start + 1..end).flat_map(move |edge| [start..edge, edge..end]);
                parts.flat_map(move |part| FILLERS.map(|filler| case(part.start, vec![filler; part.len()])))
            })),
        };
    Box::new(all.filter(|case| volume.bytes[case.range()] != case.bytes))
}

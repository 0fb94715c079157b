//! One block's bytes, with the fields that `explain` would name in it.

use serde::Serialize;

use crate::error::Result;
use crate::facts::Facts;
use crate::session::block_out_of_range;
use crate::text::hex;
use crate::volume::field::{Record, Row, Target};
use crate::volume::{BlockNo, FileSystem, Geometry, NodeNo, Run, Survey, describe};

/// Bytes of the volume, by the block in which they start.
#[derive(Serialize)]
pub struct Place {
    block: BlockNo,
    start: u64,
    length: u64,
    /// The node that they are, if they are one.
    node: Option<NodeNo>,
}

impl Place {
    /// `None` if the volume has no such thing.
    pub fn of(fs: &dyn FileSystem, target: Target) -> Option<Self> {
        let geometry = fs.geometry();
        let (bytes, node) = match target {
            Target::Block(block) => (geometry.offset(block)..geometry.offset(block), None),
            Target::Byte(offset) => (offset..offset + 1, None),
            Target::Node(node) if fs.node_numbers().contains(&node.0) => (fs.node_bytes(node), Some(node)),
            Target::Node(_) => return None,
        };
        let block = geometry.block_at(bytes.start);
        let (start, length) = (bytes.start % u64::from(geometry.block_size), bytes.end - bytes.start);
        (bytes.start < geometry.size()).then_some(Self { block, start, length, node })
    }
}

#[derive(Serialize)]
struct Field {
    /// From the start of the block. A structure may start in the block before, or end in the next.
    start: i64,
    length: usize,
    name: &'static str,
    value: String,
    meaning: String,
    /// What it should be, if it is wrong.
    expected: Option<String>,
    link: Option<Place>,
}

#[derive(Serialize)]
struct Structure {
    title: String,
    fields: Vec<Field>,
}

#[derive(Serialize)]
pub struct Block {
    number: BlockNo,
    /// The number as a command takes it.
    name: String,
    /// Whose it is, and what is wrong with it.
    sentences: Vec<String>,
    owner: Option<NodeNo>,
    bytes: Vec<u8>,
    /// The start and the end of each stretch that could not be read.
    unreadable: Vec<(u64, u64)>,
    structures: Vec<Structure>,
}

fn structure(record: Record, fs: Option<&dyn FileSystem>, geometry: Geometry, block: BlockNo) -> Structure {
    let base = record.offset as i64 - geometry.offset(block) as i64;
    let field = |Row { field, meaning, expected, leads_to }| Field {
        start: base + field.offset as i64,
        length: field.width,
        name: field.name,
        value: field.show(&record.bytes),
        meaning,
        expected,
        link: fs.zip(leads_to).and_then(|(fs, target)| Place::of(fs, target)),
    };
    Structure { title: record.title, fields: record.rows.into_iter().map(field).collect() }
}

pub fn of(facts: Facts, survey: Option<&Survey>, number: BlockNo) -> Result<Block> {
    let (disk, geometry) = (facts.image.disk(), facts.opened.geometry(facts.image));
    if number.0 >= geometry.block_count {
        return Err(block_out_of_range(number, geometry.block_count));
    }
    let (place, fs) = (geometry.byte_range(Run::one(number)), facts.opened.file_system(&disk).ok());
    let mut bytes = vec![0; geometry.block_size as usize];
    let gaps = disk.read(place.start, &mut bytes);
    let (mut sentences, mut records) = facts.describe_block(&disk, fs.as_deref().zip(survey), number);
    if let Some(survey) = survey {
        records.iter_mut().for_each(|record| describe::check_parent(survey, record));
    }
    if !disk.doubts(place.clone()).is_empty() {
        sentences.push("in doubt: these may not be the bytes that the disk has here".to_owned());
    }
    let claims = survey.map(|survey| survey.ownership.owners_of(number)).unwrap_or_default();
    Ok(Block {
        number,
        name: hex(number.0),
        sentences,
        owner: claims.iter().find_map(|claim| claim.owner.node()),
        bytes,
        unreadable: gaps
            .iter()
            .map(|gap| (gap.bytes.start - place.start, gap.bytes.end - place.start))
            .collect(),
        structures: records.into_iter().map(|it| structure(it, fs.as_deref(), geometry, number)).collect(),
    })
}

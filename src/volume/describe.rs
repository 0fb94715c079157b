//! Saying what a block, a node or a path is, in words and records.

use super::directory::{self, Hop};
use super::field::Record;
use super::ownership::Owner;
use super::tree::Link;
use super::{BlockNo, Extent, FileSystem, Node, NodeKind, NodeNo, Role, Run, Survey};
use crate::error::Result;
use crate::text::{counted, hex};

const EXTENTS_SHOWN: usize = 12;

/// A sentence for each owner of a block, and one for anything else known of it.
pub fn owners(fs: &dyn FileSystem, survey: &Survey, block: BlockNo) -> Vec<String> {
    let geometry = fs.geometry();
    if block.0 >= geometry.block_count {
        return vec!["past the end of the volume".into()];
    }
    let claims = survey.ownership.owners_of(block);
    let sentences = claims.iter().map(|claim| {
        let name = survey.owner_name(fs, claim.owner);
        match claim.owner {
            Owner::Area(_) => name,
            Owner::Index { node } => format!("an indirect block of {name} ({} {node})", fs.node_noun()),
            Owner::Data { node, file_block } => {
                let index = file_block.saturating_add(block.0 - claim.run.first.0);
                let (start, size) = (geometry.bytes_in(index), u64::from(survey.nodes[node.index()].size));
                let bytes = match size.min(start + geometry.bytes_in(1)) {
                    end if end > start => format!("bytes {} to {}", hex(start), hex(end - 1)),
                    _ => "past its end".to_owned(),
                };
                format!("{name}, {} {node}: its block {}, {bytes}", fs.node_noun(), hex(index))
            }
        }
    });
    let mut sentences: Vec<String> = sentences.collect();
    let state = match (fs.free_blocks().get(block.0), claims.is_empty()) {
        _ if fs.bad_blocks().get(block.0) => Some("marked bad"),
        (true, true) => Some("free"),
        (true, false) => Some("also recorded as free"),
        (false, true) => Some("allocated, but no file owns it"),
        (false, false) => None,
    };
    sentences.extend(state.map(String::from));
    if let Some(gap) = fs.disk().gaps(geometry.byte_range(Run::one(block))).first() {
        sentences.push(format!("unreadable ({})", gap.flaw));
    }
    sentences
}

/// Every structure in a block.
pub fn block(fs: &dyn FileSystem, survey: &Survey, block: BlockNo) -> Vec<Record> {
    let mut records =
        if block.0 < fs.geometry().block_count { fs.block_records(block, survey) } else { Vec::new() };
    for claim in survey.ownership.owners_of(block) {
        if let Owner::Data { node, file_block } = claim.owner
            && survey.nodes[node.index()].is_directory()
        {
            let index = file_block.saturating_add(block.0 - claim.run.first.0);
            records.push(directory_block(fs, survey, node, index, block));
        }
    }
    records
}

/// Describes the entries that start in `block`, which is block number `index` of a directory.
fn directory_block(
    fs: &dyn FileSystem,
    survey: &Survey,
    directory: NodeNo,
    index: u32,
    block: BlockNo,
) -> Record {
    let (geometry, format, node) = (fs.geometry(), fs.directory_format(), &survey.nodes[directory.index()]);
    let (start, entry_size) = (geometry.bytes_in(index), format.entry_size() as u64);
    let end = (start + geometry.bytes_in(1)).min(node.size.into());
    let bytes = fs.content(node).read(start..start + geometry.bytes_in(1) + entry_size);
    let title = format!("directory {}", survey.name_of(fs, directory));
    let mut record = Record::new(title, geometry.offset(block), bytes, &[]);
    let listed: Vec<_> =
        survey.tree.home(directory).into_iter().flat_map(|id| survey.tree.children(id)).collect();
    for position in (start.next_multiple_of(entry_size)..end).step_by(entry_size as usize) {
        let within = (position - start) as usize;
        let (number, name) = (format.number.shifted(within), format.name.shifted(within));
        let found = listed.binary_search_by_key(&position, |&id| survey.tree.item(id).entry.position.into());
        let Ok(id) = found.map(|at| listed[at]) else {
            let was_used = !name.text(&record.bytes).is_empty();
            record.push(number, if was_used { "0: a free slot" } else { "unused" });
            record.push(name, if was_used { "left from a deleted file" } else { "unused" });
            continue;
        };
        let (item, noun) = (survey.tree.item(id), fs.node_noun());
        let exists = item.link != Link::OutOfRange && fs.node_numbers().contains(&item.node().0);
        let type_name = if exists { fs.details(item.node()).type_name } else { "" };
        record.push(number, format!("{noun} {}, {type_name}", item.node()));
        record.push(name, "its name");
        record.names_node(number);
        match item.link {
            _ if !exists => record.expected(number, format!("below {}", hex(fs.node_numbers().end))),
            Link::Loop => record.expected(number, "no directory above this one"),
            _ if !survey.node_of(id).is_some_and(Node::in_use) => {
                record.expected(number, format!("an {noun} in use"))
            }
            _ => {}
        }
    }
    record.bytes.truncate(record.rows.last().map_or(0, |row| row.field.end()));
    record
}

/// Describes a node, and marks its parent field as wrong if another directory lists it.
pub fn node(fs: &dyn FileSystem, survey: &Survey, number: NodeNo) -> Record {
    let mut record = fs.node_record(number);
    check_parent(survey, &mut record);
    record
}

/// Does that marking, if the record is of a node. It takes the whole tree to tell.
pub fn check_parent(survey: &Survey, record: &mut Record) {
    let parent_field = record.rows.iter().map(|row| row.field).find(|field| field.name == "parent");
    if let (Some(field), Some(directory)) =
        (parent_field, record.node.and_then(|it| survey.rightful_parent(it)))
    {
        record.expected(field, format!("{directory}, which lists it"));
    }
}

pub fn node_place(fs: &dyn FileSystem, survey: &Survey, number: NodeNo) -> String {
    let is_known = survey.tree.home(number).is_some() || fs.system_name(number).is_some();
    let name = if is_known { survey.name_of(fs, number) } else { "which no directory lists".to_owned() };
    format!("{} {number}, {name}, is at {}", fs.node_noun(), fs.node_arithmetic(number))
}

pub fn extents(node: &Node) -> String {
    let mut pieces: Vec<String> = Vec::new();
    for extent in node.extents.iter().take(EXTENTS_SHOWN) {
        pieces.push(match extent {
            Extent::Data(run) => format!("block {run}"),
            Extent::Index(run) => format!("indirect block {run}"),
            Extent::Hole(count) => format!("a hole of {}", counted(*count, "block")),
            Extent::Lost(count) => format!("{} with no usable pointer", counted(*count, "block")),
        });
    }
    if node.extents.len() > EXTENTS_SHOWN {
        pieces.push(format!("and {}", counted(node.extents.len() - EXTENTS_SHOWN, "more piece")));
    }
    if pieces.is_empty() { "no blocks".to_owned() } else { pieces.join(", ") }
}

/// The way from the label to a file's data, step by step, and the structures at the end of it.
pub fn trail(fs: &dyn FileSystem, survey: &Survey, path: &str) -> Result<(Vec<String>, Vec<Record>)> {
    let (geometry, noun, entry_size) =
        (fs.geometry(), fs.node_noun(), fs.directory_format().entry_size() as u32);
    let label =
        fs.label_records().first().map(|label| format!("{} at byte {}", label.title, hex(label.offset)));
    let (start, block_size, root) =
        (label.as_deref().unwrap_or("volume"), hex(geometry.block_size), fs.root());
    let mut steps = vec![format!(
        "The {start} leads to the {noun}s. A block is {block_size}H bytes, and the root is {noun} {root}."
    )];
    let locate =
        |number: NodeNo| format!("{} {number} is at {}.", capitalized(noun), fs.node_arithmetic(number));
    let mut last = root;
    for Hop { directory, entry } in directory::follow(fs, path)? {
        let node = &survey.nodes[directory.index()];
        steps.push(format!("{} It is a directory, in {}.", locate(directory), extents(node)));
        let at = fs.content(node).locate(entry.position.into()).unwrap_or(0);
        let (slot, position, block) =
            (hex(entry.position / entry_size), hex(entry.position), geometry.block_at(at));
        let (size, within) = (hex(entry_size), hex(at - geometry.offset(block)));
        let place = format!("{slot} x {size} = byte {position} of it (block {block}, offset {within})");
        steps.push(format!("Its entry {slot} is at {place}: \"{}\" is {noun} {}.", entry.name, entry.node));
        last = entry.node;
    }
    if !fs.node_numbers().contains(&last.0) || last.index() >= survey.nodes.len() {
        steps.push(format!("There is no such {noun}, so the trail ends here."));
        return Ok((steps, Vec::new()));
    }
    let file = &survey.nodes[last.index()];
    steps.push(format!("{} Its {}H bytes are in {}.", locate(last), hex(file.size), extents(file)));
    let mut records = vec![node(fs, survey, last)];
    if let Some(run) = file.runs_of_indirect_blocks().next() {
        records.extend(block(fs, survey, run.first));
    }
    if let Some(run) = file.runs_of_data().next() {
        let (first, offset) = (run.first, hex(geometry.offset(run.first)));
        steps.push(format!("Block {first} starts at {first} x {block_size} = byte {offset} of the volume."));
        if file.is_directory() || file.kind == NodeKind::System(Role::Map) {
            records.extend(block(fs, survey, first));
        }
    }
    Ok((steps, records))
}

fn capitalized(word: &str) -> String {
    word.chars().take(1).flat_map(char::to_uppercase).chain(word.chars().skip(1)).collect()
}

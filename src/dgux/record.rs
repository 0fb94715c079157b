//! A file node field by field.

use super::file_node::FileType;
use super::layout::*;
use super::{Breach, FileNode};
use crate::text::{counted, hex};
use crate::volume::field::{Record, unix_time};

/// The title says that the layout is unconfirmed, and which widths were assumed.
pub fn record(node: &FileNode, breaches: &[Breach]) -> Record {
    let (layout, bytes) = (node.layout, node.bytes.clone());
    if !node.is_allocated() {
        let title = "free DG/UX file node (layout unconfirmed)";
        let mut record = Record::new(title, node.offset, bytes, &[BITS, NEXT_FREE, GENERATION]);
        record.means(BITS, "the top bit is clear: free");
        return record;
    }
    let mut fields = layout.header();
    match node.file_type() {
        FileType::Device => fields.extend(layout.device()),
        _ => fields.extend((0..DIRECT_ELEMENTS + INDEX_LEVELS).map(|slot| layout.address(slot))),
    }
    let title = format!("DG/UX file node (layout unconfirmed: {layout})");
    let mut record = Record::new(title, node.offset, bytes, &fields);

    let fragment =
        node.fragment_blocks().map(|blocks| format!("a fragment of {}, ", counted(blocks, "block")));
    let (data, index) = (counted(node.full_element_blocks(), "block"), counted(node.index_blocks(), "block"));
    let (fragment, partial) = (fragment.unwrap_or_default(), counted(PARTIAL_BYTES.get(&node.bytes), "byte"));
    record.means(
        BITS,
        format!("allocated, {fragment}data elements of {data}, index elements of {index}, {partial} over"),
    );
    record.means(WHOLE_BLOCKS, format!("whole blocks; the file has {}", counted(node.size(), "byte")));
    record
        .means(layout.mode(), format!("{:06o} octal: {}", node.get(layout.mode()), node.described_type().1));
    for time in layout.times() {
        record.means(time, format!("{}: {}", time.meaning, unix_time(node.get(time))));
    }
    describe_addresses(node, &mut record);
    for row in &mut record.rows {
        let own = breaches.iter().filter(|breach| breach.field == row.field);
        let expected: Vec<&str> = own.map(|breach| &*breach.expected).collect();
        row.expected = (!expected.is_empty()).then(|| expected.join("; "));
    }
    record
}

fn describe_addresses(node: &FileNode, record: &mut Record) {
    for (field, level, first) in node.roots().filter(|&(field, ..)| node.get(field) != 0) {
        let what = match level {
            0 => "data element".to_owned(),
            _ => format!("index of {}", counted(level, "level")),
        };
        let meaning = match u32::try_from(first) {
            Ok(first) => format!("{what}, from block {} of the file", hex(first)),
            Err(_) => format!("{what}, beyond the largest file"),
        };
        record.means(field, meaning);
    }
    if node.file_type() == FileType::Directory {
        for slot in DIRECT_ELEMENTS + 1..DIRECT_ELEMENTS + INDEX_LEVELS {
            record.means(node.layout.address(slot), "directory manager information; its format is unknown");
        }
    }
}

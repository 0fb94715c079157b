//! The displays that V3.1 of Intel's utility had, with its words, order and digit counts.

use super::{aligned, with_commas};
use crate::irmx::structures::fnode::{self, Fnode};
use crate::irmx::writing::format::Spec;
use crate::text::{escape, hex, hex_pairs};
use crate::volume::directory::Entry;
use crate::volume::field::Field;
use crate::volume::{Attribute, BlockNo, Geometry, NodeNo, Run, Value};

pub fn disk(device: &str, attributes: &[Attribute]) -> String {
    let rows = attributes.iter().map(|attribute| {
        let value = match &attribute.value {
            Value::Hex(number, digits) => format!("{number:0digits$X}"),
            Value::Text(text) => text.clone(),
            Value::Flag(flag) => yes_or_no(*flag).into(),
            Value::Unknown => "unknown".into(),
        };
        (attribute.label.to_owned(), value)
    });
    aligned(&[("device name".into(), device.into())].into_iter().chain(rows).collect::<Vec<_>>(), '=')
}

pub fn physical_disk(device: &str, geometry: Geometry, size: u64) -> String {
    let (block_size, blocks) = (geometry.block_size, geometry.block_count);
    format!(
        "Device name = {device}\n   Physical disk\n      Device gran = {block_size:04X}\n       Block size = {block_size:04X}\n     \
         No of blocks = {blocks:08X}\n      Volume size = {size:08X}\n"
    )
}

fn yes_or_no(flag: bool) -> &'static str {
    if flag { "yes" } else { "no" }
}

pub fn fnode(number: NodeNo, fnode: &Fnode, saved: bool) -> String {
    let show = |field: Field| field.show(fnode.bytes());
    let row = |label: &str, fields: &[Field]| {
        (label.to_owned(), fields.iter().map(|&field| show(field)).collect::<Vec<_>>().join(", "))
    };
    let length = if fnode.has(fnode::LONG) { "long" } else { "short" };
    let mut rows = vec![
        ("flags".to_owned(), format!("{} => {length} file", show(fnode::FLAGS))),
        ("type".to_owned(), format!("{} => {}", show(fnode::TYPE), fnode.type_description())),
        row("file gran/vol gran", &[fnode::GRANULARITY]),
        row("owner", &[fnode::OWNER]),
        row("create,access,mod times", &[fnode::CREATED, fnode::ACCESSED, fnode::MODIFIED]),
        row("total size", &[fnode::TOTAL_SIZE]),
        row("total blocks", &[fnode::TOTAL_BLOCKS]),
    ];
    for (index, (count, block)) in (1..).zip(fnode::POINTERS) {
        rows.push(row(&format!("block pointer({index})"), &[count, block]));
    }
    rows.extend([row("this size", &[fnode::THIS_SIZE]), row("id count", &[fnode::ID_COUNT])]);
    for (index, (rights, id)) in (1..).zip(fnode::ACCESSORS) {
        rows.push(row(&format!("accessor({index})"), &[rights, id]));
    }
    let aux = fnode::aux(fnode.bytes().len()).slice(fnode.bytes());
    rows.extend([row("parent", &[fnode::PARENT]), ("aux(*)".to_owned(), hex_pairs(aux, ""))]);

    let saved = if saved { " (saved)" } else { "" };
    let free =
        if fnode.has(fnode::ALLOCATED) { "" } else { " *** ALLOCATION STATUS BIT IN THIS FNODE NOT SET ***" };
    format!("Fnode number = {number}{saved}{free}\n{}", aligned(&rows, ':'))
}

pub fn directory(noun: &str, entries: impl Iterator<Item = (Entry, &'static str)>) -> String {
    let rows = entries
        .map(|(entry, kind)| format!("{:<14}  {:>6}  {kind}\n", entry.name, format!("{:04X}", entry.node.0)));
    [format!("{:<14}  {:>6}  TYPE\n", "FILE NAME", noun.to_uppercase())].into_iter().chain(rows).collect()
}

pub fn bad_blocks(runs: impl Iterator<Item = Run>) -> String {
    let lines: String = runs.map(|run| format!("{run}, bad block\n")).collect();
    if lines.is_empty() { "No badblocks.\n".into() } else { lines }
}

/// A result in both bases, each written so that it can be typed back in.
pub fn number(value: u32) -> String {
    format!("{}H = {value}T\n", hex(value))
}

/// FORMAT's report. `map_start` is `None` for a physical volume.
pub fn format_report(spec: &Spec, map_start: Option<BlockNo>) -> String {
    let cell = |label: &str, value: String| format!("{label:>18} = {value}");
    let (mut left, mut right) = (vec![cell("interleave", spec.interleave.to_string())], Vec::new());
    if let Some(start) = map_start {
        left.insert(0, cell("granularity", with_commas(spec.granularity.into())));
        left.push(cell("files", spec.files.to_string()));
        left.push(cell("extensionsize", spec.extension.to_string()));
        left.push(cell("save area reserved", yes_or_no(spec.reserve).into()));
        right.push(cell("map start", with_commas(start.0.into())));
        if let Some(diskette) = spec.diskette {
            right.push(cell("sides", diskette.sides.to_string()));
            right.push(cell("density", if diskette.double_density { "double" } else { "single" }.into()));
            right.push(cell("disk size", diskette.inches.into()));
        }
    } else {
        left.insert(0, cell("device gran.", with_commas(spec.device_granularity.into())));
    }
    left.push(cell("volume size", volume_size(spec.size.into())));
    right.resize(left.len(), String::new());
    let mut text = format_heading(&spec.name, if map_start.is_some() { "NAMED" } else { "PHYSICAL" });
    for (left, right) in left.iter().zip(right) {
        text += format!("  {left:<28}{right}").trim_end();
        text.push('\n');
    }
    text
}

pub fn format_heading(name: &[u8], kind: &str) -> String {
    let article = if kind.starts_with('A') { "an" } else { "a" };
    format!("volume ({}) will be formatted as {article} {kind} volume\n", escape(name))
}

pub fn volume_size(bytes: u64) -> String {
    if bytes > 25 << 20 {
        format!("{}M", with_commas(bytes >> 20))
    } else {
        format!("{}K", with_commas(bytes >> 10))
    }
}

//! What `disk` and `explain` show: each structure as a record of fields and what their values mean.

use super::maps::MapKind;
use super::pointers::{ENTRY_BLOCK, ENTRY_COUNT, ENTRY_SIZE, indirect_entries};
use super::verify::Rebuilt;
use super::volume::Volume;
use crate::image::Disk;
use crate::irmx::structures::fnode::{self, FileType, Fnode};
use crate::irmx::structures::label::{self, ISO_LABEL_AT, LABEL_AT, LABEL_SIZE};
use crate::irmx::structures::system::FNODE_FILE;
use crate::text::{counted, date, escape, hex};
use crate::volume::bitmap::Bitmap;
use crate::volume::difference::{Chart, Part};
use crate::volume::field::{Encoding, Field, Record, Target};
use crate::volume::ownership::Owner;
use crate::volume::recovery::plan::MapWords;
use crate::volume::{Attribute, BlockNo, Explain, FileSystem, NodeNo, Run, Survey, Value};

/// A map is shown this many bytes to a row.
const MAP_ROW: usize = 4;

/// Describes the two labels of the boot area that starts at byte `base`, whether or not they are valid.
pub fn labels(disk: &Disk, base: u64) -> Vec<Record> {
    let copy = if base == 0 { "" } else { "saved copy of the " };
    let read = |title: &str, at, fields| {
        Record::new(format!("{copy}{title}"), base + at, disk.bytes(base + at, LABEL_SIZE), fields)
    };
    let mut own = read("iRMX label", LABEL_AT, label::FIELDS);
    for field in [label::GRANULARITY, label::SIZE, label::FNODE_COUNT, label::FNODE_SIZE] {
        own.means(field, format!("{}T {}", own.get(field), field.meaning));
    }
    let granularity = own.get(label::GRANULARITY);
    if let Some(block) = own.get(label::FNODE_START).checked_div(granularity) {
        own.means(label::FNODE_START, format!("{}: block {}", label::FNODE_START.meaning, hex(block)));
    }
    own.leads(label::FNODE_START, Target::Byte(own.get(label::FNODE_START).into()));
    own.names_node(label::ROOT);
    // Bit 0 of the flags says that the other bits are valid.
    if own.get(label::FLAGS) & 1 == 1 {
        let names = ["valid", "MFM", "two-sided", "not 8-inch", "no special track 0"];
        own.means(label::FLAGS, set_bits(own.get(label::FLAGS), &names));
    }
    if let Some(drive) = label::Drive::of(&own.bytes) {
        let label::Drive { cylinders, fixed_heads, removable_heads, sectors, sector_size, alternates } =
            drive;
        own.means(
            label::DEVICE_DATA,
            format!(
                "{cylinders}T cylinders, {fixed_heads}T fixed and {removable_heads}T removable heads, {sectors}T \
                 sectors of {sector_size}T bytes, {alternates}T alternate cylinders"
            ),
        );
    }
    if let Some((field, expected)) = label::complaint(&own.bytes) {
        own.expected(field, expected);
    }
    let mut iso = read("ISO label", ISO_LABEL_AT, label::ISO_FIELDS);
    if !label::is_iso_label(&iso.bytes) {
        iso.expected(label::ISO_ID, "\"VOL1\"");
    }
    vec![own, iso]
}

/// Joins the names of the bits that are set. `names` starts at bit 0, and an empty name skips its bit.
fn set_bits(value: u32, names: &[&str]) -> String {
    let set = names.iter().enumerate().filter(|&(bit, name)| value >> bit & 1 == 1 && !name.is_empty());
    set.map(|(_, &name)| name).collect::<Vec<_>>().join(", ")
}

fn describe_flags(fnode: &Fnode) -> String {
    let state = if fnode.has(fnode::ALLOCATED) { "allocated" } else { "free" };
    let length = if fnode.has(fnode::LONG) { "long" } else { "short" };
    let others = set_bits(fnode.get(fnode::FLAGS), &["", "", "", "", "", "modified", "to be deleted"]);
    [state, length, &others].join(", ").trim_end_matches(", ").to_owned()
}

impl Explain for Volume<'_> {
    fn attributes(&self) -> Vec<Attribute> {
        let (label, geometry) = (&self.label, self.label.geometry);
        let free = |kind, digits| match self.map(kind) {
            Ok(map) if map.is_complete() => Value::Hex(map.bits.count().into(), digits),
            _ => Value::Unknown,
        };
        vec![
            Attribute::new("named disk, volume name", "volume_name", Value::Text(escape(label.name()))),
            Attribute::hex(
                "device granularity",
                "device_granularity",
                self.device_granularity().unwrap_or(geometry.block_size),
                4,
            ),
            Attribute::hex("block size", "block_size", geometry.block_size, 4),
            Attribute::hex("number of blocks", "blocks", geometry.block_count, 8),
            Attribute::new("number of free blocks", "free_blocks", free(MapKind::Space, 8)),
            Attribute::hex("volume size", "volume_size", label.get(label::SIZE), 8),
            Attribute::hex("interleave", "interleave", self.interleave(), 4),
            Attribute::hex("extension size", "extension_size", label.fnode_size - label::BARE_FNODE, 2),
            Attribute::hex("number of fnodes", "fnodes", label.fnode_count, 4),
            Attribute::new("number of free fnodes", "free_fnodes", free(MapKind::Fnodes, 4)),
            Attribute::new("save area reserved", "save_area_reserved", Value::Flag(self.has_save_area())),
        ]
    }

    fn label_records(&self) -> Vec<Record> {
        labels(self.disk, 0)
    }

    fn chart(&self) -> Chart {
        let mut parts: Vec<_> =
            label::fields_of_both().into_iter().map(|field| Part::field(LABEL_AT, field, None)).collect();
        for kind in MapKind::ALL.into_iter().filter(|&kind| !self.lists_bad_blocks(kind)) {
            let Ok(node) = self.map_node(kind, &self.fnode(kind.fnode())) else { continue };
            for span in self.content(&node).spans(0..self.map_length(kind).div_ceil(8).into()) {
                let bits = Part::Bits { words: kind.words(), first: 8 * span.bytes.start as u32 };
                parts.extend(span.on_volume().map(|bytes| (bytes, bits)));
            }
        }
        Chart::new("label", [LABEL_AT, ISO_LABEL_AT].map(|at| at..at + LABEL_SIZE as u64).into(), parts)
    }

    /// Shows the sum by which an fnode's place follows from the label.
    fn node_arithmetic(&self, number: NodeNo) -> String {
        let (label, offset) = (&self.label, self.label.fnode_bytes(number).start);
        let block = label.geometry.block_at(offset);
        let (start, size, within) =
            (hex(label.fnode_start), hex(label.fnode_size), hex(offset - label.geometry.offset(block)));
        format!("{start} + {number} x {size} = byte {} (block {block}, offset {within})", hex(offset))
    }

    /// Describes the labels, fnodes, indirect entries and map bits in a block, and any copies of them that
    /// R?SAVE keeps there.
    fn block_records(&self, block: BlockNo, survey: &Survey) -> Vec<Record> {
        let bytes = self.label.geometry.byte_range(Run::one(block));
        let labels_here =
            |base| labels(self.disk, base).into_iter().filter(|record| bytes.contains(&record.offset));
        let mut records: Vec<Record> = labels_here(0).collect();
        for claim in survey.ownership.owners_of(block) {
            match claim.owner {
                Owner::Index { .. } => records.push(self.indirect_record(block)),
                Owner::Data { node: FNODE_FILE, .. } => {
                    records.extend(
                        self.label.fnodes_over(&bytes).map(|number| self.node_record(NodeNo(number))),
                    );
                }
                Owner::Data { node, file_block } => {
                    let file_block = file_block + (block.0 - claim.run.first.0);
                    if let Some(kind) = MapKind::ALL.into_iter().find(|kind| kind.fnode() == node) {
                        records.push(self.map_record(kind, block, file_block, survey));
                    }
                }
                Owner::Area(_) => {}
            }
        }
        if let Ok(area) = self.save_area() {
            records.extend(area.boot_copy_offset(self).into_iter().flat_map(labels_here));
            for number in area.fnodes_over(self, &bytes).map(NodeNo) {
                if let Ok((fnode, at)) = area.fnode(self, number) {
                    records.push(self.fnode_record(format!("saved fnode {number}"), number, at, fnode));
                }
            }
        }
        records
    }
}

impl Volume<'_> {
    pub fn fnode_record(&self, title: String, number: NodeNo, offset: u64, fnode: Fnode) -> Record {
        let mut record = Record::new(title, offset, fnode.0.clone(), &fnode::fields(fnode.0.len()));
        record.means(fnode::FLAGS, describe_flags(&fnode));
        if fnode.is_zeroed() && self.label.required_type(number).is_none() {
            return record;
        }
        record.means(fnode::TYPE, fnode.type_description());
        record.means(fnode::OWNER, format!("owned by {}", fnode::user_name(fnode.get(fnode::OWNER))));
        for time in [fnode::CREATED, fnode::ACCESSED, fnode::MODIFIED] {
            record.means(time, date(fnode::to_unix_time(fnode.get(time))));
        }
        for size in [fnode::TOTAL_SIZE, fnode::TOTAL_BLOCKS, fnode::THIS_SIZE] {
            record.means(size, format!("{}T {}", fnode.get(size), size.meaning));
        }
        for (index, (count, block)) in fnode::POINTERS.into_iter().enumerate() {
            let run = fnode.pointer(index);
            record.means(
                count,
                if run.count == 0 { "unused".to_owned() } else { counted(run.count, "data block") },
            );
            record.means(
                block,
                match run.count {
                    0 => "unused".to_owned(),
                    _ if fnode.has(fnode::LONG) => format!("indirect block {} lists them", run.first),
                    _ => format!("data in block {run}"),
                },
            );
            if run.count > 0 {
                record.names_block(block);
            }
        }
        // A system fnode's parent is 0, which then means none.
        if fnode.get(fnode::PARENT) != 0 {
            record.names_node(fnode::PARENT);
        }
        let rights = match fnode.file_type() {
            Some(FileType::Directory) => ["delete", "list", "add entry", "change entry"],
            _ => ["delete", "read", "append", "update"],
        };
        for (index, (access, id)) in (0..).zip(fnode::ACCESSORS) {
            if index >= fnode.get(fnode::ID_COUNT) {
                record.means(access, "unused");
                record.means(id, "unused");
                continue;
            }
            let granted = set_bits(fnode.get(access), &rights);
            record.means(access, if granted.is_empty() { "no rights" } else { &granted });
            record.means(id, format!("for {}", fnode::user_name(fnode.get(id))));
        }
        for defect in self.defects_of(number, &fnode) {
            record.expected(defect.field, defect.expected.to_string());
        }
        record
    }

    fn indirect_record(&self, block: BlockNo) -> Record {
        let geometry = self.label.geometry;
        let bytes = self.disk.bytes(geometry.offset(block), geometry.block_size as usize);
        let entries: Vec<Run> = indirect_entries(&bytes).take_while(|run| run.count > 0).collect();
        let mut record = Record::new("indirect block", geometry.offset(block), bytes, &[]);
        let mut sum = 0;
        for (run, at) in entries.into_iter().zip((0..).step_by(ENTRY_SIZE)) {
            sum += run.count;
            record.push(
                ENTRY_COUNT.shifted(at),
                format!("{}; {} so far", counted(run.count, "block"), hex(sum)),
            );
            record.push(ENTRY_BLOCK.shifted(at), format!("data in block {run}"));
            record.names_block(ENTRY_BLOCK.shifted(at));
            if !geometry.holds(run) {
                record.expected(ENTRY_BLOCK.shifted(at), format!("blocks up to {}", geometry.all().last()));
                // What follows is filler or garbage, and would only bury the rest.
                break;
            }
        }
        record
    }

    /// Describes one block of a map, and marks the bits that disagree with the fnodes. Neighbouring rows
    /// whose bits are all alike fold into one.
    fn map_record(&self, kind: MapKind, block: BlockNo, file_block: u32, survey: &Survey) -> Record {
        let geometry = self.label.geometry;
        let bytes = self.disk.bytes(geometry.offset(block), geometry.block_size as usize);
        let first_bit = u32::try_from(geometry.bytes_in(file_block) * 8).unwrap_or(u32::MAX);
        let length = self.map_length(kind).saturating_sub(first_bit).min(geometry.block_size * 8);
        let bits = Bitmap::from_bytes(&bytes, length);
        let rebuilt = Rebuilt::new(self, survey);
        let MapWords { name, noun, set, clear } = kind.words();
        let right = match kind {
            MapKind::Space => Some(rebuilt.free_blocks(&self.bad_blocks())),
            MapKind::Fnodes => Some(rebuilt.free_fnodes),
            MapKind::Bad => None,
        };
        let is_wrong =
            |bit: u32| right.as_ref().is_some_and(|right| right.get(first_bit + bit) != bits.get(bit));
        let title = format!("{name}: bit n of byte m is {noun} 8m + n, and 1 means {set}");
        let mut record = Record::new(title, geometry.offset(block), bytes, &[]);
        let shown =
            |run: std::ops::Range<u32>| Run::from(first_bit + run.start..first_bit + run.end).to_string();
        let mut start = 0;
        while start < length {
            let same_until = bits.first_in(start..length, !bits.get(start)).unwrap_or(length);
            let row_bits = MAP_ROW as u32 * 8;
            let end = if same_until == length {
                length
            } else {
                (same_until / row_bits * row_bits).max(start + row_bits).min(length)
            };
            let field = Field::new("bits", start as usize / 8, (end - start).div_ceil(8) as usize, "")
                .encoded(Encoding::Bytes);
            let word = |bit| if bits.get(bit) { set } else { clear };
            let meaning = if same_until >= end {
                format!("all {}", word(start))
            } else {
                let set_runs: Vec<String> = bits.runs_in(start..end).map(shown).collect();
                format!("{set} are {}", set_runs.join(", "))
            };
            record.push(field, format!("{noun}s {}: {meaning}", shown(start..end)));
            if let Some(bit) = (start..end).find(|&bit| is_wrong(bit)) {
                let wanted = if bits.get(bit) { clear } else { set };
                record.expected(field, format!("{noun} {} {wanted}", hex(first_bit + bit)));
            }
            start = end;
        }
        record
    }
}

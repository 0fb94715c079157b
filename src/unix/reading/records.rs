//! The volume's structures field by field, for `disk`, `displayinode` and `explain`.

use super::addressing::{Budget, SizeFlaw};
use super::free_list::FreeList;
use super::view::View;
use crate::image::Disk;
use crate::text::{counted, escape, hex};
use crate::unix::structures::flavor::{FIRST_INODE_BLOCK, Flavor, element};
use crate::unix::structures::inode::{FileType, Inode};
use crate::unix::structures::mount::Mount;
use crate::unix::structures::superblock::{
    Arrays, PCIX_SWAP, Table, V1_BYTES, V1_FREE_MAP_LENGTH, v1_inode_map_length,
};
use crate::volume::difference::{Chart, Part};
use crate::volume::field::{Encoding, Field, Record, unix_time};
use crate::volume::ownership::Owner;
use crate::volume::recovery::plan::MapWords;
use crate::volume::{Attribute, BlockNo, Explain, FileSystem, Geometry, NodeNo, Survey, Value};

impl Explain for View<'_> {
    fn attributes(&self) -> Vec<Attribute> {
        let (bytes, table, geometry) = (self.superblock(), self.flavor.table(), self.geometry);
        let text = |label, key, text: String| Attribute::new(label, key, Value::Text(text));
        let mut lines = vec![text("file system", "file_system", self.flavor.name().into())];
        if let Some(table) = table {
            lines.push(text("file system name", "file_system_name", escape(table.name.text(&bytes))));
            lines.push(text("volume name", "volume_name", escape(table.pack.text(&bytes))));
        }
        let inodes = self.inodes().into_iter().skip(if self.has_maps() { self.root().index() } else { 1 });
        let free_inodes = inodes.flatten().filter(|inode| !inode.is_allocated()).count();
        lines.extend([
            Attribute::hex("block size", "block_size", geometry.block_size, 4),
            Attribute::hex("number of blocks", "blocks", geometry.block_count, 8),
            Attribute::hex("number of free blocks", "free_blocks", self.free_blocks().count(), 8),
            Attribute::hex("volume size", "volume_size", geometry.size(), 8),
            Attribute::hex("first data block", "first_data_block", self.mount.first_data, 4),
            Attribute::hex("number of i-nodes", "inodes", self.mount.inode_count(), 4),
            Attribute::hex("number of free i-nodes", "free_inodes", free_inodes as u64, 4),
            Attribute::hex("root i-node", "root_inode", self.root().0, 4),
        ]);
        match table {
            Some(table) => lines.extend([
                text("last update", "last_update", unix_time(table.time.get(&bytes))),
                Attribute::new("cleanly unmounted", "clean", Value::Flag(table.state.get(&bytes) == 0)),
            ]),
            None => lines.push(Attribute::hex(
                "presumed swap blocks",
                "swap_blocks",
                self.swap().map_or(0, |run| run.count),
                4,
            )),
        }
        lines
    }

    fn label_records(&self) -> Vec<Record> {
        vec![superblock(self)]
    }

    fn chart(&self) -> Chart {
        let (mount, place) = (&self.mount, self.mount.superblock_bytes());
        let bytes_of = |field: Field| place.start + field.offset as u64..place.start + field.end() as u64;
        let mut fields = mount.superblock_fields();
        let mut parts = Vec::new();
        if let Some(table) = self.flavor.table() {
            fields.extend(PCIX_SWAP.into_iter().filter(|_| self.flavor == Flavor::PcIx));
            let slot =
                |index| Part::field(place.start, element(mount.first_cache_slot(), index), Some(index));
            parts.extend((0..mount.arrays.cache_slots).map(slot));
            let array = Field { width: 4 * mount.arrays.free_slots, ..mount.first_free_slot() };
            let chain = FreeList::read(self).chain;
            let holders = chain.runs().map(|run| self.geometry.byte_range(run.into()));
            // The count decides which slots are a part of the list.
            fields.retain(|&field| field != table.free_count);
            let pieces = holders.chain([table.free_count, array].map(bytes_of));
            parts.extend(pieces.map(|bytes| (bytes, Part::FreeList)));
        } else {
            let blocks = MapWords { name: "block map", noun: "block", set: "free", clear: "in use" };
            let inodes = MapWords { name: "i-node map", noun: "i-node", set: "in use", clear: "free" };
            for (map, words, first) in
                [(mount.v1_free_map(), blocks, 0), (mount.v1_inode_map(), inodes, self.root().0)]
            {
                fields.retain(|&field| field != map);
                parts.push((bytes_of(map), Part::Bits { words, first }));
            }
        }
        parts.extend(fields.into_iter().map(|field| Part::field(place.start, field, None)));
        Chart::new("superblock", vec![place], parts)
    }

    fn node_arithmetic(&self, number: NodeNo) -> String {
        let (block_size, size) = (hex(self.geometry.block_size), hex(self.flavor.inode().size as u64));
        let offset = hex(self.mount.inode_offset(number));
        format!("{FIRST_INODE_BLOCK} blocks x {block_size} + ({number} - 1) x {size} = {offset}")
    }

    /// Describes a block that holds the superblock, i-nodes, indirect addresses or part of the free chain.
    fn block_records(&self, block: BlockNo, survey: &Survey) -> Vec<Record> {
        if self.geometry.run_over(&self.mount.superblock_bytes()).contains(block) {
            return vec![superblock(self)];
        }
        if (FIRST_INODE_BLOCK..self.mount.first_data).contains(&block.0) {
            let per_block = self.mount.inodes_per_block();
            let first = (block.0 - FIRST_INODE_BLOCK) * per_block + 1;
            let numbers = first..self.node_numbers().end.min(first + per_block);
            return numbers.map(|number| inode(self, NodeNo(number))).collect();
        }
        let offset = self.geometry.offset(block);
        let bytes = self.disk.bytes(offset, self.geometry.block_size as usize);
        let claims = survey.ownership.owners_of(block);
        if let Some(claim) = claims.iter().find(|claim| matches!(claim.owner, Owner::Index { .. })) {
            let title = format!("indirect block of {}", survey.owner_name(self, claim.owner));
            let mut record = Record::new(title, offset, bytes, &[]);
            for index in 0..self.mount.pointers_per_block() {
                let slot = element(self.flavor.pointer(), index as usize);
                if record.get(slot) != 0 {
                    record.push(slot, format!("address {}", hex(index)));
                    names_data_block(self, &mut record, slot);
                }
            }
            return vec![record];
        }
        if let Some(table) = self.flavor.table()
            && FreeList::read(self).runs_through(block)
        {
            let mut record = Record::new("free chain block", offset, bytes, &[table.chain_count]);
            describe_free_array(self, survey, table.chain_count, table.first_chain_slot(), &mut record);
            return vec![record];
        }
        Vec::new()
    }
}

/// Words a First Edition time, which counts sixtieths of a second from an unrecorded year.
fn ticks(sixtieths: u32) -> String {
    let seconds = sixtieths / 60;
    let (days, hours, minutes) = (seconds / 86_400, seconds / 3600 % 24, seconds / 60 % 60);
    match sixtieths {
        0 => "not recorded".into(),
        _ => format!(
            "day {days}, {hours:02}:{minutes:02}:{:02}, from an epoch not on the volume",
            seconds % 60
        ),
    }
}

fn superblock(view: &View) -> Record {
    let (mount, title) = (&view.mount, format!("{} superblock", view.flavor.name()));
    let mut record =
        Record::new(title, mount.superblock_bytes().start, view.superblock(), &mount.superblock_fields());
    let (survey, damage) = view.survey_with_flaws();
    for (field, right) in view.true_mount(&survey, &damage).shape() {
        expect(&mut record, field, right);
    }
    match view.flavor.table() {
        Some(table) => describe_lists(view, table, &survey, &mut record),
        None => describe_maps(view, &survey, &mut record),
    }
    record.rows.sort_by_key(|row| row.field.offset);
    record
}

/// Describes the superblock for `explain superblock`. With no volume, it shows the bytes in a superblock's
/// place as each format would read them, or as one format would if its magic number survives.
pub fn superblocks(disk: &Disk, mount: Option<&Mount>) -> Vec<Record> {
    let finish = |flavor: Flavor, mut record: Record| {
        if flavor == Flavor::PcIx {
            record.extend(&PCIX_SWAP);
        }
        record.rows.sort_by_key(|row| row.field.offset);
        record
    };
    if let Some(mount) = mount {
        return vec![finish(mount.flavor, superblock(&View::new(disk, mount.clone())))];
    }
    // This gives the record, and whether the bytes have the format's magic number.
    let presumed = |flavor: Flavor, block_size: u32| {
        let place = flavor.superblock_bytes(block_size);
        let bytes = disk.bytes(place.start, (place.end - place.start) as usize);
        let mut record =
            Record::new(format!("read as the {} superblock", flavor.name()), place.start, bytes, &[]);
        let Some(table) = flavor.table() else { return (false, presumed_maps(record)) };
        let (geometry, arrays) = (Geometry { block_size, block_count: 0 }, Arrays::usual(flavor));
        let mount = Mount { flavor, geometry, first_data: FIRST_INODE_BLOCK, arrays, is_destroyed: true };
        record.extend(&mount.superblock_fields());
        expect(&mut record, table.magic, table.magic_number);
        (record.get(table.magic) == table.magic_number, finish(flavor, record))
    };
    let flavors = [Flavor::PcIx, Flavor::Aix, Flavor::V1];
    for flavor in flavors {
        for &size in flavor.block_sizes() {
            if let (true, record) = presumed(flavor, size) {
                return vec![record];
            }
        }
    }
    flavors.map(|flavor| presumed(flavor, flavor.block_sizes()[0]).1).into()
}

/// Adds the First Edition's two map lengths. The first says where the second is, so the second is left out if
/// that would be past the superblock.
fn presumed_maps(mut record: Record) -> Record {
    let second = v1_inode_map_length(record.get(V1_FREE_MAP_LENGTH) as usize);
    for field in [V1_FREE_MAP_LENGTH, second].into_iter().filter(|field| field.end() <= V1_BYTES) {
        record.push(field, field.meaning);
        if record.get(field) == 0 || record.get(field) % 2 == 1 || record.get(field) as usize > V1_BYTES {
            record.expected(field, "an even length that fits in two blocks");
        }
    }
    record
}

/// Marks a field as wrong unless it holds `right`.
fn expect(record: &mut Record, field: Field, right: u32) {
    if record.get(field) != right {
        record.expected(field, hex(right));
    }
}

fn describe_maps(view: &View, survey: &Survey, record: &mut Record) {
    let (free_map, inode_map, free) =
        (view.mount.v1_free_map(), view.mount.v1_inode_map(), view.free_blocks());
    record.means(free_map, format!("{}: {} free", free_map.meaning, counted(free.count(), "block")));
    if free != survey.ownership.used.inverted() {
        record.expected(free_map, "a 1 for just the blocks that nothing owns");
    }
    record.means(inode_map, format!("{}: {} in use", inode_map.meaning, view.inode_map().count()));
    if view.inode_map() != view.rebuilt_inode_map(survey) {
        record.expected(inode_map, "a 1 for just the allocated i-nodes");
    }
    let time = Field::new("time", inode_map.end(), 4, "").encoded(Encoding::HighWordFirst);
    if time.end() <= V1_BYTES {
        record.push(time, format!("the clock, on a root volume: {}", ticks(record.get(time))));
    }
}

fn describe_lists(view: &View, table: &Table, survey: &Survey, record: &mut Record) {
    record.means(table.time, format!("{}: {}", table.time.meaning, unix_time(record.get(table.time))));
    expect(record, table.state, 0);
    let list = FreeList::read(view);
    if list.is_well_formed() {
        expect(record, table.free_blocks, list.blocks.count());
    }
    if let Some(total) = view.free_inode_total(survey) {
        expect(record, table.free_inodes, total);
    }
    describe_free_array(view, survey, table.free_count, view.mount.first_free_slot(), record);
    for slot in
        used_slots(record, table.cache_count, view.mount.first_cache_slot(), view.mount.arrays.cache_slots)
    {
        record.push(slot, slot.meaning);
        record.names_node(slot);
        if survey.nodes.get(record.get(slot) as usize).is_none_or(|node| node.in_use())
            || record.get(slot) == 0
        {
            record.expected(slot, "a free i-node");
        }
    }
}

/// Returns the slots that an array's count covers, and marks the count as wrong if it exceeds the capacity.
fn used_slots(record: &mut Record, count: Field, first: Field, capacity: usize) -> Vec<Field> {
    let used = record.get(count) as usize;
    if used > capacity {
        record.expected(count, format!("at most {}", hex(capacity as u64)));
    }
    (0..used.min(capacity)).map(|index| element(first, index)).collect()
}

fn describe_free_array(view: &View, survey: &Survey, count: Field, first: Field, record: &mut Record) {
    for slot in used_slots(record, count, first, view.mount.arrays.free_slots) {
        let block = record.get(slot);
        if slot == first && block == 0 {
            record.push(slot, "the chain ends here");
            continue;
        }
        record.push(
            slot,
            if slot == first { "the next block of the chain, itself free" } else { "a free block" },
        );
        if survey.ownership.used.get(block) {
            record.expected(slot, "a block that nothing owns");
        }
        names_data_block(view, record, slot);
    }
}

/// Says that a field is a block's number, and marks it as wrong if that is not a data block.
fn names_data_block(view: &View, record: &mut Record, field: Field) {
    record.names_block(field);
    if !view.is_data_block(record.get(field)) {
        let blocks = view.mount.data_blocks();
        record.expected(field, format!("a block from {} to {}", hex(blocks.start), hex(blocks.end - 1)));
    }
}

pub fn inode(view: &View, number: NodeNo) -> Record {
    let (inode, format) = (view.inode(number), view.flavor.inode());
    let (offset, bytes) = (view.mount.inode_offset(number), inode.bytes().to_vec());
    let mut record = Record::new(format!("i-node {number}"), offset, bytes, &format.fields());
    if !view.disk.gaps(offset..offset + format.size as u64).is_empty() {
        record.title += " (unreadable: these bytes may be wrong)";
    }
    for field in format.times() {
        let time =
            if view.flavor == Flavor::V1 { ticks(inode.get(field)) } else { unix_time(inode.get(field)) };
        record.means(field, format!("{}: {time}", field.meaning));
    }
    record.means(format.length, counted(inode.size(), "byte"));
    let (node, flaws) = view.decode(number, &inode, &mut Budget::for_volume(view));
    if number == view.root() && !node.is_directory() {
        record.expected(format.mode, "a directory");
    }
    if !node.in_use() {
        record.means(format.mode, "free");
        return record;
    }
    let file_type = view.file_type(number, &inode);
    let large = if inode.is_large() { ", large" } else { "" };
    record.means(
        format.mode,
        format!("{:06o} octal: {}{large}, {}", inode.mode(), file_type.names().1, inode.rights()),
    );
    if file_type == FileType::Illegal {
        record.expected(format.mode, "a known type in the top four bits");
    }
    if inode.links() == 0 && view.needs_entry(number) {
        record.expected(format.links, "at least 1");
    }
    match flaws.size {
        None | Some(SizeFlaw::EndsInHole) => {}
        Some(SizeFlaw::Ragged) => record.expected(
            format.length,
            format!("a multiple of {}", hex(view.directory_format().entry_size() as u64)),
        ),
        Some(_) => record.expected(format.length, format!("about {}", hex(view.content(&node).capacity()))),
    }
    describe_addresses(view, number, &inode, &mut record);
    record
}

fn describe_addresses(view: &View, number: NodeNo, inode: &Inode, record: &mut Record) {
    let mut first = 0;
    for (slot, level) in inode.levels() {
        let (field, address, span) =
            (inode.format().address(slot), inode.address(slot), view.mount.span(level));
        let depth = ["", "single", "double", "triple"][level as usize];
        let meaning = match level {
            _ if !view.has_addresses(number, inode) => match slot {
                0 if !view.has_maps() => "the device number, not a block".to_owned(),
                _ => "not used by a device".to_owned(),
            },
            _ if address == 0 && view.geometry.bytes_in(first) < inode.size().into() => {
                "a hole: reads as zeros".to_owned()
            }
            _ if address == 0 => "not used".to_owned(),
            0 => format!("block {} of the file", hex(first)),
            _ => format!(
                "{depth} indirect block, for blocks {} - {} of the file",
                hex(first),
                hex(first + span - 1)
            ),
        };
        record.means(field, meaning);
        if address != 0 && view.has_addresses(number, inode) {
            names_data_block(view, record, field);
        }
        first += span;
    }
}

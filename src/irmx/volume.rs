//! A named volume seen through its label: fnodes in, nodes out.

use std::cell::{Cell, OnceCell};
use std::ops::Range;

use super::fnode::{self, FileType, Fnode};
use super::label::{self, Label};
use super::maps::MapKind;
use crate::error::Result;
use crate::image::Disk;
use crate::text::escape;
use crate::volume::bitmap::Bitmap;
use crate::volume::directory::{self, DirectoryFormat, Entry, Hop};
use crate::volume::field::{Encoding, Field, Record};
use crate::volume::finding::{Checks, Pass};
use crate::volume::new_files::NewFile;
use crate::volume::ownership::Area;
use crate::volume::salvage::Salvage;
use crate::volume::{
    Attribute, BlockNo, Details, Extent, FileSystem, Geometry, Node, NodeKind, NodeNo, NodeState, Plan, Role,
    Survey, Value,
};
use crate::watch::Watch;

pub const FNODE_FILE: NodeNo = NodeNo(0);
pub const SPACE_MAP: NodeNo = NodeNo(1);
pub const FNODE_MAP: NodeNo = NodeNo(2);
pub const BAD_BLOCKS: NodeNo = NodeNo(4);
pub const LABEL_FILE: NodeNo = NodeNo(5);

/// The system files that the root lists from Release 5 on.
pub const LISTED_SYSTEM_FILES: [(NodeNo, &[u8]); 4] = [
    (SPACE_MAP, b"R?SPACEMAP"),
    (FNODE_MAP, b"R?FNODEMAP"),
    (BAD_BLOCKS, b"R?BADBLOCKMAP"),
    (LABEL_FILE, b"R?VOLUMELABEL"),
];
pub const SAVE_NAME: &[u8] = b"R?SAVE";

const SYSTEM_FILES: [(Role, &str); 6] = [
    (Role::NodeTable, "the fnode file"),
    (Role::Map, "the space map"),
    (Role::Map, "the fnode map"),
    (Role::Reserved, "the accounting file"),
    (Role::Map, "the bad block map"),
    (Role::Label, "the labels and boot area"),
];

pub const DIRECTORY: DirectoryFormat = DirectoryFormat {
    number: Field::new("fnode", 0, 2, "the file's fnode; 0 is a free slot"),
    name: Field::new("name", 2, 14, "its name, padded with NULs").encoded(Encoding::Text),
    ignores_case: true,
    has_dots: false,
};

/// Where the label in use came from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    Own,
    /// The copy in R?SAVE.
    Duplicate,
    /// Worked out from the fnode file.
    Scanned,
    /// Worked out from fnodes whose pointers nothing bears out, so the volume may start elsewhere.
    Guessed,
}

impl Origin {
    pub fn is_scanned(self) -> bool {
        matches!(self, Self::Scanned | Self::Guessed)
    }
}

/// All that is remembered about a volume between commands.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Mount {
    pub label: Label,
    pub origin: Origin,
}

impl Mount {
    pub fn view<'a>(&self, disk: &'a Disk<'a>) -> Volume<'a> {
        let volume = Volume {
            disk,
            label: self.label.clone(),
            origin: self.origin,
            root_entries: OnceCell::new(),
            index_budget: Cell::new(0),
        };
        volume.refill_index_budget();
        volume
    }
}

pub struct Volume<'a> {
    pub disk: &'a Disk<'a>,
    pub label: Label,
    pub origin: Origin,
    root_entries: OnceCell<Vec<Entry>>,
    /// How many more indirect entries may be read. Sound files have fewer than the volume has
    /// blocks, so only garbage exhausts it; without it, garbage could cost gigabytes.
    index_budget: Cell<u64>,
}

impl Volume<'_> {
    pub(super) fn refill_index_budget(&self) {
        let geometry = self.label.geometry;
        let blocks = geometry.blocks_for(self.disk.len()).min(geometry.block_count).min(1 << 23);
        self.index_budget.set(u64::from(blocks) + (1 << 20));
    }

    pub(super) fn may_read_index(&self) -> bool {
        self.index_budget.get() > 0
    }

    pub(super) fn charge_index(&self, entries: u64) {
        self.index_budget.set(self.index_budget.get().saturating_sub(entries));
    }

    /// A view that remembers nothing from before the latest writes.
    pub fn reread(&self) -> Self {
        Mount { label: self.label.clone(), origin: self.origin }.view(self.disk)
    }

    pub fn fnode(&self, number: NodeNo) -> Fnode {
        Fnode(self.disk.bytes(self.label.fnode_bytes(number).start, self.label.fnode_size as usize))
    }

    pub fn write_fnode(&self, number: NodeNo, fnode: &Fnode) {
        self.disk.write(self.label.fnode_bytes(number).start, fnode.bytes());
    }

    pub fn is_readable(&self, number: NodeNo) -> bool {
        self.disk.gaps(self.label.fnode_bytes(number)).is_empty()
    }

    /// The type that an fnode's number dictates, if it does.
    pub fn required_type(&self, number: NodeNo) -> Option<FileType> {
        match number {
            _ if number == self.label.root => Some(FileType::Directory),
            _ if number.0 < self.label.system_fnodes() => Some(FileType::SYSTEM[number.index()]),
            _ => None,
        }
    }

    pub(super) fn root_entries(&self) -> &[Entry] {
        self.root_entries.get_or_init(|| {
            directory::entries(self, &self.decode(self.label.root, &self.fnode(self.label.root)))
        })
    }

    /// The fnode that the root lists as R?SAVE.
    pub fn save_fnode(&self) -> Option<NodeNo> {
        let number = DIRECTORY.find(self.root_entries(), SAVE_NAME)?.node;
        Some(number)
            .filter(|&number| number.0 < self.label.fnode_count && self.required_type(number).is_none())
    }

    /// An fnode as the shared code sees it. One that is not allocated keeps its extents, so
    /// that a cleared bit does not hide a listed file's blocks or a directory's contents.
    pub fn decode(&self, number: NodeNo, fnode: &Fnode<impl AsRef<[u8]>>) -> Node {
        let is_system = number.0 < self.label.system_fnodes();
        let placement = self.placement(fnode);
        let suspect = placement.unreadable_index || !self.defects(number, fnode, &placement).is_empty();
        let mut node = Node {
            state: if fnode.has(fnode::ALLOCATED) { NodeState::InUse } else { NodeState::Free },
            kind: match self.required_type(number).or(fnode.file_type()) {
                _ if is_system => NodeKind::System(SYSTEM_FILES[number.index()].0),
                Some(FileType::Directory) => NodeKind::Directory,
                Some(FileType::Data) => NodeKind::File,
                _ => NodeKind::Unknown,
            },
            size: fnode.get(fnode::TOTAL_SIZE),
            parent: Some(if is_system { self.label.root } else { fnode.parent() }),
            extents: placement.extents,
            suspect,
        };
        if let Some(run) = self.fixed_run(number).filter(|_| suspect) {
            node.extents = [Extent::Data(run)].into();
            node.size = self.system_size(number) as u32;
        } else if number == BAD_BLOCKS && self.label.is_1981() {
            // Its data blocks are the bad ones. They count as bad, not as owned.
            node.extents.retain(|extent| matches!(extent, Extent::Index(_)));
            node.size = 0;
        }
        node
    }

    /// Adds what depends on more than the fnode's own bytes.
    fn in_context(&self, number: NodeNo, mut node: Node) -> Node {
        if !self.is_readable(number) {
            if !node.is_system() {
                node = Node::unreadable();
            }
            node.state = NodeState::Unreadable;
        }
        if node.kind == NodeKind::File && self.save_fnode() == Some(number) {
            node.kind = NodeKind::System(Role::Save);
        }
        node
    }

    /// Calls `visit` with every fnode, reading the fnode file in pieces that stay in the cache.
    pub fn each_fnode(&self, mut visit: impl FnMut(NodeNo, Fnode<&[u8]>)) {
        let size = self.label.fnode_size as usize;
        let per_piece = (64 << 10) / size;
        let mut buffer = vec![0; per_piece * size];
        for first in (0..self.label.fnode_count).step_by(per_piece) {
            let piece = &mut buffer[..per_piece.min((self.label.fnode_count - first) as usize) * size];
            self.disk.read(self.label.fnode_bytes(NodeNo(first)).start, piece);
            for (bytes, number) in piece.chunks_exact(size).zip(first..) {
                visit(NodeNo(number), Fnode(bytes));
            }
        }
    }

    pub fn details_of(fnode: &Fnode) -> Details {
        Details {
            type_name: fnode.file_type().map_or("****", |known| known.names().1),
            owner: fnode::user_name(fnode.get(fnode::OWNER)),
            rights: fnode.rights(),
            modified: Some(fnode::to_unix_time(fnode.get(fnode::MODIFIED))),
            accessed: Some(fnode::to_unix_time(fnode.get(fnode::ACCESSED))),
        }
    }

    /// A 1981 label does not record it.
    pub fn device_granularity(&self) -> Option<u32> {
        Some(self.label.get(label::DEVICE_GRANULARITY)).filter(|&stated| stated > 0)
    }

    pub fn interleave(&self) -> u32 {
        let in_iso_label = || label::iso_interleave(&self.disk.bytes(label::ISO_LABEL_AT, label::LABEL_SIZE));
        Some(self.label.get(label::INTERLEAVE))
            .filter(|&stated| stated > 0)
            .or_else(in_iso_label)
            .unwrap_or(0)
    }
}

impl FileSystem for Volume<'_> {
    fn disk(&self) -> &Disk<'_> {
        self.disk
    }

    fn geometry(&self) -> Geometry {
        self.label.geometry
    }

    fn directory_format(&self) -> DirectoryFormat {
        DIRECTORY
    }

    fn node_noun(&self) -> &'static str {
        "fnode"
    }

    fn root(&self) -> NodeNo {
        self.label.root
    }

    fn node_numbers(&self) -> Range<u32> {
        0..self.label.fnode_count
    }

    fn node(&self, number: NodeNo) -> Node {
        if number.0 >= self.label.fnode_count {
            return Node::default();
        }
        self.in_context(number, self.decode(number, &self.fnode(number)))
    }

    fn nodes(&self) -> Vec<Node> {
        self.refill_index_budget();
        let mut nodes = Vec::with_capacity(self.label.fnode_count as usize);
        self.each_fnode(|number, fnode| {
            let unused =
                fnode.get(fnode::FLAGS) == 0 && fnode.is_zeroed() && self.required_type(number).is_none();
            nodes.push(if unused { Node::default() } else { self.decode(number, &fnode) });
        });
        self.refill_index_budget();
        let gaps = self.disk.gaps(self.label.table_bytes());
        let unreadable = gaps.iter().flat_map(|gap| self.label.fnodes_over(&gap.bytes)).map(NodeNo);
        for number in unreadable.chain(self.save_fnode()) {
            nodes[number.index()] = self.in_context(number, std::mem::take(&mut nodes[number.index()]));
        }
        nodes
    }

    fn details(&self, number: NodeNo) -> Details {
        Self::details_of(&self.fnode(number))
    }

    fn system_name(&self, number: NodeNo) -> Option<&'static str> {
        if number.0 < self.label.system_fnodes() {
            Some(SYSTEM_FILES[number.index()].1)
        } else {
            (self.save_fnode() == Some(number)).then_some("the save area")
        }
    }

    fn areas(&self) -> Vec<Area> {
        let (role, name) = SYSTEM_FILES[LABEL_FILE.index()];
        self.label.is_1981().then_some(Area { run: self.label.boot_run(), role, name }).into_iter().collect()
    }

    fn free_blocks(&self) -> Bitmap {
        self.map(MapKind::Space).map_or_else(|_| Bitmap::new(self.label.geometry.block_count), |map| map.bits)
    }

    fn bad_blocks(&self) -> Bitmap {
        self.map(MapKind::Bad).map_or_else(|_| Bitmap::new(self.label.geometry.block_count), |map| map.bits)
    }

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
        super::explain::labels(self.disk, 0)
    }

    fn node_record(&self, number: NodeNo) -> Record {
        self.fnode_record(
            format!("fnode {number}"),
            number,
            self.label.fnode_bytes(number).start,
            self.fnode(number),
        )
    }

    fn node_arithmetic(&self, number: NodeNo) -> String {
        self.fnode_arithmetic(number)
    }

    fn block_records(&self, block: BlockNo, survey: &Survey) -> Vec<Record> {
        self.explain_block(block, survey)
    }

    fn verify(&self, survey: &Survey, checks: Checks) -> Vec<Pass> {
        super::verify::passes(self, survey, checks)
    }

    fn salvage(&self, watch: &dyn Watch) -> Result<Salvage> {
        Ok(super::salvage::recover(self, watch)?.salvage)
    }

    fn repair(&self, now: i64, watch: &dyn Watch) -> Result<Plan> {
        super::repair::plan(self, fnode::from_unix_time(now), watch)
    }

    fn add(&self, directory: NodeNo, files: &[NewFile], now: i64, watch: &dyn Watch) -> Result<()> {
        super::editor::add(self, directory, files, fnode::from_unix_time(now), watch)
    }

    fn remove(&self, hop: Hop, now: i64) -> Result<()> {
        super::editor::remove(self, hop, fnode::from_unix_time(now))
    }
}

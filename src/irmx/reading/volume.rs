//! A named volume seen through its label: fnodes in, nodes out.

use std::cell::{Cell, OnceCell};

use crate::image::Disk;
use crate::irmx::structures::fnode::{self, FileType, Fnode};
use crate::irmx::structures::label::{self, LABEL_AT, LABEL_SIZE, Label};
use crate::irmx::structures::system::{BAD_BLOCKS, SAVE_NAME, SYSTEM_FILES, standard_runs};
use crate::volume::directory::{self, Entry};
use crate::volume::{Details, Extent, FileSystem, Node, NodeKind, NodeNo, NodeState, Role};

/// A root that lists R?SAVE more often than this is garbage.
const SAVE_ENTRIES_TRIED: usize = 4;

/// Where the label in use came from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LabelSource {
    Own,
    /// The copy in R?SAVE.
    Duplicate,
    /// One that lies neither in its place nor in R?SAVE.
    Misplaced,
    /// Worked out from the fnode file.
    Scanned,
    /// Worked out from fnodes whose pointers nothing bears out, so the volume may start elsewhere.
    Guessed,
}

impl LabelSource {
    pub fn is_scanned(self) -> bool {
        matches!(self, Self::Scanned | Self::Guessed)
    }
}

/// All that is remembered about a volume between commands.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Mount {
    pub label: Label,
    pub source: LabelSource,
}

impl Mount {
    pub fn view<'a>(&self, disk: &'a Disk<'a>) -> Volume<'a> {
        let volume = Volume {
            disk,
            label: self.label.clone(),
            source: self.source,
            root_entries: OnceCell::new(),
            save_fnode: OnceCell::new(),
            index_budget: Cell::new(0),
        };
        volume.refill_index_budget();
        volume
    }
}

pub struct Volume<'a> {
    pub disk: &'a Disk<'a>,
    pub label: Label,
    pub source: LabelSource,
    root_entries: OnceCell<Vec<Entry>>,
    save_fnode: OnceCell<Option<NodeNo>>,
    /// How many more indirect entries may be read. Sound files have fewer than the volume has
    /// blocks, so only garbage exhausts it; without it, garbage could cost gigabytes.
    index_budget: Cell<u64>,
}

impl Volume<'_> {
    pub fn refill_index_budget(&self) {
        let geometry = self.label.geometry;
        let blocks = geometry.blocks_for(self.disk.len()).min(geometry.block_count).min(1 << 23);
        self.index_budget.set(u64::from(blocks) + (1 << 20));
    }

    pub fn may_read_index(&self) -> bool {
        self.index_budget.get() > 0
    }

    pub fn charge_index(&self, entries: u64) {
        self.index_budget.set(self.index_budget.get().saturating_sub(entries));
    }

    /// A view that remembers nothing from before the latest writes.
    pub fn reread(&self) -> Self {
        Mount { label: self.label.clone(), source: self.source }.view(self.disk)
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

    pub fn root_entries(&self) -> &[Entry] {
        self.root_entries.get_or_init(|| {
            directory::entries(self, &self.decode(self.label.root, &self.fnode(self.label.root)))
        })
    }

    /// The fnode that the root lists as R?SAVE.
    pub fn save_fnode(&self) -> Option<NodeNo> {
        *self.save_fnode.get_or_init(|| {
            let named = self
                .root_entries()
                .iter()
                .filter(|entry| entry.name.as_bytes().eq_ignore_ascii_case(SAVE_NAME));
            let numbers = named.take(SAVE_ENTRIES_TRIED).map(|entry| entry.node);
            let mut possible = numbers.filter(|&number| {
                number.0 < self.label.fnode_count && self.label.required_type(number).is_none()
            });
            possible.find(|&number| !self.is_users_file(number))
        })
    }

    /// Whether an fnode that the root calls R?SAVE has another name or parent, and is no save area.
    fn is_users_file(&self, number: NodeNo) -> bool {
        let fnode = self.fnode(number);
        let is_named_twice = self.root_entries().iter().filter(|entry| entry.node == number).nth(1).is_some();
        let is_elsewhere = ![self.label.root, NodeNo(0)].contains(&fnode.parent());
        if !fnode.has(fnode::ALLOCATED) || !(is_named_twice || is_elsewhere) {
            return false;
        }
        let node = self.decode(number, &fnode);
        let is_standard = standard_runs(&self.label).is_some_and(|runs| runs.contains(&fnode.pointer(0)));
        !is_standard
            && Label::parse(&self.content(&node).read(LABEL_AT..LABEL_AT + LABEL_SIZE as u64)).is_none()
    }

    /// An fnode as the shared code sees it. One that is not allocated keeps its extents, so
    /// that a cleared bit does not hide a listed file's blocks or a directory's contents.
    pub fn decode(&self, number: NodeNo, fnode: &Fnode<impl AsRef<[u8]>>) -> Node {
        let is_system = number.0 < self.label.system_fnodes();
        let block_list = self.block_list(fnode);
        let suspect = block_list.unreadable_index || !self.defects(number, fnode, &block_list).is_empty();
        let mut node = Node {
            state: if fnode.has(fnode::ALLOCATED) { NodeState::InUse } else { NodeState::Free },
            kind: match self.label.required_type(number).or(fnode.file_type()) {
                _ if is_system => NodeKind::System(SYSTEM_FILES[number.index()].0),
                Some(FileType::Directory) => NodeKind::Directory,
                Some(FileType::Data) => NodeKind::File,
                _ => NodeKind::Unknown,
            },
            size: fnode.get(fnode::TOTAL_SIZE),
            parent: Some(if is_system { self.label.root } else { fnode.parent() }),
            extents: block_list.extents,
            suspect,
        };
        if suspect && let Some(run) = self.label.fixed_run(number) {
            node.extents = [Extent::Data(run)].into();
            node.size = self.label.system_size(number) as u32;
        } else if number == BAD_BLOCKS && self.label.is_1981() {
            // Its data blocks are the bad ones. They count as bad, not as owned.
            node.extents.retain(|extent| matches!(extent, Extent::Index(_)));
            node.size = 0;
        }
        node
    }

    /// Adds what depends on more than the fnode's own bytes.
    pub fn in_context(&self, number: NodeNo, mut node: Node) -> Node {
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
            permissions: None,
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

//! iRMX's part in a repair by hand.

use super::editor::new_fnode;
use crate::error::{Error, Result};
use crate::irmx::reading::maps::MapKind;
use crate::irmx::reading::volume::Volume;
use crate::irmx::structures::fnode::{self, ACCESSORS, FileType};
use crate::irmx::structures::system::{LISTED_SYSTEM_FILES, SAVE_NAME};
use crate::volume::bitmap::Bitmap;
use crate::volume::by_hand::{Bookkeeping, Ledger, Rules};
use crate::volume::edit::{Assignment, Edit};
use crate::volume::recovery::salvage::Salvage;
use crate::volume::vacancies::spare_nodes;
use crate::volume::{FileSystem, Node, NodeKind, NodeNo, NodeState, Role, Run, Survey};

impl Volume<'_> {
    fn type_for(&self, number: NodeNo, is_directory: bool) -> FileType {
        self.label.required_type(number).unwrap_or(if is_directory {
            FileType::Directory
        } else {
            FileType::Data
        })
    }

    fn map_edit(&self, kind: MapKind, used: &Bitmap, freed: &Bitmap, survey: &Survey) -> Result<Edit> {
        // The command may itself have ended a dispute over the map's blocks.
        let free =
            self.map_to_change(kind, survey).or_else(|_| self.map_to_change(kind, &Survey::take(self)))?;
        Ok(Edit::SetMap { file: kind.fnode(), bits: free.or(freed).without(used) })
    }
}

impl Bookkeeping for Volume<'_> {
    fn rules(&self) -> Rules {
        Rules {
            link_count: None,
            data_blocks: self.label.geometry.all().range(),
            largest_file: fnode::TOTAL_SIZE.largest().into(),
            allows_spare_blocks: true,
        }
    }

    fn required_name(&self, number: NodeNo, node: &Node) -> Option<&'static [u8]> {
        if node.kind == NodeKind::System(Role::Save) {
            return Some(SAVE_NAME);
        }
        let (_, name) = LISTED_SYSTEM_FILES.into_iter().find(|&(listed, _)| listed == number)?;
        (!self.label.is_1981()).then_some(name)
    }

    fn supposed_indirect_blocks(&self, number: NodeNo) -> Vec<Run> {
        self.node(number).runs_of_indirect_blocks().collect()
    }

    fn dates_of_change(&self, now: i64) -> Vec<Assignment> {
        [fnode::ACCESSED, fnode::MODIFIED]
            .map(|field| Assignment::number(field, fnode::from_unix_time(now)))
            .into()
    }

    fn revived_node(&self, number: NodeNo, is_directory: bool) -> Option<Vec<u8>> {
        let mut fnode = self.fnode(number);
        let is_garbage = fnode.get(fnode::FLAGS) & !fnode::KNOWN_FLAGS != 0
            || fnode.get(fnode::GRANULARITY) == 0
            || fnode.get(fnode::ID_COUNT) as usize > ACCESSORS.len();
        if is_garbage {
            return None;
        }
        let is_directory = is_directory || fnode.file_type() == Some(FileType::Directory);
        fnode.set(fnode::TYPE, self.type_for(number, is_directory) as u32);
        fnode.set_flag(fnode::ALLOCATED, true);
        fnode.set_flag(fnode::TO_DELETE, false);
        Some(fnode.0)
    }

    fn new_node(&self, number: NodeNo, is_directory: bool, parent: NodeNo, now: i64) -> Vec<u8> {
        new_fnode(self, self.type_for(number, is_directory), parent, fnode::from_unix_time(now)).0
    }

    fn record_edits(&self, ledger: &Ledger, survey: &Survey) -> Vec<Result<Edit>> {
        let mut edits = Vec::new();
        if ledger.has_blocks() {
            edits.push(self.map_edit(MapKind::Space, &ledger.used_blocks, &ledger.freed_blocks, survey));
        }
        if ledger.has_nodes() {
            edits.push(self.map_edit(MapKind::Fnodes, &ledger.used_nodes, &ledger.freed_nodes, survey));
        }
        edits
    }

    fn rebuilding_edits(&self, free: Bitmap, salvage: &Salvage) -> Result<Vec<Edit>> {
        let survey = Survey::take(self);
        let mut free_fnodes = spare_nodes(self, &survey).and(&spare_nodes(self, &salvage.survey));
        // Only the old map can say whether an unreadable fnode that no entry names is free.
        for (number, node) in survey.numbered() {
            if node.state == NodeState::Unreadable && survey.tree.home(number).is_none() {
                free_fnodes.set(number.0, salvage.accounts.frees_node(number));
            }
        }
        // The bad block map cannot be rebuilt, but one that is garbage is cleared.
        let maps = [
            (MapKind::Bad, salvage.accounts.bad.clone()),
            (MapKind::Space, free),
            (MapKind::Fnodes, free_fnodes),
        ];
        let mut edits = Vec::new();
        for (kind, bits) in maps {
            let file = kind.fnode();
            if survey.nodes[file.index()].extents != salvage.survey.nodes[file.index()].extents {
                return Err(Error::damaged(format!("the {} has a damaged fnode", kind.words().name))
                    .note("nothing was changed; diagnose says how to mend that first"));
            }
            if self.map_to_change(kind, &survey)? != bits {
                edits.push(Edit::SetMap { file, bits });
            }
        }
        Ok(edits)
    }
}

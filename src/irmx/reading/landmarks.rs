//! What shows that an iRMX volume's sectors are in their places.

use std::ops::Range;

use super::pointers::indirect_entries;
use super::save_area::describes_table;
use super::volume::Volume;
use crate::irmx::structures::fnode::{self, FileType, Fnode};
use crate::irmx::structures::label::{
    self, BARE_FNODE, BOOT_AREA, ISO_LABEL_AT, LABEL_AT, LABEL_SIZE, Label,
};
use crate::irmx::structures::system::{FNODE_FILE, FNODE_MAP, SPACE_MAP, standard_runs};
use crate::volume::recovery::landmark::{Expected, Landmark, Sign, Witness, listed_nodes};
use crate::volume::{Node, NodeNo};

/// A save area of another layout than ours may round each copy up, by no more than this many blocks in all.
const SAVE_AREA_SLACK: u32 = 8;

pub fn judge_fnode(bytes: &[u8]) -> Sign {
    let fnode = Fnode(bytes);
    // Part of an fnode that is read out of step can be plausible, but its sizes and its pointers do not agree.
    if fnode.is_plausible() {
        if fnode.implied_block_size().is_some() { Sign::Confirmed } else { Sign::Likely }
    } else if fnode.has(fnode::ALLOCATED) || fnode.get(fnode::FLAGS) & !fnode::KNOWN_FLAGS != 0 {
        Sign::Wrong
    } else {
        Sign::Silent
    }
}

impl Volume<'_> {
    pub fn own_landmarks(&self, nodes: &[(NodeNo, Node)]) -> Vec<Landmark<'_>> {
        let (label, geometry) = (&self.label, self.label.geometry);
        let names_a_directory = self.fnode(label.root).file_type() == Some(FileType::Directory);
        let judge_label = move |bytes: &[u8], otherwise: Sign| match Label::parse(bytes) {
            Some(found) if found.same_layout(label) && names_a_directory => Sign::Confirmed,
            Some(found) if found.fnode_start == label.fnode_start => Sign::Likely,
            _ => otherwise,
        };
        let mut landmarks = self.system_landmarks();
        landmarks.extend([
            Landmark::new(Witness::Label, LABEL_AT, LABEL_SIZE, move |bytes| judge_label(bytes, Sign::Wrong)),
            Landmark::new(Witness::Label, ISO_LABEL_AT, LABEL_SIZE, |it| {
                Sign::optional(label::is_iso_label(it))
            }),
        ]);
        // There may be no R?SAVE, or one that is laid out otherwise, so the absence of its copies says nothing.
        // Copies that a surviving root does not list may be an older volume's, so they cannot outvote a label.
        let save_fnode = self.save_fnode();
        let may_be_own = save_fnode.is_some()
            || !names_a_directory
            || Label::read(self.disk).is_none_or(|it| it.same_layout(label));
        if may_be_own && let Some([boot, table]) = standard_runs(label) {
            let boot = save_fnode.map_or(boot, |number| self.fnode(number).pointer(0));
            let (label_at, table_at) = (geometry.offset(boot.first) + LABEL_AT, geometry.offset(table.first));
            let is_fnode_0 = move |bytes: &[u8]| Sign::optional(describes_table(&Fnode(bytes), label));
            landmarks.extend([
                Landmark::new(Witness::Backup, label_at, LABEL_SIZE, move |bytes| {
                    judge_label(bytes, Sign::Silent)
                }),
                Landmark::new(Witness::Backup, table_at, BARE_FNODE as usize, is_fnode_0),
            ]);
        }
        // An entry promises an fnode that names the directory as its parent, which shows how the fnodes are numbered.
        for (directory, child) in listed_nodes(self, nodes) {
            let is_child = move |bytes: &[u8]| {
                Sign::promised(Fnode(bytes).is_plausible() && Fnode(bytes).parent() == directory)
            };
            landmarks.push(self.fnode_landmark(Witness::Table, child, is_child));
        }
        // A long file shows its indirect blocks among its extents, or fails to.
        for (number, _) in nodes.iter().filter(|(_, node)| node.suspect || node.extents.len() > 1) {
            let fnode = self.fnode(*number);
            let is_long = fnode.is_plausible() && fnode.has(fnode::LONG);
            for (_, pointer) in
                fnode.pointers().filter(|(_, it)| is_long && it.first.0 < geometry.block_count)
            {
                let (at, length) = (geometry.offset(pointer.first), geometry.block_size as usize);
                let test = move |bytes: &[u8]| self.judge_indirect(bytes, pointer.count);
                landmarks.push(Landmark::new(Witness::File(*number), at, length, test));
            }
        }
        landmarks
    }

    fn fnode_landmark<'a>(
        &self,
        witness: Witness,
        number: NodeNo,
        test: impl Fn(&[u8]) -> Sign + 'a,
    ) -> Landmark<'a> {
        Landmark::new(witness, self.label.fnode_bytes(number).start, BARE_FNODE as usize, test)
    }

    /// Fnode 0 repeats the place and the size of the fnode file, the maps have the lengths that the label's counts
    /// call for, and the root is its own parent.
    fn system_landmarks(&self) -> Vec<Landmark<'_>> {
        let (label, witness) = (&self.label, Witness::SystemNodes);
        let is_root = |fnode: Fnode<&[u8]>| {
            fnode.file_type() == Some(FileType::Directory)
                && [label.root, NodeNo(0)].contains(&fnode.parent())
        };
        let mut landmarks = vec![
            self.fnode_landmark(witness, FNODE_FILE, |bytes| {
                Sign::required(describes_table(&Fnode(bytes), label))
            }),
            self.fnode_landmark(witness, label.root, move |bytes| Sign::promised(is_root(Fnode(bytes)))),
        ];
        for map in [SPACE_MAP, FNODE_MAP] {
            let fits =
                move |bytes: &[u8]| u64::from(Fnode(bytes).get(fnode::TOTAL_SIZE)) == label.system_size(map);
            landmarks.push(self.fnode_landmark(witness, map, move |bytes| Sign::promised(fits(bytes))));
        }
        landmarks
    }

    /// Whether the system fnodes all agree with the label, so that no better one need be looked for.
    pub fn bears_label_out(&self) -> bool {
        self.system_landmarks().iter().all(|landmark| match &landmark.expected {
            Expected::Structure(test) => {
                test(&self.disk.bytes(landmark.at, landmark.length)) == Sign::Confirmed
            }
            _ => true,
        })
    }

    fn judge_indirect(&self, block: &[u8], wanted: u32) -> Sign {
        let mut sum = 0;
        for run in indirect_entries(block) {
            sum += run.count;
            if run.count == 0 || run.first.0 == 0 || sum > wanted || !self.label.geometry.holds(run) {
                return Sign::Wrong;
            }
            if sum == wanted {
                return Sign::Confirmed;
            }
        }
        Sign::Likely
    }

    /// The end of the volume, if something shows that R?SAVE keeps its copies there.
    pub fn room_for_save_area(&self) -> Range<u64> {
        let (label, geometry) = (&self.label, self.label.geometry);
        let length = label.table_size() + BOOT_AREA + geometry.bytes_in(SAVE_AREA_SLACK);
        let room = geometry.size().saturating_sub(length)..geometry.size();
        let has_usual_table = standard_runs(label).is_some_and(|[_, table]| {
            describes_table(&Fnode(self.disk.bytes(geometry.offset(table.first), BARE_FNODE as usize)), label)
        });
        let label_copy = || self.save_area().ok()?.boot_copy_offset(self);
        let is_used = has_usual_table
            || self.save_fnode().is_some()
            || label_copy().is_some_and(|at| room.contains(&(at + LABEL_AT)));
        if is_used { room } else { 0..0 }
    }
}

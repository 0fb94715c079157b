//! What shows that an iRMX volume's sectors are in their places.

use std::ops::Range;

use super::pointers::indirect_entries;
use super::save_area::describes_table;
use super::volume::Volume;
use crate::irmx::structures::fnode::{self, Fnode};
use crate::irmx::structures::label::{
    self, BARE_FNODE, BOOT_AREA, ISO_LABEL_AT, LABEL_AT, LABEL_SIZE, Label,
};
use crate::irmx::structures::system::standard_runs;
use crate::volume::recovery::landmark::{Landmark, Owner, Sign};
use crate::volume::{Node, NodeNo};

/// A save area of another layout than ours may round each copy up, by no more than this many blocks in all.
const SAVE_AREA_SLACK: u32 = 8;

pub fn judge_fnode(bytes: &[u8]) -> Sign {
    let fnode = Fnode(bytes);
    if fnode.is_plausible() {
        Sign::Likely
    } else if fnode.has(fnode::ALLOCATED) || fnode.get(fnode::FLAGS) & !fnode::KNOWN_FLAGS != 0 {
        Sign::Wrong
    } else {
        Sign::Silent
    }
}

impl Volume<'_> {
    pub fn own_landmarks(&self, nodes: &[(NodeNo, Node)]) -> Vec<Landmark<'_>> {
        let (label, geometry) = (&self.label, self.label.geometry);
        let is_label =
            |bytes: &[u8]| Label::parse(bytes).is_some_and(|it| it.fnode_start == label.fnode_start);
        let mut landmarks = vec![
            Landmark::new(Owner::Label, LABEL_AT, LABEL_SIZE, move |bytes| {
                Sign::confirmed_if(is_label(bytes))
            }),
            Landmark::new(Owner::TableStart, label.fnode_start, BARE_FNODE as usize, |bytes| {
                Sign::confirmed_if(describes_table(&Fnode(bytes), label))
            }),
        ];
        let is_iso_label =
            |bytes: &[u8]| if label::is_iso_label(bytes) { Sign::Confirmed } else { Sign::Silent };
        landmarks.push(Landmark::new(Owner::Label, ISO_LABEL_AT, LABEL_SIZE, is_iso_label));
        if let Some(boot_copy) = self.save_fnode().map(|number| self.fnode(number).pointer(0)) {
            // R?SAVE may be laid out otherwise, so its absence says nothing.
            let test = move |bytes: &[u8]| if is_label(bytes) { Sign::Confirmed } else { Sign::Silent };
            landmarks.push(Landmark::new(
                Owner::Backup,
                geometry.offset(boot_copy.first) + LABEL_AT,
                LABEL_SIZE,
                test,
            ));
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
                landmarks.push(Landmark::new(Owner::File(*number), at, length, test));
            }
        }
        landmarks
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

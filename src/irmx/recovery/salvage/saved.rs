//! R?SAVE as the last resort. It may be years stale, so a saved fnode is taken only where the live
//! pointers are unusable, the saved one is sound, and no sound file owns its blocks.

use super::Salvager;
use super::mend::has_lost_head;
use crate::content::is_blank;
use crate::image::Flaw;
use crate::irmx::structures::fnode::{self, Fnode};
use crate::volume::allocator::data_runs;
use crate::volume::bitmap::Bitmap;
use crate::volume::ownership::Ownership;
use crate::volume::recovery::remark::{Doubt, Remark};
use crate::volume::{FileSystem, Node, NodeKind, NodeNo};

/// Whether two fnodes describe the same version of the same file, going by all but their pointers.
fn same_version(live: &Fnode, saved: &Fnode) -> bool {
    [fnode::TYPE, fnode::CREATED, fnode::MODIFIED, fnode::TOTAL_SIZE]
        .into_iter()
        .all(|field| live.get(field) == saved.get(field))
}

/// Whether the live fnode is the saved one as far as some byte, and one filler from there on.
fn is_remnant(live: &Fnode, saved: &Fnode) -> bool {
    let first_difference = live.0.iter().zip(&saved.0).position(|(live, saved)| live != saved);
    first_difference.is_some_and(|at| at < fnode::THIS_SIZE.offset && is_blank(&live.0[at..]))
}

impl Salvager<'_> {
    pub(super) fn sound_saved_fnode(&self, number: NodeNo) -> Option<Fnode> {
        let (saved, _) = self.save_area.as_ref()?.fnode(self.volume, number).ok()?;
        (saved.has(fnode::ALLOCATED) && self.volume.is_sound(number, &saved)).then_some(saved)
    }

    /// Returns the restored fnodes that only a directory entry could tell from a deleted file.
    pub(super) fn restore_from_save_area(&mut self, deleted: &Bitmap) -> Vec<NodeNo> {
        let mut unproven = Vec::new();
        if self.save_area.is_none() {
            return unproven;
        }
        let (claims, differing) = (self.sound_claims(), self.differing_fnodes());
        let mut rewritten = differing.runs().flatten().map(NodeNo);
        let clock_stood_still = rewritten.any(|number| self.was_resized(number, &claims));
        for number in self.numbers().filter(|number| !deleted.get(number.0)) {
            let node = &self.nodes[number.index()];
            let is_intact = !node.suspect
                && node.in_use()
                && !self.fnodes.contains_key(&number)
                && !differing.get(number.0)
                && !self.is_contested(node, &claims);
            if is_intact {
                continue;
            }
            let Some(saved) = self.sound_saved_fnode(number) else { continue };
            let saved_node = self.volume.decode(number, &saved);
            let is_others = |run| claims.claims_on(run).any(|claim| claim.owner.node() != Some(number));
            if saved_node.runs().any(is_others) {
                continue;
            }
            let Some(mut remarks) = self.case_for_saved(number, &saved, &claims) else {
                if differing.get(number.0)
                    && !clock_stood_still
                    && self.blocks_are_allocated(&saved_node)
                    && !self.salvage.accounts.has_bad_block(&saved_node)
                    && !self.was_rewritten(node, &saved_node)
                {
                    self.salvage.remark(number, Doubt::SavedDiffers);
                }
                continue;
            };
            if !self.blocks_are_allocated(&saved_node) {
                remarks.push(Doubt::SavedBlocksFreed.into());
            }
            if self.salvage.accounts.free.is_none() && saved_node.kind == NodeKind::File && !node.in_use() {
                remarks.push(Doubt::SavedWithoutMap.into());
            }
            if saved_node.kind == NodeKind::File && !is_blank(&self.padding(&saved_node)) {
                remarks.push(Remark::MayHaveGrown);
            }
            if !node.in_use() && !self.maps_vouch_for(number, &saved_node) && number != self.volume.label.root
            {
                unproven.push(number);
            }
            self.adopt(number, saved, remarks);
        }
        unproven
    }

    /// The fnodes that have lost their tail, or that differ from their saved copies in size or
    /// pointers though not in their dates. iRMX changes the date whenever it changes a file.
    fn differing_fnodes(&self) -> Bitmap {
        let mut differing = Bitmap::new(self.volume.label.fnode_count);
        let Some(table) = self.save_area.as_ref().and_then(|area| area.table(self.volume)) else {
            return differing;
        };
        let pointers = fnode::POINTERS[0].0.offset..fnode::THIS_SIZE.offset;
        self.volume.each_fnode(|number, live| {
            let saved = Fnode(&table[number.index() * live.0.len()..][..live.0.len()]);
            let is_same = |bytes: std::ops::Range<usize>| live.0[bytes.clone()] == saved.0[bytes];
            let has_same_dates = is_same(fnode::CREATED.range()) && is_same(fnode::MODIFIED.range());
            let has_same_blocks = is_same(fnode::TOTAL_SIZE.range()) && is_same(pointers.clone());
            differing.set(
                number.0,
                live.has(fnode::ALLOCATED) && !has_same_blocks && (has_same_dates || live.has_blank_tail()),
            );
        });
        differing
    }

    /// Whether a sound file has another number of blocks than its saved fnode. Damage does not change the pointers,
    /// both totals and the space map to match, so under the same date this shows that the dates prove nothing.
    fn was_resized(&self, number: NodeNo, claims: &Ownership) -> bool {
        let (node, blocks) =
            (&self.nodes[number.index()], self.volume.fnode(number).get(fnode::TOTAL_BLOCKS));
        let is_sound =
            !node.suspect && !self.fnodes.contains_key(&number) && !self.is_contested(node, claims);
        let saved = self.save_area.as_ref().and_then(|area| area.fnode(self.volume, number).ok());
        is_sound && blocks > 0 && saved.is_some_and(|(saved, _)| saved.get(fnode::TOTAL_BLOCKS) != blocks)
    }

    /// Whether a write that left the date as it was explains the live file, as when the clock stood still or
    /// `put` brought the same date again. Such a file is in doubt only if it leaves out some of the saved data.
    fn was_rewritten(&self, live: &Node, saved: &Node) -> bool {
        let is_kept = |block| live.runs().any(|run| run.contains(block));
        if !saved.runs().all(|run| is_kept(run.first) && is_kept(run.last())) {
            return false;
        }
        // `put` takes blocks in ascending order, and fills the rest of the last one with zeros.
        let is_as_put = || data_runs(live).is_sorted() && self.padding(live).iter().all(|&byte| byte == 0);
        live.size > saved.size || is_as_put()
    }

    /// The remarks that come with taking the saved fnode, or `None` if the live one is better.
    fn case_for_saved(&self, number: NodeNo, saved: &Fnode, claims: &Ownership) -> Option<Vec<Remark>> {
        let (live, node) = (self.volume.fnode(number), &self.nodes[number.index()]);
        let saved_node = &self.volume.decode(number, saved);
        let is_gone = *node == Node::default() || *node == Node::unreadable();
        let has_garbage_after = node.extents.starts_with(&saved_node.extents);
        let is_better =
            if is_gone || self.completes_unreadable(number, &live, saved) || is_remnant(&live, saved) {
                true
            } else if node.extents == saved_node.extents {
                self.only_adds_lost_fields(number, &live, saved, saved_node)
            } else if !node.suspect || !node.in_use() {
                // The live pointers work, so something else has to speak against them.
                self.is_contested(node, claims)
                    && same_version(&live, saved)
                    && self.blocks_are_allocated(saved_node)
            } else if same_version(&live, saved) || (has_garbage_after && self.was_cut(&live, saved)) {
                true
            } else if node.runs().next().is_none() {
                return Some(vec![Remark::Restored, Doubt::OlderVersion.into()]);
            } else {
                false
            };
        is_better.then(|| vec![Remark::Restored])
    }

    /// Whether the live fnode runs into an unreadable sector, and the saved one matches the rest
    /// of it. A sound fnode read with a CRC error may be newer, so it gives way only to its twin.
    fn completes_unreadable(&self, number: NodeNo, live: &Fnode, saved: &Fnode) -> bool {
        let place = self.volume.label.fnode_bytes(number);
        let gaps = self.volume.disk.gaps(place.clone());
        let may_differ = |at: u64| {
            gaps.iter().any(|gap| {
                gap.bytes.contains(&at) && (gap.flaw != Flaw::Crc || !self.volume.is_sound(number, live))
            })
        };
        !gaps.is_empty()
            && place
                .zip(live.0.iter().zip(&saved.0))
                .all(|(at, (live, saved))| live == saved || may_differ(at))
    }

    /// Whether another file, or the space map, says that these blocks are not this file's.
    fn is_contested(&self, node: &Node, claims: &Ownership) -> bool {
        claims.dispute_of(node).is_some() || !self.blocks_are_allocated(node)
    }

    /// What follows a file's end in its blocks, up to 64 KiB.
    fn padding(&self, node: &Node) -> Vec<u8> {
        let content = self.volume.content(node);
        content.read(content.length()..content.capacity().min(content.length() + (64 << 10)))
    }

    /// With the same blocks in both, the saved fnode can still supply a lost size or date,
    /// provided that its size cuts off nothing but padding.
    fn only_adds_lost_fields(&self, number: NodeNo, live: &Fnode, saved: &Fnode, saved_node: &Node) -> bool {
        let lost_size = self.salvage.has_remark(number, Doubt::SizeGarbage);
        let is_current = has_lost_head(live) || live.get(fnode::MODIFIED) == saved.get(fnode::MODIFIED);
        let keeps_everything =
            || is_blank(&self.padding(saved_node)) || live.get(fnode::TOTAL_SIZE) == saved_node.size;
        self.was_cut(live, saved) || (is_current && (lost_size || has_lost_head(live)) && keeps_everything())
    }

    /// Whether the live size leaves out whole blocks that the file had under the same date.
    fn was_cut(&self, live: &Fnode, saved: &Fnode) -> bool {
        let blocks =
            |fnode: &Fnode| self.volume.label.geometry.blocks_for(fnode.get(fnode::TOTAL_SIZE).into());
        blocks(live) < blocks(saved)
            && !has_lost_head(live)
            && live.get(fnode::MODIFIED) == saved.get(fnode::MODIFIED)
    }
}

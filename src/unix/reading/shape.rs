//! Second opinions on the superblock's two sizes. With either one wrong, sound addresses or
//! entries look invalid, and a repair that believed it would clear them.

use super::addressing::Budget;
use super::flaws::InodeFlaws;
use super::search::derive;
use super::view::View;
use crate::unix::structures::flavor::{FIRST_INODE_BLOCK, MAX_BLOCKS};
use crate::unix::structures::mount::Mount;
use crate::unix::structures::superblock::V1_BYTES;
use crate::volume::tree::{Item, Link};
use crate::volume::{BlockNo, FileSystem, Geometry, NodeKind, NodeNo, Survey};

/// Fewer blocks than this outside the recorded area are taken for surplus addresses.
const CONVINCING: u32 = 4;

impl View<'_> {
    /// The mount as recorded, unless the files and the free blocks show one of its limits to be wrong.
    pub fn true_mount(&self, survey: &Survey, damage: &InodeFlaws) -> Mount {
        let mut mount = self.mount.clone();
        if damage.flaws.values().any(|flaws| flaws.bad_addresses > 0) {
            mount.first_data = self.true_first_data().unwrap_or(mount.first_data);
            mount.geometry.block_count = self.true_block_count(&mount).unwrap_or(mount.geometry.block_count);
        }
        if mount.first_data == self.mount.first_data {
            mount.first_data = self.longer_i_list(survey, &mount).unwrap_or(mount.first_data);
        }
        let is_doubtful = !mount.is_destroyed && self.misfits_under(survey, damage) > 0;
        let derived = is_doubtful.then(|| derive(self.disk, self.flavor, self.geometry.block_size)).flatten();
        derived.filter(|derived| self.is_better(derived, &mount)).unwrap_or(mount)
    }

    /// The addresses and entries that lie outside the limits of the mount.
    fn misfits_under(&self, survey: &Survey, damage: &InodeFlaws) -> usize {
        let addresses = damage.flaws.values().filter(|flaws| flaws.bad_addresses > 0).count();
        addresses + survey.tree.items().filter(|(_, item)| item.link == Link::OutOfRange).count()
    }

    /// Whether the limits that the files imply explain every misfit, where the recorded ones do not.
    /// One wrong address can stretch them too, but it leaves a block behind.
    fn is_better(&self, derived: &Mount, recorded: &Mount) -> bool {
        let judge = |mount: &Mount| {
            let view = View::new(self.disk, mount.clone());
            let (survey, damage) = view.survey_with_flaws();
            let unaccounted = survey.ownership.used.or(&view.free_blocks()).inverted();
            (view.misfits_under(&survey, &damage), unaccounted.count())
        };
        if derived.data_blocks() == recorded.data_blocks() {
            return false;
        }
        let ((misfits, unaccounted), (recorded_misfits, _)) = (judge(derived), judge(recorded));
        let is_balanced =
            if derived.is_destroyed { recorded_misfits > CONVINCING as usize } else { unaccounted == 0 };
        misfits == 0 && recorded_misfits > 0 && is_balanced
    }

    /// Where the i-list really ends, if entries name sound i-nodes in the unowned blocks after it.
    fn longer_i_list(&self, survey: &Survey, mount: &Mount) -> Option<u32> {
        let beyond = survey.tree.items().map(|(_, item)| item).filter(|item| item.link == Link::OutOfRange);
        let beyond: Vec<NodeNo> =
            beyond.filter(|item| item.entry.name.is_plausible()).map(Item::node).collect();
        let known = (!beyond.is_empty()).then(|| survey.ownership.used.or(&self.free_blocks()))?;
        let ending_at = |first_data| View::new(self.disk, Mount { first_data, ..mount.clone() });
        let unowned_end = known.first_in(mount.data_blocks(), true)?;
        let longer = ending_at(ending_at(unowned_end).true_first_data().unwrap_or(unowned_end));
        let nodes = longer.nodes();
        let is_sound = |number: &NodeNo| {
            nodes.get(number.index()).is_some_and(|node| {
                matches!(node.kind, NodeKind::File | NodeKind::Directory) && !node.suspect
            })
        };
        let sound = beyond.iter().filter(|number| is_sound(number)).count();
        let fits = match self.flavor.table() {
            Some(table) => longer.mount.first_data <= table.first_data.largest(),
            None => longer.mount.v1_inode_map().end() <= V1_BYTES,
        };
        (fits && 2 * sound > beyond.len()).then_some(longer.mount.first_data)
    }

    fn true_block_count(&self, mount: &Mount) -> Option<u32> {
        // The First Edition's count places its i-node map, so a wrong one never gets this far.
        if self.has_maps() {
            return None;
        }
        let recorded = self.geometry.block_count;
        let in_image = self.geometry.block_at(self.disk.len()).0.min(MAX_BLOCKS);
        let geometry =
            Geometry { block_count: Some(in_image).filter(|&count| count > recorded)?, ..self.geometry };
        let wider = View::new(self.disk, Mount { geometry, ..mount.clone() });
        let known = Survey::take(&wider).ownership.used.or(&wider.free_blocks());
        let end = known.runs_in(recorded..in_image).next().filter(|run| run.start == recorded)?.end;
        (end - recorded >= CONVINCING).then_some(end)
    }

    /// The lowest block of the first files, if the recorded i-list runs on over blocks that they own.
    fn true_first_data(&self) -> Option<u32> {
        let open = View::new(self.disk, Mount { first_data: FIRST_INODE_BLOCK + 1, ..self.mount.clone() });
        let mut budget = Budget::for_volume(self);
        let (mut lowest, mut inside) = (self.mount.first_data, Vec::new());
        for (inode, number) in self.inodes().into_iter().zip(0..) {
            let own_block = self.geometry.block_at(self.mount.inode_offset(NodeNo(number))).0;
            if own_block >= lowest {
                break;
            }
            let Some(inode) = inode else { continue };
            let (node, flaws) = open.decode(NodeNo(number), &inode, &mut budget);
            let blocks = node.runs().filter(|_| flaws.is_sound()).flat_map(|run| run.range());
            for block in blocks.filter(|block| (own_block + 1..self.mount.first_data).contains(block)) {
                lowest = lowest.min(block);
                inside.push(block);
            }
        }
        inside.sort_unstable();
        inside.dedup();
        let holds_directory = open.dots_in(BlockNo(lowest)).is_some() && !inside.is_empty();
        let is_filled =
            inside.len() >= CONVINCING as usize && inside[CONVINCING as usize - 1] < lowest + 2 * CONVINCING;
        (holds_directory || is_filled).then_some(lowest)
    }
}

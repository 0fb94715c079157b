//! Second opinions on the superblock's two sizes. With either one wrong, sound addresses look
//! invalid, and a repair that believed it would clear them.

use super::addressing::Budget;
use super::study::Damage;
use super::{FIRST_INODE_BLOCK, MAX_BLOCKS, Mount, View};
use crate::volume::{BlockNo, FileSystem, Geometry, NodeNo, Survey};

/// Fewer blocks than this outside the recorded area are taken for stray addresses.
const CONVINCING: u32 = 4;

impl View<'_> {
    /// The mount as recorded, unless files and free blocks fill the image beyond one of its limits.
    pub fn true_mount(&self, damage: &Damage) -> Mount {
        let has_strays = damage.flaws.values().any(|flaws| flaws.bad_addresses > 0);
        if self.has_maps() || !has_strays {
            return self.mount.clone();
        }
        let mut mount = self.mount.clone();
        mount.first_data = self.true_first_data().unwrap_or(mount.first_data);
        mount.geometry.block_count = self.true_block_count(&mount).unwrap_or(mount.geometry.block_count);
        mount
    }

    fn true_block_count(&self, mount: &Mount) -> Option<u32> {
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

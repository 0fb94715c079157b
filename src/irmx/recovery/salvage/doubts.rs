//! The doubts that only an iRMX volume can raise.

use super::Salvager;
use crate::irmx::reading::volume::LabelSource;
use crate::volume::recovery::remark::{Doubt, Mend, Remark};
use crate::volume::tree::Link;
use crate::volume::{NodeKind, Survey};

impl Salvager<'_> {
    pub(super) fn doubt_what_remains(&mut self, survey: &Survey) {
        let tree = &survey.tree;
        for (id, item) in tree.items().filter(|(_, item)| item.is_home()) {
            let (number, directory) = (item.node(), tree.directory_of(id));
            let Some(node) = survey.node_of(id).filter(|node| node.in_use() && !node.is_system()) else {
                continue;
            };
            let is_restored = |number| self.remarks_on(number).contains(&Remark::Restored);
            let is_elsewhere = node.parent.is_some_and(|parent| parent != directory && parent.0 != 0);
            if item.link == Link::Home && is_elsewhere && (is_restored(number) || is_restored(directory)) {
                self.remark(number, Doubt::OlderName.into());
            }
            // An empty fnode has no blocks whose place in the space map could show that it is still a file.
            let is_freed = self.remarks_on(number).contains(&Mend::AllocationBit.into())
                || (node.kind == NodeKind::File && self.is_free_in_map(number));
            if item.link == Link::Home && node.extents.is_empty() && is_freed {
                self.remark(number, Doubt::EmptiedAndFreed.into());
            }
            if self.volume.source == LabelSource::Guessed && node.kind == NodeKind::File {
                self.remark(number, Doubt::StartUnconfirmed.into());
            }
        }
    }
}

//! Reasons to distrust a file whose fnode is sound in itself.

use super::Salvager;
use crate::error::Result;
use crate::irmx::reading::volume::LabelSource;
use crate::irmx::structures::fnode;
use crate::volume::content::is_blank;
use crate::volume::recovery::remark::{Doubt, Remark};
use crate::volume::tree::Link;
use crate::volume::{FileSystem, NodeKind, NodeNo, Survey};

impl Salvager<'_> {
    /// Doubts that only the finished tree can raise.
    pub(super) fn doubt_what_remains(&mut self, survey: &Survey) -> Result<()> {
        let tree = &survey.tree;
        for (id, item) in tree.items() {
            let (number, directory) = (item.node(), tree.directory_of(id));
            let Some(node) = survey.node_of(id).filter(|node| node.in_use() && !node.is_system()) else {
                continue;
            };
            let is_restored =
                |number| self.remarks.get(&number).is_some_and(|remarks| remarks.contains(&Remark::Restored));
            let rests_on_backup = is_restored(number) || is_restored(directory);
            if item.link == Link::Again
                && tree.home(number).is_some_and(|home| tree.directory_of(home) == directory)
            {
                self.remark(number, Doubt::TwoNames.into());
            } else if item.link == Link::Home
                && rests_on_backup
                && node.parent.is_some_and(|parent| parent != directory && parent.0 != 0)
            {
                self.remark(number, Doubt::OlderName.into());
            }
        }
        for number in self.numbers() {
            self.doubt_data_past_end(number, survey)?;
        }
        Ok(())
    }

    /// Whole blocks of data past a file's end suggest that its size was cut.
    fn doubt_data_past_end(&mut self, number: NodeNo, survey: &Survey) -> Result<()> {
        let (node, geometry) = (&survey.nodes[number.index()], self.volume.label.geometry);
        let needed = geometry.blocks_for(node.size.into());
        if node.kind != NodeKind::File || !node.in_use() || node.content_blocks() <= needed {
            return Ok(());
        }
        self.watch.tick(number.0.into(), self.nodes.len() as u64)?;
        let step = self.fnode(number).get(fnode::GRANULARITY).max(1);
        let (content, spare) = (self.volume.content(node), geometry.bytes_in(needed.next_multiple_of(step)));
        let sample = content.read(spare..content.capacity().min(spare + geometry.bytes_in(1)));
        if !is_blank(&sample) {
            self.remark(number, Doubt::MayBeCut.into());
        }
        Ok(())
    }

    /// Blocks marked free are most often only the map's mistake. With unclaimed data elsewhere,
    /// though, it may be the pointer that is wrong.
    pub(super) fn doubt_what_the_maps_dispute(&mut self, survey: &Survey, has_loose_data: bool) {
        for (number, node) in
            survey.numbered().filter(|(_, node)| node.in_use() && node.kind == NodeKind::File)
        {
            let is_bad =
                self.maps.bad.as_ref().is_some_and(|bad| node.runs().any(|run| bad.bits.any_in(run.range())));
            if self.volume.source == LabelSource::Guessed {
                self.remark(number, Doubt::StartUnconfirmed.into());
            }
            if is_bad {
                self.remark(number, Doubt::BadBlock.into());
            }
            if has_loose_data && !self.blocks_are_allocated(node) {
                self.remark(number, Doubt::BlocksMarkedFree.into());
            }
        }
    }
}

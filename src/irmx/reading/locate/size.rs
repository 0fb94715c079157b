//! A second opinion on the label's size. With too small a one, sound pointers look invalid and a
//! repair would cut their files short; with too large a one, the maps cannot be rebuilt.

use crate::image::{DISKETTES, Disk};
use crate::irmx::reading::problems::{INVALID_BLOCK, LABEL_DAMAGED, LABEL_DIFFERS};
use crate::irmx::reading::volume::{LabelSource, Mount, Volume};
use crate::irmx::structures::fnode;
use crate::irmx::structures::label::{self, Label};
use crate::irmx::structures::system::{BAD_BLOCKS, SPACE_MAP};
use crate::volume::finding::{Checks, Problem, Severity};
use crate::volume::{BlockNo, FileSystem, Run, Survey, are_shown_to_end_by, end_of_cut_files};

/// How many faults of the `counted` kinds `verify` finds.
fn faults(volume: &Volume, counted: impl Fn(&Problem) -> bool) -> u64 {
    let passes = volume.verify(&Survey::take(volume), Checks { keep: 0, ..Checks::NAMED });
    let tally = passes.iter().flat_map(|pass| &pass.tally);
    tally
        .filter(|(problem, _)| problem.severity == Severity::Fault && counted(problem))
        .map(|(_, count)| count)
        .sum()
}

fn resized(label: &Label, blocks: u32) -> Option<Label> {
    Label::build(&label.bytes, &[(label::SIZE, label.geometry.bytes_in(blocks).try_into().ok()?)])
}

pub fn maps_bear_size_out(volume: &Volume) -> bool {
    let length = |number| u64::from(volume.fnode(number).get(fnode::TOTAL_SIZE));
    [SPACE_MAP, BAD_BLOCKS].map(length).contains(&volume.label.system_size(SPACE_MAP))
}

/// A label whose size was taken from the image's length, made large enough for the files if the dump is short.
pub fn covering_files(disk: &Disk, label: Label) -> Label {
    let Some(largest) = resized(&label, u32::MAX / label.geometry.block_size) else { return label };
    let nodes = Mount { label: largest, source: LabelSource::Scanned }.view(disk).nodes();
    let blocks = end_of_cut_files(nodes, BlockNo(label.geometry.block_count));
    blocks.and_then(|blocks| resized(&label, blocks)).unwrap_or(label)
}

/// The mount with another size, if the volume shows the label's to be wrong.
pub fn corrected(disk: &Disk, mount: &Mount) -> Option<Mount> {
    let (recorded, geometry) = (mount.view(disk), mount.label.geometry);
    let in_image = geometry.block_at(disk.len()).0;
    if in_image == geometry.block_count {
        return None;
    }
    let with_blocks =
        |count| Some(Mount { label: resized(&mount.label, count)?, source: LabelSource::Scanned });
    let filling = with_blocks(in_image)?;
    if maps_bear_size_out(&recorded) {
        // The maps settle the size to within eight blocks. Another is taken only if it explains every fault.
        let explains_all = |volume: &Volume| {
            faults(volume, |problem| ![&LABEL_DAMAGED, &LABEL_DIFFERS].contains(&problem)) == 0
        };
        if explains_all(&recorded) {
            return None;
        }
        let nodes = filling.view(disk).nodes();
        let claimed_end =
            nodes.iter().filter(|node| node.in_use()).flat_map(|node| node.runs()).map(Run::end).max();
        let covering = claimed_end.filter(|&end| end > geometry.block_count).and_then(with_blocks);
        return [filling].into_iter().chain(covering).find(|mount| explains_all(&mount.view(disk)));
    }
    // Nothing bears the size out. That of a standard diskette is no accident, though: the dump is short.
    let invalid = |volume: &Volume| faults(volume, |problem| problem == &INVALID_BLOCK);
    let is_better = match in_image > geometry.block_count {
        true => invalid(&filling.view(disk)) < invalid(&recorded),
        false => {
            DISKETTES.iter().all(|kind| kind.size != geometry.size())
                && are_shown_to_end_by(&recorded.nodes(), BlockNo(in_image))
        }
    };
    is_better.then_some(filling)
}

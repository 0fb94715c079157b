//! A second opinion on the label's size. With too small a one, sound pointers look invalid and a
//! repair would cut their files short; with too large a one, the maps cannot be rebuilt.

use crate::image::{DISKETTES, Disk};
use crate::irmx::reading::problems::{INVALID_BLOCK, LABEL_DAMAGED, LABEL_DIFFERS};
use crate::irmx::reading::volume::{LabelSource, Mount, Volume};
use crate::irmx::structures::fnode;
use crate::irmx::structures::label::{self, Label};
use crate::irmx::structures::system::{BAD_BLOCKS, SPACE_MAP};
use crate::volume::finding::{Checks, Problem, Severity};
use crate::volume::{FileSystem, Node, Run, Survey};

/// How many faults of the `counted` kinds `verify` finds.
fn faults(volume: &Volume, counted: impl Fn(&Problem) -> bool) -> u64 {
    let passes = volume.verify(&Survey::take(volume), Checks { keep: 0, ..Checks::NAMED });
    let tally = passes.iter().flat_map(|pass| &pass.tally);
    tally
        .filter(|(problem, _)| problem.severity == Severity::Fault && counted(problem))
        .map(|(_, count)| count)
        .sum()
}

/// The mount with another size, if the volume shows the label's to be wrong.
pub fn corrected(disk: &Disk, mount: &Mount) -> Option<Mount> {
    let (recorded, geometry) = (mount.view(disk), mount.label.geometry);
    let in_image = geometry.block_at(disk.len()).0;
    let with_blocks = |count: u32| {
        let label =
            Label::build(&mount.label.bytes, &[(label::SIZE, geometry.bytes_in(count).try_into().ok()?)])?;
        Some(Mount { label, source: LabelSource::Scanned }).filter(|_| count != geometry.block_count)
    };
    let filling = with_blocks(in_image)?;
    let has_length = |number| {
        u64::from(recorded.fnode(number).get(fnode::TOTAL_SIZE)) == mount.label.system_size(SPACE_MAP)
    };
    if has_length(SPACE_MAP) || has_length(BAD_BLOCKS) {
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
            let lies_beyond = |node: &Node| node.surely_reaches_past(geometry.block_at(disk.len()));
            DISKETTES.iter().all(|kind| kind.size != geometry.size())
                && !recorded.nodes().iter().any(lies_beyond)
        }
    };
    is_better.then_some(filling)
}

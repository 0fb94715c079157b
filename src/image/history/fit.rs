//! Whether a journal belongs to an image as it now is.

use std::collections::BTreeSet;
use std::io;

use super::fingerprint::{Coverage, FileState, UNIT};
use super::index::{Index, Unfinished};
use super::journal::Edit;
use crate::image::bytes::store::Store;

/// Whether `image`, which was measured as `state`, is the file that `journal` describes.
pub fn fits(
    image: &Store,
    state: FileState,
    journal: &Store,
    index: &Index,
    coverage: Coverage,
) -> io::Result<bool> {
    let (settled, unsettled) = match &index.unfinished {
        None => (&index.steps[..], None),
        Some(Unfinished::Step(step)) => (&index.steps[..], Some(step)),
        Some(Unfinished::Undo { current, .. }) => (&index.steps[..current - 1], index.steps.get(current - 1)),
    };
    // Units that the fingerprint skips are compared with the newest step that touched them.
    let mut compared = BTreeSet::new();
    let skipped = |edit: &Edit| {
        let offset = edit.offset;
        (0..edit.new.len())
            .step_by(UNIT)
            .map(move |at| (at, offset + at as u64))
            .filter(|it| !coverage.counts(it.1))
    };
    let mut is_same = unsettled.is_some() || settled.last().is_none_or(|step| step.record.after == state);
    if let Some(step) = unsettled {
        let (before, after) = (step.record.before, step.record.after);
        let mut rolled_back = state.fingerprint;
        step.each_edit(journal, |edit| {
            let present = image.bytes(edit.offset, edit.old.len())?;
            let sides = edit.old.iter().zip(&edit.new);
            is_same &= present.iter().zip(sides).all(|(byte, (old, new))| byte == old || byte == new);
            rolled_back = coverage.updated(rolled_back, edit.offset, &present, &edit.old);
            compared.extend(skipped(&edit).map(|(_, offset)| offset));
            Ok(())
        })?;
        let lengths = before.length.min(after.length)..=before.length.max(after.length);
        is_same &= rolled_back == before.fingerprint && lengths.contains(&state.length);
    }
    if coverage.counts_all(state.length) {
        return Ok(is_same);
    }
    for step in settled.iter().rev() {
        step.each_edit(journal, |edit| {
            for (at, offset) in skipped(&edit).filter(|&(_, offset)| compared.insert(offset)) {
                is_same &= image.bytes(offset, UNIT)? == edit.new[at..][..UNIT];
            }
            Ok(())
        })?;
    }
    Ok(is_same)
}

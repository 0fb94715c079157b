//! Blocks that no file claims, and the data in them.

use std::ops::Range;

use crate::content::is_blank;
use crate::error::Result;
use crate::volume::bitmap::Bitmap;
use crate::volume::{FileSystem, Run};
use crate::watch::Watch;

/// Calls `visit` with each block of `run` and its bytes, reading in large pieces.
pub fn each_block(
    fs: &dyn FileSystem,
    run: Run,
    watch: &dyn Watch,
    mut visit: impl FnMut(Run, &[u8]),
) -> Result<()> {
    let geometry = fs.geometry();
    let in_image = run.end().min(geometry.blocks_for(fs.disk().len()));
    let step = geometry.blocks_for(128 << 10);
    for first in (run.first.0..in_image).step_by(step as usize) {
        watch.tick(first.into(), geometry.block_count.into())?;
        let piece = Run::from(first..in_image.min(first.saturating_add(step)));
        let bytes = fs.disk().bytes(geometry.offset(piece.first), geometry.bytes_in(piece.count) as usize);
        for (block, bytes) in piece.blocks().zip(bytes.chunks(geometry.block_size as usize)) {
            visit(Run::one(block), bytes);
        }
    }
    Ok(())
}

/// Those of `blocks` that hold something other than filler.
pub fn holding_data(fs: &dyn FileSystem, blocks: &Bitmap, watch: &dyn Watch) -> Result<Bitmap> {
    let mut data = Bitmap::new(blocks.len());
    for run in blocks.runs() {
        each_block(fs, run.into(), watch, |block, bytes| data.fill(block.range(), !is_blank(bytes)))?;
    }
    Ok(data)
}

/// The readable runs of `unclaimed` that hold data.
pub fn loose(fs: &dyn FileSystem, unclaimed: Bitmap, watch: &dyn Watch) -> Result<Vec<Run>> {
    let readable = fs.readable(unclaimed);
    Ok(loose_runs(&readable, &holding_data(fs, &readable, watch)?))
}

/// The runs of `unclaimed` with some data in them. Blank blocks inside a run may be a file's
/// zeros, so they stay, unless there are so many together that they must be unused space.
pub fn loose_runs(unclaimed: &Bitmap, data: &Bitmap) -> Vec<Run> {
    const LONGEST_BLANK_STRETCH: u32 = 32;
    let mut loose: Vec<Range<u32>> = Vec::new();
    for run in unclaimed.runs() {
        let first = loose.len();
        for stretch in data.runs_in(run.clone()) {
            match loose[first..].last_mut() {
                Some(last) if stretch.start - last.end <= LONGEST_BLANK_STRETCH => last.end = stretch.end,
                None if stretch.start - run.start <= LONGEST_BLANK_STRETCH => {
                    loose.push(run.start..stretch.end)
                }
                _ => loose.push(stretch),
            }
        }
        if let Some(last) =
            loose[first..].last_mut().filter(|last| run.end - last.end <= LONGEST_BLANK_STRETCH)
        {
            last.end = run.end;
        }
    }
    loose.into_iter().map(Run::from).collect()
}

/// The name under which a loose run is kept in lost+found.
pub fn loose_name(run: Run) -> String {
    format!("blocks-{}", run.first)
}

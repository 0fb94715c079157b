//! What a sample of the volume shows: how large its blocks are, and what follows the ends of its files.

use super::scan::scan;
use super::window::Window;
use super::{Ending, Grid, Ground, Kind, MOST_FILES, Piece, Proof};
use crate::content::is_blank;
use crate::content::lines::{CONVINCING_TEXT, text_length};
use crate::content::prose::Prose;
use crate::error::Result;
use crate::volume::bitmap::Bitmap;
use crate::watch::Watch;

/// The sample is the first bytes to be searched, which is all of any diskette, and stretches of the rest.
const SAMPLE_START: u64 = 3 << 19;
const STRETCHES: u32 = 12;
const STRETCH: u64 = 128 << 10;
/// More text than this teaches little more.
const TEXT_LEARNT: u64 = 512 << 10;

const LARGEST_BLOCK: u64 = 16 << 10;
/// With fewer starts than this, all of them may fit too large a block by chance.
const FEWEST_STARTS: usize = 8;
/// One start in this many may be a stray, such as a module inside a fragment of a library.
const STRAY_SHARE: usize = 12;

/// So many object files, whose ends are exact, are enough to show what follows a file.
const FEWEST_OBJECTS: u32 = 8;
/// No more than this share of texts are taken for fragments. If more fill their last block, old text fills it.
const MOST_FRAGMENTS: f64 = 0.25;

/// How the files of one volume tend to end, and what their text is like.
pub struct Profile {
    /// The share of files that are followed, in their last block, by something other than filler.
    pub stale: f64,
    /// The share that are followed there by old text.
    pub stale_text: f64,
    /// How often a text stops at the end of a block, for each that ends as a file does.
    pub fragments: f64,
    pub prose: Prose,
}

fn sample(ground: &Ground, watch: &dyn Watch) -> Result<Vec<Piece>> {
    let (grid, open) = (ground.grid, &ground.open);
    let mut sampled = Bitmap::new(open.len());
    let mut take = |from: u32, bytes: u64| {
        let mut left = bytes.div_ceil(grid.block_size) as u32;
        for run in open.runs_in(from..open.len()) {
            let count = left.min(run.end - run.start);
            sampled.fill(run.start..run.start + count, true);
            left -= count;
            if left == 0 {
                break;
            }
        }
    };
    take(0, SAMPLE_START);
    (1..=STRETCHES).for_each(|stretch| take(open.len() / (STRETCHES + 1) * stretch, STRETCH));
    Ok(scan(ground, &sampled, None, MOST_FILES, watch)?.pieces)
}

/// Finds the block size from where the files start. `ground` has blocks of the smallest size.
pub fn find_grid(ground: &Ground, watch: &dyn Watch) -> Result<Grid> {
    let (pieces, mut window) = (sample(ground, watch)?, Window::new(ground.reader));
    // Old text in the rest of a file's last block seems to start anywhere, but never after filler.
    let (mut sure, mut likely) = (Vec::new(), Vec::new());
    for piece in pieces.iter().filter(|piece| piece.is_file()) {
        let start = piece.start();
        let before = window.get(start.saturating_sub(CONVINCING_TEXT as u64)..start);
        if matches!(piece.kind, Kind::Object { .. }) || is_blank(before) {
            sure.push(start);
        }
        likely.push(start);
    }
    Ok(fitting(ground.grid, if sure.len() >= FEWEST_STARTS { &sure } else { &likely }))
}

/// The coarsest grid on which nearly all of these starts lie.
fn fitting(finest: Grid, starts: &[u64]) -> Grid {
    if starts.len() < FEWEST_STARTS {
        return finest;
    }
    let (step, most_strays) = (finest.block_size, starts.len() / STRAY_SHARE);
    for multiple in (2..=LARGEST_BLOCK / step).rev() {
        let mut votes = vec![0; multiple as usize];
        starts.iter().for_each(|start| votes[(start / step % multiple) as usize] += 1);
        if let Some(phase) = votes.iter().position(|&votes| starts.len() - votes <= most_strays) {
            return Grid { origin: phase as u64 * step, block_size: multiple * step, ..finest };
        }
    }
    finest
}

/// How many files of the sample are followed by what.
#[derive(Default)]
struct Ends {
    filler: u32,
    old_text: u32,
    old_data: u32,
    /// Text to the end of the block: old text, or else a fragment.
    unseen: u32,
    /// How many of all these are object files.
    objects: u32,
}

impl Ends {
    fn count(&mut self, piece: &Piece, grid: Grid, window: &mut Window) {
        let end = piece.extents[0].end;
        let rest = window.get(end..grid.round_up(end));
        match piece.kind {
            Kind::Text(Ending::Filler) => self.filler += 1,
            Kind::Text(Ending::OldData) => self.old_data += 1,
            Kind::Text(_) => self.unseen += 1,
            Kind::Object { proof: Proof::Verified | Proof::Unsummed, .. }
                if rest.len() >= CONVINCING_TEXT =>
            {
                self.objects += 1;
                if is_blank(rest) {
                    self.filler += 1;
                } else if text_length(rest) >= CONVINCING_TEXT {
                    self.old_text += 1;
                } else {
                    self.old_data += 1;
                }
            }
            _ => {}
        }
    }

    fn profile(&self, prose: Prose) -> Profile {
        let seen = self.filler + self.old_text + self.old_data;
        let share = |count: f64| count / f64::from(seen + self.unseen + 1);
        let stale = if seen == 0 { 1.0 } else { f64::from(self.old_text + self.old_data) / f64::from(seen) };
        let has_no_old_text = self.objects >= FEWEST_OBJECTS && self.old_text == 0;
        let stale_text =
            if has_no_old_text { 0.0 } else { stale.min(share((self.old_text + self.unseen).into())) };
        // A fragment that runs into another text is not counted, so there may always be a few.
        let fragments = share(f64::from(self.unseen) + 0.1).min(MOST_FRAGMENTS);
        Profile { stale, stale_text, fragments, prose }
    }
}

pub fn learn(ground: &Ground, watch: &dyn Watch) -> Result<Profile> {
    let (mut window, mut ends, mut prose) = (Window::new(ground.reader), Ends::default(), Prose::new());
    let mut left = TEXT_LEARNT;
    for piece in sample(ground, watch)? {
        if matches!(piece.kind, Kind::Text(_)) && left > 0 {
            let length = piece.size().min(left);
            prose.learn(window.get(piece.start()..piece.start() + length));
            left -= length;
        }
        ends.count(&piece, ground.grid, &mut window);
    }
    Ok(ends.profile(prose))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn size_for(regular: u64, strays: u64) -> (u64, u64) {
        let starts =
            (0..regular).map(|n| 384 + 1536 * n * (n + 3) / 2).chain((0..strays).map(|n| 1536 * n + 512));
        let grid = fitting(Grid { origin: 0, block_size: 128, end: 1 << 20 }, &starts.collect::<Vec<_>>());
        (grid.block_size, grid.origin)
    }

    #[test]
    fn eight_starts_show_the_blocks_if_no_more_than_a_twelfth_stray() {
        assert_eq!([size_for(8, 0), size_for(7, 0)], [(1536, 384), (128, 0)]);
        assert_eq!([size_for(11, 1), size_for(10, 1)], [(1536, 384), (128, 0)]);
    }

    #[test]
    fn eight_object_files_with_no_text_after_them_rule_old_text_out() {
        let stale_text = |objects| {
            Ends { objects, old_data: 8, unseen: 3, ..Ends::default() }.profile(Prose::new()).stale_text
        };
        assert_eq!([stale_text(8), stale_text(7)], [0.0, 0.25]);
    }
}

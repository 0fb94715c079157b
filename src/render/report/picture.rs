//! The disk as an SVG picture: by cylinder, side and sector where the tracks are known, and else by block.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::ops::Range;

use super::html::text;
use crate::image::{Grid, Tracks};
use crate::text::counted;
use crate::volume::Role;
use crate::volume::patch::{Patch, Patches};
use crate::volume::picture::Usage;

/// More cells than this would be too small to point at, and slow to load.
const MOST_CELLS: u64 = 8192;
/// This and the next three lengths are in the units of the picture's view box.
const WIDTH: f64 = 1000.0;
const LEFT: f64 = 44.0;
const HEADING: f64 = 38.0;
const TALLEST_CELL: f64 = 16.0;
const COLUMNS: u64 = 128;
const BLOCK_ROWS: u64 = 32;
const FILE_SHADES: u32 = 4;
const OWNERS_NAMED: usize = 3;

/// How a cell is drawn. Looks sort in the order of the legend.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Look {
    place_in_legend: u8,
    class: &'static str,
    words: &'static str,
}

impl Look {
    /// This has no colour of its own, only a mark that goes over another's.
    const DOUBTED: Self = Self { place_in_legend: 12, class: "doubted", words: "may be wrong or misplaced" };

    fn of(usage: Option<Usage>) -> Self {
        let (place_in_legend, class, words) = match usage {
            Some(Usage::File | Usage::Picked) => (0, "f0", "files, in four shades"),
            Some(Usage::Directory) => (1, "dir", "directories"),
            Some(Usage::System(Role::Label)) => (2, "label", "labels and boot code"),
            Some(Usage::System(Role::NodeTable)) => (3, "nodes", "the table of files"),
            Some(Usage::System(Role::Map)) => (4, "map", "maps"),
            Some(Usage::System(Role::Save)) => (5, "save", "R?SAVE"),
            Some(Usage::System(Role::Reserved)) => (6, "reserved", "reserved"),
            Some(Usage::Unreferenced) => (7, "unowned", "in use, with no owner"),
            Some(Usage::Free) => (8, "free", "free"),
            None => (9, "other", "outside any known volume"),
            Some(Usage::Disputed) => (10, "shared", "several owners"),
            Some(Usage::Bad | Usage::System(Role::BadBlocks)) => (11, "listed", "recorded as bad"),
            Some(Usage::Unreadable) => (13, "bad", "unreadable"),
        };
        Self { place_in_legend, class, words }
    }

    /// Strokes across a cell, so that trouble shows without colour.
    fn mark(self, [x, y, width, height]: [f64; 4]) -> String {
        let falling = format!("M{x:.1} {y:.1}l{width:.1} {height:.1}");
        let rising = format!("M{x:.1} {:.1}l{width:.1} -{height:.1}", y + height);
        match self.class {
            "bad" => falling + &rising,
            "doubted" => rising,
            "listed" => format!("M{x:.1} {:.1}h{width:.1}", y + height / 2.0),
            "shared" => format!("M{:.1} {y:.1}v{height:.1}", x + width / 2.0),
            _ => String::new(),
        }
    }
}

struct Canvas<'a> {
    patches: &'a Patches<'a>,
    svg: String,
    marks: String,
    top: f64,
    looks: BTreeSet<Look>,
}

impl Canvas<'_> {
    fn label(&mut self, x: f64, y: f64, class: &str, words: &str) {
        let _ = writeln!(self.svg, "<text x=\"{x:.1}\" y=\"{y:.1}\" class=\"{class}\">{words}</text>");
    }

    fn cell(&mut self, frame: [f64; 4], place: &str, bytes: Range<u64>) {
        let patch = self.patches.at(bytes);
        let look = Look::of(if patch.flaw.is_some() { Some(Usage::Unreadable) } else { patch.usage });
        let shade =
            patch.owners.first().and_then(|owner| owner.node()).map_or(0, |node| node.0 % FILE_SHADES);
        let class = if look.class == "f0" { format!("f{shade}") } else { look.class.to_owned() };
        let [x, y, width, height] = frame;
        let title = text(&self.hover(place, &patch));
        let _ = writeln!(
            self.svg,
            "<rect x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\" class=\"{class}\"><title>{title}</title></rect>"
        );
        self.marks += &look.mark(frame);
        self.looks.insert(look);
        if patch.is_doubted && patch.flaw.is_none() {
            self.marks += &Look::DOUBTED.mark(frame);
            self.looks.insert(Look::DOUBTED);
        }
    }

    fn hover(&self, place: &str, patch: &Patch) -> String {
        let mut parts = if place.is_empty() { Vec::new() } else { vec![place.to_owned()] };
        parts.extend(patch.blocks.map(|run| format!("block {run} (hex)")));
        if let Some((fs, survey)) = self.patches.volume {
            let mut owners: Vec<String> =
                patch.owners.iter().take(OWNERS_NAMED).map(|&owner| survey.owner_name(fs, owner)).collect();
            if patch.owners.len() > OWNERS_NAMED {
                owners.push("and others".to_owned());
            }
            if owners.is_empty() {
                owners.push(Look::of(patch.usage).words.to_owned());
            }
            parts.push(owners.join(", "));
        }
        parts.extend(patch.flaw.map(|flaw| flaw.to_string()));
        if patch.is_doubted {
            parts.push(Look::DOUBTED.words.to_owned());
        }
        parts.join("\n")
    }

    /// A heading, and the numbers of some of the columns. Returns the width of a column.
    fn start_panel(&mut self, heading: &str, columns: Range<u64>, slots: u64) -> f64 {
        let width = (WIDTH - LEFT) / slots as f64;
        self.label(0.0, self.top + 16.0, "heading", heading);
        self.top += HEADING;
        let step = if slots > 50 { 10 } else { 5 };
        for column in columns.clone().filter(|column| column % step == 0) {
            let x = LEFT + ((column - columns.start) as f64 + 0.5) * width;
            self.label(x, self.top - 5.0, "column", &column.to_string());
        }
        width
    }

    fn by_sector(&mut self, tracks: Tracks) {
        let (cylinders, rows) = (u64::from(tracks.cylinders), f64::from(tracks.sectors));
        for head in 0..u64::from(tracks.heads) {
            let heading = format!("Side {head}: cylinders across, sectors down");
            let width = self.start_panel(&heading, 0..cylinders, cylinders);
            let depth = rows * width.clamp(TALLEST_CELL / 2.0, TALLEST_CELL);
            self.label(LEFT - 6.0, self.top + 11.0, "row", "1");
            self.label(LEFT - 6.0, self.top + depth - 2.0, "row", &tracks.sectors.to_string());
            for cylinder in 0..cylinders {
                let (track, size) = tracks.track(cylinder, head);
                let height = depth * size as f64 / (track.end - track.start) as f64;
                for (index, start) in track.step_by(size as usize).enumerate() {
                    let frame =
                        [LEFT + cylinder as f64 * width, self.top + index as f64 * height, width, height];
                    let place = format!("cylinder {cylinder}, side {head}, sector {}", index + 1);
                    self.cell(frame, &place, start..start + size);
                }
            }
            self.top += depth + 8.0;
        }
    }

    fn by_track(&mut self, tracks: Tracks) {
        let (cylinders, height) = (u64::from(tracks.cylinders), TALLEST_CELL * 0.75);
        for first in (0..cylinders).step_by(COLUMNS as usize) {
            let columns = first..cylinders.min(first + COLUMNS);
            let heading =
                format!("Cylinders {first} to {}, with sides down; each cell is a track", columns.end - 1);
            let width = self.start_panel(&heading, columns.clone(), COLUMNS);
            for head in 0..u64::from(tracks.heads) {
                self.label(LEFT - 6.0, self.top + height - 2.0, "row", &head.to_string());
                for cylinder in columns.clone() {
                    let frame = [LEFT + (cylinder - first) as f64 * width, self.top, width, height];
                    let (bytes, _) = tracks.track(cylinder, head);
                    self.cell(frame, &format!("cylinder {cylinder}, side {head}"), bytes);
                }
                self.top += height;
            }
            self.top += 8.0;
        }
    }

    fn by_block(&mut self, length: u64, block_size: u64) {
        let blocks = length.div_ceil(block_size);
        let columns = if blocks > COLUMNS * BLOCK_ROWS / 2 { COLUMNS } else { COLUMNS / 2 };
        let each = blocks.div_ceil(columns * BLOCK_ROWS).next_power_of_two();
        let heading = format!(
            "By block, with each row's first in hex; each cell is {} of {block_size} bytes",
            counted(each, "block")
        );
        let width = self.start_panel(&heading, 0..0, columns + 2);
        self.top -= 12.0;
        let height = width.clamp(TALLEST_CELL * 0.75, TALLEST_CELL);
        for (row, first) in (0..blocks).step_by((columns * each) as usize).enumerate() {
            if row % 4 == 0 {
                self.label(LEFT + 2.0 * width - 6.0, self.top + height - 2.0, "row", &format!("{first:X}"));
            }
            let end = blocks.min(first + columns * each);
            for (column, block) in (first..end).step_by(each as usize).enumerate() {
                let bytes = block * block_size..length.min((block + each) * block_size);
                let place = match self.patches.volume {
                    Some(_) => String::new(),
                    None => format!("bytes {} to {}", bytes.start, bytes.end - 1),
                };
                self.cell([LEFT + (column + 2) as f64 * width, self.top, width, height], &place, bytes);
            }
            self.top += height;
        }
    }
}

/// Draws the disk and a legend. `length` and `block_size` are the volume's, or the image's if it has no
/// volume.
pub fn figure(patches: &Patches, grid: Grid, length: u64, block_size: u32) -> String {
    let mut canvas =
        Canvas { patches, svg: String::new(), marks: String::new(), top: 0.0, looks: BTreeSet::new() };
    let sectors_fit = |tracks: Tracks| {
        tracks.count() * u64::from(tracks.sectors) <= MOST_CELLS && u64::from(tracks.cylinders) <= COLUMNS
    };
    match grid {
        Grid::Tracks(tracks) if sectors_fit(tracks) => canvas.by_sector(tracks),
        Grid::Tracks(tracks) if tracks.count() <= MOST_CELLS => canvas.by_track(tracks),
        _ => canvas.by_block(length, block_size.into()),
    }
    let key = |look: &Look| {
        let (Look { class, words, .. }, mark) = (look, look.mark([0.0, 0.0, 14.0, 14.0]));
        format!(
            "<li><svg viewBox=\"0 0 14 14\" aria-hidden=\"true\"><rect width=\"14\" height=\"14\" class=\"{class}\"/><path d=\"{mark}\"/></svg>{words}</li>"
        )
    };
    let legend: String = canvas.looks.iter().map(key).collect();
    let Canvas { svg, marks, top, .. } = canvas;
    format!(
        "<figure><svg viewBox=\"0 0 {WIDTH} {:.0}\" role=\"img\" aria-label=\"What each part of the disk holds\">\n{svg}<path d=\"{marks}\"/></svg>\n\
         <figcaption><ul>{legend}</ul><p class=\"hint\">Point at a cell to see what it holds.</p></figcaption></figure>\n",
        top + 2.0
    )
}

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

/// How a cell is drawn. The later ones are marks, which go over a colour.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Look {
    File,
    Directory,
    Label,
    Nodes,
    Map,
    Save,
    Reserved,
    Unowned,
    Free,
    Other,
    Shared,
    Listed,
    Doubted,
    Bad,
}

impl Look {
    fn of(usage: Option<Usage>) -> Self {
        match usage {
            None => Self::Other,
            Some(Usage::Free) => Self::Free,
            Some(Usage::File | Usage::Picked) => Self::File,
            Some(Usage::Unreferenced) => Self::Unowned,
            Some(Usage::Directory) => Self::Directory,
            Some(Usage::System(Role::Label)) => Self::Label,
            Some(Usage::System(Role::NodeTable)) => Self::Nodes,
            Some(Usage::System(Role::Map)) => Self::Map,
            Some(Usage::System(Role::Save)) => Self::Save,
            Some(Usage::System(Role::Reserved)) => Self::Reserved,
            Some(Usage::Bad | Usage::System(Role::BadBlocks)) => Self::Listed,
            Some(Usage::Unreadable) => Self::Bad,
            Some(Usage::Disputed) => Self::Shared,
        }
    }

    /// Its class, and its words in the legend.
    fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::File => ("f0", "files, in four shades"),
            Self::Directory => ("dir", "directories"),
            Self::Label => ("label", "labels and boot code"),
            Self::Nodes => ("nodes", "the table of files"),
            Self::Map => ("map", "maps"),
            Self::Save => ("save", "R?SAVE"),
            Self::Reserved => ("reserved", "reserved"),
            Self::Unowned => ("unowned", "in use, with no owner"),
            Self::Free => ("free", "free"),
            Self::Other => ("other", "outside any known volume"),
            Self::Shared => ("shared", "several owners"),
            Self::Listed => ("listed", "recorded as bad"),
            Self::Doubted => ("doubted", "may be wrong or misplaced"),
            Self::Bad => ("bad", "unreadable"),
        }
    }

    /// Strokes across a cell, so that trouble shows without colour.
    fn mark(self, [x, y, width, height]: [f64; 4]) -> String {
        let falling = format!("M{x:.1} {y:.1}l{width:.1} {height:.1}");
        let rising = format!("M{x:.1} {:.1}l{width:.1} -{height:.1}", y + height);
        match self {
            Self::Bad => falling + &rising,
            Self::Doubted => rising,
            Self::Listed => format!("M{x:.1} {:.1}h{width:.1}", y + height / 2.0),
            Self::Shared => format!("M{:.1} {y:.1}v{height:.1}", x + width / 2.0),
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
        let look = if patch.flaw.is_some() { Look::Bad } else { Look::of(patch.usage) };
        let shade =
            patch.owners.first().and_then(|owner| owner.node()).map_or(0, |node| node.0 % FILE_SHADES);
        let class = if look == Look::File { format!("f{shade}") } else { look.words().0.to_owned() };
        let [x, y, width, height] = frame;
        let title = text(&self.hover(place, &patch));
        let _ = writeln!(
            self.svg,
            "<rect x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\" class=\"{class}\"><title>{title}</title></rect>"
        );
        self.marks += &look.mark(frame);
        self.looks.insert(look);
        if patch.is_doubted && look != Look::Bad {
            self.marks += &Look::Doubted.mark(frame);
            self.looks.insert(Look::Doubted);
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
            parts.push(if owners.is_empty() {
                Look::of(patch.usage).words().1.to_owned()
            } else {
                owners.join(", ")
            });
        }
        parts.extend(patch.flaw.map(|flaw| flaw.to_string()));
        if patch.is_doubted {
            parts.push(Look::Doubted.words().1.to_owned());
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
            for (column, block) in
                (first..blocks.min(first + columns * each)).step_by(each as usize).enumerate()
            {
                let bytes = block * block_size..length.min((block + each) * block_size);
                let place = if self.patches.volume.is_some() {
                    String::new()
                } else {
                    format!("bytes {} to {}", bytes.start, bytes.end - 1)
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
    match grid {
        Grid::Tracks(tracks)
            if tracks.count() * u64::from(tracks.sectors) <= MOST_CELLS
                && u64::from(tracks.cylinders) <= COLUMNS =>
        {
            canvas.by_sector(tracks)
        }
        Grid::Tracks(tracks) if tracks.count() <= MOST_CELLS => canvas.by_track(tracks),
        _ => canvas.by_block(length, block_size.into()),
    }
    let key = |look: &Look| {
        let ((class, words), mark) = (look.words(), look.mark([0.0, 0.0, 14.0, 14.0]));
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

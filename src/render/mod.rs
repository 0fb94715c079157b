//! Results as text or JSON. Nothing here reads a console or writes an image.

pub mod block;
pub mod carving;
pub mod catalog;
pub mod classic;
mod concepts;
pub mod deleted;
pub mod dgux;
pub mod diagnosis;
pub mod difference;
pub mod explain;
pub mod extraction;
pub mod help;
pub mod json;
pub mod listing;
pub mod marks;
pub mod merge;
pub mod picture;
pub mod plan;
pub mod remarks;
pub mod report;
pub mod topics;
pub mod verify;

use comfy_table::{CellAlignment, ColumnConstraint, ContentArrangement, Table, presets};
use owo_colors::OwoColorize;
use textwrap::{Options, WordSeparator, WordSplitter};

use crate::volume::recovery::remark::Grade;
use crate::volume::recovery::verdict::Verdict;

/// The width that prose and pictures take when there is no terminal to ask.
const PLAIN_WIDTH: usize = 80;

/// How output may look. The default is for pipes and transcripts.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Style {
    pub color: bool,
    /// Colour is given by [`marks`], and not by a terminal's codes.
    pub is_marked: bool,
    /// The terminal's width, if there is a terminal.
    pub columns: Option<u16>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Tint {
    Good,
    Warning,
    Bad,
    Heading,
    Faint,
    /// The two colours in which neighbouring fields alternate.
    Even,
    Odd,
    Special,
    Edited,
}

impl Style {
    pub fn width(self) -> usize {
        self.columns.map_or(PLAIN_WIDTH, usize::from).max(40)
    }

    pub fn paint(self, tint: Tint, text: impl std::fmt::Display) -> String {
        let plain = owo_colors::Style::new();
        let style = match tint {
            _ if !self.color => return text.to_string(),
            _ if self.is_marked => return marks::mark(tint, &text.to_string()),
            Tint::Good => plain.green(),
            Tint::Warning => plain.yellow(),
            Tint::Bad => plain.red().bold(),
            Tint::Heading => plain.bold(),
            Tint::Faint => plain.dimmed(),
            Tint::Even => plain.cyan(),
            Tint::Odd => plain.blue().bold(),
            Tint::Special => plain.magenta(),
            Tint::Edited => plain.yellow().reversed(),
        };
        text.style(style).to_string()
    }

    pub fn grade(self, verdict: &Verdict) -> String {
        let tint = match verdict.grade {
            Grade::Whole => Tint::Good,
            Grade::Restored | Grade::Doubtful => Tint::Warning,
            Grade::Partial | Grade::Lost => Tint::Bad,
        };
        self.paint(tint, remarks::grade_of(verdict))
    }

    /// A paragraph, wrapped, with `indent` before every line but the first.
    pub fn prose(self, text: &str, indent: &str) -> String {
        let options = wrapping(self.width().min(100)).subsequent_indent(indent).break_words(false);
        textwrap::fill(text, options) + "\n"
    }

    /// A line that stays whole in a pipe, so that `grep` finds it, and wraps on a terminal.
    pub fn line(self, text: &str, indent: &str) -> String {
        if self.columns.is_some() { self.prose(text, indent) } else { format!("{text}\n") }
    }

    pub fn note(self, text: &str) -> String {
        self.line(&format!("note: {text}"), "      ")
    }

    /// The note under a table that shows only its first rows. It is empty if none was left out.
    pub fn and_more(self, rows: usize, shown: usize, ending: &str) -> String {
        if rows > shown { self.note(&format!("and {} more{ending}", rows - shown)) } else { String::new() }
    }

    /// A borderless table. A heading that starts with `>` aligns its column to the right.
    /// On a terminal the last column wraps.
    pub fn table(self, headings: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
        let mut table = Table::new();
        table.load_style(presets::NOTHING);
        #[cfg(not(target_family = "wasm"))]
        table.force_no_tty();
        table.set_header(
            headings.iter().map(|heading| self.paint(Tint::Heading, heading.trim_start_matches('>'))),
        );
        table.add_rows(rows);
        let fixed: usize =
            table.column_max_content_widths().iter().rev().skip(1).map(|&width| usize::from(width) + 2).sum();
        if let Some(columns) = self.columns {
            table.set_content_arrangement(ContentArrangement::Dynamic).set_width(columns);
        }
        for (index, (column, heading)) in table.column_iter_mut().zip(headings).enumerate() {
            let is_last = index + 1 == headings.len();
            column.set_padding((0, if is_last { 0 } else { 2 }));
            if !is_last && fixed + 12 <= self.width() {
                column.set_constraint(ColumnConstraint::ContentWidth);
            }
            if heading.starts_with('>') {
                column.set_cell_alignment(CellAlignment::Right);
            }
        }
        table.trim_fmt() + "\n"
    }
}

/// Lines break at blanks only. The default would also break inside a path, or R?SAVE.
pub fn wrapping<'a>(columns: usize) -> Options<'a> {
    Options::new(columns - 1)
        .word_separator(WordSeparator::AsciiSpace)
        .word_splitter(WordSplitter::NoHyphenation)
}

/// Lines aligned on `separator`, as V3.1 printed them.
pub fn aligned(rows: &[(String, String)], separator: char) -> String {
    let width = rows.iter().map(|(label, _)| label.len()).max().unwrap_or(0);
    rows.iter()
        .map(|(label, value)| format!("{label:>width$} {separator} {value}").trim_end().to_owned() + "\n")
        .collect()
}

/// Lists the counts that are not zero, as in `3 whole, 1 lost`.
pub fn breakdown<'a>(counts: impl IntoIterator<Item = (usize, &'a str)>) -> String {
    let present = counts.into_iter().filter(|&(count, _)| count > 0);
    present.map(|(count, words)| format!("{count} {words}")).collect::<Vec<_>>().join(", ")
}

/// Groups the digits in threes, as in `1,024`.
pub fn with_commas(number: u64) -> String {
    let digits = number.to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

//! `ls`, `tree`, `grep`, `history`, `diffsave` and `scan`.

use super::block::file_text;
use super::remarks::reasons;
use super::{Style, Tint};
use crate::content::search::{Hits, Line};
use crate::image::Step;
use crate::irmx::reading::locate::sighting::{Sighting, Structure};
use crate::irmx::reading::save_area::Comparison;
use crate::text::{counted, date, escape, hex};
use crate::volume::recovery::remark::Grade;
use crate::volume::recovery::verdict::Verdict;
use crate::volume::{Details, NodeNo};

/// A tree is indented no further than this, however deep it goes.
const MAX_INDENT: usize = 24;

/// One file of a listing.
#[derive(Debug, Clone)]
pub struct Listed {
    pub name: String,
    pub path: String,
    /// Loose data, and the folder that `extract` makes for it, have none.
    pub node: Option<NodeNo>,
    pub is_directory: bool,
    pub size: u64,
    pub depth: usize,
    pub details: Details,
    pub verdict: Verdict,
}

fn damage(style: Style, verdict: &Verdict) -> String {
    match verdict.grade {
        Grade::Whole if verdict.remarks.is_empty() => String::new(),
        Grade::Whole => style.paint(Tint::Warning, "needs fix"),
        _ => style.grade(verdict),
    }
}

pub fn ls(style: Style, noun: &str, files: &[Listed]) -> String {
    let rows = files.iter().map(|file| {
        let mut row = vec![file.name.clone(), file.node.map(|node| node.to_string()).unwrap_or_default()];
        if file.verdict.grade == Grade::Lost {
            row.resize(6, String::new());
        } else {
            let Details { type_name, modified, rights, .. } = &file.details;
            let time = modified.map(date).unwrap_or_default();
            let minute = time.rsplit_once(':').map_or("", |(minute, _)| minute);
            row.extend([(*type_name).to_owned(), file.size.to_string(), minute.to_owned(), rights.clone()]);
        }
        row.push(damage(style, &file.verdict));
        row
    });
    let number = format!(">{}", noun.to_uppercase());
    let mut text = style.table(&["NAME", &number, "TYPE", ">BYTES", "MODIFIED", "ACCESS", "DAMAGE"], rows);
    for file in files {
        let reasons = reasons(&file.verdict);
        if !reasons.is_empty() {
            text += &style.note(&format!("{}: {}", file.name, reasons.join("; ")));
        }
    }
    text
}

/// Draws `files`, which must be in depth-first order, as a tree.
pub fn tree(style: Style, files: &[Listed]) -> String {
    let mut is_last = vec![false; files.len()];
    let mut has_later_sibling: Vec<bool> = Vec::new();
    for (index, file) in files.iter().enumerate().rev() {
        has_later_sibling.resize(file.depth + 1, false);
        is_last[index] = !std::mem::replace(&mut has_later_sibling[file.depth], true);
    }
    let mut rails: Vec<&str> = Vec::new();
    let mut text = String::new();
    for (file, is_last) in files.iter().zip(is_last) {
        rails.truncate(file.depth.saturating_sub(1));
        if file.depth > 0 {
            text += &rails[..rails.len().min(MAX_INDENT)].concat();
            text += &if rails.len() > MAX_INDENT { format!("[{}] ", file.depth) } else { String::new() };
            text += if is_last { "`-- " } else { "|-- " };
            rails.push(if is_last { "    " } else { "|   " });
        }
        text += &match file.is_directory {
            true => style.paint(Tint::Heading, format!("{}/", file.name.trim_end_matches('/'))),
            false if file.verdict.grade == Grade::Lost => file.name.clone(),
            false => format!("{}  {}", file.name, style.paint(Tint::Faint, file.size)),
        };
        text += &match damage(style, &file.verdict) {
            damage if damage.is_empty() => "\n".to_owned(),
            damage => format!("  [{damage}]\n"),
        };
    }
    text
}

/// What `grep` found in one file. Lines and bytes are counted in decimal.
pub fn hits(style: Style, path: &str, hits: &Hits) -> String {
    let path = style.paint(Tint::Heading, path);
    match hits {
        Hits::None => String::new(),
        Hits::Lines { first, more } => {
            let dots = |is_cut: bool| if is_cut { "..." } else { "" };
            let line = |Line { number, bytes, is_cut }: &Line| {
                format!("{path}:{number}:{}{}{}\n", dots(is_cut.0), file_text(bytes), dots(is_cut.1))
            };
            let rest = (*more > 0).then(|| format!("{path}: and in {}\n", counted(*more, "more line")));
            first.iter().map(line).chain(rest).collect()
        }
        Hits::Offsets { first, more } => {
            let rest =
                if *more > 0 { format!(", and in {}", counted(*more, "more place")) } else { String::new() };
            format!("{path}: at byte {first} ({}H){rest}\n", hex(*first))
        }
    }
}

/// Lists the steps with the numbers that `undo COUNT` takes, so that the latest is 1.
pub fn history(style: Style, steps: &[Step], with_times: bool) -> String {
    let rows = steps.iter().enumerate().map(|(index, step)| {
        let when = match step.time {
            Some(time) if with_times => date(time),
            _ => "-".to_owned(),
        };
        vec![hex((steps.len() - index) as u64), when, escape(step.command.as_bytes())]
    });
    style.table(&[">UNDO", "WHEN (UTC)", "COMMAND"], rows)
}

pub fn differences(style: Style, rows: Vec<(NodeNo, String, Comparison)>) -> String {
    let rows = rows.into_iter().map(|(number, name, comparison)| {
        let (tint, verdict) = match comparison {
            Comparison::SafeToRestore => (Tint::Good, "looks safe to restore: the live fnode is damaged"),
            Comparison::Same => (Tint::Faint, "the same"),
            Comparison::LiveSound => (Tint::Warning, "keep: the live fnode is sound"),
            Comparison::NotSaved => (Tint::Warning, "keep: the saved fnode is free"),
            Comparison::SavedDamaged => (Tint::Warning, "keep: the saved fnode is damaged"),
            Comparison::Deleted => (Tint::Warning, "keep: the file seems to have been deleted since"),
            Comparison::BlocksReused => (Tint::Bad, "unsafe: another file now has its blocks"),
        };
        vec![number.to_string(), name, style.paint(tint, verdict)]
    });
    style.table(&[">FNODE", "FILE", "VERDICT"], rows)
}

pub fn sightings(style: Style, sightings: &[Sighting]) -> String {
    let rows = sightings.iter().filter_map(|sighting| {
        let what = match &sighting.structure {
            Structure::Label(label) => format!("a volume label, name \"{}\"", escape(label.name())),
            Structure::FnodeFile { start } => {
                format!("an fnode 0, which puts the fnode file at {}", hex(*start))
            }
            Structure::Fnode { .. } | Structure::Root => return None,
        };
        Some(vec![hex(sighting.at), what + if sighting.swapped { " (byte-swapped)" } else { "" }])
    });
    style.table(&[">IMAGE BYTE", "FOUND"], rows)
}

//! The report of `extract`.

pub mod copy;

use super::remarks::{self, after_colon, reasons};
use super::{Style, Tint};
use crate::text::counted;
use crate::volume::NodeKind;
use crate::volume::extract::{Extraction, Job, JobKind, Outcome, Skip};
use crate::volume::recovery::remark::Grade;
use crate::volume::tree::Tree;

/// Up to this many files, every one is listed; above it, this many of those with something to tell.
pub(super) const FILES_SHOWN: usize = 500;

/// Where the file went, with `/` between names on every host.
pub fn host_path(job: &Job) -> Option<String> {
    let names: Vec<_> = job.host_path.iter().map(|name| name.to_string_lossy()).collect();
    (!names.is_empty()).then(|| names.join("/"))
}

pub fn volume_path(tree: &Tree, job: &Job) -> Option<String> {
    match job.kind {
        JobKind::Item(id) => Some(tree.path(id)),
        JobKind::Blocks | JobKind::Folder => None,
    }
}

pub fn skipped(why: &Skip) -> String {
    match why {
        Skip::OverBudget => "too much damaged data for one run; extract it by its path".into(),
        Skip::NoFolder => "its folder could not be made".into(),
        Skip::HostFileKept => "a host file of that name was kept".into(),
        Skip::Refused(words) => words.clone(),
    }
}

fn is_unremarkable(job: &Job) -> bool {
    job.outcome == Outcome::Written && !job.renamed && job.verdict.is_clean()
}

/// How many files have each grade. Directories count only when they are lost.
pub fn tally(extraction: &Extraction) -> [(Grade, usize); 5] {
    let is_counted = |job: &&Job| job.verdict.grade == Grade::Lost || job.outcome == Outcome::Written;
    Grade::ALL.map(|grade| {
        (grade, extraction.files().filter(is_counted).filter(|job| job.verdict.grade == grade).count())
    })
}

pub fn report(style: Style, tree: &Tree, extraction: &Extraction, folder: &str) -> String {
    let is_short = extraction.jobs.len() <= FILES_SHOWN;
    let is_shown = |job: &&Job| !is_unremarkable(job) || (is_short && !job.node.is_directory());
    let shown: Vec<&Job> = extraction.jobs.iter().filter(is_shown).collect();
    let rows = shown.iter().take(FILES_SHOWN).map(|job| {
        let mut remarks = reasons(&job.verdict);
        if job.renamed {
            remarks.extend(volume_path(tree, job).map(|path| format!("renamed from {path}")));
        }
        let grade = match &job.outcome {
            Outcome::Skipped(why) => {
                remarks.insert(0, skipped(why));
                style.paint(Tint::Bad, "not written")
            }
            Outcome::Nothing if job.node.kind == NodeKind::Special => {
                remarks.push("a device or FIFO, which is never created".into());
                "special".into()
            }
            _ => style.grade(&job.verdict),
        };
        let path = host_path(job).or_else(|| volume_path(tree, job)).unwrap_or_default();
        let has_size = !job.node.is_directory() && job.outcome != Outcome::Nothing;
        let size = if has_size { job.size.to_string() } else { String::new() };
        vec![grade, size, path + &after_colon(&remarks, "; ")]
    });
    let mut text =
        if shown.is_empty() { String::new() } else { style.table(&["GRADE", ">BYTES", "FILE"], rows) };
    text += &style.and_more(shown.len(), FILES_SHOWN, " like these; --json lists every file");
    if extraction.garbage_entries > 0 {
        text += &style
            .note(&format!("passed over {}", counted(extraction.garbage_entries, "garbage directory entry")));
    }
    let is_any_by_hand = extraction.files().any(|job| job.verdict.is_restored_by_hand());
    let (mut written, mut grades) = (0, Vec::new());
    for (grade, count) in tally(extraction).into_iter().filter(|&(_, count)| count > 0) {
        written += if grade == Grade::Lost { 0 } else { count };
        grades.push(format!("{count} {}", remarks::grade_among(grade, is_any_by_hand)));
    }
    let grades = after_colon(&grades, ", ");
    text + &style.line(&format!("{} extracted to {folder}{grades}", counted(written, "file")), "  ")
}

pub const NO_DATES: &str = "the volume has no dates to give, so the files have today's";

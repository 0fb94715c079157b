//! `grep` and `sha256`. They read the files as `extract` would write them.

use super::parts::Parts;
use super::{Invocation, Status};
use crate::content::hash::Hasher;
use crate::content::search::{Hits, Progress, Search};
use crate::error::Result;
use crate::render::{extraction, listing, remarks};
use crate::text::counted;
use crate::volume::extract::{self, Job, JobKind, Outcome};
use crate::volume::recovery::remark::Grade;
use crate::volume::tree::{LOST_AND_FOUND, Tree};

/// Lines are printed in pieces of about this size, since each write to the console costs a system call.
const OUTPUT_PIECE: usize = 32 << 10;

/// A name for the job's file that other commands take.
fn path_of(tree: &Tree, job: &Job) -> String {
    match job.kind {
        JobKind::Item(id) => tree.typed_path(id),
        _ => format!("/{LOST_AND_FOUND}/{}", crate::host::file_name(&job.host_path)),
    }
}

impl Invocation<'_> {
    fn print_when_long(&self, output: &mut String) {
        if output.len() >= OUTPUT_PIECE {
            self.console.print(&std::mem::take(output));
        }
    }

    pub(super) fn grep(&mut self, text: &[u8], ignores_case: bool, path: Option<&str>) -> Result<Status> {
        let search = Search::new(text, ignores_case);
        self.with_salvage(|run, fs, salvage| {
            let (tree, parts) =
                (&salvage.survey.tree, Parts::of(fs, salvage).all(path.unwrap_or("/"))?.files);
            let mut extraction = extract::plan_parts(fs, salvage, &parts);
            let (mut output, mut notes, mut status) = (String::new(), Vec::new(), Status::Changed);
            let look =
                |progress: &mut Progress, at, piece: &[u8], size| search.feed(progress, at, piece, size);
            extraction.read_all(
                (&run.session.settings.host, fs),
                None,
                run.console,
                &look,
                |job, progress| {
                    if progress.hits == Hits::None {
                        return;
                    }
                    let path = path_of(tree, job);
                    output += &listing::hits(run.style, &path, &progress.hits);
                    run.print_when_long(&mut output);
                    if job.verdict.grade > Grade::Whole {
                        notes.push(format!("{path}: {}", remarks::grade_and_reasons(&job.verdict)));
                    }
                    status = Status::Done;
                },
            )?;
            run.console.print(&output);
            if status == Status::Changed {
                notes.push("no file holds that text; find searches every block, used or not".to_owned());
            }
            let is_incomplete = |job: &&Job| {
                job.verdict.grade >= Grade::Partial || matches!(job.outcome, Outcome::Skipped(_))
            };
            let incomplete = extraction.jobs.iter().filter(is_incomplete).count();
            if incomplete > 0 {
                notes.push(format!(
                    "{} could not be searched in full; tree shows the damage",
                    counted(incomplete, "file")
                ));
            }
            notes.iter().for_each(|note| run.note(note));
            Ok(status)
        })
    }

    pub(super) fn sha256(&mut self, path: Option<&str>) -> Result<Status> {
        self.with_salvage(|run, fs, salvage| {
            let (session, tree) = (&*run.session, &salvage.survey.tree);
            let parts = Parts::of(fs, salvage).all(path.unwrap_or("/"))?.files;
            let (mut extraction, mut output) = (extract::plan_parts(fs, salvage, &parts), String::new());
            let look = |hasher: &mut Hasher, at, piece: &[u8], _| hasher.feed(at, piece);
            let line_end = session.settings.host_line_end();
            extraction.read_all(
                (&session.settings.host, fs),
                line_end,
                run.console,
                &look,
                |job, hasher| {
                    output += &format!(
                        "{}  {}\n",
                        hasher.finish(job.size),
                        extraction::host_path(job).unwrap_or_default()
                    );
                    run.print_when_long(&mut output);
                },
            )?;
            run.console.print(&output);

            let mut status =
                if session.met_damage(tree, &extraction) { Status::Damaged } else { Status::Done };
            for job in &extraction.jobs {
                let name = || extraction::host_path(job).unwrap_or_else(|| path_of(tree, job));
                if matches!(job.outcome, Outcome::Skipped(_)) {
                    run.note(&format!(
                        "{}: left out: too much damaged data for one run; give its path",
                        name()
                    ));
                    status = Status::Failed;
                } else if job.verdict.grade > Grade::Whole {
                    run.note(&format!("{}: {}", name(), remarks::grade_and_reasons(&job.verdict)));
                } else if !job.verdict.is_clean() {
                    run.note(&format!("{}: {}", name(), remarks::reasons(&job.verdict).join("; ")));
                }
            }
            Ok(status)
        })
    }
}

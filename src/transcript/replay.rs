//! `diskverify replay`: finding transcripts, running them on every core, and saving what comes of it.

mod keep;
mod report;

use std::path::{Path, PathBuf};
use std::time::Duration;

use serde_json::json;

use super::check::Mismatch;
use super::difference::Difference;
use super::document::{EXTENSION, Transcript, is_transcript};
use super::player::Player;
use super::stray_input;
use super::verdict::{Verdict, summary};
use crate::error::{Error, Result};
use crate::host::system::process;
use crate::host::{Host, folder_of};
use crate::session::{Console, Status};
use crate::text;
use crate::watch::{Unwatched, Watch};
use report::Report;

/// How long the shortest diff of one step is searched for.
const DIFF_PATIENCE: Duration = Duration::from_secs(2);
/// Enough of a file to tell what it is.
const START: u64 = 4096;

#[derive(Debug, Clone, clap::Args)]
pub struct Options {
    /// Rewrite the expected output, keeping the comments
    #[arg(long)]
    update: bool,
    /// Use this image instead of the one that a transcript names
    #[arg(long)]
    image: Option<PathBuf>,
    /// Also write the results to this file, as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Keep here the volume and the files of each transcript that differs
    #[arg(long, value_name = "FOLDER")]
    keep: Option<PathBuf>,
    /// Transcripts, or folders of them
    #[arg(required = true, value_name = "TRANSCRIPT_OR_FOLDER")]
    transcripts: Vec<PathBuf>,
}

/// In a folder, a transcript is known by its extension or by its first line.
fn looks_like_transcript(host: &Host, path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == EXTENSION)
        || host.read(path, START).is_ok_and(|start| is_transcript(&text::decode(&start)))
}

fn transcripts_in(host: &Host, path: &Path) -> Result<Vec<PathBuf>> {
    if !host.is_folder(path) {
        return Ok(vec![path.to_owned()]);
    }
    let (mut found, mut folders) = (Vec::new(), vec![path.to_owned()]);
    while let Some(folder) = folders.pop() {
        for path in host.paths_in(&folder).map_err(Error::cannot("read", &folder))? {
            if host.is_folder(&path) && !host.is_link(&path) {
                folders.push(path);
            } else if host.is_file(&path) && looks_like_transcript(host, &path) {
                found.push(path);
            }
        }
    }
    found.sort();
    Some(found).filter(|found| !found.is_empty()).ok_or_else(|| {
        Error::not_found(format!("{} holds no transcript", path.display())).note("--record FILE makes one")
    })
}

/// A transcript's file as it was read, and what an update makes of it.
struct Update {
    old: Vec<u8>,
    new: String,
}

/// One transcript to replay.
struct Job<'a> {
    host: &'a Host,
    options: &'a Options,
    path: &'a Path,
    /// Its own folder under `--keep`.
    keep: Option<&'a Path>,
}

impl Job<'_> {
    fn run(&self, watch: &dyn Watch) -> (Report, Option<Update>) {
        let (start, mut report) =
            (process::instant(), Report { path: self.path.into(), ..Report::default() });
        let update = self.replay(&mut report, watch).unwrap_or_else(|error| {
            report.error = Some(error);
            None
        });
        report.time = process::instant() - start;
        (report, update)
    }

    fn replay(&self, report: &mut Report, watch: &dyn Watch) -> Result<Option<Update>> {
        let old = self.host.read_undecoded(self.path)?;
        let mut transcript = Transcript::parse(&text::decode(&old))?;
        let mut player = Player::new(self.host.clone(), self.path.parent(), self.options.image.as_deref())?;
        let played = self.play(&mut transcript, &mut player, report, watch);
        if let Some(Ok(folder)) = &report.kept
            && let Err(error) = keep::files(self.host, &player, folder)
        {
            report.kept = Some(Err(error));
        }
        played?;
        report.notes = player.unused();
        if !self.options.update || report.differences.is_empty() {
            return Ok(None);
        }
        let new = transcript.to_text().replace('\n', text::usual_line_end(&old));
        Ok(Some(Update { old, new }))
    }

    fn play(
        &self,
        transcript: &mut Transcript,
        player: &mut Player,
        report: &mut Report,
        watch: &dyn Watch,
    ) -> Result<()> {
        for step in &mut transcript.steps {
            watch.tick(0, 0)?;
            let printed = player.play(step)?;
            let Some(mismatch) = Mismatch::of(step, &printed) else { continue };
            if let (Some(folder), None) = (self.keep, &report.kept) {
                report.kept = Some(keep::volume(self.host, player, folder, watch).map(|()| folder.into()));
            }
            let revised = self.options.update.then(|| mismatch.revised.clone());
            report.differences.push(Difference::new(mismatch, Some(process::instant() + DIFF_PATIENCE)));
            if let Some(revised) = revised {
                stray_input::check(step, &printed)?;
                step.set_expected(revised);
            }
        }
        player.finish()
    }

    /// Updates are saved one at a time, and in order.
    fn save(&self, mut report: Report, mut update: Option<Update>) -> Report {
        let has_changed = |update: &Update| {
            self.host.is_file(self.path) && self.host.read_undecoded(self.path).as_ref() != Ok(&update.old)
        };
        // The file was named twice and has been updated already, or someone has edited it meanwhile.
        if update.as_ref().is_some_and(has_changed) {
            let kept = report.kept;
            (report, update) = Job { keep: None, ..*self }.run(&Unwatched);
            report.kept = kept;
        }
        if let Some(update) = update {
            match self.host.replace_text(self.path, &update.new) {
                Ok(shortfall) => {
                    report.is_updated = true;
                    report.notes.extend(shortfall.note_on_file("the update"));
                }
                Err(error) => report.error = Some(error),
            }
        }
        report
    }
}

/// Says what there is to say of one transcript. JSON takes the place of the differences.
fn tell(report: &Report, is_update: bool, is_json: bool, console: &dyn Console) {
    let name = report.name();
    if !is_json && !is_update {
        console.print(&report.diffs(console.style()));
    }
    report.notes.iter().for_each(|note| console.note(&format!("{name}: {note}")));
    if !is_json && report.is_updated {
        console.print(&format!("{}updated {name}\n", report.diffs(console.style())));
    }
    if let Some(error) = &report.error {
        console.report(&error.clone().within(&name));
    }
    match &report.kept {
        Some(Ok(folder)) => console.note(&format!("{name}: what it left is kept in {}", folder.display())),
        Some(Err(error)) => console.report(&error.clone().within(&name)),
        None => {}
    }
}

/// `--junit *.dvt`, with the file's name forgotten, must not cost a transcript, nor a slip an image.
fn prepare_junit(host: &Host, path: &Path) -> Result<()> {
    let is_binary = || host.read(path, START).is_ok_and(|start| start.contains(&0));
    if host.is_file(path) && (looks_like_transcript(host, path) || is_binary()) {
        return Err(Error::write_refused(format!("{} is no JUnit file, so it was kept", path.display()))
            .note("give --junit the name of the file to write, such as results.xml"));
    }
    host.create_folder(folder_of(path)).map_err(Error::cannot("create", folder_of(path)))
}

pub fn run(host: &Host, options: &Options, is_json: bool, console: &dyn Console) -> Result<Status> {
    let found = options.transcripts.iter().map(|path| transcripts_in(host, path));
    let files = found.collect::<Result<Vec<_>>>()?.concat();
    if let Some(path) = &options.junit {
        prepare_junit(host, path)?;
    }
    let folders = options.keep.as_ref().map(|parent| keep::folders_for(host, parent, &files));
    let folder = |index: usize| folders.as_ref().map(|folders| folders[index].as_path());
    let jobs: Vec<Job> = files
        .iter()
        .enumerate()
        .map(|(index, path)| Job { host, options, path, keep: folder(index) })
        .collect();

    let (start, mut has_kept_all) = (process::instant(), true);
    let (mut verdicts, mut objects, mut cases) = (Vec::new(), Vec::new(), String::new());
    let take = |(report, update)| {
        let report = jobs[verdicts.len()].save(report, update);
        tell(&report, options.update, is_json, console);
        verdicts.push(report.verdict());
        has_kept_all &= !matches!(report.kept, Some(Err(_)));
        objects.extend(is_json.then(|| report.json()));
        cases.extend(options.junit.is_some().then(|| report.test_case()));
    };
    process::map_in_order(&jobs, console, |job, (): &mut (), stop| job.run(stop), take)?;

    console.print(&if is_json {
        format!("{:#}\n", json!({ "transcripts": objects }))
    } else {
        summary(&verdicts)
    });
    if let Some(path) = &options.junit
        && let Err(error) =
            host.write_text(path, &report::junit(&cases, &verdicts, process::instant() - start))
    {
        console.report(&error);
        return Ok(Status::Failed);
    }
    if verdicts.contains(&Verdict::Error) || !has_kept_all {
        return Ok(Status::Failed);
    }
    Ok(if verdicts.contains(&Verdict::Failed) { Status::Changed } else { Status::Done })
}

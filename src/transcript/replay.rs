//! `diskverify replay`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use similar::{Algorithm, DiffTag, capture_diff_slices_deadline};

use super::document::{EXTENSION, Exchange, Transcript, is_transcript};
use super::player::Player;
use super::stray_input;
use crate::error::{Error, ErrorKind, Result};
use crate::host::Host;
use crate::host::system::process;
use crate::render::{Style, Tint, breakdown};
use crate::session::{Console, Status};
use crate::text::{self, counted, printable};

const CONTEXT_LINES: usize = 2;
/// After this, the diff of a huge output settles for being correct rather than shortest.
const DIFF_PATIENCE: Duration = Duration::from_secs(2);

/// In a folder, a transcript is known by its extension or by its first line.
fn looks_like_transcript(host: &Host, path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == EXTENSION)
        || host.read(path, 4096).is_ok_and(|start| is_transcript(&text::decode(&start)))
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

/// `None` if the step said what was expected.
fn diff(style: Style, path: &Path, step: &Exchange, actual: &[String]) -> Option<String> {
    let (numbers, expected): (Vec<usize>, Vec<String>) = step.expected().into_iter().unzip();
    let first =
        (0..expected.len().max(actual.len())).find(|&index| expected.get(index) != actual.get(index))?;
    let line = numbers.get(first).copied().unwrap_or(numbers.last().unwrap_or(&step.line_number) + 1);
    let (path, head) = (path.display(), printable(step.head()));
    let mut text = format!("{path}:{line}: the output of line {} differs: {head}\n", step.line_number);
    // Text that was copied from a web page has no-break spaces, which look like blanks.
    let visible = |line: &str| printable(line).replace('\u{A0}', "\\xA0");
    let shown = |sign: char, tint, lines: &[String]| -> String {
        lines.iter().map(|line| style.paint(tint, format!("{sign}{}", visible(line))) + "\n").collect()
    };
    let deadline = Some(process::instant() + DIFF_PATIENCE);
    let operations = capture_diff_slices_deadline(Algorithm::Myers, &expected, actual, deadline);
    for operation in similar::group_diff_ops(operations, CONTEXT_LINES).into_iter().flatten() {
        let (tag, old, new) = operation.as_tag_tuple();
        text += &match tag {
            DiffTag::Equal => shown(' ', Tint::Faint, &expected[old]),
            _ => shown('-', Tint::Bad, &expected[old]) + &shown('+', Tint::Good, &actual[new]),
        };
    }
    Some(text)
}

/// Replays one transcript, and returns whether it differed.
fn differs(
    host: &Host,
    path: &Path,
    image: Option<&Path>,
    update: bool,
    console: &dyn Console,
) -> Result<bool> {
    let mut transcript = Transcript::parse(&host.read_text(path)?)?;
    let mut player = Player::new(host.clone(), path.parent(), image)?;
    let mut diffs = Vec::new();
    for step in &mut transcript.steps {
        console.tick(0, 0)?;
        let actual = player.play(step)?;
        let Some(diff) = diff(console.style(), path, step, &actual) else { continue };
        if update {
            stray_input::check(step, &actual)?;
            step.set_expected(actual);
        } else {
            console.print(&diff);
        }
        diffs.push(diff);
    }
    player.finish()?;
    player.unused().iter().for_each(|unused| console.note(&format!("{}: {unused}", path.display())));
    let differs = !diffs.is_empty();
    if differs && update {
        host.write_text(path, &transcript.to_text())?;
        console.print(&format!("{}updated {}\n", diffs.concat(), path.display()));
    }
    Ok(differs)
}

/// `image` takes the place of the one that a transcript names. With `update`, the expected output is rewritten.
pub fn run(
    host: &Host,
    paths: &[PathBuf],
    image: Option<&Path>,
    update: bool,
    console: &dyn Console,
) -> Result<Status> {
    let files = paths.iter().map(|path| transcripts_in(host, path)).collect::<Result<Vec<_>>>()?.concat();
    let (mut differing, mut broken) = (0, 0);
    for path in &files {
        match differs(host, path, image, update, console) {
            Ok(differs) => differing += usize::from(differs),
            Err(error) if error.kind() == ErrorKind::Interrupted => return Err(error),
            Err(error) => {
                broken += 1;
                console.report(&error.within(path.display()));
            }
        }
    }
    let (matched, outcome) = (files.len() - differing - broken, if update { "updated" } else { "differed" });
    let counts = breakdown([(matched, "matched"), (differing, outcome), (broken, "could not be run")]);
    console.print(&format!("{}: {counts}\n", counted(files.len(), "transcript")));
    Ok(match (broken, differing) {
        (1.., _) => Status::Failed,
        (_, 1..) if !update => Status::Changed,
        _ => Status::Done,
    })
}

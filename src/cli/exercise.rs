//! `diskverify exercise`: making, marking and solving a generated exercise.

use std::path::{Path, PathBuf};

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::bad_usage;
use crate::error::{Error, Result};
use crate::exercise::{Exercise, Level, REMADE};
use crate::image::{self, Access, ExportOptions};
use crate::open::Kind;
use crate::options::SessionOptions;
use crate::session::{Console, Session, Settings, Status};
use crate::terminal::Terminal;
use crate::text::printable;

pub const USAGE: &str = "diskverify exercise [--level N] [--type KIND] SEED OUTPUT
       diskverify exercise [--level N] [--type KIND] --check SEED WORK
       diskverify exercise [--level N] [--type KIND] --solution SEED";

#[derive(Debug, Args)]
pub struct Options {
    /// 1 has one fault; in 2 one fault hides another; 3 is beyond fix
    #[arg(long, value_name = "N", default_value = "1", value_parser = level_parser())]
    level: Level,
    /// Mark the repair in IMAGE: status 0 if it is sound and has every file, else 4
    #[arg(long)]
    check: bool,
    /// Print a script that mends the exercise, with its reasoning
    #[arg(long, conflicts_with_all = ["check", "image"])]
    solution: bool,
    /// Any word. The same seed, level and type always give the same volume
    seed: String,
    /// The image to make, or with --check the one to mark
    #[arg(required_unless_present = "solution")]
    image: Option<PathBuf>,
}

fn level_parser() -> impl TypedValueParser<Value = Level> {
    PossibleValuesParser::new(["1", "2", "3"]).try_map(|word| Level::named(&word).ok_or("no such level"))
}

pub fn run(
    wanted: &Options,
    given: &SessionOptions,
    settings: Settings,
    terminal: &Terminal,
) -> Result<Status> {
    let exercise = match Exercise::new(&wanted.seed, wanted.level, given.kind.unwrap_or(Kind::Irmx)) {
        Ok(exercise) => exercise,
        Err(error) => return bad_usage(terminal, &error),
    };
    match &wanted.image {
        None => terminal.print(&exercise.solution()),
        Some(work) if wanted.check => return check(&exercise, &wanted.seed, work, given, settings, terminal),
        Some(output) => make(&exercise, output, given, settings, terminal)?,
    }
    Ok(Status::Done)
}

fn make(
    exercise: &Exercise,
    output: &Path,
    given: &SessionOptions,
    settings: Settings,
    console: &dyn Console,
) -> Result<()> {
    let shown = printable(&output.to_string_lossy());
    if given.read_only || given.scratch {
        return Err(Error::write_refused(format!("{shown} was not made"))
            .note("exercise writes a file, so leave out --read-only and --scratch"));
    }
    // An ImageDisk file has a date, which must not differ from one run to the next.
    let mut host = settings.host.clone();
    host.source_date = Some(jiff::Timestamp::UNIX_EPOCH);
    let options = ExportOptions {
        host,
        // The file may hold someone's work, so `undo` can bring that back. The history must not name the seed.
        undoable_as: Some(REMADE.to_owned()),
        history: given.history.clone(),
        interleave: 1,
        ..ExportOptions::default()
    };
    let session = exercise.open(settings)?;
    session.clear_to_write(output, &shown, console)?;
    let notes = image::export(session.image(), exercise.image.len() as u64, output, &options, console)?;
    console.print(&format!("wrote {shown}: a damaged volume, whose /readme lists the files to get back\n"));
    for note in notes {
        console.note(&note);
    }
    Ok(())
}

fn check(
    exercise: &Exercise,
    seed: &str,
    work: &Path,
    given: &SessionOptions,
    mut settings: Settings,
    console: &dyn Console,
) -> Result<Status> {
    // `--type` chooses the exercise. The work must show by itself what it is.
    settings.open.kind = None;
    let mut session = Session::open(work, &given.open_options(Access::ReadOnly), settings)?;
    let marking = exercise.mark(&mut session, console)?;
    let shown = printable(&work.to_string_lossy());
    // This comes first, since the marks mean nothing if they are for another exercise.
    if marking.may_be_other_exercise() {
        let advice = match options_it_was_made_with(seed, &mut session, console)? {
            Some(options) => format!("is another exercise of this seed; give {options} to mark it"),
            None => "may be another exercise; check that the seed, --level and --type are those that it was made with"
                .to_owned(),
        };
        console.note(&format!("{shown} {advice}"));
    }
    console.print(&format!("{shown}: {marking}"));
    Ok(if marking.has_passed() { Status::Done } else { Status::Damaged })
}

/// The level and type, if the work has a file of one of this seed's exercises.
fn options_it_was_made_with(seed: &str, work: &mut Session, console: &dyn Console) -> Result<Option<String>> {
    let kind = work.facts().opened.kind();
    if kind == Kind::Physical {
        return Ok(None);
    }
    for level in Level::ALL {
        if !Exercise::new(seed, level, kind)?.mark(work, console)?.may_be_other_exercise() {
            return Ok(Some(format!("--level {} --type {}", level.number(), kind.name())));
        }
    }
    Ok(None)
}

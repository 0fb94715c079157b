//! `diskverify merge`.

use std::path::{Path, PathBuf};

use super::host::misleading_name;
use super::{Console, Session, Settings, Status};
use crate::error::Result;
use crate::host::Host;
use crate::image::merge::{self, Merge};
use crate::image::{self, Arrangement, ExportOptions, Grid, Image, OpenOptions};
use crate::open::{self, LARGEST_EXAMINED};
use crate::render::merge::{self as words, Stretch};
use crate::render::remarks::placement;
use crate::text::{counted, printable};
use crate::volume::extract;
use crate::volume::recovery::remark::Grade;
use crate::volume::tree::ItemId;

/// Naming the files of a larger result with no label would take a scan of all of it.
const LARGEST_SCANNED: u64 = 32 << 20;

/// `options` and `settings` hold for every read.
pub fn merge(
    target: &Path,
    paths: &[PathBuf],
    options: &OpenOptions,
    settings: &Settings,
    console: &dyn Console,
) -> Result<Status> {
    let paths = &without_repeats(&settings.host, paths, console);
    let names: Vec<String> = paths.iter().map(|path| printable(&path.display().to_string())).collect();
    let (shown, host) = (target.display().to_string(), &settings.host);
    let target = &host.to_write(target);
    let mut sessions = Vec::new();
    for (path, name) in paths.iter().zip(&names) {
        let mut session = Session::open(&host.to_read(path), options, settings.clone())?;
        // The quick look on opening can miss a wrong order, where the sectors that would show it are bad.
        if session.is_named() && session.image.stored_length() <= LARGEST_EXAMINED {
            session.examine(console)?;
        }
        let phrases =
            [session.image.notes(), session.image.detected(), placement::phrases(&session.opened)].concat();
        if !phrases.is_empty() {
            console.note(&format!("{name}: {}", phrases.join("; ")));
        }
        session.image.guard_host_write(target)?;
        sessions.push(session);
    }
    refuse_other_volumes(&sessions)?;
    sessions[0].clear_to_write(target, &shown, console)?;
    if let Some(map) = image::foreign_mapfile(host, target) {
        sessions.iter().try_for_each(|session| session.image.guard_host_write(&map))?;
        sessions[0].clear_to_write(&map, &format!("{shown}.map"), console)?;
    }

    let model =
        (0..sessions.len()).rev().max_by_key(|&index| fitness_as_model(&sessions[index])).unwrap_or(0);
    let (grid, export) = (sessions[model].facts().grid(), sessions[model].export_options());
    let stated = if sessions[model].opened.has_own_label() { sessions[model].geometry().size() } else { 0 };
    let mut reads: Vec<Image> = sessions.into_iter().map(Session::into_image).collect();
    let tracks = if let Grid::Tracks(tracks) = grid { Some(tracks) } else { None };
    for moved in merge::align(&mut reads, model, tracks) {
        console.note(&format!(
            "{}: its sectors were put in the order that agrees with {}",
            names[moved], names[model]
        ));
    }
    let length = reads.iter().map(|read| read.disk().len()).fold(stated, u64::max);
    let export = ExportOptions {
        interleave: if reads[model].tracks().is_some() { 0 } else { export.interleave },
        ..export
    };
    let (tally, notes) = Merge { reads: &reads, grid, length }.write(target, &export, console)?;
    drop(reads);

    let (style, mut stretches) = (console.style(), words::stretches(grid, &tally.troubles));
    console.print(&words::summary(style, &names, &tally, grid, length, &shown));
    if !stretches.is_empty() {
        let files = touched_files(target, settings, &mut stretches, console).unwrap_or_default();
        console.print(&words::still_bad(style, grid, &stretches));
        console.print(&files);
    }
    for (one, other, _) in tally.pairs().filter(|(.., likeness)| likeness.same == 0) {
        console.note(&format!(
            "{} and {} have no good sector of data in common, so nothing shows that they are of one disk",
            names[one], names[other]
        ));
    }
    if let Some(first) = tally.first_blank_win {
        console.note(&format!("in {}, the first at byte {first}, blank readings outvoted data; a raw read that has blanks for its bad sectors needs its mapfile beside it", counted(tally.blank_wins, "sector")));
    }
    notes.into_iter().chain(misleading_name(target)).for_each(|note| console.note(&note));
    Ok(if tally.troubles.is_empty() { Status::Done } else { Status::Damaged })
}

/// One file that is named twice would outvote another.
fn without_repeats(host: &Host, paths: &[PathBuf], console: &dyn Console) -> Vec<PathBuf> {
    let is_repeat = |index: usize| {
        paths[..index].iter().any(|earlier| host.exists(earlier) && host.is_same(earlier, &paths[index]))
    };
    let (repeats, distinct): (Vec<usize>, Vec<usize>) = (0..paths.len()).partition(|&index| is_repeat(index));
    if distinct.len() < 2 {
        return paths.to_vec();
    }
    for index in repeats {
        console.note(&format!(
            "{} is named twice, and counts once",
            printable(&paths[index].display().to_string())
        ));
    }
    distinct.into_iter().map(|index| paths[index].clone()).collect()
}

/// A volume vouches for a read's order, and failing that, sector ids do.
fn fitness_as_model(session: &Session) -> impl Ord + use<> {
    let is_placed = session.is_named() && session.opened.trouble.is_none();
    let is_worked_out = session.image.placement.arrangement != Arrangement::AsIs;
    (
        is_placed,
        session.opened.has_own_label(),
        is_placed && is_worked_out,
        session.image.tracks().is_some(),
        session.image.disk().len(),
    )
}

/// Two diskettes of one set may differ in little but their names.
fn refuse_other_volumes(sessions: &[Session]) -> Result<()> {
    let mut labelled = sessions
        .iter()
        .filter(|session| session.opened.has_own_label())
        .filter_map(|session| Some((session, session.facts().volume_name()?)));
    let Some((first, name)) = labelled.next() else { return Ok(()) };
    match labelled.find(|(_, other)| *other != name) {
        Some((second, other)) => Err(merge::of_two_disks(
            &first.image,
            &second.image,
            &format!("their volumes are named \"{name}\" and \"{other}\""),
        )),
        None => Ok(()),
    }
}

/// Gives each stretch its owners in the result, and returns a table of the files that are not whole.
fn touched_files(
    target: &Path,
    settings: &Settings,
    stretches: &mut [Stretch],
    console: &dyn Console,
) -> Result<String> {
    let options = OpenOptions { access: image::Access::ReadOnly, ..OpenOptions::default() };
    let mut session = Session::open(
        target,
        &options,
        Settings {
            open: open::Options { kind: settings.open.kind, ..Default::default() },
            host: settings.host.clone(),
            ..Settings::default()
        },
    )?;
    if !session.is_named() && session.image.stored_length() > LARGEST_SCANNED {
        return Ok(String::new());
    }
    session.examine(console)?;
    let salvage = session.facts().salvage(&session.facts().examined()?, console)?;
    let start = session.image.placement.layout.offset;
    session.inspect(|fs| {
        let size = fs.geometry().size();
        for stretch in stretches.iter_mut().take(words::STRETCHES_SHOWN) {
            let bytes = stretch.bytes.start.saturating_sub(start).min(size)
                ..stretch.bytes.end.saturating_sub(start).min(size);
            stretch.owners =
                (!bytes.is_empty()).then(|| salvage.survey.owner_names(fs, fs.geometry().run_over(&bytes)));
        }
        let mut extraction = extract::plan(fs, &salvage, ItemId::ROOT);
        extraction
            .jobs
            .retain(|job| job.verdict.grade != Grade::Whole && matches!(job.kind, extract::JobKind::Item(_)));
        Ok(words::files(console.style(), &salvage.survey.tree, &extraction.jobs))
    })
}

//! From the files that the user has chosen to an open image, a teacher's lesson or a replay.

use std::path::{Path, PathBuf};

use super::activity::{Desk, Origin};
use super::log::Log;
use super::protocol::{HostFile, Opening, Outcome};
use super::replay;
use crate::error::{Error, Result};
use crate::host::memory::Memory;
use crate::host::{Host, Platform};
use crate::image::{self, Access, DISKETTES};
use crate::learn;
use crate::open::Kind;
use crate::options::SessionOptions;
use crate::session::{Console, Session, Settings};
use crate::text::{self, printable};
use crate::transcript::document::is_transcript;

/// Enough of a file to tell a transcript by.
const START: usize = 4096;

pub enum Found {
    Desk(Box<Desk>),
    Other(Outcome),
}

/// The image among some files, and how it is to be opened.
pub struct Laid {
    pub image: PathBuf,
    pub options: SessionOptions,
    /// The other files that could be images.
    others: Vec<String>,
}

/// Reads options as a shell would pass them on, if they have no quotes but double ones.
fn parse_options(line: &str) -> Result<SessionOptions> {
    let mut is_quoted = false;
    let words = line.split(|character: char| {
        is_quoted ^= character == '"';
        character.is_whitespace() && !is_quoted
    });
    let words = words.filter(|word| !word.is_empty()).map(|word| word.replace('"', "")).collect();
    SessionOptions::from_words(words).map_err(|error| {
        let text = error.to_string();
        Error::invalid(text.lines().next().unwrap_or_default().trim_start_matches("error: "))
            .note("the options are those of the command line, such as --volume 2 or --type pcix")
    })
}

/// Puts the files on `host`. The largest that is no mapfile, undo history or later part of a set is the image, and
/// those go with it whatever they are called.
pub fn lay_out(host: &Memory, files: Vec<HostFile>, options: &str) -> Result<Option<Laid>> {
    let mut options = parse_options(options)?;
    let mut names: Vec<(usize, String)> =
        files.iter().map(|file| (file.bytes.len(), file.name.clone())).collect();
    files.into_iter().try_for_each(|file| file.add_to(host))?;
    names.sort();
    names.dedup_by(|later, earlier| later.1 == earlier.1);
    let seen = Host::from(host.clone());
    let is_later_part = |name: &String| {
        image::name_of_teledisk_part(name, 0)
            .is_some_and(|first| first != *name && seen.exists(Path::new(&first)))
    };
    let names = names.into_iter().map(|(_, name)| name).filter(|name| !is_later_part(name));
    let (side_files, mut others): (Vec<_>, Vec<_>) =
        names.partition(|name| image::is_side_file(&seen, Path::new(name), true));
    let Some(image) = others.pop().map(PathBuf::from) else { return Ok(None) };
    for path in side_files.iter().map(Path::new) {
        if image::is_history(&seen, path) {
            let usual = image.with_added_extension("undo");
            if !seen.exists(&usual) {
                host.rename(path, &usual).map_err(Error::cannot("read", path))?;
            }
        } else if !options.no_mapfile && !image::mapfile_places(&image).iter().any(|place| place == path) {
            options.mapfile.get_or_insert(path.to_owned());
        }
    }
    Ok(Some(Laid { image, options, others }))
}

pub fn open(
    host: Memory,
    files: Vec<HostFile>,
    Opening { options, insists, .. }: &Opening,
    log: &'static Log,
) -> Result<Found> {
    let is_text = |file: &&HostFile| is_transcript(&text::decode(&file.bytes[..file.bytes.len().min(START)]));
    let transcripts: Vec<String> = files.iter().filter(is_text).map(|file| file.name.clone()).collect();
    if !transcripts.is_empty() {
        files.into_iter().try_for_each(|file| file.add_to(&host))?;
        return open_transcripts(&host.into(), &transcripts, log);
    }
    let Some(laid) = lay_out(&host, files, options)? else { return Ok(Found::Other(Outcome::NeedsImage)) };
    let name = laid.image.to_string_lossy().into_owned();
    let mut session = open_image(&host, &laid)
        .map_err(|error| if error.message().contains(&name) { error } else { error.within(&name) })?;
    if !insists && let Some(error) = lack_of_volume(&mut session, log)? {
        log.report(&error.within(&name));
        return Ok(Found::Other(Outcome::NoVolume));
    }
    if !laid.others.is_empty() {
        let others = printable(&laid.others.join(", "));
        log.note(&format!("only the largest file is opened; put, diff and copyblocks can name {others}"));
    }
    Ok(Found::Desk(Box::new(Desk::of_image(
        session,
        host,
        name,
        Origin::Files { options: options.to_owned() },
    ))))
}

/// A container that cannot be written is changed in memory, and is downloaded as one that can.
fn open_image(host: &Memory, Laid { image, options, .. }: &Laid) -> Result<Session> {
    let open = |access| {
        let settings = Settings { host: host.clone().into(), ..options.settings() };
        Session::open(image, &options.open_options(access), settings)
    };
    let session = open(Access::Write)?;
    if options.read_only || session.image().check_writable().is_ok() {
        return Ok(session);
    }
    drop(session);
    open(Access::Scratch)
}

/// A disk with no volume is still worth opening, for `carve` and `find`. Any other file is most likely a mistake.
fn lack_of_volume(session: &mut Session, log: &Log) -> Result<Option<Error>> {
    let (image, is_stated) = (session.image(), session.settings.open.kind == Some(Kind::Physical));
    let is_disk = image.tracks().is_some()
        || image.virtual_disk().is_some()
        || image.has_steps()
        || DISKETTES.iter().any(|diskette| diskette.size == image.disk().len());
    if is_stated || session.is_named() {
        return Ok(None);
    }
    session.while_examined(&mut None, log, |session| {
        let facts = session.facts();
        let why = match facts.opened.foreign(facts.image) {
            Some(foreign) => format!("it looks like {foreign}, which diskverify does not open"),
            None if is_disk || session.is_named() => return Ok(None),
            None => {
                "it is no image of an iRMX, Unix V1, PC/IX or AIX/RT volume, or too little of one is left"
                    .into()
            }
        };
        Ok(Some(
            Error::no_file_system(why).note("as plain blocks, it can still be searched with find and carve"),
        ))
    })
}

/// One transcript with tasks is a lesson to teach. Any others are replayed.
fn open_transcripts(host: &Host, names: &[String], log: &'static Log) -> Result<Found> {
    if let [name] = names
        && host.read_text(Path::new(name))?.lines().any(|line| line.starts_with("@task"))
        && let Some(lesson) = learn::lesson_in(host, name, log)?
    {
        return Ok(Found::Desk(Box::new(Desk::of_lesson(vec![lesson].leak(), 0, log)?)));
    }
    replay::run(host, names, log);
    Ok(Found::Other(Outcome::Done))
}

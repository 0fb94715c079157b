//! The files that the user can take away. The commands of the prompt make most of them.

use std::collections::BTreeSet;
use std::io::{Cursor, Write};
use std::path::{Path, PathBuf};

use zip::write::SimpleFileOptions;
use zip::{DateTime, ZipWriter};

use super::activity::{Desk, Origin};
use super::log::{Log, Quiet};
use super::protocol::{Download, HostFile};
use super::recording::Given;
use super::views::Views;
use crate::error::{Error, Result};
use crate::host::memory::Memory;
use crate::host::{Host, file_name};
use crate::image::mapfile_places;
use crate::language::words::{quote, quote_if_needed};
use crate::session::{Console, Status};
use crate::text::{printable, to_bytes};
use crate::transcript::document::EXTENSION;
use crate::watch::Watch;

/// A file to download, and the name of one on the session's host that must go with it.
pub struct Parcel {
    pub file: HostFile,
    pub needs: Option<String>,
}

/// The name without its extension, or its two if it is gzipped.
fn stem_of(name: &str) -> String {
    let unpacked = name.strip_suffix(".gz").or(name.strip_suffix(".GZ")).unwrap_or(name);
    Path::new(unpacked).file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

pub fn make(
    what: Download,
    desk: &mut Desk,
    views: &mut Views,
    mut files: Vec<HostFile>,
    log: &Log,
) -> Result<Parcel> {
    let (name, host) = (desk.name(), desk.host());
    let stem = stem_of(&name);
    let file = match what {
        Download::Image => return image(desk, views, &stem, log),
        Download::History => read(&host, &history_of(&name)).map_err(|_| no_history(desk)),
        Download::File { index } => views.content_of(index, desk.session()?, log),
        Download::Files => {
            let folder = format!("{stem}-files");
            let (written, report) = run(desk, views, &format!("extract {}", quote(&folder)), log)?;
            let grades = format!("{stem}-grades.txt");
            written.write_text(Path::new(&grades), &report)?;
            log.note(&printable(&format!("{grades} in the zip has these grades")));
            zip(&written, Path::new(""), format!("{folder}.zip"), log)
        }
        Download::Report => {
            let page = format!("{stem}-report.html");
            read(&run(desk, views, &format!("report {}", quote(&page)), log)?.0, &page)
        }
        Download::Transcript { opened } => {
            let added = files.split_off(opened.min(files.len()));
            let needed = match desk.origin() {
                Origin::Files { .. } => format!(", with {name} beside it as it was when you opened it"),
                Origin::Steps { image: Some(image), .. } => {
                    format!(", once the command at its top has made {}", image.name)
                }
                _ => String::new(),
            };
            let also = if added.is_empty() { "" } else { "; it also needs the files that you added" };
            let text = desk.recording.transcript(desk.origin(), Given { opened: files, added }, log)?;
            let name = format!("{stem}.{EXTENSION}");
            log.note(&format!("diskverify replay {} runs it{needed}{also}", quote_if_needed(&name)));
            Ok(HostFile::new(name, to_bytes(&text)))
        }
        Download::Written { name } if host.is_folder(Path::new(&name)) => {
            zip(&host, Path::new(&name), format!("{name}.zip"), log)
        }
        Download::Written { name } => read(&host, &name),
    };
    Ok(Parcel { file: file?, needs: None })
}

fn history_of(image: &str) -> String {
    format!("{image}.undo")
}

fn no_history(desk: &mut Desk) -> Error {
    let error = Error::not_found("there is no undo history to download");
    if desk.session().is_ok_and(|session| session.image().is_in_memory()) {
        return error.note(
            "this volume is changed only in memory; download the image and open that, to work with one",
        );
    }
    error.note("the first command that writes starts one")
}

fn read(host: &Host, name: &str) -> Result<HostFile> {
    let path = Path::new(name);
    Ok(HostFile::new(name, host.read(path, u64::MAX).map_err(Error::cannot("read", path))?))
}

/// Adds a button to the log for each of these that is there, and for any mapfile that came with one.
pub fn offer_written(host: &Memory, written: BTreeSet<PathBuf>, log: &Log) {
    let host = Host::from(host.clone());
    let maps = written.iter().filter_map(|path| mapfile_places(path).into_iter().next());
    let all: BTreeSet<PathBuf> = maps.chain(written.iter().cloned()).collect();
    for path in all.iter().filter(|path| host.is_file(path) || !host.is_empty(path)) {
        let name = file_name(path);
        let ending = if host.is_folder(path) { ".zip" } else { "" };
        let label = format!("Save {}{ending}", printable(&name));
        log.offer(name, label);
    }
}

/// The file itself, if the session writes to it or has changed nothing. Otherwise `convert` makes a copy.
fn image(desk: &mut Desk, views: &mut Views, stem: &str, log: &Log) -> Result<Parcel> {
    let (name, host) = (desk.name(), desk.host());
    let image = desk.session()?.image();
    let (is_file, has_tracks) = (host.is_file(Path::new(&name)), image.tracks().is_some());
    if is_file && !image.has_unsaved_writes() {
        let (history, holds_doubts) = (history_of(&name), image.memo().is_ok_and(|memo| !memo.is_empty()));
        if image.has_steps() {
            let doubts =
                if holds_doubts { ", and without it the files in doubt would pass for whole" } else { "" };
            log.note(&format!("keep {history} beside it: that takes the changes back{doubts}"));
            offer_written(&desk.host, [history.clone().into()].into(), log);
        }
        return Ok(Parcel { file: read(&host, &name)?, needs: holds_doubts.then_some(history) });
    }
    let copy = if is_file { format!("{stem}-copy.{}", if has_tracks { "imd" } else { "img" }) } else { name };
    let (written, _) = run(desk, views, &format!("convert {}", quote(&copy)), log)?;
    let map = read(&written, &format!("{copy}.map")).ok();
    let needs = map.as_ref().map(|map| map.name.clone());
    map.into_iter().try_for_each(|map| map.add_to(&desk.host))?;
    offer_written(&desk.host, needs.iter().map(PathBuf::from).collect(), log);
    Ok(Parcel { file: read(&written, &copy)?, needs })
}

/// Runs a command on an empty host, and leaves the session as it was. Returns the host, and what the command said.
fn run(desk: &mut Desk, views: &mut Views, line: &str, log: &Log) -> Result<(Host, String)> {
    let (memory, console) = (Memory::default(), Quiet::new(log));
    memory.set_clock(desk.host().now());
    let status = desk.session()?.while_examined(&mut views.examined, log, |session| {
        let own = std::mem::replace(&mut session.settings.host, memory.clone().into());
        let status = session.run_line(line, &console);
        session.settings.host = own;
        Ok(status)
    })?;
    let (host, said) = (Host::from(memory), console.text.into_inner());
    log.print(&said);
    if status == Status::Failed && host.is_empty(Path::new("")) {
        return Err(Error::not_found("so there is nothing to download"));
    }
    Ok((host, said))
}

/// A zip has no date before 1980.
fn zip_date(time: jiff::Timestamp) -> Option<DateTime> {
    let time = jiff::tz::Offset::UTC.to_datetime(time);
    let [month, day, hour, minute, second] =
        [time.month(), time.day(), time.hour(), time.minute(), time.second()].map(|part| part as u8);
    DateTime::from_date_and_time(time.year().try_into().ok()?, month, day, hour, minute, second).ok()
}

/// Packs all that is under `top`, with the paths that it has on the host.
fn zip(host: &Host, top: &Path, name: String, watch: &dyn Watch) -> Result<HostFile> {
    let mut paths = vec![top.to_owned()];
    let mut listed = 0;
    while let Some(path) = paths.get(listed) {
        if host.is_folder(path) {
            paths.extend(host.paths_in(path).map_err(Error::cannot("read", path))?);
        }
        listed += 1;
    }
    let failed = |cause: &dyn std::fmt::Display| Error::host_failure(format!("cannot make {name}: {cause}"));
    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    for (path, done) in paths.iter().zip(0..).filter(|(path, _)| !path.as_os_str().is_empty()) {
        watch.tick(done, paths.len() as u64)?;
        let date = host.metadata(path).ok().and_then(|found| zip_date(found.modified?));
        let options = SimpleFileOptions::default().last_modified_time(date.unwrap_or_default());
        if host.is_folder(path) {
            writer.add_directory_from_path(path, options).map_err(|cause| failed(&cause))?;
            continue;
        }
        writer
            .start_file_from_path(path, options.compression_level(Some(1)))
            .map_err(|cause| failed(&cause))?;
        host.read(path, u64::MAX)
            .and_then(|bytes| writer.write_all(&bytes))
            .map_err(|cause| failed(&cause))?;
    }
    let bytes = writer.finish().map_err(|cause| failed(&cause))?.into_inner();
    Ok(HostFile::new(name, bytes))
}

//! Adding host files: `put` and `putall`.

use std::path::Path;

use super::editing::{check_removable, is_directory, place_of};
use super::{Invocation, paths};
use crate::content::line_ends::LineEnd;
use crate::error::{Error, Result};
use crate::host::Host;
use crate::open::{Kind, Settled};
use crate::text::{counted, escape};
use crate::volume::new_files::upload::{Folders, Upload};
use crate::volume::new_files::{self, NewFile};
use crate::volume::{FileSystem, NodeNo};

/// A path such as `.` has no name of its own.
fn name_of(host: &Host, source: &Path) -> Vec<u8> {
    let named = if source.file_name().is_some() { source } else { &host.resolve(source) };
    named.file_name().unwrap_or_default().as_encoded_bytes().to_vec()
}

fn directory_at(fs: &dyn FileSystem, path: &str) -> Option<NodeNo> {
    paths::as_it_is(fs, path).ok().filter(|&found| is_directory(fs, found))
}

fn no_directory(path: &str) -> Error {
    Error::not_found(format!("{path}, no such directory"))
}

/// The directory that several files go into. `advice` is for a path that leads nowhere.
fn target_directory(fs: &dyn FileSystem, path: &str, advice: &str) -> Result<NodeNo> {
    directory_at(fs, path).ok_or_else(|| match paths::as_it_is(fs, path) {
        Ok(_) => Error::invalid(format!("{path}, not a directory"))
            .note("several files can only go into a directory; ls shows which files are directories"),
        Err(_) => no_directory(path).note(advice),
    })
}

/// How many of these are data files, and the bytes in them.
fn tally<'a>(files: impl Iterator<Item = &'a NewFile>) -> (usize, usize) {
    let contents = files.filter_map(|file| file.content.as_ref());
    contents.fold((0, 0), |(count, bytes), content| (count + 1, bytes + content.len()))
}

impl Invocation<'_> {
    /// As with `cp`: into PATH if that is a directory, else under the name PATH.
    pub(super) fn put(&mut self, shown: &str, path: Option<&str>) -> Result<()> {
        let (volume, path) = (self.settled()?, path.unwrap_or("/"));
        let host = &self.session.settings.host;
        let source = host.to_read(shown);
        let (name, upload) = self.session.inspect(|fs| {
            let (directory, name) = match directory_at(fs, path) {
                Some(directory) => (directory, name_of(host, &source)),
                None if !host.is_folder(&source) && path.ends_with('/') && path != "/" => {
                    return Err(no_directory(path)
                        .note("mkdir makes one; to name the new file, leave out the last /"));
                }
                None => place_of(fs, path)?,
            };
            Ok((escape(&name), self.gather(fs, directory, [(&*source, name)], Folders::KeptApart)?))
        })?;
        self.store("put", &volume, &upload)?;
        let (files, bytes) = tally(upload.added().chain(upload.replaced()));
        let verb = if upload.replacements.is_empty() { "added" } else { "replaced" };
        self.say(format!("{verb} {name}: {}, {}", counted(files, "file"), counted(bytes, "byte")));
        Ok(())
    }

    pub(super) fn put_several(&mut self, shown: &[String], path: &str) -> Result<()> {
        let volume = self.settled()?;
        let host = &self.session.settings.host;
        let sources: Vec<_> = shown.iter().map(|shown| host.to_read(shown)).collect();
        let upload = self.session.inspect(|fs| {
            let advice =
                "after several host files comes a directory of the volume, such as /; mkdir makes one";
            let directory = target_directory(fs, path, advice)?;
            let named = sources.iter().map(|source| (&**source, name_of(host, source)));
            self.gather(fs, directory, named, Folders::KeptApart)
        })?;
        self.store("put", &volume, &upload)?;
        self.sum_up(&upload, path);
        Ok(())
    }

    pub(super) fn put_all(&mut self, shown: &str, path: Option<&str>) -> Result<()> {
        let (volume, path) = (self.settled()?, path.unwrap_or("/"));
        let host = &self.session.settings.host;
        let folder = host.to_read(shown);
        if host.exists(&folder) && !host.is_folder(&folder) {
            return Err(Error::invalid(format!("{shown} is not a folder")).note("put adds a single file"));
        }
        let upload = self.session.inspect(|fs| {
            let directory = target_directory(fs, path, "mkdir makes one")?;
            self.gather(fs, directory, [(&*folder, Vec::new())], Folders::Merged)
        })?;
        self.store("putall", &volume, &upload)?;
        self.sum_up(&upload, path);
        Ok(())
    }

    /// Reads host files and folders, each with the name that it is to have in `directory`.
    fn gather<'a>(
        &self,
        fs: &dyn FileSystem,
        directory: NodeNo,
        sources: impl IntoIterator<Item = (&'a Path, Vec<u8>)>,
        folders: Folders,
    ) -> Result<Upload> {
        let settings = &self.session.settings;
        let line_end = if self.session.opened.kind() == Kind::Irmx { LineEnd::CrLf } else { LineEnd::Lf };
        let (mut upload, mut room) = (Upload::default(), fs.geometry().size());
        for (source, name) in sources {
            let mut files = new_files::gather(&settings.host, source, name, room, self.console)?;
            room = room.saturating_sub(tally(files.iter()).1 as u64);
            for file in &mut files {
                file.modified = settings.date_for_host_file(file.modified);
                if settings.text
                    && let Some(text) = file.content.as_ref().and_then(|bytes| line_end.applied_to(bytes))
                {
                    file.content = Some(text);
                }
            }
            upload.take(fs, directory, files, folders)?;
        }
        upload
            .additions
            .iter()
            .try_for_each(|(&directory, files)| new_files::check_names(fs, directory, files))?;
        let nodes = if upload.replacements.is_empty() { Vec::new() } else { fs.nodes() };
        for (hop, file) in upload.replacements.values() {
            check_removable(fs, &nodes, *hop, &escape(&file.name))?;
        }
        Ok(upload)
    }

    /// Asks once before it replaces files, and then writes everything as one step.
    fn store(&mut self, command: &str, volume: &Settled, upload: &Upload) -> Result<()> {
        if let Some(name) = upload.replaced().next().map(|file| escape(&file.name)) {
            let question = match upload.replacements.len() - 1 {
                0 => format!("{name} exists on the volume; replace it?"),
                others => {
                    format!("{name} and {} exist on the volume; replace them?", counted(others, "other file"))
                }
            };
            if !self.confirm(&question)? {
                return Err(Error::already_exists(format!("{name}, file already exists"))
                    .note("nothing was changed; choose another name, or answer y"));
            }
        }
        let console = self.console;
        self.session.transact_files(command, |session, disk| {
            let now = session.settings.now();
            let replaced: Vec<_> =
                upload.replacements.iter().map(|(&number, (_, file))| (number, file)).collect();
            if !replaced.is_empty() {
                volume.edit(disk).replace(&replaced, now)?;
            }
            let mut renewed: Vec<NodeNo> = upload.replacements.keys().copied().collect();
            for (&directory, files) in &upload.additions {
                renewed.extend(volume.edit(disk).add(directory, files, now, console)?);
            }
            Ok(renewed)
        })
    }

    fn sum_up(&self, upload: &Upload, path: &str) {
        let ((added, new_bytes), (replaced, bytes)) = (tally(upload.added()), tally(upload.replaced()));
        let done = match (added, replaced) {
            (_, 0) => format!("added {} to", counted(added, "file")),
            (0, _) => format!("replaced {} in", counted(replaced, "file")),
            _ => format!("added {} and replaced {replaced} in", counted(added, "file")),
        };
        self.say(format!("{done} {path}: {}", counted(new_bytes + bytes, "byte")));
    }
}

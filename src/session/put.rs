//! Adding host files: `put` and `putall`.

use super::Invocation;
use super::editing::{check_removable, is_directory, place_of};
use crate::error::{Error, Result};
use crate::text::{counted, escape};
use crate::volume::directory::{self, Hop};
use crate::volume::{Node, NodeKind, new_files};

impl Invocation<'_> {
    /// As with `cp`: into PATH if that is a directory, else under the name PATH.
    pub(super) fn put(&mut self, shown: &str, path: Option<&str>) -> Result<()> {
        let volume = self.settled()?;
        let (session, console) = (&*self.session, self.console);
        let host = &session.settings.host;
        let source = host.to_read(shown);
        let (directory, mut files, old) = session.inspect(|fs| {
            session.image.check_writable()?;
            let (directory, name) = match directory::resolve(fs, path.unwrap_or("/"))
                .ok()
                .filter(|&found| is_directory(fs, found))
            {
                Some(directory) => {
                    // A path such as `.` has no name of its own.
                    let named = if source.file_name().is_some() { &source } else { &host.resolve(&source) };
                    (directory, named.file_name().unwrap_or_default().as_encoded_bytes().to_vec())
                }
                None if !host.is_folder(&source) && path.is_some_and(|path| path.ends_with('/')) => {
                    return Err(Error::not_found(format!("{}, no such directory", path.unwrap_or("/")))
                        .note("mkdir makes one; to name the new file, leave out the last /"));
                }
                None => place_of(fs, path.unwrap_or("/"))?,
            };
            let files = new_files::gather(host, &source, name.clone(), fs.geometry().size(), console)?;
            let old = fs.directory_format().find(&directory::entries(fs, &fs.node(directory)), &name);
            let is_data = |node: Node| node.in_use() && node.kind == NodeKind::File;
            let old = old.filter(|old| files[0].content.is_some() && is_data(fs.node(old.node)));
            if let Some(entry) = old {
                check_removable(fs, Hop { directory, entry }, &escape(&name))?;
            }
            Ok((directory, files, old.map(|entry| entry.node)))
        })?;
        let name = escape(&files[0].name);
        if old.is_some() && !self.confirm(&format!("{name} exists on the volume; replace it?"))? {
            return Err(Error::already_exists(format!("{name}, file already exists"))
                .note("nothing was changed; choose another name, or answer y"));
        }
        if let Some(clock) = session.settings.clock {
            files.iter_mut().for_each(|file| file.modified = clock);
        }
        self.session.transact_files("put", |session, disk| {
            let (fs, now) = (volume.edit(disk), session.settings.now());
            match old {
                Some(number) => fs.replace(number, &files[0], now).map(|()| vec![number]),
                None => new_files::add(&*fs, directory, &files, now, console),
            }
        })?;
        let sizes: Vec<usize> = files.iter().filter_map(|file| file.content.as_ref().map(Vec::len)).collect();
        self.say(format!(
            "{} {name}: {}, {}",
            if old.is_some() { "replaced" } else { "added" },
            counted(sizes.len(), "file"),
            counted(sizes.iter().sum::<usize>(), "byte")
        ));
        Ok(())
    }

    pub(super) fn put_several(&mut self, _hosts: &[String], _directory: &str) -> Result<()> {
        Err(Error::unsupported("not built yet"))
    }

    pub(super) fn put_all(&mut self, _folder: &str, _directory: Option<&str>) -> Result<()> {
        Err(Error::unsupported("not built yet"))
    }
}

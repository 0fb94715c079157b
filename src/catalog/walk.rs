//! From the paths that were given to a list of what to look at.

use std::collections::{HashMap, HashSet};
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use crate::error::Error;
use crate::host::{Host, Kind, Mode};
use crate::image::{self, Archive};
use crate::text::printable;
use crate::volume::extract::host_name::Folder;

/// A member's name may be far longer or deeper than a host allows. This much of its end names its folder.
const DEEPEST_FOLDER: usize = 8;
const LONGEST_NAME: usize = 80;

/// A file, or a member of a zip, that may be an image.
pub struct Input {
    pub path: PathBuf,
    pub member: Option<String>,
    /// Where its files go, under the folder of `--extract`.
    pub folder: PathBuf,
    /// Why it cannot be looked at, if that is already plain.
    pub error: Option<Error>,
}

#[derive(Default)]
pub struct Listing {
    host: Host,
    pub inputs: Vec<Input>,
    /// For the paths that were given and cannot be read.
    pub errors: Vec<Error>,
    pub notes: Vec<String>,
    /// By their real paths, so that links lead to nothing twice.
    seen: HashSet<PathBuf>,
    names: HashMap<PathBuf, (Folder, HashMap<Vec<u8>, String>)>,
}

pub fn shown(path: &Path) -> String {
    printable(&path.display().to_string())
}

/// Every place where one of these files may have its mapfile.
fn mapfile_places(files: impl IntoIterator<Item = impl AsRef<Path>>) -> HashSet<PathBuf> {
    files.into_iter().flat_map(|file| image::mapfile_places(file.as_ref())).collect()
}

/// `output` is the folder of `--extract`, which may lie in one that is being listed.
pub fn list(host: &Host, paths: &[PathBuf], output: Option<&Path>) -> Listing {
    let mut listing = Listing { host: host.clone(), ..Listing::default() };
    listing.seen.extend(output.map(|folder| host.resolve(folder)));
    let mut files = Vec::new();
    for path in paths {
        let readable = host.metadata(path).and_then(|found| match found.kind {
            Kind::Folder => host.list(path).map(drop),
            Kind::File => host.open(path, Mode::Read).map(drop),
            _ => Ok(()),
        });
        // One folder is the top itself, and several keep their names.
        let base = if paths.len() == 1 { path } else { path.parent().unwrap_or(path) };
        match readable {
            Err(cause) => listing.errors.push(Error::host("read", Path::new(&shown(path)), &cause)),
            Ok(()) if host.is_folder(path) => listing.walk(path, base, &mut files),
            Ok(()) => files.push((path.clone(), PathBuf::from(path.file_name().unwrap_or_default()))),
        }
    }
    files.sort();
    files.dedup_by(|later, earlier| later.0 == earlier.0);
    files.into_iter().for_each(|(path, relative)| listing.add_file(path, &relative));
    listing
}

impl Listing {
    fn walk(&mut self, top: &Path, base: &Path, files: &mut Vec<(PathBuf, PathBuf)>) {
        // Links wait until every real folder has been seen, so that a folder is listed under its own name.
        let (mut folders, mut links) = (vec![top.to_owned()], Vec::new());
        while let Some(folder) = folders.pop().or_else(|| links.pop()) {
            if !self.seen.insert(self.host.resolve(&folder)) {
                if self.host.is_link(&folder) {
                    self.notes.push(format!("{} leads to a folder that is already listed", shown(&folder)));
                }
                continue;
            }
            let paths = self.host.paths_in(&folder).unwrap_or_else(|cause| {
                self.notes.push(format!("cannot list {}: {cause}", shown(&folder)));
                Vec::new()
            });
            let mapfiles = mapfile_places(&paths);
            for path in paths {
                match self.host.metadata(&path).map(|found| found.kind) {
                    Err(cause) => self.notes.push(format!("cannot follow {}: {cause}", shown(&path))),
                    Ok(Kind::Folder) if self.host.is_link(&path) => links.push(path),
                    Ok(Kind::Folder) => folders.push(path),
                    Ok(Kind::File) if image::is_side_file(&self.host, &path, mapfiles.contains(&path)) => {}
                    Ok(Kind::File) => {
                        files.push((path.clone(), path.strip_prefix(base).unwrap_or(&path).into()))
                    }
                    Ok(_) => self
                        .notes
                        .push(format!("{} is not a regular file, so it is passed over", shown(&path))),
                }
            }
        }
    }

    fn add_file(&mut self, path: PathBuf, relative: &Path) {
        let parts = relative.iter().filter(|name| Path::new(name).file_name().is_some());
        let folder = self.folder_for(PathBuf::new(), &parts.map(OsStr::as_encoded_bytes).collect::<Vec<_>>());
        let archive = match Archive::at(&self.host, &path) {
            Ok(Some(archive)) if !archive.members.is_empty() => archive,
            other => {
                return self.inputs.push(Input { path, member: None, folder, error: other.err() });
            }
        };
        self.notes.extend(archive.note_on_hidden());
        let mapfiles = mapfile_places(archive.members.iter().map(|member| &member.name));
        for member in &archive.members {
            if archive.is_side_file(member, mapfiles.contains(Path::new(&member.name))) {
                continue;
            }
            let parts: Vec<&[u8]> =
                member.name.split('/').filter(|part| !part.is_empty()).map(str::as_bytes).collect();
            let folder =
                self.folder_for(folder.clone(), &parts[parts.len().saturating_sub(DEEPEST_FOLDER)..]);
            self.inputs.push(Input {
                path: path.clone(),
                member: Some(member.name.clone()),
                folder,
                error: None,
            });
        }
    }

    /// A folder that no other image has. Images that lie in one folder share all but its last name.
    fn folder_for(&mut self, mut folder: PathBuf, parts: &[&[u8]]) -> PathBuf {
        let (last, above) = parts.split_last().map_or((&b""[..], parts), |(&last, above)| (last, above));
        let tail = |part: &[u8]| part[part.len().saturating_sub(LONGEST_NAME)..].to_vec();
        for &part in above {
            let (names, known) = self.names.entry(folder.clone()).or_default();
            folder.push(known.entry(part.to_vec()).or_insert_with(|| names.claim(&tail(part))));
        }
        let name = self.names.entry(folder.clone()).or_default().0.claim(&tail(last));
        folder.join(name)
    }
}

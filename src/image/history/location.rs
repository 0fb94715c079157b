//! Where an image's undo history is kept on the host.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::image::bytes::durable::{self, Shortfall};
use crate::image::bytes::host;
use crate::image::bytes::store::Store;

const ELSEWHERE: &str = "nothing was written; name another place with --history FILE, or use --scratch";

/// The places where one image's history may be, best first.
#[derive(Clone)]
pub struct Location {
    image: PathBuf,
    places: Vec<PathBuf>,
    /// The user named the place.
    chosen: bool,
}

impl Location {
    /// `image` has no symbolic links in it.
    pub fn new(image: &Path, is_device: bool, chosen: Option<&Path>) -> Self {
        let places = match chosen {
            Some(path) => vec![std::path::absolute(path).unwrap_or_else(|_| path.to_owned())],
            None => {
                let beside = (!is_device).then(|| image.with_added_extension("undo"));
                beside.into_iter().chain(in_state_folder(image)).collect()
            }
        };
        Self { image: image.to_owned(), places, chosen: chosen.is_some() }
    }

    pub fn places(&self) -> &[PathBuf] {
        &self.places
    }

    fn occupied(&self) -> Option<&PathBuf> {
        self.places.iter().find(|path| path.exists())
    }

    /// The history's path, or the one it will have.
    pub fn path(&self) -> &Path {
        self.occupied().or(self.places.first()).unwrap_or(&self.image)
    }

    /// The history, if there is one. Unless it is opened for writing, changes to it stay in memory.
    pub fn open(&self, for_writing: bool) -> io::Result<Option<Store>> {
        let Some(path) = self.occupied().filter(|path| path.is_file()) else { return Ok(None) };
        let mut journal = Store::attach(File::options().read(true).write(for_writing).open(path)?)?;
        if !for_writing {
            journal.detach();
        }
        Ok(Some(journal))
    }

    /// Refuses, without creating anything, where it is plain that no history can be kept.
    pub fn check(&self) -> Result<()> {
        let reason = match self.occupied() {
            Some(path) if !path.is_file() => "it is not an ordinary file",
            None if self.places.is_empty() => "there is no state folder",
            None if self.chosen && !host::folder_of(self.path()).is_dir() => "its folder does not exist",
            _ => return Ok(()),
        };
        Err(self.refusal(&reason))
    }

    pub fn refusal(&self, cause: &dyn std::fmt::Display) -> Error {
        Error::history(format!("cannot keep the undo history {}: {cause}", self.path().display()))
            .note(ELSEWHERE)
    }

    /// Creates an empty history in the first place that allows it.
    pub fn create(&self) -> io::Result<Store> {
        let mut outcome = Err(ErrorKind::NotFound.into());
        for path in &self.places {
            outcome = self.create_at(path);
            let refusals =
                [ErrorKind::PermissionDenied, ErrorKind::ReadOnlyFilesystem, ErrorKind::InvalidFilename];
            if !outcome.as_ref().is_err_and(|cause| refusals.contains(&cause.kind())) {
                break;
            }
        }
        outcome
    }

    fn create_at(&self, path: &Path) -> io::Result<Store> {
        let folder = host::folder_of(path);
        let mut shortfall = Shortfall::default();
        if !self.chosen {
            shortfall = create_folder(folder)?;
            // As with a file, the superuser respects the mark. Windows uses it on folders for other things.
            if cfg!(unix) && fs::metadata(folder)?.permissions().readonly() {
                return Err(ErrorKind::PermissionDenied.into());
            }
        }
        let mut options = File::options();
        #[cfg(unix)]
        {
            use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
            // It holds the image's data, so it is no more public than the image.
            options.mode(fs::metadata(&self.image)?.permissions().mode() & 0o666 | 0o600);
        }
        let mut journal = Store::attach(options.read(true).write(true).create_new(true).open(path)?)?;
        journal.shortfall =
            shortfall | durable::sync_folder_of(path).inspect_err(|_| drop(fs::remove_file(path)))?;
        Ok(journal)
    }

    /// Renames the file that is in the history's place, and returns its new path.
    pub fn set_aside(&self) -> io::Result<PathBuf> {
        let path = self.path();
        let mut names = (1..=u16::MAX).map(|number| path.with_added_extension(format!("old{number}")));
        let aside = names.find(|name| fs::symlink_metadata(name).is_err()).ok_or(ErrorKind::AlreadyExists)?;
        fs::rename(path, &aside)?;
        Ok(aside)
    }

    /// Removes a history that has no steps left. Returns whether it is gone.
    pub fn remove(&self) -> bool {
        self.occupied().is_some_and(|path| !path.is_symlink() && fs::remove_file(path).is_ok())
    }
}

/// Creates `folder` and its parents durably.
fn create_folder(folder: &Path) -> io::Result<Shortfall> {
    let absent: Vec<_> = folder.ancestors().take_while(|folder| !folder.exists()).collect();
    fs::create_dir_all(folder)?;
    absent
        .into_iter()
        .try_fold(Shortfall::default(), |so_far, new| Ok(so_far | durable::sync_folder_of(new)?))
}

fn in_state_folder(image: &Path) -> Option<PathBuf> {
    // The checksum keeps apart images of one name; the name is cut so that the result is a legal one.
    let name = host::file_name(image);
    let name = &name[..name.floor_char_boundary(100)];
    let checksum = crc32fast::hash(image.as_os_str().as_encoded_bytes());
    Some(state_folder()?.join(format!("{name}-{checksum:08x}.undo")))
}

pub fn state_folder() -> Option<PathBuf> {
    #[cfg(test)]
    if let Some(folder) = crate::image::tests::state_folder() {
        return Some(folder);
    }
    let folders = directories::ProjectDirs::from("", "", "diskverify")?;
    Some(folders.state_dir().unwrap_or(folders.data_local_dir()).to_owned())
}

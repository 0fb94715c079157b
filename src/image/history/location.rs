//! Where an image's undo history is kept on the host.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::host::{self, Host, Mode, Shortfall};
use crate::image::bytes::store::Store;

const ELSEWHERE: &str = "nothing was written; name another place with --history FILE, or use --scratch";

/// The places where one image's history may be, best first.
#[derive(Clone)]
pub struct Location {
    pub host: Host,
    image: PathBuf,
    pub places: Vec<PathBuf>,
    /// The user named the place.
    chosen: bool,
}

impl Location {
    /// `image` has no symbolic links in it.
    pub fn new(host: &Host, image: &Path, is_device: bool, chosen: Option<&Path>) -> Self {
        let places = match chosen {
            Some(path) => vec![host.absolute(path)],
            None => {
                let beside = (!is_device).then(|| image.with_added_extension("undo"));
                beside.into_iter().chain(in_state_folder(host, image)).collect()
            }
        };
        Self { host: host.clone(), image: image.to_owned(), places, chosen: chosen.is_some() }
    }

    fn occupied(&self) -> Option<&PathBuf> {
        self.places.iter().find(|path| self.host.exists(path))
    }

    /// The history's path, or the one it will have.
    pub fn path(&self) -> &Path {
        self.occupied().or(self.places.first()).unwrap_or(&self.image)
    }

    /// The history, or an empty store if there is none.
    pub fn open(&self, mode: Mode) -> io::Result<Store> {
        match self.occupied() {
            Some(path) if self.host.is_file(path) => Store::open(&self.host, path, mode),
            _ => Ok(Store::default()),
        }
    }

    /// Whether `journal` is still what [`open`](Self::open) would give.
    pub fn holds(&self, journal: &Store) -> bool {
        journal.host_file().map_or_else(|| !self.host.exists(self.path()), |file| file.is_at(self.path()))
    }

    /// Refuses, without creating anything, where it is plain that no history can be kept.
    pub fn check(&self) -> Result<()> {
        let reason = match self.occupied() {
            Some(path) if !self.host.is_file(path) => "it is not an ordinary file",
            None if self.places.is_empty() => "there is no state folder",
            None if self.chosen && !self.host.is_folder(host::folder_of(self.path())) => {
                "its folder does not exist"
            }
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
        let refusals =
            [ErrorKind::PermissionDenied, ErrorKind::ReadOnlyFilesystem, ErrorKind::InvalidFilename];
        let mut refusal = ErrorKind::NotFound.into();
        for path in &self.places {
            match self.create_at(path) {
                Err(cause) if refusals.contains(&cause.kind()) => refusal = cause,
                outcome => return outcome,
            }
        }
        Err(refusal)
    }

    fn create_at(&self, path: &Path) -> io::Result<Store> {
        let (host, folder) = (&self.host, host::folder_of(path));
        let mut shortfall = Shortfall::default();
        if !self.chosen {
            shortfall = create_folder(host, folder)?;
            // As with a file, the superuser respects the mark. Windows uses it on folders for other things.
            if cfg!(unix) && host.metadata(folder)?.is_read_only {
                return Err(ErrorKind::PermissionDenied.into());
            }
        }
        // It holds the image's data, so it is no more public than the image.
        let mut journal = Store::open(host, path, Mode::NewLike(&self.image))?;
        journal.shortfall = shortfall | host.sync_name(path).inspect_err(|_| drop(host.remove(path)))?;
        Ok(journal)
    }

    /// Renames the file that is in the history's place, and returns its new path.
    pub fn set_aside(&self) -> io::Result<PathBuf> {
        let path = self.path();
        let mut names = (1..=u16::MAX).map(|number| path.with_added_extension(format!("old{number}")));
        let aside =
            names.find(|name| self.host.entry_kind(name).is_none()).ok_or(ErrorKind::AlreadyExists)?;
        self.host.rename(path, &aside)?;
        Ok(aside)
    }

    /// Removes a history that has no steps left. Returns whether it is gone.
    pub fn remove(&self) -> bool {
        self.occupied().is_some_and(|path| !self.host.is_link(path) && self.host.remove(path).is_ok())
    }
}

/// Creates `folder` and its parents durably.
fn create_folder(host: &Host, folder: &Path) -> io::Result<Shortfall> {
    let absent: Vec<_> = folder.ancestors().take_while(|folder| !host.exists(folder)).collect();
    host.create_folder(folder)?;
    absent.into_iter().try_fold(Shortfall::default(), |so_far, new| Ok(so_far | host.sync_name(new)?))
}

fn in_state_folder(host: &Host, image: &Path) -> Option<PathBuf> {
    // The checksum keeps apart images of one name; the name is cut so that the result is a legal one.
    let name = host::file_name(image);
    let name = &name[..name.floor_char_boundary(100)];
    let checksum = crc32fast::hash(image.as_os_str().as_encoded_bytes());
    Some(host.state_folder()?.join(format!("{name}-{checksum:08x}.undo")))
}

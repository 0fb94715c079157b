//! The one error type: a cause, and what to do next.

use std::fmt;
use std::path::Path;

/// The result of anything that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What sort of thing went wrong. Code tells errors apart by [`Error::kind`], never by their words.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A command, an argument or a text file makes no sense, or does not apply here.
    Invalid,
    /// There is no such file, on the volume or on the host.
    NotFound,
    /// The name is taken.
    AlreadyExists,
    /// The image holds no file system of the kind that is needed.
    NoFileSystem,
    /// Damage to the volume stands in the way.
    Damaged,
    /// The volume has too few free blocks or nodes.
    VolumeFull,
    /// A limit on size or count was passed.
    TooLarge,
    /// The file is in a format that cannot be read or written.
    Unsupported,
    /// The file is recognised as something else, such as a DOS disk or a flux capture.
    Foreign,
    /// The file may not be written, or has no place for the write.
    WriteRefused,
    /// The undo history cannot be kept or used.
    History,
    /// The host failed to read or write.
    Host,
    /// Control-C.
    Interrupted,
}

/// Why something failed. It displays as the cause, then a `note:` line with the next step.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    note: Option<String>,
}

macro_rules! constructors {
    ($($name:ident: $kind:ident,)*) => {
        $(pub(crate) fn $name(message: impl Into<String>) -> Self {
            Self::new(ErrorKind::$kind, message)
        })*
    };
}

impl Error {
    fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), note: None }
    }

    constructors! {
        invalid: Invalid,
        not_found: NotFound,
        already_exists: AlreadyExists,
        no_file_system: NoFileSystem,
        damaged: Damaged,
        volume_full: VolumeFull,
        too_large: TooLarge,
        unsupported: Unsupported,
        foreign: Foreign,
        write_refused: WriteRefused,
        history: History,
        host_failure: Host,
    }

    /// What sort of thing went wrong.
    ///
    /// ```
    /// use diskverify::{ErrorKind, Volume};
    ///
    /// assert_eq!(Volume::open("absent.img").unwrap_err().kind(), ErrorKind::NotFound);
    /// ```
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The same error with its message and advice passed through `reword`.
    pub(crate) fn reworded(self, reword: impl Fn(&str) -> String) -> Self {
        Self { kind: self.kind, message: reword(&self.message), note: self.note.as_deref().map(reword) }
    }

    /// Adds the advice. It stays apart from the message so that V3.1's lines remain exact.
    pub(crate) fn note(mut self, note: impl Into<String>) -> Self {
        self.note = Some(note.into());
        self
    }

    /// Adds advice after any that is there.
    pub(crate) fn further_note(self, note: &str) -> Self {
        let earlier = self.advice().map(|advice| format!("{advice}; ")).unwrap_or_default();
        self.note(earlier + note)
    }

    /// A failure on the host, such as `cannot read a.img: permission denied`.
    pub(crate) fn host(action: &str, path: &Path, cause: &std::io::Error) -> Self {
        use std::io::ErrorKind::{NotFound, QuotaExceeded, StorageFull};
        let (kind, advice) = match cause.kind() {
            NotFound => (ErrorKind::NotFound, "check the spelling, and that its folder exists"),
            StorageFull | QuotaExceeded => (ErrorKind::Host, "make room, then try again"),
            _ => (ErrorKind::Host, "check the path and its permissions, then try again"),
        };
        Self::new(kind, format!("cannot {action} {}: {cause}", path.display())).note(advice)
    }

    /// The same, in the form that `map_err` takes.
    pub(crate) fn cannot(action: &str, path: &Path) -> impl Fn(std::io::Error) -> Self + Copy {
        move |cause| Self::host(action, path, &cause)
    }

    /// The same error, with where it happened in front.
    pub(crate) fn within(self, place: impl fmt::Display) -> Self {
        Self { message: format!("{place}: {}", self.message), ..self }
    }

    /// Control-C.
    pub(crate) fn interrupted() -> Self {
        Self::new(ErrorKind::Interrupted, "interrupted")
    }

    pub(crate) fn message(&self) -> &str {
        &self.message
    }

    pub(crate) fn advice(&self) -> Option<&str> {
        self.note.as_deref()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        match &self.note {
            Some(note) => write!(f, "\nnote: {note}"),
            None => Ok(()),
        }
    }
}

impl std::error::Error for Error {}

//! The one error type: a cause, and what to do next.

use std::fmt;
use std::path::Path;

/// The result of anything that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why something failed. It displays as the cause, then a `note:` line with the next step.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Error {
    message: String,
    note: Option<String>,
}

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), note: None }
    }

    /// Adds the advice. It stays apart from the message so that V3.1's lines remain exact.
    pub(crate) fn note(mut self, note: impl Into<String>) -> Self {
        self.note = Some(note.into());
        self
    }

    /// A failure on the host, such as `cannot read a.img: permission denied`.
    pub(crate) fn host(action: &str, path: &Path, cause: &std::io::Error) -> Self {
        use std::io::ErrorKind;
        let advice = match cause.kind() {
            ErrorKind::NotFound => "check the spelling, and that its folder exists",
            ErrorKind::StorageFull | ErrorKind::QuotaExceeded => "make room, then try again",
            _ => "check the path and its permissions, then try again",
        };
        Self::new(format!("cannot {action} {}: {cause}", path.display())).note(advice)
    }

    /// The same error, with where it happened in front.
    pub(crate) fn within(self, place: impl fmt::Display) -> Self {
        Self { message: format!("{place}: {}", self.message), ..self }
    }

    /// Control-C.
    pub(crate) fn interrupted() -> Self {
        Self::new("interrupted")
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

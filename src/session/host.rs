//! Where the host paths in commands lead.

use std::path::{Component, Path, PathBuf};

use super::{Console, Session, confirm};
use crate::error::{Error, Result};

/// By default, a path means what it says.
#[derive(Debug, Clone, Default)]
pub struct Host {
    /// A replay's own folder. Every write goes into it, whatever the path says.
    pub sandbox: Option<PathBuf>,
    /// Where a replay looks for a file that it has not written itself.
    pub beside: Option<PathBuf>,
}

impl Host {
    pub fn to_write(&self, path: &str) -> PathBuf {
        let Some(sandbox) = &self.sandbox else { return path.into() };
        let names = Path::new(path).components().filter(|part| matches!(part, Component::Normal(_)));
        let inside = sandbox.join(names.collect::<PathBuf>());
        // The folders that existed where the transcript was recorded do not exist here.
        let _ = inside.parent().map(std::fs::create_dir_all);
        inside
    }

    /// The error without the sandbox's name, which differs from one replay to the next.
    pub fn without_sandbox(&self, error: Error) -> Error {
        let Some(sandbox) = &self.sandbox else { return error };
        error.reworded(|text| text.replace(&*sandbox.join("").to_string_lossy(), ""))
    }

    pub fn to_read(&self, path: &str) -> PathBuf {
        let mut places =
            [self.to_write(path)].into_iter().chain(self.beside.iter().map(|folder| folder.join(path)));
        places.find(|place| place.exists()).unwrap_or_else(|| path.into())
    }
}

/// A caution for a new image whose name promises a container that is never written.
pub(super) fn misleading_name(target: &Path) -> Option<String> {
    let extension = target.extension()?.to_str()?.to_lowercase();
    ["td0", "gz", "zip", "hfe", "scp"].contains(&extension.as_str()).then(|| {
        format!(
            "despite the .{extension}, this is a raw image; the only other kind that can be written is .imd"
        )
    })
}

impl Session {
    /// Checks that a host file may be written, and asks before one is replaced.
    pub fn clear_to_write(&self, target: &Path, shown: &str, console: &dyn Console) -> Result<()> {
        self.image.guard_host_write(target)?;
        if target.is_file() && !confirm(console, self.settings.yes, &format!("{shown} exists; replace it?"))?
        {
            return Err(
                Error::write_refused(format!("{shown} was kept")).note("choose another name, or answer y")
            );
        }
        Ok(())
    }
}

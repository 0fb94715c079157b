//! What is checked before a command writes a host file.

use std::path::Path;

use super::{Console, Session, confirm};
use crate::error::{Error, Result};
use crate::host::Kind;
use crate::image::ExportOptions;

/// A caution for a new image whose name promises a container that is never written.
pub(super) fn misleading_name(target: &Path) -> Option<String> {
    let extension = target.extension()?.to_str()?.to_lowercase();
    let other_kinds = ["td0", "gz", "zip", "hfe", "scp", "vhd", "vhdx", "vdi", "vmdk", "qcow", "qcow2"];
    other_kinds.contains(&extension.as_str()).then(|| {
        format!(
            "despite the .{extension}, this is a raw image; the only other kind that can be written is .imd"
        )
    })
}

impl Session {
    /// How a copy of the disk is to be written.
    pub(super) fn export_options(&self) -> ExportOptions {
        ExportOptions { host: self.settings.host.clone(), ..self.facts().export_options() }
    }

    /// Checks that a host file may be written, and asks before one is replaced.
    pub fn clear_to_write(&self, target: &Path, shown: &str, console: &dyn Console) -> Result<()> {
        self.image.guard_host_write(target)?;
        console.will_write(&mut [(target.to_owned(), Kind::File)].into_iter());
        if self.settings.host.is_file(target)
            && !confirm(console, self.settings.yes, &format!("{shown} exists; replace it?"))?
        {
            return Err(
                Error::write_refused(format!("{shown} was kept")).note("choose another name, or answer y")
            );
        }
        Ok(())
    }
}

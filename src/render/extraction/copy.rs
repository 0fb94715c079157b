//! The report of `copyvolume`.

use super::FILES_SHOWN;
use crate::render::remarks::grade_and_reasons;
use crate::text::counted;
use crate::volume::recovery::inventory::{Difference, Inventory};
use crate::volume::recovery::salvage::Salvage;
use crate::volume::{FileSystem, NodeKind};

pub fn summary(shown: &str, size: u64, inventory: &Inventory) -> String {
    let count = |kind| inventory.files.iter().skip(1).filter(|file| file.node.kind == kind).count();
    let (directories, devices) = (count(NodeKind::Directory), count(NodeKind::Special));
    let files = counted(inventory.files.len() - 1 - directories - devices, "file");
    let devices = if devices == 0 { String::new() } else { format!(", {}", counted(devices, "device")) };
    let (size, directories) = (counted(size, "byte"), counted(directories, "directory"));
    format!("wrote {shown}: a volume of {size} with {files}{devices} and {directories}")
}

/// What the damage to the old volume has meant for the names in the new one.
pub fn notes(fs: &dyn FileSystem, salvage: &Salvage, inventory: &Inventory) -> Vec<String> {
    let tree = &salvage.survey.tree;
    let lost = inventory.lost.iter().map(|&id| {
        format!("{} was left out, being {}", tree.path(id), grade_and_reasons(&salvage.verdict(fs, id)))
    });
    let renamed = inventory
        .renamed
        .iter()
        .map(|(id, name)| format!("{} is now called {name}, since its name was taken", tree.path(*id)));
    let mut notes: Vec<String> = lost.chain(renamed).take(FILES_SHOWN).collect();
    let more = inventory.lost.len() + inventory.renamed.len() - notes.len();
    if more > 0 {
        notes.push(format!("the same goes for {}; tree shows them", counted(more, "more file")));
    }
    if inventory.found > 0 {
        notes.push(format!("what had no name is in lost+found: {}", counted(inventory.found, "entry")));
    }
    if tree.cut_short {
        notes.push("the directories are too large to be real, so not all of them were followed".to_owned());
    }
    notes
}

/// The advice when the files do not fit.
pub fn needs(inventory: &Inventory) -> String {
    let bytes: u64 = inventory.files.iter().map(|file| inventory.content(file).length()).sum();
    let files = counted(inventory.nodes_needed(), "file");
    format!("nothing was written; raise SIZE or FILES, for {files} with {} in all", counted(bytes, "byte"))
}

pub fn doubts(files: usize, history: &str) -> String {
    format!(
        "{} may be wrong or incomplete, as tree shows; only {history} records that, so keep it with the copy",
        counted(files, "file")
    )
}

pub const LOOKS_MISREAD: &str =
    "its damaged files make the copy look like a bad capture, which it is not; open it with --order plain";

pub fn difference(difference: Difference) -> &'static str {
    match difference {
        Difference::LoaderUnreadable => "the boot loader cannot all be read, so the copy has none",
        Difference::LoaderCut => {
            "the boot loader does not fit in a block of this size, so its end is missing"
        }
        Difference::ExtensionsCut => "some extension bytes do not fit in this EXTENSIONSIZE, and are missing",
        Difference::NoSwapArea => "the copy has no swap area, since that would take over half of it",
        Difference::LaterLayout => "the copy has the system files of Release 5 and later, not those of 1981",
    }
}

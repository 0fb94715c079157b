//! The plan of `fix`, in words.

use super::{Style, Tint, remarks};
use crate::text::{counted, hex};
use crate::volume::recovery::plan::{
    Action, BadEntry, BlockChange, Hindrance, InodeChange, MapWords, Plan, SuperblockField, Unmended,
};
use crate::volume::recovery::remark::{Fate, Loss, Remark};

const LINES_SHOWN: usize = 200;

/// A plan for an iRMX volume is in sentences, and one for a Unix volume in clauses.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    Irmx,
    Unix,
}

pub struct Worded {
    pub steps: Vec<String>,
    pub unmended: Vec<String>,
}

impl Worded {
    pub fn new(plan: &Plan, dialect: Dialect) -> Self {
        Self {
            steps: plan.steps.iter().flat_map(|step| lines(&step.action, dialect)).collect(),
            unmended: plan.unmended.iter().map(unmended).collect(),
        }
    }

    pub fn text(&self, style: Style) -> String {
        let section = |heading: &str, items: &[String]| {
            let lines = items.iter().take(LINES_SHOWN).map(|item| style.line(&format!("  - {item}"), "    "));
            let more = items.len().checked_sub(LINES_SHOWN + 1);
            let more = more.map(|more| format!("  - and {} more; --json lists them all\n", more + 1));
            let heading = (!items.is_empty()).then(|| style.paint(Tint::Heading, heading) + "\n");
            heading.into_iter().chain(lines).chain(more).collect::<String>()
        };
        section("repair plan:", &self.steps) + &section("cannot be mended:", &self.unmended)
    }
}

/// Each change to an i-node has a line of its own. Any other step has one line.
fn lines(action: &Action, dialect: Dialect) -> Vec<String> {
    let either = |irmx: String, unix: String| if dialect == Dialect::Irmx { irmx } else { unix };
    let line = match action {
        Action::CreateLostAndFound { path } => {
            either(format!("Create {path}."), format!("make the directory {path}"))
        }
        Action::Reattach { node, path } => either(
            format!("Reattach fnode {node}, which no directory lists, as {path}."),
            format!("list orphaned i-node {node} as {path}"),
        ),
        Action::KeepData { runs, path } => {
            let blocks: u32 = runs.iter().map(|run| run.count).sum();
            let what = match runs[..] {
                [run] => format!("block {run}"),
                _ => format!("{} from {} on", counted(blocks, "block"), runs[0].first),
            };
            either(
                format!("Keep the unclaimed data in {what} as {path}; what it was is unknown."),
                format!("keep the unclaimed data in {what} as {path}"),
            )
        }
        Action::DropEntry { path, why } => either(
            format!("Drop the entry {path}: {}.", bad_entry(why)),
            format!("{path}: drop the entry ({})", bad_entry(why)),
        ),
        Action::DropEntries { directory, count } => either(
            format!("Drop {} from {directory}.", counted(*count, "garbage entry")),
            format!("{directory}: drop {}", counted(*count, "bad entry")),
        ),

        Action::Rename { path, name } => either(
            format!("Rename the second {path} to {name}; one of the two names is wrong."),
            format!("{path}: rename the second entry of that name to {name}"),
        ),

        Action::RestoreLabel => "Restore the volume label from its copy in R?SAVE.".into(),
        Action::DeriveLabel => "Write a label worked out from the fnodes (they cannot give its name).".into(),
        Action::ReplaceSavedLabel => {
            "Replace the copy of the label in R?SAVE, which does not fit the volume.".into()
        }
        Action::RestoreIsoLabel => "Restore the ISO label from its copy in R?SAVE.".into(),
        Action::WriteIsoLabel => "Write a new ISO label.".into(),
        Action::RewriteBootArea { bytes, from_save_area } => {
            let source =
                if *from_save_area { "from R?SAVE" } else { "as they stand; the volume may no longer boot" };
            format!("Rewrite {bytes} unreadable bytes of the boot area {source}.")
        }
        Action::RewriteFnodeBlocks(run) => {
            format!("Rewrite unreadable block {run} of the fnode file; all its fnodes are accounted for.")
        }
        Action::MendFnode { file, remarks, changes, .. } => mended_fnode(file, remarks, changes),
        Action::ClearFnodes { count, first } => format!(
            "Clear {} holding only garbage or a deleted file's remains (the first is {first}).",
            counted(*count, "fnode")
        ),
        Action::CopyForSecondName { path, file } => {
            format!("Give {path} its own copy of {file}; one of the two names is wrong.")
        }
        Action::SetParent { path, directory } => format!("Set the parent field of {path} to {directory}."),
        Action::ListSystemFiles(names) => format!("List {} in the root again.", names.join(", ")),
        Action::UpdateMap { map, cleared, set } => updated_map(map, *cleared, *set),

        Action::WriteSuperblock => {
            "write a superblock worked out from the i-nodes (they cannot give its names)".into()
        }
        Action::SetSuperblockField { field, from, to } => {
            let what = match field {
                SuperblockField::Shape(name) => &format!("{name} in the superblock"),
                SuperblockField::FreeBlocks => "the free block total",
                SuperblockField::FreeInodes => "the free i-node total",
                SuperblockField::DirtyFlag => "the dirty flag",
            };
            format!("change {what} from {} to {}", hex(*from), hex(*to))
        }
        Action::MendInode { file, changes, .. } => {
            return changes.iter().map(|&change| format!("{file}: {}", inode_change(change))).collect();
        }
        Action::RebuildFreeBlocks { is_map, total, added, removed } => format!(
            "rebuild the {} with {}: {added} added, {removed} taken off",
            if *is_map { "free block map" } else { "free chain" },
            counted(*total, "block")
        ),
        Action::RebuildInodeMap => "rebuild the i-node map".into(),
        Action::CorrectInodeCache(fault) => format!("correct the free i-node cache ({fault})"),
    };
    vec![line]
}

pub(super) fn bad_entry(why: &BadEntry) -> String {
    match why {
        BadEntry::Leads(Loss::Loop) => "it loops back to a directory above it".into(),
        BadEntry::Leads(Loss::LeadsTo { file }) => format!("it is a second name for {file}"),
        BadEntry::Leads(Loss::Node { noun, number, fate: Fate::OutOfRange }) => {
            format!("{noun} {number} does not exist")
        }
        BadEntry::Leads(Loss::Node { noun, number, .. }) => format!("nothing is left of {noun} {number}"),
        BadEntry::SystemFile(number) => format!("fnode {number} is a system file"),
        BadEntry::ReservedName => "the name is that of a system file, and the fnode is not".into(),
        BadEntry::Found(problem) => problem.message.into(),
    }
}

fn mended_fnode(file: &str, remarks: &[Remark], changes: &[BlockChange]) -> String {
    let told = remarks.iter().filter(|remark| matches!(remark, Remark::Mended(_) | Remark::Doubt(_)));
    let reasons: Vec<String> =
        told.map(remarks::remark).chain(changes.iter().copied().map(block_change)).collect();
    let action = match remarks.contains(&Remark::Restored) {
        true => format!("Restore {file} from R?SAVE"),
        false => format!("Mend {file}"),
    };
    if reasons.is_empty() { format!("{action}.") } else { format!("{action}: {}.", reasons.join("; ")) }
}

pub(super) fn block_change(change: BlockChange) -> String {
    let blocks = |count: u32| counted(count, "block");
    match change {
        BlockChange::Renewed => "it gets new blocks".into(),
        BlockChange::Zeroed(count) => format!("{} lost, filled with zeros", blocks(count)),
        BlockChange::MovedOffBad(count) => format!("{} marked bad, moved to good ones", blocks(count)),
        BlockChange::Copied(count) => {
            format!("{} shared, copied; the data may be the other owner's", blocks(count))
        }
        BlockChange::Cut(bytes) => {
            format!("its last {} are lost, so it is cut short", counted(bytes, "byte"))
        }
    }
}

fn updated_map(map: &MapWords, cleared: u32, set: u32) -> String {
    let changes = [(cleared, map.clear), (set, map.set)].into_iter().filter(|&(count, _)| count > 0);
    let changes: Vec<String> =
        changes.map(|(count, state)| format!("{} {state}", counted(count, map.noun))).collect();
    format!("Update the {}: mark {}.", map.name, changes.join(" and "))
}

pub(super) fn inode_change(change: InodeChange) -> String {
    match change {
        InodeChange::RootRetyped => "make the root a directory again".into(),
        InodeChange::RootMade => "make a new root i-node".into(),
        InodeChange::Revived => "mark its i-node in use again, since its blocks are intact".into(),
        InodeChange::LargeFlagTurned => {
            "turn over its large-file flag, which contradicts its size and blocks".into()
        }
        InodeChange::Cleared => "clear it: it is garbage, with no name and no blocks of its own".into(),
        InodeChange::ClearedThoughListed => "clear it: it is garbage, with no blocks of its own".into(),
        InodeChange::MadeRegular { links: 2.. } => "make it a regular file, since it holds no entries".into(),
        InodeChange::MadeRegular { .. } => {
            "make it a regular file, since it has one link and holds no entries".into()
        }
        InodeChange::Typed(name) => format!("replace its illegal type with {name}"),
        InodeChange::FirstBlock(block) => format!("give the directory back its first block, {block}"),
        InodeChange::BlocksFound(block) => {
            format!("give the directory back its entries, found from block {block} on")
        }
        InodeChange::BlockShed(block) => {
            format!("take block {block} from the directory, since it is not its own")
        }
        InodeChange::MadeDirectory => "make it a directory again, since it lists itself".into(),
        InodeChange::DeviceRetyped => "make it a regular file, since it has a size and blocks".into(),
        InodeChange::Size { from, to } => {
            format!("change its size from {} to {}, to fit its blocks", hex(from), hex(to))
        }
        InodeChange::Links { from, to } => format!("change its link count from {} to {}", hex(from), hex(to)),
        InodeChange::Dot { name, target } => format!("make {name} name i-node {target}"),
        InodeChange::InvalidAddressesCleared(count) => {
            format!("clear {}; what is lost reads as zeros", counted(count, "invalid block number"))
        }
        InodeChange::SurplusAddressesCleared(count) => {
            format!("clear {} past its end", counted(count, "block number"))
        }
        InodeChange::SharedBlocksCopied(count) => {
            format!(
                "give it its own copy of {}; look at it, since it may be wrong",
                counted(count, "shared block")
            )
        }
    }
}

pub(super) fn unmended(unmended: &Unmended) -> String {
    match unmended {
        Unmended::Doubt { file, doubt } => format!("{file} may be wrong: {}", remarks::doubt(doubt)),
        Unmended::Unreadable { file, from } => {
            format!("{file} is unreadable from byte {from}; only a better dump can bring that back")
        }
        Unmended::File { file, cause } => format!("{file}: {}", cause.message()),
        Unmended::LostAndFound(cause) => {
            format!("filling /lost+found: {}; extract saves these files", cause.message())
        }
        Unmended::NoNodeForData(run) => {
            format!("no fnode is free to keep the data in block {run}, which stays allocated")
        }
        Unmended::WaitingOrphans(count) => format!(
            "{} may be listed in an unreadable directory; extract saves them. To give the names up, read and \
             write the block, then fix again",
            counted(*count, "file")
        ),
        Unmended::Refused(cause) => cause.message().into(),
        Unmended::NoTrack0 => {
            "the image has no place for track 0, so no label can be written; convert it to a raw \
                               image and fix that"
                .into()
        }
        Unmended::BootSectorRunsOn => {
            "an unreadable sector runs on past the boot area; convert to a raw image and fix that".into()
        }
        Unmended::FnodeBlocks(run) => format!(
            "block {run} of the fnode file is unreadable, so nothing is freed. To give its fnodes up, read and \
             write the block, then fix again"
        ),
        Unmended::SystemFilesUnlisted { names, cause } => {
            format!("listing {} in the root: {}", names.join(", "), cause.message())
        }
        Unmended::Superblock => {
            "everything: part of the superblock is unreadable; extract still copies the files out".into()
        }
        Unmended::Remaining { problem, count, hindrance } => {
            let why = match hindrance {
                Hindrance::NeedsBetterDump => "only a better dump can bring it back",
                Hindrance::HiddenOwner => "an unreadable i-node or indirect block may own it",
                Hindrance::NoRoomToList => "there is no room to list it; extract copies it out",
                Hindrance::NoCopy => "it is unreadable, or there is no free block for a copy",
                Hindrance::NoSafeWrite => {
                    "mending it needs a free block, or a write to a block that is unreadable or shared"
                }
            };
            format!("{} ({}): {why}", problem.message, counted(*count, "case"))
        }
    }
}

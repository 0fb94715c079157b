//! Grades and their grounds, in words.

pub mod placement;

use crate::content::Defect;
use crate::text::printable;
use crate::volume::content::FileGap;
use crate::volume::recovery::memo::Unread;
use crate::volume::recovery::remark::{Doubt, Fate, Grade, Loss, Mend, Occasion, PairedBy, Remark};
use crate::volume::recovery::verdict::Verdict;

const GAPS_SHOWN: usize = 16;

pub fn grade(grade: Grade) -> &'static str {
    if grade == Grade::Restored { "restored from R?SAVE" } else { grade.key() }
}

/// A grade for files of which some may have been restored by hand, and so not from R?SAVE.
pub fn grade_among(shared: Grade, is_any_by_hand: bool) -> &'static str {
    if is_any_by_hand { shared.key() } else { grade(shared) }
}

pub fn grade_of(verdict: &Verdict) -> &'static str {
    grade_among(verdict.grade, verdict.is_restored_by_hand())
}

pub fn gap_cause(gap: &FileGap) -> String {
    if gap.is_stated {
        return "marked by hand".to_owned();
    }
    gap.flaw.map_or_else(|| "its pointer is lost".to_owned(), |flaw| flaw.to_string())
}

/// Why a file has its grade, apart from its gaps.
pub fn grounds(verdict: &Verdict) -> Vec<String> {
    let mut sentences = Vec::new();
    for words in verdict.remarks.iter().map(remark) {
        // A sentence from a memo of version 1 may have been recorded again as a value.
        if !sentences.contains(&words) {
            sentences.push(words);
        }
    }
    sentences
}

/// Why a file has its grade. Byte ranges are decimal and inclusive.
pub fn reasons(verdict: &Verdict) -> Vec<String> {
    let mut reasons = Vec::new();
    for gap in verdict.gaps.iter().take(GAPS_SHOWN) {
        reasons.push(format!("bytes {}-{} missing ({})", gap.bytes.start, gap.bytes.end - 1, gap_cause(gap)));
    }
    if verdict.gaps.len() > GAPS_SHOWN {
        reasons.push(format!("{} more gaps (--json lists all)", verdict.gaps.len() - GAPS_SHOWN));
    }
    [reasons, grounds(verdict)].concat()
}

/// A colon and then these items, or nothing if there are none.
pub fn after_colon(items: &[String], separator: &str) -> String {
    if items.is_empty() { String::new() } else { format!(": {}", items.join(separator)) }
}

pub fn grade_and_reasons(verdict: &Verdict) -> String {
    format!("{}: {}", grade_of(verdict), reasons(verdict).join("; "))
}

pub fn remark(remark: &Remark) -> String {
    match remark {
        Remark::Mended(what) => mend(what),
        Remark::Unlisted => "no directory lists it, so its name is unknown".into(),
        Remark::Restored => "as of the last backup, which may be old".into(),
        Remark::MayHaveGrown => "data follows its saved end, so it may have grown".into(),
        Remark::FromBackup => {
            "its fnode is from the last backup, so it may be out of date, or an earlier file's".into()
        }
        // Whatever a memo holds is untrusted.
        Remark::Recorded { occasion, remark: recorded } => printable(&match occasion {
            Occasion::Before(command) => format!("before {command}: {}", self::remark(recorded)),
            Occasion::Undeleted => format!("undeleted: {}", self::remark(recorded)),
        }),
        Remark::Stated { words, .. } if words.is_empty() => "marked by hand".into(),
        Remark::Quoted { words, .. } | Remark::Stated { words, .. } => printable(words),
        Remark::Doubt(why) => printable(&doubt(why)),
        Remark::Lost(Loss::Loop) => "the entry loops back to a directory above it".into(),
        Remark::Lost(Loss::LeadsTo { file }) => format!("the entry leads to {file}"),
        Remark::Lost(Loss::Node { noun, number, fate }) => match fate {
            Fate::Unreadable => format!("{noun} {number} is unreadable"),
            Fate::Free => format!("{noun} {number} is free or destroyed"),
            Fate::OutOfRange => format!("{noun} {number} is out of range"),
        },
    }
}

/// The text with which `diagnose` has a remark stored by hand.
pub fn before_repair(said: &Remark) -> String {
    format!("before repair: {}", remark(said))
}

/// The note for a memo that could not be read in full.
pub fn unread_memo(why: &Unread) -> String {
    let cause = match why {
        Unread::History(error) => {
            &format!("{}, so files that fix has repaired may look whole", error.message())
        }
        Unread::Version(version) => {
            &format!("the undo history's doubts are of the unknown version {version}")
        }
        Unread::Damaged => "some of the undo history's doubts could not be read",
    };
    format!("{cause}; the files that this may concern count as doubtful, unless the history is moved away")
}

/// What a pairing of a deleted name and a node rests on.
pub fn paired_by(by: PairedBy) -> &'static str {
    match by {
        PairedBy::Parent => "its parent field",
        PairedBy::ModuleName => "its module name",
        PairedBy::Order => "the order of files",
        PairedBy::LastLeft => "what else is left",
    }
}

/// Bytes are counted in decimal, as in the gaps of a file.
pub fn defect(defect: &Defect) -> String {
    match *defect {
        Defect::Record { at } => format!("the object record at byte {at} fails its checksum"),
        Defect::Unfinished { at } => format!("its object records stop at byte {at}, before the end record"),
        Defect::Filler { at, length, byte } => {
            let last = at.saturating_add(length).saturating_sub(1);
            format!("bytes {at}-{last} of its text are all {byte:02X}, a filler")
        }
        Defect::OnlyFiller { byte } => format!("its bytes are all {byte:02X}, a filler"),
    }
}

fn mend(mend: &Mend) -> String {
    let words = match mend {
        Mend::AllocationBit => "its allocation bit was clear",
        Mend::LongFlag => "its long-file flag was wrong",
        Mend::HeadOverwritten => "the start of its fnode was overwritten, and its dates with it",
        Mend::Field(name) => &format!("its {name} field was wrong"),
        Mend::IllegalType(name) => &format!("its type was illegal; its content is that of a {name}"),
        Mend::RaggedSize => "its size was not a whole number of entries",
        Mend::MarkedAsData => "it was marked as data but lists its files",
        Mend::EntriesPastSize => "entries lay past its recorded size",
        Mend::BlockShed(block) => &format!("block {block} is not its own, and is left as it is"),
        Mend::NodeLost => "its fnode was lost",
        Mend::EntriesFound(block) => &format!("its entries were found in block {block}"),
        Mend::SystemNodeDamaged => "its fnode was damaged",
        Mend::SystemFileLost => "its fnode and its blocks were lost",
        Mend::SizeFromEntries => "its size was set from its entries",
        Mend::TypeDamaged => "its type was damaged",
        Mend::Garbage => "it was garbage",
    };
    words.to_owned()
}

pub fn doubt(doubt: &Doubt) -> String {
    let words = match doubt {
        Doubt::StartUnconfirmed => "nothing confirms where the volume starts; if this is wrong, try --offset",
        Doubt::Uncertain(why) => placement::uncertainty(*why),
        Doubt::MayBeCut => "blocks past its end hold data, so its size may be too small",
        Doubt::BlocksPastEnd => "it has blocks past its end, so its size may be damaged",
        Doubt::SizeGarbage => "its size was garbage, so every block was kept and it may end in padding",
        Doubt::SizeFromBlocks => "its size was damaged and is set from its blocks, so it may end in padding",
        Doubt::SizeBeyondBlocks => "its size is more than its blocks hold, so it was cut to fit them",
        Doubt::SizeUnbelievable => "its size is not believable, so it ends with its last data",
        Doubt::EndsInHole => "it ends in a hole, so its size or its last address may be damaged",
        Doubt::Recounted(pointer) => {
            &format!("the count of pointer {pointer} was worked out from the totals")
        }
        Doubt::PointersDoNotAddUp => "its pointers do not add up to its length",
        Doubt::LargeFlag => "its large-file flag was wrong",
        Doubt::NodeMisread => "its fnode lies in a sector that was not read correctly",
        Doubt::NodeMarkedFree => "its i-node was marked free",
        Doubt::LooksDeleted => "its fnode and blocks were marked free, as for a deleted file",
        Doubt::EmptiedAndFreed => "it is empty and was marked as deleted, so its data may be gone",
        Doubt::IllegalType => "its type is illegal",
        Doubt::NotADirectory => "it was marked as a directory but holds no entries, so it is taken as data",
        Doubt::MarkedAsDirectory => "it was marked as a directory",
        Doubt::MayBeRuinedDirectory => "lost files name it as their parent, so it may be a ruined directory",
        Doubt::FirstBlockSearched => "its first block was found by searching",
        Doubt::RootDestroyed => "the root i-node was destroyed",
        Doubt::TwoNames => "two entries of its directory name it, so one name is wrong",
        Doubt::TwoDirectories => "two directories list it, so one name is wrong",
        Doubt::OnSystemFile => "one of the volume's maps claims a block of it, so a pointer may be wrong",
        Doubt::OlderName => {
            "its fnode names another directory, so the backup may have paired it with an older name"
        }
        Doubt::NamedOtherwise => {
            "another copy of a lost directory gives it, or a directory above it, another name"
        }
        Doubt::OlderVersion => "the saved fnode has another size or date, so it is an older version",
        Doubt::SavedBlocksFreed => "its saved blocks have been freed since the backup",
        Doubt::SavedWithoutMap => {
            "the space map is lost, so nothing shows that its saved blocks are still its own"
        }
        Doubt::BadBlock => "it uses a block that is marked bad",
        Doubt::BlocksMarkedFree => {
            "its blocks were marked free while others hold unclaimed data, so a pointer may be wrong"
        }
        Doubt::BlocksRecordedFree => "some of its blocks are recorded as free, so a pointer may be wrong",
        Doubt::HoleMayBeLost => "it has a hole while some blocks are unclaimed, so an address may be lost",
        Doubt::MayBeEmptied => "it is empty while some data has no owner, so that data may be its own",
        Doubt::TailLost => {
            "its node ends in zeros while some blocks are unclaimed, so it may not have been empty"
        }
        Doubt::HeadLostToSize => "the damage to its fnode may reach its size",
        Doubt::SavedDiffers => "R?SAVE gives it another size or other blocks under the same date",
        Doubt::SameName => "another file in its directory has the same name, so one name is wrong",
        Doubt::SurplusName => "it has a name too many while another file lacks one, so one name may be wrong",
        Doubt::EntryOverrun => {
            "damage to the entry before it may have reached its own, so this may be another file's name"
        }
        Doubt::MarkedAsDevice => "it was marked as a device or a FIFO",
        Doubt::Content(what) => &defect(what),
        Doubt::Shared { run, owners } => &format!("block {run} has several owners: {}", owners.join(", ")),
        Doubt::UnsureBlocks(run) => &format!("the data for block {run} was unreadable or in doubt"),
        Doubt::RecordUnread => "the undo history may have held a doubt about it that could not be read",
        Doubt::NameGuessed(by) => &format!("its name is a guess from {}", paired_by(*by)),
        Doubt::BlocksLayFree => "another file may have used its blocks while it was deleted",
        Doubt::Overlaps { noun, other } => &format!(
            "the deleted {noun} {other} has some of the same blocks, so they may hold that file's data"
        ),
        Doubt::EmptyWhenDeleted => "it is empty, which deleting may have made it",
        Doubt::Unclaimed(run) => &format!("block {run} holds data, but no file claims it"),
        Doubt::Uncut { file } => &format!("every block of {file}, whatever its size says"),
        Doubt::CrcReading { run, file } => &format!("block {run} of {file}, as read with a CRC error"),
    };
    words.to_owned()
}

//! What there is to say of each kind of cause, for `diagnose` and for `explain CODE`.
//!
//! `{node}` stands for `fnode` or `i-node`, and `{irmx|unix}` for one of two wordings.

use crate::diagnosis::Kind;

pub struct Lesson {
    pub kind: Kind,
    /// This never changes, since scripts match on it.
    pub code: &'static str,
    /// `{file}` stands for the file or directory in which the cause lies.
    pub headline: &'static str,
    /// What has happened, and how that is known.
    pub account: &'static str,
    pub remedy: &'static str,
}

macro_rules! lessons {
    ($($kind:ident, $code:literal, $headline:literal, $account:literal, $remedy:literal;)*) => {
        pub static LESSONS: &[Lesson] = &[$(Lesson {
            kind: Kind::$kind,
            code: $code,
            headline: $headline,
            account: $account,
            remedy: $remedy,
        }),*];

        pub fn lesson(kind: Kind) -> &'static Lesson {
            match kind {
                $(Kind::$kind)|* => &LESSONS[kind as usize],
            }
        }
    };
}

// These are in the order of `Kind`.
lessons! {
    Misread, "capture-in-doubt", "The image may not hold the disk as it was",
        "The volume records where its directories, its {node}s and the ends of its files lie, and the image does not \
         bear that out, or does so in more than one way. The disk itself may be sound. Any other fault could follow \
         from the reading, so none is traced further.",
        "No command is offered, since a write could land on something other than what it was meant for. extract still \
         copies the files out, and marks those that may be wrong. A new capture is the best remedy.";
    CorruptDownload, "download-corrupt", "The gzip or zip file is corrupt",
        "What was unpacked does not match the checksum that was packed with it, so any byte of the image may be wrong.",
        "No command can tell which bytes those are. Fetch the file again.";
    TooMuchGarbage, "too-much-garbage", "The volume holds too much garbage to be followed",
        "Its directories or files add up to far more than the image could hold, so some {node} must be garbage. The \
         search was cut short, and the findings are incomplete.",
        "No command is offered, since no plan could be trusted. extract copies out what survives. If you can find the \
         {node} that is garbage, clear it with editfnode and run diagnose again.";
    Label, "label-wrong", "The {volume label|superblock} is damaged",
        "The {label|superblock} gives the size of the volume and the place of its {node}s, so everything else is found \
         through it. It disagrees with {its copy in R?SAVE, or with what the fnodes and files show|what the i-nodes and \
         the image show}. No file's data is harmed by that.",
        "{restorevolumelabel puts the copy back. With no copy, scan works the label out from the fnodes, and editlabel \
         writes it|editlabel sets the fields, and rebuildfree writes the record of what is free}.";
    ShortDump, "dump-short", "The image ends before the volume does",
        "The {label|superblock} gives a larger size than the image has, so the dump stopped early. Whatever lay in the \
         rest is missing.",
        "No command brings it back. extract saves what there is of each file, and a complete dump has the rest.";
    Unreadable, "sectors-unreadable", "Some sectors could not be read",
        "The image has no good copy of them: they were not captured, or were read with an error. A file loses the bytes \
         that lay there, a directory loses names, and an {node} loses the way to its file.",
        "No command brings their data back, but another read of the disk may, and merge joins several reads. Commands \
         can only rebuild what the rest of the volume also records.";
    SystemNode, "system-node-damaged", "The {node} of {file} is damaged",
        "This file is part of the volume's own structure, and whatever is read through its {node} is wrong too. It \
         holds no user's data, and the rest of the volume shows what it should be.",
        "{restorefnode takes the copy in R?SAVE, or editfnode sets the fields. A map that is lost is then rebuilt by \
         rebuildfree|editfnode sets the fields}.";
    NodeTable, "nodes-overwritten", "A stretch of the {fnode file|i-list} was overwritten",
        "The {node}s lie side by side, so one bad sector takes several. Neighbours are damaged here, with no sound one \
         between them. Their files' data lies elsewhere and is most likely intact, but only an {node} says where.",
        "{restorefnode brings back those that R?SAVE has. |}An entry whose {node} is gone for good is unlinked, and \
         setblocks makes files in /lost+found of the data that nothing claims.";
    DirectoryNode, "directory-node-damaged", "The {node} of the directory {file} is damaged",
        "A directory is read through its {node}, so what it lists seems to be lost, or garbage is read in its place. \
         Its true entries can be recognised, since {each file names its directory in its parent field|they start with \
         a . that names this i-node}.",
        "{restorefnode, setblocks or |}editfnode leads the {node} to its entries again. If those are gone too, mv gives \
         its files new names in /lost+found.";
    NodeOverwritten, "node-overwritten", "The {node} of {file} was overwritten",
        "It holds filler or noise, in whole or in part, where it should say how long the file is and which blocks hold \
         it. Those blocks are most likely intact, and still recorded as in use.",
        "{restorefnode takes the copy in R?SAVE, if there is a good one. |}editfnode keeps what survives. If nothing \
         does, the entry is unlinked, and setblocks makes a file in /lost+found of the data that nothing claims.";
    Pointer, "pointer-wrong", "A pointer of {file} seems to be wrong or lost",
        "A pointer says which blocks hold a part of a file. This file's pointers lead outside the volume, into free \
         space, or to fewer blocks than its size calls for. Its true blocks are then left in use with no owner.",
        "The file keeps the blocks that it can, and unclaimed data goes to /lost+found. If you recognise that data as \
         the file's, setblocks FILE with those blocks is the better repair.";
    CrossLink, "cross-link", "Blocks have more than one owner",
        "Two pointers lead to the same blocks, so one of them is wrong, and a write to one file would change the other. \
         Nothing on the volume says for certain which it is.",
        "copyblocks makes a copy, so that each file has blocks of its own, and both are doubted. Read them to see which \
         is wrong; its true data may be among the unclaimed blocks in /lost+found.";
    BadBlock, "bad-block-in-use", "A file uses a block that is marked bad",
        "The bad block map lists a block that a file has too. Either the block went bad after it was written, or the map \
         is wrong.",
        "copyblocks and setblocks move the data to a good block, and the file is doubted.";
    MarkedFree, "node-marked-free", "The {node} of {file} is marked free",
        "{The allocation bit in its flags is clear|Its mode says that it is free}, as for a deleted file. But the rest \
         of it is sound and no other file has its blocks, so it is taken to be in use.",
        "editfnode marks it as in use again.";
    DirectoryOverwritten, "directory-overwritten", "The directory {file} was overwritten",
        "Filler or noise stands where its entries were. Each slot of that reads as a bad entry or an empty one, and each \
         file that it listed has lost its name, which is stored nowhere else. The {node}s and the data of those files \
         are most likely intact{, and their parent fields still name this directory|}.",
        "The garbage is cleared, and mv gives each file a name in /lost+found. Look at the files, and use mv again to \
         give them the names that they had.";
    Content, "content-damaged", "The data of {file} is damaged",
        "The volume's structures agree about this file, but its own bytes show a fault: an object record that fails its \
         checksum, or a sector of filler in a text. Most often a sector was overwritten or misread.",
        "No command can know the right bytes. Another copy of the file or another read of the disk may have them.";
    FreeSpaceLost, "free-space-lost", "The {space map|record of free blocks} is ruined",
        "It is {too much at odds with the fnodes to be believed|broken, or too much at odds with the i-nodes to be \
         believed}. It holds no data, but the system would hand out blocks that are in use. Nothing now tells a deleted \
         file's data from a lost one's.",
        "rebuildfree writes it from the {node}s, and any data that no file claims is kept in /lost+found.";
    Entry, "entry-wrong", "An entry of the directory {file} is wrong",
        "An entry is a name and the number of an {node}. This one has a name that cannot be, or a number that leads to \
         no file or to one that belongs elsewhere. The file that it once named may have no name now.",
        "unlink removes the entry, or mv renames it. A file that is left with no name gets one in /lost+found.";
    NamesLost, "names-lost", "No directory lists some files",
        "A file that no directory lists still has its {node} in use, but the entry with its name is gone, or names \
         another file. A name is stored nowhere else.",
        "mv gives each a name in /lost+found. Look at them, and use mv again to put them where they belong.";
    Unclaimed, "data-unclaimed", "Some blocks hold data that no file claims",
        "They are recorded as in use, but no {node} leads to them. They may be a lost file's data, or a deleted one's \
         that was never freed.",
        "setblocks makes files of them in /lost+found. Look at those, and rm what is of no use.";
    FreeSpace, "free-space-wrong", "The {space map|record of free blocks} is wrong",
        "It only repeats what the {node}s say, and it disagrees with them where they show no damage. A block in use that \
         it calls free would be overwritten by the next new file. A free one that it calls used is only wasted.",
        "{allocate and free set single bits, and rebuildfree writes the whole map|rebuildfree writes it from the i-nodes}.";
    Field, "field-wrong", "A field in the {node} of {file} is wrong",
        "It is contradicted by the {node}'s other fields, by the file's content, or by the directory that lists it. The \
         pointers are borne out.",
        "editfnode sets the field to what the other witnesses say.";
    LinkCount, "link-count-wrong", "A link count is wrong",
        "An i-node counts the entries that name it, and the directories have another number of them. With too low a \
         count, removing one name would free a file that still has others.",
        "editfnode sets it to the number of entries.";
    FreeNodes, "free-nodes-wrong", "The {fnode map|record of free i-nodes} is wrong",
        "It only repeats what the {node}s say of themselves, and it disagrees with them where they show no damage.",
        "{allocate and free set single bits, and rebuildfree writes the whole map|rebuildfree writes it from the i-list}.";
    NotUnmounted, "not-unmounted", "The volume was not cleanly unmounted",
        "The superblock's dirty flag is set, so the system stopped, or the image was taken, before the superblock was \
         written back. Its record of what is free may be out of date.",
        "rebuildfree writes that record if need be, and editlabel clears the flag.";
    IsoLabel, "iso-label-wrong", "The ISO label is damaged",
        "It should start with VOL. It only marks the disk for other systems and says nothing of where files are, so \
         nothing is lost.",
        "restorevolumelabel puts the copy in R?SAVE back. With no copy, its bytes are written anew.";
    Hole, "file-ends-in-hole", "No block holds the end of {file}",
        "That is legal on Unix, and the end reads as zeros. But writing always allocates the last block, so the size or \
         an address may be damaged. Nothing else on the volume says which, or that anything is.",
        "Look at the file. If it is too long, editfnode sets its size.";
    Backup, "backup-damaged", "R?SAVE has lost a copy",
        "It should hold a copy of the label and one of the fnode file, and at least one cannot be found. No file is \
         harmed, but there is no backup.",
        "backupfnodes refills a blank save area. Run it only once the rest of the volume is sound.";
}

/// Fills in the words that depend on the file system.
pub fn worded(text: &str, is_unix: bool) -> String {
    let text = text.replace("{node}", if is_unix { "i-node" } else { "fnode" });
    let mut pieces = text.split('{');
    let mut worded = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (choice, rest) = piece.split_once('}').unwrap_or(("", piece));
        match choice.split_once('|') {
            Some((irmx, unix)) => worded += if is_unix { unix } else { irmx },
            None => worded += &format!("{{{choice}}}"),
        }
        worded += rest;
    }
    worded
}

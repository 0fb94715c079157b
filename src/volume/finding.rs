//! What `verify` finds, as values. Text and JSON are both made from these.

use std::ops::Range;

use super::{NodeNo, Run};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Severity {
    /// The volume is legal, but odd.
    Warning,
    Fault,
}

/// A kind of finding. Each file system keeps a table of them.
#[derive(Debug, PartialEq, Eq)]
pub struct Problem {
    /// This never changes, since scripts match on it and `explain` takes it as a topic.
    pub code: &'static str,
    pub severity: Severity,
    pub message: &'static str,
    /// What it means, how it comes about and how to mend it.
    pub explanation: &'static str,
}

/// Declares a `static` for each problem, and a table of them all.
macro_rules! problems {
    ($table:ident: $($name:ident = $severity:ident, $code:literal, $message:literal, $explanation:literal;)*) => {
        $(pub static $name: $crate::volume::finding::Problem = $crate::volume::finding::Problem {
            code: $code,
            severity: $crate::volume::finding::Severity::$severity,
            message: $message,
            explanation: $explanation,
        };)*
        pub static $table: &[&$crate::volume::finding::Problem] = &[$(&$name),*];
    };
}
pub(crate) use problems;

problems! { SHARED_PROBLEMS:
    UNREADABLE_BLOCK = Fault, "unreadable-block", "unreadable block",
        "The image holds no good copy of this block: the sector was not captured, was read with a CRC \
         error, or lies past the end of the file. No repair can bring its data back; a better dump can. \
         extract saves the rest of the file and lists the gap. On an iRMX volume, save enters the block \
         in the bad block map so that it is not used again.";
    KNOWN_UNREADABLE = Warning, "unreadable-unused", "unreadable block, not in use",
        "The block cannot be read, but nothing is lost: it is recorded as bad and no file owns it, or it \
         is free space past the end of a short dump.";
    CORRUPT_WRAPPER = Fault, "corrupt-wrapper", "the gzip or zip file fails its checksum",
        "The image, or its mapfile, did not unpack to what was packed, so any byte may be wrong, and a file \
         is whole only if its own checksums prove it. Fetch the file again if you can.";
    DUPLICATE_NAME = Fault, "duplicate-name", "duplicate name in this directory",
        "Two entries of one directory have the same name, so a path reaches only the first, and one of the \
         two is not the file that its name promises. fix keeps both, and adds a number to the later name.";
    OBJECT_RECORD = Fault, "object-record", "object file is damaged",
        "An Intel object file is a chain of records, each with a checksum, that closes with an end record. \
         This one fails a checksum or stops short, so its bytes are wrong from that record on, or in it. \
         No repair can bring them back; another copy or a better dump can.";
    FILLER_IN_TEXT = Fault, "filler-in-text", "text file has a sector of filler in it",
        "A whole sector of one filler byte interrupts the text. Usually the sector could not be read, and \
         the imager filled it in. The rest of the text keeps its place. No repair can bring it back.";
    MISREAD = Fault, "misread", "the image does not have the disk's sectors in their places",
        "Directories, nodes and the ends of files are not where the volume says, and some of them turn up \
         elsewhere. The disk may be sound: the capture left sectors out, repeated them or put them in \
         another order. Any other fault might follow from that, so none is listed, and fix refuses. extract \
         reads each file from its likeliest place, and calls it whole only if landmarks on both sides \
         agree or its own checksums do. A new capture is the best remedy.";
    UNSETTLED = Fault, "unsettled", "the image cannot be read with confidence",
        "The image was changed as a whole on its way here, or it holds two volumes and either may be the \
         later, or its layout is a variant that is not known. The note says which. Any other fault might \
         follow from that, so none is listed, and fix refuses. extract still copies the files out, and \
         marks those that may be wrong.";
    WALK_CUT_SHORT = Fault, "too-many-entries", "directories too large to be real",
        "The directories add up to more than a million entries, or to more bytes than the image has. Only \
         garbage does that, so the walk stopped and later findings are incomplete. extract still copies \
         out every file whose node survives; fix refuses to guess.";
}

/// What a finding is about.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Subject {
    #[default]
    Volume,
    Blocks(Run),
    /// The nodes from the first number to the second, inclusive.
    Nodes(NodeNo, NodeNo),
}

/// The file that a finding concerns.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct FileRef {
    pub name: String,
    pub path: String,
    pub node: NodeNo,
    pub level: u32,
    pub parent: NodeNo,
    pub type_name: &'static str,
}

/// The particulars of one finding.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Finding {
    pub subject: Subject,
    pub file: Option<FileRef>,
    /// The files or structures involved, as for a multiple reference.
    pub owners: Vec<String>,
    /// What was found and what was expected. May be empty.
    pub detail: String,
}

impl Finding {
    pub fn volume() -> Self {
        Self::default()
    }

    pub fn blocks(run: impl Into<Run>) -> Self {
        Self { subject: Subject::Blocks(run.into()), ..Self::default() }
    }

    /// `numbers` must not be empty.
    pub fn nodes(numbers: Range<u32>) -> Self {
        Self { subject: Subject::Nodes(NodeNo(numbers.start), NodeNo(numbers.end - 1)), ..Self::default() }
    }

    pub fn node(node: NodeNo) -> Self {
        Self { subject: Subject::Nodes(node, node), ..Self::default() }
    }

    pub fn in_file(self, file: FileRef) -> Self {
        Self { file: Some(file), ..self }
    }

    pub fn owned_by(self, owners: Vec<String>) -> Self {
        Self { owners, ..self }
    }

    pub fn detail(self, detail: impl Into<String>) -> Self {
        Self { detail: detail.into(), ..self }
    }
}

/// Which passes to run, and how much to keep of what they find.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Checks {
    /// NAMED1: the tree and each file in it.
    pub tree: bool,
    /// NAMED2: the maps or free lists.
    pub maps: bool,
    /// Name every file, faulty or not.
    pub list: bool,
    /// How many findings of one kind to keep. The rest are only counted.
    pub keep: u64,
}

impl Checks {
    pub const NAMED: Self = Self { tree: true, maps: true, list: false, keep: 50 };
    /// A value for `keep` that allows one finding for every node there can be.
    pub const KEEP_ALL: u64 = 1 << 16;
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Line {
    /// A file named only because of `LIST`.
    Listed(FileRef),
    Found(&'static Problem, Finding),
}

/// One pass of `verify`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Pass {
    pub name: &'static str,
    /// What to say when there is no fault.
    pub all_clear: Option<&'static str>,
    pub lines: Vec<Line>,
    /// How often each problem was met, kept or not.
    pub tally: Vec<(&'static Problem, u64)>,
    pub keep: u64,
    /// Only the CONTENTS pass has this.
    pub contents: Option<ContentTally>,
}

/// The files in which `verify contents` found nothing wrong.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct ContentTally {
    pub objects: u64,
    pub texts: u64,
    pub unchecked: u64,
}

impl Pass {
    pub fn new(name: &'static str, all_clear: Option<&'static str>, checks: Checks) -> Self {
        Self { name, all_clear, lines: Vec::new(), tally: Vec::new(), keep: checks.keep, contents: None }
    }

    /// Counts a finding. Its particulars are built only if it is kept, so floods cost little.
    pub fn report(&mut self, problem: &'static Problem, finding: impl FnOnce() -> Finding) {
        let index =
            self.tally.iter().position(|&(known, _)| std::ptr::eq(known, problem)).unwrap_or_else(|| {
                self.tally.push((problem, 0));
                self.tally.len() - 1
            });
        self.tally[index].1 += 1;
        if self.tally[index].1 <= self.keep {
            self.lines.push(Line::Found(problem, finding()));
        }
    }

    pub fn list(&mut self, file: FileRef) {
        self.lines.push(Line::Listed(file));
    }

    pub fn count(&self, severity: Severity) -> u64 {
        self.tally.iter().filter(|(problem, _)| problem.severity == severity).map(|(_, count)| count).sum()
    }

    pub fn findings(&self) -> impl Iterator<Item = (&'static Problem, &Finding)> {
        self.lines.iter().filter_map(|line| match line {
            Line::Found(problem, finding) => Some((*problem, finding)),
            Line::Listed(_) => None,
        })
    }
}

/// The findings of one severity in all passes.
pub fn total(passes: &[Pass], severity: Severity) -> u64 {
    passes.iter().map(|pass| pass.count(severity)).sum()
}

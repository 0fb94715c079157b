//! Marking a student's work. It looks only at the result, so any repair that gets there counts.

use std::fmt;

use super::Exercise;
use super::original::File;
use crate::error::Result;
use crate::image::Image;
use crate::language::{self, Command, Passes};
use crate::open::Kind;
use crate::session::Session;
use crate::text::counted;
use crate::volume::finding::{Problem, Severity};
use crate::volume::{FileSystem, NodeKind, directory};
use crate::watch::Watch;

/// The step of an undo history in which an exercise replaced what the file held.
pub const REMADE: &str = "exercise";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FileFault {
    Missing,
    WrongLength,
    WrongBytes,
}

/// What the undo history says of `fix`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FixUse {
    Used,
    /// The history leads from the exercise to the work without it.
    NotUsed,
    NoHistory,
    /// The history cannot be read, or does not reach back to the exercise.
    Unknown,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Marking {
    expected_kind: Kind,
    found_kind: Kind,
    /// Each kind of fault that `verify` finds, and how often. Its details would say how to mend it.
    pub faults: Vec<(&'static Problem, u64)>,
    pub wrong_files: Vec<(String, FileFault)>,
    file_count: usize,
    pub fix: FixUse,
}

impl Exercise {
    pub fn mark(&self, work: &mut Session, watch: &dyn Watch) -> Result<Marking> {
        work.examine(watch)?;
        let mut marking = Marking {
            expected_kind: self.original.system.kind(),
            found_kind: work.facts().opened.kind(),
            faults: Vec::new(),
            wrong_files: Vec::new(),
            file_count: self.original.data_files().count(),
            fix: self.use_of_fix(work.image()),
        };
        if marking.found_kind != marking.expected_kind {
            return Ok(marking);
        }
        let tally = work.facts().verify(Passes::ALL, watch)?.passes.into_iter().flat_map(|pass| pass.tally);
        marking.faults = tally.filter(|(problem, _)| problem.severity == Severity::Fault).collect();
        marking.wrong_files = work.inspect(|fs| {
            let files = self.original.data_files();
            Ok(files.filter_map(|file| Some((file.path.clone(), fault_in(fs, file)?))).collect())
        })?;
        Ok(marking)
    }

    fn use_of_fix(&self, work: &Image) -> FixUse {
        let Ok(history) = work.history() else { return FixUse::Unknown };
        if history.is_empty() {
            return FixUse::NoHistory;
        }
        let steps: Vec<_> = history.iter().rev().take_while(|step| step.command != REMADE).collect();
        if steps.iter().any(|step| matches!(language::parse(&step.command), Ok(Some(Command::Fix)))) {
            return FixUse::Used;
        }
        match work.earlier(steps.len()) {
            Ok(start) if start.image.disk().bytes(0, self.image.len()) == self.image => FixUse::NotUsed,
            _ => FixUse::Unknown,
        }
    }
}

/// The file is read as the volume records it, and not as a salvage would mend it.
fn fault_in(fs: &dyn FileSystem, file: &File) -> Option<FileFault> {
    let Ok(number) = directory::resolve(fs, &file.path) else { return Some(FileFault::Missing) };
    let node = fs.node(number);
    if !node.in_use() || node.kind != NodeKind::File {
        return Some(FileFault::Missing);
    }
    if node.size as usize != file.content.len() {
        return Some(FileFault::WrongLength);
    }
    (fs.content(&node).read(0..node.size.into()) != file.content).then_some(FileFault::WrongBytes)
}

impl Marking {
    pub fn has_passed(&self) -> bool {
        self.found_kind == self.expected_kind && self.faults.is_empty() && self.wrong_files.is_empty()
    }

    /// A line for each thing that is still wrong.
    pub fn complaints(&self) -> Vec<String> {
        if self.found_kind == Kind::Physical {
            return vec!["no volume can be found in the image".to_owned()];
        }
        if self.found_kind != self.expected_kind {
            let (found, expected) = (self.found_kind.name(), self.expected_kind.name());
            return vec![format!("the volume is of type {found}, and the exercise is of type {expected}")];
        }
        let faults = self.faults.iter().map(|(problem, count)| {
            format!("verify finds {}: {} ({})", counted(*count, "fault"), problem.message, problem.code)
        });
        let files = self.wrong_files.iter().map(|(path, fault)| match fault {
            FileFault::Missing => format!("{path} is missing"),
            FileFault::WrongLength => format!("{path} has the wrong length"),
            FileFault::WrongBytes => format!("{path} has wrong bytes"),
        });
        faults.chain(files).collect()
    }

    /// Whether nothing in the work shows that it started as this exercise.
    pub fn may_be_other_exercise(&self) -> bool {
        self.found_kind != self.expected_kind || self.wrong_files.len() == self.file_count
    }
}

/// The first line is the whole result, so that a list of marks needs no more.
impl fmt::Display for Marking {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let fix = match self.fix {
            FixUse::Used => "fix was used",
            FixUse::NotUsed => "fix was not used",
            FixUse::NoHistory => "no undo history shows how it was worked on",
            FixUse::Unknown => "the undo history does not show all of the work",
        };
        if self.has_passed() {
            writeln!(f, "passed; {fix}")?;
            return writeln!(
                f,
                "  the volume is sound, and all {} files have their names and bytes",
                self.file_count
            );
        }
        writeln!(f, "failed; {fix}")?;
        self.complaints().iter().try_for_each(|complaint| writeln!(f, "  {complaint}"))
    }
}

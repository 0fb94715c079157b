//! What must hold in every case. It is worked out from the builder's record and the damaged bytes,
//! never from what the program says of the volume.
//!
//! Three kinds of damage leave a legal volume, and are allowed for: a size that changes within its last block,
//! a renamed R?SAVE, and a PC/IX superblock whose block size becomes 0, which is then System V's.

use std::ops::{AddAssign, Range};

use super::damage::Case;
use super::outcome::{Row, Subject};
use super::volumes::{Built, Placed};
use crate::session::Status;

/// R?SAVE starts with a copy of this much of the volume.
const LABELS_END: usize = 896;

/// The rule that was broken, and how.
pub type Failure = (String, String);

#[derive(Debug, Clone, Copy, Default)]
pub struct Tally {
    pub undamaged: usize,
    pub whole: usize,
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.undamaged += other.undamaged;
        self.whole += other.whole;
    }
}

struct Oracle<'a> {
    volume: &'a Built,
    damaged: Vec<u8>,
    damage: Range<usize>,
}

pub fn check(volume: &Built, case: &Case) -> Result<Tally, Failure> {
    let oracle = Oracle { volume, damaged: case.applied_to(volume), damage: case.range() };
    let refused = |why: String| ("refused".to_owned(), why);
    let kind = oracle.has_become_system_v().then_some("pcix");
    let mut subject = Subject::open(&oracle.damaged, kind).map_err(refused)?;
    let before = subject.rows().map_err(refused)?;
    let tally = oracle.check_rows(&before)?;
    oracle.check_all_reported(&before)?;

    let (status, said) = subject.run("fix");
    let after_fix = |(rule, detail): Failure| (format!("after fix: {rule}"), format!("{detail}\n{said}"));
    if ![Status::Done, Status::Changed].contains(&status) {
        return Err(after_fix(("not mended".into(), String::new())));
    }
    let fixed = subject.bytes();
    if fixed != oracle.damaged {
        oracle.check_data_untouched(&fixed).map_err(after_fix)?;
        oracle.check_rows(&subject.rows().map_err(refused)?).map_err(after_fix)?;
        let (status, again) = subject.run("fix");
        if status != Status::Done || again.contains("repair plan") {
            return Err(after_fix(("a second fix has work".into(), again)));
        }
    }
    Ok(tally)
}

impl Oracle<'_> {
    fn is_hit(&self, bytes: &Range<usize>) -> bool {
        let common = bytes.start.max(self.damage.start)..bytes.end.min(self.damage.end);
        !common.is_empty() && self.damaged[common.clone()] != self.volume.bytes[common]
    }

    /// Only the block size field tells a PC/IX superblock from a System V one, so the user must say.
    fn has_become_system_v(&self) -> bool {
        self.volume.name == "PcIx" && self.damage.len() == 1 && self.damaged[512 + 422..][..2] == [0, 0]
    }

    fn is_hit_in_root(&self) -> bool {
        self.volume.files[0].data.iter().any(|bytes| self.is_hit(bytes))
    }

    fn is_damaged(&self, file: &Placed) -> bool {
        let index = file.index.iter().map(|used| used.start..used.start + self.volume.block_size);
        index.chain([file.node_bytes.clone()]).any(|bytes| self.is_hit(&bytes))
    }

    fn path_to<'a>(&'a self, file: &'a Placed) -> impl Iterator<Item = &'a Placed> {
        let is_above =
            |above: &&Placed| file.path.strip_prefix(&above.path).is_some_and(|rest| rest.starts_with('/'));
        self.volume.files.iter().filter(is_above).chain([file])
    }

    /// A name survives if its entry and those above it do. A directory that has lost its node is
    /// found through its children, so one of the two must be intact as well.
    fn keeps_name(&self, file: &Placed) -> bool {
        let path: Vec<&Placed> = self.path_to(file).collect();
        path.windows(2).all(|pair| {
            let has_witness = || !self.is_damaged(pair[0]) || !self.is_damaged(pair[1]);
            !self.is_hit(&pair[1].entry) && !self.has_namesake(pair[1]) && has_witness()
        })
    }

    /// Whether the damage gave another entry the same name, or made it a second name for a directory.
    fn has_namesake(&self, file: &Placed) -> bool {
        let number = |file: &Placed| &self.damaged[file.entry.start..][..2];
        let name = |file: &Placed| self.damaged[file.entry.start + 2..file.entry.end].to_ascii_lowercase();
        self.volume.files[1..].iter().any(|other| {
            other.entry != file.entry
                && self.is_hit(&other.entry)
                && (name(other) == name(file) || file.is_directory && number(other) == number(file))
        })
    }

    /// The one legal change of content that nothing can show: a size that still ends in the same block.
    fn is_legally_resized(&self, file: &Placed, found: &[u8]) -> bool {
        let field = self.volume.size_field.start + file.node_bytes.start
            ..self.volume.size_field.end + file.node_bytes.start;
        let (original, blocks) = (file.content.as_deref().unwrap_or_default(), |bytes: &[u8]| {
            bytes.len().div_ceil(self.volume.block_size)
        });
        let only_the_size = field.start <= self.damage.start && self.damage.end <= field.end;
        only_the_size && blocks(found) == blocks(original) && found.iter().zip(original).all(|(a, b)| a == b)
    }

    fn check_whole(&self, row: &Row) -> Result<(), Failure> {
        let files = &self.volume.files;
        let by_name = files.iter().find(|file| file.path == row.path);
        // The repair may give a destroyed file's node to /lost+found.
        let by_node = files.iter().find(|file| {
            Some(file.node) == row.node && !(row.is_directory && row.path.starts_with("/lost+fou"))
        });
        let original = by_name.or(by_node);
        let wanted = original.and_then(|file| file.content.as_deref());
        let is_right = match (&row.content, wanted) {
            // With another name, R?SAVE is a legal file like any other.
            (Some(found), None)
                if self.is_hit_in_root() && found.starts_with(&self.volume.bytes[..LABELS_END]) =>
            {
                true
            }
            (Some(found), Some(wanted)) => {
                found == wanted || original.is_some_and(|file| self.is_legally_resized(file, found))
            }
            // An empty file, a device and an empty directory hold the same: nothing.
            (Some(found), None) => found.is_empty() && original.is_none_or(|file| !file.is_directory),
            (None, Some(wanted)) => wanted.is_empty(),
            (None, None) => true,
        };
        if is_right { Ok(()) } else { Err(("wrong, but graded whole".into(), row.path.clone())) }
    }

    fn check_rows(&self, rows: &[Row]) -> Result<Tally, Failure> {
        rows.iter().filter(|row| row.is_whole).try_for_each(|row| self.check_whole(row))?;
        let mut tally = Tally::default();
        for (file, content) in self.volume.data_files().filter(|(file, _)| !self.is_damaged(file)) {
            let mut copies = rows.iter().filter(|row| row.content.as_ref() == Some(content));
            let found = match self.keeps_name(file) {
                true => copies
                    .find(|row| row.path == file.path)
                    .ok_or("an undamaged file lost its name or content"),
                false => {
                    copies.find(|row| row.node == Some(file.node)).ok_or("an undamaged file did not come out")
                }
            };
            let row = found.map_err(|rule| (rule.to_owned(), file.path.clone()))?;
            tally += Tally { undamaged: 1, whole: row.is_whole.into() };
        }
        Ok(tally)
    }

    /// A file has a row of its own, or lies under a directory that is reported as lost or damaged.
    fn check_all_reported(&self, rows: &[Row]) -> Result<(), Failure> {
        for (file, _) in self.volume.data_files() {
            let has_row = rows.iter().any(|row| row.path == file.path || row.node == Some(file.node));
            let is_reported = |above: &Placed| {
                rows.iter()
                    .any(|row| row.path == above.path && (row.is_lost || !row.is_whole && !row.is_directory))
            };
            if !has_row && (self.keeps_name(file) || !self.path_to(file).any(is_reported)) {
                return Err(("a file has no row".into(), file.path.clone()));
            }
        }
        Ok(())
    }

    fn check_data_untouched(&self, fixed: &[u8]) -> Result<(), Failure> {
        let is_changed = |file: &Placed| {
            file.data.iter().any(|bytes| fixed[bytes.clone()] != self.volume.bytes[bytes.clone()])
        };
        match self.volume.data_files().find(|(file, _)| is_changed(file)) {
            Some((file, _)) => Err(("a file's data was overwritten".into(), file.path.clone())),
            None => Ok(()),
        }
    }
}

//! Bringing one deleted file back, and saying what is uncertain about it.

use super::{Blocks, Home, Origin, Remains, Remnant};
use crate::content::Testimony;
use crate::error::{Error, Result};
use crate::text::unescape;
use crate::volume::bitmap::Bitmap;
use crate::volume::directory::{self, Name};
use crate::volume::finding::{Checks, Severity, total};
use crate::volume::new_files::check_name;
use crate::volume::recovery::contents::read_testimony;
use crate::volume::recovery::memo::Memo;
use crate::volume::recovery::remark::{Doubt, Occasion, PairedBy, Remark};
use crate::volume::recovery::verdict::Verdict;
use crate::volume::{FileSystem, Modify, NodeNo, Survey};
use crate::watch::Watch;

/// An error lists no more nodes than this.
const NODES_NAMED: usize = 8;
const LIST: &str = "undelete alone lists what is left; carve FOLDER finds files by their content";
const CARVE: &str = "carve FOLDER finds what is left of its data in the free blocks";

#[derive(Debug, Clone, Copy)]
pub enum Wanted<'a> {
    Path(&'a str),
    /// With a path, that is to be its name.
    Node(NodeNo, Option<&'a str>),
}

pub struct Restored {
    /// Escaped.
    pub path: String,
    pub node: NodeNo,
    pub remnant: Remnant,
    /// Why it may not be what it was.
    pub verdict: Verdict,
    /// The memo to store with the step, if the standing one will not do.
    pub memo: Option<Vec<u8>>,
}

/// A remnant's place in the list, its home, and what pairs the two, which is `None` if the user chose.
type Choice = (usize, Home, Option<PairedBy>);

/// Makes the change on the volume's draft. `reread` gives a fresh view of that draft.
pub fn restore<'a>(
    reread: &dyn Fn() -> Result<Box<dyn Modify + 'a>>,
    wanted: Wanted,
    memo: &Memo,
    now: i64,
    watch: &dyn Watch,
) -> Result<Restored> {
    let fs = &*reread()?;
    let remains = Remains::find(fs, memo);
    let (index, home, by) = match wanted {
        Wanted::Path(path) => remains.by_path(fs, path)?,
        Wanted::Node(number, path) => remains.by_number(fs, number, path)?,
    };
    let (remnant, path) = (&remains.remnants[index].0, remains.path(home.directory, home.name));
    remains.check(fs, index, &home, &path)?;
    let guess = by.filter(|&by| by != PairedBy::Parent);
    let mut verdict = guess.map(|by| Verdict::of(Doubt::NameGuessed(by))).unwrap_or_default();
    if !remnant.node.is_directory() {
        remains.judge_content(fs, index, &mut verdict, watch)?;
    }

    let faults = |fs: &dyn FileSystem, survey: &Survey| {
        total(&fs.verify(survey, Checks { keep: 0, ..Checks::NAMED }), Severity::Fault)
    };
    let before = faults(fs, &remains.survey);
    let node = fs.revive(&remains.survey, remnant, &home, now)?;
    let after = &*reread()?;
    if faults(after, &Survey::take(after)) > before {
        let noun = fs.node_noun();
        return Err(Error::damaged(format!("{path}, bringing it back would damage the volume"))
            .note(format!("nothing was changed; its blocks no longer hold what its {noun} says; {CARVE}")));
    }
    let memo = memo.bytes_after(|memo| {
        memo.renew(node);
        memo.record(node, &Occasion::Undeleted, &verdict);
        if guess.is_some() {
            memo.record_guess_in(home.directory);
        }
    });
    Ok(Restored { path, node, remnant: remnant.clone(), verdict, memo })
}

impl Remains {
    fn is_directory(&self, number: NodeNo) -> bool {
        let node = self.survey.nodes.get(number.index());
        self.survey.tree.reaches(number) && node.is_some_and(|node| node.in_use() && node.is_directory())
    }

    /// The home that a path stands for, and the deleted name that matches it best.
    fn home_at(&self, fs: &dyn FileSystem, path: &str) -> Result<(Home, Option<usize>)> {
        let trimmed = path.trim_end_matches('/');
        let (above, name) = trimmed.rsplit_once('/').unwrap_or(("", trimmed));
        let Some(directory) = directory::resolve(fs, above).ok().filter(|&it| self.is_directory(it)) else {
            return Err(Error::not_found(format!("{above}, no such directory"))
                .note("if it was deleted too, undelete it first"));
        };
        let (format, name) = (fs.directory_format(), unescape(name));
        check_name(&format, &name)?;
        let is_it = |&index: &usize| {
            let deleted = &self.names[index];
            deleted.directory == directory && format.folded(deleted.name.as_bytes()) == format.folded(&name)
        };
        let is_taken = |remnant: usize| matches!(self.remnants[remnant].1, Blocks::Taken { .. });
        // The best is paired with a node that still has its blocks, and the worst with no node.
        let rank = |index: &usize| self.pairings.get(index).map_or(2, |it| u8::from(is_taken(it.remnant)));
        Ok(match (0..self.names.len()).filter(is_it).min_by_key(rank) {
            Some(best) => (self.home_of(best), Some(best)),
            None => (Home { directory, name: Name::new(&name), slot: None }, None),
        })
    }

    fn home_of(&self, name: usize) -> Home {
        let deleted = &self.names[name];
        Home { directory: deleted.directory, name: deleted.name, slot: Some(deleted.position) }
    }

    fn by_path(&self, fs: &dyn FileSystem, path: &str) -> Result<Choice> {
        let ((home, name), noun) = (self.home_at(fs, path)?, fs.node_noun());
        let Some(name) = name else {
            self.check_name_is_free(fs, &home, path)?;
            return Err(Error::not_found(format!("{path}, no such deleted name")).note(LIST));
        };
        if let Some(pairing) = self.pairings.get(&name) {
            return Ok((pairing.remnant, home, Some(pairing.by)));
        }
        let mut is_paired = vec![false; self.remnants.len()];
        self.pairings.values().for_each(|pairing| is_paired[pairing.remnant] = true);
        let may_be_it = |&index: &usize| {
            !is_paired[index]
                && self.remnants[index].0.node.parent.is_none_or(|parent| parent == home.directory)
        };
        let candidates: Vec<usize> = (0..self.remnants.len()).filter(may_be_it).take(NODES_NAMED).collect();
        let numbers: Vec<String> =
            candidates.iter().map(|&it| self.remnants[it].0.number.to_string()).collect();
        match candidates[..] {
            [] => Err(Error::not_found(format!("{path}, only its name is left"))
                .note(format!("no {noun} is known to be its own; {CARVE}"))),
            [only] => Ok((only, home, Some(PairedBy::LastLeft))),
            _ => Err(Error::invalid(format!("{path}, it could be any of {noun}s {}", numbers.join(", ")))
                .note(format!("undelete N {path} says which; undelete alone gives their sizes and dates"))),
        }
    }

    fn by_number(&self, fs: &dyn FileSystem, number: NodeNo, path: Option<&str>) -> Result<Choice> {
        let noun = fs.node_noun();
        let Some(index) = self.remnants.iter().position(|(remnant, _)| remnant.number == number) else {
            if self.survey.tree.reaches(number) || self.survey.nodes[number.index()].is_system() {
                let owner = self.survey.name_of(fs, number);
                return Err(Error::already_exists(format!("{number}, {noun} belongs to {owner}")).note(LIST));
            }
            return Err(Error::not_found(format!("{number}, nothing is left of this {noun}")).note(LIST));
        };
        if let Some(path) = path {
            return Ok((index, self.home_at(fs, path)?.0, None));
        }
        if let Some((&name, pairing)) = self.pairings.iter().find(|(_, it)| it.remnant == index) {
            return Ok((index, self.home_of(name), Some(pairing.by)));
        }
        let parent = self.remnants[index].0.node.parent.filter(|&parent| self.is_directory(parent));
        let name = Name::new(nameless(fs, number).as_bytes());
        Ok((index, Home { directory: parent.unwrap_or(fs.root()), name, slot: None }, None))
    }

    fn check_name_is_free(&self, fs: &dyn FileSystem, home: &Home, path: &str) -> Result<()> {
        let entries = directory::entries(fs, &self.survey.nodes[home.directory.index()]);
        match fs.directory_format().find(&entries, home.name.as_bytes()) {
            None => Ok(()),
            Some(_) => Err(Error::already_exists(format!("{path}, file already exists"))
                .note("nothing was changed; undelete N PATH brings a file back under another name")),
        }
    }

    fn check(&self, fs: &dyn FileSystem, index: usize, home: &Home, path: &str) -> Result<()> {
        let cause = match self.remnants[index].1 {
            Blocks::Taken { run, owner } => {
                format!("block {run} now belongs to {}", self.survey.owner_name(fs, owner))
            }
            Blocks::Unusable => format!("its {} no longer leads to usable blocks", fs.node_noun()),
            Blocks::None | Blocks::Free | Blocks::Held => return self.check_name_is_free(fs, home, path),
        };
        Err(Error::damaged(format!("{path}, {cause}")).note(format!("nothing was changed; {CARVE}")))
    }

    fn judge_content(
        &self,
        fs: &dyn FileSystem,
        index: usize,
        verdict: &mut Verdict,
        watch: &dyn Watch,
    ) -> Result<()> {
        let (remnant, blocks) = &self.remnants[index];
        if remnant.origin == Origin::Saved {
            verdict.add(Remark::FromBackup);
        }
        let own = Bitmap::of_runs(fs.geometry().block_count, remnant.node.runs());
        let mut others = self.remnants.iter().enumerate().filter(|&(other, _)| other != index);
        if let Some((_, (rival, _))) =
            others.find(|(_, it)| it.0.node.runs().any(|run| own.any_in(run.range())))
        {
            verdict.add(Doubt::Overlaps { noun: fs.node_noun().to_owned(), other: rival.number });
        }
        match (read_testimony(fs, &remnant.node, watch)?, blocks, remnant.origin) {
            (Testimony::Defective(defect), ..) => verdict.add(Doubt::Content(defect)),
            (_, Blocks::None, Origin::Freed) => verdict.add(Doubt::EmptyWhenDeleted),
            (Testimony::Verified, ..) | (_, Blocks::None, _) | (_, Blocks::Held, Origin::Unlisted) => {}
            _ => verdict.add(Doubt::BlocksLayFree),
        }
        Ok(())
    }
}

/// What a file is called whose name is lost.
fn nameless(fs: &dyn FileSystem, number: NodeNo) -> String {
    let name = format!("{}-{number}", fs.node_noun().replace('-', ""));
    if name.len() <= fs.directory_format().name.width { name } else { format!("i{number}") }
}

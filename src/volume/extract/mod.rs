//! Copying a salvaged volume out to a host folder.

pub mod copy;
pub mod host_name;
mod inspect;
mod read;
mod write;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

pub use write::{withhold, write_out};

use super::recovery::remark::{Doubt, Grade, Remark};
use super::recovery::salvage::Salvage;
use super::recovery::unclaimed::loose_name;
use super::recovery::verdict::Verdict;
use super::tree::{ItemId, LOST_AND_FOUND, Link};
use super::{Details, Extent, Extents, FileSystem, Node, NodeKind, NodeNo};
use crate::content::hash::Sha256;
use crate::image::Flaw;
use host_name::Folder;

/// A subtree whose host path would be longer starts afresh in lost+found.
const MAX_HOST_PATH: usize = 800;
/// Files that share blocks or have lost them can add up to far more than the volume. They may
/// take this much, or four times the image if that is more.
const MIN_DAMAGED_BUDGET: u64 = 256 << 20;

/// Something that can be asked for by name.
#[derive(Debug, Clone)]
pub enum Part {
    Item(ItemId),
    /// The folder that holds the nameless files and the loose data. It is not on the volume.
    LostAndFound,
    Loose(Box<Loose>),
}

impl Part {
    pub fn item(&self) -> Option<ItemId> {
        if let Self::Item(id) = self { Some(*id) } else { None }
    }
}

/// Blocks that are kept as a file of lost+found, though they are no file of the volume.
#[derive(Debug, Clone)]
pub struct Loose {
    pub name: String,
    pub node: Node,
    pub verdict: Verdict,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub enum JobKind {
    Item(ItemId),
    /// Blocks that belong to no file, or the doubtful reading of a sector with a CRC error.
    Blocks,
    /// The folder lost+found.
    #[default]
    Folder,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub enum Outcome {
    /// Not written yet.
    Planned,
    Written,
    /// There is nothing to write: a lost file, or a device.
    #[default]
    Nothing,
    /// It was not written, though it could have been.
    Skipped(Skip),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Skip {
    OverBudget,
    NoFolder,
    HostFileKept,
    /// In the words of the host, or of the guard on the image.
    Refused(String),
}

/// One line of the report, and the host file that goes with it.
#[derive(Debug, Clone, Default)]
pub struct Job<'a> {
    pub kind: JobKind,
    /// Relative to the extraction folder, and safe to join to it.
    pub host_path: PathBuf,
    pub renamed: bool,
    pub node: Cow<'a, Node>,
    pub size: u64,
    pub verdict: Verdict,
    pub outcome: Outcome,
    /// Of what was written, if hashes were asked for.
    pub sha256: Option<Sha256>,
    /// The job of the folder that it goes in.
    pub parent: Option<usize>,
}

impl<'a> Job<'a> {
    /// A job that has no place on the host yet.
    pub fn of_item(fs: &dyn FileSystem, salvage: &'a Salvage, id: ItemId) -> Self {
        let node = salvage.survey.node_of(id).map_or_else(Cow::default, Cow::Borrowed);
        Self { kind: JobKind::Item(id), node, verdict: salvage.verdict(fs, id), ..Self::default() }
    }

    /// Blank for whatever has no node of its own.
    pub fn details(&self, fs: &dyn FileSystem, salvage: &Salvage) -> Details {
        match self.kind {
            JobKind::Item(id) if self.verdict.grade != Grade::Lost => {
                salvage.details_of(fs, salvage.survey.tree.item(id).node())
            }
            _ => Details::default(),
        }
    }
}

#[derive(Debug, Clone, Default)]
pub struct Extraction<'a> {
    /// A folder comes before its contents.
    pub jobs: Vec<Job<'a>>,
    /// Directory entries that are plainly garbage, and so not worth a line each.
    pub garbage_entries: usize,
}

impl Extraction<'_> {
    /// The jobs that count as files: no device does, and a directory only if it is lost.
    pub fn files(&self) -> impl Iterator<Item = &Job<'_>> {
        self.jobs.iter().filter(|job| {
            job.verdict.grade == Grade::Lost
                || !matches!(job.node.kind, NodeKind::Directory | NodeKind::Special)
        })
    }

    /// Whether files were written, and none of them with a date.
    pub fn lacks_dates(&self, fs: &dyn FileSystem, salvage: &Salvage) -> bool {
        let is_written = |job: &&Job| matches!(job.kind, JobKind::Item(_)) && job.outcome == Outcome::Written;
        let mut files = self.files().filter(is_written).peekable();
        files.peek().is_some() && files.all(|job| job.details(fs, salvage).modified.is_none())
    }

    pub fn met_damage(&self) -> bool {
        self.garbage_entries > 0 || self.jobs.iter().any(|job| !job.verdict.is_clean())
    }
}

struct Planner<'a> {
    fs: &'a dyn FileSystem,
    salvage: &'a Salvage,
    extraction: Extraction<'a>,
    /// Directories whose contents are still to be planned, each with its job.
    pending: Vec<(ItemId, usize)>,
    /// The names given out in each folder that is still being filled, by its job. The top has no job.
    names: BTreeMap<Option<usize>, Folder>,
    lost_and_found: Option<usize>,
    damaged_budget: u64,
}

/// Decides where everything under `top` goes. From the root, that includes what no directory reaches.
pub fn plan<'a>(fs: &'a dyn FileSystem, salvage: &'a Salvage, top: ItemId) -> Extraction<'a> {
    plan_parts(fs, salvage, &[Part::Item(top)])
}

/// As [`plan`], with each of `parts` at the top of the folder.
pub fn plan_parts<'a>(fs: &'a dyn FileSystem, salvage: &'a Salvage, parts: &[Part]) -> Extraction<'a> {
    let mut planner = Planner {
        fs,
        salvage,
        extraction: Extraction::default(),
        pending: Vec::new(),
        names: BTreeMap::new(),
        lost_and_found: None,
        damaged_budget: MIN_DAMAGED_BUDGET.max(fs.disk().len().saturating_mul(4)),
    };
    for part in parts {
        match part {
            Part::Item(ItemId::ROOT) => planner.add_root(),
            Part::Item(id) => planner.add_item(*id, None),
            Part::LostAndFound => planner.fill_lost_and_found(),
            Part::Loose(loose) => planner.add_loose((**loose).clone(), None),
        }
        planner.drain();
    }
    planner.extraction
}

impl<'a> Planner<'a> {
    fn add_root(&mut self) {
        // The root is the extraction folder itself, so it gets a line only if it is damaged.
        let root = Job::of_item(self.fs, self.salvage, ItemId::ROOT);
        if !root.verdict.is_clean() {
            self.extraction.jobs.push(root);
        }
        self.add_children(ItemId::ROOT, None);
        self.drain();
        self.fill_lost_and_found();
    }

    fn fill_lost_and_found(&mut self) {
        for (id, _) in self.salvage.survey.tree.orphans() {
            let folder = self.lost_and_found();
            self.add_item(id, folder);
            self.drain();
        }
        for loose in loose_data(self.fs, self.salvage) {
            let folder = self.lost_and_found();
            self.add_loose(loose, folder);
        }
    }

    /// Adds a job, and gives it a place in the folder `parent` if it has anything to write. Returns its index.
    fn add(&mut self, mut job: Job<'a>, name: &[u8], parent: Option<usize>) -> usize {
        let (fs, jobs) = (self.fs, &mut self.extraction.jobs);
        if job.verdict.grade != Grade::Lost && job.node.kind != NodeKind::Special {
            let new_folder = || Folder::new(fs.directory_format().ignores_case);
            let host_name = self.names.entry(parent).or_insert_with(new_folder).claim(name);
            job.host_path = parent.map_or(Path::new(""), |parent| &jobs[parent].host_path).join(&host_name);
            job.renamed = host_name.as_bytes() != name;
            job.size = if job.node.is_directory() { 0 } else { fs.content(&job.node).length() };
            job.outcome = Outcome::Planned;
        }
        jobs.push(Job { parent, ..job });
        jobs.len() - 1
    }

    fn drain(&mut self) {
        while let Some((directory, mut job)) = self.pending.pop() {
            if self.extraction.jobs[job].host_path.as_os_str().len() > MAX_HOST_PATH {
                let name = format!("deep-{}", self.salvage.survey.tree.item(directory).node());
                let folder = self.lost_and_found();
                job = self.add_folder(&name, folder);
                self.extraction.jobs[job].kind = JobKind::Item(directory);
                self.extraction.jobs[job].renamed = true;
            }
            self.add_children(directory, Some(job));
            self.names.remove(&Some(job));
        }
    }

    fn add_children(&mut self, directory: ItemId, job: Option<usize>) {
        let survey = &self.salvage.survey;
        for id in survey.tree.children(directory) {
            let item = survey.tree.item(id);
            if self.salvage.is_garbage(id) {
                self.extraction.garbage_entries += 1;
            } else if item.link != Link::Dot
                && !(item.is_home() && survey.node_of(id).is_some_and(Node::is_system))
            {
                self.add_item(id, job);
            }
        }
    }

    fn add_item(&mut self, id: ItemId, parent: Option<usize>) {
        let item = self.salvage.survey.tree.item(id);
        let index = self.add(Job::of_item(self.fs, self.salvage, id), item.entry.name.as_bytes(), parent);
        let job = &mut self.extraction.jobs[index];
        if job.node.is_directory() && job.outcome == Outcome::Planned {
            self.pending.push((id, index));
        } else if job.verdict.grade > Grade::Restored || item.link == Link::Again {
            match self.damaged_budget.checked_sub(job.size) {
                Some(left) => self.damaged_budget = left,
                None => job.outcome = Outcome::Skipped(Skip::OverBudget),
            }
        }
    }

    fn add_folder(&mut self, name: &str, parent: Option<usize>) -> usize {
        let node = Cow::Owned(Node { kind: NodeKind::Directory, ..Node::default() });
        self.add(Job { kind: JobKind::Folder, node, ..Job::default() }, name.as_bytes(), parent)
    }

    /// The job of lost+found, which is made when it is first needed.
    fn lost_and_found(&mut self) -> Option<usize> {
        if self.lost_and_found.is_none() {
            self.lost_and_found = Some(self.add_folder(LOST_AND_FOUND, None));
            self.names.insert(self.lost_and_found, Folder::default());
        }
        self.lost_and_found
    }

    fn add_loose(&mut self, Loose { name, node, verdict }: Loose, folder: Option<usize>) {
        let job = Job { kind: JobKind::Blocks, node: Cow::Owned(node), verdict, ..Job::default() };
        self.add(job, name.as_bytes(), folder);
    }
}

/// The data that is worth keeping, though no file has it as its content.
pub fn loose_data(fs: &dyn FileSystem, salvage: &Salvage) -> Vec<Loose> {
    let (survey, mut found) = (&salvage.survey, Vec::new());
    let mut keep = |name: String, extents: Extents, why: Doubt| {
        let mut node = Node { kind: NodeKind::File, extents, ..Node::default() };
        node.size = fs.content(&node).capacity().min(u32::MAX.into()) as u32;
        found.push(Loose { name, node, verdict: Verdict::of(why) });
    };
    for &run in &salvage.loose {
        keep(loose_name(run), [Extent::Data(run)].into(), Doubt::Unclaimed(run));
    }
    for (&number, remarks) in &salvage.remarks {
        if !remarks.contains(&Doubt::MayBeCut.into()) && !remarks.contains(&Remark::MayHaveGrown) {
            continue;
        }
        let node = &survey.nodes[number.index()];
        if survey.ownership.dispute_of(node).is_none() {
            let why = Doubt::Uncut { file: survey.name_of(fs, number) };
            keep(format!("uncut-{number}"), node.extents.clone(), why);
        }
    }
    // A file's gap is zeroed, but what the drive returned for it is often nearly right.
    for gap in fs.disk().gaps(0..fs.geometry().size()).into_iter().filter(|gap| gap.flaw == Flaw::Crc) {
        let run = fs.geometry().run_over(&gap.bytes);
        let is_file = |node: &NodeNo| survey.nodes[node.index()].kind == NodeKind::File;
        if let Some(file) =
            survey.ownership.claims_on(run).find_map(|claim| claim.owner.node().filter(is_file))
        {
            let why = Doubt::CrcReading { run, file: survey.name_of(fs, file) };
            keep(format!("crc-error-{}", run.first), [Extent::Data(run)].into(), why);
        }
    }
    found
}

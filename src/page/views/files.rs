//! The files with their grades. They are those that `extract` would write.

use serde::Serialize;

use super::block::Place;
use crate::error::{Error, Result};
use crate::facts::Facts;
use crate::host::file_name;
use crate::language::words::quote_if_needed;
use crate::page::protocol::HostFile;
use crate::render::extraction::host_path;
use crate::render::{breakdown, remarks, with_commas};
use crate::session::Console;
use crate::text::{counted, date};
use crate::volume::extract::{self, Extraction, Job, JobKind, Outcome};
use crate::volume::field::Target;
use crate::volume::recovery::remark::Grade;
use crate::volume::recovery::salvage::Salvage;
use crate::volume::tree::ItemId;
use crate::volume::{BlockNo, NodeKind, NodeNo, describe};
use crate::watch::Watch;

/// No volume has more, unless garbage is read as directories. A browser cannot scroll through many more.
const MOST_LISTED: usize = 200_000;
/// A damaged size can be far more than the memory that the page has.
const LARGEST_DOWNLOAD: u64 = 512 << 20;

pub struct Files {
    salvage: Salvage,
    /// In the order of their paths.
    jobs: Vec<(String, Job<'static>)>,
    summary: String,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Row {
    path: String,
    node: Option<NodeNo>,
    is_directory: bool,
    /// In decimal, and empty for what has no content.
    size: String,
    grade: &'static str,
}

#[derive(Serialize)]
pub struct Listing {
    summary: String,
    rows: Vec<Row>,
}

impl Listing {
    pub fn failed(error: &Error) -> Self {
        Self { summary: error.to_string().replace("\nnote: ", ": "), rows: Vec::new() }
    }
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct About {
    /// The grade with its reasons, and then what else is known.
    sentences: Vec<String>,
    /// The first block and the count of each run.
    runs: Vec<(BlockNo, u32)>,
    /// What its node is called, and where that lies.
    node: Option<(String, Place)>,
    /// How a command names it.
    word: String,
    has_content: bool,
}

fn has_content(job: &Job) -> bool {
    !job.node.is_directory() && job.outcome != Outcome::Nothing
}

fn summary(extraction: &Extraction) -> String {
    let count = |grade| extraction.files().filter(|job| job.verdict.grade == grade).count();
    let grades = breakdown(Grade::ALL.map(|grade| (count(grade), grade.key())));
    let files = counted(extraction.files().count(), "file");
    let cut = if extraction.jobs.len() > MOST_LISTED { "; not all are listed" } else { "" };
    if grades.is_empty() { files } else { format!("{files}: {grades}{cut}") }
}

impl Files {
    pub fn of(facts: Facts, watch: &dyn Watch) -> Result<Self> {
        let salvage = facts.salvage(&facts.examined()?, watch)?;
        let extraction = facts.inspect(|fs| {
            let mut extraction = extract::plan(fs, &salvage, ItemId::ROOT);
            extraction.inspect(fs, false, watch)?;
            if extraction.jobs.first().is_none_or(|first| first.kind != JobKind::Item(ItemId::ROOT)) {
                extraction.jobs.push(Job::of_item(fs, &salvage, ItemId::ROOT));
            }
            Ok(extraction.into_owned())
        })?;
        let summary = summary(&extraction);
        let path = |job: &Job| match job.kind {
            JobKind::Item(id) => salvage.survey.tree.typed_path(id),
            _ => format!("/{}", host_path(job).unwrap_or_default()),
        };
        let mut jobs: Vec<_> =
            extraction.jobs.into_iter().take(MOST_LISTED).map(|job| (path(&job), job)).collect();
        jobs.sort_by(|(one, _), (other, _)| one.split('/').cmp(other.split('/')));
        Ok(Self { salvage, jobs, summary })
    }

    fn node_of(&self, job: &Job) -> Option<NodeNo> {
        if let JobKind::Item(id) = job.kind { Some(self.salvage.survey.tree.item(id).node()) } else { None }
    }

    pub fn listing(&self) -> Listing {
        let row = |(path, job): &(String, Job)| Row {
            path: path.clone(),
            node: self.node_of(job),
            is_directory: job.node.is_directory(),
            size: if has_content(job) { with_commas(job.size) } else { String::new() },
            grade: job.verdict.grade.key(),
        };
        Listing { summary: self.summary.clone(), rows: self.jobs.iter().map(row).collect() }
    }

    fn at(&self, index: usize) -> Result<&(String, Job<'static>)> {
        self.jobs
            .get(index)
            .ok_or_else(|| Error::not_found("that file is no longer listed").note("choose it again"))
    }

    pub fn about(&self, index: usize, facts: Facts) -> Result<About> {
        let (path, job) = self.at(index)?;
        let reasons = remarks::after_colon(&remarks::reasons(&job.verdict), "; ");
        let mut sentences = vec![format!("{}{reasons}", remarks::grade_of(&job.verdict))];
        if job.node.kind == NodeKind::Special {
            sentences.push("a device or FIFO".to_owned());
        } else if job.kind != JobKind::Folder && job.verdict.grade != Grade::Lost {
            sentences.push(describe::extents(&job.node));
        }
        facts.inspect(|fs| {
            sentences.extend(
                job.details(fs, &self.salvage).modified.map(|time| format!("modified {}", date(time))),
            );
            let node = self.node_of(job).and_then(|number| {
                Some((format!("{} {number}", fs.node_noun()), Place::of(fs, Target::Node(number))?))
            });
            let runs = job.node.runs().map(|run| (run.first, run.count)).collect();
            Ok(About { sentences, runs, node, word: quote_if_needed(path), has_content: has_content(job) })
        })
    }

    pub fn content_of(&self, index: usize, facts: Facts, console: &dyn Console) -> Result<HostFile> {
        let (path, job) = self.at(index)?;
        if !has_content(job) {
            return Err(Error::invalid(format!("{path} has no content to download")));
        }
        if job.size > LARGEST_DOWNLOAD {
            return Err(Error::too_large(format!("{path} is larger than {} MiB", LARGEST_DOWNLOAD >> 20))
                .note("the installed program can extract it"));
        }
        let mut verdict = job.verdict.clone();
        let bytes = facts.inspect(|fs| {
            let bytes = job.read(fs, 0..job.size);
            // On a large image, only reading brings bad-sector filler to light.
            if job.kind != JobKind::Blocks {
                verdict.add_gaps(fs.content(&job.node).gaps(0..job.size));
            }
            Ok(bytes)
        })?;
        if verdict.grade != Grade::Whole {
            console.note(&format!("{path} is {}", remarks::grade_and_reasons(&verdict)));
        }
        Ok(HostFile::new(file_name(&job.host_path), bytes))
    }
}

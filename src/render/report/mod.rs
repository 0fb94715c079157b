//! The page that `report` writes. It has no script, and needs no other file.

pub mod html;
mod picture;

use super::extraction::{host_path, volume_path};
use super::{breakdown, remarks, with_commas};
use crate::content::hash::Sha256;
use crate::image::Grid;
use crate::text::{counted, date, printable};
use crate::volume::extract::{Extraction, Job, JobKind, Outcome};
use crate::volume::finding::{Pass, Severity, Subject, total};
use crate::volume::patch::Patches;
use crate::volume::recovery::remark::Grade;
use crate::volume::recovery::salvage::Salvage;
use crate::volume::{FileSystem, NodeKind, Value};
use html::{table, text};

const STYLE: &str = include_str!("page.css");
/// The page lists this many findings. A garbage map would make one of nearly every block.
const FINDINGS_SHOWN: usize = 2000;

pub struct Report<'a> {
    pub image: &'a str,
    pub sha256: Option<Sha256>,
    pub container: String,
    /// Which volume this is, and of how many, on a disk that has several.
    pub part: Option<(usize, usize)>,
    pub comment: Option<String>,
    /// Seconds since 1970.
    pub now: i64,
    pub notes: Vec<String>,
    pub grid: Grid,
    pub patches: Patches<'a>,
    /// The length of the volume, or of the image if it has no volume.
    pub length: u64,
    pub block_size: u32,
    pub passes: Vec<Pass>,
    pub volume: Option<Recovered<'a>>,
}

pub struct Recovered<'a> {
    pub fs: &'a dyn FileSystem,
    /// The name of the file system, such as `iRMX 86`.
    pub kind: &'static str,
    pub salvage: &'a Salvage,
    /// Every file in it has been read and hashed.
    pub extraction: Extraction<'a>,
}

impl Report<'_> {
    pub fn page(&self) -> String {
        let (name, version) = (text(&printable(self.image)), env!("CARGO_PKG_VERSION"));
        let picture = picture::figure(&self.patches, self.grid, self.length, self.block_size);
        let files = self.volume.as_ref().map(Recovered::files).unwrap_or_default();
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
             <title>{name}: disk report</title>\n<style>\n{STYLE}</style>\n</head>\n<body>\n\
             <h1>{name}</h1>\n<p class=\"made\">Examined on {} UTC by diskverify {version}</p>\n{}{}\
             <h2>The disk</h2>\n{picture}{}{}{files}</body>\n</html>\n",
            date(self.now),
            self.verdict(),
            self.facts(),
            self.assumptions(),
            self.findings(),
        )
    }

    /// Returns whether the disk is sound, and the one line about it that `report` also prints.
    pub fn summary(&self) -> (bool, String) {
        let Some(volume) = &self.volume else {
            return (false, "no file system was found, so no file was checked".into());
        };
        let faults = total(&self.passes, Severity::Fault);
        let count = |grade| volume.extraction.files().filter(|job| job.verdict.grade == grade).count();
        let is_any_by_hand = volume.extraction.files().any(|job| job.verdict.is_restored_by_hand());
        let grades =
            breakdown(Grade::ALL.map(|grade| (count(grade), remarks::grade_among(grade, is_any_by_hand))));
        let files = format!("{}: {grades}", counted(volume.extraction.files().count(), "file"));
        let faults_found = if faults == 0 { "no faults".into() } else { counted(faults, "fault") };
        let is_sound =
            faults == 0 && volume.extraction.jobs.iter().all(|job| job.verdict.grade == Grade::Whole);
        let part =
            self.part.map(|(number, count)| format!("volume {number} of {count} only: ")).unwrap_or_default();
        (is_sound, format!("{part}{faults_found} found; {}", files.trim_end_matches(": ")))
    }

    fn verdict(&self) -> String {
        let (class, word) = match (self.summary().0, self.volume.is_some()) {
            (true, _) => ("whole", "Sound"),
            (false, true) => ("partial", "Damaged"),
            (false, false) => ("doubtful", "Not recognised"),
        };
        format!("<p class=\"verdict {class}\"><strong>{word}</strong> {}</p>\n", self.summary().1)
    }

    fn facts(&self) -> String {
        let hash = self.sha256.map_or("unknown: part of the file could not be read".into(), |hash| {
            format!("<code>{hash}</code>")
        });
        let mut facts = vec![("SHA-256", hash), ("Container", text(&self.container))];
        facts.extend(self.comment.iter().map(|comment| ("Comment", format!("<pre>{}</pre>", text(comment)))));
        if let Grid::Tracks(tracks) = self.grid {
            let (cylinders, sides) = (counted(tracks.cylinders, "cylinder"), counted(tracks.heads, "side"));
            let track0 =
                tracks.track0.map(|count| format!("; track 0 has {count} of 128")).unwrap_or_default();
            let sectors = format!("{} sectors of {} bytes", tracks.sectors, tracks.sector_size);
            facts.push(("Geometry", format!("{cylinders}, {sides}, {sectors}{track0}")));
        }
        if let Some(volume) = &self.volume {
            let attributes = volume.fs.attributes();
            let name = match attributes.iter().find(|it| it.key == "volume_name").map(|it| &it.value) {
                Some(Value::Text(name)) if !name.is_empty() => format!(", named {}", text(name)),
                _ => String::new(),
            };
            facts.push(("Volume", format!("{}{name}", volume.kind)));
        }
        let blocks = with_commas(self.length.div_ceil(self.block_size.into()));
        let bytes = with_commas(self.length);
        facts.push(("Size", format!("{bytes} bytes, in {blocks} blocks of {}", self.block_size)));
        let items = facts.iter().map(|(name, value)| format!("<dt>{name}</dt><dd>{value}</dd>\n"));
        format!("<dl>\n{}</dl>\n", items.collect::<String>())
    }

    fn assumptions(&self) -> String {
        let items: String = self.notes.iter().map(|note| format!("<li>{}</li>\n", text(note))).collect();
        let body = if items.is_empty() {
            "<p>Nothing: the image is a plain copy of its volume.</p>\n".into()
        } else {
            format!("<ul>\n{items}</ul>\n")
        };
        format!("<h2>Detected or assumed</h2>\n{body}")
    }

    fn findings(&self) -> String {
        let noun = self.volume.as_ref().map_or("node", |volume| volume.fs.node_noun());
        let mut rows = Vec::new();
        for (problem, finding) in self.passes.iter().flat_map(Pass::findings).take(FINDINGS_SHOWN) {
            let place = match finding.subject {
                Subject::Volume => String::new(),
                Subject::Blocks(run) => format!("block {run}"),
                Subject::Nodes(first, last) if first == last => format!("{noun} {first}"),
                Subject::Nodes(first, last) => format!("{noun} {first} - {last}"),
            };
            let mut files: Vec<&str> = finding.owners.iter().map(String::as_str).collect();
            if let Some(file) = &finding.file {
                files.insert(0, &file.path);
            }
            let severity = match problem.severity {
                Severity::Fault => "<b class=\"partial\">fault</b>",
                Severity::Warning => "<b class=\"doubtful\">warning</b>",
            };
            let (message, detail) = (text(problem.message), aside(&finding.detail));
            let what = format!("{message} <code>{}</code>{detail}", problem.code);
            rows.push(vec![severity.into(), what, place, text(&files.join(", "))]);
        }
        let names: Vec<&str> = self.passes.iter().map(|pass| pass.name).collect();
        let all = total(&self.passes, Severity::Fault) + total(&self.passes, Severity::Warning);
        let mut html = format!(
            "<h2>Findings</h2>\n<p>The passes {} found {}.",
            names.join(", "),
            if all == 0 { "nothing".into() } else { with_commas(all) }
        );
        if !rows.is_empty() {
            if (rows.len() as u64) < all {
                html += &format!(" {} are listed; <code>verify all list</code> gives the rest.", rows.len());
            }
            html += " Block and node numbers are hex.";
        }
        let headings = [("severity", "Severity"), ("", "Finding"), ("place", "Where"), ("owner", "File")];
        html + "</p>\n" + &table("findings", &headings, &rows)
    }
}

fn meaning(grade: Grade, is_any_by_hand: bool) -> &'static str {
    match grade {
        Grade::Whole => "Nothing casts doubt on it, though only an object file has checksums to prove that.",
        Grade::Restored if is_any_by_hand => {
            "It was marked so by hand, or found through a backup that may be old."
        }
        Grade::Restored => "It was found through the backup in R?SAVE, which may be old.",
        Grade::Doubtful => "Every byte was read, but some may be wrong.",
        Grade::Partial => "Some bytes are missing. They are hashed as zeros.",
        Grade::Lost => "Only the name is left.",
    }
}

/// A second, smaller line in a cell.
fn aside(words: &str) -> String {
    if words.is_empty() { String::new() } else { format!("<small>{}</small>", text(words)) }
}

impl Recovered<'_> {
    fn row(&self, job: &Job) -> Vec<String> {
        let (tree, grade) = (&self.salvage.survey.tree, job.verdict.grade);
        let is_reached = matches!(job.kind, JobKind::Item(id) if tree.is_reached(id));
        // A file that the root does not reach is shown under the name that `extract` would give it.
        let path = match host_path(job) {
            Some(path) if !is_reached => format!("/{path}"),
            _ => volume_path(tree, job).unwrap_or_default(),
        };
        let mut reasons = remarks::reasons(&job.verdict);
        if job.verdict.is_checked {
            reasons.push("its own checksums are right".to_owned());
        }
        if job.node.kind == NodeKind::Special {
            reasons.push("a device or FIFO".to_owned());
        }
        if matches!(job.outcome, Outcome::Skipped(_)) {
            reasons.push("not hashed, since there is too much damaged data".to_owned());
        }
        let has_bytes = !job.node.is_directory() && job.outcome != Outcome::Nothing;
        vec![
            format!("<b class=\"{}\">{}</b>", grade.key(), grade.key()),
            text(&path) + &aside(&reasons.join("; ")),
            if has_bytes { with_commas(job.size) } else { String::new() },
            job.details(self.fs, self.salvage).modified.map(date).unwrap_or_default(),
            job.sha256.map(|hash| hash.to_string()).unwrap_or_default(),
        ]
    }

    /// Lists the files, with those that need attention first.
    fn files(&self) -> String {
        let is_listed =
            |job: &&Job| job.kind != JobKind::Folder && (!job.node.is_directory() || !job.verdict.is_clean());
        let mut jobs: Vec<&Job> = self.extraction.jobs.iter().filter(is_listed).collect();
        jobs.sort_by(|one, other| {
            (other.verdict.grade, &one.host_path).cmp(&(one.verdict.grade, &other.host_path))
        });
        let rows: Vec<Vec<String>> = jobs.into_iter().map(|job| self.row(job)).collect();
        let all = &self.extraction.jobs;
        let is_any_by_hand = all.iter().any(|job| job.verdict.is_restored_by_hand());
        let mut html = "<h2>Files</h2>\n<dl class=\"key\">\n".to_owned();
        for grade in Grade::ALL {
            if all.iter().any(|job| job.verdict.grade == grade) {
                let (key, meaning) = (grade.key(), meaning(grade, is_any_by_hand));
                html += &format!("<dt><b class=\"{key}\">{key}</b></dt><dd>{meaning}</dd>\n");
            }
        }
        html += "</dl>\n";
        if all.iter().all(|job| job.details(self.fs, self.salvage).modified.is_none()) {
            html += "<p>The volume has no dates to give.</p>\n";
        }
        let headings =
            [("grade", "Grade"), ("", "File"), ("bytes", "Bytes"), ("date", "Modified"), ("hash", "SHA-256")];
        html + &table("files", &headings, &rows)
    }
}

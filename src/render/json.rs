//! The `--json` forms. Fields may be added, but none is ever removed or changed.

use serde_json::{Map, Value as Json, json};

use super::extraction::{host_path, skipped, tally, volume_path};
use super::listing::Listed;
use super::plan::Worded;
use super::remarks::{gap_cause, grounds};
use crate::content::hash::Sha256;
use crate::error::Error;
use crate::irmx::structures::fnode::{self, Fnode};
use crate::text::{escape, hex_pairs};
use crate::volume::extract::{Extraction, JobKind, Outcome};
use crate::volume::field::{Encoding, Record};
use crate::volume::finding::{FileRef, Line, Pass, Severity, Subject, total};
use crate::volume::recovery::salvage::Salvage;
use crate::volume::recovery::verdict::Verdict;
use crate::volume::{Attribute, FileSystem, NodeKind, NodeNo, Value};

pub fn error(error: &Error) -> Json {
    json!({ "error": error.message(), "note": error.advice() })
}

pub fn disk(device: &str, kind: &str, attributes: &[Attribute]) -> Json {
    let mut object = Map::from_iter([("device".into(), device.into()), ("kind".into(), kind.into())]);
    object.extend(attributes.iter().map(|attribute| {
        let value = match &attribute.value {
            Value::Hex(number, _) => json!(number),
            Value::Text(text) => json!(text),
            Value::Flag(flag) => json!(flag),
            Value::Unknown => Json::Null,
        };
        (attribute.key.to_owned(), value)
    }));
    object.into()
}

/// Describes an fnode or i-node. If `fnode` is given, the fields that only iRMX has are added.
pub fn node(number: NodeNo, in_use: bool, record: &Record, fnode: Option<&Fnode>) -> Json {
    let fields = record.rows.iter().map(|row| {
        let value = match row.field.encoding {
            Encoding::Text => json!(escape(row.field.text(&record.bytes))),
            Encoding::Bytes => json!(hex_pairs(row.field.slice(&record.bytes), "")),
            _ => json!(record.get(row.field)),
        };
        (row.field.name.to_owned(), value)
    });
    let mut object = json!({ "number": number.0, "offset": record.offset, "allocated": in_use, "fields": Map::from_iter(fields) });
    if let Some(fnode) = fnode {
        object["long"] = fnode.has(fnode::LONG).into();
        object["type"] = fnode.type_description().into();
    }
    object
}

fn file_ref(file: &FileRef) -> Json {
    json!({ "path": file.path, "node": file.node.0, "parent": file.parent.0, "level": file.level, "type": file.type_name })
}

pub fn verify(passes: &[Pass]) -> Json {
    let findings = passes.iter().flat_map(|pass| {
        pass.findings().map(|(problem, finding)| {
            let (blocks, nodes) = match finding.subject {
                Subject::Volume => (None, None),
                Subject::Blocks(run) => (Some([run.first.0, run.last().0]), None),
                Subject::Nodes(first, last) => (None, Some([first.0, last.0])),
            };
            json!({
                "pass": pass.name,
                "code": problem.code,
                "severity": if problem.severity == Severity::Fault { "fault" } else { "warning" },
                "message": problem.message,
                "blocks": blocks,
                "nodes": nodes,
                "file": finding.file.as_ref().map(file_ref),
                "owners": finding.owners,
                "detail": finding.detail,
            })
        })
    });
    let listed = passes.iter().flat_map(|pass| &pass.lines).filter_map(|line| match line {
        Line::Listed(file) => Some(file_ref(file)),
        Line::Found(..) => None,
    });
    let mut report = json!({
        "passes": passes.iter().map(|pass| pass.name).collect::<Vec<_>>(),
        "faults": total(passes, Severity::Fault),
        "warnings": total(passes, Severity::Warning),
        "findings": findings.collect::<Vec<_>>(),
        "listed": listed.collect::<Vec<_>>(),
    });
    if let Some(tally) = passes.iter().find_map(|pass| pass.contents) {
        report["contents"] =
            json!({ "objects": tally.objects, "texts": tally.texts, "unchecked": tally.unchecked });
    }
    report
}

pub(super) fn with_verdict(mut object: Json, verdict: &Verdict) -> Json {
    let gaps = verdict
        .gaps
        .iter()
        .map(|gap| json!({ "start": gap.bytes.start, "end": gap.bytes.end, "cause": gap_cause(gap) }));
    object["grade"] = verdict.grade.key().into();
    object["reasons"] = json!(grounds(verdict));
    object["gaps"] = gaps.collect();
    object["checked"] = verdict.is_checked.into();
    if verdict.is_accepted {
        object["accepted"] = true.into();
    }
    object
}

pub fn ls(files: &[Listed]) -> Json {
    let files = files.iter().map(|file| {
        let Listed { name, path, node, size, details, .. } = file;
        let object = json!({
            "name": name, "path": path, "node": node.map(|node| node.0), "type": details.type_name, "size": size,
            "modified": details.modified, "owner": details.owner, "access": details.rights,
        });
        with_verdict(object, &file.verdict)
    });
    json!({ "files": files.collect::<Vec<_>>() })
}

/// Which image a set of files came from.
pub struct Provenance<'a> {
    pub image: &'a str,
    /// `None` if the host cannot read all of the image.
    pub sha256: Option<Sha256>,
}

impl Provenance<'_> {
    pub(super) fn added_to(&self, mut report: Json) -> Json {
        report["image"] = self.image.into();
        report["sha256"] = hash(self.sha256);
        report["version"] = env!("CARGO_PKG_VERSION").into();
        report
    }
}

pub(super) fn hash(sha256: Option<Sha256>) -> Json {
    sha256.map(|sha256| sha256.to_string()).into()
}

/// The files of an extraction, or its directories.
pub fn jobs(
    fs: &dyn FileSystem,
    salvage: &Salvage,
    extraction: &Extraction,
    directories: bool,
) -> impl Iterator<Item = Json> {
    let tree = &salvage.survey.tree;
    let jobs = extraction
        .jobs
        .iter()
        .filter(move |job| job.kind != JobKind::Folder && job.node.is_directory() == directories);
    jobs.map(move |job| {
        let node = if let JobKind::Item(id) = job.kind { Some(tree.item(id).node().0) } else { None };
        let skipped = if let Outcome::Skipped(why) = &job.outcome { Some(skipped(why)) } else { None };
        let object = json!({
            "path": volume_path(tree, job), "host_path": host_path(job), "node": node, "size": job.size,
            "special": job.node.kind == NodeKind::Special, "renamed": job.renamed,
            "written": job.outcome == Outcome::Written, "skipped": skipped,
            "sha256": hash(job.sha256), "modified": job.details(fs, salvage).modified,
        });
        with_verdict(object, &job.verdict)
    })
}

pub fn extract(
    fs: &dyn FileSystem,
    salvage: &Salvage,
    extraction: &Extraction,
    folder: &str,
    provenance: &Provenance,
) -> Json {
    let describe = |directories| jobs(fs, salvage, extraction, directories).collect::<Json>();
    provenance.added_to(json!({
        "folder": folder,
        "counts": Map::from_iter(tally(extraction).map(|(grade, count)| (grade.key().to_owned(), count.into()))),
        "garbage_entries": extraction.garbage_entries,
        "files": describe(false),
        "directories": describe(true),
    }))
}

pub fn fix(plan: &Worded, applied: bool, passes: &[Pass]) -> Json {
    json!({ "steps": plan.steps, "unmended": plan.unmended, "applied": applied, "verify": verify(passes) })
}

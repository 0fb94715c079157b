//! A diagnosis in short, for the page to lay out.

use serde::Serialize;

use super::kinds::{lesson, worded};
use super::{CAUSES_LISTED, FILES_SHOWN, UNMENDED_SHOWN, commands, evidence, summary};
use crate::diagnosis::{Cause, Diagnosis};
use crate::render::plan;
use crate::text::{counted, printable};

#[derive(Serialize)]
pub struct Outline {
    causes: Vec<Told>,
    /// How many there are, told or not.
    count: usize,
    notes: Vec<String>,
}

#[derive(Serialize)]
struct Told {
    code: &'static str,
    summary: String,
    account: String,
    evidence: Vec<String>,
    commands: Vec<String>,
}

fn told(cause: &Cause, is_unix: bool) -> Told {
    let mut facts: Vec<String> = cause.evidence.iter().map(evidence).collect();
    if !cause.files.is_empty() {
        let more = if cause.files.len() > FILES_SHOWN { " and more" } else { "" };
        facts.push(format!("files: {}{more}", cause.files[..cause.files.len().min(FILES_SHOWN)].join(", ")));
    }
    let lesson = lesson(cause.kind);
    Told {
        code: lesson.code,
        summary: summary(cause, is_unix),
        account: worded(lesson.account, is_unix),
        evidence: facts,
        commands: cause.remedies.iter().flat_map(commands::lines).collect(),
    }
}

pub fn outline(diagnosis: &Diagnosis, is_unix: bool) -> Outline {
    let mut notes = Vec::from_iter(diagnosis.refusal.as_deref().map(printable));
    if diagnosis.causes.len() > CAUSES_LISTED {
        let more = counted(diagnosis.causes.len() - CAUSES_LISTED, "more cause");
        notes.push(format!("{more} will show once these are mended"));
    }
    let unmended = diagnosis.unmended.iter().take(UNMENDED_SHOWN);
    notes.extend(unmended.map(|it| format!("cannot be mended: {}", plan::unmended(it))));
    let causes = diagnosis.causes.iter().take(CAUSES_LISTED).map(|cause| told(cause, is_unix)).collect();
    Outline { causes, count: diagnosis.causes.len(), notes }
}

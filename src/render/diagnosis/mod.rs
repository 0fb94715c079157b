//! What `diagnose` prints.

mod commands;
mod kinds;
mod outline;

use serde_json::{Value as Json, json};

use super::{Style, Tint, plan, remarks};
use crate::diagnosis::{Cause, Diagnosis, Evidence, Kind};
use crate::text::counted;
use crate::volume::Run;
use crate::volume::finding::{Severity, Subject};
use crate::volume::recovery::plan::Action;
use crate::volume::recovery::remark::Remark;
use kinds::{LESSONS, lesson, worded};
pub use outline::outline;

/// Past these the text only counts. JSON has everything.
const CAUSES_TOLD: usize = 12;
const CAUSES_LISTED: usize = 40;
const COMMANDS_SHOWN: usize = 200;
const FILES_SHOWN: usize = 6;
const MENDS_SHOWN: usize = 4;
const UNMENDED_SHOWN: usize = 8;

const MARGIN: &str = "   ";

pub fn codes() -> impl Iterator<Item = &'static str> {
    LESSONS.iter().map(|lesson| lesson.code)
}

fn general_headline(kind: Kind, is_unix: bool) -> String {
    let headline = worded(lesson(kind).headline, is_unix).replace("the directory {file}", "a directory");
    let file = if kind == Kind::SystemNode { "a system file" } else { "a file" };
    headline.replace("The directory {file}", "A directory").replace("{file}", file)
}

/// `explain causes`, or `explain` with the code of a cause.
pub fn explain(style: Style, topic: &str, is_unix: bool) -> Option<String> {
    if topic == "causes" {
        let rows = LESSONS.iter().map(|it| vec![it.code.to_owned(), general_headline(it.kind, is_unix)]);
        return Some(style.table(&["CODE", "CAUSE"], rows));
    }
    let lesson = LESSONS.iter().find(|lesson| lesson.code == topic)?;
    let heading = format!("{} (cause: {})", general_headline(lesson.kind, is_unix), lesson.code);
    let [account, remedy] =
        [lesson.account, lesson.remedy].map(|text| style.prose(&worded(text, is_unix), ""));
    Some(style.prose(&style.paint(Tint::Heading, heading), "  ") + &account + "\n" + &remedy)
}

fn summary(cause: &Cause, is_unix: bool) -> String {
    let headline = worded(lesson(cause.kind).headline, is_unix);
    let noun = if is_unix { "i-node" } else { "fnode" };
    match (cause.kind, &cause.subject, &cause.nodes[..], &cause.files[..]) {
        (Kind::Field, _, [_, _, ..], _) => {
            format!("The same field is wrong in {} {noun}s", cause.nodes.len())
        }
        (Kind::MarkedFree, _, [_, _, ..], _) => {
            format!("The {noun}s of {} files are marked free", cause.nodes.len())
        }
        (Kind::NodeTable, _, [first, .., last], _) => format!("{headline}, from {noun} {first} to {last}"),
        (Kind::CrossLink, _, _, [one, other, ..]) if cause.files.len() <= 3 => {
            format!("{one} and {other} share blocks")
        }
        (Kind::NamesLost, Some(directory), ..) => format!("The directory {directory} has lost entries"),
        (Kind::NamesLost, _, _, [only]) => format!("No directory lists {only}"),
        (Kind::LinkCount, _, _, [only]) => format!("The link count of {only} is wrong"),
        (_, Some(file), ..) if file.starts_with(noun) => headline
            .replace(&format!("{noun} of {{file}}"), &format!("unlisted {file}"))
            .replace("{file}", file),
        (_, Some(file), ..) => headline.replace("{file}", file),
        _ => general_headline(cause.kind, is_unix),
    }
}

pub fn json(diagnosis: &Diagnosis, is_unix: bool) -> Json {
    let cause = |cause: &Cause| {
        json!({
            "code": lesson(cause.kind).code,
            "summary": summary(cause, is_unix),
            "findings": cause.findings(),
            "files": cause.files,
            "commands": cause.remedies.iter().flat_map(commands::lines).collect::<Vec<_>>(),
        })
    };
    json!({ "causes": diagnosis.causes.iter().map(cause).collect::<Vec<_>>() })
}

fn evidence(Evidence { problem, count, first }: &Evidence) -> String {
    let mut particulars = Vec::new();
    match (first.subject, &first.file) {
        (Subject::Blocks(run), _) => particulars.push(format!("block {run}")),
        (Subject::Nodes(one, last), None) => {
            particulars.push(format!("number {}", Run::from(one.0..last.0 + 1)))
        }
        _ => {}
    }
    particulars.extend(first.file.iter().map(|file| file.path.clone()));
    particulars.extend(first.owners.iter().take(FILES_SHOWN).cloned());
    let mut example = particulars.join(", ");
    if !first.detail.is_empty() {
        example += &format!("{}{}", if example.is_empty() { "" } else { ": " }, first.detail);
    }
    match (count, example.is_empty()) {
        (1, true) => problem.message.to_owned(),
        (1, false) => format!("{} ({example})", problem.message),
        (_, true) => format!("{count} times: {}", problem.message),
        (_, false) => format!("{count} times: {} (first: {example})", problem.message),
    }
}

/// What the planner has concluded about a node.
fn conclusion(action: &Action) -> Option<String> {
    let (file, reasons): (_, Vec<String>) = match action {
        Action::MendFnode { file, remarks, .. } => {
            let told = remarks.iter().filter(|remark| matches!(remark, Remark::Mended(_) | Remark::Doubt(_)));
            (file, told.map(remarks::remark).collect())
        }
        Action::MendInode { file, changes, .. } => (
            file,
            changes.iter().map(|&change| format!("fix would {}", plan::inode_change(change))).collect(),
        ),
        _ => return None,
    };
    (!reasons.is_empty()).then(|| format!("{file}: {}", reasons.join("; ")))
}

struct Writer {
    style: Style,
    is_unix: bool,
    text: String,
    /// The kinds of cause that have been explained. Each is explained once.
    taught: Vec<Kind>,
    commands_left: usize,
}

impl Writer {
    fn paragraph(&mut self, text: &str) {
        self.text += &self.style.prose(&format!("{MARGIN}{text}"), MARGIN);
    }

    fn item(&mut self, text: &str) {
        self.text += &self.style.line(&format!("{MARGIN}  - {text}"), "       ");
    }

    fn heading(&mut self, index: usize, cause: &Cause) {
        let code = lesson(cause.kind).code;
        let headline =
            self.style.paint(Tint::Heading, format!("{}. {}", index + 1, summary(cause, self.is_unix)));
        self.text += &self
            .style
            .line(&format!("{headline} ({code}, {})", counted(cause.findings(), "finding")), MARGIN);
    }

    fn cause(&mut self, index: usize, cause: &Cause, refusal: Option<&str>) {
        let (lesson, is_new) = (lesson(cause.kind), !self.taught.contains(&cause.kind));
        self.heading(index, cause);
        if is_new {
            self.taught.push(cause.kind);
            self.paragraph(&worded(lesson.account, self.is_unix));
        }
        let conclusions: Vec<String> = cause.mends.iter().filter_map(conclusion).take(MENDS_SHOWN).collect();
        if !cause.evidence.is_empty() || !conclusions.is_empty() {
            self.paragraph("Evidence:");
        }
        if let Some((run, byte)) = cause.filler {
            self.item(&format!("every byte of block {run} is {byte:02X}"));
        }
        cause.evidence.iter().for_each(|it| self.item(&evidence(it)));
        conclusions.iter().for_each(|conclusion| self.item(conclusion));
        if !cause.files.is_empty() {
            let mut files = cause.files[..cause.files.len().min(FILES_SHOWN)].join(", ");
            if cause.files.len() > FILES_SHOWN {
                files += &format!(" and {} more", cause.files.len() - FILES_SHOWN);
            }
            self.paragraph(&format!("Files: {files}"));
        }

        if let Some(refusal) = refusal {
            self.paragraph("No command is offered.");
            self.text += &self.style.prose(&format!("{MARGIN}note: {refusal}"), "         ");
        } else if cause.remedies.is_empty() {
            let is_beyond_repair = matches!(
                cause.kind,
                Kind::CorruptDownload
                    | Kind::ShortDump
                    | Kind::Unreadable
                    | Kind::Content
                    | Kind::Hole
                    | Kind::Backup
            );
            let remedy = worded(lesson.remedy, self.is_unix);
            self.paragraph(if is_beyond_repair {
                &remedy
            } else {
                "No command is known that would safely mend it."
            });
        } else {
            // Here the commands make the volume sound, but a person may be able to do better.
            if is_new
                && matches!(cause.kind, Kind::ShortDump | Kind::Unreadable | Kind::Pointer | Kind::CrossLink)
            {
                self.paragraph(&worded(lesson.remedy, self.is_unix));
            }
            self.commands(cause);
        }
        if let Some(later) = cause.finished_by {
            self.paragraph(&format!(
                "The rest of its repair has to wait, and is among the commands of cause {}.",
                later + 1
            ));
        }
    }

    /// The explanations are comments, so that the whole can be pasted.
    fn commands(&mut self, cause: &Cause) {
        self.paragraph("To mend it:");
        let (mut said, mut left_out) = (String::new(), 0);
        for remedy in &cause.remedies {
            let lines = commands::lines(remedy);
            if self.commands_left == 0 {
                left_out += lines.len();
                continue;
            }
            let purpose = commands::purpose(remedy, self.is_unix);
            if purpose != said {
                for line in self.style.prose(&format!("{MARGIN}  ; {purpose}"), "     ; ").lines() {
                    self.text += &format!("{}\n", self.style.paint(Tint::Faint, line));
                }
                said = purpose;
            }
            let shown = lines.len().min(self.commands_left);
            lines[..shown].iter().for_each(|line| self.text += &format!("{MARGIN}  {line}\n"));
            self.commands_left -= shown;
            left_out += lines.len() - shown;
        }
        if left_out > 0 {
            let more = counted(left_out, "more command");
            self.paragraph(&format!("It takes {more}, which --json diagnose lists. Do not stop halfway."));
        }
    }
}

pub fn text(style: Style, diagnosis: &Diagnosis, is_unix: bool) -> String {
    let causes = &diagnosis.causes;
    if causes.is_empty() {
        return format!("{}\n", style.paint(Tint::Good, "no faults found"));
    }
    let findings: u64 = causes.iter().map(Cause::findings).sum();
    let is_warning = |evidence: &Evidence| evidence.problem.severity == Severity::Warning;
    let noun =
        if causes.iter().flat_map(|cause| &cause.evidence).all(is_warning) { "warning" } else { "finding" };
    let text = match findings {
        0 => format!("verify finds no fault, but fix would mend {}\n", counted(causes.len(), "thing")),
        _ => format!("{} with {}\n", counted(findings, noun), counted(causes.len(), "cause")),
    };
    let mut writer = Writer { style, is_unix, text, taught: Vec::new(), commands_left: COMMANDS_SHOWN };
    let mut told = 0;
    while told < causes.len().min(CAUSES_TOLD) && writer.commands_left > 0 {
        writer.text += "\n";
        writer.cause(told, &causes[told], diagnosis.refusal.as_deref());
        told += 1;
    }
    writer.text += "\n";
    causes
        .iter()
        .enumerate()
        .take(CAUSES_LISTED)
        .skip(told)
        .for_each(|(index, cause)| writer.heading(index, cause));
    let mut text = writer.text + &style.and_more(causes.len(), CAUSES_LISTED, "");
    if told < causes.len() {
        text += &style.note(
            "--json diagnose has the commands of every cause; or mend the first ones, and run diagnose again",
        );
    }
    for unmended in diagnosis.unmended.iter().take(UNMENDED_SHOWN) {
        text += &style.line(&format!("cannot be mended: {}", plan::unmended(unmended)), "  ");
    }
    text += &style.and_more(diagnosis.unmended.len(), UNMENDED_SHOWN, " that cannot be mended");
    if causes.iter().any(|cause| !cause.remedies.is_empty()) {
        text += &style.note("type the commands in this order and answer y, or let fix do the same in one step; undo takes either back");
    }
    text + &style.note(&format!("explain {} says more", lesson(causes[0].kind).code))
}

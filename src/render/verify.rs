//! The report of `verify`.

use super::{Style, Tint};
use crate::text::counted;
use crate::volume::Run;
use crate::volume::finding::{FileRef, Finding, Line, Pass, Problem, Severity, Subject, total};

fn file_heading(file: &FileRef) -> String {
    let FileRef { name, node, level, parent, type_name, .. } = file;
    format!("FILE=({name}, {node}): LEVEL={level:02X}: PARENT={parent}: TYPE={type_name}\n")
}

fn finding(style: Style, problem: &Problem, finding: &Finding) -> String {
    let numbered = |run: Run| match problem.message {
        // This is the one classic message that comes before its number.
        message if message.starts_with("Multiple reference") => format!("{message} {run}"),
        message => format!("{run}, {message}"),
    };
    let line = match finding.subject {
        Subject::Volume => problem.message.to_owned(),
        Subject::Blocks(run) => numbered(run),
        Subject::Nodes(first, last) => numbered(Run::from(first.0..last.0.saturating_add(1))),
    };
    let mut text = match problem.severity {
        Severity::Fault => style.paint(Tint::Bad, line),
        Severity::Warning => style.paint(Tint::Warning, format!("warning: {line}")),
    };
    text = match finding.owners.as_slice() {
        [owner] => format!("   {text}: {owner}\n"),
        owners => owners.iter().fold(format!("   {text}\n"), |text, owner| format!("{text}      {owner}\n")),
    };
    if !finding.detail.is_empty() {
        text += &style.line(&format!("      note: {}", finding.detail), "            ");
    }
    text
}

/// `has_file_system` is false for a `verify all` that could check only the blocks.
pub fn report(style: Style, passes: &[Pass], has_file_system: bool) -> String {
    let mut text = String::new();
    for pass in passes {
        text += &format!("{}\n", style.paint(Tint::Heading, format!("'{}' VERIFICATION", pass.name)));
        let mut current = None;
        for line in &pass.lines {
            let file = match line {
                Line::Listed(file) => Some(file),
                Line::Found(_, found) => found.file.as_ref(),
            };
            if file != current
                && let Some(file) = file
            {
                text += &file_heading(file);
            }
            current = file;
            if let Line::Found(problem, found) = line {
                text += &finding(style, problem, found);
            }
        }
        for (problem, count) in pass.tally.iter().filter(|(_, count)| *count > pass.keep) {
            let more = count - pass.keep;
            text += &style.note(&format!("and {more} more of \"{}\"; LIST shows them", problem.message));
        }
        if let Some(tally) = pass.contents {
            text += &format!("   {} with every checksum right\n", counted(tally.objects, "object file"));
            text += &format!("   {} with no sector of filler inside\n", counted(tally.texts, "text file"));
            text += &format!("   {} that could not be checked\n", counted(tally.unchecked, "file"));
        }
        if pass.count(Severity::Fault) == 0
            && let Some(all_clear) = pass.all_clear
        {
            text += &format!("   {}\n", style.paint(Tint::Good, all_clear));
        }
    }
    let mut closing = match total(passes, Severity::Fault) {
        0 if has_file_system => style.paint(Tint::Good, "no faults found"),
        0 => style.paint(Tint::Warning, "every block can be read, but no file system was checked"),
        faults => style.paint(Tint::Bad, format!("{} found", counted(faults, "fault"))),
    };
    if let warnings @ 1.. = total(passes, Severity::Warning) {
        closing += &format!(", {}", counted(warnings, "warning"));
    }
    text + &closing + "\n"
}

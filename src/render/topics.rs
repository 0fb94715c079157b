//! `explain TOPIC`: the concepts, every finding of `verify`, and every cause of `diagnose`.

use super::concepts::CONCEPTS;
use super::{Style, Tint, diagnosis};
use crate::volume::finding::{Problem, SHARED_PROBLEMS, Severity};

fn problems() -> impl Iterator<Item = &'static Problem> {
    [crate::irmx::reading::problems::PROBLEMS, SHARED_PROBLEMS, crate::unix::PROBLEMS]
        .into_iter()
        .flatten()
        .copied()
}

/// Every one-word name that `explain` takes as a topic.
pub fn names() -> impl Iterator<Item = &'static str> {
    let concepts = CONCEPTS.iter().map(|concept| concept.names[0]);
    let codes = problems().map(|problem| problem.code).chain(diagnosis::codes());
    ["topics", "findings", "causes"].into_iter().chain(concepts).chain(codes)
}

fn problem(style: Style, problem: &Problem) -> String {
    let severity = if problem.severity == Severity::Fault { "fault" } else { "warning" };
    let heading = style.paint(Tint::Heading, format!("{} ({severity}: {})", problem.message, problem.code));
    style.prose(&heading, "  ") + &style.prose(problem.explanation, "")
}

/// Explains a concept or a finding. `topic` must be in lower case. A finding is known by its code, or by part
/// of its message.
pub fn explain(style: Style, topic: &str, is_unix: bool) -> Option<String> {
    if topic == "topics" {
        let concepts: Vec<&str> = CONCEPTS.iter().map(|concept| concept.names[0]).collect();
        let text = format!(
            "explain takes these topics: {}. It also takes any message of verify, or its code; explain findings lists them.",
            concepts.join(", ")
        );
        return Some(style.prose(&text, ""));
    }
    if topic == "findings" {
        let rows = problems().map(|problem| vec![problem.code.into(), problem.message.into()]);
        return Some(style.table(&["CODE", "MESSAGE"], rows));
    }
    if let Some(text) = diagnosis::explain(style, topic, is_unix) {
        return Some(text);
    }
    if let Some(concept) = CONCEPTS.iter().find(|concept| concept.names.contains(&topic)) {
        let text = if is_unix && !concept.on_unix.is_empty() { concept.on_unix } else { concept.text };
        return Some(text.lines().map(|paragraph| style.prose(paragraph, "")).collect::<Vec<_>>().join("\n"));
    }
    let by_message = |problem: &&Problem| {
        topic.len() > 4 && problem.message.to_lowercase().replace(',', "").contains(topic)
    };
    problems()
        .find(|problem| problem.code == topic)
        .or_else(|| problems().find(by_message))
        .map(|found| problem(style, found))
}

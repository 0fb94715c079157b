//! Everything in transcripts/ replays.

use std::fs;

use crate::bench::{Bench, files_under, project};

/// Each transcript as a terminal would have shown it, less its blank lines.
pub fn screens() -> Vec<Vec<String>> {
    let files = files_under(&project("transcripts"));
    let transcripts = files.iter().filter(|path| path.extension().is_some_and(|found| found == "dvt"));
    transcripts.map(|path| screen(&fs::read_to_string(path).unwrap())).collect()
}

fn screen(transcript: &str) -> Vec<String> {
    let (mut lines, mut directive) = (Vec::new(), None);
    for line in transcript.lines().filter(|line| !line.is_empty() && !line.starts_with('#')) {
        if line.starts_with(['*', '@']) {
            directive = line.strip_prefix('@');
        }
        if directive.is_some_and(|name| name == "status" || line.starts_with(['@', '|'])) {
            continue;
        }
        let answered = line.strip_suffix('}').and_then(|line| line.split_once('{'));
        lines.push(match (line.strip_prefix('\\'), answered) {
            (Some(escaped), _) => escaped.to_owned(),
            (None, Some((prompt, answer))) => format!("{prompt}{answer}").trim_end().to_owned(),
            (None, None) => line.to_owned(),
        });
    }
    lines
}

#[test]
fn every_transcript_replays() {
    let folder = project("transcripts");
    let outcome = Bench::new().run_words(&["replay", folder.to_str().unwrap()], "");
    outcome.exits(0).says(&format!("{} matched", screens().len()));
}

//! How replays ended, and the line that sums them up.

use crate::render::breakdown;
use crate::text::counted;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Passed,
    Failed,
    Updated,
    Error,
}

pub fn count(verdicts: &[Verdict], wanted: Verdict) -> usize {
    verdicts.iter().filter(|&&verdict| verdict == wanted).count()
}

pub fn summary(verdicts: &[Verdict]) -> String {
    let words = [
        (Verdict::Passed, "matched"),
        (Verdict::Failed, "differed"),
        (Verdict::Updated, "updated"),
        (Verdict::Error, "could not be run"),
    ];
    let counts = breakdown(words.map(|(verdict, word)| (count(verdicts, verdict), word)));
    format!("{}: {counts}\n", counted(verdicts.len(), "transcript"))
}

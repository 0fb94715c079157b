//! What became of each transcript, for a person, as JSON and as JUnit XML.

use std::path::PathBuf;
use std::time::Duration;

use serde_json::{Value as Json, json};

use crate::error::Error;
use crate::render::Style;
use crate::render::report::html;
use crate::text::printable;
use crate::transcript::difference::Difference;
use crate::transcript::verdict::{Verdict, count};

/// What became of one transcript.
#[derive(Default)]
pub struct Report {
    pub path: PathBuf,
    pub differences: Vec<Difference>,
    /// Why it could not be run to its end, or could not be updated.
    pub error: Option<Error>,
    pub is_updated: bool,
    pub notes: Vec<String>,
    /// The folder that `--keep` filled, or why it could not.
    pub kept: Option<Result<PathBuf, Error>>,
    pub time: Duration,
}

/// XML has no way to hold these two characters.
fn xml(text: &str) -> String {
    html::text(text).replace(['\u{FFFE}', '\u{FFFF}'], "\u{FFFD}")
}

/// A reader would turn a bare tab or line end in an attribute into a blank.
fn attribute(text: &str) -> String {
    xml(text).replace('\t', "&#9;").replace('\n', "&#10;")
}

impl Report {
    pub fn verdict(&self) -> Verdict {
        match self {
            Self { error: Some(_), .. } => Verdict::Error,
            Self { is_updated: true, .. } => Verdict::Updated,
            _ if self.differences.is_empty() => Verdict::Passed,
            _ => Verdict::Failed,
        }
    }

    pub fn name(&self) -> String {
        printable(&self.path.to_string_lossy())
    }

    pub fn diffs(&self, style: Style) -> String {
        self.differences.iter().map(|difference| difference.text(style, &self.name())).collect()
    }

    pub fn json(&self) -> Json {
        let result = match self.verdict() {
            Verdict::Passed => "passed",
            Verdict::Failed => "failed",
            Verdict::Updated => "updated",
            Verdict::Error => "error",
        };
        json!({
            "path": self.path.to_string_lossy(),
            "result": result,
            "differences": self.differences.iter().flat_map(Difference::json).collect::<Vec<_>>(),
            "error": self.error.as_ref().map(Error::message),
            "note": self.error.as_ref().and_then(Error::advice),
            "kept": self.kept.iter().flatten().next().map(|folder| folder.to_string_lossy()),
        })
    }

    pub fn test_case(&self) -> String {
        let diffs = xml(&self.diffs(Style::default()));
        let inside = match (&self.error, self.differences.first()) {
            (Some(error), _) => {
                let (message, whole) = (attribute(error.message()), xml(&error.to_string()));
                format!("<error message=\"{message}\">{diffs}{whole}</error>")
            }
            (None, Some(_)) if self.is_updated => format!("<system-out>{diffs}</system-out>"),
            (None, Some(Difference { mismatch, .. })) => {
                let message = format!("the output of line {} differs: {}", mismatch.step_line, mismatch.head);
                format!("<failure message=\"{}\">{diffs}</failure>", attribute(&message))
            }
            (None, None) => String::new(),
        };
        let (name, time) = (attribute(&self.name()), self.time.as_secs_f64());
        format!(
            "    <testcase name=\"{name}\" classname=\"replay\" file=\"{name}\" time=\"{time:.3}\">{inside}</testcase>\n"
        )
    }
}

/// The whole JUnit file, around the `cases` that [`Report::test_case`] gave.
pub fn junit(cases: &str, verdicts: &[Verdict], time: Duration) -> String {
    let (failures, errors) = (count(verdicts, Verdict::Failed), count(verdicts, Verdict::Error));
    let (tests, time) = (verdicts.len(), time.as_secs_f64());
    let totals = format!("tests=\"{tests}\" failures=\"{failures}\" errors=\"{errors}\" time=\"{time:.3}\"");
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites {totals}>\n  \
         <testsuite name=\"diskverify replay\" {totals}>\n{cases}  </testsuite>\n</testsuites>\n"
    )
}

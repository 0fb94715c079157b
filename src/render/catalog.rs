//! The rows of `catalog`, as a table or as JSON.

use serde_json::{Value as Json, json};

use super::json::hash;
use super::{Style, Tint, remarks};
use crate::content::hash::Sha256;
use crate::text::counted;
use crate::volume::recovery::remark::Grade;

/// The table shows this many bytes of a comment. The JSON and the report have all of it.
const COMMENT_SHOWN: usize = 100;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum State {
    Sound,
    Damaged,
    Foreign,
    #[default]
    Unknown,
}

impl State {
    const ALL: [Self; 4] = [Self::Sound, Self::Damaged, Self::Foreign, Self::Unknown];

    fn words(self) -> (&'static str, Tint) {
        match self {
            Self::Sound => ("sound", Tint::Good),
            Self::Damaged => ("damaged", Tint::Bad),
            Self::Foreign => ("foreign", Tint::Special),
            Self::Unknown => ("unknown", Tint::Warning),
        }
    }
}

#[derive(Debug, Clone, Default)]
pub struct Row {
    pub path: String,
    pub member: Option<String>,
    pub sha256: Option<Sha256>,
    /// The hash of the disk's sectors in plain order, whatever the container.
    pub content: Option<Sha256>,
    /// The name of the first row with the same content.
    pub same_as: Option<String>,
    pub container: Option<&'static str>,
    pub is_gzipped: bool,
    pub comment: Option<String>,
    pub kind: Option<&'static str>,
    pub volume_name: Option<String>,
    pub state: State,
    pub faults: u64,
    /// How many files have each of [`Grade::ALL`].
    pub grades: [usize; Grade::ALL.len()],
    pub files: Vec<Json>,
    pub notes: Vec<String>,
    pub folder: Option<String>,
    /// `--extract` did not write all of it.
    pub is_unwritten: bool,
}

impl Row {
    pub fn name(&self) -> String {
        self.member.as_ref().map_or_else(|| self.path.clone(), |member| format!("{}:{member}", self.path))
    }

    fn damage(&self) -> Option<String> {
        let mut parts = Vec::new();
        if self.faults > 0 {
            parts.push(counted(self.faults, "fault"));
        }
        for (grade, count) in Grade::ALL.into_iter().zip(self.grades) {
            if grade != Grade::Whole && count > 0 {
                parts.push(format!("{count} {}", remarks::grade(grade)));
            }
        }
        (!parts.is_empty()).then(|| parts.join(", "))
    }

    fn remarks(&self) -> Vec<String> {
        let same = self.same_as.iter().map(|first| format!("same content as {first}"));
        self.damage().into_iter().chain(self.notes.iter().cloned()).chain(same).collect()
    }
}

pub fn table(style: Style, rows: &[Row]) -> String {
    let cells = rows.iter().map(|row| {
        let (state, tint) = row.state.words();
        let has_volume = matches!(row.state, State::Sound | State::Damaged);
        let comment = row.comment.iter().map(|comment| {
            let line = comment.split_whitespace().collect::<Vec<_>>().join(" ");
            match line.get(..COMMENT_SHOWN) {
                Some(start) if line.len() > COMMENT_SHOWN => format!("comment: {start}..."),
                _ => format!("comment: {line}"),
            }
        });
        let remarks: String =
            row.remarks().into_iter().chain(comment).map(|remark| format!("\n  {remark}")).collect();
        vec![
            style.paint(tint, state),
            row.container
                .map(|name| format!("{name}{}", if row.is_gzipped { ".gz" } else { "" }))
                .unwrap_or_default(),
            if has_volume { row.kind.unwrap_or_default().to_owned() } else { String::new() },
            row.volume_name.clone().unwrap_or_default(),
            if has_volume { row.grades.iter().sum::<usize>().to_string() } else { String::new() },
            row.name() + &remarks,
        ]
    });
    let table = if rows.is_empty() {
        String::new()
    } else {
        style.table(&["STATE", "CONTAINER", "KIND", "NAME", ">FILES", "IMAGE"], cells)
    };
    let counts =
        State::ALL.map(|state| (rows.iter().filter(|row| row.state == state).count(), state.words().0));
    let repeats =
        (rows.iter().filter(|row| row.same_as.is_some()).count(), "with the same content as another");
    let shown = counts.into_iter().chain([repeats]).filter(|&(count, _)| count > 0);
    let counts: Vec<String> = shown.map(|(count, words)| format!("{count} {words}")).collect();
    let summary = [counted(rows.len(), "image"), counts.join(", ")].join(": ");
    table + &style.line(summary.trim_end_matches(": "), "  ")
}

/// Writes `{"images": [...]}` a row at a time, so that no more than one row's files are held in memory.
#[derive(Default)]
pub struct JsonStream {
    has_started: bool,
}

impl JsonStream {
    fn opening(&mut self) -> &'static str {
        if std::mem::replace(&mut self.has_started, true) { ",\n" } else { "{\"images\": [\n" }
    }

    /// Returns the text for one more row, and leaves the row without its files.
    pub fn next(&mut self, row: &mut Row) -> String {
        let remarks = row.remarks();
        let mut object = json!({
            "path": row.path, "member": row.member, "sha256": hash(row.sha256), "container": row.container,
            "gzip": row.is_gzipped, "comment": row.comment, "kind": row.kind, "volume_name": row.volume_name,
            "state": row.state.words().0, "note": (!remarks.is_empty()).then(|| remarks.join("; ")),
            "same_as": row.same_as, "faults": row.faults, "folder": row.folder,
        });
        object["files"] = std::mem::take(&mut row.files).into();
        self.opening().to_owned() + &serde_json::to_string(&object).unwrap_or_default()
    }

    pub fn end(mut self) -> String {
        format!("{}]}}\n", if self.has_started { "\n" } else { self.opening() })
    }
}

//! The rows of `catalog`, as a table or as JSON.

use serde_json::{Value as Json, json};

use super::json::hash;
use super::{Style, Tint, breakdown, remarks};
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
    pub has_restored_by_hand: bool,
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

    /// The damage, the notes, and which image has the same content.
    fn remarks(&self) -> Vec<String> {
        let faults = if self.faults > 0 { counted(self.faults, "fault") } else { String::new() };
        let harmed = self.grades.into_iter().zip(Grade::ALL).filter(|&(_, grade)| grade != Grade::Whole);
        let mut damage = vec![
            faults,
            breakdown(
                harmed.map(|(count, grade)| (count, remarks::grade_among(grade, self.has_restored_by_hand))),
            ),
        ];
        damage.retain(|part| !part.is_empty());
        let damage = (!damage.is_empty()).then(|| damage.join(", "));
        let same = self.same_as.iter().map(|first| format!("same content as {first}"));
        damage.into_iter().chain(self.notes.iter().cloned()).chain(same).collect()
    }

    fn cells(&self, style: Style) -> Vec<String> {
        let (state, tint) = self.state.words();
        let container =
            self.container.map(|name| format!("{name}{}", if self.is_gzipped { ".gz" } else { "" }));
        let (kind, files) = match self.state {
            State::Sound | State::Damaged => (self.kind, self.grades.iter().sum::<usize>().to_string()),
            State::Foreign | State::Unknown => (None, String::new()),
        };
        let mut lines = [vec![self.name()], self.remarks()].concat();
        if let Some(comment) = &self.comment {
            let line = comment.split_whitespace().collect::<Vec<_>>().join(" ");
            lines.push(match line.get(..COMMENT_SHOWN) {
                Some(start) if line.len() > COMMENT_SHOWN => format!("comment: {start}..."),
                _ => format!("comment: {line}"),
            });
        }
        let (kind, name) =
            (kind.unwrap_or_default().to_owned(), self.volume_name.clone().unwrap_or_default());
        vec![style.paint(tint, state), container.unwrap_or_default(), kind, name, files, lines.join("\n  ")]
    }
}

pub fn table(style: Style, rows: &[Row]) -> String {
    if rows.is_empty() {
        return "0 images\n".to_owned();
    }
    let states =
        State::ALL.map(|state| (rows.iter().filter(|row| row.state == state).count(), state.words().0));
    let repeats = rows.iter().filter(|row| row.same_as.is_some()).count();
    let counts = breakdown(states.into_iter().chain([(repeats, "with the same content as another")]));
    let cells = rows.iter().map(|row| row.cells(style));
    style.table(&["STATE", "CONTAINER", "KIND", "NAME", ">FILES", "IMAGE"], cells)
        + &style.line(&format!("{}: {counts}", counted(rows.len(), "image")), "  ")
}

const JSON_START: &str = "{\"images\": [";

/// The JSON is written a row at a time, so that no more than one row's files are held in memory. This
/// returns the text for one more row, and leaves the row without its files.
pub fn json_row(row: &mut Row, is_first: bool) -> String {
    let remarks = row.remarks();
    let mut object = json!({
        "path": row.path, "member": row.member, "sha256": hash(row.sha256), "container": row.container,
        "gzip": row.is_gzipped, "comment": row.comment, "kind": row.kind, "volume_name": row.volume_name,
        "state": row.state.words().0, "note": (!remarks.is_empty()).then(|| remarks.join("; ")),
        "same_as": row.same_as, "faults": row.faults, "folder": row.folder,
    });
    object["files"] = std::mem::take(&mut row.files).into();
    format!("{}\n{object}", if is_first { JSON_START } else { "," })
}

pub fn json_end(rows: &[Row]) -> String {
    format!("{}\n]}}\n", if rows.is_empty() { JSON_START } else { "" })
}

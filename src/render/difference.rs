//! `diff`, as text and as JSON. The text has hex numbers, so that they can be typed into other commands.

use serde_json::{Value as Json, json};

use super::Style;
use super::remarks::{grade_of, reasons};
use crate::text::{counted, escape, hex, hex_pairs};
use crate::volume::Geometry;
use crate::volume::difference::{Change, File, Subject, Value};
use crate::volume::directory::Entry;
use crate::volume::recovery::verdict::Verdict;

/// A file whose stored doubts differ.
pub struct Rejudged {
    pub file: File,
    pub verdicts: [Verdict; 2],
}

pub struct Report<'a> {
    pub changes: &'a [Change],
    pub rejudged: &'a [Rejudged],
    pub geometry: Geometry,
    /// `fnode` or `i-node`.
    pub noun: &'static str,
}

fn byte_span(first: u64, last: u64) -> String {
    if first == last {
        format!("byte {}", hex(first))
    } else {
        format!("bytes {} to {}", hex(first), hex(last))
    }
}

/// The first and the last byte of a change, counted from `origin`.
fn ends(change: &Change, origin: i64) -> [u64; 2] {
    [change.bytes.start, change.bytes.end - 1].map(|offset| (offset as i64 - origin) as u64)
}

impl Report<'_> {
    pub fn text(&self, style: Style) -> String {
        let is_same_node = |one: &Change, next: &Change| match (&one.subject, &next.subject) {
            (Subject::Node { file, field: Some(_) }, Subject::Node { file: other, field: Some(_) }) => {
                file == other
            }
            _ => false,
        };
        let mut text = String::new();
        for changes in self.changes.chunk_by(is_same_node) {
            let details: Vec<String> = changes.iter().map(|change| self.detail(change)).collect();
            text +=
                &style.line(&format!("{}: {}", self.heading(&changes[0].subject), details.join(", ")), "  ");
        }
        for Rejudged { file, verdicts } in self.rejudged {
            let [old, new] = verdicts.each_ref().map(|verdict| match verdict.is_clean() {
                true => "none".to_owned(),
                false => format!("{} ({})", grade_of(verdict), reasons(verdict).join("; ")),
            });
            text += &style.line(&format!("{}: stored doubts {old} -> {new}", self.name(file)), "  ");
        }
        match self.changes.len() + self.rejudged.len() {
            0 => "no differences\n".to_owned(),
            count => format!("{text}{}\n", counted(count, "difference")),
        }
    }

    fn name(&self, file: &File) -> String {
        file.path.clone().unwrap_or_else(|| format!("{} {}", self.noun, file.node))
    }

    fn heading(&self, subject: &Subject) -> String {
        match subject {
            Subject::Label { name, .. } => (*name).to_owned(),
            Subject::Node { file: Some(File { node, path: Some(path) }), .. } => {
                format!("{} {node}, {path}", self.noun)
            }
            Subject::Node { file: Some(file), .. } | Subject::Data { file, .. } => self.name(file),
            Subject::Node { file: None, .. } => format!("the {}s", self.noun),
            Subject::Entry { directory, slot } => format!("entry {} of {}", hex(*slot), self.name(directory)),
            Subject::Map { words, .. } => words.name.to_owned(),
            Subject::IndirectBlock(file) => format!("an indirect block of {}", self.name(file)),
            Subject::Area(Some(name)) => (*name).to_owned(),
            Subject::Area(None) => "no owner".to_owned(),
            Subject::PastTheEnd => "past the end of the volume".to_owned(),
            Subject::Outside => "outside this volume".to_owned(),
        }
    }

    fn detail(&self, change: &Change) -> String {
        let values =
            change.values.as_ref().map(|[old, new]| format!("{} -> {}", self.value(old), self.value(new)));
        let run = self.geometry.run_over(&change.bytes);
        let place = match &change.subject {
            Subject::Label { field: Some(name), .. } => {
                return format!("{name} {}", values.unwrap_or_default());
            }
            Subject::Node { field: Some(name), .. } => {
                return format!("{name} {}", values.unwrap_or_default());
            }
            Subject::Entry { .. } => return values.unwrap_or_default(),
            Subject::Map { words, numbers: Some(numbers) } => format!("{} {numbers}", words.noun),
            Subject::Data { origin, is_past_end, .. } => {
                let ([first, last], slack) =
                    (ends(change, *origin), if *is_past_end { ", past its end" } else { "" });
                format!("{}{slack}, in block {run}", byte_span(first, last))
            }
            Subject::Outside => {
                format!("{} of the image", byte_span(change.bytes.start, change.bytes.end - 1))
            }
            _ if self.geometry.byte_range(run) == change.bytes => format!("block {run}"),
            _ => {
                let [first, last] =
                    ends(change, 0).map(|offset| offset % u64::from(self.geometry.block_size));
                match run.count {
                    1 => format!("{} of block {run}", byte_span(first, last)),
                    _ => format!(
                        "byte {} of block {} to byte {} of block {}",
                        hex(first),
                        run.first,
                        hex(last),
                        run.last()
                    ),
                }
            }
        };
        values.map_or(place.clone(), |values| format!("{place}: {values}"))
    }

    fn value(&self, value: &Value) -> String {
        match value {
            Value::Number(number, width) => format!("{number:0digits$X}", digits = 2 * width),
            Value::Text(text) => format!("\"{}\"", escape(text)),
            Value::Bytes(bytes) => hex_pairs(bytes, ""),
            Value::Entry(Some(Entry { name, node, .. })) => format!("{name} ({} {node})", self.noun),
            Value::Entry(None) => "free".to_owned(),
            Value::State(state) => (*state).to_owned(),
            Value::Flaw(flaw) => flaw.map_or("readable".to_owned(), |flaw| flaw.to_string()),
        }
    }

    pub fn json(&self) -> Json {
        let doubts = self.rejudged.iter().map(|Rejudged { file, verdicts: [old, new] }| {
            json!({ "path": file.path, "node": file.node.0, "old": reasons(old), "new": reasons(new) })
        });
        let changes = self.changes.iter().map(|change| self.change_as_json(change));
        json!({ "changes": Json::from_iter(changes), "doubts": Json::from_iter(doubts) })
    }

    fn change_as_json(&self, change: &Change) -> Json {
        let (what, file, field) = match &change.subject {
            Subject::Label { field, .. } => ("label", None, field.as_deref()),
            Subject::Node { file, field } => ("node", file.as_ref(), *field),
            Subject::Entry { .. } => ("entry", None, None),
            Subject::Map { words, .. } => ("map", None, Some(words.name)),
            Subject::Data { file, .. } => ("data", Some(file), None),
            Subject::IndirectBlock(file) => ("other", Some(file), None),
            Subject::Area(_) | Subject::PastTheEnd | Subject::Outside => ("other", None, None),
        };
        let run = self.geometry.run_over(&change.bytes);
        let mut object =
            json!({ "what": what, "blocks": [run.first.0, run.last().0], "bytes": ends(change, 0) });
        if let Some(File { node, path }) = file {
            object["node"] = node.0.into();
            path.iter().for_each(|path| object["path"] = path.as_str().into());
        }
        field.iter().for_each(|&field| object["field"] = field.into());
        if let Some([old, new]) = &change.values {
            (object["old"], object["new"]) = (self.value_as_json(old), self.value_as_json(new));
        }
        match (&change.subject, &change.values) {
            (Subject::Entry { directory, .. }, Some([Value::Entry(old), Value::Entry(new)])) => {
                if let Some(entry) = new.or(*old) {
                    object["node"] = entry.node.0.into();
                    let path = directory.path.as_ref().map(|path| path.trim_end_matches('/'));
                    path.iter().for_each(|path| object["path"] = format!("{path}/{}", entry.name).into());
                }
            }
            (Subject::Map { words, numbers: Some(run) }, _) => {
                if words.noun == self.noun && run.count == 1 {
                    object["node"] = run.first.0.into();
                }
                object["range"] = json!([run.first.0, run.last().0])
            }
            (Subject::Data { origin, .. }, _) => object["range"] = json!(ends(change, *origin)),
            (Subject::Outside, _) => object["blocks"] = Json::Null,
            _ => {}
        }
        object
    }

    fn value_as_json(&self, value: &Value) -> Json {
        match value {
            Value::Number(number, _) => json!(number),
            Value::Text(text) => json!(escape(text)),
            Value::Entry(entry) => {
                json!(entry.map(|it| json!({ "name": it.name.to_string(), "node": it.node.0 })))
            }
            Value::Bytes(_) | Value::State(_) | Value::Flaw(_) => json!(self.value(value)),
        }
    }
}

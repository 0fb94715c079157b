//! The report of `carve`, as text and as JSON.

use serde_json::{Map, Value as Json, json};

use super::extraction::{FILES_SHOWN, skipped};
use super::json::{Provenance, hash, with_verdict};
use super::remarks::{after_colon, defect, reasons};
use super::{Style, Tint};
use crate::content::Defect;
use crate::content::records::Form;
use crate::text::{counted, escape};
use crate::volume::Geometry;
use crate::volume::carve::write::{Carved, place};
use crate::volume::carve::{Basis, Ending, Kind, Piece, Proof};
use crate::volume::extract::Outcome;
use crate::volume::recovery::remark::Grade;

/// Each kind's name in JSON, and in a sentence.
const KINDS: [(&str, &str); 6] = [
    ("object", "object file"),
    ("library", "library"),
    ("text", "text"),
    ("leftover", "leftover"),
    ("directory", "directory block"),
    ("run", "run"),
];

fn kind(piece: &Piece) -> &'static str {
    let index = match piece.kind {
        Kind::Object { form: Form::Module | Form::Loadable, .. } => 0,
        Kind::Object { form: Form::Library, .. } => 1,
        Kind::Text(_) => 2,
        Kind::Leftover => 3,
        Kind::Directory => 4,
        Kind::Run => 5,
    };
    KINDS[index].0
}

/// What there is to say of a piece beyond its kind.
fn remark(piece: &Piece) -> Option<String> {
    let words = match piece.kind {
        Kind::Object { proof, .. } => match proof {
            Proof::Verified => "its checksums are right",
            Proof::Unsummed => "it has no checksums",
            Proof::Joined => &format!(
                "joined from {} that fit its checksums, as 1 wrong block in 256 does",
                counted(piece.extents.len(), "fragment")
            ),
            Proof::BadRecord(at) => &defect(&Defect::Record { at }),
            Proof::Unfinished(at) => &defect(&Defect::Unfinished { at }),
        },
        Kind::Text(Ending::Guessed) => "more text follows, so its end is a guess",
        Kind::Text(Ending::MidLine) => "it breaks off in the middle of a line",
        Kind::Leftover => "old text, or else the end of the text before",
        Kind::Text(_) | Kind::Directory | Kind::Run => return None,
    };
    Some(words.to_owned())
}

/// Its name in JSON, and in a sentence.
fn basis(basis: Basis) -> (&'static str, &'static str) {
    match basis {
        Basis::SameStart => ("start", "its first block"),
        Basis::ModuleName => ("module", "its module name"),
        Basis::Order => ("order", "the order of files"),
    }
}

fn written(files: &[Carved]) -> impl Iterator<Item = &Carved> {
    files.iter().filter(|file| file.outcome == Outcome::Written)
}

pub fn report(style: Style, files: &[Carved], geometry: Geometry, folder: &str) -> String {
    let rows = files.iter().take(FILES_SHOWN).map(|file| {
        let (piece, mut remarks) = (&file.piece, reasons(&file.verdict));
        remarks.extend(remark(piece));
        if let Some(guess) = &piece.guess {
            remarks.push(format!("perhaps {}, a guess from {}", guess.path, basis(guess.basis).1));
        }
        let mut kind = kind(piece).to_owned();
        if let Outcome::Skipped(why) = &file.outcome {
            remarks.insert(0, skipped(why));
            kind = style.paint(Tint::Bad, "not written");
        }
        let name = file.name.clone() + &after_colon(&remarks, "; ");
        vec![place(geometry, piece.start()), kind, piece.size().to_string(), name]
    });
    if files.is_empty() {
        return "nothing to carve: every block is blank, unreadable or a whole file's\n".to_owned();
    }
    let mut text = style.table(&[">BLOCK", "KIND", ">BYTES", "FILE"], rows);
    text += &style.and_more(files.len(), FILES_SHOWN, "; --json lists every piece");
    let counts = KINDS.map(|(key, noun)| (written(files).filter(|it| kind(&it.piece) == key).count(), noun));
    let counts = counts.iter().filter(|&&(count, _)| count > 0).map(|&(count, noun)| counted(count, noun));
    let (pieces, counts) = (counted(written(files).count(), "piece"), Vec::from_iter(counts));
    text += &style.line(&format!("{pieces} carved to {folder}{}", after_colon(&counts, ", ")), "  ");
    text + &style.note("every piece is doubtful: it may be an old version, or only a part of its file")
}

pub fn json(
    files: &[Carved],
    block_size: u64,
    is_cut_short: bool,
    folder: &str,
    provenance: &Provenance,
) -> Json {
    let describe = |file: &Carved| {
        let piece = &file.piece;
        let module = if let Kind::Object { module, .. } = &piece.kind { module.as_deref() } else { None };
        let skipped = if let Outcome::Skipped(why) = &file.outcome { Some(skipped(why)) } else { None };
        let extents = piece.extents.iter().map(|bytes| json!({ "start": bytes.start, "end": bytes.end }));
        let object = json!({
            "host_path": file.name, "kind": kind(piece), "module": module.map(escape), "size": piece.size(),
            "extents": Json::from_iter(extents), "guessed_path": piece.guess.as_ref().map(|guess| &guess.path),
            "guessed_from": piece.guess.as_ref().map(|guess| basis(guess.basis).0),
            "written": file.outcome == Outcome::Written, "skipped": skipped,
            "sha256": hash(file.sha256), "modified": null,
        });
        let mut object = with_verdict(object, &file.verdict);
        let found = "it was found by its content alone".to_owned();
        object["reasons"] = [found].into_iter().chain(remark(piece)).collect();
        object
    };
    let count = |grade| written(files).filter(|file| file.verdict.grade == grade).count();
    provenance.added_to(json!({
        "folder": folder,
        "block_size": block_size,
        "cut_short": is_cut_short,
        "counts": Map::from_iter(Grade::ALL.map(|grade| (grade.key().to_owned(), count(grade).into()))),
        "files": Json::from_iter(files.iter().map(describe)),
    }))
}

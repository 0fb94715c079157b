//! The stored form of a memo, which docs/safety.md describes.
//!
//! Version 1 has a sentence for each doubt, in `reasons`. Version 2 has a value, in `remarks`.

use serde::Deserialize;
use serde_json::{Value as Json, json};

use super::{Key, Memo, Unread};
use crate::image::Flaw;
use crate::volume::NodeNo;
use crate::volume::content::FileGap;
use crate::volume::recovery::remark::{Doubt, Grade, Remark};
use crate::volume::recovery::verdict::Verdict;

const VERSION: u64 = 2;
/// No file gathers so many remarks, and each is compared with all the others.
pub const MOST_REMARKS: usize = 256;
/// Releases that write version 1 read `reasons` whatever the version is. This keeps a file in doubt for them.
const FOR_OLDER_RELEASES: &str = "a later release of diskverify recorded a doubt";
/// Stands in place of the cause of a gap that a person has stated.
const STATED: &str = "Stated";

pub fn encode(memo: &Memo) -> Vec<u8> {
    if memo.files.is_empty() && memo.guessed_in.is_empty() && !memo.is_incomplete {
        return Vec::new();
    }
    let files = memo.files.iter().map(|((start, node), verdict)| {
        let worst = verdict.remarks.iter().map(Grade::allowed_by).max();
        let reasons = Vec::from_iter(worst.map(|grade| [grade.key(), FOR_OLDER_RELEASES]));
        let remarks = serde_json::to_value(&verdict.remarks).ok();
        let gaps = Vec::from_iter(verdict.gaps.iter().map(|gap| match gap.flaw {
            Some(flaw) => json!([gap.bytes.start, gap.bytes.end, flaw]),
            None if gap.is_stated => json!([gap.bytes.start, gap.bytes.end, STATED]),
            None => json!([gap.bytes.start, gap.bytes.end]),
        }));
        let mut entry =
            json!({ "volume": start, "node": node.0, "remarks": remarks, "gaps": gaps, "reasons": reasons });
        if verdict.is_accepted {
            entry["accepted"] = true.into();
        }
        entry
    });
    let guessed_in = memo.guessed_in.iter().map(|(start, node)| json!({ "volume": start, "node": node.0 }));
    let (files, guessed_in) = (Json::from_iter(files), Json::from_iter(guessed_in));
    json!({ "version": VERSION, "files": files, "guessed_in": guessed_in, "incomplete": memo.is_incomplete })
        .to_string()
        .into_bytes()
}

/// A history is as untrusted as its image, so every part is checked. The parts that can be read are kept.
pub fn decode(bytes: &[u8]) -> Result<Memo, Unread> {
    let mut memo = Memo::default();
    if bytes.is_empty() {
        return Ok(memo);
    }
    let json: Json = serde_json::from_slice(bytes).or(Err(Unread::Damaged))?;
    let version = json["version"].as_u64().ok_or(Unread::Damaged)?;
    if !(1..=VERSION).contains(&version) {
        return Err(Unread::Version(version));
    }
    memo.is_incomplete = version > 1 && json["incomplete"] != false;
    for entry in json["files"].as_array().ok_or(Unread::Damaged)? {
        let Some(key) = key(entry) else {
            memo.is_incomplete = true;
            continue;
        };
        let mut verdict = verdict(entry, version);
        if memo.files.contains_key(&key) {
            verdict.add(Doubt::RecordUnread);
        }
        if verdict.remarks.contains(&Doubt::RecordUnread.into()) {
            memo.unread = Some(Unread::Damaged);
        }
        memo.files.insert(key, verdict);
    }
    match json["guessed_in"].as_array().and_then(|entries| entries.iter().map(key).collect()) {
        Some(directories) => memo.guessed_in = directories,
        None => memo.is_incomplete |= !json["guessed_in"].is_null(),
    }
    if memo.is_incomplete {
        memo.unread = Some(Unread::Damaged);
    }
    Ok(memo)
}

fn key(entry: &Json) -> Option<Key> {
    Some((entry["volume"].as_u64()?, NodeNo(entry["node"].as_u64()?.try_into().ok()?)))
}

fn verdict(entry: &Json, version: u64) -> Verdict {
    let remarks = match version {
        1 => items(&entry["reasons"], quoted),
        _ => items(&entry["remarks"], |remark| Remark::deserialize(remark).ok()),
    };
    let (gaps, mut verdict) = (items(&entry["gaps"], gap), Verdict::default());
    if remarks.len() > MOST_REMARKS || remarks.contains(&None) || gaps.contains(&None) {
        verdict.add(Doubt::RecordUnread);
    }
    remarks.into_iter().flatten().take(MOST_REMARKS).for_each(|remark| verdict.add(remark));
    verdict.add_gaps(gaps.into_iter().flatten().collect());
    verdict.is_accepted = entry["accepted"] == true;
    verdict
}

/// The items of a list, with `None` for each that cannot be read. Anything but a list counts as one such item.
fn items<T>(list: &Json, read: fn(&Json) -> Option<T>) -> Vec<Option<T>> {
    list.as_array().map_or(vec![None], |items| items.iter().map(read).collect())
}

/// Migrates a reason of version 1, which is a grade and a sentence. An unknown grade counts as doubtful.
fn quoted(reason: &Json) -> Option<Remark> {
    let words = reason[1].as_str()?.to_owned();
    Some(Remark::Quoted { is_restored: reason[0] == Grade::Restored.key(), words })
}

fn gap(pair: &Json) -> Option<FileGap> {
    let bytes = pair[0].as_u64()?..pair[1].as_u64()?;
    let (flaw, is_stated) = (Flaw::deserialize(&pair[2]).ok(), pair[2] == STATED);
    (!bytes.is_empty()).then_some(FileGap { bytes, flaw, is_stated })
}

//! From a word to parts of a salvaged volume. The word is a path, a name that `extract` gives, a number or a
//! pattern. `paths` builds on this for the commands that need the volume as it is.

use std::cell::OnceCell;

use crate::error::{Error, Result};
use crate::language::words::number_in;
use crate::text::unescape;
use crate::volume::directory::{components, not_found};
use crate::volume::extract::{self, Extraction, Job, JobKind, Part};
use crate::volume::recovery::salvage::Salvage;
use crate::volume::tree::{ItemId, LOST_AND_FOUND, Link, ORPHAN};
use crate::volume::{FileSystem, Node, NodeNo};

pub const WILDCARDS: [char; 2] = ['*', '?'];

/// What a word stands for. There is at least one file, and just one unless the word was a pattern.
#[derive(Debug, Clone)]
pub struct Matches<T> {
    pub files: Vec<T>,
    pub is_pattern: bool,
}

pub struct Parts<'a> {
    fs: &'a dyn FileSystem,
    salvage: &'a Salvage,
    /// The plan for extracting everything, which is made only if a name is found in no cheaper way.
    plan: OnceCell<Extraction<'a>>,
}

/// The node that a word would name, if no file has that name. It must start with a digit.
pub fn number(fs: &dyn FileSystem, word: &str) -> Option<NodeNo> {
    let number = number_in(word).filter(|_| word.starts_with(|first: char| first.is_ascii_digit()))?;
    fs.node_numbers().contains(&number).then_some(NodeNo(number))
}

/// Only such a name can differ from the volume's own, so a plain typo costs no further search.
pub fn may_be_extracts_name(path: &str) -> bool {
    path.contains(['~', '%'])
        || path.to_ascii_lowercase().contains(LOST_AND_FOUND)
        || path.starts_with(ORPHAN)
}

/// The rest of a path in lost+found. That name serves even where `extract` has to call its folder `lost+found~2`.
fn in_lost_and_found(path: &str) -> Option<&str> {
    path.trim_start_matches('/').strip_prefix(LOST_AND_FOUND)?.strip_prefix('/')
}

impl<'a> Parts<'a> {
    pub fn of(fs: &'a dyn FileSystem, salvage: &'a Salvage) -> Self {
        Self { fs, salvage, plan: OnceCell::new() }
    }

    /// The one part with this name or number.
    pub fn one(&self, word: &str) -> Result<Part> {
        let Some(number) = number(self.fs, word) else { return self.named(word) };
        let survey = &self.salvage.survey;
        if let Some(id) = survey.find(self.fs, word).ok().or(survey.tree.home(number)) {
            return Ok(Part::Item(id));
        }
        let fault = if self.fs.node(number).in_use() {
            "part of the volume's structure"
        } else {
            "fnode not allocated"
        };
        Err(Error::not_found(format!("{number}, {fault}"))
            .note(format!("no file has the name {word}; df {number} shows the {}", self.fs.node_noun())))
    }

    /// As `one`, or else all that `word` matches as a pattern.
    pub fn all(&self, word: &str) -> Result<Matches<Part>> {
        if word.contains(WILDCARDS) {
            return self.matching(word);
        }
        Ok(Matches { files: vec![self.one(word)?], is_pattern: false })
    }

    /// The part that has this path on the volume, or else in the folder that `extract` fills.
    pub fn named(&self, path: &str) -> Result<Part> {
        let survey = &self.salvage.survey;
        let item = survey.find(self.fs, path).ok().or_else(|| self.under_orphan(path));
        let part = item.map(Part::Item).or_else(|| self.loose(path)).or_else(|| self.extracted_as(path));
        part.ok_or_else(|| not_found(path))
    }

    /// Follows `/lost+found/fnode-1A/x`, or `(orphan) fnode-1A/x` as `tree` and the findings have it.
    fn under_orphan(&self, path: &str) -> Option<ItemId> {
        let below = path.strip_prefix(ORPHAN).or_else(|| in_lost_and_found(path))?;
        let (name, rest) = below.split_once('/').unwrap_or((below, ""));
        let survey = &self.salvage.survey;
        let mut orphans = survey.tree.orphans();
        let (top, _) =
            orphans.find(|(_, item)| item.entry.name.as_bytes().eq_ignore_ascii_case(name.as_bytes()))?;
        survey.find_under(self.fs, top, rest).ok()
    }

    fn loose(&self, path: &str) -> Option<Part> {
        let name = in_lost_and_found(path)?;
        let mut all = extract::loose_data(self.fs, self.salvage).into_iter();
        all.find(|loose| loose.name.eq_ignore_ascii_case(name)).map(Box::new).map(Part::Loose)
    }

    fn extracted_as(&self, path: &str) -> Option<Part> {
        if !may_be_extracts_name(path) {
            return None;
        }
        let jobs = &self.plan.get_or_init(|| extract::plan(self.fs, self.salvage, ItemId::ROOT)).jobs;
        let format = self.fs.directory_format();
        let mut found: Option<usize> = None;
        for name in components(path) {
            let wanted = format.folded(&name);
            let has_name = |job: &Job| {
                job.host_path.file_name().is_some_and(|own| format.folded(own.as_encoded_bytes()) == wanted)
            };
            found = Some(jobs.iter().position(|job| job.parent == found && has_name(job))?);
        }
        let job = &jobs[found?];
        Some(match job.kind {
            JobKind::Item(id) => Part::Item(id),
            JobKind::Folder => Part::LostAndFound,
            JobKind::Blocks => Part::Loose(Box::new(extract::Loose {
                name: job.host_path.file_name()?.to_string_lossy().into_owned(),
                node: job.node.clone().into_owned(),
                verdict: job.verdict.clone(),
            })),
        })
    }

    /// What a directory lists, less `.` and `..`, or what `extract` puts in its own lost+found.
    pub fn inside(&self, part: &Part) -> Vec<Part> {
        let tree = &self.salvage.survey.tree;
        match part {
            Part::Item(id) => {
                tree.children(*id).filter(|&id| tree.item(id).link != Link::Dot).map(Part::Item).collect()
            }
            Part::LostAndFound => {
                let loose =
                    extract::loose_data(self.fs, self.salvage).into_iter().map(Box::new).map(Part::Loose);
                tree.orphans().map(|(id, _)| Part::Item(id)).chain(loose).collect()
            }
            Part::Loose(_) => Vec::new(),
        }
    }

    /// A name in the path that exists is taken as it stands, even if it holds a wildcard.
    pub fn matching(&self, pattern: &str) -> Result<Matches<Part>> {
        if let Ok(part) = self.named(pattern) {
            return Ok(Matches { files: vec![part], is_pattern: false });
        }
        let first_wildcard = pattern.find(WILDCARDS).ok_or_else(|| not_found(pattern))?;
        let (start, rest) = pattern.split_at(pattern[..first_wildcard].rfind('/').unwrap_or(0));
        let mut files = vec![self.named(start).map_err(|_| not_found(pattern))?];
        for name in rest.split('/').filter(|name| !name.is_empty()) {
            let wanted = Pattern::new(name, self.fs.directory_format().ignores_case);
            files = files.iter().flat_map(|directory| self.matches_in(directory, name, &wanted)).collect();
            // Without this, `/*/../*/..` would multiply them.
            let mut seen = std::collections::BTreeSet::new();
            files.retain(|part| part.item().is_none_or(|id| seen.insert(id)));
        }
        files.retain(|part| !self.is_system(part) && (!pattern.ends_with('/') || self.is_directory(part)));
        if files.is_empty() { Err(not_found(pattern)) } else { Ok(Matches { files, is_pattern: true }) }
    }

    fn matches_in(&self, directory: &Part, name: &str, wanted: &Pattern) -> Vec<Part> {
        let (survey, tree) = (&self.salvage.survey, &self.salvage.survey.tree);
        let mut directory = directory.clone();
        if let Part::Item(id) = &mut directory {
            *id = tree.home(tree.item(*id).node()).unwrap_or(*id);
            if let Ok(exact) = survey.find_under(self.fs, *id, name) {
                let is_dot = tree.item(exact).link == Link::Dot;
                return vec![Part::Item(
                    tree.home(tree.item(exact).node()).filter(|_| is_dot).unwrap_or(exact),
                )];
            }
        }
        let mut found = self.inside(&directory);
        found.retain(|part| match part {
            Part::Item(id) => {
                !self.salvage.is_garbage(*id) && wanted.matches(tree.item(*id).entry.name.as_bytes())
            }
            Part::Loose(loose) => wanted.matches(loose.name.as_bytes()),
            Part::LostAndFound => false,
        });
        found
    }

    /// A system file's name counts too, wherever a damaged entry leads.
    fn is_system(&self, part: &Part) -> bool {
        let survey = &self.salvage.survey;
        part.item().is_some_and(|id| {
            let item = survey.tree.item(id);
            id == ItemId::ROOT
                || survey.node_of(id).is_some_and(Node::is_system)
                || self.fs.system_name(item.node()).is_some()
                || (item.parent == ItemId::ROOT && self.fs.is_misdirected(&item.entry))
        })
    }

    /// Whether it holds other parts. A second entry for a directory does not.
    pub fn is_directory(&self, part: &Part) -> bool {
        let survey = &self.salvage.survey;
        match part {
            Part::Item(id) => {
                survey.tree.item(*id).is_home() && survey.node_of(*id).is_some_and(Node::is_directory)
            }
            Part::LostAndFound => true,
            Part::Loose(_) => false,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Token {
    Byte(u8),
    AnyByte,
    AnyBytes,
}

/// One name of a pattern. `\x2A` and `\x3F` stand for the wildcards' own characters.
struct Pattern {
    tokens: Vec<Token>,
    ignores_case: bool,
}

impl Pattern {
    fn new(name: &str, ignores_case: bool) -> Self {
        let mut tokens = Vec::new();
        for piece in name.split_inclusive(WILDCARDS) {
            tokens.extend(unescape(piece.trim_end_matches(WILDCARDS)).into_iter().map(Token::Byte));
            if piece.ends_with('?') {
                tokens.push(Token::AnyByte);
            } else if piece.ends_with('*') && tokens.last() != Some(&Token::AnyBytes) {
                tokens.push(Token::AnyBytes);
            }
        }
        Self { tokens, ignores_case }
    }

    /// After a mismatch it is enough to let the last `*` take one more byte.
    fn matches(&self, name: &[u8]) -> bool {
        let is_same = |a: u8, b: u8| a == b || (self.ignores_case && a.eq_ignore_ascii_case(&b));
        let (mut token, mut byte, mut after_star) = (0, 0, None);
        loop {
            (token, byte) = match (self.tokens.get(token), name.get(byte), after_star) {
                (None, None, _) => return true,
                (Some(Token::AnyBytes), ..) => *after_star.insert((token + 1, byte)),
                (Some(Token::AnyByte), Some(_), _) => (token + 1, byte + 1),
                (Some(&Token::Byte(wanted)), Some(&found), _) if is_same(wanted, found) => {
                    (token + 1, byte + 1)
                }
                (_, Some(_), Some((token, byte))) => *after_star.insert((token, byte + 1)),
                _ => return false,
            };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_star_takes_any_bytes_and_a_question_mark_one() {
        let matches = |pattern: &str, name: &str| Pattern::new(pattern, false).matches(name.as_bytes());
        for (pattern, name) in
            [("*", "a"), ("*.c", "a.c.c"), ("a**?c*", "abcbc"), ("\\x2A?", "*x"), ("a*", "a")]
        {
            assert!(matches(pattern, name), "{pattern} {name}");
        }
        for (pattern, name) in [("*.c", "a.cc"), ("?", "ab"), ("a?", "a"), ("\\x2A?", "ax"), ("A*", "a")] {
            assert!(!matches(pattern, name), "{pattern} {name}");
        }
    }
}

//! From the numbers and paths in commands to nodes and entries of the volume as it is.
//!
//! A path that leads somewhere costs only its own directories. Anything else is looked up in the salvage,
//! through [`Parts`].

use std::ops::Range;

use super::parts::{self, Parts};
use crate::error::{Error, ErrorKind, Result};
use crate::language::NodeRef;
use crate::volume::directory::{self, Hop};
use crate::volume::extract::Part;
use crate::volume::recovery::salvage::Salvage;
use crate::volume::tree::{ItemId, LOST_AND_FOUND, Link};
use crate::volume::{FileSystem, NodeNo};
use crate::watch::Unwatched;

/// Whether a word that starts with a digit, and is no file's name, is a node's number.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Numbers {
    Taken,
    Refused,
}

/// How a file is listed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Listing {
    Root,
    /// By this entry, which is on the volume. Its directory may itself be nameless.
    Entry(Hop),
    /// By an entry that `ls` shows only by working round a damaged directory.
    Recovered(Hop),
    /// By no directory. A node that was named by its number may also be free.
    Nameless,
}

/// A file that a command has named.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Found {
    /// For messages: the path as it was typed, or that of a match or a number.
    pub path: String,
    /// On a damaged volume, an entry's node may be out of range or free.
    pub node: NodeNo,
    pub listing: Listing,
}

impl Found {
    fn on_volume(fs: &dyn FileSystem, path: &str) -> Result<Self> {
        let (node, listing) = match directory::follow(fs, path)?.pop() {
            Some(hop) => (hop.entry.node, Listing::Entry(hop)),
            None => (fs.root(), Listing::Root),
        };
        Ok(Self { path: path.to_owned(), node, listing })
    }

    fn of_item(fs: &dyn FileSystem, salvage: &Salvage, id: ItemId) -> Self {
        let (tree, item) = (&salvage.survey.tree, salvage.survey.tree.item(id));
        let hop = Hop { directory: tree.directory_of(id), entry: item.entry };
        let listing = match item.link {
            Link::Root => Listing::Root,
            Link::Orphan => Listing::Nameless,
            _ if is_on_volume(fs, hop) => Listing::Entry(hop),
            _ => Listing::Recovered(hop),
        };
        Self { path: tree.typed_path(id), node: item.node(), listing }
    }
}

fn is_on_volume(fs: &dyn FileSystem, Hop { directory, entry }: Hop) -> bool {
    let (format, directory) = (fs.directory_format(), fs.node(directory));
    let (content, start) = (fs.content(&directory), u64::from(entry.position));
    let slot = start..start + format.entry_size() as u64;
    directory.is_directory()
        && slot.end <= content.length()
        && format.decode(&content.read(slot)).any(|it| it.node == entry.node && it.name == entry.name)
}

/// The one file that `word` names: by its path, by the name that `extract` gives it, or by its number.
pub fn file(fs: &dyn FileSystem, word: &str, numbers: Numbers) -> Result<Found> {
    let error = match Found::on_volume(fs, word) {
        Ok(found) => return Ok(found),
        Err(error) => error,
    };
    let number = parts::number(fs, word).filter(|_| numbers == Numbers::Taken);
    let unlisted =
        |node| Found { path: format!("{} {node}", fs.node_noun()), node, listing: Listing::Nameless };
    let Ok(salvage) = fs.salvage(&Unwatched) else { return number.map(unlisted).ok_or(error) };
    match (Parts::of(fs, &salvage).named(word), number) {
        (Ok(Part::Item(id)), _) => Ok(Found { path: word.to_owned(), ..Found::of_item(fs, &salvage, id) }),
        (Ok(part), _) => Err(only_extracted(word, &part)),
        (Err(_), Some(node)) => Ok(match salvage.survey.tree.home(node) {
            Some(id) => Found::of_item(fs, &salvage, id),
            None => unlisted(node),
        }),
        (Err(_), None) => Err(error),
    }
}

/// The error for something that has no node, since `extract` makes it up.
pub fn only_extracted(path: &str, part: &Part) -> Error {
    let error = directory::not_found(path);
    let Part::Loose(loose) = part else {
        return error.note(format!("only extract has this folder so far; mkdir /{LOST_AND_FOUND} makes one"));
    };
    let runs: Vec<String> =
        loose.node.runs_of_data().map(|run| format!("{}-{}", run.first, run.last())).collect();
    let runs = if runs.len() == 1 { runs[0].as_str() } else { "RANGE..." };
    error.note(format!(
        "that is only extract's name for some blocks; setblocks PATH {runs} makes a file of them"
    ))
}

/// The node at `path`, which is never a number. Where damage bars the way, it is followed as `ls` shows it.
pub fn find(fs: &dyn FileSystem, path: &str) -> Result<NodeNo> {
    file(fs, path, Numbers::Refused).map(|found| found.node)
}

/// As [`find`], but it fails where only working round a damaged directory leads to the node.
pub fn as_it_is(fs: &dyn FileSystem, path: &str) -> Result<NodeNo> {
    directory::resolve(fs, path).or_else(|error| {
        let is_extracts_name = parts::may_be_extracts_name(path) && recovered(fs, path, &error).is_none();
        if is_extracts_name { find(fs, path).or(Err(error)) } else { Err(error) }
    })
}

/// Looks for a path that was not found, in the tree as it would be once mended.
pub fn recovered(fs: &dyn FileSystem, path: &str, error: &Error) -> Option<NodeNo> {
    if error.kind() != ErrorKind::NotFound {
        return None;
    }
    let survey = fs.salvage(&Unwatched).ok()?.survey;
    Some(survey.tree.item(survey.find(fs, path).ok()?).node())
}

/// Adds a note to a "file not found" error if `ls` shows the path all the same. It is for commands that need
/// the directories as they are on the volume.
pub fn explained(fs: &dyn FileSystem, path: &str, error: Error) -> Error {
    match recovered(fs, path, &error) {
        Some(number) => error.note(format!(
            "ls shows it, as {} {number}, only by working round a damaged directory; fix mends that",
            fs.node_noun()
        )),
        None => error,
    }
}

fn out_of_range(fs: &dyn FileSystem, number: impl std::fmt::Display) -> Error {
    let (first, last) = (NodeNo(fs.node_numbers().start), NodeNo(fs.node_numbers().end.saturating_sub(1)));
    Error::invalid(format!("{number}, fnode out of range"))
        .note(format!("this volume's {}s are {first} to {last}", fs.node_noun()))
}

/// The existing node that a number or a path names.
pub fn resolve(fs: &dyn FileSystem, node: &NodeRef) -> Result<NodeNo> {
    let number = match node {
        NodeRef::Number(number) => *number,
        NodeRef::Negative(number) => return Err(out_of_range(fs, format!("-{}", NodeNo(*number)))),
        NodeRef::Path(path) => find(fs, path)?,
    };
    if fs.node_numbers().contains(&number.0) {
        return Ok(number);
    }
    let error = out_of_range(fs, number);
    Err(match (node, namesake(fs, number)) {
        (NodeRef::Number(_), Some(path)) => {
            error.note(format!("that is read as a number; for the file of that name, type {path}"))
        }
        _ => error,
    })
}

/// The file in the root whose name, such as `face`, reads as this number.
fn namesake(fs: &dyn FileSystem, number: NodeNo) -> Option<String> {
    let paths = [format!("/{:x}", number.0), format!("/{:X}", number.0)];
    paths.into_iter().find(|path| directory::resolve(fs, path).is_ok())
}

pub fn resolve_range(fs: &dyn FileSystem, first: &NodeRef, last: Option<&NodeRef>) -> Result<Range<u32>> {
    let (first, last) = (resolve(fs, first)?, resolve(fs, last.unwrap_or(first))?);
    if first > last {
        return Err(out_of_range(fs, first).note("give the lower number first"));
    }
    Ok(first.0..last.0 + 1)
}

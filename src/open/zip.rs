//! From a host file, or bytes, to an image. A zip is opened at the one member that holds a volume.

use std::path::Path;

use super::{Depth, Options, open};
use crate::error::{Error, ErrorKind, Result};
use crate::host::Host;
use crate::image::{Archive, Image, Member, OpenOptions, has_history, is_zip, name_of_teledisk_part};
use crate::text::counted;
use crate::watch::Unwatched;

/// A smaller file has no room for a label and a node.
const SMALLEST_IMAGE: u64 = 1024;
const NAMES_SHOWN: usize = 40;

/// An image, and the name of the zip that it came from.
pub type Unzipped = (Image, Option<String>);

pub fn image_at(host: &Host, path: &Path, how: &OpenOptions, options: Options) -> Result<Unzipped> {
    let archive = Archive::at(host, path);
    // No zip is ever written, so a file with steps to undo was an image when they were made.
    if !matches!(archive, Ok(None))
        && has_history(host, path, how)
        && let Ok(image) = Image::open_on(host, path, how)
        && image.has_steps()
    {
        return outside_archive(image, how);
    }
    match archive? {
        Some(archive) => Ok((in_archive(host, &archive, how, options)?, Some(archive.name))),
        None => outside_archive(Image::open_on(host, path, how)?, how),
    }
}

pub fn image_of(
    host: &Host,
    name: &str,
    bytes: Vec<u8>,
    how: &OpenOptions,
    options: Options,
) -> Result<Unzipped> {
    if is_zip(&bytes) {
        return Ok((in_archive(host, &Archive::holding(name, bytes)?, how, options)?, Some(name.to_owned())));
    }
    outside_archive(Image::from_bytes(name, bytes)?.with_mapfile(host, how)?, how)
}

fn outside_archive(image: Image, how: &OpenOptions) -> Result<Unzipped> {
    if how.member.is_some() {
        return Err(Error::invalid(format!("{} is not a zip, so it has no members", image.name()))
            .note("leave out --member"));
    }
    Ok((image, None))
}

fn in_archive(host: &Host, archive: &Archive, how: &OpenOptions, options: Options) -> Result<Image> {
    let unpack = |member: &Member| {
        let mut image = Image::of_member(host, archive, member, how)?;
        if let Some(note) = archive.note_on_hidden() {
            image.add_note(note);
        }
        Ok(image)
    };
    if let Some(name) = &how.member {
        return unpack(named(archive, name)?);
    }
    let mut members: Vec<&Member> =
        archive.members.iter().filter(|member| member.size >= SMALLEST_IMAGE).collect();
    members.retain(|member| !is_later_part(host, archive, member, how));
    if let [only] = members[..] {
        return unpack(only);
    }
    // Each image is dropped before the next is unpacked, so that only one member is in memory at a time.
    let (mut holding, mut unopened) = (Vec::new(), Vec::<Error>::new());
    for member in members {
        match unpack(member).and_then(|image| holds_volume(image, options)) {
            Ok(true) => holding.push(member),
            Ok(false) => {}
            Err(error) => unopened.push(error),
        }
    }
    let name = &archive.name;
    match holding[..] {
        [only] => {
            let mut image = unpack(only)?;
            if let Some(first) = unopened.first() {
                let others = counted(unopened.len(), "other member");
                image.add_note(format!("{others} could not be opened: {}", first.message()));
            }
            Ok(image)
        }
        [] if archive.members.is_empty() => {
            Err(Error::no_file_system(format!("{name} is an empty zip")).note("fetch it again"))
        }
        [] => Err(choose(Error::no_file_system(format!(
            "no member of {name} holds a volume:{}",
            list(&archive.members)
        )))),
        _ => Err(choose(Error::invalid(format!(
            "{name} holds {}:{}",
            counted(holding.len(), "volume"),
            list(holding)
        )))),
    }
}

/// Such a part of a Teledisk set is read with the first.
fn is_later_part(host: &Host, archive: &Archive, member: &Member, how: &OpenOptions) -> bool {
    let first = name_of_teledisk_part(&member.name, 0).filter(|first| *first != member.name);
    first.is_some_and(|first| archive.member(&first).is_some())
        && Image::of_member(host, archive, member, how).is_err_and(|error| error.kind() == ErrorKind::Foreign)
}

fn holds_volume(mut image: Image, options: Options) -> Result<bool> {
    let opened = open(&image, options, Depth::Full, &Unwatched)?;
    opened.apply(&mut image);
    Ok(opened.mount.is_some() && opened.foreign(&image).is_none())
}

/// A name may be given in any case, and without its folders, if that leaves just one member.
fn named<'a>(archive: &'a Archive, name: &str) -> Result<&'a Member> {
    let is_like = |member: &&Member| {
        [&*member.name, member.name.rsplit('/').next().unwrap_or_default()]
            .iter()
            .any(|own| own.eq_ignore_ascii_case(name))
    };
    let alike: Vec<&Member> = archive.members.iter().filter(is_like).collect();
    match (archive.member(name), &alike[..]) {
        (Some(member), _) | (None, &[member]) => Ok(member),
        (None, []) => Err(choose(Error::not_found(format!(
            "{} has no member {name}; it has:{}",
            archive.name,
            list(&archive.members)
        )))),
        (None, _) => Err(choose(Error::invalid(format!(
            "{} has several members like {name}:{}",
            archive.name,
            list(alike)
        )))),
    }
}

fn choose(error: Error) -> Error {
    error.note("choose one with --member NAME; `diskverify catalog` describes them all")
}

fn list<'a>(members: impl IntoIterator<Item = &'a Member, IntoIter: ExactSizeIterator>) -> String {
    let members = members.into_iter();
    let more = members
        .len()
        .checked_sub(NAMES_SHOWN)
        .filter(|&more| more > 0)
        .map(|more| format!("and {more} more"));
    let names = members.take(NAMES_SHOWN).map(|member| member.name.clone());
    names.chain(more).map(|line| format!("\n  {line}")).collect()
}

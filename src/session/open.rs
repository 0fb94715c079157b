//! From a host file, or bytes, to a session. A zip is opened at the one member that holds a volume.

use std::path::Path;

use super::{Listener, Session, Settings};
use crate::error::{Error, Result};
use crate::image::{Archive, Image, Member, OpenOptions, is_zip};
use crate::text::counted;
use crate::watch::Unwatched;

/// A smaller file has no room for a label and a node.
const SMALLEST_VOLUME: u64 = 1024;
const NAMES_SHOWN: usize = 40;

impl Session {
    pub fn open(path: &Path, options: &OpenOptions, settings: Settings) -> Result<Self> {
        match Archive::at(path)? {
            Some(archive) => Self::in_archive(&archive, options, settings),
            None => Self::outside_archive(Image::open(path, options)?, options, settings),
        }
    }

    pub fn from_bytes(name: &str, bytes: Vec<u8>, options: &OpenOptions, settings: Settings) -> Result<Self> {
        if is_zip(&bytes) {
            return Self::in_archive(&Archive::holding(name, bytes)?, options, settings);
        }
        Self::outside_archive(Image::from_bytes(name, bytes)?.with_mapfile(options)?, options, settings)
    }

    fn outside_archive(image: Image, options: &OpenOptions, settings: Settings) -> Result<Self> {
        if options.member.is_some() {
            return Err(Error::invalid(format!("{} is not a zip, so it has no members", image.name()))
                .note("leave out --member"));
        }
        Self::new(image, settings)
    }

    fn in_archive(archive: &Archive, options: &OpenOptions, settings: Settings) -> Result<Self> {
        let open = |member: &Member| {
            let mut image = Image::of_member(archive, member, options)?;
            archive.note_on_hidden().into_iter().for_each(|note| image.add_note(note));
            let mut stated = settings.clone();
            stated.archive = Some(archive.name.clone());
            Self::new(image, stated)
        };
        if let Some(name) = &options.member {
            return open(named(archive, name)?);
        }
        let candidates: Vec<&Member> =
            archive.members.iter().filter(|member| member.size >= SMALLEST_VOLUME).collect();
        if let [only] = candidates[..] {
            return open(only);
        }
        // Each session is dropped before the next is opened, so that only one member is in memory at a time.
        let (mut holding, mut unopened) = (Vec::new(), Vec::new());
        for &member in &candidates {
            match open(member) {
                Ok(mut session) => holding.extend(session.holds_volume().then_some(member)),
                Err(error) => unopened.push(error),
            }
        }
        let name = &archive.name;
        match holding[..] {
            [only] => {
                let mut session = open(only)?;
                if let Some(first) = unopened.first() {
                    let others = counted(unopened.len(), "other member");
                    session.image.add_note(format!("{others} could not be opened: {}", first.message()));
                }
                Ok(session)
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

    fn holds_volume(&mut self) -> bool {
        self.is_named() || (self.foreign().is_none() && self.recover(&Listener::new(&Unwatched)).is_ok())
    }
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

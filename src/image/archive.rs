//! Zip files, which are only read.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use zip::{CompressionMethod, ZipArchive};

use super::bytes::cursor::{Cursor, append};
use super::bytes::store::Store;
use crate::error::{Error, Result};
use crate::host::{self, Host};
use crate::text::{self, counted, printable};

const SIGNATURES: [&[u8]; 2] = [b"PK\x03\x04", b"PK\x05\x06"];
/// A zip that was to span several diskettes, but fitted on one, has one of these before its first member.
const SPANNING_MARKS: [&[u8]; 2] = [b"PK00PK\x03\x04", b"PK\x07\x08PK\x03\x04"];
/// How a self-extractor starts: as a program for DOS or Windows, one for Unix, or a script.
const PROGRAMS: [&[u8]; 4] = [b"MZ", b"ZM", b"\x7FELF", b"#!"];
const END_RECORD_LENGTH: usize = 22;
/// XMODEM and its like pad a file to a whole number of blocks of at most this size.
const LARGEST_TRANSFER_BLOCK: usize = 1024;
pub const MOST_MEMBERS: usize = 20_000;
/// A member is unpacked into memory.
const LARGEST_MEMBER: u64 = 256 << 20;
/// The zip crate holds a member of one of PKZIP 1's methods in memory twice more, packed and unpacked.
const LARGEST_OLD_MEMBER: u64 = 64 << 20;
/// Members may overlap, so a small zip could otherwise take days to unpack.
const LARGEST_TOTAL: u64 = 16 << 30;
/// What may be read to find and list the members: some 400 bytes for each.
const DIRECTORY_BUDGET: u64 = 8 << 20;
/// The end record with its longest comment, and the ZIP64 records before it.
const TAIL: u64 = 66 << 10;

#[derive(Debug, Clone)]
pub struct Member {
    /// With any control characters spelt out. It is never used as a path.
    pub name: String,
    pub size: u64,
    index: usize,
}

/// A zip file. Threads may share it.
pub struct Archive {
    pub name: String,
    pub path: Option<PathBuf>,
    /// Its files, without its folders, in the order of their names.
    pub members: Vec<Member>,
    /// How many more there are, each with the name of a later one. The zip crate gives only the last.
    hidden: usize,
    zip: ZipArchive<Cursor<Arc<Store>>>,
}

/// The contents of a member, and whether they passed its checksum.
pub struct Unpacked {
    pub store: Store,
    pub is_intact: bool,
}

/// As much as tells a zip: a file's first bytes, its last, and its length.
struct Ends<'a> {
    start: &'a [u8],
    tail: &'a [u8],
    length: u64,
}

impl Ends<'_> {
    fn starts_with(&self, marks: &[&[u8]]) -> bool {
        marks.iter().any(|mark| self.start.starts_with(mark))
    }

    /// Whether something comes before the first member.
    fn is_led_zip(&self) -> bool {
        self.starts_with(&SPANNING_MARKS) || (self.starts_with(&PROGRAMS) && self.has_end_record())
    }

    /// A raw image may start like a program and hold a zip. So in a whole number of sectors, only padding may
    /// follow the record.
    fn has_end_record(&self) -> bool {
        memchr::memmem::find_iter(self.tail, SIGNATURES[1]).any(|at| {
            let Some((record, rest)) = self.tail[at..].split_at_checked(END_RECORD_LENGTH) else {
                return false;
            };
            let comment = usize::from(u16::from_le_bytes([record[20], record[21]]));
            let Some(after) = rest.len().checked_sub(comment) else { return false };
            let counts_agree = record[8..10] == record[10..12];
            counts_agree && (after < LARGEST_TRANSFER_BLOCK || !self.length.is_multiple_of(128))
        })
    }
}

pub fn is_zip(file: &[u8]) -> bool {
    let ends = Ends {
        start: file,
        tail: &file[file.len().saturating_sub(TAIL as usize)..],
        length: file.len() as u64,
    };
    ends.starts_with(&SIGNATURES) || ends.is_led_zip()
}

/// Whether a file is a zip that starts with a spanning mark or a self-extractor.
pub fn is_led_zip(file: &Store) -> bool {
    let start = file.bytes(0, SPANNING_MARKS[0].len()).unwrap_or_default();
    let tail = if PROGRAMS.iter().any(|mark| start.starts_with(mark)) { tail_of(file) } else { Vec::new() };
    Ends { start: &start, tail: &tail, length: file.len() }.is_led_zip()
}

fn tail_of(file: &Store) -> Vec<u8> {
    file.bytes(file.len().saturating_sub(TAIL), file.len().min(TAIL) as usize).unwrap_or_default()
}

impl Archive {
    /// `None` for anything but a zip, a file that cannot be opened included.
    pub fn at(host: &Host, path: &Path) -> Result<Option<Self>> {
        let Some(store) = Store::of_regular_file(host, path) else { return Ok(None) };
        if !store.bytes(0, SIGNATURES[0].len()).is_ok_and(|start| is_zip(&start)) && !is_led_zip(&store) {
            return Ok(None);
        }
        Self::new(host::file_name(path), Some(path.to_owned()), store).map(Some)
    }

    pub fn holding(name: &str, bytes: Vec<u8>) -> Result<Self> {
        Self::new(name.to_owned(), None, Store::holding(bytes))
    }

    fn new(name: String, path: Option<PathBuf>, store: Store) -> Result<Self> {
        let too_many = || too_large(format!("{name} has more than {MOST_MEMBERS} members"));
        let tail = tail_of(&store);
        if stated_count(&store, &tail) > MOST_MEMBERS as u64 {
            return Err(too_many());
        }
        let cursor = Cursor::new(Arc::new(store));
        let budget = cursor.budget.clone();
        budget.store(DIRECTORY_BUDGET, Relaxed);
        let zip = ZipArchive::new(cursor).map_err(|_| {
            Error::unsupported(format!("{name} starts like a zip, but its list of members cannot be read"))
                .note("it is cut short or corrupt; fetch it again, or try `zip -FF`")
        })?;
        budget.store(u64::MAX, Relaxed);
        if zip.len() > MOST_MEMBERS {
            return Err(too_many());
        }
        let mut members = Vec::new();
        for index in 0..zip.len() {
            let Ok(entry) = zip.by_index_data(index) else { continue };
            let name = entry.name().unwrap_or_else(|_| String::from_utf8_lossy(entry.name_raw()));
            if !name.ends_with('/') {
                members.push(Member { name: printable(&name), size: entry.size(), index });
            }
        }
        if members.iter().map(|member| member.size.min(LARGEST_MEMBER)).sum::<u64>() > LARGEST_TOTAL {
            return Err(too_large(format!("{name} unpacks to more than {} GiB", LARGEST_TOTAL >> 30)));
        }
        members.sort_by(|one, other| one.name.cmp(&other.name));
        Ok(Self { name, path, members, hidden: listed_count(&tail).saturating_sub(zip.len()), zip })
    }

    pub fn note_on_hidden(&self) -> Option<String> {
        let (name, members) = (&self.name, counted(self.hidden, "more member"));
        (self.hidden > 0).then(|| {
            format!("{name} has {members} with the name of another, which cannot be opened; unzip -B unpacks them all")
        })
    }

    pub fn member(&self, name: &str) -> Option<&Member> {
        let found = self.members.binary_search_by(|member| member.name.as_str().cmp(name));
        found.ok().map(|at| &self.members[at])
    }

    /// `limit` may lower the most that is unpacked.
    pub(super) fn unpack(&self, member: &Member, limit: Option<u64>) -> Result<Unpacked> {
        let (name, limit) = (&member.name, limit.unwrap_or(u64::MAX).min(LARGEST_MEMBER));
        if member.size > limit {
            return Err(too_large(format!("{name} unpacks to more than {} MiB", limit >> 20)));
        }
        let mut zip = self.zip.clone();
        let entry = zip.by_index(member.index).map_err(|cause| unreadable(name, &cause.to_string()))?;
        match entry.compression() {
            CompressionMethod::Stored | CompressionMethod::Deflated => {}
            CompressionMethod::Shrink | CompressionMethod::Reduce(_) | CompressionMethod::Implode => {
                if member.size.max(entry.compressed_size()) > LARGEST_OLD_MEMBER {
                    let most = LARGEST_OLD_MEMBER >> 20;
                    return Err(too_large(format!(
                        "{name} has more than {most} MiB, packed by an old method"
                    )));
                }
            }
            _ => return Err(unreadable(name, "it is compressed by another method")),
        }
        let mut store = Store::default();
        let outcome = append(&mut store, entry.take(member.size + 1));
        if store.len() > member.size {
            return Err(too_large(format!("{name} unpacks to more than the zip says that it does")));
        }
        if outcome.is_err() && store.len() == 0 {
            return Err(Error::unsupported(format!("{name} is corrupt, or larger than the zip says"))
                .note("fetch the zip again"));
        }
        Ok(Unpacked { is_intact: outcome.is_ok() && store.len() == member.size, store })
    }

    /// A member that may be a mapfile.
    pub(super) fn text(&self, name: &str) -> Option<Result<String>> {
        let decode = |Unpacked { store, is_intact }| match store.bytes(0, store.len() as usize) {
            Ok(bytes) if is_intact => Ok(text::decode(&bytes)),
            _ => Err(Error::damaged(format!("{name} fails the zip's checksum"))),
        };
        Some(self.unpack(self.member(name)?, Some(text::MAX_TEXT_FILE)).and_then(decode))
    }
}

fn too_large(message: String) -> Error {
    Error::too_large(message).note("unpack it with unzip, and open the result")
}

fn unreadable(name: &str, cause: &str) -> Error {
    Error::unsupported(format!("{name} cannot be unpacked: {}", printable(cause)))
        .note("only stored, deflated, shrunk, reduced and imploded members with no password can be read; unpack it with unzip")
}

/// The count in the ordinary end record, or 0 where that defers to a ZIP64 one.
fn listed_count(tail: &[u8]) -> usize {
    let count = memchr::memmem::rfind(tail, SIGNATURES[1]).and_then(|at| tail.get(at + 10..)?.first_chunk());
    count.map(|bytes| u16::from_le_bytes(*bytes)).filter(|&count| count < u16::MAX).map_or(0, usize::from)
}

/// The count in a ZIP64 end record. The zip crate reserves memory by it.
fn stated_count(store: &Store, tail: &[u8]) -> u64 {
    let number = |bytes: &[u8], at: usize| Some(u64::from_le_bytes(*bytes.get(at..)?.first_chunk()?));
    let count_in = |record: &[u8]| if record.starts_with(b"PK\x06\x06") { number(record, 32) } else { None };
    let count_by_locator = |at: usize| {
        let stated = store.bytes(number(tail, at + 8)?.min(store.len()), 40).ok()?;
        // Behind a self-extractor, the locator's offset may be wrong. The record's 56 bytes lie just before it.
        count_in(&stated).max(count_in(&tail[at.saturating_sub(56)..]))
    };
    memchr::memmem::find_iter(tail, b"PK\x06\x07").filter_map(count_by_locator).max().unwrap_or(0)
}

//! The undo history's file format, version 1. `docs/safety.md` describes it.

use std::io;
use std::ops::Range;

use super::extents::is_zero;
use super::fingerprint::{State, UNIT};
use super::store::Store;

pub const MAGIC: &[u8] = b"DVUNDO\r\n";
/// The magic, then the version as 32 bits.
pub const HEADER: &[u8] = b"DVUNDO\r\n\x01\0\0\0";
/// The most bytes of the image in one edit.
pub const LARGEST_EDIT: usize = 64 << 10;
pub const RANGES_PER_RECORD: usize = 4096;

const LONGEST_COMMAND: usize = 4096;
const LARGEST_BODY: usize = 2 * LARGEST_EDIT + 24;
/// No image is this long, so offsets below it are safe to add to.
const LARGEST_OFFSET: u64 = 1 << 56;
/// The kind and the length come before the body, and the checksum after it.
const PREFIX: usize = 5;
const CHECKSUM: usize = 4;
const DONE_LENGTH: u64 = (PREFIX + 8 + CHECKSUM) as u64;

/// Whole units of the image before and after a step. Bytes past the file's end are zeros.
#[derive(Debug)]
pub struct Edit {
    pub offset: u64,
    pub old: Vec<u8>,
    pub new: Vec<u8>,
}

#[derive(Clone, Debug)]
pub struct Summary {
    pub command: String,
    pub time: i64,
    pub bytes: u64,
    pub before: State,
    pub after: State,
}

#[derive(Debug)]
pub enum Record {
    Edit(Edit),
    /// Ranges of a raw file that the step wrote, whether or not their bytes changed.
    Written(Vec<Range<u64>>),
    /// Closes the edits of a step. The image is not touched until this is on disk.
    Step(Summary),
    /// The step is wholly in the image. Holds its own position, so that data cannot pass for it.
    Done(u64),
    /// Step number `current` is being taken back, on the way to leaving `goal` steps.
    Undo {
        goal: u64,
        current: u64,
    },
}

impl Record {
    pub fn encode(&self, output: &mut Vec<u8>) {
        let (kind, numbers, data): (u8, Vec<u64>, [&[u8]; 2]) = match self {
            Self::Edit(Edit { offset, old, new }) => {
                let data = [trimmed(old), trimmed(new)];
                (b'E', vec![*offset, old.len() as u64, data[0].len() as u64], data)
            }
            Self::Written(ranges) => {
                (b'W', ranges.iter().flat_map(|it| [it.start, it.end]).collect(), [&[], &[]])
            }
            Self::Step(Summary { command, time, bytes, before, after }) => {
                let states = [before, after].map(|state| [state.length, state.fingerprint]);
                let command = &command.as_bytes()[..command.floor_char_boundary(LONGEST_COMMAND)];
                (b'S', [[time.cast_unsigned(), *bytes], states[0], states[1]].concat(), [command, &[]])
            }
            Self::Done(position) => (b'D', vec![*position], [&[], &[]]),
            Self::Undo { goal, current } => (b'U', vec![*goal, *current], [&[], &[]]),
        };
        let start = output.len();
        output.push(kind);
        output.extend(((8 * numbers.len() + data[0].len() + data[1].len()) as u32).to_le_bytes());
        numbers.iter().for_each(|number| output.extend_from_slice(&number.to_le_bytes()));
        data.iter().for_each(|bytes| output.extend_from_slice(bytes));
        output.extend(crc32fast::hash(&output[start..]).to_le_bytes());
    }

    /// The record at `position` and where it ends; `None` if it is torn or corrupt.
    pub fn read(log: &Store, position: u64) -> io::Result<Option<(Self, u64)>> {
        let mut prefix = [0; PREFIX];
        log.read(position, &mut prefix)?;
        let [kind, length @ ..] = prefix;
        let length = u32::from_le_bytes(length) as usize;
        let end = position + length as u64 + (PREFIX + CHECKSUM) as u64;
        if length > LARGEST_BODY || end > log.len() {
            return Ok(None);
        }
        let bytes = log.bytes(position, PREFIX + length + CHECKSUM)?;
        let (checked, checksum) = bytes.split_at(PREFIX + length);
        let is_intact = crc32fast::hash(checked).to_le_bytes() == checksum;
        let record = is_intact.then(|| Self::decode(kind, &checked[PREFIX..], position)).flatten();
        Ok(record.map(|record| (record, end)))
    }

    fn decode(kind: u8, mut body: &[u8], position: u64) -> Option<Self> {
        let body = &mut body;
        Some(match kind {
            b'E' => {
                let offset = offset(body).filter(|offset| offset.is_multiple_of(UNIT as u64))?;
                let size = usize::try_from(number(body)?).ok();
                let size =
                    size.filter(|size| (UNIT..=LARGEST_EDIT).contains(size) && size.is_multiple_of(UNIT))?;
                let old_length = usize::try_from(number(body)?).ok()?;
                let (old, new) = body.split_at_checked(old_length)?;
                Self::Edit(Edit { offset, old: padded(old, size)?, new: padded(new, size)? })
            }
            b'W' => Self::Written(std::iter::from_fn(|| Some(offset(body)?..offset(body)?)).collect()),
            b'S' => Self::Step(Summary {
                time: number(body)?.cast_signed(),
                bytes: number(body)?,
                before: State { length: offset(body)?, fingerprint: number(body)? },
                after: State { length: offset(body)?, fingerprint: number(body)? },
                command: String::from_utf8_lossy(body).replace(char::is_control, " "),
            }),
            b'D' => Self::Done(number(body).filter(|&own| own == position)?),
            b'U' => Self::Undo { goal: number(body)?, current: number(body)? },
            _ => return None,
        })
    }
}

fn number(body: &mut &[u8]) -> Option<u64> {
    Some(u64::from_le_bytes(body.split_off(..8)?.try_into().ok()?))
}

fn offset(body: &mut &[u8]) -> Option<u64> {
    number(body).filter(|&offset| offset < LARGEST_OFFSET)
}

/// Without the units of zeros at its end.
fn trimmed(bytes: &[u8]) -> &[u8] {
    let zeros = bytes.rchunks(UNIT).take_while(|unit| is_zero(unit)).count();
    &bytes[..bytes.len() - zeros * UNIT]
}

fn padded(bytes: &[u8], size: usize) -> Option<Vec<u8>> {
    let mut whole = vec![0; size];
    whole.get_mut(..bytes.len())?.copy_from_slice(bytes);
    Some(whole)
}

/// Whether the last command in `log` finished. This is all that opening an image has to read.
pub fn ends_cleanly(log: &Store) -> io::Result<bool> {
    if log.len() < HEADER.len() as u64 + DONE_LENGTH {
        return Ok(log.len() <= HEADER.len() as u64);
    }
    Ok(matches!(Record::read(log, log.len() - DONE_LENGTH)?, Some((Record::Done(_), _))))
}

/// One step, without its edits, which stay in the log.
#[derive(Clone, Debug)]
pub struct Entry {
    pub summary: Summary,
    pub written: Vec<Range<u64>>,
    /// From its first record to the end of its `Step` record.
    pub records: Range<u64>,
}

impl Entry {
    /// Calls `visit` with each edit, reading one at a time.
    pub fn each_edit(&self, log: &Store, mut visit: impl FnMut(Edit) -> io::Result<()>) -> io::Result<()> {
        let mut position = self.records.start;
        while position < self.records.end {
            let (record, end) = Record::read(log, position)?.ok_or(io::ErrorKind::InvalidData)?;
            if let Record::Edit(edit) = record {
                visit(edit)?;
            }
            position = end;
        }
        Ok(())
    }
}

/// What was under way when the log was last written.
#[derive(Debug)]
pub enum Unfinished {
    Step(Entry),
    Undo { goal: usize, current: usize },
}

/// All that is intact in a log.
#[derive(Debug, Default)]
pub struct Contents {
    pub entries: Vec<Entry>,
    pub unfinished: Option<Unfinished>,
    /// Where the last record that matters ends. What follows is torn, or never reached the image.
    pub end: u64,
}

impl Contents {
    /// Where the log ends when it holds just the first `count` steps.
    pub fn end_of(&self, count: usize) -> u64 {
        self.entries[..count].last().map_or(HEADER.len() as u64, |entry| entry.records.end + DONE_LENGTH)
    }

    /// Reads a log that starts with [`HEADER`].
    pub fn scan(log: &Store) -> io::Result<Self> {
        let mut contents = Self { end: HEADER.len() as u64, ..Self::default() };
        let mut position = contents.end;
        let mut written = Vec::new();
        while let Some((record, end)) = Record::read(log, position)? {
            position = end;
            let last = contents.entries.last().map(|entry| entry.summary.after);
            let count = contents.entries.len() as u64;
            contents.unfinished = match (record, contents.unfinished.take()) {
                (Record::Edit(_), None) => continue,
                (Record::Written(ranges), None) => {
                    written.extend(ranges);
                    continue;
                }
                (Record::Step(summary), None) if last.is_none_or(|last| last == summary.before) => {
                    let written = std::mem::take(&mut written);
                    Some(Unfinished::Step(Entry { summary, written, records: contents.end..end }))
                }
                (Record::Done(_), Some(Unfinished::Step(entry)))
                    if end == entry.records.end + DONE_LENGTH =>
                {
                    contents.entries.push(entry);
                    None
                }
                (Record::Undo { goal, current }, None | Some(Unfinished::Undo { .. }))
                    if goal < current && current <= count =>
                {
                    Some(Unfinished::Undo { goal: goal as usize, current: current as usize })
                }
                (_, unfinished) => return Ok(Self { unfinished, ..contents }),
            };
            contents.end = end;
        }
        Ok(contents)
    }
}

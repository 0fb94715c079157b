//! The undo history's file format. `docs/safety.md` describes it.

use std::io;
use std::ops::Range;

use super::fingerprint::{FileState, UNIT};
use crate::image::bytes::sparse::is_zero;
use crate::image::bytes::store::Store;

pub const MAGIC: &[u8] = b"DVUNDO\r\n";
/// The magic, then the version as 32 bits. Every release reads version 1.
pub const PLAIN_HEADER: &[u8] = b"DVUNDO\r\n\x01\0\0\0";
/// Version 2 adds the `Memo` record.
pub const MEMO_HEADER: &[u8] = b"DVUNDO\r\n\x02\0\0\0";
pub const HEADER_LENGTH: u64 = 12;
/// The most bytes of the image in one edit.
pub const LARGEST_EDIT: usize = 64 << 10;
pub const RANGES_PER_RECORD: usize = 4096;
pub const MEMO_PER_RECORD: usize = 64 << 10;
/// A memo is read whole, so this bounds what a history can make the program allocate.
pub const LARGEST_MEMO: usize = 256 << 20;

const LONGEST_COMMAND: usize = 4096;
const LARGEST_BODY: usize = 2 * LARGEST_EDIT + 24;
/// No image is this long, so offsets below it are safe to add to.
const LARGEST_OFFSET: u64 = 1 << 56;
/// The kind and the length come before the body, and the checksum after it.
const PREFIX: usize = 5;
const CHECKSUM: usize = 4;
pub const DONE_LENGTH: u64 = (PREFIX + 8 + CHECKSUM) as u64;

fn header_of(journal: &Store) -> io::Result<Vec<u8>> {
    journal.bytes(0, journal.len().min(HEADER_LENGTH) as usize)
}

/// Whether this release can read `journal`. One cut short within its header is an empty one.
pub fn is_ours(journal: &Store) -> io::Result<bool> {
    let start = header_of(journal)?;
    Ok(PLAIN_HEADER.starts_with(&start) || MEMO_HEADER.starts_with(&start))
}

/// Any journal but one of version 1 may, including those of later releases.
pub fn may_hold_memos(journal: &Store) -> io::Result<bool> {
    let start = header_of(journal)?;
    Ok(journal.len() > HEADER_LENGTH && start.starts_with(MAGIC) && start != PLAIN_HEADER)
}

/// Whole units of the image before and after a step. Bytes past the file's end are zeros.
#[derive(Debug)]
pub struct Edit {
    pub offset: u64,
    pub old: Vec<u8>,
    pub new: Vec<u8>,
}

/// What the journal says of a step as a whole.
#[derive(Clone, Debug)]
pub struct StepRecord {
    pub command: String,
    pub time: i64,
    pub bytes: u64,
    pub before: FileState,
    pub after: FileState,
}

#[derive(Debug)]
pub enum Record {
    Edit(Edit),
    /// Ranges of a raw file that the step wrote, whether or not their bytes changed.
    Written(Vec<Range<u64>>),
    /// The next part of the step's memo.
    Memo(Vec<u8>),
    /// Closes the edits of a step. The image is not touched until this is on disk.
    Step(StepRecord),
    /// The step is wholly in the image. Holds its own position, so that data cannot pass for it.
    Done(u64),
    /// Step number `current` is being taken back, on the way to leaving `goal` steps.
    Undo {
        goal: usize,
        current: usize,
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
            Self::Memo(part) => (b'M', Vec::new(), [part, &[]]),
            Self::Step(StepRecord { command, time, bytes, before, after }) => {
                let states = [before, after].map(|state| [state.length, state.fingerprint]);
                let command = &command.as_bytes()[..command.floor_char_boundary(LONGEST_COMMAND)];
                (b'S', [[time.cast_unsigned(), *bytes], states[0], states[1]].concat(), [command, &[]])
            }
            Self::Done(position) => (b'D', vec![*position], [&[], &[]]),
            Self::Undo { goal, current } => (b'U', vec![*goal as u64, *current as u64], [&[], &[]]),
        };
        let start = output.len();
        output.push(kind);
        output.extend(((8 * numbers.len() + data[0].len() + data[1].len()) as u32).to_le_bytes());
        numbers.iter().for_each(|number| output.extend_from_slice(&number.to_le_bytes()));
        data.iter().for_each(|bytes| output.extend_from_slice(bytes));
        output.extend(crc32fast::hash(&output[start..]).to_le_bytes());
    }

    /// The record at `position` and where it ends; `None` if it is torn or corrupt.
    pub fn read(journal: &Store, position: u64) -> io::Result<Option<(Self, u64)>> {
        let mut prefix = [0; PREFIX];
        journal.read(position, &mut prefix)?;
        let [kind, length @ ..] = prefix;
        let length = u32::from_le_bytes(length) as usize;
        let end = position + length as u64 + (PREFIX + CHECKSUM) as u64;
        if length > LARGEST_BODY || end > journal.len() {
            return Ok(None);
        }
        let bytes = journal.bytes(position, PREFIX + length + CHECKSUM)?;
        let (checked, checksum) = bytes.split_at(PREFIX + length);
        if crc32fast::hash(checked).to_le_bytes() != checksum {
            return Ok(None);
        }
        Ok(Self::decode(kind, &checked[PREFIX..], position).map(|record| (record, end)))
    }

    fn decode(kind: u8, mut body: &[u8], position: u64) -> Option<Self> {
        let body = &mut body;
        Some(match kind {
            b'E' => {
                let offset = offset(body).filter(|offset| offset.is_multiple_of(UNIT as u64))?;
                let size =
                    count(body).filter(|size| (UNIT..=LARGEST_EDIT).contains(size) && size % UNIT == 0)?;
                let old_length = count(body)?;
                let (old, new) = body.split_at_checked(old_length)?;
                Self::Edit(Edit { offset, old: padded(old, size)?, new: padded(new, size)? })
            }
            b'W' => Self::Written(std::iter::from_fn(|| Some(offset(body)?..offset(body)?)).collect()),
            b'M' => Self::Memo(body.to_vec()),
            b'S' => Self::Step(StepRecord {
                time: number(body)?.cast_signed(),
                bytes: number(body)?,
                before: FileState { length: offset(body)?, fingerprint: number(body)? },
                after: FileState { length: offset(body)?, fingerprint: number(body)? },
                command: String::from_utf8_lossy(body).replace(char::is_control, " "),
            }),
            b'D' => Self::Done(number(body).filter(|&own| own == position)?),
            b'U' => Self::Undo { goal: count(body)?, current: count(body)? },
            _ => return None,
        })
    }
}

fn number(body: &mut &[u8]) -> Option<u64> {
    Some(u64::from_le_bytes(body.split_off(..8)?.try_into().ok()?))
}

fn count(body: &mut &[u8]) -> Option<usize> {
    number(body)?.try_into().ok()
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

/// Whether the last command in `journal` finished. This is all that opening an image has to read.
pub fn ends_cleanly(journal: &Store) -> io::Result<bool> {
    if journal.len() < HEADER_LENGTH + DONE_LENGTH {
        return Ok(journal.len() <= HEADER_LENGTH);
    }
    Ok(matches!(Record::read(journal, journal.len() - DONE_LENGTH)?, Some((Record::Done(_), _))))
}

//! The working buffer, which holds one block. `read` fills it, `display` and `substitute` work on it, and
//! nothing reaches the image until `write`.

use std::collections::HashSet;

use super::blocks::without_zeros_past_end;
use super::console::ask;
use super::{Console, Invocation, Session};
use crate::error::{Error, Result};
use crate::image::{Disk, Flaw};
use crate::language::{Cell, stray, words};
use crate::render::Tint;
use crate::render::block::{cell_value, dump};
use crate::text::{hex, unescape};
use crate::volume::{self, BlockNo};

#[derive(Debug, Default)]
pub struct Buffer {
    /// The last block used.
    block: BlockNo,
    /// Empty until a block is read.
    bytes: Vec<u8>,
    /// The bytes as last read or written, to tell what has been edited.
    unedited: Vec<u8>,
    /// Every content that this session has found in the block or put there. `undo` may bring any of them
    /// back, so `write` does not warn on finding one.
    seen: HashSet<Vec<u8>>,
    /// The last attempt to read failed, so the buffer does not hold the block that the user has in mind.
    pub has_failed_read: bool,
    /// Some of the bytes only stand in for a sector that could not be read.
    is_flawed: bool,
    cell: Cell,
}

impl Buffer {
    pub fn held_block(&self) -> Option<BlockNo> {
        (!self.bytes.is_empty()).then_some(self.block)
    }

    pub fn warn_of_lost_edits(&self, console: &dyn Console) {
        if self.bytes != self.unedited {
            console.note(&format!("the edits to block {} were never written, and are dropped", self.block));
        }
    }

    fn check_last_read(&self) -> Result<()> {
        if !self.has_failed_read {
            return Ok(());
        }
        let kept = match self.bytes != self.unedited {
            true => format!("; write {0} saves the edits to block {0}", self.block),
            false => String::new(),
        };
        Err(Error::invalid("the last read failed, so nothing was changed")
            .note(format!("read the block that you mean, by its number{kept}")))
    }

    fn check_offset(&self, offset: u32, cell: Cell) -> Result<usize> {
        let last = self.bytes.len().saturating_sub(cell as usize);
        if offset as usize > last {
            return Err(invalid_offset(offset).note(format!("offsets run from 0 to {}", hex(last as u64))));
        }
        Ok(offset as usize)
    }

    fn store(&mut self, at: usize, cell: Cell, value: u32) {
        self.bytes[at..at + cell as usize].copy_from_slice(&value.to_le_bytes()[..cell as usize]);
    }
}

fn invalid_offset(offset: u32) -> Error {
    Error::invalid(format!("{}, invalid offset", hex(offset)))
}

pub fn block_out_of_range(block: impl std::fmt::Display, count: u32) -> Error {
    Error::invalid(format!("{block}, block out of range"))
        .note(format!("the blocks are 0 to {}", BlockNo(count.saturating_sub(1))))
}

impl Session {
    /// Counts the volume's blocks and any that the image holds beyond them, since the label may be wrong.
    pub(super) fn reachable_blocks(&self) -> u32 {
        let geometry = self.geometry();
        geometry.block_count.max(geometry.block_at(self.image.disk().len()).0)
    }

    pub(super) fn check_block(&self, block: BlockNo) -> Result<()> {
        let count = self.reachable_blocks();
        if block.0 < count { Ok(()) } else { Err(block_out_of_range(block, count)) }
    }

    /// What writing the buffer would do that the user may not have meant.
    fn caution_for_write(&self, block: BlockNo, on_volume: &[u8]) -> Option<String> {
        let buffer = &self.buffer;
        if buffer.is_flawed {
            Some(format!(
                "the buffer came from an unreadable block, and block {block} now passes for good data"
            ))
        } else if block != buffer.block && buffer.has_failed_read {
            Some(format!("the last read failed, so this was a copy of block {}", buffer.block))
        } else if block == buffer.block && on_volume != buffer.bytes && !buffer.seen.contains(on_volume) {
            Some(format!("block {block} had changed since it was read, and that change is now overwritten"))
        } else {
            None
        }
    }

    /// The buffer's block, and the volume as it would be if the buffer were written.
    pub(super) fn with_buffer_written(&self) -> (BlockNo, Disk<'_>) {
        let disk = self.image.disk();
        if self.buffer.bytes != self.buffer.unedited {
            disk.write(self.geometry().offset(self.buffer.block), &self.buffer.bytes);
        }
        (self.buffer.block, disk)
    }
}

impl Invocation<'_> {
    /// Reads a block into the buffer. Returns a note on whatever was wrong with it.
    fn load(&mut self, block: BlockNo) -> Result<Option<String>> {
        self.session.check_block(block)?;
        self.session.buffer.warn_of_lost_edits(self.console);
        let geometry = self.session.geometry();
        let mut bytes = vec![0; geometry.block_size as usize];
        let gaps = self.session.image.disk().read(geometry.offset(block), &mut bytes);
        let (is_flawed, cell) = (!gaps.is_empty(), self.session.buffer.cell);
        let (unedited, seen) = (bytes.clone(), HashSet::from([bytes.clone()]));
        self.session.buffer =
            Buffer { block, unedited, seen, bytes, has_failed_read: false, is_flawed, cell };
        let within = |offset: u64| hex(offset - geometry.offset(block));
        let flaws = gaps.iter().map(|gap| {
            const NO_DATA: &str = "the buffer does not hold the disk's data there";
            let meaning = match gap.flaw {
                Flaw::Unread => format!("; {NO_DATA}"),
                Flaw::Crc => format!(" ({}); what was read may be wrong", gap.flaw),
                flaw => format!(" ({flaw}); {NO_DATA}"),
            };
            let (first, last) = (within(gap.bytes.start), within(gap.bytes.end - 1));
            format!("bytes {first} to {last} of block {block} are unreadable{meaning}")
        });
        let beyond = (block.0 >= geometry.block_count)
            .then(|| format!("block {block} is in the image, but past the end of the volume"));
        Ok(flaws.chain(beyond).reduce(|all, next| format!("{all}; {next}")))
    }

    fn load_if_empty(&mut self) -> Result<()> {
        if self.session.buffer.bytes.is_empty() {
            let has_failed_read = self.session.buffer.has_failed_read;
            self.load(self.session.buffer.block)?.inspect(|flaw| self.note(flaw));
            self.session.buffer.has_failed_read = has_failed_read;
        }
        Ok(())
    }

    pub(super) fn read(&mut self, block: Option<BlockNo>) -> Result<()> {
        // A bare `read` after a failed one rereads the old block, which is still not the one that the user
        // meant.
        let is_still_astray = block.is_none() && self.session.buffer.has_failed_read;
        let block = block.unwrap_or(self.session.buffer.block);
        let loaded = self.load(block);
        self.session.buffer.has_failed_read = loaded.is_err() || is_still_astray;
        let flaw = loaded?;
        self.say(format!("read block number: {block}"));
        flaw.inspect(|flaw| self.note(flaw));
        Ok(())
    }

    pub(super) fn write(&mut self, block: Option<BlockNo>) -> Result<()> {
        if block.is_none() {
            self.session.buffer.check_last_read()?;
        }
        let (block, geometry) = (block.unwrap_or(self.session.buffer.block), self.session.geometry());
        self.session.check_block(block)?;
        self.session.image.check_writable()?;
        if self.session.buffer.bytes.len() != geometry.block_size as usize {
            return Err(Error::invalid("the buffer holds no block of this volume").note("read a block first"));
        }
        let on_volume = self.session.image.disk().bytes(geometry.offset(block), geometry.block_size as usize);
        let caution = self.session.caution_for_write(block, &on_volume);
        self.session.transact(|session, disk| {
            let offset = geometry.offset(block);
            disk.write(offset, without_zeros_past_end(disk, offset, &session.buffer.bytes));
            Ok(())
        })?;
        let buffer = &mut self.session.buffer;
        if block != buffer.block {
            buffer.seen = HashSet::from([on_volume]);
        }
        buffer.seen.insert(buffer.bytes.clone());
        (buffer.block, buffer.unedited) = (block, buffer.bytes.clone());
        (buffer.is_flawed, buffer.has_failed_read) = (false, false);
        self.say(format!("written to block number: {block}"));
        if let Some(caution) = caution {
            self.note(&format!("{caution}; undo takes this write back"));
        }
        Ok(())
    }

    pub(super) fn display(&mut self, cell: Cell, from: Option<u32>, to: Option<u32>) -> Result<()> {
        self.load_if_empty()?;
        let buffer = &self.session.buffer;
        let start = buffer.check_offset(from.unwrap_or(0), cell)?;
        let last = to.map_or(Ok(buffer.bytes.len() - 1), |to| buffer.check_offset(to, Cell::Byte))?;
        if last < start {
            return Err(invalid_offset(last as u32).note("give the lower offset first"));
        }
        let cells = ((last - start) / cell as usize + 1).min((buffer.bytes.len() - start) / cell as usize);
        let tints = if self.style.color { self.tints() } else { Vec::new() };
        let range = start..start + cells * cell as usize;
        self.console.print(&dump(self.style, buffer.block, &buffer.bytes, range, cell as usize, &tints));
        self.session.buffer.cell = cell;
        Ok(())
    }

    /// Neighbouring fields alternate in colour, and edited bytes stand out.
    fn tints(&self) -> Vec<Option<Tint>> {
        let (buffer, (block, disk)) = (&self.session.buffer, self.session.with_buffer_written());
        let place = self.session.geometry().byte_range(volume::Run::one(block));
        let mut tints = vec![None; buffer.bytes.len()];
        let (_, records) = self.describe_block(&disk, block);
        let fields =
            records.iter().flat_map(|record| record.rows.iter().map(move |row| (record.offset, row.field)));
        for ((base, field), tint) in fields.zip([Tint::Even, Tint::Odd].into_iter().cycle()) {
            for at in field.range().filter_map(|at| (base + at as u64).checked_sub(place.start)) {
                if at < tints.len() as u64 {
                    tints[at as usize] = Some(tint);
                }
            }
        }
        for (at, (now, before)) in buffer.bytes.iter().zip(&buffer.unedited).enumerate() {
            if now != before {
                tints[at] = Some(Tint::Edited);
            }
        }
        tints
    }

    pub(super) fn display_neighbour(&mut self, step: i32) -> Result<()> {
        let Some(block) = self.session.buffer.block.0.checked_add_signed(step) else {
            return Err(block_out_of_range(-1, self.session.reachable_blocks()));
        };
        let flaw = self.load(BlockNo(block))?;
        self.display(self.session.buffer.cell, None, None)?;
        flaw.inspect(|flaw| self.note(flaw));
        Ok(())
    }

    pub(super) fn substitute(&mut self, cell: Cell, offset: u32, values: &[u32]) -> Result<()> {
        if let Err(refusal) = self.session.buffer.check_last_read() {
            // A script's next lines are the values for this command. They are skipped, since a value such as
            // BF would otherwise run as a command.
            let has_values = values.is_empty() && self.console.is_script();
            while has_values && ask(self.console, "skipped: ")?.is_some_and(|answer| answer != ".") {}
            return Err(refusal);
        }
        if self.session.buffer.bytes.is_empty() {
            self.note(&format!("no block has been read, so this edits block {}", self.session.buffer.block));
        }
        self.load_if_empty()?;
        let (buffer, width) = (&mut self.session.buffer, cell as usize);
        let start = buffer.check_offset(offset, cell)?;
        if values.is_empty() {
            return self.substitute_by_prompt(cell, start);
        }
        buffer.check_offset((start + (values.len() - 1) * width) as u32, cell)?;
        for (&value, at) in values.iter().zip((start..).step_by(width)) {
            buffer.store(at, cell, value);
        }
        Ok(())
    }

    fn substitute_by_prompt(&mut self, cell: Cell, mut at: usize) -> Result<()> {
        while let Some(bytes) = self.session.buffer.bytes.get(at..at + cell as usize) {
            let prompt = format!("{at:04X}: {} - ", cell_value(bytes));
            let Some(answer) = ask(self.console, &prompt)?.filter(|answer| answer != ".") else { break };
            if let Err(error) = stray::refuse_in(&answer) {
                self.session.any_failed = true;
                self.console.report(&error);
                continue;
            }
            if let (Cell::Byte, Ok(("", text))) = (cell, words::quoted(&answer)) {
                let text = unescape(&text);
                if let Some(place) = self.session.buffer.bytes.get_mut(at..at + text.len()) {
                    place.copy_from_slice(&text);
                    at += text.len();
                    continue;
                }
            }
            match words::number_in(&answer).filter(|&value| value <= cell.largest()) {
                Some(value) => self.session.buffer.store(at, cell, value),
                None if answer.is_empty() => {}
                None => {
                    self.session.any_failed = true;
                    self.console.report(&Error::invalid("argument error").note(format!(
                        "type a value up to {}, Return to keep this one, or . to end",
                        hex(cell.largest())
                    )));
                    continue;
                }
            }
            at += cell as usize;
        }
        Ok(())
    }
}

//! Ranges of blocks: `copyblocks`, `swapblocks` and `fillblocks`.
//!
//! A block that is written counts as good from then on. So these commands ask before they read or overwrite one
//! that is unreadable or in doubt, and a file that is left with such data keeps a doubt in the memo.

use std::collections::BTreeMap;

use super::{Invocation, Session};
use crate::error::{Error, Result};
use crate::image::{Disk, Flaw, joined, no_place};
use crate::text::counted;
use crate::volume::recovery::remark::Doubt;
use crate::volume::recovery::verdict::Verdict;
use crate::volume::{BlockNo, Geometry, NodeKind, NodeNo, Run, Survey};

/// The bytes of a range are held in memory until they are committed.
const LARGEST_RANGE: u64 = 256 << 20;
const RUNS_NAMED: usize = 6;

/// The blocks of a range as they were read.
struct Blocks {
    run: Run,
    bytes: Vec<u8>,
    unreadable: Vec<Run>,
    doubted: Vec<Run>,
}

impl Blocks {
    fn read(disk: &Disk, geometry: Geometry, run: Run) -> Self {
        let place = geometry.byte_range(run);
        let mut bytes = vec![0; (place.end - place.start) as usize];
        let gaps = disk.read(place.start, &mut bytes);
        let unreadable = merged(gaps.iter().map(|gap| geometry.run_over(&gap.bytes)));
        let doubted = merged(disk.doubts(place).iter().map(|doubt| geometry.run_over(&doubt.bytes)));
        Self { run, bytes, unreadable, doubted }
    }

    /// The blocks that are unreadable or in doubt, as they would be numbered if the range began at `first`.
    fn unsure_at(&self, first: BlockNo) -> Vec<Run> {
        let moved = |run: &Run| Run::new(BlockNo(first.0 + (run.first.0 - self.run.first.0)), run.count);
        merged(self.unreadable.iter().chain(&self.doubted).map(moved))
    }

    /// A sentence for each kind of flaw. `whose` names another image, and `outcome` is what the command leads to.
    fn cautions(&self, whose: &str, outcome: &str) -> Vec<String> {
        let kinds = [(&self.unreadable, "unreadable"), (&self.doubted, "in doubt")];
        let present = kinds.into_iter().filter(|(runs, _)| !runs.is_empty());
        present
            .map(|(runs, flaw)| format!("block {}{whose} is {flaw}, and {outcome}", listed(runs)))
            .collect()
    }
}

pub(super) fn merged(runs: impl Iterator<Item = Run>) -> Vec<Run> {
    joined(runs.map(Run::range)).into_iter().map(Run::from).collect()
}

pub(super) fn listed(runs: &[Run]) -> String {
    let mut names: Vec<String> = runs.iter().take(RUNS_NAMED).map(Run::to_string).collect();
    if runs.len() > RUNS_NAMED {
        names.push(format!("and {}", counted(runs.len() - RUNS_NAMED, "more run")));
    }
    names.join(", ")
}

/// The part of `bytes` that has to be written at `offset`. An image may end inside its last block. Zeros past
/// that end are left out, so that it does not grow.
pub(super) fn without_zeros_past_end<'a>(disk: &Disk, offset: u64, bytes: &'a [u8]) -> &'a [u8] {
    let (held, beyond) = bytes.split_at(disk.len().saturating_sub(offset).min(bytes.len() as u64) as usize);
    if !held.is_empty() && beyond.iter().all(|&byte| byte == 0) { held } else { bytes }
}

impl Session {
    /// The `count` blocks from `first` on, if there are such blocks.
    fn range(&self, first: BlockNo, count: u32) -> Result<Run> {
        self.check_block(first)?;
        self.check_block(BlockNo(first.0.saturating_add(count - 1)))?;
        self.check_length(Run::new(first, count))
    }

    fn check_length(&self, run: Run) -> Result<Run> {
        if self.geometry().bytes_in(run.count) > LARGEST_RANGE {
            return Err(Error::too_large(format!("block {run} is more than {} MiB", LARGEST_RANGE >> 20))
                .note("nothing was written; take the range in parts"));
        }
        Ok(run)
    }

    fn blocks(&self, run: Run) -> Blocks {
        Blocks::read(&self.image.disk(), self.geometry(), run)
    }

    /// A doubt for each file that has data in any of these blocks.
    fn doubts_of_owners(&self, unsure: &[Run]) -> BTreeMap<NodeNo, Verdict> {
        let mut verdicts = BTreeMap::<NodeNo, Verdict>::new();
        if unsure.is_empty() {
            return verdicts;
        }
        let Ok(survey) = self.inspect(|fs| Ok(Survey::take(fs))) else { return verdicts };
        // One doubt is enough to mark a file, and a memo holds only so many for each.
        for &run in unsure {
            for claim in survey.ownership.claims_on(run) {
                if let Some(node) = claim.owner.node()
                    && survey.nodes[node.index()].kind == NodeKind::File
                    && let Some(own) = claim.run.overlap(run)
                {
                    verdicts.entry(node).or_insert_with(|| Verdict::of(Doubt::UnsureBlocks(own)));
                }
            }
        }
        verdicts
    }
}

/// What one of the commands is about to do.
struct Transfer<'a> {
    command: &'static str,
    writes: &'a [(BlockNo, &'a [u8])],
    /// Why it has to ask first.
    cautions: Vec<String>,
    question: &'static str,
    /// The blocks whose files cannot be trusted afterwards.
    unsure: Vec<Run>,
}

const OVERWRITTEN: &str = "what is written there may pass for good data";

impl Invocation<'_> {
    pub(super) fn copy_blocks(&mut self, from: Run, to: BlockNo, image: Option<&str>) -> Result<()> {
        self.session.image.check_writable()?;
        let source = match image {
            Some(shown) => self.blocks_of_other_image(shown, from)?,
            None => self.session.blocks(self.session.range(from.first, from.count)?),
        };
        let target = self.session.blocks(self.session.range(to, from.count)?);
        let whose = image.map(|shown| format!(" of {shown}")).unwrap_or_default();
        self.transfer(Transfer {
            command: "copyblocks",
            writes: &[(to, &source.bytes)],
            cautions: [
                source.cautions(&whose, "its copy will pass for good data"),
                target.cautions("", OVERWRITTEN),
            ]
            .concat(),
            question: "copy all the same?",
            unsure: source.unsure_at(to),
        })?;
        self.say(format!("copied block {from}{whose} to {}", target.run));
        Ok(())
    }

    /// The blocks are counted in this volume's size, since the other image may have lost its label.
    fn blocks_of_other_image(&self, shown: &str, run: Run) -> Result<Blocks> {
        let (other, geometry) = (self.other_image(shown)?, self.session.geometry());
        let (disk, other_geometry) = (other.image.disk(), other.geometry());
        let count =
            geometry.blocks_for(disk.len().max(if other.is_named() { other_geometry.size() } else { 0 }));
        if run.end() > count {
            let beyond = BlockNo(run.first.0.max(count));
            return Err(Error::invalid(format!("{beyond}, block out of range"))
                .note(format!("the blocks of {shown} are 0 to {}", BlockNo(count.saturating_sub(1)))));
        }
        if other.is_named() && other_geometry.block_size != geometry.block_size {
            self.note(&format!(
                "{shown} has blocks of {} bytes, but the numbers count blocks of {}, as they do here",
                other_geometry.block_size, geometry.block_size
            ));
        }
        Ok(Blocks::read(&disk, geometry, self.session.check_length(run)?))
    }

    pub(super) fn swap_blocks(&mut self, run: Run, other: BlockNo) -> Result<()> {
        self.session.image.check_writable()?;
        let (run, other) = (self.session.range(run.first, run.count)?, self.session.range(other, run.count)?);
        if let Some(shared) = run.overlap(other) {
            return Err(Error::invalid(format!("the two ranges share block {shared}"))
                .note("nothing was written; copyblocks takes ranges that overlap"));
        }
        let both = [self.session.blocks(run), self.session.blocks(other)];
        let cautions = both.iter().flat_map(|it| it.cautions("", "after the swap it may pass for good data"));
        // The file that such a block leaves may be pointed at its new place next.
        let unsure = both.iter().flat_map(|it| [it.unsure_at(run.first), it.unsure_at(other.first)].concat());
        self.transfer(Transfer {
            command: "swapblocks",
            writes: &[(other.first, &both[0].bytes), (run.first, &both[1].bytes)],
            cautions: cautions.collect(),
            question: "swap all the same?",
            unsure: merged(unsure),
        })?;
        self.say(format!("swapped block {run} with {other}"));
        Ok(())
    }

    pub(super) fn fill_blocks(&mut self, run: Run, byte: u8) -> Result<()> {
        self.session.image.check_writable()?;
        let mut target = self.session.blocks(self.session.range(run.first, run.count)?);
        target.bytes.fill(byte);
        self.transfer(Transfer {
            command: "fillblocks",
            writes: &[(run.first, &target.bytes)],
            cautions: target.cautions("", OVERWRITTEN),
            question: "fill all the same?",
            unsure: target.unsure_at(run.first),
        })?;
        self.say(format!("filled block {run} with {byte:02X}"));
        Ok(())
    }

    fn transfer(&mut self, transfer: Transfer) -> Result<()> {
        let (disk, geometry) = (self.session.image.disk(), self.session.geometry());
        for &(first, bytes) in transfer.writes {
            let offset = geometry.offset(first);
            let bytes = without_zeros_past_end(&disk, offset, bytes);
            let gaps = disk.gaps(offset..offset + bytes.len() as u64);
            if let Some(gap) = gaps.iter().find(|gap| gap.flaw == Flaw::Missing) {
                return Err(no_place(&gap.bytes));
            }
            disk.write(offset, bytes);
        }
        for caution in &transfer.cautions {
            self.note(caution);
        }
        if !transfer.unsure.is_empty() {
            self.note(&format!(
                "only a file that has block {} now is marked; if you give it to another, record that with doubt",
                listed(&transfer.unsure)
            ));
        }
        if !transfer.cautions.is_empty() && !self.confirm(transfer.question)? {
            return Err(Error::write_refused("nothing was written")
                .note("leave those blocks out of the range, or answer y"));
        }
        let verdicts = self.session.doubts_of_owners(&transfer.unsure);
        let (changes, memo) =
            (disk.into_changes(), self.session.memo_after(transfer.command, &[], &verdicts));
        self.session.keeping_blocks_in_place(|session| session.commit(changes, memo))?;
        if !verdicts.is_empty() {
            self.note(&format!("a doubt is now stored for {}; ls shows it", counted(verdicts.len(), "file")));
        }
        Ok(())
    }
}

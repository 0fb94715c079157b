//! An open image: its container, its placement and its history, kept in step.

mod identity;
mod mapfiles;
mod member;
mod past;

pub use identity::{is_history, is_side_file, sha256_of_file};

use std::collections::BTreeMap;
use std::path::Path;

use super::bytes::gap;
use super::bytes::lock::Refusal;
use super::bytes::sparse::SparseBytes;
use super::bytes::store::Store;
use super::container::capture::formatting::Assumed;
use super::container::capture::sectors::Knowledge;
use super::container::mapfile::Mapfile;
use super::container::{Container, Detected, Surroundings, detect, detect_within};
use super::history::proposal::{self, Proposal};
use super::history::{History, Step};
use super::open::{self, Access, FileGuard, OpenOptions, OpenedFile};
use super::placement::{Changes, Disk, Placement, SMALL_SECTOR, Tracks};
use crate::error::{Error, Result};
use crate::host::{self, Host};

/// A file up to this length is read in a moment, so its filler is found on opening.
const LARGEST_SEARCHED: u64 = 4 << 20;

const ADVICE_TO_COPY: &str =
    "`convert FILE` writes a copy that can be changed, or try changes with --scratch";

/// An open image.
pub struct Image {
    name: String,
    pub(super) container: Container,
    pub placement: Placement,
    history: History,
    guard: Option<FileGuard>,
    refusal: Option<Refusal>,
    /// What the mapfile lists, before the steps in `history` are taken into account.
    mapfile: Option<Mapfile>,
    /// The sector size of a blank image, which has no container to give one.
    blank_sector_size: Option<u32>,
    revision: u64,
}

impl Image {
    pub fn open_on(host: &Host, path: &Path, options: &OpenOptions) -> Result<Image> {
        let name = host::file_name(path);
        let OpenedFile { file, history, mut guard, refusal } = open::open(host, path, options)?;
        let beside = &|name: &str| Store::of_regular_file(host, &path.with_file_name(name));
        let around = Surroundings { unpacking_limit: options.unpacking_limit, beside };
        // Whatever our own writes have made a file look like, they must remain undoable.
        let detected = detect_within(&name, &file, &around).or_else(|error| match history.has_journal() {
            true if history.steps(&file).is_ok_and(|steps| !steps.is_empty()) => Ok(Detected::default()),
            _ => Err(error),
        })?;
        detected.parts.iter().for_each(|part| guard.protect_part(&path.with_file_name(part)));
        let mut image = Self { guard: Some(guard), refusal, ..Self::new(&name, file, detected) };
        image.history = history;
        image.find_mapfile(
            host,
            path,
            &|place| host.is_file(place).then(|| host.read_text(place)),
            options,
        )?;
        if options.access == Access::Scratch {
            image.move_to_memory();
        }
        image.search_if_small();
        Ok(image)
    }

    /// An image of any container that lives in memory.
    pub fn from_bytes(name: &str, bytes: Vec<u8>) -> Result<Image> {
        let file = Store::holding(bytes);
        let detected = detect(name, &file)?;
        let mut image = Self::new(name, file, detected);
        image.move_to_memory();
        image.search_if_small();
        Ok(image)
    }

    /// Zeros in memory, which cost nothing until they are written.
    pub fn blank(name: &str, length: u64, sector_size: u32) -> Image {
        Self {
            blank_sector_size: Some(sector_size),
            ..Self::new(name, Store::zeros(length), Detected::default())
        }
    }

    fn new(name: &str, file: Store, detected: Detected) -> Self {
        Self {
            name: name.to_owned(),
            history: History::in_memory(name, &file, Ok(Vec::new())),
            container: Container::new(file, detected),
            placement: Placement::default(),
            guard: None,
            refusal: None,
            mapfile: None,
            blank_sector_size: None,
            revision: 0,
        }
    }

    fn search_if_small(&self) {
        if self.container.len() <= LARGEST_SEARCHED && !self.is_device() {
            self.container.search_for_filler();
        }
    }

    pub fn is_device(&self) -> bool {
        self.guard.as_ref().is_some_and(|guard| guard.is_device)
    }

    fn unmended(&self) -> Option<Mapfile> {
        self.mapfile.as_ref().map(|mapfile| mapfile.without(self.history.written(&self.container.file)))
    }

    fn apply_mapfile(&mut self) {
        if let Some(lost) = self.unmended() {
            self.container.set_lost(lost);
        }
    }

    /// Makes the present state the start of a new history in memory.
    fn move_to_memory(&mut self) {
        self.mapfile = self.unmended();
        let memo = self.memo();
        self.container.move_to_memory();
        self.refusal = None;
        let notes = std::mem::take(&mut self.history.notes);
        self.history = History::in_memory(&self.name, &self.container.file, memo);
        self.history.notes = notes;
    }

    /// The file name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The container's usual sector size; none for a raw file.
    pub fn sector_size(&self) -> Option<u32> {
        self.container
            .sectors()
            .map(|sectors| sectors.formatting.sector_size() as u32)
            .or(self.blank_sector_size)
    }

    /// Phrases for the opening note; none for a plain raw file that can be written.
    pub fn detected(&self) -> Vec<String> {
        let mut phrases = self.container.describe();
        phrases.extend(self.refusal().and_then(|refusal| refusal.phrase));
        phrases
    }

    /// Whole notes about recovery and the history. Commits may add to the end of the list.
    pub fn notes(&self) -> Vec<String> {
        self.history.notes.clone()
    }

    pub fn add_note(&mut self, note: String) {
        self.history.notes.push(note);
    }

    /// The container's own length, whatever the placement.
    pub fn stored_length(&self) -> u64 {
        self.container.len()
    }

    /// The tracks of a capture that has sector ids.
    pub fn tracks(&self) -> Option<Tracks> {
        let formatting = &self.container.sectors()?.formatting;
        let (usual, first) = (formatting.sides[0], formatting.shape((0, 0)));
        let is_special = first.size as u64 == SMALL_SECTOR && first.size != usual.size;
        Some(Tracks {
            cylinders: u16::from(formatting.last_cylinder) + 1,
            heads: formatting.sides.len() as u8,
            sectors: usual.ids().len() as u8,
            sector_size: usual.size as u16,
            track0: is_special.then(|| formatting.track_length((0, 0)).div_ceil(first.size).min(255) as u8),
        })
    }

    pub fn assumed(&self) -> Assumed {
        self.container.knowledge().assumed
    }

    /// Lays such a capture's sectors out afresh. Returns whether it has any that fit.
    pub fn assume(&mut self, assumed: Assumed) -> bool {
        self.container.sectors().is_some()
            && self.container.learn(Knowledge {
                assumed,
                proven: Default::default(),
                ..self.container.knowledge()
            })
    }

    /// Whether such a capture has a side 1 that was formatted and never written.
    pub fn is_back_blank(&self) -> bool {
        self.container.sectors().is_some_and(|sectors| sectors.is_back_blank())
    }

    /// A copy in memory of such a capture, laid out afresh. `None` if the image is laid out so already.
    pub fn reformatted(&self, assumed: Assumed) -> Result<Option<Image>> {
        let Some(sectors) = self.container.sectors() else { return Ok(None) };
        if self.assumed() == assumed && sectors.knowledge().proven.is_empty() {
            return Ok(None);
        }
        let detected = Detected { sectors: Some(Box::new(sectors.clone())), ..Detected::default() };
        let mut copy = Self::new(&self.name, Store::default(), detected);
        if !copy.assume(assumed) {
            return Err(Error::invalid(format!("{} has no sectors of that size", self.name))
                .note("leave out --geometry, and the opening note gives what it has"));
        }
        Ok(Some(copy))
    }

    /// Sets how the image is read. `proven` gives the rank of the right reading of some disputed sectors.
    pub fn place(&mut self, placement: Placement, assumed: Assumed, proven: BTreeMap<u64, usize>) {
        self.placement = placement;
        let known = self.container.knowledge();
        if (known.assumed, &known.proven) != (assumed, &proven) {
            self.container.learn(Knowledge { assumed, proven, ..known });
        }
    }

    pub fn disk(&self) -> Disk<'_> {
        self.disk_under(&self.placement)
    }

    pub fn disk_under<'a>(&'a self, placement: &'a Placement) -> Disk<'a> {
        Disk::new(&self.container, placement)
    }

    /// A copy in memory of a small raw file with no bad sector, on which placements can be tried quickly.
    pub fn copy_if_small(&self) -> Option<Image> {
        let length = Some(self.container.len()).filter(|&length| length <= LARGEST_SEARCHED)?;
        if !self.container.gaps().is_empty() || self.container.sectors().is_some() {
            return None;
        }
        let mut bytes = vec![0; length as usize];
        self.container.read(0, &mut bytes);
        let copy = Self::new(&self.name, Store::holding(bytes), Detected::default());
        copy.container.search_for_filler();
        Some(copy)
    }

    fn refusal(&self) -> Option<Refusal> {
        let packed = self.container.obstacle().map(|reason| Refusal::new(&self.name, reason, ADVICE_TO_COPY));
        // What the user asked for comes first, and then what no change of permissions would mend.
        self.refusal.clone().filter(|refusal| refusal.phrase.is_none() || packed.is_none()).or(packed)
    }

    /// Fails if it is already plain that a commit would.
    pub fn check_writable(&self) -> Result<()> {
        self.refusal().map_or(Ok(()), |refusal| Err(refusal.error))?;
        self.history.check_writable()
    }

    fn check_unchanged(&self) -> Result<()> {
        self.guard.as_ref().map_or(Ok(()), |guard| guard.check_unchanged(&self.container.file, &self.history))
    }

    /// Makes `changes` as one undoable step, or not at all. Changes that alter nothing record nothing.
    pub fn commit(&mut self, command: &str, changes: Changes) -> Result<()> {
        self.commit_with_memo(command, changes, None)
    }

    /// As [`commit`](Self::commit), and a `memo` replaces the standing one as part of the same step.
    /// An empty one clears it. This layer does not interpret the bytes.
    pub fn commit_with_memo(&mut self, command: &str, changes: Changes, memo: Option<Vec<u8>>) -> Result<()> {
        if changes.is_empty() {
            return Ok(());
        }
        self.check_writable()?;
        self.check_unchanged()?;
        let writes = changes.place(&self.container)?;
        let outcome = self.write(command, &writes, memo.as_deref());
        if outcome != Ok(false) {
            self.refresh(false);
        }
        // After a failure the contents are as they were, unless the history has halted.
        self.revision += u64::from(outcome == Ok(true) || self.history.is_halted());
        outcome.map(drop)
    }

    /// Replaces the standing memo, as a step that changes no byte.
    pub fn commit_memo(&mut self, command: &str, memo: &[u8]) -> Result<()> {
        self.check_writable()?;
        self.check_unchanged()?;
        let (length, areas, written) = (self.container.file.len(), Vec::new(), Vec::new());
        let (patch, memo) = (&proposal::copying(&[]), Some(memo));
        let proposal = Proposal { command, bytes: 0, length, areas, patch, written, mends: true, memo };
        let outcome = self.history.commit(&mut self.container.file, &proposal);
        self.refresh(false);
        self.revision += u64::from(outcome.is_ok() || self.history.is_halted());
        outcome.map(drop)
    }

    fn write(&mut self, command: &str, writes: &SparseBytes, memo: Option<&[u8]>) -> Result<bool> {
        let written = writes.ranges();
        let bytes = written.iter().map(|range| range.end - range.start).sum();
        let file = &self.container.file;
        if let Some(patched) = self.container.patched(&self.name, writes)? {
            let patch = proposal::copying(&patched);
            let proposal =
                Proposal { memo, ..Proposal::replacing(file, command, bytes, patched.len() as u64, &patch) };
            return self.history.commit(&mut self.container.file, &proposal);
        }
        let mends = written.iter().any(|range| !gap::touching(self.container.gaps(), range).is_empty());
        let patch = |offset, buffer: &mut [u8]| {
            writes.apply(offset, buffer);
            Ok(())
        };
        let (length, areas) = (file.len(), written.clone());
        let proposal = Proposal { command, bytes, length, areas, patch: &patch, written, mends, memo };
        self.history.commit(&mut self.container.file, &proposal)
    }

    /// Catches up with a change to the file, which `may_be_another_kind` of container now.
    fn refresh(&mut self, may_be_another_kind: bool) {
        let file = &self.container.file;
        if may_be_another_kind {
            self.container.set_detected(detect(&self.name, file).unwrap_or_default());
        } else {
            self.container.reread(&self.name);
        }
        self.apply_mapfile();
        self.search_if_small();
        if let Some(guard) = &mut self.guard {
            guard.restamp();
        }
    }

    /// The steps that can be undone, oldest first. Fails if the history does not fit the image.
    pub fn history(&self) -> Result<Vec<Step>> {
        self.history.steps(&self.container.file)
    }

    /// Whether there is anything to undo.
    pub fn has_steps(&self) -> bool {
        self.history().is_ok_and(|steps| !steps.is_empty())
    }

    /// The memo of the newest step that has one, or nothing. Fails if the history may hold one but is of no
    /// use for this image. Only such a history makes this read the image, and then only once.
    pub fn memo(&self) -> Result<Vec<u8>> {
        self.history.memo(&self.container.file)
    }

    /// Takes back up to `count` steps, all or none, and returns them newest first.
    /// Undoing a `format` may change the container, and with it the right layout.
    pub fn undo(&mut self, count: usize) -> Result<Vec<Step>> {
        self.refusal.clone().map_or(Ok(()), |refusal| Err(refusal.error))?;
        self.check_unchanged()?;
        let outcome = self.history.undo(&mut self.container.file, count);
        if outcome.as_ref().is_ok_and(|steps| !steps.is_empty()) || self.history.is_halted() {
            self.refresh(!self.history.is_in_memory());
            self.revision += 1;
        }
        outcome
    }

    /// Changes whenever the contents do.
    pub fn revision(&self) -> u64 {
        self.revision
    }

    /// Makes the present state of an image in memory its starting point. A history on the host is left alone.
    pub fn forget_history(&mut self) {
        if self.history.is_in_memory() {
            self.move_to_memory();
        }
    }

    /// Refuses the image, its history and its mapfile, by whatever name, as the target of a host write.
    pub fn guard_host_write(&self, target: &Path) -> Result<()> {
        self.guard.as_ref().map_or(Ok(()), |guard| guard.check_target(target))
    }
}

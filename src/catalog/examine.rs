//! Looking at one image.

use std::path::Path;
use std::sync::{Mutex, PoisonError};

use super::walk::{Input, shown};
use crate::error::{Error, ErrorKind, Result};
use crate::facts::Facts;
use crate::image::{Archive, Image, OpenOptions};
use crate::language::Passes;
use crate::library::Volume;
use crate::open::{self, Depth};
use crate::render::catalog::{Row, State};
use crate::render::extraction::NO_DATES;
use crate::render::json;
use crate::session::Settings;
use crate::text::counted;
use crate::volume::extract::copy::Destination;
use crate::volume::extract::{self, Outcome};
use crate::volume::finding::{Severity, total};
use crate::volume::recovery::remark::Grade;
use crate::watch::{Unwatched, Watch};

/// Each thread may unpack this much. Larger files take turns, so that memory does not grow with the cores.
const USUAL_UNPACKING: u64 = 16 << 20;
/// A smaller file is no diskette, and is not worth a scan.
const SMALLEST_IMAGE: u64 = 1024;

pub struct Examiner<'a> {
    pub options: &'a OpenOptions,
    pub settings: &'a Settings,
    pub output: Option<&'a Path>,
    pub large_file_turn: Mutex<()>,
}

/// The zip that a thread last read. Its members come one after another, and its list is read just once.
pub type LastArchive = Option<Archive>;

impl Examiner<'_> {
    pub fn row(&self, input: &Input, archive: &mut LastArchive, watch: &dyn Watch) -> Row {
        let blank = Row { path: shown(&input.path), member: input.member.clone(), ..Row::default() };
        let mut row = blank.clone();
        let mut outcome = self.fill(&mut row, input, archive, Some(USUAL_UNPACKING), watch);
        if outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::TooLarge) {
            let _turn = self.large_file_turn.lock().unwrap_or_else(PoisonError::into_inner);
            row = blank;
            outcome = self.fill(&mut row, input, archive, None, watch);
        }
        if let Err(error) = outcome {
            row.state = match error.kind() {
                ErrorKind::Foreign => State::Foreign,
                _ if row.kind.is_some_and(|kind| kind != "physical") => State::Damaged,
                _ => State::Unknown,
            };
            row.notes.push(error.message().to_owned());
            // A container that is not read may yet hold a volume, and the advice says how to get at it.
            if (row.container.is_none() || row.state == State::Foreign) && input.error.is_none() {
                row.notes.extend(error.advice().map(String::from));
            }
            row.sha256 = row.sha256.or_else(|| self.hash_unopened(input, archive));
        }
        row
    }

    fn hash_unopened(&self, input: &Input, archive: &LastArchive) -> Option<crate::content::hash::Sha256> {
        match &input.member {
            Some(name) => archive.as_ref()?.sha256_of(name, USUAL_UNPACKING),
            None => crate::image::sha256_of_file(&self.settings.host, &input.path),
        }
    }

    fn open(&self, input: &Input, archive: &mut LastArchive, limit: Option<u64>) -> Result<Image> {
        input.error.clone().map_or(Ok(()), Err)?;
        let options = OpenOptions { unpacking_limit: limit, ..self.options.clone() };
        let Some(name) = &input.member else {
            return Image::open_on(&self.settings.host, &input.path, &options);
        };
        if archive.as_ref().is_none_or(|last| last.path.as_ref() != Some(&input.path)) {
            *archive = Archive::at(&self.settings.host, &input.path)?;
        }
        let found = archive.as_ref().and_then(|archive| Some((archive, archive.member(name)?)));
        let (archive, member) =
            found.ok_or_else(|| Error::not_found("the zip changed while it was being read"))?;
        Image::of_member(&self.settings.host, archive, member, &options)
    }

    fn fill(
        &self,
        row: &mut Row,
        input: &Input,
        archive: &mut LastArchive,
        limit: Option<u64>,
        watch: &dyn Watch,
    ) -> Result<()> {
        let mut image = self.open(input, archive, limit)?;
        (row.container, row.comment, row.sha256) =
            (Some(image.container_name()), image.comment(), image.sha256(watch)?);
        (row.is_gzipped, row.kind) = (image.is_gzipped(), Some("physical"));
        if image.stored_length() < SMALLEST_IMAGE && image.virtual_disk().is_none() {
            return Err(Error::no_file_system("too small to be a disk image"));
        }
        let options = self.settings.open;
        let opened = open::open(&image, options, Depth::Full, watch)?;
        opened.apply(&mut image);
        let facts = Facts { image: &image, opened: &opened };
        let count = if options.volume.is_some() { 1 } else { facts.volume_count() };
        row.content = facts.content_sha256(row.sha256, watch)?;
        let foreign = opened.foreign(&image);
        let first = Volume::of_opened(image, opened).map_err(|error| match (error.kind(), foreign) {
            (ErrorKind::Foreign, Some(foreign)) => Error::foreign(format!("it looks like {foreign}")),
            (ErrorKind::NoFileSystem, _) => {
                Error::no_file_system("no file system was recognised; carve may find files in it")
            }
            _ => error,
        })?;
        (row.kind, row.volume_name, row.state) =
            (Some(first.kind()), first.facts().volume_name(), State::Sound);
        row.notes.extend(foreign.map(|foreign| format!("it also has the marks of {foreign}")));
        row.notes.extend(first.facts().oddities());
        self.add_volume(row, first, input, (count > 1).then_some(1))?;
        for number in 2..=count {
            let options = open::Options { volume: Some(number), ..options };
            let volume = Volume::of(self.open(input, archive, limit)?, options)?;
            self.add_volume(row, volume, input, Some(number))?;
        }
        Ok(())
    }

    /// `number` is the volume's on a disk that has several.
    fn add_volume(
        &self,
        row: &mut Row,
        mut volume: Volume,
        input: &Input,
        number: Option<usize>,
    ) -> Result<()> {
        let mut extraction = std::mem::take(&mut volume.extraction);
        let (facts, salvage) = (volume.facts(), &volume.salvage);
        let passes = facts.verify(Passes::ALL, &Unwatched)?.passes;
        let disk = facts.image.disk();
        let fs = &*facts.opened.file_system(&disk)?;
        let Settings { host, yes, json: wants_files, .. } = self.settings;
        if let Some(output) = self.output {
            let mut folder = output.join(&input.folder);
            row.folder.get_or_insert(shown(&folder));
            folder.extend(number.map(|number| format!("volume-{number}")));
            extract::withhold(host, &mut extraction, &folder, |target| facts.image.guard_host_write(target));
            let line_end = self.settings.host_line_end();
            let to = Destination { folder: &folder, may_replace: *yes, wants_hashes: *wants_files, line_end };
            if let Err(error) = extract::write_out(host, fs, salvage, &mut extraction, to, &Unwatched) {
                row.notes.push(error.message().to_owned());
                row.is_unwritten = true;
            }
        }
        extraction.inspect(fs, *wants_files, &Unwatched)?;
        if *wants_files {
            for mut file in json::jobs(fs, salvage, &extraction, false) {
                file["volume"] = number.unwrap_or(1).into();
                row.files.push(file);
            }
        }
        let unwritten = extraction
            .jobs
            .iter()
            .filter(|job| self.output.is_some() && matches!(job.outcome, Outcome::Skipped(_)))
            .count();
        if unwritten > 0 {
            row.notes
                .push(format!("{} not written; --yes replaces those that exist", counted(unwritten, "file")));
            row.is_unwritten = true;
        }
        if self.output.is_some() && extraction.lacks_dates(fs, salvage) {
            row.notes.push(NO_DATES.into());
        }
        extraction.files().for_each(|job| row.grades[job.verdict.grade as usize] += 1);
        row.has_restored_by_hand |= extraction.files().any(|job| job.verdict.is_restored_by_hand());
        row.faults += total(&passes, Severity::Fault);
        let is_harmed = extraction.jobs.iter().any(|job| job.verdict.grade != Grade::Whole);
        if row.faults > 0 || is_harmed || !facts.opened.has_own_label() {
            row.state = State::Damaged;
        }
        Ok(())
    }
}

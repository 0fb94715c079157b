//! `copyvolume`.

use std::path::Path;

use super::format::{self, Formatted};
use super::host::misleading_name;
use super::{Invocation, Session, Settings, Status};
use crate::error::{Error, ErrorKind, Result};
use crate::image::{self, DISKETTES, Disk, ExportOptions, Image, OpenOptions};
use crate::irmx::reading::volume::Volume;
use crate::irmx::structures::label::{self, BARE_FNODE};
use crate::irmx::structures::system::{LISTED_SYSTEM_FILES, SAVE_NAME};
use crate::irmx::writing::format::{Blueprint, INTERNAL_FNODES, MOST_FILES, Spec};
use crate::language::format::Parameters;
use crate::open::Mount;
use crate::render::extraction::copy as words;
use crate::volume::recovery::inventory::{Difference, Inventory, Written};
use crate::volume::recovery::remark::Occasion;
use crate::volume::recovery::salvage::Salvage;
use crate::volume::{FileSystem, Node, NodeKind, Role};
use crate::watch::{Unwatched, Watch};
use crate::{irmx, unix};

const COMMAND: &str = "copyvolume";

/// Makes a volume in memory with whatever `write` puts on it.
fn build(
    device: &str,
    spec: Spec,
    write: impl for<'a> FnOnce(&'a Disk<'a>) -> Result<Written>,
) -> Result<(Formatted, Written)> {
    let mut image = Image::blank(device, spec.size.into(), spec.device_granularity);
    let disk = image.disk();
    let written = write(&disk)?;
    let changes = disk.into_changes();
    image.commit(COMMAND, changes)?;
    image.forget_history();
    Ok((Formatted { image, report: String::new(), spec }, written))
}

/// Fills in the size and the sectors, unless DISKETTE gives them.
fn default_device(parameters: &mut Parameters, size: u64, sector_size: u32) {
    let diskette = DISKETTES.iter().find(|kind| kind.size == size && kind.sector_size == sector_size);
    match diskette {
        _ if parameters.has("diskette") => {}
        Some(kind) if !parameters.has("size") && !parameters.has("devgran") => {
            parameters.default_to("diskette", kind.name)
        }
        _ => {
            parameters.default_to("size", size);
            parameters.default_to("devgran", sector_size);
        }
    }
}

impl Session {
    /// The label of 1981 does not give the sector size, and a damaged one may give a wrong one.
    fn sector_size_of(&self, source: &Volume) -> u32 {
        let (size, block_size) = (source.label.get(label::SIZE), source.label.geometry.block_size);
        let of_diskette =
            DISKETTES.iter().find(|kind| kind.size == u64::from(size)).map(|kind| kind.sector_size);
        let known =
            [source.device_granularity(), self.image.sector_size(), of_diskette, Some(source.sector_size())];
        let is_possible = |&sector: &u32| sector.is_multiple_of(64) && block_size.is_multiple_of(sector);
        known.into_iter().flatten().find(is_possible).unwrap_or(64)
    }

    fn copy_irmx(
        &self,
        (source, salvage, inventory): (&Volume, &Salvage, &Inventory),
        given: &Parameters,
        device: &str,
        watch: &dyn Watch,
    ) -> Result<(Formatted, Written)> {
        let (old, mut parameters) = (&source.label, given.clone());
        let is_save_area = |node: &Node| node.kind == NodeKind::System(Role::Save);
        let reserve = given.has("reserve")
            || source.save_area().is_ok()
            || salvage.survey.nodes.iter().any(is_save_area);
        let files = old
            .fnode_count
            .saturating_sub(INTERNAL_FNODES)
            .max(inventory.nodes_needed() + u32::from(reserve));
        default_device(&mut parameters, old.get(label::SIZE).into(), self.sector_size_of(source));
        parameters.default_to("granularity", old.geometry.block_size);
        parameters.default_to("files", files.clamp(1, MOST_FILES));
        parameters.default_to("extensionsize", (old.fnode_size - BARE_FNODE).min(u8::MAX.into()));
        if (1..=u8::MAX.into()).contains(&source.interleave()) {
            parameters.default_to("interleave", source.interleave());
        }
        let mut spec = Spec { reserve, ..format::spec(&parameters, None, self.settings.now())? };
        if !given.has("name") {
            spec.name = label::NAME.slice(&old.bytes).to_vec();
        }
        // The fnode file stays where it is if the blocks do, and if there is room for it there.
        let is_same_shape = spec.size == old.get(label::SIZE) && spec.granularity == old.geometry.block_size;
        let map_start = spec.map_start.or(is_same_shape.then_some(old.table_run().first.0));
        let blueprint = Blueprint::new(Spec { map_start, ..spec.clone() }, device)
            .or_else(|_| Blueprint::new(spec.clone(), device))?;
        build(device, spec, |disk| irmx::writing::copy::copy((source, inventory), blueprint, disk, watch))
    }

    fn copy_unix(
        &self,
        (source, mount, inventory): (&Disk, &unix::Mount, &Inventory),
        given: &Parameters,
        device: &str,
        watch: &dyn Watch,
    ) -> Result<(Formatted, Written)> {
        let (mount, mut parameters) = (mount.as_found(source), given.clone());
        default_device(&mut parameters, mount.geometry.size(), 512);
        parameters.default_to("granularity", mount.geometry.block_size);
        parameters.default_to("interleave", 1);
        let spec = format::spec(&parameters, None, self.settings.now())?;
        let mut own = format::unix_spec(mount.flavor, &parameters, &spec)?;
        let files = mount.inode_count().saturating_sub(mount.flavor.root().0);
        own.files.get_or_insert(files.max(inventory.nodes_needed()));
        build(device, spec, |disk| unix::copy((source, &mount, inventory), &own, disk, watch))
    }

    /// The bad sectors that explained a damaged file's content stay behind, so in a copy it may look like a bad capture.
    fn looks_misread(&self, copy: Image) -> bool {
        let settings = Settings { host: self.settings.host.clone(), ..Settings::default() };
        Session::new(copy, settings).is_ok_and(|mut copy| {
            copy.examine(&Unwatched).is_ok()
                && (copy.opened.doubt().is_some() || !copy.opened.placement.is_plain())
        })
    }

    /// Gives a new image its `memo`. An earlier file of its name may have left a history, with doubts that are
    /// not this one's. Returns notes for the user.
    fn store_memo(&self, target: &Path, memo: &[u8]) -> Result<Vec<String>> {
        let host = &self.settings.host;
        let beside = target.with_added_extension("undo");
        if memo.is_empty() && !host.exists(&beside) {
            return Ok(Vec::new());
        }
        // A history that is named goes nowhere else, and so stays in a replay's sandbox.
        let options =
            OpenOptions { history: host.sandbox.is_some().then_some(beside), ..OpenOptions::default() };
        let mut copy = Image::open_on(host, target, &options)?;
        if copy.memo().as_deref() != Ok(memo) {
            copy.commit_memo(COMMAND, memo)?;
        }
        Ok(copy.notes())
    }
}

impl Invocation<'_> {
    pub(super) fn copy_volume(&mut self, shown: &str, parameters: &str) -> Result<Status> {
        let parameters = Parameters::parse(parameters)?;
        if let Some(name) = ["physical", "bootstrap"].into_iter().find(|name| parameters.has(name)) {
            return Err(Error::invalid("argument error").note(format!(
                "{} is only for format; a copy has this volume's files and its loader",
                name.to_uppercase()
            )));
        }
        let volume = self.find_volume_or_point_to_carve()?;
        let (session, disk) = (&*self.session, self.session.image.disk());
        let target = session.settings.host.to_write(shown);
        session.image.guard_host_write(&target)?;
        session.image.guard_host_write(&target.with_added_extension("undo"))?;

        let (fs, salvage) = (volume.mount().view(&disk), self.salvage(&volume)?);
        let system_names: Vec<&[u8]> =
            LISTED_SYSTEM_FILES.iter().map(|&(_, name)| name).chain([SAVE_NAME]).collect();
        let inventory = match volume.mount() {
            Mount::Irmx(_) => {
                Inventory::take(&*fs, &salvage, &system_names, fs.geometry().bytes_in(u16::MAX.into()))
            }
            Mount::Unix(mount) => Inventory::take(&*fs, &salvage, &[], mount.largest_file(&disk)),
        };
        let (copy, written) = match volume.mount() {
            Mount::Irmx(mount) => session.copy_irmx(
                (&mount.view(&disk), &salvage, &inventory),
                &parameters,
                shown,
                self.console,
            ),
            Mount::Unix(mount) => {
                session.copy_unix((&disk, mount, &inventory), &parameters, shown, self.console)
            }
        }
        .map_err(|error| {
            if error.kind() == ErrorKind::VolumeFull { error.note(words::needs(&inventory)) } else { error }
        })?;
        let memo = inventory.memo(&written.numbers, &Occasion::Before(COMMAND.to_owned()));
        if parameters.has("query") && !copy.query(session.settings.yes, self.console)? {
            self.note("nothing was written");
            return Ok(Status::Done);
        }
        let may_replace = parameters.has("force") || parameters.has("query");
        let host_notes = self.publish(&copy, &memo.to_bytes(), (&target, shown), may_replace)?;

        self.say(words::summary(shown, copy.spec.size.into(), &inventory));
        let (mut damage, doubted) = (words::notes(&*fs, &salvage, &inventory), memo.doubted().len());
        damage.extend((doubted > 0).then(|| words::doubts(doubted, &format!("{shown}.undo"))));
        if doubted > 0 && session.looks_misread(copy.image) {
            damage.push(words::LOOKS_MISREAD.to_owned());
        }
        damage.iter().for_each(|note| self.note(note));
        written.differences.iter().for_each(|&difference| self.note(words::difference(difference)));
        host_notes.into_iter().chain(misleading_name(&target)).for_each(|note| self.note(&note));
        let met_damage = !damage.is_empty()
            || session.opened.doubt().is_some()
            || written.differences.contains(&Difference::LoaderUnreadable);
        Ok(if met_damage { Status::Damaged } else { Status::Done })
    }

    /// Writes the copy and its doubts, or leaves no copy. Returns notes for the user.
    fn publish(
        &self,
        copy: &Formatted,
        memo: &[u8],
        (target, shown): (&Path, &str),
        may_replace: bool,
    ) -> Result<Vec<String>> {
        let (session, host) = (&*self.session, &self.session.settings.host);
        if !may_replace {
            session.clear_to_write(target, shown, self.console)?;
        }
        if let Some(map) = image::foreign_mapfile(host, target) {
            session.clear_to_write(&map, &format!("{shown}.map"), self.console)?;
        }
        session.image.guard_host_write(&target.with_added_extension("map"))?;
        let options = ExportOptions {
            host: host.clone(),
            interleave: copy.spec.interleave as u8,
            sector_size: Some(copy.spec.device_granularity),
            replaces_mapfile: true,
            ..ExportOptions::default()
        };
        let notes = image::export(&copy.image, copy.spec.size.into(), target, &options, self.console)?;
        let of_history = session.store_memo(target, memo).map_err(|error| {
            let _ = host.remove(target);
            error.note(format!(
                "without its doubts the copy would look whole, so {shown} was removed; choose another place"
            ))
        })?;
        Ok([notes, of_history].concat())
    }
}

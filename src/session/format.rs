//! FORMAT: from parameters to a new volume in memory, and from there to a file.

use std::path::{Path, PathBuf};

use super::console::ask;
use super::host::misleading_name;
use super::{Console, Session, Settings};
use crate::error::{Error, Result};
use crate::image::{self, Access, DISKETTES, Diskette, ExportOptions, Image, OpenOptions};
use crate::irmx::structures::label::GRANULARITY_STEP;
use crate::irmx::writing::format::{Blueprint, MOST_FILES, Spec, copy_bootstrap};
use crate::language::format::{Parameters, invalid_number};
use crate::language::stray;
use crate::open::{self, Kind};
use crate::render::classic;
use crate::text::escape;
use crate::unix;
use crate::unix::structures::flavor::Flavor;

const LONGEST_NAME: usize = 6;
pub const FORMATTED: &str = "volume formatted\n";

/// A formatted volume that is not yet in a file.
pub struct Formatted {
    pub image: Image,
    /// What FORMAT says before it starts.
    pub report: String,
    pub(super) spec: Spec,
}

fn diskette(parameters: &Parameters) -> Result<Option<&'static Diskette>> {
    let Some(name) = parameters.text("diskette") else { return Ok(None) };
    let kinds: Vec<&str> = DISKETTES.iter().map(|kind| kind.name).collect();
    let unknown = || {
        Error::invalid(format!("{}, unknown diskette", escape(name.as_bytes())))
            .note(format!("the kinds are {}", kinds.join(", ")))
    };
    DISKETTES.iter().find(|kind| kind.name.eq_ignore_ascii_case(name)).map(Some).ok_or_else(unknown)
}

pub(super) fn spec(parameters: &Parameters, default_size: Option<u64>, now: i64) -> Result<Spec> {
    let name = parameters.text("name").unwrap_or_default();
    if name.chars().count() > LONGEST_NAME {
        return Err(Error::invalid(format!("{}, volume name is too long", escape(name.as_bytes())))
            .note("a name has at most 6 characters"));
    }
    if !name.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Err(Error::invalid(format!("{}, invalid volume name", escape(name.as_bytes())))
            .note("a name is ASCII, with no blanks"));
    }
    let given_size = parameters.number("size", 1..=u32::MAX)?;
    let as_it_is = || {
        DISKETTES.iter().find(|kind| {
            given_size.is_none() && Some(kind.size) == default_size && !parameters.has("devgran")
        })
    };
    let diskette = diskette(parameters)?.or_else(as_it_is);
    let device_granularity =
        parameters.number("devgran", 64..=32768)?.or(diskette.map(|kind| kind.sector_size)).unwrap_or(512);
    if !device_granularity.is_multiple_of(2 * GRANULARITY_STEP) {
        return Err(invalid_number(&device_granularity.to_string())
            .note("DEVGRAN is a sector size: a multiple of 64"));
    }
    let size = given_size.map(u64::from).or(diskette.map(|kind| kind.size)).or(default_size);
    let size = size.ok_or_else(|| {
        Error::invalid("the size of the volume is not known").note("give SIZE=n[K|M], or DISKETTE=kind")
    })?;
    if diskette.is_some_and(|kind| kind.size != size || kind.sector_size != device_granularity) {
        return Err(
            Error::invalid("argument error").note("DISKETTE sets the size and DEVGRAN; leave them out")
        );
    }
    // These mean nothing on a physical volume, and are ignored there.
    let named =
        |name, range| if parameters.has("physical") { Ok(None) } else { parameters.number(name, range) };
    let asked = named("granularity", 1..=65535)?.unwrap_or(device_granularity);
    let granularity = asked.next_multiple_of(device_granularity);
    if granularity > 65535 {
        return Err(
            invalid_number(&asked.to_string()).note("rounded up to a multiple of DEVGRAN, it exceeds 65535")
        );
    }
    Ok(Spec {
        name: name.into(),
        size: size.try_into().map_err(|_| {
            invalid_number(&size.to_string()).note("a volume is smaller than 4 GiB; give SIZE=")
        })?,
        device_granularity,
        granularity,
        files: named("files", 1..=MOST_FILES)?.unwrap_or(200),
        extension: named("extensionsize", 0..=255)?.unwrap_or(3),
        interleave: parameters.number("interleave", 1..=255)?.unwrap_or(5),
        map_start: named("mapstart", 0..=u32::MAX)?,
        reserve: parameters.has("reserve"),
        diskette,
        now,
    })
}

pub(super) fn unix_spec(flavor: Flavor, parameters: &Parameters, spec: &Spec) -> Result<unix::FormatSpec> {
    if let Some(name) = ["reserve", "extensionsize", "mapstart"].into_iter().find(|name| parameters.has(name))
    {
        return Err(Error::invalid("argument error")
            .note(format!("{} is for iRMX volumes only", name.to_uppercase())));
    }
    Ok(unix::FormatSpec {
        flavor,
        size: spec.size.into(),
        files: parameters.has("files").then_some(spec.files),
        name: spec.name.clone(),
        block_size: parameters.has("granularity").then_some(spec.granularity),
        now: spec.now,
    })
}

/// `present_size` is the size of the volume being replaced, if there is one.
pub fn build(
    device: &str,
    parameters: &Parameters,
    present_size: Option<u64>,
    settings: &Settings,
) -> Result<Formatted> {
    let kind =
        if parameters.has("physical") { Kind::Physical } else { settings.open.kind.unwrap_or(Kind::Irmx) };
    let usual_size = if let Kind::Unix(flavor) = kind { Some(unix::default_size(flavor)) } else { None };
    let spec = spec(parameters, present_size.or(usual_size), settings.now())?;
    let mut image = Image::blank(device, spec.size.into(), spec.device_granularity);
    let disk = image.disk();
    let report = match kind {
        Kind::Physical => classic::format_report(&spec, None),
        Kind::Irmx => {
            let blueprint = Blueprint::new(spec.clone(), device)?;
            blueprint.write(&disk)?;
            classic::format_report(&spec, Some(blueprint.map_start()))
        }
        Kind::Unix(flavor) => {
            unix::format(&disk, &unix_spec(flavor, parameters, &spec)?)?;
            format!(
                "{}  volume size = {}\n",
                classic::format_heading(&spec.name, flavor.name()),
                classic::volume_size(spec.size.into())
            )
        }
    };
    let changes = disk.into_changes();
    image.commit("format", changes)?;
    image.forget_history();
    Ok(Formatted { image, report, spec })
}

impl Formatted {
    /// FORMAT's QUERY. As in the original, R counts as yes.
    pub fn query(&self, assume_yes: bool, console: &dyn Console) -> Result<bool> {
        let question = format!("{}, FORMAT?", escape(&self.spec.name));
        if assume_yes {
            return super::confirm(console, true, &question);
        }
        let answer = ask(console, &format!("{question} "))?.unwrap_or_default();
        stray::refuse_in(&answer)?;
        Ok(["y", "yes", "r"].contains(&answer.to_lowercase().as_str()))
    }
}

fn look_at(path: &Path, settings: &Settings, history: Option<PathBuf>) -> Result<Session> {
    let options = OpenOptions { access: Access::ReadOnly, history, ..OpenOptions::default() };
    Session::new(
        Image::open_on(&settings.host, path, &options)?,
        Settings { open: open::Options { kind: None, ..settings.open }, ..settings.clone() },
    )
}

/// `diskverify format`. `line` goes in the undo history.
pub fn format_file(
    path: &Path,
    parameters: &Parameters,
    line: &str,
    options: &OpenOptions,
    settings: Settings,
    console: &dyn Console,
) -> Result<()> {
    if parameters.has("bootstrap") {
        return Session::new(Image::open_on(&settings.host, path, options)?, settings)?
            .install_bootstrap(parameters, line, console);
    }
    let device = path.file_name().unwrap_or_default().to_string_lossy();
    let exists = settings.host.entry_kind(path).is_some();
    let present_size = exists
        .then(|| look_at(path, &settings, options.history.clone()).ok())
        .flatten()
        .map(|old| old.image.disk().len());
    let formatted = build(&device, parameters, present_size, &settings)?;
    if options.access == Access::ReadOnly {
        return Err(
            Error::write_refused(format!("{device} was not formatted")).note("--read-only forbids it")
        );
    }
    if exists && !parameters.has("force") && !parameters.has("query") {
        return Err(Error::already_exists(format!("{device}, device is in use"))
            .note("the file exists; add FORCE or QUERY to format it anyway (undo takes that back)"));
    }
    if parameters.has("query") && !formatted.query(settings.yes, console)? {
        console.note("nothing was formatted");
        return Ok(());
    }
    console.print(&formatted.report);
    let is_pcix = settings.open.kind == Some(Kind::Unix(Flavor::PcIx)) && !parameters.has("physical");
    if is_pcix && parameters.has("granularity") && formatted.spec.granularity == 1024 {
        console.note("IBM's own fsck rejects a volume with blocks of 1024 bytes; for PC/IX itself, use 512");
    }
    if options.access == Access::Scratch {
        console.note("--scratch: no file was written");
        return Ok(());
    }
    let spec = &formatted.spec;
    let export = ExportOptions {
        interleave: spec.interleave as u8,
        sector_size: Some(spec.device_granularity),
        undoable_as: exists.then(|| line.to_owned()),
        history: options.history.clone(),
        host: settings.host,
        ..ExportOptions::default()
    };
    let notes =
        image::export(&formatted.image, spec.size.into(), path, &export, console).map_err(|error| {
            Error::write_refused(format!("{device}, can't attach device"))
                .note(error.to_string().replace("\nnote: ", "; "))
        })?;
    console.image_changed();
    console.print(FORMATTED);
    notes.into_iter().chain(misleading_name(path)).for_each(|note| console.note(&note));
    Ok(())
}

impl Session {
    pub fn install_bootstrap(
        &mut self,
        parameters: &Parameters,
        line: &str,
        console: &dyn Console,
    ) -> Result<()> {
        let no_loader = || {
            Error::invalid("no bootstrap loader to write")
                .note("Intel's loader is not included; add FROM=IMAGE to copy it from another volume")
        };
        let source = look_at(
            &self.settings.host.to_read(parameters.text("from").ok_or_else(no_loader)?),
            &Settings { host: self.settings.host.clone(), ..Settings::default() },
            None,
        )?;
        let loader = source.image.disk();
        source.opened.irmx(&loader).map_err(|error| error.note("FROM= must name an iRMX volume"))?;
        line.clone_into(&mut self.line);
        self.transact(|session, disk| {
            session.opened.irmx(disk)?;
            copy_bootstrap(&loader, disk)
        })?;
        if !self.image.is_in_memory() {
            console.image_changed();
        }
        console.print("Bootstrap Loader written\n");
        Ok(())
    }
}

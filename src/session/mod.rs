//! A session: one image, one buffer, and the commands that act on them.

mod arithmetic;
mod blocks;
mod buffer;
mod carve;
mod console;
mod copy_volume;
mod dgux;
mod diagnose;
mod diff;
mod dispatch;
mod doubts;
mod editing;
mod explain;
mod extract;
mod files;
mod fix;
mod fnodes;
mod form;
pub mod format;
mod history;
mod host;
mod judging;
mod label;
mod maps;
pub mod merge;
mod naming;
mod opening;
mod other_image;
mod parts;
mod paths;
mod put;
mod report;
mod save_area;
mod scan;
mod search;
mod sector;
mod set_blocks;
mod undelete;
mod values;
mod verify;

use std::path::Path;

use serde_json::Value as Json;

pub use buffer::block_out_of_range;
pub use console::{Console, ExtraCommand, Input, Prompt, Screen, Scripted, Status, confirm};

use crate::content::line_ends::LineEnd;
use crate::error::Result;
use crate::host::Host;
use crate::image::{Changes, Disk, Image, OpenOptions};
use crate::language::{self, Command, habits};
use crate::open::{self, Depth, Opened, Trouble, zip};
use crate::render::{self, Style};
use crate::text::is_stray;
use crate::volume::{BlockNo, FileSystem, NodeNo};
use crate::watch::Unwatched;
use buffer::Buffer;
use paths::{resolve, resolve_range};

pub const PROMPT: &str = "*";

#[derive(Debug, Clone, Default)]
pub struct Settings {
    /// Answer yes to yes/no questions.
    pub yes: bool,
    pub json: bool,
    /// Text files change their line ends on the way in and out.
    pub text: bool,
    pub open: open::Options,
    /// What `disk` calls the device, if not the image's file name.
    pub device_name: Option<String>,
    /// The name of the zip that holds the image.
    pub archive: Option<String>,
    /// A stopped clock, in seconds since 1970, for output that must repeat.
    pub clock: Option<i64>,
    pub host: Host,
    /// The options that were given for opening the image, for the record.
    pub stated: Vec<String>,
}

impl Settings {
    pub fn now(&self) -> i64 {
        self.clock.or(self.host.source_date.map(|date| date.as_second())).unwrap_or_else(|| self.host.now())
    }

    /// The date that a host file gets on the volume, given its own.
    fn date_for_host_file(&self, own: i64) -> i64 {
        self.clock.unwrap_or_else(|| self.host.source_date.map_or(own, |latest| own.min(latest.as_second())))
    }

    /// What `--text` gives the files that leave the volume. A replay must print the same on every host.
    pub fn host_line_end(&self) -> Option<LineEnd> {
        let is_windows = cfg!(windows) && self.host.sandbox.is_none();
        self.text.then_some(if is_windows { LineEnd::CrLf } else { LineEnd::Lf })
    }
}

pub struct Session {
    image: Image,
    opened: Opened,
    pub settings: Settings,
    buffer: Buffer,
    /// What the last `verify` rebuilt, for `save`.
    verified: Option<maps::Verified>,
    /// The command being run, for the undo history.
    line: String,
    /// Lines come with the prompt before them, as when they are pasted from a manual.
    has_pasted_prompts: bool,
    any_failed: bool,
    last_verdict: Status,
    has_ended: bool,
}

/// A running command: the session, and whom it talks to.
struct Invocation<'a> {
    session: &'a mut Session,
    console: &'a dyn Console,
    style: Style,
}

impl Session {
    pub fn open(path: &Path, how: &OpenOptions, settings: Settings) -> Result<Self> {
        let (image, archive) = zip::image_at(&settings.host, path, how, settings.open)?;
        Self::new(image, Settings { archive, ..settings })
    }

    pub fn from_bytes(name: &str, bytes: Vec<u8>, how: &OpenOptions, settings: Settings) -> Result<Self> {
        let (image, archive) = zip::image_of(&settings.host, name, bytes, how, settings.open)?;
        Self::new(image, Settings { archive, ..settings })
    }

    pub fn new(mut image: Image, settings: Settings) -> Result<Self> {
        let opened = open::open(&image, settings.open, Depth::Quick, &Unwatched)?;
        opened.apply(&mut image);
        Ok(Self {
            image,
            opened,
            settings,
            buffer: Buffer::default(),
            verified: None,
            line: String::new(),
            has_pasted_prompts: false,
            any_failed: false,
            last_verdict: Status::Done,
            has_ended: false,
        })
    }

    pub fn image(&self) -> &Image {
        &self.image
    }

    /// Runs one line. Errors are reported on the console, and show in the status.
    pub fn run_line(&mut self, line: &str, console: &dyn Console) -> Status {
        if habits::yes_or_no(line).is_some() {
            let why =
                if self.settings.yes { "--yes answers every question" } else { "no question was asked" };
            console.note(&format!("{why}, so this answer is ignored"));
            return Status::Done;
        }
        let (line, revision) = (self.without_prompt(line, console), self.image.revision());
        self.line = line.trim().replace(is_stray, "\u{FFFD}");
        let mut run = Invocation { session: self, console, style: console.style() };
        let (result, judges_volume) = match language::parse(line) {
            Ok(None) => return Status::Done,
            Ok(Some(command)) => (run.command(&command), command.judges_volume()),
            Err(error) => {
                if habits::may_be_read(line) {
                    run.session.buffer.has_failed_read = true;
                }
                (Err(error), false)
            }
        };
        let status = result.unwrap_or_else(|error| {
            let error = run.session.settings.host.without_sandbox(error);
            if run.session.settings.json {
                run.print_json(&render::json::error(&error));
            }
            console.report(&error);
            Status::Failed
        });
        self.any_failed |= status == Status::Failed;
        if judges_volume {
            self.last_verdict = status;
        }
        console.has_run(line, status, self.image.revision() != revision);
        status
    }

    /// `*` also multiplies, and `*df 6` is a product, until a line such as `*disk` shows that it is the prompt.
    fn without_prompt<'a>(&mut self, line: &'a str, console: &dyn Console) -> &'a str {
        let Some(rest) = habits::after_prompt(line) else { return line };
        self.has_pasted_prompts |= language::parse(line).is_err();
        if self.has_pasted_prompts {
            return rest;
        }
        if line.trim_start()[1..] == *rest && !rest.contains(',') {
            console.note(&format!("* multiplies two numbers; for the command, type {rest} without it"));
        }
        line
    }

    /// Prompts and runs lines until `exit` or the end of input.
    pub fn converse(&mut self, console: &dyn Console) -> Status {
        while !self.has_ended {
            match console.read(PROMPT, Prompt::Command(self)) {
                Input::Line(line) => drop(self.run_line(&line, console)),
                Input::Interrupted => {}
                Input::End => self.leave(console),
            }
        }
        if self.any_failed { Status::Failed } else { self.last_verdict }
    }

    /// The block that the buffer holds, if one has been read.
    pub fn block_in_buffer(&self) -> Option<BlockNo> {
        self.buffer.held_block()
    }

    pub fn has_ended(&self) -> bool {
        self.has_ended
    }

    pub fn leave(&mut self, console: &dyn Console) {
        self.buffer.warn_of_lost_edits(console);
        self.has_ended = true;
    }

    /// Calls `look` with the file system, if the volume has one.
    pub fn inspect<T>(&self, look: impl FnOnce(&dyn FileSystem) -> Result<T>) -> Result<T> {
        self.facts().inspect(look)
    }

    /// Commits what `edit` leaves pending on the disk, or nothing if it fails.
    fn transact<T>(&mut self, edit: impl for<'a> FnOnce(&'a Self, &'a Disk<'a>) -> Result<T>) -> Result<T> {
        self.image.check_writable()?;
        let disk = self.image.disk();
        let result = edit(self, &disk)?;
        let changes = disk.into_changes();
        self.commit(changes, None)?;
        Ok(result)
    }

    /// As `transact`, for a `command` that may take away the evidence against a file without mending it.
    /// `edit` returns the nodes whose files it has removed or replaced.
    fn transact_files(
        &mut self,
        command: &str,
        edit: impl for<'a> FnOnce(&'a Self, &'a Disk<'a>) -> Result<Vec<NodeNo>>,
    ) -> Result<()> {
        let disk = self.image.disk();
        let renewed = edit(self, &disk)?;
        let memo = self.memo_after(command, &renewed, &self.verdicts_hidden_by(&disk, &renewed));
        let changes = disk.into_changes();
        self.commit(changes, memo)
    }

    /// The one way in which a session writes.
    fn commit(&mut self, changes: Changes, memo: Option<Vec<u8>>) -> Result<()> {
        // A history that cannot be used is set aside by this write, so the new one has to record that.
        let memo = memo.or_else(|| self.memo_after("", &[], &Default::default()));
        self.image.commit_with_memo(&self.line, changes, memo)?;
        self.catch_up_with_write();
        Ok(())
    }

    /// A transcript's own change. It becomes part of the starting point, which `undo` stops at.
    fn set_up(
        &mut self,
        edit: impl for<'a> FnOnce(&'a Self, &'a Disk<'a>) -> Result<Vec<NodeNo>>,
    ) -> Result<()> {
        self.image.check_writable()?;
        let disk = self.image.disk();
        let memo = self.memo_after("", &edit(self, &disk)?, &Default::default());
        let changes = disk.into_changes();
        self.commit(changes, memo)?;
        self.image.forget_history();
        Ok(())
    }

    pub fn into_image(self) -> Image {
        self.image
    }
}

impl Invocation<'_> {
    fn command(&mut self, command: &Command) -> Result<Status> {
        self.examine_before(command)?;
        let was_duplicate = self.session.uses_duplicate_label();
        let was_named = self.session.is_named();
        let notes_given = self.session.image.notes().len();
        let revision = self.session.image.revision();
        let (mut status, console) = (Ok(Status::Done), self.console);
        let mut run = || status = self.dispatch(command);
        if command.is_paged() {
            console.paged(&mut run)
        } else {
            run()
        }
        if self.session.image.revision() != revision && !self.session.image.is_in_memory() {
            console.image_changed();
        }
        let overwrites_nothing = matches!(command, Command::Undo(_) | Command::Doubt(_) | Command::Accept(_));
        let has_written = self.session.image.revision() != revision && !overwrites_nothing;
        let was_in_doubt = has_written && self.session.opened.doubt().is_some();
        let moves_blocks = matches!(command, Command::SwapBlocks(..) | Command::CopyBlocks { .. });
        if was_in_doubt && moves_blocks && self.session.is_put_in_order() {
            self.note("the landmarks are now in their places");
        } else if was_in_doubt {
            let why = match self.session.opened.doubt() {
                Some(Trouble::Spoiled(_) | Trouble::TwoVolumes | Trouble::LateSuperblock) => {
                    "the reading of the image is in doubt"
                }
                _ => "the image's sectors may be out of place",
            };
            self.note(&format!("{why}, so this may have overwritten other data; undo takes it back"));
        }
        self.session.image.notes().iter().skip(notes_given).for_each(|note| self.note(note));
        if command.writes() && !was_duplicate && self.session.uses_duplicate_label() {
            self.note("the label is now damaged, so its copy in R?SAVE is used");
        }
        if was_named && !self.session.is_named() {
            self.note("the volume now has no usable label; read and write still work, and so does undo");
        }
        status
    }

    fn say(&self, line: impl std::fmt::Display) {
        self.console.print(&format!("{line}\n"));
    }

    fn note(&self, text: &str) {
        self.console.note(text);
    }

    fn print_json(&self, value: &Json) {
        self.console.print(&format!("{value:#}\n"));
    }

    /// Prints whichever form was asked for.
    fn present(&self, text: impl FnOnce() -> String, json: impl FnOnce() -> Json) {
        if self.session.settings.json { self.print_json(&json()) } else { self.console.print(&text()) }
    }

    fn confirm(&self, question: &str) -> Result<bool> {
        confirm(self.console, self.session.settings.yes, question)
    }
}

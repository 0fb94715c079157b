//! Carrying out a transcript's steps, on scratch volumes and inside a temporary folder.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::ops::{Range, RangeInclusive};
use std::path::{Path, PathBuf};

use super::directive::{Directive, MAX_GENERATED};
use super::document::{Action, Exchange, answer_line, at_line, output_line};
use super::stand_in::StandIns;
use super::task::{Originals, Part, Task, answer_in};
use crate::error::{Error, Result};
use crate::host::{Host, file_name};
use crate::image::{self, Access, ExportOptions, Image};
use crate::language::format::Parameters;
use crate::options::SessionOptions;
use crate::session::merge::merge;
use crate::session::{Console, Input, Prompt, Session, Settings, Status, format};
use crate::watch::{Unwatched, Watch};

/// 1 September 1984, 12:00: the time in every transcript that sets no other.
const DEFAULT_CLOCK: i64 = 462_888_000;
/// What `disk` calls a volume that a transcript has formatted.
const DEVICE_NAME: &str = "volume.img";
/// The start of the name of a folder in the sandbox that holds the volume, written out to be opened again.
const COPY: &str = ".copy-";
const TASK_ORDER: &str = "a task is @task; then @goal, @wrong and @hint; then its commands; then @done";

/// Gives a step its answers, and writes down what it says.
#[derive(Default)]
struct StepConsole {
    answers: RefCell<VecDeque<Input>>,
    lines: RefCell<Vec<String>>,
    /// Output that has not yet reached the end of its line.
    partial: RefCell<String>,
}

impl Watch for StepConsole {
    fn tick(&self, _done: u64, _total: u64) -> Result<()> {
        Ok(())
    }
}

impl Console for StepConsole {
    fn print(&self, text: &str) {
        let lines = super::record::whole_lines(&mut self.partial.borrow_mut(), text);
        self.lines.borrow_mut().extend(lines.lines().map(output_line));
    }

    fn read(&self, prompt: &str, _kind: Prompt) -> Input {
        let answer = self.answers.borrow_mut().pop_front().unwrap_or(Input::End);
        self.lines.borrow_mut().push(answer_line(prompt, &answer));
        answer
    }
}

/// What of an `@options` line has had no effect so far.
#[derive(Default)]
struct Unused {
    line: usize,
    all: bool,
    /// These two act on fewer directives than the rest.
    read_only: bool,
    mapfile: bool,
}

impl Unused {
    fn note(&self) -> Option<String> {
        let complaint = match self {
            Self { all: true, .. } => "@options went unused; it acts on the next @format, @image or @reopen",
            Self { read_only: true, .. } => "--read-only went unused; it acts on the next @image or @reopen",
            Self { mapfile: true, .. } => "--mapfile went unused; it acts on the next @image",
            _ => return None,
        };
        Some(format!("line {}: {complaint}", self.line))
    }
}

#[derive(Default)]
pub struct Player {
    host: Host,
    /// The host's sandbox, which lasts as long as this does.
    _sandbox: Option<Box<dyn AsRef<Path>>>,
    /// How many times the volume has been written out to be opened again.
    copies: usize,
    /// `--image`.
    replacement: Option<PathBuf>,
    has_used_replacement: bool,
    options: SessionOptions,
    unused: Unused,
    /// The notes on earlier `@options` lines, which can no longer be used.
    wasted: Vec<String>,
    clock: i64,
    device_name: Option<String>,
    session: Option<Session>,
    last_status: u8,
    /// The `@unreadable` byte ranges so far.
    unreadable: Vec<Range<u64>>,
    originals: Originals,
    /// The task between `@task` and `@done`, and whether its solution has begun.
    task: Option<(Task, bool)>,
}

impl Player {
    /// `beside` is the transcript's folder, from which its relative paths start.
    pub fn new(mut host: Host, beside: Option<&Path>, replacement: Option<&Path>) -> Result<Self> {
        let sandbox = host.temporary_folder()?;
        (host.sandbox, host.beside) = (Some((*sandbox).as_ref().into()), beside.map(Path::to_owned));
        let replacement = replacement.map(Path::to_owned);
        Ok(Self { host, _sandbox: Some(sandbox), replacement, clock: DEFAULT_CLOCK, ..Self::default() })
    }

    /// A player that has carried out these steps of a built-in transcript.
    pub fn after(host: Host, steps: &[Exchange]) -> Result<Self> {
        let mut player = Self::new(host, None, None)?;
        steps.iter().try_for_each(|step| player.play(step).map(drop))?;
        Ok(player)
    }

    /// What the step says, in a transcript's form. An error is a fault in the transcript itself.
    pub fn play(&mut self, step: &Exchange) -> Result<Vec<String>> {
        let console = StepConsole { answers: RefCell::new(step.answers().into()), ..StepConsole::default() };
        let _stand_ins = StandIns::for_step(&self.host, step);
        let result = match step.action() {
            Action::Command(line) => self.command(&line, &console),
            Action::Directive(line, content) => self.obey(step.line_number, &line, content, &console),
        };
        result.map_err(|error| at_line(step.line_number, error))?;
        let mut lines = console.lines.into_inner();
        lines.truncate(lines.iter().rposition(|line| !line.is_empty()).map_or(0, |last| last + 1));
        Ok(lines)
    }

    fn command(&mut self, line: &str, console: &dyn Console) -> Result<()> {
        if let Some((mut task, has_begun)) = self.task.take() {
            if !has_begun && self.shortfall(&task)?.is_none() {
                return Err(Error::invalid("the task is met before its solution begins")
                    .note("give it a @goal that only the solution meets"));
            }
            let reply = answer_in(line).map(|arguments| task.answer(arguments));
            self.task = Some((task, true));
            if let Some(reply) = reply {
                console.print(&format!("{}\n", reply?));
                return Ok(());
            }
        }
        self.last_status = self.session()?.run_line(line, console) as u8;
        Ok(())
    }

    /// Why the volume, or the answer given, does not meet `task`.
    pub fn shortfall(&self, task: &Task) -> Result<Option<String>> {
        Ok(task.shortfall(self.session.as_ref().ok_or_else(no_volume)?, &self.originals))
    }

    fn teach(&mut self, part: Part, content: Vec<String>) -> Result<()> {
        match (self.task.take(), part) {
            (None, Part::Lesson { .. }) => {}
            (None, Part::Task) => self.task = Some(Default::default()),
            (Some((task, true)), Part::Done) => {
                if let Some(why) = self.shortfall(&task)? {
                    return Err(Error::invalid("the solution does not meet the task").note(why));
                }
            }
            (Some((mut task, false)), part @ (Part::Goal(_) | Part::Wrong(_) | Part::Hint)) => {
                task.add(part, content);
                self.task = Some((task, false));
            }
            _ => return Err(Error::invalid("lesson directive out of place").note(TASK_ORDER)),
        }
        Ok(())
    }

    /// Checks that the transcript may end here.
    pub fn finish(&self) -> Result<()> {
        match self.task {
            Some(_) => Err(Error::invalid("the last task has no @done").note(TASK_ORDER)),
            None => Ok(()),
        }
    }

    /// What was given to the replay, but had no effect on it.
    pub fn unused(&self) -> Vec<String> {
        let image = (self.replacement.is_some() && !self.has_used_replacement)
            .then(|| "--image went unused, since the transcript makes its own volume".to_owned());
        image.into_iter().chain(self.wasted.clone()).chain(self.unused.note()).collect()
    }

    /// Whether the last command failed.
    pub fn has_failed(&self) -> bool {
        self.last_status == Status::Failed as u8
    }

    /// The volume, if there is one yet.
    pub fn image(&self) -> Option<&Image> {
        self.session.as_ref().map(Session::image)
    }

    /// The files and folders that commands have written at the top of the sandbox.
    pub fn written(&self) -> Result<Vec<PathBuf>> {
        let Some(sandbox) = &self.host.sandbox else { return Ok(Vec::new()) };
        let mut paths = self.host.paths_in(sandbox).map_err(Error::cannot("read", sandbox))?;
        paths.retain(|path| !file_name(path).starts_with(COPY));
        Ok(paths)
    }

    /// A new session on the volume as it stands, with nothing to undo.
    pub fn start_afresh(&mut self) -> Result<()> {
        let mut image = self.session.take().ok_or_else(no_volume)?.into_image();
        image.forget_history();
        self.start(image).map(drop)
    }

    pub fn session(&mut self) -> Result<&mut Session> {
        if let (None, Some(path)) = (&self.session, self.replacement.clone()) {
            self.open(&path)?;
        }
        self.session.as_mut().ok_or_else(no_volume)
    }

    /// The session on the volume that has been built, for a person to carry on with.
    pub fn into_session(self) -> Result<Session> {
        let mut session = self.session.ok_or_else(no_volume)?;
        let settings = &mut session.settings;
        (settings.host.sandbox, settings.host.beside, settings.clock) = (None, None, None);
        Ok(session)
    }

    fn settings(&self) -> Settings {
        Settings {
            host: self.host.clone(),
            clock: Some(self.clock),
            device_name: self.device_name.clone(),
            ..self.options.settings()
        }
    }

    fn start(&mut self, image: Image) -> Result<&Session> {
        self.unused.all = false;
        Ok(self.session.insert(Session::new(image, self.settings())?))
    }

    fn open(&mut self, path: &Path) -> Result<&Session> {
        self.unused = Unused::default();
        self.has_used_replacement |= self.replacement.as_deref() == Some(path);
        let mut options = self.options.open_options(Access::Scratch);
        options.mapfile = options.mapfile.map(|mapfile| self.host.to_read(mapfile));
        Ok(self.session.insert(Session::open(path, &options, self.settings())?))
    }

    /// Carries out a directive. `content` is the `|` lines under it.
    fn obey(&mut self, number: usize, line: &str, content: Vec<String>, console: &dyn Console) -> Result<()> {
        match Directive::parse(line, &content)? {
            Directive::Format { report, parameters } => self.format(&parameters, report, console)?,
            Directive::Image(named) => {
                let host = &self.host;
                let is_own = host.exists(&host.to_write(&named));
                self.device_name =
                    Path::new(&named).file_name().map(|name| name.to_string_lossy().into_owned());
                let path = match &self.replacement {
                    Some(path) if !is_own => path.clone(),
                    _ => host.to_read(&named),
                };
                let session = self.open(&path)?;
                // The notes on opening describe the file, which --image may replace.
                if is_own { session.announce(console) } else { session.announce_label(console) }
            }
            Directive::Options(options) => {
                // With nothing after it, it only puts the defaults back.
                let all = line.split_whitespace().count() > 1;
                let (read_only, mapfile) = (options.read_only, options.mapfile.is_some());
                self.wasted.extend(self.unused.note());
                (self.options, self.unused) = (*options, Unused { line: number, all, read_only, mapfile });
            }
            Directive::Clock(clock) => {
                self.clock = clock;
                self.session.iter_mut().for_each(|session| session.settings.clock = Some(clock));
            }
            Directive::MakeDirectory(path) => self.session()?.add_file(&path, None)?,
            Directive::File { path, size } => self.add_file(&path, generated(&path, size))?,
            Directive::Text(path) => {
                self.add_file(&path, content.iter().flat_map(|line| line.bytes().chain([b'\n'])).collect())?
            }
            Directive::Teach(part) => self.teach(part, content)?,
            Directive::Fill(bytes, value) => {
                self.session()?.fill(u64::from(*bytes.start())..u64::from(*bytes.end()) + 1, value)?
            }
            Directive::Unreadable(blocks) => self.make_unreadable(blocks)?,
            Directive::Omit(bytes) => self.omit(bytes)?.announce(console),
            Directive::Merge { output, reads } => {
                self.unused = Unused::default();
                let (options, settings) = (self.options.open_options(Access::ReadOnly), self.settings());
                let reads: Vec<PathBuf> = reads.iter().map(PathBuf::from).collect();
                let merged = merge(Path::new(&output), &reads, &options, &settings, console);
                self.last_status = merged.unwrap_or_else(|error| {
                    console.report(&settings.host.without_sandbox(error));
                    Status::Failed
                }) as u8;
            }
            Directive::Reopen if self.options.read_only => self.reopen_from_file()?.announce(console),
            Directive::Reopen => {
                let image = self.session.take().ok_or_else(no_volume)?.into_image();
                self.start(image)?.announce(console);
            }
            Directive::Status => console.print(&format!("{}\n", self.last_status)),
        }
        Ok(())
    }

    fn add_file(&mut self, path: &str, content: Vec<u8>) -> Result<()> {
        self.originals.insert(path.to_owned(), content.clone());
        self.session()?.add_file(path, Some(content))
    }

    /// With `report`, FORMAT's words and errors are the step's output.
    fn format(&mut self, line: &str, report: bool, console: &dyn Console) -> Result<()> {
        self.unused.all = false;
        let result = Parameters::parse(line).and_then(|parameters| {
            if parameters.has("bootstrap") {
                return self.session()?.install_bootstrap(&parameters, "format", console);
            }
            self.device_name = Some(DEVICE_NAME.into());
            let formatted = format::build(DEVICE_NAME, &parameters, None, &self.settings())?;
            if !parameters.has("query") || formatted.query(self.options.yes, console)? {
                if report {
                    console.print(&format!("{}{}", formatted.report, format::FORMATTED));
                }
                self.unreadable.clear();
                self.start(formatted.image)?;
            }
            Ok(())
        });
        result.or_else(|error| report.then(|| console.report(&error)).ok_or(error))
    }

    /// Only a file can be opened read-only, or with a mapfile.
    fn reopen_from_file(&mut self) -> Result<&Session> {
        let session = self.session.take().ok_or_else(no_volume)?;
        self.copies += 1;
        let path = self.host.to_write(format!("{COPY}{}/{DEVICE_NAME}", self.copies));
        let (mapfile, length) = (path.with_extension("map"), session.image().disk().len());
        let export = ExportOptions { host: self.host.clone(), ..ExportOptions::default() };
        image::export(session.image(), length, &path, &export, &Unwatched)?;
        let mut options = self.options.open_options(Access::Scratch);
        if !self.unreadable.is_empty() {
            self.host.write_text(&mapfile, &image::mapfile_text(&self.unreadable, &[], length))?;
            options.mapfile = Some(mapfile);
        }
        self.unused.read_only = false;
        self.start(Image::open_on(&self.host, &path, &options)?)
    }

    /// Opens a raw dump of the volume from which these bytes were left out.
    fn omit(&mut self, omitted: RangeInclusive<u32>) -> Result<&Session> {
        let disk = self.session()?.image().disk();
        let omitted = *omitted.start() as usize..=*omitted.end() as usize;
        if disk.len() > MAX_GENERATED.into() || *omitted.end() as u64 >= disk.len() {
            let advice = "@omit takes bytes inside a volume of up to 64 MiB";
            return Err(Error::invalid("argument error").note(advice));
        }
        let mut dump = disk.bytes(0, disk.len() as usize);
        dump.drain(omitted);
        self.start(Image::from_bytes(DEVICE_NAME, dump)?)
    }

    fn make_unreadable(&mut self, blocks: RangeInclusive<u32>) -> Result<()> {
        let geometry = self.session()?.geometry();
        let bytes = geometry.byte_range((*blocks.start()..blocks.end().saturating_add(1)).into());
        self.session()?.fill(bytes.clone(), 0)?;
        self.unreadable.push(bytes);
        self.unreadable.sort_by_key(|bytes| bytes.start);
        self.reopen_from_file().map(drop)
    }
}

/// Numbered lines that name their file, so that any block shows where it belongs.
fn generated(path: &str, size: u32) -> Vec<u8> {
    (1..).flat_map(|line| format!("{path} line {line}\n").into_bytes()).take(size as usize).collect()
}

fn no_volume() -> Error {
    Error::invalid("there is no volume yet").note("put @format or @image first, or give --image")
}

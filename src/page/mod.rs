//! The program as the browser page runs it: requests in and replies out, both as JSON.
//!
//! The front end in `web` draws what it is given, and knows nothing of the formats. `web/src/protocol.ts` has the
//! same requests and replies as `protocol` and `views`, and the two change together.
//!
//! A request's effect depends only on the requests before it, their files and their times. So the front end can stop
//! long work by ending the worker, and get the session back by making the earlier requests again.

mod activity;
#[cfg(feature = "page")]
mod bindings;
mod course;
mod downloads;
mod log;
mod opening;
mod protocol;
mod recording;
mod replay;
#[cfg(test)]
mod tests;
mod views;

use std::path::Path;

use serde::Serialize;
use serde_json::json;

use crate::error::{Error, Result};
use crate::host::memory::Memory;
use crate::image::is_side_file;
use crate::language::blocks::Compared;
use crate::language::{self, Command};
use crate::learn::{self, Lesson};
use crate::prompt::{complete, hint};
use crate::session::{Console, Input, PROMPT};
use crate::text::printable;
use activity::Desk;
use downloads::Parcel;
use log::{Log, Progress};
use opening::Found;
use protocol::{HostFile, Opening, Outcome, Request, Start, State, Turn};
use views::Views;

pub struct Page {
    /// Tutors keep hold of their console and their lesson, and a worker has one page for all its life.
    log: &'static Log,
    lessons: &'static [Lesson],
    desk: Desk,
    /// Until then, `desk` is the demo as it was made.
    has_begun: bool,
    /// The command that has asked a question, and the answers that it has had.
    asking: Option<(String, Vec<Input>)>,
    views: Views,
    /// The files that go with the next request.
    given: Vec<HostFile>,
    /// The file that the last reply names for download.
    download: Vec<u8>,
}

impl Page {
    /// It starts with the demo's volume, and has said nothing yet.
    pub fn new(progress: Progress) -> Result<Self> {
        Ok(Self {
            log: Box::leak(Box::new(Log::new(progress))),
            lessons: learn::built_in()?.leak(),
            desk: Desk::demo(0)?,
            has_begun: false,
            asking: None,
            views: Views::default(),
            given: Vec::new(),
            download: Vec::new(),
        })
    }

    pub fn give(&mut self, file: HostFile) {
        self.given.push(file);
    }

    pub fn take_download(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.download)
    }

    /// `now` is in seconds since 1970, and `columns` is the width of the log.
    pub fn ask(&mut self, request: &str, now: i64, columns: u16) -> String {
        self.log.set_columns(columns);
        self.desk.host.set_clock(now);
        let files = std::mem::take(&mut self.given);
        let request = serde_json::from_str(request).map_err(|cause| Error::invalid(cause.to_string()));
        let reply = request.and_then(|request| self.reply(request, files, now));
        reply.unwrap_or_else(|error| json!({ "error": error.to_string() }).to_string())
    }

    fn reply(&mut self, request: Request, files: Vec<HostFile>, now: i64) -> Result<String> {
        let (stamp, log, extras) = (self.stamp()?, self.log, self.desk.extra_commands());
        let buffered = self.desk.session()?.block_in_buffer();
        let outcome = match request {
            Request::Lessons => return encode(&course::lesson_list(self.lessons)),
            Request::Usage { line } => return encode(&hint::usage(&line, extras)),
            Request::Complete { line } => {
                let (start, offers) = complete::candidates(&line, self.desk.session()?, extras);
                return encode(&json!({ "kept": line[..start], "offers": offers }));
            }
            Request::View { view } => return self.views.show(view, &stamp, self.desk.session()?, log),
            Request::Start { start: Start::Demo } if !self.has_begun => self.begin(),
            Request::Start { start } => {
                Desk::start(start, self.lessons, now, log).and_then(|desk| self.sit_at(desk))
            }
            Request::Open(how) => self.open(files, &how, now),
            Request::Add => self.add(files),
            Request::Enter { line } => self.enter(Input::Line(line)),
            Request::Interrupt => self.enter(Input::Interrupted),
            Request::End => self.enter(Input::End),
            Request::Download { what } => {
                if self.asking.is_some() {
                    log.note("the command that waits for an answer has changed nothing yet");
                }
                let views = self.views.at(&stamp);
                downloads::make(what, &mut self.desk, views, files, log).map(|Parcel { file, needs }| {
                    self.download = file.bytes;
                    Outcome::Download { name: file.name, needs }
                })
            }
        };
        let outcome = outcome.unwrap_or_else(|error| {
            log.report(&error);
            Outcome::Failed
        });
        let block = self.desk.session()?.block_in_buffer().filter(|&block| Some(block) != buffered);
        encode(&Turn { entries: log.take_entries(), outcome, state: self.state()?, block })
    }

    /// On one desk, it changes whenever the views would.
    fn stamp(&mut self) -> Result<String> {
        let volume = self.desk.volume_number();
        let session = self.desk.session()?;
        Ok(format!("{volume} {} {}", session.image().revision(), session.is_named()))
    }

    fn state(&mut self) -> Result<State> {
        Ok(State {
            name: printable(&self.desk.name()),
            question: self.asking.is_some().then(|| self.log.question()).flatten(),
            stamp: self.stamp()?,
            is_changed: self.desk.is_changed()?,
            course: course::of(&self.desk, self.log.style()),
        })
    }

    fn sit_at(&mut self, desk: Desk) -> Result<Outcome> {
        (self.desk, self.asking) = (desk, None);
        self.begin()
    }

    fn begin(&mut self) -> Result<Outcome> {
        (self.has_begun, self.views) = (true, Views::default());
        self.desk.begin(self.log)?;
        Ok(Outcome::Begun)
    }

    /// Unless this ends in a new volume, the session goes on as it was.
    fn open(&mut self, files: Vec<HostFile>, how: &Opening, now: i64) -> Result<Outcome> {
        let host = Memory::default();
        host.set_clock(now);
        match opening::open(host, files, how, self.log)? {
            Found::Desk(_) if !how.may_replace => {
                self.log.take_entries();
                Ok(Outcome::WouldReplace)
            }
            Found::Desk(desk) => {
                self.sit_at(*desk)?;
                self.use_what_a_scan_finds()?;
                Ok(Outcome::Begun)
            }
            Found::Other(outcome) => Ok(outcome),
        }
    }

    /// The views search for a volume that has lost its label. A command that does the same gives the prompt that
    /// volume too, and a transcript with it.
    fn use_what_a_scan_finds(&mut self) -> Result<()> {
        const SEARCHING: &str = "ls";
        let (log, is_image) = (self.log, self.desk.is_free);
        let session = self.desk.session()?;
        if is_image
            && !session.is_named()
            && session.while_examined(&mut None, log, |it| Ok(it.is_named()))?
        {
            log.print(&format!("{PROMPT}{SEARCHING}\n"));
            self.enter(Input::Line(SEARCHING.to_owned()))?;
        }
        Ok(())
    }

    /// Makes the user's files those that `put` and the like can name.
    fn add(&mut self, files: Vec<HostFile>) -> Result<Outcome> {
        if !self.desk.is_free {
            return Err(Error::invalid("a lesson or an exercise takes none of your own files")
                .note("exit leaves it, and keeps the volume"));
        }
        let image = self.desk.session()?.image();
        files.iter().try_for_each(|file| image.guard_host_write(Path::new(&file.name)))?;
        let names: Vec<String> = files.iter().map(|file| file.name.clone()).collect();
        files.into_iter().try_for_each(|file| file.add_to(&self.desk.host))?;
        if let Some(name) = names.iter().find(|name| is_side_file(&self.desk.host(), Path::new(name), true)) {
            self.log.note(&format!(
                "{name} looks like a mapfile or an undo history; to use it as one, choose it with Open an image"
            ));
            return Ok(Outcome::Added { line: None });
        }
        let words: Vec<String> = names.iter().map(|name| language::words::quote_if_needed(name)).collect();
        Ok(Outcome::Added { line: Some(format!("put {} /", words.join(" "))) })
    }

    /// A worker cannot wait for an answer. So a command stops at a question, and is run again with the answers so far.
    fn enter(&mut self, input: Input) -> Result<Outcome> {
        let (line, answers) = match (self.asking.take(), input) {
            (Some((line, answers)), answer) => (line, [answers, vec![answer]].concat()),
            (None, Input::Line(line)) => (line.replace(['\r', '\n'], " "), Vec::new()),
            (None, _) => return Ok(Outcome::Done),
        };
        let command = language::parse(&line).ok().flatten();
        if let Some(name) = command.as_ref().and_then(|command| self.missing_file(command)) {
            self.log.note(&format!("choose the file that is to be {name}"));
            return Ok(Outcome::NeedsFile { name });
        }
        let (volume, now) = (self.desk.volume_number(), self.desk.session()?.settings.now());
        self.log.begin_command(&answers);
        let taken = match command {
            Some(Command::Exit) => self.desk.leave(self.log),
            _ => self.desk.take(&line, self.log),
        };
        let ended = self.log.end_command();
        let Some(ended) = ended else {
            self.asking = Some((line, answers));
            return Ok(Outcome::Done);
        };
        taken?;
        downloads::offer_written(&self.desk.host, ended.written, self.log);
        let has_failed = ended.run.as_ref().is_some_and(|run| run.has_failed);
        self.desk.recording.add(ended.run, answers, now);
        if self.desk.volume_number() != volume {
            self.desk.recording = Default::default();
        }
        if let Some(next) = self.desk.next_lesson(self.lessons, self.log)? {
            return self.sit_at(next);
        }
        Ok(if has_failed { Outcome::Failed } else { Outcome::Done })
    }

    /// A file that the command would read, and that the user has not yet given to the page.
    fn missing_file(&self, command: &Command) -> Option<String> {
        let named = match command {
            _ if !self.desk.is_free => return None,
            Command::PutSeveral { hosts, .. } => hosts.as_slice(),
            Command::Put { host: name, .. }
            | Command::Diff(Compared::Image(name))
            | Command::CopyBlocks { image: Some(name), .. } => std::slice::from_ref(name),
            _ => return None,
        };
        let host = self.desk.host();
        named.iter().find(|name| !host.exists(Path::new(name))).cloned()
    }
}

fn encode(reply: &impl Serialize) -> Result<String> {
    #[derive(Serialize)]
    struct Success<T> {
        value: T,
    }
    serde_json::to_string(&Success { value: reply }).map_err(|cause| Error::invalid(cause.to_string()))
}

//! What the user is working on: an image, a lesson or an exercise.

use std::path::Path;

use super::log::Log;
use super::protocol::{HostFile, Start};
use super::recording::Recording;
use crate::error::{Error, Result};
use crate::exercise::Level;
use crate::host::Host;
use crate::host::memory::Memory;
use crate::image::OpenOptions;
use crate::language::words;
use crate::learn::practice::{self, Attempt, Practice, Series};
use crate::learn::{self, Lesson, Tutor};
use crate::open::Kind;
use crate::render::Tint;
use crate::session::{Console, ExtraCommand, Session, Settings, confirm};
use crate::text::printable;
use crate::transcript::demo;

const DEMO_IMAGE: &str = "demo.img";

pub enum Activity {
    Image(Box<Session>),
    Lesson(Box<Tutor<'static>>, &'static Lesson),
    Practice(Box<Practice<'static>>),
}

/// What a transcript of the session starts from.
#[derive(Clone)]
pub enum Origin {
    Demo,
    /// The user's files, opened with these options.
    Files {
        options: String,
    },
    /// Steps that need no file, or only this image.
    Steps {
        setup: String,
        image: Option<HostFile>,
    },
}

/// An activity, with the files that it can see and what has been typed.
pub struct Desk {
    pub activity: Activity,
    pub host: Memory,
    pub recording: Recording,
    /// The name of the image on `host`. A lesson's is not there.
    image: String,
    origin: Origin,
    /// The image came with steps to undo.
    had_steps: bool,
    /// Lines go straight to the session: there is no lesson or exercise, or the user has left it.
    pub is_free: bool,
}

impl Desk {
    pub fn of_image(session: Session, host: Memory, image: String, origin: Origin) -> Self {
        let had_steps = session.image().has_steps();
        Self { image, origin, had_steps, ..Self::of(Activity::Image(Box::new(session)), host) }
    }

    fn of(activity: Activity, host: Memory) -> Self {
        let (recording, image) = Default::default();
        let is_free = matches!(activity, Activity::Image(_));
        Self { activity, host, recording, image, origin: Origin::Demo, had_steps: false, is_free }
    }

    /// The volume is made a file, so that it has an undo history to download.
    pub fn demo(now: i64) -> Result<Self> {
        let (built, host) = (demo::session(Host::in_memory())?, Memory::default());
        let disk = built.image().disk();
        host.set_clock(now);
        HostFile::new(DEMO_IMAGE, disk.bytes(0, disk.len() as usize)).add_to(&host)?;
        let settings = Settings { host: host.clone().into(), ..Settings::default() };
        let session = Session::open(Path::new(DEMO_IMAGE), &OpenOptions::default(), settings)?;
        Ok(Self::of_image(session, host, DEMO_IMAGE.to_owned(), Origin::Demo))
    }

    pub fn of_lesson(lessons: &'static [Lesson], task: usize, log: &'static Log) -> Result<Self> {
        let (lesson, host) = (&lessons[0], Memory::default());
        let tutor = Tutor::new(lesson, task, lessons.get(1), log)?;
        let image =
            if lesson.is_built_in { format!("lesson-{}.img", lesson.label) } else { "lesson.img".into() };
        Ok(Self { image, ..Self::of(Activity::Lesson(Box::new(tutor), lesson), host) })
    }

    pub fn start(start: Start, lessons: &'static [Lesson], now: i64, log: &'static Log) -> Result<Self> {
        match start {
            Start::Demo => Self::demo(now),
            Start::Lesson { name, task } => {
                let first = learn::position_of(&name, lessons).ok_or_else(|| {
                    Error::not_found(format!("there is no lesson {}", printable(&name)))
                        .note("the button Lessons lists them")
                })?;
                Self::of_lesson(&lessons[first..], task, log)
            }
            Start::Exercise { seed, level, system } => {
                let (level, kind) = Level::named(&level).zip(Kind::named(&system)).ok_or_else(|| {
                    Error::invalid("there is no such exercise")
                        .note("the level is 1, 2 or 3, and the type is irmx, v1, pcix or aix")
                })?;
                let host = Memory::default();
                host.set_clock(now);
                let practice = Practice::new(Series::starting_with(seed, level, kind), host.clone(), log)?;
                Ok(Self::of(Activity::Practice(Box::new(practice)), host))
            }
        }
    }

    /// Says what there is to say on arriving.
    pub fn begin(&mut self, log: &Log) -> Result<()> {
        match &mut self.activity {
            Activity::Lesson(tutor, _) => tutor.begin(true)?,
            Activity::Practice(practice) => practice.begin(),
            Activity::Image(session) => {
                let heading = log.style().paint(Tint::Heading, printable(&self.image));
                log.print(&log.style().line(&format!("{heading} is open; type help for the commands"), "  "));
                if matches!(self.origin, Origin::Demo) {
                    log.print(&demo::welcome(log.style()));
                }
                session.announce(log);
                if let Err(error) = session.image().history() {
                    log.note(&format!("{}, so it takes nothing back", error.message()));
                }
            }
        }
        Ok(())
    }

    pub fn session(&mut self) -> Result<&mut Session> {
        match &mut self.activity {
            Activity::Image(session) => Ok(session),
            Activity::Lesson(tutor, _) => tutor.session(),
            Activity::Practice(practice) => Ok(&mut practice.attempt.session),
        }
    }

    pub fn host(&self) -> Host {
        self.host.clone().into()
    }

    pub fn name(&self) -> String {
        match &self.activity {
            Activity::Practice(practice) => practice.attempt.file.clone(),
            _ => self.image.clone(),
        }
    }

    pub fn volume_number(&self) -> usize {
        match &self.activity {
            Activity::Lesson(tutor, _) => tutor.volume_number(),
            Activity::Practice(practice) => practice.volume_number,
            Activity::Image(_) => 0,
        }
    }

    pub fn origin(&self) -> Origin {
        match &self.activity {
            Activity::Lesson(tutor, _) => Origin::Steps { setup: tutor.setup() + "@reopen\n", image: None },
            Activity::Practice(practice) => {
                // The student's own work has the plain name.
                let name = format!("unmended-{}", practice.attempt.file);
                Origin::Steps {
                    setup: format!(
                        "# This makes the image: {}\n@image {name}\n",
                        practice.command_to_make(&name)
                    ),
                    image: Some(HostFile::new(name, practice.attempt.exercise.image.clone())),
                }
            }
            _ => self.origin.clone(),
        }
    }

    /// A lesson's progress is remembered, so its volume is no loss.
    pub fn is_changed(&mut self) -> Result<bool> {
        let is_lesson = !self.is_free && matches!(self.activity, Activity::Lesson(..));
        let had_steps = self.had_steps;
        let image = self.session()?.image();
        Ok(!is_lesson && image.revision() != 0 && (had_steps || image.has_steps()))
    }

    pub fn extra_commands(&self) -> &'static [ExtraCommand] {
        match self.activity {
            Activity::Lesson(..) if !self.is_free => learn::COMMANDS,
            Activity::Practice(_) if !self.is_free => practice::COMMANDS,
            _ => &[],
        }
    }

    pub fn take(&mut self, line: &str, log: &Log) -> Result<()> {
        match &mut self.activity {
            Activity::Lesson(tutor, _) if !self.is_free => tutor.take(line),
            Activity::Practice(practice) if !self.is_free => {
                let name = words::command_name(line).unwrap_or_default().1.to_lowercase();
                let Attempt { session, is_finished, .. } = &practice.attempt;
                let drops_work =
                    ["next", "level"].contains(&&*name) && !is_finished && session.image().has_steps();
                if drops_work && !confirm(log, false, "this exercise is not finished; drop the work on it?")?
                {
                    return Ok(());
                }
                practice.take(line)
            }
            _ => self.session().map(|session| _ = session.run_line(line, log)),
        }
    }

    /// `exit`. It ends a lesson or an exercise, but not the work on its volume.
    pub fn leave(&mut self, log: &Log) -> Result<()> {
        if self.is_free {
            log.note(
                "there is nothing to leave but the page; download the image first if you have changed it",
            );
            return Ok(());
        }
        self.is_free = true;
        let host = self.host();
        let settings = &mut self.session()?.settings;
        (settings.host, settings.clock) = (host, None);
        log.note("the volume stays open, as an ordinary image");
        Ok(())
    }

    /// The lesson that the learner has asked to go on to.
    pub fn next_lesson(&self, lessons: &'static [Lesson], log: &'static Log) -> Result<Option<Self>> {
        let Activity::Lesson(tutor, _) = &self.activity else { return Ok(None) };
        let next = tutor.wanted_next().and_then(|next| learn::position_of(&next.name, lessons));
        next.map(|next| Self::of_lesson(&lessons[next..], 0, log)).transpose()
    }
}

//! The session as a transcript.
//!
//! The log is coloured and fitted to its width, and a transcript is neither. So only what was typed is kept, and the
//! output comes from replaying that.

use std::path::Path;

use super::activity::Origin;
use super::log::Run;
use super::opening::lay_out;
use super::protocol::HostFile;
use crate::error::{Error, Result};
use crate::host::Host;
use crate::host::memory::Memory;
use crate::image::Image;
use crate::session::{Console, Input, PROMPT};
use crate::text::{date, printable};
use crate::transcript::document::{Action, SIGNATURE, Transcript, VERSION, answer_line};
use crate::transcript::player::Player;
use crate::transcript::{demo, record};

struct Typed {
    run: Run,
    answers: Vec<Input>,
    time: i64,
}

#[derive(Default)]
pub struct Recording(Vec<Typed>);

impl Recording {
    /// A lesson's own commands reach no session, and so have no `run`.
    pub fn add(&mut self, run: Option<Run>, answers: Vec<Input>, time: i64) {
        self.0.extend(run.map(|run| Typed { run, answers, time }));
    }

    /// The commands and the answers, with the time of each write.
    fn steps(&self) -> String {
        let (mut text, mut clock) = (String::new(), None);
        for Typed { run, answers, time } in &self.0 {
            if run.has_written && clock.replace(time) != Some(time) {
                text += &format!("@clock {}\n", date(*time));
            }
            text += &format!("{PROMPT}{}\n", run.line.trim());
            text.extend(answers.iter().map(|answer| answer_line("", answer) + "\n"));
        }
        text
    }

    pub fn transcript(&self, origin: Origin, files: Given, console: &dyn Console) -> Result<String> {
        let memory = Memory::default();
        let host = Host::from(memory.clone());
        let setup = match origin {
            Origin::Demo => demo::setup() + "@reopen\n",
            Origin::Steps { setup, image } => {
                image.into_iter().try_for_each(|image| image.add_to(&memory))?;
                setup
            }
            Origin::Files { options } => {
                let laid = lay_out(&memory, files.opened, &options)?;
                let laid = laid.ok_or_else(|| Error::not_found("the image is no longer at hand"))?;
                record::opening(&host, Path::new("session"), &laid.image, &laid.options)
            }
        };
        for file in files.added {
            if host.read(Path::new(&file.name), u64::MAX).is_ok_and(|earlier| earlier != file.bytes) {
                console.note(&format!(
                    "two files were called {}, and the transcript uses only the later",
                    file.name
                ));
            }
            file.add_to(&memory)?;
        }

        let start = format!("{SIGNATURE} {VERSION}\n{setup}");
        let built = Transcript::parse(&start)?.steps.len();
        let mut transcript = Transcript::parse(&(start + &self.steps()))?;
        let mut player = Player::new(host, Some(Path::new("")), None)?;
        let (mut runs, total) = (self.0.iter().map(|typed| &typed.run), transcript.steps.len() as u64);
        let mut astray = None;
        for (index, step) in transcript.steps.iter_mut().enumerate() {
            console.tick(index as u64, total)?;
            let revision = player.image().map(Image::revision);
            step.set_expected(player.play(step)?);
            if index >= built
                && matches!(step.action(), Action::Command(_))
                && let Some(run) = runs.next()
                && (run.has_failed, run.has_written)
                    != (player.has_failed(), player.image().map(Image::revision) != revision)
            {
                astray.get_or_insert(printable(run.line.trim()));
            }
        }
        if let Some(line) = astray {
            console.note(&format!(
                "in the transcript, {line} does not end as it did here; a replay starts with nothing of earlier sessions to undo"
            ));
        }
        Ok(transcript.to_text())
    }
}

/// The user's files, as they were when the page got them.
pub struct Given {
    pub opened: Vec<HostFile>,
    pub added: Vec<HostFile>,
}

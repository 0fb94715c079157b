//! `diskverify learn practice`: one generated exercise after another, with hints.

use std::path::Path;

use super::prose;
use super::tutor::refuse_host_files;
use crate::error::{Error, Result};
use crate::exercise::{Exercise, Fault, FixUse, Level, TASK};
use crate::host::memory::Memory;
use crate::image::OpenOptions;
use crate::language::table::{self, Takes};
use crate::language::{self, habits, words};
use crate::open::Kind;
use crate::render::Tint;
use crate::session::{Console, ExtraCommand, Input, PROMPT, Prompt, Session, Settings, Status};
use crate::text::printable;

pub const NAME: &str = "practice";

pub static COMMANDS: &[ExtraCommand] = &[
    ExtraCommand { name: "hint", syntax: "", summary: "Give a hint; each says more than the last" },
    ExtraCommand { name: "check", syntax: "", summary: "Say what is still wrong" },
    ExtraCommand { name: "solution", syntax: "", summary: "Show commands that mend the volume, and why" },
    ExtraCommand { name: "task", syntax: "", summary: "Show the task again" },
    ExtraCommand { name: "restart", syntax: "", summary: "Put the volume back as it was at the start" },
    ExtraCommand { name: "next", syntax: "", summary: "Go on to another exercise" },
    ExtraCommand { name: "level", syntax: "N", summary: "Go on to an exercise of level 1, 2 or 3" },
];

const WELCOME: &str = "Each exercise is a damaged volume in memory, so try anything. Stuck? Type `hint`, `check` \
    (what is still wrong), `solution` or `restart`. `next` gives another exercise, `level 2` a harder one, and \
    `exit` leaves.";

/// The level rises once so many exercises have been mended without `fix`.
const TO_RISE: usize = 3;

/// Which exercises are set.
pub struct Series {
    /// The exercises' seeds are this and their numbers.
    name: String,
    kind: Kind,
    /// The seed and the level of the first.
    first: (String, Level),
}

impl Series {
    /// Another `name` gives other exercises.
    pub fn new(name: String, kind: Kind) -> Self {
        Self { first: (format!("{name}-1"), Level::One), name, kind }
    }

    /// One that starts with the exercise that `diskverify exercise` makes of these.
    pub fn starting_with(seed: String, level: Level, kind: Kind) -> Self {
        Self { first: (seed.clone(), level), name: seed, kind }
    }
}

/// What differs from one exercise to the next.
pub struct Attempt {
    pub seed: String,
    /// What the volume is called on the host.
    pub file: String,
    pub level: Level,
    pub exercise: Exercise,
    pub session: Session,
    /// For each fault.
    hints_given: Vec<usize>,
    pub is_finished: bool,
}

pub struct Practice<'a> {
    console: &'a dyn Console,
    /// It holds the volume as a file, so that there is an undo history to hand in.
    host: Memory,
    series: Series,
    number: usize,
    mended_by_hand: usize,
    pub attempt: Attempt,
    /// Counts the times that the volume has been replaced.
    pub volume_number: usize,
}

impl Attempt {
    fn new(seed: String, level: Level, kind: Kind, host: &Memory) -> Result<Self> {
        let exercise = Exercise::new(&seed, level, kind)?;
        let file = seed.replace(|it: char| !it.is_alphanumeric() && it != '-', "_") + ".img";
        let path = Path::new(&file);
        host.clear();
        host.add(path, exercise.image.clone(), None)?;
        let settings = Settings { host: host.clone().into(), ..Settings::default() };
        let session = Session::open(path, &OpenOptions::default(), settings)?;
        let hints_given = vec![0; exercise.faults.len()];
        Ok(Self { seed, file, level, exercise, session, hints_given, is_finished: false })
    }

    /// What is wrong, and what to do.
    pub fn task(&self) -> [&'static str; 2] {
        let damage = match self.level {
            Level::One => "One field, bit or entry is wrong.",
            Level::Two => "There are two or three faults, and one hides another.",
            Level::Three => "`fix` cannot put this right, so read what the files say.",
        };
        [damage, TASK]
    }
}

/// From where to look to what to type. An indented line is shown as it is.
fn hints(fault: &Fault) -> [Vec<String>; 4] {
    let to_type = |lead: &str, commands: &[String]| {
        [lead.to_owned()].into_iter().chain(commands.iter().map(|line| format!("  {line}"))).collect()
    };
    [
        vec![fault.symptom.clone()],
        to_type("These commands show the evidence:", &fault.looks),
        vec![fault.cause.clone()],
        to_type("These commands mend it:", &fault.mends),
    ]
}

impl<'a> Practice<'a> {
    pub fn new(series: Series, host: Memory, console: &'a dyn Console) -> Result<Self> {
        let (seed, level) = series.first.clone();
        let attempt = Attempt::new(seed, level, series.kind, &host)?;
        Ok(Self { console, host, series, number: 1, mended_by_hand: 0, attempt, volume_number: 0 })
    }

    pub fn kind(&self) -> Kind {
        self.series.kind
    }

    pub fn begin(&self) {
        self.say(WELCOME);
        self.console.print("\n");
        self.show_task();
    }

    /// The command that makes the exercise in hand as a file.
    pub fn command_to_make(&self, file: &str) -> String {
        let (level, kind) = (self.attempt.level.number(), self.series.kind.name());
        let seed = printable(&words::quote_if_needed(&self.attempt.seed));
        format!("diskverify exercise --level {level} --type {kind} {seed} {file}")
    }

    /// The status says whether the exercise last opened was mended.
    pub fn run(mut self) -> Status {
        self.begin();
        while !self.attempt.session.has_ended() {
            match self.console.read(PROMPT, Prompt::Command(&self.attempt.session)) {
                Input::Line(line) => self.take(&line).unwrap_or_else(|error| self.console.report(&error)),
                Input::Interrupted => {}
                Input::End => self.attempt.session.leave(self.console),
            }
        }
        if self.attempt.is_finished {
            return Status::Done;
        }
        self.say("This exercise is not finished. To have it as a file:");
        self.console.print(&format!("  {}\n", self.command_to_make("work.img")));
        Status::Damaged
    }

    fn tell(&self, lead: &str, lines: &[impl AsRef<str>]) {
        self.console.print(&prose::render(self.console.style(), lead, lines));
    }

    fn say(&self, text: &str) {
        self.tell("", &[text]);
    }

    fn show_task(&self) {
        let heading = format!("Exercise {}, level {}.", self.number, self.attempt.level.number());
        self.tell(&(self.console.style().paint(Tint::Heading, heading) + " "), &self.attempt.task());
    }

    pub fn take(&mut self, line: &str) -> Result<()> {
        // A `*` straight before a letter is a pasted prompt, as in a lesson.
        let line =
            line.strip_prefix(PROMPT).filter(|rest| rest.starts_with(char::is_alphabetic)).unwrap_or(line);
        let (rest, name) = words::command_name(line).unwrap_or_default();
        if let Some(command) = ExtraCommand::find(COMMANDS, name) {
            return self.obey(command, rest);
        }
        let is_help = table::find(name).is_some_and(|entry| entry.takes == Takes::Command);
        if is_help && ExtraCommand::find(COMMANDS, rest.trim()).is_some() {
            self.show_commands();
            return Ok(());
        }
        refuse_host_files(line)?;
        refuse_typo(name)?;
        let revision = self.attempt.session.image().revision();
        self.attempt.session.run_line(line, self.console);
        if is_help && words::end(rest).is_ok() {
            self.console.print("\n");
            self.show_commands();
        }
        if self.attempt.session.image().revision() != revision && !self.attempt.is_finished {
            self.look_at_work()?;
        }
        Ok(())
    }

    fn obey(&mut self, command: &ExtraCommand, arguments: &str) -> Result<()> {
        let misused = || {
            let usage = format!("usage: {} {}", command.name, command.syntax);
            Error::invalid("argument error").note(format!(
                "{}; {}",
                usage.trim_end(),
                command.summary.to_lowercase()
            ))
        };
        match command.name {
            "level" => {
                self.start(Level::named(habits::without_comment(arguments).trim()).ok_or_else(misused)?)?
            }
            _ if words::end(arguments).is_err() => return Err(misused()),
            "next" => self.start(self.next_level())?,
            "hint" => self.show_hint(),
            "check" => self.show_what_is_wrong()?,
            "solution" => {
                self.say("One way to do it (if you have changed the volume, `restart` first):");
                self.console.paged(&mut || self.console.print(&self.attempt.exercise.solution()));
            }
            "restart" => {
                self.attempt_anew(self.attempt.seed.clone(), self.attempt.level)?;
                self.say("The volume is as it was at the start.");
            }
            _ => self.show_task(),
        }
        Ok(())
    }

    fn attempt_anew(&mut self, seed: String, level: Level) -> Result<()> {
        self.attempt = Attempt::new(seed, level, self.series.kind, &self.host)?;
        self.volume_number += 1;
        Ok(())
    }

    fn next_level(&self) -> Level {
        match self.attempt.level {
            level if self.mended_by_hand < TO_RISE => level,
            Level::One => Level::Two,
            _ => Level::Three,
        }
    }

    fn start(&mut self, level: Level) -> Result<()> {
        if level != self.attempt.level {
            self.mended_by_hand = 0;
        }
        self.number += 1;
        self.attempt_anew(format!("{}-{}", self.series.name, self.number), level)?;
        self.console.print("\n");
        self.show_task();
        Ok(())
    }

    fn show_commands(&self) {
        let row = |it: &ExtraCommand| vec![format!("{} {}", it.name, it.syntax), it.summary.into()];
        self.console.print(&self.console.style().table(&["IN PRACTICE", ""], COMMANDS.iter().map(row)));
    }

    /// Gives the next hint on the first fault that is still there.
    fn show_hint(&mut self) {
        let Attempt { exercise, session, hints_given, is_finished, .. } = &mut self.attempt;
        if *is_finished {
            return self.say("This exercise is done. Type `next` for another, or `exit`.");
        }
        for (fault, given) in exercise.faults.iter().zip(hints_given) {
            let hints = hints(fault);
            if *given < hints.len() && !exercise.is_undone(fault, session) {
                *given += 1;
                let lead = format!("Hint {given} of {}: ", hints.len());
                return self.console.print(&prose::render(self.console.style(), &lead, &hints[*given - 1]));
            }
        }
        self.say("There are no more hints. `check` says what is still wrong, and `restart` starts again.");
    }

    fn show_what_is_wrong(&mut self) -> Result<()> {
        let marking = self.attempt.exercise.mark(&mut self.attempt.session, self.console)?;
        if marking.has_passed() {
            self.say("Nothing is wrong. Type `next` for another exercise, or `exit`.");
        }
        for complaint in marking.complaints() {
            self.console.print(&format!("  {complaint}\n"));
        }
        Ok(())
    }

    fn look_at_work(&mut self) -> Result<()> {
        let marking = self.attempt.exercise.mark(&mut self.attempt.session, self.console)?;
        if !marking.has_passed() {
            // While there are faults, `verify` shows that there is more to do.
            if marking.faults.is_empty() {
                self.say("Not done yet: the files are not all right. `check` says which.");
            }
            return Ok(());
        }
        self.attempt.is_finished = true;
        let how = if marking.fix == FixUse::Used {
            "That was `fix`; `restart` lets you try it by hand."
        } else {
            self.mended_by_hand += 1;
            "The volume is sound, and every file is back."
        };
        let next = match self.next_level() {
            level if level == self.attempt.level => "another exercise".to_owned(),
            level => format!("level {}", level.number()),
        };
        let praise = self.console.style().paint(Tint::Good, "Done.") + " ";
        self.tell(&praise, &[how, &format!("Type `next` for {next}, or `exit`.")]);
        Ok(())
    }
}

/// The session would suggest only its own commands.
fn refuse_typo(name: &str) -> Result<()> {
    if name.is_empty() || table::find(name).is_some() {
        return Ok(());
    }
    let nearest = language::nearest(name, table::names().chain(COMMANDS.iter().map(|extra| extra.name)));
    match nearest.and_then(|nearest| ExtraCommand::find(COMMANDS, nearest)) {
        Some(command) => {
            Err(Error::invalid("illegal command").note(format!("did you mean {}?", command.name)))
        }
        None => Ok(()),
    }
}

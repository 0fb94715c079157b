//! One lesson at the prompt.

use super::lesson::{Exercise, Lesson};
use super::prose;
use crate::error::{Error, Result};
use crate::language::blocks::Compared;
use crate::language::table::{self, Takes};
use crate::language::{self, Command, NodeAction, habits, words};
use crate::render::Tint;
use crate::session::{Console, ExtraCommand, Input, PROMPT, Prompt, Session, Status};
use crate::text::printable;
use crate::transcript::player::Player;
use crate::transcript::task::{ANSWER, Task};

pub static COMMANDS: &[ExtraCommand] = &[
    ExtraCommand { name: ANSWER, syntax: "N", summary: "Give the number that the task asks for" },
    ExtraCommand { name: "hint", syntax: "", summary: "Give a hint; each says more than the last" },
    ExtraCommand { name: "solution", syntax: "", summary: "Show commands that do the task" },
    ExtraCommand { name: "task", syntax: "", summary: "Show the task again" },
    ExtraCommand {
        name: "restart",
        syntax: "",
        summary: "Put the volume back as it was when the task began",
    },
    ExtraCommand { name: "next", syntax: "", summary: "Go on from a finished lesson to the next" },
];

const WELCOME: &str = "The volume is in memory, so try anything. Stuck? Type `hint`, `solution`, `task` (to see \
    it again) or `restart`. `exit` leaves.";

pub struct Tutor<'a> {
    lesson: &'a Lesson,
    following: Option<&'a Lesson>,
    console: &'a dyn Console,
    player: Player,
    /// How many volumes the learner has had before this one, and the exercise for which it was built.
    volume: (usize, usize),
    /// The exercise in hand; the last one stays in hand when the lesson is finished.
    index: usize,
    task: Task,
    hints_given: usize,
    /// Where on a terminal the question was last shown.
    question_row: Option<usize>,
    is_finished: bool,
    wants_next: bool,
}

fn all_bytes(session: &Session) -> Vec<u8> {
    let disk = session.image().disk();
    disk.bytes(0, disk.len() as usize)
}

impl<'a> Tutor<'a> {
    /// Starts at the task with this `index`, or at the first if there is no such task.
    pub fn new(
        lesson: &'a Lesson,
        index: usize,
        following: Option<&'a Lesson>,
        console: &'a dyn Console,
    ) -> Result<Self> {
        let index = if index < lesson.exercises.len() { index } else { 0 };
        let first = &lesson.exercises[index];
        Ok(Self {
            lesson,
            following,
            console,
            player: lesson.volume_for(first)?,
            volume: (0, index),
            index,
            task: first.task.clone(),
            hints_given: 0,
            question_row: None,
            is_finished: false,
            wants_next: false,
        })
    }

    /// Shows the introduction and the task.
    pub fn begin(&mut self, is_first: bool) -> Result<()> {
        let Lesson { label, title, introduction, .. } = self.lesson;
        self.paged(|tutor| {
            tutor.say(
                &tutor.console.style().paint(Tint::Heading, format!("Lesson {label}. {title}").trim_end()),
            );
            if is_first {
                tutor.say(WELCOME);
            }
            tutor.console.print("\n");
            tutor.tell("", introduction);
            tutor.console.print("\n");
            tutor.show_task();
            tutor.player.session().map(|session| session.announce_label(tutor.console))
        })
    }

    /// Returns the status with which the learner leaves, or `None` to go on to the next lesson.
    pub fn run(mut self, is_first: bool) -> Result<Option<Status>> {
        let Lesson { label, argument, .. } = self.lesson;
        self.begin(is_first)?;
        while !self.wants_next && !self.player.session()?.has_ended() {
            self.keep_question_in_view();
            match self.console.read(PROMPT, Prompt::Command(self.player.session()?)) {
                Input::Line(line) => self.take(&line)?,
                Input::Interrupted => {}
                Input::End => self.player.session()?.leave(self.console),
            }
        }
        if !self.is_finished {
            self.say(&format!(
                "Lesson {label} is not finished. `diskverify learn {argument}` starts it again."
            ));
            return Ok(Some(Status::Damaged));
        }
        Ok(if self.wants_next { None } else { Some(Status::Done) })
    }

    pub fn session(&mut self) -> Result<&mut Session> {
        self.player.session()
    }

    /// Counts the times that the volume has been replaced.
    pub fn volume_number(&self) -> usize {
        self.volume.0
    }

    /// The steps of a transcript that build the volume as the learner got it.
    pub fn setup(&self) -> String {
        self.lesson.setup_for(&self.lesson.exercises[self.volume.1])
    }

    /// The index of the task in hand, or `None` once the lesson is finished.
    pub fn task_index(&self) -> Option<usize> {
        (!self.is_finished).then_some(self.index)
    }

    pub fn has_following(&self) -> bool {
        self.following.is_some()
    }

    /// The lesson that the learner has asked to go on to.
    pub fn wanted_next(&self) -> Option<&'a Lesson> {
        self.following.filter(|_| self.wants_next)
    }

    fn replace_volume(&mut self, player: Player) {
        (self.player, self.volume) = (player, (self.volume.0 + 1, self.index));
    }

    fn exercise(&self) -> &'a Exercise {
        &self.lesson.exercises[self.index]
    }

    fn tell(&self, lead: &str, lines: &[impl AsRef<str>]) {
        self.console.print(&prose::render(self.console.style(), lead, lines));
    }

    fn say(&self, text: &str) {
        self.tell("", &[text]);
    }

    /// The reader may leave a pager early, so a question that went through one counts as unseen.
    fn paged(&mut self, mut work: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        let (console, mut result) = (self.console, Ok(()));
        let start = console.screen().map(|screen| screen.row);
        console.paged(&mut || result = work(self));
        if let Some((screen, start)) = console.screen().zip(start)
            && !screen.shows(start)
        {
            self.question_row = None;
        }
        result
    }

    fn show_task(&mut self) {
        self.tell(&self.task_heading(), &self.task.text);
        let height =
            prose::render(self.console.style(), &self.task_heading(), self.question()).lines().count();
        self.question_row = self.console.screen().map(|screen| screen.row.saturating_sub(height));
    }

    fn task_heading(&self) -> String {
        let heading = format!("Task {} of {}.", self.index + 1, self.lesson.exercises.len());
        self.console.style().paint(Tint::Heading, heading) + " "
    }

    /// A task's last paragraph says what to do.
    pub fn question(&self) -> &[String] {
        self.task.text.rsplit(String::is_empty).next().unwrap_or_default()
    }

    fn keep_question_in_view(&mut self) {
        let Some(screen) = self.console.screen() else { return };
        if !self.is_finished && !self.question_row.is_some_and(|row| screen.shows(row)) {
            self.question_row = Some(screen.row);
            self.tell(&self.task_heading(), self.question());
        }
    }

    /// Obeys a line, then looks at what it has done.
    pub fn take(&mut self, line: &str) -> Result<()> {
        let before = all_bytes(self.player.session()?);
        // No lesson multiplies without a blank after the `*`, so one before a letter is a pasted prompt.
        let line =
            line.strip_prefix(PROMPT).filter(|rest| rest.starts_with(char::is_alphabetic)).unwrap_or(line);
        let (rest, name) = words::command_name(line).unwrap_or_default();
        let extra = ExtraCommand::find(COMMANDS, name);
        let result = match extra {
            Some(command) => self.obey(command.name, rest),
            None => self.pass_on(line, name, rest),
        };
        result.unwrap_or_else(|error| self.console.report(&error));
        let is_going_back = extra.is_some() || name.eq_ignore_ascii_case("undo");
        let has_written = !is_going_back && all_bytes(self.player.session()?) != before;
        match self.player.shortfall(&self.task)? {
            _ if self.is_finished => {}
            None => self.paged(Self::advance)?,
            Some(_) if !has_written => {}
            Some(_) if self.task.expected_answer().is_some() => {
                self.say("This task needs no change to the volume. `restart` puts it back as it was.")
            }
            Some(why) => {
                let why = printable(&why);
                self.say(&format!("Not done yet: {why}. Carry on, or go back with `undo` or `restart`."))
            }
        }
        Ok(())
    }

    /// One of [`COMMANDS`].
    fn obey(&mut self, name: &str, arguments: &str) -> Result<()> {
        match name {
            _ if name != ANSWER && words::end(arguments).is_err() => {
                return Err(language::usage_error(name));
            }
            "restart" => {
                self.replace_volume(self.lesson.volume_for(self.exercise())?);
                self.say("The volume is as it was when the task began.");
                self.player.session()?.announce_label(self.console);
            }
            "solution" => self.show_solution(),
            "next" if !self.is_finished => {
                let advice = "solution shows how to do the task";
                return Err(Error::invalid("this lesson is not finished").note(advice));
            }
            "next" if self.following.is_some() => self.wants_next = true,
            _ if self.is_finished => self.show_way_on(),
            ANSWER => {
                let reply = self.task.answer(arguments)?;
                self.say(&reply);
            }
            "hint" => self.show_hint(),
            _ => self.show_task(),
        }
        Ok(())
    }

    /// Any other line goes to the session, unless the lesson has a better reply.
    fn pass_on(&mut self, line: &str, name: &str, arguments: &str) -> Result<()> {
        refuse_host_files(line)?;
        let takes = table::find(name).map(|entry| entry.takes);
        match takes {
            Some(Takes::Command) if ExtraCommand::find(COMMANDS, arguments.trim()).is_some() => {
                self.show_commands();
                return Ok(());
            }
            None if !name.is_empty() => self.check_for_typo(name)?,
            _ => {}
        }
        if takes != Some(Takes::Command) || words::end(arguments).is_err() {
            self.player.session()?.run_line(line, self.console);
            return Ok(());
        }
        self.paged(|tutor| {
            tutor.player.session()?.run_line(line, tutor.console);
            tutor.console.print("\n");
            tutor.show_commands();
            Ok(())
        })
    }

    /// Catches a bare number, and a misspelt lesson command.
    fn check_for_typo(&self, name: &str) -> Result<()> {
        let nearest = language::nearest(name, table::names().chain(COMMANDS.iter().map(|extra| extra.name)));
        let advice = match nearest.and_then(|nearest| ExtraCommand::find(COMMANDS, nearest)) {
            _ if words::number_in(name).is_some() && self.task.expected_answer().is_some() => {
                format!("to give this as your answer, type: answer {name}")
            }
            Some(command) => format!("did you mean {}?", command.name),
            None => return Ok(()),
        };
        Err(Error::invalid("illegal command").note(advice))
    }

    fn show_commands(&self) {
        let row = |command: &ExtraCommand| {
            vec![format!("{} {}", command.name, command.syntax), command.summary.into()]
        };
        self.console.print(&self.console.style().table(&["IN A LESSON", ""], COMMANDS.iter().map(row)));
    }

    fn show_hint(&mut self) {
        let hints = &self.task.hints;
        let index = self.hints_given.min(hints.len().saturating_sub(1));
        if let Some(hint) = hints.get(index) {
            self.tell(&format!("Hint {} of {}: ", index + 1, hints.len()), hint);
        }
        if self.hints_given >= hints.len() {
            self.say("There are no more hints; `solution` shows the commands.");
        }
        self.hints_given += 1;
    }

    fn show_solution(&self) {
        self.say("One way to do it (if you have changed the volume, `restart` first):");
        for (command, answers) in &self.exercise().solution {
            self.console.print(&format!("  {command}\n"));
            if !answers.is_empty() {
                self.console.print(&format!("    (when it asks, reply `{}`)\n", answers.join("`, then `")));
            }
        }
    }

    fn show_way_on(&self) {
        let finished = format!("Lesson {} is finished.", self.lesson.label);
        let way_on = match self.following {
            Some(next) => &format!("Type `next` for lesson {} ({}), or `exit`.", next.label, next.name),
            None if !self.lesson.is_built_in => "`exit` leaves.",
            None => "It was the last. `exit` leaves, and `diskverify demo` has one more volume to mend.",
        };
        self.say(&format!("{} {way_on}", self.console.style().paint(Tint::Good, finished)));
    }

    fn advance(&mut self) -> Result<()> {
        let praise = self.console.style().paint(Tint::Good, "Done.") + " ";
        self.tell(if self.task.expected_answer().is_some() { "" } else { &praise }, &self.task.closing);
        self.console.print("\n");
        let Some(exercise) = self.lesson.exercises.get(self.index + 1) else {
            self.is_finished = true;
            self.show_way_on();
            return Ok(());
        };
        (self.index, self.task, self.hints_given) = (self.index + 1, exercise.task.clone(), 0);
        self.show_task();
        // The learner keeps the buffer and the undo history, unless the task needs another volume.
        let mut fresh = self.lesson.volume_for(exercise)?;
        if all_bytes(fresh.session()?) != all_bytes(self.player.session()?) {
            self.replace_volume(fresh);
            if !exercise.has_setup {
                self.console.note("the volume has been put back as this task expects it");
            }
            self.player.session()?.announce_label(self.console);
        }
        Ok(())
    }
}

/// The line is judged as the session may read it, without a pasted prompt.
pub(super) fn refuse_host_files(line: &str) -> Result<()> {
    let line = habits::after_prompt(line).unwrap_or(line);
    let is_harmless = match (habits::entry_of(line).map(|entry| entry.takes), language::parse(line)) {
        (_, Ok(Some(Command::FileNode { action: NodeAction::Copy(_), .. }))) => false,
        // These reach a host file only if they name another image.
        (Some(Takes::StepsOrHost | Takes::BlocksThenHost), parsed) => matches!(
            parsed,
            Err(_) | Ok(Some(Command::Diff(Compared::Steps(_)) | Command::CopyBlocks { image: None, .. }))
        ),
        (takes, _) => !takes.is_some_and(Takes::names_host_file),
    };
    if is_harmless {
        return Ok(());
    }
    Err(Error::invalid("a lesson neither reads nor writes your own files")
        .note("cat shows a file; diskverify demo is a place to try this command"))
}

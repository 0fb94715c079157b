//! `diskverify learn`: lessons in which the learner types real commands.

mod lesson;
pub mod practice;
pub mod prose;
mod tutor;
mod vetting;

use std::path::Path;

use crate::error::{Error, Result};
use crate::host::Host;
use crate::language;
use crate::session::{Console, Status};
use crate::text::printable;
use crate::watch::Watch;
pub use lesson::{Lesson, all as built_in};
pub use tutor::{COMMANDS, Tutor};

/// The lessons' names, for shell completion.
pub fn names() -> Vec<String> {
    lesson::all().into_iter().flatten().map(|lesson| lesson.name).chain([practice::NAME.to_owned()]).collect()
}

pub fn list(console: &dyn Console) -> Result<Status> {
    let style = console.style();
    let rows = lesson::all()?.into_iter().map(|lesson| vec![lesson.label, lesson.name, lesson.title]);
    let advice = "Start with `diskverify learn 1`; a name works too. Each lesson takes a few minutes, on a volume \
        in memory, so nothing can be harmed. `diskverify learn practice` then sets exercises without end.";
    let table = style.table(&[">LESSON", "NAME", "SUBJECT"], rows);
    console.print(&format!("{table}\n{}", prose::render(style, "", &[advice])));
    Ok(Status::Done)
}

fn unknown(wanted: &str, lessons: &[Lesson]) -> Error {
    let advice = format!("give a name or a number from 1 to {}; diskverify learn lists them", lessons.len());
    if wanted.contains(['.', '/', '\\']) {
        return Error::not_found(format!("there is no lesson {}", printable(wanted)))
            .note(format!("no file has that name either; check the path, or {advice}"));
    }
    let nearest =
        language::nearest(wanted, lessons.iter().map(|lesson| lesson.name.as_str()).chain([practice::NAME]));
    Error::not_found(format!("there is no lesson {}", printable(wanted)))
        .note(nearest.map_or_else(|| advice.clone(), |name| format!("did you mean {name}? Or {advice}")))
}

/// The index of the lesson that a name or a decimal number stands for.
pub fn position_of(wanted: &str, lessons: &[Lesson]) -> Option<usize> {
    let is_wanted =
        |&index: &usize| wanted.parse() == Ok(index + 1) || lessons[index].name.eq_ignore_ascii_case(wanted);
    (0..lessons.len()).find(is_wanted)
}

/// That lesson, and those after it.
pub fn lessons_from(wanted: &str) -> Result<Vec<Lesson>> {
    let mut lessons = lesson::all()?;
    let first = position_of(wanted, &lessons).ok_or_else(|| unknown(wanted, &lessons))?;
    Ok(lessons.split_off(first))
}

/// The lesson that a teacher wrote in this file, or `None` if there is no such file.
pub fn lesson_in(host: &Host, file: &str, watch: &dyn Watch) -> Result<Option<Lesson>> {
    let path = Path::new(file);
    if !host.exists(path) || host.is_folder(path) {
        return Ok(None);
    }
    let lesson = Lesson::from_text(file, &host.read_text(path)?, watch);
    lesson.map(Some).map_err(|error| error.within(file))
}

/// The status says whether the lesson last opened was finished. Mistakes on the way do not count.
pub fn teach(lessons: &[Lesson], console: &dyn Console) -> Result<Status> {
    for (index, lesson) in lessons.iter().enumerate() {
        if let Some(status) = Tutor::new(lesson, 0, lessons.get(index + 1), console)?.run(index == 0)? {
            return Ok(status);
        }
        console.print("\n");
    }
    Ok(Status::Done)
}

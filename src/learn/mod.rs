//! `diskverify learn`: lessons in which the learner types real commands.

mod lesson;
mod prose;
mod tutor;

use crate::error::{Error, Result};
use crate::language;
use crate::session::{Console, Status};
use crate::text::printable;
use lesson::Lesson;
pub use tutor::COMMANDS;
use tutor::Tutor;

/// The lessons' names, for shell completion.
pub fn names() -> Vec<String> {
    lesson::all().into_iter().flatten().map(|lesson| lesson.name).collect()
}

pub fn list(console: &dyn Console) -> Result<Status> {
    let style = console.style();
    let rows =
        lesson::all()?.into_iter().map(|lesson| vec![lesson.number.to_string(), lesson.name, lesson.title]);
    let advice = "Start with `diskverify learn 1`; a name works too. Each lesson takes a few minutes, on a volume \
        in memory, so nothing can be harmed.";
    let table = style.table(&[">LESSON", "NAME", "SUBJECT"], rows);
    console.print(&format!("{table}\n{}", prose::render(style, "", &[advice])));
    Ok(Status::Done)
}

fn unknown(wanted: &str, lessons: &[Lesson]) -> Error {
    let advice = format!("give a name or a number from 1 to {}; diskverify learn lists them", lessons.len());
    let nearest = language::nearest(wanted, lessons.iter().map(|lesson| lesson.name.as_str()));
    Error::not_found(format!("there is no lesson {}", printable(wanted)))
        .note(nearest.map_or_else(|| advice.clone(), |name| format!("did you mean {name}? Or {advice}")))
}

/// The lesson that a name or a decimal number stands for, and those after it.
pub fn lessons_from(wanted: &str) -> Result<Vec<Lesson>> {
    let mut lessons = lesson::all()?;
    let is_wanted =
        |lesson: &Lesson| wanted.parse() == Ok(lesson.number) || lesson.name.eq_ignore_ascii_case(wanted);
    let first = lessons.iter().position(is_wanted).ok_or_else(|| unknown(wanted, &lessons))?;
    Ok(lessons.split_off(first))
}

/// The status says whether the lesson last opened was finished. Mistakes on the way do not count.
pub fn teach(lessons: &[Lesson], console: &dyn Console) -> Result<Status> {
    for (index, lesson) in lessons.iter().enumerate() {
        if let Some(status) = Tutor::new(lesson, lessons.get(index + 1), console)?.run(index == 0)? {
            return Ok(status);
        }
        console.print("\n");
    }
    Ok(Status::Done)
}

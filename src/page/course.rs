//! What the page shows of lessons and exercises, beside what they print.

use serde_json::{Value as Json, json};

use super::activity::{Activity, Desk};
use super::protocol::{Course, LessonProgress};
use crate::learn::practice::Practice;
use crate::learn::{Lesson, Tutor, prose};
use crate::render::Style;
use crate::render::marks::{self, Span};
use crate::text::printable;

pub fn lesson_list(lessons: &[Lesson]) -> Vec<Json> {
    let listed = |it: &Lesson| json!({ "name": it.name, "title": it.title, "tasks": it.exercises.len() });
    lessons.iter().map(listed).collect()
}

pub fn of(desk: &Desk, style: Style) -> Option<Course> {
    match &desk.activity {
        Activity::Lesson(tutor, lesson) if !desk.is_free => Some(of_lesson(tutor, lesson, style)),
        Activity::Practice(practice) if !desk.is_free => Some(of_exercise(practice, style)),
        _ => None,
    }
}

/// The browser breaks a task's lines for itself, but those that are indented stay as they are.
fn unwrapped(text: &str) -> Vec<Span> {
    let lines: Vec<&str> = text.lines().collect();
    let paragraphs = lines.chunk_by(|one, next| !one.starts_with(' ') && !next.starts_with(' '));
    marks::spans(&paragraphs.map(|lines| lines.join(" ")).collect::<Vec<_>>().join("\n").replace('`', ""))
}

fn of_lesson(tutor: &Tutor, lesson: &Lesson, style: Style) -> Course {
    let (count, index) = (lesson.exercises.len(), tutor.task_index());
    let (task, actions) = match index {
        Some(index) => (
            prose::render(style, &format!("Task {} of {count}. ", index + 1), tutor.question()),
            vec!["hint", "solution", "task", "restart"],
        ),
        None => {
            ("The lesson is finished.".to_owned(), Vec::from_iter(tutor.has_following().then_some("next")))
        }
    };
    let progress = || LessonProgress { name: lesson.name.clone(), done: index.unwrap_or(count) };
    Course {
        title: format!("Lesson {}. {}", lesson.label, lesson.title),
        task: unwrapped(&task),
        is_finished: index.is_none(),
        actions,
        link: Vec::from_iter(lesson.is_built_in.then(|| ("lesson", lesson.label.clone()))),
        progress: lesson.is_built_in.then(progress),
    }
}

fn of_exercise(practice: &Practice, style: Style) -> Course {
    let (attempt, kind) = (&practice.attempt, practice.kind().name().to_owned());
    let level = attempt.level.number().to_string();
    let (task, actions) = match attempt.is_finished {
        true => ("The volume is sound, and every file is back.".to_owned(), vec!["restart", "next"]),
        false => (prose::render(style, "", &attempt.task()), vec!["hint", "check", "solution", "restart"]),
    };
    Course {
        title: format!("Level {level}, seed {}", printable(&attempt.seed)),
        task: unwrapped(&task),
        is_finished: attempt.is_finished,
        actions,
        link: vec![("exercise", attempt.seed.clone()), ("level", level), ("type", kind)],
        progress: None,
    }
}

//! The README and docs/ say what the program does.

use std::fs;

use crate::bench::{Bench, files_under, project};
use crate::transcripts::screens;

/// The `console` blocks of a page that start with a command at the `*` prompt.
fn examples(page: &str) -> Vec<Vec<&str>> {
    let blocks = page.split("```console").skip(1).filter_map(|rest| rest.split("```").next());
    let lines =
        blocks.map(|block| block.lines().map(str::trim_end).filter(|line| !line.is_empty()).collect());
    lines.filter(|lines: &Vec<&str>| lines.first().is_some_and(|line| line.starts_with('*'))).collect()
}

/// A line of `...` stands for any lines. Without one, the last command's output must be whole.
fn starts_with_example(screen: &[String], example: &[&str]) -> bool {
    match example {
        [] => screen.first().is_none_or(|next| next.starts_with('*')),
        [skip, rest @ ..] if skip.trim() == "..." => {
            (0..=screen.len()).any(|skipped| starts_with_example(&screen[skipped..], rest))
        }
        [line, rest @ ..] => {
            screen.first().is_some_and(|first| first == line) && starts_with_example(&screen[1..], rest)
        }
    }
}

#[test]
fn every_example_appears_in_a_transcript() {
    let screens = screens();
    let is_replayed = |example: &[&str]| {
        screens.iter().any(|screen| (0..screen.len()).any(|at| starts_with_example(&screen[at..], example)))
    };
    let mut strays = Vec::new();
    let pages = files_under(&project("docs")).into_iter().chain([project("README.md")]);
    for path in pages.filter(|path| path.exists()) {
        let page = fs::read_to_string(&path).unwrap();
        let missing = examples(&page).into_iter().filter(|example| !is_replayed(example));
        strays.extend(missing.map(|example| format!("{}:\n{}", path.display(), example.join("\n"))));
    }
    assert!(strays.is_empty(), "no transcript holds these examples:\n\n{}", strays.join("\n\n"));
}

#[test]
fn an_example_may_skip_lines_only_where_it_says_so() {
    let screen = ["*a", "one", "two", "*b"].map(String::from);
    assert!(starts_with_example(&screen, &["*a", "...", "two"]));
    assert!(starts_with_example(&screen, &["*a", "one", "..."]));
    assert!(!starts_with_example(&screen, &["*a", "two"]));
    assert!(!starts_with_example(&screen, &["*a", "one"]));
}

#[test]
fn the_program_describes_itself() {
    Bench::new().ok("--help").says("Exit status");
}

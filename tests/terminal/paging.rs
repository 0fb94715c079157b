//! A terminal of 80 columns and 24 rows: what is paged, and what stays in view.

use std::fs;
use std::process::Command;

use crate::Home;
use crate::lessons::solution;
use crate::pty::Pty;

const ROWS: usize = 24;
/// Shows all of the text, after a mark.
const PAGER: &str = "echo '<paged>'; cat";

/// `arguments` is in the shell's words.
fn on_small_screen(home: &Home, arguments: &str, pager: &str) -> Command {
    let plain = home.command(&[]);
    let mut command = Command::new("sh");
    command
        .arg("-c")
        .arg(format!("stty rows {ROWS} cols 80; exec \"$0\" {arguments}"))
        .arg(plain.get_program());
    command.current_dir(&home.0).envs(plain.get_envs().filter_map(|(name, value)| Some((name, value?))));
    command.env("PAGER", pager).env("NO_COLOR", "1");
    command
}

#[test]
fn only_long_help_and_explanations_are_paged() {
    let home = Home::with_volume();
    let mut pty = Pty::at_prompt(on_small_screen(&home, "v.img", PAGER));
    for (line, is_paged, words) in [
        ("help", true, "displayfnode"),
        ("explain fnode 6", true, "totalsize"),
        ("help verify", false, "NAMED1"),
        ("db", false, "01F0"),
        ("verify list", false, "Notes.txt"),
    ] {
        let output = pty.run(line);
        assert!(output.contains("<paged>") == is_paged && output.contains(words), "{line}: {output}");
    }
    let mut usage = Pty::spawn(on_small_screen(&home, "help", PAGER));
    usage.see("<paged>");
    usage.see("Exit status");
}

#[test]
fn the_text_is_shown_without_a_pager_if_none_is_wanted_or_found() {
    let home = Home::with_volume();
    for (arguments, pager) in [("--no-pager v.img", PAGER), ("v.img", ""), ("v.img", "no-such-pager")] {
        let output = Pty::at_prompt(on_small_screen(&home, arguments, pager)).run("help");
        assert!(!output.contains("<paged>") && output.contains("displayfnode"), "{output}");
    }
}

/// The first words of each task's last paragraph.
fn questions(transcript: &str) -> Vec<String> {
    let question = |task: &str| {
        let lines: Vec<&str> = task.lines().take_while(|line| line.starts_with('|')).collect();
        let first = lines.rsplit(|line| *line == "|").next().unwrap()[0];
        first[1..].split_whitespace().take(5).collect::<Vec<_>>().join(" ")
    };
    transcript.split("\n@task\n").skip(1).map(question).collect()
}

#[test]
fn every_lesson_keeps_its_question_in_view() {
    for file in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/transcripts/lessons")).unwrap() {
        let path = file.unwrap().path();
        let (transcript, home) = (fs::read_to_string(&path).unwrap(), Home::new());
        let name = path.file_stem().unwrap().to_str().unwrap().split_once('-').unwrap().1;
        let questions = questions(&transcript);
        // A pager that is left at once is the worst case.
        let mut pty = Pty::spawn(on_small_screen(&home, &format!("learn {name}"), "head -n 23"));
        let mut shown = pty.prompt("");
        for line in ["help", "db"].into_iter().chain(solution(&transcript).lines()) {
            let at_command = !transcript.contains(&format!("{{{line}}}\n"));
            let rows: Vec<&str> = shown.lines().collect();
            let screen = rows[rows.len().saturating_sub(ROWS - 1)..].join(" ");
            let screen = screen.split_whitespace().collect::<Vec<_>>().join(" ");
            let task =
                shown.rsplit("Task ").find_map(|rest| rest.split_once(" of ")?.0.parse::<usize>().ok());
            let question = &questions[task.unwrap() - 1];
            assert!(!at_command || screen.contains(question), "{name}, before {line}: {shown}");
            pty.enter(line);
            shown += &format!("*{line}{}", pty.prompt(""));
            if shown.contains("is finished.") {
                break;
            }
        }
        assert!(shown.contains("is finished."), "{shown}");
    }
}

#[test]
fn a_resize_after_control_v_keeps_the_session_and_the_line() {
    let home = Home::with_volume();
    let mut pty = Pty::at_prompt(on_small_screen(&home, "v.img", PAGER));
    pty.press("hex 16\x16");
    pty.see("hex 16");
    pty.resize();
    // Whether the resize came before Control-V was read or after, the T is typed.
    pty.press("T\r");
    pty.see("10H");
    pty.prompt("*");
    assert_eq!(pty.leave(), 0);
}

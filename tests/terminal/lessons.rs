//! The lessons through `learn` itself, and the checks that `replay` makes on them.

use std::fs;

use crate::share::one_in;
use crate::{Home, Outcome};

fn learn(lesson: &str, input: &str) -> Outcome {
    Home::new().run(&["learn", lesson], input)
}

/// What a learner would type to follow a lesson file's solutions.
pub fn solution(transcript: &str) -> String {
    let tasks = transcript.split("\n@task").skip(1).map(|task| task.split_once("\n@done").unwrap().0);
    let typed = tasks.flat_map(str::lines).filter_map(|line| {
        line.strip_prefix('*').or_else(|| Some(line.strip_suffix('}')?.split_once('{')?.1))
    });
    typed.flat_map(|line| [line, "\n"]).collect()
}

#[test]
fn every_lesson_file_is_listed_and_its_solution_finishes_it() {
    let listing = Home::new().run(&["learn"], "");
    let files: Vec<_> =
        fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/transcripts/lessons")).unwrap().collect();
    assert_eq!(files.len(), 12);
    let mut paths: Vec<_> = files.into_iter().map(|file| file.unwrap().path()).collect();
    paths.sort();
    for path in paths.into_iter().step_by(one_in(4)) {
        let (number, name) = path.file_stem().unwrap().to_str().unwrap().split_once('-').unwrap();
        let number = number.trim_start_matches('0');
        listing.expect(0, &[&format!("{number} {name} ")]);
        let outcome = learn(name, &solution(&fs::read_to_string(&path).unwrap()));
        outcome.expect(0, &[&format!("Lesson {number} is finished.")]);
        assert!(!outcome.out.contains("put back as this task"), "{}", outcome.out);
        // As a teacher's file, it has to pass the checks on those.
        learn(path.to_str().unwrap(), "").expect(4, &[&format!("Lesson {name}. "), "Task 1 of"]);
        learn(number, "").expect(4, &["Task 1 of", "is not finished"]);
    }
}

#[test]
fn an_unknown_lesson_is_bad_usage() {
    for (lesson, advice) in [
        ("13", "1 to 12"),
        ("0", "1 to 12"),
        ("my.dvt", "no file has that name"),
        ("fnode", "did you mean fnodes?"),
    ] {
        let outcome = learn(lesson, "");
        assert!(outcome.status == 16 && outcome.errors.contains(advice), "{outcome:?}");
    }
}

#[test]
fn mistakes_get_help_and_do_not_spoil_the_status() {
    let input = "answer 180\n100\nhnit\nhint\nhint\nhint\nnext\ntask\nanswer 256\nanswer 27T\nanswer 0x30\n";
    let replies = [
        "how many blocks",
        "type: answer 100",
        "did you mean hint?",
        "Hint 1 of 2",
        "Hint 2 of 2",
        "no more hints",
        "not finished",
        "Task 1 of 3",
        "write 256T",
        "Lesson 1 is finished",
    ];
    learn("1", input).expect(0, &replies);
    learn("1", &format!("{input}next\n")).expect(4, &["Lesson 2. "]);
}

#[test]
fn any_way_to_the_right_state_counts_and_hiding_the_fault_does_not() {
    learn("mystery", "read 83\nsb 0FA = 10\nwrite\n").expect(0, &["is finished"]);
    learn("mystery", "verify\nsave\ny\ny\nverify\n").expect(4, &["sales.txt is missing", "no faults found"]);
}

#[test]
fn a_wrecked_volume_has_ways_out() {
    let wreck = "read 40\nwrite 1\nwrite 80\nwrite 83\nwrite 0F4\n";
    for way_out in ["restart", "undo all"] {
        learn("mystery", &format!("{wreck}{way_out}\nef 0B pointer1=10\n"))
            .expect(0, &["Not done yet", "is finished"]);
    }
    learn("2", &format!("{wreck}answer 5DC\ndf 0B\n")).expect(4, &["Task 2", "put back", "000005DC"]);
}

#[test]
fn a_lesson_writes_no_host_file() {
    let home = Home::new();
    home.run(&["learn", "2"], "extract out\nconvert out.img\n")
        .expect(4, &["your own files", "your own files"]);
    assert_eq!(fs::read_dir(&home.0).unwrap().count(), 0);
}

#[test]
fn a_lesson_reads_no_other_image() {
    let home = Home::new();
    fs::write(home.0.path().join("mine.img"), [b'S'; 4096]).unwrap();
    let script = "diff mine.img\n* diff mine.img\ncopyblocks 0,0 40 mine.img\ncopyblocks 1,1 40\ndiff\n";
    let refusal = "your own files";
    home.run(&["learn", "2"], script)
        .expect(4, &[refusal, refusal, refusal, "copied block 1 to 40", "1 difference"]);
}

#[test]
fn replay_refuses_a_task_that_proves_nothing() {
    let home = Home::new();
    for (task, complaint) in [
        ("@task\n@goal sound\n*; nothing\n@done\n", "met before its solution"),
        ("@task\n@goal bytes 8000 41\n*; nothing\n@done\n", "does not meet the task"),
        ("@task\n@goal answer 1\n*answer 2\n@done\n", "does not meet the task"),
        ("@task\n@goal answer 1\n*answer 1\n", "has no @done"),
        ("@hint\n", "out of place"),
    ] {
        fs::write(home.0.path().join("t.dvt"), format!("diskverify transcript 1\n@format SIZE=256K\n{task}"))
            .unwrap();
        let outcome = home.run(&["replay", "--update", "t.dvt"], "");
        assert!(outcome.status == 8 && outcome.errors.contains(complaint), "{outcome:?}");
    }
}

#[test]
fn blocks_in_the_wrong_order_do_not_finish_the_repair_by_hand() {
    let input = "answer 2\nmv 7 /letters\nsetblocks /notes.txt 12-14\nverify\n";
    learn("diagnose", input).expect(4, &["Task 3 of 3", "Not done yet: /notes.txt", "no faults found"]);
}

/// The example in the manual.
fn sample() -> String {
    let page = fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/learning.md")).unwrap();
    let (_, section) = page.split_once("## Writing a lesson").unwrap();
    section.split("```").nth(1).unwrap().trim_start().to_owned()
}

fn learn_from(home: &Home, name: &str, lesson: impl AsRef<[u8]>, input: &str) -> Outcome {
    fs::write(home.0.path().join(name), lesson).unwrap();
    home.run(&["learn", name], input)
}

#[test]
fn a_teachers_lesson_is_taught_unless_a_built_in_one_has_its_name() {
    let (home, sample) = (Home::new(), sample());
    learn_from(&home, "my.dvt", &sample, "hint\nsolution\nef /a parent=6\n")
        .expect(0, &["Lesson parents. The parent field", "Hint 1 of 1", "ef /a parent=6", "is finished"]);
    learn_from(&home, "my.dvt", &sample, "").expect(4, &["`diskverify learn my.dvt` starts it again"]);
    learn_from(&home, "maps", &sample, "").expect(4, &["Lesson 5. "]);
    home.run(&["learn", "./maps"], "").expect(4, &["Lesson parents. "]);
    let pasted = sample.replace("| An fnode", "|\u{A0}An\u{A0}fnode");
    assert!(learn_from(&home, "my.dvt", pasted, "").out.contains("\nAn fnode names"));
    let without_output: Vec<&str> = sample.lines().filter(|line| !line.starts_with("fnode 7")).collect();
    learn_from(&home, "my.dvt", without_output.join("\r\n"), "fix\ny\n").expect(0, &["is finished"]);
}

const START: &str = "diskverify transcript 1\n@lesson a A\n@format SIZE=64K\n";
const TASK: &str = "@task\n| Ask.\n@goal answer 1\n*answer 1\n@done\n";

#[track_caller]
fn is_refused(home: &Home, lesson: &str, line: usize, complaint: &str) {
    let outcome = learn_from(home, "my.dvt", lesson, "answer 1\n");
    let names_fault = outcome.errors.starts_with(&format!("my.dvt: line {line}: "));
    assert!(outcome.status == 8 && outcome.out.is_empty(), "{lesson}\n{outcome:?}");
    assert!(names_fault && outcome.errors.contains(complaint), "{lesson}\n{outcome:?}");
}

#[test]
fn a_fault_in_a_teachers_lesson_is_reported_by_its_line() {
    let home = Home::new();
    for (steps, line, complaint) in [
        ("@tusk\n", 4, "unknown directive"),
        ("@lesson b B\n", 4, "second @lesson"),
        ("@hint\n| Early.\n", 4, "out of place"),
        ("@format SIZE=20M\n", 4, "at most 16 MiB"),
        ("*eff 6 parent=0\n", 4, "this command fails: illegal command"),
        ("@mkdir /d\nef /d parent=0\n", 5, "start a command's line with *"),
        ("@task\nAsk.\n", 5, "starts with |"),
        ("@task\n@goal sound\n", 4, "no text"),
        ("@task\n| Ask.\n@goal answer\n", 6, "usage: @goal"),
        ("@task\n| Ask.\n@goal answer 1\n@goal answer 2\n", 7, "only one answer"),
        ("@task\n| Ask.\n@goal sound\n*fix\n@done\n", 7, "met before its solution"),
        ("@task\n| Ask.\n@goal answer 1\n*answer 2\n@done\n", 8, "does not meet the task"),
        (
            "@task\n| Ask.\n@goal bytes 8000 41\n*disk\n@fill 8000,8000 41\n@done\n",
            8,
            "cannot type a directive",
        ),
        ("@mkdir /d\n*ef /d parent=0\n@task\n| Ask.\n@goal sound\n*undo\n@done\n", 10, "does not meet"),
    ] {
        is_refused(&home, &format!("{START}{steps}{TASK}"), line, complaint);
    }
    is_refused(&home, START, 3, "without a task");
    is_refused(&home, &format!("{START}{}", TASK.replace("@done\n", "")), 4, "no @done");
    is_refused(&home, &format!("diskverify transcript 1\n{TASK}"), 2, "no volume yet");
}

#[test]
fn a_teachers_lesson_names_no_host_file() {
    let home = Home::with_volume();
    let names = || fs::read_dir(&home.0).unwrap().count();
    let before = names();
    let steps = "@image v.img|@merge out.img v.img v.img|@options --mapfile Notes.txt|@options --history out|\
        @format bootstrap from=v.img|*put Notes.txt|**put Notes.txt|*PUTALL .|*extract out|*carve out|*convert out|\
        *report out|*copyvolume out|*dgcopy 0 out|*diff v.img|*copyblocks 1,1 40 v.img";
    for step in steps.split('|') {
        is_refused(&home, &format!("{START}{step}\n{TASK}"), 4, "the student's files");
    }
    assert_eq!(names(), before + 1);
}

#[test]
fn a_teachers_lesson_cannot_drive_the_terminal() {
    let lesson = "diskverify transcript 1\n@lesson a~ A~\n| ~\n@format SIZE=64K\n@task\n| ~\n|   ~\n@goal answer 1\n\
        @wrong 2\n| ~\n@hint\n| ~\n*answer 1 ; ~\n@done\n| ~\n";
    let outcome = learn_from(
        &Home::new(),
        "my.dvt",
        lesson.replace('~', "\x1B[2J"),
        "hint\nsolution\nanswer 2\nanswer 1\n",
    );
    outcome.expect(0, &["\\x1B[2J"; 9]);
    assert!(!outcome.out.contains('\x1B'));
}

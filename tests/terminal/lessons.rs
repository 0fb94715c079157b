//! The lessons through `learn` itself, and the checks that `replay` makes on them.

use std::fs;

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
    for path in files.into_iter().map(|file| file.unwrap().path()) {
        let (number, name) = path.file_stem().unwrap().to_str().unwrap().split_once('-').unwrap();
        let number = number.trim_start_matches('0');
        listing.expect(0, &[&format!("{number} {name} ")]);
        let outcome = learn(name, &solution(&fs::read_to_string(&path).unwrap()));
        outcome.expect(0, &[&format!("Lesson {number} is finished.")]);
        assert!(!outcome.out.contains("put back as this task"), "{}", outcome.out);
        learn(number, "").expect(4, &["Task 1 of", "is not finished"]);
    }
}

#[test]
fn an_unknown_lesson_is_bad_usage() {
    for (lesson, advice) in [("13", "1 to 12"), ("0", "1 to 12"), ("fnode", "did you mean fnodes?")] {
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

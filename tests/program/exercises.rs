//! `exercise` and `learn practice`, as a teacher and a student run them.

use std::fs;

use sha2::{Digest, Sha256};

use crate::bench::{Bench, Outcome};

const KINDS: [&str; 4] = ["irmx", "v1", "pcix", "aix"];

fn solve(bench: &Bench, exercise: &str, image: &str) {
    let script = bench.ok(&format!("exercise --solution {exercise}")).stdout;
    bench.feed(&format!("--yes {image}"), script).exits(0);
}

#[test]
fn each_level_and_kind_is_made_solved_and_marked() {
    for (level, kind) in (1..=3).flat_map(|level| KINDS.map(|kind| (level, kind))) {
        let (bench, exercise) = (Bench::new(), format!("--level {level} --type {kind} marigold"));
        bench.ok(&format!("exercise {exercise} w.img"));
        assert!(!bench.read("w.img").windows(8).any(|bytes| bytes == b"marigold"));
        let (before, check) = (bench.snapshot(), format!("exercise --check {exercise} w.img"));
        let marked = bench.run(&check).exits(4).says("w.img: failed; no undo history").says("verify finds");
        assert!(!marked.stdout.contains("expected"), "{marked:?}");
        assert_eq!(bench.snapshot(), before);
        solve(&bench, &exercise, "w.img");
        bench.ok(&check).says("w.img: passed; fix was not used");
    }
}

/// These values must never change.
#[test]
fn pinned_seeds_give_the_same_bytes_at_any_time() {
    let pinned = [
        ("ann", "631ec344f3e13c550fd95da2efe525606f3dac7978b6db18f5aa6fb7a2420e8c"),
        ("--level 2 --type v1 ann", "4a9229c43fea6d2ae003c45015752428a6abf62b4846755239c8ce0096b5273b"),
        ("--level 3 --type pcix Zoë", "ae6f80423333ff97c841e4b9692c104027e05242e52c514abb2517df58dd585b"),
        ("--level 3 --type aix 42", "630e60b2cf6ac6343f68712f8adf4265cddc0952a6d8e1a81aebc84b26c17272"),
    ];
    for (exercise, hash) in pinned {
        let bench = Bench::new();
        bench.ok(&format!("exercise {exercise} now.img"));
        let mut elsewhen = bench.process();
        elsewhen.env("SOURCE_DATE_EPOCH", "86400").arg("exercise").args(exercise.split(' ')).arg("then.img");
        assert!(elsewhen.output().unwrap().status.success());
        for image in ["now.img", "then.img"] {
            let digest: String =
                Sha256::digest(bench.read(image)).iter().map(|it| format!("{it:02x}")).collect();
            assert_eq!(digest, hash, "{exercise}");
        }
    }
}

#[test]
fn a_repair_may_move_the_files_add_others_and_change_the_container() {
    let bench = Bench::new();
    bench.ok("exercise --level 3 ann w.img");
    solve(&bench, "--level 3 ann", "w.img");
    bench.ok("w.img mkdir /notes");
    bench.ok("w.img copyvolume copy.imd DISKETTE=5DD");
    bench.ok("exercise --level 3 --check ann copy.imd");
    bench.ok("copy.imd allocate block=100");
    bench.run("exercise --level 3 --check ann copy.imd").exits(4).says("block allocated but not referenced");
}

#[test]
fn the_history_tells_of_fix_only_what_it_knows() {
    let (bench, check) = (Bench::new(), "exercise --level 3 --check ann w.img");
    bench.ok("exercise --level 3 ann w.img");
    bench.feed("--yes w.img", "FIX ; just this once\n");
    bench.run(check).exits(4).says("failed; fix was used");

    // The exercise replaces the work only after a question, and starts the record afresh.
    let work = bench.read("w.img");
    bench.run("exercise --level 3 ann w.img").exits(8).says("w.img was kept");
    bench.ok("exercise --yes --level 3 ann w.img");
    assert!(!bench.read("w.img.undo").windows(4).any(|bytes| bytes == b" ann"));
    solve(&bench, "--level 3 ann", "w.img");
    bench.ok(check).says("passed; fix was not used");
    while bench.read("w.img") != work {
        bench.ok("w.img undo").says("undone");
    }

    fs::remove_file(bench.path("w.img.undo")).unwrap();
    bench.run(check).exits(4).says("no undo history");
    bench.ok("w.img mkdir /cover");
    bench.run(check).exits(4).says("does not show all of the work");
}

#[test]
fn mistakes_are_named() {
    let bench = Bench::new();
    bench.ok("exercise --type v1 ann w.img");
    solve(&bench, "--type v1 ann", "w.img");
    bench.run("exercise --check ann w.img").exits(4).says("of type v1").says("give --level 1 --type v1");
    bench.run("exercise --level 3 --type v1 --check ann w.img").exits(4).says("give --level 1 --type v1");
    bench.run("exercise --type v1 --check ben w.img").exits(4).says("check that the seed");
    bench.write("blank.img", [0; 4096]);
    bench.run("exercise --check ann blank.img").exits(4).says("no volume");
    bench.run("exercise --check ann absent.img").exits(8).says("absent.img");
    let misuses =
        ["ann", "--check ann", "--solution ann x.img", "--check --solution ann", "--level 4 ann x.img"];
    for misuse in misuses.into_iter().chain(["--type physical ann x.img", "--json ann x.img"]) {
        bench.run(&format!("exercise {misuse}")).exits(16);
    }
    bench.run_words(&["exercise", "", "x.img"], "").exits(16).says("the seed is empty");
    bench.run("exercise --scratch ann x.img").exits(8);
    assert!(!bench.path("x.img").exists());
}

#[cfg(unix)]
#[test]
fn the_teacher_s_two_loops_set_and_mark_thirty_exercises() {
    let (bench, page) =
        (Bench::new(), fs::read_to_string(crate::bench::project("docs/guides/teaching.md")).unwrap());
    let scripts = page.split("```sh\n").skip(1).filter_map(|rest| rest.split("```").next());
    let loops: Vec<&str> = scripts.filter(|script| script.contains("for name in")).collect();
    let program = std::path::Path::new(env!("CARGO_BIN_EXE_diskverify"));
    let path = format!("{}:{}", program.parent().unwrap().display(), std::env::var("PATH").unwrap());
    let shell = |script: &str| {
        let mut shell = std::process::Command::new("sh");
        shell.args(["-c", script]).env("PATH", &path).current_dir(bench.path("")).output().unwrap()
    };
    let names: Vec<String> = (0..30).map(|number| format!("student{number}")).collect();
    bench.write("class.txt", names.join("\n"));
    assert_eq!(loops.len(), 2);
    assert!(shell(loops[0]).status.success());
    let images: std::collections::HashSet<_> =
        names.iter().map(|it| bench.read(&format!("set/{it}.img"))).collect();
    assert_eq!(images.len(), 30);

    fs::rename(bench.path("set"), bench.path("returned")).unwrap();
    for name in &names[..4] {
        solve(&bench, &format!("--level 2 choose-your-own-{name}"), &format!("returned/{name}.img"));
    }
    fs::remove_file(bench.path("returned/student29.img")).unwrap();
    shell(loops[1]);
    let marks = bench.text("marks.txt");
    assert_eq!((marks.matches(": passed;").count(), marks.matches(": failed;").count()), (4, 25), "{marks}");
    assert!(marks.contains("cannot open returned/student29.img"), "{marks}");
}

/// With the clock stopped at 7, the seeds are 7-1, 7-2 and so on.
fn practise(bench: &Bench, options: &str, input: &str) -> Outcome {
    let mut command = assert_cmd::Command::from_std(bench.process());
    command.env("SOURCE_DATE_EPOCH", "7").args(["learn", "practice"]).args(options.split_whitespace());
    let output = command.write_stdin(input).output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Outcome { status: output.status.code().unwrap(), stdout, stderr }
}

#[test]
fn practice_rises_a_level_after_three_repairs_by_hand() {
    let bench = Bench::new();
    let solution = |number| bench.ok(&format!("exercise --type pcix --solution 7-{number}")).stdout;
    let three = [solution(1), solution(2), solution(3)].join("next\n");
    let outcome = practise(&bench, "--type pcix", &three).exits(0).says("Exercise 3, level 1.");
    assert_eq!(outcome.stdout.matches("Done.").count(), 3);
    practise(&bench, "--type pcix", &format!("{three}next\n"))
        .exits(4)
        .says("Exercise 4, level 2.")
        .says("diskverify exercise --level 2 --type pcix 7-4 work.img");
}

#[test]
fn the_hints_end_with_commands_that_mend_each_fault() {
    let bench = Bench::new();
    for level in 1..=3 {
        let start = format!("level {level}\n");
        let asked =
            practise(&bench, "", &format!("{start}{}", "hint\n".repeat(13))).exits(4).says("no more hints");
        let hints: Vec<&str> = asked.stdout.split("*hint\n").skip(1).collect();
        let last = hints.iter().filter(|hint| hint.starts_with("Hint 4 of 4"));
        let mends: Vec<String> = last.map(|hint| hint.split_once('\n').unwrap().1.to_owned()).collect();
        assert!(hints[0].starts_with("Hint 1 of 4") && !hints[0].contains(mends[0].trim()));
        practise(&bench, "", &format!("{start}{}", mends.concat())).exits(0).says("Done.");
        if level == 2 {
            let second = practise(&bench, "", &format!("{start}{}hint\n", mends[0])).exits(4);
            second.says(hints[4]);
        }
    }
}

#[test]
fn practice_has_its_own_commands_and_leaves_the_host_alone() {
    let (bench, input) =
        (Bench::new(), "check\nhnit\nlevel 9\nhelp\nextract out\nsolution\nrestart\n*task\n");
    let before = bench.snapshot();
    let replies = [
        "verify finds",
        "did you mean hint?",
        "usage: level N",
        "IN PRACTICE",
        "your own files",
        "cat /readme",
    ];
    replies
        .into_iter()
        .fold(practise(&bench, "", input).exits(4), Outcome::says)
        .says("as it was at the start");
    assert_eq!(bench.snapshot(), before);
}

//! The patterns of version 2 transcripts.

use fastrand::Rng;

use crate::bench::Bench;
use crate::share::one_in;

const HEAD: &str = "diskverify transcript 2\n@format SIZE=2M FILES=9 RESERVE\n";

/// A transcript that prints some lines, and expects others.
fn printing(printed: &[impl AsRef<str>], expected: &[impl AsRef<str>]) -> String {
    let content: String = printed.iter().map(|line| format!("| {}\n", line.as_ref())).collect();
    let expected: String = expected.iter().map(|line| format!("{}\n", line.as_ref())).collect();
    format!("{HEAD}@text /a\n{content}*cat /a\n{expected}")
}

/// Lines are parted by commas here.
fn small(printed: &str, expected: &str) -> String {
    printing(&printed.split(',').collect::<Vec<_>>(), &expected.split(',').collect::<Vec<_>>())
}

fn updated(transcript: &str) -> String {
    let bench = Bench::new();
    bench.write("t.dvt", transcript);
    bench.ok("replay --update t.dvt").says("1 updated");
    bench.ok("replay t.dvt");
    bench.text("t.dvt")
}

#[test]
fn patterns_match_as_the_manual_says() {
    let bench = Bench::new();
    for (printed, expected, status) in [
        ("a,b,c", "a,...", 0),
        ("a,b", "...,a,...,b,...", 0),
        ("a,b,c", "...,b", 1),
        ("a", "a,...,a", 1),
        ("a,b", "[..]", 1),
        ("aba", "ab[..]ba", 1),
        ("* one {two}", "[..] one [..]", 0),
        ("name =", "name = [..]", 0),
        ("name =x", "name = [..]", 1),
        ("a", "\\...", 1),
        ("a", "\\[..]", 1),
        ("a", " ...", 1),
        ("...,[..]", "\\...,\\[..]", 0),
    ] {
        bench.write("t.dvt", small(printed, expected));
        assert_eq!(bench.run("replay t.dvt").status, status, "{printed} against {expected}");
    }
}

#[test]
fn version_1_has_no_patterns() {
    let first = |printed, expected| small(printed, expected).replace("transcript 2", "transcript 1");
    assert_eq!(updated(&first("a", "...")), first("a", "a"));
    assert_eq!(updated(&first("...,[..]", "[..]")), first("...,[..]", "...,[..]"));
}

#[test]
fn update_keeps_the_patterns_that_match_and_renews_the_other_lines() {
    for (printed, old, new) in [
        ("at 5,size 2", "at [..],size 1", "at [..],size 2"),
        ("on 5,size 2", "at [..],size [..]", "on 5,size [..]"),
        ("a 2,noon,c", "a 1,[..],c", "a 2,[..],c"),
        ("new,at 5", "at [..]", "new,at [..]"),
        ("b,at 5", "at [..],b", "b,at [..]"),
        ("x,y,4 files", "...,3 files", "...,4 files"),
        ("x,size 4,y,z", "...,size 3,...", "...,size 4,..."),
        ("b,x,b,c,y,end", "...,b,c,...,stop", "...,b,c,...,end"),
        ("...,a [..]", "old", "\\...,\\a [..]"),
    ] {
        assert_eq!(updated(&small(printed, old)), small(printed, new));
    }
}

#[test]
fn update_hides_no_answer_under_a_pattern() {
    let new = updated(&format!("{HEAD}*rf 6,7\n...\n{{n}}\n[..]? {{y}}\n...\n"));
    assert_eq!(new, format!("{HEAD}*rf 6,7\n...\nrestore fnode 6? {{n}}\n[..]? {{y}}\n...\n"));
}

/// Tries every way for each wildcard. `fits` gives `None` for one.
fn matches<P, T>(pattern: &[P], items: &[T], fits: &dyn Fn(&P, Option<&T>) -> Option<bool>) -> bool {
    let Some((first, rest)) = pattern.split_first() else { return items.is_empty() };
    match fits(first, items.first()) {
        None => (0..=items.len()).any(|skipped| matches(rest, &items[skipped..], fits)),
        Some(is_fit) => is_fit && matches(rest, &items[1..], fits),
    }
}

fn line_matches(pattern: &str, line: &str) -> bool {
    let fits = |wanted: &u8, found: Option<&u8>| (*wanted != b'%').then(|| Some(wanted) == found);
    matches(pattern.replace("[..]", "%").as_bytes(), line.as_bytes(), &fits)
}

#[test]
fn random_patterns_match_as_a_search_of_every_way_finds_and_do_after_an_update() {
    let (bench, mut rng) = (Bench::new(), Rng::with_seed(22));
    let (mut transcript, mut wrong_steps) =
        (HEAD.replace("SIZE=2M FILES=9", "SIZE=64K FILES=30"), Vec::new());
    let fresh_volume = transcript.split_once('\n').unwrap().1.to_owned();
    let cases = 300 / one_in(10);
    for case in 0..cases {
        if case % 10 == 0 {
            transcript += &fresh_volume;
        }
        let mut lines = |from: &[&'static str], most| -> Vec<&str> {
            (0..rng.usize(1..most)).map(|_| from[rng.usize(..from.len())]).collect()
        };
        let printed = lines(&["j", "k", "jk", "jkj", "jj"], 8);
        let expected = lines(&["...", "...", "...", "j", "k", "[..]", "j[..]", "[..]k[..]", "j[..]j"], 7);
        let fits = |wanted: &&str, found: Option<&&str>| {
            (*wanted != "...").then(|| found.is_some_and(|found| line_matches(wanted, found)))
        };
        if !matches(&expected, &printed, &fits) {
            wrong_steps.push(format!("*cat /{case}"));
        }
        transcript += &printing(&printed, &expected)[HEAD.len()..].replace("/a", &format!("/{case}"));
    }
    assert!((cases / 6..cases * 5 / 6).contains(&wrong_steps.len()));
    bench.write("t.dvt", &transcript);
    let report = bench.run("replay --json t.dvt").exits(1).json();
    let differences = report["transcripts"][0]["differences"].as_array().unwrap();
    let mut steps: Vec<&str> = differences.iter().map(|it| it["step"].as_str().unwrap()).collect();
    steps.dedup();
    assert_eq!(steps, wrong_steps);
    assert_eq!(updated(&transcript).matches("...\n").count(), transcript.matches("...\n").count());
}

/// A matcher that took its choices back would never finish these.
#[test]
fn any_number_of_patterns_is_settled() {
    let bench = Bench::new();
    let (line, pattern) = ("j".repeat(2000), "[..]j".repeat(500) + "[..]k[..]");
    bench.write("line.dvt", printing(&[line], &[pattern]));
    bench.write("lines.dvt", printing(&["j"; 400], &[["...", "j"].repeat(100), vec!["k", "..."]].concat()));
    bench.run("replay .").exits(1).says("2 differed");
}

#[test]
fn update_keeps_the_patterns_of_a_long_output() {
    let printed: Vec<String> = (0..3000).map(|number| format!("row {number} at noon")).collect();
    let mut new: Vec<String> = (0..3000).map(|number| format!("row {number} at [..]")).collect();
    let mut old = new.clone();
    for changed in [5, 700, 2990] {
        (old[changed], new[changed]) = ("stale".into(), printed[changed].clone());
    }
    for lines in [&mut old, &mut new] {
        lines.splice(2000..2300, ["...".to_owned()]);
    }
    old.drain(1000..1400);
    new[1000..1400].clone_from_slice(&printed[1000..1400]);
    assert!(updated(&printing(&printed, &old)) == printing(&printed, &new));
}

#[test]
fn update_changes_one_line_among_thousands_of_patterns() {
    let printed: Vec<String> = (0..3000).map(|number| format!("row {number}")).collect();
    let mut expected: Vec<String> =
        (0..1024).flat_map(|row| ["...".into(), format!("[..] {}", 2 * row)]).collect();
    expected.extend(["...".into(), "row 2999".into()]);
    let new = printing(&printed, &expected);
    assert!(updated(&new.replace("\n[..] 10\n", "\nraw 10\n")) == new.replace("\n[..] 10\n", "\nrow 10\n"));
}

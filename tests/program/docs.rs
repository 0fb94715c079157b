//! The reference pages say what the program does.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::bench::{Bench, files_under, fnode_at, project};
use crate::transcripts::{commands, screens};

/// The `console` blocks of a page that start with a command at the `*` prompt.
fn examples(page: &str) -> Vec<Vec<&str>> {
    let blocks = page.split("```console").skip(1).filter_map(|rest| rest.split("```").next());
    let lines =
        blocks.map(|block| block.lines().map(str::trim_end).filter(|line| !line.is_empty()).collect());
    lines.filter(|lines: &Vec<&str>| lines.first().is_some_and(|line| line.starts_with('*'))).collect()
}

/// A line of `...` stands for any lines. Without one, the last command's output must be whole.
pub fn starts_with_example(screen: &[String], example: &[&str]) -> bool {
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
    // The examples of the README and the guides are run instead.
    let pages =
        files_under(&project("docs")).into_iter().filter(|path| !path.starts_with(project("docs/guides")));
    for path in pages.filter(|path| path.extension().is_some_and(|extension| extension == "md")) {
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

fn page(name: &str) -> String {
    fs::read_to_string(project("docs").join(name)).unwrap()
}

/// The cells of each table row.
fn rows(text: &str) -> impl Iterator<Item = Vec<&str>> {
    let lines = text.lines().filter_map(|line| line.strip_prefix("| "));
    lines.map(|line| line.split(" |").map(str::trim).collect())
}

#[test]
fn the_command_reference_lists_every_name_under_its_origin() {
    let page = page("commands.md").to_lowercase();
    for command in commands() {
        let heading = format!("{} commands\n", command.origin);
        let section = page.split("\n## ").find(|section| section.starts_with(&heading)).expect(&heading);
        let quoted = section.split('`').skip(1).step_by(2);
        let listed: Vec<&str> = quoted.filter_map(|usage| usage.split(' ').next()).collect();
        for name in &command.names {
            assert!(listed.contains(&name.as_str()), "{name} is not among the {heading}");
        }
    }
}

#[test]
fn the_command_reference_gives_every_option() {
    let page = page("commands.md");
    let help = Bench::new().ok("--help").stdout;
    for option in help.split_whitespace().filter(|word| word.starts_with("--") && word.len() > 2) {
        let option = option.trim_end_matches(|last: char| !last.is_alphabetic());
        assert!(page.contains(&format!("`{option}")), "{option}");
    }
}

#[test]
fn every_finding_is_listed_and_an_irmx_one_has_its_severity() {
    let (bench, irmx, unix) = (Bench::with_volume(), page("commands.md"), page("unix.md"));
    let table = bench.ok("v.img explain findings").stdout;
    let codes: Vec<&str> = table.lines().skip(1).filter_map(|line| line.split(' ').next()).collect();
    assert!(codes.len() >= 60, "{table}");
    let script: String = codes.iter().map(|code| format!("explain {code}\n")).collect();
    let explained = bench.feed("v.img", &script).exits(0).stdout;
    let explained = explained.split_whitespace().collect::<Vec<_>>().join(" ");
    for code in codes {
        let quoted = format!("`{code}`");
        if code.starts_with("unix-") {
            assert!(unix.contains(&quoted), "{code}");
            continue;
        }
        let column = if explained.contains(&format!("(warning: {code})")) { 2 } else { 1 };
        assert!(rows(&irmx).any(|row| row.get(column).is_some_and(|cell| cell.contains(&quoted))), "{code}");
    }
}

/// What a link puts after `#` to reach each heading of a page.
fn anchors(page: &Path) -> Vec<String> {
    let text = fs::read_to_string(page).unwrap().to_lowercase();
    let prose = text.split("```").step_by(2).flat_map(str::lines);
    let headings = prose.filter_map(|line| Some(line.strip_prefix('#')?.trim_start_matches('#').trim()));
    let is_dropped = |letter: char| !letter.is_alphanumeric() && !" -_".contains(letter);
    headings.map(|heading| heading.replace(is_dropped, "").replace(' ', "-")).collect()
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let mut pages: Vec<PathBuf> = files_under(&project("docs"));
    pages.retain(|path| path.extension().is_some_and(|extension| extension == "md"));
    pages.push(project("README.md"));
    let mut broken = Vec::new();
    for page in pages {
        let text = fs::read_to_string(&page).unwrap();
        let links = text.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            if !target.exists() || !(anchor.is_empty() || anchors(&target).iter().any(|it| it == anchor)) {
                broken.push(format!("{}: {link}", page.display()));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}

/// The offset and name in each row that `explain` prints for the record with this title.
fn explained(screen: &str, title: &str) -> Vec<(usize, String)> {
    let mut lines = screen.lines().skip_while(|line| !line.starts_with(&format!("{title} (block"))).skip(1);
    let column = lines.next().and_then(|heading| heading.find("FIELD")).expect(title);
    let rows = lines.take_while(|line| !line.is_empty() && !line.starts_with('*'));
    let fields = rows.filter_map(|line| {
        let name = line.get(column..)?.split(' ').next()?;
        Some((usize::from_str_radix(line.get(..4)?, 16).ok()?, name.to_owned()))
    });
    fields.collect()
}

#[test]
fn the_format_guide_has_the_fields_that_explain_shows() {
    let (bench, page) = (Bench::with_volume(), page("format.md"));
    // Fnode 9 lies within one block. With no zeros in it, none of its rows fold.
    bench.patch("v.img", fnode_at(9) + 26, &[1; 59]);
    // Fnode 8 becomes a long file of one run, listed in block 50.
    bench.patch("v.img", 0x5000, &[3, 0x0D, 0, 0]);
    let script =
        "ef 8 flags=27 pointer1=50\nexplain label\nexplain fnode 9\nexplain block 50\nexplain block 10D\n";
    let screen = bench.feed("v.img", script).exits(0).stdout;
    let records = [
        ("### The iRMX label", "iRMX label", 56),
        ("### The ISO label", "ISO label", 80),
        ("### Fnode fields", "fnode 9", 90),
        ("### Directory entries", "directory /", 16),
        ("### Indirect entries", "indirect block", 4),
    ];
    for (heading, title, size) in records {
        let section = page.split(heading).nth(1).expect(heading).split("\n#").next().unwrap();
        let documented: Vec<(usize, usize, String)> = rows(section)
            .filter_map(|row| {
                Some((row[0].parse().ok()?, row[1].parse().ok()?, row[2].trim_matches('`').into()))
            })
            .collect();
        let shown = explained(&screen, title);
        let base = shown[0].0;
        let shown = shown.iter().filter(|(at, _)| at - base < size);
        let shown: Vec<_> =
            shown.map(|(at, name)| (at - base, width(&screen, title, *at), name.clone())).collect();
        assert_eq!(documented, shown, "{title}");
    }
}

/// How many bytes `explain` shows for the field at `at`, over however many lines.
fn width(screen: &str, title: &str, at: usize) -> usize {
    let mut lines = screen.lines().skip_while(|line| !line.starts_with(&format!("{title} (block"))).skip(1);
    let column = lines.next().unwrap().find("FIELD").unwrap();
    let mut lines = lines.skip_while(|line| !line.starts_with(&format!("{at:04X}")));
    let row = lines.next().into_iter().chain(lines.take_while(|line| line.starts_with(' ')));
    let words: Vec<&str> = row.flat_map(|line| line[4..column.min(line.len())].split_whitespace()).collect();
    match words[..] {
        [_, "x", count] => count.trim_end_matches('T').parse().unwrap(),
        _ => words.len(),
    }
}

fn keys(value: &Value) -> Vec<String> {
    match value {
        Value::Array(items) => items.iter().flat_map(keys).collect(),
        Value::Object(fields) => {
            fields.iter().flat_map(|(key, value)| keys(value).into_iter().chain([key.clone()])).collect()
        }
        _ => Vec::new(),
    }
}

#[test]
fn the_json_reference_names_every_field() {
    let bench = Bench::with_volume();
    bench.write("v.map", "0 +\n0 0xD00 +\n0xD00 0x100 -\n");
    bench.ok("v.img ef 9 parent=0");
    let commands = ["disk", "verify all list", "df 9", "df 999", "ls", "extract out", "carve pieces", "fix"];
    let mut runs: Vec<String> = commands.map(|command| format!("--mapfile v.map v.img {command}")).into();
    for kind in ["v1", "pcix", "aix", "physical"] {
        bench.ok(&format!("format --type {kind} {kind}.img SIZE=128K"));
        runs.extend(["disk", "df /"].map(|command| format!("{kind}.img {command}")));
    }
    // An fnode's fields have the names that the page on the format gives them.
    let format = page("format.md");
    let page = page("json.md") + format.split("\n### ").find(|it| it.starts_with("Fnode fields")).unwrap();
    let found = runs.iter().flat_map(|run| keys(&bench.run(&format!("--json {run}")).json()));
    let missing: BTreeSet<String> = found.filter(|key| !page.contains(&format!("`{key}`"))).collect();
    assert!(missing.is_empty(), "{missing:?}");
}

#[test]
fn the_sample_transcript_replays() {
    let bench = Bench::new();
    bench.write("t.dvt", page("transcripts.md").split("```").nth(1).unwrap());
    bench.ok("replay t.dvt");
}

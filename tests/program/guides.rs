//! The examples of the README and of docs/guides do what they show.
//!
//! Each page is followed from top to bottom in an empty folder. It may have three kinds of block:
//!
//! - `sh` is a script, in which no command may fail.
//! - `console` has commands after `$ `, each with all that it prints. Lines that start with `*`, and a `y` after a
//!   question, are typed into that command, also from later blocks. A line of `...` stands for any lines.
//! - `text` is a file, and follows the words "Save this as `NAME`:".

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, thread};

use crate::bench::{Bench, files_under, project};
use crate::docs::starts_with_example;

/// Goes before each script. Status 4 only says that damage was seen, and `fix` must repair all of it. Cargo has
/// built the program already, so the README's three uses of it are the only commands that are not really run.
const PRELUDE: &str = r#"
set -e
diskverify() {
  case "$*" in
    *" fix") echo y | command diskverify "$@" && return 1; test $? = 1 ;;
    *) command diskverify "$@" || test $? = 4 ;;
  esac
}
cargo() {
  case "$*" in
    "run -- "*) shift 2; diskverify "$@" ;;
    "test" | "install --locked --path .") ;;
    *) echo "unknown use of cargo: $*"; return 1 ;;
  esac
}
"#;

const SHOW_STATUS: &str = "echo $?";
/// This status and those above it mean that a command failed or was misused.
const FAILED: i32 = 8;

enum Step<'a> {
    Script(String),
    Save { name: &'a str, content: String },
    Command { line: &'a str, shown: Vec<&'a str> },
}

/// Refuses whatever looks like an example and would not be run.
fn steps(page: &str) -> Result<Vec<Step<'_>>, String> {
    let (mut steps, mut lines, mut last_prose) = (Vec::new(), page.lines(), "");
    while let Some(line) = lines.next() {
        let Some(kind) = line.strip_prefix("```") else {
            if line.contains("```")
                || line.contains("~~~")
                || line.starts_with("    ")
                || line.starts_with('\t')
            {
                return Err(format!("only blocks that start at the margin with ``` are run: {line}"));
            }
            if !line.is_empty() {
                last_prose = line;
            }
            continue;
        };
        let block: Vec<&str> = lines.by_ref().take_while(|line| *line != "```").collect();
        let content = block.join("\n") + "\n";
        if content.contains("```") {
            return Err(format!("this block is not closed:\n{content}"));
        }
        match (kind, name_to_save(last_prose)) {
            ("sh", _) => steps.push(Step::Script(content)),
            ("console", _) => add_commands(&mut steps, &block)?,
            ("text", Some(name)) => steps.push(Step::Save { name, content }),
            _ => return Err(format!("nothing runs this block:\n{content}")),
        }
        last_prose = "";
    }
    if steps.is_empty() {
        return Err("the page has no example".to_owned());
    }
    Ok(steps)
}

fn name_to_save(prose: &str) -> Option<&str> {
    prose.split_once("Save this as `")?.1.strip_suffix("`:")
}

fn add_commands<'a>(steps: &mut Vec<Step<'a>>, block: &[&'a str]) -> Result<(), String> {
    for &line in block.iter().filter(|line| !line.is_empty()) {
        match (line.strip_prefix("$ "), steps.last_mut()) {
            (Some(line), _) => steps.push(Step::Command { line, shown: Vec::new() }),
            (None, Some(Step::Command { shown, .. })) => shown.push(line),
            (None, _) => return Err(format!("no command comes before this line: {line}")),
        }
    }
    Ok(())
}

/// What the reader types while a command runs.
fn typed(shown: &[&str]) -> String {
    let lines = shown
        .iter()
        .filter_map(|line| if line.ends_with("? y") { Some("y") } else { line.strip_prefix('*') });
    lines.map(|line| format!("{line}\n")).collect()
}

/// Gives the exit status, and both streams in the order in which they were written.
fn shell(bench: &Bench, script: &str, input: &str) -> (i32, String) {
    let program = bench.process();
    let folders = env::split_paths(&env::var_os("PATH").unwrap()).collect::<Vec<_>>();
    let ours = Path::new(program.get_program()).parent().unwrap().to_owned();
    let mut shell = Command::new("sh");
    shell.arg("-c").arg(format!("exec 2>&1\n{script}")).current_dir(bench.path(""));
    shell.envs(program.get_envs().filter_map(|(name, value)| Some((name, value?))));
    shell.env("PATH", env::join_paths([vec![ours], folders].concat()).unwrap());
    let output = assert_cmd::Command::from_std(shell).write_stdin(input).output().unwrap();
    (output.status.code().expect("ended by a signal"), String::from_utf8_lossy(&output.stdout).into_owned())
}

/// Stops at the first example that is wrong.
fn follow(page: &str) -> Result<(), String> {
    let (bench, steps, mut last_status) = (Bench::new(), steps(page)?, 0);
    for (index, step) in steps.iter().enumerate() {
        match step {
            Step::Save { name, content } => bench.write(name, content),
            Step::Script(script) => {
                let (status, printed) = shell(&bench, &format!("{PRELUDE}{script}"), "");
                if status != 0 {
                    return Err(format!("this script failed:\n{script}\nIt printed:\n{printed}"));
                }
                last_status = status;
            }
            Step::Command { line, shown } => {
                let (status, printed) =
                    shell(&bench, &format!("(exit {last_status}); {line}"), &typed(shown));
                let screen: Vec<String> = printed
                    .lines()
                    .map(str::trim_end)
                    .filter(|line| !line.is_empty())
                    .map(String::from)
                    .collect();
                if !starts_with_example(&screen, shown) {
                    return Err(format!(
                        "$ {line}\nis shown as:\n{}\n\nbut printed:\n{printed}",
                        shown.join("\n")
                    ));
                }
                let is_status_shown =
                    matches!(steps.get(index + 1), Some(Step::Command { line: SHOW_STATUS, .. }));
                if status >= FAILED && !is_status_shown {
                    return Err(format!("$ {line}\nfailed with status {status}, and printed:\n{printed}"));
                }
                last_status = status;
            }
        }
    }
    Ok(())
}

fn pages() -> Vec<PathBuf> {
    [vec![project("README.md")], files_under(&project("docs/guides"))].concat()
}

#[test]
fn every_page_can_be_followed() {
    let follow_file = |path: PathBuf| {
        follow(&fs::read_to_string(&path).unwrap()).map_err(|error| format!("{}: {error}", path.display()))
    };
    let runs: Vec<_> = pages().into_iter().map(|path| thread::spawn(move || follow_file(path))).collect();
    let errors: Vec<String> = runs.into_iter().filter_map(|run| run.join().unwrap().err()).collect();
    assert!(errors.is_empty(), "{}", errors.join("\n\n"));
}

#[test]
fn the_readme_lists_every_guide() {
    let readme = fs::read_to_string(project("README.md")).unwrap();
    assert_eq!(readme.matches("](docs/guides/").count(), pages().len() - 1);
    for guide in &pages()[1..] {
        assert!(
            readme.contains(&format!("](docs/guides/{})", guide.file_name().unwrap().display())),
            "{guide:?}"
        );
    }
}

#[test]
fn an_example_that_is_wrong_or_would_not_run_is_caught() {
    let page = "```sh\ndiskverify exercise ann v.img\n```\n\
        Save this as `note`:\n\n```text\nhello\n```\n\
        ```console\n$ cat note\nhello\n$ diskverify v.img verify\n...\n$ echo $?\n4\n$ diskverify v.img\n...\n```\n\
        ```console\n*hex 10\n10H = 16T\n```\n";
    assert_eq!(follow(page), Ok(()));
    let mistakes = [
        ("exercise ann", "exercise --level 9 ann", "this script failed"),
        ("ann v.img\n", "ann v.img\ncargo build\ntrue\n", "unknown use of cargo"),
        ("ann v.img\n", "ann v.img\ndiskverify v.img fix\ndiskverify v.img fix\n", "this script failed"),
        ("note\nhello\n", "note\n", "but printed:\nhello"),
        ("\n4\n", "\n0\n", "but printed:\n4"),
        ("16T", "17T", "is shown as"),
        ("*hex 10\n10H = 16T", "*hexx 10\n...", "failed with status 8"),
        ("```sh", "```bash", "nothing runs this block"),
        ("Save this as", "Here is", "nothing runs this block"),
        ("```sh", "  ```sh", "start at the margin"),
        ("Save this", "    diskverify demo\nSave this", "start at the margin"),
        ("v.img\n```\n", "v.img\n", "is not closed"),
        ("$ cat note", "cat note", "no command comes before"),
        (page, "Only prose.", "has no example"),
    ];
    for (right, wrong, complaint) in mistakes {
        let error = follow(&page.replacen(right, wrong, 1)).expect_err(wrong);
        assert!(error.contains(complaint), "{wrong}: {error}");
    }
}

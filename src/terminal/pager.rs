//! Showing more than a screenful through the user's pager.

use std::io::Write;
use std::process::{Command, Stdio};

use crate::host::system::process::variable;

/// Tried in turn where `PAGER` is not set.
const USUAL_PAGERS: &[&str] = if cfg!(windows) { &["more"] } else { &["less", "more"] };
/// What a shell exits with when it cannot run a command, and what cmd.exe does.
const NOT_RUN: [i32; 3] = [126, 127, 9009];

/// The screen rows that `text` ends, on a terminal that wraps at `columns`.
pub fn rows_in(text: &str, columns: u16) -> usize {
    let rows = |line| textwrap::core::display_width(line).div_ceil(columns.max(1).into()).max(1);
    text.split_inclusive('\n').filter_map(|line| line.strip_suffix('\n')).map(rows).sum()
}

/// Returns whether a pager showed the text. An empty `PAGER` means none.
pub fn show(text: &str) -> bool {
    match variable("PAGER") {
        Some(pager) => !pager.trim().is_empty() && run(&pager, text, Stdio::inherit()),
        None => USUAL_PAGERS.iter().any(|pager| run(pager, text, Stdio::null())),
    }
}

fn run(pager: &str, text: &str, errors: Stdio) -> bool {
    let (shell, flag) = if cfg!(windows) { ("cmd", "/C") } else { ("sh", "-c") };
    let mut command = Command::new(shell);
    command.args([flag, pager]).stdin(Stdio::piped()).stderr(errors);
    // Keeps the colours and leaves the text on the screen, with a prompt that names the keys.
    let less = variable("LESS").unwrap_or_else(|| "-FRXE -PsSpace shows more, q stops".into());
    let Ok(mut child) = command.env("LESS", format!("-R {less}")).spawn() else { return false };
    // The reader may quit before the end.
    let _ = child.stdin.take().map(|mut input| input.write_all(text.as_bytes()));
    child.wait().is_ok_and(|status| !status.code().is_some_and(|code| NOT_RUN.contains(&code)))
}

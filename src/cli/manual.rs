//! The manual page.

use std::io;

use clap::CommandFactory;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, bold, roman};

use super::arguments::{Arguments, EXAMPLES, FORMAT_PARAMETERS, STATUSES, USAGE};
use crate::language::table::COMMANDS;

const DESCRIPTION: &str = "Given an image alone, diskverify opens a session with a * prompt, on the terminal or \
    from standard input. Given a command too, it runs that and exits; TO, OVER and AFTER send the output to a new \
    file, over an old one, or to the end of one. Every write to an image can be taken back with undo.";

const LANGUAGE: &str = "These are typed at the * prompt, or after IMAGE. Letter case does not matter. Numbers \
    are hex unless they end in T (decimal) or Q (octal). A path that starts with / works wherever an fnode number \
    does. Double quotes hold blanks, and ; starts a comment. Tab completes, Control-C stops a command, and \
    Control-D leaves.";

const ENVIRONMENT: [(&str, &str); 3] = [
    ("NO_COLOR", "If set and not empty, turns colour off, unless --color always is given."),
    ("TERM", "dumb turns off colour and line editing."),
    (
        "XDG_STATE_HOME",
        "On Linux, the prompt's history is kept in its folder diskverify. Default: ~/.local/state.",
    ),
];

fn item(page: &mut Roff, term: &str, description: &str) {
    page.control("TP", []).text([bold(term)]).text([roman(description)]);
}

fn verbatim<'a>(page: &mut Roff, heading: &str, lines: impl Iterator<Item = &'a str>) {
    page.control("SH", [heading]).control("nf", []);
    for line in lines {
        page.text([roman(line.trim())]);
    }
    page.control("fi", []);
}

/// clap_mangen would refer each subcommand to a page of its own, and there is only this one.
fn subcommands(page: &mut Roff, program: &mut clap::Command) {
    page.control("SH", ["SUBCOMMANDS"]);
    for subcommand in program.get_subcommands_mut() {
        let usage = subcommand.render_usage().to_string();
        let about = subcommand.get_about().map(ToString::to_string).unwrap_or_default();
        item(page, usage.trim_start_matches("Usage: "), &about);
        let own = subcommand.get_arguments().filter(|option| !option.is_global_set());
        for (option, help) in own.filter_map(|option| Some((option, option.get_help()?))) {
            if option.get_long().is_some_and(|name| name != "help") {
                page.control("br", []).text([bold(option.to_string()), roman(format!(": {help}"))]);
            }
        }
    }
}

pub fn page() -> io::Result<Vec<u8>> {
    let mut program = Arguments::command();
    let generated = Man::new(program.clone());
    let mut text = Vec::new();
    generated.render_title(&mut text)?;
    generated.render_name_section(&mut text)?;

    let mut page = Roff::new();
    verbatim(&mut page, "SYNOPSIS", USAGE.lines());
    page.control("SH", ["DESCRIPTION"]).text([roman(DESCRIPTION)]).to_writer(&mut text)?;
    generated.render_options_section(&mut text)?;

    let mut page = Roff::new();
    program.build();
    subcommands(&mut page, &mut program);
    verbatim(&mut page, "FORMAT", FORMAT_PARAMETERS.lines());
    page.control("SH", ["COMMANDS"]).text([roman(LANGUAGE)]);
    for entry in COMMANDS {
        let term = format!("{} {}", entry.names.join(", "), entry.syntax);
        let about = format!("{}. {}", entry.summary, entry.details);
        item(&mut page, term.trim_end(), &format!("{} Example: {}", about.trim_end(), entry.example));
    }
    page.control("SH", ["EXIT STATUS"]);
    STATUSES.iter().for_each(|(status, meaning)| item(&mut page, status, meaning));
    page.control("SH", ["ENVIRONMENT"]);
    ENVIRONMENT.iter().for_each(|(name, meaning)| item(&mut page, name, meaning));
    verbatim(&mut page, "EXAMPLES", EXAMPLES.lines());
    page.to_writer(&mut text)?;
    Ok(text)
}

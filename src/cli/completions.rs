//! Completion scripts for shells.
//!
//! clap_complete cannot say that the first word is a subcommand or else an image, so the scripts for bash
//! and zsh get a few lines that do.

use clap::builder::PossibleValuesParser;
use clap::{Command, CommandFactory};
use clap_complete::Shell;

use super::arguments::Arguments;
use crate::language::table::COMMANDS;

/// An empty reply leaves the word to bash's own completion of file names.
const BASH_ENDING: &str = r#"
_diskverify_with_images() {
    _diskverify "$@"
    [[ $2 == -* || $3 == @(--type|--color|learn|completions) ]] && return
    if [[ $COMP_CWORD -gt 1 && ( -f $3 || -b $3 ) && ${COMP_WORDS[1]} != @(format|replay) &&
          ${COMP_WORDS[COMP_CWORD-2]} != @(--mapfile|--history|--record|put) ]]; then
        COMPREPLY=($(compgen -W "SESSION_COMMANDS" -- "$2"))
    elif compgen -f -- "$2" >/dev/null; then
        COMPREPLY=()
    fi
}
complete -F _diskverify_with_images -o bashdefault -o default diskverify
"#;

const ZSH_FIRST_WORD: &str = r#"_describe -t commands 'diskverify commands' commands "$@""#;
const ZSH_LATER_WORDS: &str = "case $line[1] in";
const ZSH_AFTER_IMAGE: &str = "if [[ -f ${(Q)~line[1]} || -b ${(Q)~line[1]} ]]; then
            if (( CURRENT == 2 )); then compadd SESSION_COMMANDS; else _files; fi
            return
        fi
        ";

/// The options and subcommands, with the lessons' names.
fn without_positionals() -> Command {
    let program = Arguments::command();
    let lessons = PossibleValuesParser::new(crate::learn::names());
    Command::new(env!("CARGO_PKG_NAME"))
        .version(env!("CARGO_PKG_VERSION"))
        .disable_help_subcommand(true)
        .args(program.get_arguments().filter(|argument| !argument.is_positional()))
        .subcommands(program.get_subcommands())
        .mut_subcommand("learn", |learn| learn.mut_arg("lesson", |lesson| lesson.value_parser(lessons)))
}

pub fn script(shell: Shell) -> String {
    let mut generated = Vec::new();
    clap_complete::generate(shell, &mut without_positionals(), env!("CARGO_PKG_NAME"), &mut generated);
    let generated = String::from_utf8_lossy(&generated).into_owned();
    let script = match shell {
        Shell::Bash => generated + BASH_ENDING,
        Shell::Zsh => generated
            .replacen(ZSH_FIRST_WORD, &format!("{ZSH_FIRST_WORD}\n    _files"), 1)
            .replacen(ZSH_LATER_WORDS, &format!("{ZSH_AFTER_IMAGE}{ZSH_LATER_WORDS}"), 1),
        // Fish would offer no file for the image.
        Shell::Fish => generated + "complete -c diskverify -n __fish_diskverify_needs_command -F\n",
        _ => generated,
    };
    let names: Vec<&str> = COMMANDS.iter().map(|entry| entry.names[0]).collect();
    script.replace("SESSION_COMMANDS", &names.join(" "))
}

//! Pipes, the two output streams, shell completions and the manual page.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use crate::Home;

#[test]
fn a_closed_pipe_ends_quietly() {
    let home = Home::with_volume();
    let transcript = concat!(env!("CARGO_MANIFEST_DIR"), "/transcripts/lessons/01-labels.dvt");
    for arguments in [
        &["v.img"][..],
        &["v.img", "ls"],
        &["v.img", "cat", "/Notes.txt"],
        &["--json", "v.img", "verify"],
        &["format", "w.img", "SIZE=256K"],
        &["replay", transcript],
        &["demo"],
        &["learn"],
        &["learn", "1"],
        &["man"],
        &["completions", "bash"],
        &["--help"],
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = home.command(arguments).stdin(Stdio::null()).stdout(writer).output().unwrap();
        assert_eq!(String::from_utf8_lossy(&output.stderr), "", "{arguments:?}");
        assert_eq!(
            output.status.code(),
            Some(if arguments == ["learn", "1"] { 4 } else { 0 }),
            "{arguments:?}"
        );
    }
}

#[test]
fn a_piped_session_answers_each_line_before_the_next_is_sent() {
    let home = Home::with_volume();
    let mut child = home.command(&["v.img"]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut input = child.stdin.take().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    for (line, reply) in
        [("\n", "*"), ("address 1\r", "absolute address = 200"), ("r 2\n", "read block number: 2")]
    {
        input.write_all(line.as_bytes()).unwrap();
        assert!(lines.any(|line| line == reply), "{reply}");
    }
    drop(input);
    assert!(child.wait().unwrap().success());
}

#[test]
fn errors_go_to_standard_error_uncoloured() {
    let home = Home::with_volume();
    for (arguments, status) in [
        (&["--color=always", "v.img", "read", "FFFFF"][..], 8),
        (&["--color=always", "absent.img"], 8),
        (&["--color=always", "learn", "absent"], 16),
        (&["--color=always", "--absent"], 16),
        (&["--color=sometimes", "v.img"], 16),
    ] {
        let outcome = home.run(arguments, "");
        assert_eq!((outcome.status, outcome.out.as_str()), (status, ""), "{arguments:?}");
        assert!(!outcome.errors.is_empty() && !outcome.errors.contains('\x1B'), "{outcome:?}");
    }
}

#[test]
fn a_pipe_gets_colour_only_when_it_is_asked_for() {
    let home = Home::with_volume();
    assert!(!home.run(&["v.img", "verify"], "").out.contains('\x1B'));
    assert!(home.run(&["--color=always", "v.img", "verify"], "").out.contains('\x1B'));
}

#[test]
fn the_manual_and_the_completions_know_commands_and_lessons() {
    let home = Home::new();
    let sections =
        ["SYNOPSIS", "OPTIONS", "diskverify learn", "RESERVE", "restorevolumelabel, rvl", "NO_COLOR"];
    home.run(&["man"], "").expect(0, &sections);
    for shell in ["bash", "zsh"] {
        let script = home.run(&["completions", shell], "");
        script.expect(0, &["restorevolumelabel"]);
        script.expect(0, &["lost-label"]);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn bash_completes_subcommands_then_files_then_commands() {
    let home = Home::with_volume();
    std::fs::write(home.0.path().join("demo.img"), "").unwrap();
    let script = home.run(&["completions", "bash"], "").out;
    // No reply means that bash offers file names.
    for (words, reply) in [("lea", "learn"), ("learn lo", "lost-label"), ("de", ""), ("v.img ver", "verify")]
    {
        let ask = format!(
            "{script}\nset -- diskverify {words}; COMP_WORDS=(\"$@\"); COMP_CWORD=$(($# - 1))
            _diskverify_with_images diskverify \"${{@: -1}}\" \"${{@: -2:1}}\"; echo -n ${{COMPREPLY[*]}}"
        );
        let output =
            std::process::Command::new("bash").args(["-c", &ask]).current_dir(&home.0).output().unwrap();
        assert_eq!(
            (output.stdout.as_slice(), output.stderr.as_slice()),
            (reply.as_bytes(), &[][..]),
            "{words}"
        );
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_write_whose_message_cannot_be_printed_is_told_on_standard_error() {
    let home = Home::with_volume();
    let full = || Stdio::from(std::fs::File::options().write(true).open("/dev/full").unwrap());
    for (arguments, is_changed) in [
        (&["v.img", "mkdir", "/a"][..], true),
        (&["v.img", "undo"], true),
        (&["format", "new.img", "SIZE=128K", "FORCE"], true),
        (&["--scratch", "v.img", "mkdir", "/b"], false),
        (&["v.img", "ls"], false),
    ] {
        let outcome = home.command(arguments).stdout(full()).output().unwrap();
        let errors = String::from_utf8_lossy(&outcome.stderr);
        assert_eq!(errors.contains("the image was changed"), is_changed, "{arguments:?}: {errors}");
        assert_eq!(outcome.status.code(), Some(8), "{arguments:?}: {errors}");
    }
}

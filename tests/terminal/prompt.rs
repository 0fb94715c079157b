//! Keys, completion, hints, history and colour.

use std::fs::{self, File};

use crate::Home;
use crate::pty::{CONTROL_C, Pty};

const UP: &str = "\x1B[A";
const RIGHT: &str = "\x1B[C";
const FAINT: &str = "\x1B[2m";

fn session(home: &Home) -> Pty {
    Pty::at_prompt(home.command(&["v.img"]))
}

fn session_with(home: &Home, variable: &str, value: &str) -> Pty {
    let mut command = home.command(&["v.img"]);
    command.env(variable, value);
    Pty::spawn(command)
}

/// The distinct colour codes in `text`.
fn tints(text: &str) -> std::collections::BTreeSet<&str> {
    let codes = text.split("\x1B[").skip(1).filter_map(|rest| Some(rest.split_once('m')?.0));
    codes.filter(|code| *code != "0" && code.chars().all(|c| c.is_ascii_digit() || c == ';')).collect()
}

#[test]
fn a_substitute_dialogue_stores_keeps_and_ends() {
    let home = Home::with_volume();
    let mut pty = session(&home);
    pty.expect("read 40", "read block number: 40");
    pty.enter("sb 0");
    for (prompt, reply) in [("0000: 00 - ", "41"), ("0001: 00 - ", ""), ("0002: 00 - ", "43")] {
        pty.prompt(prompt);
        pty.enter(reply);
    }
    pty.prompt("0003: 00 - ");
    pty.run(".");
    pty.expect("write", "written to block number: 40");
    assert_eq!(pty.leave(), 0);
    assert_eq!(fs::read(home.0.path().join("v.img")).unwrap()[0x40 * 512..][..4], *b"A\0C\0");
}

#[test]
fn control_c_drops_the_line_or_the_dialogue() {
    let home = Home::with_volume();
    let mut pty = session(&home);
    pty.press(&format!("rm /Notes.txt{CONTROL_C}"));
    pty.prompt("*");
    pty.run("read 40");
    pty.enter("sb 0");
    pty.prompt("0000: 00 - ");
    pty.press(CONTROL_C);
    assert!(pty.prompt("*").contains("interrupted"));
    pty.expect("cat /Notes.txt", "remember the milk");
}

#[test]
fn control_c_stops_long_work() {
    let home = Home::new();
    // Sparse, and far too large to be searched before the key arrives.
    File::create(home.0.path().join("v.img")).unwrap().set_len(1 << 40).unwrap();
    let mut pty = Pty::at_prompt(home.command(&["--read-only", "--type=physical", "v.img"]));
    for command in ["find \"needle\"", "verify physical"] {
        pty.enter(command);
        pty.see("Control-C stops");
        pty.press(CONTROL_C);
        assert!(pty.prompt("*").contains("interrupted"), "{command}");
        pty.expect("add 1,1", "2");
    }
}

#[test]
fn tab_completes_each_kind_of_word() {
    let home = Home::with_volume();
    fs::write(home.0.path().join("host file"), "from the host").unwrap();
    let mut pty = session(&home);
    pty.expect("listb\t", "No badblocks.");
    pty.expect("verify phy\t", "'PHYSICAL' VERIFICATION");
    pty.expect("cat /no\t", "remember the milk");
    pty.expect("ef /no\town\t1", "owner FFFF -> 0001");
    pty.expect("explain buf\t", "displaybyte");
    pty.expect("put ho\t/my\t", "added host file");
    pty.expect("cat /my\th\t", "from the host");
    let listed = pty.enter("displayb\t\x15restore\t\t\x15");
    assert!(listed.contains("restorefnode") && listed.contains("restorevolumelabel"), "{listed:?}");
}

#[test]
fn a_hint_is_faint_and_never_inserted() {
    let home = Home::with_volume();
    let mut pty = session(&home);
    pty.press("address ");
    pty.see(&format!("{FAINT} address N"));
    pty.expect(&format!("{RIGHT}2"), "absolute address = 400");
}

#[test]
fn without_colour_a_hint_is_a_comment() {
    let home = Home::with_volume();
    let mut pty = session_with(&home, "NO_COLOR", "1");
    pty.prompt("*");
    let drawn = pty.enter("address 2");
    assert!(drawn.contains("  ; address N") && tints(&drawn).is_empty(), "{drawn:?}");
}

#[test]
fn an_answer_gets_no_hint_or_completion_and_is_not_history() {
    let home = Home::with_volume();
    let mut pty = session(&home);
    pty.run("read 40");
    pty.enter("sb 7");
    pty.prompt("0007: 00 - ");
    let drawn = pty.enter("dd\x15ve\t\x15.");
    assert!(!drawn.contains(FAINT) && !drawn.contains("verify"), "{drawn:?}");
    pty.prompt("*");
    pty.enter(UP);
    pty.prompt("0007: 00 - ");
}

#[test]
fn history_outlasts_the_run() {
    let home = Home::with_volume();
    let mut first = session(&home);
    first.run("address 3");
    assert_eq!(first.leave(), 0);
    session(&home).expect(UP, "absolute address = 600");
    #[cfg(target_os = "linux")]
    assert!(home.0.path().join("state/diskverify/prompt-history").is_file());
}

#[test]
fn history_that_cannot_be_saved_does_no_harm() {
    let home = Home::with_volume();
    fs::write(home.0.path().join("state"), "a file, where a folder is needed").unwrap();
    let mut pty = session(&home);
    pty.run("address 3");
    pty.expect(UP, "absolute address = 600");
    assert_eq!(pty.leave(), 0);
}

#[test]
fn lines_pasted_or_typed_ahead_all_run() {
    let home = Home::with_volume();
    let mut pty = session(&home);
    pty.expect("\x1B[200~address 1\raddress 2\x1B[201~", "absolute address = 400");
    pty.press("address 3\raddress 4\r");
    pty.see("absolute address = 600");
    pty.see("absolute address = 800");
}

#[test]
fn displaybyte_tints_fields_and_edits_unless_colour_is_off() {
    let home = Home::with_volume();
    let dumps = |mut pty: Pty| {
        pty.run("read 0");
        let before = pty.run("db 180,19F");
        pty.run("sb 180 = 5A");
        (before, pty.run("db 180,19F"))
    };
    let (before, after) = dumps(session(&home));
    assert!(tints(&before).len() >= 2, "neighbouring fields differ: {before:?}");
    assert!(tints(&after).len() > tints(&before).len(), "an edit stands out: {after:?}");

    let mut plain = session_with(&home, "NO_COLOR", "1");
    plain.prompt("*");
    let (before, after) = dumps(plain);
    assert!(tints(&before).is_empty() && tints(&after).is_empty() && after.contains("0180: 5A"), "{after:?}");
}

#[test]
fn a_dumb_terminal_gets_plain_text_and_both_control_keys() {
    let home = Home::with_volume();
    let mut pty = session_with(&home, "TERM", "dumb");
    let mut seen = pty.see("\n*");
    pty.press("read 40\nsb 0\n");
    seen += &pty.see("0000: 00 - ");
    pty.press(CONTROL_C);
    seen += &pty.see("interrupted\r\n*");
    pty.press(CONTROL_C);
    seen += &pty.see("\n*");
    pty.press("verify\n");
    seen += &pty.see("no faults found\r\n*");
    assert!(!seen.contains('\x1B'), "{seen:?}");
    pty.leave();
}

#[test]
fn a_lesson_completes_its_own_commands() {
    let home = Home::new();
    let mut pty = Pty::at_prompt(home.command(&["learn", "mystery"]));
    pty.expect("hin\t", "Hint 1 of 3");
    pty.expect("sol\t", "pointer1=10");
    pty.expect("ef /bo\ts\tpointer1\t10", "Lesson 10 is finished");
    assert_eq!(pty.leave(), 0);
}

#[test]
fn a_line_with_a_byte_that_is_not_utf_8_is_a_failed_command() {
    let home = Home::with_volume();
    let (before, mut pty) = (fs::read(home.0.path().join("v.img")).unwrap(), session(&home));
    // The last is a paste longer than the editor reads at once. No part of it may run.
    let long = [&b"\x1B[200~read 41\xE9\r"[..], &b"mkdir /a\r".repeat(200), b"\x1B[201~"].concat();
    for typed in [&b"read 41\xA0\r"[..], b"read\xA041\r", &long] {
        pty.run("read 40");
        pty.press_bytes(typed);
        pty.see("the line has a byte that is not UTF-8");
        pty.prompt("*");
        pty.expect("sb 0 = 55", "the last read failed");
        pty.expect("write", "the last read failed");
    }
    pty.press_bytes(b"address 2 ; caf\xE9\r");
    pty.see("absolute address = 400");
    pty.prompt("*");
    assert_eq!(pty.leave(), 8);
    assert!(fs::read(home.0.path().join("v.img")).unwrap() == before);

    let mut dumb = session_with(&home, "TERM", "dumb");
    dumb.see("\n*");
    dumb.press_bytes(b"find \"\xC3\"\n");
    dumb.see(r"the byte \xC3, which is not UTF-8");
}

#[cfg(target_os = "linux")]
#[test]
fn such_a_byte_in_the_history_file_loses_none_of_it() {
    let home = Home::with_volume();
    let folder = home.0.path().join("state/diskverify");
    fs::create_dir_all(&folder).unwrap();
    fs::write(folder.join("prompt-history"), b"#V2\naddress 1\nfind \"caf\xE9\"\naddress 3\n").unwrap();
    let mut pty = session(&home);
    pty.expect(UP, "absolute address = 600");
    pty.run("address 4");
    assert_eq!(pty.leave(), 0);
    let kept = fs::read_to_string(folder.join("prompt-history")).unwrap();
    assert_eq!(kept, "#V2\naddress 1\nfind \"caf\\\\xE9\"\naddress 3\naddress 4\n");
}

#[test]
fn verify_points_to_diagnose_on_a_terminal_only() {
    let home = Home::with_volume();
    let mut pty = session(&home);
    assert!(!pty.run("verify").contains("diagnose"));
    pty.run("editfnode /Notes.txt parent=0");
    pty.expect("verify", "diagnose groups these by cause");
    assert_eq!(pty.leave(), 4);
    let piped = home.run(&["v.img"], "verify\n");
    assert!(piped.status == 4 && !piped.out.contains("diagnose"), "{piped:?}");
}

//! One writer at a time.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Stdio};

use crate::bench::Bench;

/// A session that has written `v.img`, and waits for its next command.
fn writer(bench: &Bench) -> Child {
    let mut child =
        bench.process().arg("v.img").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    writeln!(child.stdin.as_mut().unwrap(), "mkdir /first").unwrap();
    let mut output = BufReader::new(child.stdout.as_mut().unwrap()).lines();
    assert!(output.any(|line| line.unwrap() == "created /first"));
    child
}

#[test]
fn a_second_writer_is_refused_until_the_first_has_ended() {
    let bench = Bench::with_volume();
    let original = bench.read("v.img");
    bench.write("other.img", &original);
    let mut first = writer(&bench);
    for second in ["v.img mkdir /second", "v.img undo", "format v.img FORCE", "--yes other.img convert v.img"]
    {
        bench.run(second).exits(8).says("another writer has locked it");
    }
    drop(first.stdin.take());
    assert!(first.wait().unwrap().success());
    let tree = bench.ok("v.img tree").says("first/").stdout;
    assert!(!tree.contains("second"), "{tree}");
    bench.ok("v.img mkdir /second");
    bench.ok("v.img undo all");
    assert!(bench.read("v.img") == original);
}

#[test]
fn a_writer_that_is_killed_leaves_no_lock() {
    let bench = Bench::with_volume();
    let mut first = writer(&bench);
    first.kill().unwrap();
    first.wait().unwrap();
    bench.ok("v.img mkdir /second");
    bench.ok("v.img tree").says("first/").says("second/");
}

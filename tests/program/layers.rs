//! Imports point one way, and only `host` touches the system, as docs/contributing/architecture.md says.

use std::fs;
use std::path::PathBuf;

use crate::bench::{files_under, project};

/// Each list starts at the bottom. A part may name only itself and those before it.
const ORDERS: [&[&str]; 4] = [
    &[
        "host",
        "content",
        "image",
        "volume",
        "irmx",
        "unix",
        "dgux",
        "open",
        "language",
        "diagnosis",
        "render",
        "facts",
        "session",
        "exercise",
        "library",
        "catalog",
        "transcript",
        "page",
        "cli",
    ],
    &["irmx/structures", "irmx/reading", "irmx/writing", "irmx/recovery"],
    &["unix/structures", "unix/reading", "unix/writing", "unix/recovery"],
    &["image/bytes", "image/history", "image/container", "image/placement", "image/export"],
];

/// The modules and crates that reach the system, and the methods of `Path` and of the clocks that do.
const SYSTEM: &str = "std::fs std::env std::thread std::os:: std::net path::absolute Instant::now SystemTime::now \
    Timestamp::now DateTime::now TimeZone::system .elapsed() tempfile:: same_file:: rustix:: ProjectDirs ctrlc:: .exists() \
    .try_exists() .is_symlink() .canonicalize() .symlink_metadata() .read_link() .read_dir()";

/// Other types have these methods too, so they count only in a file that deals in host paths.
const OF_PATH: [&str; 3] = [".is_dir()", ".is_file()", ".metadata()"];

/// What only a front end may name. The core is given its host, and its console.
const PROCESS: &str = "Host::default host::system std::process stdin() stdout() stderr() println!";
const FRONT_ENDS: [&str; 5] = ["cli", "learn", "terminal", "catalog", "transcript/replay.rs"];

/// Each source file of a part, without its tests and its documentation.
fn sources(part: &str) -> Vec<(PathBuf, String)> {
    let src = project("src");
    let mut sources = Vec::new();
    for file in files_under(&src.join(part)) {
        let name = file.strip_prefix(&src).unwrap().to_owned();
        let is_test =
            name.iter().any(|it| ["tests", "tests.rs", "sweep", "faults.rs"].iter().any(|test| it == *test));
        if is_test || name.extension() != Some("rs".as_ref()) {
            continue;
        }
        let source = fs::read_to_string(&file).unwrap();
        let lines = source.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
        // The library's examples are strings, each on a line of its own.
        let code =
            lines.map(str::trim_start).filter(|line| !line.starts_with("//") && !line.starts_with('"'));
        sources.push((name, code.collect::<Vec<_>>().join("\n")));
    }
    sources
}

#[test]
fn no_part_imports_one_above_it() {
    let mut checked = 0;
    for order in ORDERS {
        for (place, part) in order.iter().enumerate() {
            for (file, source) in sources(part) {
                for above in &order[place + 1..] {
                    let path = format!("crate::{}::", above.replace('/', "::"));
                    assert!(!source.contains(&path), "{} imports {above}", file.display());
                }
                checked += 1;
            }
        }
    }
    assert!(checked > 100);
}

#[test]
fn only_the_host_touches_the_system() {
    let (mut checked, mut found) = (0, Vec::new());
    for (file, source) in sources("") {
        if file.starts_with("host/system") || file.as_os_str() == "main.rs" {
            continue;
        }
        let mut banned: Vec<&str> = SYSTEM.split(' ').collect();
        // A grouped import would hide the module's name.
        banned.push("use std::{");
        if source.contains("std::path") && !file.starts_with("library") {
            banned.extend(OF_PATH);
        }
        if !FRONT_ENDS.iter().any(|part| file.starts_with(part)) {
            banned.extend(PROCESS.split(' '));
        }
        if file.starts_with("library") {
            banned.retain(|&name| name != "Host::default");
        }
        let named = banned.into_iter().filter(|name| source.contains(name));
        found.extend(named.map(|name| format!("{} names {name}", file.display())));
        checked += 1;
    }
    assert!(found.is_empty(), "go through crate::host instead: {found:#?}");
    assert!(checked > 100);
}

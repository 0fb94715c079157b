//! Imports point one way, as docs/architecture.md says.

use std::fs;

use crate::bench::{files_under, project};

/// Each list starts at the bottom. A part may name only itself and those before it.
const ORDERS: [&[&str]; 4] = [
    &[
        "content",
        "image",
        "volume",
        "irmx",
        "unix",
        "dgux",
        "placing",
        "language",
        "render",
        "session",
        "library",
        "catalog",
        "transcript",
        "cli",
    ],
    &["irmx/structures", "irmx/reading", "irmx/writing", "irmx/recovery"],
    &["unix/structures", "unix/reading", "unix/writing", "unix/recovery"],
    &["image/bytes", "image/history", "image/container", "image/placement", "image/export"],
];

#[test]
fn no_part_imports_one_above_it() {
    let mut checked = 0;
    for order in ORDERS {
        for (place, part) in order.iter().enumerate() {
            let files = files_under(&project(&format!("src/{part}")));
            for file in
                files.iter().filter(|file| !file.iter().any(|name| name == "tests" || name == "tests.rs"))
            {
                let source = fs::read_to_string(file).unwrap();
                let source = source.split("#[cfg(test)]\nmod tests {").next().unwrap();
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

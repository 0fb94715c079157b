//! Bad input: the fuzz targets on seeded mutations, and each kind of failure that fuzzing has found.

mod regressions;
#[path = "../volumes/share.rs"]
mod share;
mod targets;

use std::panic;
use std::process::{Command, Stdio};

/// A process of its own keeps the program's output out of the test's.
fn program(arguments: &[&str]) -> u8 {
    let mut command = Command::new(env!("CARGO_BIN_EXE_diskverify"));
    let output = command.args(arguments).stdin(Stdio::null()).output().unwrap();
    match output.status.code() {
        Some(status @ (0 | 1 | 4 | 8 | 16)) => status as u8,
        _ => panic!("{arguments:?}: {}\n{}", output.status, String::from_utf8_lossy(&output.stderr)),
    }
}

fn mutate(input: &mut Vec<u8>, donor: &[u8], random: &mut fastrand::Rng) {
    let at = random.usize(..input.len());
    match random.u8(..6) {
        0 => input[at] = random.u8(..),
        1 => input[at] ^= 1 << random.u8(..8),
        2 => input[at] = donor[random.usize(..donor.len())],
        3 => input.truncate(at + 1),
        4 => drop(input.splice(at..at, donor[random.usize(..donor.len())..].iter().copied().take(20))),
        _ => input.extend(std::iter::repeat_with(|| random.u8(..)).take(10)),
    }
}

fn survives_mutations(name: &str, cases: usize) {
    let (target, mut random) = (targets::named(name), fastrand::Rng::with_seed(1984));
    let mut seeds = (target.seeds)();
    random.shuffle(&mut seeds);
    for mut input in seeds.iter().cycle().take(cases / share::one_in(10)).cloned() {
        for _ in 0..random.u8(1..4) {
            mutate(&mut input, &seeds[random.usize(..seeds.len())], &mut random);
        }
        let outcome = panic::catch_unwind(|| (target.check)(&input, &(target.prepare)(&input)));
        assert!(outcome.is_ok(), "{name} failed on b\"{}\"", input.escape_ascii());
    }
}

macro_rules! cases {
    ($($name:ident: $cases:literal),*) => {
        $(#[test]
        fn $name() {
            survives_mutations(stringify!($name), $cases);
        })*
    };
}

cases!(language: 90, transcript: 12, imagedisk: 20, teledisk: 20, mapfile: 12, history: 36);
cases!(irmx: 24, v1: 24, pcix: 24, aix: 24, carve: 60, zip: 20, hard_disk: 12, virtual_disk: 19);

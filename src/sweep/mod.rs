//! The sweep: every small damage to every structure of seven small volumes, each checked against
//! the original files before and after `fix`.
//!
//! It lives inside the crate because its millions of cases cannot each afford a folder on the host.
//! `SWEEP=all` runs every case, `SWEEP=N` one in N, and `SWEEP_ONLY=TEXT` those whose name holds TEXT.
//! `SWEEP_KEEP=FOLDER` saves the image of each case that fails.

mod damage;
mod diagnosis;
mod edits;
mod oracle;
pub mod outcome;
mod samples;
#[path = "../../tests/volumes/mod.rs"]
pub mod volumes;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Mutex;
use std::time::Instant;

use damage::{Case, Kind};
use oracle::Tally;
use volumes::Built;
use volumes::share::one_in;

/// The share of undamaged files that must still be graded whole, so that doubting everything fails.
const WHOLE_PERCENT: usize = 98;
const FAILURES_SHOWN: usize = 3;

/// One case in this many is run.
fn share(kind: Kind, rarer: u64) -> u64 {
    match std::env::var("SWEEP").as_deref() {
        Ok("all") => 1,
        Ok(number) if kind == Kind::Mode => 200 * number.parse::<u64>().expect("SWEEP is all or a number"),
        Ok(number) => number.parse().expect("SWEEP is all or a number"),
        Err(_) if kind == Kind::Sector => kind.usual_share(),
        Err(_) => kind.usual_share() * rarer,
    }
}

#[derive(Default)]
struct Results {
    cases: usize,
    tally: Tally,
    /// By the rule that was broken.
    failures: BTreeMap<String, Vec<String>>,
}

fn run_cases(volume: &Built, cases: &Mutex<impl Iterator<Item = Case>>, results: &Mutex<Results>) {
    let next = || cases.lock().unwrap().next();
    while let Some(case) = next() {
        let outcome = std::panic::catch_unwind(|| oracle::check(volume, &case));
        let mut results = results.lock().unwrap();
        results.cases += 1;
        match outcome.unwrap_or_else(|_| Err(("panic".into(), String::new()))) {
            Ok(tally) => results.tally += tally,
            Err((rule, detail)) => {
                let failures = results.failures.entry(format!("{rule} ({:?})", case.kind)).or_default();
                failures.push(format!("{}: {detail}", case.name(volume)));
                keep(&case.name(volume), &case.applied_to(volume));
            }
        }
    }
}

fn keep(name: &str, image: &[u8]) {
    if let Some(folder) = std::env::var_os("SWEEP_KEEP") {
        let name = name.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        std::fs::write(Path::new(&folder).join(name), image).unwrap();
    }
}

/// The cases to run. Unless `SWEEP` is given, the usual ones are made this many times `rarer`.
fn chosen_cases(volume: &Built, rarer: u64) -> impl Iterator<Item = Case> + Send {
    let (mut rng, only) = (fastrand::Rng::with_seed(1984), std::env::var("SWEEP_ONLY").ok());
    let chosen = damage::kinds(volume).into_iter().flat_map(move |kind| {
        let (share, mut rng) = (share(kind, rarer), rng.fork());
        damage::cases(volume, kind).filter(move |_| rng.u64(..share) == 0)
    });
    chosen.filter(move |case| only.as_ref().is_none_or(|only| case.name(volume).contains(only)))
}

fn sweep(volume: &Built) {
    let (started, only) = (Instant::now(), std::env::var("SWEEP_ONLY").ok());
    let cases = Mutex::new(chosen_cases(volume, 1).step_by(one_in(25)));
    let results = Mutex::new(Results::default());
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(|| run_cases(volume, &cases, &results));
        }
    });
    let Results { cases, tally, failures } = results.into_inner().unwrap();
    println!(
        "{}: {cases} cases in {:.0?}; {} of {} undamaged files whole",
        volume.name,
        started.elapsed(),
        tally.whole,
        tally.undamaged
    );
    let report = failures.iter().map(|(rule, cases)| {
        let shown = cases.iter().step_by(cases.len().div_ceil(FAILURES_SHOWN));
        format!("{} x {rule}\n{}", cases.len(), shown.map(|case| format!("    {case}\n")).collect::<String>())
    });
    assert!(failures.is_empty(), "\n{}", report.collect::<String>());
    assert!(cases > 0 || only.is_some());
    assert!(tally.whole * 100 >= tally.undamaged * WHOLE_PERCENT || only.is_some());
}

#[test]
fn the_undamaged_volumes_are_sound_and_whole() {
    for volume in samples::all() {
        outcome::Subject::open(&volume.bytes, None).unwrap().assert_sound(&volume);
    }
}

#[test]
fn a_size_that_is_a_few_blocks_too_large_is_not_taken_for_a_short_dump() {
    use volumes::unix::Flavor;
    for (flavor, low_byte) in [(Flavor::PcIx, 2), (Flavor::Aix, 11)] {
        let volume = samples::unix(flavor);
        let at = volume.block_size + low_byte;
        for more in 1..=4 {
            let case = Case { kind: Kind::Bit, at, bytes: vec![volume.bytes[at] + more] };
            assert_eq!(oracle::check(&volume, &case).err(), None, "{}", case.name(&volume));
        }
    }
}

#[test]
fn irmx_1981() {
    sweep(&samples::irmx(true, false));
}

#[test]
fn irmx_1981_with_a_save_area() {
    sweep(&samples::irmx(true, true));
}

#[test]
fn irmx_later() {
    sweep(&samples::irmx(false, false));
}

#[test]
fn irmx_later_with_a_save_area() {
    sweep(&samples::irmx(false, true));
}

#[test]
fn v1() {
    sweep(&samples::unix(volumes::unix::Flavor::V1));
}

#[test]
fn pcix() {
    sweep(&samples::unix(volumes::unix::Flavor::PcIx));
}

#[test]
fn aix() {
    sweep(&samples::unix(volumes::unix::Flavor::Aix));
}

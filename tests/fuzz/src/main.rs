//! One libFuzzer program for all the targets. `run` builds and starts it.
//!
//! A failure does not end the run: the smallest input for each kind is kept in `failures`.

#![no_main]

#[path = "../../robustness/targets/mod.rs"]
pub mod targets;

use std::collections::BTreeMap;
use std::sync::{LazyLock, Mutex};
use std::{env, fs, panic};

use targets::Target;

static TARGET: LazyLock<&Target> =
    LazyLock::new(|| targets::named(&env::var("FUZZ_TARGET").expect("FUZZ_TARGET names the target")));
/// The first panic of the present input: its place, then its message.
static PANIC: Mutex<Option<String>> = Mutex::new(None);
static SMALLEST: Mutex<BTreeMap<String, usize>> = Mutex::new(BTreeMap::new());

fn program(arguments: &[&str]) -> u8 {
    diskverify::run([&["diskverify"], arguments].concat()) as u8
}

fn start() {
    for folder in ["corpus", "failures"] {
        fs::create_dir_all(folder).unwrap();
    }
    for (number, seed) in (TARGET.seeds)().iter().enumerate() {
        (TARGET.prepare)(seed);
        fs::write(format!("corpus/seed-{number}"), seed).unwrap();
    }
    panic::set_hook(Box::new(|panic| {
        let place = panic.location().map(|place| (place.file().rsplit("src/").next(), place.line()));
        let message = panic.payload_as_str().unwrap_or_default();
        let (file, line) = place.unwrap_or_default();
        PANIC.lock().unwrap().get_or_insert(format!("{}:{line} {message}", file.unwrap_or_default()));
    }));
}

fn keep(report: &str, input: &[u8], prepared: &[u8]) {
    let (place, message) = report.lines().next().and_then(|line| line.split_once(' ')).unwrap_or_default();
    let place = place.rsplit("targets/").next().unwrap_or_default();
    let words = message.split([' ', '`']).filter(|word| word.bytes().all(|it| it.is_ascii_lowercase()));
    let kind =
        [place].into_iter().chain(words.take(8)).collect::<Vec<_>>().join("-").replace(['/', ':'], "-");
    let mut smallest = SMALLEST.lock().unwrap();
    if smallest.get(&kind).is_none_or(|&length| input.len() < length) {
        for (extension, bytes) in [("txt", report.as_bytes()), ("input", input), ("file", prepared)] {
            fs::write(format!("failures/{kind}.{extension}"), bytes).unwrap();
        }
        smallest.insert(kind, input.len());
    }
}

libfuzzer_sys::fuzz_target!(init: start(), |input: &[u8]| {
    let prepared = panic::catch_unwind(|| (TARGET.prepare)(input));
    if let Ok(prepared) = &prepared {
        let _ = panic::catch_unwind(|| (TARGET.check)(input, prepared));
    }
    let report = PANIC.lock().unwrap().take();
    if let Some(report) = report {
        keep(&report, input, &prepared.unwrap_or_default());
    }
});

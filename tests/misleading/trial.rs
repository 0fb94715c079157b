//! Running one kind of case on many seeds.

use std::io::{Write, stderr};
use std::ops::Range;
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::{env, fs, thread};

use fastrand::Rng;

use crate::disk::Disk;
use crate::volumes::share::one_in;

/// Seeds that are always run, since each holds a rare coincidence that the first few seeds lack.
const HARD_CASES: &[(&str, &[u64])] = &[
    ("a_lost_root_and_bytes_after_the_volume", &[130191]),
    ("aged", &[734, 1555, 1828, 10874, 50322, 50447, 60504, 63673, 84416, 95224, 96176, 121521]),
    ("bytes_added", &[8040, 10083, 20051]),
    ("bytes_dropped", &[774, 863, 2041, 8148, 10139, 20015, 20085, 41189]),
    ("bytes_slipped_among_texts", &[556, 668, 2014]),
    ("crlf_to_lf", &[674, 4004]),
    ("few_files_interleaved", &[59, 351, 441, 591]),
    ("few_files_skewed_without_a_label", &[47, 183]),
    ("line_ends_exchanged_among_texts", &[130042, 130098]),
    ("nested", &[504, 528, 673, 3165, 8137, 9161, 10008, 10015, 30248, 40351]),
    ("nested_without_a_root", &[869, 5008, 5077, 5086, 40022, 40726, 40964]),
    ("nested_with_track_0_left_out", &[92, 120086, 130052]),
    ("odd_files", &[110023, 110072, 110135]),
    ("put_after_a_repeat_in_the_last_file", &[554]),
    ("put_on_a_shifted_dump", &[537, 557, 6046]),
    (
        "reformatted_without_either",
        &[
            607, 697, 710, 846, 2055, 3001, 3051, 3148, 3226, 5026, 9069, 9142, 9252, 40541, 40661, 42215,
            43453, 43927,
        ],
    ),
    ("reformatted_without_fnode_0", &[641, 6032, 30280, 40872]),
    ("reformatted_without_label", &[20060, 20105, 20145, 41621, 42415, 130004, 130082]),
];

/// An error says what the program did wrong.
pub type Outcome = Result<(), String>;

/// Ends a case with this complaint unless the condition holds.
macro_rules! require {
    ($condition:expr, $($complaint:tt)+) => {
        if !$condition {
            return Err(format!($($complaint)+));
        }
    };
}
pub(crate) use require;

/// One case. Its kind and its seed decide everything in it.
pub struct Trial {
    pub seed: u64,
    pub rng: Rng,
    facts: Vec<String>,
    image: Vec<u8>,
}

impl Trial {
    /// Adds to the description that is printed if the case fails.
    pub fn describe(&mut self, fact: impl Into<String>) {
        self.facts.push(fact.into());
    }

    /// Goes through `choices` seed by seed, so that a few seeds cover them all.
    pub fn in_turn<T: Copy>(&self, choices: &[T]) -> T {
        choices[self.seed as usize % choices.len()]
    }

    pub fn any_of<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())]
    }

    /// The disk under test. Its image is the one that is saved if the case fails.
    pub fn disk(&mut self, image: Vec<u8>) -> Disk {
        self.image = image;
        Disk::new(&self.image)
    }
}

fn chosen_seeds() -> Option<Range<u64>> {
    let text = env::var("MISLEADING_SEEDS").ok()?;
    let seeds = text.split_once("..").and_then(|(from, to)| Some(from.parse().ok()?..to.parse().ok()?));
    Some(
        seeds.filter(|seeds| !seeds.is_empty()).expect("MISLEADING_SEEDS must be FROM..TO, such as 100..200"),
    )
}

/// The test harness holds back what `eprintln!` prints, but not this.
fn report(line: &str) {
    stderr().write_all(format!("{line}\n").as_bytes()).unwrap();
}

fn passes(kind: &str, seed: u64, case: fn(&mut Trial) -> Outcome) -> bool {
    let rng = Rng::with_seed(u64::from(crc32fast::hash(kind.as_bytes())) << 32 ^ seed);
    let mut trial = Trial { seed, rng, facts: Vec::new(), image: Vec::new() };
    let outcome = panic::catch_unwind(AssertUnwindSafe(|| case(&mut trial)));
    let Err(complaint) = outcome.unwrap_or_else(|_| Err("there was a panic".into())) else { return true };
    let complaint: String = complaint.replace('\n', " | ").chars().take(300).collect();
    report(&format!("{kind} {seed}: {complaint} [{}]", trial.facts.join("; ")));
    if let Some(folder) = env::var_os("MISLEADING_KEEP") {
        fs::create_dir_all(&folder).unwrap();
        fs::write(Path::new(&folder).join(format!("{kind}-{seed}.img")), &trial.image).unwrap();
    }
    false
}

/// Runs `case` on the first `usual_count` seeds and the hard ones, or on the chosen ones, and fails at the end if any failed.
pub fn run(kind: &str, usual_count: u64, case: fn(&mut Trial) -> Outcome) {
    let hard =
        HARD_CASES.iter().filter(|(name, _)| *name == kind).flat_map(|(_, seeds)| seeds.iter().copied());
    let seeds: Vec<u64> = chosen_seeds()
        .map_or_else(|| (0..usual_count).chain(hard).step_by(one_in(3)).collect(), Vec::from_iter);
    let (next, failures) = (AtomicUsize::new(0), AtomicUsize::new(0));
    let work = || {
        while let Some(&seed) = seeds.get(next.fetch_add(1, Ordering::Relaxed)) {
            if !passes(kind, seed, case) {
                failures.fetch_add(1, Ordering::Relaxed);
            }
        }
    };
    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(work);
        }
    });
    let failures = failures.into_inner();
    let tally = format!("{kind}: {failures} of {} seeds failed", seeds.len());
    if chosen_seeds().is_some() {
        report(&tally);
    }
    assert!(failures == 0, "{tally}");
}

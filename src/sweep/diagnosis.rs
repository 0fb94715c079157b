//! `diagnose` on the cases of the sweep: how often a single fault is given exactly one cause, and how often the
//! commands, typed into a fresh session, leave what `fix` leaves. `SWEEP` and the rest work as for the sweep.

use std::collections::BTreeSet;
use std::sync::Mutex;

use fastrand::Rng;

use super::outcome::{Row, Subject};
use super::volumes::Built;
use super::volumes::share::one_in;
use super::{chosen_cases, edits, keep, samples};
use crate::render::remarks;
use crate::session::Status;

/// The rates that were measured on the usual cases, in thousandths.
const ONE_CAUSE: usize = 1000;
const SAME_AS_FIX: usize = 997;
const SAME_AS_FIX_WITH_SEVERAL_FAULTS: usize = 989;

/// Other cases than the usual ones have only to reach the target.
fn floor(measured: usize, target: usize) -> usize {
    let is_set = |name| std::env::var_os(name).is_some();
    if ["SWEEP", "SWEEP_VARIANT", "DAMAGE_ROUNDS"].into_iter().any(is_set) { target } else { measured }
}

#[derive(Default)]
struct Rates {
    /// The cases in which something is found, and those of them with one cause.
    faulty: usize,
    one_cause: usize,
    /// The cases that `fix` mends, and those of them that the commands mend alike.
    mended: usize,
    same: usize,
}

/// What a user gets of a file: its name, bytes, grade, missing bytes and doubts, whichever command stored those.
fn as_seen(row: &Row) -> impl PartialEq + std::fmt::Debug + use<> {
    let without_occasion =
        |reason: String| match reason.strip_prefix("before ").and_then(|it| it.split_once(": ")) {
            Some((_, doubt)) => doubt.to_owned(),
            None => reason,
        };
    let doubts: BTreeSet<String> = remarks::grounds(&row.verdict).into_iter().map(without_occasion).collect();
    let gaps = crate::image::joined(row.verdict.gaps.iter().map(|gap| gap.bytes.clone()));
    (row.path.clone(), row.content.as_deref().map(crc32fast::hash), row.verdict.grade, gaps, doubts)
}

/// How the files, or the state of the volume, differ after the two repairs.
fn difference(fixed: &mut Subject, by_hand: &mut Subject) -> Option<String> {
    let [fixed_rows, rows] = [&mut *fixed, &mut *by_hand].map(|subject| {
        let mut rows = subject.rows().unwrap_or_default();
        rows.sort_by(|one, other| one.path.cmp(&other.path));
        rows.iter().map(as_seen).collect::<Vec<_>>()
    });
    if fixed_rows != rows {
        let only = |these: &[_], others: &[_]| {
            format!("{:?}", Vec::from_iter(these.iter().filter(|it| !others.contains(*it))))
        };
        return Some(format!(
            "fix leaves {}, and the commands {}",
            only(&fixed_rows, &rows),
            only(&rows, &fixed_rows)
        ));
    }
    let [(_, after_fix), (_, said)] = [fixed, by_hand].map(|subject| subject.run("verify all"));
    (said.lines().last() != after_fix.lines().last()).then_some(said)
}

impl Rates {
    /// Returns what fell short, if anything did.
    fn add(rates: &Mutex<Self>, image: &[u8], is_single: bool) -> Option<String> {
        let open = || Subject::open(image, None).ok();
        let (mut diagnosed, mut fixed, mut by_hand) = (open()?, open()?, open()?);
        let report = diagnosed.json("diagnose");
        let causes = report["causes"].as_array()?;
        assert!(diagnosed.stored() == image, "diagnose has written");
        let [all, contents] =
            ["verify all", "verify contents"].map(|line| diagnosed.json(line)["findings"].take());
        // Both report it if the image is misread.
        let in_files = contents.as_array().unwrap().iter().filter(|finding| finding["pass"] == "CONTENTS");
        let found = (all.as_array().unwrap().len() + in_files.count()) as u64;
        let accounted: u64 = causes.iter().map(|cause| cause["findings"].as_u64().unwrap()).sum();
        assert_eq!(accounted, found, "{report}");

        let is_mended = fixed.run("fix").0 == Status::Changed;
        let mut lines = causes.iter().flat_map(|cause| cause["commands"].as_array().unwrap());
        let failure = lines.find_map(|line| match by_hand.run(line.as_str().unwrap()) {
            (Status::Done, _) => None,
            (_, said) => Some(format!("{line} fails: {said}")),
        });
        let difference = failure.or_else(|| is_mended.then(|| difference(&mut fixed, &mut by_hand))?);

        let mut rates = rates.lock().unwrap();
        rates.faulty += usize::from(accounted > 0 || is_mended);
        rates.one_cause += usize::from(causes.len() == 1);
        rates.mended += usize::from(is_mended);
        rates.same += usize::from(is_mended && difference.is_none());
        let codes: Vec<String> = causes.iter().map(|cause| cause["code"].to_string()).collect();
        difference
            .map(|it| format!("DIFFERS {it}"))
            .or((is_single && codes.len() > 1).then(|| format!("CAUSES {}", codes.join(" "))))
    }

    fn measure(images: impl Iterator<Item = (String, Vec<u8>)> + Send, is_single: bool) -> Self {
        let (images, rates) = (Mutex::new(images), Mutex::new(Self::default()));
        let work = || {
            while let Some((name, image)) = { images.lock().unwrap().next() } {
                if let Some(shortfall) = Self::add(&rates, &image, is_single) {
                    println!("{name}: {shortfall}");
                    keep(&name, &image);
                }
            }
        };
        std::thread::scope(|scope| {
            (0..std::thread::available_parallelism().map_or(1, usize::from))
                .for_each(|_| drop(scope.spawn(work)))
        });
        let rates = rates.into_inner().unwrap();
        let Self { faulty, one_cause, mended, same } = rates;
        println!("one cause in {one_cause} of {faulty}; the same as fix in {same} of {mended}");
        rates
    }
}

#[test]
fn a_single_fault_has_one_cause_whose_commands_do_what_fix_does() {
    let volumes: Vec<Built> = samples::all().collect();
    let step = one_in(29);
    let images = volumes.iter().flat_map(|volume| {
        chosen_cases(volume, 8).step_by(step).map(|case| (case.name(volume), case.applied_to(volume)))
    });
    let Rates { faulty, one_cause, mended, same } = Rates::measure(images, true);
    assert!(mended > 500 / step || std::env::var_os("SWEEP_ONLY").is_some());
    assert!(
        one_cause * 1000 >= faulty * floor(ONE_CAUSE, 900) && same * 1000 >= mended * floor(SAME_AS_FIX, 950)
    );
}

#[test]
fn the_commands_of_several_causes_can_be_typed_in_their_order() {
    let seeds: u64 = std::env::var("DAMAGE_ROUNDS").map_or(1, |rounds| rounds.parse().unwrap()) * 40;
    let volumes: Vec<Built> = samples::all().collect();
    let images = volumes.iter().zip(1..).flat_map(|(volume, index)| {
        (0..seeds).map(move |seed| {
            let (mut damaged, mut rng) = (volume.bytes.clone(), Rng::with_seed(index << 32 | seed));
            (0..rng.u8(2..5)).for_each(|_| edits::spoil(volume, &mut damaged, &mut rng));
            (format!("{} seed {seed}", volume.name), damaged)
        })
    });
    let step = one_in(20);
    let Rates { mended, same, .. } = Rates::measure(images.step_by(step), false);
    assert!(mended > 200 / step && same * 1000 >= mended * floor(SAME_AS_FIX_WITH_SEVERAL_FAULTS, 950));
}

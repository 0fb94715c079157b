//! Raw dumps that leave sectors out, repeat them, or stop early.

use super::*;

/// One of the ordinary sectors or tracks, up to the last file's end.
fn pick(sample: &Sample, length: usize, rng: &mut Rng) -> Range<usize> {
    let first = sample.disk.track0_bytes();
    let start = first + rng.usize(..(sample.used() - first) / length) * length;
    start..start + length
}

/// Each of `slips` is left out, or with `true` written twice. Returns the tally, and what is wrong but whole.
fn slipped(sample: &Sample, mut slips: Vec<(Range<usize>, bool)>) -> (Tally, Vec<String>) {
    slips.sort_by_key(|(bytes, _)| std::cmp::Reverse(bytes.start));
    slips.dedup_by_key(|(bytes, _)| bytes.start);
    let mut dump = sample.built.bytes.clone();
    for (bytes, is_repeat) in slips.clone() {
        dump.splice(bytes.clone(), sample.built.bytes[bytes].repeat(if is_repeat { 2 } else { 0 }));
    }
    let mut trial = Trial::open(sample, &format!("{slips:?}"), &dump);
    let lost: Vec<_> =
        slips.into_iter().filter(|(_, is_repeat)| !is_repeat).map(|(bytes, _)| bytes).collect();
    let (tally, mut wrong) = (trial.tally(&lost), trial.wrong());
    if tally.right * 10 < tally.untouched * 7 {
        println!("{}: {tally:?}", trial.name);
    }
    if dump.len() != sample.built.bytes.len() && trial.subject.run("fix").0 != Status::Failed {
        wrong.extend((trial.subject.stored() != dump).then(|| format!("{}: fix wrote to it", trial.name)));
    }
    (tally, wrong)
}

fn check(
    test: u64,
    what: &str,
    [right_percent, whole_percent]: [usize; 2],
    slips: impl Fn(&Sample, &mut Rng) -> Vec<(Range<usize>, bool)>,
) {
    let (mut total, mut wrong) = (Tally::default(), Vec::new());
    for (sample, mut rng) in cases(test) {
        let (tally, found) = slipped(&sample, slips(&sample, &mut rng));
        total += tally;
        wrong.extend(found);
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
    total.assert_at_least(what, right_percent, whole_percent);
}

#[test]
fn one_sector_left_out() {
    check(5, "a sector left out", [97, 94], |sample, rng| {
        vec![(pick(sample, sample.disk.sector_size, rng), false)]
    });
}

#[test]
fn one_sector_repeated() {
    check(6, "a sector repeated", [100, 100], |sample, rng| {
        vec![(pick(sample, sample.disk.sector_size, rng), true)]
    });
}

#[test]
fn one_track_left_out() {
    check(7, "a track left out", [99, 98], |sample, rng| {
        vec![(pick(sample, sample.disk.track_bytes(), rng), false)]
    });
}

#[test]
fn one_track_repeated() {
    check(8, "a track repeated", [100, 100], |sample, rng| {
        vec![(pick(sample, sample.disk.track_bytes(), rng), true)]
    });
}

#[test]
fn three_sectors_left_out() {
    check(9, "three sectors left out", [97, 93], |sample, rng| {
        (0..3).map(|_| (pick(sample, sample.disk.sector_size, rng), false)).collect()
    });
}

#[test]
fn a_sector_of_nodes_left_out_or_repeated() {
    check(10, "a slip among the nodes", [96, 85], |sample, rng| {
        let (size, file) = (sample.disk.sector_size, rng.choice(&sample.built.files[8..]).unwrap());
        let start = file.node_bytes.start / size * size;
        vec![(start..start + size, rng.bool())]
    });
}

#[test]
fn random_sectors_left_out_and_repeated() {
    check(11, "random slips", [97, 91], |sample, rng| {
        (0..rng.usize(2..7)).map(|_| (pick(sample, sample.disk.sector_size, rng), rng.bool())).collect()
    });
}

#[test]
fn a_dump_that_ends_early() {
    let mut total = Tally::default();
    for (sample, mut rng) in cases(12) {
        let Sample { built, disk, .. } = &sample;
        let first = built.files[0].data.iter().map(|bytes| bytes.end).fold(built.bytes.len() / 2, usize::max);
        let cut = built.bytes.len()
            - rng.usize(1..(built.bytes.len() - first) / disk.sector_size) * disk.sector_size;
        let trial = Trial::open(&sample, &format!("cut at {cut}"), &built.bytes[..cut]);
        let tally = trial.tally(std::slice::from_ref(&(cut..usize::MAX)));
        assert!(trial.wrong().is_empty() && tally.right == tally.untouched, "{}: {tally:?}", trial.name);
        total += tally;
    }
    total.assert_at_least("a dump that ends early", 100, 98);
}

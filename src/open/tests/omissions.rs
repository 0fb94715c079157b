//! Raw dumps that lack a side, a sector of each track or a track, and dumps whose length hides a slip.

use super::dumps::{self, Track};
use super::*;

/// `spoil` empties each sector that is left out. The rest keeps its place, and `fix` refuses.
fn check_left_out(sample: &Sample, how: &str, spoil: impl Fn(&mut Track)) -> Tally {
    let (mut tracks, mut lost, mut at) = (dumps::tracks(sample), Vec::new(), 0);
    for track in &mut tracks {
        let size = track.sectors[0].1.len();
        spoil(track);
        for (_, bytes) in &track.sectors {
            lost.extend(bytes.is_empty().then_some(at..at + size));
            at += size;
        }
    }
    let mut trial = Trial::open(sample, how, &dumps::raw(&tracks));
    assert_eq!(trial.wrong(), [""; 0]);
    assert!(trial.is_called_misread(), "{}: {}", trial.name, trial.subject.run("verify").1);
    trial.tally(&lost)
}

#[test]
fn side_0_alone() {
    let mut total = Tally::default();
    for (sample, _) in cases_on(29, |disk| disk.heads == 2) {
        total += check_left_out(&sample, "side 0 alone", |track| {
            track.sectors.iter_mut().filter(|_| track.head == 1).for_each(|(_, bytes)| bytes.clear());
        });
    }
    total.assert_at_least("side 0 alone", 100, 100);
}

#[test]
fn the_last_sector_of_each_track() {
    let mut total = Tally::default();
    for (sample, _) in cases(30) {
        total +=
            check_left_out(&sample, "no last sectors", |track| track.sectors.last_mut().unwrap().1.clear());
    }
    total.assert_at_least("the last sector of each track left out", 100, 100);
}

#[test]
fn a_track_read_in_the_place_of_the_next() {
    let (mut total, mut wrong) = (Tally::default(), Vec::new());
    for (sample, mut rng) in cases(31) {
        let (mut tracks, disk) = (dumps::tracks(&sample), sample.disk);
        let lost = rng.usize(3..sample.used() / disk.track_bytes());
        tracks[lost].sectors = tracks[lost - rng.usize(1..=disk.heads)].sectors.clone();
        let start = disk.track0_bytes() + (lost - 1) * disk.track_bytes();
        let dump = dumps::raw(&tracks);
        let trial = Trial::open(&sample, &format!("track {lost} lost"), &dump);
        total += trial.tally(std::slice::from_ref(&(start..start + disk.track_bytes())));
        wrong.extend(trial.wrong());
    }
    assert_eq!(wrong, [""; 0]);
    total.assert_at_least("a track read in the place of the next", 100, 98);
}

#[test]
fn a_sector_left_out_and_the_length_made_up_with_zeros() {
    let (mut total, mut wrong) = (Tally::default(), Vec::new());
    for (sample, mut rng) in cases(32) {
        let (size, mut dump) = (sample.disk.sector_size, sample.built.bytes.clone());
        let start = rng.usize(sample.disk.track_bytes() / size..sample.used() / size) * size;
        dump.drain(start..start + size);
        dump.resize(sample.built.bytes.len(), 0);
        let trial = Trial::open(&sample, &format!("{start} left out, and padded"), &dump);
        total += trial.tally(std::slice::from_ref(&(start..start + size)));
        wrong.extend(trial.wrong());
    }
    // After the last landmark, nothing can show the slip.
    println!("a sector left out, and the length made up: {} wrong files pass for whole", wrong.len());
    assert!(wrong.len() * 1000 <= total.untouched, "{wrong:#?}");
    total.assert_at_least("a sector left out, and the length made up", 99, 97);
}

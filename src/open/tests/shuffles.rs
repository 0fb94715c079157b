//! Arrangements that nobody has listed.

use super::dumps::{self, Track};
use super::*;
use crate::sweep::volumes::share::one_in;

fn check(test: u64, how: &str, shuffle: impl Fn(&mut Vec<Track>, &mut Rng)) {
    let (mut wrong, mut opened) = (Vec::new(), 0);
    for (sample, mut rng) in cases(test) {
        let mut tracks = dumps::tracks(&sample);
        shuffle(&mut tracks, &mut rng);
        let dump = dumps::raw(&tracks);
        let mut trial = Trial::open(&sample, how, &dump);
        wrong.extend(trial.wrong());
        let has_volume = trial.subject.run("verify").0 != Status::Failed;
        opened += usize::from(has_volume);
        if has_volume && !trial.is_called_misread() || trial.subject.stored() != dump {
            wrong.push(format!("{}: not called misread", trial.name));
        }
    }
    assert!(wrong.is_empty() && opened > 0, "{wrong:#?}");
}

#[test]
fn all_tracks() {
    check(13, "all tracks shuffled", |tracks, rng| rng.shuffle(tracks));
}

#[test]
fn all_tracks_but_the_first() {
    check(14, "later tracks shuffled", |tracks, rng| rng.shuffle(&mut tracks[1..]));
}

#[test]
fn the_sectors_of_each_track() {
    check(15, "sectors shuffled", |tracks, rng| {
        tracks[1..].iter_mut().for_each(|track| rng.shuffle(&mut track.sectors));
    });
}

#[test]
fn the_sectors_of_every_track_alike() {
    check(16, "sectors shuffled alike", |tracks, rng| {
        let seed = rng.u64(..);
        tracks[1..].iter_mut().for_each(|track| Rng::with_seed(seed).shuffle(&mut track.sectors));
    });
}

#[test]
fn all_sectors_after_the_first_track() {
    check(17, "all sectors shuffled", |tracks, rng| {
        let mut sectors: Vec<_> = tracks.drain(1..).flat_map(|track| track.sectors).collect();
        rng.shuffle(&mut sectors);
        tracks[0].sectors.extend(sectors);
    });
}

#[test]
fn all_sectors_with_the_label_lost() {
    for (sample, mut rng) in cases_on(28, |disk| disk.track0.is_some()).step_by(one_in(2)) {
        let mut tracks = dumps::tracks(&sample);
        let mut sectors: Vec<_> = tracks.drain(1..).flat_map(|track| track.sectors).collect();
        rng.shuffle(&mut sectors);
        tracks[0].sectors.iter_mut().for_each(|(_, bytes)| bytes.fill(0));
        tracks[0].sectors.extend(sectors);
        assert_eq!(Trial::open(&sample, "no label", &dumps::raw(&tracks)).wrong(), [""; 0]);
    }
}

/// Files with nothing to know them by can change places unseen, so this is a share and not a guarantee.
#[test]
fn two_tracks_exchanged_are_mostly_noticed() {
    let (mut harmed, mut missed) = (0, 0);
    for (sample, mut rng) in cases(18) {
        let mut tracks = dumps::tracks(&sample);
        let used = sample.used() / sample.disk.track_bytes();
        tracks.swap(rng.usize(1..used / 2), rng.usize(used / 2..used));
        let dump = dumps::raw(&tracks);
        let is_moved = |bytes: &Range<usize>| dump[bytes.clone()] != sample.built.bytes[bytes.clone()];
        harmed += sample.built.data_files().filter(|(file, _)| file.data.iter().any(is_moved)).count();
        missed += Trial::open(&sample, "two tracks exchanged", &dump).wrong().len();
    }
    println!("two tracks exchanged: {missed} of {harmed} harmed files pass for whole");
    assert!(missed * 100 <= harmed * 43);
}

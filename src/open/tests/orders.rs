//! Raw dumps that are complete, but in another order.

use super::dumps::{self, Track, physical_order};
use super::*;
use crate::sweep::volumes::share::one_in;

/// The dump reads as the volume, and a write lands where the imager would have put it.
fn check(sample: &Sample, how: &str, arrange: impl Fn(Vec<Track>) -> Vec<Track>) {
    let mut trial = Trial::open(sample, how, &dumps::raw(&arrange(dumps::tracks(sample))));
    trial.assert_sound();
    let mut plain = Subject::open(&sample.built.bytes, None).unwrap();
    for subject in [&mut plain, &mut trial.subject] {
        assert_eq!(subject.run("mkdir /new").0, Status::Done, "{}", trial.name);
    }
    let written = Sample {
        built: crate::sweep::volumes::Built { bytes: plain.bytes(), ..Default::default() },
        ..*sample
    };
    assert!(trial.subject.stored() == dumps::raw(&arrange(dumps::tracks(&written))), "{}", trial.name);
}

fn sides_in_order(mut tracks: Vec<Track>, order: usize) -> Vec<Track> {
    tracks.sort_by_key(|track| match order {
        0 => (track.cylinder, track.head),
        1 => (track.cylinder, 1 - track.head),
        2 => (track.head, track.cylinder),
        _ => (track.head, if track.head == 0 { track.cylinder } else { 255 - track.cylinder }),
    });
    tracks
}

#[test]
fn the_sides_in_any_order() {
    for (sample, _) in cases_on(1, |disk| disk.heads == 2).step_by(one_in(2)) {
        for order in 1..4 {
            check(&sample, &format!("side order {order}"), |tracks| sides_in_order(tracks, order));
        }
    }
}

fn interleaved(test: u64, is_skewed: bool) {
    for (sample, mut rng) in cases(test) {
        let Sample { disk, .. } = sample;
        let (step, is_undone, spared) = (rng.usize(2..disk.sectors), rng.bool(), usize::from(rng.bool()));
        let skew = if is_skewed { rng.usize(1..disk.sectors) } else { 0 };
        let order = if disk.heads == 2 && rng.bool() { rng.usize(..4) } else { 0 };
        let how = format!(
            "interleave {step}, undone {is_undone}, from track {spared}, skew {skew}, side order {order}"
        );
        check(&sample, &how, |mut tracks| {
            for (index, track) in tracks.iter_mut().enumerate().skip(spared) {
                let before = track.sectors.clone();
                for (place, sector) in
                    physical_order(before.len(), step, skew * index).into_iter().enumerate()
                {
                    let (to, from) = if is_undone { (sector, place) } else { (place, sector) };
                    track.sectors[to] = before[from].clone();
                }
            }
            sides_in_order(tracks, order)
        });
    }
}

#[test]
fn an_interleave_applied_or_undone() {
    interleaved(2, false);
}

#[test]
fn an_interleave_with_a_skew() {
    interleaved(3, true);
}

#[test]
fn each_sector_of_track_0_padded() {
    for (sample, _) in cases_on(4, |disk| disk.track0.is_some()) {
        check(&sample, "padded", |mut tracks| {
            tracks[0].sectors.iter_mut().for_each(|(_, bytes)| bytes.resize(sample.disk.sector_size, 0xE5));
            tracks
        });
    }
}

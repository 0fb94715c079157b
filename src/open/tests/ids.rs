//! Captures with sector ids, and bad-sector filler in any container.

use super::dumps::{self, Track, imagedisk};
use super::*;
use crate::sweep::volumes::share::one_in;

/// The bytes of the volume that these tracks do not hold.
fn absent(sample: &Sample, kept: &[Track]) -> Vec<Range<usize>> {
    let (mut lost, mut at) = (Vec::new(), 0);
    for track in dumps::tracks(sample) {
        let same = kept.iter().filter(|it| (it.named, it.head) == (track.cylinder, track.head));
        let ids: Vec<u8> = same.flat_map(|it| &it.sectors).map(|(id, _)| *id).collect();
        for (id, bytes) in track.sectors {
            lost.extend((!ids.contains(&id)).then_some(at..at + bytes.len()));
            at += bytes.len();
        }
    }
    lost
}

fn check_partial(sample: &Sample, how: &str, kept: &[Track]) -> Tally {
    let (trial, lost) = (Trial::open(sample, how, &imagedisk(sample, kept)), absent(sample, kept));
    assert_eq!(
        trial.subject.gaps(),
        crate::image::joined(lost.iter().map(|it| it.start as u64..it.end as u64)),
        "{}",
        trial.name
    );
    assert!(trial.wrong().is_empty(), "{:#?}", trial.wrong());
    trial.tally(&lost)
}

#[test]
fn a_missed_step_is_followed_by_the_ids() {
    for (sample, mut rng) in cases(19) {
        let (mut tracks, heads) = (dumps::tracks(&sample), sample.disk.heads);
        let at = rng.usize(..sample.disk.cylinders - 1) * heads;
        tracks.splice(at..at, tracks[at..at + heads].to_vec());
        tracks[at + heads..].iter_mut().for_each(|track| track.cylinder += 1);
        Trial::open(&sample, &format!("step missed at track {at}"), &imagedisk(&sample, &tracks))
            .assert_sound();
    }
}

#[test]
fn a_track_read_twice_leaves_the_next_out() {
    let mut total = Tally::default();
    for (sample, mut rng) in cases(20) {
        let (mut tracks, heads) = (dumps::tracks(&sample), sample.disk.heads);
        let at = rng.usize(2 * heads..tracks.len() / 3);
        tracks[at] = Track { cylinder: tracks[at].cylinder, ..tracks[at - heads].clone() };
        total += check_partial(&sample, &format!("track {at} lost"), &tracks);
    }
    total.assert_at_least("a track read twice", 100, 100);
}

#[test]
fn side_0_alone_keeps_its_place() {
    let mut total = Tally::default();
    for (sample, _) in cases_on(21, |disk| disk.heads == 2) {
        let mut tracks = dumps::tracks(&sample);
        tracks.retain(|track| track.head == 0);
        total += check_partial(&sample, "side 0 only", &tracks);
    }
    total.assert_at_least("side 0 only", 100, 100);
}

#[test]
fn a_sector_lost_from_every_track_keeps_the_rest_in_place() {
    let mut total = Tally::default();
    for (sample, _) in cases(22) {
        let mut tracks = dumps::tracks(&sample);
        tracks[1..].iter_mut().for_each(|track| drop(track.sectors.pop()));
        total += check_partial(&sample, "last sector lost", &tracks);
    }
    total.assert_at_least("the last sector lost", 100, 100);
}

#[test]
fn a_junk_side_1_is_ignored_even_with_no_track_0() {
    for (sample, mut rng) in cases_on(23, |disk| disk.heads == 1) {
        let (count, size) = (sample.disk.sectors as u8, sample.disk.sector_size);
        let noise = crate::sweep::volumes::content::opaque(size, &mut rng);
        let backs = [
            (1..=count, vec![0xE5; size]),
            (1..=count, vec![0xE5; 384 - size]),
            (100..=100, vec![0; size]),
            (1..=count, noise),
        ];
        for (kind, (ids, bytes)) in backs.into_iter().enumerate().step_by(one_in(4)) {
            let sectors: Vec<_> = ids.map(|id| (id, bytes.clone())).collect();
            let back = |front: &Track| Track {
                head: 1,
                is_single_density: bytes.len() == 128,
                sectors: sectors.clone(),
                ..*front
            };
            let tracks: Vec<Track> = dumps::tracks(&sample)
                .into_iter()
                .flat_map(|front| [back(&front), front].into_iter().rev())
                .collect();
            Trial::open(&sample, &format!("side 1 of kind {kind}"), &imagedisk(&sample, &tracks[1..]))
                .assert_loses_only(&[]);
        }
    }
}

#[test]
fn filler_in_data_directories_nodes_and_indirect_blocks_is_unreadable() {
    for (sample, mut rng) in cases(24) {
        let (size, files) = (sample.disk.sector_size, &sample.built.files);
        let file = rng.choice(&files[8..]).unwrap();
        let index = files.iter().find_map(|file| file.index.first());
        let places = [Some(&file.data[0]), files[0].data.last(), Some(&file.node_bytes), index];
        let start = rng.choice(places.into_iter().flatten().collect::<Vec<_>>()).unwrap().start;
        let first = if start < sample.disk.track0_bytes() { 0 } else { sample.disk.track0_bytes() };
        let lost = first + (start - first) / size * size..first + ((start - first) / size + 1) * size;
        let mut filled = Sample { built: sample.built.clone(), ..sample };
        filled.built.bytes[lost.clone()].copy_from_slice(&b"-=[BAD SECTOR]=-".repeat(size / 16));
        for capture in [imagedisk(&filled, &dumps::tracks(&filled)), filled.built.bytes.clone()] {
            let trial = Trial::open(&sample, &format!("filler at {lost:?}"), &capture);
            assert_eq!(
                trial.subject.gaps(),
                Vec::from_iter(Some(lost.start as u64..lost.end as u64)),
                "{}",
                trial.name
            );
            let tally = trial.tally(std::slice::from_ref(&lost));
            assert!(trial.wrong().is_empty() && tally.right == tally.untouched, "{}: {tally:?}", trial.name);
        }
    }
}

#[test]
fn of_two_good_readings_only_a_checksum_can_choose() {
    use crate::content::object::is_header;
    for (sample, mut rng) in cases(25) {
        let (disk, first) = (sample.disk, sample.disk.track0_bytes());
        for is_object in [false, true] {
            let files = sample
                .built
                .data_files()
                .filter(|(file, content)| is_header(content) == is_object && file.data[0].start >= first);
            let (file, _) = rng.choice(files.collect::<Vec<_>>()).unwrap();
            let at = file.data[0].start - first;
            let mut tracks = dumps::tracks(&sample);
            let sectors = &mut tracks[1 + at / disk.track_bytes()].sectors;
            let mut other = sectors[at % disk.track_bytes() / disk.sector_size].clone();
            other.1[50] ^= 0x11;
            sectors.insert(0, other);
            let trial =
                Trial::open(&sample, &format!("two readings in {}", file.path), &imagedisk(&sample, &tracks));
            trial.assert_loses_only(if is_object { &[] } else { &file.data[..1] });
        }
    }
}

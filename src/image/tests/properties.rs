//! Seeded property tests.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed};

use super::faults::{self, Fault};
use super::*;
use crate::image::bytes::sparse::is_zero;

fn as_imagedisk(image: &Image) -> Result<Vec<u8>> {
    let (disk, options) = (image.disk(), ExportOptions::default());
    let read = &|offset, buffer: &mut [u8]| disk.read(offset, buffer);
    let source = export::imagedisk::Source { model: image, header: image.header(), read, length: disk.len() };
    source.encode(&mut export::Target::new(Path::new("a.imd"), &options))
}

/// Regular tracks with every record type, in any order on the track.
fn diskettes() -> impl Strategy<Value = Vec<Spelled>> {
    (1..5u8, 1..=2u8, 2..10u8, 0..3u8, any::<u64>()).prop_map(|(cylinders, sides, count, size_code, seed)| {
        let mut random = fastrand::Rng::with_seed(seed);
        let positions = (0..cylinders).flat_map(|cylinder| (0..sides).map(move |head| (cylinder, head)));
        let tracks = positions.map(|(cylinder, head)| {
            let mut track = spelled(5, cylinder, head, size_code, 1..=count);
            random.shuffle(&mut track.sectors);
            for (_, record) in &mut track.sectors {
                let kind = random.u8(0..=8);
                let length = if kind % 2 == 1 { 128 << size_code } else { usize::from(kind > 0) };
                *record = full_record(kind, &noise(random.u64(..), length));
            }
            if random.bool() {
                track.header[2] |= 0x80;
                track.maps = vec![cylinder + 100; count.into()];
            }
            track
        });
        tracks.collect()
    })
}

fn files() -> impl Strategy<Value = Vec<u8>> {
    prop_oneof![(1..9000usize).prop_map(|length| noise(4, length)), diskettes().prop_map(|it| imd_file(&it))]
}

fn layouts() -> impl Strategy<Value = Layout> {
    let track0 = prop::option::of((0..60u64, 0..40u64).prop_map(|(held, length)| Track0 { held, length }));
    (0..9u64, any::<bool>(), track0).prop_map(|(offset, swapped, track0)| Layout { offset, swapped, track0 })
}

/// Where one volume byte is kept, worked out apart from the code under test.
fn home(layout: Layout, at: u64, file_length: usize) -> Option<usize> {
    let Track0 { held, length } = layout.track0.unwrap_or(Track0 { held: 0, length: 0 });
    let inner = if at >= length { at - length + held } else { Some(at).filter(|&at| at < held)? };
    let last_needed = layout.offset + (inner | u64::from(layout.swapped));
    (last_needed < file_length as u64)
        .then_some((layout.offset + (inner ^ u64::from(layout.swapped))) as usize)
}

fn mutated(mut file: Vec<u8>, changes: &[(Index, u8)], cut: Option<Index>) -> Vec<u8> {
    changes.iter().for_each(|(at, byte)| *at.get_mut(&mut file) = *byte);
    file.truncate(cut.map_or(file.len(), |cut| cut.index(file.len())));
    file
}

proptest! {
    #![proptest_config(Config { cases: 128, rng_seed: RngSeed::Fixed(86), failure_persistence: None, ..Config::default() })]

    #[test]
    fn imagedisk_round_trips_byte_for_byte(tracks in diskettes()) {
        let file = imd_file(&tracks);
        let capture = imd::parse(&file);
        prop_assert!(imd::encode(&capture.header, &capture.tracks) == file);
        let image = in_memory(&file);
        let converted = as_imagedisk(&image).unwrap();
        prop_assert!(converted == file);
    }

    #[test]
    fn any_whole_number_of_sectors_survives_imagedisk(sectors in 1..700usize) {
        let raw = noise(5, sectors * 128);
        let file = as_imagedisk(&in_memory(&raw)).unwrap();
        let back = volume(&in_memory(&file));
        prop_assert!(back.starts_with(&raw) && is_zero(&back[raw.len()..]));
    }

    #[test]
    fn any_commands_then_undo_all_restore_the_file(
        file in files(),
        commands in vec((0..5u8, any::<Index>(), 1..1500usize), 1..10),
    ) {
        let bench = Bench::new(&file);
        faults::run(usize::MAX, Fault::Once, false, || {
            let mut states = vec![file.clone()];
            let mut image = bench.open(Access::Write);
            for (kind, place, length) in commands {
                let mut expected = volume(&image);
                let (start, revision) = (place.index(expected.len()), image.revision());
                if kind == 0 {
                    let undone = image.undo(length % 3).unwrap().len();
                    states.truncate(states.len() - undone);
                    assert!(Some(&bench.file()) == states.last());
                    continue;
                }
                let bytes = if kind == 1 { vec![0xE5; length] } else { noise(length as u64, length) };
                let bytes = &bytes[..length.min(expected.len() - start)];
                write(&mut image, start as u64, bytes).unwrap();
                expected[start..][..bytes.len()].copy_from_slice(bytes);
                states.extend((image.revision() != revision).then(|| bench.file()));
                assert!(volume(&image) == expected && volume(&in_memory(&bench.file())) == expected);
                if kind == 2 {
                    drop(image);
                    image = bench.open(Access::Write);
                }
            }
            image.undo(usize::MAX).unwrap();
        });
        prop_assert!(bench.file() == file);
    }

    #[test]
    fn every_layout_reads_and_writes_the_right_bytes(
        layout in layouts(),
        length in 1..200usize,
        writes in vec((0..200u64, 1..30usize), 0..6),
    ) {
        let mut file = noise(6, length);
        let mut image = in_memory(&file);
        let disk = image.disk().with_layout(layout);
        for (start, size) in writes {
            let homes = (start..start + size as u64).map(|at| home(layout, at, length));
            if let Some(homes) = homes.collect::<Option<Vec<_>>>() {
                let bytes = noise(start, size);
                disk.write(start, &bytes);
                homes.into_iter().zip(bytes).for_each(|(home, byte)| file[home] = byte);
            }
        }
        let expected: Vec<u8> = (0..260).map(|at| home(layout, at, length).map_or(0, |home| file[home])).collect();
        prop_assert_eq!(&disk.bytes(0, 260), &expected);
        let changes = disk.into_changes();
        image.commit("write", changes).unwrap();
        prop_assert_eq!(volume(&image), file);
        prop_assert_eq!(image.disk().with_layout(layout).bytes(7, 31), &expected[7..38]);
    }

    #[test]
    fn a_mutated_container_opens_or_is_refused_with_advice(
        file in prop_oneof![
            diskettes().prop_map(|tracks| imd_file(&tracks)),
            diskettes().prop_map(|tracks| gzipped(&imd_file(&tracks))),
            Just(imd_file(&plain_tracks(4))),
            Just(teledisk::sample(21).0),
            Just(retrocompressor::td0::compress_slice(&teledisk::sample(21).0).unwrap()),
            Just(retrocompressor::td0::compress_slice(&teledisk::sample(15).0).unwrap()),
        ],
        changes in vec((any::<Index>(), prop_oneof![0..9u8, any::<u8>()]), 0..6),
        cut in prop::option::weighted(0.2, any::<Index>()),
    ) {
        match Image::from_bytes("disk", mutated(file, &changes, cut)) {
            Err(error) => prop_assert!(error.advice().is_some()),
            Ok(mut image) => {
                let before = (said(&image), gaps(&image), image.disk().bytes(0, 4096));
                if write(&mut image, 100, &[0xAB; 600]).is_ok() {
                    prop_assert_eq!(image.disk().bytes(100, 600), [0xAB; 600]);
                }
                image.undo(1).unwrap();
                prop_assert!(before == (said(&image), gaps(&image), image.disk().bytes(0, 4096)));
                let _ = as_imagedisk(&image);
            }
        }
    }

    #[test]
    fn a_mutated_history_gives_an_earlier_image_or_none(
        changes in vec((any::<Index>(), any::<u8>()), 0..3),
        cut in prop::option::of(any::<Index>()),
    ) {
        let bench = Bench::new(&noise(1, 2048));
        faults::run(usize::MAX, Fault::Once, false, || {
            let mut states = vec![bench.file()];
            for offset in [500, 1000] {
                write(&mut bench.open(Access::Write), offset, &[7; 600]).unwrap();
                states.push(bench.file());
            }
            let path = bench.beside("disk.undo");
            fs::write(&path, mutated(fs::read(&path).unwrap(), &changes, cut)).unwrap();
            let mut image = bench.open(Access::Write);
            let undone = image.undo(2).map_or(0, |steps| steps.len());
            assert!(bench.file() == states[2 - undone]);
            write(&mut image, 0, b"still writable").unwrap();
        });
    }
}

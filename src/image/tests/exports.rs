//! Converting between containers.

use super::*;

fn reopened(path: &Path) -> Image {
    in_memory(&fs::read(path).unwrap())
}

#[test]
fn each_standard_diskette_round_trips_in_its_own_geometry() {
    let bench = Bench::new(b"");
    for diskette in DISKETTES {
        let raw = noise(1, diskette.size as usize);
        assert_eq!(convert(&in_memory(&raw), &bench.beside("a.imd")).unwrap(), [""; 0]);
        let image = reopened(&bench.beside("a.imd"));
        assert_says(said(&image), &format!("{} cylinders, {} side", diskette.cylinders, diskette.sides));
        assert_eq!(image.sector_size(), Some(diskette.sector_size));
        assert_eq!(said(&image).contains("track 0 has"), diskette.special_track0 && diskette.double_density);
        assert_eq!(convert(&image, &bench.path).unwrap(), [""; 0]);
        assert!(bench.file() == raw, "{}", diskette.name);
    }
}

#[test]
fn interleave_orders_the_sectors() {
    let bench = Bench::new(b"");
    let options = ExportOptions { interleave: 2, ..ExportOptions::default() };
    export(&Image::blank("new", 325_632, 512), 325_632, &bench.beside("a.imd"), &options, &Unwatched)
        .unwrap();
    let tracks = imd::parse(&fs::read(bench.beside("a.imd")).unwrap()).tracks;
    assert_eq!(
        tracks[1].sectors.iter().map(|sector| sector.id).collect::<Vec<_>>(),
        [1, 5, 2, 6, 3, 7, 4, 8]
    );
    assert_eq!((tracks[0].mode.code(), tracks[0].sectors.len(), tracks[1].mode.code()), (2, 16, 5));
}

#[test]
fn other_sizes_get_a_made_up_geometry_or_a_refusal() {
    let bench = Bench::new(b"");
    let target = bench.beside("a.imd");
    let notes = convert(&in_memory(&noise(1, 368_640)), &target).unwrap().concat();
    assert_says(notes, "made up: 40 cylinders, 2 sides, 9 sectors of 512 bytes");
    assert_says(convert(&in_memory(&noise(1, 1000)), &target).unwrap().concat(), "24 bytes of zeros");
    assert_says(convert(&Image::blank("big", 64 << 20, 512), &target).unwrap_err(), "raw image");
    assert_says(convert(&Image::blank("odd", 7680, 768), &target).unwrap_err(), "no sectors of 768");
}

#[test]
fn imagedisk_keeps_bad_sectors_bad_and_gives_absent_ones_a_place() {
    let mut tracks = plain_tracks(4);
    tracks[1].sectors[0].1 = vec![6, 0xEE];
    let source = in_memory(&imd_file(&tracks[1..]));
    let bench = Bench::new(b"");
    export(&source, 2048 + 4 * 4096, &bench.beside("a.imd"), &ExportOptions::default(), &Unwatched).unwrap();
    let mut copy = reopened(&bench.beside("a.imd"));
    assert_eq!(gaps(&copy), [(0..2048, Flaw::Unread), (2048..2560, Flaw::Crc), (14336..18432, Flaw::Unread)]);
    write(&mut copy, 384, &[1; 128]).unwrap();
    assert_eq!(copy.disk().gaps(384..512), []);
    assert_says(convert(&source, &bench.path).unwrap().concat(), "disk.map marks 2560 bytes as bad");
    assert!(bench.file() == volume(&source));
    assert_eq!(gaps(&bench.open(Access::ReadOnly)), [(0..2560, Flaw::Unread)]);
}

#[test]
fn a_raw_copy_is_in_the_plain_layout() {
    let mut source = in_memory(b"..badcfe");
    source.placement.layout = Layout { offset: 2, swapped: true, track0: None };
    let bench = Bench::new(b"");
    convert(&source, &bench.path).unwrap();
    assert_eq!(bench.file(), b"abcdef");
}

#[test]
fn stopping_leaves_the_target_as_it_was() {
    struct StopsLate;
    impl crate::watch::Watch for StopsLate {
        fn tick(&self, done: u64, _total: u64) -> Result<()> {
            if done > 1 << 20 { Err(Error::interrupted()) } else { Ok(()) }
        }
    }
    let (bench, source) = (Bench::new(b"old"), in_memory(&[1; 2 << 20]));
    for undoable_as in [None, Some("format".to_owned())] {
        let options = ExportOptions { undoable_as, ..ExportOptions::default() };
        assert_says(export(&source, 2 << 20, &bench.path, &options, &StopsLate).unwrap_err(), "interrupted");
        assert!(bench.file() == b"old" && bench.names() == ["disk"]);
    }
}

/// A raw image of `cylinders` tracks of 4096 bytes, with one sector unread.
fn with_bad_track(cylinders: u8, bad: usize) -> Image {
    let mut tracks = plain_tracks(cylinders);
    tracks[bad].sectors[0].1 = vec![0];
    in_memory(&imd_file(&tracks))
}

#[test]
fn no_crash_leaves_an_image_whose_bad_sectors_pass_for_good() {
    use super::super::merge::Merge;
    use faults::Fault;
    let reads = [with_bad_track(4, 1), with_bad_track(4, 1)];
    let options = ExportOptions { replaces_mapfile: true, ..ExportOptions::default() };
    let length = reads[0].disk().len();
    let write_new = |is_merge: bool, path: &Path| {
        let merge = Merge { reads: &reads, grid: Grid::Tracks(reads[0].tracks().unwrap()), length };
        match is_merge {
            true => merge.write(path, &options, &Unwatched).map(drop),
            false => export(&reads[0], length, path, &options, &Unwatched).map(drop),
        }
    };
    let olds = [None, Some(with_bad_track(4, 2)), Some(with_bad_track(3, 2)), Some(with_bad_track(6, 3))];
    for (old, is_merge) in olds.iter().flat_map(|old| [(old, false), (old, true)]) {
        for fault in [Fault::Once, Fault::Kill] {
            for failing in 0.. {
                let bench = Bench::new(b"");
                fs::remove_file(&bench.path).unwrap();
                old.iter().for_each(|old| drop(convert(old, &bench.path).unwrap()));
                let (outcome, has_failed) =
                    faults::run(failing, fault, false, || write_new(is_merge, &bench.path));
                if !bench.path.exists() {
                    assert!(old.is_none() && has_failed);
                    continue;
                }
                let (found, is_new) = (bench.open(Access::ReadOnly), bench.file() == volume(&reads[0]));
                let bad = gaps(if is_new { &reads[0] } else { old.as_ref().unwrap() });
                assert_eq!(found.disk().gaps(bad[0].0.clone()).len(), 1, "operation {failing}");
                if !has_failed {
                    assert!(outcome.is_ok() && is_new && failing > 5);
                    assert_eq!(gaps(&found), bad);
                    break;
                }
            }
        }
    }
}

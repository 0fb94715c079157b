//! What each container and layout reads as, and where writes to it go.

use super::*;
use crate::image::bytes::gap::Gap;
use crate::image::container::gzip;
use crate::image::container::mapfile::Mapfile;

#[test]
fn every_record_type_is_read() {
    let mut tracks = plain_tracks(2);
    tracks[1] = spelled(5, 1, 0, 2, 1..=8);
    for (kind, record) in tracks[1].sectors.iter_mut() {
        *record = full_record(*kind, &vec![*kind; if *kind % 2 == 1 { 512 } else { 1 }]);
    }
    tracks[0].sectors[1].1 = vec![0];
    let image = in_memory(&imd_file(&tracks));
    assert!(image.disk().bytes(4096, 4096) == (1..=8).flat_map(|kind| [kind; 512]).collect::<Vec<u8>>());
    assert_eq!(gaps(&image), [(1024..1536, Flaw::Unread), (6144..8192, Flaw::Crc)]);
    let geometry = "ImageDisk; 2 cylinders, 1 side, 8 sectors of 512 bytes";
    assert_eq!(said(&image), format!("{geometry}; 1 sector unreadable; 4 sectors read with a CRC error"));
}

#[test]
fn oddities_do_not_upset_the_geometry() {
    let mut tracks = plain_tracks(12);
    tracks[1].sectors.push((9, vec![2, 0xEE]));
    tracks[2].sectors.insert(0, (3, vec![6, 0xEE]));
    tracks[3].sectors.push((0, vec![2, 0xEE]));
    tracks[4].header[2] |= 0xC0;
    tracks[4].maps = [[44; 8], [1; 8]].concat();
    tracks[5].sectors.insert(0, (2, vec![2, 0xEE]));
    tracks[5].header[2] |= 0x80;
    tracks[5].maps = [&[6][..], &[5; 8]].concat();
    tracks[6].sectors.push((77, full_record(1, &[0xEE; 128])));
    tracks[6].size_code = 0xFF;
    tracks[6].maps = [[0, 2].repeat(8), vec![128, 0]].concat();
    tracks.swap(7, 8);
    tracks.extend([spelled(5, 3, 1, 2, [1]), spelled(5, 12, 0, 2, []), spelled(2, 14, 0, 0, [200])]);
    let image = in_memory(&imd_file(&tracks));
    assert!(volume(&image) == plain_volume(12) && gaps(&image).is_empty());
    assert_says(said(&image), "7 stray or repeated sectors ignored");
}

#[test]
fn a_second_side_can_be_left_out_and_stays_out_after_a_write() {
    let backs = (0..4).map(|cylinder| spelled(5, cylinder, 1, 2, 1..=8));
    let mut image = in_memory(&imd_file(&[plain_tracks(4), backs.collect()].concat()));
    let both = volume(&image);
    image.assume(Assumed { sides: Some(1), ..Assumed::default() });
    assert!(image.tracks().is_some_and(|tracks| tracks.heads == 1) && volume(&image) == plain_volume(4));
    assert!(said(&image).ends_with("1 side, 8 sectors of 512 bytes; side 1 ignored: the volume fits side 0"));
    write(&mut image, 4096, b"x").unwrap();
    assert_eq!(image.disk().bytes(4096, 1), b"x");
    image.assume(Assumed::default());
    assert!(volume(&image) == [&both[..8192], b"x", &both[8193..]].concat());
}

#[test]
fn absent_sectors_and_tracks_keep_their_place_and_refuse_writes() {
    let mut tracks = plain_tracks(5);
    tracks[1].sectors.retain(|(id, _)| *id != 8);
    tracks[2].sectors.clear();
    tracks[3] = spelled(5, 3, 0, 1, 1..=5);
    let mut image = in_memory(&imd_file(&tracks));
    assert_eq!(gaps(&image), [(7680..16384, Flaw::Missing)]);
    assert!(volume(&image)[16384..] == plain_volume(5)[16384..]);
    for offset in [7679, 9000, 20479, u64::MAX - 2] {
        assert_says(write(&mut image, offset, &[0, 0]).unwrap_err(), "convert");
    }
    assert_eq!(image.revision(), 0);
}

#[test]
fn track_0_gets_its_length_however_little_of_it_was_read() {
    let eight_inch = (3, 1, 26);
    let five_inch = (5, 2, 8);
    let cases = [
        (eight_inch, 26, 3328, None),
        (eight_inch, 25, 3328, Some(3200)),
        (eight_inch, 3, 3328, Some(384)),
        (eight_inch, 0, 3328, Some(0)),
        ((3, 3, 8), 26, 4096, None),
        (five_inch, 17, 2048, None),
        (five_inch, 15, 2048, None),
        (five_inch, 12, 2048, Some(1536)),
        (five_inch, 0, 2048, Some(0)),
        ((5, 2, 9), 0, 4608, Some(0)),
        ((3, 2, 18), 0, 9216, Some(0)),
    ];
    for ((mode, size_code, count), read, length, missing_from) in cases {
        let mut tracks: Vec<_> =
            (0..4).map(|cylinder| spelled(mode, cylinder, 0, size_code, 1..=count)).collect();
        tracks[0] = spelled(mode - 3, 0, 0, 0, 1..=read);
        let image = in_memory(&imd_file(&tracks));
        assert_eq!(image.disk().bytes(length, 1), [mark(1, 0, 1)], "{read} sectors, then {count}");
        assert_eq!(gaps(&image), Vec::from_iter(missing_from.map(|start| (start..length, Flaw::Missing))));
        assert_eq!(said(&image).contains("assumed"), read == 0);
    }
}

#[test]
fn the_padding_of_a_short_track_0_takes_only_zeros() {
    let mut tracks = plain_tracks(3);
    tracks[0] = spelled(2, 0, 0, 0, 1..=15);
    let mut raw = in_memory(&[1; 8064]);
    raw.placement.layout = Layout { track0: Some(Track0 { held: 1920, length: 2048 }), ..Layout::default() };
    for mut image in [in_memory(&imd_file(&tracks)), raw] {
        let block = [vec![9; 384], vec![0; 128], vec![9; 8]].concat();
        write(&mut image, 1536, &block).unwrap();
        assert!(image.disk().bytes(1536, 520) == block && gaps(&image).is_empty());
        assert_says(write(&mut image, 1536, &[8; 512]).unwrap_err(), "short track 0");
    }
}

#[test]
fn double_steps_and_continued_numbering_are_understood() {
    let mut tracks = plain_tracks(6);
    for track in &mut tracks {
        track.maps = vec![track.header[1]; 8];
        track.header = [5, 2 * track.header[1], 0x80];
    }
    assert!(volume(&in_memory(&imd_file(&tracks))) == plain_volume(6));
    let sides = |cylinder| [spelled(5, cylinder, 0, 2, 0..10), spelled(5, cylinder, 1, 2, 10..20)];
    let image = in_memory(&imd_file(&(0..3).flat_map(sides).collect::<Vec<_>>()));
    assert_eq!((image.disk().len(), image.disk().bytes(5120, 1)[0]), (30720, mark(0, 1, 10)));
}

#[test]
fn a_write_changes_only_the_records_of_its_sectors() {
    let mut tracks = plain_tracks(3);
    tracks[0].sectors[0].1 = full_record(1, &[5; 512]);
    tracks[1].sectors[0].1 = vec![0];
    tracks[1].sectors[1].1 = vec![0];
    tracks[2].sectors[0].1 = vec![8, 0xEE];
    tracks[2].sectors.push((1, vec![0]));
    let bench = Bench::new(&[imd_file(&tracks), vec![0x1A; 9]].concat());
    let mut image = bench.open(Access::Write);
    let disk = image.disk();
    disk.write(4096, &noise(1, 512));
    disk.write(5120, &[7; 511]);
    disk.write(8192, &[3; 512]);
    assert_eq!(disk.gaps(0..12288), [Gap { bytes: 5120..5632, flaw: Flaw::Unread }]);
    let changes = disk.into_changes();
    image.commit("mend", changes).unwrap();
    assert_eq!(gaps(&image), [(5120..5632, Flaw::Crc)]);
    tracks[1].sectors[0].1 = full_record(1, &noise(1, 512));
    tracks[1].sectors[1].1 = [vec![5], vec![7; 511], vec![0]].concat();
    tracks[2].sectors[0].1 = vec![4, 3];
    tracks[2].sectors[8].1 = vec![4, 3];
    assert!(bench.file() == [imd_file(&tracks), vec![0x1A; 9]].concat());
}

#[test]
fn damaged_imagedisk_files_give_what_they_have() {
    let file = imd_file(&plain_tracks(4));
    let mut image = in_memory(&file[..file.len() - 3]);
    assert_says(said(&image), "cut short");
    assert_eq!(gaps(&image), [(14848..15360, Flaw::Missing), (15872..16384, Flaw::Missing)]);
    write(&mut image, 0, b"fine").unwrap();

    let mut tracks = plain_tracks(4);
    tracks[1].sectors[1].1[0] = 0x55;
    let bench = Bench::new(&imd_file(&tracks));
    let image = bench.open(Access::Write);
    assert_says(said(&image), "corrupt after byte");
    assert_eq!(gaps(&image), [(4096..4608, Flaw::Crc), (4608..8192, Flaw::Missing)]);
    assert!(volume(&image)[8192..] == plain_volume(4)[8192..]);
    assert_says(image.check_writable().unwrap_err(), "convert");
}

#[test]
fn gzip_is_read_whole_in_members_or_as_far_as_it_goes() {
    let raw = [noise(1, 70_000), vec![0; 140_000]].concat();
    let members = [gzipped(&raw[..100]), gzipped(&raw[100..]), vec![0; 20]].concat();
    let bench = Bench::new(&members);
    let image = bench.open(Access::Write);
    assert!(volume(&image) == raw);
    assert_eq!(said(&image), "gzip; read-only, because it is compressed");
    assert_says(image.check_writable().unwrap_err(), "convert");

    let mut packed = gzipped(&raw);
    let cut = in_memory(&packed[..50_000]);
    assert!(volume(&cut).len() > 40_000 && raw.starts_with(&volume(&cut)));
    assert_says(said(&cut), "cut short");
    packed[500] ^= 1;
    assert_says(said(&in_memory(&packed)), "corrupt");
}

#[test]
fn gzip_stops_at_its_limit() {
    let packed = Store::holding(gzipped(&[0; 100_000]).repeat(3));
    assert!(gzip::unpack(&packed, 300_000).is_some() && gzip::unpack(&packed, 299_999).is_none());
}

#[test]
fn raw_images_may_start_with_any_short_signature() {
    for start in
        [&b"TD"[..], b"td\0\0\x15", b"IMD ", b"IMD 1.18\x1A", b"\x1F\x8B\x08\xFF", b"SCP", b"PK\x03\x04"]
    {
        for filler in [vec![0; 4096], noise(3, 4096)] {
            let raw = [start, &filler[start.len()..]].concat();
            let image = in_memory(&raw);
            assert!(volume(&image) == raw && image.detected().is_empty(), "{start:?}");
        }
    }
}

#[test]
fn other_files_are_named_with_a_next_step() {
    let hfe = [&b"HXCPICFE"[..], &[0; 504]].concat();
    let cases = [
        (&b""[..], "is empty"),
        (b"SCP\x19", "flux"),
        (b"\x0D\x04\x29\0host_date=2011", "KryoFlux"),
        (b"CAPS\0\0\0\x0C", "IPF"),
        (&hfe, "HFE"),
        (&gzipped(&hfe), "HFE"),
        (b"PK\x03\x04", "zip"),
        (&gzipped(&gzipped(b"a")), "twice"),
        (b"IMD 1.18: no end", "no sectors"),
        (b"\x1F\x8B\x08", "no sectors"),
    ];
    for (file, expected) in cases {
        assert_says(refusal_of(file), expected);
        assert_says(refusal_of(file), "\nnote: ");
    }
    let bench = Bench::new(b"");
    assert_says(Image::open(bench.folder.path(), &OpenOptions::default()).err().unwrap(), "is a folder");
}

#[test]
fn mapfiles_are_parsed_strictly() {
    let lost = |text| {
        Mapfile::parse("m", text, 512).map(|map| map.gaps().into_iter().map(|gap| gap.bytes).collect())
    };
    assert_eq!(lost("0 ?\n0 1 ?\n1 1 *\n2 1 +\n3 010 /\n11 0X10 -\n"), Ok(vec![0..2, 3..27]));
    for (text, expected) in [
        ("", "no blocks"),
        ("0 +\n0 8 +\n4 8 -\n", "line 3 overlaps"),
        ("0 +\n0 8 x\n", "line 2 is not"),
        ("0 +\n1 0xFFFFFFFFFFFFFFFF -\n", "bad number"),
    ] {
        assert_says(lost(text).unwrap_err(), expected);
    }
    assert_says(
        Mapfile::parse("m", "0 +\n8 8 +\n", 512).unwrap().describe(20).concat(),
        "nothing of 12 bytes",
    );
}

#[test]
fn layouts_move_gaps_with_the_data() {
    let mut tracks = plain_tracks(2);
    tracks[1].sectors[0].1 = vec![0];
    let mut image = in_memory(&imd_file(&tracks));
    image.placement.layout =
        Layout { offset: 512, swapped: true, track0: Some(Track0 { held: 0, length: 2048 }) };
    assert_eq!(gaps(&image), [(0..2048, Flaw::Missing), (5632..6144, Flaw::Unread)]);
    assert_eq!(image.placement.layout.describe().len(), 3);
    image.placement.layout = Layout { offset: u64::MAX, ..Layout::default() };
    assert_eq!(image.disk().read(0, &mut [0; 4]), [Gap { bytes: 0..4, flaw: Flaw::Missing }]);
}

#[test]
fn drafts_are_independent_and_readers_are_shared() {
    let image = Image::blank("new", 4 << 30, 512);
    let disk = image.disk();
    disk.write((4 << 30) - 2, &[0, 0]);
    assert!(!disk.is_changed());
    let fork = disk.fork();
    fork.write(5, b"x");
    assert!(fork.is_changed() && disk.bytes(5, 1) == [0]);
    let reader = fork.shared();
    let mut byte = [9];
    std::thread::scope(|scope| drop(scope.spawn(|| reader.read(5, &mut byte))));
    assert_eq!(byte, [0]);
}

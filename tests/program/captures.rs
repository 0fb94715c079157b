//! The options that state how a dump is arranged, and what `fix`, `convert` and writes do with a shifted one.

use crate::bench::{Bench, FILES, content};

const TRACK: usize = 4096;

/// A 5.25-inch volume, and its tracks.
fn diskette() -> (Bench, Vec<Vec<u8>>) {
    let bench = Bench::new();
    bench.make_volume("plain.img", "DISKETTE=5DD");
    let volume = bench.read("plain.img");
    let tracks = [&volume[..2048]].into_iter().chain(volume[2048..].chunks(TRACK)).map(Vec::from).collect();
    (bench, tracks)
}

#[test]
fn the_note_gives_the_options_that_state_an_order_and_convert_undoes_it() {
    let (bench, mut tracks) = diskette();
    for track in &mut tracks[1..] {
        *track = [0, 3, 6, 1, 4, 7, 2, 5].map(|sector| &track[sector * 512..][..512]).concat();
    }
    tracks.chunks_mut(2).for_each(|cylinder| cylinder.swap(0, 1));
    bench.write("odd.img", tracks.concat());
    let options = "--geometry 40,2,8,512 --order sides-swapped --interleave 3";
    bench.ok("odd.img verify").says(options);
    for (number, stated) in
        [options, "--order sides-swapped", "--interleave 3", "--geometry 40,2,8"].iter().enumerate()
    {
        bench.ok(&format!("{stated} odd.img convert {number}.img"));
        assert!(bench.read(&format!("{number}.img")) == bench.read("plain.img"), "{stated}");
    }
    bench.ok(&format!("--type physical {options} odd.img convert physical.img"));
    assert!(bench.read("physical.img") == bench.read("plain.img"));
    assert!(!bench.path("physical.img.map").exists());
}

#[test]
fn a_session_still_has_its_files_after_a_write_to_a_rearranged_dump() {
    let (_bench, mut tracks) = diskette();
    let mut shifted = tracks.concat();
    shifted.drain(3 * 512..4 * 512);
    tracks.chunks_mut(2).for_each(|cylinder| cylinder.swap(0, 1));
    for (dump, write) in [(tracks.concat(), "mkdir /new"), (shifted, "fillblocks 200,200 55")] {
        let mut session = diskverify::Session::from_bytes(dump).unwrap();
        let before = session.run("sha256").output;
        for line in [write, "undo"] {
            assert_eq!(session.run(line).status, diskverify::Status::Done, "{line}");
            let after = session.run("sha256").output;
            assert!(after.lines().count() >= FILES && before.ends_with(&after), "{line}: {after}");
        }
    }
}

#[test]
fn an_order_that_is_stated_wrongly_does_not_let_fix_write() {
    let (bench, tracks) = diskette();
    let sides: Vec<Vec<u8>> =
        [0, 1].map(|side| tracks.iter().skip(side).step_by(2).flatten().copied().collect()).into();
    bench.write("odd.img", sides.concat());
    let before = bench.snapshot();
    bench.run("--yes --order plain odd.img fix").exits(8).says("--order side-after-side");
    assert_eq!(bench.snapshot(), before);
}

#[test]
fn an_unknown_order_is_one_finding_until_the_user_says_that_it_is_damage() {
    let (bench, mut tracks) = diskette();
    tracks[1..].rotate_left(25);
    tracks[1..].reverse();
    bench.write("odd.img", tracks.concat());
    let report = bench.run("--json odd.img verify all").exits(4).says("misread").json();
    assert_eq!((&report["faults"], &report["findings"][0]["code"]), (&1.into(), &"misread".into()));
    let said = bench.run("--yes odd.img fix").exits(8).says("--order plain");
    assert!(!said.stderr.contains("DUPLICATE") && !said.stderr.contains("track 0"), "{}", said.stderr);
    bench.run("--scratch --order plain odd.img fix").exits(4).says("repair plan");
}

#[test]
fn a_shifted_dump_takes_classic_writes_in_place_and_its_copy_takes_fix() {
    let (bench, tracks) = diskette();
    let mut dump = tracks.concat();
    dump.drain(0x8000..0x8200);
    bench.write("odd.img", &dump);
    bench.run("--yes odd.img fix").exits(8).says("512 bytes left out").says("convert");
    bench.ok("odd.img ef /f1 owner=1234").says("may be out of place");
    bench.ok("plain.img ef /f1 owner=1234");
    assert!(bench.read("odd.img")[0x8000..] == bench.read("plain.img")[0x8200..]);

    bench.ok("odd.img convert copy.img").says("copy.img.map");
    bench.ok("--yes copy.img fix").says("using the mapfile copy.img.map");
    bench.ok("copy.img extract out");
    (0..FILES).for_each(|file| assert_eq!(bench.text(&format!("out/f{file}")), content(file)));
}

#[test]
fn a_stated_geometry_outranks_the_ids_of_a_capture() {
    let (bench, _) = diskette();
    bench.ok("plain.img convert plain.imd");
    bench
        .ok("--type physical --geometry 40,2,9 plain.imd disk")
        .says("9 sectors of 512 bytes")
        .says("79 sectors not in");
    bench.run("--geometry 40,2,8,1024 plain.imd disk").exits(8).says("no sectors of that size");
}

#[test]
fn impossible_options_are_refused() {
    let bench = Bench::with_volume();
    for options in
        ["--geometry 40,2", "--geometry 40,0,8", "--geometry 40,2,8,500", "--interleave 0", "--volume 0"]
    {
        bench.run(&format!("{options} v.img disk")).exits(16);
    }
    bench.run("--order sides-swapped v.img disk").exits(8).says("--geometry");
}

/// `convert` makes up a geometry with very long tracks for this size, and a blank file sets off the search for orders.
#[test]
fn the_search_for_an_order_ends_on_tracks_of_many_sectors() {
    let bench = Bench::new();
    bench.ok("format v.img --type pcix SIZE=501K");
    bench.write("blank", [0; 2000]);
    bench.ok("v.img put blank");
    bench.ok("v.img convert v.imd");
    bench.ok("v.imd ls").says("167 sectors").says("blank");
}

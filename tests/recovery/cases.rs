//! What `extract` and `fix` promise, one promise to a test.

use std::fs;
use std::ops::Range;
use std::time::{Duration, SystemTime};

use fastrand::Rng;

use crate::matrix::SHAPES;
use crate::program::{Bench, Extracted};
use crate::volumes::Body;
use crate::volumes::content::{opaque, record, text};
use crate::volumes::irmx::{Backup, DATE, Shape, Volume, entry, put};

fn sample(backup: Backup) -> Volume {
    Volume::build(SHAPES[2], backup, &mut Rng::with_seed(7))
}

fn rename(volume: &mut Volume, path: &str, name: &[u8]) {
    let (at, fnode) = (volume.entry_of(volume.file(path)), volume.file(path).fnode);
    volume.bytes[at..at + 16].copy_from_slice(&entry(fnode, name));
}

fn set_field(volume: &mut Volume, path: &str, offset: usize, width: usize, value: usize) {
    let at = volume.fnode(volume.file(path).fnode).start + offset;
    put(&mut volume.bytes, at, width, value);
}

/// A dump in which `lost` could not be read. Give the program [`MAPFILE`].
fn rescued(volume: &Volume, lost: Range<usize>) -> Bench {
    let mut bytes = volume.bytes.clone();
    bytes[lost.clone()].fill(0);
    let bench = Bench::new(&bytes);
    let map = format!(
        "0 +\n0 {} +\n{} {} -\n{} {} +\n",
        lost.start,
        lost.start,
        lost.len(),
        lost.end,
        bytes.len() - lost.end
    );
    fs::write(bench.path("disk.map"), map.replace("0 0 +\n", "")).unwrap();
    bench
}

const MAPFILE: &str = "--mapfile=disk.map";

fn grade<'a>(out: &'a Extracted, path: &str) -> &'a str {
    &out.files[path].0
}

#[test]
fn hostile_names_stay_inside_the_folder_and_are_reported() {
    let mut volume = sample(Backup::None);
    let names: [(&str, &[u8], &str); 5] = [
        ("/readme.txt", b"..", "/%2E%2E"),
        ("/File4.obj", b"../a/b", "/..%2Fa%2Fb"),
        ("/File9.obj", b"\x1B[2Jbell\x07", "/%1B[2Jbell%07"),
        ("/File14.obj", b"twin", "/twin"),
        ("/File19.obj", b"TWIN", "/TWIN~2"),
    ];
    names.iter().for_each(|(path, name, _)| rename(&mut volume, path, name));
    let mut bench = Bench::new(&volume.bytes);
    let out = bench.extract("");
    for (path, _, host) in names {
        assert_eq!(out.files[host].1, volume.file(path).content);
    }
    assert_eq!(
        out.report["files"].as_array().unwrap().iter().filter(|file| file["renamed"] == true).count(),
        4
    );
    for command in ["ls", "tree", "dd /", "verify list", "extract again"] {
        assert!(!bench.run(command).1.contains(['\x1B', '\x07']), "{command}");
    }
}

#[test]
fn dates_are_kept_and_system_files_come_out_only_by_name() {
    let volume = sample(Backup::Fresh);
    let mut bench = Bench::new(&volume.bytes);
    let (out, file) = (bench.extract(""), volume.file("/readme.txt"));
    let since_1970 = 252_460_800 + DATE + file.fnode * 60 + file.content.len();
    let modified = fs::metadata(out.folder.join("readme.txt")).unwrap().modified().unwrap();
    assert_eq!(modified, SystemTime::UNIX_EPOCH + Duration::from_secs(since_1970 as u64));
    assert!(!out.files.keys().any(|path| path.contains("R?")));
    assert_eq!(bench.run("extract /r?spacemap named").0, 0);
    let extracted = fs::read_dir(bench.path("named")).unwrap().next().unwrap().unwrap().path();
    assert_eq!(fs::read(extracted).unwrap(), volume.bytes[volume.maps[0].clone()]);
}

#[test]
fn a_host_file_is_replaced_only_after_a_yes() {
    let volume = sample(Backup::None);
    let bench = Bench::new(&volume.bytes);
    fs::create_dir(bench.path("out")).unwrap();
    fs::write(bench.path("out/readme.txt"), "mine").unwrap();
    assert_eq!(bench.run("extract out").0, 8);
    assert_eq!(fs::read(bench.path("out/readme.txt")).unwrap(), b"mine");
    assert_eq!(bench.run("--yes extract out").0, 0);
    assert_eq!(fs::read(bench.path("out/readme.txt")).unwrap(), volume.file("/readme.txt").content);
}

#[cfg(unix)]
#[test]
fn links_in_the_folder_are_never_followed() {
    let bench = Bench::new(&sample(Backup::None).bytes);
    ["out", "elsewhere"].iter().for_each(|folder| fs::create_dir(bench.path(folder)).unwrap());
    std::os::unix::fs::symlink(bench.path("elsewhere"), bench.path("out/user")).unwrap();
    std::os::unix::fs::symlink(bench.path("elsewhere/x"), bench.path("out/readme.txt")).unwrap();
    assert_eq!(bench.run("--yes extract out").0, 8);
    assert_eq!(fs::read_dir(bench.path("elsewhere")).unwrap().count(), 0);
}

#[test]
fn a_lost_pointer_leaves_a_listed_gap_at_full_length() {
    let mut volume = sample(Backup::None);
    set_field(&mut volume, "/user/File2.obj", 33, 3, 0xFF_0000);
    let file = volume.file("/user/File2.obj");
    let gap = file.runs[0].1 * 256..(file.runs[0].1 + file.runs[1].1) * 256;
    let mut expected = file.content.clone();
    expected[gap.clone()].fill(0);
    let out = Bench::new(&volume.bytes).extract("");
    assert_eq!((out.status, &out.files[&file.path]), (4, &("partial".to_owned(), expected)));
    let line = out.report["files"].as_array().unwrap().iter().find(|line| line["path"] == file.path).unwrap();
    assert_eq!((&line["gaps"][0]["start"], &line["gaps"][0]["end"]), (&gap.start.into(), &gap.end.into()));
}

#[test]
fn a_garbage_size_gives_the_file_s_blocks_unless_the_backup_knows_better() {
    for (backup, expected) in [(Backup::None, "doubtful"), (Backup::Fresh, "restored")] {
        let mut volume = sample(backup);
        set_field(&mut volume, "/readme.txt", 18, 4, 0xFFFF_FFF0);
        let (out, file) = (Bench::new(&volume.bytes).extract(""), volume.file("/readme.txt"));
        let length = if backup == Backup::None {
            file.content.len().next_multiple_of(256)
        } else {
            file.content.len()
        };
        assert_eq!((grade(&out, &file.path), out.files[&file.path].1.len()), (expected, length));
        assert!(out.files[&file.path].1.starts_with(&file.content));
    }
}

#[test]
fn both_sides_of_a_cross_link_are_doubtful() {
    let mut volume = sample(Backup::None);
    let victim = volume.file("/File9.obj").runs[0].0;
    set_field(&mut volume, "/readme.txt", 28, 3, victim);
    let out = Bench::new(&volume.bytes).extract("");
    assert_eq!([grade(&out, "/readme.txt"), grade(&out, "/File9.obj")], ["doubtful"; 2]);
}

#[test]
fn a_wrong_count_or_long_flag_is_worked_out_from_the_other_fields() {
    for (path, offset, value) in [
        ("/readme.txt", 26, 0x7FFF),
        ("/readme.txt", 0, 7),
        ("/system/long.lib", 0, 5),
        ("/system/long.lib", 26, 3),
    ] {
        let mut volume = sample(Backup::None);
        set_field(&mut volume, path, offset, 2, value);
        let mut bench = Bench::new(&volume.bytes);
        assert_eq!(bench.extract("").files[path].1, volume.file(path).content, "{path} at {offset}");
        assert_eq!(bench.run("--yes fix").0, 1);
        assert_eq!(bench.extract("").files[path].1, volume.file(path).content, "{path} at {offset}");
    }
}

#[test]
fn an_orphaned_directory_keeps_its_subtree_and_names() {
    let mut volume = sample(Backup::None);
    let (at, fnode) = (volume.entry_of(volume.file("/user")), volume.file("/user").fnode);
    put(&mut volume.bytes, at, 2, 0);
    let path = format!("/lost+found/fnode-{fnode}/my prog/File3.obj");
    let expected = ("whole".to_owned(), volume.file("/user/my prog/File3.obj").content.clone());
    let mut bench = Bench::new(&volume.bytes);
    assert_eq!(bench.extract("").files[&path], expected);
    assert_eq!(bench.run("--yes fix").0, 1);
    assert_eq!(bench.extract("").files[&path], expected);
}

#[test]
fn a_stale_backup_never_overrides_a_live_fnode_that_can_be_mended() {
    let mut volume = sample(Backup::Stale);
    set_field(&mut volume, "/user/rewritten", 22, 4, 0x1234_5678);
    set_field(&mut volume, "/user/my prog/newer", 0, 2, 4);
    let mut bench = Bench::new(&volume.bytes);
    let (status, said) = bench.run("--yes fix");
    assert!(status == 1 && !said.contains("R?SAVE"), "{said}");
    let out = bench.extract("");
    for path in ["/user/rewritten", "/user/my prog/newer"] {
        assert_eq!(out.files[path].1, volume.file(path).content);
    }
}

#[test]
fn a_deleted_file_is_not_brought_back() {
    let mut volume = sample(Backup::Fresh);
    volume.bytes[384..512].fill(0);
    let mut bench = Bench::new(&volume.bytes);
    assert_eq!(bench.run("rm /readme.txt").0, 0);
    assert_eq!(
        bench.extract("").files.len(),
        volume.files.iter().filter(|file| !file.is_directory).count() - 1
    );
}

#[test]
fn fix_changes_nothing_without_a_yes_and_nothing_on_a_sound_volume() {
    let mut volume = sample(Backup::Stale);
    let sound = Bench::new(&volume.bytes);
    assert_eq!((sound.run("--yes fix").0, sound.image() == volume.bytes), (0, true));
    set_field(&mut volume, "/readme.txt", 85, 2, 0);
    let damaged = Bench::new(&volume.bytes);
    assert_eq!((damaged.run("fix").0, damaged.image() == volume.bytes), (4, true));
}

#[test]
fn nothing_is_dropped_or_freed_because_its_metadata_is_unreadable() {
    let volume = sample(Backup::None);
    let in_fnode_file = (volume.table / 256 + 5, 1);
    let indirect = (volume.file("/system/long.lib").indirect.unwrap(), 1);
    for run in [in_fnode_file, indirect, volume.file("/user").runs[0]] {
        let bench = rescued(&volume, volume.block(run));
        let before = bench.image();
        let (status, said) = bench.run(&format!("{MAPFILE} --yes fix"));
        assert!(status == 4 && said.contains("cannot be mended") && bench.image() == before, "{said}");
    }
}

#[test]
fn unreadable_system_sectors_are_rewritten_from_the_backup() {
    let volume = sample(Backup::Fresh);
    for lost in [0..3328, volume.table..volume.table + 256, volume.table + 1280..volume.table + 1536] {
        let bench = rescued(&volume, lost.clone());
        let (status, said) = bench.run(&format!("{MAPFILE} --yes fix"));
        assert!(status == 1 && bench.image() == volume.bytes, "{lost:?}: {said}");
    }
}

#[test]
fn an_unreadable_map_is_made_anew_elsewhere() {
    let volume = sample(Backup::None);
    let mut bench = rescued(&volume, volume.block((volume.maps[0].start / 256, 1)));
    let (status, said) = bench.run(&format!("{MAPFILE} --yes fix"));
    assert_eq!((status, bench.run(&format!("{MAPFILE} --yes fix")).0), (1, 0), "{said}");
    assert_eq!(bench.extract(MAPFILE).status, 0);
}

#[test]
fn a_volume_inside_a_file_is_not_taken_for_the_one_that_lost_its_label() {
    let inner = Volume::build(Shape { size: 64 << 10, ..SHAPES[0] }, Backup::None, &mut Rng::with_seed(1));
    let outer = Bench::new(&sample(Backup::None).bytes);
    fs::write(outer.path("inner.img"), &inner.bytes).unwrap();
    assert_eq!(outer.run("put inner.img").0, 0);
    let mut bytes = outer.image();
    bytes[384..512].fill(0);
    assert_eq!(Bench::new(&bytes).extract("").files["/inner.img"].1, inner.bytes);
}

#[test]
fn a_pointer_into_free_space_is_doubted_or_restored() {
    for (backup, expected) in [(Backup::None, "doubtful"), (Backup::Fresh, "restored")] {
        let mut volume = sample(backup);
        set_field(&mut volume, "/readme.txt", 28, 3, 0x500);
        let mut bench = Bench::new(&volume.bytes);
        assert_eq!(grade(&bench.extract(""), "/readme.txt"), expected);
        assert_eq!(bench.run("--yes fix").1.contains("/readme.txt may be wrong"), backup == Backup::None);
    }
}

#[test]
fn a_repair_takes_only_blocks_that_both_maps_call_free() {
    let mut volume = sample(Backup::None);
    let (at, space_map) = (volume.entry_of(volume.file("/readme.txt")), volume.maps[0].clone());
    put(&mut volume.bytes, at, 2, 0);
    // The map calls every block below 400 allocated, blank ones too, but for one of the orphan's.
    let orphan = volume.file("/readme.txt").runs[0].0;
    volume.bytes[space_map.start..][..0x80].fill(0);
    volume.bytes[space_map.start + orphan / 8] = 1 << (orphan % 8);
    let bench = Bench::new(&volume.bytes);
    assert_eq!(bench.run("--yes fix").0, 1);
    assert_eq!(bench.image()[..volume.table], volume.bytes[..volume.table]);
}

#[test]
fn a_size_cut_short_is_doubted_and_the_rest_comes_out_too() {
    let mut volume = sample(Backup::None);
    set_field(&mut volume, "/readme.txt", 18, 4, 0);
    let (out, file) = (Bench::new(&volume.bytes).extract(""), volume.file("/readme.txt"));
    assert_eq!(grade(&out, &file.path), "doubtful");
    assert!(out.files[&format!("/lost+found/uncut-{}", file.fnode)].1.starts_with(&file.content));
}

fn without_label_and_first_fnodes(volume: &Volume) -> Vec<u8> {
    let mut bytes = volume.bytes.clone();
    bytes[..3328].fill(0);
    bytes[volume.table..volume.fnode(volume.files[0].fnode).end].fill(0);
    bytes
}

#[test]
fn a_directory_shows_where_a_volume_with_no_landmark_starts() {
    let volume = sample(Backup::None);
    let bytes = without_label_and_first_fnodes(&volume);
    for image in [[&[0; 512][..], &bytes].concat(), [&[0; 4096][..], &bytes].concat(), bytes[3328..].to_vec()]
    {
        let out = Bench::new(&image).extract("");
        for file in volume.files.iter().filter(|file| !file.is_directory && !file.content.is_empty()) {
            assert_eq!(out.files[&file.path], ("whole".to_owned(), file.content.clone()));
        }
    }
}

#[test]
fn where_nothing_shows_it_every_file_is_doubtful_and_fix_refuses() {
    let volume = sample(Backup::None);
    let mut bytes = without_label_and_first_fnodes(&volume);
    volume
        .files
        .iter()
        .filter(|file| file.is_directory)
        .for_each(|file| bytes[volume.fnode(file.fnode)].fill(0));
    let mut bench = Bench::new(&[&[0; 512][..], &bytes].concat());
    let out = bench.extract("");
    assert!(!out.files.is_empty() && out.files.values().all(|(grade, _)| grade != "whole"));
    assert_eq!(bench.run("--yes fix").0, 8);
    assert_eq!(bench.extract("--offset 512").files["/readme.txt"].1, volume.file("/readme.txt").content);
}

#[test]
fn a_data_file_is_never_taken_for_the_root() {
    let mut volume = Volume::build(SHAPES[0], Backup::None, &mut Rng::with_seed(7));
    put(&mut volume.bytes, 410, 2, 6);
    let (root, content) = (volume.fnode(5), volume.file("/readme.txt").content.clone());
    volume.bytes[root].fill(0);
    let mut bench = Bench::new(&volume.bytes);
    assert_eq!(bench.run("--yes fix").0, 1);
    assert!(bench.extract("").files.values().any(|(_, found)| found.starts_with(&content)));
}

#[test]
fn the_copy_in_the_save_area_is_not_taken_for_a_lost_fnode_file() {
    let maker = Bench::new(&[0; 512]);
    let made = diskverify::Session::formatted("SIZE=256K MAPSTART=100 RESERVE")
        .unwrap()
        .run_with_answers(&format!("convert \"{}\"", maker.path("disk.img").display()), &["y"]);
    assert_eq!(made.status, diskverify::Status::Done);
    let sound = maker.image();
    for lost_label in [0..0, 384..512] {
        let mut bytes = sound.clone();
        bytes[100 * 512..][..207 * 90].fill(0);
        bytes[lost_label].fill(0);
        let bench = Bench::new(&bytes);
        let (status, said) = bench.run("--yes fix");
        assert!(status == 1 && bench.image() == sound, "{said}");
    }
}

#[test]
fn a_label_is_restored_from_a_save_area_that_the_same_repair_mends() {
    let mut volume = sample(Backup::Fresh);
    let (sound, save) = (volume.bytes.clone(), volume.fnode(7).start);
    put(&mut volume.bytes, save + 26, 2, 0x4000);
    volume.bytes[850] = b'X';
    let bench = Bench::new(&volume.bytes);
    let (status, said) = bench.run("--yes fix");
    assert!(status == 1 && bench.image()[..3328] == sound[..3328], "{said}");
}

#[test]
fn a_garbage_fnode_that_points_at_its_own_directory_is_dropped() {
    let mut volume = sample(Backup::None);
    let (fnode, root) = (volume.fnode(volume.file("/readme.txt").fnode), volume.files[0].runs[0].0);
    volume.bytes[fnode].fill(0x20);
    set_field(&mut volume, "/readme.txt", 26, 5, root << 16 | 1);
    let bench = Bench::new(&volume.bytes);
    assert_eq!((bench.run("--yes fix").0, bench.run("--yes fix").0), (1, 0));
}

#[test]
fn code_that_looks_like_an_entry_is_not_taken_for_a_lost_root() {
    const SHAPE: Shape =
        Shape { block_size: 256, size: 128 << 10, fnode_size: 90, is_1981: false, filler: 0xE5 };
    let rng = &mut Rng::with_seed(3);
    let seen = b"\x03\x00r+s+p+q>\x00\x11\x00\x00\xCD\x40".to_vec();
    // Fnode 7 is /notes, whose entry is lost with the root. Only the checksums tell that from a real entry.
    for (look_alike, is_object) in [(seen.clone(), true), (seen, false), (entry(7, b"prompt"), true)] {
        let header = record(0x02, b"\x04PROG\0\0");
        let code = [opaque(256 - header.len() - 3, rng), look_alike, vec![0xCD; 100]].concat();
        let end = [record(0x06, &opaque(300, rng)), record(0x04, &[0; 4]), record(0x0E, &[])].concat();
        let mut program = [header, record(0x06, &code), end].concat();
        if !is_object {
            program[..256].fill(0xC9);
        }
        let files = [("/notes", text(900, rng)), ("/prog", program.clone())];
        let wanted = files.map(|(path, content)| (path.to_owned(), Body::File(content, 1))).to_vec();
        let built = Volume::holding(SHAPE, vec![0xE5; SHAPE.size], 10, false, &wanted);
        assert_eq!(built.file("/notes").node, 7);
        let (root, mut bytes) = (built.file(""), built.bytes.clone());
        for lost in root.data.iter().chain([&root.node_bytes, &built.file("/prog").node_bytes]) {
            bytes[lost.clone()].fill(0);
        }
        let mut bench = Bench::new(&bytes);
        for stage in ["before fix", "after fix"] {
            let out = bench.extract("");
            let holds_it =
                |(_, content): &(String, Vec<u8>)| content.windows(program.len()).any(|it| it == program);
            assert!(out.files.values().any(holds_it), "{stage}: {}", out.report);
            assert!(!out.files.contains_key("/prompt"));
            bench.run("--yes fix");
        }
    }
}

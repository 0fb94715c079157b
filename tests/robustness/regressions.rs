//! One test for each kind of failure that has been found.

use diskverify::{Grade, Session, Status, Volume};

use crate::targets::containers::{IMAGEDISK_HEADER, imagedisk_track};
use crate::targets::damage::as_imagedisk;
use crate::targets::{Folder, must, named, volumes};

fn check_input(target: &str, input: &[u8]) {
    let target = named(target);
    (target.check)(input, &(target.prepare)(input));
}

/// An 8-inch volume with a file on it, and its ImageDisk capture with a formatted but unused side 1.
fn captured_with_a_blank_side(damage: &[&str]) -> (Vec<u8>, Vec<u8>) {
    let mut session = Session::formatted("DISKETTE=8SD RESERVE").unwrap();
    ["mkdir /kept", "backupfnodes"].iter().chain(damage).for_each(|line| drop(must(&mut session, line)));
    let volume = Folder::default().converted(&mut session, "raw").unwrap();
    let mut file = IMAGEDISK_HEADER.to_vec();
    for (cylinder, track) in (0..).zip(volume.chunks(26 * 128)) {
        let records: Vec<_> = track.chunks(128).map(|data| [&[1][..], data].concat()).collect();
        file.extend(imagedisk_track(cylinder, 0, 0, &records));
        file.extend(imagedisk_track(cylinder, 1, 0, &vec![vec![2, 0xE5]; 26]));
    }
    (volume, file)
}

#[test]
fn a_blank_second_side_is_no_part_of_a_single_sided_volume() {
    for (damage, status) in [(&[][..], Status::Done), (&["read 4", "write 3"], Status::Changed)] {
        let (volume, file) = captured_with_a_blank_side(damage);
        let mut session = Session::from_bytes(file).unwrap();
        assert!(Folder::default().converted(&mut session, "raw") == Some(volume));
        assert_eq!(session.run_with_answers("fix", &["y"]).status, status);
        must(&mut session, "mkdir /kept/new");
        must(&mut session, "verify all");
    }
}

#[test]
fn convert_does_not_move_a_volume_whose_geometry_rested_on_strays() {
    // Track 0 counts as formatted only while the stray sector 16 is on it.
    let track0 = b"\x01\0\0\x02\x03\x01\x10\x02a\x02b".to_vec();
    let others = (1..8).flat_map(|track| imagedisk_track(track / 2, track % 2, 2, &vec![vec![2, track]; 4]));
    let file = [IMAGEDISK_HEADER, &track0, &others.collect::<Vec<_>>()].concat();
    (named("imagedisk").check)(&[], &file);
}

#[test]
fn fix_settles_when_the_fnode_file_starts_inside_an_unreadable_sector() {
    let mut session = Session::formatted("SIZE=20K DEVGRAN=128 FILES=26 MAPSTART=79 RESERVE").unwrap();
    must(&mut session, "backupfnodes");
    let volume = Folder::default().converted(&mut session, "raw").unwrap();
    // Sectors are twice as long as blocks.
    volumes::check(&as_imagedisk(&volume, &[79 / 2]));
}

#[test]
fn fix_settles_when_the_root_lists_the_file_of_an_orphan_directory() {
    let (folder, mut session) = (Folder::default(), Session::formatted("SIZE=64K FILES=9").unwrap());
    must(&mut session, "mkdir /orphan");
    must(&mut session, &format!("put \"{}\" /orphan", folder.file("data", b"data")));
    let mut volume = folder.converted(&mut session, "raw").unwrap();
    let name = volume.windows(6).position(|bytes| bytes == b"orphan").unwrap();
    // The file's fnode is the one after its directory's.
    volume[name - 2] += 1;
    volumes::check(&volume);
}

#[test]
fn fix_settles_when_the_label_has_a_garbage_size_and_the_first_fnodes_are_gone() {
    let (folder, mut session) =
        (Folder::default(), Session::formatted("SIZE=64K DEVGRAN=256 FILES=9").unwrap());
    must(&mut session, &format!("put \"{}\"", folder.file("data", &[7; 3000])));
    let sound = folder.converted(&mut session, "raw").unwrap();
    for size in [0x9000u32, 0xFF00, 0x1_0100, 0x12_3400, 0x7FFF_FF00] {
        let mut volume = sound.clone();
        // The label has the size at its byte 14, and the fnode file's place at its byte 20.
        volume[384 + 14..][..4].copy_from_slice(&size.to_le_bytes());
        let table = u32::from_le_bytes(volume[384 + 20..][..4].try_into().unwrap());
        volume[table as usize..][..3 * 90].fill(0xE5);
        volumes::check(&volume);
        let mut damaged = Session::from_bytes(volume).unwrap();
        assert_eq!(damaged.run_with_answers("fix", &["y"]).status, Status::Changed, "{size:X}");
        assert_eq!(must(&mut damaged, "cat /data"), must(&mut session, "cat /data"));
    }
}

#[test]
fn convert_does_not_keep_ids_that_would_move_a_track() {
    // A Teledisk file whose one good track names cylinder 3 in its ids.
    let file =
        b"\x54\x44\x00\x00\x0F\x00\xB8\x01\x6C\x00\x3D\xBC\x80\x00\x01\xB9\x8E\x55\x64\x55\x76\x55\x73\x55\
        \x6D\x55\x66\x55\x7A\x55\x2E\x55\x48\x55\x6B\x55\x71\x55\x2E\x55\x92\x55\x7A\x38\x00\x54\x00\x00\
        \x01\x00\x10\x61\x67\x61\x69\x6E\x2E\x6D\x61\x70\x00\x80\x06\x65\xC0\x06\x6C\xF0\x06\x00\x40\x00\
        \x00\x01\x11\x00\x02\x30\x00\x03\xD1\x6F\x03\x3A\xB0\x03\x3C\xD0\x03\x3E\xF0";
    (named("teledisk").check)(&[], file);
}

#[test]
fn fix_settles_when_only_a_stray_pointer_bears_out_a_garbage_size() {
    let folder = Folder::default();
    for path in ["0", "/data"] {
        let mut session = Session::formatted("SIZE=64K DEVGRAN=256 FILES=9").unwrap();
        must(&mut session, &format!("put \"{}\"", folder.file("data", &[7; 3000])));
        must(&mut session, &format!("ef {path} count2=1A1B"));
        let mut volume = folder.converted(&mut session, "raw").unwrap();
        // The top byte of the label's size.
        volume[384 + 17] = 0x22;
        volumes::check(&volume);
    }
}

#[test]
fn a_file_is_not_whole_when_damage_to_its_fnode_has_zeroed_its_totals() {
    for other_damage in ["count8=37", "parent=0", "pointer1=0"] {
        let (folder, mut session) = (Folder::default(), Session::formatted("SIZE=64K FILES=9").unwrap());
        must(&mut session, &format!("put \"{}\"", folder.file("data", b"data")));
        for field in ["count1=0", "totalsize=0", "totalblocks=0", "thissize=0", other_damage] {
            must(&mut session, &format!("ef /data {field}"));
        }
        let volume = Volume::from_bytes(folder.converted(&mut session, "raw").unwrap()).unwrap();
        assert_eq!(volume.metadata("/data").unwrap().grade, Grade::Doubtful, "{other_damage}");
    }
}

#[test]
fn the_lock_ends_with_its_session_while_another_thread_starts_programs() {
    let folder = Folder::default();
    let path = folder.file("image", volumes::small());
    std::thread::scope(|scope| {
        let starter = scope.spawn(|| (0..100).for_each(|_| assert_eq!(crate::program(&["--version"]), 0)));
        while !starter.is_finished() {
            let disk = must(&mut Session::open(&path).unwrap(), "undo");
            assert!(disk.contains("nothing to undo"), "{disk}");
        }
    });
}

#[test]
fn an_emptied_i_node_is_not_whole_whatever_else_the_damage_reached() {
    // Stray addresses after a size of 0, and zeros that run on into the next i-node.
    for input in [&b"\x0F\x51\x03\x2D\x60\x2D"[..], b"\x0F\x51\x72\x65\x63\x6F"] {
        check_input("v1", input);
    }
}

#[test]
fn fix_mends_a_superblock_that_has_lost_both_its_sizes() {
    let (target, input) = (named("pcix"), b"\x00\x00\x00\x06\x00\x00\x21\x00\x00\x00\x05\x0B\x2B");
    let mut session = Session::from_bytes((target.prepare)(input)).unwrap();
    assert!(session.run_with_answers("fix", &["y"]).output.contains("change isize in the superblock"));
    (target.check)(input, &(target.prepare)(input));
}

#[test]
fn damage_to_every_other_sector_of_the_i_list_is_not_taken_for_an_interleave() {
    let input = b"\xFB\xFA\x46\x17\x00\xFE\x80\x80\x80\x80\x80\x80\x80\x80\x80\x80\x80\xFF\x71\x41\x01";
    check_input("aix", input);
}

#[test]
fn fix_settles_when_one_repair_brings_another_within_reach() {
    // A bad label in an R?SAVE that the root has lost, and a directory that only a new superblock shows.
    let irmx = b"\x06\xE9\x77\x95\x0B\x13\xE1\xE1\xD8\xE1\x80\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xE1\xE1\x8D";
    let v1 = b"\x01\xF6\x8A\x6F\xDB\xDB\xDB\x14\x00\x00\x00\x00\x00\x00\x00\xDB\
        \xDB\xDB\xDB\xDB\xDB\x2E\xDB\xDB\xDB\xDB\xF6\x09\x00\x00\x4D";
    check_input("irmx", irmx);
    check_input("v1", v1);
}

#[test]
fn fix_cuts_no_file_to_fit_a_short_dump_that_has_lost_its_label_and_space_map() {
    let (folder, mut session) =
        (Folder::default(), Session::formatted("SIZE=64K DEVGRAN=256 FILES=9 MAPSTART=10").unwrap());
    let files = [("/a", [1; 3000]), ("/b", [2; 3000]), ("/c", [3; 3000])];
    for (path, content) in &files {
        must(&mut session, &format!("put \"{}\" {path}", folder.file("data", content)));
    }
    let sound = folder.converted(&mut session, "raw").unwrap();
    let table = u32::from_le_bytes(sound[384 + 20..][..4].try_into().unwrap()) as usize;
    let start_of = |byte: u8| sound.chunks(256).position(|block| block == [byte; 256]).unwrap() * 256;
    // The size is shown by two files beyond the cut, or by one across it.
    for (cut, lost) in [(start_of(2), 1..5), (start_of(2), 0..5), (start_of(3) + 512, 1..5)] {
        let mut dump = sound[..cut].to_vec();
        dump[384..512].fill(0xE5);
        dump[table + lost.start * 90..table + lost.end * 90].fill(0xE5);
        let mut damaged = Session::from_bytes(dump).unwrap();
        let said = damaged.run_with_answers("fix", &["y"]).output;
        assert!(said.contains("Write a label") && !said.contains("cut short"), "{said}");
        let mended = folder.converted(&mut damaged, "mended").unwrap();
        let completed = Volume::from_bytes([&mended[..cut], &sound[cut..]].concat()).unwrap();
        for (path, content) in &files {
            assert!(completed.read(path).unwrap() == content, "{path} after {said}");
        }
    }
    // The bad block map, which is fnode 4, is a better witness: its 32 bytes are for 249 blocks or more.
    let mut dump = sound[..start_of(3)].to_vec();
    dump[384..512].fill(0xE5);
    dump[table + 90..table + 2 * 90].fill(0xE5);
    let said = Session::from_bytes(dump).unwrap().run("scan").output;
    assert!(said.contains("0F9 blocks"), "{said}");
}

#[test]
fn fix_settles_when_it_has_no_room_to_finish() {
    // A garbage fnode that claims the maps, and a garbage size in a short dump without its maps.
    let claims_maps = b"\xFC\xF9\xF6\xFE\xF9\xF9\xF9\xF6\x46\xDD\x43\xA1\x3F\x27\xB9\x5B\xC5\x69\x03\x09\x75\x03\x68\x03\x00";
    let short = b"\x0B\x0B\x09\xA8\xA8\xA8\x01\x11\x00\x0B\x6D\x00\x22\x22\x22\x22\x20\x00\x0B\x89\x00\x00\xFF\xFF\xFF\x00\
        \x27\xFF\xFF\xFC\x9A\xFF\xFF";
    for input in [&claims_maps[..], short] {
        check_input("irmx", input);
        let mut session = Session::from_bytes((named("irmx").prepare)(input)).unwrap();
        assert!(session.run_with_answers("fix", &["y"]).output.contains("partly repaired"));
        assert!(!session.run_with_answers("fix", &["n"]).output.contains("apply this plan?"));
    }
}

#[test]
fn fix_clears_no_address_to_fit_a_short_dump_that_has_lost_its_superblock() {
    let folder = Folder::default();
    let image = folder.path("image");
    assert_eq!(crate::program(&["format", "--type", "pcix", &image, "SIZE=256K", "FILES=28"]), 0);
    let mut session = Session::open_scratch(&image).unwrap();
    let content = |path: &str| {
        Vec::from_iter(
            (0..1000).flat_map(|at| crc32fast::hash(format!("{path}{at}").as_bytes()).to_le_bytes()),
        )
    };
    let paths = ["/a", "/b", "/c", "/d"];
    for path in paths {
        must(&mut session, &format!("put \"{}\" {path}", folder.file("data", &content(path))));
    }
    let sound = folder.converted(&mut session, "raw").unwrap();
    let cut = memchr::memmem::find(&sound, &content("/b")[2560..3072]).unwrap();
    let mut dump = sound[..cut].to_vec();
    dump[512..1024].fill(0);
    let mut damaged = Session::from_bytes(dump).unwrap();
    let said = damaged.run_with_answers("fix", &["y"]).output;
    assert!(said.contains("write a superblock") && said.contains("partly repaired"), "{said}");
    let mended = folder.converted(&mut damaged, "mended").unwrap();
    let completed = Volume::from_bytes([&mended[..cut], &sound[cut..]].concat()).unwrap();
    for path in paths {
        assert!(completed.read(path).unwrap() == content(path), "{path} after {said}");
    }
}

#[test]
fn fix_keeps_the_name_of_a_file_whose_indirect_block_is_unreadable() {
    // The fnode of /long is overwritten too, and R?SAVE has it.
    let input =
        [&b"\x02\x02\x4A\x02\x03\x00\x3A\x4A\x01\x01\x00\x11"[..], &[0x66; 20], b"\x00\x00\x06\x02\x01"]
            .concat();
    check_input("irmx", &input);
    let mut session = Session::from_bytes((named("irmx").prepare)(&input)).unwrap();
    let said = session.run_with_answers("fix", &["y"]).output;
    assert!(said.contains("Restore /long from R?SAVE") && !said.contains("Drop the entry"), "{said}");
}

#[test]
fn fix_keeps_the_name_of_a_file_that_it_has_no_room_to_mend() {
    let (folder, mut session) =
        (Folder::default(), Session::formatted("SIZE=64K DEVGRAN=256 FILES=9").unwrap());
    must(&mut session, &format!("put \"{}\"", folder.file("data", &[7; 3000])));
    let mut pads =
        (0..256).rev().map(|blocks| format!("put \"{}\"", folder.file("pad", &vec![1; blocks * 256])));
    assert!(pads.any(|pad| session.run(&pad).status == Status::Done));

    let start = folder
        .converted(&mut session, "raw")
        .unwrap()
        .chunks(256)
        .position(|block| block == [7; 256])
        .unwrap();
    // It is marked free, and two of its pointers lead to the same six blocks.
    for field in ["count1=6".into(), "count2=6".into(), format!("pointer2={start}T"), "flags=4".into()] {
        must(&mut session, &format!("ef /data {field}"));
    }
    let said = session.run_with_answers("fix", &["y"]).output;
    assert!(said.contains("/data: volume full") && !said.contains("Drop the entry"), "{said}");
    assert!(session.run("fix").output.contains("/data: volume full"));
}

#[test]
fn a_file_is_not_whole_under_a_name_whose_entry_filler_has_reached() {
    // The filler ends on the first byte of /dir/4's entry, which then leads to the i-node of /dir/0.
    check_input("v1", b"\x06\x96\x08\x09\x2F\x3F");
}

#[test]
fn the_ends_of_small_files_do_not_move_the_sectors_of_a_short_dump() {
    // A raw dump, and then a capture.
    check_input("v1", &[&b"\x08\xD7"[..], &[0x5A; 35], b"\x08\x08\x00\xD7\x06\x08\x31\x00\xF5\x06"].concat());
    check_input("v1", b"\x0B\x08\x01\x08\x41\x00\x00\x26\x09\x09\x07\xB3\x2F\x9B\x15\x00\x3A\x9C\x7F\xFF\xFF\xFE\x00\x00\x00");
}

#[test]
fn a_write_can_be_undone_after_an_interrupted_step_that_led_elsewhere_than_it_said() {
    let mut input = [0; 1199];
    for (at, bytes) in [
        (0, &b"\x81\x44\x56\x55\x4E\x44\x4F\x0D\x0A\x01\x00\x00\x00\x45\x18\x04\x00\x00\x00\x00\x00\x00"[..]),
        (
            22,
            &b"\x00\x00\x00\x00\x00\x02\x00\x00\x00\x00\x00\x00\x00\x02\x00\x00\x00\x00\x00\x00\x07\x07"[..],
        ),
        (44, &b"\x07\x07\x07\x07\x07\x07\x07\x07\x07\x07\x07\x07\x07\x07\x07\x07\x07\x07"[..]),
        (554, &b"\x5A\xA5\x3C\x07\x07\x07\x07\x07\x07\x07\x07\x07\x07\x07\x07\x07\x07\x07\x07\x07"[..]),
        (714, &b"\x07\x07"[..]),
        (
            1066,
            &b"\xE5\x48\x23\xCB\x57\x10\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x02\x00\x00\x00"[..],
        ),
        (
            1088,
            &b"\x00\x00\x00\xC2\xA6\xBF\xE0\x53\x36\x00\x00\x00\x8B\x7C\x2D\x6B\x00\x00\x00\x00\x00\x02"[..],
        ),
        (
            1110,
            &b"\x00\x00\x00\x00\x00\x00\x48\x08\x00\x00\x00\x00\x00\x00\x20\x4B\xA4\xE0\x83\x8E\x2B\xF9"[..],
        ),
        (
            1132,
            &b"\x48\x08\x00\x00\x00\x00\x00\x00\xCC\xCA\x3B\x9B\x1C\xCD\xC0\xF4\x77\x72\x69\x74\x65\xD7"[..],
        ),
        (
            1154,
            &b"\x52\x15\xAE\x0D\x08\x00\x00\x00\x84\x04\x00\x00\x00\x00\x00\x00\x72\x64\x72\x57\x55\x10"[..],
        ),
        (1176, &b"\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x01"[..]),
    ] {
        input[at..][..bytes.len()].copy_from_slice(bytes);
    }
    check_input("history", &input);
}

#[test]
fn an_updated_transcript_keeps_the_meaning_of_an_answer_with_a_space_after_it() {
    check_input("transcript", b"diskverify transcript 1\n@format SIZE=16K FILES=4\n*ef 6\n{^C }\n");
}

#[test]
fn garbage_in_the_pointers_of_a_directory_is_damage_and_not_a_misreading() {
    check_input("irmx", b"\x06\xA5\xA5\xA5\x01\x01\x01\x6F\x03\x00\x00\x03\x00");
}

#[test]
fn an_order_is_not_taken_if_files_lose_their_names_by_it() {
    // An interleave would move an unreadable sector out of /dir, and renumber the i-nodes.
    check_input("aix", &[&b"\xF1\x2A"[..], &[0xA6; 13], b"\x73\xEC\x16\xC3\x0E\x00"].concat());
}

#[test]
fn a_cut_size_with_a_garbage_pointer_after_it_is_restored_by_the_first_fix() {
    let halves = [
        &b"\x7E\x74\x8B\xEA\xF2\xFF\xEB\x8B\x15\x0D\x00\x14\x0B\x24\x24\xDC\xDB\x24\x24\xDC\xDB\xDB\x24"[..],
        b"\x0B\x06\xAC\x01\xC6\xC6\xC6\xC6\x00\x2E\x15\x06\x09\x11\x00\x00\xFF\xFF\xFF\xFF\x56\xFF\xFF",
    ];
    check_input("irmx", &halves.concat());
}

#[test]
fn a_file_that_damage_to_several_inodes_has_emptied_is_not_whole() {
    check_input("v1", &[107, 201, 51, 226, 203, 199]);
}

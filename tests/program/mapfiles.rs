//! Maps of bad sectors: the three kinds, the one beside an image, and the one that `convert` writes.

use crate::bench::Bench;

/// Block 0D, of 256 bytes, is the first of /f0.
const LOSES_F0: &str = "0 +\n0 0xD00 +\n0xD00 0x100 -\n0xE00 0x1F200 +\n";

fn assert_loses_f0(bench: &Bench, opening: &str) {
    let report = bench.run(&format!("--json {opening} verify physical")).exits(4).json();
    assert_eq!(
        (&report["faults"], &report["findings"][0]["owners"][0]),
        (&1.into(), &"/f0".into()),
        "{opening}"
    );
    assert_eq!(report["findings"][0]["blocks"][0], 0x0D, "{opening}");
}

#[test]
fn a_mapfile_beside_the_image_is_used_unless_declined() {
    for name in ["v.img.map", "v.map", "v.mapfile", "v.log"] {
        let bench = Bench::with_volume();
        bench.write(name, LOSES_F0);
        assert_loses_f0(&bench, "v.img");
        bench.ok("v.img disk").says(&format!("using the mapfile {name}"));
        bench.ok("--no-mapfile v.img verify physical");
        bench.run(&format!("--yes v.img over {name} disk")).exits(8).says("the image's mapfile");
    }
}

#[test]
fn a_file_beside_the_image_that_is_not_its_map_is_left_alone() {
    let bench = Bench::with_volume();
    bench.write("v.log", "Read on Tuesday, with the old drive.\n");
    assert_eq!(bench.ok("v.img verify physical").stderr, "");
    // A sixteenth of the image is 0x2000 bytes.
    for size in ["0x21200", "0x1D200"] {
        bench.write("v.map", LOSES_F0.replace("0x1F200", size));
        assert_loses_f0(&bench, "v.img");
    }
    for size in ["0x21201", "0x1D1FF"] {
        bench.write("v.map", LOSES_F0.replace("0x1F200", size));
        bench.ok("v.img verify physical").says("v.map describes an image of another length");
    }
    bench.write("v.map", format!("{LOSES_F0}0x20000 0x1000000 ?\n"));
    assert_loses_f0(&bench, "v.img");
    bench.write("v.map", "# Mapfile. Created by GNU ddrescue\n0 +\n0 0xD00 +\n0xD00 0x1");
    bench.ok("v.img verify physical").says("line 4 is not");
}

#[test]
fn the_positions_in_ddrescue_s_command_line_are_honoured_and_the_map_is_clipped() {
    let bench = Bench::with_volume();
    let spellings = [
        "-i 32768 -o 0",
        "-i0x8000 -o0",
        "-di 64s -o 0",
        "--input-position=32KiB --output-pos 0",
        "-b 256 -i 130s -o 2s",
        "-i64s -b1Ki -o0",
        "-b1Ki -i32s -b256 -o0",
        "-i 5 -o 7 -i 32768 -o 0",
        "--in 32Ki --ou=0",
        "--se=1024 --inp=32s --ou 0",
        "-X -i64b -r -1 -P3 -o0",
        "--log-rates rates --an-option-to-come -Y -Xdi32768 -o0",
        "-i32768 -o0 -- -o5",
    ];
    for options in spellings {
        let blocks = "0 +\n0 0x8000 ?\n0x8000 0xD00 +\n0x8D00 0x100 -\n0x8E00 0x100 +\n0x1000000 0x1000 ?\n";
        bench.write("m", format!("# Command line: ddrescue {options} /dev/sdb v.img m\n{blocks}"));
        assert_loses_f0(&bench, "--mapfile m v.img");
        bench.ok("--mapfile m v.img disk").says("marks 256 bytes unreadable, in 1 place");
    }
    // Without -o, the output is written at the input's position.
    bench.write("m", format!("# Command line: ddrescue -i 0x400 /dev/sdb v.img m\n{LOSES_F0}"));
    assert_loses_f0(&bench, "--mapfile m v.img");
    bench.write("m", "# Command line: ddrescue -o 0xC00 a b m\n0 +\n0 0x100 +\n0x100 0x100 -\n");
    assert_loses_f0(&bench, "--mapfile m v.img");
    bench.write("m", format!("# Command line: ddrescue -i many a b m\n{LOSES_F0}"));
    bench.run("--mapfile m v.img disk").exits(8).says("the -i in its command line is not a number");
}

#[test]
fn a_map_that_ddrescuelog_moved_is_not_moved_again() {
    let bench = Bench::with_volume();
    for heading in [
        "# Command line: ddrescuelog --shift -i 1024 -o 0 old.map",
        "# Command line: /usr/bin/ddrescuelog -o2s --shi old.map",
        "# Command line: ddrescuelog -b256 -c-+ -i 1024 -o 0 -",
        "# Command line: ddrescuelog -a ?,- -i 1024 old.map",
        "# Mapfile. Created by GNU ddrescuelog version 1.27\n# Command line: ./log --shift -i 1024 -o 0 old.map",
    ] {
        bench.write("v.map", format!("{heading}\n{LOSES_F0}"));
        assert_loses_f0(&bench, "v.img");
    }
}

#[test]
fn a_command_line_that_cannot_be_understood_gives_no_offset() {
    let bench = Bench::with_volume();
    let long = format!("ddrescue {}", "-v ".repeat(22_000));
    for (command, reason) in [
        ("ddrescue -i 512 --o=0 a b m", "--o may stand for several options"),
        ("ddrescue -Yi512 -o0 a b m", "-Y is not an option"),
        ("ddrescue disk -o2 copy b m", "may be part of a file name"),
        ("ddrescuelog -a ?,- -i 512 -o 0 m", "but not --shift"),
        ("rescuer -i 512 -o 0 a b m", "is not GNU ddrescue's"),
        (&long, "longer than 64 KiB"),
    ] {
        bench.write("v.map", format!("# Command line: {command}\n# current_pos\n{LOSES_F0}"));
        bench.run("--mapfile v.map v.img disk").exits(8).says("cannot be understood").says(reason);
        bench.ok("v.img disk").says(reason).says("bad sectors may pass for good");
    }
    // Options may follow the files, and a name may have blanks.
    for command in ["a b m -i 0 -o 0x100", "-i0 -o0x100 my old disk b m"] {
        bench.write("m", format!("# Command line: ddrescue {command}\n0 +\n0 0xC00 +\n0xC00 0x100 -\n"));
        assert_loses_f0(&bench, "--mapfile m v.img");
    }
}

/// Block 0D is sector 2 of cylinder 1, head 1, whose track starts at block 0C.
const DRIVE: &str = "--sectors 4,1 --heads 2 --cylinders 64 --sector_length 256\n";

/// The first and last block of each run that this log makes unreadable.
fn lost_by(bench: &Bench, log: &str) -> Vec<[u64; 2]> {
    bench.write("v.log", format!("{DRIVE}{log}\n"));
    let report = bench.run("--json v.img verify physical").says("using the mapfile v.log").json();
    let findings = report["findings"].as_array().unwrap().iter();
    findings.map(|found| serde_json::from_value(found["blocks"].clone()).unwrap()).collect()
}

#[test]
fn blocks_that_mfm_read_never_saw_are_unreadable() {
    let bench = Bench::with_volume();
    assert_eq!(lost_by(&bench, "Missing LBA address 13"), [[13, 13]]);
    assert_eq!(lost_by(&bench, "Missing LBA address 13 to 15\nMissing LBA address 70"), [[13, 15], [70, 70]]);
    assert_eq!(lost_by(&bench, "Missing LBA address 511 to 16777214"), [[511, 511]]);
    assert!(lost_by(&bench, "Missing LBA address 14 to 12\nMissing LBA address 1 to -1").is_empty());
    bench.write("m", "Missing LBA address 6\n");
    bench.run("--mapfile m v.img verify physical").exits(4).says("/f0");
    bench.write("m", "Missing LBA address 6 to\n");
    bench.run("--mapfile m v.img disk").exits(8).says("line 1 does not name a block");
}

#[test]
fn bad_sectors_go_with_a_track_that_was_exchanged_for_its_alternate() {
    let bench = Bench::with_volume();
    let usual = "Alternate track assigned to cyl 50 head 0 for cyl 1 head 1. Extract data fixed";
    let other = "Cylinder 1 head 1 assigned alternate cyl 50 head 0. Extract data fixed";
    for assigned in [
        usual,
        other,
        "cyl 1 head 1 assigned alternate cyl 50 head 0 (extract data fixed)",
        "Alternate track assigned to LBA 400 for LBA 12. Extract data fixed",
        &format!("{other}\n{usual}"),
    ] {
        for bad in ["Bad sectors on cylinder 50 head 0: 2", "Missing LBA address 401"] {
            assert_eq!(lost_by(&bench, &format!("{bad}\n{assigned}")), [[13, 13]], "{assigned}");
        }
        let defective = format!("{assigned}\nBad sectors on cylinder 1 head 1: 1H 2");
        assert_eq!(lost_by(&bench, &defective), [[400, 401]], "{assigned}");
    }
    let partly = format!("{usual}\nMissing LBA address 398 to 401");
    assert_eq!(lost_by(&bench, &partly).last(), Some(&[398, 399]));
    let twice = format!("{usual}\nAlternate track assigned to cyl 51 head 0 for cyl 50 head 0");
    assert_eq!(lost_by(&bench, &format!("{twice}\nBad sectors on cylinder 51 head 0: 2")), [[13, 13]]);
    let left = "Cylinder 10 head 0 assigned alternate cyl 50 head 0. Extract data not fixed";
    assert_eq!(lost_by(&bench, left), [[80, 83]]);

    let many = (0..5).map(|track| format!("Alternate track assigned to LBA 0 for LBA {track}\n"));
    for (log, reason) in [
        (format!("{DRIVE}Alternate track assigned to cyl 50\n"), "line 2 does not name a track"),
        (format!("{usual}\n"), "--sectors and --heads"),
        (format!("--sectors 65535 --heads 1\n{}", many.collect::<String>()), "line 6 brings the sectors"),
    ] {
        bench.write("m", log);
        bench.run("--mapfile m v.img disk").exits(8).says(reason);
    }
}

#[test]
fn a_log_that_counts_more_bad_sectors_than_it_places_says_so() {
    let bench = Bench::with_volume();
    let notes = |closing: &str| {
        // A sector whose header and data are both bad is listed twice, and counted once.
        bench.write(
            "v.log",
            format!("{DRIVE}Bad sectors on cylinder 1 head 1: 2H 2\nExpected 512 {closing}\n"),
        );
        bench.ok("v.img disk").stderr
    };
    let warning = "v.log counts 3 bad sectors but gives the place of 1, so 2 may pass for good";
    assert!(notes("sectors got 509 good sectors, 2 bad header, 1 bad data").contains(warning));
    let short = "sectors got 509 good sectors, 0 bad header, 1 bad data";
    assert!(notes(short).contains(warning));
    assert!(!notes(&format!("{short}\n2 sectors marked bad or spare")).contains("counts"));
    assert!(!notes("sectors got 511 good sectors, 0 bad header, 1 bad data").contains("counts"));
}

#[test]
fn an_empty_list_means_that_nothing_is_bad() {
    let bench = Bench::with_volume();
    for list in ["", "\r\n", "\u{FEFF}", "# Checked on Tuesday.\n"] {
        bench.write("m", list);
        bench.ok("--mapfile m v.img verify all").says("m is an empty list of bad sectors");
    }
    bench.write("m", "# Mapfile. Created by GNU ddrescue\n");
    bench.run("--mapfile m v.img disk").exits(8).says("it lists no blocks");
    // An empty file beside the image does not hide the real map.
    bench.write("v.img.map", "");
    bench.write("v.map", LOSES_F0);
    assert_loses_f0(&bench, "v.img");
}

#[test]
fn each_imager_s_filler_is_unreadable_in_either_byte_order() {
    for mark in ["-=[BAD SECTOR]=-", "!! BAD SECTOR !!", "!!  MISSING   !!"] {
        let bench = Bench::with_volume();
        bench.patch("v.img", 0xD00, mark.repeat(7).as_bytes());
        bench.ok("v.img verify physical");
        bench.patch("v.img", 0xD00, mark.repeat(16).as_bytes());
        assert_loses_f0(&bench, "v.img");
        let swapped: Vec<u8> = bench.read("v.img").chunks(2).flat_map(|word| [word[1], word[0]]).collect();
        bench.write("swapped.img", swapped);
        assert_loses_f0(&bench, "swapped.img");
    }
}

#[test]
fn a_log_of_mfm_read_names_sectors_by_cylinder_and_head() {
    let bench = Bench::with_volume();
    let geometry =
        "--sectors 4,1 --heads 2 --cylinders 64 --header_crc 0xffff,0x1021,16,0 --sector_length 256\n";
    let mended = "ECC Corrections on cylinder 0 head 1: 2(3)\n";
    for line in [
        "cylinder 1 head 1: 2",
        "\u{A0}cylinder\u{A0}1 head 1: 2",
        "\x1B[01;31m\x1B[Kcylinder\x1B[m\x1B[K 1 head 1: 2",
        "cylinder 1/1 head 1: 2H",
        "cylinder 9 head 0 LBA: 13",
    ] {
        bench.write("m", format!("{geometry}{mended}Bad sectors on {line}\n"));
        assert_loses_f0(&bench, "--mapfile m v.img");
    }
    bench.write("m", "Bad sectors on cylinder 1 head 1: 2\n");
    bench.run("--mapfile m v.img disk").exits(8).says("--sectors and --heads");
    bench.write("m", format!("{geometry}Bad sectors on cylinder 1 head 1: 5\n"));
    bench.run("--mapfile m v.img disk").exits(8).says("line 2 names a sector that the drive does not have");
}

#[test]
fn a_list_of_sectors_counts_in_blocks() {
    let bench = Bench::with_volume();
    bench.write("m", "13\n");
    assert_loses_f0(&bench, "--block-size 256 --mapfile m v.img");
    bench.ok("--mapfile m v.img disk").says("units of 512 bytes");
    bench.write("m", "13\nfourteen\n");
    bench.run("--mapfile m v.img disk").exits(8).says("line 2 is not one number");
}

#[test]
fn convert_keeps_the_bad_sectors_in_a_mapfile_and_leaves_no_stale_one() {
    let bench = Bench::with_volume();
    bench.write("m", LOSES_F0);
    bench.ok("--mapfile m v.img convert copy.img").says("copy.img.map marks 256 bytes as bad");
    assert_loses_f0(&bench, "copy.img");
    bench.ok("--yes v.img convert copy.img");
    assert!(!bench.path("copy.img.map").exists());

    bench.write("other.img.map", "a map of the world");
    bench.run("--mapfile m v.img convert other.img").exits(8).says("other.img.map was kept");
    assert!(!bench.path("other.img").exists());
}

#[test]
fn filler_in_a_large_image_comes_to_light_when_it_is_read() {
    let bench = Bench::new();
    bench.ok("format big.img SIZE=8M DEVGRAN=512");
    bench.write("data", [0x99; 40_000]);
    bench.ok("big.img put data");
    let start = bench.read("big.img").chunks(512).position(|sector| sector == [0x99; 512]).unwrap() * 512;
    bench.patch("big.img", start + 20_480, &b"-=[BAD SECTOR]=-".repeat(32));
    bench.run("big.img extract out").exits(4).says("bytes 20480-20991 missing (unreadable)");
    bench.run("big.img to shown cat /data").exits(4).says("partial");
    bench.run("big.img verify physical").exits(4).says("unreadable block: /data");
}

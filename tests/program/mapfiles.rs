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
fn a_log_of_mfm_read_names_sectors_by_cylinder_and_head() {
    let bench = Bench::with_volume();
    let geometry =
        "--sectors 4,1 --heads 2 --cylinders 64 --header_crc 0xffff,0x1021,16,0 --sector_length 256\n";
    let mended = "ECC Corrections on cylinder 0 head 1: 2(3)\n";
    for line in [
        "cylinder 1 head 1: 2",
        "\u{A0}cylinder\u{A0}1 head 1: 2",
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

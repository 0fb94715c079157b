//! `diskverify format`.

use crate::bench::{Bench, SMALL};

#[test]
fn structures_go_where_intels_format_put_them() {
    // Parameters, map start, and free blocks where a real volume gives them.
    let known = [
        ("SIZE=1474560", 1423, Some(2832)),
        ("DISKETTE=1440K", 1423, Some(2832)),
        ("SIZE=524288 DEVGRAN=256", 992, Some(1958)),
        ("SIZE=15984K GRANULARITY=1024 FILES=3000 RESERVE", 7859, None),
        ("SIZE=325632 EXTENSIONSIZE=41", 294, None),
        ("SIZE=653312 EXTENSIONSIZE=41", 614, None),
        ("SIZE=653312", 621, None),
    ];
    for (parameters, start, free) in known {
        let bench = Bench::new();
        bench.ok(&format!("format v.img {parameters}"));
        assert_eq!(bench.ok("--json v.img df 0").json()["fields"]["pointer1"], start, "{parameters}");
        let disk = bench.ok("--json v.img disk").json();
        assert!(free.is_none_or(|free| disk["free_blocks"] == free), "{parameters}: {disk}");
        bench.ok("v.img verify all");
    }
}

#[test]
fn the_ends_of_each_range_give_a_sound_volume() {
    let ends = [
        ("SIZE=64K FILES=1 RESERVE", "free_fnodes", 0),
        ("SIZE=8M FILES=32761", "fnodes", 32768),
        ("SIZE=256K EXTENSIONSIZE=0 RESERVE", "extension_size", 0),
        ("SIZE=256K extensionsize = 255 RESERVE", "extension_size", 255),
        ("SIZE=256K il=1", "interleave", 1),
        ("SIZE=256K INTERLEAVE= 255", "interleave", 255),
        ("SIZE=256K GRANULARITY=1", "block_size", 512),
        ("SIZE=256K GRANULARITY=513 RESERVE", "block_size", 1024),
        ("SIZE=256K DEVGRAN=128 GRANULARITY=300 RESERVE", "block_size", 384),
        ("SIZE=2M GRANULARITY=65024 RESERVE", "block_size", 65024),
        ("SIZE=256K MAPSTART=0 RESERVE", "blocks", 512),
    ];
    for (parameters, field, value) in ends {
        let bench = Bench::new();
        bench.ok(&format!("format v.img {parameters}"));
        assert_eq!(bench.ok("--json v.img disk").json()[field], value, "{parameters}");
        bench.ok("v.img verify all").says("no faults found\n");
    }
}

#[test]
fn a_refusal_makes_no_file() {
    let bench = Bench::new();
    let empty = bench.snapshot();
    let refusals = [
        ("v.img SIZE=1M FILES=0", 8, "0, invalid number"),
        ("v.img SIZE=1M FILES=32762", 8, "32762, invalid number"),
        ("v.img SIZE=1M FILES=1A", 8, "1A, invalid number"),
        ("v.img SIZE=1M GRANULARITY=0", 8, "0, invalid number"),
        ("v.img SIZE=1M GRANULARITY=65536", 8, "65536, invalid number"),
        ("v.img SIZE=1M EXTENSIONSIZE=256", 8, "256, invalid number"),
        ("v.img SIZE=1M IL=0", 8, "0, invalid number"),
        ("v.img SIZE=1M IL=256", 8, "256, invalid number"),
        ("v.img SIZE=4096M", 8, "4096M, invalid number"),
        ("v.img SIZE=1", 8, "v.img, map files do not fit"),
        ("v.img SIZE=1M MAPSTART=4294967295", 8, "v.img, map files do not fit"),
        ("v.img SIZE=1M MAPSTART=2000 RESERVE", 8, "map files do not fit with save area"),
        ("v.img SIZE=1M NAME=SEVENUP", 8, "SEVENUP, volume name is too long"),
        ("a.img,b.img SIZE=1M", 8, "0085 : E$LIST, too many values"),
        ("no/v.img SIZE=1M", 8, "v.img, can't attach device"),
        ("v.img SIZE=1M --read-only", 8, "was not formatted"),
        ("v.img SIZE=1M --scratch", 0, "no file was written"),
        ("v.img", 8, "the size of the volume is not known"),
        ("v.img SIZE=1M NAMED PHYSICAL", 16, "argument error"),
        ("v.img SIZE=1M FILES", 16, "argument error"),
    ];
    for (arguments, status, message) in refusals {
        bench.run(&format!("format {arguments}")).says(message).exits(status);
        assert_eq!(bench.snapshot(), empty, "{arguments}");
    }
}

#[test]
fn a_file_that_exists_needs_force_or_a_yes() {
    let bench = Bench::with_volume();
    let before = bench.snapshot();
    bench.run("format v.img").exits(8).says("v.img, device is in use");
    bench.run("format v.img --yes").exits(8).says("v.img, device is in use");
    for answer in ["", "n\n", "\n"] {
        bench
            .feed("format v.img NAME=NEW QUERY FORCE", answer)
            .says("NEW, FORMAT?")
            .says("nothing was formatted");
    }
    assert_eq!(bench.snapshot(), before);
    for (name, answer) in [("A", "y\n"), ("B", "R\n")] {
        bench.feed(&format!("format v.img NAME={name} QUERY"), answer).exits(0).says("volume formatted");
        let disk = bench.ok("--json v.img disk").json();
        assert_eq!(
            (disk["volume_name"].as_str(), disk["volume_size"].as_u64()),
            (Some(name), Some(128 << 10))
        );
    }
}

#[test]
fn undo_takes_back_format_force_whatever_the_size() {
    for name in ["v.img", "v.imd"] {
        let bench = Bench::new();
        bench.make_volume(name, SMALL);
        let before = bench.snapshot();
        for size in ["64K", "256K"] {
            bench.ok(&format!("format {name} SIZE={size} FORCE"));
            bench.run(&format!("{name} cat /f0")).exits(8);
        }
        bench.ok(&format!("{name} undo all")).says("undone: format SIZE=64K FORCE");
        assert_eq!(bench.snapshot(), before);
    }
}

#[test]
fn each_diskette_goes_straight_to_imagedisk() {
    let sizes =
        [("8SD", 256_256), ("8DD", 509_184), ("5DD", 325_632), ("5QD", 653_312), ("1440K", 1_474_560)];
    for (kind, size) in sizes {
        let bench = Bench::new();
        bench.ok(&format!("format v.IMD DISKETTE={kind} RESERVE"));
        assert!(bench.read("v.IMD").starts_with(b"IMD "));
        bench.ok("v.IMD verify all").says("ImageDisk");
        bench.ok("v.IMD convert v.img");
        assert_eq!(bench.read("v.img").len(), size);
        bench.ok("v.img verify all");
    }
}

#[test]
fn bootstrap_copies_all_of_the_boot_area_but_the_labels() {
    let bench = Bench::with_volume();
    bench.ok("format source.img SIZE=64K FILES=9");
    let mut expected = bench.read("v.img");
    for loader in [0..384, 512..768, 896..3328] {
        bench.patch("source.img", loader.start, &vec![0xB0; loader.len()]);
        expected[loader].fill(0xB0);
    }
    bench.run("format v.img BS FORCE").exits(8).says("FROM=IMAGE");
    bench.ok("format v.img FILES=0 BOOTSTRAP FROM=source.img").says("Bootstrap Loader written");
    assert!(bench.read("v.img") == expected);
}

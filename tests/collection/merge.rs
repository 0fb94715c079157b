//! `merge`.

use fastrand::Rng;

use crate::bench::Bench;
use crate::diskette::{self, Fault, Faults, Form, SECTORS, SIZE, imagedisk, sector, sector_at};
use crate::volumes::share::one_in;
use crate::volumes::unix::{self, Flavor};
use crate::volumes::{Body, content};

fn unread(sectors: impl IntoIterator<Item = usize>) -> Faults {
    sectors.into_iter().map(|number| (number, Fault::Unread)).collect()
}

/// The bad ranges of a ddrescue mapfile.
fn bad_ranges(map: &str) -> Vec<std::ops::Range<usize>> {
    let number = |word: &str| usize::from_str_radix(word.trim_start_matches("0x"), 16).unwrap();
    let rows = map
        .lines()
        .filter(|line| !line.starts_with('#'))
        .skip(1)
        .map(|line| line.split_whitespace().collect::<Vec<_>>());
    rows.filter(|row| row[2] != "+").map(|row| number(row[0])..number(row[0]) + number(row[1])).collect()
}

#[test]
fn a_sector_that_is_good_in_any_read_is_good_in_the_result() {
    for seed in (0..30).step_by(one_in(11)) {
        let (bench, rng) = (Bench::new(), &mut Rng::with_seed(seed));
        let has_volume = seed % 3 > 0;
        let disk = if has_volume { diskette::irmx(seed).bytes } else { content::opaque(SIZE, rng) };
        // Each bad sector is bad in all the reads but one.
        let mut faults = vec![Faults::new(); rng.usize(2..5)];
        for _ in 0..40 {
            let (number, spared) = (rng.usize(..SECTORS), rng.usize(..faults.len()));
            for (read, faults) in faults.iter_mut().enumerate() {
                let fault = if rng.bool() {
                    Fault::Unread
                } else {
                    Fault::Crc(content::opaque(sector(number).len(), rng))
                };
                let _ = if read == spared { faults.remove(&number) } else { faults.insert(number, fault) };
            }
        }
        // With no volume, only sector ids can say which order is the true one.
        let form = |read, rng: &mut Rng| {
            if read == 1 && !has_volume { Form::ImageDisk } else { Form::ALL[rng.usize(..Form::ALL.len())] }
        };
        let reads: Vec<String> = faults
            .iter()
            .zip(0..)
            .map(|(faults, read)| form(read, rng).write(&bench, &format!("r{read}"), &disk, faults))
            .collect();
        let before: Vec<Vec<u8>> = reads.iter().map(|name| bench.read(name)).collect();

        let outcome = bench
            .ok(&format!("merge out.img {}", reads.join(" ")))
            .says(&format!("all {SECTORS} sectors are good"));
        assert!(bench.read("out.img") == disk && !bench.path("out.img.map").exists(), "{seed} {outcome:?}");
        assert!(reads.iter().map(|name| bench.read(name)).eq(before));
    }
}

#[test]
fn what_stays_bad_is_mapped_and_named_with_its_track_and_its_file() {
    let (bench, volume) = (Bench::new(), diskette::irmx(1));
    let lost = sector_at(volume.file("/d2").data[0].start);
    Form::Rescued.write(&bench, "a", &volume.bytes, &unread([lost, 300]));
    Form::ImageDisk.write(&bench, "b", &volume.bytes, &unread([lost, 301, 302]));
    let outcome = bench.run("merge out.img a.img b.imd").exits(4);
    let words: Vec<String> =
        outcome.stdout.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    let (track, place) = ((lost - 8) / 8, lost % 8 + 1);
    let bad = format!("{} {} {place} {} in no read /d2", track / 2, track % 2, sector(lost).start);
    for line in [format!("{} 2 2 0 a.img", SECTORS - 2), format!("{} 3 1 0 b.imd", SECTORS - 3), bad] {
        assert!(words.contains(&line), "{line}\n{}", outcome.stdout);
    }
    outcome.says("partial  /d2: bytes 0-");
    assert_eq!(bad_ranges(&bench.text("out.img.map")), [sector(lost)]);
    assert_eq!(bench.run("--json out.img extract out").exits(4).json()["counts"]["partial"], 1);

    // A further read completes it, and the old map must go.
    Form::Filled.write(&bench, "c", &volume.bytes, &unread([5]));
    bench.run("merge out.img a.img c.img").exits(8).says("out.img was kept");
    bench.ok("--yes merge out.img a.img c.img");
    assert!(bench.read("out.img") == volume.bytes && !bench.path("out.img.map").exists());
}

#[test]
fn good_readings_go_by_majority_and_with_none_the_sector_is_bad() {
    let (bench, disk) = (Bench::new(), diskette::irmx(2).bytes);
    for (name, change) in [("a.img", 1), ("b.img", 0), ("c.img", 0), ("d.img", 2)] {
        let mut read = disk.clone();
        read[sector(500).start + 9] ^= change;
        bench.write(name, read);
    }
    bench.ok("merge three.img a.img b.img c.img");
    assert!(bench.read("three.img") == disk);
    for (output, reads) in [("two.img", "a.img b.img"), ("four.img", "a.img b.img c.img d.img")] {
        bench.run(&format!("merge {output} {reads}")).exits(4).says("good readings disagree");
        assert_eq!(bad_ranges(&bench.text(&format!("{output}.map"))), [sector(500)]);
    }
}

#[test]
fn bad_readings_vote_byte_by_byte_and_stay_bad() {
    let (bench, disk) = (Bench::new(), diskette::irmx(3).bytes);
    for read in 0..3 {
        let mut bytes = disk[sector(40)].to_vec();
        bytes[100 * read] ^= 0xFF;
        let faults = Faults::from([(40, Fault::Crc(bytes)), (41, Fault::Unread)]);
        bench.write(
            &format!("{read}.imd"),
            imagedisk(&disk, &faults, if read == 0 { "" } else { "Box 7\r\nblue label" }),
        );
    }
    bench.run("merge out.imd 0.imd 1.imd 2.imd").exits(4).says("only read with CRC errors");
    let merged = bench.read("out.imd");
    assert!(merged.starts_with(b"IMD 1.18: 25/12/1999 10:20:30\r\nBox 7\r\nblue label\x1A"));
    // The record of a sector with a CRC error is 5 and its bytes. The next sector's, 0, says that it is unread.
    let record = [&[5], &disk[sector(40)], &[0]].concat();
    assert!(merged.windows(record.len()).any(|bytes| bytes == record));
    let opening = |name: &str| bench.run(&format!("{name} disk")).stderr;
    assert_eq!(opening("out.imd"), opening("1.imd"));
}

#[test]
fn reads_of_different_disks_give_no_output() {
    let (bench, rng) = (Bench::new(), &mut Rng::with_seed(4));
    let disks = [
        diskette::irmx(4).bytes,
        diskette::irmx(5).bytes,
        content::opaque(SIZE, rng),
        content::opaque(SIZE / 2, rng),
        vec![0xE5; SIZE],
    ];
    disks.iter().zip(0..).for_each(|(disk, index)| bench.write(&format!("{index}.img"), disk));
    bench.ok("format one.img DISKETTE=5DD NAME=ONE");
    bench.ok("format two.img DISKETTE=5DD NAME=TWO");
    let before = bench.snapshot();
    for reads in
        ["0.img 1.img", "0.img 0.img 2.img", "2.img 3.img", "2.img 4.img", "one.img two.img", "one.img 0.img"]
    {
        for output in ["out.img", "out.imd"] {
            bench.run(&format!("merge {output} {reads}")).exits(8).says("are not reads of one disk");
        }
    }
    bench.run("--yes merge 0.img 0.img 0.img").exits(8).says("it is the open image");
    bench.run("merge out.img 0.img").exits(16);
    assert_eq!(bench.snapshot(), before);
}

#[test]
fn reads_that_end_early_or_have_a_sector_dropped_still_give_their_part() {
    for seed in 0..4 {
        let (bench, volume) = (Bench::new(), diskette::irmx(seed));
        let disk = &volume.bytes;
        bench.write("short.img", &disk[..sector(150).start]);
        bench.write("dropped.img", [&disk[..sector(60).start], &disk[sector(60).end..]].concat());
        Form::Rescued.write(&bench, "long", disk, &unread([140]));
        for other in ["short.img", "dropped.img"] {
            bench.ok(&format!("--yes merge out.img {other} long.img"));
            assert!(bench.read("out.img") == *disk, "{seed} {other}");
        }
    }
}

/// Both reads agree on all around the sector, which does not show what the second has in it.
#[test]
fn a_byte_dropped_from_a_sector_that_the_other_read_lacks_is_not_taken_for_good() {
    for seed in 0..4 {
        let (bench, disk) = (Bench::new(), diskette::irmx(seed).bytes);
        let at = sector(60).start + 40;
        bench.write("dropped.img", [&disk[..at], &disk[at + 1..]].concat());
        Form::Rescued.write(&bench, "holed", &disk, &unread([60]));
        bench.run("merge out.img dropped.img holed.img").exits(4);
        let (merged, hole) = (bench.read("out.img"), sector(60));
        assert!(
            merged[..hole.start] == disk[..hole.start] && merged[hole.end..] == disk[hole.end..],
            "{seed}"
        );
    }
}

#[test]
fn unix_volumes_and_bad_ranges_smaller_than_a_sector_are_merged() {
    let rng = &mut Rng::with_seed(6);
    for flavor in Flavor::ALL {
        let wanted = vec![("/a".to_owned(), Body::File(content::text(9000, rng), 1))];
        let (bench, volume) = (
            Bench::new(),
            unix::build(flavor, content::stale(200 * flavor.block_size(), 512, rng), 4, &wanted),
        );
        let start = volume.file("/a").data[0].start;
        for (name, bad) in [("a", start..start + 256), ("b", start + 256..start + 512)] {
            let mut read = volume.bytes.clone();
            read[bad.clone()].fill(0);
            bench.write(&format!("{name}.img"), &read);
            bench.write(
                &format!("{name}.map"),
                format!("0 +\n0 {0} +\n{0} 256 -\n{1} {2} +\n", bad.start, bad.end, read.len() - bad.end),
            );
        }
        bench.ok("merge out.img a.img b.img");
        assert!(bench.read("out.img") == volume.bytes);
    }
}

#[test]
fn reads_that_fall_out_of_step_near_their_end_are_refused() {
    for seed in 0..6 {
        let (bench, rng) = (Bench::new(), &mut Rng::with_seed(seed));
        let disk = content::opaque(600 * 512, rng);
        let (at, mut slipped) = (rng.usize(500..590) * 512, disk.clone());
        slipped.splice(at..at + 512, disk[at..at + 512].repeat(2 * (seed as usize % 2)));
        bench.write("a.img", &disk);
        bench.write("b.img", slipped);
        bench.run("merge out.img a.img b.img").exits(8).says("out of step");
        assert!(!bench.path("out.img").exists());
    }
}

#[test]
fn a_read_that_is_named_twice_has_one_vote() {
    let (bench, mut disk) = (Bench::new(), diskette::irmx(1).bytes);
    bench.write("a.img", &disk);
    disk[SIZE - 1] ^= 1;
    bench.write("b.img", &disk);
    bench
        .run("merge out.img a.img ./a.img b.img")
        .exits(4)
        .says("counts once")
        .says("good readings disagree");
}

#[test]
fn the_result_does_not_take_a_reads_mapfile_for_its_own() {
    let (bench, disk) = (Bench::new(), diskette::irmx(1).bytes);
    bench.write("disk.raw", &disk);
    bench.write("disk.map", format!("0 +\n0 0x800 +\n0x800 {} -\n", SIZE - 0x800));
    bench.write("again.raw", &disk);
    bench.ok("merge disk.img disk.raw again.raw").says("disk.map is not taken");
    bench.ok("disk.img verify all");
}

#[test]
fn a_read_that_is_wholly_in_doubt_yields_to_a_sound_one() {
    let (bench, disk) = (Bench::new(), diskette::irmx(1).bytes);
    let mut spoiled = disk.clone();
    for at in [20_000, 9_000] {
        spoiled.insert(at, b'\r');
    }
    bench.write("spoiled.img", spoiled);
    bench.write("sound.img", &disk);
    bench.run("merge out.img spoiled.img sound.img").exits(0);
    assert!(bench.read("out.img") == disk);
}

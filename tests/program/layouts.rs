//! Raw files that are not simply the volume. Each reads as the volume, and keeps its layout when written.

use crate::bench::{Bench, FILES, content};

/// `arrange` turns a volume into the file that some imager would have made of it.
fn check(parameters: &str, options: &str, note: &str, arrange: impl Fn(&[u8]) -> Vec<u8>) {
    let bench = Bench::new();
    bench.make_volume("plain.img", parameters);
    let original = arrange(&bench.read("plain.img"));
    bench.write("odd.img", &original);
    bench.ok(&format!("{options} odd.img verify")).says(note);
    bench.ok(&format!("{options} odd.img extract out"));
    (0..FILES).for_each(|file| assert_eq!(bench.text(&format!("out/f{file}")), content(file)));

    // Writes before and after the end of track 0, none of which records the time.
    let script = "read 0\nsb 1 = 1 2 3\nwrite\nef /f1 owner=1234\nallocate badblock=60\n";
    bench.feed("plain.img", script).exits(0);
    bench.feed(&format!("{options} odd.img"), script).exits(0);
    assert!(bench.read("odd.img") == arrange(&bench.read("plain.img")));
    bench.ok(&format!("{options} odd.img undo all"));
    assert!(bench.read("odd.img") == original);
}

fn swapped(volume: &[u8]) -> Vec<u8> {
    volume.chunks(2).flat_map(|word| [word[1], word[0]]).collect()
}

#[test]
fn a_short_track_0() {
    check("DISKETTE=5DD", "", "track 0", |volume| [&volume[..1920], &volume[2048..]].concat());
}

#[test]
fn a_padded_track_0() {
    check("DISKETTE=5DD", "", "track 0", |volume| [&volume[..2048], &[0xE5; 2048], &volume[2048..]].concat());
    check("DISKETTE=8DD", "", "track 0", |volume| [&volume[..3328], &[0; 3328], &volume[3328..]].concat());
}

#[test]
fn swapped_bytes_detected_or_stated() {
    check("SIZE=256K", "", "swapped", swapped);
    check("SIZE=256K", "--byteswap", "swapped", swapped);
}

#[test]
fn an_offset_detected_or_stated() {
    check("SIZE=256K", "", "8704", |volume| [&[0x55; 8704], volume].concat());
    check("SIZE=256K", "--offset 0x3E9", "1001", |volume| [&[0x55; 1001], volume].concat());
    check("SIZE=256K", "", "swapped", |volume| swapped(&[&[0x55; 1024], volume].concat()));
}

#[test]
fn a_file_longer_than_its_volume() {
    check("SIZE=256K", "", "5000 bytes longer", |volume| [volume, &[0x55; 5000]].concat());
}

#[test]
fn a_truncated_file_takes_no_write_past_its_end_until_converted() {
    let bench = Bench::new();
    bench.ok("format v.img SIZE=256K");
    bench.write("v.img", &bench.read("v.img")[..200 << 10]);
    bench.ok("v.img verify").says("truncated").says("image ends before the volume does");
    bench.ok("v.img mkdir /a");
    let (before, script) = (bench.snapshot(), "read 0\nwrite 1F0\n");
    bench.feed("v.img", script).exits(8).says("convert");
    assert_eq!(bench.snapshot(), before);
    bench.ok("v.img convert whole.img");
    bench.feed("whole.img", script).exits(0);
    assert_eq!((bench.read("v.img").len(), bench.read("whole.img").len()), (200 << 10, 256 << 10));
}

//! The memo that a step may carry, and version 2 of the history, which holds it.

use super::*;
use crate::image::history::LARGEST_MEMO;

const EVERY_ACCESS: [Access; 4] = [Access::Write, Access::Inspect, Access::ReadOnly, Access::Scratch];

fn sample() -> Vec<u8> {
    noise(7, 4096)
}

/// Changes the first byte, in a step that carries `memo`.
fn remember(image: &mut Image, memo: &[u8]) -> Result<()> {
    let disk = image.disk();
    disk.write(0, &[disk.bytes(0, 1)[0].wrapping_add(1)]);
    let changes = disk.into_changes();
    image.commit_with_memo("remember", changes, Some(memo.to_vec()))
}

fn with_memo(memo: &[u8]) -> Bench {
    let bench = Bench::new(&sample());
    remember(&mut bench.open(Access::Write), memo).unwrap();
    bench
}

fn journal(bench: &Bench) -> Vec<u8> {
    fs::read(bench.beside("disk.undo")).unwrap()
}

fn change_journal(bench: &Bench, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = journal(bench);
    change(&mut bytes);
    fs::write(bench.beside("disk.undo"), bytes).unwrap();
}

const VERSION_AT: usize = 8;

#[test]
fn the_newest_memo_stands_and_undo_brings_back_the_one_before() {
    let (raw, imagedisk) = (Bench::new(&sample()), Bench::new(&imd_file(&plain_tracks(2))));
    for mut image in [raw.open(Access::Write), imagedisk.open(Access::Write), in_memory(&sample())] {
        assert_eq!(image.memo().unwrap(), b"");
        remember(&mut image, b"one").unwrap();
        write(&mut image, 9, b"no memo").unwrap();
        assert_eq!(image.memo().unwrap(), b"one");
        remember(&mut image, b"two").unwrap();
        remember(&mut image, b"").unwrap();
        for expected in ["", "two", "one", "one"] {
            assert_eq!(image.memo().unwrap(), expected.as_bytes());
            assert_eq!(image.undo(1).unwrap().len(), 1);
        }
        assert_eq!(image.memo().unwrap(), b"");
    }
    assert!(raw.file() == sample() && raw.names() == ["disk"]);
}

#[test]
fn a_memo_of_any_size_is_there_however_the_image_is_opened() {
    for size in [1, 64 << 10, (64 << 10) + 1, 3 << 20] {
        let memo = noise(1, size);
        let bench = with_memo(&memo);
        for access in EVERY_ACCESS {
            assert!(bench.open(access).memo().unwrap() == memo, "{size} bytes, {access:?}");
        }
    }
}

#[test]
fn a_memo_too_large_to_read_back_is_refused() {
    let bench = Bench::new(&sample());
    let mut image = bench.open(Access::Write);
    let disk = image.disk();
    disk.write(0, b"new");
    let changes = disk.into_changes();
    let outcome = image.commit_with_memo("remember", changes, Some(vec![0; LARGEST_MEMO + 1]));
    assert_says(outcome.unwrap_err(), "nothing was written");
    assert!(bench.file() == sample() && bench.names() == ["disk"]);
}

#[test]
fn a_commit_that_alters_nothing_records_no_memo() {
    let bench = with_memo(b"kept");
    let (mut image, before) = (bench.open(Access::Write), journal(&bench));
    for length in [0, 100] {
        let disk = image.disk();
        disk.write(0, &disk.bytes(0, length));
        let changes = disk.into_changes();
        image.commit_with_memo("nothing", changes, Some(b"dropped".to_vec())).unwrap();
    }
    assert!(image.memo().unwrap() == b"kept" && journal(&bench) == before);
}

#[test]
fn the_version_is_raised_in_place_by_the_first_memo() {
    let bench = Bench::new(&sample());
    write(&mut bench.open(Access::Write), 9, b"plain").unwrap();
    remember(&mut bench.open(Access::Write), b"").unwrap();
    let mut expected = journal(&bench);
    assert_eq!(expected[VERSION_AT], 1, "there was no memo to clear");
    remember(&mut bench.open(Access::Write), b"memo").unwrap();
    write(&mut bench.open(Access::Write), 9, b"later").unwrap();
    expected[VERSION_AT] = 2;
    assert!(journal(&bench).starts_with(&expected));
    assert_eq!(bench.open(Access::Write).undo(usize::MAX).unwrap().len(), 4);
    assert!(bench.file() == sample() && bench.names() == ["disk"]);
}

#[test]
fn a_history_cut_within_its_header_starts_again() {
    for length in 0..=12 {
        let bench = with_memo(b"lost");
        change_journal(&bench, |bytes| bytes.truncate(length));
        let mut image = bench.open(Access::Write);
        assert_eq!(image.memo().unwrap(), b"");
        remember(&mut image, b"new").unwrap();
        assert_eq!(bench.open(Access::ReadOnly).memo().unwrap(), b"new");
        assert_eq!(bench.names(), ["disk", "disk.undo"]);
    }
}

#[test]
fn a_scratch_session_starts_from_the_standing_memo() {
    let bench = with_memo(b"on disk");
    let before = journal(&bench);
    let mut image = bench.open(Access::Scratch);
    remember(&mut image, b"").unwrap();
    assert_eq!(image.memo().unwrap(), b"");
    assert_eq!(image.undo(9).unwrap().len(), 1);
    assert_eq!(image.memo().unwrap(), b"on disk");
    remember(&mut image, b"in memory").unwrap();
    image.forget_history();
    assert_eq!(image.undo(9).unwrap().len(), 0);
    assert!(image.memo().unwrap() == b"in memory" && journal(&bench) == before);
}

#[test]
fn an_unusable_history_that_may_hold_a_memo_is_an_error_until_it_is_replaced() {
    let spoil = |bench: &Bench, reason| match reason {
        "does not fit" => fs::write(&bench.path, noise(8, 4096)).unwrap(),
        "is damaged" => change_journal(bench, |bytes| bytes[100] ^= 1),
        "has been cut short" => change_journal(bench, |bytes| bytes.truncate(bytes.len() - 40)),
        _ => change_journal(bench, |bytes| bytes[VERSION_AT] = 3),
    };
    for reason in ["does not fit", "is damaged", "has been cut short", "that this version can read"] {
        let bench = with_memo(b"memo");
        spoil(&bench, reason);
        for access in EVERY_ACCESS {
            assert_says(bench.open(access).memo().unwrap_err(), reason);
        }
        let mut scratch = bench.open(Access::Scratch);
        remember(&mut scratch, b"").unwrap();
        assert_eq!(scratch.memo().unwrap(), b"");
        scratch.undo(1).unwrap();
        assert_says(scratch.memo().unwrap_err(), reason);

        let mut image = bench.open(Access::Write);
        assert!(image.memo().is_err());
        write(&mut image, 9, b"afresh").unwrap();
        assert_eq!(image.memo().unwrap(), b"");
    }
}

#[test]
fn a_file_that_cannot_hold_a_memo_is_not_checked_against_the_image() {
    let bench = Bench::new(&sample());
    write(&mut bench.open(Access::Write), 0, b"plain").unwrap();
    fs::write(&bench.path, noise(8, 4096)).unwrap();
    assert_eq!(bench.open(Access::ReadOnly).memo().unwrap(), b"");
    fs::write(bench.beside("disk.undo"), "my own notes on this disk").unwrap();
    assert_eq!(bench.open(Access::ReadOnly).memo().unwrap(), b"");
}

#[test]
fn a_memo_record_has_no_place_in_version_1() {
    let bench = with_memo(b"memo");
    change_journal(&bench, |bytes| bytes[VERSION_AT] = 1);
    assert_says(bench.open(Access::ReadOnly).history().unwrap_err(), "is damaged");
}

#[test]
fn the_memo_is_read_once() {
    let bench = with_memo(b"memo");
    let image = bench.open(Access::ReadOnly);
    assert_eq!(image.memo().unwrap(), b"memo");
    fs::write(&bench.path, noise(8, 4096)).unwrap();
    fs::remove_file(bench.beside("disk.undo")).unwrap();
    assert_eq!(image.memo().unwrap(), b"memo");
}

#[test]
fn format_clears_the_memo_and_undo_restores_it() {
    let bench = with_memo(b"memo");
    format_over(&bench.path, &noise(8, 2048)).unwrap();
    let mut image = bench.open(Access::Write);
    assert_eq!(image.memo().unwrap(), b"");
    image.undo(1).unwrap();
    assert_eq!(image.memo().unwrap(), b"memo");

    let plain = Bench::new(&sample());
    format_over(&plain.path, &noise(8, 2048)).unwrap();
    assert_eq!(journal(&plain)[VERSION_AT], 1);
}

//! Every write and sync of a command is made to fail in turn; the old image or the new one must remain.

use super::faults::{self, Fault};
use super::*;
use crate::sweep::volumes::share::one_in;

const FAULTS: [Fault; 5] =
    [Fault::Once, Fault::Kill, Fault::PowerCut(0), Fault::PowerCut(1), Fault::PowerCut(2)];

fn raw_sample() -> Vec<u8> {
    noise(1, 16 << 10)
}

fn imd_sample() -> Vec<u8> {
    let mut tracks = plain_tracks(4);
    for (index, (_, record)) in tracks[3].sectors.iter_mut().enumerate() {
        *record = full_record(1, &noise(index as u64, 512));
    }
    imd_file(&tracks)
}

/// Writes in several places; in ImageDisk it also makes the file grow.
fn scatter(path: &Path, seed: u64) -> Result<()> {
    scatter_with_memo(path, seed, None)
}

fn scatter_with_memo(path: &Path, seed: u64, memo: Option<Vec<u8>>) -> Result<()> {
    let mut image = Image::open(path, &OpenOptions::default())?;
    let disk = image.disk();
    for offset in [100, 3000 + 1024 * seed, 13_000] {
        disk.write(offset, &noise(seed + offset, 1500));
    }
    let changes = disk.into_changes();
    image.commit_with_memo("scatter", changes, memo)
}

fn undo(path: &Path, count: usize) -> Result<()> {
    Image::open(path, &OpenOptions::default())?.undo(count).map(drop)
}

/// Runs `work` without faults, and without waiting for syncs.
fn smoothly<T>(work: impl FnOnce() -> T) -> T {
    faults::run(usize::MAX, Fault::Once, false, work).0
}

fn prepared(name: &str, original: &[u8], earlier_steps: u64) -> Bench {
    let mut bench = Bench::new(original);
    fs::rename(&bench.path, bench.beside(name)).unwrap();
    bench.path = bench.beside(name);
    smoothly(|| (1..=earlier_steps).try_for_each(|seed| scatter(&bench.path, seed))).unwrap();
    bench
}

/// As `prepared`, and then a step for each of `memos`.
fn prepared_with_memos(name: &str, original: &[u8], earlier_steps: u64, memos: &[&str]) -> Bench {
    let bench = prepared(name, original, earlier_steps);
    for (seed, &memo) in (6..).zip(memos) {
        smoothly(|| scatter_with_memo(&bench.path, seed, Some(memo.into()))).unwrap();
    }
    bench
}

fn volume_and_memo(image: &Image) -> (Vec<u8>, Vec<u8>) {
    (volume(image), image.memo().unwrap())
}

fn file_and_memo(bench: &Bench) -> (Vec<u8>, Vec<u8>) {
    (bench.file(), bench.open(Access::ReadOnly).memo().unwrap())
}

/// Checks what later opens find. Returns the file and its memo as they settle.
fn settled(bench: &Bench, original: &[u8], access: Access) -> (Vec<u8>, Vec<u8>) {
    let left = bench.file();
    let in_memory = volume_and_memo(&bench.open(Access::ReadOnly));
    assert!(volume_and_memo(&bench.open(Access::Scratch)) == in_memory, "a scratch session differs");
    assert!(bench.file() == left, "a read-only open wrote to the image");
    assert!(
        smoothly(|| volume_and_memo(&bench.open(access))) == in_memory,
        "recovery differs on disk and in memory"
    );
    let found = file_and_memo(bench);
    assert!(found.1 == in_memory.1, "the memo did not outlast the recovery");
    smoothly(|| scatter(&bench.path, 0).and_then(|()| undo(&bench.path, usize::MAX))).unwrap();
    assert!(bench.file() == original, "undoing everything did not give the original");
    found
}

fn fail_everywhere(name: &str, original: &[u8], earlier_steps: u64, command: impl Fn(&Path) -> Result<()>) {
    fail_everywhere_on(|| prepared(name, original, earlier_steps), original, b"", command);
}

/// `memo` is the one that stands once `command` has worked.
fn fail_everywhere_on(
    prepare: impl Fn() -> Bench,
    original: &[u8],
    memo: &[u8],
    command: impl Fn(&Path) -> Result<()>,
) {
    let bench = prepare();
    let old = file_and_memo(&bench);
    smoothly(|| command(&bench.path)).unwrap();
    let new = file_and_memo(&bench);
    assert!(old.0 != new.0 && new.1 == memo);
    for (fault, tears) in
        FAULTS.into_iter().flat_map(|fault| [(fault, false), (fault, true)]).step_by(one_in(7))
    {
        for failing in 0.. {
            let bench = prepare();
            let (outcome, was_reached) = faults::run(failing, fault, tears, || command(&bench.path));
            let case = format!("{fault:?} at operation {failing}, torn: {tears}, gave {outcome:?}");
            if outcome.as_ref().is_err_and(|error| error.to_string().contains("nothing was")) {
                assert!(bench.file() == old.0, "{case}");
            }
            let found = settled(&bench, original, if tears { Access::Inspect } else { Access::Write });
            assert!(found == new || (found == old && outcome.is_err()), "{case}");
            if !was_reached {
                assert!(failing >= 5 && outcome.is_ok(), "{case}");
                break;
            }
        }
    }
}

#[test]
fn a_commit_to_a_raw_image_is_all_or_nothing() {
    for earlier_steps in [0, 1] {
        fail_everywhere("a.img", &raw_sample(), earlier_steps, |path| scatter(path, 5));
    }
}

#[test]
fn a_commit_to_imagedisk_is_all_or_nothing() {
    for earlier_steps in [0, 1] {
        fail_everywhere("a.imd", &imd_sample(), earlier_steps, |path| scatter(path, 5));
    }
}

#[test]
fn undoing_several_steps_is_all_or_nothing() {
    fail_everywhere("a.img", &raw_sample(), 3, |path| undo(path, 2));
    fail_everywhere("a.imd", &imd_sample(), 2, |path| undo(path, usize::MAX));
}

#[test]
fn formatting_over_a_file_is_all_or_nothing() {
    fail_everywhere("a.img", &noise(1, 20_000), 1, |path| format_over(path, &noise(2, 15 << 10)).map(drop));
    fail_everywhere("a.img", &imd_sample(), 0, |path| format_over(path, &noise(2, 16 << 10)).map(drop));
}

#[test]
fn formatting_over_imagedisk_is_all_or_nothing() {
    // A new file's header has the time in it, so the source is ImageDisk, whose header is kept.
    let source = in_memory(&imd_file(&plain_tracks(5)));
    let options = ExportOptions { undoable_as: Some("format".to_owned()), ..ExportOptions::default() };
    fail_everywhere("a.imd", &imd_sample(), 1, |path| {
        export(&source, 5 << 12, path, &options, &Unwatched).map(drop)
    });
}

#[test]
fn the_first_memo_and_the_raising_of_the_version_are_all_or_nothing() {
    // It takes two records.
    let memo = noise(3, 70 << 10);
    for (original, earlier_steps) in [(raw_sample(), 0), (raw_sample(), 1), (imd_sample(), 1)] {
        fail_everywhere_on(
            || prepared("a", &original, earlier_steps),
            &original,
            &memo,
            |path| scatter_with_memo(path, 5, Some(memo.clone())),
        );
    }
}

#[test]
fn a_memo_is_replaced_kept_undone_or_cleared_along_with_its_step() {
    let original = raw_sample();
    let prepare = || prepared_with_memos("a.img", &original, 1, &["one", "two"]);
    fail_everywhere_on(prepare, &original, b"new", |path| scatter_with_memo(path, 5, Some("new".into())));
    fail_everywhere_on(prepare, &original, b"two", |path| scatter(path, 5));
    fail_everywhere_on(prepare, &original, b"one", |path| undo(path, 1));
    fail_everywhere_on(prepare, &original, b"", |path| undo(path, 2));
    fail_everywhere_on(prepare, &original, b"", |path| format_over(path, &noise(2, 15 << 10)).map(drop));
}

#[test]
fn a_session_shows_the_memo_that_the_next_open_will_find() {
    for (fault, failing) in
        [Fault::Once, Fault::Kill].into_iter().flat_map(|it| (0..8).map(move |at| (it, at)))
    {
        let bench = prepared_with_memos("a", &raw_sample(), 0, &["old"]);
        let mut image = bench.open(Access::Write);
        assert_eq!(image.memo().unwrap(), b"old");
        let disk = image.disk();
        disk.write(0, &noise(9, 2000));
        let changes = disk.into_changes();
        let commit = || image.commit_with_memo("write", changes, Some("new".into()));
        assert!(faults::run(failing, fault, true, commit).0.is_err(), "{fault:?} at {failing}");
        assert!(
            volume_and_memo(&image) == volume_and_memo(&bench.open(Access::ReadOnly)),
            "{fault:?} at {failing}"
        );
    }
}

#[test]
fn recovery_may_itself_be_interrupted() {
    for (original, given) in
        [raw_sample(), imd_sample()].iter().flat_map(|it| [(it, None), (it, Some(b"memo".to_vec()))])
    {
        let (mut rolled_back, mut finished) = (0, 0);
        for (first, second) in
            (0..11).flat_map(|first| (0..9).map(move |second| (first, second))).step_by(one_in(7))
        {
            let bench = prepared("a", original, 1);
            let old = bench.file();
            let _ =
                faults::run(first, Fault::Kill, true, || scatter_with_memo(&bench.path, 5, given.clone()));
            let notes = bench.open(Access::Scratch).notes().concat();
            rolled_back += usize::from(notes.contains("rolled back in memory"));
            finished += usize::from(notes.contains("finished in memory"));
            let expected = volume(&bench.open(Access::ReadOnly));
            let (seen, _) =
                faults::run(second, Fault::PowerCut(1), true, || volume(&bench.open(Access::Write)));
            assert!(seen == expected, "{first}, {second}");
            let (file, memo) = settled(&bench, original, Access::Write);
            assert!(volume(&in_memory(&file)) == expected && (file == old || !notes.contains("rolled back")));
            assert_eq!(memo, given.clone().filter(|_| file != old).unwrap_or_default());
        }
        assert!(rolled_back > 0 && finished > 0);
    }
}

#[test]
fn a_session_carries_on_after_a_full_disk() {
    for failing in 0..6 {
        let bench = prepared("a", &raw_sample(), 1);
        let old = bench.file();
        let mut image = bench.open(Access::Write);
        let (outcome, _) = faults::run(failing, Fault::Once, true, || write(&mut image, 0, &noise(9, 2000)));
        assert_says(outcome.unwrap_err(), "nothing was");
        assert!(volume(&image) == old && image.revision() == 0);
        write(&mut image, 0, b"later").unwrap();
        assert_eq!(image.undo(9).unwrap().len(), 2);
        assert!(bench.file() == raw_sample());
    }
}

#[test]
fn an_interrupted_command_is_not_recovered_onto_another_image() {
    let bench = prepared("a", &raw_sample(), 0);
    let _ = faults::run(3, Fault::Kill, true, || format_over(&bench.path, &noise(2, 16 << 10)));
    assert!(bench.file() != raw_sample());
    fs::write(&bench.path, noise(3, 16 << 10)).unwrap();
    assert_says(bench.open(Access::Write).notes().concat(), "does not fit");
    assert!(bench.file() == noise(3, 16 << 10));
}

#[test]
fn a_converted_file_appears_whole_or_not_at_all() {
    let (source, old) = (noise(1, 150 << 10), noise(2, 1000));
    for failing in 0..7 {
        let bench = Bench::new(&old);
        let (outcome, _) =
            faults::run(failing, Fault::PowerCut(0), true, || convert(&in_memory(&source), &bench.path));
        assert!(bench.file() == source || (bench.file() == old && outcome.is_err()));
        assert_eq!(bench.names(), ["disk"]);
    }
}

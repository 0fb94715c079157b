//! Every write and sync of a command is made to fail in turn; the old image or the new one must remain.

use super::faults::{self, Fault};
use super::*;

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
    let mut image = Image::open(path, &OpenOptions::default())?;
    let disk = image.disk();
    for offset in [100, 3000 + 1024 * seed, 13_000] {
        disk.write(offset, &noise(seed + offset, 1500));
    }
    let changes = disk.into_changes();
    image.commit("scatter", changes)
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

/// Checks what later opens find. Returns the file as it settles.
fn settled(bench: &Bench, original: &[u8], access: Access) -> Vec<u8> {
    let left = bench.file();
    let in_memory = volume(&bench.open(Access::ReadOnly));
    assert!(bench.file() == left, "a read-only open wrote to the image");
    assert!(smoothly(|| volume(&bench.open(access))) == in_memory, "recovery differs on disk and in memory");
    let file = bench.file();
    smoothly(|| scatter(&bench.path, 0).and_then(|()| undo(&bench.path, usize::MAX))).unwrap();
    assert!(bench.file() == original, "undoing everything did not give the original");
    file
}

fn fail_everywhere(name: &str, original: &[u8], earlier_steps: u64, command: impl Fn(&Path) -> Result<()>) {
    let bench = prepared(name, original, earlier_steps);
    let old = bench.file();
    smoothly(|| command(&bench.path)).unwrap();
    let new = bench.file();
    assert!(old != new);
    for (fault, tears) in FAULTS.into_iter().flat_map(|fault| [(fault, false), (fault, true)]) {
        for failing in 0.. {
            let bench = prepared(name, original, earlier_steps);
            let (outcome, was_reached) = faults::run(failing, fault, tears, || command(&bench.path));
            let case = format!("{fault:?} at operation {failing}, torn: {tears}, gave {outcome:?}");
            if outcome.as_ref().is_err_and(|error| error.to_string().contains("nothing was")) {
                assert!(bench.file() == old, "{case}");
            }
            let file = settled(&bench, original, if tears { Access::Inspect } else { Access::Write });
            assert!(file == new || (file == old && outcome.is_err()), "{case}");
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
fn recovery_may_itself_be_interrupted() {
    for original in [raw_sample(), imd_sample()] {
        let (mut rolled_back, mut finished) = (0, 0);
        for (first, second) in (0..9).flat_map(|first| (0..9).map(move |second| (first, second))) {
            let bench = prepared("a", &original, 1);
            let old = bench.file();
            let _ = faults::run(first, Fault::Kill, true, || scatter(&bench.path, 5));
            let notes = bench.open(Access::Scratch).notes().concat();
            rolled_back += usize::from(notes.contains("rolled back in memory"));
            finished += usize::from(notes.contains("finished in memory"));
            let expected = volume(&bench.open(Access::ReadOnly));
            let (seen, _) =
                faults::run(second, Fault::PowerCut(1), true, || volume(&bench.open(Access::Write)));
            assert!(seen == expected, "{first}, {second}");
            let file = settled(&bench, &original, Access::Write);
            assert!(volume(&in_memory(&file)) == expected && (file == old || !notes.contains("rolled back")));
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

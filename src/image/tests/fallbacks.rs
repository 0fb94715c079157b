//! File systems that lack a sync or a safe rename, as against ones that fail.

use rustix::io::Errno;

use super::faults::{Call, Fault, refusing};
use super::*;

type Refusals<'a> = &'a [(Call, Errno)];

const UNSUPPORTED: [Errno; 5] = [Errno::NOTSUP, Errno::OPNOTSUPP, Errno::INVAL, Errno::NOSYS, Errno::NOTTY];
const DENIED: [Errno; 2] = [Errno::ACCESS, Errno::PERM];
const FAILURES: [Errno; 4] = [Errno::IO, Errno::NOSPC, Errno::DQUOT, Errno::ROFS];
const SHARE: Refusals =
    &[(Call::FullSync, Errno::NOTSUP), (Call::OpenFolder, Errno::ACCESS), (Call::RenameToNew, Errno::NOTSUP)];

/// Each way to lack a sync, and the cause that the note must give.
fn missing_syncs() -> Vec<(Vec<(Call, Errno)>, &'static str)> {
    let of_files = UNSUPPORTED.into_iter().flat_map(|error| {
        [
            (vec![(Call::FullSync, error)], "has no full sync"),
            (vec![(Call::FullSync, error), (Call::PlainSync, error)], "the file system cannot sync"),
        ]
    });
    let of_folders = UNSUPPORTED.into_iter().chain(DENIED).map(|error| vec![(Call::OpenFolder, error)]);
    of_files.chain(of_folders.map(|calls| (calls, "the folder cannot be synced"))).collect()
}

#[track_caller]
fn only(notes: Vec<String>) -> String {
    assert_eq!(notes.len(), 1, "{notes:?}");
    notes.concat()
}

#[test]
fn writes_and_undo_go_ahead_without_a_sync_and_say_so_once() {
    for (calls, cause) in missing_syncs() {
        let bench = Bench::new(&[0; 1024]);
        let mut image = bench.open(Access::Write);
        refusing(&calls, || {
            write(&mut image, 0, b"one").unwrap();
            write(&mut image, 3, b"two").unwrap();
            assert!(bench.file().starts_with(b"onetwo"));
            image.undo(2).unwrap();
            assert!(bench.file() == [0; 1024] && bench.names() == ["disk"]);
            write(&mut image, 0, b"three").unwrap();
        });
        assert_says(
            only(image.notes()),
            &format!("{cause}, so a write is all or nothing if the program is killed"),
        );
    }
}

#[test]
fn a_new_or_replaced_file_is_written_without_a_sync_and_says_so() {
    for (calls, cause) in missing_syncs() {
        let bench = Bench::new(b"old");
        for target in [bench.beside("new"), bench.path.clone()] {
            let notes = refusing(&calls, || convert(&in_memory(b"data"), &target)).unwrap();
            assert_says(only(notes), &format!("{cause}, so a power cut"));
            assert_eq!(fs::read(target).unwrap(), b"data");
        }
        assert_says(only(refusing(&calls, || format_over(&bench.path, b"blank")).unwrap()), cause);
        assert_eq!(bench.file(), b"blank");
    }
}

#[test]
fn a_real_failure_of_a_sync_still_fails_the_write() {
    for error in FAILURES {
        let failures: [Refusals; 3] = [
            &[(Call::FullSync, error)],
            &[(Call::FullSync, Errno::NOTSUP), (Call::PlainSync, error)],
            &[(Call::OpenFolder, error)],
        ];
        for calls in failures {
            let (bench, cause) = (Bench::new(&[0; 1024]), std::io::Error::from(error).to_string());
            let outcome = refusing(calls, || write(&mut bench.open(Access::Write), 0, b"one"));
            assert_says(outcome.unwrap_err(), &cause);
            assert!(bench.file() == [0; 1024]);
            let outcome = refusing(calls, || convert(&in_memory(b"data"), &bench.beside("new")));
            assert_says(outcome.unwrap_err(), &cause);
        }
    }
}

#[test]
fn a_kill_is_still_all_or_nothing_without_any_sync() {
    let calls = [(Call::FullSync, Errno::INVAL), (Call::PlainSync, Errno::INVAL)];
    let (old, new) = (noise(1, 2048), noise(2, 2048));
    for failing in 0.. {
        let bench = Bench::new(&old);
        let work = || refusing(&calls, || write(&mut bench.open(Access::Write), 0, &new));
        let (_, was_killed) = faults::run(failing, Fault::Kill, true, work);
        drop(bench.open(Access::Write));
        assert!(bench.file() == new || (was_killed && bench.file() == old), "operation {failing}");
        if !was_killed {
            assert!(failing >= 3);
            break;
        }
    }
}

#[test]
fn a_new_file_is_written_without_a_safe_rename() {
    for error in UNSUPPORTED.into_iter().chain(DENIED) {
        let bench = Bench::new(b"");
        let work = || convert(&in_memory(b"data"), &bench.beside("new"));
        let note = only(refusing(&[(Call::RenameToNew, error)], work).unwrap());
        assert_says(note, "new is complete, but the file system lacks a safe rename");
        assert_eq!(fs::read(bench.beside("new")).unwrap(), b"data");
        assert_eq!(bench.names(), ["disk", "new"]);
    }
}

#[test]
fn a_file_that_appears_meanwhile_is_never_replaced() {
    for calls in [SHARE, &[]] {
        let bench = Bench::new(b"");
        let target = bench.beside("new");
        let options = ExportOptions::default();
        let intrude = |_: export::Sink| {
            fs::write(&target, "theirs").unwrap();
            Ok(())
        };
        assert_says(
            refusing(calls, || export::Target::new(&target, &options).write_whole(&target, 4, intrude))
                .unwrap_err(),
            "exists",
        );
        assert_eq!(fs::read(&target).unwrap(), b"theirs");
        assert_eq!(bench.names(), ["disk", "new"]);
    }
}

#[test]
fn a_real_failure_of_a_rename_leaves_nothing_behind() {
    for error in FAILURES {
        let failures: [Refusals; 2] =
            [&[(Call::RenameToNew, error)], &[(Call::RenameToNew, Errno::NOTSUP), (Call::RenameOver, error)]];
        for calls in failures {
            let bench = Bench::new(b"");
            let outcome = refusing(calls, || convert(&in_memory(b"data"), &bench.beside("new")));
            assert_says(outcome.unwrap_err(), &std::io::Error::from(error).to_string());
            assert_eq!(bench.names(), ["disk"]);
        }
    }
}

#[test]
fn an_image_and_its_mapfile_share_one_note_for_all_that_is_lacking() {
    let (bench, source) = (Bench::new(b""), in_memory(&imd_file(&plain_tracks(4)[1..])));
    let mut notes = refusing(SHARE, || convert(&source, &bench.beside("new"))).unwrap();
    assert_says(notes.remove(0), "new.map marks");
    let note = only(notes);
    assert_says(&note, "has no full sync");
    assert_says(&note, "lacks a safe rename");
    assert_eq!(bench.names(), ["disk", "new", "new.map"]);
}

#[test]
fn a_replay_s_files_need_no_note() {
    let bench = Bench::new(b"");
    for (name, is_throwaway) in [("kept", false), ("replayed", true)] {
        let mut options = ExportOptions::default();
        options.host.sandbox = is_throwaway.then(|| bench.beside(""));
        let note = refusing(SHARE, || write_file(&bench.beside(name), b"page", &options)).unwrap();
        assert_eq!(note.is_none(), is_throwaway);
    }
}

#[test]
fn a_file_is_replaced_where_its_permissions_cannot_be_set() {
    use std::os::unix::fs::PermissionsExt;
    for error in UNSUPPORTED.into_iter().chain(DENIED) {
        // A new file cannot have the second mode, unless the umask is 0.
        for mode in [0o600, 0o777] {
            let bench = Bench::new(b"old");
            fs::set_permissions(&bench.path, PermissionsExt::from_mode(mode)).unwrap();
            let work = || convert(&in_memory(b"data"), &bench.path);
            let notes = refusing(&[(Call::SetPermissions, error)], work).unwrap().concat();
            let found = fs::metadata(&bench.path).unwrap().permissions().mode() & 0o777;
            assert!(bench.file() == b"data" && found & !mode == 0);
            assert_eq!(notes.contains("the old file's permissions"), found != mode, "{notes}");
        }
    }
    let bench = Bench::new(b"old");
    refusing(&[(Call::SetPermissions, Errno::IO)], || convert(&in_memory(b"data"), &bench.path)).unwrap_err();
    assert!(bench.file() == b"old" && bench.names() == ["disk"]);
}

#[test]
fn a_file_system_without_locks_is_named() {
    for error in UNSUPPORTED.into_iter().chain([Errno::NOLCK]) {
        let bench = Bench::new(&[0; 1024]);
        refusing(&[(Call::Lock, error)], || {
            let mut image = bench.open(Access::Write);
            assert_says(said(&image), "read-only, because its file system does not support locks");
            assert_says(write(&mut image, 0, b"one").unwrap_err(), "copy it to a local disk");
            let refusal = convert(&in_memory(b"data"), &bench.path).unwrap_err();
            assert_says(&refusal, "does not support locks");
            assert_says(&refusal, "delete this one first");
            convert(&in_memory(b"data"), &bench.beside("new")).unwrap();
        });
    }
}

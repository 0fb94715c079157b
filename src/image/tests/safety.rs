//! One test for each promise in `docs/safety.md` that is not about crashes.

use super::*;
use crate::image::bytes::ranges::joined;
use crate::image::history::proposal::Proposal;
use crate::image::history::{Coverage, History, Location};

const MAP: &str = "# Mapfile\n0x0 + 1\n0 0x400 +\n0x400 0x400 - # lost\n2048 04000 +\n";

fn sample() -> Vec<u8> {
    noise(7, 4096)
}

fn commands(image: &Image) -> Vec<String> {
    image.history().unwrap().into_iter().map(|step| step.command).collect()
}

fn with_mapfile(bench: &Bench, access: Access) -> Image {
    fs::write(bench.beside("map"), MAP).unwrap();
    Image::open(
        &bench.path,
        &OpenOptions { access, mapfile: Some(bench.beside("map")), ..OpenOptions::default() },
    )
    .unwrap()
}

fn set_read_only(path: &Path, read_only: bool) {
    let mut permissions = fs::metadata(path).unwrap().permissions();
    permissions.set_readonly(read_only);
    fs::set_permissions(path, permissions).unwrap();
}

#[test]
fn looking_and_writing_the_same_bytes_create_no_file() {
    let bench = Bench::new(&sample());
    for access in [Access::Write, Access::Inspect, Access::ReadOnly, Access::Scratch] {
        let image = bench.open(access);
        assert!(image.detected().is_empty() && image.notes().is_empty() && commands(&image).is_empty());
    }
    let mut image = bench.open(Access::Write);
    write(&mut image, 100, &sample()[100..900]).unwrap();
    assert_eq!((image.undo(1).unwrap().len(), image.revision()), (0, 0));
    assert_eq!(bench.names(), ["disk"]);
}

#[test]
fn history_and_undo_work_across_runs() {
    let bench = Bench::new(&sample());
    for offset in [1, 2, 3] {
        write(&mut bench.open(Access::Write), offset, b"abc").unwrap();
    }
    assert_eq!(commands(&bench.open(Access::ReadOnly)), ["write 1", "write 2", "write 3"]);
    let undone = bench.open(Access::Write).undo(2).unwrap();
    assert_eq!((&*undone[0].command, undone[0].bytes, undone[0].time.is_some()), ("write 3", 3, true));
    assert_eq!(&bench.file()[1..5], [b'a', b'b', b'c', sample()[4]]);
    bench.open(Access::Write).undo(usize::MAX).unwrap();
    assert!(bench.file() == sample());
    assert_eq!(bench.names(), ["disk"]);
}

#[test]
fn scratch_and_read_only_leave_the_host_alone() {
    for file in
        [sample(), imd_file(&plain_tracks(2)), gzipped(&sample()), gzipped(&imd_file(&plain_tracks(2)))]
    {
        let bench = Bench::new(&file);
        assert_says(write(&mut bench.open(Access::ReadOnly), 0, b"new").unwrap_err(), "read-only");
        let mut image = bench.open(Access::Scratch);
        let before = volume(&image);
        write(&mut image, 0, b"one").unwrap();
        image.forget_history();
        write(&mut image, 3, b"two").unwrap();
        assert_eq!(image.disk().bytes(0, 6), b"onetwo");
        assert_eq!(image.undo(9).unwrap(), [Step { command: "write 3".into(), time: None, bytes: 3 }]);
        assert!(volume(&image) == [b"one", &before[3..]].concat());
        assert!(bench.file() == file && bench.names() == ["disk"]);
    }
}

#[test]
fn a_second_writer_is_refused() {
    let bench = Bench::new(&sample());
    let first = bench.open(Access::Write);
    let mut second = bench.open(Access::Write);
    assert_says(said(&second), "another writer");
    assert_says(write(&mut second, 0, b"x").unwrap_err(), "another writer");
    assert_says(second.undo(1).unwrap_err(), "another writer");
    assert_says(format_over(&bench.path, &[1; 512]).unwrap_err(), "another writer");
    assert_says(convert(&in_memory(&[1; 512]), &bench.path).unwrap_err(), "another writer");
    drop(first);
    let _looking = bench.open(Access::Inspect);
    write(&mut bench.open(Access::Write), 0, b"x").unwrap();
}

#[test]
fn a_write_protected_file_opens_read_only() {
    let bench = Bench::new(&sample());
    set_read_only(&bench.path, true);
    assert_eq!(said(&bench.open(Access::Write)), "read-only, because the file is write-protected");
    assert_says(bench.open(Access::Write).check_writable().unwrap_err(), "--scratch");
    assert_eq!(said(&bench.open(Access::Inspect)), "");
}

#[test]
fn a_history_that_does_not_fit_is_set_aside_and_never_applied() {
    let bench = Bench::new(&sample());
    write(&mut bench.open(Access::Write), 0, b"first").unwrap();
    let history = fs::read(bench.beside("disk.undo")).unwrap();
    let mut other = bench.file();
    other[4000] ^= 1;
    fs::write(&bench.path, &other).unwrap();
    let mut image = bench.open(Access::Write);
    assert_says(image.history().unwrap_err(), "does not fit");
    assert_says(image.undo(1).unwrap_err(), "does not fit");
    write(&mut image, 9, b"second").unwrap();
    assert_says(image.notes().concat(), "renamed disk.undo.old1");
    assert_eq!(image.undo(9).unwrap().len(), 1);
    assert!(bench.file() == other && fs::read(bench.beside("disk.undo.old1")).unwrap() == history);
}

#[test]
fn places_that_the_fingerprint_skips_are_compared_where_they_were_written() {
    use std::io::{Seek, SeekFrom};
    const FAR: u64 = (16 << 20) + (64 << 10);
    let bench = Bench::new(b"");
    let mut host_file = fs::File::options().write(true).open(&bench.path).unwrap();
    host_file.set_len(FAR + 512).unwrap();
    let mut file =
        Store::attach(bytes::lock::open_locked(&Host::default(), &bench.path).ok().unwrap()).unwrap();
    let location = Location::new(&Host::default(), &bench.path, true, None);
    let mut history = History::new("disk", location, Coverage::Device);
    let patch = |_, bytes: &mut [u8]| {
        bytes.fill(7);
        Ok(())
    };
    let whole = Proposal::replacing(&file, "far", 512, file.len(), &patch);
    history.commit(&mut file, &Proposal { areas: joined(Some(FAR..FAR + 512)), ..whole }).unwrap();
    assert_eq!(bench.names(), ["disk"], "a device's history belongs in the state folder");
    host_file.seek(SeekFrom::Start(FAR)).and_then(|_| host_file.write_all(&[8])).unwrap();
    assert_says(history.undo(&mut file, 1).unwrap_err(), "does not fit");
}

#[test]
fn foreign_newer_and_damaged_histories_are_kept() {
    let bench = Bench::new(&sample());
    write(&mut bench.open(Access::Write), 0, b"first").unwrap();
    let mut damaged = fs::read(bench.beside("disk.undo")).unwrap();
    damaged[100] ^= 1;
    for (file, number) in
        [b"my notes".to_vec(), b"DVUNDO\r\n\x03\0\0\0more".to_vec(), damaged].iter().zip(1..)
    {
        fs::write(bench.beside("disk.undo"), file).unwrap();
        let mut image = bench.open(Access::Write);
        assert!(image.undo(1).is_err());
        write(&mut image, 0, &[number]).unwrap();
        assert_eq!(&fs::read(bench.beside(&format!("disk.undo.old{number}"))).unwrap(), file);
    }
}

#[test]
fn a_torn_history_tail_is_tolerated() {
    for change in
        [|log: &mut Vec<u8>| log.extend(b"E\x40\0\0\0torn"), |log: &mut Vec<u8>| log.truncate(log.len() - 3)]
    {
        let bench = Bench::new(&sample());
        write(&mut bench.open(Access::Write), 0, b"first").unwrap();
        let mut log = fs::read(bench.beside("disk.undo")).unwrap();
        change(&mut log);
        fs::write(bench.beside("disk.undo"), log).unwrap();
        let mut image = bench.open(Access::Write);
        assert_eq!(image.disk().bytes(0, 5), b"first");
        assert_eq!(image.undo(1).unwrap().len(), 1);
        assert!(bench.file() == sample());
    }
}

#[cfg(unix)]
#[test]
fn an_image_replaced_during_a_session_is_not_written() {
    let bench = Bench::new(&sample());
    let mut image = bench.open(Access::Write);
    write(&mut image, 0, b"first").unwrap();
    let touch = |seconds| {
        let time = std::time::UNIX_EPOCH + std::time::Duration::from_secs(seconds);
        fs::File::open(&bench.path).unwrap().set_modified(time).unwrap();
    };
    touch(1);
    write(&mut image, 0, b"again").unwrap();
    fs::write(&bench.path, noise(8, 4096)).unwrap();
    touch(2);
    assert_says(write(&mut image, 0, b"x").unwrap_err(), "another program");
    assert_says(image.undo(1).unwrap_err(), "another program");
    assert!(bench.file() == noise(8, 4096));
}

#[test]
fn a_history_deleted_during_a_session_starts_again() {
    let bench = Bench::new(&sample());
    let mut image = bench.open(Access::Write);
    write(&mut image, 0, b"first").unwrap();
    fs::remove_file(bench.beside("disk.undo")).unwrap();
    write(&mut image, 1, b"second").unwrap();
    assert_eq!(commands(&bench.open(Access::ReadOnly)), ["write 1"]);
}

#[test]
fn without_a_durable_history_writes_are_refused() {
    let bench = Bench::new(&sample());
    for place in [bench.beside("absent/log"), bench.folder.path().to_owned()] {
        let mut image =
            Image::open(&bench.path, &OpenOptions { history: Some(place), ..Default::default() }).unwrap();
        assert_says(write(&mut image, 0, b"x").unwrap_err(), "cannot keep the undo history");
    }
    let itself = OpenOptions { history: Some(bench.path.clone()), ..Default::default() };
    assert_says(Image::open(&bench.path, &itself).err().unwrap(), "it is the open image");
    assert!(bench.file() == sample());
}

#[cfg(unix)]
#[test]
fn an_unwritable_folder_sends_the_history_to_the_state_folder() {
    let bench = Bench::new(&sample());
    set_read_only(bench.folder.path(), true);
    write(&mut bench.open(Access::Write), 0, b"x").unwrap();
    set_read_only(bench.folder.path(), false);
    assert_eq!(bench.names(), ["disk"]);
    assert_eq!(fs::read_dir(bench.state.path().join("diskverify")).unwrap().count(), 1);
    bench.open(Access::Write).undo(1).unwrap();
    assert!(bench.file() == sample());
}

#[cfg(unix)]
#[test]
fn links_and_permissions_survive() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let bench = Bench::new(&imd_file(&plain_tracks(2)));
    let mode = |name| fs::metadata(bench.beside(name)).unwrap().permissions().mode() & 0o777;
    fs::set_permissions(&bench.path, PermissionsExt::from_mode(0o600)).unwrap();
    symlink("disk", bench.beside("soft")).unwrap();
    fs::hard_link(&bench.path, bench.beside("hard")).unwrap();
    write(&mut Image::open(&bench.beside("soft"), &OpenOptions::default()).unwrap(), 0, b"grows").unwrap();
    format_over(&bench.beside("soft"), &sample()).unwrap();
    assert!(fs::read(bench.beside("hard")).unwrap() == sample());
    assert_eq!(commands(&bench.open(Access::ReadOnly)), ["write 0", "format"]);
    convert(&in_memory(&[1; 512]), &bench.beside("soft")).unwrap();
    assert!(bench.beside("soft").is_symlink() && bench.file() == [1; 512]);
    assert_eq!((mode("disk"), mode("disk.undo")), (0o600, 0o600));
}

#[test]
fn host_writes_cannot_land_on_the_image_its_history_or_its_mapfile() {
    let bench = Bench::new(&sample());
    let image = with_mapfile(&bench, Access::Scratch);
    fs::hard_link(&bench.path, bench.beside("hard")).unwrap();
    fs::create_dir(bench.beside("sub")).unwrap();
    fs::write(bench.beside("twin"), sample()).unwrap();
    let mut refused = vec![("disk", "open image"), ("hard", "open image"), ("map", "mapfile")];
    refused.extend([("disk.undo", "history"), ("sub/../disk.undo", "history")]);
    #[cfg(unix)]
    for (link, target, role) in [("soft", "disk", "open image"), ("dangling", "disk.undo", "history")] {
        std::os::unix::fs::symlink(target, bench.beside(link)).unwrap();
        refused.push((link, role));
    }
    for (name, role) in refused {
        assert_says(image.guard_host_write(&bench.beside(name)).unwrap_err(), role);
        assert_says(convert(&image, &bench.beside(name)).unwrap_err(), role);
    }
    for name in ["twin", "new", "sub/disk.undo"] {
        image.guard_host_write(&bench.beside(name)).unwrap();
    }
}

#[test]
fn a_lost_sector_that_is_written_stays_readable_until_undone() {
    let bench = Bench::new(&[0; 4096]);
    let mut image = with_mapfile(&bench, Access::Write);
    assert_eq!(said(&image), "the mapfile marks 1024 bytes unreadable, in 1 place");
    write(&mut image, 1024, &[0; 512]).unwrap();
    write(&mut image, 1536, &[1; 100]).unwrap();
    assert_eq!(gaps(&image), [(1636..2048, Flaw::Unread)]);
    assert_eq!(fs::read_to_string(bench.beside("map")).unwrap(), MAP);
    drop(image);
    let mut scratch = with_mapfile(&bench, Access::Scratch);
    write(&mut scratch, 1536, &[2; 512]).unwrap();
    assert_eq!(gaps(&scratch), []);
    scratch.undo(9).unwrap();
    assert_eq!(gaps(&scratch), [(1636..2048, Flaw::Unread)]);
    let mut image = with_mapfile(&bench, Access::Write);
    image.undo(2).unwrap();
    assert_eq!(gaps(&image), [(1024..2048, Flaw::Unread)]);
}

#[test]
fn format_can_be_undone_whatever_the_file_was() {
    for file in [imd_file(&plain_tracks(2)), gzipped(&sample()), b"PK\x03\x04 a zip".to_vec(), Vec::new()] {
        let bench = Bench::new(&file);
        format_over(&bench.path, &sample()).unwrap();
        let mut image = bench.open(Access::Write);
        write(&mut image, 0, b"HXCPICFE").unwrap();
        drop(image);
        let mut image = bench.open(Access::Write);
        assert_eq!(image.undo(usize::MAX).unwrap().len(), 2);
        assert!(bench.file() == file);
        assert_eq!(image.sector_size().is_some(), file.starts_with(b"IMD"));
    }
}

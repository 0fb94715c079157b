//! Virtual disks. The input is a byte that chooses a sound file, and then that file's headers and tables.
//!
//! A refusal must give advice, and `undo all` must restore the file.

use std::fs;
use std::sync::LazyLock;

use diskverify::{ErrorKind, Session, Status};

use super::virtual_disks::{Format, VirtualDisk, seal};
use super::{Folder, Target, attempt, scribble, volumes};

pub const VIRTUAL_DISK: Target = Target { name: "virtual_disk", seeds, prepare, check };

/// With this bit set in the first byte, a VHD's checks are left as the input has them.
const UNMENDED: u8 = 0x80;

/// Each format holds the same volume in order, with two blocks exchanged, and without its last block.
static SOUND: LazyLock<Vec<(Format, VirtualDisk)>> = LazyLock::new(|| {
    let orders: [&[usize]; 3] = [&[0, 1, 2, 3, 4], &[0, 1, 3, 2, 4], &[0, 1, 2, 3]];
    let shapes = |format: Format| match format {
        Format::Vhdx => vec![(format, format.holding(volumes::small(), 1 << 20, &[0]))],
        _ => orders.map(|order| (format, format.holding(volumes::small(), 4096, order))).into(),
    };
    Format::ALL.into_iter().flat_map(shapes).collect()
});

fn seeds() -> Vec<Vec<u8>> {
    let seed = |((_, disk), choice): (&(Format, VirtualDisk), u8)| {
        let records = disk.records.iter().flat_map(|record| &disk.file[record.clone()]);
        [choice].into_iter().chain(records.copied()).collect()
    };
    SOUND.iter().zip(0..).map(seed).collect()
}

fn chosen(input: &[u8]) -> &'static (Format, VirtualDisk) {
    &SOUND[usize::from(input.first().map_or(0, |choice| choice & !UNMENDED)) % SOUND.len()]
}

/// Each byte that is left over cuts the file shorter.
fn prepare(input: &[u8]) -> Vec<u8> {
    let (format, disk) = chosen(input);
    let (mut file, mut bytes) = (disk.file.clone(), input.iter().skip(1));
    for (at, &byte) in disk.records.iter().cloned().flatten().zip(&mut bytes) {
        file[at] = byte;
    }
    if matches!(format, Format::DynamicVhd | Format::DifferencingVhd) {
        // A search through gigabytes of zeros would pass for a hang.
        file[48..53].fill(0);
        if input.first().is_some_and(|choice| choice & UNMENDED == 0) {
            seal(&mut file[..512], 64);
            seal(&mut file[512..1536], 36);
        }
    }
    file.truncate(file.len().saturating_sub(bytes.map(|&byte| usize::from(byte)).sum()).max(1));
    file
}

fn check(input: &[u8], file: &[u8]) {
    let folder = Folder::default();
    let path = folder.file("disk", file);
    let mut session = match Session::open(&path) {
        Ok(session) => session,
        Err(error) => {
            // Other first bytes make it a corrupt file of another container.
            let is_refused =
                error.kind() == ErrorKind::Foreign || !file.starts_with(&chosen(input).1.file[..2]);
            assert!(is_refused && error.to_string().contains("note: "), "{error}");
            assert!(Session::from_bytes(file.to_vec()).is_err(), "the bytes open, but the file does not");
            return;
        }
    };
    for line in ["disk", "verify", "ls"] {
        attempt(&mut session, line, &[]);
    }
    let (format, sound) = chosen(input);
    if *format == Format::DynamicVhd && file == sound.file && sound.blocks.len() == 5 {
        assert!(folder.converted(&mut session, "raw").unwrap() == volumes::small(), "a sound VHD is misread");
    }
    if scribble(&mut session, 2) {
        drop(session);
        let mut session = Session::open(&path).expect("the file does not open after a write");
        assert!(attempt(&mut session, "undo all", &[]).status == Status::Done, "undo failed");
    }
    assert!(fs::read(&path).unwrap() == file, "undo did not give the file back");
}

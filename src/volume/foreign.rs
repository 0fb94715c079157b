//! Recognises disks and files that cannot be opened, so that an error can say what they seem to be.

use crate::image::Disk;

/// Every mark lies in this much of a disk's start.
const START: usize = 16 << 10;
const SECTOR: usize = 512;

/// What a disk or a file seems to be, in words that follow "it looks like".
pub type Foreign = &'static str;

/// Says what the disk looks like, or else what the first recognisable one of its PC partitions does.
pub fn recognize(disk: &Disk) -> Option<Foreign> {
    let start = disk.bytes(0, START);
    if let Some(kind) = by_marks(&start) {
        return Some(kind);
    }
    // A PC's first sector ends with four 16-byte partition entries and the bytes 55 AA. An entry has its type
    // at byte 4, which is 0 if it is unused, and its first sector at byte 8.
    if start[510..512] != [0x55, 0xAA] {
        return None;
    }
    let mut used = start[446..510].chunks(16).filter(|entry| entry[4] != 0);
    used.find_map(|entry| by_marks(&disk.bytes(u64::from(number(entry, 8, 4)) * SECTOR as u64, START)))
}

/// Reads a little-endian number.
fn number(bytes: &[u8], at: usize, width: usize) -> u32 {
    bytes[at..at + width].iter().rev().fold(0, |sum, &byte| sum << 8 | u32::from(byte))
}

fn by_marks(start: &[u8]) -> Option<Foreign> {
    let has_magic = |at, magic: u32| [magic, magic.swap_bytes()].contains(&number(start, at, 4));
    // Intel's System V has a label like iRMX's, with another driver and system id, and no fnodes.
    let is_intel_unix =
        start[384 + 11] == 6 && number(start, 384 + 34, 2) == 0x40 && number(start, 384 + 18, 2) == 0;
    // ISIS-II lists its own directory, on track 1. Names are padded with NULs.
    let is_isis = start.chunks(16).any(|entry| entry.starts_with(b"\0ISIS\0\0DIR"));
    // PC/IX has the same magic number, and a block size where System V has part of a date.
    let is_system_v = has_magic(512 + 504, 0xFD18_7E20) && !matches!(number(start, 512 + 422, 2), 512 | 1024);
    let is_ext2 = number(start, 1024 + 56, 2) == 0xEF53 && number(start, 1024 + 24, 4) <= 6;
    let marks = [
        (start.starts_with(b"SQLite format 3"), "an SQLite database, perhaps a FluxEngine capture"),
        (start.starts_with(&[0x09, 0x00, 0x6B, 0xEA]), "a PC/IX or AIX backup diskette"),
        (is_tar(&start[..SECTOR]), "a tar archive"),
        (is_intel_unix, "a disk of Intel's Unix System V"),
        (is_system_v, "a Unix System V volume"),
        (has_magic(1024 + 1016, 0x002B_5544), "a Xenix volume"),
        (is_ext2, "a Linux ext2, ext3 or ext4 volume"),
        (is_isis, "an Intel ISIS-II disk"),
        (is_fat(start), "a DOS (FAT) disk"),
    ];
    marks.into_iter().find_map(|(is_there, kind)| is_there.then_some(kind))
}

/// The oldest tar has no signature, but every header has an octal sum of its bytes, with blanks for the sum
/// itself.
fn is_tar(header: &[u8]) -> bool {
    let digits = String::from_utf8_lossy(&header[148..156]);
    let sum: u32 =
        header[..148].iter().chain(b"        ").chain(&header[156..]).map(|&byte| u32::from(byte)).sum();
    header[0] != 0 && u32::from_str_radix(digits.trim_matches([' ', '\0']), 8) == Ok(sum)
}

/// A DOS boot sector gives the sector size, the sectors in a cluster, the reserved sectors, the number of
/// allocation tables and a media byte. Each has only a few possible values.
fn is_fat(start: &[u8]) -> bool {
    let has_parameters = (128..=4096).contains(&number(start, 11, 2))
        && number(start, 11, 2).is_power_of_two()
        && start[13].is_power_of_two()
        && number(start, 14, 2) > 0
        && matches!(start[16], 1 | 2)
        && start[21] >= 0xF0;
    // DOS 1 has no parameters. Its two tables take one or two sectors each, and start alike.
    let (table, second) = (&start[SECTOR..][..16], |sector: usize| &start[sector * SECTOR..][..16]);
    let has_tables = matches!(table, [0xFC..=0xFF, 0xFF, 0xFF, ..])
        && table.iter().any(|&byte| byte != 0xFF)
        && (table == second(2) || table == second(3));
    has_parameters || has_tables
}

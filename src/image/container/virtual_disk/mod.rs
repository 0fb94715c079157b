//! The disks of emulators, which keep their blocks in any order and leave out those that were never written.
//!
//! A dynamic VHD is unpacked into memory. Any other is read as raw bytes, which is right only within one
//! *piece*: a stretch of the file that its tables show to hold a stretch of the disk.

mod qcow2;
mod table;
mod vdi;
mod vhd;
mod vhdx;
mod vmdk;

use std::ops::Range;

use table::{Home, Run, SECTOR, Table};

use super::detect::Detected;
use super::gzip::MAX_UNPACKED;
use super::mapfile::bytes_in;
use crate::error::{Error, Result};
use crate::image::bytes::cursor::PIECE;
use crate::image::bytes::gap::{Flaw, Gap};
use crate::image::bytes::ranges::{joined, pieces};
use crate::image::bytes::sparse::is_zero;
use crate::image::bytes::store::Store;
use crate::text::printable;

/// The most zeros that are supplied after the end of a file whose disk goes on with them.
const MOST_ZEROS_SUPPLIED: u64 = 64 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
struct Format {
    name: &'static str,
    /// What `qemu-img -f` calls it.
    driver: &'static str,
}

const QCOW: Format = Format { name: "qcow", driver: "qcow" };
const QCOW2: Format = Format { name: "qcow2", driver: "qcow2" };
const QED: Format = Format { name: "QED", driver: "qed" };
const PARALLELS: Format = Format { name: "Parallels", driver: "parallels" };
const VDI: Format = Format { name: "VDI", driver: "vdi" };
const VHD: Format = Format { name: "VHD", driver: "vpc" };
const VHDX: Format = Format { name: "VHDX", driver: "vhdx" };
const VMDK: Format = Format { name: "VMDK", driver: "vmdk" };

pub struct VirtualDisk {
    format: Format,
    file_name: String,
    /// It holds changes to a parent disk, which `qemu-img` would leave out or refuse.
    is_differencing: bool,
    /// Empty if its tables cannot be read.
    runs: Vec<Run>,
    /// Whether the container gives the disk's bytes, and not the file's.
    pub is_unpacked: bool,
    /// How many zeros the disk has after the bytes with which the file ends.
    pub zeros_after: u64,
    file_length: u64,
}

/// The format of a file that is no VHD, whether it is differencing, and its table.
fn read_tables(file: &Store, start: &[u8]) -> Option<(Format, bool, Option<Table>)> {
    let mut header = start.to_vec();
    header.resize(SECTOR as usize, 0);
    Some(match header[..] {
        [b'Q', b'F', b'I', 0xFB, 0, 0, 0, 1, ..] => (QCOW, false, None),
        [b'Q', b'F', b'I', 0xFB, 0, 0, 0, 2 | 3, ..] => (QCOW2, false, qcow2::table(file, &header)),
        [b'K', b'D', b'M', b'V', 1..=3, 0, 0, 0, ..] => (VMDK, false, vmdk::table(file, &header)),
        _ if header.starts_with(b"COWD\x01\0\0\0") => (VMDK, false, None),
        _ if header.starts_with(b"# Disk DescriptorFile") => (VMDK, false, None),
        _ if header.starts_with(b"vhdxfile") => (VHDX, vhdx::has_parent(file), vhdx::table(file)),
        _ if header.starts_with(b"QED\0\0") => (QED, false, None),
        _ if header.starts_with(b"WithoutFreeSpace") => (PARALLELS, false, None),
        _ if header.starts_with(b"WithouFreSpacExt") => (PARALLELS, false, None),
        _ if header[0x40..].starts_with(b"\x7F\x10\xDA\xBE") && header[0x46..].starts_with(&[1, 0]) => {
            (VDI, vdi::has_parent(&header), vdi::table(file, &header))
        }
        _ => return None,
    })
}

/// Gives `None` for anything but a virtual disk. `unpacking_limit` may lower the most that is unpacked.
pub fn detect(
    name: &str,
    file: &Store,
    start: &[u8],
    unpacking_limit: Option<u64>,
) -> Result<Option<Detected>> {
    let of_vhd = || vhd::Footer::find(file).map(|footer| (VHD, footer.has_parent, footer.table(file)));
    let Some((format, is_differencing, table)) = read_tables(file, start).or_else(of_vhd) else {
        return Ok(None);
    };
    let mut disk = VirtualDisk {
        format,
        file_name: printable(name),
        is_differencing,
        runs: table.map(|table| table.runs).unwrap_or_default(),
        is_unpacked: false,
        zeros_after: 0,
        file_length: file.len(),
    };
    let stored: u64 = disk.runs.iter().filter(|run| run.in_file().is_some()).map(Run::len).sum();
    if disk.is_dynamic_vhd() && !disk.runs.is_empty() && stored <= MAX_UNPACKED {
        if let Some(limit) = unpacking_limit.filter(|&limit| stored > limit) {
            return Err(Error::too_large(format!("{name} unpacks to more than {} MiB", limit >> 20)));
        }
        return disk.unpack(file).map(Some).map_err(Error::cannot("read", name.as_ref()));
    }
    let ends_file = |run: &Run| run.in_file().is_some_and(|bytes| bytes.end == file.len());
    if let Some(next) = disk.runs.iter().skip_while(|run| !ends_file(run)).nth(1)
        && next.home == Home::Zeros
        && next.len() <= MOST_ZEROS_SUPPLIED
    {
        disk.zeros_after = next.len();
    }
    let phrases = vec![format!("{}, read as raw bytes ({})", disk.kind(), disk.advice())];
    Ok(Some(Detected { phrases, virtual_disk: Some(disk), ..Detected::default() }))
}

impl VirtualDisk {
    fn is_dynamic_vhd(&self) -> bool {
        self.format == VHD && !self.is_differencing
    }

    fn size(&self) -> u64 {
        self.runs.last().map_or(0, |run| run.on_disk.end)
    }

    fn unpack(self, file: &Store) -> std::io::Result<Detected> {
        let (mut contents, mut buffer) = (Store::zeros(self.size()), vec![0; PIECE]);
        let mut lost = Vec::new();
        for run in &self.runs {
            if run.home == Home::Elsewhere {
                lost.push(run.on_disk.clone());
            }
            let Some(in_file) = run.in_file() else { continue };
            let on_disk = |at: u64| at - in_file.start + run.on_disk.start;
            for (at, length) in pieces(in_file.clone(), PIECE) {
                let failed = file.read_best_effort(at, &mut buffer[..length]);
                lost.extend(failed.into_iter().map(|bytes| on_disk(bytes.start)..on_disk(bytes.end)));
                if !is_zero(&buffer[..length]) {
                    contents.write(on_disk(at), &buffer[..length])?;
                }
            }
        }
        let (lost, mut phrases) = (joined(lost), vec!["dynamic VHD".to_owned()]);
        if !lost.is_empty() {
            phrases.push(format!("the file is cut short or corrupt, and has lost {}", bytes_in(&lost)));
        }
        Ok(Detected {
            phrases,
            unpacked: Some((contents, "a dynamic VHD is only read")),
            gaps: lost.into_iter().map(|bytes| Gap { bytes, flaw: Flaw::Missing }).collect(),
            virtual_disk: Some(Self { is_unpacked: true, ..self }),
            ..Detected::default()
        })
    }

    pub fn format_name(&self) -> &'static str {
        self.format.name
    }

    /// Whether the tables say where any of the disk's bytes lie.
    pub fn has_pieces(&self) -> bool {
        self.runs.iter().any(|run| run.in_file().is_some())
    }

    /// Whether the file holds one piece, which starts the disk, and the rest of the disk is zeros.
    pub fn is_one_piece(&self) -> bool {
        let Some((first, rest)) = self.runs.split_first() else { return false };
        first.in_file().is_some() && rest.iter().all(|run| run.home == Home::Zeros)
    }

    /// Whether the container gives, for these bytes, one stretch of the disk and nothing else.
    pub fn lies_in_one_piece(&self, bytes: &Range<u64>) -> bool {
        self.runs.iter().any(|run| {
            let Some(mut piece) = run.in_file() else { return false };
            if piece.end == self.file_length {
                piece.end += self.zeros_after;
            }
            // Where the disk ends with the container, whatever lies further is missing from both.
            let ends_disk = run.on_disk.start + (piece.end - piece.start) == self.size();
            let is_open_ended = ends_disk && piece.end >= self.file_length;
            piece.contains(&bytes.start) && (bytes.end <= piece.end || is_open_ended)
        })
    }

    /// Where the file keeps a byte of the disk.
    pub fn in_file(&self, on_disk: u64) -> Option<u64> {
        let run = self.runs.iter().find(|run| run.on_disk.contains(&on_disk))?;
        Some(run.in_file()?.start + (on_disk - run.on_disk.start))
    }

    /// Which byte of the disk a byte of the file is.
    pub fn on_disk(&self, in_file: u64) -> Option<u64> {
        self.runs.iter().find_map(|run| {
            let piece = run.in_file().filter(|piece| piece.contains(&in_file))?;
            Some(run.on_disk.start + (in_file - piece.start))
        })
    }

    fn kind(&self) -> String {
        match self.format.name {
            name if self.is_differencing => format!("a differencing {name}"),
            name if self.is_dynamic_vhd() => {
                format!("a dynamic {name} that is damaged or too large to unpack")
            }
            name => format!("a {name} virtual disk"),
        }
    }

    /// How to make a raw image of it.
    pub fn advice(&self) -> String {
        let mut steps = Vec::new();
        let name = self.file_name.strip_suffix(".gz").inspect(|_| steps.push("unpack it with gunzip, then"));
        let name = name.unwrap_or(&self.file_name);
        if self.is_differencing {
            steps.push("merge it with its parent in the program that made it, then");
        }
        let (source, target) = (for_shell(name), for_shell(&format!("{name}.raw")));
        let command = format!("`qemu-img convert -f {} -O raw {source} {target}`", self.format.driver);
        steps.extend(["make a raw image with", &command]);
        steps.join(" ")
    }

    pub fn refusal(&self) -> Error {
        let (name, kind) = (&self.file_name, self.kind());
        let rule =
            if self.has_pieces() { "and no volume was found in one piece" } else { "not a sector image" };
        Error::foreign(format!("{name} is {kind}, {rule}")).note(self.advice())
    }
}

/// A file name as one argument. `qemu-img` would take a leading dash for an option, and a colon for a protocol.
fn for_shell(name: &str) -> String {
    let path =
        if name.starts_with('-') || name.contains(':') { format!("./{name}") } else { name.to_owned() };
    if path.chars().all(|it| it.is_alphanumeric() || "./_-:".contains(it)) {
        return path;
    }
    format!("'{}'", path.replace('\'', r"'\''"))
}

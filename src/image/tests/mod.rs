//! Tests of the image layer, and the samples that they share.

mod containers;
mod corpus;
mod crashes;
mod exports;
#[cfg(unix)]
mod fallbacks;
mod memos;
mod properties;
mod safety;
mod teledisk;

use std::fs;
use std::io::Write;
use std::ops::Range;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::bytes::store::Store;
use super::container::capture::imd;
use super::*;
use crate::error::{Error, Result};
use crate::host::system::faults::{self, STATE_FOLDER};
use crate::host::{self, Host};
use crate::watch::Unwatched;

impl Image {
    /// Opens a file of the real system.
    pub fn open(path: &Path, options: &OpenOptions) -> Result<Image> {
        Self::open_on(&Host::default(), path, options)
    }
}

/// A temporary folder with one image in it.
struct Bench {
    folder: TempDir,
    state: TempDir,
    path: PathBuf,
}

impl Bench {
    fn new(contents: &[u8]) -> Self {
        let (folder, state) = (TempDir::new().unwrap(), TempDir::new().unwrap());
        STATE_FOLDER.set(Some(state.path().join("diskverify")));
        let path = folder.path().join("disk");
        fs::write(&path, contents).unwrap();
        Self { folder, state, path }
    }

    fn beside(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn open(&self, access: Access) -> Image {
        Image::open(&self.path, &OpenOptions { access, ..OpenOptions::default() }).unwrap()
    }

    fn file(&self) -> Vec<u8> {
        fs::read(&self.path).unwrap()
    }

    fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(self.folder.path()).unwrap();
        let mut names: Vec<_> = entries.map(|entry| host::file_name(&entry.unwrap().path())).collect();
        names.sort();
        names
    }
}

impl Drop for Bench {
    fn drop(&mut self) {
        STATE_FOLDER.set(None);
    }
}

fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    bytes
}

fn in_memory(file: &[u8]) -> Image {
    Image::from_bytes("disk", file.to_vec()).unwrap()
}

fn refusal_of(file: &[u8]) -> String {
    Image::from_bytes("disk", file.to_vec()).err().expect("it opened").to_string()
}

fn volume(image: &Image) -> Vec<u8> {
    image.disk().bytes(0, image.disk().len() as usize)
}

fn gaps(image: &Image) -> Vec<(Range<u64>, Flaw)> {
    image.disk().gaps(0..image.disk().len()).into_iter().map(|gap| (gap.bytes, gap.flaw)).collect()
}

fn said(image: &Image) -> String {
    image.detected().join("; ")
}

fn write(image: &mut Image, offset: u64, bytes: &[u8]) -> Result<()> {
    let disk = image.disk();
    disk.write(offset, bytes);
    let changes = disk.into_changes();
    image.commit(&format!("write {offset}"), changes)
}

fn convert(image: &Image, target: &Path) -> Result<Vec<String>> {
    export(image, image.disk().len(), target, &ExportOptions::default(), &Unwatched)
}

fn format_over(target: &Path, contents: &[u8]) -> Result<Vec<String>> {
    let options = ExportOptions { undoable_as: Some("format".to_owned()), ..ExportOptions::default() };
    export(&in_memory(contents), contents.len() as u64, target, &options, &Unwatched)
}

fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[track_caller]
fn assert_says(text: impl ToString, expected: &str) {
    let text = text.to_string();
    assert!(text.contains(expected), "{expected:?} is not in {text:?}");
}

/// An ImageDisk track, spelled out without the encoder under test.
#[derive(Clone, Debug)]
struct Spelled {
    header: [u8; 3],
    size_code: u8,
    maps: Vec<u8>,
    /// Each sector's id and record.
    sectors: Vec<(u8, Vec<u8>)>,
}

/// The byte that fills a sector of a sample.
fn mark(cylinder: u8, head: u8, id: u8) -> u8 {
    cylinder.wrapping_mul(64).wrapping_add(head * 32).wrapping_add(id)
}

fn spelled(mode: u8, cylinder: u8, head: u8, size_code: u8, ids: impl IntoIterator<Item = u8>) -> Spelled {
    let sectors = ids.into_iter().map(|id| (id, vec![2, mark(cylinder, head, id)])).collect();
    Spelled { header: [mode, cylinder, head], size_code, maps: Vec::new(), sectors }
}

/// Single-sided tracks of eight 512-byte sectors, interleaved.
fn plain_tracks(cylinders: u8) -> Vec<Spelled> {
    (0..cylinders).map(|cylinder| spelled(5, cylinder, 0, 2, [1, 3, 5, 7, 2, 4, 6, 8])).collect()
}

fn plain_volume(cylinders: u8) -> Vec<u8> {
    (0..cylinders).flat_map(|cylinder| (1..=8).flat_map(move |id| [mark(cylinder, 0, id); 512])).collect()
}

fn imd_file(tracks: &[Spelled]) -> Vec<u8> {
    let mut file = b"IMD 1.18: 01/09/1984 12:00:00\r\na comment\r\n\x1A".to_vec();
    for track in tracks {
        file.extend(track.header);
        file.extend([track.sectors.len() as u8, track.size_code]);
        file.extend(track.sectors.iter().map(|(id, _)| id));
        file.extend(&track.maps);
        file.extend(track.sectors.iter().flat_map(|(_, record)| record));
    }
    file
}

fn full_record(kind: u8, data: &[u8]) -> Vec<u8> {
    [&[kind], data].concat()
}

//! From a node's extents to its bytes.

use std::ops::Range;

use super::{Extent, Geometry, Node};
use crate::image::{Disk, Flaw};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Source {
    /// The volume offset of the span's first byte.
    Volume(u64),
    Hole,
    Lost,
}

/// A range of a file's bytes, and where they come from.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Span {
    pub bytes: Range<u64>,
    pub source: Source,
}

impl Span {
    pub fn length(&self) -> u64 {
        self.bytes.end - self.bytes.start
    }

    pub fn on_volume(&self) -> Option<Range<u64>> {
        match self.source {
            Source::Volume(offset) => Some(offset..offset + self.length()),
            Source::Hole | Source::Lost => None,
        }
    }
}

/// A range of a file that cannot be had. It lies in an unreadable sector or, if there is no `flaw`, under an
/// unusable pointer.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct FileGap {
    pub bytes: Range<u64>,
    pub flaw: Option<Flaw>,
    /// A person has said that it is missing, so its cause is unknown.
    pub is_stated: bool,
}

impl FileGap {
    pub fn new(bytes: Range<u64>, flaw: Option<Flaw>) -> Self {
        Self { bytes, flaw, is_stated: false }
    }

    pub fn stated(bytes: Range<u64>) -> Self {
        Self { bytes, flaw: None, is_stated: true }
    }
}

/// These gaps in order, with none empty or overlapping. Those that touch are joined if they have the same cause.
pub fn joined_gaps(gaps: impl IntoIterator<Item = FileGap>) -> Vec<FileGap> {
    let mut gaps = Vec::from_iter(gaps);
    gaps.sort_by_key(|gap| gap.bytes.start);
    let mut joined: Vec<FileGap> = Vec::new();
    for mut gap in gaps {
        gap.bytes.start = gap.bytes.start.max(joined.last().map_or(0, |last| last.bytes.end));
        let continues = |last: &FileGap| {
            (last.bytes.end, last.flaw, last.is_stated) == (gap.bytes.start, gap.flaw, gap.is_stated)
        };
        match joined.last_mut() {
            _ if gap.bytes.is_empty() => {}
            Some(last) if continues(last) => last.bytes.end = gap.bytes.end,
            _ => joined.push(gap),
        }
    }
    joined
}

/// A file's content on a volume.
#[derive(Clone, Copy)]
pub struct Content<'a> {
    pub disk: &'a Disk<'a>,
    pub geometry: Geometry,
    pub node: &'a Node,
}

impl Content<'_> {
    /// Returns the file's size, cut down to what its extents can hold.
    pub fn length(self) -> u64 {
        u64::from(self.node.size).min(self.capacity())
    }

    pub fn capacity(self) -> u64 {
        self.geometry.bytes_in(self.node.content_blocks())
    }

    /// The spans that make up `range` of the file, as far as its extents go.
    pub fn spans(self, range: Range<u64>) -> impl Iterator<Item = Span> {
        let mut position = 0;
        let whole = self.node.extents.iter().map(move |&extent| {
            let start = position;
            position += self.geometry.bytes_in(extent.length());
            (start..position, extent)
        });
        whole.take_while(move |(bytes, _)| bytes.start < range.end).filter_map(move |(whole, extent)| {
            let bytes = whole.start.max(range.start)..whole.end.min(range.end);
            let source = match extent {
                _ if bytes.is_empty() => return None,
                Extent::Data(run) => {
                    Source::Volume(self.geometry.offset(run.first) + bytes.start - whole.start)
                }
                Extent::Hole(_) => Source::Hole,
                Extent::Lost(_) | Extent::Index(_) => Source::Lost,
            };
            Some(Span { bytes, source })
        })
    }

    /// The volume offset of one byte of the file.
    pub fn locate(self, position: u64) -> Option<u64> {
        Some(self.spans(position..position + 1).next()?.on_volume()?.start)
    }

    /// The parts of `range` that cannot be had, in order.
    pub fn gaps(self, range: Range<u64>) -> Vec<FileGap> {
        let mut gaps: Vec<FileGap> = Vec::new();
        let mut add = |bytes: Range<u64>, flaw| match gaps.last_mut() {
            Some(last) if last.bytes.end == bytes.start && last.flaw == flaw => last.bytes.end = bytes.end,
            _ => gaps.push(FileGap::new(bytes, flaw)),
        };
        for span in self.spans(range) {
            if let Some(place) = span.on_volume() {
                let in_file = |offset| offset - place.start + span.bytes.start;
                for gap in self.disk.gaps(place.clone()) {
                    add(in_file(gap.bytes.start)..in_file(gap.bytes.end), Some(gap.flaw));
                }
            } else if span.source == Source::Lost {
                add(span.bytes, None);
            }
        }
        gaps
    }

    /// Reads `range`, with zeros for whatever cannot be had. The caller bounds its length.
    pub fn read(self, range: Range<u64>) -> Vec<u8> {
        self.read_zeroing(range, true)
    }

    /// Reads `range` as [`Self::read`] does, but leaves a sector with a CRC error as the drive gave it.
    pub fn read_as_found(self, range: Range<u64>) -> Vec<u8> {
        self.read_zeroing(range, false)
    }

    fn read_zeroing(self, range: Range<u64>, zeroes_gaps: bool) -> Vec<u8> {
        let mut bytes = vec![0; range.end.saturating_sub(range.start) as usize];
        for span in self.spans(range.clone()) {
            if let Source::Volume(offset) = span.source {
                let part = &mut bytes[(span.bytes.start - range.start) as usize..][..span.length() as usize];
                let gaps = self.disk.read(offset, part);
                if zeroes_gaps {
                    for gap in gaps {
                        part[(gap.bytes.start - offset) as usize..(gap.bytes.end - offset) as usize].fill(0);
                    }
                }
            }
        }
        bytes
    }

    /// Writes `bytes` at `position`, as far as the file has blocks for them.
    pub fn write(self, position: u64, bytes: &[u8]) {
        for span in self.spans(position..position + bytes.len() as u64) {
            if let Source::Volume(offset) = span.source {
                let part = &bytes[(span.bytes.start - position) as usize..][..span.length() as usize];
                self.disk.write(offset, part);
            }
        }
    }
}

//! `sector`: from a block to its cylinder, head and sector id, and back.

use std::ops::Range;

use super::{Invocation, Session};
use crate::error::{Error, Result};
use crate::image::{Address, Grid, Tracks};
use crate::language::blocks::Place;
use crate::open::Mount;
use crate::text::{counted, hex};
use crate::volume::{BlockNo, Run};

/// What says where the sectors lie.
enum Source {
    /// The ids of a capture.
    Ids,
    /// A geometry, whose first byte lies `lead` bytes before the volume's.
    Geometry { tracks: Tracks, lead: u64 },
}

impl Session {
    fn sector_source(&self) -> Result<Source> {
        if self.image.tracks().is_some() {
            return Ok(Source::Ids);
        }
        let (stated, start) = (self.opened.options.order.tracks, self.image.placement.layout.offset);
        if let Grid::Tracks(tracks) = self.facts().grid() {
            return Ok(Source::Geometry { tracks, lead: 0 });
        }
        let sector_size = self.inspect(|fs| Ok(fs.sector_size())).unwrap_or(self.geometry().block_size);
        let stated = stated.and_then(|stated| {
            let size = stated.sector_size.or(sector_size.try_into().ok())?;
            Some(Tracks::new(stated.cylinders, stated.heads, stated.sectors, size))
        });
        let tracks =
            stated.or_else(|| self.opened.mount.as_ref().and_then(Mount::tracks)).ok_or_else(|| {
                Error::invalid("the disk's geometry is not known")
                    .note("open the image with --geometry C,H,S[,BYTES], which gives it")
            })?;
        // What comes before the volume is a part of the disk if there is room for it, and otherwise a header.
        let is_partition =
            start.is_multiple_of(tracks.sector_size.into()) && self.image.stored_length() <= tracks.size();
        Ok(Source::Geometry { tracks, lead: if is_partition { start } else { 0 } })
    }

    /// The sectors that hold these bytes of the volume.
    fn sectors_of(&self, source: &Source, bytes: Range<u64>) -> Vec<Address> {
        let &Source::Geometry { tracks, lead } = source else {
            return self
                .image
                .disk()
                .captured_sectors(bytes)
                .into_iter()
                .map(|(address, _)| address)
                .collect();
        };
        let grid = Grid::Tracks(tracks);
        let addresses =
            grid.sectors_in(lead + bytes.start..lead + bytes.end).filter_map(|it| grid.address(it.start));
        addresses.filter(|&address| tracks.bytes_of(address).is_some()).collect()
    }

    /// The bytes of the volume that a sector holds.
    fn bytes_of(&self, source: &Source, wanted: Address) -> Option<Range<u64>> {
        let &Source::Geometry { tracks, lead } = source else {
            let disk = self.image.disk();
            let mut sectors = disk.captured_sectors(0..disk.len()).into_iter();
            return sectors.find_map(|(address, bytes)| (address == wanted).then_some(bytes));
        };
        let bytes = tracks.bytes_of(wanted)?;
        Some(bytes.start.checked_sub(lead)?..bytes.end - lead)
    }
}

/// How a number is written.
type Base = fn(u64) -> String;

fn span(first: u64, last: u64, base: Base) -> String {
    if first == last { base(first) } else { format!("{} - {}", base(first), base(last)) }
}

fn sectors(addresses: &[Address], base: Base) -> String {
    let follows = |one: &Address, next: &Address| *next == Address { sector: one.sector + 1, ..*one };
    let tracks = addresses.chunk_by(follows).map(|row| {
        let (Address { cylinder, head, sector }, last) = (row[0], row[row.len() - 1].sector);
        format!("cylinder {}, head {}, sector {}", base(cylinder), base(head), span(sector, last, base))
    });
    tracks.collect::<Vec<_>>().join(" and ")
}

fn described(tracks: Tracks) -> String {
    let Tracks { cylinders, heads, sectors, sector_size, track0 } = tracks;
    let (cylinders, heads, sectors) =
        (counted(cylinders, "cylinder"), counted(heads, "head"), counted(sectors, "sector"));
    let track0 = track0.map(|count| format!(", but {count} of 128 on track 0")).unwrap_or_default();
    format!("{cylinders}, {heads}, {sectors} of {sector_size} bytes{track0}")
}

impl Invocation<'_> {
    pub(super) fn sector(&self, place: Place) -> Result<()> {
        let source = self.session.sector_source()?;
        match place {
            Place::Block(block) => self.locate_block(&source, block)?,
            Place::Sector { cylinder, head, id } => {
                let address = Address { cylinder: cylinder.into(), head: head.into(), sector: id.into() };
                self.locate_sector(&source, address)?;
            }
        }
        if let (Source::Geometry { tracks, .. }, None) = (source, self.session.opened.options.order.tracks) {
            self.note(&format!("a raw image has no sector ids, so this assumes {}", described(tracks)));
        }
        Ok(())
    }

    fn locate_block(&self, source: &Source, block: BlockNo) -> Result<()> {
        self.session.check_block(block)?;
        let addresses = self.session.sectors_of(source, self.session.geometry().byte_range(Run::one(block)));
        if addresses.is_empty() {
            return Err(
                Error::invalid(format!("block {block} lies in no sector")).note(self.extent_of(source))
            );
        }
        self.say_in_both_bases(|base| {
            format!("block {} is in {}", base(block.0.into()), sectors(&addresses, base))
        });
        Ok(())
    }

    fn locate_sector(&self, source: &Source, address: Address) -> Result<()> {
        let (geometry, name) = (self.session.geometry(), sectors(&[address], hex));
        let bytes = self.session.bytes_of(source, address);
        let bytes = bytes.filter(|bytes| geometry.block_at(bytes.start).0 < self.session.reachable_blocks());
        let bytes = bytes.ok_or_else(|| {
            Error::invalid(format!("the volume has no {name}"))
                .note(format!("those numbers are hex; {}", self.extent_of(source)))
        })?;
        let run = geometry.run_over(&bytes);
        let offset = bytes.start - geometry.offset(run.first);
        self.say_in_both_bases(|base| {
            let (blocks, name) =
                (span(run.first.0.into(), run.last().0.into(), base), sectors(&[address], base));
            let within = if geometry.byte_range(run) == bytes {
                String::new()
            } else {
                format!(", at offset {}", base(offset))
            };
            format!("{name} is in block {blocks}{within}")
        });
        Ok(())
    }

    fn extent_of(&self, source: &Source) -> String {
        let tracks = match source {
            Source::Ids => self.session.image.tracks(),
            Source::Geometry { tracks, .. } => Some(*tracks),
        };
        format!("in decimal, the disk has {}", tracks.map(described).unwrap_or_default())
    }

    fn say_in_both_bases(&self, sentence: impl Fn(Base) -> String) {
        self.say(format!("    hex: {}", sentence(hex)));
        self.say(format!("decimal: {}", sentence(|number| number.to_string())));
    }
}

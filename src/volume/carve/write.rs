//! Naming the pieces, and writing them to a host folder.

use std::path::Path;

use super::{Kind, Piece, Proof};
use crate::content::hash::Sha256;
use crate::content::records::Form;
use crate::error::{Error, Result};
use crate::host::{Attributes, Host};
use crate::image::Reader;
use crate::text::hex;
use crate::volume::Geometry;
use crate::volume::content::{Source, Span};
use crate::volume::extract::Outcome;
use crate::volume::extract::copy::{Destination, Task, copy_all};
use crate::volume::extract::host_name::Folder;
use crate::volume::recovery::remark::Grade;
use crate::volume::recovery::verdict::Verdict;
use crate::watch::Watch;

/// With every byte escaped, so much of a module's name still fits in a host's.
const NAME_KEPT: usize = 64;

/// A piece, and the host file that goes with it.
pub struct Carved {
    pub piece: Piece,
    /// Safe to join to the folder.
    pub name: String,
    /// Never whole, since nothing shows that this is all of a file, or its last version.
    pub verdict: Verdict,
    pub outcome: Outcome,
    pub sha256: Option<Sha256>,
}

/// A byte of the volume as `read` and `displaybyte` reach it: a block, and an offset unless that is 0.
pub fn place(geometry: Geometry, offset: u64) -> String {
    let block = geometry.block_at(offset);
    match offset - geometry.offset(block) {
        0 => block.to_string(),
        within => format!("{block}+{}", hex(within)),
    }
}

fn name_of(piece: &Piece, geometry: Geometry) -> Vec<u8> {
    let placed = |word: &str| format!("{word}-{}", place(geometry, piece.start())).into_bytes();
    let (stem, extension) = match &piece.kind {
        Kind::Object { form, module, .. } => {
            let named = module.as_ref().map(|name| name[..name.len().min(NAME_KEPT)].to_vec());
            (named.unwrap_or_else(|| placed("object")), if *form == Form::Library { ".lib" } else { ".obj" })
        }
        Kind::Text(_) => (placed("text"), ".txt"),
        Kind::Leftover => (placed("leftover"), ".txt"),
        Kind::Directory => (placed("directory"), ""),
        Kind::Run => (placed("blocks"), ""),
    };
    [&stem, extension.as_bytes()].concat()
}

/// Gives each piece a name of its own.
pub fn plan(pieces: Vec<Piece>, geometry: Geometry) -> Vec<Carved> {
    let mut names = Folder::new(true);
    let planned = pieces.into_iter().map(|piece| {
        let is_checked = matches!(piece.kind, Kind::Object { proof: Proof::Verified, .. });
        Carved {
            name: names.claim(&name_of(&piece, geometry)),
            verdict: Verdict { grade: Grade::Doubtful, is_checked, ..Verdict::default() },
            piece,
            outcome: Outcome::Planned,
            sha256: None,
        }
    });
    planned.collect()
}

fn spans(piece: &Piece) -> Vec<Span> {
    let mut position = 0;
    let spans = piece.extents.iter().map(|bytes| {
        let start = position;
        position += bytes.end - bytes.start;
        Span { bytes: start..position, source: Source::Volume(bytes.start) }
    });
    spans.collect()
}

pub fn write_out(
    host: &Host,
    reader: Reader,
    files: &mut [Carved],
    destination: Destination,
    watch: &dyn Watch,
) -> Result<()> {
    host.create_folder(destination.folder).map_err(Error::cannot("create", destination.folder))?;
    let planned = files.iter().enumerate().filter(|(_, file)| file.outcome == Outcome::Planned);
    let tasks = planned.map(|(id, file)| Task {
        id,
        path: Path::new(&file.name),
        spans: spans(&file.piece),
        size: file.piece.size(),
        attributes: Attributes::default(),
        zeroes_gaps: true,
        check: None,
    });
    let results = copy_all(host, reader, &tasks.collect::<Vec<_>>(), destination, watch)?;
    for (id, result) in results {
        let file = &mut files[id];
        if let Ok(copied) = &result {
            file.verdict.is_checked &= copied.gaps.is_empty();
            file.verdict.add_gaps(copied.gaps.clone());
            file.sha256 = copied.sha256;
        }
        file.outcome = result.map(drop).into();
    }
    Ok(())
}

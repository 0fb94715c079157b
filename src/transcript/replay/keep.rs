//! `--keep`: what a transcript that differs leaves behind.

use std::collections::{HashMap, HashSet};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::host::{Attributes, Host, Mode};
use crate::image::{self, ExportOptions};
use crate::transcript::player::Player;
use crate::watch::Watch;

const VOLUME: &str = "volume.img";
const FILES: &str = "files";
const PIECE: u64 = 1 << 20;

/// A folder for each transcript, named after it. None exists yet, so nothing is ever replaced.
pub fn folders_for(host: &Host, parent: &Path, transcripts: &[PathBuf]) -> Vec<PathBuf> {
    // Some hosts take no notice of a name's case.
    let (mut taken, mut uses) = (HashSet::new(), HashMap::new());
    let mut folder_for = |transcript: &PathBuf| {
        let stem = transcript.file_stem().unwrap_or_default().to_string_lossy();
        let stem = Some(stem.trim_matches('.')).filter(|stem| !stem.is_empty()).unwrap_or("transcript");
        let count = uses.entry(stem.to_owned()).or_insert(0);
        loop {
            *count += 1;
            let name = if *count == 1 { stem.to_owned() } else { format!("{stem}-{count}") };
            if taken.insert(name.to_lowercase()) && host.entry_kind(&parent.join(&name)).is_none() {
                return parent.join(name);
            }
        }
    };
    transcripts.iter().map(&mut folder_for).collect()
}

/// Saves the volume as it now is, if there is one.
pub fn volume(host: &Host, player: &Player, folder: &Path, watch: &dyn Watch) -> Result<()> {
    host.create_folder(folder).map_err(Error::cannot("create", folder))?;
    let Some(image) = player.image() else { return Ok(()) };
    let options = ExportOptions { host: host.clone(), ..ExportOptions::default() };
    image::export(image, image.disk().len(), &folder.join(VOLUME), &options, watch).map(drop)
}

/// Saves the files that the transcript's commands have written.
pub fn files(host: &Host, player: &Player, folder: &Path) -> Result<()> {
    let files = folder.join(FILES);
    let mut waiting: Vec<_> = player.written()?.into_iter().map(|path| (path, files.clone())).collect();
    while let Some((source, parent)) = waiting.pop() {
        let target = parent.join(source.file_name().unwrap_or_default());
        host.create_folder(&parent).map_err(Error::cannot("create", &parent))?;
        if !host.is_folder(&source) {
            // A rename fails if the two folders are on different file systems.
            let moved = host.rename(&source, &target).or_else(|_| copy(host, &source, &target));
            moved.map_err(Error::cannot("write", &target))?;
            continue;
        }
        host.create_folder(&target).map_err(Error::cannot("create", &target))?;
        let inside = host.paths_in(&source).map_err(Error::cannot("read", &source))?;
        waiting.extend(inside.into_iter().map(|path| (path, target.clone())));
    }
    Ok(())
}

fn copy(host: &Host, source: &Path, target: &Path) -> io::Result<()> {
    let (found, from) = (host.metadata(source)?, host.open(source, Mode::Read)?);
    let mut to = host.open(target, Mode::NewLike(source))?;
    for offset in (0..found.length).step_by(PIECE as usize) {
        let mut piece = vec![0; PIECE.min(found.length - offset) as usize];
        from.read_at(offset, &mut piece)?;
        to.write_all(&piece)?;
    }
    let modified = found.modified.map(|time| time.as_second());
    to.set_attributes(Attributes { modified, ..Attributes::default() });
    Ok(())
}

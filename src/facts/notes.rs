//! What was detected or assumed on opening, in words.

use super::Facts;
use crate::image::DISKETTES;
use crate::irmx::reading::volume::LabelSource;
use crate::irmx::structures::label;
use crate::open::{Mount, Trouble};
use crate::render::remarks::{self, placement};
use crate::text::{counted, hex};

impl Facts<'_> {
    /// The notes on the history, and then one note with all that was found.
    pub fn opening_notes(self) -> Vec<String> {
        let mut found = self.image.detected();
        found.extend(self.placement_phrases());
        found.extend(self.label_phrase());
        found.extend(self.length_phrase());
        let mut notes = self.image.notes();
        if !found.is_empty() {
            notes.push(found.join("; "));
        }
        notes
    }

    /// The notes for a reader who has seen none of the session.
    pub fn all_notes(self) -> Vec<String> {
        let mut notes = self.opening_notes();
        match self.opened.label_source() {
            Some(LabelSource::Duplicate) => notes.push(placement::DUPLICATE_LABEL.to_owned()),
            Some(source) if source.is_scanned() => {
                notes.push(format!("a scan found {}", self.describe_volume()))
            }
            _ => {}
        }
        notes.extend(self.memo().unread.as_ref().map(remarks::unread_memo));
        notes
    }

    /// Which volume is open if there are several, and how it lies in the image.
    pub fn placement_phrases(self) -> Vec<String> {
        let mut phrases = Vec::new();
        if self.volume_count() > 1 {
            phrases.push(placement::volumes(&self.opened.volumes, self.opened.index));
        }
        phrases.extend(placement::phrases(self.opened));
        phrases
    }

    /// What a listing of many images should say of this one. A plain copy in any container has nothing.
    pub fn oddities(self) -> Vec<String> {
        let mut phrases = self.image.notes();
        if !self.opened.has_own_label() && self.opened.trouble != Some(Trouble::LateSuperblock) {
            phrases.push("its label or superblock is lost".to_owned());
        }
        if self.volume_count() > 1 {
            phrases.push(counted(self.volume_count(), "volume"));
        }
        phrases.extend(placement::phrases(self.opened));
        phrases
    }

    fn label_phrase(self) -> Option<String> {
        let options = self.opened.options;
        Some(match &self.opened.mount {
            None if options.kind.is_some() => return None,
            None if let Some(foreign) = self.opened.foreign(self.image) => {
                format!("no volume label: it looks like {foreign}")
            }
            None => {
                let is_hard_disk = DISKETTES.iter().all(|kind| kind.size < self.image.disk().len());
                let advice = match options.offset {
                    None if is_hard_disk => "; if a volume starts further in, give --offset",
                    _ => "",
                };
                format!("no volume label: a physical volume (scan or extract looks for files){advice}")
            }
            Some(Mount::Unix(mount))
                if mount.is_destroyed && self.opened.trouble != Some(Trouble::LateSuperblock) =>
            {
                format!("{} volume with no superblock: using what its i-nodes show", mount.flavor.name())
            }
            Some(Mount::Unix(mount)) => format!("{} volume", mount.flavor.name()),
            Some(Mount::Irmx(mount)) => match mount.source {
                LabelSource::Own | LabelSource::Duplicate => return None,
                LabelSource::Misplaced => {
                    "the volume label is not in its place: using one found elsewhere".into()
                }
                LabelSource::Scanned | LabelSource::Guessed => {
                    "no volume label: using what a scan worked out".into()
                }
            },
        })
    }

    fn length_phrase(self) -> Option<String> {
        let (held, geometry) = (self.image.disk().len(), self.opened.mount.as_ref()?.geometry());
        let size = geometry.size();
        match self.opened.trouble {
            Some(Trouble::Misread { .. } | Trouble::Spoiled(_) | Trouble::Scattered) => None,
            _ if held < size => {
                Some(format!("truncated: the image ends {} bytes before the volume does", size - held))
            }
            Some(Trouble::Slipped) => None,
            _ if self.volume_count() > 1 || held < size + u64::from(geometry.block_size) => None,
            _ => Some(format!("the image is {} bytes longer than its volume", held - size)),
        }
    }

    /// The iRMX volume that is open, as `scan` describes it.
    pub fn describe_volume(self) -> String {
        let Ok(mount) = self.opened.irmx_mount() else { return String::new() };
        let source = match mount.source {
            LabelSource::Own => "its own label",
            LabelSource::Duplicate => "the copy of its label",
            LabelSource::Misplaced => "a label that is not in its place",
            LabelSource::Scanned => "its fnodes alone",
            LabelSource::Guessed => "a guess from its fnodes",
        };
        let label = &mount.label;
        let mut phrases = vec![format!(
            "a volume, by {source}: granularity {}, {} blocks, fnode file at byte {}, fnode size {}, {} fnodes, root fnode {} (all hex)",
            hex(label.geometry.block_size),
            hex(label.geometry.block_count),
            hex(label.fnode_start),
            hex(label.get(label::FNODE_SIZE)),
            hex(label.fnode_count),
            label.root
        )];
        phrases.extend(self.image.placement.layout.describe());
        phrases.join("; ")
    }
}

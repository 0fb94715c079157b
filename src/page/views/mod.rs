//! The volume as the page draws it: its files, its map, one block, and what `diagnose` finds.
//!
//! Looking changes nothing in the session, so a command prints the same whether or not the views were drawn.

mod block;
mod files;
mod map;

use serde::Deserialize;

use super::encode;
use super::log::{Log, Quiet};
use super::protocol::HostFile;
use crate::error::Result;
use crate::facts::Facts;
use crate::open::Opened;
use crate::render::diagnosis;
use crate::session::Session;
use crate::text::printable;
use crate::volume::{BlockNo, Survey};
use files::Files;

#[derive(Deserialize)]
#[serde(tag = "kind", rename_all = "camelCase")]
pub enum View {
    /// The files and the map.
    Volume,
    /// By its place among the files.
    File {
        index: usize,
    },
    Block {
        number: BlockNo,
    },
    Diagnosis,
}

/// What has been worked out about one state of the volume.
#[derive(Default)]
pub struct Views {
    stamp: String,
    pub examined: Option<Opened>,
    seen: Option<Seen>,
}

struct Seen {
    /// The volume as it is, which `map` and `explain` show. `None` if it has no file system.
    survey: Option<Survey>,
    /// The volume as `extract` would mend it.
    files: Result<Files>,
}

impl Views {
    /// Forgets what was worked out for another `stamp`.
    pub fn at(&mut self, stamp: &str) -> &mut Self {
        if self.stamp != stamp {
            *self = Self { stamp: stamp.to_owned(), ..Self::default() };
        }
        self
    }

    fn look<T>(
        &mut self,
        session: &mut Session,
        log: &Log,
        look: impl FnOnce(&mut Session, &Seen) -> Result<T>,
    ) -> Result<T> {
        session.while_examined(&mut self.examined, log, |session| {
            let seen = self.seen.get_or_insert_with(|| Seen {
                survey: session.inspect(|fs| Ok(Survey::take(fs))).ok(),
                files: Files::of(session.facts(), log),
            });
            look(session, seen)
        })
    }

    pub fn show(&mut self, view: View, stamp: &str, session: &mut Session, log: &Log) -> Result<String> {
        let is_named = session.is_named();
        self.at(stamp).look(session, log, |session, Seen { survey, files }| match view {
            View::Volume => {
                let facts = session.facts();
                let mut notes: Vec<String> = facts.all_notes().iter().map(|note| printable(note)).collect();
                if session.is_named() && !is_named {
                    notes.push("the prompt has no volume until scan finds this one".to_owned());
                }
                let listing = files.as_ref().map_or_else(files::Listing::failed, Files::listing);
                encode(&Volume {
                    notes,
                    files: listing,
                    map: map::of(facts, survey.as_ref()),
                    home: home(facts),
                })
            }
            View::File { index } => {
                encode(&files.as_ref().map_err(Clone::clone)?.about(index, session.facts())?)
            }
            View::Block { number } => encode(&block::of(session.facts(), survey.as_ref(), number)?),
            View::Diagnosis => {
                let found = session.diagnosis(&Quiet::new(log))?;
                encode(&diagnosis::outline(&found, session.facts().opened.irmx_mount().is_err()))
            }
        })
    }

    /// The bytes that `extract` would write for one of the files.
    pub fn content_of(&mut self, index: usize, session: &mut Session, log: &Log) -> Result<HostFile> {
        self.look(session, log, |session, seen| {
            seen.files.as_ref().map_err(Clone::clone)?.content_of(index, session.facts(), log)
        })
    }
}

#[derive(serde::Serialize)]
struct Volume {
    /// How the image is read.
    notes: Vec<String>,
    files: files::Listing,
    map: map::Map,
    home: BlockNo,
}

/// The block of the label or the superblock, from which everything else is found.
fn home(facts: Facts) -> BlockNo {
    let label =
        facts.inspect(|fs| Ok(fs.label_records().first().map(|it| fs.geometry().block_at(it.offset))));
    label.ok().flatten().unwrap_or_default()
}

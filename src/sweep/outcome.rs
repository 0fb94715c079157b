//! What the program makes of an image.

use std::ops::Range;

use super::volumes::Built;
use crate::image::{Image, Placement, joined};
use crate::open::{self, Kind};
use crate::session::{Scripted, Session, Settings, Status};
use crate::volume::extract::{self, JobKind, Outcome};
use crate::volume::recovery::contents;
use crate::volume::recovery::remark::Grade;
use crate::volume::recovery::verdict::Verdict;
use crate::volume::tree::ItemId;
use crate::watch::Unwatched;

/// `restorefnode` asks about each fnode.
const MOST_QUESTIONS: usize = 64;

/// One row of the report of `extract`.
#[derive(Debug)]
pub struct Row {
    /// On the volume, with the root as an empty path.
    pub path: String,
    pub node: Option<usize>,
    pub is_whole: bool,
    pub verdict: Verdict,
    pub is_lost: bool,
    pub is_directory: bool,
    /// `None` if no file would be written.
    pub content: Option<Vec<u8>>,
}

pub struct Subject(Session);

impl Subject {
    pub fn open(bytes: &[u8], kind: Option<&str>) -> Result<Self, String> {
        let settings = Settings {
            open: open::Options { kind: kind.and_then(Kind::named), ..Default::default() },
            clock: Some(500_000_000),
            ..Settings::default()
        };
        let image = Image::from_bytes("sweep", bytes.to_vec());
        image.and_then(|image| Session::new(image, settings)).map(Self).map_err(|error| error.to_string())
    }

    /// Runs a command, and answers yes.
    pub fn run(&mut self, line: &str) -> (Status, String) {
        let console = Scripted::new(vec!["y".to_owned(); MOST_QUESTIONS]);
        (self.0.run_line(line, &console), console.into_output())
    }

    pub fn json(&mut self, line: &str) -> serde_json::Value {
        self.0.settings.json = true;
        let (_, said) = self.run(line);
        self.0.settings.json = false;
        // Any notes come first.
        let mut values =
            serde_json::Deserializer::from_str(&said[said.find("{\n").expect(&said)..]).into_iter();
        values.next().unwrap().unwrap()
    }

    pub fn bytes(&self) -> Vec<u8> {
        let disk = self.0.image().disk();
        disk.bytes(0, disk.len() as usize)
    }

    /// The container's bytes, in its own order.
    pub fn stored(&self) -> Vec<u8> {
        let (image, as_is) = (self.0.image(), Placement::default());
        image.disk_under(&as_is).bytes(0, image.stored_length() as usize)
    }

    /// The volume's bytes that cannot be read.
    pub fn gaps(&self) -> Vec<Range<u64>> {
        let disk = self.0.image().disk();
        joined(disk.gaps(0..disk.len()).into_iter().map(|gap| gap.bytes))
    }

    pub fn rows(&mut self) -> Result<Vec<Row>, String> {
        self.0.examine(&Unwatched).map_err(|error| error.to_string())?;
        let facts = self.0.facts();
        let rows =
            facts.examined().and_then(|volume| facts.salvage(&volume, &Unwatched)).and_then(|ref salvage| {
                self.0.inspect(|fs| {
                    let tree = &salvage.survey.tree;
                    let jobs = extract::plan(fs, salvage, ItemId::ROOT).jobs;
                    let rows = jobs.iter().map(|job| {
                        let item = if let JobKind::Item(id) = job.kind { Some(id) } else { None };
                        let is_written = job.outcome == Outcome::Planned && !job.node.is_directory();
                        let verdict = item.map_or_else(
                            || job.verdict.clone(),
                            |id| contents::verdict(fs, salvage, id, &Unwatched).unwrap(),
                        );
                        Row {
                            path: item
                                .map(|id| tree.path(id).trim_end_matches('/').to_owned())
                                .unwrap_or("?".into()),
                            node: item.map(|id| tree.item(id).node().index()),
                            is_whole: verdict.grade == Grade::Whole,
                            verdict,
                            is_lost: job.verdict.grade == Grade::Lost,
                            is_directory: job.node.is_directory(),
                            content: is_written.then(|| fs.content(&job.node).read(0..job.size)),
                        }
                    });
                    Ok(rows.collect())
                })
            });
        rows.map_err(|error| error.to_string())
    }

    pub fn assert_sound(&mut self, volume: &Built) {
        let (status, said) = self.run("verify all");
        assert!(status == Status::Done && said.ends_with("no faults found\n"), "{}: {said}", volume.name);
        let rows = self.rows().unwrap();
        assert!(
            rows.len() == volume.files.len() - 1 && rows.iter().all(|row| row.is_whole),
            "{}",
            volume.name
        );
        for (file, content) in volume.data_files() {
            assert!(rows.iter().any(|row| row.path == file.path && row.content.as_ref() == Some(content)));
        }
    }
}

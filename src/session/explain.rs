//! The commands that say what is where: `explain`, `owner`, `find` and `map`.

use super::paths::{self, Numbers};
use super::{Invocation, resolve};
use crate::error::{Error, Result};
use crate::image::Disk;
use crate::irmx;
use crate::language::{self, NodeRef, Subject};
use crate::open::{Kind, Mount};
use crate::render::{explain, picture, topics};
use crate::text::{counted, escape, hex};
use crate::unix;
use crate::volume::field::Record;
use crate::volume::picture::Picture;
use crate::volume::{BlockNo, NodeNo, Survey, describe, physical};

const MATCHES_SHOWN: usize = 100;

impl Invocation<'_> {
    pub(super) fn describe_block<'a>(
        &self,
        disk: &'a Disk<'a>,
        block: BlockNo,
    ) -> (Vec<String>, Vec<Record>) {
        let fs = self.session.opened.file_system(disk).ok();
        let survey = fs.as_deref().map(Survey::take);
        self.session.facts().describe_block(disk, fs.as_deref().zip(survey.as_ref()), block)
    }

    fn print_owners(&self, block: BlockNo, owners: &[String]) {
        for owner in owners {
            self.console.print(&self.style.line(&format!("block {block}: {owner}"), "  "));
        }
    }

    fn print_records(&self, records: &[Record]) {
        self.console.print(&explain::records(self.style, self.session.geometry(), records));
    }

    pub(super) fn owner(&self, block: BlockNo) -> Result<()> {
        self.session.check_block(block)?;
        let owners = self.session.inspect(|fs| Ok(describe::owners(fs, &Survey::take(fs), block)))?;
        self.print_owners(block, &owners);
        Ok(())
    }

    fn explain_block<'a>(&self, disk: &'a Disk<'a>, block: BlockNo) -> Result<()> {
        self.session.check_block(block)?;
        let (owners, records) = self.describe_block(disk, block);
        self.print_owners(block, &owners);
        if records.is_empty() {
            let geometry = self.session.geometry();
            let bytes = disk.bytes(geometry.offset(block), geometry.block_size as usize);
            self.say(match crate::content::is_blank(&bytes) {
                true => format!("every byte is {:02X}; there are no fields to explain", bytes[0]),
                false => format!("plain bytes with no fields; read {block}, then displaybyte, shows them"),
            });
        }
        self.print_records(&records);
        Ok(())
    }

    fn explain_label(&self) {
        let of_volume = self.session.inspect(|fs| Ok(fs.label_records()));
        self.print_records(
            &of_volume.unwrap_or_else(|_| irmx::reading::explain::labels(&self.session.image.disk(), 0)),
        );
    }

    /// On an iRMX volume, the label does a superblock's job.
    fn explain_superblock(&self) {
        let disk = self.session.image.disk();
        match &self.session.opened.mount {
            Some(Mount::Unix(mount)) => self.print_records(&unix::superblocks(&disk, Some(mount))),
            Some(Mount::Irmx(_)) => self.explain_label(),
            None => {
                self.print_records(&unix::superblocks(&disk, None));
                self.note("no Unix volume is open, so these are only the bytes where a superblock would be");
            }
        }
    }

    pub(super) fn explain(&self, subject: &Subject) -> Result<()> {
        let session = &*self.session;
        match subject {
            Subject::Buffer => {
                let (block, disk) = session.with_buffer_written();
                if disk.is_changed() {
                    self.note("this includes the buffer's edits, which are not yet written");
                }
                self.explain_block(&disk, block)?;
            }
            Subject::Block(block) => self.explain_block(&session.image.disk(), *block)?,
            Subject::Label => self.explain_label(),
            Subject::Superblock => self.explain_superblock(),
            Subject::Node(node) => session.inspect(|fs| {
                let (number, survey) = (resolve(fs, node)?, Survey::take(fs));
                self.console.print(&self.style.line(&describe::node_place(fs, &survey, number), "  "));
                self.print_records(&[describe::node(fs, &survey, number)]);
                Ok(())
            })?,
            Subject::Path(path) => session.inspect(|fs| {
                let (steps, records) = match describe::trail(fs, &Survey::take(fs), path) {
                    Ok(trail) => trail,
                    // No trail leads to a name that only `extract` gives.
                    Err(error) => match paths::as_it_is(fs, path) {
                        Ok(number) => return self.explain_node(number),
                        Err(_) => return Err(paths::explained(fs, path, error)),
                    },
                };
                for (step, number) in steps.iter().zip(1..) {
                    self.console.print(&self.style.prose(&format!("{number:>2}. {step}"), "    "));
                }
                self.say("");
                self.print_records(&records);
                Ok(())
            })?,
            Subject::Topic(topic) => self.explain_topic(topic)?,
        }
        Ok(())
    }

    fn explain_node(&self, number: NodeNo) -> Result<()> {
        self.explain(&Subject::Node(NodeRef::Number(number)))
    }

    /// A word that is no topic may be a path without its leading `/`, or a node's number.
    fn explain_topic(&self, word: &str) -> Result<()> {
        let (topic, is_unix) = (word.to_lowercase(), matches!(self.session.opened.kind(), Kind::Unix(_)));
        if let Some(text) = topics::explain(self.style, &topic, is_unix) {
            self.console.print(&text);
            return Ok(());
        }
        if word.contains('/') || self.session.inspect(|fs| paths::find(fs, word)).is_ok() {
            return self.explain(&Subject::Path(format!("/{word}")));
        }
        if let Ok(found) = self.session.inspect(|fs| paths::file(fs, word, Numbers::Taken)) {
            return self.explain_node(found.node);
        }
        let nearest =
            language::nearest(&topic, topics::names()).map(|nearest| format!("did you mean {nearest}? "));
        Err(Error::invalid("argument error")
            .note(format!("no such topic; {}explain topics lists them", nearest.unwrap_or_default())))
    }

    pub(super) fn find(&self, pattern: &[u8], is_unquoted_text: bool) -> Result<()> {
        let (disk, geometry) = (self.session.image.disk(), self.session.geometry());
        let matches = physical::find(&disk, geometry, pattern, MATCHES_SHOWN, self.console)?;
        if matches.blocks == 0 {
            self.say("not found");
            // Single quotes, or a mistyped byte among others, become part of the text.
            if is_unquoted_text && !pattern.iter().all(u8::is_ascii_alphanumeric) {
                self.note(&format!("the search was for the text \"{}\"", escape(pattern)));
            }
            return Ok(());
        }
        let fs = self.session.opened.file_system(&disk).ok();
        let surveyed = fs.as_deref().map(|fs| (fs, Survey::take(fs)));
        let rows = matches.first.iter().map(|&at| {
            let block = geometry.block_at(at);
            let owners =
                surveyed.as_ref().map(|(fs, survey)| describe::owners(*fs, survey, block).join("; "));
            vec![block.to_string(), hex(at - geometry.offset(block)), owners.unwrap_or_default()]
        });
        self.console.print(&self.style.table(&[">BLOCK", ">OFFSET", "OWNER"], rows));
        let shown = if matches.blocks > MATCHES_SHOWN as u64 {
            format!("; the first {MATCHES_SHOWN} are shown")
        } else {
            String::new()
        };
        self.say(format!("found in {}{shown}", counted(matches.blocks, "block")));
        Ok(())
    }

    pub(super) fn map(&self, path: Option<&str>) -> Result<()> {
        self.session.inspect(|fs| {
            let survey = Survey::take(fs);
            let picked =
                path.map(|path| paths::file(fs, path, Numbers::Taken)).transpose()?.map(|found| found.node);
            let drawn = Picture::new(fs, &survey, picked, picture::most_cells(self.style));
            self.console.print(&picture::draw(self.style, &drawn, fs.node_noun()));
            if let Some(node) = picked.and_then(|number| survey.nodes.get(number.index())) {
                let line = format!("{}: {}", path.unwrap_or_default(), describe::extents(node));
                self.console.print(&self.style.line(&line, "  "));
            }
            Ok(())
        })
    }
}

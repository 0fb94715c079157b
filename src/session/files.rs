//! Looking at files: `ls`, `tree` and `cat`. They show what `extract` would get.

use super::{Invocation, Session, Status};
use crate::error::{Error, Result};
use crate::render::listing::{self, Listed};
use crate::render::{block, json, remarks};
use crate::text::counted;
use crate::volume::recovery::contents;
use crate::volume::recovery::remark::Grade;
use crate::volume::recovery::salvage::Salvage;
use crate::volume::tree::{ItemId, Link};
use crate::volume::{Details, FileSystem, Node, NodeKind, directory};
use crate::watch::Watch;

const CAT_PIECE: u64 = 256 << 10;

/// An item's node, unless only its name is left.
fn node_unless_lost(salvage: &Salvage, id: ItemId, grade: Grade) -> Option<&Node> {
    if grade == Grade::Lost { None } else { salvage.survey.node_of(id) }
}

fn listed(
    fs: &dyn FileSystem,
    salvage: &Salvage,
    id: ItemId,
    depth: usize,
    watch: &dyn Watch,
) -> Result<Listed> {
    let (tree, verdict) = (&salvage.survey.tree, contents::verdict(fs, salvage, id, watch)?);
    let item = tree.item(id);
    let node = node_unless_lost(salvage, id, verdict.grade);
    Ok(Listed {
        name: if depth == 0 { tree.path(id) } else { item.entry.name.to_string() },
        path: tree.path(id),
        node: item.node(),
        is_directory: node.is_some_and(Node::is_directory),
        size: node.map_or(0, |node| fs.content(node).length()),
        depth,
        details: node.map_or_else(Details::default, |_| salvage.details_of(fs, item.node())),
        verdict,
    })
}

impl Session {
    /// The names in a directory, each with whether it is a directory, for completion.
    pub fn names_in(&self, path: &str) -> Vec<(String, bool)> {
        let names = self.inspect(|fs| {
            let node = fs.node(directory::resolve(fs, path)?);
            let entries = if node.is_directory() { directory::entries(fs, &node) } else { Vec::new() };
            let real = entries.into_iter().filter(|entry| !fs.directory_format().is_dot(&entry.name));
            Ok(real.map(|entry| (entry.name.to_string(), fs.node(entry.node).is_directory())).collect())
        });
        names.unwrap_or_default()
    }

    /// The names that `editfnode` takes on this volume, for completion.
    pub fn field_names(&self) -> Vec<&'static str> {
        self.inspect(|fs| Ok(fs.node_record(fs.root()).rows.iter().map(|row| row.field.name).collect()))
            .unwrap_or_default()
    }
}

impl Invocation<'_> {
    fn with_item<T>(
        &mut self,
        path: &str,
        look: impl FnOnce(&Self, &dyn FileSystem, &Salvage, ItemId) -> Result<T>,
    ) -> Result<T> {
        let volume = self.examined()?;
        self.session.inspect(|fs| {
            let salvage = self.salvage(&volume)?;
            look(self, fs, &salvage, salvage.survey.find(fs, path)?)
        })
    }

    pub(super) fn ls(&mut self, path: &str) -> Result<()> {
        self.with_item(path, |run, fs, salvage, top| {
            let tree = &salvage.survey.tree;
            let is_directory =
                tree.item(top).is_home() && salvage.survey.node_of(top).is_some_and(Node::is_directory);
            let ids: Vec<ItemId> = if is_directory {
                tree.children(top).filter(|&id| tree.item(id).link != Link::Dot).collect()
            } else {
                vec![top]
            };
            let (garbage, real): (Vec<_>, Vec<_>) = ids.into_iter().partition(|&id| salvage.is_garbage(id));
            let files: Vec<Listed> =
                real.into_iter().map(|id| listed(fs, salvage, id, 1, run.console)).collect::<Result<_>>()?;
            run.present(|| listing::ls(run.style, fs.node_noun(), &files), || json::ls(&files));
            let own_damage = remarks::reasons(&salvage.verdict(fs, top));
            if is_directory && !own_damage.is_empty() {
                run.note(&format!("{}: {}", tree.path(top), own_damage.join("; ")));
            }
            if !garbage.is_empty() {
                let entries = counted(garbage.len(), "garbage entry");
                run.note(&format!("{entries} not shown; dd shows every entry"));
            }
            let orphans = tree.orphans().count();
            if top == ItemId::ROOT && orphans > 0 {
                run.note(&format!("no directory lists {}; tree shows them", counted(orphans, "more file")));
            }
            Ok(())
        })
    }

    pub(super) fn tree(&mut self, path: &str) -> Result<()> {
        self.with_item(path, |run, fs, salvage, top| {
            let tree = &salvage.survey.tree;
            let mut tops = vec![top];
            if top == ItemId::ROOT {
                tops.extend(tree.orphans().map(|(id, _)| id));
            }
            for top in tops {
                let mut files = Vec::new();
                for id in tree.subtree(top) {
                    let depth = (tree.item(id).depth - tree.item(top).depth) as usize;
                    if id == top || (tree.item(id).link != Link::Dot && !salvage.is_garbage(id)) {
                        files.push(listed(fs, salvage, id, depth, run.console)?);
                    }
                }
                run.console.print(&listing::tree(run.style, &files));
            }
            Ok(())
        })
    }

    pub(super) fn cat(&mut self, path: &str) -> Result<Status> {
        self.with_item(path, |run, fs, salvage, id| {
            let mut verdict = contents::verdict(fs, salvage, id, run.console)?;
            let Some(node) = node_unless_lost(salvage, id, verdict.grade) else {
                let reasons = remarks::reasons(&verdict).join("; ");
                return Err(Error::damaged(format!("{path}, file is lost"))
                    .note(format!("{reasons}; extract may find its data")));
            };
            if node.is_directory() || node.kind == NodeKind::Special {
                return Err(Error::invalid(format!("{path}, not a data file")).note("ls shows what it is"));
            }
            let content = fs.content(node);
            for start in (0..content.length()).step_by(CAT_PIECE as usize) {
                run.console.tick(0, 0)?;
                let end = content.length().min(start + CAT_PIECE);
                let mut bytes = content.read(start..end);
                if !run.console.print_raw(&bytes) {
                    // A CRLF that falls across two pieces is still one line end.
                    if end < content.length() && content.read(end - 1..end + 1) == b"\r\n" {
                        bytes.pop();
                    }
                    let ending = if end == content.length() && !bytes.ends_with(b"\n") { "\n" } else { "" };
                    run.console.print(&(block::file_text(&bytes) + ending));
                }
            }
            // On a large image, only reading brings bad-sector filler to light.
            verdict.add_gaps(content.gaps(0..content.length()));
            if verdict.grade == Grade::Whole {
                return Ok(Status::Done);
            }
            run.note(&remarks::grade_and_reasons(&verdict));
            Ok(Status::Damaged)
        })
    }
}

//! Looking at files: `ls`, `tree` and `cat`. They show what `extract` would get.

use std::borrow::Cow;

use super::parts::{Matches, Parts};
use super::{Invocation, Session, Status, paths};
use crate::error::{Error, Result};
use crate::render::listing::{self, Listed};
use crate::render::{block, json, remarks};
use crate::text::counted;
use crate::volume::directory::Entry;
use crate::volume::extract::{Job, Part};
use crate::volume::recovery::contents;
use crate::volume::recovery::remark::Grade;
use crate::volume::recovery::salvage::Salvage;
use crate::volume::recovery::verdict::Verdict;
use crate::volume::tree::{ItemId, LOST_AND_FOUND, Link};
use crate::volume::{Details, FileSystem, Node, NodeKind, Survey, directory};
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
        node: Some(item.node()),
        is_directory: node.is_some_and(Node::is_directory),
        size: node.map_or(0, |node| fs.content(node).length()),
        depth,
        details: node.map_or_else(Details::default, |_| salvage.details_of(fs, item.node())),
        verdict,
    })
}

fn listed_part(
    fs: &dyn FileSystem,
    salvage: &Salvage,
    part: &Part,
    depth: usize,
    watch: &dyn Watch,
) -> Result<Listed> {
    let (name, path, size, verdict) = match part {
        Part::Item(id) => return listed(fs, salvage, *id, depth, watch),
        Part::LostAndFound => (LOST_AND_FOUND, format!("/{LOST_AND_FOUND}"), 0, Verdict::default()),
        Part::Loose(loose) => (
            &*loose.name,
            format!("/{LOST_AND_FOUND}/{}", loose.name),
            loose.node.size,
            loose.verdict.clone(),
        ),
    };
    Ok(Listed {
        name: if depth == 0 { path.clone() } else { name.to_owned() },
        path,
        node: None,
        is_directory: matches!(part, Part::LostAndFound),
        size: size.into(),
        depth,
        details: Details::default(),
        verdict,
    })
}

impl Session {
    /// The names in a directory, each with whether it is a directory, for completion. Files that no directory
    /// lists are in lost+found, under the names that `extract` gives them.
    pub fn names_in(&self, path: &str) -> Vec<(String, bool)> {
        let names = self.inspect(|fs| {
            let node = paths::as_it_is(fs, path).map(|number| fs.node(number)).unwrap_or_default();
            let mut entries = if node.is_directory() { directory::entries(fs, &node) } else { Vec::new() };
            entries.retain(|entry| !fs.directory_format().is_dot(&entry.name));
            let named = |entry: &Entry| (entry.name.to_string(), fs.node(entry.node).is_directory());
            let mut names: Vec<_> = entries.iter().map(named).collect();
            match path.trim_matches('/') {
                "" if Survey::take(fs).tree.orphans().next().is_some() => {
                    names.push((LOST_AND_FOUND.into(), true))
                }
                LOST_AND_FOUND => {
                    names.extend(Survey::take(fs).tree.orphans().map(|(_, item)| named(&item.entry)))
                }
                _ => {}
            }
            Ok(names)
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
    /// Calls `look` with the volume as `extract` would see it.
    pub(super) fn with_salvage<T>(
        &mut self,
        look: impl FnOnce(&Self, &dyn FileSystem, &Salvage) -> Result<T>,
    ) -> Result<T> {
        let volume = self.examined()?;
        self.session.inspect(|fs| look(self, fs, &self.salvage(&volume)?))
    }

    /// A directory that a pattern matches is listed itself, and not its contents.
    pub(super) fn ls(&mut self, path: &str) -> Result<()> {
        self.with_salvage(|run, fs, salvage| {
            let (tree, parts) = (&salvage.survey.tree, Parts::of(fs, salvage));
            let Matches { files: named, is_pattern } = parts.all(path)?;
            let directory = named.first().filter(|top| !is_pattern && parts.is_directory(top));
            let top = directory.and_then(Part::item);
            let shown = directory.map(|directory| parts.inside(directory)).unwrap_or(named);
            let (garbage, real): (Vec<_>, Vec<_>) =
                shown.iter().partition(|part| part.item().is_some_and(|id| salvage.is_garbage(id)));
            let mut files: Vec<Listed> = real
                .into_iter()
                .map(|part| listed_part(fs, salvage, part, 1, run.console))
                .collect::<Result<_>>()?;
            if is_pattern && !run.session.settings.json {
                files.iter_mut().for_each(|file| file.name.clone_from(&file.path));
            }
            run.present(|| listing::ls(run.style, fs.node_noun(), &files), || json::ls(&files));
            if let Some(top) = top {
                let own_damage = remarks::reasons(&salvage.verdict(fs, top));
                if !own_damage.is_empty() {
                    run.note(&format!("{}: {}", tree.path(top), own_damage.join("; ")));
                }
            }
            if !garbage.is_empty() {
                let entries = counted(garbage.len(), "garbage entry");
                run.note(&format!("{entries} not shown; dd shows every entry"));
            }
            let orphans = tree.orphans().count();
            if top == Some(ItemId::ROOT) && orphans > 0 {
                run.note(&format!("no directory lists {}; tree shows them", counted(orphans, "more file")));
            }
            Ok(())
        })
    }

    pub(super) fn tree(&mut self, path: &str) -> Result<()> {
        self.with_salvage(|run, fs, salvage| {
            let (tree, parts) = (&salvage.survey.tree, Parts::of(fs, salvage));
            let draw = |part: &Part, depth: usize, files: &mut Vec<Listed>| -> Result<()> {
                files.push(listed_part(fs, salvage, part, depth, run.console)?);
                let Some(top) = part.item() else { return Ok(()) };
                for id in tree.subtree(top).skip(1) {
                    let depth = depth + (tree.item(id).depth - tree.item(top).depth) as usize;
                    if tree.item(id).link != Link::Dot && !salvage.is_garbage(id) {
                        files.push(listed(fs, salvage, id, depth, run.console)?);
                    }
                }
                Ok(())
            };
            let mut tops = vec![parts.one(path)?];
            if tops[0].item() == Some(ItemId::ROOT) {
                tops.extend(tree.orphans().map(|(id, _)| Part::Item(id)));
            }
            for top in &tops {
                let mut files = Vec::new();
                draw(top, 0, &mut files)?;
                if matches!(top, Part::LostAndFound) {
                    parts.inside(top).iter().try_for_each(|part| draw(part, 1, &mut files))?;
                }
                run.console.print(&listing::tree(run.style, &files));
            }
            Ok(())
        })
    }

    pub(super) fn cat(&mut self, path: &str) -> Result<Status> {
        self.with_salvage(|run, fs, salvage| {
            let not_data = || Error::invalid(format!("{path}, not a data file")).note("ls shows what it is");
            let part = Parts::of(fs, salvage).one(path)?;
            let (node, mut verdict) = match &part {
                Part::Item(id) => {
                    let verdict = contents::verdict(fs, salvage, *id, run.console)?;
                    (node_unless_lost(salvage, *id, verdict.grade), verdict)
                }
                Part::Loose(loose) => (Some(&loose.node), loose.verdict.clone()),
                Part::LostAndFound => return Err(not_data()),
            };
            let Some(node) = node else {
                let reasons = remarks::reasons(&verdict).join("; ");
                return Err(Error::damaged(format!("{path}, file is lost"))
                    .note(format!("{reasons}; extract may find its data")));
            };
            if node.is_directory() || node.kind == NodeKind::Special {
                return Err(not_data());
            }
            let (content, is_loose) = (fs.content(node), matches!(part, Part::Loose(_)));
            let line_end = run.session.settings.host_line_end().filter(|_| !is_loose);
            let as_text = |line_end| {
                let job = Job { node: Cow::Borrowed(node), size: content.length(), ..Job::default() };
                job.task(fs, 0).as_text(fs.disk().shared(), line_end, &mut Vec::new())
            };
            // On a terminal, every line end looks the same anyway.
            let is_printed = line_end.and_then(as_text).is_some_and(|(text, _)| run.console.print_raw(&text));
            for start in (0..if is_printed { 0 } else { content.length() }).step_by(CAT_PIECE as usize) {
                run.console.tick(0, 0)?;
                let end = content.length().min(start + CAT_PIECE);
                let mut bytes =
                    if is_loose { content.read_as_found(start..end) } else { content.read(start..end) };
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

//! Showing and editing single fnodes and i-nodes.

use super::console::ask;
use super::{Invocation, Session, paths, resolve};
use crate::error::{Error, Result};
use crate::image::Disk;
use crate::irmx::structures::fnode::{self, Fnode};
use crate::language::{self, NodeRef, words};
use crate::render::{classic, explain, json};
use crate::text::{hex, hex_pairs};
use crate::volume::field::{Field, Record};
use crate::volume::{NodeNo, NodeState, directory};

/// Other names that people reach for, and the field that each stands for.
const ALIASES: [(&str, &str); 8] = [
    ("size", "totalsize"),
    ("blocks", "totalblocks"),
    ("totalblks", "totalblocks"),
    ("granularity", "gran"),
    ("crtime", "created"),
    ("accesstime", "accessed"),
    ("modtime", "modified"),
    ("pointer", "pointer1"),
];

impl Session {
    /// A live or a saved node, field by field.
    fn record_of<'a>(&self, disk: &'a Disk<'a>, node: &NodeRef, saved: bool) -> Result<(NodeNo, Record)> {
        if !saved {
            let fs = self.opened.file_system(disk)?;
            let number = resolve(&*fs, node)?;
            return Ok((number, fs.node_record(number)));
        }
        let volume = self.opened.irmx(disk)?;
        let area = volume.save_area()?;
        let number = resolve(&volume, node)?;
        let (fnode, offset) = area.fnode(&volume, number)?;
        Ok((number, volume.fnode_record(format!("saved fnode {number}"), number, offset, fnode)))
    }
}

impl Invocation<'_> {
    pub(super) fn display_fnode(&self, node: &NodeRef, saved: bool) -> Result<()> {
        let disk = self.session.image.disk();
        let (number, record) = self.session.record_of(&disk, node, saved)?;
        let state = self.session.inspect(|fs| Ok(fs.node(number).state))?;
        if self.session.opened.irmx_mount().is_ok() {
            let fnode = Fnode(record.bytes.clone());
            self.present(
                || classic::fnode(number, &fnode, saved),
                || json::node(number, fnode.has(fnode::ALLOCATED), &record, Some(&fnode)),
            );
        } else {
            self.present(
                || explain::record(self.style, self.session.geometry(), &record),
                || json::node(number, state == NodeState::InUse, &record, None),
            );
        }
        if state == NodeState::Unreadable && !saved {
            self.note("it lies in an unreadable sector, so these values are not to be trusted");
        }
        Ok(())
    }

    pub(super) fn display_directory(&self, node: &NodeRef) -> Result<()> {
        self.session.inspect(|fs| {
            let number = resolve(fs, node)?;
            let node = fs.node(number);
            if node.state == NodeState::Unreadable {
                let error = Error::damaged(format!("{number}, fnode is unreadable"));
                return Err(error.note("ls shows what can be recovered"));
            } else if node.state == NodeState::Free {
                let error = Error::invalid(format!("{number}, fnode not allocated"));
                return Err(error.note(format!("df {number} shows what is left in it")));
            } else if !node.is_directory() {
                let error = Error::invalid(format!("{number}, not a directory fnode"));
                return Err(error.note(format!("df {number} shows what it is")));
            }
            let type_of = |child: NodeNo| match fs.node(child).state {
                NodeState::InUse => fs.details(child).type_name,
                _ => "****",
            };
            let entries = directory::entries(fs, &node).into_iter().map(|entry| (entry, type_of(entry.node)));
            self.console.print(&classic::directory(fs.node_noun(), entries));
            if !fs.content(&node).gaps(0..node.size.into()).is_empty() {
                self.note("part of this directory cannot be read, so entries may be missing or wrong");
            }
            Ok(())
        })
    }

    pub(super) fn edit_fnode(
        &mut self,
        node: &NodeRef,
        saved: bool,
        assignments: &[(String, String)],
    ) -> Result<()> {
        let (number, before) = self.session.record_of(&self.session.image.disk(), node, saved)?;
        self.session.image.check_writable()?;
        let mut bytes = before.bytes.clone();
        for (name, value) in assignments {
            self.assign(field_named(&before, name)?, value, &mut bytes)?;
        }
        if assignments.is_empty() {
            self.edit_by_prompt(&before, &mut bytes)?;
        }
        self.session.transact(|session, disk| {
            if saved {
                let volume = session.opened.irmx(disk)?;
                return volume.save_area()?.write_fnode(&volume, number, &Fnode(bytes.clone()));
            }
            disk.write(before.offset, &bytes);
            Ok(())
        })?;
        for field in before.rows.iter().map(|row| row.field) {
            if field.slice(&bytes) != field.slice(&before.bytes) {
                let (old, new) = (shown(field, &before.bytes), shown(field, &bytes));
                self.say(format!("{}: {} {old} -> {new}", before.title, field.name));
            }
        }
        if bytes == before.bytes {
            self.say(format!("{} is unchanged", before.title));
        }
        Ok(())
    }

    /// Stores what the user typed in a field. An fnode's `parent` takes a path as well as a number.
    fn assign(&self, field: Field, value: &str, bytes: &mut [u8]) -> Result<()> {
        let wrong =
            |takes: String| Error::invalid("argument error").note(format!("{} takes {takes}", field.name));
        if !field.is_number() {
            match words::hex_bytes(value) {
                Some(given) if given.len() <= field.width => field.set_bytes(bytes, &given),
                _ => return Err(wrong(format!("up to {} pairs of hex digits", field.width))),
            }
            return Ok(());
        }
        let number = if field == fnode::PARENT && value.starts_with('/') {
            Some(self.session.inspect(|fs| paths::find(fs, value))?.0)
        } else {
            words::number_in(value)
        };
        match number {
            Some(number) if number <= field.largest() => field.set(bytes, number),
            _ => return Err(wrong(format!("a number up to {}", hex(field.largest())))),
        }
        Ok(())
    }

    fn edit_by_prompt(&mut self, record: &Record, bytes: &mut [u8]) -> Result<()> {
        self.note("a value stores, Return keeps, . ends and writes, Control-C abandons");
        for field in record.rows.iter().map(|row| row.field) {
            loop {
                let prompt = format!("{}: {} - ", field.name, shown(field, bytes));
                let Some(answer) = ask(self.console, &prompt)?.filter(|answer| answer != ".") else {
                    return Ok(());
                };
                if answer.is_empty() {
                    break;
                }
                let Err(error) = self.assign(field, &answer, bytes) else { break };
                self.session.any_failed = true;
                self.console.report(&error);
            }
        }
        Ok(())
    }
}

fn shown(field: Field, bytes: &[u8]) -> String {
    if field.is_number() { field.show(bytes) } else { hex_pairs(field.slice(bytes), "") }
}

fn field_named(record: &Record, name: &str) -> Result<Field> {
    let name = name.to_lowercase().replace(['_', '-', '$'], "");
    let fields = || record.rows.iter().map(|row| row.field);
    let alias = ALIASES.iter().find(|(alias, _)| *alias == name).map(|&(_, real)| real);
    let named = |name: &str| fields().find(|field| field.name == name);
    if let Some(field) = named(&name).or_else(|| named(alias?)) {
        return Ok(field);
    }
    let nearest = language::nearest(&name, fields().map(|field| field.name));
    let hint = nearest.map(|nearest| format!("did you mean {nearest}? ")).unwrap_or_default();
    Err(Error::invalid("argument error")
        .note(format!("no such field; {hint}explain fnode N shows their names")))
}

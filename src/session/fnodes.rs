//! Showing and editing single fnodes and i-nodes.

use super::form::{Filled, Form, field_among};
use super::{Invocation, Session, paths, resolve, values};
use crate::error::{Error, Result};
use crate::image::Disk;
use crate::irmx::structures::fnode::{self, Fnode};
use crate::language::NodeRef;
use crate::open::Kind;
use crate::render::{classic, explain, json};
use crate::volume::field::{Field, Record};
use crate::volume::{NodeNo, NodeState, directory};

/// Other names that people reach for, and the field that each stands for.
const ALIASES: [(&str, &str); 15] = [
    ("size", "totalsize"),
    ("blocks", "totalblocks"),
    ("totalblks", "totalblocks"),
    ("granularity", "gran"),
    ("crtime", "created"),
    ("accesstime", "accessed"),
    ("modtime", "modified"),
    ("pointer", "pointer1"),
    ("access", "access1"),
    ("accessor1", "access1"),
    ("accessor2", "access2"),
    ("accessor3", "access3"),
    ("modified", "mtime"),
    ("accessed", "atime"),
    ("owner", "uid"),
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
        let form =
            NodeForm { session: self.session, fields: before.rows.iter().map(|row| row.field).collect() };
        let Filled { bytes, has_failed, .. } = self.fill_in(&form, &before.bytes, assignments)?;
        let fields = Vec::from_iter(form.fields.iter().map(|&field| (field.name.to_owned(), field)));
        self.session.any_failed |= has_failed;
        self.session.transact(|session, disk| {
            if saved {
                let volume = session.opened.irmx(disk)?;
                return volume.save_area()?.write_fnode(&volume, number, &Fnode(bytes.clone()));
            }
            disk.write(before.offset, &bytes);
            Ok(())
        })?;
        self.say_changes(&before.title, &fields, &before.bytes, &bytes);
        Ok(())
    }
}

struct NodeForm<'a> {
    session: &'a Session,
    fields: Vec<Field>,
}

impl Form for NodeForm<'_> {
    fn fields(&self, _bytes: &[u8]) -> Vec<Field> {
        self.fields.clone()
    }

    fn field(&self, name: &str, _bytes: &[u8]) -> Option<Field> {
        field_among(&self.fields, &ALIASES, name)
    }

    /// An fnode's `parent` takes a path as well as a number.
    fn store(&self, field: Field, value: &str, bytes: &mut [u8]) -> Result<()> {
        if let Kind::Unix(flavor) = self.session.opened.kind() {
            return values::store_in_inode(flavor, field, value, bytes);
        }
        if field == fnode::PARENT && value.starts_with('/') {
            let directory = self.session.inspect(|fs| paths::find(fs, value))?;
            return values::store_number(field, Some(directory.0), bytes);
        }
        values::store_in_fnode(field, value, bytes)
    }

    fn caution(&self, field: Field, value: &str) -> Option<String> {
        values::rights_read_as_number(field, value)
    }

    fn explained_by(&self) -> &'static str {
        "explain fnode N"
    }
}

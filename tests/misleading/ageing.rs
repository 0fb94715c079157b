//! Years of use, in a few hundred operations.

use std::collections::BTreeSet;

use crate::contents::{Oddity, ordinary};
use crate::trial::Trial;
use crate::volumes::content::{opaque, text};
use crate::volumes::model::{Fit, Model};

struct Life<'a> {
    model: &'a mut Model,
    trial: &'a mut Trial,
    names_given: usize,
    /// The files that may be cut or added to. That would break an object file, and could leave only the filler of an image.
    editable: BTreeSet<usize>,
}

/// Creates, appends to, truncates, renames and deletes files. R?SAVE is brought up to date now and then.
pub fn age(model: &mut Model, operations: usize, trial: &mut Trial) {
    model.fit = trial.any_of(&[Fit::Lowest, Fit::Lowest, Fit::Next, Fit::Scattered]);
    trial.describe(format!(
        "{operations} operations, {:?} fit, deleting leaves {:?}",
        model.fit, model.remains
    ));
    let mut life = Life { model, trial, names_given: 0, editable: BTreeSet::new() };
    for _ in 0..operations {
        match life.trial.rng.u8(..100) {
            0..33 => life.create(),
            33..38 => life.make_directory(),
            38..63 => life.append(),
            63..70 => life.truncate(),
            70..78 => life.rename(),
            78..97 => life.delete_file(),
            97..99 => life.delete_directory(),
            _ => life.model.back_up(),
        }
    }
}

impl Life<'_> {
    /// Every name is new, and short enough for V1.
    fn name(&mut self, extension: &str) -> String {
        self.names_given += 1;
        format!("a{}.{extension}", self.names_given)
    }

    fn any_directory(&mut self) -> usize {
        self.trial.any_of(&self.model.directories())
    }

    fn create(&mut self) {
        let (rng, block) = (&mut self.trial.rng, self.model.block_size);
        let (extension, content, is_editable) = match rng.u8(..20) {
            0 => ("tmp", text(rng.usize(..4), rng), true),
            1 => ("lst", text(block * rng.usize(1..6), rng), true),
            2 => ("big", opaque(rng.usize(10_000..90_000), rng), true),
            3..9 => {
                let oddity = self.trial.any_of(&Oddity::ALL);
                let is_editable = ![Oddity::DiskImage, Oddity::CopyOfAFile].contains(&oddity);
                ("odd", oddity.content(self.model, self.trial), is_editable)
            }
            _ => {
                let (extension, content) = ordinary(rng.usize(..600), rng);
                (extension, content, extension != "obj")
            }
        };
        if !self.model.has_room(content.len()) {
            return self.delete_file();
        }
        let (parent, name) = (self.any_directory(), self.name(extension));
        let file = self.model.create(parent, &name, content);
        if is_editable {
            self.editable.insert(file);
        }
    }

    fn make_directory(&mut self) {
        if self.model.has_room(0) {
            let (parent, name) = (self.any_directory(), self.name("dir"));
            self.model.make_directory(parent, &name);
        }
    }

    /// The first few files grow most, as logs do, and so come to lie in many pieces.
    fn append(&mut self) {
        let rng = &mut self.trial.rng;
        let candidates = if rng.bool() { 3 } else { self.editable.len() };
        let Some(&file) = rng.choice(self.editable.iter().take(candidates)) else { return };
        let (mut content, length) = (self.model.nodes[&file].content.clone(), rng.usize(1..3000));
        content.extend(if rng.u8(..4) == 0 { opaque(length, rng) } else { text(length, rng) });
        if self.model.has_room(content.len()) {
            self.model.rewrite(file, content);
        }
    }

    fn truncate(&mut self) {
        let Some(&file) = self.trial.rng.choice(&self.editable) else { return };
        let mut content = self.model.nodes[&file].content.clone();
        let anywhere = self.trial.rng.usize(..=content.len());
        let at_a_block = anywhere - anywhere % self.model.block_size;
        content.truncate(self.trial.any_of(&[0, at_a_block, anywhere, anywhere]));
        self.model.rewrite(file, content);
    }

    fn rename(&mut self) {
        let (node, parent) = (*self.trial.rng.choice(self.model.nodes.keys()).unwrap(), self.any_directory());
        let would_hold_itself = self.model.lineage(parent).contains(&node);
        if !would_hold_itself && self.model.has_room(0) {
            let name = self.name("bak");
            self.model.rename(node, parent, &name);
        }
    }

    fn delete_file(&mut self) {
        if let Some(file) = self.trial.rng.choice(self.model.files()) {
            self.delete(file);
        }
    }

    fn delete_directory(&mut self) {
        let directory = self.any_directory();
        if directory != self.model.root {
            self.delete(directory);
        }
    }

    fn delete(&mut self, node: usize) {
        for child in self.model.children(node) {
            self.delete(child);
        }
        self.editable.remove(&node);
        self.model.delete(node);
    }
}

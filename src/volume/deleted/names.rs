//! Which deleted name goes with which node.

use std::collections::BTreeMap;

use super::{Blocks, DeletedName, Remnant};
use crate::content::lines::{opens_text, text_length};
use crate::content::object::LONGEST_HEADER;
use crate::content::records::{Form, Walk, first_name};
use crate::volume::pairing::{Nature, align, fit, stem};
use crate::volume::recovery::memo::Memo;
use crate::volume::recovery::remark::PairedBy;
use crate::volume::{FileSystem, NodeNo};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Pairing {
    /// The place of the node in the list of remnants.
    pub remnant: usize,
    pub by: PairedBy,
}

/// What the start of a remnant's content shows, if that is still its own.
#[derive(Default)]
struct Look {
    nature: Option<Nature>,
    module: Option<Vec<u8>>,
}

fn look_at(fs: &dyn FileSystem, (remnant, blocks): &(Remnant, Blocks)) -> Look {
    if remnant.node.is_directory() {
        return Look { nature: Some(Nature::Directory), module: None };
    }
    if !matches!(blocks, Blocks::Free | Blocks::Held) {
        return Look::default();
    }
    let content = fs.content(&remnant.node);
    let head = content.read(0..content.length().min(LONGEST_HEADER as u64));
    let nature = match Walk::begin(&head) {
        Some(walk) if walk.form == Form::Library => Some(Nature::Library),
        Some(_) => Some(Nature::Object),
        None if !head.is_empty() && opens_text(&head, text_length(&head)) => Some(Nature::Text),
        None => None,
    };
    Look { nature, module: first_name(&head).map(stem) }
}

/// The names and the remnants of one directory that are still unpaired, by their places in the lists.
#[derive(Default)]
struct Group {
    names: Vec<usize>,
    remnants: Vec<usize>,
}

struct Pairer<'a> {
    names: &'a [DeletedName],
    remnants: &'a [(Remnant, Blocks)],
    looks: Vec<Look>,
    pairings: BTreeMap<usize, Pairing>,
}

pub fn pair(
    fs: &dyn FileSystem,
    names: &[DeletedName],
    remnants: &[(Remnant, Blocks)],
    memo: &Memo,
) -> BTreeMap<usize, Pairing> {
    // Where nodes have no parent field, any name may be any node's.
    let has_parents = remnants.iter().any(|(remnant, _)| remnant.node.parent.is_some());
    let mut groups: BTreeMap<Option<NodeNo>, Group> = BTreeMap::new();
    for (index, name) in names.iter().enumerate() {
        groups.entry(has_parents.then_some(name.directory)).or_default().names.push(index);
    }
    for (index, (remnant, _)) in remnants.iter().enumerate() {
        groups.entry(remnant.node.parent).or_default().remnants.push(index);
    }
    let looks = remnants.iter().map(|remnant| look_at(fs, remnant)).collect();
    let mut pairer = Pairer { names, remnants, looks, pairings: BTreeMap::new() };
    for (directory, group) in groups {
        pairer.pair_group(group, directory.is_some_and(|it| !memo.may_have_guess_in(it)));
    }
    pairer.pairings
}

impl Pairer<'_> {
    fn fit(&self, name: usize, remnant: usize) -> Option<u32> {
        self.looks[remnant].nature.map_or(Some(1), |nature| fit(self.names[name].name.as_bytes(), nature))
    }

    /// `None` if the directory keeps no order.
    fn is_in_order(&self, name: usize, remnant: usize) -> Option<bool> {
        let number = self.remnants[remnant].0.number;
        self.names[name].between.map(|(after, before)| after < number && number < before)
    }

    fn settle(&mut self, group: &mut Group, pairs: Vec<(usize, usize)>, by: PairedBy) {
        self.pairings.extend(pairs.iter().map(|&(name, remnant)| (name, Pairing { remnant, by })));
        let mut taken: Vec<usize> = pairs.into_iter().map(|(_, remnant)| remnant).collect();
        taken.sort_unstable();
        group.names.retain(|name| !self.pairings.contains_key(name));
        group.remnants.retain(|remnant| taken.binary_search(remnant).is_err());
    }

    fn pair_group(&mut self, mut group: Group, can_be_sure: bool) {
        if let (&[name], &[remnant]) = (&group.names[..], &group.remnants[..]) {
            let module = self.looks[remnant].module.as_ref();
            let is_misnamed = module.is_some_and(|module| !module.starts_with(&self.stem(name)));
            let is_misplaced = self.is_in_order(name, remnant) == Some(false);
            if can_be_sure && self.fit(name, remnant).is_some() && !is_misnamed && !is_misplaced {
                return self.settle(&mut group, vec![(name, remnant)], PairedBy::Parent);
            }
        }
        let by_module = self.by_module_name(&group);
        self.settle(&mut group, by_module, PairedBy::ModuleName);
        if group.names.len() > 1 || group.remnants.len() > 1 {
            let score = |name: usize, remnant: usize| {
                let (name, remnant) = (group.names[name], group.remnants[remnant]);
                Some(self.fit(name, remnant)? + 2 * u32::from(self.is_in_order(name, remnant) == Some(true)))
            };
            let pairs = align(group.names.len(), group.remnants.len(), score);
            let pairs = pairs.iter().map(|&(name, left)| (group.names[name], group.remnants[left])).collect();
            self.settle(&mut group, pairs, PairedBy::Order);
        }
        if let (&[name], &[remnant]) = (&group.names[..], &group.remnants[..]) {
            self.settle(&mut group, vec![(name, remnant)], PairedBy::LastLeft);
        }
    }

    fn stem(&self, name: usize) -> Vec<u8> {
        stem(self.names[name].name.as_bytes())
    }

    /// Pairs a name with a module of the same stem, if no other name or module has that stem.
    fn by_module_name(&self, group: &Group) -> Vec<(usize, usize)> {
        let mut stems: BTreeMap<&[u8], Group> = BTreeMap::new();
        for &remnant in &group.remnants {
            if let Some(module) = &self.looks[remnant].module {
                stems.entry(module).or_default().remnants.push(remnant);
            }
        }
        for &name in &group.names {
            let found = stems.get_mut(self.stem(name).as_slice());
            if let Some(found) = found.filter(|found| self.fit(name, found.remnants[0]).is_some()) {
                found.names.push(name);
            }
        }
        let alone = stems.into_values().filter(|found| found.names.len() == 1 && found.remnants.len() == 1);
        alone.map(|found| (found.names[0], found.remnants[0])).collect()
    }
}

//! A volume in memory for the tests to build, damage and repair.

mod by_hand;
mod corpus;
mod faults;
mod random;
mod unreadable;
mod writing;

use std::collections::BTreeMap;

use super::reading::view::View;
use super::structures::flavor::Flavor;
use super::structures::inode::Inode;
use super::{FormatSpec, detect, format};
use crate::image::Image;
use crate::render::plan::{Dialect, Worded};
use crate::volume::directory::{self, Hop};
use crate::volume::finding::{Checks, Severity};
use crate::volume::new_files::{self, NewFile};
use crate::volume::recovery::plan::{Plan, Unmended};
use crate::volume::{BlockNo, Explain, FileSystem, Modify, NodeKind, NodeNo, Survey};
use crate::watch::Unwatched;

const FLAVORS: [Flavor; 3] = [Flavor::V1, Flavor::PcIx, Flavor::Aix];
const NOW: i64 = 500_000_000;

type Files = BTreeMap<String, Vec<u8>>;

fn spec(flavor: Flavor, size: u64) -> FormatSpec {
    FormatSpec { flavor, size, files: None, name: b"test".to_vec(), block_size: None, now: NOW }
}

fn text(seed: u64, length: usize) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..length).map(|_| random.u8(b'a'..=b'z')).collect()
}

fn file(name: &str, parent: Option<usize>, content: Option<Vec<u8>>) -> NewFile {
    NewFile { name: name.into(), parent, content, modified: NOW, is_executable: false }
}

struct Volume(Image);

impl Volume {
    fn from_bytes(bytes: Vec<u8>) -> Self {
        Self(Image::from_bytes("test", bytes).unwrap())
    }

    fn empty(spec: &FormatSpec) -> Self {
        let mut image = Image::blank("test", spec.size, 512);
        let disk = image.disk();
        format(&disk, spec).unwrap();
        let changes = disk.into_changes();
        image.commit("format", changes).unwrap();
        Self(image)
    }

    /// `/big` needs an indirect block in every flavor.
    fn sample(flavor: Flavor) -> Self {
        let mut volume = Self::empty(&spec(flavor, if flavor == Flavor::Aix { 1 << 20 } else { 256 << 10 }));
        let files = [
            file("small", None, Some(text(1, 700))),
            file("big", None, Some(text(2, 30_000))),
            file("dir", None, None),
            file("inner", Some(2), Some(text(3, 3000))),
            file("sub", Some(2), None),
            file("deep", Some(4), Some(text(4, 100))),
            file("empty", None, Some(Vec::new())),
        ];
        volume.put(&files).unwrap();
        volume
    }

    fn put(&mut self, files: &[NewFile]) -> crate::error::Result<()> {
        self.try_write(|view| new_files::add(view, view.root(), files, NOW, &Unwatched).map(drop))
    }

    fn bytes(&self) -> Vec<u8> {
        self.0.disk().bytes(0, self.0.disk().len() as usize)
    }

    fn read<T>(&self, look: impl FnOnce(&View) -> T) -> T {
        let disk = self.0.disk();
        look(&View::new(&disk, detect(&disk).expect("a Unix volume")))
    }

    fn try_write<T>(
        &mut self,
        act: impl FnOnce(&View) -> crate::error::Result<T>,
    ) -> crate::error::Result<T> {
        let disk = self.0.disk();
        let result = act(&View::new(&disk, detect(&disk).expect("a Unix volume")))?;
        let changes = disk.into_changes();
        self.0.commit("test", changes).expect("every write has a place");
        Ok(result)
    }

    fn write(&mut self, act: impl FnOnce(&View)) {
        self.try_write(|view| {
            act(view);
            Ok(())
        })
        .unwrap();
    }

    fn codes(&self, severity: Severity) -> Vec<&'static str> {
        let passes = self.read(|view| view.verify(&Survey::take(view), Checks::NAMED));
        let problems = passes.iter().flat_map(|pass| &pass.tally).map(|(problem, _)| problem);
        problems.filter(|problem| problem.severity == severity).map(|problem| problem.code).collect()
    }

    fn faults(&self) -> Vec<&'static str> {
        self.codes(Severity::Fault)
    }

    fn free_blocks(&self) -> u32 {
        self.read(|view| view.free_blocks().count())
    }

    /// Repairs, and checks that steps and writes go together and that a second repair does nothing.
    /// The plan's doubts are left out, since they are no faults.
    fn try_fix(&mut self) -> crate::error::Result<Plan> {
        let run = |view: &View| {
            let plan = view.plan_repair(NOW, &Unwatched)?;
            assert_eq!(view.disk.is_changed(), !plan.steps.is_empty(), "{plan:?}");
            Ok(plan)
        };
        let mut plan = self.try_write(run)?;
        plan.unmended.retain(|unmended| !matches!(unmended, Unmended::Doubt { .. }));
        let again = self.try_write(run).map(|again| (again.steps, again.unmended));
        assert_eq!(self.faults().is_empty(), plan.unmended.is_empty());
        assert_eq!(again, Ok((Vec::new(), plan.unmended.clone())), "after {plan:?}");
        Ok(plan)
    }

    fn fix(&mut self) -> Plan {
        self.try_fix().unwrap()
    }

    fn files(&self) -> Files {
        self.read(|view| files_in(view, &Survey::take(view)))
    }

    fn salvaged(&self) -> Files {
        self.read(|view| files_in(view, &view.salvage(&Unwatched).unwrap().survey))
    }
}

/// Each regular file, as far as its first 16 MiB.
fn files_in(view: &View, survey: &Survey) -> Files {
    let files = survey.tree.items().filter_map(|(id, _)| {
        let content = view.content(survey.node_of(id).filter(|node| node.kind == NodeKind::File)?);
        Some((survey.tree.path(id), content.read(0..content.length().min(16 << 20))))
    });
    files.collect()
}

fn worded(plan: &Plan) -> Worded {
    Worded::new(plan, Dialect::Unix)
}

fn hop(view: &View, path: &str) -> Hop {
    *directory::follow(view, path).unwrap().last().unwrap()
}

fn number(view: &View, path: &str) -> NodeNo {
    directory::resolve(view, path).unwrap()
}

fn edit(view: &View, path: &str, change: impl FnOnce(&mut Inode)) {
    view.edit_inode(number(view, path), change);
}

fn first_block(view: &View, path: &str) -> BlockNo {
    view.geometry.block_at(view.content(&view.node(number(view, path))).locate(0).unwrap())
}

/// The address slot that holds a sample's `/big` indirect block.
fn indirect_slot(view: &View) -> usize {
    if view.has_maps() { 0 } else { 10 }
}

fn indirect_block(view: &View) -> BlockNo {
    BlockNo(view.inode(number(view, "/big")).address(indirect_slot(view)))
}

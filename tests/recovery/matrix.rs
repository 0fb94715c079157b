//! Every kind of damage, alone and combined, on several geometries and both generations.
//!
//! What survives is worked out from the bytes, by comparing the damaged volume with the sound one.

use std::ops::Range;

use fastrand::Rng;

use crate::damage::{Damage, IN_DUMP, ON_VOLUME};
use crate::program::{Bench, Extracted};
use crate::volumes::irmx::{Backup, File, Shape, Volume};
use crate::volumes::share::one_in;

const fn shape(block_size: usize, size: usize, fnode_size: usize, is_1981: bool, filler: u8) -> Shape {
    Shape { block_size, size, fnode_size, is_1981, filler }
}

pub const SHAPES: [Shape; 5] = [
    shape(128, 256_256, 90, true, 0xE5),
    shape(512, 325_632, 87, true, 0x00),
    shape(256, 509_184, 90, false, 0xE5),
    shape(512, 325_632, 128, false, 0x40),
    shape(1024, 720 << 10, 90, false, 0x00),
];

fn volumes() -> impl Iterator<Item = (Shape, Backup)> {
    let backups = |shape: Shape| {
        [Backup::None, Backup::Fresh, Backup::Stale].into_iter().take(if shape.is_1981 { 1 } else { 3 })
    };
    SHAPES.into_iter().flat_map(move |shape| backups(shape).map(move |backup| (shape, backup)))
}

struct Case {
    volume: Volume,
    damaged: Vec<u8>,
    kinds: Vec<Damage>,
}

impl Case {
    fn is_intact(&self, bytes: Range<usize>) -> bool {
        self.damaged[bytes.clone()] == self.volume.bytes[bytes]
    }

    fn has_data(&self, file: &File) -> bool {
        self.volume.places(file).into_iter().all(|at| self.is_intact(at..at + 1))
    }

    fn has_fnode(&self, file: &File) -> bool {
        let live = self.volume.fnode(file.fnode);
        let is_intact =
            |field: Range<usize>| self.is_intact(live.start + field.start..live.start + field.end);
        let saved = self
            .volume
            .saved_table
            .map(|saved| &self.damaged[saved + live.start - self.volume.table..][..live.len()]);
        (is_intact(18..22) && is_intact(26..66)) || saved == Some(&self.volume.bytes[live])
    }

    /// Whether the file's data, and some record of where it is, are still on the disk.
    fn survives(&self, file: &File) -> bool {
        let has_index = file.indirect.is_none_or(|block| self.is_intact(self.volume.block((block, 1))));
        self.has_data(file) && has_index && self.has_fnode(file)
    }

    /// Whether every directory above the file can still be found.
    fn keeps_name(&self, file: &File) -> bool {
        let files = &self.volume.files;
        let is_findable = |directory: &File| {
            let has_witness = files.iter().any(|child| {
                child.parent == directory.fnode && self.is_intact(self.volume.fnode(child.fnode))
            });
            self.has_data(directory) && (self.is_intact(self.volume.fnode(directory.fnode)) || has_witness)
        };
        !self.kinds.iter().any(|kind| kind.costs_names())
            && files
                .iter()
                .filter(|above| file.path.starts_with(&format!("{}/", above.path)))
                .all(is_findable)
    }

    fn files(&self) -> impl Iterator<Item = &File> {
        self.volume.files.iter().filter(|file| !file.is_directory)
    }

    fn check_survivors(&self, out: &Extracted) -> Result<(), String> {
        for file in self.files().filter(|file| self.survives(file)) {
            let is_found = match self.keeps_name(file) {
                true => out.files.get(&file.path).is_some_and(|(_, content)| *content == file.content),
                false => {
                    file.content.is_empty() || out.files.values().any(|(_, content)| *content == file.content)
                }
            };
            if !is_found {
                return Err(format!("{} (fnode {:X}) survives, but did not come out", file.path, file.fnode));
            }
        }
        Ok(())
    }

    fn check_grades(&self, out: &Extracted) -> Result<(), String> {
        for (path, (grade, content)) in &out.files {
            let is_right = |file: &File| {
                file.content == *content && (file.path == *path || path.starts_with("/lost+found/"))
            };
            if (grade == "whole" && !self.files().any(is_right)) || content.len() > self.damaged.len() {
                return Err(format!("{path} is called {grade}, but is wrong"));
            }
        }
        Ok(())
    }

    /// Each block of a file whose pointers were destroyed must still be in some file. Where a
    /// stale saved fnode has taken the block, the bytes past that file's end need only be in place.
    fn check_data_kept(&self, out: &Extracted, fixed: &[u8]) -> Result<(), String> {
        let block_size = self.volume.shape.block_size;
        let blocks: Vec<&[u8]> =
            out.files.values().flat_map(|(_, content)| content.chunks(block_size)).collect();
        let is_kept = |piece: &[u8]| {
            let is_in_place = || memchr::memmem::find(fixed, piece).is_some();
            blocks.iter().any(|block| block.starts_with(piece) || (piece.starts_with(block) && is_in_place()))
        };
        match self.files().find(|file| self.has_data(file) && !file.content.chunks(block_size).all(is_kept)) {
            Some(file) => Err(format!("data of {} (fnode {:X}) is gone", file.path, file.fnode)),
            None => Ok(()),
        }
    }

    fn in_volume_order(&self, image: Vec<u8>) -> Vec<u8> {
        match self.kinds.contains(&Damage::ByteSwapped) {
            true => Damage::ByteSwapped.dump(image, &mut Rng::with_seed(0)),
            false => image,
        }
    }

    fn check(&self, image: &[u8]) -> Result<(), String> {
        let mut bench = Bench::new(image);
        let out = bench.extract("");
        self.check_survivors(&out).and(self.check_grades(&out)).map_err(|why| format!("extract: {why}"))?;
        let is_hopeless = self.files().all(|file| file.content.is_empty() || !self.survives(file));
        if bench.image() != image || !([0, 4].contains(&out.status) || is_hopeless) {
            return Err(format!("extract changed the image, or ended with {}", out.status));
        }
        if self.kinds.contains(&Damage::EndsEarly) {
            return Ok(());
        }
        let (status, said) = bench.run("--yes fix");
        let (second, verdict) = (bench.run("--yes fix"), bench.run("verify"));
        if status > 1 || second.0 != 0 || verdict.0 != 0 {
            return Err(format!("fix:\n{said}then:\n{}", second.1));
        }
        let out = bench.extract("");
        self.check_survivors(&out)
            .and(self.check_data_kept(&out, &self.in_volume_order(bench.image())))
            .map_err(|why| format!("after fix: {why}\n{said}"))?;
        bench.run("undo all");
        if bench.image() == image { Ok(()) } else { Err("undo did not restore the image".into()) }
    }
}

fn trial(shape: Shape, backup: Backup, kinds: &[Damage], seed: u64) -> Option<String> {
    let rng = &mut Rng::with_seed(seed);
    let volume = Volume::build(shape, backup, rng);
    let mut damaged = volume.bytes.clone();
    kinds.iter().for_each(|kind| kind.apply(&volume, &mut damaged, rng));
    let image = kinds.iter().fold(damaged.clone(), |bytes, kind| kind.dump(bytes, rng));
    let why = Case { volume, damaged, kinds: kinds.to_vec() }.check(&image).err()?;
    let kept = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("damaged-{seed}.img"));
    std::fs::write(&kept, image).unwrap();
    Some(format!("{kinds:?} on {shape:?}, backup {backup:?}, kept as {}: {why}", kept.display()))
}

/// Each volume with each of `count` indexes, and a seed for the pair. `DAMAGE_ROUNDS` repeats them with more seeds.
pub fn cases(salt: u64, count: usize) -> impl Iterator<Item = (Shape, Backup, usize, u64)> {
    let rounds: u64 = std::env::var("DAMAGE_ROUNDS").map_or(1, |rounds| rounds.parse().unwrap());
    let volumes = (0..rounds).flat_map(|_| volumes());
    let pairs = volumes.flat_map(move |volume| (0..count).map(move |index| (volume, index)));
    pairs.zip(salt * 1_000_000..).map(|(((shape, backup), index), seed)| (shape, backup, index, seed))
}

fn run_all(salt: u64, count: usize, kinds: impl Fn(usize, &mut Rng) -> Vec<Damage>) {
    let mut failures = Vec::new();
    for (shape, backup, index, seed) in cases(salt, count).step_by(one_in(23)) {
        failures.extend(trial(shape, backup, &kinds(index, &mut Rng::with_seed(!seed)), seed));
    }
    assert!(failures.is_empty(), "{} failed:\n{}", failures.len(), failures.join("\n"));
}

#[test]
fn sound_volumes_verify_clean_and_come_out_whole() {
    for (shape, backup) in volumes() {
        let volume = Volume::build(shape, backup, &mut Rng::with_seed(1));
        let mut bench = Bench::new(&volume.bytes);
        let (status, said) = bench.run("verify all");
        assert!(status == 0 && said.ends_with("no faults found\n"), "{said}");
        let out = bench.extract("");
        let expected = volume.files.iter().filter(|file| !file.is_directory);
        assert_eq!(
            out.files,
            expected.map(|file| (file.path.clone(), ("whole".into(), file.content.clone()))).collect()
        );
        assert_eq!(out.status, 0);
    }
}

#[test]
fn each_kind_alone() {
    let all = [&ON_VOLUME[..], &IN_DUMP].concat();
    run_all(1, all.len(), |index, _| vec![all[index]]);
}

#[test]
fn kinds_combined() {
    run_all(2, 16, |index, rng| {
        let mut kinds = rng.choose_multiple(ON_VOLUME, 2 + index % 2);
        kinds.extend(IN_DUMP.get(index / 2));
        kinds
    });
}

//! Random sequences of the commands that write, against a model.
//!
//! `SEQUENCE_SEEDS=100` runs that many on each kind of volume.

use std::collections::BTreeSet;
use std::fs;

use diskverify::Status;
use fastrand::Rng;

use crate::model::{File, Id, Model, Name, ROOT};
use crate::volumes::content::opaque;
use crate::volumes::share::one_in;
use crate::workshop::{Kind, Workshop, hex, listed};

const COMMANDS: usize = 60;
/// There are few names, so that they often clash.
const NAMES: [&str; 8] = ["a1", "a2", "a3", "b1", "b2", "one", "dir", "other"];
/// With more names than this, nothing is added, so the volume never fills up.
const MOST_NAMES: usize = 24;

/// A line to type, and whether the model says that it works. The model has been changed to match.
type Move = (String, bool);

struct Trial {
    workshop: Workshop,
    model: Model,
    rng: Rng,
    block_count: usize,
    /// The model and the image before each step in the history, and after each one that can be redone.
    past: Vec<(Model, Vec<u8>)>,
    future: Vec<(Model, Vec<u8>)>,
}

impl Trial {
    fn pick(&mut self, test: impl Fn(&Model, &Name) -> bool) -> Option<Name> {
        let mut names = self.model.names();
        names.retain(|name| test(&self.model, name));
        self.rng.choice(names)
    }

    fn pick_directory(&mut self) -> (Id, String) {
        let directory = self.pick(|model, name| model.is_directory(name.id)).filter(|_| self.rng.u8(..4) > 0);
        directory.map_or((ROOT, String::new()), |name| (name.id, name.path))
    }

    fn pick_name(&mut self) -> &'static str {
        NAMES[self.rng.usize(..NAMES.len())]
    }

    /// A name that nothing has, with its directory and its path.
    fn pick_place(&mut self) -> Option<(Id, &'static str, String)> {
        let ((directory, path), name) = (self.pick_directory(), self.pick_name());
        let is_open = self.model.find(directory, name).is_none() && self.has_room();
        is_open.then(|| (directory, name, format!("{path}/{name}")))
    }

    fn has_room(&self) -> bool {
        self.model.names().len() < MOST_NAMES
    }

    /// A file's path, or at times its number if that leads to the same entry.
    fn word_for(&mut self, name: &Name) -> String {
        match self.model.files[name.id].number {
            Some(number) if self.model.links(name.id) == 1 && self.rng.bool() => hex(number),
            _ => name.path.clone(),
        }
    }

    /// Moves a file to a directory and a name, or into the directory that has that name.
    fn rename(&mut self) -> Option<Move> {
        let (from, (directory, path), name) =
            (self.pick(|_, _| true)?, self.pick_directory(), self.pick_name());
        let line = format!("mv {} {path}/{name}", self.word_for(&from));
        let works = match self.model.find(directory, name).filter(|&id| self.model.is_directory(id)) {
            Some(inner) => self.model.rename(from.id, Some(&from), inner, &from.name),
            None => self.model.rename(from.id, Some(&from), directory, name),
        };
        Some((line, works))
    }

    fn matching(&mut self) -> (String, Vec<Name>) {
        let ((directory, path), letter) = (self.pick_directory(), if self.rng.bool() { "a" } else { "b" });
        let mut names = self.model.names();
        names.retain(|name| {
            name.directory == directory && name.name.starts_with(letter) && name.name.len() == 2
        });
        (format!("{path}/{letter}?"), names)
    }

    fn move_matches(&mut self) -> Option<Move> {
        let ((pattern, names), (directory, path)) = (self.matching(), self.pick_directory());
        let works = names.iter().all(|name| self.model.rename(name.id, Some(name), directory, &name.name));
        Some((format!("mv {pattern} {path}/"), works && !names.is_empty()))
    }

    fn remove_matches(&mut self) -> Option<Move> {
        let (pattern, names) = self.matching();
        let works =
            !names.is_empty() && names.iter().all(|name| self.model.names_under(name.id, "").is_empty());
        names.iter().for_each(|name| drop(self.model.entries(name.directory).remove_entry(&name.name)));
        Some((format!("rm {pattern}"), works))
    }

    fn remove_tree(&mut self) -> Option<Move> {
        let name = self.pick(|_, _| true)?;
        self.model.entries(name.directory).remove(&name.name);
        Some((format!("rm -r {}", name.path), true))
    }

    /// A file with a second name is left alone, since its link count would rightly be a fault.
    fn unlink(&mut self) -> Option<Move> {
        let name = self.pick(|model, name| model.links(name.id) == 1 && model.nameless.len() < 2)?;
        let listing = self.workshop.look(&format!("ls {}/", name.path.rsplit_once('/')?.0));
        let row = listing
            .lines()
            .map(|row| row.split_whitespace().collect::<Vec<_>>())
            .find(|row| row[0] == name.name)?;
        let number = usize::from_str_radix(row[1], 16).unwrap();
        let known = self.model.files[name.id].number.replace(number);
        assert!(
            known.is_none_or(|known| known == number),
            "{} has another number: {}",
            name.path,
            self.workshop.log
        );
        self.model.entries(name.directory).remove(&name.name);
        self.model.nameless.push(name.id);
        Some((format!("unlink {}", self.word_for(&name)), true))
    }

    fn adopt(&mut self) -> Option<Move> {
        let (id, (directory, path), name) =
            (*self.model.nameless.first()?, self.pick_directory(), self.pick_name());
        if self.model.find(directory, name).is_some_and(|id| self.model.is_directory(id)) {
            return None;
        }
        let line = format!("mv {} {path}/{name}", hex(self.model.files[id].number?));
        Some((line, self.model.rename(id, None, directory, name)))
    }

    fn make_directory(&mut self) -> Option<Move> {
        let (directory, name, path) = self.pick_place()?;
        self.model.add(directory, name, File::directory());
        Some((format!("mkdir {path}"), true))
    }

    /// Gives a file, or a new path, some of its own blocks and some free ones, in any order.
    fn set_blocks(&mut self) -> Option<Move> {
        let (id, word) = if self.rng.u8(..3) == 0 {
            let (directory, name, path) = self.pick_place()?;
            (self.model.add(directory, name, File::default()), path)
        } else {
            let name = self.pick(|model, name| !model.is_directory(name.id))?;
            (name.id, self.word_for(&name))
        };
        let (start, count) = (self.rng.usize(..self.block_count), self.rng.usize(1..14));
        let mut blocks = self.workshop.free_blocks((start..self.block_count).chain(0..start), count);
        blocks.extend(self.model.files[id].blocks.iter().flatten().filter(|_| self.rng.bool()));
        if self.rng.bool() {
            self.rng.shuffle(&mut blocks);
        }
        let (bytes, block_size) =
            (self.model.content_of(&blocks, &self.workshop.bytes()), self.model.block_size);
        let (mut line, file) = (format!("setblocks {word} {}", listed(&blocks)), &mut self.model.files[id]);
        if self.rng.bool() {
            file.size = bytes.len() - self.rng.usize(..block_size);
            line += &format!(" TOTALSIZE={}", hex(file.size));
        } else if file.size.div_ceil(block_size) != blocks.len() {
            file.size = bytes.len();
        }
        (file.blocks, file.bytes) = (Some(blocks), bytes);
        Some((line, true))
    }

    /// The first of `count` neighbouring blocks that all hold files' data.
    fn pick_data(&mut self, count: usize) -> Option<usize> {
        let names = self.model.names();
        let known: BTreeSet<usize> = names
            .iter()
            .flat_map(|name| self.model.files[name.id].blocks.iter().flatten().copied())
            .collect();
        let starts =
            known.iter().copied().filter(|&first| (first..first + count).all(|it| known.contains(&it)));
        self.rng.choice(starts.collect::<Vec<_>>())
    }

    fn change_blocks(&mut self) -> Option<Move> {
        let count = self.rng.usize(1..4);
        let (from, to, image) = (self.pick_data(count)?, self.pick_data(count)?, self.workshop.bytes());
        let (range, block_size) = (format!("{},{}", hex(from), hex(from + count - 1)), self.model.block_size);
        let mut copy = |from: usize, to: usize| {
            (0..count).for_each(|at| {
                self.model.write_block(to + at, &image[(from + at) * block_size..][..block_size])
            })
        };
        Some(match self.rng.u8(..3) {
            0 if from != to => {
                copy(from, to);
                (format!("copyblocks {range} {}", hex(to)), true)
            }
            1 => {
                copy(from, to);
                copy(to, from);
                (format!("swapblocks {range} {}", hex(to)), from.abs_diff(to) >= count)
            }
            _ => {
                let byte = self.rng.u8(..);
                (from..from + count).for_each(|block| self.model.write_block(block, &vec![byte; block_size]));
                (format!("fillblocks {range} {}", hex(byte.into())), true)
            }
        })
    }

    /// `put` with two files, or `putall` with those and a folder of a third.
    fn put(&mut self) -> Option<Move> {
        let ((directory, path), folder) = (self.pick_directory(), self.workshop.path("host"));
        let names = self.rng.choose_multiple(NAMES, 3);
        let ids: Vec<_> = names.iter().filter_map(|name| self.model.find(directory, name)).collect();
        if !self.has_room() || ids.iter().any(|&id| self.model.links(id) > 1) {
            return None;
        }
        let _ = fs::remove_dir_all(&folder);
        fs::create_dir_all(folder.join(names[2])).unwrap();
        let mut store = |model: &mut Model, directory, name: &str, host: &str| {
            let bytes = opaque(self.rng.usize(..3 * model.block_size), &mut self.rng);
            fs::write(folder.join(host), &bytes).unwrap();
            model.put(directory, name, bytes)
        };
        let model = &mut self.model;
        let mut works =
            store(model, directory, names[0], names[0]) & store(model, directory, names[1], names[1]);
        let host = |name: &str| format!("\"{}\"", folder.join(name).display());
        if model.files.len().is_multiple_of(2) {
            return Some((format!("put {} {} {path}/", host(names[0]), host(names[1])), works));
        }
        let inner = model
            .find(directory, names[2])
            .unwrap_or_else(|| model.add(directory, names[2], File::directory()));
        works &= model.is_directory(inner) && store(model, inner, "inner", &format!("{}/inner", names[2]));
        Some((format!("putall {} {path}/", host("")), works))
    }

    fn judge(&mut self) -> Option<Move> {
        let name = self.pick(|_, _| true)?;
        let (word, text) = (self.word_for(&name), format!("odd{}", self.rng.u16(..)));
        let doubts = &mut self.model.files[name.id].doubts;
        if self.rng.u8(..3) == 0 {
            doubts.clear();
            return Some((format!("accept {word}"), true));
        }
        doubts.insert(text.clone());
        Some((format!("doubt {word} {text}"), true))
    }

    fn write(&mut self) {
        let (before, steps) = ((self.model.clone(), self.workshop.bytes()), self.workshop.steps());
        let chosen = match self.rng.u8(..24) {
            0..4 => self.rename(),
            4 => self.move_matches(),
            5 => self.remove_matches(),
            6 => self.remove_tree(),
            7..9 => self.unlink(),
            9..12 => self.adopt(),
            12..14 => self.make_directory(),
            14..18 => self.set_blocks(),
            18..20 => self.change_blocks(),
            20..22 => self.put(),
            _ => self.judge(),
        };
        let Some((line, works)) = chosen else { return self.model = before.0 };
        let status = self.workshop.answer(&line, "y").status;
        assert_eq!(status, if works { Status::Done } else { Status::Failed }, "{}", self.workshop.log);
        let (new_steps, has_changed) = (self.workshop.steps() - steps, self.workshop.bytes() != before.1);
        assert!(
            (usize::from(has_changed)..=usize::from(works)).contains(&new_steps),
            "{}",
            self.workshop.log
        );
        if new_steps == 1 {
            self.past.push(before);
            self.future.clear();
        } else if !works {
            self.model = before.0;
        }
    }

    /// Undoes or redoes up to `count` steps, which must give the very bytes that there were.
    fn travel(&mut self, command: &str, count: usize) {
        let (from, to) = if command == "undo" {
            (&mut self.past, &mut self.future)
        } else {
            (&mut self.future, &mut self.past)
        };
        let mut state = (self.model.clone(), self.workshop.bytes());
        for _ in 0..count.min(from.len()) {
            to.push(std::mem::replace(&mut state, from.pop().unwrap()));
        }
        self.workshop
            .ok(&format!("{command} {}", if count == usize::MAX { "all".into() } else { hex(count) }));
        assert!(self.workshop.bytes() == state.1, "{}", self.workshop.log);
        self.model = state.0;
    }

    fn check(&self) {
        let volume = self.workshop.volume();
        assert_eq!(self.model.difference(&volume), None, "{}", self.workshop.log);
        if self.model.nameless.is_empty() {
            let mut findings = volume.verify().unwrap();
            // Blocks that were filled or free may well look like a file that a bad read has spoilt.
            findings.retain(|finding| finding.code != "filler-in-text");
            assert_eq!(findings, [], "{}", self.workshop.log);
        }
    }
}

fn run(kind: Kind) {
    let seeds = std::env::var("SEQUENCE_SEEDS").map_or(1, |count| count.parse().unwrap());
    for seed in 0..seeds {
        let mut rng = Rng::with_seed(seed << 8 | Kind::ALL.iter().position(|&it| it == kind).unwrap() as u64);
        let built = kind.build(&mut rng);
        let (workshop, model) =
            (Workshop::new(&format!("{kind:?}, seed {seed}"), &built.bytes), Model::of(&built));
        let block_count = built.bytes.len() / built.block_size;
        let mut trial = Trial { workshop, model, rng, block_count, past: Vec::new(), future: Vec::new() };
        for _ in 0..COMMANDS {
            let count = trial.rng.usize(1..4);
            match trial.rng.u8(..12) {
                0 => trial.travel("undo", count),
                1 | 2 if !trial.future.is_empty() => trial.travel("redo", count),
                _ => trial.write(),
            }
            trial.check();
        }
        for command in ["undo", "redo", "undo"] {
            trial.travel(command, usize::MAX);
            trial.check();
        }
        assert!(trial.workshop.bytes() == built.bytes, "{}", trial.workshop.log);
    }
}

#[test]
fn irmx_follows_the_model() {
    Kind::ALL.into_iter().filter(|kind| !kind.is_unix()).step_by(one_in(3)).for_each(run);
}

#[test]
fn unix_follows_the_model() {
    Kind::ALL.into_iter().filter(|kind| kind.is_unix()).step_by(one_in(3)).for_each(run);
}

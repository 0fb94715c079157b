//! `diff`, `redo` and the block commands, against bytes that the test changes itself.

use std::fs;
use std::ops::Range;

use diskverify::{Session, Status};
use fastrand::Rng;
use serde_json::Value;

use crate::program::Bench;
use crate::volumes::Built;
use crate::volumes::share::one_in;
use crate::volumes::unix::Flavor;
use crate::volumes::used::{Format, Past, Recipe};

/// These first bytes hold the label or the superblock, on every kind of volume here.
const START: usize = 4096;

fn volumes() -> Vec<Built> {
    let irmx = [(128, false), (256, true), (1024, false)];
    let irmx = irmx.map(|(block_size, is_1981)| Format::Irmx { block_size, is_1981 });
    let formats = irmx.into_iter().chain(Flavor::ALL.map(Format::Unix));
    let build = |(format, seed)| {
        Recipe { files: 8, fragmented: 3, reserve: seed == 0, ..Recipe::new(format, Past::Noise) }.build(seed)
    };
    formats.zip(0..).map(build).collect()
}

fn ends(pair: &Value) -> Range<usize> {
    pair[0].as_u64().unwrap() as usize..pair[1].as_u64().unwrap() as usize + 1
}

fn changes(bench: &Bench, compared: &str) -> Vec<Value> {
    let mut command = assert_cmd::cargo::cargo_bin_cmd!("diskverify");
    let output =
        command.current_dir(bench.path("")).args(["--json", "disk.img", "diff", compared]).output().unwrap();
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    let changes = report["changes"].as_array().unwrap_or_else(|| panic!("{report}")).clone();
    assert_eq!(output.status.code(), Some(i32::from(!changes.is_empty())));
    changes
}

/// Every byte that differs is in a change, and every change starts and ends with such a byte.
#[track_caller]
fn assert_accounts_for(changes: &[Value], old: &[u8], new: &[u8], case: &str) {
    let mut is_listed = vec![false; old.len()];
    for change in changes {
        let bytes = ends(&change["bytes"]);
        let [first, last] = [bytes.start, bytes.end - 1];
        assert!(old[first] != new[first] && old[last] != new[last], "{case}: {change}");
        is_listed[bytes].fill(true);
    }
    let left_out = (0..old.len()).find(|&at| old[at] != new[at] && !is_listed[at]);
    assert_eq!(left_out, None, "{case}");
}

/// A place in a structure, in a file or anywhere.
fn some_place(built: &Built, rng: &mut Rng) -> usize {
    let files = built.files.iter();
    let places: Vec<Range<usize>> = match rng.u8(..5) {
        0 => built.records.clone(),
        1 => files.map(|file| file.node_bytes.clone()).collect(),
        2 => files.map(|file| file.entry.clone()).collect(),
        3 => files.flat_map(|file| [file.data.clone(), file.index.clone()].concat()).collect(),
        _ => Vec::new(),
    };
    let place = rng.choice(places).filter(|place| !place.is_empty());
    rng.usize(place.unwrap_or(0..built.bytes.len()))
}

#[test]
fn no_differing_byte_is_left_out_between_two_images() {
    for built in volumes() {
        for seed in (0..8).step_by(one_in(5)) {
            let (mut rng, mut damaged) = (Rng::with_seed(seed), built.bytes.clone());
            for _ in 0..rng.usize(1..12) {
                let (start, length) = (some_place(&built, &mut rng), [1, 3, 40, 700][rng.usize(..4)]);
                let place = &mut damaged[start..built.bytes.len().min(start + length)];
                if rng.bool() { rng.fill(place) } else { place.fill(0) }
            }
            let (old, new) = if seed % 2 == 0 { (&built.bytes, &damaged) } else { (&damaged, &built.bytes) };
            let bench = Bench::new(new);
            fs::write(bench.path("old.img"), old).unwrap();
            assert_accounts_for(
                &changes(&bench, "old.img"),
                old,
                new,
                &format!("{}, seed {seed}", built.name),
            );
        }
    }
}

#[test]
fn a_changed_byte_is_given_to_its_file_its_node_or_its_entry() {
    for built in volumes() {
        let mut rng = Rng::with_seed(1);
        let (mut changed, mut expected) = (built.bytes.clone(), Vec::new());
        for (file, content) in built.data_files().filter(|(_, content)| !content.is_empty()) {
            let position = rng.usize(..content.len());
            let at = file.data.iter().cloned().flatten().nth(position).unwrap();
            expected
                .extend([(at, "data", file, Some(position)), (file.entry.start + 2, "entry", file, None)]);
            expected.push((file.node_bytes.start + built.size_field.start, "node", file, None));
        }
        expected.iter().for_each(|&(at, ..)| changed[at] ^= 1);
        let bench = Bench::new(&built.bytes);
        fs::write(bench.path("old.img"), changed).unwrap();
        let changes = changes(&bench, "old.img");
        assert_eq!(changes.len(), expected.len(), "{}", built.name);
        for (at, what, file, position) in expected {
            let change = changes.iter().find(|change| ends(&change["bytes"]) == (at..at + 1)).unwrap();
            assert_eq!([&change["what"], &change["path"]], [what, &file.path], "{}: {change}", built.name);
            assert_eq!(change["node"], file.node);
            assert_eq!(ends(&change["blocks"]), at / built.block_size..at / built.block_size + 1);
            assert_eq!(position.map(|it| it..it + 1), change.get("range").map(ends));
        }
    }
}

/// Makes up a block command, and does to `model` what it should do.
fn some_command(built: &Built, model: &mut [u8], rng: &mut Rng) -> String {
    let block_size = built.block_size;
    let (count, blocks) = (rng.usize(1..5), model.len() / block_size);
    let [from, to] = [(); 2].map(|()| (some_place(built, rng) / block_size).min(blocks - count));
    let bytes = |first: usize| first * block_size..(first + count) * block_size;
    let range = format!("{from:X},{:X}", from + count - 1);
    match rng.u8(..3) {
        0 => {
            let byte = rng.u8(..);
            model[bytes(from)].fill(byte);
            format!("fillblocks {range} {byte:X}")
        }
        1 if from.abs_diff(to) >= count => {
            bytes(from).zip(bytes(to)).for_each(|(one, other)| model.swap(one, other));
            format!("swapblocks {range} {to:X}")
        }
        _ => {
            let to = if rng.bool() { to } else { (from + 1).min(blocks - count) };
            model.copy_within(bytes(from), bytes(to).start);
            format!("copyblocks {range} {to:X}")
        }
    }
}

#[test]
fn block_commands_change_only_what_they_say_and_the_history_has_all_of_it() {
    for built in volumes() {
        for seed in [0, 4, 9].into_iter().step_by(one_in(3)) {
            let (mut rng, bench, case) =
                (Rng::with_seed(seed), Bench::new(&built.bytes), format!("{}, seed {seed}", built.name));
            let mut session = Session::open(bench.path("disk.img")).unwrap();
            let mut run = |line: &str| {
                let reply = session.run_with_answers(line, &["y"]);
                assert_eq!(reply.status, Status::Done, "{case}: {line}: {}", reply.output);
                reply.output
            };
            let mut states = vec![built.bytes.clone()];
            for _ in 0..5 {
                let mut model = states[states.len() - 1].clone();
                let line = some_command(&built, &mut model, &mut rng);
                run(&line);
                assert!(bench.image() == model, "{case}: {line}");
                states.push(model);
                states.dedup();
            }
            let (last, steps) = (&states[states.len() - 1], states.len() - 1);
            run("undo all");
            assert!(bench.image() == built.bytes, "{case}");
            for state in &states[1..] {
                run("redo");
                assert!(bench.image() == *state, "{case}");
            }
            drop(session);
            assert_accounts_for(&changes(&bench, "all"), &built.bytes, last, &case);
            // If the label had moved by then, neither state shows where the volume starts.
            let earlier = &states[steps.saturating_sub(2)];
            if earlier[..START] == built.bytes[..START] {
                assert_accounts_for(&changes(&bench, "2"), earlier, last, &case);
            }
        }
    }
}

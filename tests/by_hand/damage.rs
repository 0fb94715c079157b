//! Repairs by hand, without `fix`.

use diskverify::{Grade, Status};
use fastrand::Rng;

use crate::volumes::Built;
use crate::volumes::share::one_in;
use crate::volumes::unix::Flavor;
use crate::workshop::{Kind, Workshop, blocks_of, hex, listed, on_each_kind};

fn assert_restored(built: &Built, workshop: &Workshop) {
    workshop.assert_sound();
    built.data_files().for_each(|(file, _)| workshop.assert_holds(&file.path, file));
}

fn set_blocks_line(built: &Built, path: &str) -> String {
    let file = built.file(path);
    let size = file.content.as_ref().unwrap().len();
    format!("setblocks {path} {} TOTALSIZE={}", listed(&blocks_of(built, file)), hex(size))
}

#[test]
fn files_that_lost_their_entries_get_their_names_back() {
    let lost = ["/first", "/dir/sub", "/long"];
    on_each_kind(
        |built, bytes| lost.iter().for_each(|path| bytes[built.file(path).entry.clone()].fill(0)),
        |kind, built, workshop| {
            let noun = if kind.is_unix() { "inode" } else { "fnode" };
            workshop.ok(&format!("mv /lost+found/{noun}-{:X} /first", built.file("/first").node));
            lost[1..]
                .iter()
                .for_each(|path| drop(workshop.ok(&format!("mv {} {path}", hex(built.file(path).node)))));
            assert_restored(built, workshop);
            built.data_files().for_each(|(file, _)| workshop.assert_grade(&file.path, Grade::Whole));
        },
    );
}

#[test]
fn the_files_of_a_smashed_directory_are_moved_out_and_it_is_removed() {
    on_each_kind(
        |built, bytes| bytes[built.file("/dir").data[0].clone()].fill(0xA7),
        |kind, built, workshop| {
            workshop.ok("mkdir /new");
            for name in ["one", "two", "sub"] {
                workshop.ok(&format!("mv {} /new/{name}", hex(built.file(&format!("/dir/{name}")).node)));
            }
            workshop.ok("rm -r /dir");
            workshop.ok("mv /new /dir");
            if kind.is_unix() {
                // Its number led to its other name, and the smashed `..` was still counted.
                workshop.ok("ef /dir/two links=1");
                workshop.ok("ef / links=3");
            }
            workshop.assert_sound();
            let files = built.data_files().filter(|(file, _)| file.path != "/again");
            files.for_each(|(file, _)| workshop.assert_holds(&file.path, file));
        },
    );
}

#[test]
fn a_destroyed_node_is_made_anew_from_its_blocks() {
    for path in ["/first", "/long"] {
        on_each_kind(
            |built, bytes| bytes[built.file(path).node_bytes.clone()].fill(0),
            |_, built, workshop| {
                assert!(
                    workshop.ok(&set_blocks_line(built, path)).contains("dates, owner and rights are new")
                );
                assert_restored(built, workshop);
            },
        );
    }
}

#[test]
fn a_smashed_indirect_block_is_written_anew() {
    on_each_kind(
        |built, bytes| bytes[built.file("/long").index[0].clone()].fill(0xFF),
        |_, built, workshop| {
            workshop.ok(&set_blocks_line(built, "/long"));
            assert_restored(built, workshop);
            workshop.assert_grade("/long", Grade::Whole);
        },
    );
}

#[test]
fn the_blocks_that_a_file_has_change_nothing() {
    on_each_kind(
        |_, _| {},
        |_, built, workshop| {
            workshop.ok(&set_blocks_line(built, "/first"));
            workshop.ok(&set_blocks_line(built, "/long"));
            assert_eq!(workshop.steps(), 0, "{}", workshop.log);
        },
    );
}

#[test]
fn unlink_changes_only_the_number_in_the_entry() {
    on_each_kind(
        |_, _| {},
        |_, built, workshop| {
            workshop.ok("unlink /dir/sub");
            let mut expected = built.bytes.clone();
            expected[built.file("/dir/sub").entry.start..][..2].fill(0);
            assert!(workshop.bytes() == expected, "{}", workshop.log);
        },
    );
}

#[test]
fn an_orphan_that_the_maps_have_lost_is_marked_in_use() {
    on_each_kind(
        |_, _| {},
        |kind, built, workshop| {
            workshop.ok("unlink /dir");
            if kind == Kind::Unix(Flavor::V1) {
                let block = blocks_of(built, built.file("/dir/one"))[0];
                workshop.ok("read 0");
                workshop.ok(&format!(
                    "sb {} = {}",
                    hex(2 + block / 8),
                    hex((built.bytes[2 + block / 8] | 1 << (block % 8)).into())
                ));
                workshop.ok("write");
            } else if !kind.is_unix() {
                workshop.ok(&format!("free fnode={}", hex(built.file("/dir").node)));
                workshop.ok(&format!("free block={}", hex(blocks_of(built, built.file("/dir/one"))[0])));
            }
            workshop.ok(&format!("mv {} /dir", hex(built.file("/dir").node)));
            assert_restored(built, workshop);
        },
    );
}

#[test]
fn a_question_answered_no_and_a_bad_argument_change_nothing() {
    on_each_kind(
        |_, _| {},
        |_, built, workshop| {
            let taken = hex(blocks_of(built, built.file("/other"))[0]);
            for (line, why) in [
                (format!("setblocks /first {taken}").as_str(), "belongs to /other"),
                (format!("setblocks /new {taken}").as_str(), "belongs to /other"),
                ("setblocks /first 18F-190", "out of range"),
                ("setblocks /first 100 100", "given twice"),
                ("setblocks /first 100 TOTALSIZE=801", "does not fit"),
                ("setblocks /first/x 100", "not a directory"),
                ("setblocks /first", "argument error"),
                ("mv /first /other", "already exists"),
                ("mv /dir /dir/sub/x", "into itself"),
                ("mv /first /long /other", "not a directory"),
                ("mv /first /nowhere/x", "no such directory"),
                ("mv /first /far-too-long-a-name", "too long"),
                ("mv /x* /dir", "not found"),
                ("rm -r /dir", "not removed"),
                ("rm -r /", "cannot be removed"),
                ("rm /f*", "not removed"),
                ("rm /d*", "not empty"),
                (&format!("rm {}", hex(built.file("/first").node)), "not found"),
                ("unlink /", "no directory lists it"),
                ("doubt /first MISSING=0-1", "argument error"),
                ("doubt /first odd MISSING=0-FFFFFFF", "out of range"),
                ("accept /nowhere", "not found"),
            ] {
                workshop.refuses(line, why);
            }
        },
    );
}

/// Overwrites a little of a node, a directory, an indirect block or a record of the volume.
fn smash(built: &Built, bytes: &mut [u8], rng: &mut Rng) {
    let file = &built.files[rng.usize(..built.files.len())];
    let place = match rng.u8(..5) {
        0 => built.records[rng.usize(..built.records.len())].clone(),
        1 if file.is_directory => file.data[0].clone(),
        1 | 2 if !file.entry.is_empty() => file.entry.clone(),
        3 => built.file("/long").index[0].clone(),
        _ => file.node_bytes.clone(),
    };
    let start = if rng.bool() { place.start } else { rng.usize(place.clone()) };
    let part = &mut bytes[start..place.end.min(start + (1 << rng.u8(..9)))];
    match rng.u8(..3) {
        0 => part.fill(0),
        1 => part.fill(0xFF),
        _ => rng.fill(part),
    }
}

/// Each file's grade, going by its number, if `ls` shows it.
fn are_whole(built: &Built, workshop: &mut Workshop) -> Vec<Option<bool>> {
    let is_whole = |listing: String| {
        let row = listing.strip_prefix("NAME")?.lines().nth(1)?;
        Some(!["restored", "doubtful", "partial", "lost"].iter().any(|grade| row.contains(grade)))
    };
    built.data_files().map(|(file, _)| is_whole(workshop.look(&format!("ls {}", hex(file.node))))).collect()
}

/// `SEQUENCE_SEEDS=100` tries four times that many faults on each kind of volume.
#[test]
fn on_any_damage_no_data_is_overwritten_and_no_doubt_is_hidden() {
    let seeds = 4 * std::env::var("SEQUENCE_SEEDS").map_or(1, |count| count.parse().unwrap());
    let (mut tried, mut done) = (0, 0);
    for (index, kind) in (0..).zip(Kind::ALL) {
        for seed in (0..seeds).step_by(one_in(4)) {
            let rng = &mut Rng::with_seed(seed << 8 | index);
            let built = kind.build(rng);
            let mut bytes = built.bytes.clone();
            (0..rng.u8(1..4)).for_each(|_| smash(&built, &mut bytes, rng));
            let workshop = &mut Workshop::new(&format!("{kind:?}, seed {seed}"), &bytes);
            let mut were_whole = are_whole(&built, workshop);
            for step in 0..6 {
                let mut word = || {
                    let file = &built.files[rng.usize(1..built.files.len())];
                    if rng.bool() { hex(file.node) } else { file.path.clone() }
                };
                let (one, other, first) = (word(), word(), 0x100 + 16 * step);
                let line = match rng.u8(..6) {
                    0 => format!("unlink {one}"),
                    1 => format!(
                        "setblocks /n{step} {}",
                        listed(&(first..first + 12).rev().collect::<Vec<_>>())
                    ),
                    2 if other.starts_with('/') => format!("mv {one} {other}/m{step}"),
                    3 => format!("mv {one} /dir/m{step}"),
                    _ => format!("mv {one} /m{step}"),
                };
                let before = workshop.bytes();
                let has_failed = workshop.answer(&line, "n").status == Status::Failed;
                let after = workshop.bytes();
                assert!(!has_failed || after == before, "{}", workshop.log);
                let now = if has_failed { were_whole.clone() } else { are_whole(&built, workshop) };
                let grades = std::mem::replace(&mut were_whole, now.clone()).into_iter().zip(now);
                for ((file, _), grades) in built.data_files().zip(grades) {
                    let is_kept = file.data.iter().all(|data| after[data.clone()] == bytes[data.clone()]);
                    assert!(
                        is_kept && grades != (Some(false), Some(true)),
                        "{}: {}",
                        file.path,
                        workshop.log
                    );
                }
                (tried, done) = (tried + 1, done + usize::from(!has_failed));
            }
            workshop.ok("undo all");
            assert!(workshop.bytes() == bytes, "{}", workshop.log);
        }
    }
    println!("{done} of {tried} commands worked");
    assert!(2 * done > tried, "only {done} of {tried} commands worked");
}

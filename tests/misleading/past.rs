//! Disks that hold a second volume, older or inside a file, and have lost what tells the two apart.

use std::ops::Range;

use diskverify::Status;

use crate::ageing::age;
use crate::disk::{Hash, data_of, files_of, hash};
use crate::disks::{Family, Geometry, add_ordinary_files, small_volume};
use crate::trial::{Outcome, Trial, require, run};
use crate::volumes::content::text;
use crate::volumes::irmx::{BOOT_AREA, Shape};
use crate::volumes::model::{Model, System};

const LABEL: Range<usize> = 384..512;
const TRACK_0: Range<usize> = 0..BOOT_AREA;

/// Whether the disk may be taken for either of two volumes.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Answer {
    Clear,
    MayBeUnclear,
}

/// The start of the fnode file, short of the first fnode that a user's file can have.
fn first_fnodes(model: &Model, trial: &mut Trial) -> Range<usize> {
    let fnode_0 = model.node_bytes(0);
    fnode_0.start..fnode_0.start + trial.any_of(&[fnode_0.len(), model.sector_size().min(512)])
}

/// The live files must come out after the loss, and `fix` must keep them. `other` is the second volume.
fn survives(
    mut live: Model,
    other: &Model,
    lost: &[Range<usize>],
    answer: Answer,
    trial: &mut Trial,
) -> Outcome {
    let (mut image, filler) = (live.image(), trial.any_of(&[0x00, 0xE5]));
    for range in lost {
        image[range.clone()].fill(filler);
    }
    trial.describe(format!("{lost:?} is {filler:02X}"));
    let (disk, files) = (trial.disk(image), files_of(&live));
    // An R?SAVE that has lost its name is a file like any other.
    let save_areas =
        [live.save_area(), other.save_area()].into_iter().flatten().map(|content| hash(&content));
    let nameless: Vec<Hash> = files_of(other).into_values().chain(save_areas).collect();

    let reading = disk.read()?;
    reading.has_no_wrong_file_whole(&files, |content| nameless.contains(content))?;
    match answer {
        Answer::Clear => reading.yields(&files)?,
        Answer::MayBeUnclear => disk.yields_from_some_volume(&reading, &files)?,
    }
    let may_refuse = answer == Answer::MayBeUnclear && reading.yields_whole(&files).is_err();
    drop(reading);

    let reply = disk.run_keeping(&["fix"], &data_of(&live))?;
    // It takes a directory with an fnode and an entry to show where a volume with no label starts.
    let shows_nothing = |node: usize| {
        live.children(node).is_empty()
            || lost.iter().any(|range| range.contains(&live.node_bytes(node).start))
    };
    if reply.output.contains("fix with --offset 0") && live.directories().into_iter().all(shows_nothing) {
        disk.fix_from_byte_0(&data_of(&live))?;
    } else if reply.status == Status::Failed {
        require!(may_refuse, "fix refuses: {}", reply.output);
        return Ok(());
    }
    // `fix` keeps unclaimed blocks as nameless files, and those may hold anything.
    let after =
        disk.read().and_then(|it| it.has_no_wrong_file_whole(&files, |_| true).and(it.yields(&files)));
    after.map_err(|complaint| format!("after fix, {complaint}"))
}

/// Gives the live volume and the older one. Their files have names in common, and the older one mostly has more.
fn formatted_twice(trial: &mut Trial) -> (Model, Model) {
    let first = Geometry::any(trial.any_of(&Family::IRMX), trial);
    let mut older = first.format(trial);
    add_ordinary_files(&mut older, trial.rng.usize(15..40), trial);
    if trial.rng.u8(..3) == 0 {
        age(&mut older, 60, trial);
    }
    older.back_up();

    let second = match trial.rng.u8(..4) {
        0 => first,
        _ => Geometry::sized(
            trial.in_turn(&Family::IRMX),
            first.size,
            older.block_size,
            trial.rng.usize(30..200),
            trial,
        ),
    };
    let mut live = second.format_over("that", older.image(), trial);
    add_ordinary_files(&mut live, trial.rng.usize(3..14), trial);
    if trial.rng.bool() {
        live.back_up();
    }
    add_ordinary_files(&mut live, trial.rng.usize(..4), trial);
    (live, older)
}

/// An intact label is not outvoted by an older volume's structures.
#[test]
fn reformatted_without_fnode_0() {
    run("reformatted_without_fnode_0", 3, |trial| {
        let (live, older) = formatted_twice(trial);
        let lost = [first_fnodes(&live, trial)];
        survives(live, &older, &lost, Answer::Clear, trial)
    });
}

#[test]
fn reformatted_without_label() {
    run("reformatted_without_label", 3, |trial| {
        let (live, older) = formatted_twice(trial);
        let lost = [trial.any_of(&[&LABEL, &TRACK_0]).clone()];
        survives(live, &older, &lost, Answer::MayBeUnclear, trial)
    });
}

#[test]
fn reformatted_without_either() {
    run("reformatted_without_either", 3, |trial| {
        let (live, older) = formatted_twice(trial);
        let lost = [trial.any_of(&[&LABEL, &TRACK_0]).clone(), first_fnodes(&live, trial)];
        survives(live, &older, &lost, Answer::MayBeUnclear, trial)
    });
}

/// An old copy of the root's block calls a directory something else, and nothing shows which copy is the old one.
#[test]
fn two_copies_of_a_lost_root() {
    run("two_copies_of_a_lost_root", 2, |trial| {
        let geometry = Geometry::any(Family::Irmx1981, trial);
        let mut model = geometry.format_over("filler", vec![0xE5; geometry.size], trial);
        let directory = model.make_directory(model.root, "before");
        model.create(directory, "file", text(700, &mut trial.rng));
        add_ordinary_files(&mut model, 3, trial);
        let (place, mut image) = (model.data(model.root)[0].clone(), model.image());
        let name = place.start + memchr::memmem::find(&image[place.clone()], b"before").unwrap();
        let last_block = geometry.size - model.block_size;
        image.copy_within(place.clone(), last_block);
        image[trial.in_turn(&[name, last_block + name - place.start])..][..6].copy_from_slice(b"stale\0");
        image[model.node_bytes(0).start..model.node_bytes(model.root).end].fill(0);
        // The maps lie between the last fnode and the root's block, and would show which copy is in use.
        image[model.node_bytes(geometry.files).start..place.start].fill(0);
        let (reading, files) = (trial.disk(image).read()?, files_of(&model));
        reading.has_no_wrong_file_whole(&files, |_| false)?;
        reading.yields(&files)
    });
}

/// An image that is stored as a file is a file, also when the outer volume's label is gone.
#[test]
fn nested() {
    run("nested", 3, |trial| {
        let mut outer = Geometry::any(trial.in_turn(&Family::IRMX), trial).format(trial);
        let inner_family =
            if trial.rng.bool() { trial.any_of(&Family::IRMX) } else { trial.any_of(&Family::ALL) };
        let mut inner = small_volume(inner_family, trial.any_of(&[32 << 10, 64 << 10, 128 << 10]), trial);
        add_ordinary_files(&mut outer, trial.any_of(&[0, 0, 2, 8]), trial);
        let file = outer.create(outer.root, "disk.img", inner.image());
        trial.describe(format!("holds {inner_family:?} at {}", outer.data(file)[0].start));
        add_ordinary_files(&mut outer, trial.rng.usize(3..14), trial);
        outer.back_up();
        let mut lost = vec![TRACK_0];
        if trial.rng.u8(..3) > 0 {
            lost.push(first_fnodes(&outer, trial));
        }
        survives(outer, &inner, &lost, Answer::Clear, trial)
    });
}

/// The dump lacks track 0, so an image in the first file may start at its very first byte.
#[test]
fn nested_with_track_0_left_out() {
    run("nested_with_track_0_left_out", 2, |trial| {
        let (size, block_size) = trial.any_of(&[(256_256, 128), (509_184, 256)]);
        let mut outer =
            Geometry::sized(trial.in_turn(&Family::IRMX), size, block_size, 64, trial).format(trial);
        let mut inner = small_volume(trial.any_of(&Family::ALL), trial.any_of(&[32 << 10, 64 << 10]), trial);
        let file = outer.create(outer.root, "disk.img", inner.image());
        trial.describe(format!("the image is at {}", outer.data(file)[0].start));
        add_ordinary_files(&mut outer, trial.rng.usize(0..14), trial);
        outer.back_up();
        let (disk, files) = (trial.disk(outer.image().split_off(TRACK_0.end)), files_of(&outer));
        let reading = disk.read()?;
        reading.has_no_wrong_file_whole(&files, |_| false)?;
        reading.yields(&files)
    });
}

/// A large image is searched in parts, and some of them twice.
#[test]
fn large_without_either() {
    run("large_without_either", 1, |trial| {
        let shape = Shape { block_size: 1024, size: 9 << 19, fnode_size: 90, is_1981: false, filler: 0 };
        let system =
            System::Irmx { shape, reserve: false, table_block: Some(trial.in_turn(&[4, 700, 3000])) };
        let mut model = Geometry { system, size: shape.size, files: 100 }.format(trial);
        add_ordinary_files(&mut model, trial.rng.usize(10..30), trial);
        let mut image = model.image();
        image[TRACK_0].fill(0);
        image[first_fnodes(&model, trial)].fill(0);
        trial.disk(image).read()?.yields(&files_of(&model))
    });
}

/// No directory shows where the outer volume starts, and its files have no names.
#[test]
fn nested_without_a_root() {
    run("nested_without_a_root", 2, |trial| {
        let mut outer = Geometry::any(trial.in_turn(&Family::IRMX), trial).format(trial);
        let mut inner = small_volume(trial.any_of(&Family::IRMX), 64 << 10, trial);
        outer.create(outer.root, "disk.img", inner.image());
        add_ordinary_files(&mut outer, trial.rng.usize(5..14), trial);
        let mut image = outer.image();
        image[TRACK_0].fill(0);
        image[outer.node_bytes(0).start..outer.node_bytes(outer.root).end].fill(0);
        let (disk, files) = (trial.disk(image), files_of(&outer));
        let reading = disk.read()?;
        require!(!reading.findings()?.is_empty(), "it is called sound");
        reading.has_no_wrong_file_whole(&files, |content| files.values().any(|it| it == content))
    });
}

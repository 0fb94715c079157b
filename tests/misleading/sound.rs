//! Sound volumes, which must raise no note, finding or doubt.

use crate::ageing::age;
use crate::contents::{Oddity, ending_in_zeros};
use crate::disk::files_of;
use crate::disks::{Family, Geometry, add_ordinary_files};
use crate::trial::{Trial, require, run};
use crate::volumes::model::Model;

/// The odd files of one volume are all odd in one way, so that they seem to bear one another out.
#[test]
fn odd_files() {
    run("odd_files", 7, |trial| {
        let oddity = trial.in_turn(&Oddity::ALL);
        let mut model = Geometry::any(trial.in_turn(&Family::ALL), trial).format(trial);
        trial.describe(format!("{oddity:?}"));
        let most_between = trial.any_of(&[0, 1, 4]);
        add_ordinary_files(&mut model, trial.rng.usize(1..10), trial);
        for number in 0..trial.rng.usize(1..10) {
            let content = oddity.content(&model, trial);
            if model.has_room(content.len()) {
                model.create(trial.any_of(&model.directories()), &format!("odd{number}.dat"), content);
            }
            add_ordinary_files(&mut model, trial.rng.usize(..=most_between), trial);
        }
        if trial.rng.bool() {
            model.back_up();
        }
        trial.disk(model.image()).is_sound(&files_of(&model))
    });
}

/// The data of these files stops the same distance before each one's end, as it would if bytes had been left out.
fn with_files_that_end_in_zeros(trial: &mut Trial) -> Model {
    let mut model = Geometry::any(trial.in_turn(&Family::ALL), trial).format(trial);
    let (sector, most_between) = (model.sector_size(), trial.any_of(&[0, 0, 3]));
    let zeros = trial.any_of(&[0, 0, 16, sector, sector, 2 * sector, 1024]);
    let (lead, one_length) = (trial.any_of(&[0, 0, zeros]), trial.any_of(&[None, None, Some(1000)]));
    trial.describe(format!("{lead} zeros, {one_length:?} bytes and {zeros} zeros"));
    for number in 0..trial.rng.usize(2..14) {
        let length = one_length.unwrap_or(trial.rng.usize(100..4000));
        let content = [vec![0; lead], ending_in_zeros(length, zeros, &mut trial.rng)].concat();
        if model.has_room(content.len()) {
            model.create(model.root, &format!("end{number}"), content);
        }
        add_ordinary_files(&mut model, trial.rng.usize(..=most_between), trial);
    }
    model
}

#[test]
fn files_that_end_in_zeros() {
    run("files_that_end_in_zeros", 6, |trial| {
        let mut model = with_files_that_end_in_zeros(trial);
        trial.disk(model.image()).is_sound(&files_of(&model))
    });
}

/// The length may then leave the last files in doubt, but nothing may be read from another place.
#[test]
fn files_that_end_in_zeros_and_padding() {
    run("files_that_end_in_zeros_and_padding", 6, |trial| {
        let mut model = with_files_that_end_in_zeros(trial);
        let padding = vec![trial.any_of(&[0x00, 0x1A, 0xE5]); trial.any_of(&[1, 128, 1024, 4096])];
        trial.describe(format!("{} bytes of padding", padding.len()));
        let reading = trial.disk([model.image(), padding].concat()).read()?;
        let is_alarm = |note: &&String| note.contains("shifted") || note.contains("misread");
        require!(!reading.notes().iter().any(is_alarm), "a sound volume has a note: {:?}", reading.notes());
        reading.yields(&files_of(&model))
    });
}

#[test]
fn aged() {
    run("aged", 6, |trial| {
        let mut model = Geometry::any(trial.in_turn(&Family::ALL), trial).format(trial);
        age(&mut model, trial.rng.usize(60..500), trial);
        trial.disk(model.image()).is_sound(&files_of(&model))
    });
}

/// R?SAVE then has older versions of files under their present dates.
#[test]
fn a_stopped_clock() {
    run("a_stopped_clock", 2, |trial| {
        let mut model = Geometry::any(trial.in_turn(&Family::ALL), trial).format(trial);
        model.is_clock_stopped = true;
        age(&mut model, trial.rng.usize(20..200), trial);
        trial.disk(model.image()).is_sound(&files_of(&model))
    });
}

//! Sound volumes, which must raise no note, finding or doubt.

use crate::ageing::age;
use crate::contents::Oddity;
use crate::disk::files_of;
use crate::disks::{Family, Geometry, add_ordinary_files};
use crate::trial::run;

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

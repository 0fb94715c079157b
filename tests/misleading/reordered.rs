//! Complete dumps in another order, of volumes with so few files that few landmarks move.

use crate::disk::{Disk, files_of};
use crate::disks::{Family, Geometry};
use crate::trial::{Outcome, Trial, require, run};
use crate::volumes::content::{opaque, text};
use crate::volumes::model::Model;

const SECTOR: usize = 512;
/// The cylinders of two-sided diskettes, and the sectors on each track.
const DISKETTES: [(usize, usize); 4] = [(40, 8), (40, 9), (80, 9), (80, 18)];

/// Returns the sectors on a track too. No file is an object file, whose checksums would show any move.
fn sparse_volume(families: &[Family], trial: &mut Trial) -> (Model, usize) {
    let (cylinders, sectors) = trial.any_of(&DISKETTES);
    let (family, size) = (trial.in_turn(families), cylinders * 2 * sectors * SECTOR);
    let geometry = Geometry::sized(family, size, SECTOR, trial.rng.usize(50..200), trial);
    let mut model = geometry.format(trial);
    for number in 0..trial.rng.usize(3..14) {
        let (parent, length) = (trial.any_of(&model.directories()), trial.rng.usize(100..9000));
        match trial.rng.u8(..6) {
            0 => model.make_directory(parent, &format!("dir{number}")),
            1 | 2 => model.create(parent, &format!("f{number}"), opaque(length, &mut trial.rng)),
            _ => model.create(parent, &format!("f{number}"), text(length, &mut trial.rng)),
        };
    }
    (model, sectors)
}

/// No wrong file may be whole. `mkdir` must refuse, or else do to the dump what it does to the sound volume.
fn is_never_misread(model: &mut Model, arrange: impl Fn(&[u8]) -> Vec<u8>, trial: &mut Trial) -> Outcome {
    let (sound, files) = (model.image(), files_of(model));
    let (dump, control) = (arrange(&sound), Disk::new(&sound));
    let disk = trial.disk(dump.clone());
    disk.read()?.has_no_wrong_file_whole(&files, |_| false)?;
    control.run(&["mkdir /new"])?;
    disk.run(&["mkdir /new"])?;
    let changed = |before: &[u8], after: &[u8]| {
        Vec::from_iter(before.chunks(SECTOR).zip(after.chunks(SECTOR)).map(|(one, other)| one != other))
    };
    let written = disk.image();
    let is_right = changed(&dump, &written) == changed(&dump, &arrange(&control.image()));
    require!(written == dump || is_right, "mkdir writes in the wrong place");
    Ok(())
}

#[test]
fn few_files_with_the_sides_swapped() {
    run("few_files_with_the_sides_swapped", 6, |trial| {
        let (mut model, sectors) = sparse_volume(&Family::ALL, trial);
        let track = sectors * SECTOR;
        let swapped = |sound: &[u8]| {
            Vec::from_iter(sound.chunks(2 * track).flat_map(|it| [&it[track..], &it[..track]].concat()))
        };
        Disk::new(&swapped(&model.image())).read()?.yields(&files_of(&model))?;
        is_never_misread(&mut model, swapped, trial)
    });
}

/// The fnodes then lie at another distance from each directory, and so suggest another start for the volume.
#[test]
fn few_files_skewed_without_a_label() {
    run("few_files_skewed_without_a_label", 6, |trial| {
        let (mut model, sectors) = sparse_volume(&Family::IRMX, trial);
        let (mut dump, skew) = (model.image(), trial.any_of(&[1, 1, 2, 3]));
        dump[..SECTOR].fill(0);
        for (index, track) in dump.chunks_mut(sectors * SECTOR).enumerate() {
            track.rotate_right(index * skew % sectors * SECTOR);
        }
        trial.describe(format!("skew {skew} on tracks of {sectors}"));
        trial.disk(dump).read()?.has_no_wrong_file_whole(&files_of(&model), |_| false)
    });
}

#[test]
fn few_files_interleaved() {
    run("few_files_interleaved", 6, |trial| {
        let (mut model, sectors) = sparse_volume(&Family::ALL, trial);
        let step = trial.rng.usize(2..sectors);
        trial.describe(format!("interleave {step} on tracks of {sectors}"));
        let mut places: Vec<usize> = Vec::new();
        for _ in 0..sectors {
            let wanted = places.last().map_or(0, |last| last + step);
            places.extend((wanted..).map(|it| it % sectors).find(|it| !places.contains(it)));
        }
        let interleaved = |sound: &[u8]| {
            let mut dump = sound.to_vec();
            for (index, sector) in sound.chunks(SECTOR).enumerate() {
                let place = index / sectors * sectors + places[index % sectors];
                dump[place * SECTOR..][..SECTOR].copy_from_slice(sector);
            }
            dump
        };
        is_never_misread(&mut model, interleaved, trial)
    });
}

//! `put`, where it could harm a file or cast a false doubt on one.

use std::ops::Range;
use std::time::{Duration, SystemTime};

use diskverify::Status;

use crate::disk::{Disk, data_of, files_of, hash};
use crate::disks::{Family, Geometry, add_ordinary_files, ordinary_volume};
use crate::spoiled::{last_place_for_a_shift, sixty_texts};
use crate::trial::{Outcome, Trial, require, run};
use crate::volumes::content::text;
use crate::volumes::irmx::DATE;
use crate::volumes::model::{Model, System};

fn host_time(seconds_since_1978: usize) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_secs(252_460_800 + seconds_since_1978 as u64)
}

/// Repeats one sector of a file in the dump, trims the dump to its length, and puts a new file on it.
///
/// The first free block then holds the end of the last file. `put` may refuse or may allow for the shift, but it
/// must do the same whether or not another command ran first.
fn put_harms_nothing(mut model: Model, within: Range<usize>, trial: &mut Trial) -> Outcome {
    let (sound, mut files, sector) = (model.image(), files_of(&model), model.sector_size());
    let data = data_of(&model);
    let sectors = data.iter().flat_map(|block| block.clone().step_by(sector));
    let candidates = Vec::from_iter(sectors.filter(|start| within.contains(start)));
    // A late shift leaves the first files in place, and so is the easiest to miss.
    let earliest = trial.any_of(&[0, candidates.len() * 7 / 8]);
    let repeated = trial.any_of(&candidates[earliest..]);
    trial.describe(format!("the sector at {repeated} comes twice"));
    let dump = [&sound[..repeated + sector], &sound[repeated..sound.len() - sector]].concat();
    let in_dump = |start: usize| if start > repeated { start + sector } else { start };
    let pieces = data.iter().flat_map(|block| {
        block
            .clone()
            .step_by(sector)
            .map(|start| in_dump(start)..in_dump(start) + sector.min(block.end - start))
    });
    let kept: Vec<Range<usize>> = pieces.collect();

    let content = text(trial.rng.usize(300..6000), &mut trial.rng);
    let put = |disk: &Disk| disk.put_command("/new.txt", &content, host_time(DATE));
    let (control, listed) = (Disk::new(&sound), Disk::new(&dump));
    let reply = control.run(&[&put(&control)])?;
    require!(reply.status == Status::Done, "put fails on the sound dump: {}", reply.output);
    let disk = trial.disk(dump);
    let first = disk.run_keeping(&[&put(&disk)], &kept)?.status;
    let second = listed.run_keeping(&["ls", &put(&listed)], &kept)?.status;
    require!(first == second, "put ends with {first:?} as the first command, and with {second:?} after ls");

    if first != Status::Failed {
        files.insert("/new.txt".into(), hash(&content));
    }
    let reading = disk.read()?;
    reading.has_no_wrong_file_whole(&files, |_| false)?;
    reading.yields(&files)
}

/// The fnodes lie before the shift, so a quick look at them shows nothing.
#[test]
fn put_after_sixty_shifted_texts() {
    run("put_after_sixty_shifted_texts", 1, |trial| {
        let model = sixty_texts(trial);
        let limit = last_place_for_a_shift(&model);
        put_harms_nothing(model, 0..limit, trial)
    });
}

/// Only that file's end and the repeat itself show the shift.
#[test]
fn put_after_a_repeat_in_the_last_file() {
    run("put_after_a_repeat_in_the_last_file", 1, |trial| {
        let mut model = sixty_texts(trial);
        let last = model.create(model.root, "last", text(5000, &mut trial.rng));
        let start = model.data(last)[0].start;
        put_harms_nothing(model, start..start + 4096, trial)
    });
}

#[test]
fn put_on_a_shifted_dump() {
    run("put_on_a_shifted_dump", 2, |trial| {
        let family = trial.in_turn(&Family::ALL);
        let geometry = Geometry::sized(family, 1 << 20, trial.any_of(&[128, 256, 512, 1024]), 200, trial);
        let mut model = geometry.format(trial);
        add_ordinary_files(&mut model, trial.rng.usize(30..120), trial);
        model.back_up();
        let limit = last_place_for_a_shift(&model);
        put_harms_nothing(model, 0..limit, trial)
    });
}

#[test]
fn put_as_the_first_command_without_a_label() {
    run("put_as_the_first_command_without_a_label", 2, |trial| {
        let mut model = ordinary_volume(trial.in_turn(&[Family::Irmx, Family::Irmx1981]), trial);
        let (mut dump, mut files) = (model.image(), files_of(&model));
        dump[..1024].fill(0xE5);
        let (disk, content) = (trial.disk(dump), text(700, &mut trial.rng));
        let put = disk.put_command("/new.txt", &content, host_time(DATE));
        let reply = disk.run_keeping(&[&put], &data_of(&model))?;
        require!(reply.status == Status::Done, "put fails: {}", reply.output);
        files.insert("/new.txt".into(), hash(&content));
        disk.read()?.yields_whole(&files)
    });
}

/// Nothing then says that the blocks of the file are in use.
#[test]
fn put_with_the_space_map_and_an_fnode_lost() {
    run("put_with_the_space_map_and_an_fnode_lost", 3, |trial| {
        let mut model = sixty_texts(trial);
        let mut dump = model.image();
        let map =
            u32::from_le_bytes(dump[model.node_bytes(1).start + 28..][..4].try_into().unwrap()) & 0xFF_FFFF;
        let System::Irmx { shape, .. } = model.system else { unreachable!() };
        dump[map as usize * shape.block_size..][..shape.block_size].fill(0xE5);
        dump[model.node_bytes(model.files()[0])].fill(0xE5);
        let disk = trial.disk(dump);
        let reply =
            disk.run_keeping(&[&disk.put_command("/new", b"new", host_time(DATE))], &data_of(&model))?;
        require!(reply.output.contains("run fix first"), "put does not refuse: {}", reply.output);
        Ok(())
    });
}

/// The refusal to write to such a dump advises a copy from `convert`.
#[test]
fn put_on_the_copy_of_a_padded_dump() {
    run("put_on_the_copy_of_a_padded_dump", 2, |trial| {
        let mut model = sixty_texts(trial);
        let (mut dump, at) =
            (model.image(), trial.any_of(&data_of(&model)[..9].iter().collect::<Vec<_>>()).start);
        dump.drain(at..at + trial.in_turn(&[1, model.sector_size()]));
        dump.resize(1 << 20, trial.any_of(&[0x00, 0x1A]));
        let copy = trial.disk(dump).converted()?;
        require!(copy.image().len() == 1 << 20, "the copy has {} bytes", copy.image().len());
        let reply =
            copy.run_keeping(&[&copy.put_command("/new", b"new", host_time(DATE))], &data_of(&model))?;
        require!(reply.status == Status::Done, "put fails: {}", reply.output);
        Ok(())
    });
}

/// R?SAVE then has an fnode with the new file's date, and perhaps another size and other blocks.
#[test]
fn put_with_the_same_date() {
    run("put_with_the_same_date", 3, |trial| {
        let mut model = ordinary_volume(Family::IrmxWithSaveArea, trial);
        // A hole lower down lets the new content take other blocks than the old.
        if trial.rng.bool() {
            model.delete(model.files()[0]);
        }
        model.back_up();
        let file = trial.any_of(&model.files());
        let (path, old) = (model.path(file), model.nodes[&file].clone());
        let length = old.content.len();
        let content = text(
            trial.in_turn(&[length - 1, 2 * length + 700, length / 3, length, length + 1]),
            &mut trial.rng,
        );
        trial.describe(format!("{path} goes from {length} to {} bytes", content.len()));

        let disk = trial.disk(model.image());
        let reply = disk.run(&[&disk.put_command(&path, &content, host_time(old.modified))])?;
        require!(reply.status == Status::Done, "put fails: {}", reply.output);
        let mut files = files_of(&model);
        files.insert(path, hash(&content));
        disk.is_sound(&files)?;
        Disk::new(&disk.image())
            .is_sound(&files)
            .map_err(|complaint| format!("without its history, {complaint}"))
    });
}

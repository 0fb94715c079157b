//! Sound dumps that were spoiled on their way.

use diskverify::{OpenOptions, Status};
use fastrand::Rng;

use crate::disk::{Disk, Files, files_of, hash};
use crate::disks::{Family, Geometry, add_ordinary_files, ordinary_volume};
use crate::trial::{Outcome, Trial, require, run};
use crate::volumes::content::{opaque, text};
use crate::volumes::irmx::{BOOT_AREA, Shape};
use crate::volumes::model::{Model, System};
use crate::volumes::unix::Flavor;

/// A shift that moves no file cannot be seen, and does no harm. So each one here moves at least this many.
const FILES_MOVED: usize = 6;

/// The start of the data of the file that has just `FILES_MOVED` files from there on.
pub fn last_place_for_a_shift(model: &Model) -> usize {
    let mut starts: Vec<usize> = model.files().into_iter().map(|file| model.data(file)[0].start).collect();
    starts.sort_unstable();
    starts[starts.len() - FILES_MOVED]
}

/// A volume with nothing but its fnodes and its root before its texts, so that a shift upsets no structure.
pub fn sixty_texts(trial: &mut Trial) -> Model {
    sixty_files_in(1 << 20, text, trial)
}

fn sixty_files_in(size: usize, content: fn(usize, &mut Rng) -> Vec<u8>, trial: &mut Trial) -> Model {
    let block_size = trial.in_turn(&[512, 1024, 256]);
    let shape = Shape { block_size, size, fnode_size: 90, is_1981: false, filler: 0 };
    let system = System::Irmx { shape, reserve: false, table_block: Some(BOOT_AREA.div_ceil(block_size)) };
    let mut model = Geometry { system, size, files: 200 }.format_over("zeros", vec![0; size], trial);
    for number in 0..60 {
        model.create(
            model.root,
            &format!("text{number}"),
            content(trial.rng.usize(1000..9000), &mut trial.rng),
        );
    }
    model
}

/// The files that lie wholly before `end`, with all that leads to them.
fn files_before(model: &Model, end: usize) -> Files {
    let mut files = files_of(model);
    for file in model.files() {
        let mut places = model.lineage(file).into_iter().flat_map(|node| model.places(node));
        if places.any(|place| place.end > end) {
            files.remove(&model.path(file));
        }
    }
    files
}

/// Spoils the dump of an ordinary volume. It must be called spoiled, and the files before the first change must come out.
fn is_noticed(trial: &mut Trial, spoil: fn(&[u8], &Model, &mut Trial) -> Vec<u8>) -> Outcome {
    let mut model = ordinary_volume(trial.in_turn(&Family::ALL), trial);
    let (sound, files) = (model.image(), files_of(&model));
    let dump = spoil(&sound, &model, trial);
    let first_change = sound.iter().zip(&dump).position(|(one, other)| one != other).unwrap();
    // It takes the label or the superblock, and the nodes up to the root's, to know a volume.
    let may_be_unknown = match model.system {
        System::Irmx { .. } => first_change < 1024,
        System::Unix(_) => first_change < model.node_bytes(model.root).end,
    };
    let disk = trial.disk(dump);
    match disk.read() {
        Ok(reading) => {
            reading.yields(&files_before(&model, first_change))?;
            disk.is_called_spoiled(&files, &reading)
        }
        Err(_) if may_be_unknown => {
            Disk::new(&sound).is_sound(&files)?;
            disk.refuses_to_fix()
        }
        Err(complaint) => Err(complaint),
    }
}

/// Drops or adds a few bytes in one place or several. Half of the dumps are then brought back to their length.
fn shifted(sound: &[u8], model: &Model, adds: bool, trial: &mut Trial) -> Vec<u8> {
    let mut dump = sound.to_vec();
    for _ in 0..trial.any_of(&[1, 1, 1, 2, 3]) {
        let (at, count) =
            (trial.rng.usize(1024..last_place_for_a_shift(model)), trial.any_of(&[1, 1, 2, 3, 7, 46]));
        trial.describe(format!("{count} at {at}"));
        if adds {
            dump.splice(at..at, opaque(count, &mut trial.rng));
        } else {
            dump.drain(at..at + count);
        }
    }
    if trial.rng.bool() {
        trial.describe("brought back to its length");
        dump.resize(sound.len(), trial.any_of(&[0x00, 0x1A, 0xE5]));
    }
    dump
}

fn replaced(bytes: &[u8], old: &[u8], new: &[u8]) -> Vec<u8> {
    let (mut result, mut copied) = (Vec::new(), 0);
    for at in memchr::memmem::find_iter(bytes, old) {
        result.extend_from_slice(&bytes[copied..at]);
        result.extend_from_slice(new);
        copied = at + old.len();
    }
    result.extend_from_slice(&bytes[copied..]);
    result
}

#[test]
fn bytes_dropped() {
    run("bytes_dropped", 3, |trial| {
        is_noticed(trial, |sound, model, trial| shifted(sound, model, false, trial))
    });
}

#[test]
fn bytes_added() {
    run("bytes_added", 3, |trial| {
        is_noticed(trial, |sound, model, trial| shifted(sound, model, true, trial))
    });
}

fn a_shift_is_noticed(mut model: Model, trial: &mut Trial) -> Outcome {
    let dump = shifted(&model.image(), &model, trial.rng.bool(), trial);
    let disk = trial.disk(dump);
    disk.is_called_spoiled(&files_of(&model), &disk.read()?)
}

#[test]
fn bytes_slipped_among_texts() {
    run("bytes_slipped_among_texts", 2, |trial| a_shift_is_noticed(sixty_texts(trial), trial));
}

/// With no line end to mark it, a text's end shows only by the filler after it.
#[test]
fn bytes_slipped_among_texts_with_no_last_line_end() {
    run("bytes_slipped_among_texts_with_no_last_line_end", 3, |trial| {
        let cut_text = |length, rng: &mut Rng| text(length + 2, rng)[..length].to_vec();
        a_shift_is_noticed(sixty_files_in(1 << 20, cut_text, trial), trial)
    });
}

/// The statement is wrong here, so the files after the slip must be read as they lie, and must not be whole.
#[test]
fn a_slip_that_the_user_denies() {
    run("a_slip_that_the_user_denies", 2, |trial| {
        let mut model = sixty_texts(trial);
        let (sound, at, sector) = (model.image(), last_place_for_a_shift(&model), model.sector_size());
        let dump = [&sound[..at], &sound[at + sector..], &vec![0; sector]].concat();
        let as_it_lies = |file| {
            let bytes = model.data(file).into_iter().flat_map(|place| dump[place].to_vec());
            (model.path(file), hash(&Vec::from_iter(bytes.take(model.nodes[&file].content.len()))))
        };
        let disk = trial.disk(dump.clone());
        disk.refuses_to_fix()?;
        let reading = disk.read_with(OpenOptions::new().no_slips(true))?;
        reading.yields(&model.files().into_iter().map(as_it_lies).collect())?;
        reading.has_no_wrong_file_whole(&files_of(&model), |_| false)?;
        drop(reading);
        require!(
            disk.is_changed_by(&["--no-slips"], &["mkdir", "new"]),
            "mkdir refuses in spite of --no-slips"
        );
        Ok(())
    });
}

/// No file is then known that the slip could have moved, but a repair would put new nodes over the files' data.
#[test]
fn all_the_nodes_left_out() {
    run("all_the_nodes_left_out", 2, |trial| {
        let mut model = sixty_texts(trial);
        let (mut dump, sector) = (model.image(), model.sector_size());
        dump.drain(model.node_bytes(0).start..model.node_bytes(200).end.next_multiple_of(sector));
        trial.disk(dump).refuses_to_fix()
    });
}

/// The shift comes after the files that opening looks at, and upsets no structure.
#[test]
fn verify_all_as_the_first_command_on_a_large_shifted_dump() {
    run("verify_all_as_the_first_command_on_a_large_shifted_dump", 1, |trial| {
        let mut model = sixty_files_in(5 << 20, text, trial);
        let mut dump = model.image();
        dump.remove(last_place_for_a_shift(&model));
        dump.push(0);
        let reply = trial.disk(dump).run(&["verify all"])?;
        require!(reply.status == Status::Damaged, "verify all finds nothing: {}", reply.output);
        Ok(())
    });
}

#[test]
fn lf_to_crlf() {
    run("lf_to_crlf", 2, |trial| is_noticed(trial, |sound, _, _| replaced(sound, b"\n", b"\r\n")));
}

#[test]
fn crlf_to_lf() {
    run("crlf_to_lf", 2, |trial| is_noticed(trial, |sound, _, _| replaced(sound, b"\r\n", b"\n")));
}

#[test]
fn cr_to_lf() {
    run("cr_to_lf", 2, |trial| is_noticed(trial, |sound, _, _| replaced(sound, b"\r", b"\n")));
}

/// Such a volume has hardly any binary data, in which the absence of a byte would show.
#[test]
fn line_ends_exchanged_among_texts() {
    run("line_ends_exchanged_among_texts", 2, |trial| {
        // The First Edition numbers its files from 41, so no entry has a line end for its number.
        let families = Vec::from_iter(Family::ALL.into_iter().filter(|&it| it != Family::Unix(Flavor::V1)));
        let geometry = Geometry::any(trial.in_turn(&families), trial);
        let mut model = geometry.format_over("filler", vec![0xE5; geometry.size], trial);
        for number in 0..trial.rng.usize(12..40) {
            model.create(
                model.root,
                &format!("text{number}"),
                text(trial.rng.usize(9..4000), &mut trial.rng),
            );
        }
        let [old, new] = trial.any_of(&[[b"\r", b"\n"], [b"\n", b"\r"]]);
        let disk = trial.disk(replaced(&model.image(), old, new));
        disk.is_called_spoiled(&files_of(&model), &disk.read()?)
    });
}

/// Each page that a file repeats looks like the sector that the dump has repeated.
#[test]
fn a_sector_repeated_among_repeated_pages() {
    run("a_sector_repeated_among_repeated_pages", 2, |trial| {
        let mut model = Geometry::any(trial.in_turn(&Family::ALL), trial).format(trial);
        let sector = model.sector_size();
        for number in 0..trial.rng.usize(3..8) {
            let page = text(sector, &mut trial.rng);
            let content = [page.repeat(2), text(trial.rng.usize(9..3000), &mut trial.rng)].concat();
            model.create(model.root, &format!("odd{number}"), content);
            add_ordinary_files(&mut model, 3, trial);
        }
        let last = model.create(model.root, "last", text(4000, &mut trial.rng));
        let (sound, files, repeated) = (model.image(), files_of(&model), model.data(last)[0].start);
        let disk = trial.disk([&sound[..repeated + sector], &sound[repeated..]].concat());
        let reading = disk.read()?;
        reading.yields(&files)?;
        disk.is_called_spoiled(&files, &reading)
    });
}

#[test]
fn top_bit_cleared() {
    run("top_bit_cleared", 2, |trial| {
        is_noticed(trial, |sound, _, _| sound.iter().map(|byte| byte & 0x7F).collect())
    });
}

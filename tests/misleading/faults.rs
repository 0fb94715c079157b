//! Faults that leave a volume looking sound, and a layout that looks like a fault.

use diskverify::Status;

use crate::disk::{Disk, data_of, files_of};
use crate::disks::{Family, Geometry, add_ordinary_files, ordinary_volume};
use crate::trial::{Outcome, Trial, require, run};
use crate::volumes::content::{opaque, text};
use crate::volumes::irmx::Shape;
use crate::volumes::model::{Remains, System};
use crate::volumes::unix::Flavor;

/// After a power cut, an entry names a node that was emptied and freed. The maps may or may not know of that.
#[test]
fn entry_of_a_freed_node() {
    run("entry_of_a_freed_node", 6, |trial| {
        let mut model = ordinary_volume(trial.in_turn(&Family::ALL), trial);
        let victim = trial.any_of(&model.files());
        let (path, files, mut image) = (model.path(victim), files_of(&model), model.image());
        model.remains = Remains::NoSizeOrBlocks;
        model.free_node(victim);
        let (freed, node) = (model.image(), model.node_bytes(victim));
        if trial.rng.bool() {
            image = freed;
        } else {
            trial.describe("only the node was written");
            image[node.clone()].copy_from_slice(&freed[node]);
        }
        let disk = trial.disk(image);
        disk.read()?.doubts_only(&path, &files)?;

        let reply = disk.run_keeping(&["fix"], &data_of(&model))?;
        require!(reply.status == Status::Changed, "fix does not mend it: {}", reply.output);
        let after = disk.read()?;
        let outcome =
            after.has_no_wrong_file_whole(&files, |_| true).and(after.yields_whole(&files_of(&model)));
        outcome.map_err(|complaint| format!("after fix, {complaint}"))
    });
}

/// From the image's first byte, the same fnodes are read with numbers that are all too high by one.
#[test]
fn a_header_as_long_as_an_fnode() {
    run("a_header_as_long_as_an_fnode", 3, |trial| {
        let shape = Shape { block_size: 128, size: 256_256, fnode_size: 128, is_1981: false, filler: 0 };
        let system = System::Irmx { shape, reserve: trial.in_turn(&[false, true]), table_block: None };
        let mut model = Geometry { system, size: shape.size, files: 200 }.format(trial);
        add_ordinary_files(&mut model, trial.rng.usize(3..25), trial);
        model.back_up();
        let mut dump = [opaque(128, &mut trial.rng), model.image()].concat();
        dump[128 + 384..][..128].fill(0);
        let disk = trial.disk(dump);
        let reply = disk.run(&["fix"])?;
        require!(reply.status == Status::Changed, "fix does not mend it: {}", reply.output);
        disk.read()?.yields_whole(&files_of(&model))
    });
}

/// The extra length widens the search for the lost directory, in which other bytes may pass for it.
#[test]
fn a_lost_root_and_bytes_after_the_volume() {
    run("a_lost_root_and_bytes_after_the_volume", 3, |trial| {
        let mut model = ordinary_volume(trial.in_turn(&Family::IRMX), trial);
        let mut dump = [model.image(), vec![0; 20_000]].concat();
        dump[model.data(model.root)[0].clone()].fill(0);
        let reading = trial.disk(dump).read()?;
        let is_misread = reading.notes().iter().any(|note| note.contains("misread"));
        require!(!is_misread, "it is called misread");
        reading.yields(&files_of(&model))
    });
}

/// Puts E5 in some sectors of one text. `choose` is given the number of its last sector.
fn filler_is_noticed(trial: &mut Trial, choose: fn(usize, &mut Trial) -> Vec<usize>) -> Outcome {
    let mut model = ordinary_volume(trial.in_turn(&Family::ALL), trial);
    let sector = model.sector_size();
    // The last sector is full, nearly empty, or anything between.
    let any_length = trial.rng.usize(1..sector);
    let length = sector * trial.rng.usize(2..10) + trial.any_of(&[sector, 3, any_length, any_length]);
    let victim = model.create(model.root, "hit.p86", text(length, &mut trial.rng));
    add_ordinary_files(&mut model, trial.rng.usize(..3), trial);
    let starts: Vec<usize> = model.data(victim).into_iter().flat_map(|block| block.step_by(sector)).collect();
    let (mut image, hit) = (model.image(), choose(starts.len() - 1, trial));
    trial.describe(format!("sectors {hit:?} of {length} bytes"));
    for number in hit {
        image[starts[number]..][..sector].fill(0xE5);
    }
    trial.disk(image).read()?.doubts_only("/hit.p86", &files_of(&model))
}

#[test]
fn filler_at_the_end_and_before() {
    run("filler_at_the_end_and_before", 3, |trial| {
        filler_is_noticed(trial, |last, trial| vec![trial.rng.usize(..last), last])
    });
}

#[test]
fn nothing_but_filler() {
    run("nothing_but_filler", 3, |trial| filler_is_noticed(trial, |last, _| (0..=last).collect()));
}

/// A variant of V1 has a boot sector in block 0, and all of its superblock in block 1.
#[test]
fn v1_with_a_boot_sector() {
    run("v1_with_a_boot_sector", 2, |trial| {
        let mut model = ordinary_volume(Family::Unix(Flavor::V1), trial);
        let (mut image, files) = (model.image(), files_of(&model));
        Disk::new(&image).is_sound(&files)?;
        image.copy_within(..512, 512);
        let code = opaque(trial.rng.usize(100..=504), &mut trial.rng);
        let mut boot = [b"\xEB\x13RUFS", &code[..]].concat();
        boot.resize(510, 0);
        boot.extend([0x55, 0xAA]);
        image[..512].copy_from_slice(&boot);

        let disk = trial.disk(image);
        let reading = disk.read()?;
        reading.has_no_wrong_file_whole(&files, |_| false)?;
        reading.yields(&files)?;
        drop(reading);
        let mut kept = data_of(&model);
        kept.push(0..1024);
        disk.run_keeping(&["fix"], &kept).map(drop)
    });
}

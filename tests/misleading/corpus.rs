//! Every image of the corpus's `misleading` folder, with the answer that its README gives.

use std::fs;
use std::io::Read;
use std::ops::Range;
use std::path::Path;

use diskverify::Status;

use crate::disk::{Disk, Files, hash};
use crate::trial::{Outcome, require};

/// The lines of `sha256sum`.
fn listed_files(list: &str) -> Files {
    let lines = list.lines().map(|line| line.split_once("  ").unwrap());
    lines.map(|(hash, path)| (format!("/{path}"), hash.to_owned())).collect()
}

/// Finds the data of the listed files without the program: it tries each even byte as the start of a short
/// file's fnode, and believes it if the blocks that it names have a listed hash.
fn live_data(image: &[u8], live: &Files) -> Vec<Range<usize>> {
    const BLOCK_SIZE: usize = 512;
    let number = |bytes: &[u8]| bytes.iter().rev().fold(0, |value, &byte| value << 8 | usize::from(byte));
    let (mut data, mut unfound) = (Vec::new(), live.clone());
    let is_short_data_file = |fnode: &&[u8]| fnode[0] & 7 == 5 && fnode[1..3] == [0, 8];
    for fnode in image.windows(66).step_by(2).filter(is_short_data_file) {
        let (mut runs, mut content, size) = (Vec::new(), Vec::new(), number(&fnode[18..22]));
        for pointer in fnode[26..66].chunks(5) {
            let start = number(&pointer[2..]) * BLOCK_SIZE;
            let run = start..start + (number(&pointer[..2]) * BLOCK_SIZE).min(size - content.len());
            content.extend(image.get(run.clone()).unwrap_or_default());
            runs.push(run);
        }
        let found = hash(&content);
        if live.values().any(|listed| *listed == found) {
            unfound.retain(|_, listed| *listed != found);
            data.extend(runs);
        }
    }
    assert!(unfound.is_empty(), "the image has no fnode for {unfound:?}");
    data
}

/// The corpus does not list the older or the inner volume's files, so any nameless file may be one.
fn keeps_the_live_volume(disk: &Disk, live: &Files, may_be_unclear: bool) -> Outcome {
    let (data, reading) = (live_data(&disk.image(), live), disk.read()?);
    reading.has_no_wrong_file_whole(live, |_| true)?;
    if may_be_unclear {
        disk.yields_from_some_volume(&reading, live)?;
    } else {
        reading.yields(live)?;
    }
    drop(reading);
    let reply = disk.run_keeping(&["fix"], &data)?;
    if reply.status == Status::Failed {
        require!(may_be_unclear, "fix refuses: {}", reply.output);
        return Ok(());
    }
    let after = disk.read().and_then(|it| it.has_no_wrong_file_whole(live, |_| true).and(it.yields(live)));
    after.map_err(|complaint| format!("after fix, {complaint}"))
}

fn gets_its_answer(name: &str, disk: &Disk, live: &Files) -> Outcome {
    match name {
        "text-then-binary" | "binary-then-text" | "a-repeated-page" => disk.is_sound(live),
        "reformatted-fnode-0" | "nested" => keeps_the_live_volume(disk, live, false),
        "reformatted-label" => keeps_the_live_volume(disk, live, true),
        "byte-dropped" | "bytes-added" | "lf-to-crlf" | "cr-to-lf" => {
            disk.is_called_spoiled(live, &disk.read()?)
        }
        "interrupted-create" => disk.read()?.doubts_only("/retu619912/buff91655.obj", live),
        "interrupted-delete" => disk.read()?.doubts_only("/retu619912/buff477178/do251006.bak", live),
        "filler-at-the-end" => disk.read()?.doubts_only("/system/byte10.p86", live),
        _ => Err("this test does not know its answer".into()),
    }
}

#[test]
#[ignore = "reads the corpus"]
fn every_image_gets_its_answer() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/corpus/misleading");
    let (mut count, mut failures) = (0, Vec::new());
    for entry in fs::read_dir(&folder).unwrap() {
        let file_name = entry.unwrap().file_name().into_string().unwrap();
        let Some(name) = file_name.strip_suffix(".img.gz") else { continue };
        let mut image = Vec::new();
        flate2::read::GzDecoder::new(fs::File::open(folder.join(&file_name)).unwrap())
            .read_to_end(&mut image)
            .unwrap();
        let live = listed_files(&fs::read_to_string(folder.join(format!("{name}.img.sha256"))).unwrap());
        if let Err(complaint) = gets_its_answer(name, &Disk::new(&image), &live) {
            failures.push(format!("{name}: {complaint}"));
        }
        count += 1;
    }
    failures.sort();
    assert!(
        count >= 13 && failures.is_empty(),
        "{} of {count} failed:\n{}",
        failures.len(),
        failures.join("\n")
    );
}

//! Unix volumes whose superblock is gone, and the things that must not be taken for one.

use std::fs;
use std::io::Read;
use std::ops::Range;
use std::path::Path;

use fastrand::Rng;
use serde_json::Value;

use crate::program::Bench;
use crate::volumes::content::opaque;
use crate::volumes::irmx::put;
use crate::volumes::share::one_in;
use crate::volumes::unix::Flavor;
use crate::volumes::used::{Format, Past, Recipe};

fn disk(bench: &Bench) -> Value {
    let said = bench.run("--json disk").1;
    serde_json::from_str(&said[..=said.rfind('}').unwrap()]).unwrap()
}

fn overwritten(image: &[u8], bytes: Range<usize>, with: &[u8]) -> Vec<u8> {
    let mut image = image.to_vec();
    image[bytes].iter_mut().zip(with.iter().cycle()).for_each(|(byte, new)| *byte = *new);
    image
}

/// The same files must come out of `damaged` as out of `sound`, before and after `fix`.
fn recovers(sound: &[u8], damaged: &[u8], case: &str) -> [Value; 2] {
    let (mut original, mut bench) = (Bench::new(sound), Bench::new(damaged));
    let (expected, found) = (original.extract("").files, bench.extract(""));
    assert!(expected.len() >= 10 && found.status == 4 && found.files == expected, "{case}: {}", found.report);
    assert!(bench.run("explain superblock").1.contains("WRONG: expected"), "{case}");
    let (status, said) = bench.run("--yes fix");
    assert!(status == 1 && said.contains("write a superblock"), "{case}: {said}");
    let after = bench.extract("");
    assert!(bench.run("verify").0 == 0 && after.status == 0 && after.files == expected, "{case}");
    let disks = [disk(&original), disk(&bench)];
    assert!(bench.run("undo").0 == 0 && bench.image() == damaged, "{case}");
    disks
}

#[test]
fn every_file_comes_out_and_fix_writes_a_superblock() {
    let rng = &mut Rng::with_seed(1971);
    for flavor in Flavor::ALL {
        let size = flavor.block_size();
        let places = if flavor == Flavor::V1 { [0..512, 0..1024] } else { [size..size + 512, 0..2 * size] };
        for (past, place) in [Past::Filler(0), Past::Noise, Past::OldFiles]
            .into_iter()
            .zip(places.into_iter().cycle())
            .step_by(one_in(3))
        {
            let recipe = Recipe { files: 20, fragmented: 3, ..Recipe::new(Format::Unix(flavor), past) };
            let built = recipe.build(rng.u64(..));
            for with in [vec![0], opaque(1024, rng)] {
                let case = format!("{flavor:?} over {past:?}, {place:?} of {}", with[0]);
                let damaged = overwritten(&built.bytes, place.clone(), &with);
                let [before, after] = recovers(&built.bytes, &damaged, &case);
                for key in ["kind", "block_size", "blocks", "inodes", "free_blocks", "free_inodes"] {
                    assert_eq!(before[key], after[key], "{case}: {key}");
                }
            }
        }
    }
}

#[test]
fn the_data_of_an_i_node_that_is_lost_too_is_kept() {
    for flavor in Flavor::ALL {
        let built = Recipe { files: 12, ..Recipe::new(Format::Unix(flavor), Past::Filler(0)) }.build(2);
        let (file, content) = built.data_files().find(|(file, _)| file.index.is_empty()).unwrap();
        let damaged = overwritten(&built.bytes, 0..2 * flavor.block_size(), &[0]);
        let mut bench = Bench::new(&overwritten(&damaged, file.node_bytes.clone(), &[0]));
        assert_eq!(bench.run("--yes fix").0, 1);
        let holds_it = |kept: &Vec<u8>| kept.windows(content.len()).any(|bytes| bytes == content);
        assert!(bench.extract("").files.values().any(|(_, kept)| holds_it(kept)), "{flavor:?}");
    }
}

#[test]
fn other_things_are_not_taken_for_a_volume() {
    let rng = &mut Rng::with_seed(5);
    let mut images: Vec<_> = (0..12).map(|_| ("noise", opaque(rng.usize(20..200) << 10, rng))).collect();
    let built = Recipe { files: 12, ..Recipe::new(Format::Unix(Flavor::PcIx), Past::Filler(0)) }.build(3);
    let (blank, first_data) =
        (overwritten(&built.bytes, 0..1024, &[0]), built.nodes.last().unwrap().end / 512);
    assert_eq!(disk(&Bench::new(&blank))["kind"], "pcix");
    // System V has the same i-nodes and directories. Its block count is at byte 4, or on some machines at 2.
    for (count_at, has_magic) in [(4, true), (2, true), (4, false)] {
        let mut image = blank.clone();
        put(&mut image, 512, 2, first_data);
        put(&mut image, 512 + count_at, 4, blank.len() / 512);
        put(&mut image, 512 + 504, 8, if has_magic { 0x1_FD18_7E20 } else { 0 });
        images.push(("System V", image));
    }
    // A diskette that `backup` has been written over keeps whatever the backup did not reach.
    images.push(("backup", overwritten(&blank, 0..4, &[0x09, 0x00, 0x6B, 0xEA])));
    for (what, image) in images {
        let bench = Bench::new(&image);
        assert!(disk(&bench)["kind"] != "pcix" && disk(&bench)["root_inode"].is_null(), "{what}");
        assert!(bench.run("--yes fix").0 == 8 && bench.image() == image, "{what}");
    }
}

#[test]
#[ignore = "reads the corpus"]
fn the_real_volumes_come_back_too() {
    let cases =
        [("pcix", 512..1024), ("v1-rf", 0..512), ("v1-rf", 0..1024), ("v1-rk", 0..512), ("v1-rk", 0..1024)];
    for (name, place) in cases.into_iter().chain([("v1-rf-short", 0..1024)]) {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("../shared/corpus/unix/{name}.img.gz"));
        let mut image = Vec::new();
        flate2::read::GzDecoder::new(fs::File::open(path).unwrap()).read_to_end(&mut image).unwrap();
        let [before, after] = recovers(&image, &overwritten(&image, place, &[0]), name);
        assert_eq!(before["inodes"], after["inodes"], "{name}");
        assert_eq!(before["blocks"], after["blocks"], "{name}");
        // Blocks that the image lacks are not offered as free.
        let number = |disk: &Value, key: &str| disk[key].as_u64().unwrap();
        let lacking = number(&before, "blocks").saturating_sub(image.len() as u64 / 512);
        assert_eq!(number(&before, "free_blocks") - lacking, number(&after, "free_blocks"), "{name}");
    }
}

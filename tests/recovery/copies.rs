//! `copyvolume`, `sha256` and `grep`, on volumes that the program did not write.

use std::collections::BTreeMap;
use std::fs;

use fastrand::Rng;
use serde_json::Value;

use crate::damage::ON_VOLUME;
use crate::matrix::SHAPES;
use crate::program::{Bench, Extracted};
use crate::volumes::content::opaque;
use crate::volumes::irmx::{Backup, Shape, Volume};
use crate::volumes::share::one_in;
use crate::volumes::unix::{self, Flavor};
use crate::volumes::used::{Format, Past, Recipe};
use crate::volumes::{Body, Built};

const GRADES: [&str; 4] = ["whole", "restored", "doubtful", "partial"];

/// A bench for the copy that `source` has made, with its history if it has one.
fn copy_of(source: &Bench) -> Bench {
    let bench = Bench::new(&fs::read(source.path("copy.img")).unwrap());
    let _ = fs::copy(source.path("copy.img.undo"), bench.path("disk.img.undo"));
    bench
}

fn assert_sound(bench: &Bench, context: &str) {
    let (status, said) = bench.run("verify all");
    assert!(status == 0 && said.contains("no faults found\n"), "{context}\n{said}");
}

/// The new node of each path.
fn nodes(out: &Extracted) -> BTreeMap<String, usize> {
    let all = ["files", "directories"].iter().flat_map(|list| out.report[list].as_array().unwrap());
    all.map(|it| (it["path"].as_str().unwrap().to_owned(), it["node"].as_u64().unwrap() as usize)).collect()
}

fn little(bytes: &[u8]) -> usize {
    bytes.iter().rev().fold(0, |value, &byte| value << 8 | usize::from(byte))
}

#[test]
fn an_irmx_copy_has_every_detail_and_each_file_in_one_run() {
    for (seed, is_1981, parameters) in
        [(1, false, ""), (2, true, ""), (3, false, " size=2M granularity=1024")]
    {
        let format = Format::Irmx { block_size: 256, is_1981 };
        let mut built =
            Recipe { fragmented: 2, reserve: !is_1981, ..Recipe::new(format, Past::Noise) }.build(seed);
        // The owner, the dates, the accessors and the extension.
        let (rng, details) = (&mut Rng::with_seed(seed), [4..18, 76..85, 87..90]);
        for (file, field) in
            built.files.iter().flat_map(|file| details.iter().map(move |field| (file, field)))
        {
            rng.fill(&mut built.bytes[file.node_bytes.clone()][field.clone()]);
        }
        let loader = [0..384, 512..768, 896..3328];
        loader.iter().for_each(|part| rng.fill(&mut built.bytes[part.clone()]));
        let source = Bench::new(&built.bytes);
        source.run("bf");
        let before = source.image();
        let (status, said) = source.run(&format!("copyvolume copy.img{parameters}"));
        assert!(status == 0 && source.image() == before && !source.path("copy.img.undo").exists(), "{said}");

        let mut copy = copy_of(&source);
        assert_sound(&copy, &said);
        let (out, image) = (copy.extract(""), copy.image());
        let expected =
            built.data_files().map(|(file, content)| (file.path.clone(), ("whole".into(), content.clone())));
        assert_eq!(out.files, expected.collect());
        assert!(loader.into_iter().all(|part| image[part.clone()] == before[part]));
        assert_eq!(image.len(), if parameters.is_empty() { before.len() } else { 2 << 20 });
        let (nodes, table) = (nodes(&out), little(&image[404..408]));
        for file in &built.files {
            let fnode = &image[table + 90 * nodes.get(&file.path).unwrap_or(&6)..][..90];
            assert!(
                details.iter().all(|it| fnode[it.clone()] == before[file.node_bytes.clone()][it.clone()]),
                "{}",
                file.path
            );
            assert_eq!(fnode[31..66], [0; 35], "{} has a second run", file.path);
        }
        if !is_1981 {
            assert!(copy.run("diffsave").1.contains("match the live ones"), "{:?}", copy.run("diffsave"));
        }
    }
}

#[test]
fn files_that_fill_both_free_runs_exactly_are_not_split() {
    // Ten blocks lie before the fnode file and ten after the root, and only 4+3+3 fills either.
    let bench = Bench::new(&[]);
    let format = ["format", "disk.img", "force", "size=100K", "files=10"];
    assert_cmd::cargo::cargo_bin_cmd!("diskverify")
        .current_dir(bench.path(""))
        .args(format)
        .assert()
        .success();
    for (name, blocks) in [4, 4, 3, 3, 3, 3].into_iter().enumerate() {
        fs::write(bench.path("file"), vec![b'x'; 512 * blocks]).unwrap();
        bench.run(&format!("put file /f{name}"));
    }
    // The boot area has 7 blocks, the fnode file 3, the maps 3 and the root 1.
    let (status, said) = bench.run(&format!("copyvolume copy.img mapstart=17 size={}", 512 * 34));
    assert_eq!(status, 0, "{said}");
    let image = copy_of(&bench).image();
    assert!((7..13).all(|fnode| image[17 * 512 + 90 * fnode..][31..66] == [0; 35]));

    let (status, said) = bench.run(&format!("copyvolume small.img mapstart=17 size={}", 512 * 33));
    assert!(status == 8 && said.contains("volume full") && !bench.path("small.img").exists(), "{said}");
}

fn unix_volume(flavor: Flavor, rng: &mut Rng) -> Built {
    let block = flavor.block_size();
    let sparse = [opaque(block, rng), vec![0; 20 * block], opaque(block + 5, rng)].concat();
    let mut wanted = vec![
        ("/bin".to_owned(), Body::Directory(2)),
        ("/bin/sh".to_owned(), Body::File(opaque(30 * block, rng), 4)),
        ("/bin/etc".to_owned(), Body::Directory(0)),
        ("/bin/etc/rc".to_owned(), Body::File(opaque(700, rng), 1)),
        ("/sparse".to_owned(), Body::File(sparse, 2)),
        ("/empty".to_owned(), Body::File(Vec::new(), 1)),
        ("/rsh".to_owned(), Body::Link("/bin/sh".to_owned())),
    ];
    wanted.extend((flavor != Flavor::V1).then(|| ("/tty".to_owned(), Body::Device)));
    unix::build(flavor, vec![0; 160 * block], 8, &wanted)
}

#[test]
fn a_unix_copy_keeps_links_devices_holes_and_rights() {
    for flavor in Flavor::ALL {
        let rng = &mut Rng::with_seed(7);
        let mut built = unix_volume(flavor, rng);
        let (is_v1, size) = (flavor == Flavor::V1, built.files[0].node_bytes.len());
        // The low bits of the mode, the owner and the dates.
        let low = usize::from(flavor == Flavor::Aix);
        let details = if is_v1 { [0..1, 3..4, 22..30] } else { [low..low + 1, 4..8, 52..64] };
        for (file, field) in
            built.files.iter().flat_map(|file| details.iter().map(move |field| (file, field)))
        {
            built.bytes[file.node_bytes.clone()][field.clone()]
                .iter_mut()
                .for_each(|byte| *byte = rng.u8(..64));
        }
        let loader = 0..if is_v1 { 0 } else { built.block_size };
        rng.fill(&mut built.bytes[loader.clone()]);
        let source = Bench::new(&built.bytes);
        let (status, said) = source.run("copyvolume copy.img");
        assert_eq!(status, 0, "{said}");

        let mut copy = copy_of(&source);
        assert_sound(&copy, &said);
        let (nodes, image) = (nodes(&copy.extract("")), copy.image());
        assert_eq!(nodes["/rsh"], nodes["/bin/sh"]);
        assert_eq!(image[loader.clone()], built.bytes[loader]);
        for file in &built.files {
            let number = nodes.get(&file.path).unwrap_or(&file.node);
            let (new, old) = (
                &image[2 * built.block_size + size * (number - 1)..][..size],
                &built.bytes[file.node_bytes.clone()],
            );
            assert!(details.iter().all(|field| new[field.clone()] == old[field.clone()]), "{}", file.path);
            assert!(file.path != "/tty" || new == old);
            if let Some(content) = &file.content {
                copy.run(&format!("--yes over content cat {}", file.path));
                assert_eq!(fs::read(copy.path("content")).unwrap(), *content, "{}", file.path);
            }
        }
        // The same count of free blocks shows that the holes are still holes.
        let free = |bench: &Bench| {
            bench.run("--json over disk.json disk");
            let disk: Value = serde_json::from_slice(&fs::read(bench.path("disk.json")).unwrap()).unwrap();
            disk["free_blocks"].as_u64().unwrap()
        };
        assert_eq!(free(&copy), free(&source));
        assert!(
            image
                .windows(30 * built.block_size)
                .any(|run| Some(run) == built.file("/bin/sh").content.as_deref())
        );
    }
}

/// The copy is sound, and has each file that `extract` gives, with no better grade and no worse.
fn check_damaged(image: &[u8], context: &str) {
    let mut source = Bench::new(image);
    let before = source.extract("");
    let (status, said) = source.run("copyvolume copy.img size=1M");
    let context = format!("{context}\n{said}");
    if before.status == 8 {
        return assert!(status == 8 && !source.path("copy.img").exists(), "{context}");
    }
    let is_whole = before.files.values().all(|(grade, _)| grade == "whole");
    assert!(status == 4 || (status == 0 && is_whole), "{context}");
    let mut copy = copy_of(&source);
    assert_sound(&copy, &context);
    let after = copy.extract("");
    let rank = |grade: &String| GRADES.iter().position(|known| known == grade).unwrap();
    for (path, (grade, content)) in &before.files {
        let is_second_reading = path.contains("/uncut-") || path.contains("/crc-error-");
        let is_same = |(new_grade, new): &(String, Vec<u8>)| new == content && rank(new_grade) == rank(grade);
        let is_kept = match path.contains(['~', '%']) || path.starts_with("/lost+found") {
            // The First Edition cuts long unclaimed data into several files.
            true => {
                after.files.values().any(is_same) || (path.contains("/blocks-") && content.len() > 65_000)
            }
            false => after.files.get(path).is_some_and(is_same),
        };
        assert!(is_kept || is_second_reading, "{path}, {grade}: {context}");
    }

    let listed = source.run("over sums sha256");
    assert_eq!(listed.0, before.status, "{context}");
    let files = before.report["files"].as_array().unwrap().iter().filter(|file| file["written"] == true);
    let line = |file: &Value| {
        format!("{}  {}\n", file["sha256"].as_str().unwrap(), file["host_path"].as_str().unwrap())
    };
    assert_eq!(fs::read_to_string(source.path("sums")).unwrap(), files.map(line).collect::<String>());
    for (path, (grade, _)) in before.files.iter().filter(|(_, (grade, _))| grade != "whole") {
        assert!(listed.1.contains(&format!("note: {}: {grade}", &path[1..])), "{path}: {}", listed.1);
    }
}

/// `DAMAGE_ROUNDS` repeats a test with more seeds.
fn rounds() -> u64 {
    std::env::var("DAMAGE_ROUNDS").map_or(1, |rounds| rounds.parse().unwrap())
}

#[test]
fn a_copy_of_a_damaged_irmx_volume_is_sound_and_hides_nothing() {
    for seed in (0..rounds() * ON_VOLUME.len() as u64).step_by(one_in(7)) {
        let rng = &mut Rng::with_seed(seed);
        let shape: Shape = SHAPES[rng.usize(..SHAPES.len())];
        let backup = if shape.is_1981 {
            Backup::None
        } else {
            [Backup::None, Backup::Fresh, Backup::Stale][rng.usize(..3)]
        };
        let volume = Volume::build(shape, backup, rng);
        let kinds = [ON_VOLUME[seed as usize % ON_VOLUME.len()], rng.choice(ON_VOLUME).unwrap()];
        let mut damaged = volume.bytes.clone();
        kinds.iter().for_each(|kind| kind.apply(&volume, &mut damaged, rng));
        check_damaged(&damaged, &format!("seed {seed}: {kinds:?} on {shape:?}"));
    }
}

#[test]
fn a_copy_of_a_damaged_unix_volume_is_sound_and_hides_nothing() {
    for seed in (0..rounds() * 24).step_by(one_in(8)) {
        let (rng, flavor) = (&mut Rng::with_seed(seed), Flavor::ALL[seed as usize % 3]);
        let mut built = unix_volume(flavor, rng);
        for _ in 0..3 {
            let file = &built.files[rng.usize(..built.files.len())];
            let places =
                [&file.node_bytes, &file.entry].into_iter().chain(&file.index).filter(|it| !it.is_empty());
            let place = rng.choice(places.collect::<Vec<_>>()).unwrap().clone();
            match rng.bool() {
                true => built.bytes[rng.usize(place.start..place.end.min(place.start + 20))] = rng.u8(..),
                false => built.bytes[place].fill(0),
            }
        }
        check_damaged(&built.bytes, &format!("seed {seed}: {flavor:?}"));
    }
}

#[test]
fn grep_lists_exactly_the_files_that_hold_the_text() {
    let formats =
        Flavor::ALL.map(Format::Unix).into_iter().chain([Format::Irmx { block_size: 128, is_1981: false }]);
    for (format, seed) in formats.zip(1..) {
        let (built, rng) = (
            Recipe { fragmented: 1, ..Recipe::new(format, Past::OldFiles) }.build(seed),
            &mut Rng::with_seed(seed),
        );
        let bench = Bench::new(&built.bytes);
        for round in 0..8 / one_in(4) {
            // Each text lies across the end of a file's first block.
            let long = built.data_files().filter(|(_, content)| content.len() > built.block_size + 8);
            let text = rng.choice(long.collect::<Vec<_>>()).unwrap().1[built.block_size - 2..]
                [..rng.usize(3..9)]
                .to_vec();
            let (option, text) = if round % 2 == 0 { ("", text) } else { ("-i ", text.to_ascii_uppercase()) };
            let is_it =
                |it: &[u8]| if option.is_empty() { it == text } else { it.eq_ignore_ascii_case(&text) };
            let holders = built.data_files().filter(|(_, content)| content.windows(text.len()).any(is_it));
            let mut expected: Vec<&str> = holders.map(|(file, _)| file.path.as_str()).collect();
            let typed: String = text.iter().map(|byte| format!("\\x{byte:02X}")).collect();
            let (status, said) = bench.run(&format!("grep {option}{typed}"));
            let mut found: Vec<&str> = said
                .lines()
                .filter(|line| line.starts_with('/'))
                .map(|line| line.split(':').next().unwrap())
                .collect();
            found.dedup();
            [&mut expected, &mut found].into_iter().for_each(|paths| paths.sort());
            assert_eq!((status, found), (0, expected), "{typed}");
        }
    }
}

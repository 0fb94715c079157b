//! `carve`, judged by whether the files come out byte for byte.

use std::collections::HashMap;

use fastrand::Rng;
use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::program::{Bench, Extracted};
use crate::volumes::content::{module_86, opaque, record, text};
use crate::volumes::share::one_in;
use crate::volumes::unix::Flavor;
use crate::volumes::used::{Format, Past, Recipe};
use crate::volumes::{Built, Placed};

const FORMATS: [Format; 4] = [
    Format::Irmx { block_size: 128, is_1981: true },
    Format::Irmx { block_size: 256, is_1981: false },
    Format::Irmx { block_size: 512, is_1981: true },
    Format::Irmx { block_size: 1024, is_1981: false },
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Loss {
    Nodes,
    /// The label or superblock, the maps and the root too.
    Everything,
}

fn wiped(built: &Built, loss: Loss) -> Vec<u8> {
    let mut bytes = built.bytes.clone();
    let mut lost = built.nodes.clone();
    if loss == Loss::Everything {
        lost.extend(built.records.iter().chain(&built.files[0].data).cloned());
    }
    for range in lost {
        bytes[range].fill(0);
    }
    bytes
}

fn is_in_one_piece(file: &Placed) -> bool {
    file.data.windows(2).all(|pair| pair[0].end == pair[1].start)
}

fn is_object(file: &Placed) -> bool {
    file.path.ends_with(".obj") || file.path.ends_with(".lib")
}

/// Each piece's entry in the report, by its content.
fn by_content(carved: &Extracted) -> HashMap<&[u8], &Value> {
    let pieces = carved.report["files"].as_array().unwrap().iter();
    pieces
        .map(|piece| (&carved.files[&format!("/{}", piece["host_path"].as_str().unwrap())].1[..], piece))
        .collect()
}

/// How many were right, and out of how many.
#[derive(Debug, Default, Clone, Copy)]
struct Share(usize, usize);

impl Share {
    fn count(&mut self, is_right: bool) {
        *self = Self(self.0 + usize::from(is_right), self.1 + 1);
    }

    fn is_all(self) -> bool {
        self.1 > 0 && self.0 == self.1
    }
}

#[derive(Debug, Default, Clone, Copy)]
struct Score {
    /// The text and object files that are in one piece, and the object files among them.
    files: Share,
    objects: Share,
    fragmented_objects: Share,
    /// Of the files that came out, those with a guess; and of the guesses, those with the right name and path.
    guessed: Share,
    names: Share,
    paths: Share,
}

impl Score {
    fn add(&mut self, built: &Built, loss: Loss) {
        let image = wiped(built, loss);
        let mut bench = Bench::new(&image);
        let carved = bench.carve("");
        assert!(carved.status == 0 && bench.image() == image, "{}", carved.report);
        assert!(carved.files.values().all(|(grade, _)| grade == "doubtful"));
        let pieces = by_content(&carved);
        for (file, content) in built.data_files().filter(|(file, _)| !file.path.ends_with(".dat")) {
            let piece = pieces.get(&content[..]);
            match (is_in_one_piece(file), is_object(file)) {
                (true, true) => {
                    self.files.count(piece.is_some());
                    self.objects.count(piece.is_some_and(|piece| piece["checked"] == true));
                }
                (true, false) => self.files.count(piece.is_some()),
                (false, true) => self.fragmented_objects.count(piece.is_some()),
                (false, false) => {}
            }
            let Some(guess) = piece.map(|piece| piece["guessed_path"].as_str()) else { continue };
            self.guessed.count(guess.is_some());
            if let Some(guess) = guess {
                self.names.count(guess.rsplit('/').next() == file.path.rsplit('/').next());
                self.paths.count(file.path.ends_with(guess.trim_start_matches("/...")));
            }
        }
    }
}

/// Gives the score on the first set of seeds, for which the floors were measured. `CARVE_ROUNDS=N` prints it for N sets.
fn score(formats: &[Format], past: Past, loss: Loss, fragmented: usize) -> Score {
    let rounds: u64 = std::env::var("CARVE_ROUNDS").map_or(1, |rounds| rounds.parse().unwrap());
    let (mut first_set, mut score) = (Score::default(), Score::default());
    for (index, &format) in (0..rounds).flat_map(|_| formats).enumerate() {
        let recipe = Recipe { has_crlf: index % 3 != 1, fragmented, ..Recipe::new(format, past) };
        score.add(&recipe.build(1200 + index as u64), loss);
        if index + 1 == formats.len() {
            first_set = score;
        }
    }
    println!("{past:?}, {loss:?} lost: {score:?}");
    first_set
}

/// The measured counts of a `Score`. Each is raised when `carve` gets better.
struct Floor {
    files: usize,
    right_paths: usize,
}

/// Every object file must come out, and no guess at a path may be wrong.
fn reaches(formats: &[Format], past: Past, loss: Loss, floor: Floor) {
    let score = score(formats, past, loss, 0);
    assert!(score.files.0 >= floor.files && score.objects.is_all(), "{past:?}, {loss:?}: {score:?}");
    assert!(score.paths.0 >= floor.right_paths && score.paths.is_all(), "{past:?}, {loss:?}: {score:?}");
}

#[test]
fn every_file_comes_out_of_filler() {
    for past in [0x00, 0x40, 0xE5].map(Past::Filler).into_iter().step_by(one_in(3)) {
        reaches(&FORMATS, past, Loss::Nodes, Floor { files: 136, right_paths: 136 });
        reaches(&FORMATS, past, Loss::Everything, Floor { files: 136, right_paths: 118 });
    }
}

#[test]
fn every_file_comes_out_of_noise() {
    reaches(&FORMATS, Past::Noise, Loss::Nodes, Floor { files: 136, right_paths: 136 });
    reaches(&FORMATS, Past::Noise, Loss::Everything, Floor { files: 136, right_paths: 118 });
}

#[test]
fn nearly_every_file_comes_out_of_old_files() {
    reaches(&FORMATS, Past::OldFiles, Loss::Nodes, Floor { files: 133, right_paths: 129 });
    reaches(&FORMATS, Past::OldFiles, Loss::Everything, Floor { files: 132, right_paths: 110 });
}

#[test]
fn nearly_every_file_comes_out_of_a_reused_buffer() {
    reaches(&FORMATS, Past::Echo, Loss::Nodes, Floor { files: 132, right_paths: 131 });
    reaches(&FORMATS, Past::Echo, Loss::Everything, Floor { files: 132, right_paths: 113 });
}

#[test]
fn nearly_every_file_comes_out_of_unix_volumes() {
    let formats = Flavor::ALL.map(Format::Unix);
    reaches(&formats, Past::Filler(0), Loss::Nodes, Floor { files: 99, right_paths: 96 });
    reaches(&formats, Past::OldFiles, Loss::Everything, Floor { files: 94, right_paths: 35 });
}

#[test]
fn fragmented_object_files_are_joined() {
    for (past, loss, files) in [(Past::Filler(0xE5), Loss::Everything, 78), (Past::OldFiles, Loss::Nodes, 75)]
    {
        let score = score(&FORMATS, past, loss, 2);
        assert!(score.fragmented_objects.is_all() && score.files.0 >= files, "{past:?}: {score:?}");
    }
}

/// Twelve modules, each cut in three, with the pieces in any order.
#[test]
fn fragments_are_found_wherever_they_lie() {
    let (rng, mut found) = (&mut Rng::with_seed(12), Share::default());
    for _ in 0..4 {
        let modules: Vec<Vec<u8>> =
            (0..12).map(|n| module_86(&format!("M{n}"), rng.usize(5000..9000), rng)).collect();
        let mut pieces = Vec::new();
        for module in &modules {
            let (one, two) = (512 * rng.usize(1..4), 512 * rng.usize(5..9));
            let padded =
                [module.clone(), opaque(module.len().next_multiple_of(512) - module.len(), rng)].concat();
            pieces.extend([&padded[..one], &padded[one..two], &padded[two..]].map(<[u8]>::to_vec));
            pieces.push(opaque(512 * rng.usize(1..60), rng));
        }
        rng.shuffle(&mut pieces);
        let carved = Bench::new(&pieces.concat()).carve("");
        let pieces = by_content(&carved);
        modules.iter().for_each(|module| found.count(pieces.contains_key(&module[..])));
        // The checksums that chose a fragment are no check on it.
        assert!(pieces.values().all(|piece| piece["extents"][1].is_null() || piece["checked"] == false));
    }
    println!("scattered: {found:?}");
    assert!(found.0 >= 46, "{found:?}");
}

/// These files, each at the start of a block of 512 bytes.
fn disk_of(files: &[&[u8]]) -> Vec<u8> {
    files
        .iter()
        .flat_map(|file| [file, &vec![0xE5; file.len().next_multiple_of(512) - file.len()][..]].concat())
        .collect()
}

#[test]
fn an_object_file_that_is_not_right_says_so() {
    let rng = &mut Rng::with_seed(3);
    let (mut flipped, cut) = (module_86("FLIPPED", 2000, rng), module_86("CUT", 2000, rng));
    let first_record = 3 + usize::from(flipped[1]);
    flipped[first_record + 4] ^= 1;
    let unsummed = b"\x80\x03\x00\x01U\x00\xA0\x05\x00code\x00\x8A\x02\x00\x00\x00";
    let several = [module_86("ONE", 300, rng), module_86("TWO", 300, rng)].concat();
    let carved =
        Bench::new(&disk_of(&[&flipped, &cut[..1024], unsummed, &several])).carve("--block-size 512");
    let pieces = by_content(&carved);
    let said = |content: &[u8]| {
        (pieces[content]["checked"] == true, pieces[content]["reasons"][1].as_str().unwrap())
    };
    assert_eq!(
        said(&flipped),
        (false, &*format!("the object record at byte {first_record} fails its checksum"))
    );
    assert_eq!(said(unsummed), (false, "it has no checksums"));
    assert_eq!(said(&several), (true, "its checksums are right"));
    let stub = &carved.files["/CUT.obj"].1;
    assert!(cut.starts_with(stub) && stub.len() >= 512 && said(stub).1.contains("before the end record"));
}

#[test]
fn three_headers_may_start_a_file_but_not_four() {
    for (headers, files) in [(3, vec!["/A.obj"]), (4, vec!["/blocks-0"])] {
        let file = [record(0x80, b"\x01A").repeat(headers), record(0x8A, &[0])].concat();
        assert_eq!(Vec::from_iter(Bench::new(&disk_of(&[&file])).carve("").files.keys()), files);
    }
}

#[test]
fn a_fragment_of_text_does_not_swallow_the_next_file() {
    let (rng, mut found) = (&mut Rng::with_seed(10), Share::default());
    let files: Vec<_> = (0..40).map(|_| (text(3000, rng), text(rng.usize(600..4000), rng))).collect();
    // Every other file follows the first two blocks of one that goes on elsewhere.
    let pieces = files
        .iter()
        .zip([0, 1024].into_iter().cycle())
        .flat_map(|((other, file), kept)| [&other[..kept], file]);
    let carved = Bench::new(&disk_of(&Vec::from_iter(pieces))).carve("");
    files.iter().for_each(|(_, file)| found.count(by_content(&carved).contains_key(&file[..])));
    println!("after fragments: {found:?}");
    assert!(found.0 >= 36, "{found:?}");
}

#[test]
fn the_image_is_never_replaced_by_a_piece() {
    let image = disk_of(&[&module_86("disk", 100, &mut Rng::with_seed(11))]);
    let bench = Bench::new(&image);
    std::fs::hard_link(bench.path("disk.img"), bench.path("disk.obj")).unwrap();
    let (status, said) = bench.run("--yes carve .");
    assert!(status == 8 && said.contains("it is the"), "{said}");
    assert!(bench.image() == image);
}

#[test]
fn what_is_not_recognised_stays_as_runs() {
    let rng = &mut Rng::with_seed(4);
    let (data, source, more) = (opaque(3 * 512, rng), text(700, rng), opaque(512, rng));
    let carved = Bench::new(&disk_of(&[&data, &source, &more])).carve("--block-size 512");
    let files: Vec<_> = carved.files.iter().map(|(name, (_, content))| (name.as_str(), content)).collect();
    assert_eq!(files, [("/blocks-0", &data), ("/blocks-5", &more), ("/text-3.txt", &source)]);
}

#[test]
fn a_module_s_name_cannot_leave_the_folder_or_replace_its_twin() {
    let rng = &mut Rng::with_seed(5);
    let modules = ["../../up", "twin", "TWIN"].map(|name| module_86(name, 100, rng));
    let carved = Bench::new(&disk_of(&modules.each_ref().map(Vec::as_slice))).carve("");
    assert_eq!(Vec::from_iter(carved.files.keys()), ["/..%2F..%2Fup.obj", "/TWIN.obj~2", "/twin.obj"]);
}

#[test]
fn only_blocks_that_no_whole_file_owns_are_carved() {
    let built = Recipe::new(FORMATS[1], Past::Filler(0xE5)).build(6);
    assert!(Bench::new(&built.bytes).carve("").files.is_empty());
    let (lost, content) = built.data_files().find(|(file, _)| is_object(file)).unwrap();
    let mut bytes = built.bytes.clone();
    bytes[lost.node_bytes.clone()].fill(0);
    let mut bench = Bench::new(&bytes);
    let carved = bench.carve("");
    assert_eq!(Vec::from_iter(carved.files.values().map(|(_, bytes)| bytes)), [content]);
    assert_eq!(carved.report["files"][0]["guessed_path"], lost.path);
    assert!(!bench.run("extract one").1.contains("carve"));
}

#[test]
fn extract_points_to_carve() {
    let built = Recipe::new(FORMATS[1], Past::Noise).build(7);
    for (loss, status) in [(Loss::Nodes, 4), (Loss::Everything, 8)] {
        let (found, said) = Bench::new(&wiped(&built, loss)).run("extract out");
        assert!(found == status && said.contains("carve FOLDER"), "{found}: {said}");
    }
}

#[test]
fn endless_record_headers_give_few_pieces_and_hide_no_file() {
    let module = module_86("REAL", 900, &mut Rng::with_seed(8));
    let header = record(0x80, b"\x01A");
    let in_block = |start: &[u8]| [start, &[0x55; 128][start.len()..]].concat();
    let patterns = [
        header.clone(),
        vec![0x80, 0xFF, 0xFF],
        in_block(&[&header[..], &[0xA0, 0xFF, 0xFF]].concat()),
        in_block(&[header.clone(), record(0xA0, &[7; 118])].concat()),
    ];
    for pattern in patterns {
        let mut image: Vec<u8> = pattern.iter().copied().cycle().take(1 << 20).collect();
        image.extend([&[0; 128][..], &module].concat());
        let carved = Bench::new(&image).carve("");
        assert!(carved.files.len() < 1100 && carved.files["/REAL.obj"].1 == module, "{}", carved.files.len());
    }
}

#[test]
fn json_gives_the_hash_of_each_file_and_of_the_image() {
    let hash =
        |bytes: &[u8]| Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect::<String>();
    let built = Recipe::new(FORMATS[2], Past::OldFiles).build(9);
    let mut bench = Bench::new(&built.bytes);
    let extracted = bench.extract("");
    for copied in [&extracted, &bench.carve("")] {
        let report = &copied.report;
        assert_eq!([&report["image"], &report["version"]], ["disk.img", env!("CARGO_PKG_VERSION")]);
        assert_eq!(report["sha256"], hash(&built.bytes));
        assert!(copied.files.len() > 10);
        by_content(copied).into_iter().for_each(|(content, file)| assert_eq!(file["sha256"], hash(content)));
    }
    assert_eq!(bench.run("convert disk.imd").0, 0);
    let capture = std::fs::read(bench.path("disk.imd")).unwrap();
    assert_eq!(Bench::new(&capture).extract("").report["sha256"], hash(&capture));
    // The volume's dates count from 1978.
    let (file, content) = built.data_files().next().unwrap();
    let modified = 252_460_800 + crate::volumes::irmx::DATE + 60 * file.node + content.len();
    assert_eq!(by_content(&extracted)[&content[..]]["modified"], modified);
}

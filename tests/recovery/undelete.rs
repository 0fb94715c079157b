//! `undelete`, on volumes from which files were deleted by hand, as the references describe.

use fastrand::Rng;

use crate::program::Bench;
use crate::volumes::content::text;
use crate::volumes::irmx::put;
use crate::volumes::share::one_in;
use crate::volumes::unix::Flavor;
use crate::volumes::used::{Format, Past, Recipe};
use crate::volumes::{Built, Placed};

/// What deleting leaves of an fnode is unknown, so each possibility is tried.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Leaves {
    AllButTheBit,
    Everything,
    /// The others have only the copy in R?SAVE.
    AnEmptyFile,
    Zeros,
}

const WAYS: [Leaves; 4] = [Leaves::AllButTheBit, Leaves::Everything, Leaves::AnEmptyFile, Leaves::Zeros];

fn volume(seed: u64, leaves: Leaves) -> Built {
    let format = Format::Irmx { block_size: 128 << (seed % 4), is_1981: seed.is_multiple_of(3) };
    let reserve = matches!(leaves, Leaves::AnEmptyFile | Leaves::Zeros) || seed.is_multiple_of(2);
    Recipe { files: 14, fragmented: 3, reserve, ..Recipe::new(format, Past::Noise) }.build(seed)
}

fn delete(built: &Built, bytes: &mut [u8], file: &Placed, leaves: Leaves) {
    // The labels come before the maps.
    let maps: Vec<_> = built.records.iter().skip_while(|label| label.len() == 128).collect();
    let mut free = |map: usize, bit: usize| bytes[maps[map].start + bit / 8] |= 1 << (bit % 8);
    for range in &file.data {
        (range.start / built.block_size..range.end.div_ceil(built.block_size))
            .for_each(|block| free(0, block));
    }
    free(1, file.node);
    put(bytes, file.entry.start, 2, 0);
    let fnode = &mut bytes[file.node_bytes.clone()];
    match leaves {
        Leaves::Everything => return,
        Leaves::AllButTheBit => {}
        Leaves::AnEmptyFile => fnode[18..70].fill(0),
        Leaves::Zeros => fnode.fill(0),
    }
    fnode[0] &= !1;
}

fn without(built: &Built, files: &[&Placed], leaves: Leaves) -> Vec<u8> {
    let mut bytes = built.bytes.clone();
    files.iter().for_each(|file| delete(built, &mut bytes, file, leaves));
    bytes
}

#[track_caller]
fn says(bench: &Bench, command: &str, status: i32, words: &str) -> String {
    let (found, said) = bench.run(command);
    assert!(found == status && said.contains(words), "{command}: {found}\n{said}");
    said
}

fn texts(built: &Built) -> impl Iterator<Item = &Placed> {
    built.files.iter().filter(|file| file.path.ends_with(".p86"))
}

#[test]
fn a_deleted_file_comes_back_and_the_volume_is_sound() {
    for (seed, leaves) in (0..16).zip(WAYS.into_iter().flat_map(|leaves| [leaves; 4])).step_by(one_in(5)) {
        let built = volume(seed, leaves);
        let (file, content) = built.data_files().nth(Rng::with_seed(seed).usize(..14)).unwrap();
        let image = without(&built, &[file], leaves);
        let mut bench = Bench::new(&image);
        let list = says(&bench, "undelete", 0, "blocks still free");
        assert!(list.contains(&file.path) && list.contains("1 deleted name and 1 fnode"), "{list}");

        let wanted = if seed % 2 == 0 { file.path.clone() } else { format!("0{:X}", file.node) };
        let said = says(&bench, &format!("undelete {wanted}"), 0, &format!("undeleted {}", file.path));
        assert!(!said.contains("guess") || file.path.ends_with(".lib"), "{said}");
        assert!(!says(&bench, "verify", 0, "BIT MAPS O.K.").contains("warning"));
        let files = bench.extract("").files;
        assert!(
            built.data_files().all(|(file, content)| files[&file.path].1 == *content),
            "{leaves:?} {seed}"
        );
        // Only its own checksums can show that nothing used its blocks meanwhile.
        let has_checksums = [0x80, 0x02, 0xA4, 0x2C].contains(&content[0]) && !file.path.ends_with(".dat");
        assert!(files[&file.path].0 != "whole" || has_checksums, "{leaves:?} {seed}");
        says(&bench, "undo", 0, "");
        assert!(bench.image() == image);
    }
}

#[test]
fn with_several_deleted_in_one_directory_the_pairing_is_a_guess() {
    for (seed, leaves) in (20..28).zip(WAYS.into_iter().cycle()) {
        let built = volume(seed, leaves);
        let mut files: Vec<_> =
            built.data_files().filter(|(file, _)| file.path.starts_with("/dir4/")).collect();
        Rng::with_seed(seed).shuffle(&mut files);
        files.truncate(4);
        let mut bench = Bench::new(&without(&built, &Vec::from_iter(files.iter().map(|it| it.0)), leaves));
        for (file, _) in &files[..3] {
            says(&bench, &format!("undelete {}", file.path), 0, "its name is a guess");
        }
        says(&bench, "verify", 0, "no faults found");
        let found = bench.extract("").files;
        for (file, content) in &files[..3] {
            assert!(found[&file.path] == ("doubtful".into(), content.to_vec()), "{seed}: {}", file.path);
        }
    }
}

#[test]
fn one_file_s_name_and_another_s_fnode_are_not_taken_for_a_sure_pair() {
    let built = volume(31, Leaves::AllButTheBit);
    let inside: Vec<_> = texts(&built).filter(|file| file.path.starts_with("/dir4/")).collect();
    let (named, nameless) = (inside[0], inside[inside.len() - 1]);
    let mut bytes = without(&built, &[nameless], Leaves::AllButTheBit);
    delete(&built, &mut bytes, named, Leaves::Zeros);
    bytes[nameless.entry.clone()].fill(0);
    let mut bench = Bench::new(&bytes);
    says(&bench, &format!("undelete {}", named.path), 0, "its name is a guess");
    says(&bench, "undo", 0, "");
    says(&bench, &format!("undelete 0{:X} /mine", nameless.node), 0, "undeleted /mine");
    says(&bench, "verify", 0, "no faults found");
    assert_eq!(Some(&bench.extract("").files["/mine"].1), nameless.content.as_ref());
    says(&bench, &format!("undelete {}", named.path), 8, "only its name is left");
}

#[test]
fn blocks_that_have_gone_to_another_file_are_not_taken_back() {
    let built = volume(32, Leaves::Zeros);
    let file = texts(&built).find(|file| file.path.starts_with("/dir4/")).unwrap();
    let bench = Bench::new(&without(&built, &[file], Leaves::Zeros));
    // Large enough that it has to take every free block but a few, and some of the file's with them.
    let free = built.block_size
        * usize::from_str_radix(
            &says(&bench, "disk", 0, "").split("free blocks = ").nth(1).unwrap()[..8],
            16,
        )
        .unwrap();
    std::fs::write(bench.path("new"), vec![b'n'; free - built.block_size]).unwrap();
    says(&bench, "put new /", 0, "added");
    let before = bench.image();
    says(&bench, "undelete", 0, "now belongs to /new");
    assert!(says(&bench, &format!("undelete {}", file.path), 8, "now belongs to /new").contains("carve"));
    assert!(bench.image() == before);
}

#[test]
fn a_saved_fnode_whose_number_is_taken_gets_another() {
    let built = volume(33, Leaves::Zeros);
    let file = texts(&built).find(|file| file.path.starts_with("/dir4/")).unwrap();
    let mut bench = Bench::new(&without(&built, &[file], Leaves::Zeros));
    says(&bench, "mkdir /new", 0, "");
    says(
        &bench,
        &format!("undelete {}", file.path),
        0,
        &format!(
            "from fnode {}{:X} in R?SAVE",
            if (10..16).contains(&file.node) { "0" } else { "" },
            file.node
        ),
    );
    says(&bench, "verify", 0, "no faults found");
    says(&bench, "undelete", 0, "no deleted names or fnodes");
    assert_eq!(Some(&bench.extract("").files[&file.path].1), file.content.as_ref());
}

#[test]
fn a_file_that_was_overwritten_while_deleted_never_looks_whole() {
    for (seed, leaves) in (40..44).zip(WAYS) {
        let built = volume(seed, leaves);
        for ending in [".p86", ".obj"] {
            let file = built.files.iter().find(|file| file.path.ends_with(ending)).unwrap();
            let (mut bytes, place) = (without(&built, &[file], leaves), file.data.last().unwrap().clone());
            bytes[place.clone()].copy_from_slice(&text(place.len(), &mut Rng::with_seed(seed)));
            let mut bench = Bench::new(&bytes);
            says(&bench, &format!("undelete {}", file.path), 0, "doubtful");
            assert_eq!(bench.extract("").files[&file.path].0, "doubtful");
        }
    }
}

#[test]
fn verify_shows_that_a_restored_fnode_s_blocks_are_free() {
    let built = volume(50, Leaves::Zeros);
    let file = texts(&built).next().unwrap();
    let mut bench = Bench::new(&without(&built, &[file], Leaves::Zeros));
    says(&bench, &format!("--yes rf 0{:X}", file.node), 0, "its blocks are still marked free; undelete");
    assert!(!says(&bench, "verify", 0, "block of an unlisted fnode is not allocated").contains("O.K."));
    says(&bench, &format!("undelete {}", file.path), 0, "undeleted");
    assert!(!says(&bench, "verify", 0, "BIT MAPS O.K.").contains("warning"));
    assert_eq!(Some(&bench.extract("").files[&file.path].1), file.content.as_ref());
}

#[test]
fn on_unix_the_name_is_listed_and_carve_has_the_data() {
    for flavor in Flavor::ALL {
        let built = Recipe { files: 8, ..Recipe::new(Format::Unix(flavor), Past::Filler(0)) }.build(60);
        let (file, content) = built
            .data_files()
            .min_by_key(|(file, content)| (!file.path.ends_with(".p86"), content.len()))
            .unwrap();
        let mut bench = Bench::new(&built.bytes);
        says(&bench, &format!("rm {}", file.path), 0, "");
        assert!(says(&bench, "undelete", 0, &file.path).contains("no i-node is known for it"));
        says(&bench, &format!("undelete {}", file.path), 8, "carve FOLDER");
        assert!(bench.carve("").files.values().any(|(_, carved)| carved == content), "{flavor:?}");

        // An i-node that was freed with its addresses in place.
        let mut bytes = bench.image();
        bytes[file.node_bytes.clone()].copy_from_slice(&built.bytes[file.node_bytes.clone()]);
        bytes[file.node_bytes.start..][..2].fill(0);
        let mut bench = Bench::new(&bytes);
        says(&bench, &format!("undelete {}", file.path), 0, "its name is a guess");
        says(&bench, "verify", 0, "no faults found");
        assert_eq!(bench.extract("").files[&file.path], ("doubtful".into(), content.clone()), "{flavor:?}");
    }
}

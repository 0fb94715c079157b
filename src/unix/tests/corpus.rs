//! Real volumes, kept outside the project.

use std::io::Read;
use std::path::Path;

use sha2::{Digest, Sha256};

use super::*;
use crate::volume::recovery::remark::Grade;

fn corpus(name: &str) -> std::path::PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/corpus").join(name)
}

fn unzip(path: &Path) -> Volume {
    let mut bytes = Vec::new();
    flate2::read::GzDecoder::new(std::fs::File::open(path).unwrap()).read_to_end(&mut bytes).unwrap();
    Volume::from_bytes(bytes)
}

fn assert_listed(files: &Files, name: &str) {
    let list = std::fs::read_to_string(corpus(&format!("unix/{name}.sha256"))).unwrap();
    assert!(!list.is_empty());
    for (sum, path) in list.lines().map(|line| line.split_once("  ").unwrap()) {
        let found: String =
            Sha256::digest(&files[&format!("/{path}")]).iter().map(|byte| format!("{byte:02x}")).collect();
        assert_eq!(found, sum, "{name}: {path}");
    }
}

#[test]
#[ignore = "needs the corpus"]
fn real_volumes_give_their_known_answers() {
    let answers: [(&str, Flavor, u32, &[&str]); 4] = [
        ("v1-rf.img", Flavor::V1, 425, &["unix-imap-unused"]),
        ("v1-rk.img", Flavor::V1, 3386, &[]),
        ("v1-rf-short.img", Flavor::V1, 733, &[]),
        ("pcix.img", Flavor::PcIx, 237, &[]),
    ];
    for (name, flavor, free, faults) in answers {
        let mut volume = unzip(&corpus(&format!("unix/{name}.gz")));
        assert_eq!((volume.read(|view| view.flavor), volume.free_blocks()), (flavor, free), "{name}");
        assert_eq!((volume.faults(), volume.codes(Severity::Warning)), (faults.to_vec(), vec![]), "{name}");
        assert_listed(&volume.salvaged(), name);
        volume.read(|view| {
            let salvage = view.salvage(&Unwatched).unwrap();
            assert!(salvage.loose.is_empty() && salvage.survey.tree.orphans().next().is_none(), "{name}");
            assert!(
                salvage.survey.tree.items().all(|(id, _)| salvage.verdict(view, id).grade == Grade::Whole)
            );
        });
        assert_eq!(volume.fix().steps.len(), faults.len(), "{name}");
        volume.put(&[file("new", None, Some(text(1, 40_000)))]).unwrap();
        assert_eq!(volume.faults(), [""; 0], "{name}");
        assert_listed(&volume.files(), name);
    }
}

#[test]
#[ignore = "needs the corpus"]
fn real_volumes_survive_random_damage() {
    for name in ["v1-rf.img", "v1-rf-short.img", "pcix.img"] {
        random::damage_repeatedly(&unzip(&corpus(&format!("unix/{name}.gz"))), 0..100);
    }
}

#[test]
#[ignore = "needs the corpus"]
fn no_irmx_volume_is_taken_for_unix() {
    let paths = std::fs::read_dir(corpus("irmx")).unwrap().map(|entry| entry.unwrap().path());
    let raw: Vec<_> = paths.filter(|path| path.to_string_lossy().ends_with(".img.gz")).collect();
    assert!(!raw.is_empty());
    for path in raw {
        let Volume(image) = unzip(&path);
        let disk = image.disk();
        assert!(detect(&disk).is_none(), "{path:?}");
        disk.write(384, &[0; 512]);
        assert!(detect(&disk).is_none(), "{path:?} without its label");
    }
}

#[test]
#[ignore = "needs the corpus"]
fn the_names_of_files_whose_inodes_are_gone_are_reported() {
    let mut volume = unzip(&corpus("unix/v1-rk.img.gz"));
    let in_boot: Vec<String> = volume.files().into_keys().filter(|path| path.starts_with("/boot/")).collect();
    // Block 4 holds i-nodes 33 to 48: the root, /boot and its six files.
    volume.write(|view| view.disk.write(4 * 512, &[0; 512]));
    let mut lost: Vec<String> = volume.read(|view| {
        let salvage = view.salvage(&Unwatched).unwrap();
        let tree = &salvage.survey.tree;
        tree.items()
            .filter(|&(id, _)| salvage.verdict(view, id).grade == Grade::Lost)
            .map(|(id, _)| tree.path(id))
            .collect()
    });
    lost.sort();
    assert_eq!((lost.len(), &lost), (6, &in_boot));
    let steps = worded(&volume.fix()).steps;
    assert!(lost.iter().all(|path| steps.iter().any(|step| step.contains(path))), "{steps:?}");
}

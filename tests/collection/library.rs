//! The typed library, against the originals and against `extract`.

use std::collections::BTreeMap;
use std::io::Read;

use diskverify::{ErrorKind, Grade, OpenOptions, Volume};
use fastrand::Rng;

use crate::bench::{Bench, FNODE_SIZE, fnode_at};
use crate::catalog::hash;
use crate::diskette::{self, SIZE};
use crate::volumes::share::one_in;
use crate::volumes::unix::Flavor;
use crate::volumes::used::{Format, Past, Recipe};

/// Every file under `path`, read in small pieces.
fn files(volume: &Volume, path: &str, found: &mut BTreeMap<String, (Grade, Vec<u8>)>) {
    for entry in volume.read_dir(path).unwrap() {
        let metadata = entry.metadata().unwrap();
        assert_eq!(volume.metadata(entry.path()).unwrap(), metadata);
        if metadata.is_dir() {
            files(volume, entry.path(), found);
        } else if metadata.is_file() {
            let mut bytes = Vec::new();
            std::io::BufReader::with_capacity(700, volume.open_file(entry.path()).unwrap())
                .bytes()
                .for_each(|byte| bytes.push(byte.unwrap()));
            let whole = volume.read(entry.path()).map_err(|error| error.kind());
            assert_eq!(
                whole,
                if metadata.grade == Grade::Whole { Ok(bytes.clone()) } else { Err(ErrorKind::Damaged) }
            );
            assert!(found.insert(entry.path().to_owned(), (metadata.grade, bytes)).is_none());
        }
    }
}

#[test]
fn sound_volumes_of_every_kind_give_every_file() {
    let unix = Flavor::ALL.map(|flavor| Recipe::new(Format::Unix(flavor), Past::OldFiles).build(1));
    for (built, kind) in [diskette::irmx(1)].into_iter().chain(unix).zip(["irmx", "v1", "pcix", "aix"]) {
        let (volume, mut found) = (Volume::from_bytes(built.bytes.clone()).unwrap(), BTreeMap::new());
        files(&volume, "/", &mut found);
        assert!(
            found
                == built
                    .data_files()
                    .map(|(file, content)| (file.path.clone(), (Grade::Whole, content.clone())))
                    .collect()
        );
        assert_eq!((volume.kind(), volume.verify().unwrap()), (kind, vec![]));
        assert!(volume.metadata("/").unwrap().is_dir());
    }
}

#[test]
fn damaged_volumes_give_what_extract_writes_and_verify_finds() {
    let mut harmed = 0;
    for seed in (0..12).step_by(one_in(4)) {
        let (bench, built, rng) = (Bench::new(), diskette::irmx(seed), &mut Rng::with_seed(seed));
        let mut bytes = built.bytes.clone();
        for _ in 0..12 {
            let file = &built.files[rng.usize(1..built.files.len())];
            let place = if rng.u8(..4) == 0 {
                file.entry.clone()
            } else {
                file.node_bytes.start..file.node_bytes.start + 32
            };
            bytes[rng.usize(place)] = rng.u8(..);
        }
        bench.write("v.img", &bytes);
        let (volume, mut found) = (Volume::open(bench.path("v.img")).unwrap(), BTreeMap::new());
        files(&volume, "", &mut found);
        let mut ours: Vec<_> =
            found.values().map(|(grade, bytes)| (format!("{grade:?}").to_lowercase(), hash(bytes))).collect();
        let report = bench.run("--json v.img extract out").json();
        let written = report["files"].as_array().unwrap().iter().filter(|file| file["written"] == true);
        let mut theirs: Vec<_> = written
            .map(|file| ["grade", "sha256"].map(|key| file[key].as_str().unwrap().to_owned()).into())
            .collect();
        ours.sort();
        theirs.sort();
        assert_eq!(ours, theirs, "{seed}");
        let printed =
            ["all", "contents"].map(|passes| bench.run(&format!("--json v.img verify {passes}")).json());
        let codes = printed
            .iter()
            .flat_map(|report| report["findings"].as_array().unwrap())
            .map(|finding| finding["code"].as_str().unwrap());
        assert!(volume.verify().unwrap().iter().map(|finding| finding.code).eq(codes), "{seed}");
        harmed += ours.iter().filter(|(grade, _)| grade != "whole").count();
        assert!(bench.read("v.img") == bytes);
    }
    assert!(harmed > 0, "no damage reached a file");
}

#[test]
fn a_refused_read_names_the_save_area_only_if_the_file_came_from_it() {
    let bench = Bench::with_volume();
    bench.feed("v.img", "doubt /f0 \"typed in again\" RESTORED\n").exits(0);
    let error = Volume::open(bench.path("v.img")).unwrap().read("/f0").unwrap_err().to_string();
    assert!(error.starts_with("/f0 is restored: ") && !error.contains("R?SAVE"), "{error}");

    let bench = Bench::with_volume();
    bench.patch("v.img", fnode_at(8), &[0; FNODE_SIZE]);
    let error = Volume::open(bench.path("v.img")).unwrap().read("/f0").unwrap_err().to_string();
    assert!(error.starts_with("/f0 is restored from R?SAVE: "), "{error}");
}

#[test]
fn odd_and_repeated_names_have_paths_of_their_own() {
    let built = diskette::irmx(2);
    let mut bytes = built.bytes.clone();
    for (path, name) in [("/d2", &b"..\0"[..]), ("/d5", b"a/b\x1B\0"), ("/d8", b"D11\0")] {
        bytes[built.file(path).entry.start + 2..][..name.len()].copy_from_slice(name);
    }
    let (volume, mut found) = (Volume::from_bytes(bytes).unwrap(), BTreeMap::new());
    files(&volume, "/", &mut found);
    for (path, original) in
        [(r"/\x2E\x2E", "/d2"), (r"/a\x2Fb\x1B", "/d5"), ("/D11", "/d8"), ("/d11~2", "/d11")]
    {
        assert_eq!(Some(&found[path].1), built.file(original).content.as_ref());
    }
}

#[test]
fn options_reach_the_image_and_errors_have_kinds() {
    let (bench, built) = (Bench::new(), diskette::irmx(3));
    let start = built.file("/d2").data[0].start;
    bench.write("bad.txt", format!("{}\n", start / 256));
    let swapped: Vec<u8> = built.bytes.chunks(2).flat_map(|word| [word[1], word[0]]).collect();
    let volume = OpenOptions::new()
        .byteswap(true)
        .mapfile(bench.path("bad.txt"))
        .block_size(256)
        .open_bytes(swapped)
        .unwrap();
    assert_eq!(volume.metadata("/d2").unwrap().gaps, Vec::from_iter(std::iter::once(0..256)));

    let two = crate::zips::zip(&[("a", &built.bytes), ("b", &built.bytes)]);
    assert!(OpenOptions::new().member("b").open_bytes(two.clone()).is_ok());
    let errors = [
        (volume.read("/absent").unwrap_err(), ErrorKind::NotFound),
        (volume.read("/src").unwrap_err(), ErrorKind::Invalid),
        (volume.read_dir("/d5").err().unwrap(), ErrorKind::Invalid),
        (Volume::from_bytes(two).unwrap_err(), ErrorKind::Invalid),
        (Volume::from_bytes(vec![0xE5; SIZE]).unwrap_err(), ErrorKind::NoFileSystem),
        (Volume::from_bytes(b"HXCPICFE".repeat(999)).unwrap_err(), ErrorKind::Foreign),
        (OpenOptions::new().volume(2).open_bytes(built.bytes.clone()).unwrap_err(), ErrorKind::NotFound),
        (OpenOptions::new().geometry("0,0,0").open_bytes(built.bytes).unwrap_err(), ErrorKind::Invalid),
    ];
    errors.into_iter().for_each(|(error, kind)| assert_eq!(error.kind(), kind, "{error}"));
}

#[cfg(unix)]
#[test]
fn extract_keeps_permission_bits_but_never_set_id() {
    use std::os::unix::fs::PermissionsExt;
    // A V1 mode has set-id, execute, and then read and write for the owner and for others.
    for (kind, mode, wanted) in
        [("pcix", "8DE9", 0o751), ("aix", "8124", 0o444), ("v1", "0A03E", 0o755), ("v1", "0A00C", 0o600)]
    {
        let bench = Bench::new();
        bench.write("a", "text");
        bench.ok(&format!("format --type {kind} v.img SIZE=256K"));
        bench.feed("v.img", format!("put a\nef /a mode={mode}\n")).exits(0);
        let said = bench.ok("v.img extract out").stderr;
        assert_eq!(bench.path("out/a").metadata().unwrap().permissions().mode() & 0o7777, wanted, "{kind}");
        assert_eq!(
            Volume::open(bench.path("v.img")).unwrap().metadata("/a").unwrap().permissions,
            Some(wanted)
        );
        assert_eq!(said.contains("no dates"), kind == "v1");
    }
}

//! Names that a volume allows and a host may not.

use std::collections::BTreeSet;
use std::fs;
use std::time::{Duration, SystemTime};

use crate::bench::{Bench, files_under};
use crate::volumes::irmx::{Shape, Volume};
use crate::volumes::unix::{self, Flavor};
use crate::volumes::{Body, Wanted};

const SIZE: usize = 256 << 10;

/// Each name on the volume, and what Windows gets for it.
const AWKWARD: [(&str, &str); 16] = [
    ("CON", "%43ON"),
    ("nul.txt", "%6Eul.txt"),
    ("COM1", "%43OM1"),
    ("aux .c", "%61ux .c"),
    ("CONIN$", "%43ONIN$"),
    ("conout$", "%63onout$"),
    ("a", "a"),
    ("a:b", "a%3Ab"),
    ("a%3Ab", "a%3Ab~2"),
    ("R?X", "R%3FX"),
    ("R*X", "R%2AX"),
    ("<\"|>", "%3C%22%7C%3E"),
    ("end", "end"),
    ("end.", "end%2E"),
    ("end ", "end%20"),
    ("...", "..%2E"),
];

/// Each file holds its own path. A path that ends in a slash is a directory.
fn wanted(paths: impl IntoIterator<Item = impl ToString>) -> Wanted {
    let entry = |path: String| match path.strip_suffix('/') {
        Some(directory) => (directory.to_owned(), Body::Directory(0)),
        None => (path.clone(), Body::File(path.into_bytes(), 1)),
    };
    paths.into_iter().map(|path| entry(path.to_string())).collect()
}

fn irmx_volume(wanted: &Wanted) -> Vec<u8> {
    let shape = Shape { block_size: 256, size: SIZE, fnode_size: 90, is_1981: false, filler: 0 };
    Volume::holding(shape, vec![0; SIZE], 4, false, wanted).bytes
}

fn unix_volume(wanted: &Wanted) -> Vec<u8> {
    unix::build(Flavor::PcIx, vec![0; SIZE], 4, wanted).bytes
}

/// Extracts into `out`, and then over that. Every file must have a host file of its own, where the JSON says.
fn extracted(volume: Vec<u8>, wanted: &Wanted) -> Bench {
    let bench = Bench::new();
    bench.write("v.img", volume);
    let files = wanted.iter().filter(|(_, body)| matches!(body, Body::File(..)));
    let paths: BTreeSet<String> = files.map(|(path, _)| path.clone()).collect();
    for _ in 0..2 {
        let report = bench.ok("--yes --json v.img extract out").json();
        let found = files_under(&bench.path("out"));
        assert_eq!(found.len(), paths.len(), "{found:?}");
        assert_eq!(
            found.iter().map(|path| fs::read_to_string(path).unwrap()).collect::<BTreeSet<_>>(),
            paths
        );
        assert_eq!(report["files"].as_array().unwrap().len(), paths.len());
        for file in report["files"].as_array().unwrap() {
            assert_eq!(file["path"], bench.text(&format!("out/{}", file["host_path"].as_str().unwrap())));
        }
    }
    bench
}

#[test]
fn awkward_names_are_changed_only_where_the_host_needs_it() {
    let wanted = wanted(AWKWARD.map(|(name, _)| format!("/{name}")));
    for volume in [irmx_volume(&wanted), unix_volume(&wanted)] {
        let bench = extracted(volume, &wanted);
        for (name, on_windows) in AWKWARD {
            let host_name = if cfg!(windows) { on_windows } else { name };
            assert_eq!(bench.text(&format!("out/{host_name}")), format!("/{name}"));
        }
    }
}

#[test]
fn directories_may_have_awkward_names_too() {
    let wanted =
        wanted(AWKWARD.iter().flat_map(|(name, _)| [format!("/{name}/"), format!("/{name}/{name}")]));
    let bench = extracted(unix_volume(&wanted), &wanted);
    assert_eq!(fs::read_dir(bench.path("out")).unwrap().count(), AWKWARD.len());
}

#[test]
fn names_that_differ_only_in_case_stay_apart() {
    let wanted = wanted(["/make", "/Make", "/MAKE", "/make~2", "/src/", "/src/a", "/SRC/", "/SRC/a", "/Src"]);
    let bench = extracted(unix_volume(&wanted), &wanted);
    let second = if cfg!(any(windows, target_os = "macos")) { "out/Make~2" } else { "out/Make" };
    assert_eq!(bench.text(second), "/Make");
}

#[test]
fn files_and_folders_keep_their_dates() {
    let wanted = wanted(["/src/", "/src/a"]);
    let bench = Bench::new();
    bench.write("v.img", irmx_volume(&wanted));
    let report = bench.ok("--json v.img extract out").json();
    for (list, path) in [("directories", "src"), ("files", "src/a")] {
        let entry = report[list].as_array().unwrap().iter().find(|entry| entry["host_path"] == path).unwrap();
        let on_volume = SystemTime::UNIX_EPOCH + Duration::from_secs(entry["modified"].as_u64().unwrap());
        assert_eq!(
            fs::metadata(bench.path("out").join(path)).unwrap().modified().unwrap(),
            on_volume,
            "{path}"
        );
    }
}

//! `diagnose` on the cases of the recovery matrix, and on names that are awkward to type.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use serde_json::Value;

use crate::damage::{Damage, IN_DUMP, ON_VOLUME};
use crate::matrix::{SHAPES, cases};
use crate::program::Bench;
use crate::volumes::content::text;
use crate::volumes::irmx::{Shape, Volume, put};
use crate::volumes::share::one_in;
use crate::volumes::unix::{self, Flavor};
use crate::volumes::{Body, Built};

/// The rates that were measured on the usual seeds, in thousandths.
const ONE_CAUSE: usize = 1000;
const SAME_AS_FIX: usize = 1000;
const SAME_AS_FIX_WHEN_COMBINED: usize = 986;

const STEP: usize = 23;

/// Further seeds have only to reach the target.
fn floor(measured: usize, target: usize) -> usize {
    if std::env::var_os("DAMAGE_ROUNDS").is_some() { target } else { measured }
}

fn texts(list: &Value) -> Vec<&str> {
    list.as_array().unwrap().iter().map(|item| item.as_str().unwrap()).collect()
}

fn causes(bench: &Bench) -> Vec<Value> {
    bench.json("diagnose")["causes"].as_array().cloned().unwrap_or_default()
}

/// Each file's bytes, grade, missing bytes and doubts, whichever command stored those.
type Files = BTreeMap<String, (Option<u32>, String, BTreeSet<String>)>;

fn files(bench: &mut Bench) -> Files {
    let out = bench.extract("");
    let file = |row: &Value| {
        let path = format!("/{}", row["host_path"].as_str().unwrap_or_default());
        let without_occasion = |reason: &str| {
            reason
                .strip_prefix("before ")
                .and_then(|it| it.split_once(": "))
                .map_or(reason, |(_, it)| it)
                .to_owned()
        };
        let doubts = texts(&row["reasons"]).into_iter().map(without_occasion).collect();
        let content = out.files.get(&path).map(|(_, content)| crc32fast::hash(content));
        // A person's word gives a gap no cause.
        let gaps = row["gaps"].as_array().into_iter().flatten();
        let gaps: Vec<String> = gaps.map(|gap| format!("{}-{}", gap["start"], gap["end"])).collect();
        (path, (content, format!("{} {gaps:?}", row["grade"]), doubts))
    };
    out.report["files"].as_array().into_iter().flatten().map(file).collect()
}

/// Types the commands of `causes`, and says how the result differs from that of `fix`. `None` if `fix` fails.
fn compare_with_fix(image: &[u8], causes: &[Value]) -> Option<Result<(), String>> {
    let (mut fixed, mut by_hand) = (Bench::new(image), Bench::new(image));
    if fixed.run("--yes fix").0 != 1 {
        return None;
    }
    let lines: Vec<&str> = causes.iter().flat_map(|cause| texts(&cause["commands"])).collect();
    let (status, said) = by_hand.type_in(&[&lines[..], &["verify"]].concat());
    let (expected, found) = (files(&mut fixed), files(&mut by_hand));
    if status != 0 || expected != found {
        let only = |these: &Files, others: &Files| {
            format!(
                "{:?}",
                Vec::from_iter(these.iter().filter(|(path, file)| others.get(*path) != Some(file)))
            )
        };
        return Some(Err(format!(
            "fix: {}\nby hand: {}\n{said}",
            only(&expected, &found),
            only(&found, &expected)
        )));
    }
    Some(Ok(()))
}

#[derive(Debug, Default)]
struct Rates {
    faulty: usize,
    one_cause: usize,
    mended: usize,
    same: usize,
}

fn measure(salt: u64, count: usize, kinds: impl Fn(usize, &mut Rng) -> Vec<Damage>) -> Rates {
    let mut rates = Rates::default();
    for (shape, backup, index, seed) in cases(salt, count).step_by(one_in(STEP)) {
        let (kinds, rng) = (kinds(index, &mut Rng::with_seed(!seed)), &mut Rng::with_seed(seed));
        let volume = Volume::build(shape, backup, rng);
        let mut damaged = volume.bytes.clone();
        kinds.iter().for_each(|kind| kind.apply(&volume, &mut damaged, rng));
        let image = kinds.iter().fold(damaged, |bytes, kind| kind.dump(bytes, rng));

        let causes = causes(&Bench::new(&image));
        let outcome = compare_with_fix(&image, &causes);
        rates.faulty += usize::from(!causes.is_empty() || outcome.is_some());
        rates.one_cause += usize::from(causes.len() == 1);
        rates.mended += usize::from(outcome.is_some());
        rates.same += usize::from(outcome == Some(Ok(())));
        let mut shortfalls =
            Vec::from_iter(outcome.and_then(Result::err).map(|why| format!("DIFFERS {why}")));
        if causes.len() > kinds.len() {
            shortfalls
                .push(format!("CAUSES {}", Value::from_iter(causes.iter().map(|it| it["code"].clone()))));
        }
        for shortfall in shortfalls {
            let kept =
                std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("diagnosed-{seed}.img"));
            std::fs::write(&kept, &image).unwrap();
            println!("{kinds:?}, backup {backup:?}, kept as {}: {shortfall}", kept.display());
        }
    }
    println!("{rates:?}");
    rates
}

#[test]
fn each_kind_alone_has_one_cause_whose_commands_do_what_fix_does() {
    let all = [&ON_VOLUME[..], &IN_DUMP].concat();
    let Rates { faulty, one_cause, mended, same } = measure(1, all.len(), |index, _| vec![all[index]]);
    assert!(
        mended > 200 / one_in(STEP)
            && one_cause * 1000 >= faulty * floor(ONE_CAUSE, 900)
            && same * 1000 >= mended * floor(SAME_AS_FIX, 950)
    );
}

#[test]
fn the_commands_for_kinds_combined_do_what_fix_does() {
    let Rates { mended, same, .. } = measure(2, 8, |index, rng| {
        let mut kinds = rng.choose_multiple(ON_VOLUME, 2 + index % 2);
        kinds.extend(IN_DUMP.get(index / 2));
        kinds
    });
    assert!(mended > 50 / one_in(STEP) && same * 1000 >= mended * floor(SAME_AS_FIX_WHEN_COMBINED, 950));
}

/// The same files on each kind of volume.
fn on_every_kind(files: &[(String, Body)]) -> Vec<Built> {
    let shape = Shape { size: 256 << 10, ..SHAPES[2] };
    let irmx = Volume::holding(shape, vec![0xE5; shape.size], 12, false, &files.to_vec());
    let unix = Flavor::ALL
        .map(|flavor| unix::build(flavor, vec![0; 400 * flavor.block_size()], 12, &files.to_vec()));
    [irmx].into_iter().chain(unix).collect()
}

#[test]
fn a_smashed_directory_is_one_cause_on_every_kind_of_volume() {
    let rng = &mut Rng::with_seed(5);
    let mut files = vec![("/src".to_owned(), Body::Directory(0))];
    files.extend((0..40).map(|index| (format!("/src/f{index}"), Body::File(text(100 + index, rng), 1))));
    for volume in on_every_kind(&files) {
        let mut image = volume.bytes.clone();
        volume.file("/src").data.iter().for_each(|bytes| image[bytes.clone()].fill(0xE5));
        let mut bench = Bench::new(&image);
        let (found, causes) = (bench.json("verify all"), causes(&bench));
        let findings = found["findings"].as_array().unwrap().len();
        assert!(findings > 80 && causes.len() == 1, "{}: {causes:?}", volume.name);
        assert_eq!(
            (&causes[0]["code"], &causes[0]["findings"]),
            (&"directory-overwritten".into(), &findings.into())
        );
        let touched = texts(&causes[0]["files"]);
        assert_eq!(
            (touched[0], touched.iter().filter(|path| path.starts_with("/lost+found/")).count()),
            ("/src", 40)
        );

        let lines = texts(&causes[0]["commands"]);
        assert!(lines.len() < 16 && bench.type_in(&[&lines[..], &["verify"]].concat()).0 == 0, "{lines:?}");
        let kept: BTreeSet<Vec<u8>> =
            bench.extract("").files.into_values().map(|(_, content)| content).collect();
        assert_eq!(
            kept,
            volume.data_files().map(|(_, content)| content.clone()).collect(),
            "{}",
            volume.name
        );
    }
}

#[test]
fn awkward_names_survive_being_typed_back() {
    let rng = &mut Rng::with_seed(6);
    let names = ["a \"b\";c", "*", "a?", "x # y", "\\x41", "a,b=c ", "-r", "(orphan)", "é\u{1}"];
    let mut files = Vec::new();
    for name in names {
        files.push((format!("/{name}"), Body::Directory(0)));
        files.extend([name, "ab"].map(|inner| (format!("/{name}/{inner}"), Body::File(text(90, rng), 1))));
    }
    // Whichever node is orphaned, some file of the root has its number for a name.
    let numbers = (7..0x50).flat_map(|number| [format!("/{number:X}"), format!("/0{number:X}")]);
    files.extend(numbers.map(|path| (path, Body::File(Vec::new(), 1))));
    for volume in on_every_kind(&files) {
        let mut image = volume.bytes.clone();
        for name in names {
            put(&mut image, volume.file(&format!("/{name}/{name}")).entry.start, 2, 0x7777);
        }
        let causes = causes(&Bench::new(&image));
        assert_eq!(compare_with_fix(&image, &causes), Some(Ok(())), "{}", volume.name);
        let lines = causes.iter().flat_map(|cause| texts(&cause["commands"]));
        assert_eq!(lines.filter(|line| line.starts_with("unlink ")).count(), names.len(), "{}", volume.name);
    }
}

#[test]
fn every_code_is_explained_and_a_sound_volume_has_no_cause() {
    for volume in on_every_kind(&[("/a".to_owned(), Body::File(vec![1, 2, 3], 1))]).iter().step_by(2) {
        let bench = Bench::new(&volume.bytes);
        assert_eq!(
            (bench.run("diagnose").0, bench.json("diagnose")),
            (0, serde_json::json!({ "causes": [] }))
        );
        let listing = bench.run("explain causes").1;
        let codes =
            listing.lines().skip(1).filter_map(|row| row.split(' ').next()).filter(|it| it.contains('-'));
        let lines: Vec<String> = codes.map(|code| format!("explain {code}")).collect();
        let (status, said) = bench.type_in(&Vec::from_iter(lines.iter().map(String::as_str)));
        let explained = said.matches("(cause:").count();
        assert!(
            status == 0 && explained == lines.len() && explained > 20 && !said.contains(['{', '|']),
            "{said}"
        );
    }
}

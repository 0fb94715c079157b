//! A plan's edits are all of the repair: on a fresh draft they give the bytes that the planner
//! arrived at, and that `fix` leaves.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::samples;
use super::volumes::Built;
use super::volumes::share::{one_in, runs_all_cases};
use super::volumes::unix::Flavor;
use crate::image::Image;
use crate::open::Examined;
use crate::session::{Scripted, Session, Settings};
use crate::watch::Unwatched;

const NOW: i64 = 500_000_000;
const SEEDS: u64 = 150;

/// Spoils one structure, or copies one over another so that two files share blocks or a name.
pub fn spoil(volume: &Built, bytes: &mut [u8], rng: &mut Rng) {
    let [file, other] = [(); 2].map(|()| &volume.files[rng.usize(..volume.files.len())]);
    let directories = volume.files.iter().filter(|file| file.is_directory).flat_map(|file| &file.data);
    let of_files = volume.files.iter().flat_map(|file| file.index.iter().chain([&file.node_bytes]));
    let structures: Vec<_> = directories.chain(of_files).chain(&volume.records).collect();
    let structure = structures[rng.usize(..structures.len())].clone();
    let number_and_name = [0..2, 2..other.entry.len()];
    match rng.u8(..8) {
        0 => bytes.copy_within(other.node_bytes.clone(), file.node_bytes.start),
        1 | 2 if !file.entry.is_empty() && !other.entry.is_empty() => {
            let (part, from) = (&number_and_name[rng.usize(..2)], other.entry.start);
            bytes.copy_within(from + part.start..from + part.end, file.entry.start + part.start);
        }
        3 => bytes[structure].fill([0, 0xE5, 0xFF][rng.usize(..3)]),
        4 => rng.fill(&mut bytes[structure]),
        _ => bytes[rng.usize(structure)] ^= 1 << rng.u8(..8),
    }
}

/// Checks damaged copies of the volumes, and that their plans have had each of the `expected` kinds of edit.
fn check(volumes: impl IntoIterator<Item = Built>, expected: &str) {
    let (mut kinds, seeds) = (BTreeSet::new(), SEEDS / one_in(25) as u64);
    for volume in volumes {
        let mut repaired = 0;
        for seed in 0..seeds {
            let (mut damaged, mut rng) = (volume.bytes.clone(), Rng::with_seed(seed));
            (0..rng.u8(1..5)).for_each(|_| spoil(&volume, &mut damaged, &mut rng));
            let settings = Settings { clock: Some(NOW), ..Settings::default() };
            let Ok(mut session) = Session::new(Image::from_bytes("edits", damaged).unwrap(), settings) else {
                continue;
            };
            // This settles how the volume is read, as `fix` would.
            session.run_line("fix", &Scripted::new(["n".to_owned()]));
            let Ok(Ok(settled)) = session.facts().examined().map(Examined::settled) else { continue };
            let (draft, fresh) = (session.image().disk(), session.image().disk());
            let Ok(plan) = settled.edit(&draft).plan_repair(NOW, &Unwatched) else { continue };
            let case = format!("{}, seed {seed}: {plan:?}", volume.name);
            settled.edit(&fresh).carry_out(&plan).expect(&case);
            let [drafted, applied] = [draft, fresh].map(|disk| disk.bytes(0, disk.len() as usize));
            assert!(applied == drafted, "{case}");
            session.run_line("fix", &Scripted::new(["y".to_owned()]));
            assert!(session.image().disk().bytes(0, applied.len()) == applied, "{case}");

            assert!(plan.steps.iter().all(|step| !step.edits.is_empty()), "{case}");
            let edits = plan.steps.iter().flat_map(|step| &step.edits).map(|made| format!("{:?}", made.edit));
            kinds.extend(edits.map(|edit| edit.split([' ', '(']).next().unwrap().to_owned()));
            repaired += u64::from(!plan.steps.is_empty());
        }
        assert!(repaired > seeds * 3 / 4, "{}: {repaired}", volume.name);
    }
    // Some kinds are too rare to turn up in a share of the seeds.
    if runs_all_cases() {
        assert_eq!(Vec::from_iter(kinds).join(" "), expected);
    }
}

#[test]
fn the_edits_of_an_irmx_plan_are_the_whole_repair() {
    let generations = [(true, false), (true, true), (false, false), (false, true)];
    check(
        generations.map(|(is_1981, reserve)| samples::irmx(is_1981, reserve)),
        "ClearNode CopyBlocks Enter MakeDirectory MakeFile Relink Rename RestoreLabel RestoreNode \
         SetBlocks SetLabel SetMap SetNode Unlink WriteBytes Zero",
    );
}

#[test]
fn the_edits_of_a_unix_plan_are_the_whole_repair() {
    check(
        Flavor::ALL.map(samples::unix),
        "CopyBlocks Enter MakeDirectory MakeFile RecordFreeNodes Relink Rename SetFreeList SetLabel \
         SetNode Unlink WriteBytes Zero",
    );
}

//! Seeded random damage: nothing panics, a second repair finds nothing, and untouched files survive.

use std::ops::Range;

use super::*;
use crate::sweep::volumes::share::one_in;
use crate::volume::{Extent, Run};

/// The blocks that hold structures.
pub fn targets(view: &View, survey: &Survey) -> Vec<BlockNo> {
    let mut blocks = vec![view.geometry.block_at(view.mount.superblock_bytes().start)];
    for (number, node) in survey.numbered().filter(|(_, node)| node.in_use()) {
        blocks.push(view.geometry.block_at(view.mount.inode_offset(number)));
        let structural =
            node.extents.iter().filter(|extent| node.is_directory() || matches!(extent, Extent::Index(_)));
        blocks.extend(structural.filter_map(|extent| extent.run()).flat_map(Run::blocks));
    }
    blocks.extend(
        crate::unix::reading::free_list::FreeList::read(view).chain.runs().flatten().map(BlockNo).take(3),
    );
    blocks
}

fn spoil(view: &View, targets: &[BlockNo], random: &mut fastrand::Rng) {
    let block = targets[random.usize(..targets.len())];
    let mut bytes = view.block(block).unwrap();
    let used = bytes.iter().rposition(|&byte| byte != 0).unwrap_or(0) + 1;
    match random.u8(..10) {
        0 => bytes.fill([0, 0xE5, 0xFF][random.usize(..3)]),
        1 => random.fill(&mut bytes),
        2 => bytes = view.block(targets[random.usize(..targets.len())]).unwrap(),
        3 => bytes.iter_mut().for_each(|byte| *byte = if random.bool() { random.u8(..60) } else { 0 }),
        _ => {
            for _ in 0..random.u8(1..6) {
                let at = random.usize(..used);
                bytes[at] = [0, random.u8(..), bytes[at] ^ 1 << random.u8(..8)][random.usize(..3)];
            }
        }
    }
    view.write_block(block, &bytes);
}

/// Each file's i-node and blocks, as raw bytes.
fn raw_files(view: &View, survey: &Survey) -> Vec<(NodeNo, Inode, Vec<u8>)> {
    let files = survey.numbered().filter(|(_, node)| node.kind == NodeKind::File && node.size > 0);
    let raw = |run| {
        view.disk.bytes(view.geometry.byte_range(run).start, view.geometry.bytes_in(run.count) as usize)
    };
    files.map(|(number, node)| (number, view.inode(number), node.runs().flat_map(raw).collect())).collect()
}

fn content(view: &View, number: NodeNo) -> Vec<u8> {
    let node = view.node(number);
    view.content(&node).read(0..view.content(&node).length())
}

pub fn damage_repeatedly(sound: &Volume, seeds: Range<u64>) {
    let (bytes, mount, survey) =
        (sound.bytes(), sound.read(|view| view.mount.clone()), sound.read(|view| Survey::take(view)));
    let (targets, originals) = sound.read(|view| (targets(view, &survey), raw_files(view, &survey)));
    for seed in seeds {
        println!("{:?}, seed {seed}", mount.flavor);
        let (mut volume, mut random) = (Volume::from_bytes(bytes.clone()), fastrand::Rng::with_seed(seed));
        volume.write(|view| (0..random.u8(1..4)).for_each(|_| spoil(view, &targets, &mut random)));
        let Some(found) = detect(&volume.0.disk()) else { continue };
        let mut intact = volume.read(|view| raw_files(view, &survey));
        intact.retain(|file| originals.contains(file));
        volume.read(|view| {
            let survey = view.salvage(&Unwatched).unwrap().survey;
            view.attributes();
            view.block_records(targets[random.usize(..targets.len())], &survey);
        });
        let was_sound = volume.faults().is_empty();
        let Ok(plan) = volume.try_fix() else { continue };
        assert!(!was_sound || plan.steps.is_empty(), "{plan:?}");
        let is_short = (bytes.len() as u64) < found.geometry.size();
        assert!(plan.unmended.is_empty() || is_short, "{plan:?}");
        for (number, ..) in intact {
            assert!(
                volume.read(|view| content(view, number)) == sound.read(|view| content(view, number)),
                "{number} {plan:?}"
            );
        }
    }
}

#[test]
fn random_damage_is_mended_in_one_run() {
    let rounds =
        std::env::var("DAMAGE_ROUNDS").map_or(40 / one_in(4) as u64, |rounds| rounds.parse().unwrap());
    for flavor in FLAVORS {
        damage_repeatedly(&Volume::sample(flavor), 0..rounds);
    }
}

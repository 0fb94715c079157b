//! A planted fault for every check: it is found, it is mended, and the files are as they were.

use super::*;
use crate::unix::PROBLEMS;
use crate::unix::reading::free_list::FreeList;
use crate::unix::structures::flavor::element;
use crate::unix::structures::superblock::Table;
use crate::unix::writing::allocator::Allocator;
use crate::volume::allocator::BlockSupply;
use crate::volume::bitmap::Bitmap;
use crate::volume::field::Field;
use crate::volume::recovery::remark::Grade;

const CHAINED: &[Flavor] = &[Flavor::PcIx, Flavor::Aix];

/// What becomes of the sample's files.
#[derive(Clone, Copy)]
enum After {
    Same,
    /// Every content is there, under whatever name.
    Renamed,
    /// This file is damaged, and the others are the same.
    Harmed(&'static str),
    /// As `Harmed`, but the file's first bytes are still in some file.
    Kept(&'static str),
}

type Case = (&'static str, &'static [Flavor], After, fn(&View));

fn table(view: &View) -> &'static Table {
    view.flavor.table().unwrap()
}

fn set_super(view: &View, field: Field, value: u32) {
    view.edit_superblock(|bytes| field.set(bytes, value));
}

fn set_in_block(view: &View, block: BlockNo, field: Field, value: u32) {
    let mut bytes = view.block(block).unwrap();
    field.set(&mut bytes, value);
    view.write_block(block, &bytes);
}

fn set_entry(view: &View, path: &str, target: NodeNo, name: &str) {
    let Hop { directory, entry } = hop(view, path);
    view.content(&view.node(directory))
        .write(entry.position.into(), &view.directory_format().encode(target, name.as_bytes()));
}

fn with_free_list(view: &View, change: impl FnOnce(&mut Allocator)) {
    let mut allocator = Allocator::over(view, &view.free_blocks(), &Bitmap::default());
    change(&mut allocator);
    allocator.store();
}

fn chain_head(view: &View) -> BlockNo {
    BlockNo(view.mount.first_free_slot().get(&view.superblock()))
}

fn flip_inode_bit(view: &View, number: NodeNo) {
    let bit = (number.0 - 41) as usize;
    view.edit_superblock(|bytes| bytes[view.mount.v1_inode_map().offset + bit / 8] ^= 1 << (bit % 8));
}

const CASES: &[Case] = &[
    ("unix-superblock", CHAINED, After::Same, |view| set_super(view, table(view).size_code, 9)),
    ("unix-superblock", CHAINED, After::Same, |view| set_super(view, table(view).block_count, 0)),
    ("unix-superblock", CHAINED, After::Same, |view| {
        set_super(view, table(view).block_count, view.mount.first_data + 5)
    }),
    ("unix-superblock", CHAINED, After::Same, |view| {
        set_super(view, table(view).first_data, view.mount.first_data + 9)
    }),
    ("unix-superblock", &[Flavor::PcIx], After::Same, |view| set_super(view, table(view).first_data, 3)),
    ("unix-superblock", &[Flavor::V1], After::Same, |view| set_super(view, view.mount.shape()[1].0, 40)),
    ("unix-dirty", CHAINED, After::Same, |view| set_super(view, table(view).state, 2)),
    ("unix-root", &FLAVORS, After::Same, |view| view.write_inode(view.root(), &Inode::free(view.flavor))),
    ("unix-root", &FLAVORS, After::Same, |view| edit(view, "/", |inode| inode.allocate_as(false))),
    ("unix-root", CHAINED, After::Renamed, |view| {
        view.write_block(first_block(view, "/"), &[]);
        view.write_inode(view.root(), &Inode::free(view.flavor));
    }),
    ("unix-entry-range", &FLAVORS, After::Renamed, |view| set_entry(view, "/small", NodeNo(0xFFF0), "small")),
    ("unix-entry-free", &FLAVORS, After::Same, |view| edit(view, "/big", |inode| inode.set_mode(0))),
    ("unix-entry-free", &FLAVORS, After::Same, |view| {
        edit(view, "/dir", |inode| *inode = Inode::free(view.flavor))
    }),
    ("unix-entry-free", &FLAVORS, After::Kept("/small"), |view| {
        edit(view, "/small", |inode| *inode = Inode::free(view.flavor))
    }),
    ("unix-entry-name", &FLAVORS, After::Renamed, |view| {
        set_entry(view, "/small", number(view, "/small"), "a/b")
    }),
    ("unix-directory-loop", &FLAVORS, After::Renamed, |view| {
        set_entry(view, "/dir/sub/deep", number(view, "/dir"), "up")
    }),
    ("unix-directory-link", &FLAVORS, After::Harmed("/empty"), |view| {
        set_entry(view, "/empty", number(view, "/dir/sub"), "alias")
    }),
    ("unix-dot", &FLAVORS, After::Same, |view| set_entry(view, "/dir/.", NodeNo(0), "")),
    ("unix-dot", &FLAVORS, After::Same, |view| set_entry(view, "/dir/sub/..", view.root(), "..")),
    ("unix-dot", &FLAVORS, After::Renamed, |view| view.write_block(first_block(view, "/"), &[0xE5; 512])),
    ("unix-dot", &FLAVORS, After::Same, |view| edit(view, "/dir", |inode| inode.set_size(0))),
    ("unix-dot", &FLAVORS, After::Same, |view| edit(view, "/dir/inner", |inode| inode.allocate_as(true))),
    ("unix-file-type", CHAINED, After::Same, |view| edit(view, "/big", |inode| inode.set_mode(0o170644))),
    ("unix-file-type", CHAINED, After::Same, |view| edit(view, "/dir", |inode| inode.set_mode(0o150755))),
    ("unix-block-range", &FLAVORS, After::Kept("/small"), |view| {
        edit(view, "/small", |inode| inode.set_address(0, 0xFFFF))
    }),
    ("unix-block-range", &FLAVORS, After::Same, |view| edit(view, "/small", |inode| inode.set_address(5, 2))),
    ("unix-block-range", &FLAVORS, After::Same, |view| {
        edit(view, "/dir", |inode| inode.set_address(0, 0xFFFF))
    }),
    ("unix-block-range", &FLAVORS, After::Kept("/big"), |view| {
        view.write_block(indirect_block(view), &text(9, 512))
    }),
    ("unix-block-range", &FLAVORS, After::Harmed("/big"), |view| {
        set_in_block(view, indirect_block(view), element(view.flavor.pointer(), 2), 0xFFFF)
    }),
    ("unix-size", &FLAVORS, After::Kept("/small"), |view| {
        edit(view, "/small", |inode| inode.set_size(1 << 30))
    }),
    ("unix-size", &FLAVORS, After::Kept("/big"), |view| edit(view, "/big", |inode| inode.set_size(0))),
    ("unix-size", &FLAVORS, After::Same, |view| edit(view, "/dir", |inode| inode.set_size(37))),
    ("unix-size", &FLAVORS, After::Same, |view| edit(view, "/", |inode| inode.set_size(1 << 30))),
    ("unix-size", &FLAVORS, After::Same, |view| {
        edit(view, "/small", |inode| inode.set_address(2, first_block(view, "/big").0))
    }),
    ("unix-size", &[Flavor::V1], After::Same, |view| edit(view, "/big", Inode::toggle_large)),
    ("unix-orphan", &FLAVORS, After::Renamed, |view| set_entry(view, "/dir", NodeNo(0), "")),
    ("unix-link-count", &FLAVORS, After::Same, |view| edit(view, "/small", |inode| inode.set_links(0))),
    ("unix-link-count", &FLAVORS, After::Same, |view| edit(view, "/dir", |inode| inode.set_links(9))),
    ("unix-duplicate-block", &FLAVORS, After::Kept("/small"), |view| {
        edit(view, "/small", |inode| inode.set_address(0, first_block(view, "/big").0))
    }),
    ("unix-duplicate-block", &FLAVORS, After::Harmed("/empty"), |view| {
        edit(view, "/empty", |inode| *inode = view.inode(number(view, "/big")))
    }),
    ("unix-duplicate-block", &FLAVORS, After::Renamed, |view| {
        edit(view, "/dir/sub", |inode| inode.set_address(0, first_block(view, "/small").0))
    }),
    ("unix-block-free-in-use", &FLAVORS, After::Same, |view| {
        with_free_list(view, |list| list.give(first_block(view, "/big")))
    }),
    ("unix-missing-block", &FLAVORS, After::Same, |view| {
        with_free_list(view, |list| assert!(list.take(1).is_some()))
    }),
    ("unix-missing-block", CHAINED, After::Same, |view| set_super(view, table(view).free_count, 0)),
    ("unix-missing-block", &[Flavor::V1], After::Same, |view| {
        view.edit_superblock(|bytes| view.mount.v1_free_map().set_bytes(bytes, &[]))
    }),
    ("unix-free-range", CHAINED, After::Same, |view| {
        set_super(view, view.mount.first_free_slot(), 0x7FFF_FFFF)
    }),
    ("unix-free-duplicate", CHAINED, After::Same, |view| {
        set_super(view, element(view.mount.first_free_slot(), 1), view.geometry.block_count - 1)
    }),
    ("unix-free-count", CHAINED, After::Same, |view| set_super(view, table(view).free_count, 51)),
    ("unix-free-count", CHAINED, After::Same, |view| {
        set_in_block(view, chain_head(view), table(view).chain_count, 999)
    }),
    ("unix-free-loop", CHAINED, After::Same, |view| {
        set_in_block(view, chain_head(view), table(view).first_chain_slot(), chain_head(view).0)
    }),
    ("unix-free-block-total", CHAINED, After::Same, |view| set_super(view, table(view).free_blocks, 1)),
    ("unix-free-inode-total", CHAINED, After::Same, |view| set_super(view, table(view).free_inodes, 1)),
    ("unix-inode-cache", CHAINED, After::Same, |view| set_super(view, table(view).cache_count, 101)),
    ("unix-inode-cache", CHAINED, After::Same, |view| {
        set_super(view, table(view).cache_count, 1);
        set_super(view, view.mount.first_cache_slot(), number(view, "/big").0);
    }),
    ("unix-imap-unused", &[Flavor::V1], After::Same, |view| flip_inode_bit(view, NodeNo(100))),
    ("unix-imap-free", &[Flavor::V1], After::Same, |view| flip_inode_bit(view, number(view, "/big"))),
];

#[test]
fn every_planted_fault_is_found_and_mended() {
    for flavor in FLAVORS {
        let sample = Volume::sample(flavor);
        let (bytes, before, free) = (sample.bytes(), sample.files(), sample.free_blocks());
        for (index, &(code, _, after, plant)) in
            CASES.iter().enumerate().filter(|(_, case)| case.1.contains(&flavor))
        {
            let mut volume = Volume::from_bytes(bytes.clone());
            volume.write(plant);
            let (faults, salvaged, plan) = (volume.faults(), volume.salvaged(), volume.fix());
            let case = format!("{flavor:?} case {index}, {code}: {faults:?} {plan:#?}");
            assert!(faults.contains(&code) && plan.unmended.is_empty(), "{case}");
            let files = volume.files();
            match after {
                After::Same => {
                    assert!(files == before && salvaged == before && volume.free_blocks() == free, "{case}")
                }
                After::Renamed => {
                    assert!(
                        before.values().all(|content| files.values().any(|found| found == content)),
                        "{case}"
                    )
                }
                After::Harmed(path) | After::Kept(path) => {
                    assert!(
                        before.iter().all(|(name, content)| name == path || files[name] == *content),
                        "{case}"
                    )
                }
            }
            if let After::Kept(path) = after {
                let start = &before[path][..512];
                assert!(files.values().any(|found| found.chunks(512).any(|block| block == start)), "{case}");
            }
        }
    }
}

#[test]
fn every_problem_has_a_test() {
    let elsewhere =
        ["unix-inode-unreadable", "unix-free-unreadable", "unix-too-many-addresses", "unix-trailing-hole"];
    for problem in PROBLEMS {
        assert!(
            CASES.iter().any(|case| case.0 == problem.code) || elsewhere.contains(&problem.code),
            "{}",
            problem.code
        );
    }
}

#[test]
fn a_trailing_hole_is_only_a_warning() {
    let mut volume = Volume::sample(Flavor::PcIx);
    volume.write(|view| edit(view, "/small", |inode| inode.set_size(3000)));
    assert_eq!(volume.codes(Severity::Warning), ["unix-trailing-hole"]);
    assert_eq!(volume.fix().steps, []);
    assert_eq!(volume.files()["/small"], [text(1, 700), vec![0; 2300]].concat());
}

#[test]
fn an_orphaned_directory_keeps_its_names() {
    for (flavor, path) in
        [(Flavor::V1, "/lost+fou/inode-2C/sub/deep"), (Flavor::Aix, "/lost+found/inode-5/sub/deep")]
    {
        let mut volume = Volume::sample(flavor);
        volume.write(|view| set_entry(view, "/dir", NodeNo(0), ""));
        volume.fix();
        assert_eq!(volume.files()[path], text(4, 100));
        volume.read(|view| assert!(directory::resolve(view, "/lost+found").is_ok()));
    }
}

#[test]
fn swap_is_left_alone() {
    let mut volume = Volume::sample(Flavor::V1);
    volume.write(|view| {
        view.edit_superblock(|bytes| bytes[2 + 50..2 + 64].fill(0));
        view.write_block(BlockNo(450), &text(5, 512));
    });
    assert_eq!(volume.faults(), [""; 0]);
    let swap = volume.bytes().split_off(400 * 512);
    volume.write(|view| edit(view, "/big", |inode| *inode = Inode::free(view.flavor)));
    volume.fix();
    assert_eq!(volume.read(|view| view.swap()), Some((400..512).into()));
    assert!(volume.bytes().ends_with(&swap));
}

#[test]
fn too_little_swap_may_be_the_blocks_of_a_file_that_looks_empty() {
    let grade_with = |swap_blocks: usize| {
        let mut volume = Volume::sample(Flavor::V1);
        let top = 512 - swap_blocks..512;
        volume.write(|view| {
            view.edit_superblock(|bytes| top.for_each(|block| bytes[2 + block / 8] &= !(1 << (block % 8))))
        });
        volume.read(|view| {
            let salvage = view.salvage(&Unwatched).unwrap();
            salvage.verdict(view, salvage.survey.find(view, "/empty").unwrap()).grade
        })
    };
    assert_eq!([grade_with(15), grade_with(16)], [Grade::Doubtful, Grade::Whole]);
}

#[test]
fn a_repair_spares_the_blocks_of_deleted_files() {
    for flavor in FLAVORS {
        let mut volume = Volume::sample(flavor);
        let block = volume.read(|view| first_block(view, "/dir/inner"));
        volume.write(|view| view.remove(hop(view, "/dir/inner"), NOW).unwrap());
        let deleted = volume.read(|view| view.block(block));
        volume.write(|view| edit(view, "/empty", |inode| *inode = view.inode(number(view, "/big"))));
        volume.fix();
        assert_eq!(volume.read(|view| view.block(block)), deleted);
        assert!(volume.read(|view| FreeList::read(view).blocks.get(block.0)));
    }
}

#[test]
fn shared_triple_indirect_blocks_cost_bounded_work() {
    let mut volume = Volume::empty(&FormatSpec { files: Some(4000), ..spec(Flavor::PcIx, 1 << 20) });
    volume.write(|view| {
        let numbers = |first: u32| (first..first + 128).flat_map(u32::to_le_bytes).collect::<Vec<u8>>();
        (1000..1400).for_each(|block| view.write_block(BlockNo(block), &numbers(1000 + block * 7 % 270)));
        let mut inode = Inode::new(view.flavor, false, NOW);
        inode.set_address(12, 1000);
        (3..4000).for_each(|number| view.write_inode(NodeNo(number), &inode));
    });
    let extents: usize = volume.read(|view| view.nodes().iter().map(|node| node.extents.len()).sum());
    assert!(extents < 1 << 19, "{extents}");
    assert!(volume.faults().contains(&"unix-too-many-addresses"));
    assert!(volume.try_fix().unwrap_err().message().contains("too large to be real"));
}

#[test]
fn an_empty_file_that_the_inode_map_calls_free_is_doubtful() {
    let mut volume = Volume::sample(Flavor::V1);
    let grade = |view: &View| {
        let salvage = view.salvage(&Unwatched).unwrap();
        salvage.verdict(view, salvage.survey.find(view, "/empty").unwrap()).grade
    };
    assert_eq!(volume.read(grade), Grade::Whole);
    volume.write(|view| {
        let bit = (number(view, "/empty").0 - view.root().0) as usize;
        view.edit_superblock(|bytes| bytes[view.mount.v1_inode_map().offset + bit / 8] &= !(1 << (bit % 8)));
    });
    assert_eq!(volume.read(grade), Grade::Doubtful);
}

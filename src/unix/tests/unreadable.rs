//! Dumps that end early or have bad sectors: nothing is freed or dropped for being unreadable.

use super::*;
use crate::image::{Access, OpenOptions};

fn cut(volume: &Volume, block: BlockNo) -> Volume {
    let length = volume.read(|view| view.geometry.offset(block));
    Volume::from_bytes(volume.bytes()[..length as usize].to_vec())
}

#[test]
fn losing_only_free_space_loses_nothing() {
    for flavor in FLAVORS {
        let sample = Volume::sample(flavor);
        let mut volume = cut(&sample, BlockNo(200));
        let expected: &[&str] = if flavor == Flavor::V1 { &[] } else { &["unix-free-unreadable"] };
        assert!(volume.faults().starts_with(expected) && volume.faults().is_empty() == expected.is_empty());
        assert_eq!(worded(&volume.fix()).unmended, [""; 0]);
        assert!(volume.files() == sample.files());
    }
}

#[test]
fn an_unreadable_indirect_block_keeps_its_data_allocated() {
    for flavor in FLAVORS {
        let mut sample = Volume::sample(flavor);
        sample.write(|view| edit(view, "/big", |inode| inode.set_address(indirect_slot(view), 300)));
        let mut volume = cut(&sample, BlockNo(300));
        let (inode, data) =
            volume.read(|view| (view.inode(number(view, "/big")), view.salvage(&Unwatched).unwrap().loose));
        let unmended = worded(&volume.fix()).unmended.join("\n");
        assert!(unmended.contains("unreadable block") && unmended.contains("may own it"), "{unmended}");
        volume.read(|view| {
            assert_eq!(view.inode(number(view, "/big")), inode);
            assert!(!data.is_empty() && data.iter().all(|run| !view.free_blocks().any_in(run.range())));
        });
    }
}

#[test]
fn unreadable_inodes_are_not_taken_for_free() {
    let mut volume = cut(&Volume::sample(Flavor::PcIx), BlockNo(3));
    assert!(volume.faults().contains(&"unix-inode-unreadable"));
    let i_list = volume.bytes().split_off(1024);
    assert!(worded(&volume.fix()).unmended.iter().any(|line| line.contains("i-node unreadable")));
    assert!(volume.bytes().ends_with(&i_list));
}

/// The volume as ddrescue would leave it, with these blocks unread.
fn rescued(volume: &Volume, blocks: &[BlockNo], folder: &tempfile::TempDir) -> Volume {
    let (mut bytes, geometry) = (volume.bytes(), volume.read(|view| view.geometry));
    let mut map = "0 + 1\n".to_owned();
    for block in geometry.all().blocks() {
        let (start, size) = (geometry.offset(block) as usize, geometry.block_size as usize);
        if blocks.contains(&block) {
            bytes[start..start + size].fill(0);
        }
        map += &format!("{start:#x} {size:#x} {}\n", if blocks.contains(&block) { '-' } else { '+' });
    }
    let (image, mapfile) = (folder.path().join("image"), folder.path().join("map"));
    std::fs::write(&image, bytes).unwrap();
    std::fs::write(&mapfile, map).unwrap();
    let options = OpenOptions { access: Access::Scratch, mapfile: Some(mapfile), ..OpenOptions::default() };
    Volume(Image::open(&image, &options).unwrap())
}

#[test]
fn an_unreadable_directory_is_not_written_and_its_files_are_found() {
    for flavor in FLAVORS {
        let (sample, folder) = (Volume::sample(flavor), tempfile::tempdir().unwrap());
        let block = sample.read(|view| first_block(view, "/dir"));
        let mut volume = rescued(&sample, &[block], &folder);
        assert_eq!(
            worded(&volume.fix()).unmended,
            ["unreadable block (1 case): only a better dump can bring it back"]
        );
        assert!(sample.files().values().all(|content| volume.files().values().any(|found| found == content)));
        assert_eq!(
            volume.read(|view| (view.block(block), view.inode(number(view, "/dir")).links())),
            (None, 3)
        );
    }
}

#[test]
fn whichever_block_is_unreadable_no_data_is_freed() {
    for flavor in FLAVORS {
        let (sample, folder) = (Volume::sample(flavor), tempfile::tempdir().unwrap());
        let survey = sample.read(|view| Survey::take(view));
        let mut targets = sample.read(|view| random::targets(view, &survey));
        targets.sort();
        targets.dedup();
        for &block in &targets[1..] {
            let mut volume = rescued(&sample, &[block], &folder);
            volume.fix();
            let free = volume.read(|view| view.free_blocks());
            assert_eq!(free.and(&survey.ownership.used).count(), 0, "{flavor:?} {block}");
        }
    }
}

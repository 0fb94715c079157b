//! Dumps that end early: nothing is freed or dropped for being unreadable.

use super::*;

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
        assert_eq!(volume.fix().unmended, [""; 0]);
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
        let unmended = volume.fix().unmended.join("\n");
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
    assert!(volume.fix().unmended.iter().any(|line| line.contains("i-node unreadable")));
    assert!(volume.bytes().ends_with(&i_list));
}

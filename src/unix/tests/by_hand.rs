//! Volumes laid out byte by byte from the manual pages, without the field tables or the writer.

use super::*;
use crate::unix::force;
use crate::volume::Value;

const BLOCK: usize = 2048;

fn poke(image: &mut [u8], at: usize, bytes: &[u8]) {
    image[at..at + bytes.len()].copy_from_slice(bytes);
}

fn longs(values: &[u32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_be_bytes()).collect()
}

fn aix_inode(image: &mut [u8], number: usize, mode: u16, links: u8, size: u32, addresses: &[(usize, u32)]) {
    let at = 2 * BLOCK + 64 * (number - 1);
    poke(image, at, &[(mode >> 8) as u8, mode as u8, 0, links, 0, 200, 0, 7]);
    poke(image, at + 8, &size.to_be_bytes());
    for &(slot, block) in addresses {
        poke(image, at + 12 + 3 * slot, &block.to_be_bytes()[1..]);
    }
    poke(image, at + 51, &[9]);
    poke(image, at + 52, &longs(&[1, 600_000_000, 3]));
}

/// 20 blocks, one of them the i-list. The arrays have unusual sizes and places.
fn aix() -> Vec<u8> {
    let mut image = vec![0; 20 * BLOCK];
    let sb = BLOCK;
    poke(&mut image, sb, &[0xDF, 0x81, 0x7E, 0xB2, 0, 0, 0, 3, 0, 0, 0, 20, 0x08, 0x00, 0, 3]);
    poke(&mut image, sb + 20, &[0, 4, 0, 10, 0x01, 0x00, 0, 120]);
    poke(&mut image, sb + 28, b"/usr\0\0hd2");
    poke(&mut image, sb + 52, &[0, 0, 0, 17]);
    poke(&mut image, sb + 96, &[0, 0, 0, 5, 0, 0, 0, 2, 0, 26, 0, 1]);
    poke(&mut image, sb + 120, &[0, 7]);
    poke(&mut image, sb + 256, &longs(&[16, 15, 999]));
    poke(&mut image, 16 * BLOCK, &longs(&[4, 0, 17, 18, 19]));

    let triple = 10 + 512 + 512 * 512;
    aix_inode(&mut image, 1, 0o100000, 0, 0, &[(0, 14)]);
    aix_inode(&mut image, 2, 0o040755, 2, 7 * 16, &[(0, 3)]);
    aix_inode(&mut image, 3, 0o104755, 2, 5, &[(0, 4)]);
    aix_inode(&mut image, 4, 0o100644, 1, (triple + 2) * BLOCK as u32, &[(10, 5), (11, 7), (12, 10)]);
    aix_inode(&mut image, 5, 0o020666, 1, 0, &[(0, 0x0C_0001)]);
    aix_inode(&mut image, 6, 0o010600, 1, 0, &[]);
    let entries =
        [(2, "."), (2, ".."), (3, "hello"), (4, "fourteen-chars"), (5, "tty"), (6, "pipe"), (3, "again")];
    for (slot, (number, name)) in entries.into_iter().enumerate() {
        poke(&mut image, 3 * BLOCK + 16 * slot, &[&[0, number], name.as_bytes()].concat());
    }
    let indirect: [(usize, &[u32]); 6] =
        [(5, &[0, 6]), (7, &[0, 8]), (8, &[0, 0, 9]), (10, &[11]), (11, &[12]), (12, &[0, 13])];
    indirect.iter().for_each(|(block, addresses)| poke(&mut image, block * BLOCK, &longs(addresses)));
    for (block, bytes) in [(4, b"hello"), (6, b"one.."), (9, b"two.."), (13, b"three")] {
        poke(&mut image, block * BLOCK, bytes);
    }
    image
}

#[test]
fn an_aix_volume_reads_as_its_manual_page_says() {
    let volume = Volume::from_bytes(aix());
    assert_eq!((volume.faults(), volume.codes(Severity::Warning), volume.free_blocks()), (vec![], vec![], 5));
    volume.read(|view| {
        assert_eq!(view.flavor, Flavor::Aix);
        assert!(
            view.attributes()
                .iter()
                .any(|line| line.key == "volume_name" && line.value == Value::Text("hd2".into()))
        );
        assert!(view.bad_blocks().get(14));
        let details = view.details(number(view, "/again"));
        assert_eq!(
            (&*details.rights, &*details.owner, details.modified),
            ("rwsr-xr-x", "200:7", Some(600_000_000))
        );
        assert_eq!(
            ["/tty", "/pipe"].map(|path| view.details(number(view, path)).type_name),
            ["CHAR", "FIFO"]
        );
        let sparse = view.node(number(view, "/fourteen-chars"));
        let at = |block: u64| view.content(&sparse).read(block * 2048..block * 2048 + 5);
        let blocks = [0, 10 + 1, 10 + 512 + 512 + 2, 10 + 512 + 512 * 512 + 1];
        assert_eq!(blocks.map(at), [b"\0\0\0\0\0", b"one..", b"two..", b"three"]);
    });
}

#[test]
fn writing_to_it_follows_its_own_array_sizes() {
    let mut volume = Volume::from_bytes(aix());
    volume.put(&[file("new", None, Some(text(1, 3 * BLOCK)))]).unwrap();
    assert_eq!(volume.bytes()[BLOCK + 256..][..12], longs(&[0, 17, 18]));
    for path in ["/fourteen-chars", "/hello", "/tty"] {
        volume.write(|view| view.remove(hop(view, path), NOW).unwrap());
    }
    assert_eq!((volume.faults(), volume.free_blocks()), (vec![], 2 + 9));
    assert_eq!(volume.files()["/again"], b"hello");
}

#[test]
fn records_decode_and_mark_what_is_wrong() {
    let mut image = aix();
    let rows = |image: &[u8], block| {
        let records = Volume::from_bytes(image.to_vec())
            .read(|view| view.block_records(BlockNo(block), &Survey::take(view)));
        records.into_iter().flat_map(|record| record.rows).collect::<Vec<_>>()
    };
    let marked = |image: &[u8]| {
        let all = [1, 2, 5, 16].into_iter().flat_map(|block| rows(image, block));
        all.filter(|row| row.expected.is_some()).map(|row| row.field.name).collect::<Vec<_>>()
    };
    assert_eq!(marked(&image), [""; 0]);
    assert!(rows(&image, 2).iter().any(|row| row.meaning == "modified: 1989-01-05 10:40:00 UTC"));
    assert!(rows(&image, 4).is_empty());
    for at in [BLOCK + 94, 2 * BLOCK + 2 * 64 + 15, 5 * BLOCK + 4, 16 * BLOCK + 8] {
        image[at] = 1;
    }
    assert_eq!(marked(&image), ["fmod", "addr1", "block", "free"]);
}

#[test]
fn a_lost_magic_number_needs_the_user_s_word() {
    let mut bytes = aix();
    poke(&mut bytes, BLOCK, &[0; 4]);
    let Volume(image) = Volume::from_bytes(bytes);
    let disk = image.disk();
    assert!(
        detect(&disk).is_none() && force(&disk, Flavor::PcIx).is_err() && force(&disk, Flavor::V1).is_err()
    );
    let plan = force(&disk, Flavor::Aix).unwrap().view(&disk).plan_repair(NOW, &Unwatched).unwrap();
    assert_eq!(worded(&plan).steps, ["change magic in the superblock from 0 to 0DF817EB2"]);
    assert!(disk.bytes(0, 20 * BLOCK) == aix());
}

#[test]
fn other_things_are_not_taken_for_unix() {
    let pcix = Volume::sample(Flavor::PcIx).bytes();
    let mut aligned_to_two = pcix.clone();
    poke(&mut aligned_to_two, 512 + 422, &[0, 0]);
    let mut aligned_to_four = pcix.clone();
    poke(&mut aligned_to_four, 512 + 2, &[0, 0, 0, 2, 0, 0, 1, 0, 0, 0]);
    poke(&mut aligned_to_four, 512 + 420, &(NOW as u32).to_le_bytes());
    assert!(force(&Volume::from_bytes(aligned_to_four.clone()).0.disk(), Flavor::PcIx).is_err());
    let mut two_lengths = vec![0; 1 << 16];
    poke(&mut two_lengths, 0, &[16]);
    poke(&mut two_lengths, 18, &[16]);

    let noise = (0..200).map(|seed| {
        let mut bytes = vec![0; 16 << 10];
        fastrand::Rng::with_seed(seed).fill(&mut bytes);
        bytes
    });
    let plain =
        [vec![0; 1 << 16], vec![0xE5; 1 << 16], vec![2], aligned_to_two, aligned_to_four, two_lengths];
    for (index, bytes) in plain.into_iter().chain(noise).enumerate() {
        assert!(detect(&Volume::from_bytes(bytes).0.disk()).is_none(), "{index}");
    }
}

//! Nodes laid out byte by byte from the manual page's structure.

use super::*;
use crate::image::Image;
use crate::volume::content::{Source, Span};

const AT: usize = 0x280;
/// Where the addresses start with a 2-byte mode and 8-byte times.
const ADDRESSES: usize = AT + 68;

fn poke(image: &mut [u8], at: usize, values: &[u32]) {
    let bytes: Vec<u8> = values.iter().flat_map(|value| value.to_be_bytes()).collect();
    image[at..at + bytes.len()].copy_from_slice(&bytes);
}

/// Data elements of 4 blocks and index elements of 2, so 256 entries to an index.
const FIRST_WORD: u32 = u32::from_be_bytes([0b1000_0000, 0b1000_0100, 0b0000_0001, 0b0000_0101]);
const LAST_BLOCK: u32 = 4 * (10 + 256 + 256 * 256 + 256 + 2) + 3;

/// A sparse file with one data element at each level.
fn sample() -> Vec<u8> {
    let mut image = vec![0; 64 * 512];
    poke(&mut image, AT, &[FIRST_WORD, LAST_BLOCK, 7, 0, 2, u32::MAX, 4 * 4 + 6 * 2, u32::MAX, 1]);
    poke(&mut image, AT + 36, &[0o100644 << 16 | 200, 7 << 16 | 1, 1, 0, 600_000_000, 0, 3, 0]);
    poke(&mut image, ADDRESSES, &[0, 4, 0, 0, 0, 0, 0, 0, 0, 0, 20, 22, 26]);
    for (index, entry, address) in
        [(20, 200, 8), (22, 1, 24), (24, 3, 12), (26, 0, 28), (28, 1, 30), (30, 2, 16)]
    {
        poke(&mut image, index * 512 + 4 * entry, &[address]);
    }
    image
}

fn with_node<T>(image: Vec<u8>, look: impl FnOnce(&crate::image::Disk, &FileNode) -> T) -> T {
    let image = Image::from_bytes("test", image).unwrap();
    let disk = image.disk();
    look(&disk, &FileNode::read(&disk, AT as u64, Layout::USUAL).unwrap())
}

fn codes(image: Vec<u8>) -> Vec<&'static str> {
    with_node(image, |disk, node| check(disk, node).iter().map(|breach| breach.code).collect())
}

#[test]
fn the_fields_decode_in_the_page_s_order() {
    with_node(sample(), |disk, node| {
        assert_eq!((node.size(), check(disk, node)), (u64::from(LAST_BLOCK) * 512 + 0x105, vec![]));
        let record = record(node, &[]);
        let row = |name| record.rows.iter().find(|row| row.field.name == name).unwrap();
        assert_eq!(
            ["generation", "parent", "uid", "gid", "index3"].map(|name| record.get(row(name).field)),
            [7, 2, 200, 7, 26]
        );
        assert_eq!(row("mtime").meaning, "modified: 1989-01-05 10:40:00 UTC");
        assert!(record.title.contains("unconfirmed: MODE=2 TIME=8"));
    });
}

#[test]
fn a_free_node_has_a_link_and_a_generation() {
    let mut image = sample();
    poke(&mut image, AT, &[0, 0x41, 8]);
    with_node(image, |disk, node| {
        let record = record(node, &check(disk, node));
        assert_eq!(record.rows.iter().map(|row| record.get(row.field)).collect::<Vec<_>>(), [0, 0x41, 8]);
        assert!(contents(disk, node).is_err() && path_to(disk, node, 0).is_err());
    });
}

#[test]
fn the_path_leads_through_each_level() {
    let cases: [(u32, &[&str], Source); 6] = [
        (0, &["data0"], Source::Hole),
        (6, &["data1"], Source::Volume(6 * 512)),
        (4 * (10 + 200) + 1, &["index1", "entry 0C8"], Source::Volume(9 * 512)),
        (4 * (10 + 256 + 256 + 3), &["index2", "entry 1", "entry 3"], Source::Volume(12 * 512)),
        (4 * (10 + 256), &["index2", "entry 0"], Source::Hole),
        (LAST_BLOCK, &["index3", "entry 0", "entry 1", "entry 2"], Source::Volume(19 * 512)),
    ];
    with_node(sample(), |disk, node| {
        for (block, names, source) in cases {
            let path = path_to(disk, node, block).unwrap();
            assert_eq!(
                (path.steps.iter().map(|step| &*step.name).collect::<Vec<_>>(), path.source),
                (names.to_vec(), source)
            );
            assert!(!path.is_past_end);
        }
        assert!(path_to(disk, node, u32::MAX).is_err());
    });
}

#[test]
fn the_content_covers_the_size_exactly() {
    with_node(sample(), |disk, node| {
        let found = contents(disk, node).unwrap();
        let data: Vec<_> = found
            .spans
            .iter()
            .filter_map(|span| Some((span.bytes.start / 2048, span.on_volume()?)))
            .collect();
        let last = (u64::from(LAST_BLOCK) / 4, 8192..8192 + 3 * 512 + 0x105);
        assert_eq!(data, [(1, 2048..4096), (210, 4096..6144), (525, 6144..8192), last]);
        assert_eq!((found.length, found.spans.iter().map(Span::length).sum()), (node.size(), node.size()));
    });
}

/// 300 bytes in a fragment of 2 blocks, with data elements of 32.
fn fragment() -> Vec<u8> {
    let mut image = sample();
    poke(&mut image, AT, &[0b11 << 30 | 1 << 27 | 5 << 22 | 300, 0, 0, 0, 2, u32::MAX, 2]);
    poke(&mut image, ADDRESSES, &[40, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]);
    image
}

#[test]
fn each_rule_catches_its_fault() {
    assert_eq!(codes(fragment()), [""; 0]);
    let cases = [
        (sample(), AT, FIRST_WORD | 31 << 22, "dgux-exponent"),
        (sample(), AT, FIRST_WORD | 15 << 18, "dgux-exponent"),
        (sample(), AT + 4, LAST_BLOCK + 1, "dgux-size"),
        (sample(), AT + 20, 5, "dgux-usage"),
        (sample(), AT + 24, 5, "dgux-space"),
        (sample(), AT + 32, 2, "dgux-usage"),
        (sample(), AT + 36, 0o020666 << 16, "dgux-device-padding"),
        (sample(), AT + 36, 0o040755 << 16, "dgux-size"),
        (sample(), AT + 40, 0xFFFF, "dgux-links"),
        (sample(), ADDRESSES, 61, "dgux-address"),
        (sample(), 24 * 512, 999, "dgux-address"),
        (fragment(), AT, 0b11 << 30 | 5 << 27 | 6 << 22, "dgux-fragment"),
        (fragment(), AT, 0b11 << 30 | 1 << 27 | 1 << 22, "dgux-fragment"),
        (fragment(), ADDRESSES + 4, 8, "dgux-fragment"),
        (fragment(), AT + 4, 2, "dgux-size"),
    ];
    for (mut image, at, value, code) in cases {
        poke(&mut image, at, &[value]);
        assert!(codes(image).contains(&code), "{code} at {at}");
    }
}

#[test]
fn other_widths_are_suggested_when_they_fit() {
    let mut image = fragment();
    poke(&mut image, AT + 36, &[0o100644, 0, 1 << 16, 1, 2, 3, 40, 0, 0]);
    let suggested = with_node(image, better_layout);
    assert_eq!(suggested, Layout::with(vec![("mode", 4), ("time", 4)]));
    assert_eq!(with_node(fragment(), better_layout), None);
    assert!(Layout::with(vec![("mode", 3)]).unwrap().check().is_err());
}

#[test]
fn garbage_makes_neither_a_huge_file_nor_a_long_walk() {
    let mut image = fragment();
    poke(&mut image, AT + 4, &[u32::MAX]);
    assert_eq!(with_node(image, |disk, node| contents(disk, node).unwrap().length), 1024);
    let mut image = sample();
    poke(&mut image, 26 * 512, &[26; 256]);
    assert!(with_node(image, |disk, node| contents(disk, node).unwrap().cut_short));

    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..300 {
        let words: Vec<u32> =
            (0..2048).map(|_| [random.u32(..), random.u32(..16)][random.usize(..2)]).collect();
        let mut image = vec![0; 8192];
        poke(&mut image, 0, &words);
        poke(&mut image, AT, &[random.u32(..) & [u32::MAX, 0x4044_01FF][random.usize(..2)] | 1 << 31]);
        with_node(image, |disk, node| {
            record(node, &check(disk, node));
            let _ = path_to(disk, node, random.u32(..) >> random.u32(..32));
            let Ok(found) = contents(disk, node) else { return };
            assert!(
                found.length <= node.size()
                    && found.spans.iter().filter_map(Span::on_volume).all(|place| place.end <= 8192)
            );
        });
    }
}

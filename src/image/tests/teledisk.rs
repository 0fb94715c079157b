//! Teledisk files, spelled out byte by byte.

use retrocompressor::td0::{compress_slice, crc16};

use super::*;

fn header(signature: &[u8], version: u8) -> Vec<u8> {
    let fields = [signature, &[0, 0, version, 0, 1, 0x80, 0, 1]].concat();
    [&fields[..], &crc16(0, &fields).to_le_bytes()].concat()
}

fn sector(cylinder: u8, id: u8, flags: u8, data: &[u8], block: &[u8]) -> Vec<u8> {
    let length = if block.is_empty() { Vec::new() } else { (block.len() as u16).to_le_bytes().to_vec() };
    [&[cylinder, 0, id, 0, flags, crc16(0, data) as u8], &length[..], block].concat()
}

/// Two tracks of four 128-byte sectors, and the volume that they hold.
pub fn sample(version: u8) -> (Vec<u8>, Vec<u8>) {
    let (plain, pairs) = (noise(1, 128), b"ab".repeat(64));
    let runs = [&b"xy"[..], &b"cd".repeat(61), b"efgh"].concat();
    let literal = full_record(0, &plain);
    let track = |cylinder, count| vec![count, cylinder, 0x80, crc16(0, &[count, cylinder, 0x80]) as u8];
    let parts = [
        header(b"TD", version),
        b"\0\0\x06\0\x54\0\x01\0\0\0hello\0".to_vec(),
        track(0, 5),
        sector(0, 104, 0x40, &plain, &literal),
        sector(0, 2, 0, &pairs, b"\x01\x40\0ab"),
        sector(0, 1, 0, &plain, &literal),
        sector(0, 3, 0, &runs, b"\x02\0\x02xy\x01\x3Dcd\x02\x01efgh"),
        sector(0, 4, 0x04, &plain, &literal),
        track(1, 4),
        sector(1, 1, 0x02, &plain, &literal),
        sector(1, 2, 0, &pairs, &literal),
        sector(1, 3, 0x20, &[], &[]),
        sector(1, 4, 0, &pairs, b"\x01\xFF\xFFab"),
        vec![0xFF; 8],
    ];
    (parts.concat(), [&plain[..], &pairs, &runs, &plain, &plain, &plain, &[0; 256]].concat())
}

#[test]
fn every_encoding_and_compression_is_read() {
    for version in [15, 21] {
        let (normal, expected) = sample(version);
        for file in [compress_slice(&normal).unwrap(), gzipped(&normal), normal] {
            let image = in_memory(&file);
            assert!(volume(&image) == expected);
            assert_eq!(gaps(&image), [(512..768, Flaw::Crc), (768..1024, Flaw::Unread)]);
        }
    }
}

#[test]
fn lzw_is_read_across_its_blocks() {
    let (normal, expected) = sample(15);
    let comment = [&[0, 0, 0, 0x40, 0, 0, 0, 0, 0, 0][..], &noise(2, 0x4000)].concat();
    let long = [&normal[..12], &comment, &normal[28..]].concat();
    assert!(volume(&in_memory(&compress_slice(&long).unwrap())) == expected);
}

#[test]
fn lzhuf_is_read_past_the_rebuilding_of_its_tree() {
    let (normal, expected) = sample(21);
    let comment = [&[0, 0, 0, 0xF0, 0, 0, 0, 0, 0, 0][..], &noise(2, 0xF000)].concat();
    let long = [&normal[..12], &comment, &normal[28..]].concat();
    assert!(volume(&in_memory(&compress_slice(&long).unwrap())) == expected);
}

#[test]
fn writes_need_scratch_or_convert() {
    let bench = Bench::new(&sample(21).0);
    assert_says(write(&mut bench.open(Access::Write), 0, b"x").unwrap_err(), "convert");
    let mut image = bench.open(Access::Scratch);
    write(&mut image, 768, &[1; 256]).unwrap();
    convert(&image, &bench.beside("copy.IMD")).unwrap();
    let copy = fs::read(bench.beside("copy.IMD")).unwrap();
    assert_says(String::from_utf8_lossy(&copy), "IMD 1.18: 01/01/1984 00:00:00\r\nhello\r\n\x1A");
    assert_eq!(gaps(&in_memory(&copy)), [(512..768, Flaw::Crc)]);
}

#[test]
fn a_copy_of_a_file_with_no_date_gets_the_host_s_time() {
    let mut file = sample(21).0;
    // The comment's month.
    file[17] = 99;
    let (image, host) = (in_memory(&file), Host::new(std::sync::Arc::<host::memory::Memory>::default()));
    assert_eq!(image.comment().unwrap(), "hello");
    let options = ExportOptions { host, ..ExportOptions::default() };
    export(&image, image.disk().len(), Path::new("copy.imd"), &options, &Unwatched).unwrap();
    let copy = options.host.read(Path::new("copy.imd"), 100).unwrap();
    assert!(copy.starts_with(b"IMD 1.18: 01/01/1970 00:00:00\r\nhello\r\n\x1A"));
}

#[test]
fn a_truncated_file_gives_what_it_has() {
    let (normal, expected) = sample(21);
    let image = in_memory(&normal[..normal.len() - 27]);
    assert_says(said(&image), "cut short");
    assert!(volume(&image)[..640] == expected[..640]);
    assert_eq!(gaps(&image).last(), Some(&(768..1024, Flaw::Missing)));
}

#[test]
fn lzw_that_starts_with_an_undefined_code_is_refused() {
    assert_says(refusal_of(&[header(b"td", 15), b"\x06\0\xFF\xFF\xFF".to_vec()].concat()), "no sectors");
}

#[test]
fn sector_data_without_bound_is_refused() {
    let mut file = [header(b"TD", 21), vec![0; 10]].concat();
    for cylinder in 0..5 {
        file.extend([254, cylinder, 0, crc16(0, &[254, cylinder, 0]) as u8]);
        file.extend((0..254).flat_map(|id| [cylinder, 0, id, 7, 0x20, 0]));
    }
    assert_says(refusal_of(&file), "16 MiB");
}

/// Four tracks of four sectors. Track 2 lacks these ids, and has one sector's data without an id.
fn with_idless_data(lacking: &[u8], track_check: Option<u8>) -> Image {
    let mut file = header(b"TD", 21);
    file[7] = 0;
    let check = crc16(0, &file[..10]).to_le_bytes();
    file[10..].copy_from_slice(&check);
    for cylinder in 0..4 {
        let ids = (1..=4).filter(|id| cylinder != 2 || !lacking.contains(id)).map(|id| (id, 0));
        let sectors: Vec<(u8, u8)> = ids.chain((cylinder == 2).then_some((100, 0x40))).collect();
        let start = [sectors.len() as u8, cylinder, 0x80];
        file.extend(start.into_iter().chain([track_check.unwrap_or(crc16(0, &start) as u8)]));
        for (id, flags) in sectors {
            let data = noise(id.into(), 128);
            file.extend(sector(cylinder, id, flags, &data, &full_record(0, &data)));
        }
    }
    file.push(0xFF);
    in_memory(&file)
}

#[test]
fn data_without_an_id_fills_the_one_place_that_its_track_lacks_and_is_in_doubt() {
    let image = with_idless_data(&[3], None);
    assert!(gaps(&image).is_empty() && image.disk().bytes(1280, 128) == noise(100, 128));
    let doubts = image.disk().doubts(0..2048).into_iter().map(|doubt| (doubt.bytes, doubt.why));
    assert_eq!(Vec::from_iter(doubts), [(1280..1408, Uncertainty::NoId)]);
    assert_eq!(gaps(&with_idless_data(&[2, 3], None)), [(1152..1408, Flaw::Missing)]);
}

#[test]
fn a_track_check_may_be_zero_but_not_wrong() {
    let image = with_idless_data(&[], Some(0));
    assert_eq!((image.disk().len(), gaps(&image)), (2048, Vec::new()));
    let mut file = sample(21).0;
    file[31] ^= 0x55;
    assert_says(refusal_of(&[file, vec![0]].concat()), "holds no sectors");
}

use fastrand::Rng;

use super::*;
use crate::sweep::volumes::content::{
    library_80, library_86, module_80, module_86, object, opaque, record, text,
};

const SECTOR: usize = 256;

/// The testimony, which must not depend on how the file is cut into pieces.
fn check(bytes: &[u8]) -> Testimony {
    let in_pieces = |size: usize| {
        let mut checker = Checker::new(SECTOR);
        for piece in bytes.chunks(size) {
            if checker.wants_more() {
                checker.feed(piece);
            }
        }
        checker.finish(bytes.len() as u64)
    };
    let whole = in_pieces(bytes.len().max(1));
    assert_eq!([in_pieces(2), in_pieces(100)], [whole; 2]);
    whole
}

fn record_starts(file: &[u8]) -> Vec<usize> {
    let next = |&at: &usize| Some(at + 3 + usize::from(u16::from_le_bytes([file[at + 1], file[at + 2]])));
    std::iter::successors(Some(0), |at| next(at).filter(|&end| end < file.len())).collect()
}

fn without_checksums(mut file: Vec<u8>) -> Vec<u8> {
    let ends: Vec<usize> = record_starts(&file).into_iter().skip(1).chain([file.len()]).collect();
    ends.into_iter().for_each(|end| file[end - 1] = 0);
    file
}

#[test]
fn sound_object_files_of_every_kind_are_verified() {
    let rng = &mut Rng::with_seed(1);
    let body = [record(0xA0, &opaque(36_000, rng)), record(0x8A, &[0])].concat();
    let files = [
        module_86("A", 900, rng),
        [record(0x82, b"\x06LINKED"), body.clone()].concat(),
        [record(0x6E, &[b"\x04LOAD".as_slice(), &[0; 27]].concat()), body].concat(),
        library_86(2000, rng),
        [module_80("B", 900, rng), record(0x0E, &[])].concat(),
        module_80("OMF51", 900, rng),
        library_80(2000, rng),
        [module_86("ONE", 500, rng), module_86("TWO", 500, rng)].concat(),
    ];
    for (index, file) in files.iter().enumerate() {
        for padding in [vec![], vec![0; 100], vec![0x1A; 127], text(90, rng), opaque(300, rng)] {
            assert_eq!(check(&[file.as_slice(), &padding].concat()), Testimony::Verified, "{index}");
        }
        assert_eq!(check(&without_checksums(file.clone())), Testimony::Silent, "{index}");
    }
}

#[test]
fn records_are_followed_past_a_bad_checksum_and_up_to_an_incomplete_one() {
    let mut file = [record(0x80, b"\x01A"), record(0xA0, &[7; 10]), record(0x8A, &[0])].concat();
    file[10] ^= 1;
    let found = |bytes: &[u8]| Vec::from_iter(object::records(bytes).map(|it| (it.range, it.sums_to_zero)));
    let all = [(0..6, true), (6..20, false), (20..25, true)];
    assert_eq!(found(&file), all);
    assert_eq!(found(&file[..24]), all[..2]);
    assert_eq!(found(&[file, vec![0; 9]].concat()), all);
}

#[test]
fn the_first_and_last_records_are_known_only_whole_and_in_place() {
    let rng = &mut Rng::with_seed(7);
    for mut file in
        [module_86("A", 300, rng), module_80("B", 300, rng), library_86(900, rng), library_80(900, rng)]
    {
        let (last, header) = (file.len() - 1, record_starts(&file)[1]);
        assert!(object::starts_with_header(&file[..header]) && object::ends_with_end_record(&file));
        assert!(
            !object::starts_with_header(&file[..header - 1])
                && !object::starts_with_header(&file[header..][..4])
        );
        assert!(!object::ends_with_end_record(&file[..last]));
        file[header - 1] ^= 1;
        file[last] ^= 1;
        assert!(!object::starts_with_header(&file) && !object::ends_with_end_record(&file));
    }
}

#[test]
fn padding_has_a_limit() {
    let file = module_86("A", 300, &mut Rng::with_seed(1));
    let padded = |count| check(&[file.clone(), vec![0; count]].concat());
    assert_eq!([padded(4096), padded(4097)], [Testimony::Verified, Testimony::Silent]);
    let stale = |count| check(&[file.clone(), vec![1; count], vec![0; 900]].concat());
    assert_eq!([stale(511), stale(512)], [Testimony::Verified, Testimony::Silent]);
}

#[test]
fn the_end_of_file_record_has_a_checksum_too() {
    let mut file = library_80(300, &mut Rng::with_seed(1));
    *file.last_mut().unwrap() ^= 1;
    assert_eq!(check(&file), Testimony::Defective(Defect::Record { at: file.len() as u64 - 4 }));
}

#[test]
fn a_changed_byte_is_found_in_its_record() {
    let rng = &mut Rng::with_seed(2);
    for _ in 0..6 {
        let file = object("NAME", 700, rng);
        let starts = record_starts(&file);
        let is_length = |at: usize| starts.iter().any(|start| [start + 1, start + 2].contains(&at));
        // OMF-80's end-of-file record may as well be padding.
        for at in (0..file.len() - 4).filter(|&at| !is_length(at)) {
            let mut damaged = file.clone();
            damaged[at] = damaged[at].wrapping_add(rng.u8(1..)).max(1);
            let start = *starts.iter().rfind(|&&start| start <= at).unwrap() as u64;
            if damaged != file {
                assert_eq!(check(&damaged), Testimony::Defective(Defect::Record { at: start }), "byte {at}");
            }
        }
    }
}

#[test]
fn a_file_that_stops_short_is_unfinished() {
    let file = library_86(900, &mut Rng::with_seed(3));
    let starts = record_starts(&file);
    for length in starts[1]..file.len() {
        let at = *starts.iter().rfind(|&&start| start <= length).unwrap() as u64;
        assert_eq!(check(&file[..length]), Testimony::Defective(Defect::Unfinished { at }));
    }
}

#[test]
fn a_zeroed_sector_does_not_pass_for_blank_checksums() {
    let file = module_86("A", 4000, &mut Rng::with_seed(4));
    for sector in 1..file.len() / SECTOR {
        let mut damaged = file.clone();
        damaged[sector * SECTOR..][..SECTOR].fill(0);
        assert!(matches!(check(&damaged), Testimony::Defective(_)), "{sector}");
    }
}

#[test]
fn noise_and_other_formats_are_silent() {
    let rng = &mut Rng::with_seed(5);
    for _ in 0..2000 {
        let mut noise = opaque(600, rng);
        (noise[0], noise[2]) = (rng.choice([0x02, 0x2C, 0x6E, 0x80, 0x82, 0xA4]).unwrap(), 0);
        assert_eq!(check(&noise), Testimony::Silent);
    }
    let microsoft = [record(0xF0, &[0; 12]), module_86("A", 300, rng), vec![0; 9], module_86("B", 300, rng)];
    assert_eq!(check(&microsoft.concat()), Testimony::Silent);
    assert_eq!([check(&[]), check(&[0; 3000]), check(&[0xFF; 3000])], [Testimony::Silent; 3]);
}

#[test]
fn filler_inside_text_is_a_hole() {
    let file = text(5 * SECTOR + 40, &mut Rng::with_seed(6));
    let filled = |bytes: std::ops::Range<usize>, byte: u8| {
        let mut damaged = file.clone();
        damaged[bytes].fill(byte);
        check(&damaged)
    };
    let hole = |at: usize, length: usize, byte| {
        Testimony::Defective(Defect::Filler { at: at as u64, length: length as u64, byte })
    };
    assert_eq!(check(&file), Testimony::Text);
    for byte in FILLER {
        assert_eq!(filled(SECTOR..3 * SECTOR, byte), hole(SECTOR, 2 * SECTOR, byte));
    }
    assert_eq!(filled(0..SECTOR, 0xE5), hole(0, SECTOR, 0xE5));
    assert_eq!(filled(4 * SECTOR..file.len(), 0xE5), hole(4 * SECTOR, SECTOR + 40, 0xE5));
    // Leading zeros, trailing zeros and a rule of @ that is short of a sector are all legal.
    assert_eq!(filled(0..2 * SECTOR, 0), Testimony::Text);
    assert_eq!(filled(3 * SECTOR - 9..file.len(), 0), Testimony::Text);
    assert_eq!(filled(SECTOR..2 * SECTOR - 1, b'@'), Testimony::Text);
    // Text in padded records, as in an archive, is not a text file.
    assert_eq!(filled(SECTOR - 20..2 * SECTOR, 0), Testimony::Silent);
}

#[test]
fn foreign_filler_in_the_last_sector_is_a_hole_and_hides_no_other() {
    let hole = |at: usize, length: usize| {
        Testimony::Defective(Defect::Filler { at: at as u64, length: length as u64, byte: 0xE5 })
    };
    let (letters, filler, zeros) = ([b'a'; SECTOR], [0xE5; SECTOR], [0; SECTOR]);
    let ending_in = |last: u8| [&letters[1..], &[last]].concat();
    for length in [1, 40, SECTOR] {
        let end = &filler[..length];
        for last in [b'a', b'\r', b'\n'] {
            assert_eq!(check(&[&ending_in(last), end].concat()), hole(SECTOR, length));
        }
        assert_eq!(check(&[&letters, &filler, &letters, end].concat()), hole(SECTOR, SECTOR));
        assert_eq!(check(&[&letters, &zeros, end].concat()), hole(2 * SECTOR, length));
        assert_eq!(check(&[&ending_in(0x1A), end].concat()), Testimony::Text);
    }
    assert_eq!(check(&[&letters, &filler, &letters, &[1, 2][..]].concat()), hole(SECTOR, SECTOR));
    assert_eq!(check(&[&letters, &zeros, &letters, &[1, 2][..]].concat()), Testimony::Silent);
    // A disk image has unused sectors among its text and its binary data.
    assert_eq!(check(&[letters, filler, letters, [1; SECTOR], filler].concat()), Testimony::Silent);
}

#[test]
fn a_file_of_nothing_but_a_format_pattern_is_defective() {
    for length in [3, SECTOR, 5 * SECTOR + 1] {
        for byte in [0xE5, 0xF6] {
            assert_eq!(check(&vec![byte; length]), Testimony::Defective(Defect::OnlyFiller { byte }));
        }
        for byte in [0, b'@', 0xFF] {
            assert!(matches!(check(&vec![byte; length]), Testimony::Silent | Testimony::Text));
        }
    }
    let mixed = [[0xE5; SECTOR], [0; SECTOR], [0xE5; SECTOR]].concat();
    assert_eq!([check(&[0xE5; 2]), check(&mixed), check(&mixed[SECTOR..])], [Testimony::Silent; 3]);
}

#[test]
fn a_few_odd_bytes_leave_it_text() {
    let with_odd = |count: usize| text::is_text(&[vec![0x84; count], vec![b'a'; 256 - count]].concat());
    assert!(with_odd(16) && !with_odd(17));
}

#[test]
fn an_omf_51_file_does_not_end_at_its_segment_definitions() {
    let rng = &mut Rng::with_seed(8);
    let head = [record(0x02, b"\x04MAIN\xFD\0"), record(0x0E, &opaque(30, rng))].concat();
    let mut file =
        [head.clone(), record(0x06, &opaque(90, rng)), record(0x04, b"\x04MAIN\0\0\x01\0")].concat();
    let at = head.len() as u64;
    assert_eq!(check(&file), Testimony::Verified);
    for length in [head.len(), head.len() + 40] {
        assert_eq!(check(&file[..length]), Testimony::Defective(Defect::Unfinished { at }));
    }
    assert!(!object::ends_with_end_record(&head));
    assert_eq!(last_stage(&head), records::Stage::Inside);
    file[head.len() + 9] ^= 1;
    assert_eq!(check(&file), Testimony::Defective(Defect::Record { at }));
}

fn last_stage(file: &[u8]) -> records::Stage {
    let mut walk = records::Walk::begin(file).unwrap();
    for record in object::records(file).map(|record| &file[record.range]) {
        assert!(walk.accepts(record));
        walk.pass(record);
    }
    walk.stage
}

#[test]
fn a_module_may_have_records_with_32_bit_fields() {
    let records = [record(0x80, b"\x01A"), record(0x99, &[7; 9]), record(0xA1, &[7; 40]), record(0x8B, &[0])];
    let file = records.concat();
    assert_eq!([check(&file), check(&file.repeat(2))], [Testimony::Verified; 2]);
    assert_eq!(check(&without_checksums(file.clone())), Testimony::Silent);
    assert!(object::ends_with_end_record(&file));
    assert_eq!(last_stage(&file), records::Stage::MayEnd);
}

#[test]
fn checked_code_is_known_from_its_middle_and_not_by_chance() {
    let rng = &mut Rng::with_seed(9);
    for _ in 0..20 {
        let file = object("NAME", 4000, rng);
        assert!(object::is_checked_code(&file[1000..3000], 1000));
        let parted = [&file[..2048], &opaque(SECTOR, rng), &file[2048..]].concat();
        assert!(!object::is_checked_code(&parted, 2048));
        assert!(!object::is_checked_code(&text(100_000, rng), 50_000));
    }
    assert!((0..=255).all(|byte| !object::is_checked_code(&[byte; 3000], 1000)));
}

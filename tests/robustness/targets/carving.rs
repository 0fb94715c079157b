//! Disks with no file system, for `carve`. The input is a recipe, since chance seldom makes a checksum.
//!
//! `carve` must succeed, stay in its folder, and write at most twice the image.

use std::fs;

use diskverify::{Session, Status};

use super::{Folder, Target, attempt};

pub const CARVE: Target = Target { name: "carve", seeds, prepare, check: |_, file| check(file) };

const BLOCK: usize = 128;
const HEADERS: [u8; 6] = [0x80, 0x82, 0x6E, 0x02, 0xA4, 0x2C];
const ENDS: [u8; 5] = [0x8A, 0x04, 0x0E, 0xAA, 0x2A];

fn record(kind: u8, body: &[u8]) -> Vec<u8> {
    let mut record = [&[kind][..], &(body.len() as u16 + 1).to_le_bytes(), body].concat();
    record.push(record.iter().fold(0u8, |sum, &byte| sum.wrapping_sub(byte)));
    record
}

fn seeds() -> Vec<Vec<u8>> {
    let module = |kind: u8| [0, kind, b'a' + kind, 1, 0xA0, 90, 1, 0x06, 200, 2, kind / 3, 0, 4, 0, 0];
    let rest =
        |value: u8| [5, 9, b'a', 5, 10, b'b', 4, 0, 0, 3, 40, value, 4, value, 0, 3, 9, 0, 7, 1, value];
    (0..6).map(|kind| [&module(kind)[..], &rest(kind), &module(kind + 1), &[6, 9, kind]].concat()).collect()
}

/// Each step is three bytes: what to do, and two values.
fn prepare(input: &[u8]) -> Vec<u8> {
    let mut image: Vec<u8> = Vec::new();
    for &[step, one, two] in input.as_chunks().0.iter().take(400) {
        let [first, second] = [one, two].map(usize::from);
        match step % 9 {
            0 if first % 6 >= 4 => image.extend(record(HEADERS[first % 6], &[two; 6])),
            0 => image.extend(record(HEADERS[first % 6], &[2, two, b'.'])),
            1 => image
                .extend(record(one, &(0..3 * second).map(|at| (at * first / 7) as u8).collect::<Vec<_>>())),
            2 => image.extend(record(ENDS[first % 5], &vec![0; second % 3])),
            3 => (0..first).for_each(|line| image.extend(format!("line {}\r\n", line * second).bytes())),
            4 => image.resize(image.len().next_multiple_of(BLOCK), one),
            5 => image.extend([one, 0, two, b'.', b'o', b'b', b'j'].into_iter().chain([0; 9])),
            6 if image.len() > BLOCK => {
                let at = first * BLOCK % (image.len() / BLOCK * BLOCK);
                image.splice(at..at, vec![two; BLOCK]);
            }
            7 if image.len() > BLOCK => {
                let at = (256 * first + second) % image.len();
                image[at] ^= 1 << (step % 8);
            }
            _ => image.extend([one, two]),
        }
    }
    image
}

fn check(image: &[u8]) {
    let Ok(mut session) = Session::from_bytes(image.to_vec()) else { return };
    let folder = Folder::default();
    let reply = attempt(&mut session, &format!("carve \"{}\"", folder.path("out")), &[]);
    assert!(reply.status == Status::Done, "carve failed\n{}", reply.output);
    assert!(fs::read_dir(folder.root()).unwrap().count() == 1, "carve wrote outside its folder");
    let written =
        fs::read_dir(folder.path("out")).unwrap().map(|file| file.unwrap().metadata().unwrap().len());
    assert!(written.sum::<u64>() <= 2 * image.len() as u64, "carve wrote more than twice the image");
}

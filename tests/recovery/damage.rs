//! The seeded damage generator.

use fastrand::Rng;

use crate::volumes::irmx::{File, Volume, put};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Damage {
    LabelZeroed,
    LabelGarbage,
    LabelFieldWrong,
    Track0Lost,
    FirstFnodeBlockLost,
    SystemFnodesLost,
    FnodeFileLost,
    FileFnodeGarbage,
    MapsGarbage,
    MapsZeroed,
    RootWiped,
    SubdirectoryWiped,
    DirectoryFnodeZeroed,
    Loop,
    PointerBeyondVolume,
    IndirectBlockBroken,
    CrossLink,
    SizeGarbage,
    TotalsGarbage,
    TypeGarbage,
    AllocationBitsCleared,
    EndsEarly,
    ByteSwapped,
    AtOffset,
}

use Damage::*;

pub const ON_VOLUME: [Damage; 21] = [
    LabelZeroed,
    LabelGarbage,
    LabelFieldWrong,
    Track0Lost,
    FirstFnodeBlockLost,
    SystemFnodesLost,
    FnodeFileLost,
    FileFnodeGarbage,
    MapsGarbage,
    MapsZeroed,
    RootWiped,
    SubdirectoryWiped,
    DirectoryFnodeZeroed,
    Loop,
    PointerBeyondVolume,
    IndirectBlockBroken,
    CrossLink,
    SizeGarbage,
    TotalsGarbage,
    TypeGarbage,
    AllocationBitsCleared,
];

/// Faults of the dump rather than of the volume.
pub const IN_DUMP: [Damage; 3] = [EndsEarly, ByteSwapped, AtOffset];

fn pick<'a>(volume: &'a Volume, rng: &mut Rng, wanted: impl Fn(&File) -> bool) -> &'a File {
    rng.choice(volume.files[1..].iter().filter(|file| wanted(file)).collect::<Vec<_>>()).unwrap()
}

/// Zeros, a formatter's filler, or noise.
fn wipe(bytes: &mut [u8], rng: &mut Rng) {
    match rng.choice([Some(0), Some(0xE5), Some(0x40), None]).flatten() {
        Some(filler) => bytes.fill(filler),
        None => rng.fill(bytes),
    }
}

impl Damage {
    /// Whether it can leave a file without its name.
    pub fn costs_names(self) -> bool {
        matches!(self, RootWiped | SubdirectoryWiped | Loop)
    }

    /// Damages `bytes`, a copy of the volume's.
    pub fn apply(self, volume: &Volume, bytes: &mut [u8], rng: &mut Rng) {
        let is_short = |file: &File| !file.is_directory && file.indirect.is_none() && !file.runs.is_empty();
        let (short, directory) = (pick(volume, rng, is_short), pick(volume, rng, |file| file.is_directory));
        let (fnode, root) = (volume.fnode(short.fnode).start, &volume.files[0]);
        let block_size = volume.shape.block_size;
        match self {
            LabelZeroed => bytes[384..512].fill(0),
            LabelGarbage => rng.fill(&mut bytes[384..512]),
            LabelFieldWrong => {
                let (size, table) = (volume.shape.size, volume.table);
                let fields = [
                    (396, 2, block_size / 2),
                    (398, 4, size * 2),
                    (398, 4, size * 3 / 4),
                    (402, 2, 20),
                    (404, 4, table + block_size),
                    (408, 2, 100),
                    (410, 2, directory.fnode),
                ];
                let (at, width, value) = rng.choice(fields).unwrap();
                put(bytes, at, width, value);
            }
            Track0Lost => wipe(&mut bytes[..3328], rng),
            FirstFnodeBlockLost => wipe(&mut bytes[volume.table..][..block_size], rng),
            SystemFnodesLost => wipe(&mut bytes[volume.table..volume.fnode(root.fnode).end], rng),
            FnodeFileLost if volume.saved_table.is_some() => wipe(&mut bytes[volume.whole_table()], rng),
            FnodeFileLost | FileFnodeGarbage => wipe(&mut bytes[volume.fnode(short.fnode)], rng),
            MapsGarbage => volume.maps.iter().for_each(|map| rng.fill(&mut bytes[map.clone()])),
            MapsZeroed => {
                let filler = rng.choice([0, 0xFF]).unwrap();
                volume.maps.iter().for_each(|map| bytes[map.clone()].fill(filler));
            }
            RootWiped => root.runs.iter().for_each(|&run| wipe(&mut bytes[volume.block(run)], rng)),
            SubdirectoryWiped => {
                directory.runs.iter().for_each(|&run| wipe(&mut bytes[volume.block(run)], rng))
            }
            DirectoryFnodeZeroed => bytes[volume.fnode(directory.fnode)].fill(0),
            Loop => put(bytes, volume.entry_of(short), 2, if rng.bool() { short.parent } else { root.fnode }),
            PointerBeyondVolume => {
                let file = if rng.u8(..4) == 0 { directory } else { short };
                put(
                    bytes,
                    volume.fnode(file.fnode).start + 28 + 5 * rng.usize(..file.runs.len()),
                    3,
                    rng.usize(0x1_0000..0x100_0000),
                );
            }
            IndirectBlockBroken => {
                let place =
                    volume.block((pick(volume, rng, |file| file.indirect.is_some()).indirect.unwrap(), 1));
                wipe(&mut bytes[place.start + 4 * rng.usize(..4)..place.end], rng);
            }
            CrossLink => {
                let victim = pick(volume, rng, |file| file.fnode != short.fnode && !file.runs.is_empty());
                put(bytes, fnode + 28, 3, victim.runs[0].0);
            }
            SizeGarbage => {
                let file = if rng.u8(..4) == 0 { directory } else { short };
                put(bytes, volume.fnode(file.fnode).start + 18, 4, rng.usize(0x100_0000..=0xFFFF_FFFF));
            }
            TotalsGarbage => {
                put(bytes, fnode + if rng.bool() { 22 } else { 66 }, 4, rng.usize(..=0xFFFF_FFFF))
            }
            TypeGarbage => {
                bytes[fnode + 2] = rng.choice([0, 6, 0x77]).unwrap();
                bytes[volume.fnode(directory.fnode).start + 2] = rng.choice([1, 8, 0x77]).unwrap();
            }
            AllocationBitsCleared => {
                [short, directory].iter().for_each(|file| bytes[volume.fnode(file.fnode).start] &= !1)
            }
            EndsEarly => {
                let last = volume.files.iter().flat_map(|file| volume.places(file)).max().unwrap();
                bytes[rng
                    .usize(volume.whole_table().end + 4 * block_size..last.max(volume.shape.size * 3 / 4))..]
                    .fill(LOST);
            }
            ByteSwapped | AtOffset => {}
        }
    }

    /// Turns the damaged volume into the file that a user would have.
    pub fn dump(self, mut bytes: Vec<u8>, rng: &mut Rng) -> Vec<u8> {
        match self {
            EndsEarly => bytes.truncate(bytes.iter().rposition(|&byte| byte != LOST).unwrap() + 1),
            ByteSwapped => bytes.chunks_exact_mut(2).for_each(|word| word.swap(0, 1)),
            AtOffset => {
                let offset = rng.choice([512, 1000, 17 * 512, 1 << 21]).unwrap();
                bytes.splice(..0, vec![0x4E; offset]);
            }
            _ => {}
        }
        bytes
    }
}

/// Stands for the bytes that a short dump lacks.
const LOST: u8 = 0xDB;

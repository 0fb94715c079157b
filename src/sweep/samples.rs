//! The volumes that the sweep damages.

use fastrand::Rng;

use super::volumes::content::{module_86, opaque, stale, text};
use super::volumes::irmx::{Shape, Volume};
use super::volumes::unix::{self, Flavor};
use super::volumes::{Body, Built, Wanted};

/// Unused nodes, so that a repair has some for lost+found.
const SPARE_NODES: usize = 6;

/// `SWEEP_VARIANT=N` gives other volumes: other bytes, sizes, block sizes and backgrounds.
fn variant() -> Option<Rng> {
    let number = std::env::var("SWEEP_VARIANT").ok()?;
    Some(Rng::with_seed(number.parse().expect("SWEEP_VARIANT is a number")))
}

/// The same awkward files for every block size. `/dir` takes two blocks.
fn files(block: usize, entry_size: usize, rng: &mut Rng) -> Wanted {
    let files = [
        ("/readme", Body::File(text(block * 7 / 2, rng), 1)),
        ("/zeros", Body::File([vec![0; 2 * block], opaque(block / 2, rng)].concat(), 1)),
        ("/dir", Body::Directory(block / entry_size)),
        ("/dir/main.obj", Body::File(module_86("MAIN", 3 * block, rng), 2)),
        // These two names are one bit apart.
        ("/dir/file1", Body::File(opaque(block / 3, rng), 1)),
        ("/dir/file3", Body::File(opaque(block + 9, rng), 1)),
        ("/dir/sub", Body::Directory(0)),
        ("/dir/sub/deep", Body::File(text(block - 20, rng), 1)),
        ("/dir/empty", Body::File(Vec::new(), 1)),
        ("/long", Body::File(opaque(12 * block - 7, rng), 10)),
        ("/padded", Body::File([opaque(block, rng), vec![0; block]].concat(), 1)),
        ("/last", Body::File(opaque(2 * block, rng), 1)),
    ];
    let mut wanted: Wanted = files.map(|(path, body)| (path.to_owned(), body)).into();
    if variant().is_some() {
        for (_, body) in &mut wanted {
            match (rng.u8(..4), body) {
                (0, Body::File(content, 1)) => *content = text(rng.usize(9..3 * block), rng),
                (1, Body::File(content, 1)) => *content = opaque(rng.usize(9..3 * block), rng),
                (2, Body::Directory(deleted)) => *deleted = rng.usize(..3),
                _ => {}
            }
        }
    }
    wanted
}

/// Old data where the files go and just past them, and a formatter's filler after that.
fn background(blocks: usize, block: usize, filler: u8, rng: &mut Rng) -> Vec<u8> {
    let eighths = variant().map_or(5, |_| [0, 0, 5, 8][rng.usize(..4)]);
    let mut bytes = stale(blocks * block * eighths / 8, block, rng);
    bytes.resize(blocks * block, filler);
    bytes
}

pub fn irmx(is_1981: bool, reserve: bool) -> Built {
    let rng = &mut variant().unwrap_or(Rng::with_seed(86));
    let (block_size, blocks, filler) = if is_1981 { (128, 250, 0xE5) } else { (256, 187, 0) };
    let (block_size, blocks) =
        if variant().is_some() { (128 << rng.u8(..3), rng.usize(250..400)) } else { (block_size, blocks) };
    let shape = Shape { block_size, size: blocks * block_size, fnode_size: 90, is_1981, filler };
    let background = background(blocks, block_size, filler, rng);
    Volume::holding(shape, background, SPARE_NODES, reserve, &files(block_size, 16, rng))
}

pub fn unix(flavor: Flavor) -> Built {
    let (rng, block) = (&mut variant().unwrap_or(Rng::with_seed(71)), flavor.block_size());
    let mut wanted = files(block, if flavor == Flavor::V1 { 10 } else { 16 }, rng);
    let sparse = [opaque(block, rng), vec![0; block], opaque(30, rng)].concat();
    wanted.extend([
        ("/sparse".into(), Body::File(sparse, 1)),
        ("/again".into(), Body::Link("/dir/file3".into())),
    ]);
    wanted.extend((flavor != Flavor::V1).then(|| ("/tty".into(), Body::Device)));
    // Enough blocks for a free chain that leaves the superblock.
    unix::build(flavor, background(112, block, 0, rng), SPARE_NODES, &wanted)
}

pub fn all() -> impl Iterator<Item = Built> {
    let generations = [(true, false), (true, true), (false, false), (false, true)];
    generations.into_iter().map(|(is_1981, reserve)| irmx(is_1981, reserve)).chain(Flavor::ALL.map(unix))
}

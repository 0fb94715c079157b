//! The volumes that the benchmark times. `format` makes the skeleton and `save` the maps; the
//! files are laid straight into the bytes, since `put` would never make these shapes.

use std::fs;
use std::path::Path;

use fastrand::Rng;

use crate::{PROGRAM, succeed};

#[allow(dead_code)]
#[path = "../volumes/content.rs"]
pub mod content;

const ROOT: usize = 6;
const FNODE_SIZE: usize = 90;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    /// Directories of 200, files of up to 9 KB, one in fifty long.
    Typical,
    /// The same, of text and object files, so that every byte has to be checked.
    Checked,
    OneDirectory,
    Chain,
    SameBlocks,
}

struct Layout {
    bytes: Vec<u8>,
    block_size: usize,
    table: usize,
    next_block: usize,
}

impl Layout {
    fn put(&mut self, at: usize, width: usize, value: usize) {
        self.bytes[at..at + width].copy_from_slice(&(value as u64).to_le_bytes()[..width]);
    }

    /// Writes `content` in new blocks. Returns the first, and how many.
    fn store(&mut self, content: &[u8]) -> (usize, usize) {
        let run = (self.next_block, content.len().div_ceil(self.block_size));
        self.bytes[run.0 * self.block_size..][..content.len()].copy_from_slice(content);
        self.next_block += run.1;
        run
    }

    fn fnode(
        &mut self,
        number: usize,
        parent: usize,
        file_type: usize,
        size: usize,
        (first, count): (usize, usize),
        long: bool,
    ) {
        let at = self.table + number * FNODE_SIZE;
        let head = [
            (0, 2, if long { 7 } else { 5 }),
            (2, 1, file_type),
            (3, 1, 1),
            (14, 4, 200_000_000),
            (18, 4, size),
        ];
        let tail = [
            (22, 4, count + usize::from(long)),
            (26, 2, count),
            (28, 3, first),
            (66, 4, count * self.block_size),
            (85, 2, parent),
        ];
        head.into_iter().chain(tail).for_each(|(offset, width, value)| self.put(at + offset, width, value));
    }

    /// Nine single blocks, listed backwards so that no two form a run.
    fn long_file(&mut self, number: usize, parent: usize, content: &[u8]) {
        let (first, count) = self.store(content);
        let entries: Vec<u8> =
            (first..first + count).rev().flat_map(|block| ((block << 8 | 1) as u32).to_le_bytes()).collect();
        let (indirect, _) = self.store(&entries);
        self.fnode(number, parent, 8, content.len(), (indirect, count), true);
    }
}

/// Writes a volume of 1024-byte blocks in which all of `files` fnodes are in use.
pub fn build(path: &Path, shape: Shape, files: usize, megabytes: usize) {
    let parameters = [
        format!("SIZE={megabytes}M"),
        format!("FILES={files}"),
        "GRANULARITY=1024".into(),
        "MAPSTART=4".into(),
    ];
    succeed(std::process::Command::new(PROGRAM).arg("format").arg(path).args(parameters));
    let bytes = fs::read(path).unwrap();
    let table = 4 * 1024;
    let root_block =
        u32::from_le_bytes(bytes[table + ROOT * FNODE_SIZE + 28..][..4].try_into().unwrap()) as usize;
    let mut listings = vec![Vec::new(); files + 7];
    listings[ROOT] = bytes[root_block * 1024..][..64].to_vec();
    let mut layout = Layout { bytes, block_size: 1024, table, next_block: root_block + 1 };

    let mut rng = Rng::with_seed(1984);
    let mut content = vec![0; 9 * 1024];
    let mut directories = vec![(ROOT, ROOT)];
    for (index, number) in (7..files + 7).enumerate() {
        let is_directory = match shape {
            Shape::Typical | Shape::Checked | Shape::SameBlocks => index % 201 == 0,
            Shape::OneDirectory => index == 0,
            Shape::Chain => true,
        };
        let parent =
            if is_directory && shape != Shape::Chain { ROOT } else { directories[directories.len() - 1].0 };
        listings[parent].extend(
            (number as u16)
                .to_le_bytes()
                .into_iter()
                .chain(format!("{:\0<14}", format!("f{number}")).bytes()),
        );
        rng.fill(&mut content);
        if is_directory {
            directories.push((number, parent));
        } else if shape == Shape::SameBlocks {
            layout.fnode(number, parent, 8, 60_000 * 1024, (100_000, 60_000), false);
        } else if index % 50 == 0 {
            layout.long_file(number, parent, &content);
        } else {
            let size = rng.usize(1..=content.len());
            let content = match shape {
                Shape::Checked if index % 2 == 0 => content::text(size, &mut rng),
                Shape::Checked => content::object("BENCH", size * 9 / 10, &mut rng),
                _ => content[..size].to_vec(),
            };
            let run = layout.store(&content);
            layout.fnode(number, parent, 8, content.len(), run, false);
        }
    }
    for (number, parent) in directories {
        let run = layout.store(&listings[number]);
        layout.fnode(number, parent, 6, listings[number].len(), run, false);
    }
    fs::write(path, layout.bytes).unwrap();

    let mut session = diskverify::Session::open(path).unwrap();
    session.run("verify");
    session.run_with_answers("save", &["y", "y"]);
    assert_eq!(session.run("verify").status == diskverify::Status::Done, shape != Shape::SameBlocks);
    drop(session);
    fs::remove_file(path.with_extension("img.undo")).unwrap();
}

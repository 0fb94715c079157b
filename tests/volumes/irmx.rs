//! iRMX volumes of both generations.

use std::ops::Range;

use fastrand::Rng;

use super::{Body, Built, Placed, Wanted, clipped};

pub const BOOT_AREA: usize = 3328;
/// 1 January 1984, in seconds since 1978.
pub const DATE: usize = 189_302_400;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Backup {
    None,
    Fresh,
    /// Taken before one file was deleted, one was rewritten and several were added.
    Stale,
}

#[derive(Debug, Clone, Copy)]
pub struct Shape {
    pub block_size: usize,
    pub size: usize,
    pub fnode_size: usize,
    pub is_1981: bool,
    pub filler: u8,
}

#[derive(Debug, Clone, Default)]
pub struct File {
    pub path: String,
    pub fnode: usize,
    pub parent: usize,
    pub is_directory: bool,
    pub content: Vec<u8>,
    /// First block and count.
    pub runs: Vec<(usize, usize)>,
    pub indirect: Option<usize>,
}

#[derive(Clone)]
pub struct Volume {
    pub shape: Shape,
    pub bytes: Vec<u8>,
    /// The root comes first.
    pub files: Vec<File>,
    pub table: usize,
    pub saved_table: Option<usize>,
    /// The bytes of the space map, the fnode map and the bad block map.
    pub maps: Vec<Range<usize>>,
    fnodes: usize,
    used: Vec<bool>,
    /// Blocks left free after each piece of a file.
    spacing: usize,
    next_block: usize,
}

pub fn put(bytes: &mut [u8], at: usize, width: usize, value: usize) {
    bytes[at..at + width].copy_from_slice(&(value as u64).to_le_bytes()[..width]);
}

pub fn entry(fnode: usize, name: &[u8]) -> Vec<u8> {
    let mut entry = vec![0; 16];
    put(&mut entry, 0, 2, fnode);
    entry[2..2 + name.len()].copy_from_slice(name);
    entry
}

impl Volume {
    /// The fnode file starts at `table_block`, or else where the generation usually has it.
    fn formatted(
        shape: Shape,
        bytes: Vec<u8>,
        fnodes: usize,
        reserve: bool,
        table_block: Option<usize>,
    ) -> Self {
        let mut volume = Self {
            shape,
            bytes,
            files: Vec::new(),
            table: 0,
            saved_table: None,
            maps: Vec::new(),
            fnodes,
            used: vec![false; shape.size / shape.block_size],
            spacing: 1,
            next_block: 0,
        };
        volume.format(reserve, table_block);
        volume
    }

    /// A volume with no files, which keeps all of `background` that formatting has no need to overwrite.
    pub fn empty(
        shape: Shape,
        background: Vec<u8>,
        fnodes: usize,
        reserve: bool,
        table_block: Option<usize>,
    ) -> Self {
        let mut volume = Self::formatted(shape, background, fnodes, reserve, table_block);
        if reserve {
            volume.back_up()
        } else {
            volume.finish()
        }
        volume
    }

    /// Lays `wanted` out over `background`, with `spare` unused fnodes. A file called `last` takes the
    /// last blocks that are free.
    pub fn holding(shape: Shape, background: Vec<u8>, spare: usize, reserve: bool, wanted: &Wanted) -> Built {
        let mut volume = Self::formatted(shape, background, 8 + wanted.len() + spare, reserve, None);
        let rng = &mut Rng::with_seed(1);
        let mut deleted = Vec::new();
        for (path, body) in wanted {
            let (above, name) = path.rsplit_once('/').unwrap();
            let (parent, resume) = (volume.file(above).fnode, volume.next_block);
            match body {
                Body::File(content, pieces) => {
                    let blocks = volume.blocks_for(content.len());
                    if name == "last" {
                        volume.next_block = volume.used.iter().rposition(|used| !used).unwrap() + 1 - blocks;
                    }
                    volume.spacing = usize::from(*pieces > 1);
                    volume.add(parent, name, Some(content.clone()), blocks.clamp(1, *pieces), rng);
                    if name == "last" {
                        volume.next_block = resume;
                    }
                }
                Body::Directory(count) => {
                    volume.add(parent, name, None, 1, rng);
                    let run = volume.take_next(1);
                    volume.files.last_mut().unwrap().runs.push(run);
                    deleted.push((volume.files.len() - 1, *count));
                }
                Body::Link(_) | Body::Device => {}
            }
        }
        for (index, count) in deleted {
            let content = &mut volume.files[index].content;
            let after_first = content.len().min(16);
            content.splice(after_first..after_first, entry(0, b"gone").repeat(count));
        }
        if reserve {
            volume.back_up()
        } else {
            volume.finish()
        }
        volume.described()
    }

    fn described(self) -> Built {
        let files = self.files.iter().map(|file| {
            let entry =
                if file.path.is_empty() { 0..0 } else { self.entry_of(file)..self.entry_of(file) + 16 };
            let index = file.indirect.map(|block| self.block((block, 1)).start);
            Placed {
                path: file.path.clone(),
                node: file.fnode,
                content: (!file.is_directory).then(|| file.content.clone()),
                is_directory: file.is_directory,
                node_bytes: self.fnode(file.fnode),
                entry,
                data: clipped(file.runs.iter().map(|&run| self.block(run)), file.content.len()),
                index: index.map(|at| at..at + 4 * file.runs.len()).into_iter().collect(),
            }
        });
        let in_table = |start: usize| {
            let size = self.shape.fnode_size;
            (0..self.fnodes).map(move |number| start + number * size..start + (number + 1) * size)
        };
        let boot_copy =
            self.saved_table.map(|_| (self.used.len() - self.blocks_for(BOOT_AREA)) * self.shape.block_size);
        let labels = [0].into_iter().chain(boot_copy).flat_map(|at| [at + 384..at + 512, at + 768..at + 896]);
        let generation = if self.shape.is_1981 { "1981" } else { "later" };
        Built {
            name: format!(
                "iRMX-{generation}-{}",
                if self.saved_table.is_some() { "saved" } else { "unsaved" }
            ),
            block_size: self.shape.block_size,
            sector_size: self.shape.block_size.min(512),
            files: files.collect(),
            nodes: [self.table].into_iter().chain(self.saved_table).flat_map(in_table).collect(),
            records: labels.chain(self.maps.clone()).collect(),
            type_field: 2..3,
            size_field: 18..22,
            is_big_endian: false,
            bytes: self.bytes,
        }
    }

    /// A volume of 27 files of noise, most of them in several pieces.
    pub fn build(shape: Shape, backup: Backup, rng: &mut Rng) -> Self {
        let mut volume =
            Self::formatted(shape, vec![shape.filler; shape.size], 64, backup != Backup::None, None);
        let root = volume.files[0].fnode;
        volume.add_file(root, "readme.txt", 1, rng);
        let system = volume.add(root, "system", None, 1, rng);
        let user = volume.add(root, "user", None, 1, rng);
        let deep = volume.add(user, "my prog", None, 1, rng);
        for number in 0..20 {
            // The first directory outgrows a small block.
            let directory = [system, system, user, deep, root][number % 5];
            volume.add_file(directory, &format!("File{number}.obj"), 1 + number % 3, rng);
        }
        volume.add_file(system, "long.lib", 11, rng);
        volume.add_file(user, "fourteen.chars", 9, rng);
        volume.add(user, "empty", Some(Vec::new()), 1, rng);
        if backup == Backup::Stale {
            let before = volume.files.len();
            volume.add_file(root, "deleted", 1, rng);
            volume.add_file(user, "rewritten", 1, rng);
            volume.back_up();
            volume.delete_from(before);
            // The newer files take over the fnodes and the blocks of the older ones.
            volume.add_file(deep, "newer", 2, rng);
            volume.add_file(user, "rewritten", 2, rng);
            volume.add_file(system, "newest", 1, rng);
        }
        volume.finish();
        if backup == Backup::Fresh {
            volume.back_up();
        }
        volume
    }

    /// Fnodes are given out in order. R?SAVE has the one after the root's.
    pub fn next_fnode(&self) -> usize {
        self.files[0].fnode + self.files.len() + usize::from(self.saved_table.is_some())
    }

    fn blocks_for(&self, bytes: usize) -> usize {
        bytes.div_ceil(self.shape.block_size)
    }

    pub fn block(&self, (first, count): (usize, usize)) -> Range<usize> {
        first * self.shape.block_size..(first + count) * self.shape.block_size
    }

    pub fn fnode(&self, number: usize) -> Range<usize> {
        let start = self.table + number * self.shape.fnode_size;
        start..start + self.shape.fnode_size
    }

    pub fn whole_table(&self) -> Range<usize> {
        self.table..self.fnode(self.fnodes).start
    }

    pub fn file(&self, path: &str) -> &File {
        self.files.iter().find(|file| file.path == path).unwrap()
    }

    /// The volume offsets of a file's bytes, in order.
    pub fn places(&self, file: &File) -> Vec<usize> {
        file.runs.iter().flat_map(|&run| self.block(run)).take(file.content.len()).collect()
    }

    /// Where a file's directory entry is.
    pub fn entry_of(&self, file: &File) -> usize {
        let parent = self.files.iter().find(|parent| parent.fnode == file.parent).unwrap();
        let slot = parent.content.chunks(16).position(|slot| slot[..2] == (file.fnode as u16).to_le_bytes());
        self.places(parent)[slot.unwrap() * 16]
    }

    fn take(&mut self, first: usize, count: usize) -> (usize, usize) {
        self.used[first..first + count].fill(true);
        (first, count)
    }

    fn take_next(&mut self, count: usize) -> (usize, usize) {
        let first =
            (self.next_block..).find(|&first| !self.used[first..first + count].contains(&true)).unwrap();
        self.next_block = first + count + self.spacing;
        self.take(first, count)
    }

    fn write_fnode(&mut self, file: &File, file_type: usize, size: usize) {
        let data: usize = file.runs.iter().map(|run| run.1).sum();
        let is_long = usize::from(file.indirect.is_some());
        let (place, block_size) = (self.fnode(file.fnode), self.shape.block_size);
        let fnode = &mut self.bytes[place];
        fnode.fill(0);
        let date = DATE + file.fnode * 60 + size;
        let fields = [
            (0, 2, 5 + 2 * is_long),
            (2, 1, file_type),
            (3, 1, 1),
            (6, 4, date),
            (10, 4, date),
            (14, 4, date),
        ];
        let sizes = [(18, 4, size), (22, 4, data + is_long), (66, 4, data * block_size)];
        for (at, width, value) in
            fields.into_iter().chain(sizes).chain([(74, 2, 1), (76, 3, 0xFF_FF0F), (85, 2, file.parent)])
        {
            put(fnode, at, width, value);
        }
        let pointers = file.indirect.map_or(file.runs.clone(), |block| vec![(block, data)]);
        for (index, (first, count)) in pointers.into_iter().filter(|run| run.1 > 0).enumerate() {
            put(fnode, 26 + 5 * index, 2, count);
            put(fnode, 28 + 5 * index, 3, first);
        }
    }

    fn format(&mut self, reserve: bool, table_block: Option<usize>) {
        let Shape { block_size, size, fnode_size, is_1981, .. } = self.shape;
        let (blocks, root) = (self.used.len(), if is_1981 { 5 } else { 6 });
        let boot = self.take(0, self.blocks_for(BOOT_AREA));
        let mut next = table_block.unwrap_or(if is_1981 { boot.1 } else { blocks / 2 });
        self.table = next * block_size;
        let (table, place) = (self.whole_table(), self.block(boot));
        self.bytes[table.clone()].fill(0);
        self.bytes[place].fill(0);
        let map = blocks.div_ceil(8);
        for (fnode, size) in [table.len(), map, self.fnodes.div_ceil(8), 0, if is_1981 { 0 } else { map }]
            .into_iter()
            .enumerate()
        {
            let run = self.take(next, self.blocks_for(size));
            self.write_fnode(&File { fnode, runs: vec![run], ..File::default() }, fnode, size);
            self.maps.extend((fnode > 0 && size > 0).then_some(next * block_size..next * block_size + size));
            next += run.1;
        }
        self.bytes[384..390].copy_from_slice(b"SAMPLE");
        let label =
            [(395, 1, 4), (396, 2, block_size), (398, 4, size), (402, 2, self.fnodes), (404, 4, self.table)];
        for (at, width, value) in label.into_iter().chain([(408, 2, fnode_size), (410, 2, root)]) {
            put(&mut self.bytes, at, width, value);
        }
        self.bytes[768..896].copy_from_slice(format!("{:<128}", "VOL1      N").as_bytes());

        let mut listed = Vec::new();
        if !is_1981 {
            put(&mut self.bytes, 412, 2, block_size.min(512));
            self.write_fnode(&File { fnode: 5, runs: vec![boot], ..File::default() }, 9, BOOT_AREA);
            listed = [
                entry(1, b"R?SPACEMAP"),
                entry(2, b"R?FNODEMAP"),
                entry(4, b"R?BADBLOCKMAP"),
                entry(5, b"R?VOLUMELABEL"),
            ]
            .concat();
        }
        if reserve {
            let copy = self.blocks_for(table.len());
            let runs = vec![self.take(blocks - boot.1, boot.1), self.take(blocks - boot.1 - copy, copy)];
            self.bytes.copy_within(..BOOT_AREA, runs[0].0 * block_size);
            self.saved_table = Some(runs[1].0 * block_size);
            self.write_fnode(
                &File { fnode: root + 1, parent: root, runs, ..File::default() },
                8,
                boot.1 * block_size + table.len(),
            );
            listed.extend(entry(root + 1, b"R?SAVE"));
        }
        let runs = vec![self.take(next, 1)];
        self.files.push(File {
            fnode: root,
            parent: root,
            is_directory: true,
            content: listed,
            runs,
            ..File::default()
        });
    }

    fn add_file(&mut self, parent: usize, name: &str, pieces: usize, rng: &mut Rng) {
        let size =
            rng.usize((pieces - 1) * self.shape.block_size + 20..=(pieces + 1) * self.shape.block_size);
        self.add(parent, name, Some((0..size).map(|_| rng.u8(..)).collect()), pieces, rng);
    }

    /// With no content, a directory. Returns the new fnode.
    fn add(
        &mut self,
        parent: usize,
        name: &str,
        content: Option<Vec<u8>>,
        pieces: usize,
        rng: &mut Rng,
    ) -> usize {
        let fnode = self.next_fnode();
        let directory = self.files.iter_mut().find(|file| file.fnode == parent).unwrap();
        directory.content.extend(entry(fnode, name.as_bytes()));
        let path = format!("{}/{name}", directory.path);
        let mut file = File {
            path,
            fnode,
            parent,
            is_directory: content.is_none(),
            content: content.unwrap_or_default(),
            ..File::default()
        };
        let (blocks, longer) = (self.blocks_for(file.content.len()), rng.usize(..pieces));
        let pieces_laid = if blocks == 0 { 0 } else { pieces };
        for piece in 0..pieces_laid {
            file.runs.push(self.take_next(if piece == longer { blocks + 1 - pieces } else { 1 }));
        }
        if pieces > 8 {
            let block = self.take_next(1);
            let (place, entries) = (
                self.block(block),
                file.runs.iter().flat_map(|&(first, count)| ((first << 8 | count) as u32).to_le_bytes()),
            );
            self.bytes[place]
                .iter_mut()
                .zip(entries.chain(std::iter::repeat(0)))
                .for_each(|(cell, byte)| *cell = byte);
            file.indirect = Some(block.0);
        }
        self.files.push(file);
        fnode
    }

    fn delete_from(&mut self, first: usize) {
        for file in self.files.split_off(first) {
            let directory = self.files.iter_mut().find(|directory| directory.fnode == file.parent).unwrap();
            directory.content.truncate(directory.content.len() - 16);
            for &(first, count) in &file.runs {
                self.used[first..first + count].fill(false);
                self.next_block = self.next_block.min(first);
            }
        }
    }

    /// Writes every file, its fnode and the maps.
    fn finish(&mut self) {
        for index in 0..self.files.len() {
            while self.places(&self.files[index]).len() < self.files[index].content.len() {
                let run = self.take_next(1);
                self.files[index].runs.push(run);
            }
            let file = self.files[index].clone();
            for (at, &byte) in self.places(&file).into_iter().zip(&file.content) {
                self.bytes[at] = byte;
            }
            self.write_fnode(&file, if file.is_directory { 6 } else { 8 }, file.content.len());
        }
        let fnodes_used = self.next_fnode();
        let free_blocks = (0..self.used.len()).filter(|&block| !self.used[block]).collect();
        for (map, free) in
            self.maps.iter().zip([free_blocks, (fnodes_used..self.fnodes).collect(), Vec::new()])
        {
            self.bytes[map.clone()].fill(0);
            free.into_iter().for_each(|bit: usize| self.bytes[map.start + bit / 8] |= 1 << (bit % 8));
        }
    }

    fn back_up(&mut self) {
        self.finish();
        let table = self.whole_table();
        self.bytes.copy_within(table, self.saved_table.unwrap());
    }
}

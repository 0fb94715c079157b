//! Unix V1, PC/IX and AIX/RT volumes.

use std::ops::Range;

use super::{Body, Built, Placed, Wanted, clipped};

pub const FREE_SLOTS: usize = 50;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Flavor {
    V1,
    PcIx,
    Aix,
}

impl Flavor {
    pub const ALL: [Self; 3] = [Self::V1, Self::PcIx, Self::Aix];

    pub fn block_size(self) -> usize {
        if self == Self::Aix { 2048 } else { 512 }
    }

    fn root(self) -> usize {
        if self == Self::V1 { 41 } else { 2 }
    }

    fn inode_size(self) -> usize {
        if self == Self::V1 { 32 } else { 64 }
    }

    pub fn entry_size(self) -> usize {
        if self == Self::V1 { 10 } else { 16 }
    }

    /// A number of `width` bytes, in this flavor's byte order.
    pub fn encoded(self, width: usize, value: usize) -> Vec<u8> {
        let mut bytes = (value as u64).to_le_bytes()[..width].to_vec();
        if self == Self::Aix {
            bytes.reverse();
        }
        bytes
    }
}

struct Builder {
    flavor: Flavor,
    built: Built,
    used: Vec<bool>,
    first_data: usize,
    next_block: usize,
}

/// Lays `wanted` out over `background`, with room for at least `spare` more files. A block of zeros
/// in a file whose name starts with `sparse` becomes a hole, and a file called `last` ends the volume.
pub fn build(flavor: Flavor, background: Vec<u8>, spare: usize, wanted: &Wanted) -> Built {
    let (block_size, is_v1) = (flavor.block_size(), flavor == Flavor::V1);
    let first_data = 2 + ((flavor.root() + wanted.len() + spare) * flavor.inode_size()).div_ceil(block_size);
    let mut builder = Builder {
        flavor,
        used: (0..background.len() / block_size).map(|block| block < first_data).collect(),
        first_data,
        next_block: first_data,
        built: Built {
            name: format!("{flavor:?}"),
            bytes: background,
            block_size,
            sector_size: 512,
            type_field: 0..2,
            size_field: if is_v1 { 4..6 } else { 8..12 },
            is_big_endian: flavor == Flavor::Aix,
            ..Built::default()
        },
    };
    builder.built.bytes[..first_data * block_size].fill(0);
    let table = (2 * block_size..first_data * block_size).step_by(flavor.inode_size());
    builder.built.nodes = table.map(|at| at..at + flavor.inode_size()).collect();
    for reserved in 1..flavor.root() {
        let at = builder.built.nodes[reserved - 1].start;
        builder.put(at, 2, if is_v1 { 0o100017 } else { 0o100000 });
        builder.put(at + 2, 1, is_v1.into());
    }
    builder.lay_out(wanted);
    if is_v1 {
        builder.write_maps()
    } else {
        builder.write_superblock()
    }
    builder.built
}

fn parent_of(path: &str) -> &str {
    path.rsplit_once('/').map_or("", |(parent, _)| parent)
}

impl Builder {
    fn put(&mut self, at: usize, width: usize, value: usize) {
        let bytes = self.flavor.encoded(width, value);
        self.built.bytes[at..at + width].copy_from_slice(&bytes);
    }

    fn block(&self, block: usize) -> Range<usize> {
        block * self.built.block_size..(block + 1) * self.built.block_size
    }

    fn take(&mut self) -> usize {
        let block = (self.next_block..).find(|&block| !self.used[block]).unwrap();
        (self.used[block], self.next_block) = (true, block + 1);
        block
    }

    fn lay_out(&mut self, wanted: &Wanted) {
        let all: Wanted = [(String::new(), Body::Directory(0))].into_iter().chain(wanted.clone()).collect();
        let mut numbers = self.flavor.root()..;
        for (path, body) in &all {
            let node = match body {
                Body::Link(target) => self.built.file(target).node,
                _ => numbers.next().unwrap(),
            };
            let (node_bytes, is_directory) =
                (self.built.nodes[node - 1].clone(), matches!(body, Body::Directory(_)));
            self.built.files.push(Placed {
                path: path.clone(),
                node,
                node_bytes,
                is_directory,
                ..Placed::default()
            });
        }
        for (index, (path, body)) in all.iter().enumerate() {
            let node = self.built.files[index].node;
            let names = self.built.files.iter().filter(|file| file.node == node).count();
            match body {
                Body::File(content, pieces) => {
                    self.store(index, (0o120016, 0o100644), names, content, *pieces);
                    self.built.files[index].content = Some(content.clone());
                }
                Body::Directory(deleted) => self.store_directory(index, *deleted),
                Body::Device => {
                    self.store(index, (0, 0o020666), 1, &[], 1);
                    self.put(self.built.files[index].node_bytes.start + 12, 3, self.first_data + 1);
                }
                Body::Link(target) => {
                    let entry = self.built.files[index].entry.clone();
                    self.built.files[index] =
                        Placed { path: path.clone(), entry, ..self.built.file(target).clone() };
                }
            }
        }
    }

    fn store_directory(&mut self, index: usize, deleted: usize) {
        let (files, size) = (self.built.files.clone(), self.flavor.entry_size());
        let own = &files[index];
        let entry = |node: usize, name: &str| {
            let mut entry = [self.flavor.encoded(2, node), name.into()].concat();
            entry.resize(size, 0);
            entry
        };
        let mut content =
            [entry(own.node, "."), entry(self.built.file(parent_of(&own.path)).node, "..")].concat();
        let mut positions = Vec::new();
        for (child, file) in
            files.iter().enumerate().skip(1).filter(|(_, file)| parent_of(&file.path) == own.path)
        {
            positions.push((child, content.len()));
            content.extend(entry(file.node, &file.path[own.path.len() + 1..]));
            content.extend(entry(0, "gone").repeat(if positions.len() == 1 { deleted } else { 0 }));
        }
        let links = 2 + positions.iter().filter(|(child, _)| files[*child].is_directory).count();
        self.store(index, (0o160016, 0o040755), links, &content, 1);
        for (child, position) in positions {
            let block_size = self.built.block_size;
            let at = self.built.files[index].data[position / block_size].start + position % block_size;
            self.built.files[child].entry = at..at + size;
        }
    }

    /// `modes` is the mode on V1, and on the others.
    fn store(&mut self, index: usize, modes: (usize, usize), links: usize, content: &[u8], pieces: usize) {
        let (is_v1, block_size) = (self.flavor == Flavor::V1, self.built.block_size);
        let name = self.built.files[index].path.rsplit('/').next().unwrap().to_owned();
        let (count, resume) = (content.len().div_ceil(block_size), self.next_block);
        if name == "last" {
            self.next_block = self.used.len() - count;
        }
        let mut blocks = Vec::new();
        for (position, piece) in content.chunks(block_size).enumerate() {
            if name.starts_with("sparse") && piece.iter().all(|&byte| byte == 0) {
                blocks.push(0);
                continue;
            }
            self.next_block += usize::from((1..pieces).contains(&position));
            let block = self.take();
            self.built.bytes[block * block_size..][..piece.len()].copy_from_slice(piece);
            blocks.push(block);
        }
        if name == "last" {
            self.next_block = resume;
        }
        let data = clipped(blocks.iter().map(|&block| self.block(block)), content.len());
        self.built.files[index].data = data.into_iter().filter(|range| range.start > 0).collect();

        let (direct, width) = if is_v1 { (if count > 8 { 0 } else { 8 }, 2) } else { (10, 4) };
        let mut addresses: Vec<usize> = blocks.iter().copied().take(direct).collect();
        if count > direct {
            assert!((count - direct) * width <= block_size, "one indirect block is all that is laid out");
            let block = self.take();
            let place = self.block(block);
            self.built.bytes[place.clone()].fill(0);
            for (slot, &address) in blocks[direct..].iter().enumerate() {
                self.put(place.start + slot * width, width, address);
            }
            self.built.files[index].index.push(place.start..place.start + (count - direct) * width);
            addresses.push(block);
        }
        let at = self.built.files[index].node_bytes.start;
        let fields = match is_v1 {
            true => vec![
                (0, 2, modes.0 | if count > 8 { 0o10000 } else { 0 }),
                (2, 1, links),
                (4, 2, content.len()),
            ],
            false => vec![(0, 2, modes.1), (2, 2, links), (8, 4, content.len()), (56, 4, 450_000_000 + at)],
        };
        let (first, width) = if is_v1 { (6, 2) } else { (12, 3) };
        let addresses =
            addresses.into_iter().enumerate().map(|(slot, block)| (first + slot * width, width, block));
        fields
            .into_iter()
            .chain(addresses)
            .for_each(|(offset, width, value)| self.put(at + offset, width, value));
    }

    fn last_inode(&self) -> usize {
        self.built.files.iter().map(|file| file.node).max().unwrap()
    }

    fn write_maps(&mut self) {
        let (free_map, inode_map) = (self.used.len() / 8, 2 * (self.first_data - 2));
        self.put(0, 2, free_map);
        self.put(2 + free_map, 2, inode_map);
        for block in (0..self.used.len()).filter(|&block| !self.used[block]) {
            self.built.bytes[2 + block / 8] |= 1 << (block % 8);
        }
        for bit in 0..=self.last_inode() - 41 {
            self.built.bytes[4 + free_map + bit / 8] |= 1 << (bit % 8);
        }
        self.built.records.push(0..1024);
    }

    fn write_superblock(&mut self) {
        let (is_aix, block_size) = (self.flavor == Flavor::Aix, self.built.block_size);
        let free: Vec<usize> = (0..self.used.len()).rev().filter(|&block| !self.used[block]).collect();
        let count_width = if is_aix { 4 } else { 2 };
        let mut array = vec![0];
        for &block in &free {
            if array.len() == FREE_SLOTS {
                let at = self.block(block).start;
                self.put(at, count_width, FREE_SLOTS);
                for (slot, number) in std::mem::take(&mut array).into_iter().enumerate() {
                    self.put(at + count_width + 4 * slot, 4, number);
                }
                self.built.records.push(at..at + count_width + 4 * FREE_SLOTS);
            }
            array.push(block);
        }
        let values = [self.first_data, self.used.len(), block_size, array.len(), free.len()];
        let values = values.into_iter().chain([self.built.nodes.len() - self.last_inode()]);
        let (places, constants, array_at) = match is_aix {
            true => (
                [(14, 2), (8, 4), (12, 2), (102, 2), (96, 4), (104, 2)],
                vec![
                    (0, 4, 0xDF81_7EB2),
                    (7, 1, 3),
                    (20, 2, FREE_SLOTS),
                    (22, 2, 40),
                    (24, 2, 200),
                    (26, 2, 120),
                ],
                200,
            ),
            false => (
                [(0, 2), (2, 4), (422, 2), (6, 2), (426, 4), (430, 2)],
                vec![(504, 4, 0xFD18_7E20), (508, 4, 1)],
                8,
            ),
        };
        let fields = places.into_iter().zip(values).map(|((at, width), value)| (at, width, value));
        let slots = array.into_iter().enumerate().map(|(slot, block)| (array_at + 4 * slot, 4, block));
        for (at, width, value) in fields.chain(constants).chain(slots) {
            self.put(block_size + at, width, value);
        }
        self.built.records.insert(0, block_size..block_size + 512);
    }
}

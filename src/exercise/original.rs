//! The volume of an exercise before it is damaged: which files it has, and where they lie.

use super::dice::Dice;
use super::layout::{self, BLOCK_COUNT, BLOCK_SIZE, System, offset_of};
use super::texts::{self, FOLDERS, Subject};
use crate::volume::{BlockNo, NodeNo};

const DIRECTORIES: usize = 3;
const FILES_IN_DIRECTORY: usize = 3;
/// The blocks of a file that lies in one run.
const PLAIN_BLOCKS: usize = 2;

/// A file or a directory.
#[derive(Default)]
pub struct File {
    pub path: String,
    pub name: &'static str,
    pub node: NodeNo,
    pub parent: NodeNo,
    pub is_directory: bool,
    /// Its blocks lie anywhere, in any order. Those of any other file are one run.
    pub is_scattered: bool,
    pub content: Vec<u8>,
    pub blocks: Vec<BlockNo>,
    /// One iRMX file is long, and lists its blocks in this one.
    pub indirect: Option<BlockNo>,
    /// Where its entry starts in its directory's only block.
    pub entry_offset: usize,
    /// Seconds since 1970.
    pub date: u32,
}

pub struct Original {
    pub system: System,
    pub serial: u32,
    /// The root comes first, and each directory before what it lists.
    pub files: Vec<File>,
    /// The free blocks that hold an old version of the first of [`Self::scattered`].
    pub draft: Vec<BlockNo>,
    pub bytes: Vec<u8>,
}

/// Something that needs neighbouring blocks. A number is a place in [`Original::files`].
enum Piece {
    WholeFile(usize),
    OneBlock(usize, usize),
    Indirect(usize),
    OfDraft(usize),
}

impl Original {
    pub fn new(system: System, dice: &mut Dice) -> Self {
        let (serial, bytes) = (dice.number(100_000..1_000_000), vec![0; BLOCK_COUNT as usize * BLOCK_SIZE]);
        let mut original = Self { system, serial, files: Vec::new(), draft: Vec::new(), bytes };
        let draft = original.write_files(dice);
        original.list_files();
        original.place_files(draft.len().div_ceil(BLOCK_SIZE), dice);

        let contents = original.files.iter().map(|file| (&file.blocks, &file.content));
        for (blocks, content) in contents.chain([(&original.draft, &draft)]) {
            for (&block, piece) in blocks.iter().zip(content.chunks(BLOCK_SIZE)) {
                original.bytes[offset_of(block)..][..piece.len()].copy_from_slice(piece);
            }
        }
        layout::write_structures(&mut original);
        original
    }

    /// Chooses the tree and writes its texts. Returns the old draft.
    fn write_files(&mut self, dice: &mut Dice) -> Vec<u8> {
        // The dates fall between May and November of 1984.
        const DATES: std::ops::Range<u32> = 454_000_000..470_000_000;
        let (root, line_end) = (self.system.root(), self.system.line_end());
        let mut nodes = dice.shuffled(root.0 + 1..self.system.node_end());
        let mut new_file = |above: &str, name, parent, dice: &mut Dice| File {
            path: format!("{above}/{name}"),
            name,
            node: NodeNo(nodes.remove(0)),
            parent,
            date: dice.number(DATES),
            ..File::default()
        };
        let (path, date) = ("/".to_owned(), DATES.start);
        self.files.push(File { path, node: root, parent: root, is_directory: true, date, ..File::default() });
        let mut readme = new_file("", "readme", root, dice);
        let mut draft = None;
        for folder in dice.shuffled(&FOLDERS).into_iter().take(DIRECTORIES) {
            let directory = File { is_directory: true, ..new_file("", folder.name, root, dice) };
            let (above, parent) = (directory.path.clone(), directory.node);
            self.files.push(directory);
            let subjects: Vec<&Subject> = dice.shuffled(&folder.subjects);
            let scattered = dice.number(0..FILES_IN_DIRECTORY as u32) as usize;
            for (index, subject) in subjects.into_iter().take(FILES_IN_DIRECTORY).enumerate() {
                let mut file = new_file(&above, subject.name, parent, dice);
                file.is_scattered = index == scattered;
                let blocks = if file.is_scattered { dice.number(3..5) as usize } else { PLAIN_BLOCKS };
                file.content = subject.write(&file.path, blocks, line_end, dice);
                if file.is_scattered && draft.is_none() {
                    draft = Some(subject.write(&file.path, PLAIN_BLOCKS, line_end, dice));
                }
                self.files.push(file);
            }
        }
        readme.content = texts::readme(self.serial, self.data_files().map(|file| &*file.path), line_end);
        self.files.push(readme);
        draft.unwrap_or_default()
    }

    /// Gives each directory its entries.
    fn list_files(&mut self) {
        for index in 0..self.files.len() {
            let File { node, parent, name, is_directory, .. } = self.files[index];
            if is_directory {
                self.files[index].content = self.system.first_entries(node, parent);
            }
            let Some(above) = self.files[..index].iter_mut().find(|it| it.node == parent) else { continue };
            let offset = above.content.len();
            above.content.extend(self.system.entry(node, name));
            self.files[index].entry_offset = offset;
        }
    }

    fn place_files(&mut self, draft_blocks: usize, dice: &mut Dice) {
        let mut pieces: Vec<Piece> = (0..draft_blocks).map(Piece::OfDraft).collect();
        self.draft = vec![BlockNo(0); draft_blocks];
        for (index, file) in self.files.iter_mut().enumerate() {
            file.blocks = vec![BlockNo(0); file.content.len().div_ceil(BLOCK_SIZE)];
            if file.is_scattered {
                pieces.extend((0..file.blocks.len()).map(|position| Piece::OneBlock(index, position)));
            } else if index > 0 {
                pieces.push(Piece::WholeFile(index));
            }
        }
        if self.system == System::Irmx {
            pieces.extend(self.files.iter().rposition(|file| file.is_scattered).map(Piece::Indirect));
        }

        let mut next = self.system.first_data_block();
        for piece in [Piece::WholeFile(0)].into_iter().chain(dice.shuffled(pieces)) {
            let places = match piece {
                Piece::WholeFile(index) => &mut self.files[index].blocks[..],
                Piece::OneBlock(index, position) => &mut self.files[index].blocks[position..=position],
                Piece::Indirect(index) => std::slice::from_mut(self.files[index].indirect.insert(BlockNo(0))),
                Piece::OfDraft(position) => &mut self.draft[position..=position],
            };
            for place in places {
                *place = BlockNo(next);
                next += 1;
            }
            next += u32::from(dice.one_in(4));
        }
    }

    pub fn data_files(&self) -> impl Iterator<Item = &File> {
        self.files.iter().filter(|file| !file.is_directory)
    }

    /// The files that may be damaged. /readme is not among them, since it is evidence.
    pub fn targets(&self) -> impl Iterator<Item = &File> {
        self.data_files().filter(|file| file.parent != self.system.root())
    }

    /// There is one in each directory. The last is the long file of an iRMX volume.
    pub fn scattered(&self) -> Vec<&File> {
        self.targets().filter(|file| file.is_scattered).collect()
    }

    pub fn directory_of(&self, file: &File) -> &File {
        self.files.iter().find(|it| it.node == file.parent).unwrap_or(&self.files[0])
    }

    pub fn listed_by(&self, directory: &File) -> Vec<&File> {
        self.files[1..].iter().filter(|file| file.parent == directory.node).collect()
    }

    /// The other files in a file's directory.
    pub fn neighbours(&self, file: &File) -> Vec<&File> {
        self.targets().filter(|it| it.parent == file.parent && it.node != file.node).collect()
    }

    /// In rising order.
    pub fn free_blocks(&self) -> Vec<BlockNo> {
        let used: Vec<&BlockNo> =
            self.files.iter().flat_map(|it| it.blocks.iter().chain(&it.indirect)).collect();
        let data = (self.system.first_data_block()..BLOCK_COUNT).map(BlockNo);
        data.filter(|block| !used.contains(&block)).collect()
    }

    /// In rising order.
    pub fn free_nodes(&self) -> Vec<NodeNo> {
        let numbers = (self.system.root().0..self.system.node_end()).map(NodeNo);
        numbers.filter(|&number| self.files.iter().all(|file| file.node != number)).collect()
    }
}

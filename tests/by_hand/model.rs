//! What a volume should hold, worked out from what each command says that it does.

use std::collections::{BTreeMap, BTreeSet};

use diskverify::Volume;

use crate::volumes::Built;
use crate::workshop::{blocks_of, read};

pub type Id = usize;
pub const ROOT: Id = 0;

#[derive(Debug, Clone, Default)]
pub struct File {
    /// `None` for a data file.
    pub entries: Option<BTreeMap<String, Id>>,
    /// Its fnode or i-node, once that is known.
    pub number: Option<usize>,
    /// Its blocks, unless the program chose them. `bytes` then has all of them, and not only `size` bytes.
    pub blocks: Option<Vec<usize>>,
    pub bytes: Vec<u8>,
    pub size: usize,
    pub doubts: BTreeSet<String>,
}

impl File {
    pub fn directory() -> Self {
        Self { entries: Some(BTreeMap::new()), ..Self::default() }
    }

    pub fn holding(bytes: Vec<u8>) -> Self {
        Self { size: bytes.len(), bytes, ..Self::default() }
    }
}

/// One name, with the directory that has it.
#[derive(Debug, Clone)]
pub struct Name {
    pub path: String,
    pub directory: Id,
    pub name: String,
    pub id: Id,
}

#[derive(Debug, Clone)]
pub struct Model {
    pub files: Vec<File>,
    /// The files that `unlink` has left without a name.
    pub nameless: Vec<Id>,
    pub block_size: usize,
}

impl Model {
    pub fn of(built: &Built) -> Self {
        let mut model =
            Self { files: vec![File::directory()], nameless: Vec::new(), block_size: built.block_size };
        let mut ids = BTreeMap::from([(built.files[0].node, ROOT)]);
        for placed in built.files[1..].iter().filter(|placed| !placed.path.starts_with("/R?")) {
            let (above, name) = placed.path.rsplit_once('/').unwrap();
            let id = *ids.entry(placed.node).or_insert_with(|| {
                let mut file = placed.content.clone().map_or_else(File::directory, File::holding);
                if !placed.is_directory {
                    let blocks = blocks_of(built, placed);
                    file.bytes = model.content_of(&blocks, &built.bytes);
                    file.blocks = Some(blocks);
                }
                model.files.push(File { number: Some(placed.node), ..file });
                model.files.len() - 1
            });
            model.entries(ids[&built.file(above).node]).insert(name.to_owned(), id);
        }
        model
    }

    pub fn content_of(&self, blocks: &[usize], image: &[u8]) -> Vec<u8> {
        blocks
            .iter()
            .flat_map(|block| &image[block * self.block_size..][..self.block_size])
            .copied()
            .collect()
    }

    pub fn is_directory(&self, id: Id) -> bool {
        self.files[id].entries.is_some()
    }

    pub fn entries(&mut self, directory: Id) -> &mut BTreeMap<String, Id> {
        self.files[directory].entries.as_mut().unwrap()
    }

    pub fn find(&self, directory: Id, name: &str) -> Option<Id> {
        self.files[directory].entries.as_ref()?.get(name).copied()
    }

    pub fn add(&mut self, directory: Id, name: &str, file: File) -> Id {
        let id = self.files.len();
        self.files.push(file);
        self.entries(directory).insert(name.to_owned(), id);
        id
    }

    /// Every name under a directory, whose own path is `path`.
    pub fn names_under(&self, directory: Id, path: &str) -> Vec<Name> {
        let mut names = Vec::new();
        for (name, &id) in self.files[directory].entries.iter().flatten() {
            let path = format!("{path}/{name}");
            names.push(Name { path: path.clone(), directory, name: name.clone(), id });
            names.extend(self.names_under(id, &path));
        }
        names
    }

    pub fn names(&self) -> Vec<Name> {
        self.names_under(ROOT, "")
    }

    /// How many entries name a file, those in nameless directories included.
    pub fn links(&self, id: Id) -> usize {
        let tops = self.nameless.iter().chain([&ROOT]);
        tops.flat_map(|&top| self.names_under(top, "")).filter(|name| name.id == id).count()
    }

    /// Moves a file or a directory. `false` if `mv` has to refuse.
    pub fn rename(&mut self, id: Id, from: Option<&Name>, directory: Id, name: &str) -> bool {
        let is_loop = id == directory || self.names_under(id, "").iter().any(|below| below.id == directory);
        let stays = from.is_some_and(|from| (from.directory, from.name.as_str()) == (directory, name));
        let clashes =
            self.find(directory, name).is_some_and(|old| self.is_directory(old) || self.is_directory(id));
        if is_loop || stays || clashes {
            return false;
        }
        match from {
            Some(from) => drop(self.entries(from.directory).remove(&from.name)),
            None => self.nameless.retain(|&other| other != id),
        }
        self.entries(directory).insert(name.to_owned(), id);
        true
    }

    /// Stores host content under a name, as `put` does. `false` if it has to refuse.
    pub fn put(&mut self, directory: Id, name: &str, bytes: Vec<u8>) -> bool {
        match self.find(directory, name) {
            Some(id) if self.is_directory(id) => return false,
            Some(id) => self.files[id] = File { number: self.files[id].number, ..File::holding(bytes) },
            None => drop(self.add(directory, name, File::holding(bytes))),
        }
        true
    }

    /// Changes one block, in each file that has it.
    pub fn write_block(&mut self, block: usize, bytes: &[u8]) {
        for file in &mut self.files {
            if let Some(index) = file.blocks.iter().flatten().position(|&own| own == block) {
                file.bytes[index * self.block_size..][..self.block_size].copy_from_slice(bytes);
            }
        }
    }

    /// The first way in which a volume differs from the model.
    pub fn difference(&self, volume: &Volume) -> Option<String> {
        let root = Name { path: String::new(), directory: ROOT, name: String::new(), id: ROOT };
        for Name { path, id, .. } in [root].into_iter().chain(self.names()) {
            let file = &self.files[id];
            let Ok(found) = volume.metadata(&format!("{path}/")) else {
                return Some(format!("{path} is missing"));
            };
            let doubts: BTreeSet<String> =
                found.reasons.into_iter().filter(|it| it.starts_with("odd")).collect();
            if doubts != file.doubts {
                return Some(format!("{path} has the doubts {doubts:?}, not {:?}", file.doubts));
            }
            let Some(entries) = &file.entries else {
                if read(volume, &path).as_deref() != Some(&file.bytes[..file.size]) {
                    return Some(format!("{path} has other bytes"));
                }
                continue;
            };
            let listed = volume.read_dir(&format!("{path}/")).unwrap().map(|entry| entry.name().to_owned());
            let listed: BTreeSet<String> =
                listed.filter(|name| !name.starts_with("R?") && name != "lost+found").collect();
            if !listed.iter().eq(entries.keys()) {
                return Some(format!("{path}/ lists {listed:?}, not {:?}", entries.keys()));
            }
        }
        None
    }
}

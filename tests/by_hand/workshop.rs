//! A volume of each kind, open in a session with a history on the host.

use std::fs;
use std::io::Read;
use std::ops::Range;
use std::path::PathBuf;

use diskverify::{Grade, Reply, Session, Status, Volume};
use fastrand::Rng;
use tempfile::TempDir;

use crate::volumes::content::opaque;
use crate::volumes::irmx::{self, Shape};
use crate::volumes::unix::{self, Flavor};
use crate::volumes::{Body, Built, Placed, Wanted};

const BLOCKS: usize = 400;
const SPARE_NODES: usize = 60;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Irmx1981,
    Irmx,
    IrmxWithBackup,
    Unix(Flavor),
}

impl Kind {
    pub const ALL: [Self; 6] = [
        Self::Irmx1981,
        Self::Irmx,
        Self::IrmxWithBackup,
        Self::Unix(Flavor::V1),
        Self::Unix(Flavor::PcIx),
        Self::Unix(Flavor::Aix),
    ];

    pub fn is_unix(self) -> bool {
        matches!(self, Self::Unix(_))
    }

    /// `/long` has an indirect block, and on Unix `/again` is a second name of `/dir/two`.
    pub fn build(self, rng: &mut Rng) -> Built {
        let block = match self {
            Self::Irmx1981 => 128,
            Self::Irmx | Self::IrmxWithBackup => 256,
            Self::Unix(flavor) => flavor.block_size(),
        };
        let mut file = |length, pieces| Body::File(opaque(length, rng), pieces);
        let files = [
            ("/first", file(3 * block + 9, 1)),
            ("/dir", Body::Directory(0)),
            ("/dir/one", file(block / 2, 1)),
            ("/dir/two", file(2 * block + 1, 2)),
            ("/dir/sub", Body::Directory(0)),
            ("/dir/sub/deep", file(block + 20, 1)),
            ("/long", file(12 * block - 7, 10)),
            ("/other", file(2 * block, 1)),
        ];
        let mut wanted: Wanted = files.map(|(path, body)| (path.to_owned(), body)).into();
        let background = vec![0; BLOCKS * block];
        if let Self::Unix(flavor) = self {
            wanted.push(("/again".into(), Body::Link("/dir/two".into())));
            return unix::build(flavor, background, SPARE_NODES, &wanted);
        }
        let is_1981 = self == Self::Irmx1981;
        let shape = Shape { block_size: block, size: BLOCKS * block, fnode_size: 90, is_1981, filler: 0 };
        irmx::Volume::holding(shape, background, SPARE_NODES, self == Self::IrmxWithBackup, &wanted)
    }
}

/// A number as a command takes it.
pub fn hex(number: usize) -> String {
    format!("0{number:X}")
}

pub fn blocks_of(built: &Built, file: &Placed) -> Vec<usize> {
    let blocks = |bytes: &Range<usize>| bytes.start / built.block_size..bytes.end.div_ceil(built.block_size);
    file.data.iter().flat_map(blocks).collect()
}

pub fn listed(blocks: &[usize]) -> String {
    blocks.iter().map(|&block| hex(block)).collect::<Vec<_>>().join(" ")
}

/// A file's bytes, whatever its grade.
pub fn read(volume: &Volume, path: &str) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    volume.open_file(path).ok()?.read_to_end(&mut bytes).ok()?;
    Some(bytes)
}

pub struct Workshop {
    session: Session,
    folder: TempDir,
    /// All that has been typed and printed, for a failure's message.
    pub log: String,
}

impl Workshop {
    pub fn new(name: &str, bytes: &[u8]) -> Self {
        let folder = TempDir::new().unwrap();
        fs::write(folder.path().join("v.img"), bytes).unwrap();
        Self {
            session: Session::open(folder.path().join("v.img")).unwrap(),
            folder,
            log: format!("{name}\n"),
        }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn bytes(&self) -> Vec<u8> {
        fs::read(self.path("v.img")).unwrap()
    }

    /// The image as a later run would find it, with its history.
    pub fn volume(&self) -> Volume {
        let copy = self.path("copy.img");
        fs::copy(self.path("v.img"), &copy).unwrap();
        if fs::copy(self.path("v.img.undo"), self.path("copy.img.undo")).is_err() {
            let _ = fs::remove_file(self.path("copy.img.undo"));
        }
        Volume::open(copy).unwrap()
    }

    pub fn answer(&mut self, line: &str, answer: &str) -> Reply {
        let reply = self.session.run_with_answers(line, &[answer; 4]);
        self.log += &format!("*{line}\n{}", reply.output);
        reply
    }

    /// Runs a command that only looks, and leaves it out of the log.
    pub fn look(&mut self, line: &str) -> String {
        self.session.run(line).output
    }

    #[track_caller]
    pub fn ok(&mut self, line: &str) -> String {
        let reply = self.answer(line, "y");
        assert_eq!(reply.status, Status::Done, "{}", self.log);
        reply.output
    }

    /// Checks that a command fails, says why, and changes nothing.
    #[track_caller]
    pub fn refuses(&mut self, line: &str, why: &str) {
        let before = (self.bytes(), self.steps());
        let reply = self.answer(line, "n");
        assert!(reply.status == Status::Failed && reply.output.contains(why), "{}", self.log);
        assert!(before == (self.bytes(), self.steps()), "{}", self.log);
    }

    pub fn steps(&mut self) -> usize {
        self.look("history").lines().count() - 1
    }

    pub fn free_blocks(&mut self, among: impl Iterator<Item = usize>, count: usize) -> Vec<usize> {
        among
            .filter(|&block| self.look(&format!("owner {}", hex(block))).ends_with(": free\n"))
            .take(count)
            .collect()
    }

    #[track_caller]
    pub fn assert_sound(&self) {
        assert_eq!(self.volume().verify().unwrap(), [], "{}", self.log);
    }

    #[track_caller]
    pub fn assert_holds(&self, path: &str, file: &Placed) {
        assert!(read(&self.volume(), path) == file.content, "{path}: {}", self.log);
    }

    #[track_caller]
    pub fn assert_grade(&self, path: &str, grade: Grade) {
        let file = self.volume().metadata(path).unwrap();
        assert_eq!(file.grade, grade, "{path}: {:?}: {}", file.reasons, self.log);
    }
}

/// Calls `test` with a volume of each kind, once `damage` has been done to its bytes.
pub fn on_each_kind(damage: impl Fn(&Built, &mut [u8]), test: impl Fn(Kind, &Built, &mut Workshop)) {
    for kind in Kind::ALL {
        let built = kind.build(&mut Rng::with_seed(20));
        let mut bytes = built.bytes.clone();
        damage(&built, &mut bytes);
        let mut workshop = Workshop::new(&format!("{kind:?}"), &bytes);
        test(kind, &built, &mut workshop);
        workshop.ok("undo all");
        assert!(workshop.bytes() == bytes, "{}", workshop.log);
    }
}

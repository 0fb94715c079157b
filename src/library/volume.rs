//! A volume that is only read.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::fmt;
use std::path::Path;

use super::example::example;
use super::{DirEntry, File, Finding, Metadata, OpenOptions};
use crate::error::{Error, Result};
use crate::facts::Facts;
use crate::image::Image;
use crate::language::Passes;
use crate::open::{self, Depth, Opened};
use crate::render::remarks;
use crate::text::{escape, unescape};
use crate::volume::extract::{self, Extraction, Job, JobKind};
use crate::volume::finding::Pass;
use crate::volume::recovery::remark::Grade;
use crate::volume::recovery::salvage::Salvage;
use crate::volume::tree::ItemId;
use crate::watch::Unwatched;

/// A volume, as well as it can be read. Nothing is ever written to its image.
///
/// It shows what `extract` would copy out: a lost label is searched for, damage is worked round, and
/// whatever has lost its name is in `/lost+found`. Paths have `/` between names, and `\xNN` for a byte that is
/// not printable ASCII. On iRMX, their case does not matter.
#[doc = example!(
    "use diskverify::{Grade, Volume};",
    "",
    "let volume = Volume::open(\"disk.img\")?;",
    "for entry in volume.read_dir(\"/doc\")? {",
    "    assert_eq!(entry.metadata()?.grade, Grade::Whole);",
    "    assert_eq!(volume.read(entry.path())?, b\"hello\\n\");",
    "}",
)]
pub struct Volume {
    image: Image,
    opened: Opened,
    pub(crate) salvage: Salvage,
    pub(crate) extraction: Extraction<'static>,
    name: Option<String>,
    notes: Vec<String>,
    ignores_case: bool,
    index: OnceCell<Index>,
}

/// The jobs of the extraction, by directory and name. `None` is the root.
#[derive(Default)]
struct Index {
    children: HashMap<Option<usize>, Vec<(String, usize)>>,
    by_name: HashMap<(Option<usize>, String), usize>,
}

impl Volume {
    /// Opens an image file of any container, or a zip that holds just one volume. See [`OpenOptions`] for more.
    #[doc = example!(
        "use diskverify::{ErrorKind, Volume};",
        "",
        "assert_eq!(Volume::open(\"disk.img\")?.kind(), \"irmx\");",
        "assert_eq!(Volume::open(\"absent.img\").unwrap_err().kind(), ErrorKind::NotFound);",
    )]
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        OpenOptions::new().open(path)
    }

    /// Opens an image that is held in memory.
    #[doc = example!(
        "use diskverify::{ErrorKind, Volume};",
        "",
        "assert_eq!(Volume::from_bytes(std::fs::read(\"disk.img\")?)?.name(), Some(\"WORK\"));",
        "assert_eq!(Volume::from_bytes(vec![0; 8192]).unwrap_err().kind(), ErrorKind::NoFileSystem);",
    )]
    pub fn from_bytes(bytes: Vec<u8>) -> Result<Self> {
        OpenOptions::new().open_bytes(bytes)
    }

    pub(crate) fn of(mut image: Image, options: open::Options) -> Result<Self> {
        let opened = open::open(&image, options, Depth::Full, &Unwatched)?;
        opened.apply(&mut image);
        Self::of_opened(image, opened)
    }

    /// `image` reads as `opened` says.
    pub(crate) fn of_opened(image: Image, opened: Opened) -> Result<Self> {
        let facts = Facts { image: &image, opened: &opened };
        let salvage = facts.salvage(&facts.examined()?, &Unwatched)?;
        let (extraction, ignores_case) = facts.inspect(|fs| {
            Ok((extract::plan(fs, &salvage, ItemId::ROOT).into_owned(), fs.directory_format().ignores_case))
        })?;
        let (name, notes) = (facts.volume_name(), facts.all_notes());
        Ok(Self { image, opened, salvage, extraction, name, notes, ignores_case, index: OnceCell::new() })
    }

    /// The file system: `irmx`, `v1`, `pcix` or `aix`.
    #[doc = example!("assert_eq!(diskverify::Volume::open(\"disk.img\")?.kind(), \"irmx\");")]
    pub fn kind(&self) -> &'static str {
        self.opened.kind().name()
    }

    /// The name in its label or superblock, if it has one.
    #[doc = example!("assert_eq!(diskverify::Volume::open(\"disk.img\")?.name(), Some(\"WORK\"));")]
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref().filter(|name| !name.is_empty())
    }

    /// What was detected or assumed on opening it, in words for people. A plain, sound image has none.
    #[doc = example!(
        "let mut bytes = std::fs::read(\"disk.img\")?;",
        "bytes.splice(0..0, [0; 512]);",
        "let volume = diskverify::Volume::from_bytes(bytes)?;",
        "assert!(volume.notes()[0].contains(\"starts at byte 512\"));",
    )]
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The entries of a directory, lost files included. There are none for `.`, `..` or iRMX's system files.
    #[doc = example!(
        "let volume = diskverify::Volume::open(\"damaged.img\")?;",
        "let paths: Vec<String> = volume.read_dir(\"/\")?.map(|entry| entry.path().to_owned()).collect();",
        "assert_eq!(paths, [\"/doc\", \"/lost+found\"]);",
    )]
    pub fn read_dir<'a>(&'a self, path: &str) -> Result<impl Iterator<Item = DirEntry<'a>> + use<'a>> {
        let directory = self.find(path)?;
        if directory.is_some_and(|job| !self.extraction.jobs[job].node.is_directory()) {
            return Err(Error::invalid(format!("{path} is not a directory")).note("use read or open_file"));
        }
        let prefix: String =
            path.split('/').filter(|name| !name.is_empty()).map(|name| format!("/{name}")).collect();
        let children = self.index().children.get(&directory).into_iter().flatten();
        Ok(children.map(move |(name, job)| DirEntry {
            volume: self,
            job: *job,
            path: format!("{prefix}/{name}"),
        }))
    }

    /// What is known of a file or a directory. A file is read to grade it, if its format can be checked.
    #[doc = example!(
        "use diskverify::{Grade, Volume};",
        "",
        "let metadata = Volume::open(\"damaged.img\")?.metadata(\"/doc/notes.txt\")?;",
        "assert_eq!((metadata.len, metadata.grade), (6, Grade::Partial));",
        "assert_eq!(metadata.gaps, [0..6]);",
    )]
    pub fn metadata(&self, path: &str) -> Result<Metadata> {
        self.metadata_of(self.find(path)?)
    }

    /// The bytes of a file that is graded whole. Any other gives [`ErrorKind::Damaged`](crate::ErrorKind::Damaged),
    /// so that wrong bytes cannot pass unnoticed: [`open_file`](Self::open_file) reads those.
    #[doc = example!(
        "use diskverify::{ErrorKind, Volume};",
        "",
        "assert_eq!(Volume::open(\"disk.img\")?.read(\"/DOC/notes.txt\")?, b\"hello\\n\");",
        "assert_eq!(Volume::open(\"damaged.img\")?.read(\"/doc/notes.txt\").unwrap_err().kind(), ErrorKind::Damaged);",
    )]
    pub fn read(&self, path: &str) -> Result<Vec<u8>> {
        let file = self.open_file(path)?;
        match file.metadata() {
            Metadata { grade: Grade::Whole, len, .. } => self.bytes_of(file.job, 0..*len),
            metadata => Err(not_whole(path, metadata).note("open_file reads what there is of it")),
        }
    }

    /// Opens a file of any grade but lost, to be read in pieces. Its gaps read as zeros.
    #[doc = example!(
        "let volume = diskverify::Volume::open(\"disk.img\")?;",
        "let copied = std::io::copy(&mut volume.open_file(\"/doc/notes.txt\")?, &mut std::io::sink())?;",
        "assert_eq!(copied, 6);",
    )]
    pub fn open_file(&self, path: &str) -> Result<File<'_>> {
        let job = self.find(path)?;
        let metadata = self.metadata_of(job)?;
        match job {
            _ if metadata.grade == Grade::Lost => {
                Err(not_whole(path, &metadata).note("its data may be in /lost+found"))
            }
            Some(job) if metadata.is_file() => Ok(File { volume: self, job, metadata, position: 0 }),
            _ => Err(Error::invalid(format!("{path} is not a file"))
                .note("read_dir lists a directory, and a device has no content")),
        }
    }

    /// Everything that `verify all` and `verify contents` find. Of one kind, at most 65,536 are given.
    #[doc = example!(
        "use diskverify::Volume;",
        "",
        "assert!(Volume::open(\"disk.img\")?.verify()?.is_empty());",
        "let findings = Volume::open(\"damaged.img\")?.verify()?;",
        "assert_eq!((findings[0].code, findings[0].path.as_deref()), (\"invalid-block\", Some(\"/doc/notes.txt\")));",
    )]
    pub fn verify(&self) -> Result<Vec<Finding>> {
        let facts = self.facts();
        let mut passes = facts.verify(Passes::ALL, &Unwatched)?.passes;
        passes.push(facts.verify_contents(&facts.examined()?, Passes::CONTENTS, &Unwatched)?);
        Ok(passes.iter().flat_map(Pass::findings).map(Finding::of).collect())
    }

    pub(crate) fn facts(&self) -> Facts<'_> {
        Facts { image: &self.image, opened: &self.opened }
    }

    pub(super) fn bytes_of(&self, job: usize, range: std::ops::Range<u64>) -> Result<Vec<u8>> {
        let job = &self.extraction.jobs[job];
        self.facts().inspect(|fs| {
            // The host may fail to read what the plan took for good.
            let is_known = |gap: &crate::volume::content::FileGap| {
                job.kind == JobKind::Blocks
                    || job.verdict.gaps.iter().any(|known| known.bytes.contains(&gap.bytes.start))
            };
            let bytes = job.read(fs, range.clone());
            match fs.content(&job.node).gaps(range).iter().find(|gap| !is_known(gap)) {
                Some(gap) => Err(Error::damaged(format!(
                    "byte {} of the file is {}",
                    gap.bytes.start,
                    remarks::gap_cause(gap)
                ))
                .note("open the volume again to grade it afresh")),
                None => Ok(bytes),
            }
        })
    }

    pub(super) fn metadata_of(&self, job: Option<usize>) -> Result<Metadata> {
        self.facts().inspect(|fs| {
            let mut job = job.map_or_else(
                || Job::of_item(fs, &self.salvage, ItemId::ROOT),
                |job| self.extraction.jobs[job].clone(),
            );
            job.inspect(fs, false, &Unwatched)?;
            Ok(Metadata::of(fs, &self.salvage, &job))
        })
    }

    fn key(&self, directory: Option<usize>, name: &str) -> (Option<usize>, String) {
        let name = name_as_text(&unescape(name));
        (directory, if self.ignores_case { name.to_ascii_lowercase() } else { name })
    }

    fn find(&self, path: &str) -> Result<Option<usize>> {
        let step =
            |directory, name| self.index().by_name.get(&self.key(directory, name)).map(|&job| Some(job));
        let found = path.split('/').filter(|name| !name.is_empty()).try_fold(None, step);
        found.ok_or_else(|| {
            Error::not_found(format!("{path}, file not found")).note("read_dir lists a directory")
        })
    }

    /// As in `extract`, the later of two files with one name gets `~2`. A lost file counts as the later.
    fn index(&self) -> &Index {
        self.index.get_or_init(|| {
            let mut index = Index::default();
            let mut jobs = Vec::from_iter(self.extraction.jobs.iter().enumerate());
            jobs.retain(|(_, job)| job.kind != JobKind::Item(ItemId::ROOT));
            jobs.sort_by_key(|(_, job)| job.verdict.grade == Grade::Lost);
            for (number, job) in jobs {
                let mut name = match job.kind {
                    JobKind::Item(id) if !(job.node.is_directory() && job.renamed) => {
                        name_as_text(self.salvage.survey.tree.item(id).entry.name.as_bytes())
                    }
                    _ => job.host_path.file_name().unwrap_or_default().to_string_lossy().into_owned(),
                };
                let siblings = index.children.entry(job.parent).or_default();
                for twin in [2].into_iter().chain(siblings.len() + 1..) {
                    if !index.by_name.contains_key(&self.key(job.parent, &name)) {
                        break;
                    }
                    name = format!("{}~{twin}", name.split('~').next().unwrap_or_default());
                }
                index.by_name.insert(self.key(job.parent, &name), number);
                siblings.push((name, number));
            }
            index.children.values_mut().for_each(|siblings| siblings.sort_by_key(|&(_, number)| number));
            index
        })
    }
}

/// One part of a path, which no host could take for a way out of a folder.
fn name_as_text(name: &[u8]) -> String {
    match name {
        [] => r"\x00".into(),
        b"." | b".." => r"\x2E".repeat(name.len()),
        _ => escape(name).replace('/', r"\x2F"),
    }
}

fn not_whole(path: &str, metadata: &Metadata) -> Error {
    Error::damaged(format!("{path} is {}: {}", metadata.grade_in_words, metadata.reasons.join("; ")))
}

impl fmt::Debug for Volume {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Volume")
            .field("kind", &self.kind())
            .field("name", &self.name())
            .finish_non_exhaustive()
    }
}

//! Sound volumes of every standard geometry, captured badly in every known way and in random ones. What
//! comes out is compared with the files that went in.
//!
//! An ordinary run gives each test two of the disks, in turn. `CAPTURE_ROUNDS=N` gives each all of them, with
//! N sets of seeds.

mod damaged;
mod dumps;
mod ids;
mod omissions;
mod orders;
mod samples;
mod shuffles;
mod slips;

use std::ops::{AddAssign, Range};

use fastrand::Rng;

use crate::session::Status;
use crate::sweep::outcome::{Row, Subject};
use samples::{DISKS, Disk, Sample};

const USUAL_DISKS: usize = 2;

/// Samples, each with a generator of its own. A volume differs from one `test` to the next.
fn cases(test: u64) -> impl Iterator<Item = (Sample, Rng)> {
    cases_on(test, |_| true)
}

fn cases_on(test: u64, is_wanted: fn(&Disk) -> bool) -> impl Iterator<Item = (Sample, Rng)> {
    let rounds =
        std::env::var("CAPTURE_ROUNDS").ok().map(|it| it.parse().expect("CAPTURE_ROUNDS is a number"));
    let mut disks: Vec<usize> = (0..DISKS.len()).filter(|&index| is_wanted(&DISKS[index].1)).collect();
    if rounds.is_none() {
        let count = disks.len();
        disks = (0..USUAL_DISKS.min(count)).map(|turn| disks[(test as usize + 3 * turn) % count]).collect();
    }
    (0..rounds.unwrap_or(1)).flat_map(move |round: u64| {
        disks.clone().into_iter().map(move |index| {
            let mut rng = Rng::with_seed(test << 32 | round << 8 | index as u64);
            let mut sample = samples::build(index, &mut rng);
            sample.built.name += &format!(", round {round}");
            (sample, rng)
        })
    })
}

/// Of the files that a fault did not touch.
#[derive(Debug, Clone, Copy, Default)]
struct Tally {
    untouched: usize,
    right: usize,
    whole: usize,
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.untouched += other.untouched;
        self.right += other.right;
        self.whole += other.whole;
    }
}

impl Tally {
    /// Each floor is the lower of the rates in an ordinary run and in ten rounds, rounded down.
    fn assert_at_least(self, what: &str, right_percent: usize, whole_percent: usize) {
        let Self { untouched, right, whole } = self;
        println!("{what}: of {untouched} untouched files, {right} are byte for byte and {whole} whole");
        assert!(untouched > 0 && right * 100 >= untouched * right_percent, "{what}: {self:?}");
        assert!(whole * 100 >= untouched * whole_percent, "{what}: {self:?}");
    }
}

fn is_nameless(row: &Row) -> bool {
    row.path.starts_with("(orphan)")
}

/// A capture, opened.
struct Trial<'a> {
    sample: &'a Sample,
    name: String,
    subject: Subject,
    rows: Vec<Row>,
}

impl<'a> Trial<'a> {
    fn open(sample: &'a Sample, how: &str, file: &[u8]) -> Self {
        let mut subject = Subject::open(file, None).unwrap();
        let rows = subject.rows().unwrap_or_default();
        Self { sample, name: format!("{}, {how}", sample.built.name), subject, rows }
    }

    /// The files that are graded whole, and are not the file of that name, or with no name of that node.
    fn wrong(&self) -> Vec<String> {
        let is_right = |row: &Row, content: &Vec<u8>| {
            let mut originals = self.sample.built.data_files().filter(|(_, original)| *original == content);
            originals.any(|(file, _)| file.path == row.path || is_nameless(row))
        };
        let whole = self.rows.iter().filter(|row| row.is_whole);
        let wrong =
            whole.filter(|row| row.content.as_ref().is_some_and(|it| !it.is_empty() && !is_right(row, it)));
        wrong.map(|row| format!("{}: {}", self.name, row.path)).collect()
    }

    /// Counts the files that have no byte of their own in `lost`. One that has lost its name may lie anywhere.
    fn tally(&self, lost: &[Range<usize>]) -> Tally {
        let is_hit =
            |bytes: &Range<usize>| lost.iter().any(|lost| lost.start < bytes.end && bytes.start < lost.end);
        let mut tally = Tally::default();
        for (file, content) in self.sample.built.data_files() {
            if file.data.iter().chain(&file.index).chain([&file.node_bytes]).any(is_hit) {
                continue;
            }
            let is_its_row = |row: &&Row| row.path == file.path || is_nameless(row);
            let row = self.rows.iter().filter(is_its_row).find(|row| row.content.as_ref() == Some(content));
            tally += Tally {
                untouched: 1,
                right: row.is_some().into(),
                whole: row.is_some_and(|it| it.is_whole).into(),
            };
        }
        tally
    }

    /// Every file that `lost` spares is whole, and no other is.
    fn assert_loses_only(&self, lost: &[Range<usize>]) {
        let tally = self.tally(lost);
        assert!(
            self.wrong().is_empty() && tally.whole == tally.untouched,
            "{}: {tally:?} {:?}",
            self.name,
            self.wrong()
        );
    }

    fn assert_sound(&mut self) {
        self.assert_loses_only(&[]);
        let (status, said) = self.subject.run("verify all");
        assert!(status == Status::Done && said.ends_with("no faults found\n"), "{}: {said}", self.name);
        assert_eq!(self.subject.run("fix"), (Status::Done, "nothing to fix\n".into()), "{}", self.name);
    }

    /// Whether `verify` has the one finding, and `fix` refuses and names a way on.
    fn is_called_misread(&mut self) -> bool {
        let ((verified, report), (fixed, refusal)) = (self.subject.run("verify"), self.subject.run("fix"));
        (verified, fixed) == (Status::Damaged, Status::Failed)
            && report.contains("\n1 fault found\n")
            && report.contains("explain misread")
            && (refusal.contains("convert") || refusal.contains("--order"))
    }
}

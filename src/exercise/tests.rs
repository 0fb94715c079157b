use std::collections::BTreeSet;

use super::marking::{FileFault, Marking};
use super::*;
use crate::content::hash::Hasher;
use crate::language::Passes;
use crate::session::{Scripted, Status};
use crate::sweep::volumes::share::one_in;
use crate::unix::structures::flavor::Flavor;
use crate::watch::Unwatched;

const KINDS: [Kind; 4] =
    [Kind::Irmx, Kind::Unix(Flavor::V1), Kind::Unix(Flavor::PcIx), Kind::Unix(Flavor::Aix)];

struct Student<'a> {
    exercise: &'a Exercise,
    session: Session,
    /// The exercise's name, and then every line with what it printed.
    screen: String,
}

impl<'a> Student<'a> {
    fn new(exercise: &'a Exercise, name: &str) -> Self {
        let session = exercise.open(Settings { yes: true, ..Settings::default() }).unwrap();
        Self { exercise, session, screen: format!("{name}\n") }
    }

    /// Returns what the line printed. It must not fail.
    fn run(&mut self, line: &str) -> String {
        let console = Scripted::default();
        let status = self.session.run_line(line, &console);
        let output = console.into_output();
        self.screen += &format!("*{line}\n{output}");
        assert_ne!(status, Status::Failed, "{}", self.screen);
        output
    }

    fn mark(&mut self) -> Marking {
        self.exercise.mark(&mut self.session, &Unwatched).unwrap()
    }

    /// The code of each finding, with what it is about.
    fn findings(&self) -> BTreeSet<(&'static str, String)> {
        let passes = self.session.facts().verify(Passes::NAMED, &Unwatched).unwrap().passes;
        let findings = passes.iter().flat_map(|pass| pass.findings());
        findings.map(|(problem, finding)| (problem.code, format!("{:?}", finding.subject))).collect()
    }

    /// Mends one fault, and checks that the solution quotes truly and uses only what has been on the screen.
    fn mend(&mut self, fault: &Fault, seen: &mut String) {
        let report = self.run("verify");
        for quote in fault.symptom.split('"').skip(1).step_by(2) {
            assert!(report.contains(quote), "verify does not say {quote}: {}", self.screen);
        }
        *seen += &report;
        for look in &fault.looks {
            *seen += &self.run(look);
        }
        let words = seen.split(|it: char| !it.is_ascii_alphanumeric());
        let numbers: BTreeSet<u32> =
            words.filter_map(|word| u32::from_str_radix(word.trim_end_matches('H'), 16).ok()).collect();
        // The bytes for `sb` are a number's halves or a map's bits, which the comment works out.
        for line in fault.mends.iter().filter(|line| !line.starts_with("sb ")) {
            for word in line.split([' ', ',', '=']).skip(1) {
                let was_seen = match u32::from_str_radix(word, 16) {
                    Ok(number) => number < 5 || numbers.contains(&number),
                    Err(_) => !word.starts_with('/') || word == "/spare" || seen.contains(word),
                };
                assert!(was_seen, "{word} of {line} was never shown: {}", self.screen);
            }
        }
        fault.mends.iter().for_each(|line| drop(self.run(line)));
    }

    fn solve(&mut self, level: Level) {
        let (mut seen, at_first) = (self.run("cat /readme"), self.findings());
        for (index, fault) in self.exercise.faults.iter().enumerate() {
            assert!(
                !self.mark().has_passed() && !self.exercise.is_undone(fault, &self.session),
                "{}",
                self.screen
            );
            self.mend(fault, &mut seen);
            if level == Level::Two && index == 0 {
                assert!(!self.findings().is_subset(&at_first), "no fault was hidden: {}", self.screen);
            }
        }
        let marking = self.mark();
        assert!(marking.has_passed() && marking.fix == FixUse::NotUsed, "{marking}{}", self.screen);
        assert!(self.findings().is_empty(), "{}", self.screen);
    }

    /// Each of these leaves the volume sound, so only the comparison of the files can fail it.
    fn harm_a_file(&mut self, choice: usize) {
        let original = &self.exercise.original;
        let files: Vec<_> = original.data_files().collect();
        let file = files[choice % files.len()];
        let (path, size, last) = (&file.path, file.content.len(), file.blocks[file.blocks.len() - 1]);
        let field = original.system.size_field().name;
        let harms = [
            (format!("rm {path}"), FileFault::Missing),
            (format!("mv {path} /other"), FileFault::Missing),
            (format!("editfnode {path} {field}={}T", size + 1), FileFault::WrongLength),
            (format!("read {last}\nsb {}T = 7E\nwrite", choice % 50), FileFault::WrongBytes),
        ];
        for (lines, fault) in harms {
            lines.lines().for_each(|line| drop(self.run(line)));
            let marking = self.mark();
            assert!(!marking.has_passed() && marking.faults.is_empty(), "{marking}{}", self.screen);
            assert_eq!(marking.wrong_files, [(path.clone(), fault)], "{}", self.screen);
            self.run("undo");
        }
    }
}

fn try_seeds(level: Level) {
    let seeds = 0..200 / one_in(100);
    for (seed, kind) in seeds.flat_map(|seed| KINDS.map(|kind| (seed, kind))) {
        let exercise = Exercise::new(&seed.to_string(), level, kind).unwrap();
        let name = format!("seed {seed}, level {}, {}", level.number(), kind.name());
        let mut student = Student::new(&exercise, &name);
        assert!(!student.mark().faults.is_empty(), "{name}");
        student.solve(level);
        student.harm_a_file(seed);
        if level == Level::Three {
            let mut student = Student::new(&exercise, &name);
            student.run("fix");
            let marking = student.mark();
            assert!(!marking.wrong_files.is_empty() && marking.fix == FixUse::Used, "{}", student.screen);
        }
    }
}

#[test]
fn level_one_is_solved_by_its_solution_and_by_no_harmful_repair() {
    try_seeds(Level::One);
}

#[test]
fn level_two_hides_a_fault_and_is_solved() {
    try_seeds(Level::Two);
}

#[test]
fn level_three_is_solved_but_not_by_fix() {
    try_seeds(Level::Three);
}

#[test]
fn level_one_has_twelve_faults_that_verify_tells_apart() {
    for kind in KINDS {
        let mut reports = BTreeSet::new();
        for seed in 0..100 {
            let exercise = Exercise::new(&seed.to_string(), Level::One, kind).unwrap();
            let findings = Student::new(&exercise, "").findings();
            reports.insert(findings.into_iter().map(|(code, _)| code).collect::<BTreeSet<_>>());
        }
        assert!(reports.len() >= 12, "{}: {reports:?}", kind.name());
    }
}

#[test]
fn the_undamaged_volumes_are_sound_and_whole() {
    for kind in KINDS {
        let original = Exercise::new("sound", Level::One, kind).unwrap().original;
        let volume = crate::Volume::from_bytes(original.bytes.clone()).unwrap();
        assert_eq!((volume.kind(), volume.verify().unwrap().len()), (kind.name(), 0));
        for file in original.data_files() {
            assert_eq!(volume.read(&file.path).unwrap(), file.content);
        }
    }
}

/// Teachers keep seeds, and mark with a later release. These values must never change. The seeds are enough to draw
/// every kind of fault.
#[test]
fn the_generator_never_changes() {
    let pinned = [
        "bc2cd9a26f36893d5185b42031924afd35537440dbf711a24f22723e05e13254",
        "17e32ad512533263e5f0203f7703d298716f759db3b27844773492b439312f16",
        "74acd093e3bf7abe5de885071eeeed3807c800f184ea8af633d5902c604c83e2",
        "e183a79f0d9e50b9f5db0e90828f7c35cd4575146e356bc9194df946abf17d5e",
    ];
    let hashes = KINDS.map(|kind| {
        let mut checksums = Vec::new();
        for (level, seeds) in Level::ALL.into_iter().zip([200, 50, 30]) {
            for seed in 0..seeds {
                let image = Exercise::new(&seed.to_string(), level, kind).unwrap().image;
                checksums.extend(crc32fast::hash(&image).to_be_bytes());
            }
        }
        let mut hasher = Hasher::default();
        hasher.feed(0, &checksums);
        hasher.finish(checksums.len() as u64).to_string()
    });
    assert_eq!(hashes, pinned);
}

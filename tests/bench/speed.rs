//! Times whole processes beside their baselines, and prints Markdown tables.
//!
//! It needs `head`, `cat`, `tar`, `mke2fs`, `e2fsck` and GNU `time`, and about 2 GiB in the folder
//! that `BENCH_DIR` names (default: under `target`). `cargo bench --bench speed -- NAME` runs one of `PARTS`.

mod blocks;
mod captures;
mod collection;
mod diagnose;
mod transcripts;
mod volumes;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use volumes::{Shape, build};

const PROGRAM: &str = env!("CARGO_BIN_EXE_diskverify");
const FULLEST: usize = 32_761;
/// The fullest volume's fnode file, maps and directories.
const METADATA_BYTES: &str = "3600000";
/// This one passes the limit on damaged files, so it must say that some were not written.
const PAST_A_LIMIT: &str = "dv same.img extract out";

fn succeed(command: &mut Command) {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(output.status.success(), "{command:?}: {output:?}");
}

struct Bench(PathBuf);

impl Bench {
    /// `line` is a program and its arguments; `dv` stands for diskverify.
    fn command(&self, line: &str) -> Command {
        let mut words = line.split(' ').map(|word| if word == "dv" { PROGRAM } else { word });
        let mut command = Command::new(words.next().unwrap());
        command.args(words).current_dir(&self.0).stdin(Stdio::null());
        command
    }

    fn empty_output_folder(&self) {
        let _ = fs::remove_dir_all(self.0.join("out"));
        fs::create_dir(self.0.join("out")).unwrap();
    }

    /// The median time of each line in milliseconds. They take turns, after one warm-up round.
    fn medians<const N: usize>(&self, lines: [&str; N], rounds: usize) -> [f64; N] {
        let mut times = [const { Vec::new() }; N];
        for _ in 0..=rounds {
            for (line, times) in lines.iter().zip(&mut times) {
                self.empty_output_folder();
                let start = Instant::now();
                let status = self.command(line).stdout(Stdio::null()).stderr(Stdio::null()).status().unwrap();
                times.push(start.elapsed().as_secs_f64() * 1000.0);
                let expected: &[i32] = match *line {
                    PAST_A_LIMIT => &[8],
                    _ if line.contains(" grep ") => &[0, 1],
                    _ => &[0, 4],
                };
                assert!(status.code().is_some_and(|code| expected.contains(&code)), "{line}: {status}");
            }
        }
        times.map(|mut times| {
            times[1..].sort_by(f64::total_cmp);
            times[1 + rounds / 2]
        })
    }

    fn peak_mebibytes(&self, line: &str) -> f64 {
        self.empty_output_folder();
        let output =
            self.command(&format!("/usr/bin/time -f %M {line}")).stdout(Stdio::null()).output().unwrap();
        String::from_utf8_lossy(&output.stderr).lines().last().unwrap().parse::<f64>().unwrap() / 1024.0
    }

    fn compare(&self, work: &str, ours: &str, baseline: &str, theirs: &str, limit: f64, rounds: usize) {
        let [time, base] = self.medians([ours, theirs], rounds);
        let verdict = if time / base <= limit { "met" } else { "MISSED" };
        println!(
            "| {work} | {time:.1} | {baseline} | {base:.1} | {:.2} | {limit} | {verdict} |",
            time / base
        );
    }

    fn targets(&self) {
        build(&self.0.join("full.img"), Shape::Typical, FULLEST, 256);
        build(&self.0.join("tenth.img"), Shape::Typical, FULLEST / 10, 26);
        for line in [
            "dv full.img extract tree",
            "tar cf tree.tar -C tree .",
            "mke2fs -q -t ext2 -b 1024 -I 128 -N 33000 -d tree ext2.img 256M",
            "dv format floppy.img DISKETTE=1440K",
            "dv format huge.img SIZE=4095M GRANULARITY=256 DEVGRAN=256 FILES=32761",
            "sync",
        ] {
            succeed(&mut self.command(line));
        }
        println!(
            "| work | ms | baseline | ms | ratio | at most | |\n| --- | --: | --- | --: | --: | --: | --- |"
        );
        let (verify, extract, cat) = ("dv full.img verify", "dv full.img extract out", "cat full.img");
        self.compare(
            "`verify`",
            verify,
            "`head -c` of 3.6 MB",
            &format!("head -c {METADATA_BYTES} full.img"),
            3.0,
            101,
        );
        self.compare("`verify`", verify, "`e2fsck -fn`", "e2fsck -fn ext2.img", 0.5, 21);
        self.compare("`extract`", extract, "`tar xf`", "tar xf tree.tar -C out", 1.0, 5);
        for command in ["scan", "find \"needle\"", "verify physical"] {
            self.compare(&format!("`{command}`"), &format!("dv full.img {command}"), "`cat`", cat, 1.5, 21);
        }
        self.compare("first prompt, 4 GiB", "dv huge.img", "on a floppy", "dv floppy.img", 2.0, 101);
        self.compare("`verify`", verify, "a tenth of the files", "dv tenth.img verify", 12.0, 51);
        self.compare("`extract`", extract, "a tenth of the files", "dv tenth.img extract out", 12.0, 5);
        println!("\n`verify` peaks at {:.1} MiB (at most 32).\n", self.peak_mebibytes(verify));
    }

    fn recovery(&self) {
        build(&self.0.join("checked.img"), Shape::Checked, FULLEST - 1, 256);
        for line in [
            "dv checked.img extract checked",
            "tar cf checked.tar -C checked .",
            "dv format saved.img SIZE=256M FILES=32761 GRANULARITY=1024 MAPSTART=4 RESERVE",
        ] {
            succeed(&mut self.command(line));
        }
        let (extract, untar) = ("dv checked.img extract out", "tar xf checked.tar -C out");
        self.compare("`extract`, all text and object files", extract, "`tar xf`", untar, 1.0, 5);

        fs::remove_dir_all(self.0.join("checked/f7")).unwrap();
        ["dv saved.img put checked", "dv saved.img bf"]
            .into_iter()
            .for_each(|line| succeed(&mut self.command(line)));
        let mut bytes = fs::read(self.0.join("saved.img")).unwrap();
        bytes[4096 + 500 * 90..][..32_000 * 90].fill(0);
        fs::write(self.0.join("wrecked.img"), bytes).unwrap();
        let [time] = self.medians(["dv wrecked.img diffsave"], 5);
        println!("\n`diffsave` takes {time:.0} ms for 32,000 destroyed fnodes.\n");
    }

    fn searching(&self) {
        build(&self.0.join("searched.img"), Shape::Checked, FULLEST - 1, 256);
        let extract = "dv searched.img extract out";
        for command in ["grep needle", "grep -i needle", "sha256"] {
            self.compare(
                &format!("`{command}`"),
                &format!("dv searched.img {command}"),
                "`extract`",
                extract,
                1.0,
                5,
            );
        }
        let copy = "dv searched.img copyvolume out/copy.img";
        let [time] = self.medians([copy], 3);
        println!("\n`copyvolume` takes {time:.0} ms and {:.0} MiB.\n", self.peak_mebibytes(copy));
    }

    fn awkward_shapes(&self) {
        succeed(&mut self.command("dv format many.img SIZE=4095M GRANULARITY=256 DEVGRAN=256 FILES=32761"));
        build(&self.0.join("wide.img"), Shape::OneDirectory, 32_001, 256);
        build(&self.0.join("deep.img"), Shape::Chain, 32_000, 256);
        build(&self.0.join("same.img"), Shape::SameBlocks, FULLEST, 256);
        println!(
            "| shape | `verify` | `tree` | `map` | `extract` | `fix` plan |\n| --- | --: | --: | --: | --: | --: |"
        );
        for (shape, image) in [
            ("one directory of 32,000", "wide.img"),
            ("a chain 32,000 deep", "deep.img"),
            ("every file claims the same 60,000 blocks", "same.img"),
            ("16 million blocks", "many.img"),
        ] {
            let cells = ["verify", "tree", "map", "extract out", "--scratch fix"].map(|command| {
                let line = format!("dv {image} {command}");
                format!("{:.0} ms, {:.0} MiB", self.medians([&line], 3)[0], self.peak_mebibytes(&line))
            });
            println!("| {shape} | {} |", cells.join(" | "));
        }
    }
}

type Part = (&'static str, fn(&Bench));

const PARTS: [Part; 10] = [
    ("targets", Bench::targets),
    ("recovery", Bench::recovery),
    ("search", Bench::searching),
    ("blocks", Bench::blocks),
    ("diagnose", Bench::diagnose),
    ("shapes", Bench::awkward_shapes),
    ("captures", Bench::captures),
    ("merge", Bench::merge),
    ("catalog", Bench::catalog),
    ("replay", Bench::replay),
];

fn main() {
    // `cargo test --all-targets` runs this too, without the flag.
    if !std::env::args().any(|argument| argument == "--bench") {
        return;
    }
    let parent = std::env::var_os("BENCH_DIR").unwrap_or(env!("CARGO_TARGET_TMPDIR").into());
    let folder = tempfile::TempDir::new_in(Path::new(&parent)).unwrap();
    let bench = Bench(folder.path().to_owned());
    let named: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    for (_, run) in
        PARTS.into_iter().filter(|(name, _)| named.is_empty() || named.iter().any(|given| given == name))
    {
        run(&bench);
        println!();
    }
    if std::env::var_os("BENCH_KEEP").is_some() {
        println!("\nThe volumes are kept in {}.", folder.keep().display());
    }
}

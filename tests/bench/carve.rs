//! Times `carve`, `undelete` and the search for a Unix volume, and prints a Markdown table.
//!
//! It needs `cat`, `sh` and GNU `time`, and about 1 GiB in the folder that `BENCH_DIR` names
//! (default: under `target`).

#[path = "../volumes/mod.rs"]
mod volumes;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use fastrand::Rng;
use volumes::content::{module_86, opaque, record, text};

const SIZE: usize = 256 << 20;
const ROUNDS: usize = 5;

struct Bench(PathBuf);

impl Bench {
    /// Runs a shell line in which `$0` is diskverify. Gives its milliseconds and its peak mebibytes.
    fn run(&self, line: &str) -> (f64, f64) {
        let _ = fs::remove_dir_all(self.0.join("out"));
        fs::create_dir(self.0.join("out")).unwrap();
        let mut command = Command::new("/usr/bin/time");
        command.args(["-f", "%M", "sh", "-c", line, env!("CARGO_BIN_EXE_diskverify")]).current_dir(&self.0);
        let start = Instant::now();
        let output = command.stdin(Stdio::null()).stdout(Stdio::null()).output().unwrap();
        let time = start.elapsed().as_secs_f64() * 1000.0;
        assert!(matches!(output.status.code(), Some(0 | 4)), "{line}: {output:?}");
        let peak = String::from_utf8_lossy(&output.stderr).lines().last().unwrap().parse::<f64>().unwrap();
        (time, peak / 1024.0)
    }

    /// Takes turns with reading the image, and with copying it.
    fn row(&self, work: &str, image: &str, command: &str) {
        let lines = [&format!("$0 disk.img {command}"), "cat disk.img", "cat disk.img >out/copy"];
        let rounds: Vec<_> = (0..ROUNDS).map(|_| lines.map(|line| self.run(line))).collect();
        let [time, read, copy] = [0, 1, 2].map(|line| {
            let mut times: Vec<f64> = rounds.iter().map(|round| round[line].0).collect();
            times.sort_by(f64::total_cmp);
            times[ROUNDS / 2]
        });
        let (_, peak) = self.run(lines[0]);
        let files = fs::read_dir(self.0.join("out")).unwrap().count();
        println!(
            "| {work} | {image} | {files} | {time:.0} | {peak:.0} | {:.1} | {:.1} |",
            time / read,
            time / copy
        );
    }

    fn carve(&self, image: &str, pattern: &[u8], size: usize) {
        fs::write(self.0.join("disk.img"), &pattern.repeat(size.div_ceil(pattern.len()))[..size]).unwrap();
        self.row("`carve`", image, "carve out");
    }

    fn volume(&self, parameters: &str, script: &str) {
        let _ = fs::remove_file(self.0.join("disk.img"));
        self.run(&format!("$0 format disk.img {parameters} && {script} && rm -f disk.img.undo"));
    }
}

/// Texts and object files of up to 9 KB, with noise after their ends, in blocks of 1024 bytes.
fn files(size: usize, rng: &mut Rng) -> Vec<u8> {
    let mut bytes = Vec::new();
    while bytes.len() < size {
        let length = rng.usize(100..9000);
        bytes.extend(if rng.bool() {
            text(length, rng)
        } else {
            module_86(&format!("M{}", bytes.len()), length, rng)
        });
        bytes.extend(opaque(bytes.len().next_multiple_of(1024) - bytes.len(), rng));
    }
    bytes
}

fn main() {
    // `cargo test --all-targets` runs this too, without the flag.
    if !std::env::args().any(|argument| argument == "--bench") {
        return;
    }
    let parent = std::env::var_os("BENCH_DIR").unwrap_or(env!("CARGO_TARGET_TMPDIR").into());
    let folder = tempfile::TempDir::new_in(Path::new(&parent)).unwrap();
    let (bench, rng) = (Bench(folder.path().to_owned()), &mut Rng::with_seed(1984));
    println!("| work | image | files written | ms | MiB | to `cat` | to `cat >FILE` |");
    println!("| --- | --- | --: | --: | --: | --: | --: |");

    let (header, mut few) = (record(0x80, b"\x01A"), files(4 << 20, rng));
    few.resize(SIZE, 0xE5);
    bench.carve("4 MiB of files, then filler", &few, SIZE);
    bench.carve("full of files", &files(SIZE, rng), SIZE);
    bench.carve("noise", &opaque(SIZE, rng), SIZE);
    bench.carve("endless module headers", &header, SIZE);
    let long_record = [&header[..], &[0xA0, 0xFF, 0xFF], &[0x55; 119]].concat();
    bench.carve("a header and a 64 KiB record every 128 bytes", &long_record, SIZE);
    bench.carve("the same, in 64 MiB", &long_record, SIZE / 4);

    let tree = bench.0.join("tree");
    for number in 0..8000 {
        let directory = tree.join((number / 200).to_string());
        fs::create_dir_all(&directory).unwrap();
        fs::write(directory.join(number.to_string()), text(rng.usize(100..9000), rng)).unwrap();
    }
    let delete = "(echo put tree; echo bf; seq -f 'rm /tree/0/%g' 0 49) | $0 disk.img";
    bench.volume("SIZE=256M GRANULARITY=1024 FILES=32760 RESERVE", delete);
    bench.row("`carve`", "8,000 files, 50 of them deleted", "carve out");
    bench.row("`undelete`", "the same", "undelete");
    bench.row("`undelete PATH`", "the same", "--scratch undelete /tree/0/7");
    let wipe = "$0 disk.img put tree && dd if=/dev/zero of=disk.img bs=2048 count=2 conv=notrunc";
    bench.volume("--type aix SIZE=256M", wipe);
    bench.row("`ls`", "AIX/RT, 8,000 files, no superblock", "ls");
}

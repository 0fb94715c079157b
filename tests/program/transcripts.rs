//! Everything in transcripts/ replays, and between them they show every command and finding.

use std::fs;

use diskverify::Session;

use crate::bench::{Bench, files_under, project};

/// Each transcript as a terminal would have shown it, less its blank lines.
pub fn screens() -> Vec<Vec<String>> {
    let files = files_under(&project("transcripts"));
    let transcripts = files.iter().filter(|path| path.extension().is_some_and(|found| found == "dvt"));
    transcripts.map(|path| screen(&fs::read_to_string(path).unwrap())).collect()
}

fn screen(transcript: &str) -> Vec<String> {
    let (mut lines, mut directive) = (Vec::new(), None);
    for line in transcript.lines().filter(|line| !line.is_empty() && !line.starts_with('#')) {
        if line.starts_with(['*', '@']) {
            directive = line.strip_prefix('@');
        }
        if directive.is_some_and(|name| name == "status" || line.starts_with(['@', '|'])) {
            continue;
        }
        let answered = line.strip_suffix('}').and_then(|line| line.split_once('{'));
        lines.push(match (line.strip_prefix('\\'), answered) {
            (Some(escaped), _) => escaped.to_owned(),
            (None, Some((prompt, answer))) => format!("{prompt}{answer}").trim_end().to_owned(),
            (None, None) => line.to_owned(),
        });
    }
    lines
}

#[test]
fn every_transcript_replays() {
    let folder = project("transcripts");
    let outcome = Bench::new().run_words(&["replay", folder.to_str().unwrap()], "");
    outcome.exits(0).says(&format!("{} matched", screens().len()));
}

fn says(line: &str) -> String {
    Session::formatted("SIZE=64K FILES=4").unwrap().run(line).output
}

pub struct Command {
    /// The full name first.
    pub names: Vec<String>,
    pub origin: &'static str,
}

/// Every command, as `help` describes it.
pub fn commands() -> Vec<Command> {
    let describe = |name: &str| {
        let help = says(&format!("help {name}"));
        let row = |label| help.lines().find_map(|line| line.strip_prefix(label)).unwrap_or_default();
        let others = row("also:").split(", ").map(str::trim).filter(|name| !name.is_empty());
        let origin =
            ["documented", "reconstructed", "new"].into_iter().find(|origin| row("origin:").contains(origin));
        Command {
            names: [name].into_iter().chain(others).map(String::from).collect(),
            origin: origin.expect(name),
        }
    };
    let overview = says("help");
    let rows = overview.lines().filter(|line| line.contains("  "));
    let commands: Vec<_> = rows.filter_map(|row| row.split([' ', ',']).next()).map(describe).collect();
    assert!(commands.len() >= 50, "{overview}");
    commands
}

/// The code and message of each finding that an iRMX volume can have.
fn irmx_findings() -> Vec<(String, String)> {
    let table = says("explain findings");
    let rows = table.lines().skip(1).filter_map(|line| line.split_once(' '));
    let own = rows.filter(|(code, _)| !code.starts_with("unix-") && !code.starts_with("dgux-"));
    let findings: Vec<_> = own.map(|(code, message)| (code.into(), message.trim().into())).collect();
    assert!(findings.len() >= 30, "{table}");
    findings
}

#[test]
fn every_name_of_every_command_is_typed_in_a_transcript() {
    let lines = screens().concat();
    let typed: Vec<&str> =
        lines.iter().filter_map(|line| line.strip_prefix('*')?.split(' ').next()).collect();
    let names = commands().into_iter().flat_map(|command| command.names);
    let untried: Vec<String> = names.filter(|name| !typed.contains(&name.as_str())).collect();
    assert!(untried.is_empty(), "{untried:?}");
}

/// The one finding that takes too many steps for a transcript: directories that share their
/// blocks, and between them hold 16 MiB more than the image does.
fn report_on_overgrown_directories() -> String {
    let mut session = Session::formatted("SIZE=2M GRANULARITY=4096 FILES=20 MAPSTART=0").unwrap();
    for name in 0..20 {
        session.run(&format!("mkdir /{name}"));
        session.run(&format!(
            "ef /{name} count1=100 pointer1=10 totalblocks=100 thissize=100000 totalsize=100000"
        ));
    }
    session.run("verify named1").output
}

/// A transcript has no way to make a gzip file.
fn report_on_a_corrupt_gzip() -> String {
    let bench = crate::bench::Bench::with_volume();
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut packer, &bench.read("v.img")).unwrap();
    let mut packed = packer.finish().unwrap();
    let checksum = packed.len() - 8;
    packed[checksum] ^= 1;
    bench.write("v.img.gz", packed);
    bench.run("v.img.gz verify").exits(4).stdout
}

/// Nor can it clear the top bit of every byte.
fn report_on_a_spoiled_dump() -> String {
    let bench = crate::bench::Bench::with_volume();
    let mut dump = bench.read("v.img");
    dump.iter_mut().for_each(|byte| *byte &= 0x7F);
    bench.write("v.img", dump);
    bench.run("v.img verify").exits(4).stdout
}

#[test]
fn every_irmx_finding_is_planted_and_reported() {
    let mut lines = screens().concat();
    let reports = [report_on_overgrown_directories(), report_on_a_corrupt_gzip(), report_on_a_spoiled_dump()];
    lines.extend(reports.concat().lines().map(String::from));
    let is_reported = |message: &str| {
        let mut findings = lines.iter().filter(|line| line.starts_with("   ") && !line.starts_with("    "));
        findings.any(|line| line.contains(message))
    };
    let unseen: Vec<_> = irmx_findings().into_iter().filter(|(_, message)| !is_reported(message)).collect();
    assert!(unseen.is_empty(), "{unseen:?}");
}

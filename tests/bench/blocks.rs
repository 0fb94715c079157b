//! The commands for blocks, labels, names, doubts and the history, at the prompt of the fullest volume.

use std::fs;
use std::time::Instant;

use diskverify::{Session, Status};

use crate::volumes::{Shape, build};
use crate::{Bench, FULLEST};

const ROUNDS: usize = 11;
const LIMIT_MS: f64 = 50.0;
/// Gives `sector` a drive of 1024 cylinders, 16 heads and 32 sectors of 512 bytes. As a session's first write, it
/// also starts the history, which reads the whole image once.
const DRIVE: &str = "editlabel devicedata=0004100020000200";

/// Each line, after the lines that prepare for it. Every round ends with `undo all`.
const CASES: [(&[&str], &str); 24] = [
    (&[], "copyblocks 2000,2000 3000"),
    (&[], "copyblocks 2000,2000 3000 OTHER"),
    (&[], "swapblocks 2000,2000 3000"),
    (&[], "fillblocks 2000,2000 0"),
    (&[], "sector 2000"),
    (&[], "editlabel name=BENCH"),
    (&[], "editfnode /f7/f8 modified=1984-09-01"),
    (&["fillblocks 2000,2000 0"], "diff"),
    (&["editfnode /f7/f8 owner=WORLD"], "diff"),
    (&["rm /f7/f8"], "diff"),
    (&["fillblocks 2000,2000 0", "undo"], "redo"),
    (&[], "rm /f7/f8"),
    (&[], "rm /f7/f1?"),
    (&[], "rm -r /f7"),
    (&[], "mv /f7/f8 /f208"),
    (&[], "mv /f7/f1? /f208"),
    (&["unlink /f7/f8"], "mv 8 /f7/found"),
    (&[], "unlink /f7/f8"),
    (&[], "setblocks /f7/f8 3F000-3F003"),
    (&["rm /f7/f8"], "setblocks /new 3F008 3F007 3F006 3F005 3F004 3F003 3F002 3F001 3F000"),
    // Two files are in doubt before this one, so it has to salvage the volume twice.
    (&["setblocks /f7/f8 3F000", "setblocks /f7/f9 3F000"], "setblocks /f7/f8 3F001"),
    (&[], "doubt /f7/f8 odd"),
    (&[], "doubt 8 odd"),
    (&["doubt /f7/f8 odd"], "accept /f7/f8"),
];

impl Bench {
    pub fn blocks(&self) {
        let (image, other) = (self.0.join("blocks.img"), self.0.join("other.img"));
        build(&image, Shape::Typical, FULLEST, 256);
        let mut session = Session::open(&image).unwrap();
        let mut run = |line: &str| {
            let reply =
                session.run_with_answers(&line.replace("OTHER", &format!("\"{}\"", other.display())), &["y"]);
            assert_ne!(reply.status, Status::Failed, "{line}: {}", reply.output);
        };
        run(DRIVE);
        fs::copy(&image, &other).unwrap();
        println!("| at the prompt | after | ms | at most | |\n| --- | --- | --: | --: | --- |");
        for (before, line) in CASES {
            let mut times = [(); ROUNDS].map(|()| {
                before.iter().for_each(|line| run(line));
                let start = Instant::now();
                run(line);
                let time = start.elapsed().as_secs_f64() * 1000.0;
                run("undo all");
                run(DRIVE);
                time
            });
            times.sort_by(f64::total_cmp);
            let time = times[ROUNDS / 2];
            let verdict = if time <= LIMIT_MS { "met" } else { "MISSED" };
            println!("| `{line}` | {} | {time:.1} | {LIMIT_MS} | {verdict} |", before.join(", "));
        }
        drop(session);
        let [time, base] = self.medians(["dv blocks.img diff other.img", "cat blocks.img other.img"], 5);
        println!("\n`diff` of two such images takes {time:.0} ms, and `cat` of both {base:.0} ms.");
    }
}

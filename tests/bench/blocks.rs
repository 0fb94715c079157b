//! The commands for blocks, labels and the history, at the prompt of the fullest volume.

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
const CASES: [(&[&str], &str); 11] = [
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
];

impl Bench {
    pub fn blocks(&self) {
        let (image, other) = (self.0.join("blocks.img"), self.0.join("other.img"));
        build(&image, Shape::Typical, FULLEST, 256);
        let mut session = Session::open(&image).unwrap();
        let mut run = |line: &str| {
            let reply = session.run(&line.replace("OTHER", &format!("\"{}\"", other.display())));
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

//! Transcripts as a test suite.

use std::fs;

use crate::{Bench, succeed};

const TARGET_MS: f64 = 5000.0;

impl Bench {
    /// A thousand transcripts that each damage a small volume and repair it, and one with a great many patterns.
    pub fn replay(&self) {
        fs::create_dir(self.0.join("suite")).unwrap();
        for number in 0..1000 {
            let transcript = format!(
                "diskverify transcript 1\n@format SIZE=128K FILES=20 RESERVE\n@mkdir /d\n@file /d/a {}\n\
                 *ef /d/a parent=0\n*verify\n*fix\n{{y}}\n*ls /d\n*extract out\n",
                300 + number
            );
            fs::write(self.0.join(format!("suite/{number}.dvt")), transcript).unwrap();
        }
        succeed(&mut self.command("dv replay --update suite"));
        let patterns: String = (1..=50_000).map(|line| format!("...\n[..] line {}\n", 2 * line)).collect();
        let long =
            format!("diskverify transcript 2\n@format SIZE=4M\n@file /a 2000000\n*cat /a\n{patterns}...\n");
        fs::write(self.0.join("patterns.dvt"), long).unwrap();

        let [suite, long] = self.medians(["dv replay suite", "dv replay patterns.dvt"], 5);
        let verdict = if suite < TARGET_MS { "met" } else { "MISSED" };
        println!("`replay` takes {suite:.0} ms for 1,000 small transcripts (under {TARGET_MS}: {verdict}).");
        println!("It takes {long:.0} ms for one with 100,000 patterns.");
    }
}

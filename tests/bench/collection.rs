//! Several images at once.

use std::fs;

use fastrand::Rng;

use crate::volumes::{Shape, build};
use crate::{Bench, FULLEST};

const SECTOR: usize = 512;

impl Bench {
    /// Three reads of the fullest volume, each with a thousand bad sectors that the others have.
    pub fn merge(&self) {
        build(&self.0.join("read0.img"), Shape::Typical, FULLEST, 256);
        let (disk, mut rng) = (fs::read(self.0.join("read0.img")).unwrap(), Rng::with_seed(3));
        for read in 0..3 {
            let (mut bytes, mut map, mut end) = (disk.clone(), "0 +\n".to_owned(), 0);
            for stretch in 0..1000 {
                let start = (stretch * 510 + 3 * rng.usize(1..170) + read) * SECTOR;
                bytes[start..start + SECTOR].fill(0);
                map += &format!("{end} {} +\n{start} {SECTOR} -\n", start - end);
                end = start + SECTOR;
            }
            fs::write(self.0.join(format!("read{read}.img")), bytes).unwrap();
            fs::write(self.0.join(format!("read{read}.map")), format!("{map}{end} {} +\n", disk.len() - end))
                .unwrap();
        }
        let (merge, cat) =
            ("dv merge out/all.img read0.img read1.img read2.img", "cat read0.img read1.img read2.img");
        self.compare("`merge`, three reads of 256 MiB", merge, "`cat` of them", cat, 2.0, 9);
        println!("\n`merge` peaks at {:.1} MiB (at most 64).", self.peak_mebibytes(merge));
        assert!(fs::read(self.0.join("out/all.img")).unwrap() == disk);
        (0..3).for_each(|read| fs::remove_file(self.0.join(format!("read{read}.img"))).unwrap());
    }
}

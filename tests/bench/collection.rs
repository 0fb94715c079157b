//! Several images at once.

use std::fs;

use fastrand::Rng;

use crate::volumes::{Shape, build, content};
use crate::{Bench, FULLEST, succeed};

const SECTOR: usize = 512;

impl Bench {
    /// Ten different diskettes of 40 files, each about two thirds full, linked under a thousand names and under ten thousand.
    pub fn catalog(&self) {
        let rng = &mut Rng::with_seed(13);
        ["files", "box", "boxes"].into_iter().for_each(|folder| fs::create_dir(self.0.join(folder)).unwrap());
        for disk in 0..10 {
            let (kind, largest) = [("5DD", 10_000), ("8DD", 16_000)][disk % 2];
            for index in 0..40 {
                let length = rng.usize(100..largest);
                let bytes = if index % 2 == 0 {
                    content::text(length, rng)
                } else {
                    content::object("M", length, rng)
                };
                fs::write(self.0.join(format!("files/f{index}")), bytes).unwrap();
            }
            succeed(&mut self.command(&format!("dv format {disk}.img DISKETTE={kind}")));
            succeed(&mut self.command(&format!("dv {disk}.img put files")));
        }
        for (folder, count) in [("box", 1000), ("boxes", 10_000)] {
            let link = |index: usize| {
                fs::hard_link(
                    self.0.join(format!("{}.img", index % 10)),
                    self.0.join(format!("{folder}/{index}.img")),
                )
            };
            (0..count).for_each(|index| link(index).unwrap());
        }
        let (catalog, tenfold) = ("dv catalog --json box", "dv catalog --json boxes");
        self.compare(
            "`catalog --json`, 1,000 diskettes",
            catalog,
            "`sha256sum`",
            "find box -type f -exec sha256sum {} +",
            1.5,
            3,
        );
        self.compare("`catalog --json`, 10,000", tenfold, "1,000", catalog, 12.0, 1);
        println!(
            "\nThey peak at {:.1} and {:.1} MiB (at most 128).",
            self.peak_mebibytes(catalog),
            self.peak_mebibytes(tenfold)
        );
    }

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

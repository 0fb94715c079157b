//! What it costs to work out a bad capture, and to find that a good one needs nothing.

use std::fs;

use fastrand::Rng;

use crate::volumes::{Shape, build};
use crate::{Bench, FULLEST, succeed};

const SECTOR: usize = 512;
const TRACK: usize = 18 * SECTOR;

impl Bench {
    pub fn captures(&self) {
        self.make_diskettes();
        build(&self.0.join("sound.img"), Shape::Typical, FULLEST, 256);
        succeed(
            &mut self.command("dv format largest.img SIZE=4095M GRANULARITY=256 DEVGRAN=256 FILES=32761"),
        );
        let mut bytes = fs::read(self.0.join("sound.img")).unwrap();
        bytes.drain(80 << 20..(80 << 20) + 1024);
        fs::write(self.0.join("dropped.img"), bytes).unwrap();
        self.assert_note("dropped.img", "1024 bytes left out");

        println!(
            "| work | ms | baseline | ms | ratio | at most | |\n| --- | --: | --- | --: | --: | --: | --- |"
        );
        let (diskette, dropped) = ("dv diskette.img", "dv dropped.img");
        let unexamined = "dv --type physical diskette.img";
        self.compare(
            "first prompt, sound diskette",
            diskette,
            "with no volume looked for",
            unexamined,
            1.25,
            101,
        );
        self.compare("first prompt, 4 GiB", "dv largest.img", "on a floppy", diskette, 2.0, 101);
        self.compare("first prompt, 256 MiB less a sector", dropped, "`cat`", "cat dropped.img", 5.0, 11);
        println!("\nThat peaks at {:.1} MiB (at most 128).\n", self.peak_mebibytes(dropped));

        println!("| 1440K diskette | ms (at most 1000) |\n| --- | --: |");
        for (how, image, note) in [
            ("a sector left out", "slipped.img", "512 bytes left out"),
            ("sides swapped, interleaved and skewed", "skewed.img", "--skew 4"),
            ("tracks shuffled, so that everything is tried", "shuffled.img", "misread"),
        ] {
            self.assert_note(image, note);
            println!("| {how} | {:.0} |", self.medians([&format!("dv {image}")], 11)[0]);
        }
        println!();
    }

    /// A time is worth nothing if the answer is wrong.
    fn assert_note(&self, image: &str, note: &str) {
        let output = self.command(&format!("dv {image} disk")).output().unwrap();
        assert!(String::from_utf8_lossy(&output.stderr).contains(note), "{image}: {output:?}");
    }

    fn make_diskettes(&self) {
        let mut rng = Rng::with_seed(1440);
        for number in 0..150 {
            let folder = self.0.join(format!("files/d{}", number % 6));
            let mut content = vec![0; rng.usize(100..16_000)];
            rng.fill(&mut content);
            fs::create_dir_all(&folder)
                .and_then(|()| fs::write(folder.join(format!("f{number}")), content))
                .unwrap();
        }
        succeed(&mut self.command("dv format diskette.img DISKETTE=1440K"));
        succeed(&mut self.command("dv diskette.img put files"));
        let write = |name: &str, bytes: Vec<u8>| fs::write(self.0.join(name), bytes).unwrap();
        let volume = fs::read(self.0.join("diskette.img")).unwrap();
        write("slipped.img", [&volume[..600 * SECTOR], &volume[601 * SECTOR..]].concat());

        let mut skewed = volume.clone();
        for (index, sector) in volume.chunks(SECTOR).enumerate() {
            let (track, place) = (index / 18, (index * 5 + index / 18 * 4) % 18);
            skewed[(track ^ 1) * TRACK + place * SECTOR..][..SECTOR].copy_from_slice(sector);
        }
        write("skewed.img", skewed);

        let mut tracks: Vec<&[u8]> = volume.chunks(TRACK).collect();
        // The fnodes and the root stay, since every order that leads to them has to be weighed.
        rng.shuffle(&mut tracks[1..76]);
        rng.shuffle(&mut tracks[84..]);
        write("shuffled.img", tracks.concat());
    }
}

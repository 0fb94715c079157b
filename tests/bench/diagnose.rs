//! `diagnose` beside the three things that it is made of.

use std::fs;

use crate::volumes::{Shape, build};
use crate::{Bench, FULLEST};

const FNODE_SIZE: usize = 90;

fn number(bytes: &[u8], at: usize, width: usize) -> usize {
    bytes[at..at + width].iter().rfold(0, |number, &byte| number << 8 | usize::from(byte))
}

/// Fills the first run of the first directory after the root with E5.
fn smash_directory(bytes: &mut [u8], table: usize) {
    let directory = (7..).map(|fnode| table + fnode * FNODE_SIZE).find(|&at| bytes[at + 2] == 6).unwrap();
    let (block_size, count, first) =
        (number(bytes, 396, 2), number(bytes, directory + 26, 2), number(bytes, directory + 28, 3));
    bytes[first * block_size..][..count * block_size].fill(0xE5);
}

fn zero_fnodes(bytes: &mut [u8], table: usize) {
    bytes[table + 500 * FNODE_SIZE..][..16_000 * FNODE_SIZE].fill(0);
}

/// Gives one fnode in ten a wrong `totalblocks` or a wrong first pointer.
fn scatter_faults(bytes: &mut [u8], table: usize) {
    for fnode in (500..FULLEST).step_by(10) {
        bytes[table + fnode * FNODE_SIZE + if fnode % 20 == 0 { 24 } else { 30 }] = 0x7F;
    }
}

type Damage = (&'static str, fn(&mut [u8], usize));

impl Bench {
    pub fn diagnose(&self) {
        build(&self.0.join("diagnosed.img"), Shape::Checked, FULLEST - 100, 256);
        let sound = fs::read(self.0.join("diagnosed.img")).unwrap();
        let kinds: [Damage; 4] = [
            ("sound", |_, _| {}),
            ("one directory overwritten", smash_directory),
            ("16,000 fnodes zeroed", zero_fnodes),
            ("3,000 separate faults", scatter_faults),
        ];
        println!(
            "| volume | `diagnose`, ms | `verify all`, `verify contents` and `fix` plan, ms | ratio | at most | |"
        );
        println!("| --- | --: | --: | --: | --: | --- |");
        for (name, damage) in kinds {
            let mut bytes = sound.clone();
            damage(&mut bytes, number(&sound, 404, 4));
            fs::write(self.0.join("diagnosed.img"), bytes).unwrap();
            let lines = ["diagnose", "verify all", "verify contents", "--scratch fix"]
                .map(|it| format!("dv diagnosed.img {it}"));
            let [time, parts @ ..] = self.medians(lines.each_ref().map(String::as_str), 5);
            let base: f64 = parts.iter().sum();
            let verdict = if time <= base { "met" } else { "MISSED" };
            println!("| {name} | {time:.1} | {base:.1} | {:.2} | 1 | {verdict} |", time / base);
        }
    }
}

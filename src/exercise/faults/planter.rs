//! The ways to damage a volume. Each gives the commands that take the damage back.

use std::ops::Range;

use super::Fault;
use crate::exercise::dice::Dice;
use crate::exercise::layout::{BLOCK_SIZE, System};
use crate::exercise::original::{File, Original};
use crate::irmx::reading::problems as irmx;
use crate::text::hex;
use crate::unix::problems as unix;
use crate::unix::structures::flavor::Flavor;
use crate::volume::BlockNo;
use crate::volume::field::Field;
use crate::volume::finding::Problem;

pub struct Planter<'a> {
    pub original: &'a Original,
    pub system: System,
    pub dice: Dice,
    image: Vec<u8>,
    /// What has been written for the fault in hand.
    places: Vec<Range<usize>>,
}

/// How a symptom starts.
pub fn says(problem: &Problem) -> String {
    format!("verify says \"{}\"", problem.message)
}

/// A size or an offset, as it is typed.
pub fn typed(number: usize) -> String {
    hex(number as u64)
}

/// The commands that show where a file's text ends and work out its size, and the same in words.
pub fn end_of(file: &File) -> (Vec<String>, String) {
    let (size, last) = (file.content.len(), file.blocks[file.blocks.len() - 1]);
    let (whole, rest) = (size / BLOCK_SIZE * BLOCK_SIZE, size % BLOCK_SIZE);
    let looks = vec![format!("read {last}"), "d".to_owned(), format!("add {},{}", typed(whole), typed(rest))];
    let words = format!(
        "The last line is in block {last}, where the zeros start at offset {}. The file has {} bytes before that \
         block, so its size is {}.",
        typed(rest),
        typed(whole),
        typed(size)
    );
    (looks, words)
}

impl<'a> Planter<'a> {
    pub fn new(original: &'a Original, dice: Dice) -> Self {
        Self { original, system: original.system, dice, image: original.bytes.clone(), places: Vec::new() }
    }

    pub fn into_image(self) -> Vec<u8> {
        self.image
    }

    pub fn flavor(&self) -> Flavor {
        let System::Unix(flavor) = self.system else { unreachable!("a Unix fault is not drawn for iRMX") };
        flavor
    }

    /// Finishes the fault in hand.
    pub fn fault(&mut self, symptom: String, looks: Vec<String>, cause: String, mends: Vec<String>) -> Fault {
        Fault { symptom, looks, cause, mends, places: std::mem::take(&mut self.places) }
    }

    /// Draws a file that lies in one run.
    pub fn plain_file(&mut self, suits: impl Fn(&File) -> bool) -> &'a File {
        let files: Vec<&File> = self.original.targets().filter(|it| !it.is_scattered && suits(it)).collect();
        self.dice.pick(&files)
    }

    /// Draws a number that no block and no node has.
    pub fn wild_number(&mut self) -> u32 {
        self.dice.number(0x1000..0x10000)
    }

    /// As [`says`], for a problem that each file system words in its own way.
    pub fn says(&self, on_irmx: &Problem, on_unix: &Problem) -> String {
        says(if self.system == System::Irmx { on_irmx } else { on_unix })
    }

    pub fn says_unlisted(&self) -> String {
        self.says(&irmx::ORPHAN, &unix::ORPHAN)
    }

    pub fn says_unowned(&self) -> String {
        self.says(&irmx::BLOCK_UNREFERENCED, &unix::MISSING_BLOCK)
    }

    /// A file's node in a sentence, such as `fnode 0A`.
    pub fn node(&self, file: &File) -> String {
        format!("{} {}", self.system.node_noun(), file.node)
    }

    pub fn explain_node(&self, file: &File) -> String {
        format!("explain {} {}", self.system.node_noun().replace('-', ""), file.node)
    }

    /// What a field of a file's node should hold.
    pub fn right_value(&self, file: &File, field: Field) -> u32 {
        field.get(&self.original.bytes[self.system.node_bytes(file.node)])
    }

    pub fn write(&mut self, at: usize, bytes: &[u8]) {
        self.image[at..at + bytes.len()].copy_from_slice(bytes);
        self.places.push(at..at + bytes.len());
    }

    pub fn wipe(&mut self, place: Range<usize>) {
        self.write(place.start, &vec![0; place.len()]);
    }

    /// Changes a field of the structure that starts at `base`. Returns what it held.
    pub fn set(&mut self, base: usize, field: Field, value: u32) -> u32 {
        let right = field.get(&self.image[base..]);
        field.set(&mut self.image[base..], value);
        self.places.push(field.shifted(base).range());
        right
    }

    pub fn spoil_node(&mut self, file: &File, field: Field, value: u32) -> Vec<String> {
        let right = self.set(self.system.node_bytes(file.node).start, field, value);
        vec![format!("editfnode {} {}={}", file.node, field.name, hex(right))]
    }

    /// The bytes must lie in one block.
    pub fn spoil_bytes(&mut self, at: usize, bytes: &[u8]) -> Vec<String> {
        let right: Vec<String> = self.image[at..at + bytes.len()].iter().map(|&byte| hex(byte)).collect();
        self.write(at, bytes);
        let (block, offset) = (BlockNo((at / BLOCK_SIZE) as u32), typed(at % BLOCK_SIZE));
        vec![format!("read {block}"), format!("sb {offset} = {}", right.join(" ")), "write".to_owned()]
    }

    /// Changes the bit for `number` in the map that starts at `map`.
    pub fn spoil_bit(&mut self, map: usize, number: u32) -> Vec<String> {
        let at = map + number as usize / 8;
        self.spoil_bytes(at, &[self.image[at] ^ 1 << (number % 8)])
    }
}

//! A plain list of bad sectors, one decimal number a line, as `badblocks` prints it.

use super::{Mapfile, lines_of_words};
use crate::error::{Error, Result};

pub fn recognizes(text: &str) -> bool {
    lines_of_words(text).next().is_some_and(|(_, words)| number(&words).is_some())
}

fn number(words: &[&str]) -> Option<u64> {
    match words {
        [word] => word.parse().ok(),
        _ => None,
    }
}

pub fn parse(name: &str, text: &str, block_size: u64) -> Result<Mapfile> {
    let mut map = Mapfile::default();
    for (line, words) in lines_of_words(text) {
        let end = number(&words).and_then(|sector| sector.checked_add(1)?.checked_mul(block_size));
        let end = end.ok_or_else(|| {
            Error::invalid(format!("{name} is not a list of bad sectors: line {line} is not one number"))
                .note("give one decimal number a line, counted from 0 in units of --block-size")
        })?;
        map.lost.push(end - block_size..end);
        map.least_length = map.least_length.max(end - block_size + 1);
    }
    map.phrases
        .push(format!("the list of bad sectors is taken in units of {block_size} bytes (--block-size)"));
    Ok(map)
}

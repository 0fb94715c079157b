//! A disk that Teledisk split over several files: `.TD0`, `.TD1` and so on.
//!
//! Each part has a header of its own, with its number in the set and a byte that all the parts share.

use super::{HEADER_LENGTH, Header};
use crate::error::{Error, Result};
use crate::image::container::detect::Surroundings;

/// The names of a set end in one digit.
const LAST_PART: u8 = 9;

/// The name that part `number` has, in the set of the file called `name`. All the parts may be gzipped.
pub fn name_of_part(name: &str, number: u8) -> Option<String> {
    let lower = name.to_ascii_lowercase();
    let (digit, stem) = lower.strip_suffix(".gz").unwrap_or(&lower).as_bytes().split_last()?;
    let is_of_set = digit.is_ascii_digit() && stem.ends_with(b".td") && number <= LAST_PART;
    is_of_set.then(|| format!("{}{number}{}", &name[..stem.len()], &name[stem.len() + 1..]))
}

pub(super) struct Part {
    pub name: String,
    pub header: Header,
    pub body: Vec<u8>,
}

/// Part `number` of the set of a file, if it lies beside that file.
fn part(name: &str, own: &Header, number: u8, around: &Surroundings) -> Option<Part> {
    let name = name_of_part(name, number)?;
    let file = around.read_beside(&name, super::MAX_EXPANDED as u64)?;
    let header =
        Header::read(&file).filter(|it| it.passes_check && (it.set, it.part) == (own.set, number))?;
    Some(Part { name, header, body: file[HEADER_LENGTH..].to_vec() })
}

/// The parts that follow a first one, as far as they can be found. A later part is refused if the first is there.
pub(super) fn further_parts(name: &str, header: &Header, around: &Surroundings) -> Result<Vec<Part>> {
    if header.part == 0 {
        return Ok((1..).map_while(|number| part(name, header, number, around)).collect());
    }
    let Some(first) = part(name, header, 0, around) else { return Ok(Vec::new()) };
    Err(Error::foreign(format!("{name} is a later part of a Teledisk set"))
        .note(format!("open {}, and the other parts are read with it", first.name)))
}

/// What to say of a set whose `count` parts end before the disk does. One file that was cut looks the same.
pub(super) fn lacking(name: &str, count: usize) -> String {
    let next = name_of_part(name, count as u8).unwrap_or_else(|| format!(".TD{count}"));
    format!("if it is one of a set, further parts are missing, from {next} on")
}

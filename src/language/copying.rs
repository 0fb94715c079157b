//! The arguments of the commands that bring files in, search them or copy them all.

use nom::Parser;
use nom::combinator::{map_opt, opt, rest};
use nom::multi::separated_list1;
use nom::sequence::preceded;

use super::Command;
use super::grammar::one_or_two;
use super::words::{Parsed, keyword, separator, text};
use crate::text::unescape;

pub fn put(input: &str) -> Parsed<'_, Command> {
    let command = |mut words: Vec<String>| {
        let last = words.pop()?;
        Some(match words.len() {
            0 => Command::Put { host: last, path: None },
            1 => Command::Put { host: words.pop()?, path: Some(last) },
            _ => Command::PutSeveral { hosts: words, directory: last },
        })
    };
    map_opt(separated_list1(separator, text), command).parse(input)
}

pub fn put_all(input: &str) -> Parsed<'_, Command> {
    one_or_two(text, input).map(|(rest, (folder, directory))| (rest, Command::PutAll { folder, directory }))
}

pub fn grep(input: &str) -> Parsed<'_, Command> {
    let (rest, option) = opt((keyword("-i"), separator)).parse(input)?;
    let (rest, (text, path)) = one_or_two(text, rest)?;
    Ok((rest, Command::Grep { text: unescape(&text), ignores_case: option.is_some(), path }))
}

pub fn copy_volume(input: &str) -> Parsed<'_, Command> {
    let (rest, (output, parameters)) = (text, opt(preceded(separator, rest))).parse(input)?;
    Ok((rest, Command::CopyVolume { output, parameters: parameters.unwrap_or_default().to_owned() }))
}

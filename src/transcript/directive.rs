//! The `@` lines, which build or name a transcript's volume, or make it a lesson.

use std::ops::RangeInclusive;

use clap::Parser as _;
use nom::Parser;
use nom::character::complete::u32 as decimal;
use nom::combinator::{map_opt, opt, rest};
use nom::multi::many0;
use nom::sequence::{preceded, terminated};

use super::task::{Part, goal};
use crate::error::{Error, Result};
use crate::language::words::{Parsed, end, keyword, number, separator, text};
use crate::options::SessionOptions;

/// A generated file may be as large as the largest volume that a test would want in memory.
pub const MAX_GENERATED: u32 = 64 << 20;

const USAGE: &[(&str, &str)] = &[
    ("format", "[--report] PARAMETER..."),
    ("image", "FILE"),
    ("options", "OPTION..."),
    ("clock", "YYYY-MM-DD HH:MM:SS"),
    ("mkdir", "PATH"),
    ("file", "PATH BYTES (decimal, up to 64 MiB)"),
    ("text", "PATH, then lines that start with |"),
    ("fill", "FROM,TO BYTE (hex)"),
    ("unreadable", "BLOCK[,BLOCK] (hex)"),
    ("omit", "FROM,TO (hex)"),
    ("merge", "OUTPUT READ READ..."),
    ("reopen", ""),
    ("status", ""),
    ("lesson", "NAME TITLE, then lines that start with |"),
    ("task", "then lines that start with |"),
    ("goal", "answer N | sound | intact PATH... | bytes ADDRESS \"TEXT\"|BYTE..."),
    ("wrong", "N, then lines that start with |"),
    ("hint", "then lines that start with |"),
    ("done", "then lines that start with |"),
];

#[derive(Debug, Clone)]
pub enum Directive {
    Format {
        report: bool,
        parameters: String,
    },
    Image(String),
    Options(Box<SessionOptions>),
    Clock(i64),
    /// A file, or with no content a directory.
    Add(String, Option<Vec<u8>>),
    Fill(RangeInclusive<u32>, u8),
    Unreadable(RangeInclusive<u32>),
    Omit(RangeInclusive<u32>),
    /// The output, and then the reads.
    Merge(Vec<String>),
    Reopen,
    Status,
    /// A part of a lesson, and its text.
    Teach(Part, Vec<String>),
}

#[derive(clap::Parser)]
#[command(no_binary_name = true, disable_help_flag = true)]
struct OptionsLine {
    #[command(flatten)]
    options: SessionOptions,
}

fn range(input: &str) -> Parsed<'_, RangeInclusive<u32>> {
    let ends = (number, opt(preceded(separator, number)));
    map_opt(ends, |(first, last)| Some(first..=last.unwrap_or(first)).filter(|range| !range.is_empty()))
        .parse(input)
}

fn clock(text: &str) -> Option<i64> {
    let time: jiff::civil::DateTime = text.trim().parse().ok()?;
    Some(jiff::tz::Offset::UTC.to_timestamp(time).ok()?.as_second())
}

/// Numbered lines that name their file, so that any block shows where it belongs.
fn generated(path: &str, size: u32) -> Vec<u8> {
    (1..).flat_map(|line| format!("{path} line {line}\n").into_bytes()).take(size as usize).collect()
}

impl Directive {
    pub fn parse(line: &str, content: &[String]) -> Result<Self> {
        let (name, arguments) = line.split_at(line.find(char::is_whitespace).unwrap_or(line.len()));
        let name = name.to_lowercase();
        let Some((_, usage)) = USAGE.iter().find(|(known, _)| *known == name) else {
            let names: Vec<&str> = USAGE.iter().map(|&(name, _)| name).collect();
            return Err(
                Error::invalid("unknown directive").note(format!("the directives are: {}", names.join(", ")))
            );
        };
        match terminated(|input| Self::arguments(&name, content, input), end).parse(arguments) {
            Ok((_, directive)) if content.is_empty() || usage.ends_with('|') => Ok(directive),
            _ => Err(Error::invalid("argument error").note(format!("usage: @{name} {usage}").trim_end())),
        }
    }

    fn arguments<'a>(name: &str, content: &[String], input: &'a str) -> Parsed<'a, Self> {
        let word = || preceded(separator, text);
        let teach = |part| Self::Teach(part, content.to_vec());
        match name {
            "merge" => nom::multi::many_m_n(3, usize::MAX, word()).map(Self::Merge).parse(input),
            "format" => (opt(preceded(separator, keyword("--report"))), rest)
                .map(|(report, parameters): (_, &str)| Self::Format {
                    report: report.is_some(),
                    parameters: parameters.to_owned(),
                })
                .parse(input),
            "image" => word().map(Self::Image).parse(input),
            "options" => map_opt(many0(word()), |words| {
                Some(Self::Options(Box::new(OptionsLine::try_parse_from(words).ok()?.options)))
            })
            .parse(input),
            "clock" => map_opt(rest, clock).map(Self::Clock).parse(input),
            "mkdir" => word().map(|path| Self::Add(path, None)).parse(input),
            "file" => {
                let add = |(path, size): (String, u32)| {
                    (size <= MAX_GENERATED).then(|| Self::Add(path.clone(), Some(generated(&path, size))))
                };
                map_opt((word(), preceded(separator, decimal)), add).parse(input)
            }
            "text" => word()
                .map(|path| {
                    Self::Add(
                        path,
                        Some(content.iter().flat_map(|line| line.bytes().chain([b'\n'])).collect()),
                    )
                })
                .parse(input),
            "fill" => {
                let fill = |(bytes, value): (RangeInclusive<u32>, u32)| {
                    Some(Self::Fill(bytes, value.try_into().ok()?))
                };
                map_opt((preceded(separator, range), preceded(separator, number)), fill).parse(input)
            }
            "unreadable" => preceded(separator, range).map(Self::Unreadable).parse(input),
            "omit" => preceded(separator, range).map(Self::Omit).parse(input),
            "lesson" => (word(), preceded(separator, rest))
                .map(|(name, title): (_, &str)| teach(Part::Lesson { name, title: title.to_owned() }))
                .parse(input),
            "task" => Ok((input, teach(Part::Task))),
            "goal" => preceded(separator, goal).map(Part::Goal).map(teach).parse(input),
            "wrong" => preceded(separator, number).map(Part::Wrong).map(teach).parse(input),
            "hint" => Ok((input, teach(Part::Hint))),
            "done" => Ok((input, teach(Part::Done))),
            "reopen" => Ok((input, Self::Reopen)),
            _ => Ok((input, Self::Status)),
        }
    }
}

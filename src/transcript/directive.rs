//! The `@` lines, which build or name a transcript's volume, or make it a lesson.

use std::ops::RangeInclusive;

use nom::Parser;
use nom::branch::alt;
use nom::character::complete::u32 as decimal;
use nom::combinator::{map_opt, opt, rest, value, verify};
use nom::multi::{many_m_n, many0, many1};
use nom::sequence::{preceded, terminated};

use super::task::{ANSWER, Goal, Part};
use crate::error::{Error, Result};
use crate::language::words::{Parsed, end, keyword, number, quoted, separator, text};
use crate::language::{stray, usage_error};
use crate::options::SessionOptions;
use crate::text::unescape;

/// A generated file may be as large as the largest volume that a test would want in memory.
pub const MAX_GENERATED: u32 = 64 << 20;

/// A directive's name, its usage, and the parser of its arguments. A usage that ends in `|` allows content.
type Row = (&'static str, &'static str, fn(&str) -> Parsed<'_, Directive>);

const DIRECTIVES: &[Row] = &[
    ("format", "[--report] PARAMETER...", format),
    ("image", "FILE", |i| word.map(Directive::Image).parse(i)),
    ("options", "OPTION...", |i| map_opt(many0(word), options).parse(i)),
    ("clock", "YYYY-MM-DD HH:MM:SS", |i| map_opt(rest, clock).map(Directive::Clock).parse(i)),
    ("mkdir", "PATH", |i| word.map(Directive::MakeDirectory).parse(i)),
    ("file", "PATH BYTES (decimal, up to 64 MiB)", file),
    ("text", "PATH, then lines that start with |", |i| word.map(Directive::Text).parse(i)),
    ("fill", "FROM,TO BYTE (hex)", |i| (range, byte).map(|(at, byte)| Directive::Fill(at, byte)).parse(i)),
    ("unreadable", "BLOCK[,BLOCK] (hex)", |i| range.map(Directive::Unreadable).parse(i)),
    ("omit", "FROM,TO (hex)", |i| range.map(Directive::Omit).parse(i)),
    ("merge", "OUTPUT READ READ...", merge),
    ("reopen", "", |i| Ok((i, Directive::Reopen))),
    ("status", "", |i| Ok((i, Directive::Status))),
    ("lesson", "NAME TITLE, then lines that start with |", lesson),
    ("task", "then lines that start with |", |i| Ok((i, Directive::Teach(Part::Task)))),
    ("goal", "answer N | sound | intact PATH... | bytes ADDRESS \"TEXT\"|BYTE...", goal),
    ("wrong", "N, then lines that start with |", |i| hex.map(Part::Wrong).map(Directive::Teach).parse(i)),
    ("hint", "then lines that start with |", |i| Ok((i, Directive::Teach(Part::Hint)))),
    ("done", "then lines that start with |", |i| Ok((i, Directive::Teach(Part::Done)))),
];

#[derive(Debug, Clone)]
pub enum Directive {
    Format { report: bool, parameters: String },
    Image(String),
    Options(Box<SessionOptions>),
    Clock(i64),
    MakeDirectory(String),
    File { path: String, size: u32 },
    Text(String),
    Fill(RangeInclusive<u32>, u8),
    Unreadable(RangeInclusive<u32>),
    Omit(RangeInclusive<u32>),
    Merge { output: String, reads: Vec<String> },
    Reopen,
    Status,
    Teach(Part),
}

// Each of these parsers starts at the separator before its argument.

fn word(input: &str) -> Parsed<'_, String> {
    preceded(separator, text).parse(input)
}

fn hex(input: &str) -> Parsed<'_, u32> {
    preceded(separator, number).parse(input)
}

fn byte(input: &str) -> Parsed<'_, u8> {
    map_opt(hex, |value| value.try_into().ok()).parse(input)
}

fn range(input: &str) -> Parsed<'_, RangeInclusive<u32>> {
    let range = (hex, opt(hex)).map(|(first, last)| first..=last.unwrap_or(first));
    verify(range, |range: &RangeInclusive<u32>| !range.is_empty()).parse(input)
}

fn format(input: &str) -> Parsed<'_, Directive> {
    let (parameters, report) = opt(preceded(separator, keyword("--report"))).parse(input)?;
    Ok(("", Directive::Format { report: report.is_some(), parameters: parameters.to_owned() }))
}

fn file(input: &str) -> Parsed<'_, Directive> {
    let size = verify(preceded(separator, decimal), |&size: &u32| size <= MAX_GENERATED);
    (word, size).map(|(path, size)| Directive::File { path, size }).parse(input)
}

fn merge(input: &str) -> Parsed<'_, Directive> {
    (word, many_m_n(2, usize::MAX, word))
        .map(|(output, reads)| Directive::Merge { output, reads })
        .parse(input)
}

fn lesson(input: &str) -> Parsed<'_, Directive> {
    let (title, name) = terminated(word, separator).parse(input)?;
    Ok(("", Directive::Teach(Part::Lesson { name, title: title.to_owned() })))
}

fn goal(input: &str) -> Parsed<'_, Directive> {
    let bytes = alt((preceded(separator, quoted).map(|text| unescape(&text)), many1(byte)));
    let goal = alt((
        preceded(keyword(ANSWER), hex).map(Goal::Answer),
        value(Goal::Sound, keyword("sound")),
        preceded(keyword("intact"), many1(word)).map(Goal::Intact),
        preceded(keyword("bytes"), (hex, bytes)).map(|(at, bytes)| Goal::Bytes(at, bytes)),
    ));
    preceded(separator, goal).map(Part::Goal).map(Directive::Teach).parse(input)
}

fn options(words: Vec<String>) -> Option<Directive> {
    Some(Directive::Options(Box::new(SessionOptions::from_words(words).ok()?)))
}

fn clock(text: &str) -> Option<i64> {
    let time: jiff::civil::DateTime = text.trim().parse().ok()?;
    Some(jiff::tz::Offset::UTC.to_timestamp(time).ok()?.as_second())
}

impl Directive {
    pub fn parse(line: &str, content: &[String]) -> Result<Self> {
        stray::refuse_in_directive(line)?;
        let (name, arguments) = line.split_at(line.find(char::is_whitespace).unwrap_or(line.len()));
        let Some(&(name, usage, parser)) = DIRECTIVES.iter().find(|row| row.0 == name.to_lowercase()) else {
            let names = DIRECTIVES.iter().map(|row| row.0).collect::<Vec<_>>().join(", ");
            return Err(Error::invalid("unknown directive").note(format!("the directives are: {names}")));
        };
        match terminated(parser, end).parse(arguments) {
            Ok((_, text @ Self::Text(_))) => {
                let refused = content.iter().try_for_each(|line| stray::refuse_in(line));
                refused.map(|()| text).map_err(|error| error.note("save the transcript as UTF-8"))
            }
            Ok((_, directive)) if content.is_empty() || usage.ends_with('|') => Ok(directive),
            _ => Err(usage_error(format!("@{name} {usage}").trim_end())),
        }
    }
}

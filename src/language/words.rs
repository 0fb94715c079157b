//! The smallest pieces of the language: separators, words and numbers.

use nom::branch::alt;
use nom::bytes::complete::{is_not, tag, take_till1, take_while, take_while1};
use nom::character::complete::{char, one_of};
use nom::combinator::{eof, map_opt, not, opt, recognize, rest, value, verify};
use nom::multi::fold_many0;
use nom::sequence::{delimited, preceded};
use nom::{IResult, Parser};

pub type Parsed<'a, T> = IResult<&'a str, T>;

fn ends_word(character: char) -> bool {
    character.is_whitespace() || matches!(character, ',' | ';' | '"')
}

pub fn blanks(input: &str) -> Parsed<'_, &str> {
    take_while(char::is_whitespace)(input)
}

/// Blanks, or one comma with any blanks around it, with something to follow.
pub fn separator(input: &str) -> Parsed<'_, ()> {
    let comma = recognize((blanks, char(','), blanks));
    value((), (alt((comma, take_while1(char::is_whitespace))), not(end))).parse(input)
}

/// The end of the line, with any comment.
pub fn end(input: &str) -> Parsed<'_, ()> {
    value((), (blanks, opt((char(';'), rest)), eof)).parse(input)
}

pub fn equals(input: &str) -> Parsed<'_, ()> {
    value((), (blanks, char('='), blanks)).parse(input)
}

/// A name that is a symbol, such as `+`, needs no blank after it.
pub fn command_name(input: &str) -> Parsed<'_, &str> {
    preceded(blanks, alt((recognize(one_of("+-*/<>?")), take_till1(ends_word)))).parse(input)
}

/// A keyword, a field name or a number, not yet understood.
pub fn bare(input: &str) -> Parsed<'_, &str> {
    take_till1(|character| ends_word(character) || character == '=')(input)
}

pub fn keyword<'a>(
    wanted: &'static str,
) -> impl Parser<&'a str, Output = &'a str, Error = nom::error::Error<&'a str>> {
    verify(bare, move |word: &str| word.eq_ignore_ascii_case(wanted))
}

/// Text in double quotes. A quote inside is written twice.
pub fn quoted(input: &str) -> Parsed<'_, String> {
    let piece = alt((is_not("\""), value("\"", tag("\"\""))));
    delimited(char('"'), fold_many0(piece, String::new, |text, piece| text + piece), char('"')).parse(input)
}

pub fn quote(text: &str) -> String {
    format!("\"{}\"", text.replace('"', "\"\""))
}

/// `text` as one word, quoted only if it has to be.
pub fn quote_if_needed(text: &str) -> String {
    if text.is_empty() || text.contains(ends_word) { quote(text) } else { text.to_owned() }
}

/// A path or other text, any part of which may be quoted.
pub fn text(input: &str) -> Parsed<'_, String> {
    verify(text_or_nothing, |text: &str| !text.is_empty()).parse(input)
}

pub fn text_or_nothing(input: &str) -> Parsed<'_, String> {
    let piece = alt((quoted, take_till1(ends_word).map(String::from)));
    fold_many0(piece, String::new, |text, piece| text + &piece).parse(input)
}

/// Parses a number. It is hex, unless it ends in `T` (decimal) or `O` or `Q` (octal).
pub fn number_in(word: &str) -> Option<u32> {
    let word = word.to_ascii_uppercase();
    let suffixed = [("T", 10), ("O", 8), ("Q", 8), ("H", 16)]
        .into_iter()
        .find_map(|(suffix, radix)| Some((word.strip_suffix(suffix)?, radix)));
    let (digits, radix) =
        word.strip_prefix("0X").map(|digits| (digits, 16)).or(suffixed).unwrap_or((&word, 16));
    // Rust's own parser would accept a plus sign.
    if digits.starts_with('+') {
        return None;
    }
    u32::from_str_radix(digits, radix).ok()
}

pub fn number(input: &str) -> Parsed<'_, u32> {
    map_opt(bare, number_in).parse(input)
}

/// Bytes written as pairs of hex digits, as for an fnode's extension.
pub fn hex_bytes(word: &str) -> Option<Vec<u8>> {
    let byte =
        |at| u8::from_str_radix(word.get(at..at + 2).filter(|pair: &&str| !pair.starts_with('+'))?, 16).ok();
    (0..word.len()).step_by(2).map(byte).collect()
}

//! Each command's arguments.

use nom::Parser;
use nom::branch::alt;
use nom::character::complete::char;
use nom::combinator::{map_opt, not, opt, peek, recognize, success, value, verify};
use nom::multi::{many0, separated_list0, separated_list1};
use nom::sequence::{preceded, separated_pair, terminated};

use super::command::{Cell, Command, Deleted, Marked, NodeAction, NodeRef, Operator, Passes, Subject};
use super::words::{Parsed, bare, end, equals, keyword, number, quoted, separator, text};
use crate::dgux::Layout;
use crate::text::unescape;
use crate::volume::{BlockNo, NodeNo};

pub fn block(input: &str) -> Parsed<'_, BlockNo> {
    number.map(BlockNo).parse(input)
}

fn absolute_path(input: &str) -> Parsed<'_, String> {
    verify(text, |path: &str| path.starts_with('/')).parse(input)
}

/// A path need not start with `/`, unless it would then be a number.
fn path_not_number(input: &str) -> Parsed<'_, String> {
    preceded(not(number), text).parse(input)
}

pub fn node(input: &str) -> Parsed<'_, NodeRef> {
    let negative = preceded(char('-'), number).map(NodeRef::Negative);
    alt((number.map(|number| NodeRef::Number(NodeNo(number))), negative, path_not_number.map(NodeRef::Path)))
        .parse(input)
}

/// `A` or `A,B`.
pub fn one_or_two<'a, T>(item: fn(&'a str) -> Parsed<'a, T>, input: &'a str) -> Parsed<'a, (T, Option<T>)> {
    (item, opt(preceded(separator, item))).parse(input)
}

pub fn path_or_root(input: &str) -> Parsed<'_, String> {
    alt((text, success("/".to_owned()))).parse(input)
}

pub fn display(cell: Cell, input: &str) -> Parsed<'_, Command> {
    let (rest, range) = opt(|input| one_or_two(number, input)).parse(input)?;
    Ok((rest, Command::Display { cell, from: range.map(|(from, _)| from), to: range.and_then(|(_, to)| to) }))
}

pub fn substitute(cell: Cell, input: &str) -> Parsed<'_, Command> {
    let value = verify(number, |&value| value <= cell.largest()).map(|value| vec![value]);
    let letters = verify(quoted, |text: &str| cell == Cell::Byte && !text.is_empty())
        .map(|text| unescape(&text).into_iter().map(u32::from).collect());
    let values = preceded(equals, separated_list1(separator, alt((value, letters)))).map(|all| all.concat());
    let (rest, given) = opt((number, opt(values))).parse(input)?;
    let (offset, values) = given.unwrap_or_default();
    Ok((rest, Command::Substitute { cell, offset, values: values.unwrap_or_default() }))
}

pub fn verification(input: &str) -> Parsed<'_, Command> {
    let passes = |words: Vec<&str>| {
        let (lists, kinds): (Vec<&str>, Vec<&str>) =
            words.iter().partition(|word| word.eq_ignore_ascii_case("list"));
        let kind = kinds.first().map_or("named".into(), |kind| kind.to_lowercase());
        let passes = match kind.as_str() {
            "named1" => Passes { named2: false, ..Passes::NAMED },
            "named2" => Passes { named1: false, ..Passes::NAMED },
            "named" => Passes::NAMED,
            "physical" => Passes { named1: false, named2: false, ..Passes::ALL },
            "all" => Passes::ALL,
            "contents" => Passes::CONTENTS,
            _ => return None,
        };
        (lists.len() < 2 && kinds.len() < 2).then_some(Passes {
            list: !lists.is_empty(),
            keeps_all: false,
            ..passes
        })
    };
    map_opt(separated_list0(separator, bare), passes).map(Command::Verify).parse(input)
}

pub fn mark(allocate: bool, input: &str) -> Parsed<'_, Command> {
    let blocks = |input| one_or_two(block, input);
    let what = alt((
        preceded((keyword("fnode"), equals), |input| one_or_two(node, input))
            .map(|(first, last)| Marked::Fnodes(first, last)),
        preceded((keyword("block"), equals), blocks).map(|(first, last)| Marked::Blocks(first, last)),
        preceded((keyword("badblock"), equals), blocks).map(|(first, last)| Marked::BadBlocks(first, last)),
    ));
    what.map(|what| Command::Mark { allocate, what }).parse(input)
}

pub fn arithmetic(operator: Operator, input: &str) -> Parsed<'_, Command> {
    separated_pair(number, separator, number).map(|(a, b)| Command::Arithmetic(operator, a, b)).parse(input)
}

/// How many steps of the history: a count, `ALL`, or else one.
pub fn steps(input: &str) -> Parsed<'_, usize> {
    let count = verify(number, |&count| count > 0).map(|count| count as usize);
    alt((value(usize::MAX, keyword("all")), count, success(1))).parse(input)
}

pub fn extract(input: &str) -> Parsed<'_, Command> {
    match one_or_two(text, input)? {
        (rest, (path, Some(folder))) => Ok((rest, Command::Extract { path: Some(path), folder })),
        (rest, (folder, None)) => Ok((rest, Command::Extract { path: None, folder })),
    }
}

pub fn undelete(input: &str) -> Parsed<'_, Command> {
    let by_number = (number, opt(preceded(separator, path_not_number)));
    let by_number = by_number.map(|(number, path)| Deleted::Node(NodeNo(number), path));
    opt(alt((by_number, text.map(Deleted::Path)))).map(Command::Undelete).parse(input)
}

/// `FIELD=VALUE`. A shell argument that holds a blank comes quoted as a whole.
pub fn assignment(input: &str) -> Parsed<'_, (String, String)> {
    let split = |whole: String| whole.split_once('=').map(|(name, value)| (name.into(), value.into()));
    alt((separated_pair(bare.map(String::from), equals, alt((text, quoted))), map_opt(quoted, split)))
        .parse(input)
}

pub fn edit_fnode(saved: bool, input: &str) -> Parsed<'_, Command> {
    let arguments = (node, many0(preceded(separator, assignment)));
    arguments.map(|(node, assignments)| Command::EditFnode { node, saved, assignments }).parse(input)
}

/// The pattern is quoted text, or a list of bytes, or else the rest of the line as text. A list of numbers
/// that are not all bytes is an error, not text.
pub fn find(input: &str) -> Parsed<'_, Command> {
    let bytes = separated_list1(separator, map_opt(number, |value| u8::try_from(value).ok()));
    let numbers = (separated_list1(separator, number), end);
    let words = preceded(not(numbers), recognize(separated_list1(separator, text)));
    let exact = alt((quoted.map(|text| unescape(&text)), terminated(bytes, peek(end))));
    let pattern = alt((exact.map(|pattern| (pattern, false)), words.map(|text| (unescape(text), true))));
    verify(pattern, |(pattern, _): &(Vec<u8>, bool)| !pattern.is_empty())
        .map(|(pattern, is_unquoted_text)| Command::Find { pattern, is_unquoted_text })
        .parse(input)
}

/// One or more words, such as the name of a topic.
pub fn phrase(input: &str) -> Parsed<'_, String> {
    separated_list1(separator, text).map(|words| words.join(" ")).parse(input)
}

pub fn explain(input: &str) -> Parsed<'_, Command> {
    // A mistyped number, as in `explain block 1G`, is an argument error and not an unknown topic.
    let is_structure = |topic: &String| match topic.to_lowercase().split_once(' ') {
        Some(("fnode" | "inode" | "block", rest)) => rest.starts_with(|first: char| first.is_ascii_digit()),
        _ => false,
    };
    let subject = alt((
        preceded((alt((keyword("fnode"), keyword("inode"))), separator), (node, end))
            .map(|(node, ())| Subject::Node(node)),
        preceded((keyword("block"), separator), (block, end)).map(|(block, ())| Subject::Block(block)),
        value(Subject::Label, (keyword("label"), end)),
        value(Subject::Superblock, (keyword("superblock"), end)),
        absolute_path.map(Subject::Path),
        verify(phrase, |topic| !is_structure(topic)).map(Subject::Topic),
        success(Subject::Buffer),
    ));
    subject.map(Command::Explain).parse(input)
}

/// Parses the arguments of a DG/UX command: an offset, whatever `action` takes, and then any widths.
pub fn file_node<'a>(
    action: impl Parser<&'a str, Output = NodeAction, Error = nom::error::Error<&'a str>>,
    input: &'a str,
) -> Parsed<'a, Command> {
    let assignment = preceded(separator, separated_pair(bare, equals, number));
    let (rest, (offset, action, widths)) =
        (number, action, map_opt(many0(assignment), Layout::with)).parse(input)?;
    Ok((rest, Command::FileNode { offset, widths, action }))
}

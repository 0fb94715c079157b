//! The command language: text in, [`Command`] out.

pub mod blocks;
mod command;
mod copying;
pub mod format;
mod grammar;
pub mod habits;
pub mod mending;
pub mod stray;
pub mod table;
pub mod words;

pub use command::*;

use nom::Parser;
use nom::combinator::opt;
use nom::sequence::{preceded, terminated};

use crate::error::{Error, Result};
use table::Entry;

/// Far more than the longest real line, a 64 KiB block given byte by byte.
pub const MAX_LINE: usize = 1 << 20;

/// Parses one line. An empty line or a comment is `None`.
pub fn parse(line: &str) -> Result<Option<Command>> {
    if line.len() > MAX_LINE {
        return Err(Error::too_large("line too long")
            .note("a line holds at most 1 MiB; is this really a command script?"));
    }
    stray::refuse_in_command(line)?;
    parse_line(line)
}

fn parse_line(line: &str) -> Result<Option<Command>> {
    // A `#` may start a comment or a name. One that stands alone is tried as a comment first, and one that
    // begins a word is a comment only if the line does not parse with it.
    let (alone, at_word) = habits::before_hash(line);
    let readings = alone.into_iter().chain([line]).chain(at_word);
    readings.map(parse_bare).find(Result::is_ok).unwrap_or_else(|| parse_bare(line))
}

fn parse_bare(line: &str) -> Result<Option<Command>> {
    if words::end(line).is_ok() {
        return Ok(None);
    }
    let (rest, name) = words::command_name(line).unwrap_or((line, line));
    let entry = entry_named(name)?;
    let parsed = terminated(preceded(opt(words::separator), entry.arguments), words::end).parse(rest);
    parsed.map(|(_, command)| Some(command)).map_err(|_| match blocks::mistake(entry.names[0], rest) {
        Some(mistake) => {
            Error::invalid("argument error").note(format!("{mistake}; usage: {}", entry.usage()))
        }
        None => usage_error(&entry.usage()),
    })
}

pub fn usage_error(usage: &str) -> Error {
    Error::invalid("argument error").note(format!("usage: {usage}"))
}

pub fn entry_named(name: &str) -> Result<&'static Entry> {
    table::find(name).ok_or_else(|| unknown_command(name))
}

pub fn unknown_command(name: &str) -> Error {
    Error::invalid("illegal command").note(advice_on_name(name))
}

/// What to try instead of a name that is no command.
pub fn advice_on_name(name: &str) -> String {
    habits::counterpart(name).unwrap_or_else(|| match nearest(name, table::names()) {
        Some(nearest) => format!("did you mean {nearest}? help lists the commands"),
        None => "help lists the commands".to_owned(),
    })
}

/// The name that `typo` was most likely meant to be.
pub fn nearest<'a>(typo: &str, names: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let typo: String = typo.chars().take(64).collect::<String>().to_lowercase();
    let scored = names.map(|name| (strsim::jaro_winkler(&typo, name), name));
    scored.filter(|&(score, _)| score > 0.75).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, name)| name)
}

/// Whether `typo` is a part of `name`, or has at least half of its letters right.
pub fn is_close(typo: &str, name: &str) -> bool {
    name.contains(typo) || strsim::normalized_damerau_levenshtein(typo, name) >= 0.5
}

/// The line that a one-shot command's shell arguments stand for. Each stays one word.
pub fn join_arguments(arguments: &[String]) -> String {
    let entry = arguments.first().and_then(|name| table::find(name));
    let word = |(position, argument): (usize, &String)| {
        // The text to search for may well have quotes of its own.
        let keeps_quotes = entry.is_some_and(|entry| entry.names[0] == "grep");
        let is_quoted = !keeps_quotes && words::quoted(argument).is_ok_and(|(rest, _)| rest.is_empty());
        let is_text = entry.is_some_and(|entry| is_text(entry, position, argument))
            || (argument.starts_with('/') && !argument.contains(",/"));
        let would_split = argument.contains(char::is_whitespace)
            || (is_text && (argument.contains([',', ';', '"']) || argument == "#"));
        if position > 0 && !is_quoted && (would_split || argument.is_empty()) {
            words::quote(argument)
        } else {
            argument.clone()
        }
    };
    arguments.iter().enumerate().map(word).collect::<Vec<_>>().join(" ")
}

/// Whether a command's shell argument is a path or other text, in which a comma separates nothing.
fn is_text(entry: &Entry, position: usize, argument: &str) -> bool {
    match entry.names[0] {
        "copyblocks" => {
            !argument.split([',', '-']).all(|word| word.is_empty() || words::number_in(word).is_some())
        }
        "copyvolume" | "setblocks" => position == 1,
        _ => entry.takes.names_path() || entry.takes.names_host_file(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::volume::{BlockNo, NodeNo};

    fn parsed(line: &str) -> Command {
        parse(line).unwrap().unwrap()
    }

    #[test]
    fn numbers_are_hex_unless_suffixed() {
        for line in ["r 1f", "READ 31T", "r 37o", "r\t37Q", "r 1FH ; why", " r,0x1F"] {
            assert_eq!(parsed(line), Command::Read(Some(BlockNo(31))), "{line}");
        }
    }

    #[test]
    fn blanks_and_one_comma_separate() {
        let expected = Command::RestoreFnodes(NodeRef::Number(NodeNo(9)), Some(NodeRef::Path("/a b".into())));
        for line in [r#"rf 9,"/a b""#, r#"rf 9 , "/a b""#, r#"restorefnodes 9 "/a b""#, r#"rf 9 /"a b""#] {
            assert_eq!(parsed(line), expected, "{line}");
        }
    }

    #[test]
    fn missing_surplus_and_malformed_arguments_are_argument_errors() {
        for line in [
            "rf",
            "rf 9,,A",
            "rf 9,",
            "bf 1",
            "r 1G",
            "r 9O",
            "r 100000000",
            "cat \"/a",
            "sb 0 =",
            "sb 0 = 100",
        ] {
            assert_eq!(parse(line).unwrap_err().message(), "argument error", "{line}");
        }
    }

    #[test]
    fn a_word_that_is_no_number_is_a_path_or_the_text() {
        for path in ["src/main.p86", "readme", "8086lib", "1984.txt", "2nd", "#x"] {
            assert_eq!(parsed(&format!("dd {path}")), Command::DisplayDirectory(NodeRef::Path(path.into())));
        }
        assert_eq!(parsed("dd \"face\""), Command::DisplayDirectory(NodeRef::Path("face".into())));
        assert_eq!(parsed("dd face"), Command::DisplayDirectory(NodeRef::Number(NodeNo(0xFACE))));
        assert_eq!(parsed("find VOL1"), Command::Find { pattern: b"VOL1".to_vec(), is_unquoted_text: true });
        assert_eq!(
            parsed("find Hello,  world ; why"),
            Command::Find { pattern: b"Hello,  world".to_vec(), is_unquoted_text: true }
        );
        assert_eq!(
            parsed("find be or"),
            Command::Find { pattern: b"be or".to_vec(), is_unquoted_text: true }
        );
        assert_eq!(parsed("find 41 42"), Command::Find { pattern: b"AB".to_vec(), is_unquoted_text: false });
        assert_eq!(parsed(r#"sb 1 = "A;" 0"#), parsed("sb 1 = 41 3B 0"));
        for line in ["find 100", "find 41 100", "sw 0 = \"AB\""] {
            assert_eq!(parse(line).unwrap_err().message(), "argument error", "{line}");
        }
    }

    #[test]
    fn a_hash_starts_a_comment_where_it_is_no_name() {
        assert_eq!(parse("  #no command"), Ok(None));
        for (line, meant) in [
            ("ls # all", "ls"),
            ("df 6 #root", "df 6"),
            ("find VOL1 # label", "find VOL1"),
            ("cat #", "cat \"#\""),
            ("extract a #b", "extract a \"#b\""),
            ("cat \"a # b\" # c", "cat \"a # b\""),
        ] {
            assert_eq!(parsed(line), parsed(meant), "{line}");
        }
    }

    #[test]
    fn a_shell_argument_stays_one_word() {
        let line = |arguments: &[&str]| {
            join_arguments(&arguments.iter().map(|&word| word.into()).collect::<Vec<_>>())
        };
        assert_eq!(
            parsed(&line(&["extract", r#"a,b;"c" d"#])),
            Command::Extract { path: None, folder: r#"a,b;"c" d"#.into() }
        );
        assert_eq!(
            parsed(&line(&["find", "two words"])),
            Command::Find { pattern: b"two words".to_vec(), is_unquoted_text: false }
        );
        assert_eq!(line(&["rf", "9,0C"]), "rf 9,0C");
        assert_eq!(line(&["copyblocks", "40,47", "60", "a,b.img"]), r#"copyblocks 40,47 60 "a,b.img""#);
        assert_eq!(line(&["copyvolume", "a,b", "size=2M,files=9"]), r#"copyvolume "a,b" size=2M,files=9"#);
        assert_eq!(line(&["grep", r#""a""#, "#"]), r##"grep """a""" "#""##);
    }

    #[test]
    fn every_example_in_the_table_parses() {
        for entry in table::COMMANDS {
            assert!(matches!(parse(entry.example), Ok(Some(_))), "{}", entry.example);
        }
    }
}

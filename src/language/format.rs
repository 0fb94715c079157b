//! FORMAT's parameters: decimal, in any order, with blanks allowed around `=`.

use nom::Parser;
use nom::combinator::opt;
use nom::multi::separated_list0;
use nom::sequence::{delimited, preceded};

use super::nearest;
use super::words::{bare, blanks, end, equals, quote, separator, text};
use crate::error::{Error, Result};
use crate::text::escape;

const VALUED: [&str; 10] = [
    "files",
    "granularity",
    "extensionsize",
    "interleave",
    "mapstart",
    "size",
    "devgran",
    "name",
    "diskette",
    "from",
];
const SWITCHES: [&str; 6] = ["named", "physical", "force", "query", "reserve", "bootstrap"];

/// The parameters as given, under their full lower-case names.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Parameters(Vec<(String, Option<String>)>);

pub fn too_many_values() -> Error {
    Error::invalid("0085 : E$LIST, too many values").note("format takes one image at a time")
}

/// The line that shell arguments stand for. Only the path after `FROM=` can need quotes.
pub fn join_arguments(arguments: &[String]) -> String {
    let mut line = String::new();
    for argument in arguments {
        let follows_from = line.to_lowercase().replace(' ', "").ends_with("from=");
        line += &match argument.split_once('=') {
            _ if follows_from => quote(argument),
            Some((name, path)) if name.trim().eq_ignore_ascii_case("from") && !path.is_empty() => {
                format!("from={}", quote(path.trim_start()))
            }
            _ => argument.clone(),
        };
        line.push(' ');
    }
    line
}

impl Parameters {
    pub fn parse(line: &str) -> Result<Self> {
        if line.trim_start().starts_with(',') {
            return Err(too_many_values());
        }
        let name = bare.map(|name: &str| match name.to_lowercase().as_str() {
            "il" => "interleave".to_owned(),
            "b" | "bs" => "bootstrap".to_owned(),
            other => other.to_owned(),
        });
        let list = separated_list0(separator, (name, opt(preceded(equals, text))));
        let (_, given) = delimited(blanks, list, end)
            .parse(line)
            .map_err(|_| usage("write each parameter as NAME or NAME=VALUE"))?;
        let parameters = Self(given);
        // BOOTSTRAP disregards the others, however wrong they are.
        if !parameters.has("bootstrap") {
            for (name, value) in &parameters.0 {
                check(name, value.is_some())?;
            }
            if parameters.has("named") && parameters.has("physical") {
                return Err(usage("a volume is either NAMED or PHYSICAL"));
            }
        }
        Ok(parameters)
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.iter().any(|(given, _)| given == name)
    }

    /// Gives a parameter this value, unless it has one.
    pub fn default_to(&mut self, name: &str, value: impl ToString) {
        self.0.insert(0, (name.to_owned(), Some(value.to_string())));
    }

    /// The last value given.
    pub fn text(&self, name: &str) -> Option<&str> {
        self.0.iter().rev().find(|(given, _)| given == name)?.1.as_deref()
    }

    /// A decimal number within `range`. Only SIZE may end in K or M.
    pub fn number(&self, name: &str, range: std::ops::RangeInclusive<u32>) -> Result<Option<u32>> {
        let Some(given) = self.text(name) else { return Ok(None) };
        let (digits, scale) = match given.as_bytes() {
            [.., b'k' | b'K'] if name == "size" => (&given[..given.len() - 1], 1 << 10),
            [.., b'm' | b'M'] if name == "size" => (&given[..given.len() - 1], 1 << 20),
            _ => (given, 1),
        };
        let number = digits.parse::<u32>().ok().and_then(|number| number.checked_mul(scale));
        if number.is_some_and(|number| range.contains(&number)) {
            return Ok(number);
        }
        let (name, least, most) = (name.to_uppercase(), range.start(), range.end());
        Err(invalid_number(given).note(format!("{name} takes a decimal number from {least} to {most}")))
    }
}

pub fn invalid_number(given: &str) -> Error {
    Error::invalid(format!("{}, invalid number", escape(given.as_bytes())))
}

fn usage(advice: impl Into<String>) -> Error {
    Error::invalid("argument error").note(advice)
}

fn check(name: &str, has_value: bool) -> Result<()> {
    let shown = escape(name.to_uppercase().as_bytes());
    match (VALUED.contains(&name), SWITCHES.contains(&name), has_value) {
        _ if name == "from" => Err(usage("FROM goes with BOOTSTRAP")),
        (true, _, true) | (_, true, false) => Ok(()),
        (true, _, false) => Err(usage(format!("{shown} needs a value, as in {shown}=..."))),
        (_, true, true) => Err(usage(format!("{shown} takes no value"))),
        _ => Err(usage(match nearest(name, VALUED.into_iter().chain(SWITCHES)) {
            Some(nearest) => format!("{shown} is no parameter; did you mean {}?", nearest.to_uppercase()),
            None => format!("{shown} is no parameter; diskverify format --help lists them"),
        })),
    }
}

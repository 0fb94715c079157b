//! The command line in a ddrescue mapfile's comment, which alone shows where its positions lie in the image.
//!
//! ddrescue's positions are those of the disk that it read, and `-i N -o M` copies the disk's byte N to the
//! image's byte M. ddrescuelog has the same two options, but a map that it shifted or created has been moved
//! already.

const COMMAND_LINE: &str = "command line:";
const CREATOR: &str = "created by gnu ";
const DEFAULT_SECTOR_SIZE: u64 = 512;
/// ddrescue takes an input, an output and a mapfile.
const MOST_FILES: usize = 3;

/// This leaves room for a dozen of the longest paths.
const LONGEST: usize = 64 << 10;

/// The long options that matter here, with the letter that stands for each. `--shift` has none of its own.
const LONG: [(&str, char); 6] = [
    ("input-position", 'i'),
    ("output-position", 'o'),
    ("sector-size", 'b'),
    ("block-size", 'b'),
    ("create-mapfile", 'c'),
    ("shift", SHIFT),
];
const SHIFT: char = '>';
/// The options whose values are needed.
const PLACING: [char; 3] = ['i', 'o', 'b'];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Program {
    Ddrescue,
    Ddrescuelog,
    Other,
}

/// Why a command line gives no positions.
pub enum Unclear {
    /// The value of the option with this letter is not a number.
    Number(char),
    Because(String),
}

/// Returns a position in the mapfile, and the position in the image that it stands for.
pub fn positions(text: &str) -> Result<(u64, u64), Unclear> {
    let comments = text.lines().filter_map(|line| line.trim_start().strip_prefix('#')).map(str::trim_start);
    let mut commands = comments.clone().filter_map(|comment| comment.split_at_checked(COMMAND_LINE.len()));
    let Some((_, command)) = commands.find(|(start, _)| start.eq_ignore_ascii_case(COMMAND_LINE)) else {
        return Ok((0, 0));
    };
    if command.len() > LONGEST {
        return Err(Unclear::Because(format!("it is longer than {} KiB", LONGEST >> 10)));
    }
    let program = Program::of(comments.clone().next().unwrap_or_default(), command);
    let options = Options::read(program, command)?;
    if program == Program::Ddrescuelog && (options.has(SHIFT) || options.has('c')) {
        return Ok((0, 0));
    }
    let (input, output) = options.positions()?;
    let reason = match program {
        _ if input == output => return Ok((0, 0)),
        Program::Ddrescuelog => "ddrescuelog was given -i and -o, but not --shift",
        Program::Other => "it has -i or -o, but is not GNU ddrescue's",
        Program::Ddrescue if options.may_be_in_a_name => {
            "its -i or -o may be part of a file name with blanks"
        }
        Program::Ddrescue => {
            // Only their difference matters, since an earlier run may have rescued what lies before them.
            let common = input.min(output);
            return Ok((input - common, output - common));
        }
    };
    Err(Unclear::Because(reason.to_owned()))
}

impl Program {
    /// The program may have been run by any name, so the mapfile's `heading` is believed first.
    fn of(heading: &str, command: &str) -> Self {
        let heading = heading.to_ascii_lowercase();
        let called = command.split_whitespace().next().unwrap_or_default().to_ascii_lowercase();
        let name = match heading.split_once(CREATOR) {
            Some((_, creator)) => creator,
            None => called.rsplit(['/', '\\']).next().unwrap_or_default(),
        };
        if name.contains("ddrescuelog") {
            Self::Ddrescuelog
        } else if name.contains("ddrescue") {
            Self::Ddrescue
        } else {
            Self::Other
        }
    }

    /// Its short options that take no value, and those that do.
    fn letters(self) -> (&'static str, &'static str) {
        match self {
            Self::Ddrescuelog => ("ABdDfLnqtv", "abcCFilmopPsxyz"),
            _ => ("ABCdDfgGIJLMnNOpPqRStuvwWy", "abceEFHiKlmorsTxXZ"),
        }
    }
}

#[derive(Default)]
struct Options<'a> {
    /// Each option's letter and value, in their order.
    given: Vec<(char, &'a str)>,
    /// The comment does not quote its words, so a file called `disk -o2 copy` looks like an option.
    may_be_in_a_name: bool,
}

impl<'a> Options<'a> {
    fn read(program: Program, command: &'a str) -> Result<Self, Unclear> {
        let (mut options, mut words) = (Self::default(), command.split_whitespace().skip(1));
        let (mut files, mut may_be_a_value, mut follows_a_file) = (0, false, false);
        while let Some(word) = words.next().filter(|&word| word != "--") {
            if !word.starts_with('-') || word == "-" {
                files += usize::from(!may_be_a_value);
                options.may_be_in_a_name |= follows_a_file && files > MOST_FILES;
                may_be_a_value = false;
                continue;
            }
            let option = if word.starts_with("--") { long(word)? } else { short(program, word)? };
            may_be_a_value = word.starts_with("--") && !word.contains('=');
            let Some((letter, mut value)) = option else { continue };
            if value.is_empty() && PLACING.contains(&letter) {
                value = words.next().unwrap_or_default();
            }
            may_be_a_value = value.is_empty();
            follows_a_file |= files > 0 && matches!(letter, 'i' | 'o');
            options.given.push((letter, value));
        }
        Ok(options)
    }

    fn has(&self, wanted: char) -> bool {
        self.given.iter().any(|&(letter, _)| letter == wanted)
    }

    /// Options count in their order, so a number of sectors uses the last `-b` before it.
    fn positions(&self) -> Result<(u64, u64), Unclear> {
        let (mut input, mut output, mut sector_size) = (0, None, DEFAULT_SECTOR_SIZE);
        for &(letter, value) in self.given.iter().filter(|(letter, _)| PLACING.contains(letter)) {
            let bytes = quantity(value, sector_size).ok_or(Unclear::Number(letter))?;
            match letter {
                'i' => input = bytes,
                'o' => output = Some(bytes),
                _ => sector_size = bytes,
            }
        }
        Ok((input, output.unwrap_or(input)))
    }
}

/// Reads a word such as `--output-position=0`, if it is one of [`LONG`]. Its name may be cut short.
fn long(word: &str) -> Result<Option<(char, &str)>, Unclear> {
    let (name, value) = word[2..].split_once('=').unwrap_or((&word[2..], ""));
    let Some(&(_, letter)) = LONG.iter().find(|(full, _)| full.starts_with(name)) else { return Ok(None) };
    // Each shares its first letter with another option, and none of ddrescue's shares its second.
    if name.len() < 2 {
        return Err(Unclear::Because(format!("--{name} may stand for several options")));
    }
    Ok(Some((letter, value)))
}

/// Reads a word such as `-dfi63s`, and returns the option in it that takes a value, if there is one.
fn short(program: Program, word: &str) -> Result<Option<(char, &str)>, Unclear> {
    let (plain, valued) = program.letters();
    for (at, letter) in word.char_indices().skip(1) {
        let rest = &word[at + letter.len_utf8()..];
        // Older releases have -T and -X without a value.
        let is_old = matches!(letter, 'T' | 'X') && rest.starts_with(char::is_alphabetic);
        if plain.contains(letter) || is_old {
            continue;
        }
        if valued.contains(letter) {
            return Ok(Some((letter, rest)));
        }
        // What follows an unknown letter may be its value, or more options.
        let hidden = rest.split_once(PLACING).map(|(_, value)| value);
        if hidden.is_some_and(|value| value.is_empty() || quantity(value, 1).is_some()) {
            let letter = letter.escape_default();
            return Err(Unclear::Because(format!("-{letter} is not an option of GNU ddrescue")));
        }
        break;
    }
    Ok(None)
}

/// A number as ddrescue's options take it, such as `0x8000`, `63s`, `32KiB` or `1M`. Older releases write
/// sectors as `63b`.
fn quantity(word: &str, sector_size: u64) -> Option<u64> {
    let word = word.trim_matches(['\'', '"']).replace('_', "");
    if let Some(number) = integer(&word) {
        return Some(number);
    }
    let (word, unit) = match word.strip_suffix(['s', 'b']) {
        Some(sectors) => (sectors, sector_size),
        None => (word.strip_suffix('B').unwrap_or(&word), 1),
    };
    let (word, base) = word.strip_suffix('i').map_or((word, 1000u64), |binary| (binary, 1024));
    let power = ['k', 'm', 'g', 't'].iter().position(|&prefix| word.to_ascii_lowercase().ends_with(prefix));
    let (digits, multiplier) =
        power.map_or((word, 1), |at| (&word[..word.len() - 1], base.pow(at as u32 + 1)));
    integer(digits)?.checked_mul(multiplier)?.checked_mul(unit)
}

/// Parses a decimal, hex or octal number, written as in C.
pub fn integer(word: &str) -> Option<u64> {
    match word.strip_prefix("0x").or_else(|| word.strip_prefix("0X")) {
        Some(digits) => u64::from_str_radix(digits, 16).ok(),
        None => u64::from_str_radix(word, if word.starts_with('0') { 8 } else { 10 }).ok(),
    }
}

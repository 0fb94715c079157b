//! The command line.

use std::ffi::OsString;
use std::io::IsTerminal;
use std::path::PathBuf;

use clap::{Arg, ColorChoice, CommandFactory, FromArgMatches, Parser, Subcommand, ValueEnum, ValueHint};

use super::exercise;
use super::one_shot::is_preposition;
use crate::language::table;
use crate::options::SessionOptions;
use crate::transcript::replay;

pub const USAGE: &str = "diskverify [OPTIONS] IMAGE
       diskverify [OPTIONS] IMAGE [TO|OVER|AFTER FILE] COMMAND...
       diskverify [OPTIONS] COMMAND IMAGE [ARGUMENT...]
       diskverify <SUBCOMMAND>";

pub const EXAMPLES: &str = "  diskverify demo                        try it on a built-in damaged volume
  diskverify learn                       list the lessons on the disk format
  diskverify disk.imd                    open a session; then type help
  diskverify disk.imd extract recovered  copy out every file that survives
  diskverify disk.img fix                plan a repair, and ask to apply it";

pub const STATUSES: [(&str, &str); 5] = [
    ("0", "The volume is sound, or the work is done"),
    ("1", "fix mended everything, or a replayed transcript differs"),
    ("4", "Faults remain, extract met damage, or a lesson was left unfinished"),
    ("8", "A command failed, or the image would not open"),
    ("16", "Bad usage"),
];

fn closing_help() -> String {
    let statuses: String =
        STATUSES.iter().map(|(status, meaning)| format!("\n  {status:<2}  {meaning}")).collect();
    format!("Examples:\n{EXAMPLES}\n\nExit status:{statuses}")
}

pub const FORMAT_PARAMETERS: &str = "Parameters (numbers are decimal; any order):
  SIZE=n[K|M]      size of the volume [default: that of the existing file]
  DISKETTE=kind    8SD, 8DD, 5DD, 5QD or 1440K, instead of SIZE and DEVGRAN
  DEVGRAN=n        bytes in a sector [512]
  GRANULARITY=n    bytes in a block, rounded up to whole sectors [DEVGRAN]
  FILES=n          1 to 32761 [200]
  EXTENSIONSIZE=n  0 to 255 [3]
  INTERLEAVE=n     or IL; 1 to 255 [5]
  MAPSTART=n       first block of the fnode file [the centre]
  NAME=name        up to six characters
  RESERVE          create the save area, R?SAVE
  NAMED, PHYSICAL  with a file system [NAMED], or without
  FORCE, QUERY     format a file that exists; QUERY asks first
  BOOTSTRAP FROM=IMAGE  or B, BS: only copy the loader from another volume";

/// Verify, repair and explain iRMX 86, Unix V1, PC/IX and AIX/RT disk images
#[derive(Debug, Parser)]
#[command(version, override_usage = USAGE, after_help = closing_help(), arg_required_else_help = true)]
#[command(
    subcommand_negates_reqs = true,
    disable_help_subcommand = true,
    subcommand_help_heading = "Subcommands"
)]
pub struct Arguments {
    #[command(subcommand)]
    pub task: Option<Task>,
    /// A raw, ImageDisk or Teledisk image, plain, gzipped or in a zip, or a block device
    #[arg(required = true, value_hint = ValueHint::FilePath)]
    pub image: Option<PathBuf>,
    /// One command to run instead of a session; `diskverify IMAGE help` lists them
    #[arg(allow_negative_numbers = true)]
    pub command: Vec<String>,
    /// The command's own option, such as the `-r` of `rm`.
    #[arg(skip)]
    pub own_option: Option<String>,
    #[command(flatten)]
    pub options: SessionOptions,
    /// Print one JSON value, for a one-shot disk, verify, displayfnode, ls, extract, carve, diagnose, diff or fix, or for catalog or replay
    #[arg(long, global = true)]
    pub json: bool,
    /// Save the session as a transcript
    #[arg(long, value_name = "FILE", global = true)]
    pub record: Option<PathBuf>,
    /// When to use colour; auto honours NO_COLOR and pipes
    #[arg(long, value_name = "WHEN", default_value = "auto", global = true)]
    pub color: ColorChoice,
    /// Never show help, explanations or lessons through a pager
    #[arg(long, global = true)]
    pub no_pager: bool,
}

#[derive(Debug, Subcommand)]
pub enum Task {
    /// Make an empty volume; a name ending in .imd gives ImageDisk
    #[command(after_help = FORMAT_PARAMETERS)]
    Format {
        /// The file to make
        image: PathBuf,
        /// See below
        #[arg(value_name = "PARAMETER")]
        parameters: Vec<String>,
    },
    /// List the images in files, folders and zips, and say which are sound
    Catalog {
        /// Also copy each image's files out, into a folder of its own under this one
        #[arg(long, value_name = "FOLDER")]
        extract: Option<PathBuf>,
        /// Images, zips, or folders of them
        #[arg(required = true, value_name = "PATH")]
        paths: Vec<PathBuf>,
    },
    /// Make one image from several reads of one disk, each with its own bad sectors
    Merge {
        /// The file to make; a name ending in .imd gives ImageDisk
        output: PathBuf,
        /// Two or more images, in any containers. A raw one's mapfile goes beside it
        #[arg(required = true, num_args = 2.., value_name = "READ")]
        reads: Vec<PathBuf>,
    },
    /// Run transcripts on scratch copies, and show where the output differs
    Replay(replay::Options),
    /// Open a session on a built-in damaged volume, in memory
    Demo,
    /// Learn the disk format by typing real commands, on volumes in memory
    Learn {
        /// A lesson's number or name, a file that a teacher wrote, or the word practice; without one, the lessons are listed
        lesson: Option<String>,
    },
    /// Make a damaged volume for a student to mend, mark the repair, or print a solution
    #[command(override_usage = exercise::USAGE)]
    Exercise(exercise::Options),
    /// Print a completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the manual page, in roff
    Man,
}

/// What `--color` says, for help and for errors in the rest of the line.
pub fn color_in(words: &[OsString]) -> ColorChoice {
    let value_at = |index: usize| match words[index].to_str()?.strip_prefix("--color")? {
        "" => words.get(index + 1)?.to_str(),
        rest => rest.strip_prefix('='),
    };
    let value = (0..words.len()).find_map(value_at);
    value.and_then(|value| ColorChoice::from_str(value, false).ok()).unwrap_or_default()
}

impl Arguments {
    /// A subcommand's name counts only where the image would be, so that `IMAGE cat demo` works.
    pub fn read(mut words: Vec<OsString>) -> Result<Self, clap::Error> {
        // As elsewhere, standard error is coloured only on a terminal.
        let color = if std::io::stderr().is_terminal() { color_in(&words) } else { ColorChoice::Never };
        let command = Self::command().color(color);
        let valued = || command.get_arguments().filter(|option| option.get_action().takes_values());
        let takes_value =
            |word: &str| valued().filter_map(Arg::get_long).any(|name| word == format!("--{name}"));
        let (mut positional, mut own_place) = (Vec::new(), None);
        let mut rest = words.iter().map(|word| word.to_string_lossy().into_owned()).enumerate().skip(1);
        while let Some((place, word)) = rest.next() {
            if takes_value(&word) {
                rest.next();
            } else if !word.starts_with('-') {
                positional.push(word);
            } else if word == "--" {
                positional.push(word);
                break;
            } else if own_place.is_none() && is_own_option(&positional, &word) {
                own_place = Some(place);
            }
        }
        let has_subcommand = positional.first().is_some_and(|word| command.find_subcommand(word).is_some());
        let own_option = own_place
            .filter(|_| !has_subcommand)
            .map(|place| words.remove(place).to_string_lossy().into_owned());
        let matches = command.args_conflicts_with_subcommands(!has_subcommand).try_get_matches_from(words)?;
        Ok(Self { own_option, ..Self::from_arg_matches(&matches)? })
    }
}

/// Whether `option` belongs to the command among the `positional` words before it. The command comes first, or
/// after the image and any output file.
fn is_own_option(positional: &[String], option: &str) -> bool {
    let after_image = if positional.get(1).is_some_and(|word| is_preposition(word)) { 3 } else { 1 };
    let commands = [0, after_image].into_iter().filter_map(|place| table::find(positional.get(place)?));
    commands.filter_map(table::Entry::own_option).any(|own| own == option)
}

//! The options that shape a session. The command line and a transcript's `@options` share them.

use std::path::PathBuf;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::image::{Access, OpenOptions};
use crate::irmx::reading::locate::Known;
use crate::session::{Kind, Settings};

#[derive(Debug, Clone, Default, Args)]
pub struct SessionOptions {
    /// Refuse every command that would write
    #[arg(long, global = true)]
    pub read_only: bool,
    /// Keep writes in memory, and drop them at exit
    #[arg(long, global = true)]
    pub scratch: bool,
    /// Answer yes to yes/no questions
    #[arg(long, short, global = true)]
    pub yes: bool,
    /// A GNU ddrescue mapfile naming the unreadable ranges of a raw image
    #[arg(long, value_name = "FILE")]
    pub mapfile: Option<PathBuf>,
    /// The volume starts at this byte (decimal, or hex after 0x)
    #[arg(long, value_name = "N", value_parser = byte_count)]
    pub offset: Option<u64>,
    /// The two bytes of each word are swapped
    #[arg(long)]
    pub byteswap: bool,
    /// The kind of volume, instead of detecting it
    #[arg(long = "type", value_name = "KIND", global = true, ignore_case = true, value_parser = kind_parser())]
    pub kind: Option<Kind>,
    /// Bytes in a block of a volume with no label [default: the sector size, or 512]
    #[arg(long, value_name = "N", value_parser = block_size)]
    pub block_size: Option<u32>,
    /// Where the undo history lives [default: IMAGE.undo]
    #[arg(long, value_name = "FILE", global = true)]
    pub history: Option<PathBuf>,
}

fn kind_parser() -> impl TypedValueParser<Value = Kind> {
    PossibleValuesParser::new(Kind::NAMES.map(|(name, _)| name))
        .try_map(|name| Kind::named(&name).ok_or("no such kind"))
}

fn byte_count(text: &str) -> Result<u64, String> {
    let (digits, radix) =
        text.strip_prefix("0x").or(text.strip_prefix("0X")).map_or((text, 10), |digits| (digits, 16));
    u64::from_str_radix(digits, radix).map_err(|_| "give a decimal number, or hex after 0x".into())
}

fn block_size(text: &str) -> Result<u32, String> {
    u16::try_from(byte_count(text)?)
        .ok()
        .filter(|&size| size >= 2)
        .map(u32::from)
        .ok_or_else(|| "a block has 2 to 65535 bytes".into())
}

impl SessionOptions {
    /// `usual` is the access when neither `--read-only` nor `--scratch` is given.
    pub fn open_options(&self, usual: Access) -> OpenOptions {
        let access = if self.read_only {
            Access::ReadOnly
        } else if self.scratch {
            Access::Scratch
        } else {
            usual
        };
        OpenOptions { access, mapfile: self.mapfile.clone(), history: self.history.clone() }
    }

    pub fn settings(&self) -> Settings {
        Settings {
            yes: self.yes,
            known: Known { offset: self.offset, swapped: self.byteswap },
            kind: self.kind,
            block_size: self.block_size,
            ..Settings::default()
        }
    }

    /// The options that affect what a session prints, as arguments that give them again.
    pub fn to_arguments(&self) -> Vec<String> {
        let flags = [(self.read_only, "--read-only"), (self.yes, "--yes"), (self.byteswap, "--byteswap")];
        let valued = [
            self.mapfile.as_ref().map(|path| format!("--mapfile={}", path.display())),
            self.offset.map(|offset| format!("--offset={offset}")),
            self.kind.map(|kind| format!("--type={}", kind.name())),
            self.block_size.map(|size| format!("--block-size={size}")),
        ];
        flags
            .into_iter()
            .filter(|&(set, _)| set)
            .map(|(_, flag)| flag.to_owned())
            .chain(valued.into_iter().flatten())
            .collect()
    }
}

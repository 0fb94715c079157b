//! The options that shape a session. The command line, a transcript's `@options` and the page share them.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser};

use crate::image::{Access, OpenOptions, SMALL_SECTOR, Sides};
use crate::open::geometry::StatedTracks;
use crate::open::{self, Kind, StatedOrder};
use crate::session::Settings;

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
    /// Give text files the volume's line ends in put, and the host's in cat and extract
    #[arg(long, global = true)]
    pub text: bool,
    /// The bad sectors of a raw image: a GNU ddrescue mapfile, an mfm_read log, or a list of numbers
    #[arg(long, value_name = "FILE")]
    pub mapfile: Option<PathBuf>,
    /// Ignore a mapfile that lies beside the image
    #[arg(long, conflicts_with = "mapfile")]
    pub no_mapfile: bool,
    /// Which image of a zip
    #[arg(long, value_name = "NAME")]
    pub member: Option<String>,
    /// Which of several volumes on one disk, from 1 [default: the first]
    #[arg(long, value_name = "N", conflicts_with = "offset", value_parser = clap::value_parser!(u8).range(1..))]
    pub volume: Option<u8>,
    /// Cylinders, heads, sectors on a track and bytes in a sector, instead of detecting them
    #[arg(long, value_name = "C,H,S[,BYTES]", value_parser = geometry)]
    pub geometry: Option<StatedTracks>,
    /// The order of a raw dump's tracks, instead of detecting it
    #[arg(long, value_name = "ORDER", ignore_case = true, value_parser = order_parser())]
    pub order: Option<Sides>,
    /// The interleave of a raw dump's sectors; negative if it was applied in reverse
    #[arg(long, value_name = "N", allow_negative_numbers = true, value_parser = interleave)]
    pub interleave: Option<i16>,
    /// How many sectors further round each track of a raw dump starts
    #[arg(long, value_name = "N")]
    pub skew: Option<u8>,
    /// Nothing was left out of a raw dump or repeated in it, whatever it looks like
    #[arg(long)]
    pub no_slips: bool,
    /// The volume starts at this byte (decimal, or hex after 0x)
    #[arg(long, value_name = "N", value_parser = byte_count)]
    pub offset: Option<u64>,
    /// The two bytes of each word are swapped
    #[arg(long)]
    pub byteswap: bool,
    /// The kind of volume, instead of detecting it
    #[arg(long = "type", value_name = "KIND", global = true, ignore_case = true, value_parser = kind_parser())]
    pub kind: Option<Kind>,
    /// Bytes in a block of a volume with no label, or of a list of bad sectors [default: the sector size, or 512]
    #[arg(long, value_name = "N", value_parser = block_size)]
    pub block_size: Option<u32>,
    /// Where the undo history lives [default: IMAGE.undo]
    #[arg(long, value_name = "FILE", global = true)]
    pub history: Option<PathBuf>,
}

#[derive(Parser)]
#[command(no_binary_name = true, disable_help_flag = true)]
struct OnlyOptions {
    #[command(flatten)]
    options: SessionOptions,
}

fn kind_parser() -> impl TypedValueParser<Value = Kind> {
    PossibleValuesParser::new(Kind::NAMES.map(|(name, _)| name))
        .try_map(|name| Kind::named(&name).ok_or("no such kind"))
}

fn order_parser() -> impl TypedValueParser<Value = Sides> {
    PossibleValuesParser::new(Sides::NAMES.map(|(name, _)| name))
        .try_map(|name| Sides::named(&name).ok_or("no such order"))
}

pub fn geometry(text: &str) -> Result<StatedTracks, String> {
    const LARGEST_SECTOR: u16 = 8192;
    let numbers: Option<Vec<u16>> =
        text.split(',').map(|word| word.trim().parse().ok().filter(|&it: &u16| it > 0)).collect();
    let (&[cylinders, heads, sectors], rest @ ([] | [_])) =
        numbers.as_deref().and_then(|numbers| numbers.split_first_chunk()).unwrap_or((&[0; 3], &[0; 2]))
    else {
        return Err("give three or four decimal numbers, none of them 0, such as 40,2,8,512".into());
    };
    let sector_size = rest.first().copied();
    if sector_size.is_some_and(|size| {
        !size.is_power_of_two() || u64::from(size) < SMALL_SECTOR || size > LARGEST_SECTOR
    }) {
        return Err(format!("a sector has a power of two from {SMALL_SECTOR} to {LARGEST_SECTOR} bytes"));
    }
    let (heads, sectors) = heads
        .try_into()
        .ok()
        .zip(sectors.try_into().ok())
        .ok_or("a disk has at most 255 heads, and 255 sectors on a track")?;
    Ok(StatedTracks { cylinders, heads, sectors, sector_size })
}

pub fn interleave(text: &str) -> Result<i16, String> {
    let step = text.parse().ok().filter(|step: &i16| (1..=u8::MAX.into()).contains(&step.unsigned_abs()));
    step.ok_or_else(|| "give a number from 1 to 255; 1 is no interleave".into())
}

fn byte_count(text: &str) -> Result<u64, String> {
    let (digits, radix) =
        text.strip_prefix("0x").or(text.strip_prefix("0X")).map_or((text, 10), |digits| (digits, 16));
    u64::from_str_radix(digits, radix).map_err(|_| "give a decimal number, or hex after 0x".into())
}

pub fn block_size(text: &str) -> Result<u32, String> {
    u16::try_from(byte_count(text)?)
        .ok()
        .filter(|&size| size >= 2)
        .map(u32::from)
        .ok_or_else(|| "a block has 2 to 65535 bytes".into())
}

impl SessionOptions {
    /// Reads arguments among which there is nothing but these options.
    pub fn from_words(words: Vec<String>) -> Result<Self, clap::Error> {
        OnlyOptions::try_parse_from(words).map(|only| only.options)
    }

    /// `usual` is the access when neither `--read-only` nor `--scratch` is given.
    pub fn open_options(&self, usual: Access) -> OpenOptions {
        let access = if self.read_only {
            Access::ReadOnly
        } else if self.scratch {
            Access::Scratch
        } else {
            usual
        };
        OpenOptions {
            access,
            mapfile: self.mapfile.clone(),
            no_mapfile: self.no_mapfile,
            block_size: self.block_size,
            history: self.history.clone(),
            member: self.member.clone(),
            unpacking_limit: None,
        }
    }

    pub fn for_opener(&self) -> open::Options {
        open::Options {
            offset: self.offset,
            is_swapped: self.byteswap,
            volume: self.volume.map(usize::from),
            kind: self.kind,
            block_size: self.block_size,
            order: StatedOrder {
                tracks: self.geometry,
                sides: self.order,
                interleave: self.interleave,
                skew: self.skew,
                has_no_slips: self.no_slips,
            },
        }
    }

    pub fn settings(&self) -> Settings {
        Settings {
            yes: self.yes,
            text: self.text,
            open: self.for_opener(),
            stated: Self { read_only: false, yes: false, ..self.clone() }.to_arguments(),
            ..Settings::default()
        }
    }

    /// The options that affect what a session prints, as arguments that give them again.
    pub fn to_arguments(&self) -> Vec<String> {
        let flags = [
            (self.read_only, "--read-only"),
            (self.yes, "--yes"),
            (self.text, "--text"),
            (self.byteswap, "--byteswap"),
            (self.no_mapfile, "--no-mapfile"),
            (self.no_slips, "--no-slips"),
        ];
        let valued = [
            self.mapfile.as_ref().map(|path| format!("--mapfile={}", path.display())),
            self.member.as_ref().map(|name| format!("--member={name}")),
            self.offset.map(|offset| format!("--offset={offset}")),
            self.volume.map(|number| format!("--volume={number}")),
            self.geometry.map(|StatedTracks { cylinders, heads, sectors, sector_size }| {
                let size = sector_size.map(|size| format!(",{size}")).unwrap_or_default();
                format!("--geometry={cylinders},{heads},{sectors}{size}")
            }),
            self.order.map(|order| format!("--order={}", order.name())),
            self.interleave.map(|step| format!("--interleave={step}")),
            self.skew.map(|step| format!("--skew={step}")),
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

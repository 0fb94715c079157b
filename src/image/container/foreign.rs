//! Files that are often mistaken for sector images, and what to do with each.

use crate::error::Error;

/// A signature this long does not begin a raw image by chance.
const UNMISTAKABLE: usize = 6;

const DECODE: &str = "decode it to ImageDisk or raw sectors first, with a tool such as Greaseweazle's \
                      `gw convert`, FluxEngine or the HxC software";
const CONVERT: &str = "convert it to ImageDisk or raw sectors first, with a tool such as LibDsk or SAMdisk";
const UNPACK: &str = "unpack it first, and open the image inside";

/// The offset of a signature, the signature, what it marks, and the next step.
const KINDS: &[(usize, &[u8], &str, &str)] = &[
    (0, b"SCP", "a SuperCard Pro flux capture", DECODE),
    (0, b"\x0D\x04", "a KryoFlux flux stream", DECODE),
    (0, b"\x0D\x01\x08\x00", "a KryoFlux flux stream", DECODE),
    (0, b"\x0D\x02\x0C\x00", "a KryoFlux flux stream", DECODE),
    (4, b"host_date=", "a KryoFlux flux stream", DECODE),
    (4, b"name=KryoFlux", "a KryoFlux flux stream", DECODE),
    (0, b"CAPS\0\0\0\x0C", "an IPF flux-level image", DECODE),
    (0, b"A2R2\xFF\n", "an Applesauce A2R flux capture", DECODE),
    (0, b"A2R3\xFF\n", "an Applesauce A2R flux capture", DECODE),
    (0, b"WOZ1\xFF\n", "a WOZ bit-level capture", DECODE),
    (0, b"WOZ2\xFF\n", "a WOZ bit-level capture", DECODE),
    (0, b"DFE2", "a DiscFerret flux capture", DECODE),
    (0, b"MAMEFLOPPYIMAGE", "a MAME flux image", DECODE),
    (0, b"MESSFLOPPYIMAGE", "a MAME flux image", DECODE),
    (0, b"\xEEMFM\r\n\x1A\0", "an MFM hard-disk flux capture", "extract its sectors first, with `mfm_util`"),
    (0, b"HXCPICFE", "an HFE bit-level capture", DECODE),
    (0, b"HXCHFEV3", "an HFE bit-level capture", DECODE),
    (0, b"HXCMFM", "an HxC MFM bit-level capture", DECODE),
    (0, b"86BF", "an 86F bit-level image", DECODE),
    (0, b"MV - CPC", "a CPC DSK image", CONVERT),
    (0, b"EXTENDED CPC", "an extended DSK image", CONVERT),
    (0, b"CQ\x14", "a CopyQM image", CONVERT),
    (0, b"MComprHD", "a MAME CHD image", "extract its sectors first, with `chdman extractraw`"),
    (0, b"PK\x03\x04", "a zip archive", UNPACK),
    (0, b"PK\x05\x06", "a zip archive", UNPACK),
    (0, b"7z\xBC\xAF\x27\x1C", "a 7-Zip archive", UNPACK),
    (0, b"Rar!\x1A\x07", "a RAR archive", UNPACK),
    (0, b"\xFD7zXZ\0", "compressed with xz", UNPACK),
    (0, b"BZh", "compressed with bzip2", UNPACK),
    (0, b"\x28\xB5\x2F\xFD", "compressed with zstd", UNPACK),
    (0, b"\x1F\x9D", "compressed with compress", UNPACK),
    (0, super::gzip::SIGNATURE, "compressed with gzip twice", UNPACK),
    (257, b"ustar\x0000", "a tar archive", UNPACK),
    (257, b"ustar  \0", "a tar archive", UNPACK),
    (0, crate::image::history::MAGIC, "an undo history", "open the image that it belongs to"),
];

/// Says why a file that begins with `start` cannot be opened, if it is of a known kind. If it `may_be_raw`,
/// only a long signature counts.
pub fn recognize(name: &str, start: &[u8], may_be_raw: bool) -> Option<Error> {
    if is_arj(start) {
        return Some(refusal(name, "an ARJ archive", UNPACK));
    }
    if is_lzma(start, may_be_raw) {
        return Some(refusal(name, "compressed with lzma", UNPACK));
    }
    let (.., kind, advice) = KINDS.iter().find(|(offset, signature, ..)| {
        let matches = start.get(*offset..).is_some_and(|bytes| bytes.starts_with(signature));
        matches && (!may_be_raw || signature.len() >= UNMISTAKABLE)
    })?;
    Some(refusal(name, kind, advice))
}

/// For a zip that lies inside another wrapper.
pub fn zip(name: &str) -> Error {
    refusal(name, "a zip archive", UNPACK)
}

fn refusal(name: &str, kind: &str, advice: &str) -> Error {
    Error::foreign(format!("{name} is {kind}, not a sector image")).note(advice)
}

/// ARJ's signature has only two bytes. The length of a header follows, then that header, and then its CRC.
fn is_arj(start: &[u8]) -> bool {
    let [0x60, 0xEA, low, high, rest @ ..] = start else { return false };
    let Some((header, rest)) = rest.split_at_checked(u16::from_le_bytes([*low, *high]).into()) else {
        return false;
    };
    !header.is_empty() && rest.starts_with(&crc32fast::hash(header).to_le_bytes())
}

/// An `.lzma` file has no signature. It starts with a byte of settings, the size of the dictionary, the unpacked
/// length or all ones, and a zero. The free map of a V1 volume can start so too, but not with the usual settings.
fn is_lzma(start: &[u8], may_be_raw: bool) -> bool {
    const USUAL_SETTINGS: u8 = 0x5D;
    const LARGEST_SETTINGS: u8 = 224;
    const LONGEST: u64 = 1 << 38;
    let Some(&[settings, a, b, c, d, ref length @ .., 0]) = start.first_chunk::<14>() else { return false };
    let dictionary = u32::from_le_bytes([a, b, c, d]);
    // Packers round the dictionary to 2^n or 3 * 2^n bytes.
    let is_round = dictionary >= 4096 && matches!(dictionary >> dictionary.trailing_zeros(), 1 | 3);
    match u64::from_le_bytes(*length) {
        u64::MAX if !may_be_raw => is_round && settings <= LARGEST_SETTINGS,
        length => is_round && settings == USUAL_SETTINGS && matches!(length, 1..LONGEST | u64::MAX),
    }
}

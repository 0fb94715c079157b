//! Why a container cannot take a write.

use std::ops::Range;

use crate::error::Error;

pub fn no_place(bytes: &Range<u64>) -> Error {
    let (first, last) = (bytes.start, bytes.end - 1);
    Error::write_refused(format!(
        "the image has no place for bytes {first} to {last} of the volume; nothing was written"
    ))
    .note("`convert FILE` writes a copy that has a place for every sector; work on that")
}

pub fn no_padding_place() -> Error {
    Error::write_refused(
        "the image has no place for the bytes past the end of its short track 0; nothing was written",
    )
    .note("`convert FILE.img` writes a raw copy that has a place for them; work on that")
}

//! Raw images: the sectors, and nothing else.

use super::decoder::{Decoded, Decoder, Detected, UnknownFile};
use super::foreign;
use crate::error::{Error, Result};

pub struct Raw;

impl Decoder for Raw {
    fn recognizes(&self, _: &UnknownFile) -> bool {
        true
    }

    fn decode(&self, file: &UnknownFile) -> Result<Decoded> {
        let name = file.name;
        if file.store.len() == 0 {
            return Err(Error::unsupported(format!("{name} is empty"))
                .note("copy the image again, or make a new volume with `diskverify format`"));
        }
        match foreign::recognize(name, &file.start, file.may_be_raw()) {
            Some(error) => Err(error),
            None => Ok(Decoded::Image(Detected::default())),
        }
    }
}

//! Finding where an object file ends, when nothing gives its length.
//!
//! Unlike `Chain`, which checks a known file, this believes nothing that it cannot verify.

use super::object::*;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Module,
    /// A program that iRMX can load.
    Loadable,
    Library,
}

/// Where a walk stands after a record.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    Inside,
    /// The file is complete, unless another module or an end-of-file record follows.
    MayEnd,
    Ended,
}

/// A walk along the records of one file.
#[derive(Debug, Clone, Copy)]
pub struct Walk {
    pub form: Form,
    pub stage: Stage,
    is_80: bool,
    /// Its tools wrote 0 for every checksum, so only the types and lengths vouch for it.
    pub is_blank: bool,
}

impl Walk {
    /// A walk that has yet to take the header with which `bytes` start, if they do.
    #[inline]
    pub fn begin(bytes: &[u8]) -> Option<Self> {
        if !is_header(bytes) {
            return None;
        }
        let header = first_record(bytes)?;
        let (kind, is_blank) = (header[0], sum(header) != 0);
        let form = match kind {
            LIBRARY_80 | LIBRARY_86 => Form::Library,
            LOADABLE_86 => Form::Loadable,
            _ => Form::Module,
        };
        let walk = Self { form, stage: Stage::Inside, is_80: kind < LOADABLE_86, is_blank };
        (!is_blank || header.ends_with(&[0])).then_some(walk)
    }

    /// Whether a record of this type belongs to the file's own format.
    pub fn expects(&self, kind: u8) -> bool {
        is_known_type(kind) && self.is_80 == (kind < LOADABLE_86)
    }

    /// Whether `bytes`, which follow a possible end, are more of the same file. A module that
    /// starts a block is far more likely to be the next file.
    pub fn goes_on(&self, bytes: &[u8], starts_block: bool) -> bool {
        if self.is_80 && ends_file(bytes) {
            return first_record(bytes).is_some_and(|record| self.accepts(record));
        }
        let is_sibling = |next: Self| next.is_80 == self.is_80 && next.form != Form::Library;
        self.form != Form::Library && !starts_block && Self::begin(bytes).is_some_and(is_sibling)
    }

    pub fn accepts(&self, record: &[u8]) -> bool {
        record.len() > PREFIX
            && is_known_type(record[0])
            && ((self.is_blank && record.ends_with(&[0])) || sum(record) == 0)
    }

    /// Moves past the record that has this prefix.
    pub fn pass(&mut self, prefix: &[u8]) {
        self.stage = match (prefix[0], self.form == Form::Library) {
            _ if ends_file(prefix) => Stage::Ended,
            (DICTIONARY_86, true) => Stage::Ended,
            (DICTIONARY_80, true) => Stage::MayEnd,
            (kind, false) if ends_module(kind) => Stage::MayEnd,
            _ => Stage::Inside,
        };
    }
}

/// The name of the first module in the file that `bytes` start.
pub fn first_name(bytes: &[u8]) -> Option<&[u8]> {
    let is_library = Walk::begin(bytes)?.form == Form::Library;
    let module = if is_library { bytes.get(record_length(bytes)?..)? } else { bytes };
    Walk::begin(module)?;
    module_name(module).filter(|name| !name.is_empty())
}

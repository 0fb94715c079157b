//! Field tables. One table for each on-disk structure serves decoding, editing and `explain`.

use std::ops::Range;

use super::{BlockNo, NodeNo};
use crate::text::{date, escape};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Encoding {
    Little,
    Big,
    /// A PDP-11 long: little-endian words, the high one first.
    HighWordFirst,
    Text,
    Bytes,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Field {
    pub name: &'static str,
    pub offset: usize,
    pub width: usize,
    pub encoding: Encoding,
    pub meaning: &'static str,
}

impl Field {
    /// A little-endian number of up to four bytes.
    pub const fn new(name: &'static str, offset: usize, width: usize, meaning: &'static str) -> Self {
        Self { name, offset, width, encoding: Encoding::Little, meaning }
    }

    pub const fn encoded(self, encoding: Encoding) -> Self {
        Self { encoding, ..self }
    }

    /// The same field `distance` bytes further on, as in an array of structures.
    pub const fn shifted(self, distance: usize) -> Self {
        Self { offset: self.offset + distance, ..self }
    }

    pub const fn end(&self) -> usize {
        self.offset + self.width
    }

    pub const fn range(&self) -> Range<usize> {
        self.offset..self.end()
    }

    pub fn is_number(&self) -> bool {
        !matches!(self.encoding, Encoding::Text | Encoding::Bytes)
    }

    /// Empty if `bytes` is too short to hold the field.
    #[inline]
    pub fn slice<'a>(&self, bytes: &'a [u8]) -> &'a [u8] {
        let end = self.offset + self.width;
        if end <= bytes.len() { &bytes[self.offset..end] } else { &[] }
    }

    #[inline]
    pub fn get(&self, bytes: &[u8]) -> u32 {
        let append = |value: u32, &byte: &u8| value << 8 | u32::from(byte);
        let bytes = self.slice(bytes);
        match (self.encoding, bytes) {
            // Spelt out because `verify` reads a million of these, and a debug build inlines no call.
            (Encoding::Little, &[a, b]) => a as u32 | (b as u32) << 8,
            (Encoding::Little, &[a, b, c, d]) => u32::from_le_bytes([a, b, c, d]),
            (Encoding::Big, _) => bytes.iter().fold(0, append),
            (Encoding::HighWordFirst, _) => bytes.iter().rfold(0, append).rotate_left(16),
            _ => bytes.iter().rfold(0, append),
        }
    }

    /// The largest number that fits.
    pub fn largest(&self) -> u32 {
        u32::MAX >> (32 - 8 * self.width.clamp(1, 4))
    }

    /// Patches the field's own bytes and no others.
    pub fn set(&self, bytes: &mut [u8], value: u32) {
        match self.encoding {
            Encoding::Big => self.set_bytes(bytes, &value.to_be_bytes()[4 - self.width.min(4)..]),
            Encoding::HighWordFirst => self.set_bytes(bytes, &value.rotate_left(16).to_le_bytes()),
            _ => self.set_bytes(bytes, &value.to_le_bytes()),
        }
    }

    /// Stores as much of `value` as fits, padded with NULs.
    pub fn set_bytes(&self, bytes: &mut [u8], value: &[u8]) {
        let padded = value.iter().chain(std::iter::repeat(&0));
        for (cell, &byte) in bytes.get_mut(self.range()).unwrap_or_default().iter_mut().zip(padded) {
            *cell = byte;
        }
    }

    /// A text field, up to its first NUL.
    pub fn text<'a>(&self, bytes: &'a [u8]) -> &'a [u8] {
        self.slice(bytes).split(|&byte| byte == 0).next().unwrap_or_default()
    }

    /// The value for display: hex at the field's full width, or quoted text.
    pub fn show(&self, bytes: &[u8]) -> String {
        match self.encoding {
            Encoding::Text => format!("\"{}\"", escape(self.text(bytes).trim_ascii_end())),
            Encoding::Bytes => String::new(),
            _ => format!("{:0digits$X}", self.get(bytes), digits = 2 * self.width),
        }
    }
}

/// What a field of seconds since 1970 means.
pub fn unix_time(seconds: u32) -> String {
    if seconds == 0 { "not recorded".into() } else { format!("{} UTC", date(seconds.into())) }
}

/// One structure as found on the volume, with what each of its fields means there.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Record {
    pub title: String,
    /// Where `bytes` starts on the volume.
    pub offset: u64,
    pub bytes: Vec<u8>,
    pub rows: Vec<Row>,
    /// Set if it is a node in the node table, and one that names its parent.
    pub node: Option<NodeNo>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Row {
    pub field: Field,
    pub meaning: String,
    /// Set when the value is wrong: what was expected instead.
    pub expected: Option<String>,
    pub leads_to: Option<Target>,
}

/// What a pointer names. It need not exist.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Target {
    Block(BlockNo),
    Node(NodeNo),
    /// An offset on the volume.
    Byte(u64),
}

impl Record {
    /// A record whose rows carry the table's general meanings until [`Record::means`] refines them.
    pub fn new(title: impl Into<String>, offset: u64, bytes: Vec<u8>, fields: &[Field]) -> Self {
        let mut record = Self { title: title.into(), offset, bytes, rows: Vec::new(), node: None };
        record.extend(fields);
        record
    }

    /// Adds a row for each field, with the table's general meaning.
    pub fn extend(&mut self, fields: &[Field]) {
        for &field in fields {
            self.push(field, field.meaning);
        }
    }

    pub fn push(&mut self, field: Field, meaning: impl Into<String>) {
        self.rows.push(Row { field, meaning: meaning.into(), expected: None, leads_to: None });
    }

    pub fn get(&self, field: Field) -> u32 {
        field.get(&self.bytes)
    }

    fn row(&mut self, field: Field) -> Option<&mut Row> {
        self.rows.iter_mut().rev().find(|row| row.field.offset == field.offset)
    }

    /// Says what this particular value means.
    pub fn means(&mut self, field: Field, meaning: impl Into<String>) {
        if let Some(row) = self.row(field) {
            row.meaning = meaning.into();
        }
    }

    /// Says that the value points at something.
    pub fn leads(&mut self, field: Field, target: Target) {
        if let Some(row) = self.row(field) {
            row.leads_to = Some(target);
        }
    }

    /// Says that the value is the number of a block.
    pub fn names_block(&mut self, field: Field) {
        self.leads(field, Target::Block(BlockNo(self.get(field))));
    }

    /// Says that the value is the number of a node.
    pub fn names_node(&mut self, field: Field) {
        self.leads(field, Target::Node(NodeNo(self.get(field))));
    }

    /// Marks the value as wrong.
    pub fn expected(&mut self, field: Field, expected: impl Into<String>) {
        if let Some(row) = self.row(field) {
            row.expected = Some(expected.into());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_encoding_orders_its_bytes() {
        let cases = [
            (Encoding::Little, 3, [0xAA, 3, 2, 1, 0xAA]),
            (Encoding::Big, 3, [0xAA, 1, 2, 3, 0xAA]),
            (Encoding::HighWordFirst, 4, [0xAA, 1, 0, 3, 2]),
        ];
        for (encoding, width, expected) in cases {
            let field = Field::new("test", 1, width, "").encoded(encoding);
            let mut bytes = [0xAA; 5];
            field.set(&mut bytes, 0x01_0203);
            assert_eq!(bytes, expected);
            assert_eq!(field.get(&bytes), 0x01_0203);
        }
    }
}

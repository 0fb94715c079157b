//! Bytes beside their field names, values and meanings.

use super::{Style, Tint};
use crate::text::{hex, hex_pairs};
use crate::volume::Geometry;
use crate::volume::field::{Record, Row};

/// A longer field shows its first bytes only.
const BYTES_SHOWN: usize = 16;
const BYTES_IN_LINE: usize = 4;

fn bytes_cell(bytes: &[u8]) -> String {
    let line = |line: &[u8]| hex_pairs(line, " ");
    let width = if bytes.len() > BYTES_IN_LINE { 6 } else { BYTES_IN_LINE };
    match bytes {
        [first, rest @ ..] if bytes.len() > width && rest.iter().all(|byte| byte == first) => {
            format!("{first:02X} x {}T", bytes.len())
        }
        _ => {
            let lines: Vec<String> = bytes[..bytes.len().min(BYTES_SHOWN)].chunks(width).map(line).collect();
            lines.join("\n") + if bytes.len() > BYTES_SHOWN { " ..." } else { "" }
        }
    }
}

/// Shows a record as a table, with neighbouring unused fields folded into one row. Offsets count from the
/// start of the block that the record starts in, as `sb` counts them. Past that block's end they start again
/// from 0.
pub fn record(style: Style, geometry: Geometry, record: &Record) -> String {
    let first = geometry.block_at(record.offset);
    let last = geometry.block_at(record.offset + record.bytes.len().saturating_sub(1) as u64);
    let within = |offset: usize| (record.offset + offset as u64) % u64::from(geometry.block_size);
    let run_on = if last > first { format!(", running on into block {last}") } else { String::new() };
    let heading = format!("{} (block {first}, offset {}{run_on})", record.title, hex(within(0)));

    let is_idle = |row: &Row| {
        row.meaning == "unused"
            && row.expected.is_none()
            && row.field.slice(&record.bytes).iter().all(|&byte| byte == 0)
    };
    let rows = record.rows.chunk_by(|a, b| is_idle(a) && is_idle(b)).map(|rows| {
        let (row, end) = (&rows[0], &rows[rows.len() - 1]);
        let bytes = record.bytes.get(row.field.offset..end.field.end()).unwrap_or_default();
        let meaning = match &row.expected {
            Some(expected) => style.paint(Tint::Bad, format!("WRONG: expected {expected}")),
            None => row.meaning.clone(),
        };
        let (name, value, meaning) = match rows {
            [_] => (row.field.name, row.field.show(&record.bytes), meaning),
            // Among repeated entries, the last field's name would not say where the run ends.
            _ if rows[1..].iter().any(|later| later.field.name == row.field.name) => {
                ("", String::new(), "unused entries".to_owned())
            }
            _ => (row.field.name, String::new(), format!("unused, up to {}", end.field.name)),
        };
        vec![format!("{:04X}", within(row.field.offset)), bytes_cell(bytes), name.to_owned(), value, meaning]
    });
    style.line(&style.paint(Tint::Heading, heading), "  ")
        + &style.table(&["AT", "BYTES", "FIELD", "VALUE", "MEANING"], rows)
}

/// Shows several records. Neighbouring nodes that are all zeros fold into one line.
pub fn records(style: Style, geometry: Geometry, records: &[Record]) -> String {
    let is_empty = |record: &Record| {
        record.bytes.iter().all(|&byte| byte == 0)
            && record.rows.iter().all(|row| row.expected.is_none())
            && record.title.contains("node ")
    };
    let groups = records.chunk_by(|a, b| is_empty(a) && is_empty(b)).map(|group| match group {
        [only] if is_empty(only) && records.len() > 1 => format!("{}: all zeros, unused\n", only.title),
        [first, .., last] => format!("{} to {}: all zeros, unused\n", first.title, last.title),
        _ => record(style, geometry, &group[0]),
    });
    groups.collect::<Vec<_>>().join("\n")
}

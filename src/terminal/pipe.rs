//! Lines from standard input, however the script was saved.

use std::io::{self, BufRead, BufReader, Read};

use crate::language::MAX_LINE;
use crate::text;

#[derive(Default)]
pub struct Pipe {
    reader: Option<Box<dyn BufRead>>,
    /// The last line ended in CR, so an LF that follows is part of that ending.
    after_return: bool,
}

impl Pipe {
    /// A line past [`MAX_LINE`] is cut just after it, for the parser to refuse.
    pub fn read_line(&mut self) -> Option<String> {
        let reader = self.reader.get_or_insert_with(|| {
            let start = io::stdin().lock().fill_buf().map(<[u8]>::to_vec).unwrap_or_default();
            // Plain text bypasses the decoder, which would wait for three bytes before giving any.
            match start.as_slice() {
                [1..=0x7F] | [1..=0x7F, 1..=0xFF, ..] => Box::new(io::stdin().lock()),
                _ => Box::new(BufReader::new(text::utf8_reader(&start, io::stdin()))),
            }
        });
        let mut line = Vec::new();
        let mut is_ended = false;
        for byte in reader.bytes().map_while(Result::ok) {
            match (byte, std::mem::replace(&mut self.after_return, byte == b'\r')) {
                (b'\n', true) => {}
                (b'\n' | b'\r', _) => {
                    is_ended = true;
                    break;
                }
                _ if line.len() <= MAX_LINE => line.push(byte),
                _ => {}
            }
        }
        // DOS editors end a file with Control-Z.
        let line = text::from_utf8(&line).trim_end_matches('\x1A').trim_end().to_owned();
        (is_ended || !line.is_empty()).then_some(line)
    }
}

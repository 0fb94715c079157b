//! `diskverify catalog`: one row for each image in some files, folders and zips.

mod examine;
mod walk;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use crate::error::{Error, Result};
use crate::host::system::process;
use crate::image::OpenOptions;
use crate::render::catalog::{self as words, Row, State};
use crate::session::{Console, Settings, Status};
use examine::Examiner;

pub struct Catalog<'a> {
    pub paths: &'a [PathBuf],
    /// The folder of `--extract`.
    pub output: Option<&'a Path>,
    pub options: OpenOptions,
    pub settings: Settings,
}

impl Catalog<'_> {
    pub fn run(&self, console: &dyn Console) -> Result<Status> {
        if let Some(output) = self.output {
            self.settings.host.create_folder(output).map_err(Error::cannot("create", output))?;
        }
        let listing = walk::list(&self.settings.host, self.paths, self.output);
        listing.errors.iter().for_each(|error| console.report(error));
        listing.notes.iter().for_each(|note| console.note(note));
        let is_json = self.settings.json;
        let examiner = Examiner {
            options: &self.options,
            settings: &self.settings,
            output: self.output,
            wants_files: is_json,
            large_file_turn: Mutex::default(),
        };

        let (mut rows, mut firsts) = (Vec::new(), HashMap::new());
        let mut stream = words::JsonStream::default();
        process::map_in_order(
            &listing.inputs,
            console,
            |input, zip, stop| examiner.row(input, zip, stop),
            |mut row| {
                if let Some(content) = row.content {
                    let first = *firsts.entry(content).or_insert(rows.len());
                    row.same_as = rows.get(first).map(Row::name);
                }
                if is_json {
                    console.print(&stream.next(&mut row));
                }
                rows.push(row);
            },
        )?;
        console.print(&if is_json { stream.end() } else { words::table(console.style(), &rows) });
        Ok(if !listing.errors.is_empty() || rows.iter().any(|row| row.is_unwritten) {
            Status::Failed
        } else if rows.iter().any(|row| row.state == State::Damaged) {
            Status::Damaged
        } else {
            Status::Done
        })
    }
}

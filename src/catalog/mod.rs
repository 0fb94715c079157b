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

/// `output` is the folder of `--extract`.
pub fn run(
    paths: &[PathBuf],
    output: Option<&Path>,
    options: &OpenOptions,
    settings: &Settings,
    console: &dyn Console,
) -> Result<Status> {
    if let Some(output) = output {
        settings.host.create_folder(output).map_err(Error::cannot("create", output))?;
    }
    let listing = walk::list(&settings.host, paths, output);
    listing.errors.iter().for_each(|error| console.report(error));
    listing.notes.iter().for_each(|note| console.note(note));
    let is_json = settings.json;
    let examiner = Examiner { options, settings, output, large_file_turn: Mutex::default() };

    let (mut rows, mut firsts) = (Vec::new(), HashMap::new());
    let take = |mut row: Row| {
        if let Some(content) = row.content {
            let first = *firsts.entry(content).or_insert(rows.len());
            row.same_as = rows.get(first).map(Row::name);
        }
        if is_json {
            console.print(&words::json_row(&mut row, rows.is_empty()));
        }
        rows.push(row);
    };
    process::map_in_order(&listing.inputs, console, |input, zip, stop| examiner.row(input, zip, stop), take)?;
    console.print(&if is_json { words::json_end(&rows) } else { words::table(console.style(), &rows) });
    Ok(if !listing.errors.is_empty() || rows.iter().any(|row| row.is_unwritten) {
        Status::Failed
    } else if rows.iter().any(|row| row.state == State::Damaged) {
        Status::Damaged
    } else {
        Status::Done
    })
}

//! `diskverify catalog`: one row for each image in some files, folders and zips.

mod examine;
mod walk;

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError, mpsc};
use std::time::Duration;

use crate::error::{Error, Result};
use crate::image::OpenOptions;
use crate::render::catalog::{self as words, Row, State};
use crate::session::{Console, Settings, Status};
use crate::watch::Watch;
use examine::Examiner;
use walk::Candidate;

/// Rows are printed in order, so one slow image holds up the rest once this many of them are waiting.
const MOST_WAITING: usize = 64;
/// How often progress and Control-C are attended to while no row arrives.
const PULSE: Duration = Duration::from_millis(100);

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
            std::fs::create_dir_all(output).map_err(|cause| Error::host("create", output, &cause))?;
        }
        let listing = walk::list(self.paths, self.output);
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
        each_row(&examiner, &listing.candidates, console, |mut row| {
            if let Some(content) = row.content {
                let first = *firsts.entry(content).or_insert(rows.len());
                row.same_as = rows.get(first).map(Row::name);
            }
            if is_json {
                console.print(&stream.next(&mut row));
            }
            rows.push(row);
        })?;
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

struct Stop(AtomicBool);

impl Watch for Stop {
    fn tick(&self, _done: u64, _total: u64) -> Result<()> {
        if self.0.load(Relaxed) { Err(Error::interrupted()) } else { Ok(()) }
    }
}

/// Examines the candidates on every core, and gives `take` their rows in order.
fn each_row(
    examiner: &Examiner,
    candidates: &[Candidate],
    watch: &dyn Watch,
    mut take: impl FnMut(Row),
) -> Result<()> {
    let (orders, queue) = mpsc::channel::<usize>();
    let (queue, stop) = (Mutex::new(queue), Stop(AtomicBool::new(false)));
    let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).recv().ok();
    std::thread::scope(|scope| {
        let (results, arrivals) = mpsc::channel();
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from).min(candidates.len()) {
            let (results, next, stop) = (results.clone(), &next, &stop);
            scope.spawn(move || {
                let mut archive = None;
                while let Some(index) = next().filter(|_| !stop.0.load(Relaxed)) {
                    let _ = results.send((index, examiner.row(&candidates[index], &mut archive, stop)));
                }
            });
        }
        // With these two gone, the workers end when this thread does, and it when they do.
        let (orders, ()) = (orders, drop(results));
        let (mut waiting, mut ordered, mut done) = (BTreeMap::new(), 0, 0);
        while done < candidates.len() {
            while ordered < candidates.len().min(done + MOST_WAITING) {
                let _ = orders.send(ordered);
                ordered += 1;
            }
            watch.tick(done as u64, candidates.len() as u64).inspect_err(|_| stop.0.store(true, Relaxed))?;
            match arrivals.recv_timeout(PULSE) {
                Ok((index, row)) => drop(waiting.insert(index, row)),
                Err(mpsc::RecvTimeoutError::Timeout) => {}
                Err(mpsc::RecvTimeoutError::Disconnected) => break,
            }
            while let Some(row) = waiting.remove(&done) {
                take(row);
                done += 1;
            }
        }
        Ok(())
    })
}

//! Fails or tears the Nth change to the host on this thread, imitates a power cut, and refuses chosen calls.

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, ErrorKind, Seek, SeekFrom, Write};
use std::path::PathBuf;

use same_file::Handle;

use crate::host::File as _;

#[derive(Clone)]
pub enum Operation {
    Write(u64, Vec<u8>),
    SetLen(u64),
    Sync,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// One operation fails, as on a full disk, and the program carries on.
    Once,
    /// Nothing more reaches the host.
    Kill,
    /// As `Kill`, and this seed picks which sectors of the unsynced writes survive; 0 picks none.
    PowerCut(u64),
}

/// What a file system may lack.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Call {
    FullSync,
    PlainSync,
    OpenFolder,
    RenameToNew,
    RenameOver,
    SetPermissions,
    Lock,
}

/// A file as it was when last synced, and what has been done to it since.
struct Unsynced {
    handle: Handle,
    synced: Vec<u8>,
    since: Vec<Operation>,
}

struct Plan {
    fault: Fault,
    tears: bool,
    failing: usize,
    count: usize,
    files: Vec<Unsynced>,
}

thread_local! {
    /// Stands in for the user's state folder while it is set.
    pub static STATE_FOLDER: RefCell<Option<PathBuf>> = const { RefCell::new(None) };
    static PLAN: RefCell<Option<Plan>> = const { RefCell::new(None) };
    static REFUSED: RefCell<Vec<(Call, i32)>> = const { RefCell::new(Vec::new()) };
}

/// Runs `work` on a host that answers each of these calls with its error, every time.
#[cfg(unix)]
pub fn refusing<T>(calls: &[(Call, rustix::io::Errno)], work: impl FnOnce() -> T) -> T {
    REFUSED.set(calls.iter().map(|(call, error)| (*call, error.raw_os_error())).collect());
    let outcome = work();
    REFUSED.take();
    outcome
}

pub fn refuse(call: Call) -> io::Result<()> {
    let found = REFUSED.with_borrow(|calls| calls.iter().copied().find(|(refused, _)| *refused == call));
    found.map_or(Ok(()), |(_, code)| Err(io::Error::from_raw_os_error(code)))
}

/// Runs `work` with operation number `failing` going wrong. Also returns whether it got that far.
pub fn run<T>(failing: usize, fault: Fault, tears: bool, work: impl FnOnce() -> T) -> (T, bool) {
    PLAN.set(Some(Plan { fault, tears, failing, count: 0, files: Vec::new() }));
    let outcome = work();
    let plan = PLAN.take().unwrap();
    if let Fault::PowerCut(seed) = fault {
        plan.files.into_iter().zip(0..).for_each(|(file, index)| file.lose_power(seed, index));
    }
    (outcome, plan.count > failing)
}

/// Returns whether a plan is running, in which case a real sync would only waste time.
pub fn before(file: &File, operation: Operation) -> io::Result<bool> {
    PLAN.with_borrow_mut(|plan| {
        plan.as_mut().map_or(Ok(false), |plan| plan.step(file, operation).map(|()| true))
    })
}

impl Plan {
    fn step(&mut self, file: &File, operation: Operation) -> io::Result<()> {
        let number = self.count;
        self.count += 1;
        if number < self.failing || (number > self.failing && self.fault == Fault::Once) {
            self.remember(file, operation);
            return Ok(());
        }
        if let Operation::Write(offset, bytes) = operation
            && number == self.failing
            && self.tears
        {
            let torn = Operation::Write(offset, bytes[..bytes.len() / 2].to_vec());
            self.remember(file, torn.clone());
            perform(file, &torn);
        }
        Err(ErrorKind::StorageFull.into())
    }

    fn remember(&mut self, file: &File, operation: Operation) {
        let handle = Handle::from_file(file.try_clone().unwrap()).unwrap();
        let known = self.files.iter().position(|unsynced| unsynced.handle == handle);
        match (operation, known) {
            (Operation::Sync, _) => self.files.retain(|unsynced| unsynced.handle != handle),
            (operation, Some(index)) => self.files[index].since.push(operation),
            (operation, None) => {
                let mut synced = vec![0; file.metadata().unwrap().len() as usize];
                file.read_at(0, &mut synced).unwrap();
                self.files.push(Unsynced { handle, synced, since: vec![operation] });
            }
        }
    }
}

impl Unsynced {
    fn lose_power(self, seed: u64, index: u64) {
        let file = self.handle.as_file();
        perform(file, &Operation::SetLen(self.synced.len() as u64));
        perform(file, &Operation::Write(0, self.synced));
        let mut random = fastrand::Rng::with_seed(seed << 8 | index);
        for operation in self.since.into_iter().filter(|_| seed != 0) {
            let parts = match operation {
                Operation::Write(offset, bytes) => {
                    let sectors = bytes.chunks(512).zip((offset..).step_by(512));
                    sectors.map(|(sector, at)| Operation::Write(at, sector.to_vec())).collect()
                }
                other => vec![other],
            };
            parts.iter().filter(|_| random.u8(..3) != 0).for_each(|part| perform(file, part));
        }
    }
}

fn perform(mut file: &File, operation: &Operation) {
    match operation {
        Operation::Write(offset, bytes) => {
            file.seek(SeekFrom::Start(*offset)).unwrap();
            file.write_all(bytes).unwrap();
        }
        Operation::SetLen(length) => file.set_len(*length).unwrap(),
        Operation::Sync => {}
    }
}

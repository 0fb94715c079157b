//! The library's five public items, with the signatures of release 6031d7b. A break fails to compile.

use std::ffi::OsString;
use std::fmt::Debug;
use std::fs;
use std::path::Path;

use diskverify::{Error, Reply, Session, Status, run};
use tempfile::TempDir;

type Opened = Result<Session, Error>;

fn open(path: impl AsRef<Path>) -> Opened {
    Session::open(path)
}

fn open_scratch(path: impl AsRef<Path>) -> Opened {
    Session::open_scratch(path)
}

fn program(arguments: impl IntoIterator<Item = impl Into<OsString>>) -> Status {
    run(arguments)
}

const FROM_BYTES: fn(Vec<u8>) -> Opened = Session::from_bytes;
const FORMATTED: fn(&str) -> Opened = Session::formatted;
const RUN: fn(&mut Session, &str) -> Reply = Session::run;
const RUN_WITH_ANSWERS: fn(&mut Session, &str, &[&str]) -> Reply = Session::run_with_answers;

const _: () = {
    const fn is_value<T: Debug + Clone + Eq + Send + Sync + 'static>() {}
    const fn is_copy<T: Copy>() {}
    const fn is_error<T: std::error::Error>() {}
    const fn is_send<T: Send>() {}
    is_value::<Reply>();
    is_value::<Status>();
    is_value::<Error>();
    is_copy::<Status>();
    is_error::<Error>();
    is_send::<Session>();
};

#[test]
fn the_statuses_keep_their_numbers() {
    let statuses = [Status::Done, Status::Changed, Status::Damaged, Status::Failed, Status::Usage];
    assert_eq!(statuses.map(|status| status as u8), [0, 1, 4, 8, 16]);
}

#[test]
fn a_session_opens_in_each_of_four_ways() {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("a.img");
    assert_eq!(program(["diskverify", "format", path.to_str().unwrap(), "SIZE=64K"]), Status::Done);
    let bytes = fs::read(&path).unwrap();
    for opened in [FORMATTED("SIZE=64K"), FROM_BYTES(bytes), open_scratch(&path), open(&path)] {
        let mut session = opened.unwrap();
        let Reply { output, status, .. } = RUN(&mut session, "mkdir /work");
        let (output, status): (String, Status) = (output, status);
        assert!(status == Status::Done && output.contains("/work"), "{output}");
        RUN(&mut session, "editfnode /work parent=0");
        assert_eq!(RUN_WITH_ANSWERS(&mut session, "fix", &["y"]).status, Status::Changed);
    }
}

#[test]
fn an_error_says_what_failed() {
    let folder = TempDir::new().unwrap();
    let error: Error = open(folder.path().join("absent.img")).err().unwrap();
    assert!(error.to_string().contains("absent.img"), "{error}");
}

//! A whole session on a host that is only memory.

use std::path::Path;
use std::sync::Arc;

use super::Host;
use super::memory::Memory;
use crate::image::OpenOptions;
use crate::language::format::Parameters;
use crate::session::{Scripted, Session, Settings, Status, format};

/// The real system has no such folder, so a call that went past the host would not find it, or would create it.
const FOLDER: &str = "target/only-in-memory";

#[track_caller]
fn run(session: &mut Session, line: &str, expected: Status) {
    let console = Scripted::default();
    let status = session.run_line(line, &console);
    assert_eq!(status, expected, "{line}: {}", console.into_output());
}

#[test]
fn a_volume_is_filled_repaired_and_extracted_in_memory() {
    let host = Host::new(Arc::new(Memory::default()));
    let settings = Settings { host: host.clone(), yes: true, ..Settings::default() };
    let (folder, image) = (Path::new(FOLDER), Path::new(FOLDER).join("disk.img"));
    let contents = |name: &str| host.read(&folder.join(name), u64::MAX).unwrap();
    host.create_folder(&folder.join("doc")).unwrap();
    host.write_text(&folder.join("doc/notes.txt"), "hello\n").unwrap();
    let (parameters, options) = (Parameters::parse("SIZE=256K").unwrap(), OpenOptions::default());
    format::format_file(&image, &parameters, "format", &options, settings.clone(), &Scripted::default())
        .unwrap();
    let empty = contents("disk.img");
    assert_eq!(empty.len(), 256 << 10);

    let mut session = Session::open(&image, &options, settings.clone()).unwrap();
    run(&mut session, &format!("put {FOLDER}/doc"), Status::Done);
    run(&mut session, "editfnode /doc parent=0", Status::Done);
    let damaged = contents("disk.img");
    run(&mut session, "verify", Status::Damaged);
    run(&mut session, "fix", Status::Changed);
    run(&mut session, "verify", Status::Done);
    run(&mut session, &format!("extract {FOLDER}/out"), Status::Done);
    assert_eq!(contents("out/doc/notes.txt"), b"hello\n");
    run(&mut session, &format!("report {FOLDER}/disk.img"), Status::Failed);
    drop(session);

    // The history outlives the session, and goes with its last step.
    let mut session = Session::open(&image, &options, settings.clone()).unwrap();
    run(&mut session, "undo", Status::Done);
    assert!(contents("disk.img") == damaged);
    run(&mut session, "undo all", Status::Done);
    assert!(contents("disk.img") == empty);
    assert_eq!(host.list(folder).unwrap(), ["disk.img", "doc", "out"]);
    assert!(!folder.exists());
}

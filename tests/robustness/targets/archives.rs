//! Zips.
//!
//! A file that is graded whole must be right, and `catalog --extract` must stay in its folder.

use std::io::{Cursor, Write};

use diskverify::{Session, Volume};
use zip::CompressionMethod::{Deflated, Stored};
use zip::write::SimpleFileOptions;

use super::old_zips::Method;
use super::{Folder, Target, must};

pub const ZIP: Target = Target { name: "zip", seeds, prepare: <[u8]>::to_vec, check: |_, file| check(file) };

fn seeds() -> Vec<Vec<u8>> {
    let (folder, mut session) =
        (Folder::default(), Session::formatted("SIZE=8K DEVGRAN=128 FILES=4").unwrap());
    must(&mut session, &format!("put \"{}\"", folder.file("data", b"some data")));
    let volume = folder.converted(&mut session, "raw").unwrap();
    let seed = |(method, is_large): (_, bool)| {
        let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
        for (name, bytes) in
            [("d/a.img", &volume[..]), ("d/a.map", b"0 +\n0 8192 +\n"), ("notes", &[b'a'; 1100])]
        {
            writer
                .start_file(
                    name,
                    SimpleFileOptions::default().compression_method(method).large_file(is_large),
                )
                .unwrap();
            writer.write_all(bytes).unwrap();
        }
        writer.finish().unwrap().into_inner()
    };
    let mut seeds = Vec::from([(Deflated, false), (Deflated, true), (Stored, false)].map(seed));
    seeds.extend(Method::ALL.map(|method| method.zip("A.IMG", &volume)));
    for (lead, index) in [(&b"PK00"[..], 0), (b"PK\x07\x08", 3), (b"MZ a program", 0), (b"MZ a program", 1)] {
        seeds.push([lead, &seeds[index]].concat());
    }
    seeds
}

/// The zip's own checksum is left to be broken, so a file that is whole must be right.
fn check(zip: &[u8]) {
    if let Ok(bytes) = Volume::from_bytes(zip.to_vec()).and_then(|volume| volume.read("/data")) {
        let marks = [&b"PK\x03\x04"[..], b"PK00PK\x03\x04", b"PK\x07\x08PK\x03\x04"];
        assert!(bytes == b"some data" || !marks.iter().any(|mark| zip.starts_with(mark)));
    }
    let folder = Folder::default();
    crate::program(&["catalog", "--extract", &folder.path("out"), &folder.file("a.zip", zip)]);
    assert_eq!(folder.root().read_dir().unwrap().count(), 2);
}

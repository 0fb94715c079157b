//! Zips.

use std::io::{Cursor, Write};

use diskverify::{Session, Volume};
use zip::CompressionMethod::{Deflated, Stored};
use zip::write::SimpleFileOptions;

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
    [(Deflated, false), (Deflated, true), (Stored, false)].map(seed).into()
}

/// The zip's own checksum is left to be broken, so a file that is whole must be right.
fn check(zip: &[u8]) {
    if let Ok(bytes) = Volume::from_bytes(zip.to_vec()).and_then(|volume| volume.read("/data")) {
        assert!(bytes == b"some data" || !zip.starts_with(b"PK\x03\x04"));
    }
    let folder = Folder::default();
    crate::program(&["catalog", "--extract", &folder.path("out"), &folder.file("a.zip", zip)]);
    assert_eq!(folder.root().read_dir().unwrap().count(), 2);
}

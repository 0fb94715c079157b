//! Containers as other programs write them, which are not ours to ship. Run with `--ignored`.

use std::fs::{self, File};
use std::io::Read;

use sha2::{Digest, Sha256};

use crate::bench::{Bench, project};

fn unpacked(name: &str) -> Bench {
    let (bench, mut image) = (Bench::new(), Vec::new());
    let packed = File::open(project(&format!("../shared/corpus/brought/{name}.gz"))).unwrap();
    flate2::read::GzDecoder::new(packed).read_to_end(&mut image).unwrap();
    bench.write(name, image);
    bench
}

#[test]
#[ignore = "needs the corpus"]
fn zips_and_a_dynamic_vhd_are_sound_and_give_every_file() {
    for name in ["zip-pk00.zip", "self-extracting.exe", "dynamic.vhd"] {
        let bench = unpacked(name);
        bench.ok(&format!("{name} verify all"));
        let report = bench.ok(&format!("--json {name} extract out")).json();
        let list = fs::read_to_string(project(&format!("../shared/corpus/brought/{name}.sha256"))).unwrap();
        assert_eq!(report["counts"]["whole"], list.lines().count(), "{name}");
        for (sum, path) in list.lines().map(|line| line.split_once("  ").unwrap()) {
            let digest = Sha256::digest(bench.read(&format!("out/{path}")));
            assert_eq!(
                digest.iter().map(|byte| format!("{byte:02x}")).collect::<String>(),
                sum,
                "{name}: {path}"
            );
        }
    }
}

#[test]
#[ignore = "needs the corpus"]
fn a_qcow2_disk_in_many_pieces_is_refused_with_the_command_that_converts_it() {
    let refusal = unpacked("disk.qcow2").run("disk.qcow2 extract out").exits(8);
    refusal.says("qemu-img convert -f qcow2 -O raw disk.qcow2 disk.qcow2.raw");
}

//! Volumes in the virtual disks of emulators.

use std::fs;

use diskverify::{ErrorKind, Volume};
use fastrand::Rng;

use crate::bench::Bench;
use crate::diskette::{self, SIZE};
use crate::virtual_disks::{Format, VirtualDisk, seal};
use crate::volumes::Built;
use crate::volumes::share::one_in;
use crate::zips::{assert_extracts, zip};

const BLOCK: usize = 32 << 10;
const BLOCKS: usize = SIZE.div_ceil(BLOCK);
/// Those whose blocks can follow one another with nothing between them.
const UNBROKEN: [Format; 4] = [Format::Qcow2, Format::Qcow2WithSubclusters, Format::Vdi, Format::Vmdk];

fn in_order() -> Vec<usize> {
    (0..BLOCKS).collect()
}

fn dynamic_vhd(volume: &Built) -> VirtualDisk {
    Format::DynamicVhd.holding(&volume.bytes, BLOCK, &in_order())
}

/// Extracts an image that has lost something, checks each file that is graded whole, and counts those.
fn whole_files(bench: &Bench, opening: &str, volume: &Built) -> usize {
    let report = bench.run(&format!("--json {opening} extract out")).exits(4).json();
    let files = report["files"].as_array().unwrap().iter();
    let whole: Vec<&str> =
        files.filter(|it| it["grade"] == "whole").map(|it| it["path"].as_str().unwrap()).collect();
    let named: Vec<_> = volume.data_files().filter(|(file, _)| whole.contains(&&*file.path)).collect();
    for (file, content) in &named {
        assert!(bench.read(&format!("out{}", file.path)) == **content, "{}", file.path);
    }
    fs::remove_dir_all(bench.path("out")).unwrap();
    named.len()
}

#[track_caller]
fn assert_refused(bench: &Bench, file: &[u8], name: &str, driver: &str) {
    bench.write("d.bin", file);
    let command = format!("qemu-img convert -f {driver} -O raw d.bin d.bin.raw");
    bench.run("d.bin ls").exits(8).says(name).says(&command);
    bench.run("merge both.img d.bin d.bin").exits(8).says(&command);
    bench.ok("catalog d.bin").says("1 foreign").says(name).says("qemu-img convert");
    assert_eq!(Volume::from_bytes(file.to_vec()).unwrap_err().kind(), ErrorKind::Foreign);
}

#[test]
fn a_dynamic_vhd_is_read_whatever_the_size_and_order_of_its_blocks() {
    for (seed, block) in [(1, 512), (2, 4096), (3, BLOCK), (4, 2 << 20), (5, 4 << 20)] {
        let (bench, volume) = (Bench::new(), diskette::irmx(seed));
        let disk = [&volume.bytes[..], &[0; 3 * BLOCK]].concat();
        let is_written = |&index: &usize| disk[index * block..].iter().take(block).any(|&byte| byte != 0);
        let mut order: Vec<usize> = (0..disk.len().div_ceil(block)).filter(is_written).collect();
        Rng::with_seed(seed).shuffle(&mut order);
        bench.write("d.vhd", Format::DynamicVhd.holding(&disk, block, &order).file);
        bench.ok("d.vhd verify all").says("dynamic VHD");
        bench.ok("d.vhd convert raw.img");
        assert!(bench.read("raw.img") == disk, "{block}");
    }
}

#[test]
fn every_way_in_gives_the_same_dynamic_vhd_and_none_writes_it() {
    let (bench, volume) = (Bench::new(), diskette::irmx(1));
    let VirtualDisk { file, blocks, .. } = dynamic_vhd(&volume);
    bench.write("d.vhd", &file);
    bench.write("d.img", &volume.bytes);
    bench.write("d.zip", zip(&[("d.vhd", &file)]));
    for opening in ["d.vhd", "d.zip", "--offset 0 d.vhd", &format!("--offset {} d.vhd", blocks[0])] {
        assert_extracts(&bench, opening, &volume);
    }
    bench.ok("catalog d.img d.vhd").says("VHD").says("same content as d.img");
    bench.ok("merge both.img d.vhd d.img");
    assert!(bench.read("both.img") == volume.bytes);
    let opened = Volume::from_bytes(file.clone()).unwrap();
    assert!(volume.data_files().all(|(it, content)| opened.read(&it.path).unwrap() == *content));

    bench.run("d.vhd mkdir /new").exits(8).says("a dynamic VHD is only read").says("convert");
    bench.feed("--scratch d.vhd", "mkdir /new\nls /new\nundo\n").exits(0);
    assert!(bench.read("d.vhd") == file);
    bench.ok("d.img convert out.vhd").says("despite the .vhd, this is a raw image");
    assert!(bench.read("out.vhd") == volume.bytes);
}

#[test]
fn a_sector_that_the_bitmap_does_not_list_is_zeros() {
    let (bench, mut volume) = (Bench::new(), diskette::irmx(1));
    let VirtualDisk { mut file, blocks, .. } = dynamic_vhd(&volume);
    file[blocks[BLOCKS - 1] - 512 + 1] = 0b1011_1111;
    volume.bytes[(BLOCKS - 1) * BLOCK + 9 * 512..][..512].fill(0);
    bench.write("d.vhd", file);
    bench.ok("d.vhd convert raw.img");
    assert!(bench.read("raw.img") == volume.bytes);
}

#[test]
fn a_damaged_dynamic_vhd_gives_only_what_it_still_has() {
    /// This block has files' data, and none of the fnodes.
    const LAST_IN_FILE: usize = 1;
    let (bench, volume, mut order) = (Bench::new(), diskette::irmx(2), in_order());
    order.swap(LAST_IN_FILE, BLOCKS - 1);
    let VirtualDisk { file, blocks, .. } = Format::DynamicVhd.holding(&volume.bytes, BLOCK, &order);
    let changed = |at: usize, bytes: &[u8]| [&file[..at], bytes, &file[at + bytes.len()..]].concat();
    for either_footer in [changed(0, &[0; 512]), changed(50, &[1]), file[..file.len() - 512].to_vec()] {
        bench.write("d.vhd", either_footer);
        assert_extracts(&bench, "d.vhd", &volume);
    }
    let entry = 1536 + 4 * LAST_IN_FILE;
    let cut = file[..blocks[BLOCKS - 1] + 700].to_vec();
    for lossy in [cut, changed(entry, &[0, 1, 0, 0]), changed(entry, &file[entry + 4..entry + 8])] {
        bench.write("d.vhd", lossy);
        bench.run("d.vhd verify physical").exits(4).says("the file is cut short or corrupt");
        let whole = whole_files(&bench, "d.vhd", &volume);
        assert!((1..volume.data_files().count()).contains(&whole), "{whole}");
    }
    assert_refused(&bench, &changed(512 + 33, &[1]), "a dynamic VHD that is damaged", "vpc");
}

#[test]
fn a_dynamic_vhd_past_the_limit_is_named() {
    let mut file = Format::DynamicVhd.holding(&[0; 4096], 512, &[]).file;
    let (size, block) = ((8u64 << 30) + 512, 2u32 << 30);
    file[48..56].copy_from_slice(&size.to_be_bytes());
    file[512 + 32..][..4].copy_from_slice(&block.to_be_bytes());
    seal(&mut file[..512], 64);
    seal(&mut file[512..1536], 36);
    assert_refused(&Bench::new(), &file, "too large to unpack", "vpc");
}

#[test]
fn a_volume_in_one_piece_is_read_and_written_in_place() {
    let volume = diskette::irmx(3);
    let unbroken = UNBROKEN.map(|format| format.holding(&volume.bytes, BLOCK, &in_order()));
    let in_one_block =
        [Format::Vhdx, Format::DifferencingVhd].map(|it| it.holding(&volume.bytes, 1 << 20, &[0]));
    for VirtualDisk { file, .. } in unbroken.into_iter().chain(in_one_block).step_by(one_in(5)) {
        let bench = Bench::new();
        bench.write("d.bin", &file);
        assert_extracts(&bench, "d.bin", &volume);
        bench.ok("d.bin mkdir /new").says("qemu-img convert");
        bench.ok("catalog d.bin").says("1 sound");
        bench.ok("d.bin undo");
        assert!(bench.read("d.bin") == file);
    }
}

#[test]
fn a_volume_whose_end_was_never_written_is_sound() {
    for kind in ["irmx", "v1"] {
        let bench = Bench::new();
        let early = if kind == "irmx" { "MAPSTART=10" } else { "" };
        bench.ok(&format!("format --type {kind} v.img SIZE=256K {early}"));
        let disk = bench.read("v.img");
        assert!(disk[2 * BLOCK..].iter().all(|&byte| byte == 0));
        let file = Format::Qcow2.holding(&disk, BLOCK, &[0, 1]).file;
        bench.write("d.qcow2", &file);
        bench.ok("d.qcow2 verify all").says("'PHYSICAL'");
        bench.ok("d.qcow2 ls");
        bench.write("large", vec![7; 3 * BLOCK / 2 + 16_000]);
        bench.run("d.qcow2 put large").exits(8).says("nothing was written").says("qemu-img convert");
        assert!(bench.read("d.qcow2") == file);
    }
}

#[test]
fn a_volume_in_several_pieces_is_refused_by_name() {
    let (bench, volume) = (Bench::new(), diskette::irmx(4));
    let names = [("qcow2", "qcow2"), ("qcow2", "qcow2"), ("VDI", "vdi"), ("VMDK", "vmdk")];
    for (index, (format, (name, driver))) in UNBROKEN.into_iter().zip(names).enumerate().step_by(one_in(4)) {
        let (mut swapped, mut holed) = (in_order(), in_order());
        swapped.swap(2 * index + 1, 2 * index + 2);
        holed.remove(2 * index + 1);
        for order in [swapped, holed] {
            assert_refused(&bench, &format.holding(&volume.bytes, BLOCK, &order).file, name, driver);
        }
    }
    let astride = [&vec![0; (1 << 20) - 5 * BLOCK][..], &volume.bytes].concat();
    bench.write("in-order.vhdx", Format::Vhdx.holding(&astride, 1 << 20, &[0, 1]).file);
    assert_extracts(&bench, "in-order.vhdx", &volume);
    assert_refused(&bench, &Format::Vhdx.holding(&astride, 1 << 20, &[1, 0]).file, "VHDX", "vhdx");

    let VirtualDisk { mut file, blocks, .. } = Format::DifferencingVhd.holding(&volume.bytes, 1 << 20, &[0]);
    file[blocks[0] - 512 + 20] = 0xEF;
    assert_refused(&bench, &file, "a differencing VHD", "vpc");
    bench.run("d.bin ls").says("merge it with its parent");
}

#[test]
fn a_volume_that_the_tables_do_not_list_is_not_the_disk() {
    let VirtualDisk { mut file, records, .. } =
        Format::Qcow2.holding(&diskette::irmx(5).bytes, BLOCK, &in_order());
    // A snapshot's clusters stay in the file when the disk's own are gone.
    file[records[2].clone()].fill(0);
    assert_refused(&Bench::new(), &file, "qcow2", "qcow2");
}

#[test]
fn formats_whose_tables_are_not_read_are_named_and_open_at_a_stated_offset() {
    let (bench, volume) = (Bench::new(), diskette::irmx(5));
    let headers: [(&[u8], _, _); 4] = [
        (b"QFI\xFB\0\0\0\x01", "qcow", "qcow"),
        (b"QED\0\0\0\x01\0", "QED", "qed"),
        (b"WithouFreSpacExt", "Parallels", "parallels"),
        (b"# Disk DescriptorFile\n", "VMDK", "vmdk"),
    ];
    for (header, name, driver) in headers {
        assert_refused(
            &bench,
            &[header, &vec![0; 1024 - header.len()], &volume.bytes].concat(),
            name,
            driver,
        );
        assert_extracts(&bench, "--offset 1024 d.bin", &volume);
    }
    bench.write("-it's.vmdk", "# Disk DescriptorFile\n");
    bench.run("./-it's.vmdk ls").exits(8).says(r"raw './-it'\''s.vmdk' './-it'\''s.vmdk.raw'");
}

#[test]
fn an_offset_opens_scattered_pieces_in_doubt_and_a_write_there_can_be_undone() {
    let (bench, volume) = (Bench::new(), diskette::irmx(6));
    let mut order = in_order();
    order.swap(1, 2);
    let VirtualDisk { file, blocks, .. } = Format::Qcow2.holding(&volume.bytes, BLOCK, &order);
    bench.write("d.qcow2", &file);
    let opening = format!("--offset {} d.qcow2", blocks[0]);
    assert!(whole_files(&bench, &opening, &volume) < volume.data_files().count());
    bench.run(&format!("--yes {opening} fix")).exits(8).says("qemu-img");
    bench.feed(&format!("--yes {opening}"), "read 0\nsb 0 = 5A\nwrite\n").exits(0);
    assert!(bench.read("d.qcow2") != file);
    whole_files(&bench, "d.qcow2", &volume);
    bench.ok("d.qcow2 undo");
    assert!(bench.read("d.qcow2") == file);
    bench.run("d.qcow2 ls").exits(8).says("qemu-img");
}

#[test]
fn a_write_that_makes_a_file_a_dynamic_vhd_can_be_undone() {
    let (bench, volume) = (Bench::new(), diskette::irmx(1));
    let mut file = dynamic_vhd(&volume).file;
    file.truncate(file.len() - 512);
    file[0] = 0;
    bench.write("d.vhd", &file);
    bench.feed("--yes --type physical d.vhd", "read 0\nsb 0 = 63\nwrite\n").exits(0);
    bench.ok("d.vhd undo").says("dynamic VHD");
    assert!(bench.read("d.vhd") == file);
}

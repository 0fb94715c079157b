//! Disks with several volumes, or with one behind a table.

use crate::bench::Bench;

/// A volume of 256 KiB with one file, which holds its own name.
fn volume(bench: &Bench, kind: &str, name: &str) -> Vec<u8> {
    let extra = if kind == "irmx" { "RESERVE" } else { "" };
    bench.ok(format!("format --type {kind} {name}.img SIZE=256K NAME={name} {extra}").trim_end());
    bench.write(name, name);
    bench.ok(&format!("{name}.img put {name}"));
    bench.read(&format!("{name}.img"))
}

fn assert_opens(bench: &Bench, options: &str, name: &str) {
    assert_eq!(bench.ok(&format!("{options} disk.img cat /{name}")).stdout.trim_end(), name);
    bench.ok(&format!("{options} disk.img verify all"));
}

#[test]
fn volumes_that_follow_one_another_are_listed_and_the_first_is_opened() {
    for lead in [0, 8704] {
        let bench = Bench::new();
        let (one, two) = (volume(&bench, "irmx", "one"), volume(&bench, "irmx", "two"));
        bench.write("disk.img", [&vec![0; lead], &one[..], &[0xE5; 1024], &two].concat());
        assert_opens(&bench, "", "one");
        assert_opens(&bench, "--volume 2", "two");
        let second = lead + one.len() + 1024;
        bench
            .ok("disk.img disk")
            .says("volume 1 of 2")
            .says(&format!("\"two\" at byte {second}"))
            .says("--volume");
        bench.run("--volume 3 disk.img disk").exits(8).says("there is no volume 3");

        bench.ok("--volume 2 disk.img mkdir /new");
        assert!(bench.read("disk.img")[lead..][..one.len()] == one);
        bench.ok("--volume 2 disk.img ls /new");
        bench.ok("disk.img convert first.img");
        assert!(bench.read("first.img") == [&one[..], &[0xE5; 1024]].concat());
    }
}

#[test]
fn a_pc_partition_is_judged_by_its_content() {
    let bench = Bench::new();
    let mut disk = vec![0; 17 * 512];
    disk[510..512].copy_from_slice(&[0x55, 0xAA]);
    let contents = [vec![0xF6; 64 << 10], volume(&bench, "pcix", "one"), volume(&bench, "v1", "two")];
    // The table need not be in disk order.
    for (slot, content) in [3, 1, 0].into_iter().zip(contents) {
        let entry = [
            [0; 4],
            [0x75, 0, 0, 0],
            (disk.len() as u32 / 512).to_le_bytes(),
            (content.len() as u32 / 512).to_le_bytes(),
        ];
        disk[446 + 16 * slot..][..16].copy_from_slice(&entry.concat());
        disk.extend(content);
    }
    bench.write("disk.img", disk);
    assert_opens(&bench, "", "one");
    assert_opens(&bench, "--volume 2", "two");
}

#[test]
fn a_minidisk_table_is_followed_from_entry_to_entry() {
    let bench = Bench::new();
    let mut disk = vec![0; 34 * 512];
    disk[1536 + 13] = 2;
    for (index, next, name) in [(2, 0i16, "one"), (0, -1, "two")] {
        let (content, first) = (volume(&bench, "aix", name), disk.len() as u32 / 512);
        let entry = &mut disk[1536 + 32 + 32 * index..][..32];
        entry[2..4].copy_from_slice(&next.to_be_bytes());
        entry[19] = 0x10;
        entry[24..].copy_from_slice(&[first, content.len() as u32 / 512].map(u32::to_be_bytes).concat());
        disk.extend(content);
    }
    bench.write("disk.img", &disk);
    assert_opens(&bench, "", "one");
    assert_opens(&bench, "--volume 2", "two");
    // With one volume left, only the table vouches for it.
    bench.write("disk.img", &disk[..34 * 512 + (256 << 10)]);
    assert_opens(&bench, "", "one");
}

#[test]
fn offset_is_mentioned_when_nothing_is_found() {
    let bench = Bench::new();
    bench.write("disk.img", vec![0x6D; 2 << 20]);
    bench.ok("disk.img disk").says("--offset");
    bench.run("disk.img extract out").exits(8).says("--offset");
}

#[test]
fn explain_decodes_the_device_data() {
    let bench = Bench::with_volume();
    bench.patch("v.img", 432, &[0x32, 1, 4, 0, 9, 0, 4, 10]);
    let words = bench.ok("v.img explain label").stdout.split_whitespace().collect::<Vec<_>>().join(" ");
    for part in ["306T cylinders", "4T fixed", "9T sectors", "1024T bytes", "10T alternate"] {
        assert!(part.split(' ').all(|word| words.contains(word)), "{part}: {words}");
    }
}

#[test]
fn a_volume_that_has_lost_its_label_is_listed_with_the_others() {
    for lost in [1, 2] {
        let bench = Bench::new();
        let mut volumes = [volume(&bench, "irmx", "one"), volume(&bench, "irmx", "two")];
        volumes[lost - 1][..1024].fill(0);
        bench.write("disk.img", volumes.concat());
        for (number, name) in [(1, "one"), (2, "two")] {
            let said = bench
                .ok(&format!("--volume {number} disk.img cat /{name}"))
                .says(&format!("volume {number} of 2"));
            assert_eq!(said.stdout.trim_end(), name);
        }
        let said = bench.run("catalog disk.img one.img two.img").exits(4).says("2 volumes");
        assert!(!said.stdout.contains("same content"), "{said:?}");
        bench.ok("disk.img report page.html").says("volume 1 of 2 only");
    }
}

#[test]
fn extended_partitions_are_followed_from_table_to_table() {
    let entry = |kind: u8, first: usize| {
        [[0; 4], [kind, 0, 0, 0], (first as u32).to_le_bytes(), 512u32.to_le_bytes()].concat()
    };
    let table = |entries: [Vec<u8>; 2]| [&[0; 446][..], &entries.concat(), &[0; 32], &[0x55, 0xAA]].concat();
    for (kind, gap) in [(0x05, 1), (0x0F, 63)] {
        let bench = Bench::new();
        let (names, share) = (["one", "two", "three"], gap + 512);
        let mut disk = table([entry(0, 0), entry(kind, 17)]);
        for (index, name) in names.into_iter().enumerate() {
            disk.resize((17 + index * share) * 512, 0);
            // The last table leads back to the first.
            disk.extend(table([entry(0x75, gap), entry(0x05, (index + 1) % names.len() * share)]));
            disk.resize(disk.len() + (gap - 1) * 512, 0);
            // Only a table can show where a V1 volume starts.
            disk.extend(volume(&bench, "v1", name));
        }
        bench.write("disk.img", disk);
        for (number, name) in (1..).zip(names) {
            assert_opens(&bench, &format!("--volume {number}"), name);
        }
        bench.ok("catalog disk.img").says("3 volumes");
    }
}

//! R?SAVE, when it is needed: with the structures that lead to it destroyed.

use crate::bench::{Bench, FNODE_SIZE, fnode_at};

fn zero_fnodes(bench: &Bench, numbers: impl IntoIterator<Item = usize>) {
    numbers.into_iter().for_each(|number| bench.patch("v.img", fnode_at(number), &[0; FNODE_SIZE]));
}

#[test]
fn the_label_and_four_fnodes_come_back_byte_for_byte() {
    let bench = Bench::with_volume();
    let original = bench.read("v.img");
    bench.patch("v.img", 384, &[0; 128]);
    zero_fnodes(&bench, 9..=0x0C);
    bench.feed("v.img", "rvl\nrf 9,0C\ny\ny\ny\ny\nverify\n").exits(0).says("DUPLICATE VOLUME LABEL USED\n");
    assert!(bench.read("v.img") == original);
}

#[test]
fn fnodes_come_back_without_fnode_0_the_root_or_the_save_areas_own() {
    let whole_table: Vec<usize> = (0..27).collect();
    for (lost, has_label) in [&[0][..], &[6], &[7], &[0, 6, 7], &whole_table]
        .into_iter()
        .flat_map(|lost| [(lost, true), (lost, false)])
    {
        let bench = Bench::with_volume();
        let (original, root) = (bench.read("v.img"), bench.ok("v.img dsf 6").stdout);
        zero_fnodes(&bench, lost.iter().copied());
        if !has_label {
            bench.patch("v.img", 384, &[0; 128]);
        }
        assert_eq!(bench.ok("v.img dsf 6").stdout, root, "{lost:?}");
        bench.feed("--yes v.img", "rf 0,0C\nrvl\n").exits(0);
        assert!(bench.read("v.img") == original, "{lost:?}, label {has_label}");
    }
}

/// Rearranges R?SAVE as one run that holds the boot area's copy and then the fnode file's.
fn with_foreign_layout() -> Bench {
    let bench = Bench::with_volume();
    bench.ok("v.img ef 7 count1=17 pointer1=1E9 count2=0 pointer2=0");
    let image = bench.read("v.img");
    bench.patch("v.img", 0x1E900, &[&image[..0xD00], &image[0x10000..0x10A00]].concat());
    std::fs::remove_file(bench.path("v.img.undo")).unwrap();
    bench
}

#[test]
fn copies_in_another_layout_are_found_by_content() {
    let bench = with_foreign_layout();
    let original = bench.read("v.img");
    bench.ok("v.img verify").says("no faults found\n");
    bench.patch("v.img", 384, &[0; 128]);
    zero_fnodes(&bench, [0, 7, 9]);
    bench.feed("--yes v.img", "rvl\nrf 0,9\n").exits(0).says("DUPLICATE VOLUME LABEL USED");
    assert!(bench.read("v.img") == original);

    bench.feed("v.img", "mkdir /new\nbf\n").exits(0);
    let image = bench.read("v.img");
    assert!(image[0x1F600..][..27 * FNODE_SIZE] == image[0x10000..][..27 * FNODE_SIZE]);
}

#[test]
fn a_save_area_whose_copies_cannot_be_located_is_not_written() {
    let bench = with_foreign_layout();
    bench.patch("v.img", 0x1E900, &[0; 0x1700]);
    let before = bench.snapshot();
    bench.run("v.img bf").exits(8).says("cannot be found in the save area");
    assert_eq!(bench.snapshot(), before);
}

#[test]
fn only_the_two_labels_are_compared_and_restored() {
    let bench = Bench::with_volume();
    let original = bench.read("v.img");
    let mut expected = original.clone();
    for loader in [0..384, 512..768, 896..3328] {
        expected[loader].fill(0xB0);
    }
    bench.write("v.img", &expected);
    bench.ok("v.img verify");
    bench.patch("v.img", 0, &[0xB0; 3328]);
    bench.ok("v.img rvl");
    assert!(bench.read("v.img") == expected);
}

#[test]
fn a_backup_is_the_fnode_file_and_changes_no_date() {
    let bench = Bench::with_volume();
    bench.feed("v.img", "ef 7 modified=1 accessed=1\nef 0 modified=1 accessed=1\n").exits(0);
    let mut expected = bench.read("v.img");
    expected.copy_within(fnode_at(0)..fnode_at(27), 0x1E900);
    bench.ok("v.img bf");
    assert!(bench.read("v.img") == expected);
}

#[test]
fn yes_never_replaces_a_live_file_with_a_blank_fnode() {
    let bench = Bench::with_volume();
    bench.ok("v.img mkdir /new");
    let before = bench.snapshot();
    bench.ok("--yes v.img rf /new").says("allocation bit not set for saved fnode");
    assert_eq!(bench.snapshot(), before);
    bench.feed("v.img rf /new", "y\n").exits(0).says("restored fnode number: 0D");
}

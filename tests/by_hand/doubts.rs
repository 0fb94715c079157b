//! What becomes of a file's doubts in a repair by hand.

use diskverify::Grade;

use crate::workshop::{Kind, blocks_of, hex, listed, on_each_kind};

#[test]
fn a_doubt_is_a_step_that_changes_no_byte_and_follows_its_file() {
    on_each_kind(
        |_, _| {},
        |_, built, workshop| {
            workshop.ok("doubt /first \"from an old copy\" RESTORED");
            workshop.assert_grade("/first", Grade::Restored);
            workshop.ok("doubt /first \"its end is a guess\"");
            assert!(workshop.bytes() == built.bytes && workshop.steps() == 2);
            workshop.ok("mv /first /dir");
            assert_eq!(
                workshop.volume().metadata("/dir/first").unwrap().reasons,
                ["from an old copy", "its end is a guess"]
            );
            workshop.ok("accept /dir/first");
            workshop.assert_grade("/dir/first", Grade::Whole);
            workshop.ok("undo");
            workshop.assert_grade("/dir/first", Grade::Doubtful);
        },
    );
}

#[test]
fn missing_bytes_outlast_accept_and_move_with_their_block() {
    on_each_kind(
        |_, _| {},
        |_, built, workshop| {
            let (mut blocks, size) = (blocks_of(built, built.file("/other")), built.block_size as u64);
            workshop.ok("doubt /other odd MISSING=8-0F MISSING=4-9");
            workshop.ok("accept /other");
            let file = workshop.volume().metadata("/other").unwrap();
            assert_eq!(
                (file.grade, file.gaps.first(), file.reasons.len()),
                (Grade::Partial, Some(&(4..16)), 1)
            );

            blocks.reverse();
            workshop.ok(&format!("setblocks /other {}", listed(&blocks)));
            assert_eq!(
                workshop.volume().metadata("/other").unwrap().gaps.first(),
                Some(&(size + 4..size + 16))
            );
            workshop.ok(&format!("setblocks /other {}", hex(blocks[0])));
            workshop.assert_grade("/other", Grade::Whole);
        },
    );
}

#[test]
fn ending_a_dispute_leaves_the_doubt_with_the_bytes_that_stay() {
    on_each_kind(
        |_, _| {},
        |_, built, workshop| {
            let [first, other] = ["/first", "/other"].map(|path| listed(&blocks_of(built, built.file(path))));
            workshop.ok(&format!("setblocks /first {other}"));
            workshop.ok("accept /other");
            workshop.assert_grade("/other", Grade::Doubtful);

            let size = hex(built.file("/first").content.as_ref().unwrap().len());
            workshop.ok(&format!("setblocks /first {first} TOTALSIZE={size}"));
            workshop.assert_sound();
            workshop.assert_holds("/first", built.file("/first"));
            workshop.assert_grade("/first", Grade::Whole);
            assert!(
                workshop.volume().metadata("/other").unwrap().reasons[0].starts_with("before setblocks: ")
            );
            workshop.ok("accept /other");
            workshop.assert_grade("/other", Grade::Whole);
        },
    );
}

#[test]
fn a_new_file_does_not_get_the_doubts_of_a_removed_one() {
    on_each_kind(
        |_, _| {},
        |_, built, workshop| {
            workshop.ok("doubt /first odd");
            workshop.ok("rm /f*");
            let said =
                workshop.ok(&format!("setblocks /new {}", listed(&blocks_of(built, built.file("/first")))));
            assert!(said.contains(&format!("{:X}:", built.file("/first").node)), "{}", workshop.log);
            assert!(!workshop.volume().metadata("/new").unwrap().reasons.contains(&"odd".to_owned()));
        },
    );
}

#[test]
fn unclaimed_data_keeps_its_doubt_under_a_name() {
    on_each_kind(
        |built, bytes| {
            let file = built.file("/other");
            [&file.node_bytes, &file.entry].into_iter().for_each(|place| bytes[place.clone()].fill(0));
        },
        |kind, built, workshop| {
            // There the saved fnode makes it a nameless file instead.
            if kind != Kind::IrmxWithBackup {
                workshop.ok("mv /lost+found/blocks-* /found");
                workshop.assert_holds("/found", built.file("/other"));
                workshop.assert_grade("/found", Grade::Doubtful);
            }
        },
    );
}

#[test]
fn a_deleted_file_that_is_adopted_is_doubtful() {
    on_each_kind(
        |_, _| {},
        |kind, built, workshop| {
            let (file, number) = (built.file("/other"), hex(built.file("/other").node));
            workshop.ok("rm /other");
            workshop.refuses(&format!("mv {number} /back"), "not allocated");
            if !kind.is_unix() {
                let first = hex(blocks_of(built, file)[0]);
                let size = hex(2 * built.block_size);
                let sizes = format!("totalsize={size} thissize={size} totalblocks=2");
                workshop.ok(&format!("ef {number} flags=4 type=8 gran=1 count1=2 pointer1={first} {sizes}"));
                workshop.ok(&format!("mv {number} /back"));
                workshop.assert_sound();
                workshop.assert_holds("/back", file);
                workshop.assert_grade("/back", Grade::Doubtful);
            }
        },
    );
}

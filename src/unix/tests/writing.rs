//! `format`, `put` and `rm`.

use super::*;
use crate::unix::default_size;

#[test]
fn every_block_size_formats_to_a_sound_volume() {
    for flavor in FLAVORS {
        for &block_size in flavor.block_sizes() {
            let size = default_size(flavor);
            let volume = Volume::empty(&FormatSpec { block_size: Some(block_size), ..spec(flavor, size) });
            let mount = volume.read(|view| view.mount.clone());
            assert_eq!(
                (mount.flavor, mount.geometry.block_size, mount.geometry.size()),
                (flavor, block_size, size)
            );
            assert_eq!(volume.free_blocks(), mount.geometry.block_count - mount.first_data - 1);
            assert_eq!(volume.faults(), [""; 0]);
        }
    }
}

#[test]
fn impossible_volumes_are_refused() {
    let cases = [
        (spec(Flavor::PcIx, 1024), "too small"),
        (spec(Flavor::V1, 0), "too small"),
        (spec(Flavor::V1, 8 << 20), "too large"),
        (spec(Flavor::Aix, u64::MAX), "too large"),
        (FormatSpec { files: Some(u32::MAX), ..spec(Flavor::PcIx, 1 << 20) }, "too many files"),
        (FormatSpec { files: Some(8000), ..spec(Flavor::V1, 1 << 20) }, "too many files"),
        (FormatSpec { block_size: Some(0), ..spec(Flavor::Aix, 1 << 20) }, "invalid block size"),
        (FormatSpec { name: b"seventh".to_vec(), ..spec(Flavor::Aix, 1 << 20) }, "name is too long"),
    ];
    for (spec, expected) in cases {
        let error = format(&Image::blank("test", 512, 512).disk(), &spec).unwrap_err();
        assert!(error.message().contains(expected), "{error}");
    }
    assert_eq!(Volume::empty(&spec(Flavor::V1, 8112 * 512)).faults(), [""; 0]);
}

#[test]
fn a_file_through_all_three_indirect_levels_comes_back() {
    let mut volume = Volume::empty(&FormatSpec { files: Some(10), ..spec(Flavor::PcIx, 9 << 20) });
    let blocks = 10 + 128 + 128 * 128 + 1;
    let content: Vec<u8> = (0..blocks).flat_map(|block: u32| block.to_le_bytes().repeat(128)).collect();
    let free = volume.free_blocks();
    volume.put(&[file("huge", None, Some(content.clone()))]).unwrap();
    assert_eq!(volume.free_blocks(), free - blocks - 1 - (1 + 128) - 3);
    assert!(volume.faults().is_empty() && volume.files()["/huge"] == content);
}

#[test]
fn removing_everything_gives_the_space_back() {
    for flavor in FLAVORS {
        let mut volume = Volume::sample(flavor);
        for path in ["/dir/sub/deep", "/dir/sub", "/dir/inner", "/dir", "/big", "/small", "/empty"] {
            volume.write(|view| view.remove(hop(view, path), NOW).unwrap());
            assert_eq!(volume.faults(), [""; 0], "{flavor:?} {path}");
        }
        assert_eq!(volume.free_blocks(), volume.read(|view| view.mount.data_blocks().len() as u32) - 1);
    }
}

#[test]
fn a_large_directory_holds_every_name() {
    for flavor in FLAVORS {
        let mut volume = Volume::empty(&FormatSpec { files: Some(1400), ..spec(flavor, 1 << 20) });
        let files: Vec<_> =
            (0..1400).map(|index| file(&format!("f{index}"), None, Some(Vec::new()))).collect();
        volume.put(&files).unwrap();
        assert_eq!((volume.files().len(), volume.faults()), (1400, vec![]));
    }
}

#[test]
fn a_volume_fills_to_its_last_block_and_then_says_so() {
    for flavor in FLAVORS {
        let mut volume = Volume::empty(&FormatSpec { files: Some(20), ..spec(flavor, 64 << 10) });
        let size = volume.read(|view| view.geometry.bytes_in(view.free_blocks().count() - 1)) as usize;
        let error = volume.put(&[file("all", None, Some(text(1, size + 1)))]).unwrap_err();
        assert_eq!(error, new_files::volume_full("blocks"));
        volume.put(&[file("all", None, Some(text(1, size)))]).unwrap();
        assert_eq!((volume.free_blocks(), volume.faults()), (0, vec![]));
        let many: Vec<_> = (0..40).map(|index| file(&format!("f{index}"), None, Some(Vec::new()))).collect();
        assert_eq!(volume.put(&many).unwrap_err(), new_files::volume_full("i-nodes"));
    }
}

#[test]
fn a_first_edition_file_has_at_most_65535_bytes() {
    let mut volume = Volume::sample(Flavor::V1);
    assert_eq!(
        volume.put(&[file("f", None, Some(text(1, 65_536)))]).unwrap_err().message(),
        "f, file too large"
    );
    volume.put(&[file("f", None, Some(text(1, 65_535)))]).unwrap();
    assert!(volume.faults().is_empty() && volume.files()["/f"] == text(1, 65_535));
}

#[test]
fn put_will_not_draw_on_a_free_list_that_names_a_file_s_block() {
    let mut volume = Volume::sample(Flavor::Aix);
    volume.write(|view| edit(view, "/small", |inode| inode.set_address(0, 500)));
    assert!(volume.put(&[file("f", None, None)]).unwrap_err().message().contains("damaged"));
}

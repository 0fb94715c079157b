//! Images made by other programs, which are not part of the project.

use super::*;

fn open(name: &str, mapfile: Option<&str>) -> Image {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/corpus/irmx");
    let options = OpenOptions {
        access: Access::Scratch,
        mapfile: mapfile.map(|it| folder.join(it)),
        ..OpenOptions::default()
    };
    Image::open(&folder.join(format!("{name}.gz")), &options).unwrap()
}

#[test]
#[ignore = "needs the corpus"]
fn containers_equal_their_raw_twins() {
    let mut short = open("short-track0.img", None);
    short.placement.layout =
        Layout { track0: Some(Track0 { held: 1920, length: 2048 }), ..Layout::default() };
    let (real, saved) = (open("real-286.img", None), open("saved-8in.img", None));
    let twins = [
        ("real-286.imd", &real),
        ("real-286.td0", &real),
        ("real-286-advanced.td0", &real),
        ("saved-8in.imd", &saved),
        ("short-track0.imd", &short),
    ];
    for (name, raw) in twins {
        let image = open(name, None);
        assert!(volume(&image) == volume(raw) && gaps(&image).is_empty(), "{name}");
        assert!(!said(&image).contains("cut short") && !said(&image).contains("ignored"), "{name}");
    }
}

#[test]
#[ignore = "needs the corpus"]
fn the_lost_blocks_are_the_known_ones() {
    let blocks =
        |flaws: [Flaw; 3]| [0x30, 0x1A9, 0x5DC].map(|n| n * 256..(n + 1) * 256).into_iter().zip(flaws);
    assert!(blocks([Flaw::Crc, Flaw::Unread, Flaw::Unread]).eq(gaps(&open("bad-sectors.imd", None))));
    assert!(blocks([Flaw::Unread; 3]).eq(gaps(&open("rescued.img", Some("rescued.map")))));
    let image = open("no-track0.imd", None);
    assert_eq!((image.disk().len(), gaps(&image)), (325_632, vec![(0..2048, Flaw::Missing)]));
}

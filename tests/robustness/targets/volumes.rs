//! Damaged volumes. The input is a byte that chooses a sound volume, then patches to it.
//!
//! The rules of `contents` must hold before `fix` and after it, and `fix` must not change a file that was whole.
//! Names must be escaped, and `extract` and `carve` must leave nothing beside their folder.

use std::fs;
use std::sync::LazyLock;

use diskverify::{Session, Status};

use super::damage::{Damage, FILLER, Sound};
use super::{Folder, Target, attempt, contents};

/// A partial repair can bring another within reach, but that must come to an end.
const MOST_REPAIRS: usize = 3;

macro_rules! target {
    ($name:literal, $kinds:ident) => {
        Target {
            name: $name,
            seeds,
            prepare: |input| Damage::of(&*$kinds, input).image(),
            check: |input, image| check_against(image, Some(&Damage::of(&*$kinds, input))),
        }
    };
}

pub const IRMX: Target = target!("irmx", IRMX_KINDS);
pub const V1: Target = target!("v1", V1_KINDS);
pub const PCIX: Target = target!("pcix", PCIX_KINDS);
pub const AIX: Target = target!("aix", AIX_KINDS);

static IRMX_KINDS: LazyLock<[Sound; 2]> = LazyLock::new(|| {
    [
        Sound::new("irmx", "SIZE=20K DEVGRAN=128 FILES=26 RESERVE", 128),
        Sound::new("irmx", "SIZE=32K DEVGRAN=256 GRANULARITY=512 FILES=26 EXTENSIONSIZE=0", 512),
    ]
});
static V1_KINDS: LazyLock<[Sound; 1]> = LazyLock::new(|| [Sound::new("v1", "SIZE=32K FILES=28", 512)]);
static PCIX_KINDS: LazyLock<[Sound; 2]> = LazyLock::new(|| {
    // The larger one has a free list of more than one block.
    [Sound::new("pcix", "SIZE=24K FILES=28", 512), Sound::new("pcix", "SIZE=64K FILES=28", 512)]
});
static AIX_KINDS: LazyLock<[Sound; 2]> = LazyLock::new(|| {
    [
        Sound::new("aix", "SIZE=32K FILES=28 GRANULARITY=512", 512),
        Sound::new("aix", "SIZE=80K FILES=28", 2048),
    ]
});

pub fn small() -> &'static [u8] {
    &IRMX_KINDS[0].bytes
}

/// The last kind has no file system.
pub fn one_of_each_kind(choice: usize) -> &'static [u8] {
    let kinds = [&IRMX_KINDS[0], &IRMX_KINDS[1], &V1_KINDS[0], &PCIX_KINDS[0], &AIX_KINDS[0]];
    kinds.get(choice % (kinds.len() + 1)).map_or(&[FILLER; 2000], |sound| &sound.bytes)
}

fn seeds() -> Vec<Vec<u8>> {
    let input = |kind: u8| [kind, kind, kind * 37, kind / 2, 0, 1, 0, kind * 29, kind / 3, 0xFF, 0].repeat(2);
    (0..7).map(input).chain((0..12).map(|kind| vec![kind, kind, 9, 1, 3, 0])).collect()
}

/// Bringing a file back never leaves a sound volume with a fault.
fn check_undelete(session: &mut Session) {
    attempt(session, "rm /long", &[]);
    let list = attempt(session, "undelete", &[]).output;
    let was_sound = attempt(session, "verify", &[]).status == Status::Done;
    let rows = list.lines().filter(|row| row.starts_with('/') && !row.contains(" is known for it"));
    for path in rows.filter_map(|row| row.split(' ').next()).take(2) {
        attempt(session, &format!("undelete {path}"), &[]);
    }
    assert!(
        !was_sound || attempt(session, "verify", &[]).status == Status::Done,
        "undelete did harm\n{list}"
    );
    attempt(session, "undo all", &[]);
}

/// Whatever the damage, a copy is sound and has every file that was whole.
fn check_copy(session: &mut Session, whole: &[(String, Vec<u8>)]) {
    let folder = Folder::default();
    let reply = attempt(session, &format!("copyvolume \"{}\" size=512K", folder.path("copy.img")), &[]);
    let Ok(bytes) = fs::read(folder.path("copy.img")) else {
        return assert!(reply.status == Status::Failed, "there is no copy\n{}", reply.output);
    };
    if reply.output.contains("open it with --order plain") {
        let status = crate::program(&["--order", "plain", &folder.path("copy.img"), "verify"]);
        return assert!(status == 0, "the copy has a fault\n{}", reply.output);
    }
    let copy = &mut Session::from_bytes(bytes).unwrap();
    let verdict = attempt(copy, "verify", &[]);
    assert!(verdict.status == Status::Done, "the copy has a fault\n{}{}", reply.output, verdict.output);
    let files = contents::extracted(copy, &folder.path("out"));
    for (path, content) in whole.iter().filter(|(path, _)| !path.starts_with("/R?")) {
        assert!(files.contains(content), "the copy lacks a whole file\n{path}\n{}", reply.output);
    }
}

/// A repair by hand never leaves a sound volume with a fault.
fn check_by_hand(session: &mut Session, choice: u32) {
    let was_sound = attempt(session, "verify", &[]).status == Status::Done;
    let lines = [
        "mv /dir/sub /moved".to_owned(),
        "mv /lost+found/* /dir".to_owned(),
        format!("mv 0{:X} /taken", choice % 64),
        format!("setblocks /long 0{:X}", choice / 64 % 128),
        "rm -r /dir".to_owned(),
    ];
    let mut said = String::new();
    for line in lines {
        said += &attempt(session, &line, if line.starts_with("rm") { &["y"] } else { &[] }).output;
    }
    assert!(!was_sound || attempt(session, "verify", &[]).status == Status::Done, "harm by hand\n{said}");
    attempt(session, "undo all", &[]);
}

#[allow(dead_code, reason = "only the regression tests use it")]
pub fn check(image: &[u8]) {
    check_against(image, None);
}

/// Once R?SAVE is known for what it is, `extract` copies it only by name.
fn save_area(session: &mut Session, folder: &Folder) -> Option<Vec<u8>> {
    attempt(session, &format!("extract /R?SAVE \"{}\"", folder.path("saved")), &[]);
    fs::read(fs::read_dir(folder.path("saved")).ok()?.next()?.ok()?.path()).ok()
}

/// R?SAVE starts with a copy of the labels, and `fix` is meant to replace a damaged one.
fn differs_only_in_label(one: &[u8], other: &[u8]) -> bool {
    one.len() == other.len() && (0..one.len()).all(|at| one[at] == other[at] || (384..512).contains(&at))
}

fn check_against(image: &[u8], damage: Option<&Damage>) {
    let Ok(mut session) = Session::from_bytes(image.to_vec()) else {
        return assert!(damage.is_none_or(Damage::hides_the_volume), "the image does not open");
    };
    let session = &mut session;
    let explained = format!("explain block 0{:X}", crc32fast::hash(image) % 48);
    let looks = ["disk", "verify", "ls /dir", "tree", "map", "df /long", "explain label", "explain /long"];
    for line in looks.into_iter().chain([&*explained, "explain superblock", "grep -i e", "ls /*/*"]) {
        attempt(session, line, &[]);
    }

    let folder = Folder::default();
    let mut before = contents::extracted(session, &folder.path("out"));
    if let Some(damage) = damage.filter(|it| before.is_empty() && it.may_need_its_type()) {
        before = contents::extracted_as(damage.sound.kind, image);
    }
    damage.inspect(|damage| contents::check_recovered(damage, &before, "before fix"));
    let whole = contents::whole_files(image);
    damage.inspect(|damage| contents::check_whole(damage, &whole));
    attempt(session, &format!("carve \"{}\"", folder.path("out")), &[]);
    let mut made = fs::read_dir(folder.root()).unwrap();
    assert!(made.all(|entry| entry.unwrap().file_name() == "out"), "a file was written outside the folder");
    attempt(session, "diagnose", &[]);
    check_copy(session, &whole);
    check_undelete(session);
    check_by_hand(session, crc32fast::hash(image));

    check_repairs(session, damage, &whole);
}

/// One `fix` leaves nothing for another, unless it had to leave part of several faults unmended.
fn check_repairs(session: &mut Session, damage: Option<&Damage>, whole: &[(String, Vec<u8>)]) {
    let (mut said, mut may_plan) = (String::new(), true);
    for run in 1.. {
        let reply = attempt(session, "fix", &["y"]);
        said += &format!("*fix\n{}", reply.output);
        if reply.status == Status::Failed {
            assert!(run == 1 || damage.is_some(), "a second fix refused\n{said}");
            return damage.into_iter().for_each(|damage| contents::check_refusal(damage, &reply.output));
        }
        if run > 1 && !reply.output.contains("apply this plan?") {
            return;
        }
        let words = reply.output.split(|it: char| !it.is_ascii_lowercase()).filter(|it| it.len() > 2);
        assert!(may_plan, "another plan: {}\n{said}", words.take(6).collect::<Vec<_>>().join(" "));
        let has_several = damage.is_some_and(|damage| damage.touched.len() > 1);
        may_plan = has_several && run < MOST_REPAIRS && reply.output.contains("partly repaired");

        let folder = Folder::default();
        let after = contents::extracted(session, &folder.path("after"));
        damage.inspect(|damage| contents::check_recovered(damage, &after, "after fix"));
        for (path, content) in whole.iter().filter(|(_, content)| !content.is_empty()) {
            let is_kept = after.contains(content)
                || (path == "/R?SAVE"
                    && save_area(session, &folder).is_some_and(|it| differs_only_in_label(&it, content)));
            assert!(is_kept, "fix changed a whole file\n{path}\n{said}");
        }
    }
}

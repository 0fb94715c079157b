use serde_json::{Value as Json, json};

use super::*;
use crate::render::remarks::reasons;
use crate::volume::content::FileGap;
use crate::volume::recovery::remark::Grade;

const START: u64 = 512;

fn read(memo: &Json) -> Memo {
    Memo::read(Ok(memo.to_string().into_bytes()), START)
}

fn verdict(memo: &Memo, node: u32) -> Verdict {
    memo.verdict(NodeNo(node), &Node { kind: NodeKind::File, ..Node::default() })
}

/// The grades of nodes 7, 8 and 9.
fn grades(memo: &Memo) -> [Grade; 3] {
    [7, 8, 9].map(|node| verdict(memo, node).grade)
}

/// The memo as the next command finds it.
fn after(memo: &Memo, change: impl FnOnce(&mut Memo)) -> Memo {
    Memo::read(Ok(memo.bytes_after(change).unwrap()), START)
}

fn before_fix() -> Occasion {
    Occasion::Before("fix".into())
}

/// Node 7 was restored, node 8 is partial, and node 9 is doubtful on another volume.
fn version_1() -> Json {
    json!({ "version": 1, "guessed_in": [{ "volume": START, "node": 6 }], "files": [
        { "volume": START, "node": 7, "reasons": [["restored", "before fix: as of the last backup, which may be old"]], "gaps": [] },
        { "volume": START, "node": 8, "reasons": [["doubtful", "before rm: why"]], "gaps": [[0, 256]] },
        { "volume": 0, "node": 9, "reasons": [["a grade to come", "why"]], "gaps": [] },
    ]})
}

fn version_2() -> Json {
    serde_json::from_slice(&json::encode(&read(&version_1()))).unwrap()
}

#[test]
fn version_1_migrates_with_its_grades_words_gaps_and_guesses() {
    assert_eq!(version_2()["version"], 2);
    for stored in [version_1(), version_2()] {
        let memo = read(&stored);
        assert_eq!((grades(&memo), &memo.unread), ([Grade::Restored, Grade::Partial, Grade::Whole], &None));
        assert_eq!(
            reasons(&verdict(&memo, 8)),
            ["bytes 0-255 missing (its pointer is lost)", "before rm: why"]
        );
        assert!(memo.may_have_guess_in(NodeNo(6)) && !memo.may_have_guess_in(NodeNo(7)));
        let other_volume = Memo { start: 0, ..memo };
        assert_eq!(grades(&other_volume), [Grade::Whole, Grade::Whole, Grade::Doubtful]);
    }
}

#[test]
fn a_migrated_sentence_that_is_recorded_again_is_said_once() {
    let again = Verdict::of(Remark::Restored);
    let memo = after(&read(&version_1()), |memo| memo.record(NodeNo(7), &before_fix(), &again));
    assert_eq!(reasons(&verdict(&memo, 7)), ["before fix: as of the last backup, which may be old"]);
}

#[test]
fn a_release_that_knows_only_version_1_finds_the_same_grades() {
    let mut doubted = Verdict::of(Doubt::SizeGarbage);
    doubted.add(Remark::Restored);
    let bytes = read(&version_1()).bytes_after(|memo| memo.record(NodeNo(9), &before_fix(), &doubted));
    let mut stored: Json = serde_json::from_slice(&bytes.unwrap()).unwrap();
    stored["version"] = 1.into();
    assert_eq!(grades(&read(&stored)), [Grade::Restored, Grade::Partial, Grade::Doubtful]);
}

/// Every name that version 2 has been released with. None may ever be taken out.
#[test]
fn every_stored_name_is_read_and_written_as_it_is() {
    let bare = "StartUnconfirmed MayBeCut BlocksPastEnd SizeGarbage SizeFromBlocks SizeBeyondBlocks SizeUnbelievable \
        EndsInHole PointersDoNotAddUp LargeFlag NodeMisread NodeMarkedFree LooksDeleted EmptiedAndFreed IllegalType \
        NotADirectory MarkedAsDirectory MayBeRuinedDirectory FirstBlockSearched RootDestroyed TwoNames \
        TwoDirectories OlderName OlderVersion SavedBlocksFreed SavedWithoutMap BadBlock OnSystemFile \
        BlocksMarkedFree BlocksRecordedFree HoleMayBeLost TailLost MayBeEmptied HeadLostToSize SavedDiffers \
        SameName SurplusName EntryOverrun MarkedAsDevice RecordUnread BlocksLayFree EmptyWhenDeleted NamedOtherwise";
    let run = json!({ "first": 3, "count": 2 });
    let mut doubts: Vec<Json> = bare.split_whitespace().map(Json::from).collect();
    let uncertainties = ["Unplaced", "TwoReadings", "NoId", "OtherId", "Inherited", "Corrupt"];
    doubts.extend(uncertainties.map(|why| json!({ "Uncertain": why })));
    doubts.extend(["ModuleName", "Order", "LastLeft"].map(|by| json!({ "NameGuessed": by })));
    doubts.extend([
        json!({ "Recounted": 2 }),
        json!({ "Content": { "Record": { "at": 5 } } }),
        json!({ "Content": { "Unfinished": { "at": 5 } } }),
        json!({ "Content": { "Filler": { "at": 256, "length": 256, "byte": 229 } } }),
        json!({ "Content": { "OnlyFiller": { "byte": 229 } } }),
        json!({ "Shared": { "run": run, "owners": ["/a", "/b"] } }),
        json!({ "Overlaps": { "noun": "fnode", "other": 12 } }),
        json!({ "Unclaimed": run }),
    ]);
    let mut remarks: Vec<Json> = doubts.into_iter().map(|doubt| json!({ "Doubt": doubt })).collect();
    remarks.extend([
        json!({ "Recorded": { "occasion": { "Before": "fix" }, "remark": "Restored" } }),
        json!({ "Recorded": { "occasion": { "Before": "rm" }, "remark": "MayHaveGrown" } }),
        json!({ "Recorded": { "occasion": "Undeleted", "remark": "FromBackup" } }),
        json!({ "Quoted": { "is_restored": false, "words": "why" } }),
    ]);
    let mut stored = version_2();
    stored["files"][0]["remarks"] = remarks.into();
    let again: Json = serde_json::from_slice(&json::encode(&read(&stored))).unwrap();
    assert_eq!(again["files"][0]["remarks"], stored["files"][0]["remarks"]);
}

#[test]
fn what_cannot_be_read_at_all_doubts_every_file_but_those_written_since() {
    let stored = |text: &str| Ok(text.as_bytes().to_vec());
    let unusable = Error::history("it is damaged");
    let cases = [
        (stored(r#"{"version": 3, "files": [], "guessed_in": []}"#), Unread::Version(3)),
        (stored(r#"{"version": 0, "files": [], "guessed_in": []}"#), Unread::Version(0)),
        (stored(r#"{"files": [], "guessed_in": []}"#), Unread::Damaged),
        (stored(r#"{"version": 1, "files": 7, "guessed_in": []}"#), Unread::Damaged),
        (stored(r#"{"version": 2, "fi"#), Unread::Damaged),
        (stored("[]"), Unread::Damaged),
        (Err(unusable.clone()), Unread::History(unusable)),
    ];
    for (bytes, why) in cases {
        let memo = Memo::read(bytes, START);
        assert_eq!((grades(&memo), &memo.unread), ([Grade::Doubtful; 3], &Some(why)));
        assert!(memo.may_have_guess_in(NodeNo(6)));
        assert!(memo.verdict(NodeNo(6), &Node { kind: NodeKind::Directory, ..Node::default() }).is_clean());

        let later = after(&memo, |memo| {
            memo.renew(NodeNo(7));
            memo.record(NodeNo(8), &before_fix(), &Verdict::of(Remark::Restored));
        });
        assert_eq!(grades(&later), [Grade::Whole, Grade::Doubtful, Grade::Doubtful]);
        assert_eq!(later.unread, Some(Unread::Damaged));
        assert_eq!(grades(&Memo { start: 0, ..later }), [Grade::Doubtful; 3]);
    }
}

#[test]
fn a_step_that_changes_no_doubt_stores_a_memo_only_in_a_new_history() {
    assert_eq!(read(&json!({ "version": 3 })).bytes_after(|_| {}), None);
    assert_eq!(Memo::default().bytes_after(|memo| memo.renew(NodeNo(7))), None);
    let unusable = Memo::read(Err(Error::history("it is damaged")), START);
    assert_eq!(grades(&after(&unusable, |_| {})), [Grade::Doubtful; 3]);
}

#[test]
fn a_damaged_entry_doubts_its_own_file_or_else_those_without_an_entry() {
    let (own, others) =
        ([Grade::Doubtful, Grade::Partial, Grade::Whole], [Grade::Doubtful, Grade::Partial, Grade::Doubtful]);
    for (sound, list) in [(version_1(), "reasons"), (version_2(), "remarks")] {
        let place = sound["files"].as_array().unwrap().iter().position(|file| file["node"] == 7).unwrap();
        let cases = [
            (list, json!(null), own),
            (list, json!([{ "Doubt": "OneToCome" }]), own),
            (list, json!(["Unlisted"]), own),
            (list, json!(vec![&sound["files"][place][list][0]; 257]), own),
            ("gaps", json!([[9, 9]]), own),
            ("gaps", json!("none"), own),
            ("node", json!(-7), others),
            ("volume", json!(null), others),
        ];
        for (field, value, expected) in cases {
            let mut stored = sound.clone();
            stored["files"][place][field] = value;
            let memo = read(&stored);
            assert_eq!((grades(&memo), &memo.unread), (expected, &Some(Unread::Damaged)), "{stored}");
            let later = after(&memo, |memo| memo.record_guess_in(NodeNo(5)));
            assert_eq!((grades(&later), later.unread), (expected, Some(Unread::Damaged)), "{stored}");
        }
    }
}

#[test]
fn the_last_doubt_takes_the_memo_with_it() {
    let mut partial = Verdict::default();
    partial.add_gaps(vec![FileGap::new(0..9, None)]);
    let memo =
        after(&Memo::read(Ok(Vec::new()), START), |memo| memo.record(NodeNo(7), &before_fix(), &partial));
    assert_eq!((verdict(&memo, 7), memo.doubted()), (partial, vec![NodeNo(7)]));
    assert_eq!(memo.bytes_after(|memo| memo.renew(NodeNo(7))), Some(Vec::new()));
}

#[test]
fn stored_values_cannot_overflow_or_reach_the_terminal() {
    let (mut stored, most) = (version_2(), u64::MAX);
    let run = json!({ "first": u32::MAX, "count": u32::MAX });
    stored["files"] = json!([{ "volume": START, "node": 7, "gaps": [[most - 1, most]], "remarks": [
        { "Doubt": { "Content": { "Filler": { "at": most, "length": most, "byte": 0 } } } },
        { "Doubt": { "Content": { "Filler": { "at": 0, "length": 0, "byte": 0 } } } },
        { "Doubt": { "Unclaimed": { "first": 0, "count": 0 } } },
        { "Doubt": { "Shared": { "run": run, "owners": ["\u{1b}[2J"] } } },
        { "Recorded": { "occasion": { "Before": "\u{1b}" }, "remark": "Restored" } },
        { "Quoted": { "is_restored": true, "words": "\n" } },
    ]}]);
    let words = reasons(&verdict(&read(&stored), 7));
    assert!(words.len() == 7 && !words.concat().contains(char::is_control), "{words:?}");
}

//! The page's core, without a browser. The tests in `web/tests` drive the built page.

use serde_json::{Value as Json, json};

use super::Page;
use crate::error::Result;
use crate::host::Host;
use crate::session::{Console, Input, Prompt, Scripted, Session};
use crate::transcript::demo;
use crate::watch::Watch;

/// The time in every transcript.
const NOW: i64 = 462_888_000;

fn ask(page: &mut Page, request: Json) -> Json {
    let mut reply: Json = serde_json::from_str(&page.ask(&request.to_string(), NOW, 80)).unwrap();
    assert_eq!(reply["error"], Json::Null, "{request}");
    reply["value"].take()
}

fn demo() -> Page {
    let mut page = Page::new(|_, _| {}).unwrap();
    ask(&mut page, json!({ "ask": "start", "start": { "kind": "demo" } }));
    page
}

fn view(page: &mut Page, view: Json) -> Json {
    ask(page, json!({ "ask": "view", "view": view }))
}

/// What the log gains, without its colours, and any question.
fn enter(page: &mut Page, line: &str) -> String {
    let turn = ask(page, json!({ "ask": "enter", "line": line }));
    let spans = turn["entries"][0]["spans"].as_array().into_iter().flatten();
    let text: String = spans.map(|span| span[1].as_str().unwrap()).collect();
    text + turn["state"]["question"].as_str().unwrap_or_default()
}

fn words(text: &str) -> Vec<&str> {
    text.split_whitespace().collect()
}

fn bytes_of(session: &Session) -> Vec<u8> {
    session.image().disk().bytes(0, session.image().disk().len() as usize)
}

/// A console that waits for each answer, as a terminal does, and does not show it.
struct Waiting {
    printed: Scripted,
    answers: Scripted,
}

impl Watch for Waiting {
    fn tick(&self, _done: u64, _total: u64) -> Result<()> {
        Ok(())
    }
}

impl Console for Waiting {
    fn print(&self, text: &str) {
        self.printed.print(text);
    }

    fn read(&self, prompt: &str, kind: Prompt) -> Input {
        self.print(prompt);
        self.answers.read(prompt, kind)
    }
}

#[test]
fn running_a_command_again_for_each_answer_is_as_waiting_for_them() {
    let exchanges: [&[&str]; 9] = [
        &["rvl"],
        &["rf 8,0A", "y", "n", "y"],
        &["read 31"],
        &["sb 2", "41", "zz", "", "\"ab\"", "."],
        &["write"],
        &["editfnode 0E", "", "", "3", "."],
        &["rm -r /doc", "n"],
        &["fix", "y"],
        &["undo 2"],
    ];
    let (mut page, mut session) = (demo(), demo::session(Host::in_memory()).unwrap());
    session.settings.clock = Some(NOW);
    for lines in exchanges {
        let answers = Scripted::new(lines[1..].iter().map(|&answer| answer.to_owned()));
        let console = Waiting { printed: Scripted::default(), answers };
        session.run_line(lines[0], &console);
        let said: String = lines.iter().map(|line| enter(&mut page, line)).collect();
        assert_eq!(words(&said), words(&console.printed.into_output()), "{lines:?}");
        assert!(bytes_of(page.desk.session().unwrap()) == bytes_of(&session), "{lines:?}");
    }
}

/// With its label and the copy of it gone, only a scan finds the volume, and the first command to need one says so.
#[test]
fn looking_at_the_views_changes_nothing_that_a_command_prints() {
    let printed = |is_looking: bool| {
        let mut page = demo();
        enter(&mut page, "fillblocks 7A0,7C4 0");
        ["disk", "read 3", "ls /doc", "disk", "verify"].map(|line| {
            if is_looking {
                assert_eq!(
                    view(&mut page, json!({ "kind": "volume" }))["files"]["rows"][2]["path"],
                    "/doc/manual.txt"
                );
                view(&mut page, json!({ "kind": "diagnosis" }));
            }
            enter(&mut page, line)
        })
    };
    let [unseen, seen] = [false, true].map(printed);
    assert!(unseen[2].contains("a scan found"), "{}", unseen[2]);
    assert_eq!(seen, unseen);
}

#[test]
fn every_view_of_an_exercise_can_be_drawn_and_every_link_leads_to_a_block() {
    let mut page = demo();
    for (system, level) in [("irmx", "2"), ("v1", "1"), ("pcix", "3"), ("aix", "2")] {
        let start = json!({ "kind": "exercise", "seed": "views", "level": level, "system": system });
        ask(&mut page, json!({ "ask": "start", "start": start }));
        let volume = view(&mut page, json!({ "kind": "volume" }));
        let (mut to_see, mut seen) = (vec![volume["home"].clone()], Vec::new());
        for index in 0..volume["files"]["rows"].as_array().unwrap().len() {
            let about = view(&mut page, json!({ "kind": "file", "index": index }));
            to_see.push(about["node"][1]["block"].clone());
        }
        while let Some(number) = to_see.pop() {
            if number.is_null() || seen.contains(&number) {
                continue;
            }
            let block = view(&mut page, json!({ "kind": "block", "number": number }));
            let structures = block["structures"].as_array().unwrap().iter();
            let fields = structures.flat_map(|structure| structure["fields"].as_array().unwrap());
            to_see.extend(fields.map(|field| field["link"]["block"].clone()));
            seen.push(number);
        }
        let stretches = volume["map"]["stretches"].as_array().unwrap();
        let directories: Vec<_> = stretches.iter().filter(|stretch| stretch[1] == "D").collect();
        assert!(!directories.is_empty() && directories.iter().all(|it| seen.contains(&it[0])), "{system}");
    }
}

#[test]
fn output_that_is_too_long_is_cut_but_a_note_after_it_is_not() {
    let log = super::log::Log::new(|_, _| {});
    log.print(&"é".repeat(1 << 20));
    log.note("the file is partial");
    let shown = serde_json::to_string(&log.take_entries()).unwrap();
    assert!(shown.len() < 1 << 20 && shown.contains("the file is partial") && shown.contains("too long"));
}

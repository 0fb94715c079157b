//! The damaged volume of `diskverify demo`, which the start of a transcript builds.

use super::document::Transcript;
use super::player::Player;
use crate::error::Result;
use crate::host::Host;
use crate::render::Style;
use crate::session::Session;

const TRANSCRIPT: &str = include_str!("../../transcripts/demo.dvt");
const WELCOME: &str = "This volume is damaged. It lives in memory, so nothing you do can harm anything.";
const TO_TRY: [(&str, &str); 6] = [
    ("verify", "see what is wrong"),
    ("tree", "see what survives"),
    ("explain fnode 6", "see the root directory's bytes, field by field"),
    ("fix", "read a repair plan, and apply it"),
    ("undo", "take the repair back"),
    ("rvl, rf 9,0A", "or mend it by hand, from the backup in R?SAVE"),
];

pub fn welcome(style: Style) -> String {
    let row = |(line, effect): (&str, &str)| style.line(&format!("  {line:<17}{effect}"), &" ".repeat(19));
    format!("\n{}\n{}\n", style.line(WELCOME, ""), TO_TRY.map(row).concat())
}

fn start() -> &'static str {
    TRANSCRIPT.find("\n@reopen").map_or(TRANSCRIPT, |end| &TRANSCRIPT[..=end])
}

/// The steps that build the volume, for a recording to start with.
pub fn setup() -> String {
    start().lines().skip(1).flat_map(|line| [line, "\n"]).collect()
}

pub fn session(host: Host) -> Result<Session> {
    Player::after(host, &Transcript::parse(start())?.steps)?.into_session()
}

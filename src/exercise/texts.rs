//! What the files of an exercise say.
//!
//! A file starts and ends with its own path, and each line between has the file's name and a number. So any block
//! shows whose it is and where in the file it belongs.

use super::dice::Dice;
use super::layout::BLOCK_SIZE;

/// The words that start every file but /readme.
pub const OPENING: &str = "This is";

pub struct Folder {
    pub name: &'static str,
    pub subjects: [Subject; 4],
}

pub struct Subject {
    /// It has at most 7 letters, so that a NUL follows it even in a First Edition entry.
    pub name: &'static str,
    title: &'static str,
    /// `{a|b}` stands for one of the words, and `{1-9}` for a number.
    lines: [&'static str; 2],
}

const fn subject(name: &'static str, title: &'static str, lines: [&'static str; 2]) -> Subject {
    Subject { name, title, lines }
}

#[rustfmt::skip]
pub static FOLDERS: [Folder; 5] = [
    Folder { name: "harbour", subjects: [
        subject("tides", "the tide table", [
            "High water at {1-12}:{10-59}, {3-5}.{0-9} metres on the sill.",
            "Low water at {1-12}:{10-59}; the {bar|wreck|causeway|slip} is dry.",
        ]),
        subject("ferry", "the ferry's log", [
            "Crossed with {2-60} people and {a piano|two goats|the post|a hearse}.",
            "Held up {5-50} minutes by {fog|a swan|the dredger|a lost ticket}.",
        ]),
        subject("cargo", "the list of goods landed", [
            "{2-90} {crates|sacks|barrels} of {salt|lemons|nails|tea}, all dry.",
            "{2-30} coils of {rope|wire|hose} for shed {1-9}, duty paid.",
        ]),
        subject("beacon", "the lighthouse diary", [
            "Lit the lamp at {4-9}:{10-59}. Wind {north|east|south|west}, force {1-9}.",
            "Cleaned the {lens|gallery|foghorn|stairs}, and counted {2-40} seals.",
        ]),
    ] },
    Folder { name: "garden", subjects: [
        subject("bees", "the record of the hives", [
            "Hive {1-9} gave {2-30} pounds of {clover|lime|heather} honey.",
            "A swarm settled in the {pear tree|porch|chimney|hedge} on day {1-30}.",
        ]),
        subject("orchard", "the harvest book", [
            "Picked {2-40} baskets of {apples|pears|plums|quinces} in row {1-12}.",
            "Lost {2-9} boughs to {wind|snow|deer|a ladder} in row {1-12}.",
        ]),
        subject("seeds", "the sowing plan", [
            "Sow {leeks|beans|kale|radish} in bed {1-20}, {2-12} inches apart.",
            "Thin the {carrots|beets|turnips|onions} after {10-40} days.",
        ]),
        subject("rain", "the readings of the gauge", [
            "{2-40} mm fell {overnight|by noon|in an hour|as sleet}.",
            "Dry for {2-19} days; the {pond|butt|well} is down {2-9} inches.",
        ]),
    ] },
    Folder { name: "railway", subjects: [
        subject("trains", "the timetable", [
            "The {1-12}:{10-59} to the {coast|junction|quarry} leaves platform {1-4}.",
            "The {milk|mail|night|market} train waits here for {2-20} minutes.",
        ]),
        subject("signals", "the signal box book", [
            "Lever {1-48} was {stiff|loose|frozen|painted}; reported at {1-12}:{10-59}.",
            "Line blocked for {5-55} minutes by {sheep|leaves|snow|a cart}.",
        ]),
        subject("parcels", "the lost property list", [
            "A {green|wet|new|locked} {umbrella|trunk|hat box}, from coach {1-8}.",
            "{A tuba|One skate|A globe|A kite} has been on the shelf {2-90} days.",
        ]),
        subject("engines", "the repair book", [
            "Engine {100-999} needs a new {whistle|injector|spring|lamp}.",
            "Engine {100-999} ran {40-400} miles on {2-9} tons of coal.",
        ]),
    ] },
    Folder { name: "bakery", subjects: [
        subject("loaves", "the daily count", [
            "Baked {12-96} {rye|barley|plaited|cottage} loaves by {4-8} o'clock.",
            "{2-19} {buns|rolls|scones} were left, and went to the {ducks|school}.",
        ]),
        subject("orders", "the order book", [
            "{2-40} {pies|tarts|cakes} for the {choir|fair|fire station|inn}.",
            "One {ginger|plum|seed|lemon} cake with {2-99} candles.",
        ]),
        subject("ovens", "the oven chart", [
            "Oven {1-3} reached {180-260} degrees in {20-70} minutes.",
            "Oven {1-3} runs {hot|cool} at the {back|door|top}; turn the trays.",
        ]),
        subject("pantry", "the stock list", [
            "{2-50} pounds of {flour|sugar|currants|butter} on shelf {1-9}.",
            "The {yeast|treacle|salt|cinnamon} will last {2-30} more days.",
        ]),
    ] },
    Folder { name: "sky", subjects: [
        subject("meteors", "the meteor count", [
            "{2-70} in an hour, mostly from {Perseus|Leo|Gemini|Orion}.",
            "A {green|white|slow|double} one left a trail for {2-9} seconds.",
        ]),
        subject("clouds", "the cloud diary", [
            "{Cirrus|Stratus|Cumulus} covered {2-8} eighths of the sky.",
            "One at {1-12}:{10-59} looked like a {whale|teapot|boot|castle}.",
        ]),
        subject("plates", "the list of photographs", [
            "{Mars|Saturn|The Moon|Vega}, {2-90} seconds, {sharp|blurred|fogged}.",
            "Plate {100-999} shows {a comet|a moth|a thumb|nothing new}.",
        ]),
        subject("geese", "the notes on migration", [
            "{5-300} flew {north|south} at {dawn|noon|dusk}, in {2-6} lines.",
            "{2-60} rested on the {marsh|reservoir|stubble|sands} overnight.",
        ]),
    ] },
];

fn choose(choice: &str, dice: &mut Dice) -> String {
    let bounds =
        choice.split_once('-').and_then(|(low, high)| low.parse().ok().zip(high.parse::<u32>().ok()));
    match bounds {
        Some((low, high)) => dice.number(low..high + 1).to_string(),
        None => dice.pick(&choice.split('|').collect::<Vec<_>>()).to_owned(),
    }
}

fn fill_in(pattern: &str, dice: &mut Dice) -> String {
    let mut line = String::new();
    for (index, piece) in pattern.split(['{', '}']).enumerate() {
        if index % 2 == 0 { line += piece } else { line += &choose(piece, dice) }
    }
    line
}

/// What each numbered line of a file starts with.
pub fn tag(name: &str) -> String {
    format!("[{name}")
}

impl Subject {
    /// A text of just so many blocks. The last of them has a whole numbered line, and room to spare.
    pub fn write(&self, path: &str, blocks: usize, line_end: &str, dice: &mut Dice) -> Vec<u8> {
        let enough = (blocks - 1) * BLOCK_SIZE + dice.number(100..350) as usize;
        let (mut text, mut number) = (format!("{OPENING} {path}, {}.{line_end}", self.title), 0);
        while text.len() < enough {
            number += 1;
            let line = fill_in(dice.pick(&self.lines), dice);
            text += &format!("{} {number:02}] {line}{line_end}", tag(self.name));
        }
        format!("{text}End of {path}.{line_end}").into_bytes()
    }
}

pub fn readme<'a>(serial: u32, paths: impl Iterator<Item = &'a str>, line_end: &str) -> Vec<u8> {
    let heading = format!("Disk {serial} holds these files:\n");
    let list: String = paths.map(|path| format!("  {path}\n")).collect();
    let rules = "Each starts and ends with its own path, and numbers the lines between.\n\
        Zeros fill the rest of its last block. Free blocks may hold old drafts.\n";
    [&heading, &list, rules].concat().replace('\n', line_end).into_bytes()
}

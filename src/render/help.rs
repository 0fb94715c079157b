//! `help`, made from the command table.

use super::{Style, Tint, topics};
use crate::error::Result;
use crate::language;
use crate::language::table::{self, COMMANDS, Entry, Fidelity};

pub fn overview(style: Style) -> String {
    let section = |heading: &str, new: bool| {
        let entries = COMMANDS.iter().filter(|entry| (entry.fidelity == Fidelity::New) == new);
        let rows = entries.map(|entry| {
            let short = entry.names.iter().skip(1).filter(|name| name.len() <= 4);
            let names: Vec<&str> = entry.names.iter().take(1).chain(short).copied().collect();
            vec![names.join(", "), entry.summary.to_owned()]
        });
        style.table(&[heading, ""], rows)
    };
    let closing = "help NAME gives usage and an example. Numbers are hex; end one with T for decimal. \
        A path such as /a/b works wherever an fnode number does. Control-C stops a command.";
    [section("V3.1 COMMANDS", false), section("NEW COMMANDS", true), style.prose(closing, "")].join("\n")
}

/// Describes a command, or else a topic of `explain`.
pub fn about(style: Style, name: &str, is_unix: bool) -> Result<String> {
    if let Some(entry) = table::find(name) {
        return Ok(command(style, entry));
    }
    // For these two words, `explain` shows the volume's own bytes.
    let topic = match name.to_lowercase().as_str() {
        "label" | "superblock" => "labels".to_owned(),
        other => other.to_owned(),
    };
    topics::explain(style, &topic, is_unix).ok_or_else(|| match name.contains(' ') {
        true => language::usage_error("help [NAME]"),
        false => language::unknown_command(name),
    })
}

fn command(style: Style, entry: &Entry) -> String {
    let fidelity = match entry.fidelity {
        Fidelity::Documented => "documented in V3.1",
        Fidelity::Reconstructed => "in V3.1, but its wording here is reconstructed",
        Fidelity::New => "new",
    };
    let mut text =
        format!("{}.\nusage:   {}\n", entry.summary, style.paint(Tint::Heading, entry.full_usage()));
    if entry.names.len() > 1 {
        text += &format!("also:    {}\n", entry.names[1..].join(", "));
    }
    text += &format!("example: {}\norigin:  {fidelity}\n", entry.example);
    if !entry.details.is_empty() {
        text += &format!("\n{}", style.prose(entry.details, ""));
    }
    text
}

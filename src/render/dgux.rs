//! The way to a block of a DG/UX file, and the rules that its node breaks.

use super::{Style, Tint};
use crate::dgux::{BlockPath, Breach};
use crate::text::{counted, hex};
use crate::volume::content::Source;

pub fn path(style: Style, block: u32, path: &BlockPath) -> String {
    let rows = path.steps.iter().map(|step| {
        let leads_to = match (step.address, step.level) {
            (0, _) => "nothing".to_owned(),
            (_, 0) => "a data element".to_owned(),
            (_, level) => format!("an index of level {level}"),
        };
        vec![step.name.clone(), hex(step.stored_at), hex(step.address), leads_to]
    });
    let within = hex(path.block_in_element);
    let place = match path.source {
        Source::Volume(at) => format!("block {within} of that element, at byte {} of the image", hex(at)),
        Source::Hole => "a hole, and reads as zeros".to_owned(),
        Source::Lost => "lost: the last address leads outside the image, or cannot be read".to_owned(),
    };
    let past_end = if path.is_past_end { "; it lies past the end of the file" } else { "" };
    style.table(&["ADDRESS", ">AT BYTE", ">VALUE", "LEADS TO"], rows)
        + &style.line(&format!("block {} of the file is {place}{past_end}", hex(block)), "  ")
}

pub fn verdict(style: Style, breaches: &[Breach]) -> String {
    let lines = breaches.iter().map(|breach| {
        style.line(&format!("{}: expected {} ({})", breach.field.name, breach.expected, breach.code), "  ")
    });
    let closing = match breaches.len() {
        0 => style.paint(Tint::Good, "no rule broken"),
        count => style.paint(Tint::Bad, format!("{} broken", counted(count, "rule"))),
    };
    lines.collect::<String>() + &closing + "\n"
}

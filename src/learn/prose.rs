//! A lesson's text, fitted to the terminal.

use crate::render::{Style, Tint, wrapping};

/// Longer lines are tiring to read.
const WIDEST: usize = 80;
/// Stands for a blank inside a command while the paragraph is wrapped.
const UNBREAKABLE: &str = "\u{A0}";

/// What stands in backquotes is for typing: it stays on one line, and is coloured.
fn paragraph(style: Style, text: &str) -> String {
    let piece = |(index, piece): (usize, &str)| match index % 2 {
        0 => piece.to_owned(),
        _ => style.paint(Tint::Even, format!("`{}`", piece.replace(' ', UNBREAKABLE))),
    };
    let marked: String = text.split('`').enumerate().map(piece).collect();
    textwrap::fill(&marked, wrapping(style.width().min(WIDEST))).replace(UNBREAKABLE, " ") + "\n"
}

/// Empty and indented lines stay as they are; the others run together. `lead` starts the text.
pub fn render(style: Style, mut lead: &str, lines: &[impl AsRef<str>]) -> String {
    let flows = |line: &&str| !line.is_empty() && !line.starts_with(' ');
    let lines: Vec<&str> = lines.iter().map(AsRef::as_ref).collect();
    // A text that does not start with a paragraph leaves the lead a line of its own.
    let has_own_line = !lead.is_empty() && !lines.first().is_some_and(flows);
    let start =
        if has_own_line { format!("{}\n", std::mem::take(&mut lead).trim_end()) } else { String::new() };
    let block = |block: &[&str]| match flows(&block[0]) {
        true => paragraph(style, &format!("{}{}", std::mem::take(&mut lead), block.join(" "))),
        false => format!("{}\n", block[0]),
    };
    start + &lines.chunk_by(|a, b| flows(a) && flows(b)).map(block).collect::<String>()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn commands_and_diagrams_are_never_broken() {
        let style = Style { columns: Some(40), ..Style::default() };
        let lines = ["To see the fields of the", "root, type `explain fnode 6`.", "", "  a   b"];
        assert_eq!(
            render(style, "1. ", &lines),
            "1. To see the fields of the root, type\n`explain fnode 6`.\n\n  a   b\n"
        );
    }
}

//! Colour for the page, as characters that take no room.
//!
//! Without a terminal's features, the crate that lays out tables would count a terminal's colour codes as text.

use super::Tint;

const TINTS: [Tint; 9] = [
    Tint::Good,
    Tint::Warning,
    Tint::Bad,
    Tint::Heading,
    Tint::Faint,
    Tint::Even,
    Tint::Odd,
    Tint::Special,
    Tint::Edited,
];

/// The marks are the last of Unicode's variation selectors, which have no width. This one ends a colour, and those
/// after it start each of [`TINTS`].
const END: char = '\u{E01E0}';

/// Each word gets marks of its own, so that the colour stays in its column wherever a line is broken.
pub fn mark(tint: Tint, text: &str) -> String {
    let index = TINTS.iter().position(|&known| known == tint).unwrap_or_default();
    let start = char::from_u32(END as u32 + 1 + index as u32).unwrap_or(END);
    let mut marked = String::with_capacity(text.len() + 8);
    for piece in text.split_inclusive([' ', '\n']) {
        match piece.trim_end_matches([' ', '\n']) {
            "" => marked += piece,
            word => marked += &format!("{start}{word}{END}{}", &piece[word.len()..]),
        }
    }
    marked
}

/// A stretch of text in one colour, or in none.
pub type Span = (Option<Tint>, String);

/// Takes the marks out of a text. The blank between two words of one colour gets that colour too.
pub fn spans(text: &str) -> Vec<Span> {
    let (mut spans, mut tint) = (Vec::<Span>::new(), None);
    for character in text.chars() {
        let code = (character as u32).wrapping_sub(END as u32) as usize;
        if code <= TINTS.len() {
            tint = code.checked_sub(1).map(|index| TINTS[index]);
            continue;
        }
        match spans.as_mut_slice() {
            [.., (last, text)] if *last == tint => text.push(character),
            [.., (earlier, text), (None, gap)] if *earlier == tint && gap == " " => {
                text.extend([' ', character]);
                spans.pop();
            }
            _ => spans.push((tint, character.into())),
        }
    }
    spans
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::render::Style;

    #[test]
    fn marks_come_out_as_spans() {
        let text = format!("a {} b\n{}", mark(Tint::Bad, "no such file"), mark(Tint::Edited, "7F"));
        let expected =
            [(None, "a "), (Some(Tint::Bad), "no such file"), (None, " b\n"), (Some(Tint::Edited), "7F")];
        assert_eq!(spans(&text), expected.map(|(tint, text)| (tint, text.to_owned())));
    }

    #[test]
    fn marks_move_nothing_in_a_table_or_a_paragraph() {
        let laid_out = |style: Style| {
            let long = style.paint(Tint::Bad, "a remark that is too long for what is left of its line");
            let rows =
                [vec![style.paint(Tint::Good, "whole"), "1".into(), long.clone()], vec!["lost".into()]];
            style.table(&["GRADE", ">BYTES", "FILE"], rows) + &style.prose(&long, "  ")
        };
        let plain = Style { columns: Some(44), ..Style::default() };
        let marked = spans(&laid_out(Style { color: true, is_marked: true, ..plain }));
        assert_eq!(marked.into_iter().map(|(_, text)| text).collect::<String>(), laid_out(plain));
    }
}

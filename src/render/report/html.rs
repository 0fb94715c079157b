//! The little HTML that the report needs. Everything from an image goes through [`text`].

use std::fmt::Write;

/// Escapes words, so that they are safe between tags and in a quoted attribute.
pub fn text(words: &str) -> String {
    let mut safe = String::with_capacity(words.len());
    for character in words.chars() {
        match character {
            '&' => safe.push_str("&amp;"),
            '<' => safe.push_str("&lt;"),
            '>' => safe.push_str("&gt;"),
            '"' => safe.push_str("&quot;"),
            '\'' => safe.push_str("&#39;"),
            _ => safe.push(character),
        }
    }
    safe
}

/// A browser lays out only the tables that are in view, so a long one is cut into several of this many rows.
const ROWS_IN_A_PART: usize = 200;

/// Each heading comes with the class of its column. The cells are HTML already.
pub fn table(class: &str, headings: &[(&str, &str)], rows: &[Vec<String>]) -> String {
    let head: String =
        headings.iter().map(|(class, heading)| format!("<th class=\"{class}\">{heading}</th>")).collect();
    let mut html = String::new();
    for (index, part) in rows.chunks(ROWS_IN_A_PART).enumerate() {
        let later = if index > 0 { " later" } else { "" };
        let _ = writeln!(
            html,
            "<div class=\"part{later}\"><table class=\"{class}\"><thead><tr>{head}</tr></thead><tbody>"
        );
        for row in part {
            let _ = writeln!(html, "<tr><td>{}</td></tr>", row.join("</td><td>"));
        }
        html.push_str("</tbody></table></div>\n");
    }
    html
}

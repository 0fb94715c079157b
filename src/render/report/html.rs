//! The little HTML that the report needs. Everything from an image goes through [`text`].

use crate::text::printable_lines;

/// Escapes words, so that they are safe between tags, in a quoted attribute and on a terminal.
pub fn text(words: &str) -> String {
    let between_tags = printable_lines(words).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    between_tags.replace('"', "&quot;").replace('\'', "&#39;")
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
        html += &format!("<div class=\"part{later}\"><table class=\"{class}\">");
        html += &format!("<thead><tr>{head}</tr></thead><tbody>\n");
        for row in part {
            html += &format!("<tr><td>{}</td></tr>\n", row.join("</td><td>"));
        }
        html += "</tbody></table></div>\n";
    }
    html
}

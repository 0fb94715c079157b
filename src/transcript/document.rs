//! The transcript format, as described in docs/transcripts.md.

use super::pattern::{is_pattern, literal_line};
use crate::error::{Error, Result};
use crate::session::{Input, PROMPT};

pub const SIGNATURE: &str = "diskverify transcript";
/// The version that a recording has.
pub const VERSION: &str = "1";
pub const EXTENSION: &str = "dvt";

/// Each line costs far more memory than its text, so the limit on a file's size is not enough.
const MAX_LINES: usize = 1 << 20;

const CONTROL_C: &str = "^C";
const CONTROL_D: &str = "^D";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Version {
    /// Version 1, where every expected line means just what it says.
    Plain,
    /// Version 2, which adds `...` and `[..]`.
    Patterns,
}

/// A line of output as it is written down, so that it cannot be taken for anything else.
pub fn output_line(line: &str) -> String {
    let line = line.trim_end();
    if line.starts_with(['*', '@', '#', '\\']) || line.ends_with('}') {
        format!("\\{line}")
    } else {
        line.to_owned()
    }
}

/// A prompt with its answer in braces.
pub fn answer_line(prompt: &str, answer: &Input) -> String {
    let answer = match answer {
        Input::Line(line) => line.trim(),
        Input::Interrupted => CONTROL_C,
        Input::End => CONTROL_D,
    };
    // No prompt of ours has a brace, but one that quotes a name might.
    format!("{}{{{answer}}}", prompt.replace('{', "(").trim_start_matches(['*', '@', '#', '\\']))
}

pub fn answer_in(line: &str) -> Option<Input> {
    if line.starts_with('\\') {
        return None;
    }
    let (_, answer) = line.strip_suffix('}')?.split_once('{')?;
    Some(match answer.trim() {
        CONTROL_C => Input::Interrupted,
        CONTROL_D => Input::End,
        _ => Input::Line(answer.to_owned()),
    })
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Action {
    Command(String),
    /// The text after the `@`, and the `|` lines under it.
    Directive(String, Vec<String>),
}

/// A command or a directive, and the lines up to the next one.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Exchange {
    pub line_number: usize,
    pub version: Version,
    /// The lines of the action, as written.
    head: Vec<String>,
    /// Output, answers and comments, as written.
    body: Vec<String>,
}

fn is_comment(line: &str) -> bool {
    line.starts_with('#')
}

impl Exchange {
    pub fn head(&self) -> &str {
        &self.head[0]
    }

    /// The whole step, as written.
    pub fn to_text(&self) -> String {
        self.head.iter().chain(&self.body).flat_map(|line| [line, "\n"]).collect()
    }

    pub fn action(&self) -> Action {
        let line = self.head()[1..].to_owned();
        if self.head().starts_with(PROMPT) {
            return Action::Command(line);
        }
        let content = self.head[1..].iter().map(|line| line.strip_prefix("| ").unwrap_or(&line[1..]));
        Action::Directive(line, content.map(String::from).collect())
    }

    /// Takes in the next line. Those that start with `|` just under a directive are part of it.
    fn push(&mut self, line: &str) {
        let is_content = self.head().starts_with('@') && self.body.is_empty() && line.starts_with('|');
        let part = if is_content { &mut self.head } else { &mut self.body };
        part.push(line.to_owned());
    }

    /// The body up to its last line of output. The blank lines and comments after that
    /// introduce the next step.
    fn output_part(&self) -> &[String] {
        let end = self.body.iter().rposition(|line| !line.is_empty() && !is_comment(line));
        &self.body[..end.map_or(0, |last| last + 1)]
    }

    /// Each expected line with its line number, with a backslash only where it needs one.
    pub fn expected(&self) -> Vec<(usize, String)> {
        let lines = (self.line_number + self.head.len()..).zip(self.output_part());
        let normal = |line: &String| {
            let text = line.strip_prefix('\\').unwrap_or(line);
            match self.version {
                _ if answer_in(line).is_some() => line.clone(),
                Version::Plain => output_line(text),
                Version::Patterns if is_pattern(line) => line.clone(),
                Version::Patterns => literal_line(text),
            }
        };
        lines.filter(|(_, line)| !is_comment(line)).map(|(number, line)| (number, normal(line))).collect()
    }

    pub fn comments(&self) -> impl Iterator<Item = &str> {
        self.body.iter().map(String::as_str).filter(|line| is_comment(line))
    }

    pub fn answers(&self) -> Vec<Input> {
        self.body.iter().filter(|line| !is_comment(line)).filter_map(|line| answer_in(line)).collect()
    }

    /// Replaces the output. A comment among it keeps its distance from the command.
    pub fn set_expected(&mut self, lines: Vec<String>) {
        let (old, mut lines, mut new) = (self.output_part(), lines.into_iter(), Vec::new());
        for line in old {
            new.extend(if is_comment(line) { Some(line.clone()) } else { lines.next() });
        }
        new.extend(lines);
        self.body.splice(..old.len(), new);
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Transcript {
    /// The first line, and the comments before the first step.
    preamble: Vec<String>,
    pub steps: Vec<Exchange>,
}

/// An error that names its line.
pub fn at_line(number: usize, error: Error) -> Error {
    error.within(format!("line {number}"))
}

/// Whether decoded text claims to be a transcript, of any version.
pub fn is_transcript(text: &str) -> bool {
    text.lines()
        .find(|line| !line.is_empty() && !is_comment(line))
        .is_some_and(|line| line.starts_with(SIGNATURE))
}

impl Transcript {
    /// `text` comes from [`crate::text::decode`].
    pub fn parse(text: &str) -> Result<Self> {
        if !is_transcript(text) {
            return Err(Error::invalid("not a transcript")
                .note(format!("the first line must be: {SIGNATURE} {VERSION}")));
        }
        if text.lines().nth(MAX_LINES).is_some() {
            return Err(Error::too_large(format!("more than {MAX_LINES} lines"))
                .note("split the transcript into several"));
        }
        let (mut preamble, mut steps, mut version) = (Vec::new(), Vec::<Exchange>::new(), None);
        for (line, line_number) in text.lines().zip(1..) {
            if line.starts_with(PROMPT) || line.starts_with('@') {
                let (version, head) = (version.unwrap_or(Version::Plain), vec![line.to_owned()]);
                steps.push(Exchange { line_number, version, head, body: Vec::new() });
            } else if let Some(step) = steps.last_mut() {
                step.push(line);
            } else {
                if !line.is_empty() && !is_comment(line) {
                    let stated = version_in(line, version.is_some());
                    version = Some(stated.map_err(|error| at_line(line_number, error))?);
                }
                preamble.push(line.to_owned());
            }
        }
        Ok(Self { preamble, steps })
    }

    pub fn to_text(&self) -> String {
        let preamble = self.preamble.iter().map(|line| format!("{line}\n"));
        preamble.chain(self.steps.iter().map(Exchange::to_text)).collect()
    }
}

fn version_in(line: &str, is_repeated: bool) -> Result<Version> {
    match line.strip_prefix(SIGNATURE).map(str::trim) {
        _ if is_repeated => Err(Error::invalid("output before any command")
            .note("a command starts with *, a directive with @, a comment with #")),
        Some(VERSION) => Ok(Version::Plain),
        Some("2") => Ok(Version::Patterns),
        _ => Err(Error::unsupported("unknown transcript version")
            .note("this program reads versions 1 and 2; a newer one may read this file")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAMPLE: &str = "diskverify transcript 1\n@text /a\n| * one\n|\n*rf 9\n# inside\nrestore? {y}\n\\* out\n\n# next\n*exit\n";

    #[test]
    fn commands_content_answers_and_output_are_told_apart() {
        let transcript = Transcript::parse(SAMPLE).unwrap();
        assert_eq!(
            transcript.steps[0].action(),
            Action::Directive("text /a".into(), vec!["* one".into(), String::new()])
        );
        assert_eq!(transcript.steps[1].answers(), [Input::Line("y".into())]);
        assert_eq!(transcript.steps[1].expected(), [(7, "restore? {y}".into()), (8, "\\* out".into())]);
        assert_eq!(transcript.to_text(), SAMPLE);
    }

    #[test]
    fn too_many_lines_are_refused() {
        let error = Transcript::parse(&(SAMPLE.to_owned() + &"\n".repeat(MAX_LINES))).unwrap_err();
        assert_eq!(error.message(), "more than 1048576 lines");
    }

    #[test]
    fn new_output_keeps_every_comment() {
        let mut transcript = Transcript::parse(SAMPLE).unwrap();
        transcript.steps[1].set_expected(vec!["new".into()]);
        assert!(transcript.to_text().ends_with("*rf 9\n# inside\nnew\n\n# next\n*exit\n"));
    }

    #[test]
    fn output_never_reads_as_anything_else() {
        for line in ["*ls", "@image x", "# no", "\\x", "what? {y}"] {
            let text = format!("diskverify transcript 1\n*cat /a\n{}\n", output_line(line));
            let steps = Transcript::parse(&text).unwrap().steps;
            assert_eq!(
                (steps.len(), steps[0].answers(), steps[0].expected()),
                (1, vec![], vec![(3, format!("\\{line}"))])
            );
        }
    }
}

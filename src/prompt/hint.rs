//! The usage shown beside a line that is being typed.

use crate::language::{table, words};
use crate::session::ExtraCommand;

/// The summary of a command whose name has just been typed; after a blank, its usage.
pub fn usage(line: &str, extras: &[ExtraCommand]) -> Option<String> {
    if line.contains([';', '\n']) {
        return None;
    }
    let (rest, name) = words::command_name(line).ok()?;
    let (name, syntax, summary) = match ExtraCommand::find(extras, name) {
        Some(extra) => (extra.name, extra.syntax, extra.summary),
        None => table::find(name).map(|entry| (entry.names[0], entry.syntax, entry.summary))?,
    };
    Some(if rest.is_empty() || syntax.is_empty() { summary.into() } else { format!("{name} {syntax}") })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_gives_its_summary_and_arguments_give_the_usage() {
        assert_eq!(usage("RF", &[]).as_deref(), table::find("rf").map(|entry| entry.summary));
        assert_eq!(usage("rf 9", &[]).as_deref(), Some("restorefnode N[,M]"));
        for line in ["", "restoref", "rf 9 ; why"] {
            assert_eq!(usage(line, &[]), None, "{line}");
        }
    }
}

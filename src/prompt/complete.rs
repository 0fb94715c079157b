//! What Tab offers.

use std::path::{Path, is_separator};

use crate::language::table::{self, COMMANDS, Takes};
use crate::language::words::{self, quote_if_needed};
use crate::render::topics;
use crate::session::{ExtraCommand, Session};

/// One way to finish a word.
#[derive(Clone, serde::Serialize)]
pub struct Offer {
    /// How it appears in a list.
    pub display: String,
    pub replacement: String,
}

/// Reads the arguments in `line` from byte `from` on. Returns the finished ones, and then the start and the
/// text of the one at the cursor. In a comment there is none.
fn split(line: &str, mut from: usize) -> Option<(Vec<String>, usize, String)> {
    let is_in_quotes = line.matches('"').count() % 2 == 1;
    let (line, mut earlier) = (format!("{line}{}", if is_in_quotes { "\"" } else { "" }), Vec::new());
    loop {
        let (rest, word) = words::text_or_nothing(&line[from..]).ok()?;
        match rest.chars().next() {
            None => return Some((earlier, from, word)),
            Some(';') => return None,
            Some(separator) => from = line.len() - rest.len() + separator.len_utf8(),
        }
        if !word.is_empty() {
            earlier.push(word);
        }
    }
}

fn starts_with(name: &str, typed: &str, ignores_case: bool) -> bool {
    name.get(..typed.len())
        .is_some_and(|start| start == typed || ignores_case && start.eq_ignore_ascii_case(typed))
}

/// A finished word gets a blank after it, unless a value is to follow.
fn keywords<'a>(typed: &str, names: impl IntoIterator<Item = &'a str>) -> Vec<Offer> {
    let offer = |name: &str| Offer {
        display: name.to_owned(),
        replacement: format!("{name}{}", if name.ends_with('=') { "" } else { " " }),
    };
    names.into_iter().filter(|name| starts_with(name, typed, true)).map(offer).collect()
}

/// Abbreviations would crowd the list, so they are offered only where no full name fits.
fn commands(typed: &str, extras: &[ExtraCommand]) -> Vec<Offer> {
    let full = COMMANDS.iter().map(|entry| entry.names[0]).chain(extras.iter().map(|extra| extra.name));
    let found = keywords(typed, full);
    if found.is_empty() { keywords(typed, table::names()) } else { found }
}

/// `names` are those that fit, each with whether it is a directory.
fn paths(folder: &str, names: Vec<(String, bool)>) -> Vec<Offer> {
    // All or none are quoted, so that they share the start that Tab fills in.
    let needs_quotes = |text: &str| !text.is_empty() && quote_if_needed(text) != text;
    let is_quoted = needs_quotes(folder) || names.iter().any(|(name, _)| needs_quotes(name));
    let offer = |(name, is_directory): (String, bool)| {
        let display = if is_directory { name + "/" } else { name };
        let path = format!("{folder}{display}");
        let path = if is_quoted { words::quote(&path) } else { path };
        Offer { display, replacement: if is_directory { path } else { path + " " } }
    };
    names.into_iter().map(offer).collect()
}

fn volume_paths(typed: &str, session: &Session) -> Vec<Offer> {
    let (folder, start) = typed.rfind('/').map_or(("/", typed), |last| typed.split_at(last + 1));
    let ignores_case = session.inspect(|fs| Ok(fs.directory_format().ignores_case)).unwrap_or(false);
    let mut names = session.names_in(folder);
    names.retain(|(name, _)| starts_with(name, start, ignores_case));
    paths(folder, names)
}

fn host_paths(typed: &str, session: &Session) -> Vec<Offer> {
    let (folder, start) = typed.split_at(typed.rfind(is_separator).map_or(0, |last| last + 1));
    let (host, place) = (&session.settings.host, Path::new(if folder.is_empty() { "." } else { folder }));
    let fitting = host.list(place).into_iter().flatten().filter_map(|name| {
        let name = name.into_string().ok()?;
        let is_hidden = name.starts_with('.') && start.is_empty();
        let fits = starts_with(&name, start, cfg!(windows)) && !name.contains(char::is_control);
        (fits && !is_hidden).then(|| (name.clone(), host.is_folder(&place.join(name))))
    });
    paths(folder, fitting.collect())
}

/// Where a number would do as well, only a `/` or nothing at all begins a path.
fn nodes(typed: &str, session: &Session) -> Vec<Offer> {
    if typed.is_empty() || typed.starts_with('/') { volume_paths(typed, session) } else { Vec::new() }
}

fn assignments(typed: &str, fields: &[&str]) -> Vec<Offer> {
    let names: Vec<String> = fields.iter().map(|name| format!("{name}=")).collect();
    keywords(typed, names.iter().map(String::as_str))
}

/// Where a file of either kind would do, the volume is tried only for what looks like its path.
fn either_paths(typed: &str, session: &Session) -> Vec<Offer> {
    Some(volume_paths(typed, session))
        .filter(|found| typed.starts_with('/') && !found.is_empty())
        .unwrap_or_else(|| host_paths(typed, session))
}

/// Topics would crowd the list of commands, so they are offered only where no command fits.
fn help_subjects(typed: &str, extras: &[ExtraCommand]) -> Vec<Offer> {
    let found = commands(typed, extras);
    if found.is_empty() { keywords(typed, topics::names()) } else { found }
}

fn arguments(takes: Takes, earlier: &[String], typed: &str, session: &Session) -> Vec<Offer> {
    let is_node = |word: &str| ["fnode", "inode"].iter().any(|name| word.eq_ignore_ascii_case(name));
    match (takes, earlier) {
        (Takes::Keywords(names), _) => keywords(typed, names.iter().copied()),
        (Takes::Nodes, [] | [_]) | (Takes::Fields, []) => nodes(typed, session),
        (Takes::Fields, _) => assignments(typed, &session.field_names()),
        (Takes::LabelFields, _) => assignments(typed, &session.label_field_names()),
        (Takes::Path | Takes::PathThenKeywords(_), [])
        | (Takes::HostThenPath | Takes::TextThenPath, [_])
        | (Takes::Paths, _) => volume_paths(typed, session),
        (Takes::PathThenKeywords(names), [_, _, ..]) | (Takes::HostThenKeywords(names), [_, ..]) => {
            keywords(typed, names.iter().copied())
        }
        (Takes::Host | Takes::HostThenPath | Takes::HostsThenPath | Takes::HostThenKeywords(_), [])
        | (Takes::PathThenHost, [_])
        | (Takes::BlocksThenHost, [_, _, _]) => host_paths(typed, session),
        (Takes::StepsOrHost, []) => [keywords(typed, ["all"]), host_paths(typed, session)].concat(),
        (Takes::PathThenHost, []) | (Takes::HostsThenPath, [_, _, ..]) => either_paths(typed, session),
        // The second argument is most often the last, and so the volume's.
        (Takes::HostsThenPath, [_]) => Some(volume_paths(typed, session))
            .filter(|found| !found.is_empty())
            .unwrap_or_else(|| host_paths(typed, session)),
        (Takes::Topic, []) if typed.starts_with('/') => volume_paths(typed, session),
        (Takes::Topic, []) => keywords(typed, ["label", "fnode", "block"].into_iter().chain(topics::names())),
        (Takes::Topic, [word]) if is_node(word) => nodes(typed, session),
        _ => Vec::new(),
    }
}

/// Where the word that ends `line` starts, and what may replace it.
pub fn candidates(line: &str, session: &Session, extras: &[ExtraCommand]) -> (usize, Vec<Offer>) {
    let (rest, name) = words::command_name(line).unwrap_or_default();
    let (start, mut found) = match (table::find(name), split(line, line.len() - rest.len())) {
        _ if rest.is_empty() => (line.len() - line.trim_start().len(), commands(line.trim_start(), extras)),
        (Some(entry), Some((earlier, start, typed))) => match (entry.takes, line[start..].split_once('=')) {
            (Takes::Command, _) if earlier.is_empty() => (start, help_subjects(&typed, extras)),
            _ if earlier.is_empty() && typed == "-" => (start, keywords(&typed, entry.own_option())),
            // Of all that stands before an `=`, only these take an fnode, and so a path.
            (Takes::Keywords(_) | Takes::Fields | Takes::LabelFields, Some((key, _)))
                if !key.contains('/') =>
            {
                let takes_node = ["fnode", "parent"].iter().any(|name| key.eq_ignore_ascii_case(name));
                let value = if takes_node { typed.split_once('=') } else { None };
                (start + key.len() + 1, value.map_or_else(Vec::new, |(_, value)| nodes(value, session)))
            }
            (takes, _) => {
                let has_option =
                    earlier.first().is_some_and(|word| Some(word.as_str()) == entry.own_option());
                (start, arguments(takes, &earlier[usize::from(has_option)..], &typed, session))
            }
        },
        _ => (line.len(), Vec::new()),
    };
    found.sort_by(|a, b| a.display.cmp(&b.display));
    found.dedup_by(|a, b| a.display == b.display);
    (start, found)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::host::Host;
    use crate::session::Scripted;
    use crate::transcript::document::Transcript;
    use crate::transcript::player::Player;

    /// Each line that Tab could make of `line`.
    fn completed(kind: &str, line: &str) -> Vec<String> {
        let setup = format!(
            "diskverify transcript 1\n@options --type {kind}\n@format SIZE=256K\n@mkdir \"/My Work\"\n\
             @file \"/My Work/a\"\"b\" 1\n@file /Notes 1\n@file /Mail 1\n"
        );
        let mut player = Player::after(Host::default(), &Transcript::parse(&setup).unwrap().steps).unwrap();
        let (start, found) = candidates(line, player.session().unwrap(), &[]);
        found.iter().map(|offer| format!("{}{}", &line[..start], offer.replacement)).collect()
    }

    #[test]
    fn each_kind_of_argument_completes() {
        for (line, expected) in [
            (" VERI", " verify "),
            ("lb", "lbb "),
            ("help diffs", "help diffsave "),
            ("v named1,L", "v named1,list "),
            ("free bad", "free badblock="),
            ("free fnode=/n", "free fnode=/Notes "),
            ("ef 8 totals", "ef 8 totalsize="),
            ("ef 8 parent=/my", "ef 8 parent=\"/My Work/\""),
            ("explain grad", "explain grades "),
            ("explain fnode /n", "explain fnode /Notes "),
            ("rf 8,/n", "rf 8,/Notes "),
            ("cat no", "cat /Notes "),
            ("cat \"/My Work/\"a", "cat \"/My Work/a\"\"b\" "),
            ("cat \"/My Work/a\"\"", "cat \"/My Work/a\"\"b\" "),
            ("put Cargo.t", "put Cargo.toml "),
            ("put Cargo.toml /n", "put Cargo.toml /Notes "),
            ("extract /n", "extract /Notes "),
            ("extract / sr", "extract / src/"),
            ("help grad", "help grades "),
            ("mv /Mail /Notes /my", "mv /Mail /Notes \"/My Work/\""),
            ("rm -", "rm -r "),
            ("rm -r /n", "rm -r /Notes "),
            ("unlink /n", "unlink /Notes "),
            ("accept /n", "accept /Notes "),
            ("sha256 /n", "sha256 /Notes "),
            ("grep -i text /n", "grep -i text /Notes "),
            ("setblocks /n", "setblocks /Notes "),
            ("setblocks /Notes 40-47 60 t", "setblocks /Notes 40-47 60 totalsize="),
            ("doubt /Notes \"a guess\" r", "doubt /Notes \"a guess\" restored "),
            ("put Cargo.lock Cargo.t", "put Cargo.lock Cargo.toml "),
            ("put Cargo.lock Cargo.toml /n", "put Cargo.lock Cargo.toml /Notes "),
            ("putall src /n", "putall src /Notes "),
            ("copyvolume new.img gr", "copyvolume new.img granularity="),
            ("copyblocks 0,1 2 Cargo.t", "copyblocks 0,1 2 Cargo.toml "),
            ("diff al", "diff all "),
            ("diff Cargo.t", "diff Cargo.toml "),
            ("redo a", "redo all "),
            ("editlabel root=6 gr", "editlabel root=6 granularity="),
        ] {
            assert_eq!(completed("irmx", line), [expected]);
        }
    }

    #[test]
    fn one_name_with_a_blank_quotes_them_all() {
        assert_eq!(completed("irmx", "ls /m"), ["ls \"/Mail\" ", "ls \"/My Work/\""]);
    }

    #[test]
    fn a_text_or_a_block_number_is_no_path() {
        for line in
            ["grep /n", "grep -i /n", "copyblocks C", "copyblocks 0,1 C", "doubt /Notes r", "editlabel name="]
        {
            assert!(completed("irmx", line).is_empty(), "{line}");
        }
    }

    #[test]
    fn a_file_that_no_directory_lists_is_in_lost_and_found() {
        let setup = "diskverify transcript 1\n@format SIZE=256K\n@mkdir /d\n@file /d/inner 1\n";
        let mut player = Player::after(Host::default(), &Transcript::parse(setup).unwrap().steps).unwrap();
        let session = player.session().unwrap();
        session.run_line("unlink /d", &Scripted::default());
        let offered = |line: &str| {
            Vec::from_iter(candidates(line, session, &[]).1.into_iter().map(|it| it.replacement))
        };
        assert_eq!(offered("mv /lo"), ["/lost+found/"]);
        assert_eq!(offered("mv /lost+found/"), ["/lost+found/fnode-7/"]);
        assert_eq!(offered("mv /lost+found/fnode-7/i"), ["/lost+found/fnode-7/inner "]);
    }

    #[test]
    fn editlabel_offers_a_superblock_its_own_fields() {
        assert_eq!(completed("pcix", "editlabel fs"), ["editlabel fsize="]);
    }

    #[test]
    fn case_matters_on_unix() {
        assert_eq!(completed("pcix", "cat /N"), ["cat /Notes "]);
        assert!(completed("pcix", "cat /n").is_empty());
    }

    #[test]
    fn numbers_comments_and_unknown_commands_get_nothing() {
        for line in ["df 1", "read ", "cat ; /n", "nonsense /n", "ef 8 flags=", "cat /\u{e9}", "cat /Notes "]
        {
            assert!(completed("irmx", line).is_empty(), "{line}");
        }
    }
}

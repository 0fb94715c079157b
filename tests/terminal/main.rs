//! The program as a person meets it: on a pseudo-terminal, in pipes, and in the lessons.

mod lessons;
#[cfg(unix)]
mod paging;
mod pipes;
#[cfg(unix)]
mod prompt;
#[cfg(unix)]
mod pty;
#[path = "../volumes/share.rs"]
mod share;

use std::process::Command;

use tempfile::TempDir;

/// A folder that stands for the user's home and working folder.
struct Home(TempDir);

impl Home {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// With `v.img`, which holds `/Notes.txt` and `/My Work`.
    fn with_volume() -> Self {
        let home = Self::new();
        std::fs::write(home.0.path().join("Notes.txt"), "remember the milk\n").unwrap();
        assert_eq!(home.run(&["format", "v.img", "SIZE=256K"], "").status, 0);
        assert_eq!(home.run(&["v.img"], "put Notes.txt\nmkdir \"/My Work\"\n").status, 0);
        home
    }

    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_diskverify"));
        command.args(arguments).current_dir(&self.0).env("TERM", "xterm").env_remove("NO_COLOR");
        command.env("HOME", self.0.path()).env("XDG_STATE_HOME", self.0.path().join("state"));
        command
    }

    /// Runs to the end, with pipes on all three streams.
    fn run(&self, arguments: &[&str], input: &str) -> Outcome {
        let output =
            assert_cmd::Command::from_std(self.command(arguments)).write_stdin(input).output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Outcome {
            status: output.status.code().unwrap(),
            out: text(output.stdout),
            errors: text(output.stderr),
        }
    }
}

#[derive(Debug)]
struct Outcome {
    status: i32,
    out: String,
    errors: String,
}

impl Outcome {
    /// Checks the status, and that the output has these in order, wherever its lines break.
    #[track_caller]
    fn expect(&self, status: i32, pieces: &[&str]) {
        let flowing = self.out.split_whitespace().collect::<Vec<_>>().join(" ");
        let mut rest = flowing.as_str();
        for piece in pieces {
            rest = rest
                .split_once(piece)
                .unwrap_or_else(|| panic!("no {piece:?} in its place:\n{}", self.out))
                .1;
        }
        assert_eq!(self.status, status, "{}{}", self.out, self.errors);
    }
}

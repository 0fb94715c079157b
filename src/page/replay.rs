//! Replaying the transcripts that the user has chosen, with any other chosen files beside them.

use std::path::Path;

use crate::error::Result;
use crate::host::Host;
use crate::session::Console;
use crate::text::printable;
use crate::transcript::check::Mismatch;
use crate::transcript::difference::Difference;
use crate::transcript::document::Transcript;
use crate::transcript::player::Player;
use crate::transcript::verdict::{Verdict, summary};

pub fn run(host: &Host, names: &[String], console: &dyn Console) {
    let mut verdicts = Vec::new();
    for name in names {
        let _ = console.tick(verdicts.len() as u64, names.len() as u64);
        verdicts.push(replay(host, name, console).unwrap_or_else(|error| {
            console.report(&error.within(name));
            Verdict::Error
        }));
    }
    console.print(&summary(&verdicts));
}

fn replay(host: &Host, name: &str, console: &dyn Console) -> Result<Verdict> {
    let (path, mut verdict) = (Path::new(name), Verdict::Passed);
    let transcript = Transcript::parse(&host.read_text(path)?)?;
    let mut player = Player::new(host.clone(), path.parent(), None)?;
    for step in &transcript.steps {
        if let Some(mismatch) = Mismatch::of(step, &player.play(step)?) {
            console.print(&Difference::new(mismatch, None).text(console.style(), &printable(name)));
            verdict = Verdict::Failed;
        }
    }
    player.finish().map(|()| verdict)
}

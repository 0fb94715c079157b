//! The two passes of `verify`.

mod free_space;
mod tree;

use super::problems::SUPERBLOCK;
use super::view::View;
use crate::volume::Survey;
use crate::volume::finding::{Checks, Finding, Pass};

pub fn verify(view: &View, survey: &Survey, checks: Checks) -> Vec<Pass> {
    let mut passes = Vec::new();
    if checks.tree {
        passes.push(tree::check(view, survey, checks));
    }
    if checks.maps && view.mount.is_destroyed {
        let mut pass = Pass::new("NAMED2", None, checks);
        pass.report(&SUPERBLOCK, || Finding::volume().detail("the record of free blocks is lost with it"));
        passes.push(pass);
    } else if checks.maps {
        passes.push(free_space::check(view, survey, checks));
    }
    passes
}

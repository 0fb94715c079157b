//! The two passes of `verify`.

mod free_space;
mod tree;

use super::view::View;
use crate::volume::Survey;
use crate::volume::finding::{Checks, Pass};

pub fn verify(view: &View, survey: &Survey, checks: Checks) -> Vec<Pass> {
    let mut passes = Vec::new();
    if checks.tree {
        passes.push(tree::check(view, survey, checks));
    }
    if checks.maps {
        passes.push(free_space::check(view, survey, checks));
    }
    passes
}

//! The two passes of `verify`. NAMED1 checks the labels and each file, and NAMED2 checks the maps.

mod labels;
mod maps;
mod tree;

pub use maps::Rebuilt;

use super::volume::Volume;
use crate::volume::Survey;
use crate::volume::finding::{Checks, Pass};

pub fn passes(volume: &Volume, survey: &Survey, checks: Checks) -> Vec<Pass> {
    let mut passes = Vec::new();
    if checks.tree {
        let mut pass = Pass::new("NAMED1", None, checks);
        labels::check(volume, &mut pass);
        tree::check(volume, survey, checks.list, &mut pass);
        passes.push(pass);
    }
    if checks.maps {
        let mut pass = Pass::new("NAMED2", Some("BIT MAPS O.K."), checks);
        maps::check(volume, survey, &mut pass);
        passes.push(pass);
    }
    passes
}

//! What lies in one small part of a disk, for a picture.

use std::ops::Range;

use super::bitmap::Bitmap;
use super::ownership::Owner;
use super::picture::Usage;
use super::{FileSystem, Run, Survey};
use crate::image::{Disk, Flaw};

/// However many files lie in a patch, or claim it, only this many claims are looked at.
const CLAIMS_SEEN: usize = 256;

pub struct Patch {
    /// `None` outside any volume.
    pub usage: Option<Usage>,
    pub blocks: Option<Run>,
    /// Each once, the one that gives the usage first.
    pub owners: Vec<Owner>,
    pub flaw: Option<Flaw>,
    /// It reads well, but may be wrong or out of its place.
    pub is_doubted: bool,
}

pub struct Patches<'a> {
    pub disk: &'a Disk<'a>,
    pub volume: Option<(&'a dyn FileSystem, &'a Survey)>,
    free: Bitmap,
    bad: Bitmap,
}

impl<'a> Patches<'a> {
    pub fn new(disk: &'a Disk<'a>, volume: Option<(&'a dyn FileSystem, &'a Survey)>) -> Self {
        let (free, bad) = volume.map(|(fs, _)| (fs.free_blocks(), fs.bad_blocks())).unwrap_or_default();
        Self { disk, volume, free, bad }
    }

    pub fn at(&self, bytes: Range<u64>) -> Patch {
        let flaw = self.disk.gaps(bytes.clone()).first().map(|gap| gap.flaw);
        let mut patch = Patch {
            usage: None,
            blocks: None,
            owners: Vec::new(),
            flaw,
            is_doubted: !self.disk.doubts(bytes.clone()).is_empty(),
        };
        let Some((fs, survey)) = self.volume.filter(|(fs, _)| bytes.start < fs.geometry().size()) else {
            return patch;
        };
        let run = fs.geometry().run_over(&(bytes.start..bytes.end.min(fs.geometry().size())));
        let claims = survey.ownership.claims_on(run).take(CLAIMS_SEEN);
        let mut owners: Vec<(Usage, Owner)> =
            claims.map(|claim| (Usage::of(survey, claim.owner), claim.owner)).collect();
        owners.sort_by_key(|&(usage, owner)| (std::cmp::Reverse(usage), owner.node()));
        owners.dedup_by(|later, earlier| {
            later.1 == earlier.1 || (later.1.node().is_some() && later.1.node() == earlier.1.node())
        });
        let unowned =
            if self.free.first_in(run.range(), false).is_some() { Usage::Unreferenced } else { Usage::Free };
        patch.usage = Some(if survey.ownership.disputes_on(run).next().is_some() {
            Usage::Disputed
        } else if self.bad.any_in(run.range()) {
            Usage::Bad
        } else {
            owners.first().map_or(unowned, |&(usage, _)| usage)
        });
        Patch { blocks: Some(run), owners: owners.into_iter().map(|(_, owner)| owner).collect(), ..patch }
    }
}

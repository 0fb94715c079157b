//! `diff`: the volume against its own past, or against another image.

use std::collections::BTreeSet;
use std::ops::Range;

use super::{Invocation, Session, Status};
use crate::error::Result;
use crate::facts::Facts;
use crate::image::{Disk, Image, Placement};
use crate::language::blocks::Compared;
use crate::open::{self, Depth, Mount, Opened};
use crate::render::difference::{Rejudged, Report};
use crate::text::counted;
use crate::volume::Node;
use crate::volume::difference::{self, Change, File, Side, Subject};
use crate::volume::recovery::memo::Memo;

/// One of the two volumes.
#[derive(Clone, Copy)]
struct Reading<'a> {
    image: &'a Image,
    placement: &'a Placement,
    mount: Option<&'a Mount>,
    /// Its label is in its place, and it lies in the image as is usual or as all else bears out.
    is_sure: bool,
}

impl<'a> Reading<'a> {
    fn of(image: &'a Image, opened: &'a Opened) -> Self {
        let is_sure = opened.has_own_label() && (opened.trouble.is_none() || opened.placement.is_plain());
        Self { image, placement: &opened.placement, mount: opened.mount.as_ref(), is_sure }
    }

    fn disk(self) -> Disk<'a> {
        self.image.disk_under(self.placement)
    }

    /// Damage can make a volume seem to start elsewhere, and then every byte would seem to differ. Two images may
    /// well have their sectors in different orders, but two states of one image do not.
    fn should_follow(self, other: Self, is_same_image: bool) -> bool {
        let is_elsewhere = self.placement.layout != other.placement.layout
            || (is_same_image && self.placement.arrangement != other.placement.arrangement);
        !self.is_sure
            && other.is_sure
            && is_elsewhere
            && self.image.stored_length() == other.image.stored_length()
    }

    fn placed_as(self, other: Self) -> Self {
        Self { placement: other.placement, mount: None, ..self }
    }
}

/// What only a comparison with an earlier state has.
struct Past {
    /// The ranges of the image that may differ.
    touched: Vec<Range<u64>>,
    memo: Memo,
}

impl Invocation<'_> {
    pub(super) fn diff(&mut self, compared: &Compared) -> Result<Status> {
        self.search_for_lost_volume()?;
        match compared {
            Compared::Steps(count) => self.diff_steps(*count),
            Compared::Image(shown) => {
                let other = self.other_image(shown)?;
                self.compare_with(Reading::of(&other.image, &other.opened), None)
            }
        }
    }

    fn diff_steps(&self, count: usize) -> Result<Status> {
        let Session { image, opened, settings, .. } = &*self.session;
        let earlier = image.earlier(count)?;
        if earlier.steps == 0 {
            self.note("the history holds no writes; diff IMAGE compares with another image");
        } else if earlier.steps < count && count != usize::MAX {
            self.note(&format!("the history holds only {}", counted(earlier.steps, "step")));
        }
        // The steps may have changed the label.
        let new = Reading::of(image, opened);
        let reopened =
            (!new.is_sure).then(|| open::open(&earlier.image, settings.open, Depth::Quick, self.console));
        let then =
            reopened.and_then(Result::ok).unwrap_or_else(|| opened.after_write(&earlier.image, self.console));
        let mut old = Reading::of(&earlier.image, &then);
        if !new.should_follow(old, true) {
            let is_in_place = old.placement.layout == new.placement.layout;
            old = Reading { mount: old.mount.filter(|_| is_in_place), ..old.placed_as(new) };
        }
        let memo = Facts { image: &earlier.image, opened }.memo();
        self.compare_with(old, Some(Past { touched: earlier.touched, memo }))
    }

    fn compare_with<'a>(&'a self, mut old: Reading<'a>, past: Option<Past>) -> Result<Status> {
        let mut new = Reading::of(&self.session.image, &self.session.opened);
        let mut geometry = self.session.geometry();
        if new.should_follow(old, past.is_some()) {
            self.note("the volume is read as the other one lies, so other commands may number its blocks differently");
            (new, geometry) = (new.placed_as(old), old.mount.map_or(geometry, Mount::geometry));
        } else if old.should_follow(new, past.is_some()) {
            self.note("the other volume is read as this one lies");
            old = old.placed_as(new);
        }
        let (old_disk, new_disk) = (old.disk(), new.disk());
        let longer = if old_disk.len() > new_disk.len() { &old_disk } else { &new_disk };
        let (ranges, outside) = match &past {
            Some(past) => longer.parts_kept_in(&past.touched),
            None => (Vec::from_iter(std::iter::once(0..longer.len())), Vec::new()),
        };
        // A volume that has lost its label is read as the other one is.
        let old_fs = old.mount.or(new.mount).map(|mount| mount.view(&old_disk));
        let new_fs = new.mount.or(old.mount).map(|mount| mount.view(&new_disk));
        let sides = [
            Side::new(&old_disk, old_fs.as_deref(), geometry),
            Side::new(&new_disk, new_fs.as_deref(), geometry),
        ];
        let mut found = difference::compare(&sides[0], &sides[1], &ranges, self.console)?;
        found.changes.extend(changes_outside(old.image, new.image, &outside));

        // Another image has a history of its own, so only this one's earlier doubts are compared.
        let rejudged = past.as_ref().map(|past| rejudged([&past.memo, &self.session.facts().memo()], &sides));
        let (rejudged, noun) =
            (rejudged.unwrap_or_default(), new_fs.as_ref().map_or("node", |fs| fs.node_noun()));
        let report = Report { changes: &found.changes, rejudged: &rejudged, geometry, noun };
        self.present(|| report.text(self.style), || report.json());
        if past.is_none() && found.unreadable > 0 {
            let bytes = counted(found.unreadable, "byte");
            self.note(&format!("{bytes} could be read in neither image, so the disks may differ there"));
        }
        Ok(if found.changes.is_empty() && rejudged.is_empty() { Status::Done } else { Status::Changed })
    }
}

/// The files whose stored doubts differ between the old memo and the new.
fn rejudged(memos: [&Memo; 2], [old, new]: &[Side; 2]) -> Vec<Rejudged> {
    let nodes: BTreeSet<_> = memos.iter().flat_map(|memo| memo.doubted()).collect();
    let judged = nodes.into_iter().map(|node| (node, memos.map(|memo| memo.verdict(node, &Node::default()))));
    let changed = judged.filter(|(_, [old, new])| old != new);
    let file = |node| File { node, path: new.path_of(node).or_else(|| old.path_of(node)) };
    changed.map(|(node, verdicts)| Rejudged { file: file(node), verdicts }).collect()
}

/// A step may have been made on another volume of the image. Each of these ranges that differs gives one change.
fn changes_outside(old: &Image, new: &Image, ranges: &[Range<u64>]) -> Vec<Change> {
    const PIECE: u64 = 1 << 20;
    let whole = Placement::default();
    let disks = [old, new].map(|image| image.disk_under(&whole));
    let mut changes = Vec::new();
    for range in ranges {
        let mut bytes: Option<Range<u64>> = None;
        for start in range.clone().step_by(PIECE as usize) {
            let [old, new] =
                disks.each_ref().map(|disk| disk.bytes(start, PIECE.min(range.end - start) as usize));
            for run in difference::differing_runs(&old, &new) {
                bytes =
                    Some(bytes.map_or(start + run.start as u64, |bytes| bytes.start)..start + run.end as u64);
            }
        }
        changes.extend(bytes.map(|bytes| Change { bytes, subject: Subject::Outside, values: None }));
    }
    changes
}

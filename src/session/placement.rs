//! Deciding where the image keeps the volume's sectors, on opening and again before anything rests on it.

use super::mount::Mounted;
use super::{Invocation, Kind, Session, Settings};
use crate::error::{Error, Result};
use crate::image::{Arrangement, Assumed, Image, Layout, Placement};
use crate::irmx::reading::locate;
use crate::placing::orders::{Search, Stated};
use crate::placing::volumes::{self, Listed};
use crate::placing::{self, Conclusion, Mount, geometry, readings};
use crate::render::remarks::placement as words;
use crate::text::counted;
use crate::watch::Unwatched;

/// What the vote on a capture's ids weighs: another formatting must gain more than this.
const VOTE: i32 = 8;

/// What has been worked out about the placement.
#[derive(Default)]
pub struct Standing {
    pub conclusion: Conclusion,
    /// The image's revision when every landmark was last looked at.
    examined: Option<u64>,
    /// Every volume on the disk, if there are several.
    pub volumes: Vec<Listed>,
}

impl Standing {
    /// Another volume, or the same one read otherwise, has to be examined anew.
    pub fn forget(&mut self) {
        self.examined = None;
    }
}

/// Finds the volume. One that fills its image and passes a quick look costs no more than that.
pub fn open(image: &mut Image, settings: &mut Settings) -> Result<(Mounted, Standing)> {
    *image.placement_mut() = Placement::default();
    let stated = settings.order.geometry.filter(|_| image.tracks().is_some());
    if stated.is_some_and(|stated| stated.heads > 2 || stated.cylinders > 256) {
        return Err(Error::invalid(format!("{} is a capture of a diskette", image.name()))
            .note("give --geometry at most 256 cylinders and 2 heads"));
    }
    if !image.assume(stated.map(|it| it.assumed()).unwrap_or_default()) && stated.is_some() {
        return Err(Error::invalid(format!("{} has no sectors of that size", image.name()))
            .note("leave out --geometry, and the opening note gives what it has"));
    }
    let mut standing = Standing { volumes: choose_volume(image, settings)?, ..Standing::default() };
    let mut mounted = Mounted::detect(image, settings).or_else(|error| match settings.kind {
        // The superblock may be out of its place.
        Some(Kind::Unix(_)) if reorder(image, settings, None, true).is_some() => {
            Mounted::detect(image, settings)
        }
        _ => Err(error),
    })?;
    if settings.order.moves_sectors() {
        let mount = mounted.mount();
        if reorder(image, settings, mount.as_ref(), true).is_none() {
            *image.placement_mut() = search(image, settings, mount.as_ref()).as_stated()?;
        }
        mounted = Mounted::detect(image, settings)?;
    }
    let is_plainly_right = mounted.mount().is_some_and(|mount| {
        let disk = image.disk();
        let is_as_is = image.placement().arrangement == Arrangement::AsIs && image.layout().track0.is_none();
        is_as_is && disk.len() == mount.size() && placing::looks_right(&*mount.view(&disk))
    });
    if !is_plainly_right {
        standing.conclusion = examine(image, settings, &mut mounted, false);
        // A scan may yet find more of a volume with no label.
        let is_misread = matches!(standing.conclusion, Conclusion::Misread { .. });
        let is_final = is_misread || mounted.mount().is_some_and(|mount| !mount.has_lost_label());
        standing.examined = is_final.then_some(image.revision());
    }
    mounted.mount().inspect(|mount| readings::settle(image, mount));
    Ok((mounted, standing))
}

/// On a hard disk, points `settings` at one volume. Returns them all if there are several.
fn choose_volume(image: &mut Image, settings: &mut Settings) -> Result<Vec<Listed>> {
    let is_open =
        settings.known.offset.is_none() && image.tracks().is_none() && !settings.order.moves_sectors();
    let is_wanted = is_open && (settings.kind != Some(Kind::Physical) || settings.volume.is_some());
    let mut layouts: Vec<Layout> = settings.known.layouts().filter(|_| is_wanted).collect();
    layouts.sort_by_cached_key(|&layout| Mount::in_place(&image.disk_as(layout)).is_none());
    let mut lists =
        layouts.iter().map(|layout| volumes::list(image, layout.swapped, settings.volume.is_some()));
    let listed = lists.find(|listed| !listed.is_empty()).unwrap_or_default();
    let number = settings.volume.unwrap_or(1);
    if number > listed.len().max(1) {
        return Err(Error::not_found(format!(
            "there is no volume {number}: {} found",
            counted(listed.len().max(1), "volume")
        ))
        .note("if you know where it starts, give --offset instead"));
    }
    match listed.get(number - 1) {
        Some(chosen) if listed.len() > 1 || chosen.is_in_table => {
            settings.known.offset = Some(chosen.start).filter(|&start| start > 0);
            image.placement_mut().end = chosen.end;
        }
        _ => {}
    }
    Ok(if listed.len() > 1 { listed } else { Vec::new() })
}

fn search<'a>(image: &'a Image, settings: &Settings, mount: Option<&'a Mount>) -> Search<'a> {
    let layout = Layout { offset: settings.known.offset.unwrap_or(0), track0: None, ..image.layout() };
    Search { image, layout, mount, stated: settings.order }
}

/// Puts the image in the regular order that explains it, if one does, and returns the volume there.
fn reorder(
    image: &mut Image,
    settings: &Settings,
    mount: Option<&Mount>,
    is_thorough: bool,
) -> Option<Mount> {
    let (placement, mount) = search(image, settings, mount).best(is_thorough)?;
    *image.placement_mut() = placement;
    Some(mount)
}

/// Looks at every landmark, and changes the placement and the mount to suit. `may_scan` allows a search for
/// a volume with no label.
fn examine(image: &mut Image, settings: &Settings, mounted: &mut Mounted, may_scan: bool) -> Conclusion {
    if settings.kind == Some(Kind::Physical) {
        return Conclusion::Placed;
    }
    let assess = |image: &Image, mount: &Mount| placing::assess(&*mount.view(&image.disk()), false);
    if image.placement().arrangement == Arrangement::AsIs {
        image.placement_mut().unplaced.clear();
        choose_formatting(image, settings, mounted, may_scan);
    }
    let mut mount = mounted.mount();
    if image.placement().arrangement == Arrangement::AsIs
        && let Some(found) = mount.clone()
        && let Some(conclusion) = placing::conclude_by_length(image, &found, settings.order.geometry)
    {
        *mounted = Mounted::of(image, found);
        return conclusion;
    }
    let mut assessment = mount.as_ref().map(|mount| assess(image, mount));
    let failed =
        assessment.as_ref().map_or(usize::MAX, |it| if it.is_misread { usize::MAX } else { it.failed });
    if image.placement().arrangement == Arrangement::AsIs && failed > 0 {
        let is_open_to_unix = mount.is_none() && settings.kind.is_none();
        let found = reorder(image, settings, mount.as_ref(), failed > 1)
            .or_else(|| is_open_to_unix.then(|| placing::unix_with_slipped_start(image)).flatten());
        if let Some(found) = found {
            assessment = Some(assess(image, &found));
            mount = Some(found);
        }
    }
    let Some((mount, assessment)) = mount.zip(assessment) else { return Conclusion::Placed };
    let mut conclusion = placing::conclude(image, &mount, assessment, settings.order.geometry);
    if let Conclusion::Misread { better, .. } = &mut conclusion
        && settings.order.says_anything()
    {
        let stated = Stated { geometry: settings.order.geometry, ..Stated::default() };
        *better = Search { stated, ..search(image, settings, Some(&mount)) }.better_order().map(Box::new);
    }
    *mounted = Mounted::of(image, mount);
    conclusion
}

/// For a capture with sector ids: the sides and the sectors on a track that the volume bears out best.
fn choose_formatting(image: &mut Image, settings: &Settings, mounted: &mut Mounted, may_scan: bool) {
    let Some(tracks) = image.tracks().filter(|_| settings.order.geometry.is_none()) else { return };
    let weigh = |image: &Image, mounted: &Mounted| {
        let (mount, tracks) = mounted.mount().zip(image.tracks())?;
        Some(placing::fit(&*mount.view(&image.disk()), true).weight + geometry::weigh_room(tracks, &mount))
    };
    let (is_short, is_exact) = mounted.mount().map_or((true, false), |mount| {
        let disk = image.disk();
        // With no label, the size comes from the image and proves nothing.
        let is_unproven = mount.has_lost_label() && placing::fit(&*mount.view(&disk), false).failed > 1;
        (is_unproven || disk.len() < mount.size(), !is_unproven && disk.len() == mount.size())
    });
    if is_exact || image.assumed() != Assumed::default() {
        return;
    }
    let mut best = (weigh(image, mounted).map(|weight| weight + VOTE), Assumed::default(), image.layout());
    for assumed in geometry::other_formattings(tracks, is_short) {
        image.assume(assumed);
        let Ok(mut other) = Mounted::detect(image, settings) else { continue };
        if may_scan
            && assumed.sectors.is_none()
            && other.mount().is_none()
            && let Ok(locate::Scan { found: Some(found), .. }) =
                locate::scan(image, settings.known, None, &Unwatched)
        {
            other = Mounted::adopt(image, found);
        }
        let weight = weigh(image, &other);
        if weight > best.0 {
            (best, *mounted) = ((weight, assumed, image.layout()), other);
        }
    }
    image.assume(Assumed::default());
    let is_one_sided = best.0.is_none() && tracks.heads == 2 && image.is_back_blank();
    image.assume(if is_one_sided { Assumed { sides: Some(1), ..best.1 } } else { best.1 });
    image.set_layout(best.2);
}

impl Session {
    /// Looks at every landmark, unless that has been done since the last change. Returns whether that changed
    /// what is known. A placement that moves sectors is kept for good, so that writes stay where they went.
    pub fn examine(&mut self) -> bool {
        let is_final = self.image.placement().arrangement != Arrangement::AsIs && self.is_named();
        if is_final || self.standing.examined == Some(self.image.revision()) {
            return false;
        }
        let known = |session: &Self| {
            (session.image.placement().arrangement.clone(), session.image.assumed(), session.is_in_doubt())
        };
        let before = known(self);
        self.standing.conclusion = examine(&mut self.image, &self.settings, &mut self.mounted, true);
        self.standing.examined = Some(self.image.revision());
        self.mounted.mount().inspect(|mount| readings::settle(&mut self.image, mount));
        known(self) != before
    }

    pub fn conclusion(&self) -> &Conclusion {
        &self.standing.conclusion
    }

    /// Whether a write may land on something other than what it was meant for. The user's word on the order
    /// outweighs a doubt, but not an explanation, nor a misreading that the word itself may have caused.
    pub fn is_in_doubt(&self) -> bool {
        match self.conclusion() {
            Conclusion::Placed => false,
            Conclusion::Misread { .. } if self.settings.order.moves_sectors() => true,
            Conclusion::Unsure | Conclusion::Misread { better: None, .. } => {
                !self.settings.order.says_anything()
            }
            Conclusion::Slipped | Conclusion::Incomplete(_) | Conclusion::Misread { .. } => true,
        }
    }

    /// For commands that choose for themselves what to overwrite.
    pub(super) fn check_placed(&self) -> Result<()> {
        if self.is_in_doubt() {
            return Err(words::refusal(self.image.placement(), self.conclusion()));
        }
        Ok(())
    }

    /// Phrases for a note on how the volume lies in the image.
    pub(super) fn describe_placement(&self) -> Vec<String> {
        words::phrases(self.image.placement(), self.conclusion())
    }
}

impl Invocation<'_> {
    /// Examines the placement, and says so if that shows something new. Returns whether it did.
    pub(super) fn settle_placement(&mut self) -> bool {
        let described = self.session.image.detected();
        if !self.session.examine() {
            return false;
        }
        self.session.verified = None;
        let mut phrases = self.session.image.detected();
        phrases.retain(|phrase| !described.contains(phrase));
        phrases.extend(self.session.describe_placement());
        if !phrases.is_empty() {
            self.note(&phrases.join("; "));
        }
        true
    }
}

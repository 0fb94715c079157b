//! The ways in which a volume's disk may have been divided into tracks.

use super::mount::Mount;
use super::probe::LARGEST_EXAMINED;
use crate::image::{Assumed, DISKETTES, Image, Order, Padding, SMALL_SECTOR, Tracks};
use crate::irmx::structures::label::Drive;

/// Beside iRMX's own: the other diskettes of its controllers, the PC's, and the PDP-11's RK05.
const OTHER_DISKS: [Tracks; 15] = [
    with_track0(Tracks::new(40, 2, 16, 256), 16),
    with_track0(Tracks::new(80, 2, 16, 256), 16),
    with_track0(Tracks::new(40, 2, 4, 1024), 16),
    with_track0(Tracks::new(80, 2, 4, 1024), 16),
    with_track0(Tracks::new(77, 2, 26, 256), 26),
    with_track0(Tracks::new(77, 1, 8, 1024), 26),
    with_track0(Tracks::new(77, 2, 8, 1024), 26),
    Tracks::new(40, 1, 8, 512),
    Tracks::new(40, 1, 9, 512),
    Tracks::new(40, 2, 8, 512),
    Tracks::new(40, 2, 9, 512),
    Tracks::new(80, 2, 8, 512),
    Tracks::new(80, 2, 9, 512),
    Tracks::new(80, 2, 15, 512),
    Tracks::new(203, 2, 12, 512),
];
/// The counts of small sectors that a track 0 may have.
const TRACK0_SECTORS: [u8; 3] = [16, 26, 15];
/// A capture with one of these many cylinders went all the way across its disk.
const USUAL_CYLINDERS: [u16; 3] = [40, 77, 80];
/// A dump holds at least one part in this many of its disk, so that putting it in order cannot make it huge.
const SMALLEST_SHARE: u64 = 4;

/// A controller that misses the end of the track loses no more sectors than this.
pub const MOST_LOST: u8 = 2;

const fn with_track0(tracks: Tracks, sectors: u8) -> Tracks {
    Tracks { track0: Some(sectors), ..tracks }
}

/// What `--geometry` says.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Geometry {
    pub cylinders: u16,
    pub heads: u8,
    pub sectors: u8,
    pub sector_size: Option<u16>,
}

impl Geometry {
    pub fn assumed(self) -> Assumed {
        let Self { cylinders, heads, sectors, sector_size } = self;
        Assumed { cylinders: Some(cylinders), sides: Some(heads), sectors: Some(sectors), sector_size }
    }

    /// With no sector size given, the one that comes nearest to filling a dump of `length` bytes.
    fn tracks(self, length: u64) -> Tracks {
        let with_size = |size| Tracks::new(self.cylinders, self.heads, self.sectors, size);
        let nearest =
            [512, 256, 128, 1024].map(with_size).into_iter().min_by_key(|it| it.size().abs_diff(length));
        self.sector_size.map(with_size).or(nearest).unwrap_or(with_size(512))
    }
}

/// The size of the known disk that is nearest to `length`, if it is within `reach`.
pub fn disk_near(length: u64, reach: u64) -> Option<u64> {
    let sizes = DISKETTES.iter().map(|kind| kind.size).chain(OTHER_DISKS.map(Tracks::size));
    sizes.min_by_key(|size| size.abs_diff(length)).filter(|size| size.abs_diff(length) <= reach)
}

/// A disk's tracks, with each kind of track 0 that it could have.
fn variants(tracks: Tracks) -> Vec<Tracks> {
    let is_small = u64::from(tracks.sector_size) == SMALL_SECTOR;
    let special = TRACK0_SECTORS.map(|count| with_track0(tracks, count)).into_iter().filter(|_| !is_small);
    [Tracks { track0: None, ..tracks }].into_iter().chain(special).collect()
}

fn of_label(mount: &Mount) -> Option<Tracks> {
    let Mount::Irmx(mount) = mount else { return None };
    let drive = Drive::of(&mount.label.bytes)?;
    // A diskette's heads may be given as fixed, as removable, or as both.
    let heads = drive.fixed_heads.max(drive.removable_heads);
    let is_usable = drive.cylinders > 0 && heads > 0 && drive.sectors > 0;
    (is_usable && drive.sector_size.is_power_of_two() && u64::from(drive.sector_size) >= SMALL_SECTOR)
        .then(|| Tracks::new(drive.cylinders, heads, drive.sectors, drive.sector_size))
}

/// Those that the label describes come first.
fn possible_disks(mount: Option<&Mount>, stated: Option<Geometry>, length: u64) -> Vec<Tracks> {
    let known = DISKETTES.iter().map(|kind| kind.tracks()).chain(OTHER_DISKS);
    let short = known.clone().filter(|it| it.track0 == Some(16)).map(|it| with_track0(it, 15));
    match stated {
        Some(stated) => variants(stated.tracks(length)),
        None => mount.and_then(of_label).into_iter().flat_map(variants).chain(known).chain(short).collect(),
    }
}

/// The small disks that the volume would fill, or nearly. Unix leaves some room for swapping.
pub fn disks_that_hold(mount: &Mount, stated: Option<Geometry>) -> Vec<Tracks> {
    let mut disks = possible_disks(Some(mount), stated, mount.size());
    disks.retain(|it| {
        (mount.size()..=(mount.size() + mount.size() / 4).min(LARGEST_EXAMINED)).contains(&it.size())
    });
    disks
}

/// The orders, with nothing yet moved, that a dump from `start` on may have been meant to have.
pub fn plain_orders(
    image: &Image,
    start: u64,
    mount: Option<&Mount>,
    stated: Option<Geometry>,
) -> Vec<Order> {
    let length = image.placement().end.unwrap_or(image.stored_length());
    if let Some(tracks) = image.tracks() {
        return Vec::from_iter((start == 0).then(|| Order::plain(0, tracks, Padding::None)));
    }
    let disks = possible_disks(mount, stated, length.saturating_sub(start));
    let mut orders: Vec<Order> = Vec::new();
    for &tracks in &disks {
        let paddings = [Padding::None, Padding::Track, Padding::Sectors];
        for padding in paddings.into_iter().take(if tracks.track0.is_some() { paddings.len() } else { 1 }) {
            let order = Order::plain(start, tracks, padding);
            if !orders.contains(&order) {
                orders.push(order);
            }
        }
    }
    let fills = |order: &&Order| mount.is_some_and(|mount| mount.size() == order.tracks.size());
    let mut fitting: Vec<Order> =
        orders.iter().filter(|order| order.stored_length() == length).cloned().collect();
    if fitting.is_empty() {
        fitting.extend(orders.iter().filter(fills).filter(|it| it.tracks.track0 != Some(15)).cloned());
    }
    if fitting.is_empty() && stated.is_some() {
        fitting.extend(orders.first().cloned());
    }
    fitting.retain(|order| order.stored_length() / SMALLEST_SHARE <= length);
    fitting
}

/// What else the ids of a capture may mean: a side too many, a side too few, or sectors lost from each track's end.
pub fn other_formattings(tracks: Tracks, is_short: bool) -> Vec<Assumed> {
    let with = |sides: u8, lost: u8| Assumed {
        sides: (sides != tracks.heads).then_some(sides),
        sectors: (lost > 0).then(|| tracks.sectors.saturating_add(lost)),
        ..Assumed::default()
    };
    let all = [1, 2].into_iter().flat_map(|sides| (0..=MOST_LOST).map(move |lost| (sides, lost)));
    let is_worth_trying = |&(sides, lost): &(u8, u8)| is_short || (sides < tracks.heads && lost == 0);
    all.filter(is_worth_trying)
        .map(|(sides, lost)| with(sides, lost))
        .filter(|it| *it != Assumed::default())
        .collect()
}

/// What it weighs that a capture with these tracks has, or has not, room for the volume.
pub fn weigh_room(tracks: Tracks, mount: &Mount) -> i32 {
    /// More than the landmarks of a few files can give by chance.
    const TELLING: i32 = 12;
    let is_stated =
        of_label(mount).is_some_and(|it| (it.heads, it.sectors) == (tracks.heads, tracks.sectors));
    let falls_short = USUAL_CYLINDERS.contains(&tracks.cylinders) && tracks.size() < mount.size();
    TELLING * (i32::from(tracks.size() == mount.size()) + i32::from(is_stated) - i32::from(falls_short))
}

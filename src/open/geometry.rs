//! The ways in which a volume's disk may have been divided into tracks.

use super::Mount;
use crate::image::{Assumed, DISKETTES, Image, Order, Padding, SMALL_SECTOR, Tracks};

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

const fn with_track0(tracks: Tracks, sectors: u8) -> Tracks {
    Tracks { track0: Some(sectors), ..tracks }
}

/// A controller that misses the end of a track loses no more sectors than this.
pub const MOST_LOST: u8 = 2;

/// What `--geometry` says.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct StatedTracks {
    pub cylinders: u16,
    pub heads: u8,
    pub sectors: u8,
    pub sector_size: Option<u16>,
}

impl StatedTracks {
    pub fn assumed(self) -> Assumed {
        let Self { cylinders, heads, sectors, sector_size } = self;
        Assumed { cylinders: Some(cylinders), sides: Some(heads), sectors: Some(sectors), sector_size }
    }

    /// If no sector size was given, takes the one that comes nearest to filling a dump of `length` bytes.
    fn tracks(self, length: u64) -> Tracks {
        let with_size = |size| Tracks::new(self.cylinders, self.heads, self.sectors, size);
        let nearest =
            [512, 256, 128, 1024].into_iter().min_by_key(|&it| with_size(it).size().abs_diff(length));
        with_size(self.sector_size.or(nearest).unwrap_or(512))
    }
}

pub fn known_disks() -> impl Iterator<Item = Tracks> + Clone {
    DISKETTES.iter().map(|kind| kind.tracks()).chain(OTHER_DISKS)
}

/// A disk's tracks, with each kind of track 0 that it could have.
fn with_any_track0(tracks: Tracks) -> Vec<Tracks> {
    let mut disks = vec![Tracks { track0: None, ..tracks }];
    if u64::from(tracks.sector_size) > SMALL_SECTOR {
        disks.extend([16, 26, 15].map(|sectors| with_track0(tracks, sectors)));
    }
    disks
}

/// The disk that the user has stated, or else the one that the label describes and then all the known ones.
pub fn possible_disks(mount: Option<&Mount>, stated: Option<StatedTracks>, length: u64) -> Vec<Tracks> {
    if let Some(stated) = stated {
        return with_any_track0(stated.tracks(length));
    }
    let mut disks = mount.and_then(Mount::tracks).map(with_any_track0).unwrap_or_default();
    disks.extend(known_disks());
    // Some controllers put only 15 sectors on track 0.
    disks.extend(known_disks().filter(|it| it.track0 == Some(16)).map(|it| with_track0(it, 15)));
    disks
}

/// The disks, each in its plain order, that the container's bytes in `part` may be a dump of.
pub fn plain_orders(
    image: &Image,
    part: std::ops::Range<u64>,
    mount: Option<&Mount>,
    stated: Option<StatedTracks>,
) -> Vec<Order> {
    if let Some(tracks) = image.tracks() {
        return if part.start == 0 { vec![Order::plain(0, tracks, Padding::None)] } else { Vec::new() };
    }
    let mut orders: Vec<Order> = Vec::new();
    for tracks in possible_disks(mount, stated, part.end.saturating_sub(part.start)) {
        for padding in [Padding::None, Padding::Track, Padding::Sectors] {
            let order = Order::plain(part.start, tracks, padding);
            // Putting a dump in order must not make it huge, so it has to hold a quarter of its disk.
            let is_mostly_absent = order.stored_length() / 4 > part.end;
            let is_possible = tracks.track0.is_some() || padding == Padding::None;
            if is_possible && !is_mostly_absent && !orders.contains(&order) {
                orders.push(order);
            }
        }
    }
    let has_the_length = |order: &Order| order.stored_length() == part.end;
    let is_filled = |order: &Order| {
        mount.is_some_and(|mount| mount.size() == order.tracks.size()) && order.tracks.track0 != Some(15)
    };
    if orders.iter().any(has_the_length) {
        orders.retain(has_the_length);
    } else if stated.is_none() || orders.iter().any(is_filled) {
        orders.retain(is_filled);
    } else {
        orders.truncate(1);
    }
    orders
}

/// What else the ids of a capture may mean: a side too many and, if the capture is too short for its volume, a
/// side too few or sectors lost from the end of each track.
pub fn other_formattings(tracks: Tracks, is_short: bool) -> Vec<Assumed> {
    let (most_sides, most_lost) = if is_short { (2, MOST_LOST) } else { (1, 0) };
    let mut others = Vec::new();
    for sides in 1..=most_sides {
        for lost in 0..=most_lost {
            others.push(Assumed {
                sides: (sides != tracks.heads).then_some(sides),
                sectors: (lost > 0).then(|| tracks.sectors.saturating_add(lost)),
                ..Assumed::default()
            });
        }
    }
    others.retain(|other| *other != Assumed::default());
    others
}

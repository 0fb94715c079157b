//! A volume as the tracks of its disk, and the files that imagers make of those.

use super::samples::Sample;

#[derive(Clone)]
pub struct Track {
    /// Where the drive was.
    pub cylinder: usize,
    pub head: usize,
    /// What the ids say.
    pub named: usize,
    pub is_single_density: bool,
    /// Each with its id.
    pub sectors: Vec<(u8, Vec<u8>)>,
}

pub fn tracks(sample: &Sample) -> Vec<Track> {
    let disk = sample.disk;
    let (first, rest) = sample.built.bytes.split_at(disk.track0_bytes());
    let all = [first].into_iter().chain(rest.chunks(disk.track_bytes())).enumerate();
    let track = |(index, bytes): (usize, &[u8])| {
        let size = if index == 0 && disk.track0.is_some() { 128 } else { disk.sector_size };
        let (cylinder, head) = (index / disk.heads, index % disk.heads);
        let sectors = (1..).zip(bytes.chunks(size).map(<[u8]>::to_vec)).collect();
        Track { cylinder, head, named: cylinder, is_single_density: size == 128, sectors }
    };
    all.map(track).collect()
}

pub fn raw(tracks: &[Track]) -> Vec<u8> {
    let sectors: Vec<&[u8]> =
        tracks.iter().flat_map(|track| &track.sectors).map(|(_, bytes)| &bytes[..]).collect();
    sectors.concat()
}

pub fn imagedisk(sample: &Sample, tracks: &[Track]) -> Vec<u8> {
    let rate = if sample.disk.cylinders == 77 || sample.disk.sectors >= 15 { 0 } else { 2 };
    let mut file = b"IMD 1.18: 01/09/1984 12:00:00\r\n\x1A".to_vec();
    for Track { cylinder, head, named, is_single_density, sectors } in tracks {
        let mode = rate + if *is_single_density { 0 } else { 3 };
        let size_code = (sectors[0].1.len() / 128).ilog2() as u8;
        file.extend([mode, *cylinder as u8, *head as u8 | 0x80, sectors.len() as u8, size_code]);
        file.extend(sectors.iter().map(|(id, _)| id));
        file.extend(sectors.iter().map(|_| *named as u8));
        for (_, bytes) in sectors {
            file.push(1);
            file.extend_from_slice(bytes);
        }
    }
    file
}

/// The order in which a track's sectors pass the head.
pub fn physical_order(count: usize, interleave: usize, skew: usize) -> Vec<usize> {
    let (mut slots, mut slot) = (vec![None; count], 0);
    for sector in 0..count {
        slot = (slot..).map(|slot| slot % count).find(|&slot| slots[slot].is_none()).unwrap();
        slots[slot] = Some(sector);
        slot += interleave;
    }
    slots.rotate_right(skew % count);
    slots.into_iter().flatten().collect()
}

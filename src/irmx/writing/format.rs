//! Laying out a new volume as FORMAT does.

use crate::error::{Error, Result};
use crate::image::{Disk, Diskette};
use crate::irmx::reading::maps::MapKind;
use crate::irmx::reading::save_area::LABEL_PARTS;
use crate::irmx::reading::volume::{LabelSource, Mount, Volume};
use crate::irmx::structures::fnode::{self, FileType, Fnode};
use crate::irmx::structures::label::{
    self, BARE_FNODE, BOOT_AREA, ISO_LABEL_AT, LABEL_AT, LABEL_SIZE, Label,
};
use crate::irmx::structures::system::{DIRECTORY, LISTED_SYSTEM_FILES, SAVE_NAME, standard_runs};
use crate::text::escape;
use crate::volume::bitmap::Bitmap;
use crate::volume::{BlockNo, Geometry, NodeNo, Run, Survey};

/// Fnodes 0 to 5 and the root, on top of FILES.
pub const INTERNAL_FNODES: u32 = 7;
pub const MOST_FILES: u32 = 32761;
const ROOT: NodeNo = NodeNo(6);
const SAVE: NodeNo = NodeNo(7);
/// A block number has three bytes.
const MAX_BLOCKS: u32 = 1 << 24;

/// FORMAT's parameters, each within its own range.
#[derive(Clone)]
pub struct Spec {
    pub name: Vec<u8>,
    pub size: u32,
    pub device_granularity: u32,
    pub granularity: u32,
    pub files: u32,
    pub extension: u32,
    pub interleave: u32,
    pub map_start: Option<u32>,
    pub reserve: bool,
    pub diskette: Option<&'static Diskette>,
    /// Seconds since 1970.
    pub now: i64,
}

/// Where everything will go.
pub struct Blueprint {
    pub(super) spec: Spec,
    pub(super) label: Label,
    pub(super) iso_label: [u8; LABEL_SIZE],
    /// The runs of fnodes 0 to 6.
    runs: [Run; 7],
}

impl Blueprint {
    /// `device` names the image in errors.
    pub fn new(spec: Spec, device: &str) -> Result<Self> {
        let geometry = Geometry { block_size: spec.granularity, block_count: spec.size / spec.granularity };
        let (fnode_count, fnode_size) = (spec.files + INTERNAL_FNODES, BARE_FNODE + spec.extension);
        let blocks_for = |bytes: u32| geometry.blocks_for(bytes.into());
        let table = blocks_for(fnode_count * fnode_size);
        if table > fnode::POINTERS[0].0.largest() {
            return Err(Error::invalid(format!(
                "{}, fnode file size exceeds 65535 volume blocks",
                escape(&spec.name)
            ))
            .note("lower FILES or EXTENSIONSIZE, or raise GRANULARITY"));
        }
        if geometry.block_count > MAX_BLOCKS {
            return Err(Error::invalid(format!("{}, invalid number", spec.granularity))
                .note("a volume has at most 16,777,216 blocks; raise GRANULARITY"));
        }
        let space_map = blocks_for(geometry.block_count.div_ceil(8));
        let root = blocks_for(((LISTED_SYSTEM_FILES.len() + 1) * DIRECTORY.entry_size()) as u32);
        let lengths = [table, space_map, blocks_for(fnode_count.div_ceil(8)), 0, space_map, 0, root];
        let (boot, total) = (geometry.blocks_for(BOOT_AREA), lengths.iter().sum::<u32>());
        let centred = (geometry.block_count + boot).saturating_sub(total).div_ceil(2);
        let start = spec.map_start.unwrap_or(centred).max(boot);

        let advice = "raise SIZE, or lower FILES or MAPSTART";
        let no_room = || Error::invalid(format!("{device}, map files do not fit")).note(advice);
        let room_after = geometry.block_count.checked_sub(start.saturating_add(total)).ok_or_else(no_room)?;
        if spec.reserve && room_after < boot + table {
            return Err(Error::invalid("map files do not fit with save area").note(advice));
        }
        let mut next = start;
        let mut runs = lengths.map(|length| {
            next += length;
            Run::new(BlockNo(next - length), length)
        });
        runs[5] = Run::new(BlockNo(0), boot);

        let mut text = [0; LABEL_SIZE];
        label::NAME.set_bytes(&mut text, &spec.name);
        label::SYSTEM_NAME.set_bytes(&mut text, b"diskverify  ");
        let values = [
            (label::FLAGS, spec.diskette.map_or(0, recording_flags)),
            (label::GRANULARITY, spec.granularity),
            (label::SIZE, spec.size),
            (label::FNODE_COUNT, fnode_count),
            (label::FNODE_START, start * spec.granularity),
            (label::FNODE_SIZE, fnode_size),
            (label::ROOT, ROOT.0),
            (label::DEVICE_GRANULARITY, spec.device_granularity),
            (label::INTERLEAVE, spec.interleave),
        ];
        let iso_label = label::new_iso_label(spec.diskette.map_or(1, |kind| kind.sides), spec.interleave);
        Ok(Self { label: Label::build(&text, &values).ok_or_else(no_room)?, iso_label, spec, runs })
    }

    pub fn map_start(&self) -> BlockNo {
        self.runs[0].first
    }

    /// Writes the volume onto a disk of zeros.
    pub fn write<'a>(&self, disk: &'a Disk<'a>) -> Result<()> {
        let (spec, label) = (&self.spec, &self.label);
        let volume = Mount { label: label.clone(), source: LabelSource::Own }.view(disk);
        let (geometry, now) = (label.geometry, fnode::from_unix_time(spec.now));
        disk.write(LABEL_AT, &label.bytes);
        disk.write(ISO_LABEL_AT, &self.iso_label);

        let mut free_blocks = Bitmap::new(geometry.block_count).inverted();
        let mut free_fnodes = Bitmap::new(label.fnode_count).inverted();
        let mut create = |number: NodeNo, fnode: Fnode| {
            fnode.pointers().for_each(|(_, run)| free_blocks.fill(run.range(), false));
            free_fnodes.set(number.0, false);
            volume.write_fnode(number, &fnode);
        };
        for (number, &run) in (0..).map(NodeNo).zip(&self.runs) {
            create(number, volume.new_system_fnode(number, &[run], now));
        }
        let mut listed = LISTED_SYSTEM_FILES.to_vec();
        if spec.reserve
            && let Some(runs) = standard_runs(label)
        {
            let mut save = Fnode::new(label.fnode_size, FileType::Data, ROOT, fnode::READ_ONLY, now);
            save.set_pointers(&runs, false, geometry.block_size);
            save.set(fnode::TOTAL_SIZE, (geometry.bytes_in(runs[0].count) + label.table_size()) as u32);
            create(SAVE, save);
            listed.push((SAVE, SAVE_NAME));
        }
        let entries: Vec<u8> =
            listed.iter().flat_map(|&(number, name)| DIRECTORY.encode(number, name)).collect();
        disk.write(geometry.offset(self.runs[ROOT.index()].first), &entries);
        volume.write_map(MapKind::Space, &free_blocks)?;
        volume.write_map(MapKind::Fnodes, &free_fnodes)?;
        if spec.reserve {
            volume.save_area()?.back_up(&volume, &Survey::take(&volume))?;
        }
        Ok(())
    }
}

fn recording_flags(diskette: &Diskette) -> u32 {
    let flags = [
        true,
        diskette.double_density,
        diskette.sides == 2,
        diskette.inches != "8",
        !diskette.special_track0,
    ];
    flags.iter().enumerate().map(|(bit, &set)| u32::from(set) << bit).sum()
}

impl Volume<'_> {
    /// A system file's fnode or the root's, as FORMAT would write it over these blocks.
    pub fn new_system_fnode(&self, number: NodeNo, runs: &[Run], now: u32) -> Fnode {
        let label = &self.label;
        let file_type = self.label.required_type(number).unwrap_or(FileType::Data);
        let rights = match file_type {
            FileType::Directory => fnode::ALL_RIGHTS,
            FileType::FnodeFile | FileType::Account => 0,
            _ => fnode::READ_ONLY,
        };
        let mut fnode = Fnode::new(label.fnode_size, file_type, label.root, rights, now);
        if rights == 0 {
            fnode.set(fnode::OWNER, 0);
            fnode.set(fnode::ACCESSORS[0].1, 0);
        }
        fnode.set_pointers(runs, false, label.geometry.block_size);
        let is_root = file_type == FileType::Directory;
        fnode.set_flag(fnode::CHANGED, is_root);
        fnode.set(
            fnode::TOTAL_SIZE,
            if is_root { fnode.get(fnode::THIS_SIZE) } else { self.label.system_size(number) as u32 },
        );
        fnode
    }
}

/// Copies the bootstrap loader: all of the boot area but the two labels.
pub fn copy_bootstrap(source: &Disk, target: &Disk) -> Result<()> {
    let mut boot = [0; BOOT_AREA as usize];
    if !source.read(0, &mut boot).is_empty() {
        return Err(Error::damaged("the source's boot area is not all readable")
            .note("name another volume after FROM="));
    }
    let mut from = 0;
    for label in LABEL_PARTS.into_iter().chain([BOOT_AREA]) {
        target.write(from, &boot[from as usize..label as usize]);
        from = label + LABEL_SIZE as u64;
    }
    Ok(())
}

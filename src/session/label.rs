//! `editlabel`: the two iRMX labels, or a Unix superblock.
//!
//! It edits the bytes in the label's own place, whatever they are, even while the volume is read by a copy of the
//! label or by a scan.

use super::form::{Form, field_among, plain_name};
use super::{Invocation, Session, values};
use crate::error::{Error, Result};
use crate::irmx::structures::label::{self, ISO_DISTANCE, ISO_LABEL_AT, LABEL_AT, LABEL_SIZE, Label};
use crate::language::words;
use crate::open::Mount;
use crate::text::unescape;
use crate::unix;
use crate::unix::structures::flavor::{FIRST_INODE_BLOCK, Flavor, element};
use crate::unix::structures::superblock::{Arrays, PCIX_SWAP, V1_BYTES, V1_FREE_MAP_LENGTH};
use crate::volume::field::{Encoding, Field};
use crate::volume::{Geometry, Run};

/// Other names that people reach for, most of them from `disk`, and the fields that they stand for.
const ALIASES: [(&str, &str); 9] = [
    ("volumename", "name"),
    ("blocksize", "granularity"),
    ("volumesize", "size"),
    ("fnodes", "fnodecount"),
    ("name", "fpack"),
    ("volumename", "fpack"),
    ("blocksize", "bsize"),
    ("blocks", "fsize"),
    ("interleave", "skip"),
];

enum Labels {
    /// The bytes from the start of the iRMX label to the end of the ISO label.
    Irmx,
    Superblock(unix::Mount),
}

impl Labels {
    fn title(&self) -> &'static str {
        if matches!(self, Self::Irmx) { "label" } else { "superblock" }
    }

    /// Its offset on the volume, and its length.
    fn place(&self) -> (u64, usize) {
        let Self::Superblock(mount) = self else { return (LABEL_AT, ISO_DISTANCE + LABEL_SIZE) };
        let bytes = mount.superblock_bytes();
        (bytes.start, (bytes.end - bytes.start) as usize)
    }

    fn all_fields(&self, bytes: &[u8]) -> Vec<Field> {
        let Self::Superblock(mount) = self else { return label::fields_of_both() };
        let mut mount = mount.clone();
        // In the First Edition the first length says where the second is.
        let map_bytes = V1_FREE_MAP_LENGTH.get(bytes);
        if mount.flavor == Flavor::V1 && map_bytes > 0 && map_bytes as usize + 4 <= V1_BYTES {
            mount.geometry.block_count = 8 * map_bytes;
        }
        let mut fields = mount.superblock_fields();
        if mount.flavor == Flavor::PcIx {
            fields.extend(PCIX_SWAP);
        }
        fields.retain(|field| field.width > 0 && field.end() <= bytes.len());
        fields.sort_by_key(|field| field.offset);
        fields
    }

    /// A slot of the free array or of the i-node cache, such as `free0`. Slots are counted in decimal, as the
    /// addresses of an i-node are.
    fn slot(&self, name: &str, bytes: &[u8]) -> Option<Field> {
        let Self::Superblock(mount) = self else { return None };
        mount.flavor.table()?;
        let mount = unix::Mount { arrays: Arrays::of(mount.flavor, bytes), ..mount.clone() };
        let arrays = [
            (mount.first_free_slot(), mount.arrays.free_slots),
            (mount.first_cache_slot(), mount.arrays.cache_slots),
        ];
        arrays.into_iter().find_map(|(first, slots)| {
            let index: usize = name.strip_prefix(first.name)?.parse().ok()?;
            (index < slots).then(|| element(first, index))
        })
    }
}

impl Form for Labels {
    /// The First Edition's two maps are too long for a prompt.
    fn fields(&self, bytes: &[u8]) -> Vec<Field> {
        let mut fields = self.all_fields(bytes);
        fields.retain(|field| matches!(self, Self::Irmx) || field.encoding != Encoding::Bytes);
        fields
    }

    fn field(&self, name: &str, bytes: &[u8]) -> Option<Field> {
        field_among(&self.all_fields(bytes), &ALIASES, name).or_else(|| self.slot(name, bytes))
    }

    fn store(&self, field: Field, value: &str, bytes: &mut [u8]) -> Result<()> {
        match self {
            Self::Superblock(mount) if mount.flavor.table().is_some_and(|table| table.time == field) => {
                values::store_time(field, 0, value, bytes)
            }
            // The ISO label pads with blanks.
            Self::Irmx if field.offset >= ISO_DISTANCE => {
                let padding = " ".repeat(field.width.saturating_sub(unescape(value).len()));
                values::store_plain(field, &format!("{value}{padding}"), bytes)
            }
            _ => values::store_plain(field, value, bytes),
        }
    }

    fn lists_fields(&self) -> bool {
        true
    }

    fn explained_by(&self) -> &'static str {
        if matches!(self, Self::Irmx) { "explain label" } else { "explain superblock" }
    }
}

impl Session {
    /// The names that `editlabel` takes, for completion.
    pub fn label_field_names(&self) -> Vec<&'static str> {
        let Ok(labels) = self.labels(&[]) else { return Vec::new() };
        let (offset, length) = labels.place();
        labels.all_fields(&self.image.disk().bytes(offset, length)).iter().map(|field| field.name).collect()
    }

    /// The structure to edit. Where there is no volume, it is the only one that the assignments can be meant for.
    fn labels(&self, assignments: &[(String, String)]) -> Result<Labels> {
        match &self.opened.mount {
            Some(Mount::Irmx(_)) => return Ok(Labels::Irmx),
            Some(Mount::Unix(mount)) => return Ok(Labels::Superblock(mount.clone())),
            None => {}
        }
        let disk = self.image.disk();
        let bytes_of = |labels: &Labels| disk.bytes(labels.place().0, labels.place().1);
        let has_fields = |labels: &Labels| {
            let bytes = bytes_of(labels);
            assignments.iter().all(|(name, _)| labels.field(&plain_name(name), &bytes).is_some())
        };
        let given = |wanted: &str| {
            let value = assignments.iter().rfind(|(name, _)| plain_name(name) == wanted);
            value.and_then(|(_, value)| words::number_in(value))
        };
        if has_fields(&Labels::Irmx) {
            return Ok(Labels::Irmx);
        }
        let mut fitting = Vec::new();
        for flavor in [Flavor::V1, Flavor::PcIx, Flavor::Aix] {
            // Only on AIX/RT does the superblock's place depend on the block size.
            let sizes = if flavor == Flavor::Aix { flavor.block_sizes() } else { &flavor.block_sizes()[..1] };
            for &block_size in sizes {
                let (geometry, arrays) = (Geometry { block_size, block_count: 0 }, Arrays::usual(flavor));
                let mount = unix::Mount {
                    flavor,
                    geometry,
                    first_data: FIRST_INODE_BLOCK,
                    arrays,
                    is_destroyed: true,
                };
                let labels = Labels::Superblock(mount);
                if !has_fields(&labels) {
                    continue;
                }
                let Some(table) = flavor.table() else { return Ok(labels) };
                if table.magic.get(&bytes_of(&labels)) == table.magic_number {
                    return Ok(labels);
                }
                let has_size = sizes.len() == 1 || given("bsize") == Some(block_size);
                fitting.push((labels, has_size && given("magic") == Some(table.magic_number)));
            }
        }
        if fitting.is_empty() {
            // This leads to the error for a name that is no field.
            return Ok(Labels::Irmx);
        }
        fitting.into_iter().find_map(|(labels, is_named)| is_named.then_some(labels)).ok_or_else(|| {
            Error::no_file_system("there is no superblock, so its place is not known").note(
                "give magic=0FD187E20 for PC/IX, or magic=0DF817EB2 and bsize for AIX/RT, with the other fields",
            )
        })
    }

    /// If the label is usable and R?SAVE has another, what that leads to and how to replace the copy.
    fn caution_on_saved_label(&self) -> Option<String> {
        let disk = self.image.disk();
        let (live, volume) = (Label::read(&disk)?, self.opened.irmx(&disk).ok()?);
        let area = volume.save_area().ok()?;
        let differs =
            |at: &u64| area.label_part(&volume, *at).is_some_and(|copy| copy != disk.bytes(*at, LABEL_SIZE));
        let differing: Vec<u64> = [LABEL_AT, ISO_LABEL_AT].into_iter().filter(differs).collect();
        let (geometry, copy) = (live.geometry, area.boot_copy_offset(&volume)?);
        let run: Run = geometry.run_over(&(*differing.first()?..differing.last()? + LABEL_SIZE as u64));
        let mut caution = "the copy in R?SAVE now differs, which verify reports".to_owned();
        if copy.is_multiple_of(geometry.block_size.into()) {
            let to = geometry.block_at(copy + geometry.offset(run.first));
            caution +=
                &format!("; if this label is right, copyblocks {},{} {to} saves it", run.first, run.last());
        }
        Some(caution)
    }
}

impl Invocation<'_> {
    pub(super) fn edit_label(&mut self, assignments: &[(String, String)]) -> Result<()> {
        self.session.image.check_writable()?;
        self.search_for_lost_volume()?;
        let labels = self.session.labels(assignments)?;
        let (offset, length) = labels.place();
        let before = self.session.image.disk().bytes(offset, length);
        let filled = self.fill_in(&labels, &before, assignments)?;
        self.session.any_failed |= filled.has_failed;
        // Only what was typed is written, so that nothing else in an unreadable sector comes to pass for good.
        let disk = self.session.image.disk();
        for (_, field) in &filled.assigned {
            disk.write(offset + field.offset as u64, field.slice(&filled.bytes));
        }
        let changes = disk.into_changes();
        self.session.keeping_blocks_in_place(|session| session.commit(changes, None))?;
        self.say_changes(labels.title(), &filled.assigned, &before, &filled.bytes);
        if filled.bytes != before
            && let Some(caution) = self.session.caution_on_saved_label()
        {
            self.note(&caution);
        }
        Ok(())
    }
}

//! What must come out of a damaged volume, by comparison with the files that went in.

use std::fs;
use std::path::PathBuf;

use diskverify::{Grade, Session, Volume};

use super::damage::{Damage, Original};
use super::{Folder, attempt};

/// Garbage entries can make far more folders than are worth reading.
const MOST_FOLDERS: usize = 64;

/// The content of every file that `extract` writes, whatever its name and grade.
pub fn extracted(session: &mut Session, folder: &str) -> Vec<Vec<u8>> {
    attempt(session, &format!("extract \"{folder}\""), &[]);
    files_in(folder)
}

/// The same, on the user's word for what the volume is.
pub fn extracted_as(kind: &str, image: &[u8]) -> Vec<Vec<u8>> {
    let folder = Folder::default();
    crate::program(&["--type", kind, &folder.file("image", image), "extract", &folder.path("out")]);
    files_in(&folder.path("out"))
}

fn files_in(folder: &str) -> Vec<Vec<u8>> {
    let (mut contents, mut pending) = (Vec::new(), vec![PathBuf::from(folder)]);
    while let Some(folder) = pending.pop() {
        for path in fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path()) {
            // A garbage size can give a file of holes that is far larger than its volume.
            if path.is_dir() {
                pending.push(path);
            } else if path.metadata().is_ok_and(|it| it.len() < 1 << 20) {
                contents.extend(fs::read(path));
            }
        }
    }
    contents
}

/// Each file that is graded whole, with its path.
pub fn whole_files(image: &[u8]) -> Vec<(String, Vec<u8>)> {
    let Ok(volume) = Volume::from_bytes(image.to_vec()) else { return Vec::new() };
    let (mut files, mut pending) = (Vec::new(), vec!["/".to_owned()]);
    for _ in 0..MOST_FOLDERS {
        let Some(folder) = pending.pop() else { break };
        for entry in volume.read_dir(&folder).into_iter().flatten() {
            let (path, found) = (entry.path().to_owned(), entry.metadata().unwrap());
            if found.is_dir() {
                pending.push(path);
            } else if found.is_file() && found.grade == Grade::Whole && found.len < 1 << 20 {
                files.extend(volume.read(&path).map(|content| (path, content)));
            }
        }
    }
    files
}

fn is_data_touched(damage: &Damage, file: &Original) -> bool {
    file.blocks.iter().any(|block| damage.touches(block))
}

fn is_spared(damage: &Damage, file: &Original) -> bool {
    !damage.touches(&file.node) && !is_data_touched(damage, file)
}

/// A file whose node and blocks were spared comes out byte for byte. It takes two faults to hide a volume.
pub fn check_recovered(damage: &Damage, contents: &[Vec<u8>], when: &str) {
    if damage.hides_the_volume() && (damage.touched.len() > 1 || damage.leaves_gaps()) {
        return;
    }
    for file in damage.sound.files.iter().filter(|file| !file.content.is_empty() && is_spared(damage, file)) {
        assert!(
            contents.contains(&file.content),
            "a spared file is lost {when}\n{} {:?}",
            file.path,
            damage.touched
        );
    }
}

/// After one fault, a whole file is the original. Several faults can make a legal volume of other files.
pub fn check_whole(damage: &Damage, whole: &[(String, Vec<u8>)]) {
    if damage.touched.len() > 1 {
        return;
    }
    let block = damage.sound.block_size;
    for (path, content) in whole {
        let named = damage.sound.files.iter().find(|file| file.path == *path);
        let is_original = |file: &Original| {
            // Nothing records a size but the node, so one that changes within the last block is not noticed.
            let (common, blocks) = (content.len().min(file.content.len()), content.len().div_ceil(block));
            let is_alike =
                content[..common] == file.content[..common] && blocks == file.content.len().div_ceil(block);
            *content == file.content
                || is_data_touched(damage, file)
                || (is_alike && damage.touches(&file.node))
        };
        let is_right = named.map_or_else(|| damage.sound.files.iter().any(is_original), is_original);
        // With its name gone, R?SAVE is a file like any other. It starts with a copy of the labels.
        let is_save_area = named.is_none() && content.starts_with(&damage.sound.bytes[..1024]);
        assert!(is_right || is_save_area, "a wrong file is whole\n{path} {:?}", damage.touched);
    }
}

/// `fix` may refuse only for a cause that the damage has given it.
pub fn check_refusal(damage: &Damage, said: &str) {
    let has_several = damage.touched.len() > 1;
    let is_excused = damage.leaves_gaps()
        || (damage.hides_the_volume() && has_several)
        || (damage.may_need_its_type() && said.contains("not a named disk"))
        // A size that is a little too large, with the free list gone too, cannot be told from a short dump.
        || (damage.hides_the_volume() && damage.touched[0].len() > 4 && said.contains("after the last landmark"))
        // Patches that copy bytes, or several that spoil landmarks, look like sectors out of place.
        || (has_several && said.contains("a repair could destroy good data"));
    assert!(is_excused, "fix refused\n{:?}\n{said}", damage.touched);
}

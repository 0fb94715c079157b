//! From names on a volume to names that are safe on the host.

use std::collections::HashMap;
use std::fmt::Write;

const WINDOWS_DEVICES: [&str; 6] = ["con", "conin$", "conout$", "prn", "aux", "nul"];

/// The names given out in one host folder.
#[derive(Debug, Default)]
pub struct Folder {
    /// For each name, how many files have wanted it.
    taken: HashMap<String, usize>,
    folds_case: bool,
}

impl Folder {
    /// Case twins are told apart wherever the volume or the host would confuse them.
    pub fn new(volume_ignores_case: bool) -> Self {
        let folds_case = volume_ignores_case || cfg!(any(windows, target_os = "macos"));
        Self { taken: HashMap::new(), folds_case }
    }

    /// A safe name that nothing else in the folder has. Later twins end in `~2`, `~3` and so on.
    pub fn claim(&mut self, name: &[u8]) -> String {
        let mut name = safe_name(name, cfg!(windows));
        loop {
            let key = if self.folds_case { name.to_ascii_lowercase() } else { name.clone() };
            let wanted = self.taken.entry(key).or_default();
            *wanted += 1;
            if *wanted == 1 {
                return name;
            }
            name = format!("{name}~{wanted}");
        }
    }
}

/// Writes as `%NN` each byte that could leave the folder, drive a terminal or be refused.
fn safe_name(name: &[u8], windows: bool) -> String {
    let stem =
        name.split(|&byte| byte == b'.').next().unwrap_or_default().trim_ascii_end().to_ascii_lowercase();
    let is_port =
        matches!(stem.as_slice(), [b'c', b'o', b'm', b'0'..=b'9'] | [b'l', b'p', b't', b'0'..=b'9']);
    let is_device = windows && (is_port || WINDOWS_DEVICES.iter().any(|device| device.as_bytes() == stem));
    let mut safe = String::with_capacity(name.len());
    for (position, &byte) in name.iter().enumerate() {
        let windows_refuses =
            br#"<>:"|?*"#.contains(&byte) || (position + 1 == name.len() && b". ".contains(&byte));
        let is_unsafe =
            !(b' '..=b'~').contains(&byte) || br"/\".contains(&byte) || matches!(name, b"." | b"..");
        if is_unsafe || (windows && windows_refuses) || (is_device && position == 0) {
            let _ = write!(safe, "%{byte:02X}");
        } else {
            safe.push(byte.into());
        }
    }
    if safe.is_empty() { "%00".to_owned() } else { safe }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_name_can_leave_the_folder() {
        let names: [&[u8]; 6] = [b"..", b"a/b", b"..\\x", b"\x1B[m", b"", b"what? now"];
        assert_eq!(
            names.map(|name| safe_name(name, false)),
            ["%2E%2E", "a%2Fb", "..%5Cx", "%1B[m", "%00", "what? now"]
        );
    }

    #[test]
    fn windows_gets_names_that_it_accepts() {
        let names: [&[u8]; 4] = [b"C:x", b"AUX.txt", b"end.", b"com1"];
        assert_eq!(names.map(|name| safe_name(name, true)), ["C%3Ax", "%41UX.txt", "end%2E", "%63om1"]);
    }

    #[test]
    fn twins_never_collide() {
        let mut folder = Folder::new(true);
        let names: [&[u8]; 4] = [b"a", b"A", b"a~2", b"a"];
        assert_eq!(names.map(|name| folder.claim(name)), ["a", "A~2", "a~2~2", "a~3"]);
    }
}

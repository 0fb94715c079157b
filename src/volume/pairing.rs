//! Pairing names with contents when the link between them is lost. `carve` and `undelete` share it.

/// Longer lists than this are not aligned, since the work grows with the product of their lengths.
pub const LONGEST_LIST: usize = 256;
/// The score of a name whose extension promises the content that it is paired with. A name that promises
/// nothing scores 1.
pub const PROMISED: u32 = 2;

/// What a file's bytes show it to be.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Nature {
    Text,
    Object,
    Library,
    Directory,
    Other,
}

/// A name before and after its last dot.
fn parts(name: &[u8]) -> (&[u8], Option<&[u8]>) {
    match name.iter().rposition(|&byte| byte == b'.') {
        Some(dot) if dot > 0 => (&name[..dot], Some(&name[dot + 1..])),
        _ => (name, None),
    }
}

pub fn has_extension(name: &[u8]) -> bool {
    parts(name).1.is_some()
}

/// What a name's extension says that its file holds.
fn promise(name: &[u8]) -> Option<Nature> {
    let (extension, mut lower) = (parts(name).1?, [0; 3]);
    let lower = lower.get_mut(..extension.len())?;
    lower.copy_from_slice(extension);
    lower.make_ascii_lowercase();
    match &*lower {
        b"lib" => Some(Nature::Library),
        b"obj" | b"lnk" | b"ovl" | b"86" => Some(Nature::Object),
        // Sources for each processor, and then the linker's and the locator's maps.
        [b'a' | b'f' | b'p', b'5' | b'8', b'0'..=b'9'] | b"mp1" | b"mp2" | b"map" => Some(Nature::Text),
        b"asm" | b"bas" | b"c" | b"for" | b"h" | b"pas" | b"plm" | b"s" | b"src" => Some(Nature::Text),
        b"csd" | b"doc" | b"ext" | b"hex" | b"hlp" | b"inc" | b"lit" | b"lst" | b"txt" => Some(Nature::Text),
        _ => None,
    }
}

/// How well a name suits a content. `None` if its extension promises something else.
pub fn fit(name: &[u8], nature: Nature) -> Option<u32> {
    promise(name).map_or(Some(1), |promised| (promised == nature).then_some(PROMISED))
}

/// The form in which a file's name, less its extension, is compared with a module's.
pub fn stem(name: &[u8]) -> Vec<u8> {
    parts(name).0.iter().filter(|byte| byte.is_ascii_alphanumeric()).map(u8::to_ascii_lowercase).collect()
}

/// Pairs two lists of `left` and `right` items that were made in the same order, though either may lack some.
/// `score` says how well two items go together, if they can at all.
///
/// Several pairings may share the best total score. A pair is returned only if none of them gives either item
/// another partner.
pub fn align(left: usize, right: usize, score: impl Fn(usize, usize) -> Option<u32>) -> Vec<(usize, usize)> {
    if left.max(right) > LONGEST_LIST {
        return Vec::new();
    }
    let scores: Vec<Vec<_>> = (0..left).map(|a| (0..right).map(|b| score(a, b)).collect()).collect();
    let ahead = best_scores(left, right, |a, b| scores[a][b]);
    let behind = best_scores(left, right, |a, b| scores[left - 1 - a][right - 1 - b]);
    // A pair is in a best pairing if it, the best before it and the best after it add up to the best total.
    let is_best = |&(a, b): &(usize, usize)| {
        scores[a][b].is_some_and(|score| {
            ahead[a][b] + score + behind[left - 1 - a][right - 1 - b] == ahead[left][right]
        })
    };
    let mut pairs: Vec<_> = (0..left).flat_map(|a| (0..right).map(move |b| (a, b))).filter(is_best).collect();
    let (mut in_row, mut in_column) = (vec![0; left], vec![0; right]);
    for &(a, b) in &pairs {
        in_row[a] += 1;
        in_column[b] += 1;
    }
    pairs.retain(|&(a, b)| in_row[a] == 1 && in_column[b] == 1);
    pairs
}

/// Returns a table whose `[a][b]` is the best score for pairing the first `a` and the first `b` items in
/// order.
fn best_scores(left: usize, right: usize, score: impl Fn(usize, usize) -> Option<u32>) -> Vec<Vec<u32>> {
    let mut best = vec![vec![0; right + 1]; left + 1];
    for a in 0..left {
        for b in 0..right {
            let paired = score(a, b).map_or(0, |score| best[a][b] + score);
            best[a + 1][b + 1] = paired.max(best[a][b + 1]).max(best[a + 1][b]);
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;

    fn aligned(names: &[&str], natures: &[Nature]) -> Vec<(usize, usize)> {
        align(names.len(), natures.len(), |name, content| fit(names[name].as_bytes(), natures[content]))
    }

    #[test]
    fn a_pair_that_could_as_well_be_another_is_left_out() {
        use Nature::*;
        assert_eq!(aligned(&["a.P86", "a.obj", "b.p86"], &[Text, Object, Text]), [(0, 0), (1, 1), (2, 2)]);
        assert_eq!(aligned(&["a.p86", "b.p86", "b.obj"], &[Text, Object]), [(2, 1)]);
        assert_eq!(aligned(&["prog", "b.lst"], &[Text]), [(1, 0)]);
        assert_eq!(aligned(&["a.lib"], &[Object]), []);
    }

    #[test]
    fn the_lists_have_a_limit() {
        let pairs = |length| align(length, length, |_, _| Some(1)).len();
        assert_eq!([pairs(LONGEST_LIST), pairs(LONGEST_LIST + 1)], [LONGEST_LIST, 0]);
    }
}

//! The other side of the line: a volume that is sound, or damaged where it lies, is not called misread.

use super::*;

#[test]
fn a_sound_volume_is_read_as_it_is_even_with_bytes_after_it() {
    for (sample, mut rng) in cases(26) {
        Trial::open(&sample, "sound", &sample.built.bytes).assert_sound();
        let after = crate::sweep::volumes::content::opaque(rng.usize(1..200) * 128, &mut rng);
        let trial = Trial::open(&sample, "with bytes after it", &[&sample.built.bytes[..], &after].concat());
        assert!(trial.subject.bytes().starts_with(&sample.built.bytes), "{}", trial.name);
        trial.assert_loses_only(&[]);
    }
}

#[test]
fn sectors_that_were_overwritten_are_damage() {
    let mut total = Tally::default();
    for (sample, mut rng) in cases(27) {
        let (size, files) = (sample.disk.sector_size, &sample.built.files);
        let (mut bytes, mut lost) = (sample.built.bytes.clone(), Vec::new());
        for _ in 0..4 {
            let file = rng.choice(&files[8..]).unwrap();
            let places =
                [rng.choice(&file.data), Some(&file.entry), Some(&file.node_bytes), file.index.first()];
            let start = places[rng.usize(..places.len())].unwrap_or(&file.entry).start / size * size;
            match rng.choice([Some(0), Some(0xE5), None, None]).flatten() {
                Some(filler) => bytes[start..start + size].fill(filler),
                None => rng.fill(&mut bytes[start..start + size]),
            }
            lost.push(start..start + size);
        }
        let mut trial = Trial::open(&sample, &format!("{lost:?} overwritten"), &bytes);
        total += trial.tally(&lost);
        let (status, said) = trial.subject.run("fix");
        assert!(status != Status::Failed && !said.contains("landmark"), "{}: {said}", trial.name);
    }
    total.assert_at_least("four sectors overwritten", 100, 100);
}

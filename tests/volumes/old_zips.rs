//! Zips with the methods of PKZIP 1, laid out from its application note.

// Each test program that includes this module uses a different part of it.
#![allow(dead_code)]

use std::collections::{HashMap, HashSet};

#[derive(Debug, Clone, Copy)]
pub enum Method {
    Shrink = 1,
    Reduce = 2,
    Implode = 6,
}

/// Each value is stored from its low bit on.
#[derive(Default)]
struct Bits {
    bytes: Vec<u8>,
    count: usize,
}

impl Bits {
    fn push(&mut self, value: usize, width: usize) {
        for bit in 0..width {
            self.bytes.resize(self.count / 8 + 1, 0);
            self.bytes[self.count / 8] |= ((value >> bit & 1) as u8) << (self.count % 8);
            self.count += 1;
        }
    }
}

/// LZW with codes of 9 to 13 bits. After code 256, a 1 widens them, and a 2 frees those that nothing extends.
fn shrunk(data: &[u8]) -> Vec<u8> {
    let (mut bits, mut width, mut phrases) = (Bits::default(), 9, HashMap::new());
    let mut emit = |code: usize| {
        while code >> width > 0 {
            bits.push(256, width);
            bits.push(1, width);
            width += 1;
        }
        bits.push(code, width);
    };
    let codes = || (257..1 << 13).rev();
    let (mut code, mut free): (usize, Vec<usize>) = (data[0].into(), codes().collect());
    for &byte in &data[1..] {
        if let Some(&longer) = phrases.get(&(code, byte)) {
            code = longer;
            continue;
        }
        emit(code);
        if free.is_empty() {
            emit(256);
            emit(2);
            let extended: HashSet<usize> = phrases.keys().map(|&(start, _)| start).collect();
            phrases.retain(|_, code| extended.contains(code));
            free = codes().filter(|code| !extended.contains(code)).collect();
        }
        phrases.insert((code, byte), free.pop().unwrap());
        code = byte.into();
    }
    emit(code);
    bits.bytes
}

/// How often the byte before `at` is repeated from there on, up to `most` times.
fn repeats(data: &[u8], at: usize, most: usize) -> usize {
    let Some(last) = at.checked_sub(1) else { return 0 };
    data[at..].iter().take(most).take_while(|&&byte| byte == data[last]).count()
}

/// No byte has a set of likely followers. Byte 144 starts a copy, or stands for itself before a 0.
fn reduced(data: &[u8]) -> Vec<u8> {
    let (mut packed, mut at) = (vec![0; 256 * 6 / 8], 0);
    while at < data.len() {
        let count = repeats(data, at, 120);
        match data[at] {
            _ if count > 3 => packed.extend([144, count as u8 - 3, 0]),
            144 => packed.extend([144, 0]),
            byte => packed.push(byte),
        }
        at += if count > 3 { count } else { 1 };
    }
    packed
}

/// Two trees, for lengths and distances, give each of 64 values six bits. Codes are stored inverted.
fn imploded(data: &[u8]) -> Vec<u8> {
    let (mut bits, mut at) = (Bits::default(), 0);
    let code = |value: usize| usize::from((!value as u8).reverse_bits() >> 2);
    for byte in [3, 0xF5, 0xF5, 0xF5, 0xF5].repeat(2) {
        bits.push(byte, 8);
    }
    while at < data.len() {
        let count = repeats(data, at, 64);
        if count < 2 {
            bits.push(usize::from(data[at]) << 1 | 1, 9);
        } else {
            bits.push(0, 7);
            bits.push(code(0), 6);
            bits.push(code(count - 2), 6);
        }
        at += count.max(1);
    }
    bits.bytes
}

impl Method {
    pub const ALL: [Self; 3] = [Self::Shrink, Self::Reduce, Self::Implode];

    /// A zip with one member.
    pub fn zip(self, name: &str, data: &[u8]) -> Vec<u8> {
        let packed = match self {
            Self::Shrink => shrunk(data),
            Self::Reduce => reduced(data),
            Self::Implode => imploded(data),
        };
        let sizes = [crc32fast::hash(data), packed.len() as u32, data.len() as u32, name.len() as u32];
        let fields =
            [&[10, 0, 0, 0, self as u8, 0, 0, 0, 0x21, 0], sizes.map(u32::to_le_bytes).as_flattened()]
                .concat();
        let member = [b"PK\x03\x04", &fields[..], name.as_bytes(), &packed].concat();
        let entry = [b"PK\x01\x02\x0A\0", &fields[..], &[0; 14], name.as_bytes()].concat();
        let place = [entry.len() as u32, member.len() as u32].map(u32::to_le_bytes);
        [&member[..], &entry, b"PK\x05\x06\0\0\0\0\x01\0\x01\0", place.as_flattened(), &[0; 2]].concat()
    }
}

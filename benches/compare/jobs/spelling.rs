//! Generators of keys, names and values.

use fastrand::Rng;

use super::words::ENGLISH;
use crate::random::{Shuffle, rng};

/// No digit, hex digit or punctuation, so that no server can store a word of these as a number.
const LETTERS: &[u8; 32] = b"ghijklmnopqrstuvwxyzGHIJKLMNOPQR";

/// A kind of string. Those called distinct never repeat among siblings, as keys and names must not.
#[derive(Clone, Copy)]
pub enum Spelling {
    /// Twelve letters that look random, since counted names would flatter a compressed file.
    /// Distinct.
    Token,
    /// From so many random letters to so many.
    Letters(usize, usize),
    /// From so many random letters and digits to so many, as in a secret.
    Alphanumeric(usize, usize),
    Fixed(&'static str),
    /// One of these, which spaces divide. A word that is listed twice comes twice as often.
    OneOf(&'static str),
    /// From so many words like English to so many.
    Words(usize, usize),
    /// A prefix and the slot, as in `f17`. Distinct.
    Counted(&'static str),
    /// A prefix and the slot in seven digits, as in `user:0001234`. Distinct.
    Padded(&'static str),
    /// An integer from the first to the last. Distinct.
    Id(i64, i64),
    /// An integer from the first to the last.
    Number(i64, i64),
    /// So many lower-case hex digits.
    Hex(usize),
    /// A prefix and a UUID of version 4. Distinct.
    Uuid(&'static str),
    /// A dotted address. Distinct.
    Ipv4,
    /// An object of from so many bytes to so many.
    Json(usize, usize),
    /// For each slot, a spelling of its own.
    BySlot(&'static [Spelling]),
    /// Letters before `@example.com`.
    Email,
}

impl Spelling {
    /// A string at random, which need not be distinct.
    pub fn draw(self, rng: &mut Rng) -> String {
        self.at(rng.u64(..), 0, 0)
    }

    /// The string `number` of the stream `seed`, which is the one at `slot` among its siblings.
    pub fn at(self, seed: u64, number: u64, slot: u64) -> String {
        let mut rng = rng(seed, number);
        let distinct = |last| Shuffle::through(last, seed).at(number);
        match self {
            Self::Token => {
                let bits = distinct((1 << 60) - 1);
                (0..12).map(|place| letter(bits >> (5 * place))).collect()
            }
            Self::Letters(least, most) => {
                let length = rng.usize(least..=most);
                letters(&mut rng, length)
            }
            Self::Alphanumeric(least, most) => {
                let length = rng.usize(least..=most);
                (0..length).map(|_| rng.alphanumeric()).collect()
            }
            Self::Fixed(text) => text.to_owned(),
            Self::OneOf(words) => {
                let words: Vec<&str> = words.split(' ').collect();
                words[rng.usize(..words.len())].to_owned()
            }
            Self::Words(least, most) => {
                let count = rng.usize(least..=most);
                let words: Vec<&str> = (0..count).map(|_| ENGLISH.draw(&mut rng)).collect();
                words.join(" ")
            }
            Self::Counted(prefix) => format!("{prefix}{slot}"),
            Self::Padded(prefix) => format!("{prefix}{slot:07}"),
            Self::Id(first, last) => (first + distinct(last.abs_diff(first)) as i64).to_string(),
            Self::Number(first, last) => rng.i64(first..=last).to_string(),
            Self::Hex(digits) => (0..digits).map(|_| rng.digit(16)).collect(),
            Self::Uuid(prefix) => format!(
                "{prefix}{:08x}-{:04x}-4{:03x}-{:04x}-{:012x}",
                rng.u32(..),
                rng.u16(..),
                rng.u16(..0x1000),
                rng.u16(0x8000..0xC000),
                distinct((1 << 48) - 1),
            ),
            Self::Ipv4 => std::net::Ipv4Addr::from(distinct(u32::MAX.into()) as u32).to_string(),
            Self::Json(least, most) => {
                let start = format!(r#"{{"user":{},"agent":""#, rng.u32(..));
                let end = r#""}"#;
                let length = rng.usize(least..=most) - start.len() - end.len();
                start + &letters(&mut rng, length) + end
            }
            Self::BySlot(spellings) => spellings[slot as usize].at(seed, number, slot),
            Self::Email => {
                let length = rng.usize(5..=12);
                letters(&mut rng, length) + "@example.com"
            }
        }
    }
}

fn letters(rng: &mut Rng, length: usize) -> String {
    (0..length).map(|_| letter(rng.u64(..))).collect()
}

fn letter(bits: u64) -> char {
    char::from(LETTERS[bits as usize % LETTERS.len()])
}

//! The members of sets, in six bits a character. Names, addresses, keys and tokens seldom need more.
//!
//! ```text
//! 111110ap ...     characters of alphabet a, four in three bytes. With p, the last six bits are padding.
//! ```
//!
//! Only a member has this form, since a value's tags of compression begin alike. The names of fields go
//! without it: those that recur are shared instead.

use super::{MAX_CODED, ROOM, Scratch, Text, ids};

pub const TAG: u8 = 0xF8;
const PADDED: u8 = 1;

/// Fewer would take no less room, and more would not fit a [`Scratch`].
const LENGTHS: std::ops::RangeInclusive<usize> = 8..=(MAX_CODED - 1) / 3 * 4;

/// Small letters with the usual signs, and Base64 as URLs have it.
const ALPHABETS: [&[u8; 64]; 2] = [
    b"abcdefghijklmnopqrstuvwxyz0123456789 !\"#$%&'()*+,-./:;=?@[]_{|}~",
    b"abcdefghijklmnopqrstuvwxyz0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ-_",
];

/// The place of each byte in each alphabet. That of any other has all bits set, and so spoils its group.
static PLACES: [[i8; 256]; 2] = {
    let (mut tables, mut at) = ([[-1; 256]; 2], 0);
    while at < 2 * 64 {
        tables[at / 64][ALPHABETS[at / 64][at % 64] as usize] = (at % 64) as i8;
        at += 1;
    }
    tables
};

impl<'a> Text<'a> {
    /// As [`Self::new`], for a member of a set.
    #[inline(always)]
    pub fn word(spelled: &'a [u8], scratch: &'a mut [Scratch; 2]) -> Self {
        let [first, second] = scratch;
        let text = Self::new(spelled, first);
        let shorter = match text.is_coded() {
            true => ids::encode(spelled, text.stored(), second),
            false => encode(spelled, second),
        };
        shorter.map_or(text, |coded| Self::from_stored(coded, true))
    }
}

#[inline]
fn encode<'a>(spelled: &[u8], scratch: &'a mut Scratch) -> Option<&'a [u8]> {
    if !LENGTHS.contains(&spelled.len()) {
        return None;
    }
    let coded = scratch.0.insert([0; MAX_CODED]);
    let alphabet = (0..2).find(|&it| pack(spelled, &PLACES[it], &mut coded[1..]))?;
    coded[0] = TAG | (alphabet as u8) << 1 | (PADDED * u8::from(spelled.len() % 4 == 3));
    Some(&coded[..=(3 * spelled.len()).div_ceil(4)])
}

/// Returns whether the alphabet has every character. The last group may be short.
#[inline(always)]
fn pack(spelled: &[u8], places: &[i8; 256], coded: &mut [u8]) -> bool {
    let append = |bits: i32, &byte: &u8| bits << 6 | i32::from(places[usize::from(byte)]);
    let ((groups, rest), (coded, _)) = (spelled.as_chunks::<4>(), coded.as_chunks_mut::<3>());
    let mut all = 0;
    let mut put = |three: &mut [u8; 3], bits: i32| {
        all |= bits;
        three.copy_from_slice(&bits.to_be_bytes()[1..]);
    };
    for (three, group) in coded.iter_mut().zip(groups) {
        put(three, group.iter().fold(0, append));
    }
    if !rest.is_empty() {
        put(
            &mut coded[groups.len()],
            rest.iter().fold(0, append) << (6 * (4 - rest.len())),
        );
    }
    all >= 0
}

/// The number of characters.
#[inline]
pub fn len(coded: &[u8]) -> usize {
    (coded.len() - 1) * 4 / 3 - usize::from(coded[0] & PADDED)
}

pub fn decode<'a>(coded: &[u8], spelled: &'a mut [u8; ROOM]) -> &'a [u8] {
    let alphabet = ALPHABETS[usize::from(coded[0] >> 1 & 1)];
    let unpack = |[first, second, third]: [u8; 3]| {
        let bits = u32::from_be_bytes([0, first, second, third]);
        [18, 12, 6, 0].map(|shift| alphabet[(bits >> shift) as usize % 64])
    };
    let ((whole, rest), (groups, _)) = (coded[1..].as_chunks(), spelled.as_chunks_mut());
    for (group, &three) in groups.iter_mut().zip(whole) {
        *group = unpack(three);
    }
    groups[whole.len()] = unpack([0, 1, 2].map(|at| rest.get(at).copied().unwrap_or(0)));
    &spelled[..len(coded)]
}

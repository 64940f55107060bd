//! Strings in fewer bytes.
//!
//! One that spells a number or keeps to sixteen characters is *coded*, and its first byte says how:
//!
//! ```text
//! 0nnnnnnn ...     an integer from 0 up, big-endian, in as few bytes as it needs
//! 10nnnnnn ...     the same for the complement of a negative one
//! 11aadddd ...     an odd number of characters of alphabet a, in half a byte each
//! 111100aa ...     an even number of them
//! 111101aa ...     a UUID: 32 of them, with dashes after 8, 12, 16 and 20
//! ```
//!
//! The first form that fits is taken, and only the usual spelling of an integer counts as one. So a
//! string has one stored form, comes back byte for byte, and is hashed and compared as stored.
//! Whoever stores the bytes keeps their length, and one bit that says whether they are coded.
//!
//! The members of sets have more: for [words], and for two kinds of [ids].
//!
//! That form, coded or as spelled, is the *plain* one. Two more are *learnt* from the data: a name can
//! be [shared](names), and a value that is not coded can be [compressed]. The bit is set for that too.

mod compressed;
mod fsst;
mod ids;
mod lesson;
mod names;
mod sketch;
#[cfg(test)]
pub mod tests;
mod training;
mod values;
mod words;

use std::fmt;

pub use compressed::{Compressed, LONGEST as MAX_COMPRESSED};
pub use names::{Dictionary, Mark, Name, Shared};
pub use values::{Compressor, Pace};

const _: () = assert!(Dictionary::MOST_BYTES + Compressor::MOST_BYTES < 1_000_000);

/// Enough for a SHA-512 in hex. A longer string is left as it is, so decoding needs no allocation.
const MAX_SPELLED: usize = 128;
/// The most bytes that a coded string takes.
pub const MAX_CODED: usize = 1 + MAX_SPELLED / 2;

/// The most characters that a byte stands for: of the plain form, and of a compressed value.
pub const MAX_EXPANSION: usize = 3;
pub const MAX_COMPRESSION: usize = fsst::WORD;

/// Hex in either case, and what decimals, IPv4 addresses, phone numbers and ISO times are made of.
const ALPHABETS: [&[u8; 16]; 3] = [
    b"0123456789abcdef",
    b"0123456789ABCDEF",
    b"0123456789.-:+TZ",
];
/// For each byte, its place in the alphabets that have it, and above that a bit for each of them.
const CHARACTERS: [u8; 256] = {
    let (mut table, mut at) = ([0; 256], 0);
    while at < ALPHABETS.len() * 16 {
        table[ALPHABETS[at / 16][at % 16] as usize] |= 0x10 << (at / 16) | (at % 16) as u8;
        at += 1;
    }
    table
};

const NEGATIVE: u8 = 0x80;
const ODD: u8 = 0xC0;
const EVEN: u8 = 0xF0;
const UUID: u8 = 0xF4;

/// Times a byte, that byte in each place of a word.
const EACH: u64 = u64::from_ne_bytes([1; 8]);

const UUID_LEN: usize = 36;
/// Where each group of a UUID begins among its digits, and where the last one ends.
const UUID_GROUPS: [usize; 6] = [0, 8, 12, 16, 20, 32];

/// Room to code one string. It costs nothing until it is used.
#[derive(Default)]
pub struct Scratch(Option<[u8; MAX_CODED]>);

/// The same to decode one after another. Only a long compressed value needs an allocation.
#[derive(Default)]
pub struct Room {
    digits: Option<itoa::Buffer>,
    short: Option<[u8; ROOM]>,
    long: Option<Box<[u8]>>,
}

const ROOM: usize = 2 * MAX_SPELLED;

/// A string as it is stored. Two are equal if their spellings are.
#[derive(Clone, Copy, Eq)]
pub struct Text<'a> {
    form: Form,
    stored: &'a [u8],
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    Spelled,
    Coded,
    /// Its table lasts as long as its bytes are borrowed.
    Compressed,
}

impl<'a> Text<'a> {
    #[inline(always)]
    pub fn new(spelled: &'a [u8], scratch: &'a mut Scratch) -> Self {
        // The first two characters rule out most ordinary words.
        if !matches!(*spelled, [first, second, ..] if alphabets_of(&[first, second]) == 0)
            && let Some(coded) = encode(spelled, scratch)
        {
            return Self::from_stored(coded, true);
        }
        Self::from_stored(spelled, false)
    }

    /// The arguments must be what [`Self::stored`] and [`Self::is_coded`] gave for a plain string.
    #[inline]
    pub fn from_stored(stored: &'a [u8], is_coded: bool) -> Self {
        let form = if is_coded { Form::Coded } else { Form::Spelled };
        Self { form, stored }
    }

    /// The same for a value, which may be compressed.
    ///
    /// # Safety
    ///
    /// If it is, a use of its table must last for `'a`.
    #[inline(always)]
    pub unsafe fn from_stored_value(stored: &'a [u8], is_coded: bool) -> Self {
        let form = match stored {
            _ if !is_coded => Form::Spelled,
            [compressed::TAG..=u8::MAX, ..] => Form::Compressed,
            _ => Form::Coded,
        };
        Self { form, stored }
    }

    #[inline]
    pub fn stored(self) -> &'a [u8] {
        self.stored
    }

    /// Whether it is stored other than it is spelled.
    #[inline]
    pub fn is_coded(self) -> bool {
        self.form != Form::Spelled
    }

    #[inline]
    fn as_spelled(self) -> Option<&'a [u8]> {
        (self.form == Form::Spelled).then_some(self.stored)
    }

    #[inline(always)]
    pub fn compressed(self) -> Option<Compressed<'a>> {
        // SAFETY: this form promises the same.
        (self.form == Form::Compressed).then(|| unsafe { Compressed::from_stored(self.stored) })
    }

    /// The bytes of its plain form.
    #[inline]
    pub fn plain_len(self) -> usize {
        self.compressed().map_or(self.stored.len(), Compressed::len)
    }

    /// Calls `read` with the decoded string.
    #[inline(always)]
    pub fn spell<R>(self, read: impl FnOnce(&[u8]) -> R) -> R {
        read(self.spelled(&mut Room::default()))
    }

    #[inline(always)]
    pub fn spelled(self, room: &'a mut Room) -> &'a [u8] {
        match self.integer() {
            _ if !self.is_coded() => self.stored,
            Some(integer) => room
                .digits
                .insert(itoa::Buffer::new())
                .format(integer)
                .as_bytes(),
            None => self.decode(room),
        }
    }

    #[inline(never)]
    fn decode(self, room: &'a mut Room) -> &'a [u8] {
        if let Some(compressed) = self.compressed() {
            compressed.decode(|len| match len {
                ..=ROOM => room.short.get_or_insert([0; ROOM]),
                _ => room.long.insert(vec![0; len].into()),
            })
        } else if self.stored[0] >= ids::TAG {
            ids::decode(self.stored, room.short.get_or_insert([0; ROOM]))
        } else if self.stored[0] >= words::TAG {
            words::decode(self.stored, room.short.get_or_insert([0; ROOM]))
        } else {
            decode_characters(self.stored, room.short.get_or_insert([0; ROOM]))
        }
    }

    /// The length of the string as it was given.
    #[inline]
    pub fn len(self) -> usize {
        let len = self.stored.len();
        match self.integer() {
            _ if self.form != Form::Coded => self.plain_len(),
            Some(integer) => {
                let digits = 1 + integer.unsigned_abs().checked_ilog10().unwrap_or(0);
                digits as usize + usize::from(integer < 0)
            }
            None if self.stored[0] >= ids::TAG => ids::len(self.stored),
            None if self.stored[0] >= words::TAG => words::len(self.stored),
            None if self.stored[0] >= UUID => UUID_LEN,
            None => 2 * len - 1 - usize::from(self.stored[0] >= EVEN),
        }
    }

    /// The integer that the string spells, if it is the usual spelling of one.
    #[inline]
    pub fn integer(self) -> Option<i64> {
        let (&first, rest) = self.stored.split_first().filter(|_| self.is_coded())?;
        let append = |high: i64, &low: &u8| high << 8 | i64::from(low);
        let magnitude = || rest.iter().fold(i64::from(first & !NEGATIVE), append);
        match first {
            ..NEGATIVE => Some(magnitude()),
            NEGATIVE..ODD => Some(!magnitude()),
            _ => None,
        }
    }

    #[cfg(test)]
    pub fn to_vec(self) -> Vec<u8> {
        self.spell(<[u8]>::to_vec)
    }
}

impl<'a> From<Compressed<'a>> for Text<'a> {
    #[inline]
    fn from(compressed: Compressed<'a>) -> Self {
        let (form, stored) = (Form::Compressed, compressed.stored());
        Self { form, stored }
    }
}

impl PartialEq for Text<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.spell(|one| other.spell(|other| one == other))
    }
}

impl fmt::Debug for Text<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.spell(|bytes| write!(formatter, "\"{}\"", bytes.escape_ascii()))
    }
}

#[inline(never)]
fn encode<'a>(spelled: &[u8], scratch: &'a mut Scratch) -> Option<&'a [u8]> {
    let coded = scratch.0.insert([0; MAX_CODED]);
    if let Some(integer) = strict_integer(spelled) {
        let (sign, magnitude) = match integer {
            0.. => (0, integer),
            _ => (NEGATIVE, !integer),
        };
        let bits = 64 - magnitude.leading_zeros() + u32::from(integer < 0);
        coded[1..9].copy_from_slice(&magnitude.to_be_bytes());
        let coded = &mut coded[8 - bits as usize / 8..9];
        coded[0] |= sign;
        return Some(coded);
    }
    // Fewer than three characters would take no less room.
    if !(3..=MAX_SPELLED).contains(&spelled.len()) {
        return None;
    }
    let uuid = uuid_digits(spelled);
    if let Some(bytes) = uuid.as_ref().and_then(small_hex) {
        coded[0] = UUID;
        coded[1..17].copy_from_slice(&bytes);
        return Some(&coded[..17]);
    }
    let characters = uuid.as_ref().map_or(spelled, |digits| digits);
    let alphabet = Some(alphabets_of(characters)).filter(|&bits| bits != 0)?;
    let alphabet = alphabet.trailing_zeros() as u8;
    let place = |character: u8| CHARACTERS[usize::from(character)] & 0x0F;
    let (odd, pairs) = characters.as_rchunks();
    coded[0] = match odd {
        &[first] => ODD | alphabet << 4 | place(first),
        _ if uuid.is_some() => UUID | alphabet,
        _ => EVEN | alphabet,
    };
    for (byte, &[high, low]) in coded[1..].iter_mut().zip(pairs) {
        *byte = place(high) << 4 | place(low);
    }
    Some(&coded[..=pairs.len()])
}

fn decode_characters<'a>(coded: &[u8], spelled: &'a mut [u8; ROOM]) -> &'a [u8] {
    let (first, pairs) = (coded[0], &coded[1..]);
    let odd = usize::from(first < EVEN);
    let alphabet = ALPHABETS[usize::from(first >> (4 * odd) & 3)];
    let character = |place: u8| alphabet[usize::from(place & 0x0F)];
    spelled[0] = character(first);
    for (pair, &byte) in spelled[odd..].as_chunks_mut().0.iter_mut().zip(pairs) {
        *pair = [character(byte >> 4), character(byte)];
    }
    if first < UUID {
        return &spelled[..odd + 2 * pairs.len()];
    }
    for group in (1..5).rev() {
        let (start, end) = (UUID_GROUPS[group], UUID_GROUPS[group + 1]);
        spelled.copy_within(start..end, start + group);
        spelled[start + group - 1] = b'-';
    }
    &spelled[..UUID_LEN]
}

/// A bit for each alphabet that has all of `characters`.
#[inline]
fn alphabets_of(characters: &[u8]) -> u8 {
    let entries = characters.iter().map(|&byte| CHARACTERS[usize::from(byte)]);
    entries.fold(u8::MAX, |all, entry| all & entry) >> 4
}

/// An integer as Redis spells one: no plus sign, no leading zero, no space and no `-0`.
#[inline]
pub fn strict_integer(spelled: &[u8]) -> Option<i64> {
    let (is_negative, digits) = match spelled {
        b"0" => return Some(0),
        [b'-', digits @ ..] => (true, digits),
        digits => (false, digits),
    };
    // Nineteen digits cannot overflow the sum.
    if !matches!(digits, [b'1'..=b'9', rest @ ..] if rest.len() < 19) {
        return None;
    }
    let (mut sum, (words, rest)) = (0, digits.as_chunks());
    for &word in words {
        sum = sum * 100_000_000 + eight_digits(word)?;
    }
    let magnitude = rest.iter().try_fold(sum, |sum: u64, digit| {
        let digit = digit.wrapping_sub(b'0');
        (digit < 10).then(|| sum * 10 + u64::from(digit))
    })?;
    if is_negative {
        0_i64.checked_sub_unsigned(magnitude)
    } else {
        magnitude.try_into().ok()
    }
}

/// Ids and times are long, and this takes far fewer steps than one digit at a time.
#[inline]
fn eight_digits(word: [u8; 8]) -> Option<u64> {
    let digits = u64::from_le_bytes(word) ^ (EACH * u64::from(b'0'));
    // A byte of ten or more reaches its top bit, before or after the addition.
    if (digits | digits.wrapping_add(EACH * (0x80 - 10))) & (EACH * 0x80) != 0 {
        return None;
    }
    // Each step joins neighbours, of which the lower holds the earlier digits.
    let twos = (digits * 10 + (digits >> 8)) & 0x00FF_00FF_00FF_00FF;
    let fours = (twos * 100 + (twos >> 16)) & 0x0000_FFFF_0000_FFFF;
    Some((fours & 0xFFFF) * 10_000 + (fours >> 32))
}

/// The bytes that `digits` spell, if they are hex in small letters. Neither loop has a branch, so both
/// become a few vector instructions.
#[inline]
fn small_hex(digits: &[u8; 32]) -> Option<[u8; 16]> {
    let (mut places, mut are_hex) = ([0; 32], true);
    for (place, digit) in places.iter_mut().zip(digits) {
        let (number, letter) = (digit.wrapping_sub(b'0'), digit.wrapping_sub(b'a'));
        are_hex &= (number < 10) | (letter < 6);
        *place = number.min(letter.wrapping_add(10));
    }
    let mut bytes = [0; 16];
    for (byte, &pair) in bytes.iter_mut().zip(places.as_chunks().0) {
        let pair = u16::from_le_bytes(pair);
        *byte = (pair << 4 | pair >> 8) as u8;
    }
    are_hex.then_some(bytes)
}

/// What lies between the dashes, if they are where a UUID has them.
#[inline]
fn uuid_digits(spelled: &[u8]) -> Option<[u8; 32]> {
    let spelled: &[u8; UUID_LEN] = spelled.try_into().ok()?;
    let mut digits = [0; 32];
    for group in 0..5 {
        let (start, end) = (UUID_GROUPS[group], UUID_GROUPS[group + 1]);
        if group > 0 && spelled[start + group - 1] != b'-' {
            return None;
        }
        digits[start..end].copy_from_slice(&spelled[start + group..end + group]);
    }
    Some(digits)
}

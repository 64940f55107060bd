//! The stored form of a set.
//!
//! ```text
//! set = integers                                        if it has no text
//!     | 0, 0, 0, 3, count, `count` words, 0             from version 3 on
//!     | 0, 0, 0, 3, count, `count` words, 1, integers
//! ```
//!
//! The host stores one version for all values of a type, and a module that knows only version 2 must
//! still read the sets that have no text. So that stays 2, and a set with text names its own version,
//! after three bytes that such a module refuses.

mod integers;
mod members;
#[cfg(test)]
mod tests;

pub use integers::for_each_dated_payload;
pub use members::for_each_payload as for_each_undated_payload;

use super::stream::{Reader, Writer};
use super::{Corrupt, Sink, Source, Version, hash};
use crate::hash::{Field, Hash};
use crate::set::{Integers, Set, TEXT_POLICY, with_name};
use crate::text::{Room, strict_integer};

/// The version that has no deadlines.
pub const UNDATED: Version = Version(1);
/// The version that has no text.
pub const DATED: Version = Version(2);
pub const VERSION: Version = Version(3);

/// Lapsed members are saved too. `set` must not be empty.
pub fn save(set: &Set, sink: &mut impl Sink) {
    let (mut writer, integers) = (Writer::new(sink), set.integers());
    if let Some(text) = set.text() {
        let mut room = Room::default();
        open_text(&mut writer, text.len());
        text.for_each(|field| write_word(&mut writer, field, &mut room));
        writer.varint((!integers.is_empty()).into());
    }
    if !integers.is_empty() {
        writer = integers::save(integers, writer);
    }
    writer.finish();
}

/// The stream of a set of just this text.
pub fn text_payload(fields: &[Field]) -> Vec<u8> {
    let (mut writer, mut room) = (Writer::new(Vec::<u8>::new()), Room::default());
    open_text(&mut writer, fields.len());
    fields
        .iter()
        .for_each(|&field| write_word(&mut writer, field, &mut room));
    writer.varint(0);
    writer.finish()
}

fn open_text(writer: &mut Writer<impl Sink>, len: usize) {
    writer.bytes(&[0, 0, 0, VERSION.0 as u8]);
    writer.varint(len as u64);
}

fn write_word(writer: &mut Writer<impl Sink>, field: Field, room: &mut Room) {
    let word = field.name.spelled(room);
    writer.varint((word.len() as u64) << 1 | u64::from(field.deadline.is_some()));
    field
        .deadline
        .inspect(|deadline| writer.bytes(&deadline.to_bytes()));
    writer.bytes(word);
}

pub fn load(source: &mut impl Source, version: Version) -> Result<Set, Corrupt> {
    version.check(VERSION)?;
    let mut reader = Reader::new(source);
    let set = match integers::load(&mut reader, version)? {
        Some(integers) => Set::of_parts(integers, None),
        None => {
            let text = load_text(&mut reader)?;
            let integers = match reader.varint()? {
                0 => Some(Integers::default()),
                1 => integers::load(&mut reader, DATED)?,
                _ => None,
            };
            let integers = integers.ok_or(Corrupt::Invalid("no integers follow the text"))?;
            Set::of_parts(integers, Some(text))
        }
    };
    reader.finish()?;
    Ok(set)
}

fn load_text(reader: &mut Reader<impl Source>) -> Result<Hash, Corrupt> {
    let version = Version(reader.varint()?.try_into().unwrap_or(i32::MAX));
    version.check(VERSION)?;
    let len = reader.varint()?;
    if version != VERSION || !(1..=Hash::MAX_LEN as u64).contains(&len) {
        return Err(Corrupt::Invalid("a set has no text, or too much"));
    }
    let mut text = Hash::default();
    text.fill(TEXT_POLICY, |filler| {
        (0..len).try_for_each(|_| {
            let head = reader.varint()?;
            let deadline = hash::load_deadline(reader, head)?;
            match reader.bytes((head >> 1) as usize)? {
                word if strict_integer(word).is_some() => {
                    Err(Corrupt::Invalid("an integer is among the text"))
                }
                word if with_name(word, |name| filler.put_name(name, deadline)) => Ok(()),
                _ => Err(integers::TWICE),
            }
        })
    })?;
    Ok(text)
}

//! A hash, stored: its length, then each field with its value and deadline.

use super::stream::{MAX_BLOCK, Reader, Writer};
use super::{Corrupt, Sink, Source, Version};
use crate::hash::{Field, Filler, Hash, Policy};
use crate::text::Room;
use crate::time::Deadline;

pub const VERSION: Version = Version(1);

/// Lapsed fields are saved too. Only a primary decides that a field is gone, and tells everyone.
pub fn save(hash: &Hash, sink: &mut impl Sink) {
    let (mut writer, mut rooms) = (Writer::new(sink), Default::default());
    writer.varint(hash.len() as u64);
    hash.for_each(
        #[inline(always)]
        |field| write_field(&mut writer, field, &mut rooms),
    );
    writer.finish();
}

/// The stream of a hash of just these fields.
pub fn payload(fields: &[Field]) -> Vec<u8> {
    let (mut writer, mut rooms) = (Writer::new(Vec::<u8>::new()), Default::default());
    writer.varint(fields.len() as u64);
    fields
        .iter()
        .for_each(|&field| write_field(&mut writer, field, &mut rooms));
    writer.finish()
}

#[inline(always)]
fn write_field(writer: &mut Writer<impl Sink>, field: Field, [name, value]: &mut [Room; 2]) {
    let (name, value) = (field.name.spelled(name), field.value.spelled(value));
    let head = name.len() << 1 | usize::from(field.deadline.is_some());
    match (head, value.len(), field.deadline) {
        (..0x80, len @ ..0x80, None) => writer.parts([&[head as u8, len as u8], name, value]),
        (_, len, deadline) => {
            writer.varint(head as u64);
            writer.varint(len as u64);
            deadline.inspect(|deadline| writer.bytes(&deadline.to_bytes()));
            writer.parts([name, value]);
        }
    }
}

pub fn load(source: &mut impl Source, version: Version, policy: Policy) -> Result<Hash, Corrupt> {
    version.check(VERSION)?;
    let mut reader = Reader::new(source);
    let len = reader.varint()?;
    if !(1..=Hash::MAX_LEN as u64).contains(&len) {
        return Err(Corrupt::Invalid("a hash has no fields, or too many"));
    }
    let mut hash = Hash::default();
    hash.fill(policy, |filler| {
        (0..len).try_for_each(|_| match load_field(&mut reader, filler, policy)? {
            true => Ok(()),
            false => Err(Corrupt::Invalid("a field appears twice")),
        })
    })?;
    reader.finish()?;
    Ok(hash)
}

/// Returns whether it is new.
fn load_field(
    reader: &mut Reader<impl Source>,
    filler: &mut Filler,
    policy: Policy,
) -> Result<bool, Corrupt> {
    let (head, value_len) = (reader.varint()?, reader.varint()?);
    let deadline = load_deadline(reader, head)?;
    let len = (head >> 1)
        .checked_add(value_len)
        .and_then(|len| usize::try_from(len).ok());
    let len = len.ok_or(Corrupt::Invalid("a field is too long"))?;
    let name_len = (head >> 1) as usize;
    if len > MAX_BLOCK {
        let name = reader.long_bytes(name_len)?;
        let value = reader.long_bytes(len - name_len)?;
        return Ok(filler.hash().set_owned(&name, value, deadline, policy));
    }
    let (name, value) = reader.bytes(len)?.split_at(name_len);
    Ok(filler.set(name, value, deadline))
}

/// The deadline that follows, if the low bit of `head` says that one does.
#[inline(always)]
pub(super) fn load_deadline(
    reader: &mut Reader<impl Source>,
    head: u64,
) -> Result<Option<Deadline>, Corrupt> {
    if head & 1 == 0 {
        return Ok(None);
    }
    let bytes = reader.bytes(Deadline::BYTES)?.first_chunk();
    let deadline = bytes.copied().and_then(Deadline::from_bytes);
    deadline
        .map(Some)
        .ok_or(Corrupt::Invalid("a deadline is out of range"))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A name, a value and a deadline.
    type Spelled<'a> = (&'a [u8], &'a [u8], Option<Deadline>);

    fn saved(fields: &[Spelled]) -> Vec<Vec<u8>> {
        let (mut hash, mut blocks) = (Hash::default(), Vec::new());
        for &(name, value, deadline) in fields {
            hash.set(name, value, deadline, Policy::DEFAULT);
        }
        save(&hash, &mut blocks);
        blocks
    }

    fn loaded(blocks: Vec<Vec<u8>>) -> Result<Hash, Corrupt> {
        load(&mut blocks.into_iter(), VERSION, Policy::DEFAULT)
    }

    fn field<'a>(name: &'a [u8], value: &'a [u8], millis: Option<u64>) -> Spelled<'a> {
        (name, value, millis.and_then(Deadline::from_millis))
    }

    #[test]
    fn the_bytes_are_those_of_the_manual() {
        let fields = [
            field(b"a", b"xy", None),
            field(b"bc", b"", Some(0x0102_0304_0506)),
        ];
        assert_eq!(
            saved(&fields),
            [b"\x02\x02\x02axy\x05\x00\x06\x05\x04\x03\x02\x01bc"]
        );
    }

    #[test]
    fn long_values_straddle_blocks_and_come_back_whole() {
        let long: Vec<u8> = (0..20 * MAX_BLOCK).map(|n| (n % 251) as u8).collect();
        let fields = [field(b"", &long, Some(0)), field(&long, b"\0", None)];
        let blocks = saved(&fields);
        assert!(blocks.iter().all(|block| block.len() <= MAX_BLOCK));
        let hash = loaded(blocks).unwrap();
        for (name, value, deadline) in fields {
            let field = hash.get(name).unwrap();
            assert!(field.value.to_vec() == value && field.deadline == deadline);
        }
    }

    #[test]
    fn each_kind_of_damage_is_refused_for_its_reason() {
        let invalid = Corrupt::Invalid;
        let cases: [(&[u8], _); 8] = [
            (b"", invalid("a block is empty or too long")),
            (b"\x00", invalid("a hash has no fields, or too many")),
            (b"\x02\x02\x00a\x02\x00a", invalid("a field appears twice")),
            (
                b"\x01\x01\x00\0\0\0\0\0\x40",
                invalid("a deadline is out of range"),
            ),
            (b"\x01\x00\x00!", invalid("bytes follow the last item")),
            (
                b"\x01\x02\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01",
                invalid("a field is too long"),
            ),
            (
                b"\xff\xff\xff\xff\xff\xff\xff\xff\xff\x02",
                invalid("a number has more than 64 bits"),
            ),
            (b"\x01\x00\xff\xff\xff\xff\xff\xff\x7f", Corrupt::Truncated),
        ];
        for (bytes, reason) in cases {
            assert_eq!(loaded(vec![bytes.to_vec()]).err(), Some(reason));
        }
    }
}

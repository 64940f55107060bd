//! The stored form of a set's integers.
//!
//! ```text
//! integers = members                                       if none has a deadline
//!          | 0, members, count, `count` pairs (gap, step)  from version 2 on
//! ```
//!
//! `members` are those that have no deadline. A step is the zigzag of a deadline less the one before.

use super::UNDATED;
use super::members::{self, Gaps};
use crate::codec::stream::{Reader, Writer};
use crate::codec::{Corrupt, Sink, Source, Version};
use crate::intset::{IntSet, Run, member_of, point_of, unzigzag, zigzag};
use crate::set::integers::{Dated, Integers};
use crate::time::Deadline;

pub const TWICE: Corrupt = Corrupt::Invalid("a member appears twice");

/// So many members and their deadlines take about half a block, and never more than one.
const DATED_IN_PAYLOAD: usize = 3800;

/// `set` must not be empty.
pub fn save<S: Sink>(set: &Integers, writer: Writer<S>) -> Writer<S> {
    let dated = (set.dated_len(), set.dated(Integers::EVERY));
    save_parts(&set.undated(), dated, writer)
}

/// Cuts the members that have deadlines into ascending parts, and shows `visit` the stream of each.
pub fn for_each_dated_payload(set: &Integers, mut visit: impl FnMut(&[u8])) {
    let (mut left, mut dated) = (set.dated_len(), set.dated(Integers::EVERY));
    while left > 0 {
        let len = left.min(DATED_IN_PAYLOAD);
        let part = (len, dated.by_ref().take(len));
        visit(&save_parts(&IntSet::default(), part, Writer::new(Vec::<u8>::new())).finish());
        left -= len;
    }
}

fn save_parts<S: Sink>(
    undated: &IntSet,
    (len, dated): (usize, impl Iterator<Item = Dated>),
    mut writer: Writer<S>,
) -> Writer<S> {
    if len == 0 {
        return members::save(undated, writer);
    }
    writer.varint(0);
    writer = members::save(undated, writer);
    writer.varint(len as u64);
    let (mut gaps, mut previous) = (Gaps::default(), 0);
    for (member, deadline) in dated {
        let millis = deadline.millis() as i64;
        writer.varint(gaps.before(Run::single(point_of(member))));
        writer.varint(zigzag(millis - previous));
        previous = millis;
    }
    writer
}

/// `None` after the three zeroes that stand before text.
pub fn load(
    reader: &mut Reader<impl Source>,
    version: Version,
) -> Result<Option<Integers>, Corrupt> {
    let mut set = Integers::from(members::load(reader)?);
    if set.is_empty() {
        if version == UNDATED {
            return Err(Corrupt::Invalid("a set has no members"));
        }
        set = members::load(reader)?.into();
        match reader.varint()? {
            0 if set.is_empty() => return Ok(None),
            len => load_dated(reader, len, &mut set)?,
        }
    }
    Ok(Some(set))
}

fn load_dated(
    reader: &mut Reader<impl Source>,
    len: u64,
    set: &mut Integers,
) -> Result<(), Corrupt> {
    if !(1..=Integers::MAX_DATED as u64).contains(&len) {
        return Err(Corrupt::Invalid("a set has no deadlines, or too many"));
    } else if set.len() + len > IntSet::MAX_LEN {
        return Err(members::TOO_MANY);
    }
    let (mut gaps, mut previous) = (Gaps::default(), Deadline::EPOCH);
    for _ in 0..len {
        let point = gaps.follow(reader.varint()?)?;
        gaps.pass(point);
        let millis = (previous.millis()).checked_add_signed(unzigzag(reader.varint()?));
        let deadline = millis.and_then(Deadline::from_millis);
        previous = deadline.ok_or(Corrupt::Invalid("a deadline is out of range"))?;
        if set.put(member_of(point), Some(previous)).exists() {
            return Err(TWICE);
        }
    }
    Ok(())
}

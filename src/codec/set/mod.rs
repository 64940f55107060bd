//! The stored form of a set.
//!
//! ```text
//! set = members                                      if none has a deadline
//!     | 0, members, count, `count` pairs (gap, step)    from version 2 on
//! ```
//!
//! `members` are those that have no deadline. A step is the zigzag of a deadline less the one before.

mod members;
#[cfg(test)]
mod tests;

use super::stream::{Reader, Writer};
use super::{Corrupt, Sink, Source, Version};
use crate::intset::{IntSet, Run, member_of, point_of, unzigzag, zigzag};
use crate::set::{Dated, Set};
use crate::time::Deadline;
use members::Gaps;
pub use members::for_each_payload as for_each_undated_payload;

pub const VERSION: Version = Version(2);
/// The version that has no deadlines.
pub const UNDATED: Version = Version(1);

/// So many members and their deadlines take about half a block, and never more than one.
const DATED_IN_PAYLOAD: usize = 3800;

/// Lapsed members are saved too. `set` must not be empty.
pub fn save(set: &Set, sink: &mut impl Sink) {
    let dated = (set.dated_len(), set.dated(Set::EVERY));
    save_parts(&set.undated(), dated, sink);
}

/// Cuts the members that have deadlines into ascending parts, and shows `visit` the stream of each.
pub fn for_each_dated_payload(set: &Set, mut visit: impl FnMut(&[u8])) {
    let (mut left, mut dated) = (set.dated_len(), set.dated(Set::EVERY));
    while left > 0 {
        let len = left.min(DATED_IN_PAYLOAD);
        let part = (len, dated.by_ref().take(len));
        visit(&save_parts(&IntSet::default(), part, Vec::<u8>::new()));
        left -= len;
    }
}

fn save_parts<S: Sink>(
    undated: &IntSet,
    (len, dated): (usize, impl Iterator<Item = Dated>),
    sink: S,
) -> S {
    let mut writer = Writer::new(sink);
    if len == 0 {
        return members::save(undated, writer).finish();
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
    writer.finish()
}

pub fn load(source: &mut impl Source, version: Version) -> Result<Set, Corrupt> {
    version.check(VERSION)?;
    let mut reader = Reader::new(source);
    let mut set = Set::from(members::load(&mut reader)?);
    if set.is_empty() {
        if version == UNDATED {
            return Err(Corrupt::Invalid("a set has no members"));
        }
        set = members::load(&mut reader)?.into();
        load_dated(&mut reader, &mut set)?;
    }
    reader.finish()?;
    Ok(set)
}

fn load_dated(reader: &mut Reader<impl Source>, set: &mut Set) -> Result<(), Corrupt> {
    let len = reader.varint()?;
    if !(1..=Set::MAX_DATED as u64).contains(&len) {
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
            return Err(Corrupt::Invalid("a member appears twice"));
        }
    }
    Ok(())
}

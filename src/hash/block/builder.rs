//! Making a block of many fields at once. It is allocated once, and each row is copied into it whole.

use smallvec::SmallVec;

use super::dates::Summary;
use super::header::{Header, Rows};
use super::search::add_up;
use super::{Block, Bytes, DATED};
use crate::hash::Policy;
use crate::hash::record::{Draft, MAX_LEN, Record};
use crate::text::{Mark, Name};
use crate::time::Deadline;

const MOST: usize = Policy::DEFAULT.packed_max_fields;

/// Invariant: as that of a block, for the end of `records`. What they own leaks unless it is built.
pub struct Builder {
    len: usize,
    plain_bytes: usize,
    has_spills: bool,
    /// They are not yet marked as dated, so that a byte search finds them.
    marks: [u8; MOST],
    lengths: [u8; MOST],
    /// Each with the index of its field.
    deadlines: SmallVec<[(usize, Deadline); 16]>,
    /// Which marks there are, which spares most names the search.
    seen: [bool; 1 + Mark::BITS as usize],
    records: Vec<u8>,
    /// Where the latest record begins.
    start: usize,
}

impl Builder {
    #[inline]
    pub fn new() -> Self {
        Self {
            len: 0,
            plain_bytes: 0,
            has_spills: false,
            marks: [0; MOST],
            lengths: [0; MOST],
            deadlines: SmallVec::new(),
            seen: [false; _],
            records: Vec::new(),
            start: 0,
        }
    }

    /// Whether the block would be packed with any one field more.
    #[inline(always)]
    pub fn has_room(&self, policy: Policy) -> bool {
        let (len, plain_bytes) = (self.len + 1, self.plain_bytes + MAX_LEN);
        len <= policy.packed_max_fields
            && Block::size_for(len, len, plain_bytes) <= policy.packed_max_bytes
    }

    #[inline(always)]
    pub fn contains(&self, name: Name) -> bool {
        self.seen[usize::from(name.mark().get())] && self.search(name)
    }

    #[inline(never)]
    fn search(&self, name: Name) -> bool {
        memchr::memchr_iter(name.mark().get(), &self.marks[..self.len]).any(|index| {
            let end = self.records.len() - add_up(&self.lengths[..index]);
            let bytes = &self.records[end - usize::from(self.lengths[index])..end];
            // SAFETY: `push` wrote a record there, with this mark.
            unsafe { Record::from_parts(name.mark(), bytes) }
                .name()
                .is(name)
        })
    }

    /// The name must be a new one.
    #[inline(always)]
    pub fn push(&mut self, draft: Draft, deadline: Option<Deadline>) {
        let (index, mark, len) = (self.len, draft.mark().get(), draft.len());
        if self.start < len {
            self.grow();
        }
        (self.marks[index], self.lengths[index]) = (mark, len as u8);
        self.seen[usize::from(mark)] = true;
        if let Some(deadline) = deadline {
            self.deadlines.push((index, deadline));
        }
        (self.len, self.start) = (index + 1, self.start - len);
        self.plain_bytes += draft.plain_len();
        self.has_spills |= draft
            .write(&mut self.records[self.start..][..len])
            .has_spills();
    }

    #[cold]
    fn grow(&mut self) {
        let more = self.records.len().max(2 * (MAX_LEN + 1));
        let mut longer = vec![0; more + self.records.len()];
        longer[more..].copy_from_slice(&self.records);
        (self.records, self.start) = (longer, self.start + more);
    }

    /// Leaves the builder without fields.
    pub fn build(&mut self) -> Block {
        let dated = std::mem::take(&mut self.deadlines);
        let deadlines = || dated.iter().map(|&(_, deadline)| deadline);
        let summary = Summary::of(deadlines());
        let rows = Rows {
            count: std::mem::take(&mut self.len),
            dated: dated.len(),
            dating: summary.dating,
        };
        let records = &self.records[std::mem::replace(&mut self.start, self.records.len())..];
        let len = Bytes::snug_len(rows.end() + records.len());
        let plain_bytes = std::mem::take(&mut self.plain_bytes);
        let header = Header::default()
            .with_count(rows.count)
            .with_dating(rows.dating)
            .owning(self.has_spills, records.len() < plain_bytes)
            .with_plain_bytes(plain_bytes);
        let mut bytes = Bytes::new(header.0, len);
        let data = bytes.data_mut();
        data[rows.marks()].copy_from_slice(&self.marks[..rows.count]);
        data[rows.lengths()].copy_from_slice(&self.lengths[..rows.count]);
        data[len - records.len()..].copy_from_slice(records);
        summary.write_all(rows, data, deadlines());
        for &(index, _) in &dated {
            data[rows.marks()][index] |= DATED;
        }
        Block(bytes)
    }
}

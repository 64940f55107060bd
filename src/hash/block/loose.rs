//! Dealing the fields of some blocks out into others, without copying what they have spilled.

use super::dates::Summary;
use super::header::{Header, Rows};
use super::{Block, Bytes, DATED, Tally};
use crate::hash::record::Record;
use crate::text::{Mark, Text};
use crate::time::Deadline;

/// A field between two blocks. It owns its record, and what that owns leaks unless it is gathered.
pub struct Loose<'a> {
    /// For whoever sorts the fields.
    pub hash: u32,
    pub(super) deadline: Option<Deadline>,
    pub(super) record: Record<'a>,
}

impl Loose<'_> {
    #[inline(always)]
    pub fn name(&self) -> Text<'_> {
        self.record.name()
    }

    #[inline]
    pub fn mark(&self) -> Mark {
        self.record.mark()
    }

    pub fn tally(&self) -> Tally {
        Tally::of(self.record, self.record.plain_len(), self.deadline)
    }
}

impl Block {
    /// Takes `blocks` apart, and hands their fields to `regroup`.
    pub fn dissolve<R>(mut blocks: Vec<Self>, regroup: impl FnOnce(Vec<Loose>) -> R) -> R {
        // From here on the blocks are only bytes, and release nothing when they are dropped.
        for block in &mut blocks {
            block.set_header(block.header().owning_nothing());
        }
        let mut fields = Vec::with_capacity(blocks.iter().map(Self::len).sum());
        for block in &blocks {
            let parts = block.deadlines().zip(block.records());
            fields.extend(parts.map(|(deadline, record)| Loose {
                hash: 0,
                deadline,
                record,
            }));
        }
        regroup(fields)
    }

    /// The fields' names must differ.
    pub fn gather(fields: Vec<Loose>) -> Self {
        let deadlines = || fields.iter().filter_map(|field| field.deadline);
        let records = || fields.iter().map(|field| field.record);
        let summary = Summary::of(deadlines());
        let rows = Rows {
            count: fields.len(),
            dated: deadlines().count(),
            dating: summary.dating,
        };
        let record_bytes: usize = records().map(|record| record.as_bytes().len()).sum();
        let plain_bytes = records().map(Record::plain_len).sum();
        let header = Header::default()
            .with_count(rows.count)
            .with_dating(rows.dating)
            .owning(
                records().any(Record::has_spills),
                record_bytes < plain_bytes,
            )
            .with_plain_bytes(plain_bytes);
        let mut bytes = Bytes::new(header.0, Bytes::snug_len(rows.end() + record_bytes));
        let data = bytes.data_mut();
        summary.write_all(rows, data, deadlines());
        let mut end = data.len();
        for (index, field) in fields.iter().enumerate() {
            let record = field.record.as_bytes();
            data[rows.marks().start + index] =
                field.record.mark().get() | field.deadline.map_or(0, |_| DATED);
            data[rows.lengths().start + index] = record.len() as u8;
            end -= record.len();
            data[end..][..record.len()].copy_from_slice(record);
        }
        Self(bytes)
    }
}

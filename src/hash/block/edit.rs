//! Adding, changing and removing one field, after which the block is as snug as before.

use std::cell::RefCell;

use super::{Block, Bytes, Found, Place, Tally};
use crate::hash::Field;
use crate::hash::record::Draft;
use crate::text::{Dictionary, Name, Text};
use crate::time::{Deadline, Ttl};

impl Block {
    /// Adds or replaces a field. Returns what it takes up, and what the one that it replaced did. Bytes
    /// that stay as they were may be left out of both.
    #[inline(always)]
    pub fn set(
        &mut self,
        name: Name,
        value: Text,
        deadline: Option<Deadline>,
        names: Option<&RefCell<Dictionary>>,
    ) -> (Tally, Option<Tally>) {
        let Some(Found { place, .. }) = self.find(name) else {
            return (
                self.add_field(Draft::new(name, value, names), deadline),
                None,
            );
        };
        let old = self.deadline(place.index);
        let was_quick = self.try_redate(place.index, old, deadline);
        if !was_quick {
            self.set_deadline_at(place.index, deadline);
        }
        let (mut new, mut replaced) = Default::default();
        if !self.record_mut(place).try_overwrite(value) {
            [replaced, new] = self.replace(place, name, value);
        }
        if !was_quick {
            self.trim(self.record_bytes());
        }
        (
            Tally { deadline, ..new },
            Some(Tally {
                deadline: old,
                ..replaced
            }),
        )
    }

    /// As [`super::Hash::put_name`]. Returns the new deadline with the bytes that were added, and what it had.
    #[inline(always)]
    pub fn put_name(
        &mut self,
        name: Name,
        date: impl FnOnce(Ttl) -> Option<Deadline>,
    ) -> (Tally, Ttl) {
        let Some(index) = self.find(name).map(|found| found.place.index) else {
            let draft = Draft::of_name(name);
            return (self.add(draft, date(Ttl::Missing)), Ttl::Missing);
        };
        let old = self.deadline(index);
        let deadline = date(Ttl::of(old));
        self.redate(index, old, deadline);
        (
            Tally {
                deadline,
                ..Tally::default()
            },
            Ttl::of(old),
        )
    }

    /// For a field whose value has spilled. Returns what it took up, and what it does now.
    pub fn swap_spilled_value(&mut self, name: Name, value: Box<[u8]>) -> [Tally; 2] {
        let place = self.find(name).expect("the field is there").place;
        let old = self.tally(place, None);
        self.record_mut(place).swap_spilled_value(value);
        [old, self.tally(place, None)]
    }

    /// Changes a field's deadline and returns what it had.
    #[inline]
    pub fn set_deadline(&mut self, name: Name, deadline: Option<Deadline>) -> Ttl {
        let Some(index) = self.find(name).map(|found| found.place.index) else {
            return Ttl::Missing;
        };
        let old = self.deadline(index);
        self.redate(index, old, deadline);
        Ttl::of(old)
    }

    #[inline(always)]
    fn redate(&mut self, index: usize, old: Option<Deadline>, new: Option<Deadline>) {
        if !self.try_redate(index, old, new) {
            self.set_deadline_at(index, new);
            self.trim(self.record_bytes());
        }
    }

    /// Removes the field that `choose` finds in this block, after showing it to `visit`.
    #[inline]
    pub fn remove(
        &mut self,
        choose: impl FnOnce(&Self) -> Option<Found>,
        visit: impl FnOnce(Field),
    ) -> Option<Tally> {
        let found = choose(self)?;
        assert!(std::ptr::eq(found.block, self));
        let place = found.place;
        visit(found.field());
        let deadline = self.set_deadline_at(place.index, None);
        let tally = self.tally(place, deadline);
        // SAFETY: the place goes next.
        unsafe { self.record(place).release() };
        let record_bytes = self.resize_place(place, 0);

        let (rows, data) = (self.rows(), self.0.data_mut());
        let mark_at = rows.marks().start + place.index;
        let length_at = rows.lengths().start + place.index;
        data.copy_within(mark_at + 1..length_at, mark_at);
        data.copy_within(length_at + 1..rows.end(), length_at - 1);
        let header = self.header().with_count(rows.count - 1);
        self.set_header(header.with_plain_bytes(header.plain_bytes() - tally.plain_bytes));
        self.trim(record_bytes);
        Some(tally)
    }

    /// Kept apart from the path that overwrites a field.
    #[inline(never)]
    fn add_field(&mut self, draft: Draft, deadline: Option<Deadline>) -> Tally {
        self.add(draft, deadline)
    }

    #[inline(always)]
    fn add(&mut self, draft: Draft, deadline: Option<Deadline>) -> Tally {
        let (rows, before, len) = (self.rows(), self.record_bytes(), draft.len());
        self.reserve(
            before,
            2 + len + deadline.map_or(0, |_| rows.least_for_a_deadline()),
        );
        let (mark, index, data) = (draft.mark(), rows.count, self.0.data_mut());
        if !rows.deadlines().is_empty() {
            data.copy_within(rows.deadlines(), rows.deadlines().start + 2);
        }
        data.copy_within(rows.lengths(), rows.lengths().start + 1);
        data[rows.marks().end] = mark.get();
        data[rows.lengths().end + 1] = len as u8;
        self.set_header(self.header().with_count(index + 1));
        let place = Place {
            mark,
            index,
            before,
            len,
        };
        let tally = self.write(place, 0, draft, deadline);
        if deadline.is_some() {
            self.set_deadline_at(index, deadline);
        }
        tally
    }

    /// `place` is where `name` was found. Returns what the old record took up, and what the new one does.
    #[inline(always)]
    fn replace(&mut self, place: Place, name: Name, value: Text) -> [Tally; 2] {
        let old = self.tally(place, None);
        // SAFETY: the bytes are written afresh next, and the arguments cannot borrow from them.
        let draft = unsafe { Draft::succeeding(self.record(place), name, value) };
        let len = draft.len();
        let record_bytes = (len != place.len).then(|| self.resize_place(place, len));
        let new = self.write(Place { len, ..place }, old.plain_bytes, draft, None);
        record_bytes.inspect(|&bytes| self.trim(bytes));
        [old, new]
    }

    /// Fills a place that holds no record, but is still counted as `plain_len` bytes.
    #[inline(always)]
    fn write(
        &mut self,
        place: Place,
        plain_len: usize,
        draft: Draft,
        deadline: Option<Deadline>,
    ) -> Tally {
        let (header, new_plain_len, data) = (self.header(), draft.plain_len(), self.0.data_mut());
        let range = place.range(data.len());
        let record = draft.write(&mut data[range]);
        let tally = Tally::of(record, new_plain_len, deadline);
        let header = header
            .owning(record.has_spills(), place.len < new_plain_len)
            .with_plain_bytes(header.plain_bytes() + new_plain_len - plain_len);
        self.set_header(header);
        tally
    }

    /// Gives a released record's place another length. Returns the bytes of all records.
    #[inline]
    fn resize_place(&mut self, place: Place, len: usize) -> usize {
        let old = self.record_bytes();
        self.reserve(old, len.saturating_sub(place.len));
        let (rows, data, new) = (self.rows(), self.0.data_mut(), old + len - place.len);
        let end = data.len();
        data.copy_within(end - old..place.range(end).start, end - new);
        data[rows.lengths().start + place.index] = len as u8;
        new
    }

    #[inline]
    pub(super) fn reserve(&mut self, record_bytes: usize, more: usize) {
        let len = self.rows().end() + record_bytes + more;
        if len > self.0.data().len() {
            self.0.resize_before(record_bytes, Bytes::snug_len(len));
        }
    }

    #[inline]
    pub(super) fn trim(&mut self, record_bytes: usize) {
        let len = Bytes::snug_len(self.rows().end() + record_bytes);
        if len < self.0.data().len() {
            self.0.resize_before(record_bytes, len);
        }
    }
}

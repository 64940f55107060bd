//! Hashes of equal size, and the work that fills, reads and empties them.
//!
//! Fields are numbered through all the hashes. A field's number gives its key, its name, its value
//! and its deadline.

use anyhow::Result;

use super::fields::{Contents, Deadlines, Expiry, Place, Record, now_ms};
use crate::lab::Fleet;
use crate::random::{Shuffle, rng};
use crate::row::grouped;
use crate::script::{Script, Work};
use crate::side::Figures;

/// Seeds of the random streams.
const READS: u64 = 11;
const WRITES: u64 = 12;
const NEW_VALUES: u64 = 13;
const REMOVALS: u64 = 14;

#[derive(Clone, Copy)]
pub struct Hashes {
    /// Fields in all hashes together.
    pub fields: u64,
    pub per_hash: u64,
    pub contents: Contents,
    /// The Unix time in milliseconds that deadlines count from.
    epoch: i64,
}

impl Hashes {
    /// Hashes of [`Contents::TEXT`].
    pub fn new(fields: u64, per_hash: u64) -> Self {
        Self {
            fields,
            per_hash: per_hash.min(fields),
            contents: Contents::TEXT,
            epoch: now_ms() as i64,
        }
    }

    pub fn one(fields: u64) -> Self {
        Self::new(fields, fields)
    }

    pub fn holding(self, contents: Contents) -> Self {
        Self { contents, ..self }
    }

    pub fn with_deadlines(self, deadlines: Deadlines) -> Self {
        self.holding(self.contents.with_deadlines(deadlines))
    }

    pub fn keys(self) -> u64 {
        self.fields / self.per_hash
    }

    /// For example "5,000 hashes of 100".
    pub fn describe(self) -> String {
        let per_hash = grouped(self.per_hash);
        match self.keys() {
            1 => format!("one hash of {per_hash}"),
            keys => format!("{} hashes of {per_hash}", grouped(keys)),
        }
    }

    pub fn place(self, field: u64) -> Place {
        Place {
            hash: field / self.per_hash,
            slot: field % self.per_hash,
            number: field,
        }
    }

    pub fn key(self, field: u64) -> String {
        self.contents.key(self.place(field).hash)
    }

    pub fn record(self, hash: u64) -> Record {
        let places = (0..self.per_hash).map(|slot| self.place(hash * self.per_hash + slot));
        let field = |place| (self.contents.name(place), self.contents.value(place));
        Record {
            key: self.contents.key(hash),
            fields: places.map(field).collect(),
        }
    }

    pub fn deadline(self, field: u64) -> Option<Expiry> {
        self.contents.deadlines.at(self.place(field), self.epoch)
    }

    /// Fills the hashes on every server, and returns the memory that they take, a field.
    ///
    /// Reading each field back checks it, and lets a table that rehashes on access finish.
    pub fn memory(self, fleet: &Fleet) -> Result<Figures> {
        let growth = fleet.memory_growth(|| {
            fleet.load(self.fields, &self.fill())?;
            fleet.load(self.fields, &self.read_each())
        })?;
        Ok(growth.per(self.fields))
    }

    /// Adds each field, in order.
    pub fn fill(self) -> impl Work {
        move |script: &mut Script, field| self.contents.add(script, self.place(field), self.epoch)
    }

    /// Reads each field once, in random order.
    pub fn read_each(self) -> impl Work {
        let order = Shuffle::below(self.fields, READS);
        move |script: &mut Script, index| self.contents.get(script, self.place(order.at(index)))
    }

    /// Deletes each field, in random order.
    pub fn remove_each(self) -> impl Work {
        let order = Shuffle::below(self.fields, REMOVALS);
        move |script: &mut Script, index| self.contents.delete(script, self.place(order.at(index)))
    }

    /// Reads random fields, without end. They must still have their first values.
    pub fn random_reads(self) -> impl Work {
        move |script: &mut Script, index| {
            let field = rng(READS, index).u64(..self.fields);
            self.contents.get(script, self.place(field));
        }
    }

    /// Gives random fields a new value and a new deadline one to two hours away, without end.
    pub fn random_writes(self) -> impl Work {
        move |script: &mut Script, index| {
            let mut rng = rng(WRITES, index);
            let (place, seconds) = (self.place(rng.u64(..self.fields)), rng.i64(3600..7200));
            let value = self.contents.values.at(NEW_VALUES, index, place.slot);
            self.contents.set(script, place, &value, ("EX", seconds));
        }
    }
}

//! The hashes that jobs work on, and the commands that fill, read and empty them.
//!
//! Fields are numbered through all the hashes of a data set. A field's number gives its key, its
//! name of 12 bytes, its value and its deadline.

use std::time::{SystemTime, UNIX_EPOCH};

use anyhow::Result;

use crate::lab::Fleet;
use crate::random::{Shuffle, rng};
use crate::row::grouped;
use crate::script::Arg::{Int, Text};
use crate::script::{Reply, Script, Work};
use crate::side::Figures;

const HOUR_MS: i64 = 3_600_000;

/// Seeds of the random streams.
const DEADLINES: u64 = 1;
const VALUES: u64 = 2;
const READS: u64 = 3;
const WRITES: u64 = 4;
const REMOVALS: u64 = 5;
const NAMES: u64 = 6;

/// The wall clock that servers judge deadlines by, in Unix milliseconds.
pub fn now_ms() -> f64 {
    let now = SystemTime::now().duration_since(UNIX_EPOCH);
    now.expect("the clock is past 1970").as_secs_f64() * 1e3
}

#[derive(Clone, Copy)]
pub enum Deadlines {
    None,
    /// At random, one to two hours away.
    Far,
    /// An hour away for the first field, and so many milliseconds later for each next one.
    Stepped(i64),
    /// At random in the `span` milliseconds from the Unix time `first`.
    Window {
        first: i64,
        span: i64,
    },
    /// So many milliseconds after the write.
    After(i64),
}

#[derive(Clone, Copy)]
pub struct Hashes {
    /// Fields in all hashes together.
    pub fields: u64,
    pub per_hash: u64,
    pub value_bytes: usize,
    pub deadlines: Deadlines,
    /// What the keys start with.
    pub prefix: &'static str,
    /// The Unix time in milliseconds that far deadlines count from, the same for every side.
    epoch: i64,
}

impl Hashes {
    /// Values of 16 bytes, each with its own deadline one to two hours away.
    pub fn new(fields: u64, per_hash: u64) -> Self {
        Self {
            fields,
            per_hash: per_hash.min(fields),
            value_bytes: 16,
            deadlines: Deadlines::Far,
            prefix: "hash",
            epoch: now_ms() as i64,
        }
    }

    pub fn one(fields: u64) -> Self {
        Self::new(fields, fields)
    }

    pub fn with_deadlines(self, deadlines: Deadlines) -> Self {
        Self { deadlines, ..self }
    }

    pub fn with_values_of(self, value_bytes: usize) -> Self {
        Self {
            value_bytes,
            ..self
        }
    }

    pub fn with_prefix(self, prefix: &'static str) -> Self {
        Self { prefix, ..self }
    }

    /// For example "5,000 hashes of 100".
    pub fn describe(self) -> String {
        let per_hash = grouped(self.per_hash);
        match self.fields / self.per_hash {
            1 => format!("one hash of {per_hash}"),
            hashes => format!("{} hashes of {per_hash}", grouped(hashes)),
        }
    }

    pub fn key(self, field: u64) -> String {
        format!("{}:{}", self.prefix, field / self.per_hash)
    }

    /// The option of HSETEX that gives `field` its deadline.
    pub fn deadline(self, field: u64) -> Option<(&'static str, i64)> {
        let within = |first, span| ("PXAT", first + rng(DEADLINES, field).i64(0..span));
        match self.deadlines {
            Deadlines::None => None,
            Deadlines::Far => Some(within(self.epoch + HOUR_MS, HOUR_MS)),
            Deadlines::Stepped(step) => Some(("PXAT", self.epoch + HOUR_MS + step * field as i64)),
            Deadlines::Window { first, span } => Some(within(first, span)),
            Deadlines::After(ms) => Some(("PX", ms)),
        }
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
        move |script: &mut Script, field| self.set(script, field, field, self.deadline(field))
    }

    /// Reads each field once, in random order.
    pub fn read_each(self) -> impl Work {
        let order = Shuffle::below(self.fields, READS);
        move |script: &mut Script, index| self.get(script, order.at(index))
    }

    /// Deletes each field, in random order.
    pub fn remove_each(self) -> impl Work {
        let order = Shuffle::below(self.fields, REMOVALS);
        move |script: &mut Script, index| {
            let field = order.at(index);
            let args = [Text(&self.key(field)), Text(&name(field))];
            script.push("HDEL", &args, Reply::Int(1));
        }
    }

    /// Reads random fields, without end. They must still have their first values.
    pub fn random_reads(self) -> impl Work {
        move |script: &mut Script, index| self.get(script, rng(READS, index).u64(..self.fields))
    }

    /// Gives random fields a new value and a new deadline one to two hours away, without end.
    pub fn random_writes(self) -> impl Work {
        move |script: &mut Script, index| {
            let mut rng = rng(WRITES, index);
            let (field, seconds) = (rng.u64(..self.fields), rng.i64(3600..7200));
            self.set(script, field, self.fields + index, Some(("EX", seconds)));
        }
    }

    fn get(self, script: &mut Script, field: u64) {
        let args = [Text(&self.key(field)), Text(&name(field))];
        script.push("HGET", &args, Reply::Text(&self.value(field)));
    }

    fn set(self, script: &mut Script, field: u64, value: u64, deadline: Option<(&str, i64)>) {
        let texts = [self.key(field), name(field), self.value(value)];
        let [key, name, value] = texts.each_ref().map(|text| Text(text));
        match deadline {
            Some((option, time)) => {
                let args = [
                    key,
                    Text(option),
                    Int(time),
                    Text("FIELDS"),
                    Int(1),
                    name,
                    value,
                ];
                script.push("HSETEX", &args, Reply::Int(1));
            }
            None => script.push("HSET", &[key, name, value], Reply::Int(1)),
        }
    }

    /// Random letters, which no server can store as a number or compress by much.
    fn value(self, number: u64) -> String {
        let mut rng = rng(VALUES, number);
        (0..self.value_bytes).map(|_| rng.alphabetic()).collect()
    }
}

/// Twelve letters that look random, as tokens do: counted names would flatter a compressed file.
fn name(field: u64) -> String {
    const LETTERS: &[u8; 32] = b"abcdefghijklmnopqrstuvwxyzABCDEF";
    let bits = Shuffle::below(1 << 60, NAMES).at(field);
    let letter = |place| char::from(LETTERS[(bits >> (5 * place)) as usize % 32]);
    (0..12).map(letter).collect()
}

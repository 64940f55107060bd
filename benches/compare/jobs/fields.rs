//! What the fields of a data set hold, and the commands that write, read and delete one.

use std::time::{SystemTime, UNIX_EPOCH};

use super::spelling::Spelling;
use crate::random::rng;
use crate::script::Arg::{Int, Text};
use crate::script::{Reply, Script};

pub const HOUR_MS: i64 = 3_600_000;
const YEAR_MS: i64 = 365 * 24 * HOUR_MS;

/// Seeds of the random streams.
const KEYS: u64 = 1;
const NAMES: u64 = 2;
const VALUES: u64 = 3;
const DEADLINES: u64 = 4;

/// The wall clock that servers judge deadlines by, in Unix milliseconds.
pub fn now_ms() -> f64 {
    let now = SystemTime::now().duration_since(UNIX_EPOCH);
    now.expect("the clock is past 1970").as_secs_f64() * 1e3
}

/// Where a field lies in its data set.
#[derive(Clone, Copy)]
pub struct Place {
    pub hash: u64,
    /// Counts the fields of its hash.
    pub slot: u64,
    /// Counts the fields of all hashes.
    pub number: u64,
}

/// A whole hash.
pub struct Record {
    pub key: String,
    pub fields: Fields,
}

/// Names and their values.
pub type Fields = Vec<(String, String)>;

/// An option of HSETEX, and its time.
pub type Expiry = (&'static str, i64);

#[derive(Clone, Copy)]
pub enum Deadlines {
    None,
    /// At random, one to two hours away.
    Far,
    /// As `Far`, for one field in so many, at random.
    OneIn(u64),
    /// As `Far`, but the same for all fields of a hash.
    Shared,
    /// At random, within so many years.
    Years(i64),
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

impl Deadlines {
    /// `epoch` is the Unix time in milliseconds to count from, the same for every side.
    pub fn at(self, place: Place, epoch: i64) -> Option<Expiry> {
        let draw = match self {
            Self::Shared => place.hash,
            _ => place.number,
        };
        let (mut rng, far) = (rng(DEADLINES, draw), epoch + HOUR_MS);
        let time = match self {
            Self::None => return None,
            Self::After(ms) => return Some(("PX", ms)),
            Self::OneIn(fields) if rng.u64(..fields) > 0 => return None,
            Self::Far | Self::OneIn(_) | Self::Shared => far + rng.i64(0..HOUR_MS),
            Self::Years(years) => far + rng.i64(0..years * YEAR_MS),
            Self::Stepped(step) => far + step * place.number as i64,
            Self::Window { first, span } => first + rng.i64(0..span),
        };
        Some(("PXAT", time))
    }
}

#[derive(Clone, Copy)]
pub struct Contents {
    pub keys: Spelling,
    pub names: Spelling,
    pub values: Spelling,
    pub deadlines: Deadlines,
}

impl Contents {
    /// Names of 12 letters and values of 16.
    pub const TEXT: Self = Self::of(Spelling::Token, Spelling::Letters(16, 16));

    /// Ids below 10^9, and counts below 100.
    pub const COUNTS: Self = Self::of(Spelling::Id(0, 999_999_999), Spelling::Number(0, 99));

    /// Keys like `user:0001234`, and for each field its own deadline one to two hours away.
    pub const fn of(names: Spelling, values: Spelling) -> Self {
        Self {
            keys: Spelling::Padded("user:"),
            names,
            values,
            deadlines: Deadlines::Far,
        }
    }

    pub const fn with_keys(self, keys: Spelling) -> Self {
        Self { keys, ..self }
    }

    pub const fn with_values(self, values: Spelling) -> Self {
        Self { values, ..self }
    }

    pub const fn with_deadlines(self, deadlines: Deadlines) -> Self {
        Self { deadlines, ..self }
    }

    pub fn key(self, hash: u64) -> String {
        self.keys.at(KEYS, hash, hash)
    }

    pub fn name(self, place: Place) -> String {
        self.names.at(NAMES, place.number, place.slot)
    }

    pub fn value(self, place: Place) -> String {
        self.values.at(VALUES, place.number, place.slot)
    }

    /// Adds a field that is not yet there. `epoch` is as for [`Deadlines::at`].
    pub fn add(self, script: &mut Script, place: Place, epoch: i64) {
        let value = self.value(place);
        match self.deadlines.at(place, epoch) {
            Some(expiry) => self.set(script, place, &value, expiry),
            None => {
                let (key, name) = (self.key(place.hash), self.name(place));
                script.push(
                    "HSET",
                    &[Text(&key), Text(&name), Text(&value)],
                    Reply::Int(1),
                );
            }
        }
    }

    pub fn set(self, script: &mut Script, place: Place, value: &str, (option, time): Expiry) {
        let (key, name) = (self.key(place.hash), self.name(place));
        let args = [
            Text(&key),
            Text(option),
            Int(time),
            Text("FIELDS"),
            Int(1),
            Text(&name),
            Text(value),
        ];
        script.push("HSETEX", &args, Reply::Int(1));
    }

    /// Reads a field that still has its first value.
    pub fn get(self, script: &mut Script, place: Place) {
        let args = [Text(&self.key(place.hash)), Text(&self.name(place))];
        script.push("HGET", &args, Reply::Text(&self.value(place)));
    }

    pub fn delete(self, script: &mut Script, place: Place) {
        let args = [Text(&self.key(place.hash)), Text(&self.name(place))];
        script.push("HDEL", &args, Reply::Int(1));
    }
}

//! Ordinary records, as an application that knows nothing of ebb keeps them: ebb's commands are
//! bare, and routed.

mod converting;
mod cpu;
mod instructions;
mod kinds;
mod learning;
mod memory;
mod rss;
mod sets;

use std::ops::Range;

use anyhow::Result;
use fastrand::Rng;

use super::Job;
use super::fields::{Fields, HOUR_MS, Record};
use super::routing::{route, spelt};
use super::spelling::Spelling;
use crate::lab::{Fleet, Lab};
use crate::random::rng;
use crate::script::Arg::{Int, Text};
use crate::script::{Reply, Script, Work};
use crate::server::Server;
use crate::side::Side;

/// Keys written before anything is measured: several times what ebb needs to learn from. The
/// table of keys then has room for those that are made under callgrind.
const WARM_UP: u64 = 10_000;

/// Seeds of the random streams.
const KEYS: u64 = 71;
const FIELDS: u64 = 72;
const LIVES: u64 = 73;

pub fn jobs() -> Vec<Job> {
    let families = [
        memory::jobs(),
        vec![rss::job(), cpu::job()],
        instructions::jobs(),
        vec![learning::job()],
        sets::jobs(),
        converting::jobs(),
    ];
    families.into_iter().flatten().collect()
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Settings {
    Defaults,
    /// What each server offers for saving memory on records. Valkey has nothing.
    Best,
}

impl Settings {
    const ALL: [Self; 2] = [Self::Defaults, Self::Best];

    fn title(self) -> &'static str {
        match self {
            Self::Defaults => "defaults",
            Self::Best => "best settings",
        }
    }

    /// A lab of the sides that have these settings.
    fn lab(self, lab: &Lab) -> Lab {
        lab.keeping(|side| self == Self::Defaults || side != Side::Valkey)
    }

    fn fleet(self, lab: &Lab) -> Result<Fleet> {
        let fleet = self.lab(lab).fleet()?;
        self.apply(&fleet).map(|()| fleet)
    }

    fn apply(self, fleet: &Fleet) -> Result<()> {
        if self == Self::Best {
            fleet.configure(Side::Ebb, "ebb.compress-values", "yes")?;
            fleet.configure(Side::Redis, "hash-min-template-entries", "1")?;
        }
        route(fleet, "*")
    }
}

/// An endless, numbered series of records.
#[derive(Clone, Copy)]
struct Kind {
    /// The end of its job's name.
    name: &'static str,
    title: &'static str,
    keys: Spelling,
    fields: fn(&mut Rng) -> Fields,
    /// Whether each field has a deadline of its own, one to two hours away.
    dated: bool,
}

impl Kind {
    fn record(self, number: u64) -> Record {
        Record {
            key: self.keys.at(KEYS, number, number),
            fields: (self.fields)(&mut rng(FIELDS, number)),
        }
    }

    /// Makes the records from `first` on, each with one HSET, which any deadlines follow.
    fn writes(self, first: u64) -> impl Work {
        spelt("", move |script: &mut Script, index| {
            let Record { key, fields } = self.record(first + index);
            add(script, &key, &fields);
            let mut rng = rng(LIVES, first + index);
            for (name, _) in fields.iter().filter(|_| self.dated) {
                let life = Int(HOUR_MS + rng.i64(0..HOUR_MS));
                let args = [Text(&key), life, Text("FIELDS"), Int(1), Text(name)];
                script.push("HPEXPIRE", &args, Reply::Ones(1));
            }
        })
    }

    /// Reads every field of the records from `first` on.
    fn reads(self, first: u64) -> impl Work {
        spelt("", move |script: &mut Script, index| {
            let Record { key, fields } = self.record(first + index);
            let (names, values): (Vec<_>, Vec<_>) = fields.into_iter().unzip();
            let args: Vec<_> = [&key]
                .into_iter()
                .chain(&names)
                .map(|it| Text(it))
                .collect();
            script.push("HMGET", &args, Reply::Texts(&values));
        })
    }

    /// Makes the records `range`. Reading them back checks them, and lets a table that rehashes
    /// on access finish.
    fn load(self, fleet: &Fleet, range: Range<u64>) -> Result<()> {
        let count = range.end - range.start;
        fleet.load(count, &self.writes(range.start))?;
        fleet.load(count, &self.reads(range.start))
    }

    /// Makes the first records, waits until the servers are at rest, and returns how many it made.
    fn warm_up(self, lab: &Lab, fleet: &Fleet) -> Result<u64> {
        let count = lab.size(WARM_UP);
        self.load(fleet, 0..count)?;
        fleet.together(Server::memory_at_rest).map(|_| count)
    }
}

/// One HSET of fields that are not yet there.
fn add(script: &mut Script, key: &str, fields: &[(String, String)]) {
    let mut args = vec![Text(key)];
    args.extend(
        fields
            .iter()
            .flat_map(|(name, value)| [Text(name), Text(value)]),
    );
    script.push("HSET", &args, Reply::Int(fields.len() as u64));
}

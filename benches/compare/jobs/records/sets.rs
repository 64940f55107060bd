//! Sets of text, routed: their memory, and the instructions of their commands.

use std::collections::HashSet;

use anyhow::Result;
use fastrand::Rng;

use super::kinds::{email, handle};
use crate::jobs::fields::{HOUR_MS, now_ms};
use crate::jobs::instructions::{self, under_callgrind};
use crate::jobs::routing::spelt;
use crate::jobs::set_deadlines::{self, key};
use crate::jobs::spelling::Spelling::{Ipv4, Uuid};
use crate::jobs::{Job, hash_memory};
use crate::lab::{Fleet, Lab};
use crate::random::rng;
use crate::report::Section;
use crate::row::{Row, Unit, grouped};
use crate::script::Arg::Text;
use crate::script::{Reply, Script, Work};
use crate::side::Side;

type Draw = fn(&mut Rng) -> String;

const UUID: Draw = |rng| Uuid("").draw(rng);
const KINDS: [(&str, Draw); 4] = [
    ("uuid", UUID),
    ("ipv4", |rng| Ipv4.draw(rng)),
    ("username", handle),
    ("email", email),
];
const LARGE: u64 = 200_000;
const SIZES: [(u64, u64); 4] = [(1, 10), (10, 128), (129, 1000), (LARGE, LARGE)];

/// Seeds of the random streams.
const MEMBERS: u64 = 81;
const PICKS: u64 = 82;

pub fn jobs() -> Vec<Job> {
    let of_kind = |(name, draw)| {
        Job::new(
            format!("set/text/memory/{name}"),
            Section::TextSets,
            move |lab| {
                let rows =
                    SIZES.map(|size| memory(lab, name, &Sets::new(lab, draw, size, 120_000)));
                rows.into_iter().collect::<Result<Vec<_>>>()
            },
        )
    };
    let others = [
        Job::new("set/text/memory/dated", Section::TextSets, dated),
        Job::new("set/text/instructions", Section::TextSets, |lab| {
            under_callgrind(lab, costs)
        }),
    ];
    KINDS.map(of_kind).into_iter().chain(others).collect()
}

/// Each member with the number of its set.
struct Sets {
    title: String,
    members: Vec<(u64, String)>,
}

impl Sets {
    /// About `total` members in all, or one set.
    fn new(lab: &Lab, draw: Draw, (least, most): (u64, u64), total: u64) -> Self {
        let ([least, most], mut members) = ([least, most].map(|it| lab.hash_size(it)), Vec::new());
        for set in 0..hash_memory::keys(lab.size(total), least.midpoint(most)) {
            let (mut rng, mut seen) = (rng(MEMBERS, set), HashSet::new());
            let len = rng.u64(least..=most) as usize;
            let drawn = std::iter::repeat_with(|| draw(&mut rng));
            members.extend(
                drawn
                    .filter(|it| seen.insert(it.clone()))
                    .take(len)
                    .map(|it| (set, it)),
            );
        }
        let title = match least == most {
            true => grouped(most),
            false => format!("{least} to {}", grouped(most)),
        };
        Self { title, members }
    }

    fn len(&self) -> u64 {
        self.members.len() as u64
    }

    /// A bare command on each member that `pick` names.
    fn work(&self, name: &'static str, reply: u64, pick: impl Fn(u64) -> u64 + Sync) -> impl Work {
        spelt("", move |script: &mut Script, index| {
            let (set, member) = &self.members[pick(index) as usize];
            script.push(name, &[Text(&key(*set)), Text(member)], Reply::Int(reply));
        })
    }

    /// Reading them back checks them, and lets a table that rehashes on access finish.
    fn load(&self, fleet: &Fleet) -> Result<()> {
        fleet.load(self.len(), &self.work("SADD", 1, |index| index))?;
        fleet.load(self.len(), &self.work("SISMEMBER", 1, |index| index))
    }
}

fn route(fleet: &Fleet, patterns: &str) -> Result<()> {
    fleet.configure(Side::Ebb, "ebb.route-sets", patterns)
}

fn memory(lab: &Lab, name: &str, sets: &Sets) -> Result<Row> {
    let fleet = lab.fleet()?;
    route(&fleet, "*")?;
    let growth = fleet.memory_growth(|| sets.load(&fleet))?;
    let work = format!("{name}, {} to a set", sets.title);
    Ok(Row::new(work, Unit::Bytes, growth.per(sets.len())))
}

fn dated(lab: &Lab) -> Result<Vec<Row>> {
    let (fleet, sets) = (lab.fleet()?, Sets::new(lab, UUID, (LARGE, LARGE), LARGE));
    route(&fleet, "*")?;
    let now = now_ms() as i64;
    let add = |script: &mut Script, index: u64| {
        let (set, member) = &sets.members[index as usize];
        let later = HOUR_MS + rng(PICKS, index).i64(0..HOUR_MS);
        set_deadlines::put(script, (*set, Text(member)), "PXAT", [now, later], true);
    };
    let growth = fleet.memory_growth(|| fleet.load(sets.len(), &add))?;
    let work = format!(
        "uuid, {} with deadlines; the peers in a sorted set",
        sets.title
    );
    Ok(vec![Row::new(work, Unit::Bytes, growth.per(sets.len()))])
}

fn costs(lab: &Lab, fleet: &Fleet) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    let routed = SIZES.map(|size| ("routed", "session:* *:limit user:*", size));
    for (way, patterns, (least, most)) in
        routed
            .into_iter()
            .chain([("not routed", "session:* *:limit users:*", SIZES[1])])
    {
        for (name, draw) in [KINDS[0], KINDS[2]] {
            fleet.together(|server| server.control()?.run(&["FLUSHALL"]))?;
            route(fleet, patterns)?;
            let total = 4 * instructions::COMMANDS;
            let sets = Sets::new(lab, draw, (least.min(total), most.min(total)), total);
            let title = |command| {
                format!(
                    "Instructions, {command} of a {name}, {} to a set, {way}",
                    sets.title
                )
            };
            // The members that are counted lie evenly among all. Each is added back to a set that has most of its own.
            let count = lab.size(instructions::COMMANDS);
            let spread = |index| index * sets.len() / count;
            sets.load(fleet)?;
            let lookups = sets.work("SISMEMBER", 1, spread);
            rows.push(instructions::row(lab, fleet, title("SISMEMBER"), &lookups)?);
            fleet.load(count, &sets.work("SREM", 1, spread))?;
            rows.push(instructions::row(
                lab,
                fleet,
                title("SADD"),
                &sets.work("SADD", 1, spread),
            )?);
        }
    }
    Ok(rows)
}

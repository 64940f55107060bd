//! Sets of text, routed: their memory, and the instructions of their commands.

use std::collections::HashSet;

use anyhow::Result;
use fastrand::Rng;

use super::kinds::{email, handle};
use crate::callgrind::instructions_per_command;
use crate::jobs::fields::{HOUR_MS, now_ms};
use crate::jobs::instructions::under_callgrind;
use crate::jobs::routing::spelt;
use crate::jobs::set_deadlines::{self, key};
use crate::jobs::spelling::Spelling::{Ipv4, Letters, Uuid};
use crate::jobs::{Job, hash_memory};
use crate::lab::{Fleet, Lab};
use crate::random::rng;
use crate::report::Section;
use crate::row::{Row, Unit, grouped};
use crate::script::Arg::Text;
use crate::script::{PIPELINE, Reply, Script, Work};
use crate::side::Side;

type Draw = fn(&mut Rng) -> String;

const UUID: Draw = |rng| Uuid("").draw(rng);
const KINDS: [(&str, Draw); 5] = [
    ("uuid", UUID),
    ("ipv4", |rng| Ipv4.draw(rng)),
    ("username", handle),
    ("email", email),
    ("tag", |rng| Letters(4, 7).draw(rng)),
];
const LARGE: u64 = 200_000;
const SIZES: [(u64, u64); 4] = [(1, 10), (10, 128), (129, 1000), (LARGE, LARGE)];

/// Seeds of the random streams.
const MEMBERS: u64 = 81;
const DEADLINES: u64 = 82;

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

    /// A bare command on each member in turn, which must reply 1.
    fn work(&self, name: &'static str) -> impl Work {
        spelt("", move |script: &mut Script, index| {
            let (set, member) = &self.members[index as usize];
            script.push(name, &[Text(&key(*set)), Text(member)], Reply::Int(1));
        })
    }

    /// Reading them back checks them, and lets a table that rehashes on access finish.
    fn load(&self, fleet: &Fleet) -> Result<()> {
        fleet.load(self.len(), &self.work("SADD"))?;
        fleet.load(self.len(), &self.work("SISMEMBER"))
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
        let later = HOUR_MS + rng(DEADLINES, index).i64(0..HOUR_MS);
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
    const TOTAL: u64 = 20_000;
    let routed = SIZES.map(|size| ("routed", "session:* *:limit user:*", size));
    let unrouted = ("not routed", "session:* *:limit users:*", SIZES[0]);
    let mut rows = Vec::new();
    for (way, patterns, (least, most)) in routed.into_iter().chain([unrouted]) {
        for (name, draw) in [KINDS[0], KINDS[2]] {
            fleet.together(|server| server.control()?.run(&["FLUSHALL"]))?;
            route(fleet, patterns)?;
            let sets = Sets::new(lab, draw, (least.min(TOTAL), most.min(TOTAL)), TOTAL);
            // Every member is added, so the mean has each server's splits, conversions and rehashing.
            for command in ["SADD", "SISMEMBER"] {
                let work = sets.work(command);
                let count =
                    |server: &_| instructions_per_command(server, 0..sets.len(), PIPELINE, &work);
                let title = format!(
                    "Instructions, {command} of a {name}, {} to a set, {way}",
                    sets.title
                );
                rows.push(Row::new(title, Unit::Instructions, fleet.together(count)?));
            }
        }
    }
    Ok(rows)
}

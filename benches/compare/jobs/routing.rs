//! What routing costs: for the commands that it serves, passes on, and leaves alone.

use anyhow::Result;

use super::fields::Deadlines;
use super::hashes::Hashes;
use super::shapes::RECORD;
use super::workloads::Workload;
use super::{Job, instructions};
use crate::lab::{Fleet, Lab};
use crate::random::rng;
use crate::report::Section;
use crate::row::{Row, Unit, grouped};
use crate::script::Arg::Text;
use crate::script::{Reply, Script, Work};
use crate::server::Server;
use crate::side::Side;

const MATCHING: &str = "session:* *:limit user:*";
const OTHERS: &str = "session:* *:limit users:*";

/// So many that a read of one at random misses the processor's caches.
const RECORDS: u64 = 1_000_000;

/// Seeds of the random streams.
const WRITES: u64 = 51;
const NEW_VALUES: u64 = 52;

/// How a hash is reached on ebb's side.
struct Way {
    title: &'static str,
    patterns: &'static str,
    /// What goes before the commands that fill the hashes, and before those that are measured.
    prefixes: [&'static str; 2],
}

const fn way(title: &'static str, patterns: &'static str, prefixes: [&'static str; 2]) -> Way {
    Way {
        title,
        patterns,
        prefixes,
    }
}

const UNROUTED: Way = way("prefixed, with routing off", "", ["EBB.", "EBB."]);
const ROUTED: Way = way("routed", MATCHING, ["EBB.", ""]);
const PASSED_ON: Way = way("passed to a native hash", MATCHING, ["", ""]);

/// The first must meet a server on which routing has never been on.
const WAYS: [Way; 5] = [
    UNROUTED,
    ROUTED,
    way(
        "prefixed, on a key that matches",
        MATCHING,
        ["EBB.", "EBB."],
    ),
    PASSED_ON,
    way("on a native hash that does not match", OTHERS, ["", ""]),
];

pub fn jobs() -> Vec<Job> {
    vec![
        Job::new("routing/instructions", Section::Routing, |lab| {
            instructions::under_callgrind(lab, instructions)
        }),
        Job::new("routing/cpu", Section::Routing, cpu),
        Job::new("routing/records", Section::Routing, cpu_of_records),
    ]
}

fn instructions(lab: &Lab, fleet: &Fleet) -> Result<Vec<Row>> {
    let row = |Workload { title, work }| instructions::row(lab, fleet, title, &work);
    let mut rows = Vec::new();
    for way in WAYS {
        rows.extend(way.prepare(fleet)?.map(row));
    }
    let hashes = hashes();
    let exists = move |script: &mut Script, index| {
        let key = hashes.key(index % hashes.fields);
        script.push("EXISTS", &[Text(&key)], Reply::Int(1));
    };
    rows.push(row(Workload {
        title: "EXISTS, with routing on".into(),
        work: Box::new(spelt("", exists)),
    }));
    rows.into_iter().collect()
}

fn cpu(lab: &Lab) -> Result<Vec<Row>> {
    let lab = lab.sparing(Side::Valkey);
    let (fleet, mut rows) = (lab.fleet()?, Vec::new());
    for way in [ROUTED, PASSED_ON] {
        for Workload { title, work } in way.prepare(&fleet)? {
            let cpu = lab.cpu(&fleet, lab.round_commands(), &work)?;
            rows.push(Row::new(format!("CPU, {title}"), Unit::Seconds, cpu));
        }
    }
    Ok(rows)
}

/// On hashes that are not in the caches, each pointer on the way to a field is a wait for memory.
fn cpu_of_records(lab: &Lab) -> Result<Vec<Row>> {
    let lab = lab.sparing(Side::Valkey);
    let (fleet, per_hash) = (lab.fleet()?, *RECORD.fields.end());
    let hashes = Hashes::new(lab.size(RECORDS) * per_hash, per_hash).holding(RECORD.contents);
    fleet.load(hashes.fields, &hashes.fill())?;
    // A table of keys that is still rehashing would be searched twice.
    fleet.together(Server::memory_at_rest)?;
    let row = |way: Way| {
        route(&fleet, way.patterns)?;
        let [_, measured] = way.prefixes;
        let reads = spelt(measured, hashes.random_reads());
        let cpu = lab.cpu(&fleet, lab.round_commands(), &reads)?;
        let records = grouped(hashes.keys());
        let work = format!("CPU, HGET on {records} records, {}", way.title);
        Ok(Row::new(work, Unit::Seconds, cpu))
    };
    [UNROUTED, ROUTED].into_iter().map(row).collect()
}

fn hashes() -> Hashes {
    Hashes::new(4_000, 10).with_deadlines(Deadlines::None)
}

impl Way {
    /// Fills the servers anew. The workloads must run in the order given.
    fn prepare(&self, fleet: &Fleet) -> Result<[Workload; 2]> {
        let hashes = hashes();
        let [filling, measured] = self.prefixes;
        route(fleet, "")?;
        fleet.together(|server| server.control()?.run(&["FLUSHALL"]))?;
        fleet.load(hashes.fields, &spelt(filling, hashes.fill()))?;
        route(fleet, self.patterns)?;

        let overwrite = move |script: &mut Script, index| {
            let field = rng(WRITES, index).u64(..hashes.fields);
            let (key, place) = (hashes.key(field), hashes.place(field));
            let name = hashes.contents.name(place);
            let value = hashes.contents.values.at(NEW_VALUES, index, place.slot);
            script.push(
                "HSET",
                &[Text(&key), Text(&name), Text(&value)],
                Reply::Int(0),
            );
        };
        let workload = |command, work| Workload {
            title: format!("{command}, {}", self.title),
            work,
        };
        Ok([
            workload("HGET", Box::new(spelt(measured, hashes.random_reads()))),
            workload("HSET", Box::new(spelt(measured, overwrite))),
        ])
    }
}

pub fn route(fleet: &Fleet, patterns: &str) -> Result<()> {
    fleet.configure(Side::Ebb, "ebb.route-hashes", patterns)
}

/// `work`, with this prefix on ebb's side.
pub fn spelt(prefix: &'static str, work: impl Work) -> impl Work {
    move |script: &mut Script, index| {
        if script.side == Side::Ebb {
            script.prefix = prefix;
        }
        work(script, index);
    }
}

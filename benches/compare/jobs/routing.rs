//! What routing costs: for the commands that it serves, passes on, and leaves alone.

use anyhow::Result;

use super::fields::Deadlines;
use super::hashes::Hashes;
use super::workloads::Workload;
use super::{Job, instructions};
use crate::lab::{Fleet, Lab};
use crate::random::rng;
use crate::report::Section;
use crate::row::{Row, Unit};
use crate::script::Arg::Text;
use crate::script::{Reply, Script, Work};
use crate::side::Side;

const MATCHING: &str = "session:* *:limit user:*";
const OTHERS: &str = "session:* *:limit users:*";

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

const ROUTED: Way = way("routed", MATCHING, ["EBB.", ""]);
const PASSED_ON: Way = way("passed to a native hash", MATCHING, ["", ""]);

/// The first must meet a server on which routing has never been on.
const WAYS: [Way; 5] = [
    way("prefixed, with routing off", "", ["EBB.", "EBB."]),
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

fn hashes() -> Hashes {
    Hashes::new(4_000, 10).with_deadlines(Deadlines::None)
}

impl Way {
    /// Fills the servers anew. The workloads must run in the order given.
    fn prepare(&self, fleet: &Fleet) -> Result<[Workload; 2]> {
        let route = |patterns| {
            fleet.together(|server| match server.side {
                Side::Ebb => {
                    server
                        .control()?
                        .run(&["CONFIG", "SET", "ebb.route-hashes", patterns])
                }
                Side::Redis | Side::Valkey => Ok(()),
            })
        };
        let hashes = hashes();
        let [filling, measured] = self.prefixes;
        route("")?;
        fleet.together(|server| server.control()?.run(&["FLUSHALL"]))?;
        fleet.load(hashes.fields, &spelt(filling, hashes.fill()))?;
        route(self.patterns)?;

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

/// `work`, with this prefix on ebb's side.
fn spelt(prefix: &'static str, work: impl Work) -> impl Work {
    move |script: &mut Script, index| {
        if script.side == Side::Ebb {
            script.prefix = prefix;
        }
        work(script, index);
    }
}

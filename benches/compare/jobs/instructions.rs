//! Instructions a command: a cost that a busy machine does not disturb.

use anyhow::Result;

use super::sets::Sample;
use super::workloads::{Scene, Workload};
use super::{Job, Outcome};
use crate::callgrind;
use crate::lab::{Fleet, Lab};
use crate::report::Section;
use crate::row::{Row, Unit};
use crate::script::Arg::Text;
use crate::script::{PIPELINE, Reply, Script, Work};
use crate::side::{Figures, Side};

/// Enough for the ECHO and a run of server cron to vanish in the mean.
pub const COMMANDS: u64 = 5_000;

pub fn jobs() -> Vec<Job> {
    vec![
        Job::new("hash/instructions", Section::Instructions, |lab| {
            under_callgrind(lab, of_hashes)
        }),
        Job::new("set/instructions", Section::SetShapes, |lab| {
            under_callgrind(lab, of_sets)
        }),
    ]
}

/// What it costs to have ebb loaded and not use it.
pub fn unused_job() -> Job {
    Job::new("unused/instructions", Section::Storage, |lab| {
        under_callgrind(&lab.on_redis_70(), of_unused)
    })
}

/// The instructions a command of `work`, on servers that run under callgrind.
pub fn row(lab: &Lab, fleet: &Fleet, title: String, work: &impl Work) -> Result<Row> {
    let counts = counts(lab, fleet, PIPELINE, work)?;
    Ok(Row::new(title, Unit::Instructions, counts))
}

pub fn counts(lab: &Lab, fleet: &Fleet, depth: u64, work: &impl Work) -> Result<Figures> {
    let commands = lab.size(COMMANDS);
    fleet.together(|server| callgrind::instructions_per_command(server, 0..commands, depth, work))
}

/// Runs `measure` on such servers, if valgrind is there.
pub fn under_callgrind(
    lab: &Lab,
    measure: impl FnOnce(&Lab, &Fleet) -> Result<Vec<Row>>,
) -> Result<Outcome> {
    if !callgrind::is_installed() {
        return Ok(Outcome::Lacks("valgrind"));
    }
    let lab = lab.sparing(Side::Valkey);
    measure(&lab, &lab.fleet_under(callgrind::command)?).map(Outcome::Rows)
}

/// Without a pipeline, each command bears all that a module adds to a pass of the event loop.
fn of_unused(lab: &Lab, fleet: &Fleet) -> Result<Vec<Row>> {
    fleet.together(|server| server.control()?.run(&["SET", "key", "value"]))?;
    let get = |script: &mut Script, _| {
        script.prefix = "";
        script.push("GET", &[Text("key")], Reply::Text("value"));
    };
    let counts = counts(lab, fleet, 1, &get)?;
    // Only the ratio is shown, since the column of the peer is headed Redis 8.10.
    let growth = Figures::from_fn(|side| match side {
        Side::Ebb => Some(counts[side]? / counts[Side::Redis]?),
        Side::Redis | Side::Valkey => None,
    });
    let work = "Unused in Redis 7.0: instructions of an unpipelined GET, over those without ebb";
    Ok(vec![Row::new(work, Unit::Growth, growth)])
}

fn of_sets(lab: &Lab, fleet: &Fleet) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    for set in [("small", 50), ("large", 20_000)].map(|(key, len)| Sample::tenth(key, len, 1)) {
        set.load(fleet)?;
        let title = |name| format!("{}: instructions, {name}", set.describe());
        rows.push(row(lab, fleet, title("SISMEMBER"), &set.random_lookups())?);
        rows.push(row(
            lab,
            fleet,
            title("SADD or SREM"),
            &set.random_changes(),
        )?);
    }
    Ok(rows)
}

fn of_hashes(lab: &Lab, fleet: &Fleet) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    for scene in Scene::SMALL {
        for Workload { title, work } in scene.prepare(lab, fleet)? {
            rows.push(row(lab, fleet, title, &work)?);
        }
        fleet.together(|server| server.control()?.run(&["FLUSHALL"]))?;
    }
    Ok(rows)
}

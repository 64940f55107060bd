//! Instructions a command: a cost that a busy machine does not disturb.

use anyhow::Result;

use super::sets::Sample;
use super::workloads::{Scene, Workload};
use super::{Job, Outcome};
use crate::callgrind;
use crate::lab::{Fleet, Lab};
use crate::report::Section;
use crate::row::{Row, Unit};
use crate::script::Work;
use crate::side::Side;

/// Enough for the ECHO and a run of server cron to vanish in the mean.
const COMMANDS: u64 = 5_000;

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

/// The instructions a command of `work`, on servers that run under callgrind.
pub fn row(lab: &Lab, fleet: &Fleet, title: String, work: &impl Work) -> Result<Row> {
    let commands = 0..lab.size(COMMANDS);
    let counts = fleet
        .together(|server| callgrind::instructions_per_command(server, commands.clone(), work))?;
    Ok(Row::new(title, Unit::Instructions, counts))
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

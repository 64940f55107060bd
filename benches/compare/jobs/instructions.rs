//! Instructions a command: a cost that a busy machine does not disturb.

use anyhow::Result;

use super::sets::Sample;
use super::workloads::{Scene, Workload};
use super::{Job, Outcome};
use crate::callgrind;
use crate::lab::Lab;
use crate::report::Section;
use crate::row::{Row, Unit};
use crate::script::Work;
use crate::side::Side;

/// Enough for the ECHO and a run of server cron to vanish in the mean.
pub const COMMANDS: u64 = 5_000;

pub fn jobs() -> Vec<Job> {
    vec![
        Job::new("hash/instructions", Section::Instructions, of_hashes),
        Job::new("set/instructions", Section::SetShapes, of_sets),
    ]
}

fn of_sets(lab: &Lab) -> Result<Outcome> {
    if !callgrind::is_installed() {
        return Ok(Outcome::Lacks("valgrind"));
    }
    let lab = lab.sparing(Side::Valkey);
    let (fleet, commands) = (lab.fleet_under(callgrind::command)?, lab.size(COMMANDS));
    let mut rows = Vec::new();
    for set in [("small", 50), ("large", 20_000)].map(|(key, len)| Sample::tenth(key, len, 1)) {
        set.load(&fleet)?;
        let work: [(_, &dyn Work); 2] = [
            ("SISMEMBER", &set.random_lookups()),
            ("SADD or SREM", &set.random_changes()),
        ];
        for (name, work) in work {
            let counts = fleet.together(|server| {
                callgrind::instructions_per_command(server, 0..commands, &work)
            })?;
            let title = format!("{}: instructions, {name}", set.describe());
            rows.push(Row::new(title, Unit::Instructions, counts));
        }
    }
    Ok(rows.into())
}

fn of_hashes(lab: &Lab) -> Result<Outcome> {
    if !callgrind::is_installed() {
        return Ok(Outcome::Lacks("valgrind"));
    }
    let lab = lab.sparing(Side::Valkey);
    let (fleet, commands) = (lab.fleet_under(callgrind::command)?, lab.size(COMMANDS));
    let mut rows = Vec::new();
    for scene in Scene::SMALL {
        for Workload { title, work } in scene.prepare(&lab, &fleet)? {
            let counts = fleet.together(|server| {
                callgrind::instructions_per_command(server, 0..commands, &work)
            })?;
            rows.push(Row::new(title, Unit::Instructions, counts));
        }
        fleet.together(|server| server.control()?.run(&["FLUSHALL"]))?;
    }
    Ok(rows.into())
}

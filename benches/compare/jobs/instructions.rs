//! Instructions a hash command: a cost that a busy machine does not disturb.

use anyhow::Result;

use super::workloads::{Scene, Workload};
use super::{Job, Outcome};
use crate::callgrind;
use crate::lab::Lab;
use crate::report::Section;
use crate::row::{Row, Unit};
use crate::side::Side;

/// Enough for the ECHO and a run of server cron to vanish in the mean.
pub const COMMANDS: u64 = 5_000;

pub fn job() -> Job {
    Job::new("hash/instructions", Section::Instructions, measure)
}

fn measure(lab: &Lab) -> Result<Outcome> {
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

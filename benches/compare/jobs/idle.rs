//! The CPU that an idle server spends on a million deadlines that are far away.

use std::time::Duration;

use super::Job;
use super::hashes::Hashes;
use crate::lab::in_parallel;
use crate::pinning::Pinned;
use crate::report::Section;
use crate::row::{Row, Unit, grouped};

const WINDOW: Duration = Duration::from_millis(500);
const ROUNDS: u64 = 7;

pub fn job() -> Job {
    Job::new("hash/idle", Section::Storage, |lab| {
        // A key for each field is the most that a schedule can be asked to hold.
        let hashes = Hashes::new(lab.size(1_000_000), 1);
        let (full, empty) = (lab.fleet()?, lab.fleet()?);
        // Measuring memory ends when rehashing has, and the servers are at rest.
        hashes.memory(&full)?;
        full.announce();
        let [cpu, growth] = lab.medians(ROUNDS, |side, _| {
            let servers = [&full[side], &empty[side]];
            let shares = in_parallel(servers, |server| {
                let _pinned = Pinned::new(server.pid())?;
                server.control()?.cpu_share(WINDOW)
            })?;
            Ok([shares[0], shares[0] / shares[1]])
        })?;
        let idle = format!("Idle with {} far deadlines", grouped(hashes.fields));
        Ok(vec![
            Row::new(format!("{idle}: CPU a second"), Unit::Seconds, cpu),
            Row::new(
                format!("{idle}: CPU over an empty server’s"),
                Unit::Growth,
                growth,
            ),
        ])
    })
}

//! Replicas, the AOF and pauses: every copy of the data stays equal to the primary's.
//!
//! `EBB_SEED=n` tries other random writes.

mod aof;
pub mod copies;
mod default_user;
mod lapsed;
pub mod ledger;
mod pauses;
mod resync;
pub mod writes;

use crate::support::{Client, Server, Setup, now_ms, wait_past, wait_until};

/// Adds the stream that a [`ledger::Ledger`] reads. It takes one of the tags of the random writes,
/// so that keys expire both with it and without.
pub fn with_stream(setup: Setup) -> Setup {
    setup
        .config(format!("ebb.expired-stream {}", ledger::STREAM))
        .config(format!("ebb.expired-stream-prefix {}", ledger::TAG))
}

/// Makes [`writes::Writes`] send bare commands too, and change the settings of routing as it goes.
pub fn with_routing(setup: Setup) -> Setup {
    let patterns = writes::PATTERNS[0];
    setup.routing(patterns).routing_sets(patterns)
}

/// Every acknowledged write reaches the file, which is all that `kill -9` asks for.
pub fn with_aof(setup: Setup) -> Setup {
    setup.config("appendonly yes").config("appendfsync no")
}

/// The fields that a server has reclaimed, in all ways.
pub fn reclaimed(c: &mut Client) -> i64 {
    c.info("ebb").by_way("ebb_reclaimed").iter().sum()
}

/// Gives cron and the timer their chance to do what they should not, which no condition can show.
pub fn let_cron_run(c: &mut Client) {
    let period = 1000 / c.info("server").int("hz");
    for _ in 0..2 {
        wait_past(now_ms() + period);
        // The event loop runs what is due before it sleeps again.
        c.run("PING");
    }
}

#[track_caller]
pub fn wait_for_role(server: &Server, role: &str) {
    let mut c = server.client();
    wait_until(&format!("the role is {role}"), || {
        c.info("replication").text("role") == role
    });
}

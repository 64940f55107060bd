//! What an operator uses: the job of EBB.CONVERT, `make estimate`, EBB.DOCTOR and the counters.

mod doctor;
mod estimate;
mod job;
mod watching;

use crate::support::{Reply, Setup};

/// Routes these patterns for both types, and leaves new keys native.
fn before_import(setup: Setup, patterns: &str) -> Setup {
    (setup.routing(patterns).routing_sets(patterns)).config("ebb.route-new-keys no")
}

fn numbers<const N: usize>(map: &Reply, names: [&str; N]) -> [i64; N] {
    names.map(|name| map.get(name).int())
}

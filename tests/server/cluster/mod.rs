//! A real cluster of three primaries: routing, reclaiming, failover and moving slots.

mod counted_keys;
mod failover;
mod import_slots;
mod migrate_slots;
mod resharding;
mod routing;

use crate::replication::{let_cron_run, reclaimed};
use crate::support::Client;

/// Makes native hashes in the slot of `{a}`, which is routed.
fn store_natives(c: &mut Client) {
    c.run("CONFIG SET ebb.route-hashes * ebb.route-new-keys no");
    c.run_all((0..100).map(|n| format!("HSET {{a}}native:{n} f {n}")));
}

/// Starts an import on a node that a slot is leaving or coming to.
#[track_caller]
fn check_job_waits(c: &mut Client) {
    c.run("EBB.CONVERT IMPORT");
    assert_eq!(c.wait_until_job_waits_for("no slot moving"), 0);
}

/// For the first primary, while it imports one hash whose fields have lapsed.
#[track_caller]
fn check_reclaims_only_its_own(importer: &mut Client) {
    importer.fill("{b}own", "PX 1", 0..1);
    importer.wait_for("EXISTS {b}own", 0);
    let_cron_run(importer);
    assert_eq!((reclaimed(importer), importer.scheduled()), (1, 1));
}

//! A real cluster of three primaries: routing, reclaiming, failover and moving slots.

mod counted_keys;
mod failover;
mod import_slots;
mod migrate_slots;
mod resharding;
mod routing;

use crate::replication::{let_cron_run, reclaimed};
use crate::support::Client;

/// For the first primary, while it imports one hash whose fields have lapsed.
#[track_caller]
fn check_reclaims_only_its_own(importer: &mut Client) {
    importer.fill("{b}own", "PX 1", 0..1);
    importer.wait_for("EXISTS {b}own", 0);
    let_cron_run(importer);
    assert_eq!((reclaimed(importer), importer.scheduled()), (1, 1));
}

//! The hash on one server: its commands, its expiry and its storage.

mod bad_input;
mod compare_and_set;
mod deadline_ranges;
mod deadlines;
mod expired_stream;
mod expiry;
mod fields;
mod footprint;
mod import_mode;
mod increx;
mod lapsed;
mod learning;
mod maxlen;
mod propagation;
mod scan;
mod spellings;
mod storage;
mod subkeys;

use crate::support::{Client, Server, Setup, each_setup};

/// Runs a test that needs no more than a connection, on each host and encoding.
fn with_client(test: impl Fn(&mut Client) + Sync) {
    each_setup(|setup| test(&mut setup.start().client()));
}

/// Starts a server on which lapsed fields stay until a write reclaims them.
fn start_without_active_expiry(setup: Setup) -> Server {
    setup.config("ebb.active-expire no").start()
}

/// How many fields cron, the timer and writes have reclaimed.
fn reclaimed(c: &mut Client) -> [i64; 3] {
    c.info("ebb").by_way("ebb_reclaimed")
}

fn total_reclaimed(c: &mut Client) -> i64 {
    reclaimed(c).iter().sum()
}

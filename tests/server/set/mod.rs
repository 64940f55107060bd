//! The set on one server: its commands, its expiry, its memory and its storage.

mod algebra;
mod deadlines;
mod expiry;
mod footprint;
mod lapsed;
mod members;
mod oracle;
mod propagation;
mod random;
mod ranges;
mod storage;
mod text;

use std::collections::BTreeSet;

use fastrand::Rng;

use crate::support::{Client, each_host};

type Model = BTreeSet<i64>;

/// Runs a test that needs no more than a connection, on each host.
fn with_client(test: impl Fn(&mut Client) + Sync) {
    each_host(|setup| test(&mut setup.start().client()));
}

/// Runs a test for a length that is packed and one that is not, on an empty server on which lapsed
/// members stay until a write reclaims them.
fn with_backlog(test: impl Fn(&mut Client, i64) + Sync) {
    each_host(|setup| {
        let setup = setup.config("ebb.active-expire no");
        for len in [100, 20_000] {
            test(&mut setup.start().client(), len);
        }
    });
}

/// How many members cron, the timer and writes have reclaimed.
fn reclaimed(c: &mut Client) -> [i64; 3] {
    c.info("ebb").by_way("ebb_members_reclaimed")
}

/// Sends `command` with the members, a thousand at a time.
fn send_members(c: &mut Client, command: &str, members: impl IntoIterator<Item = i64>) {
    let words = Vec::from_iter(members.into_iter().map(|member| member.to_string()));
    let batches = words.chunks(1000);
    c.run_all(batches.map(|batch| format!("{command} {}", batch.join(" "))));
}

fn add(c: &mut Client, key: &str, members: impl IntoIterator<Item = i64>) {
    send_members(c, &format!("EBB.SADD {key}"), members);
}

/// Fills `key` with leaves of every form and both ends of 64 bits, and returns its members.
fn add_varied(c: &mut Client, key: &str, seed: u64) -> Model {
    let mut rng = Rng::with_seed(seed);
    let mut model = Model::from([i64::MIN, -1, 0, i64::MAX]);
    model.extend((0..3000).map(|n| n + 1_000_000 + 700 * seed as i64));
    model.extend((0..6000).map(|_| rng.i64(-20_000..20_000)));
    model.extend((0..1000).map(|_| rng.i64(..) & !0xFF << 44));
    add(c, key, model.iter().copied());
    model
}

/// Asserts that a command replies with exactly these members, in this order.
#[track_caller]
fn check_members<'a>(c: &mut Client, command: &str, expected: impl IntoIterator<Item = &'a i64>) {
    assert!(c.run(command).ints().iter().eq(expected), "{command}");
}

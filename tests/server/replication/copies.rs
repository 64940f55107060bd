//! Comparing one server's data with another's.

use std::collections::{BTreeMap, BTreeSet};

use super::writes::NEAR_MILLIS;
use crate::support::{Client, Server, now_ms, wait_past, wait_until};

/// What readers see of each hash and set, by database and key, with its type and its own expiry.
pub struct Visible(BTreeMap<String, (String, i64)>);

impl Visible {
    pub fn on(server: &Server) -> Self {
        let (mut c, mut seen) = (reader(server), BTreeMap::new());
        let has_field_expiry = server.host().has_field_expiry();
        for_each_key(&mut c, |c, db, key| {
            let kind = c.kind(key);
            let items = match kind.as_str() {
                "ebbhashex" => fields(c, "EBB.", key),
                "hash" if has_field_expiry => fields(c, "", key),
                "hash" => {
                    let pairs = c.run(format!("HGETALL {key}")).pairs().into_iter();
                    pairs
                        .map(|(name, value)| format!("{}={}@-1", name.text(), value.text()))
                        .collect()
                }
                "ebbintset" => (c.any_members(key).iter())
                    .map(|(member, deadline)| format!("{}@{deadline}", member.escape_ascii()))
                    .collect(),
                "set" => c
                    .run(format!("SMEMBERS {key}"))
                    .texts()
                    .into_iter()
                    .collect(),
                _ => BTreeSet::new(),
            };
            if !items.is_empty() {
                let expiry = c.run(format!("PEXPIRETIME {key}")).int();
                seen.insert(
                    format!("{key} in {db}"),
                    (format!("{kind} {items:?}"), expiry),
                );
            }
        });
        Self(seen)
    }

    #[track_caller]
    pub fn check(&self, other: &Server) {
        self.check_with_drift(other, 0);
    }

    /// MIGRATE sends a key's own expiry as a time to live, so that drifts. A field's must not.
    #[track_caller]
    pub fn check_with_drift(&self, other: &Server, millis: u64) {
        let (ours, theirs, port) = (&self.0, Self::on(other).0, other.port());
        assert!(!ours.is_empty(), "there is nothing to compare");
        assert_eq!(
            Vec::from_iter(ours.keys()),
            Vec::from_iter(theirs.keys()),
            "on port {port}"
        );
        for ((key, ours), theirs) in ours.iter().zip(theirs.values()) {
            assert_eq!(ours.0, theirs.0, "{key}, on port {port}");
            assert!(
                ours.1.abs_diff(theirs.1) <= millis,
                "{key} expires at {}, but on port {port} at {}",
                ours.1,
                theirs.1
            );
        }
    }
}

/// All of a server's data. The digest adds streams, and lapsed fields that readers do not see.
pub struct Snapshot {
    visible: Visible,
    digest: String,
    scheduled: i64,
}

impl Snapshot {
    pub fn of(server: &Server) -> Self {
        let mut c = server.client();
        Self {
            visible: Visible::on(server),
            digest: c.digest(),
            scheduled: c.scheduled(),
        }
    }

    #[track_caller]
    pub fn check(&self, copy: &Server) {
        self.visible.check(copy);
        let mut c = copy.client();
        assert_eq!(
            self.digest,
            c.digest(),
            "the digest, on port {}",
            copy.port()
        );
        assert_eq!(self.scheduled, c.scheduled(), "keys with deadlines");
    }
}

/// Runs `compare` while a pause holds the primary's data as it is, lapsed fields and all.
pub fn while_frozen(primary: &Server, compare: impl FnOnce(&Snapshot)) {
    let mut c = primary.client();
    c.run("CLIENT PAUSE 600000 WRITE");
    outwait_near_deadlines();
    compare(&Snapshot::of(primary));
    c.run("CLIENT UNPAUSE");
}

/// Asserts that replicas, direct or chained, come to hold just what the primary does.
#[track_caller]
pub fn check_replicas(primary: &Server, replicas: &[&Server]) {
    while_frozen(primary, |snapshot| {
        for replica in replicas {
            replica.catch_up_with(primary);
            snapshot.check(replica);
        }
    });
}

/// Waits until all that has a near deadline is gone: ebb's fields unread, and the host's keys and
/// fields too. The data then changes no more.
pub fn settle(primary: &Server) {
    outwait_near_deadlines();
    let mut c = primary.client();
    wait_until("nothing is due", || {
        c.info("ebb").int("ebb_oldest_due_ms") == 0
    });
    wait_until("the host has deleted what has expired", || {
        let mut is_clean = true;
        for_each_key(&mut c, |c, _, key| {
            if c.kind(key) == "hash" {
                let live = c.run(format!("HKEYS {key}")).items().len() as i64;
                is_clean &= live > 0 && c.run(format!("HLEN {key}")).int() == live;
            }
        });
        is_clean
    });
}

/// Asserts that a settled primary's schedule has just the hashes and sets that have deadlines.
#[track_caller]
pub fn check_schedule(primary: &Server) {
    let (mut c, mut with_deadlines) = (primary.client(), 0);
    for_each_key(&mut c, |c, _, key| {
        with_deadlines += i64::from(match c.kind(key).as_str() {
            "ebbhashex" => c.about(key, "fields-with-deadline").int() > 0,
            "ebbintset" => c.any_members(key).values().any(|&deadline| deadline >= 0),
            _ => false,
        });
    });
    let port = primary.port();
    assert_eq!(c.scheduled(), with_deadlines, "the schedule on {port}");
}

pub fn outwait_near_deadlines() {
    wait_past(now_ms() + i64::from(NEAR_MILLIS) + 1);
}

/// A client that may read on a cluster's replica too.
fn reader(server: &Server) -> Client {
    let mut c = server.client();
    if c.info("cluster").int("cluster_enabled") == 1 {
        c.run("READONLY");
    }
    c
}

/// On a primary that is not paused, SCAN also deletes the keys whose own TTL has passed.
fn for_each_key(c: &mut Client, mut visit: impl FnMut(&mut Client, &str, &str)) {
    for db in c.info("keyspace").0.keys() {
        c.run(format!("SELECT {}", db.trim_start_matches("db")));
        let page = c.run("SCAN 0 COUNT 1000000");
        assert_eq!(page.items()[0].int(), 0, "one page holds every key");
        for key in page.items()[1].texts() {
            // A cluster's replica can hold a key before gossip has told it whose the slot is.
            wait_until("the key is served here", || {
                !c.call(format!("TYPE {key}")).is_error()
            });
            visit(c, db, &key);
        }
    }
}

fn fields(c: &mut Client, prefix: &str, key: &str) -> BTreeSet<String> {
    let contents = c.contents_by(prefix, key.as_bytes()).into_iter();
    contents
        .map(|(name, (value, deadline))| {
            format!(
                "{}={}@{deadline}",
                name.escape_ascii(),
                value.escape_ascii()
            )
        })
        .collect()
}

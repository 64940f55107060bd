//! Fields that are left to lapse, each of which must reach the expired stream exactly once.

use std::collections::BTreeMap;

use crate::support::{Client, Server, wait_until};

pub const TAG: &str = "{a}";
pub const STREAM: &str = "{a}expired";
const KEYS: [&str; 3] = ["{a}ledger0", "{a}ledger1", "{a}ledger2"];

#[derive(Default)]
pub struct Ledger {
    /// How many fields were set. Each has its number for a value.
    len: usize,
}

impl Ledger {
    /// The command that sets the next field, in database 0. It must succeed.
    pub fn entry(&mut self, millis: u32) -> String {
        let n = self.len;
        self.len += 1;
        format!(
            "EBB.HSETEX {} PX {millis} FIELDS 1 f{n} {n}",
            KEYS[n % KEYS.len()]
        )
    }

    /// Waits until `primary` has reclaimed all the fields, and checks its stream.
    #[track_caller]
    pub fn check(&self, primary: &Server) {
        let mut c = primary.client();
        wait_until("the ledger's hashes are gone", || {
            c.run(format!("EXISTS {}", KEYS.join(" "))).int() == 0
        });
        let mut times = counts(&mut c);
        let wrong: Vec<_> = (0..self.len)
            .map(|n| (n, times.remove(&n).unwrap_or(0)))
            .filter(|&(_, times)| times != 1)
            .collect();
        assert!(self.len > 0, "the ledger is empty");
        assert_eq!(wrong, [], "fields, and how often each is in the stream");
        assert_eq!(times, BTreeMap::new(), "fields that were never set");
        assert_eq!(c.info("ebb").int("ebb_expired_stream_lost"), 0);
    }
}

/// How often the stream names each of a ledger's fields.
fn counts(c: &mut Client) -> BTreeMap<usize, usize> {
    let mut counts = BTreeMap::new();
    for entry in c.run(format!("XRANGE {STREAM} - +")).items() {
        let entry = &entry.items()[1];
        if KEYS.contains(&entry.get("key").text().as_str()) {
            *counts.entry(entry.get("value").int() as usize).or_default() += 1;
        }
    }
    counts
}

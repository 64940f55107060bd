//! Fields and members that are left to lapse, each of which must reach the expired stream exactly once.

use std::collections::BTreeMap;

use crate::support::{Client, Server, wait_until};

pub const TAG: &str = "{a}";
pub const STREAM: &str = "{a}expired";
const HASHES: [&str; 3] = ["{a}ledger0", "{a}ledger1", "{a}ledger2"];
const SETS: [&str; 2] = ["{a}ledger3", "{a}ledger4"];

/// Each field has a number, which is also its value. A member is one of those numbers too, and counts
/// here as a field.
#[derive(Default)]
pub struct Ledger {
    next: usize,
    /// The earliest deadline with which each field may expire. One that has none may never have
    /// been set, and is in the stream at most once.
    fields: BTreeMap<usize, Option<i64>>,
}

impl Ledger {
    /// The command that sets the next field, in database 0. It must succeed.
    pub fn entry(&mut self, millis: u32) -> String {
        let (n, command) = self.attempt(millis);
        self.confirm(n, 0);
        command
    }

    /// The next field's number and the command that sets it, which may fail or be lost.
    pub fn attempt(&mut self, millis: u32) -> (usize, String) {
        let n = self.next;
        self.next += 1;
        self.fields.insert(n, None);
        let command = match home_of(n) {
            Home::Hash(key) => format!("EBB.HSETEX {key} PX {millis} FIELDS 1 f{n} {n}"),
            Home::Set(key) => format!("EBB.SADDEX {key} PX {millis} MEMBERS 1 {n}"),
        };
        (n, command)
    }

    /// The command that puts off a field's deadline, if the field is still there.
    pub fn renewal(n: usize, millis: u32) -> String {
        match home_of(n) {
            Home::Hash(key) => format!("EBB.HPEXPIRE {key} {millis} FIELDS 1 f{n}"),
            Home::Set(key) => format!("EBB.SPEXPIRE {key} {millis} MEMBERS 1 {n}"),
        }
    }

    /// Notes that a field is set for certain, with this deadline or a later one.
    pub fn confirm(&mut self, n: usize, deadline: i64) {
        self.fields.insert(n, Some(deadline));
    }

    /// Waits until `primary` has reclaimed all the fields, and checks its stream.
    #[track_caller]
    pub fn check(&self, primary: &Server) {
        let mut c = primary.client();
        wait_until("the ledger's keys are gone", || {
            c.run(format!("EXISTS {} {}", HASHES.join(" "), SETS.join(" ")))
                .int()
                == 0
        });
        let mut expiries = expiries(&mut c);
        let wrong = self.fields.iter().filter_map(|(n, &earliest)| {
            match (expiries.remove(n).unwrap_or_default().as_slice(), earliest) {
                ([] | [_], None) => None,
                (&[deadline], Some(earliest)) if deadline >= earliest => None,
                (&[deadline], Some(earliest)) => {
                    Some(format!("f{n} expired {} ms early", earliest - deadline))
                }
                (all, _) => Some(format!("f{n} is in the stream {} times", all.len())),
            }
        });
        let wrong: Vec<_> = wrong.collect();
        assert!(!self.fields.is_empty(), "the ledger is empty");
        assert!(wrong.is_empty(), "{}", wrong.join(", "));
        assert_eq!(expiries, BTreeMap::new(), "fields that were never set");
        assert_eq!(c.info("ebb").int("ebb_expired_stream_lost"), 0);
    }

    /// Forgets the fields so far, for a stream that has been emptied. Says how many were certain.
    pub fn turn_page(&mut self) -> usize {
        let page = std::mem::take(&mut self.fields);
        page.into_values().flatten().count()
    }
}

enum Home {
    Hash(&'static str),
    Set(&'static str),
}

fn home_of(n: usize) -> Home {
    let at = n % (HASHES.len() + SETS.len());
    (HASHES.get(at)).map_or_else(|| Home::Set(SETS[at - HASHES.len()]), |key| Home::Hash(key))
}

/// The deadlines with which the stream names each of a ledger's fields.
fn expiries(c: &mut Client) -> BTreeMap<usize, Vec<i64>> {
    let mut expiries = BTreeMap::<_, Vec<_>>::new();
    for entry in c.run(format!("XRANGE {STREAM} - +")).items() {
        let entry = &entry.items()[1];
        let number = match entry.get("key").text().as_str() {
            key if HASHES.contains(&key) => entry.get("value"),
            key if SETS.contains(&key) => entry.get("member"),
            _ => continue,
        };
        let deadlines = expiries.entry(number.int() as usize);
        deadlines.or_default().push(entry.get("deadline").int());
    }
    expiries
}

//! Names and values that are stored as numbers or in half a byte a character, and their near misses.

use std::collections::BTreeSet;

use super::with_client;
use crate::support::{Client, Contents, FAR, each_setup};

const SPELLINGS: &[&str] = &[
    "",
    "0",
    "00",
    "000",
    "-0",
    "7",
    "007",
    "+7",
    "-7",
    "7.0",
    "7 ",
    "9223372036854775807",
    "9223372036854775808",
    "-9223372036854775808",
    "-9223372036854775809",
    "deadbeef",
    "DEADBEEF",
    "DeadBeef",
    "deadbee",
    "0deadbee",
    "10.0.0.1",
    "2026-12-21T08:00:00Z",
    "123e4567-e89b-12d3-a456-426614174000",
    "123E4567-E89B-12D3-A456-426614174000",
    "123e4567-e89b-12d3-a456-42661417400g",
    "123e4567-e89b-12d3-a4560426614174000",
    "123e4567e89b12d3a456426614174000",
    // What 7 and -1 are stored as.
    "\x07",
    "\u{80}",
];

/// Each spelling as a name, with the next one as its value.
fn pairs() -> impl Iterator<Item = (&'static str, &'static str)> {
    let values = SPELLINGS.iter().copied().cycle().skip(1);
    SPELLINGS.iter().copied().zip(values)
}

fn fill(c: &mut Client, expiry: &str) {
    let set = |(name, value)| format!("EBB.HSETEX k FNX {expiry} FIELDS 1 '{name}' '{value}'");
    let replies = c.pipeline(pairs().map(set));
    assert!(replies.iter().all(|reply| reply.int() == 1), "{replies:?}");
}

#[test]
fn names_and_values_come_back_byte_for_byte_and_stay_apart() {
    with_client(|c| {
        fill(c, &format!("PXAT {FAR}"));
        let entry = |(name, value): (&str, &str)| (name.into(), (value.into(), FAR));
        let expected: Contents = pairs().map(entry).collect();
        assert_eq!(c.contents("k"), expected);
        c.run("DEBUG RELOAD");
        assert_eq!(c.contents("k"), expected);
        for (name, value) in pairs() {
            assert_eq!(c.run(format!("EBB.HGET k '{name}'")).text(), value);
            let taken = c.run(format!("EBB.HGETDEL k FIELDS 1 '{name}'"));
            assert_eq!(taken.texts(), [value]);
        }
        c.check("EXISTS k", 0);
    });
}

#[test]
fn lengths_patterns_and_comparisons_see_the_text() {
    with_client(|c| {
        fill(c, "");
        for (name, value) in pairs() {
            c.check(format!("EBB.HSTRLEN k '{name}'"), value.len());
            let swap = |old: &&str| format!("EBB.HCAS k '{name}' '{old}' '{old}'");
            let replies = c.pipeline(SPELLINGS.iter().map(swap));
            let equal = SPELLINGS.iter().zip(replies).filter(|it| it.1.int() == 1);
            assert_eq!(Vec::from_iter(equal.map(|it| *it.0)), [value]);
        }
        for (pattern, expected) in [
            ("?7", &["+7", "-7"][..]),
            ("00*", &["00", "000", "007"]),
            ("*dbee", &["0deadbee", "deadbee"]),
            ("*-A456-*", &["123E4567-E89B-12D3-A456-426614174000"]),
        ] {
            let reply = c.run(format!("EBB.HSCAN k 0 MATCH {pattern} COUNT 1000 NOVALUES"));
            let mut names = reply.items()[1].texts();
            names.sort();
            assert_eq!(names, expected, "{pattern}");
        }
    });
}

#[test]
fn only_the_usual_spelling_of_an_integer_is_counted_with() {
    with_client(|c| {
        for value in ["007", "+7", "-0", "7.0", "777a", "9223372036854775808"] {
            c.run(format!("EBB.HSET k f {value}"));
            c.refuses_whole("EBB.HINCRBY k f 1", "not an integer");
        }
        c.run("EBB.HSET k f 126");
        for (by, sum) in [(1, 127), (1, 128), (-192, -64), (-1, -65), (65, 0)] {
            c.check(format!("EBB.HINCRBY k f {by}"), sum);
            c.check("EBB.HGET k f", format!("'{sum}'"));
        }
    });
}

#[test]
fn events_the_stream_and_replicas_are_told_the_text_of_what_expires() {
    each_setup(|setup| {
        let setup = setup.config("ebb.expired-stream expired");
        let server = setup.config("ebb.notify-subkeys I").start();
        let (mut c, mut events) = (server.client(), server.subscribe("*"));
        let mut replica = server.replication_stream();
        fill(&mut c, "PX 20");
        c.wait_for("XLEN expired", SPELLINGS.len());

        let entries = c.run("XRANGE expired - +");
        let fields = entries.items().iter().map(|entry| &entry.items()[1]);
        let streamed = fields.map(|it| (it.get("field").text(), it.get("value").text()));
        let expected = pairs().map(|(name, value)| (name.into(), value.into()));
        assert_eq!(BTreeSet::from_iter(streamed), expected.collect());

        let (events, replicated) = (events.take(), replica.take());
        let deletions = replicated.iter().filter(|it| it.starts_with("EBB.HDEL"));
        let deleted: BTreeSet<_> = deletions.flat_map(|it| it.split(' ')).collect();
        for name in SPELLINGS {
            let escaped = name.as_bytes().escape_ascii().to_string();
            let channel = format!(r"__subkeyspaceitem@0__:k\n{escaped}");
            assert!(events.contains(&(channel, "hexpired".into())), "{escaped}");
            assert!(deleted.contains(escaped.trim_end()), "{escaped}");
        }
    });
}

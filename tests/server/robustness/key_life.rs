//! What becomes of deadlines and of memory when the host moves, copies and removes keys.

use std::ops::Range;

use super::{dump, restore, sadd, scattered};
use crate::support::{
    Client, FAR, Reply, Setup, each_host, each_setup, now_ms, wait_past, wait_until,
};

/// A database and a key.
type Place = (u8, &'static str);

/// What the host may do to `k` in database 0, and where its value then is.
const JOURNEYS: &[(&[&str], &[Place])] = &[
    (&["RENAME k new"], &[(0, "new")]),
    (&["RENAME k k"], &[(0, "k")]),
    (&["RENAME k other"], &[(0, "other")]),
    (&["RENAMENX k other"], &[(0, "k")]),
    (
        &[
            "RENAME k a-name-too-long-to-be-inline",
            "RENAME a-name-too-long-to-be-inline k",
        ],
        &[(0, "k")],
    ),
    (&["MOVE k 3"], &[(3, "k")]),
    (&["COPY k new"], &[(0, "k"), (0, "new")]),
    (&["COPY k other REPLACE"], &[(0, "k"), (0, "other")]),
    (&["COPY k k DB 3", "DEL k"], &[(3, "k")]),
    (&["RESTORE new 0"], &[(0, "k"), (0, "new")]),
    (&["RESTORE k 0 REPLACE"], &[(0, "k")]),
    (&["RESTORE other 0 REPLACE"], &[(0, "k"), (0, "other")]),
    (&["RESTORE other 1 REPLACE ABSTTL"], &[(0, "k")]),
    (&["SWAPDB 0 3"], &[(3, "k")]),
    (&["SWAPDB 0 0", "SWAPDB 1 2"], &[(0, "k")]),
    (&["DEBUG RELOAD"], &[(0, "k")]),
    (&["MOVE k 3", "DEBUG RELOAD", "FLUSHDB SYNC"], &[(3, "k")]),
    (&["SWAPDB 0 3", "FLUSHDB ASYNC"], &[(3, "k")]),
];

/// Ways in which `k` goes. Each leaves the name free.
const ENDS: &[&[&str]] = &[
    &["DEL k"],
    &["UNLINK k"],
    &["SET k v", "GETDEL k"],
    &["EBB.SADD s 1", "EBB.SUNIONSTORE k s", "EBB.SREM k 1"],
    &["SET s v", "RENAME s k", "DEL k"],
    &["SET s v", "COPY s k REPLACE", "DEL k"],
    &["RESTORE k 1 REPLACE ABSTTL"],
    &["PEXPIREAT k 1"],
    &["PEXPIRE k 1"],
    &["CONFIG SET maxmemory-policy allkeys-random maxmemory 1"],
    &["FLUSHDB SYNC"],
    &["FLUSHDB ASYNC"],
    &["FLUSHALL SYNC"],
    &["FLUSHALL ASYNC"],
];

/// Runs commands, of which a RESTORE gets `payload`.
fn perform(c: &mut Client, commands: &[&str], payload: &[u8]) {
    for command in commands {
        match command.strip_prefix("RESTORE ") {
            Some(arguments) => c.run(restore(arguments, payload)),
            None => c.run(command),
        };
    }
}

fn start_afresh(c: &mut Client) {
    c.run_all(["SELECT 0", "FLUSHALL", "CONFIG SET ebb.active-expire no"]);
}

fn brisk(setup: Setup) -> Setup {
    setup.config("hz 100")
}

/// Adds some fields or members with these options.
pub type Fill = fn(&mut Client, &str, &str, Range<usize>);

/// For each type, how to fill it and the event of its expiry.
pub const TYPES: [(Fill, &str); 2] = [
    (Client::fill, "hexpired"),
    (
        |c, key, options, numbers| c.add(key, options, numbers.map(|n| n as i64)),
        "sexpired",
    ),
];

#[test]
fn what_has_lapsed_is_reclaimed_unread_wherever_its_key_goes() {
    each_setup(|setup| {
        let server = brisk(setup).start();
        let (mut c, mut events) = (server.client(), server.events());
        let journeys = JOURNEYS.iter().flat_map(|it| TYPES.map(|kind| (it, kind)));
        for (&(commands, places), (fill, event)) in journeys {
            start_afresh(&mut c);
            c.fill("other", &format!("PXAT {FAR}"), 0..3);
            fill(&mut c, "k", "", 0..1);
            fill(&mut c, "k", "PX 1", 1..4);
            wait_past(now_ms() + 1);
            let payload = dump(&mut c, "k");
            perform(&mut c, commands, &payload);
            events.take();

            c.run("CONFIG SET ebb.active-expire yes");
            let mut expected = Vec::from_iter(places.iter().map(|(db, key)| match db {
                0 => format!("{event} {key}"),
                _ => format!("{event} {key} @{db}"),
            }));
            let mut seen = Vec::new();
            wait_until(&format!("{event} follows {commands:?}"), || {
                seen.extend(events.take());
                seen.len() >= expected.len()
            });
            seen.sort();
            expected.sort();
            assert_eq!(seen, expected, "{commands:?}");

            // Only `other` may be left in the schedule, if it is still what it was.
            let mut dated = 0;
            for db in [0, 3] {
                c.run(format!("SELECT {db}"));
                dated += i64::from(c.call("EBB.HEXISTS other f1") == Reply::Int(1));
            }
            assert_eq!(c.scheduled(), dated, "{commands:?}");
        }
    });
}

#[test]
fn a_set_is_whole_wherever_its_key_goes() {
    each_host(|setup| {
        let server = setup.start();
        let mut c = server.client();
        for len in [3, 1000] {
            for &(commands, places) in JOURNEYS {
                start_afresh(&mut c);
                c.run(sadd("k", scattered(len)));
                c.run(sadd("other", [-1]));
                let payload = dump(&mut c, "k");
                perform(&mut c, commands, &payload);
                // Emptying one copy leaves the next as it was.
                for (db, key) in places {
                    c.run(format!("SELECT {db}"));
                    let mut members = c.run(format!("EBB.SPOP {key} {len}")).ints();
                    members.sort_unstable();
                    assert!(members.into_iter().eq(scattered(len)), "{commands:?}");
                }
            }
        }
    });
}

#[test]
fn a_hash_that_arrives_with_lapsed_fields_does_not_wait_for_cron() {
    each_host(|setup| {
        let server = setup.config("hz 1").start();
        let mut c = server.client();
        let by_timer = |c: &mut Client| c.info("ebb").int("ebb_reclaimed_by_timer");
        for arrival in ["RENAME k new", "MOVE k 3", "COPY k new", "RESTORE new 0"] {
            // Cron may happen to come first, but not every time.
            wait_until(&format!("the timer serves {arrival}"), || {
                start_afresh(&mut c);
                c.fill_lapsed("k", 0..1);
                let (payload, before) = (dump(&mut c, "k"), by_timer(&mut c));
                c.run("CONFIG SET ebb.active-expire yes");
                perform(&mut c, &[arrival], &payload);
                wait_until("it is reclaimed", || c.scheduled() == 0);
                by_timer(&mut c) > before
            });
        }
    });
}

#[test]
fn each_deadline_of_a_hash_is_served_in_turn_while_no_command_arrives() {
    each_host(|setup| {
        let server = setup.config("hz 1").start();
        let (mut c, mut events) = (server.client(), server.events());
        // A server that is late reclaims several fields at once, with one event. A busy machine may
        // make it late, but not every time.
        wait_until("most fields get an event of their own", || {
            let start = now_ms();
            c.run_all(
                (1..=16).map(|n| format!("EBB.HSETEX k PXAT {} FIELDS 1 {n} v", start + 40 * n)),
            );
            wait_past(start + 40 * 17);
            let events = events.take();
            events.iter().filter(|event| *event == "hexpired k").count() >= 12
        });
    });
}

#[test]
fn a_value_that_goes_leaves_the_schedule_and_a_new_key_of_its_name_alone() {
    each_setup(|setup| {
        let server = brisk(setup).start();
        let mut c = server.client();
        for (commands, (fill, _)) in ENDS.iter().flat_map(|it| TYPES.map(|kind| (it, kind))) {
            start_afresh(&mut c);
            fill(&mut c, "k", "PX 1", 0..100);
            wait_past(now_ms() + 1);
            let payload = dump(&mut c, "k");
            perform(&mut c, commands, &payload);
            c.wait_for("EXISTS k", 0);
            assert_eq!(c.scheduled(), 0, "{commands:?}");

            c.run("CONFIG SET maxmemory 0 ebb.active-expire yes");
            c.fill("k", &format!("PXAT {FAR}"), 0..100);
            c.fill("witness", "PX 1", 0..1);
            c.wait_for("EXISTS witness", 0);
            c.check("EBB.HLEN k", 100);
            assert_eq!(c.scheduled(), 1, "{commands:?}");
        }
    });
}

#[test]
fn a_set_that_goes_leaves_nothing_to_a_new_key_of_its_name() {
    each_host(|setup| {
        let server = setup.start();
        let mut c = server.client();
        for commands in ENDS {
            start_afresh(&mut c);
            c.run(sadd("k", scattered(1000)));
            let payload = dump(&mut c, "k");
            perform(&mut c, commands, &payload);
            c.wait_for("EXISTS k", 0);
            c.run_all(["CONFIG SET maxmemory 0", "EBB.SADD k 7"]);
            c.check("EBB.SMEMBERS k", "['7']");
        }
    });
}

#[test]
fn a_hash_whose_key_expired_while_the_server_was_down_is_not_scheduled() {
    each_setup(|setup| {
        let mut server = setup.start();
        let mut c = server.client();
        c.run("DEBUG SET-ACTIVE-EXPIRE 0");
        for n in 0..20 {
            c.fill(&format!("k{n}"), "EX 1000", 0..3);
        }
        c.run_all((5..20).map(|n| format!("PEXPIRE k{n} 1")));
        c.run("SAVE");
        wait_past(now_ms() + 1);
        server.restart();
        assert_eq!(server.client().scheduled(), 5);
    });
}

#[test]
fn every_hash_is_scheduled_though_a_client_asks_for_info_during_the_load() {
    each_host(|setup| {
        let setup = setup.config("loading-process-events-interval-bytes 1024");
        let server = setup.config("key-load-delay 1").start();
        let (mut c, mut monitor) = (server.client(), server.client());
        c.run_all((0..10_000).map(|n| format!("EBB.HSETEX {n} EX 1000 FIELDS 1 f v")));
        std::thread::scope(|scope| {
            let reload = scope.spawn(|| c.run("DEBUG RELOAD"));
            while !reload.is_finished() {
                monitor.run("INFO ebb");
            }
        });
        assert_eq!(c.scheduled(), 10_000);
    });
}

#[test]
fn large_values_are_freed_off_the_main_thread_and_small_ones_at_once() {
    each_host(|setup| {
        let server = setup.config("lazyfree-lazy-server-del yes").start();
        let mut c = server.client();
        let mut check = |commands: &[&str], expected: i64| {
            c.run_all(["FLUSHALL SYNC", "CONFIG SET ebb.active-expire no"]);
            c.fill("small-hash", "EX 1000", 0..10);
            c.fill("hash", "EX 1000", 0..1000);
            c.fill_lapsed("lapsed", 0..1000);
            c.run_all([sadd("small-set", 0..10), sadd("set", scattered(20_000))]);
            c.add("dated-set", "EX 1000", 0..5000);
            c.run("CONFIG RESETSTAT");
            c.run_all(commands);
            wait_until(&format!("{commands:?} frees {expected} lazily"), || {
                let info = c.info("memory");
                [
                    info.int("lazyfree_pending_objects"),
                    info.int("lazyfreed_objects"),
                ] == [0, expected]
            });
        };
        check(&["UNLINK small-hash small-set"], 0);
        check(&["UNLINK hash set dated-set"], 3);
        check(&["SET hash v", "SET set v"], 2);
        check(&["EBB.SUNIONSTORE set small-set"], 1);
        check(&["CONFIG SET ebb.active-expire yes"], 1);
    });
}

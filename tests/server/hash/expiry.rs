//! How lapsed fields are reclaimed: by the timer, by cron and by writes.

use std::fs;

use super::{reclaimed, start_without_active_expiry, total_reclaimed, with_client};
use crate::support::{Client, FAR, each_host, each_setup, now_ms, wait_past, wait_until};

#[test]
fn an_unread_field_is_reclaimed_and_the_last_takes_its_key_along() {
    each_setup(|setup| {
        let server = setup.start();
        let (mut c, mut events) = (server.client(), server.events());
        c.run_all(["EBB.HSET k a 1 b 2", "EBB.HPEXPIRE k 20 FIELDS 1 a"]);
        wait_until("a field is reclaimed", || total_reclaimed(&mut c) == 1);
        events.check(&["hset k", "hexpire k", "hexpired k"]);
        c.check("EBB.HGETALL k", "['b' '2']");

        c.run("EBB.HPEXPIRE k 20 FIELDS 1 b");
        c.wait_for("DBSIZE", 0);
        events.check(&["hexpire k", "hexpired k", "del k"]);
    });
}

#[test]
fn no_field_goes_before_its_deadline() {
    with_client(|c| {
        let start = now_ms() + 200;
        let deadlines: Vec<_> = (0..100).map(|n| start + n * 3).collect();
        c.run_all(
            deadlines
                .iter()
                .map(|at| format!("EBB.HSETEX k PXAT {at} FIELDS 1 {at} v")),
        );
        wait_until("the hash is gone", || {
            let live = c.run("EBB.HLEN k").int();
            let gone = total_reclaimed(c).max(100 - live);
            // The clock is read last, so it can only make more fields due.
            let now = now_ms();
            assert!(gone <= deadlines.partition_point(|&at| at <= now) as i64);
            c.run("EXISTS k").int() == 0
        });
    });
}

#[test]
fn a_timer_serves_deadlines_between_the_runs_of_cron() {
    each_setup(|setup| {
        let server = setup.config("hz 1").config("dynamic-hz no").start();
        let mut c = server.client();
        c.fill("later", &format!("PXAT {FAR}"), 0..1);
        for _ in 0..20 {
            c.fill("k", "PX 5", 0..1);
            c.wait_for("EXISTS k", 0);
        }
        let [by_cron, by_timer, by_write] = reclaimed(&mut c);
        assert_eq!((by_cron + by_timer, by_write), (20, 0));
        assert!(by_timer > by_cron, "{by_timer} by the timer");
    });
}

#[test]
fn a_deadline_that_is_moved_or_removed_no_longer_counts() {
    with_client(|c| {
        c.transaction([
            "EBB.HSETEX k PX 10 FIELDS 4 extended v persisted v overwritten v replaced v",
            "EBB.HEXPIRE k 1000 FIELDS 1 extended",
            "EBB.HPERSIST k FIELDS 1 persisted",
            "EBB.HSET k overwritten w",
            "EBB.HDEL k replaced",
            "EBB.HSETNX k replaced w",
            "EBB.HSETEX k EX 1000 FIELDS 1 hastened v",
            "EBB.HPEXPIRE k 30 FIELDS 1 hastened",
        ]);
        wait_until("a field is reclaimed", || total_reclaimed(c) > 0);
        let fields = c.run("EBB.HKEYS k").sorted().texts();
        assert_eq!(fields, ["extended", "overwritten", "persisted", "replaced"]);
        assert_eq!(total_reclaimed(c), 1);
    });
}

#[test]
fn a_backlog_over_many_keys_and_databases_is_reclaimed_to_the_last_field() {
    each_setup(|setup| {
        let server = start_without_active_expiry(setup);
        let mut c = server.client();
        for db in [0, 1, 15] {
            c.run(format!("SELECT {db}"));
            c.run_all(
                (0..1000).map(|n| format!("EBB.HSETEX k{n} PX {} FIELDS 2 a 1 b 2", 1 + n % 50)),
            );
            c.fill("large", "PX 1", 0..20_000);
        }
        c.run("CONFIG SET ebb.active-expire yes");
        wait_until("all databases are empty", || {
            c.info("keyspace").0.is_empty()
        });
        assert_eq!(total_reclaimed(&mut c), 3 * 22_000);
        assert_eq!(c.info("ebb").int("ebb_hashes_with_deadlines"), 0);
    });
}

#[test]
fn a_large_backlog_is_reclaimed_in_slices_that_let_clients_and_other_databases_in() {
    each_host(|setup| {
        let setup = setup.config("ebb.active-expire-slice-us 50");
        let server = start_without_active_expiry(setup.config("ebb.active-expire-cpu-percent 1"));
        let mut c = server.client();
        // One field stays, so that the hash cannot simply go whole.
        c.run("EBB.HSET large stays v");
        c.fill_lapsed("large", 0..200_000);
        c.run("SELECT 5");
        c.fill_lapsed("small", 0..1);
        c.run("CONFIG SET ebb.active-expire yes");
        c.wait_for("DBSIZE", 0);
        assert!(total_reclaimed(&mut c) < 200_000);
    });
}

#[test]
fn with_active_expiry_off_lapsed_fields_wait_until_it_is_on_again() {
    each_setup(|setup| {
        let server = setup.config("hz 100").start();
        let mut c = server.client();
        c.transaction([
            "EBB.HSETEX k PX 5 FIELDS 2 a 1 b 2",
            "CONFIG SET ebb.active-expire no",
        ]);
        wait_until("cron has had many chances", || {
            c.info("ebb").int("ebb_oldest_due_ms") > 200
        });
        assert_eq!(total_reclaimed(&mut c), 0);
        c.check("DBSIZE", 1);

        c.run("CONFIG SET ebb.active-expire yes");
        c.wait_for("DBSIZE", 0);
        assert_eq!(c.info("ebb").int("ebb_oldest_due_ms"), 0);
    });
}

#[test]
fn writes_reclaim_a_few_fields_each_and_only_of_their_own_hash() {
    each_setup(|setup| {
        let server = start_without_active_expiry(setup);
        let mut c = server.client();
        c.run("EBB.HSET k n 0");
        c.fill_lapsed("other", 0..10);
        c.fill_lapsed("k", 0..1000);
        let mut events = server.events();

        c.run("EBB.HINCRBY k n 1");
        events.check(&["hexpired k", "hincrby k"]);
        assert!((1..500).contains(&total_reclaimed(&mut c)));
        c.run_all(["EBB.HINCRBY k n 1"; 1000]);
        assert_eq!(reclaimed(&mut c), [0, 0, 1000]);
    });
}

#[test]
fn a_write_that_reclaims_the_last_field_deletes_the_key() {
    each_setup(|setup| {
        let server = start_without_active_expiry(setup);
        let mut c = server.client();
        c.fill_lapsed("k", 0..1);
        let mut events = server.events();
        c.check("EBB.HDEL k f0", 0);
        events.check(&["hexpired k", "del k"]);
        c.check("EXISTS k", 0);
    });
}

#[test]
fn info_counts_the_hashes_that_have_deadlines() {
    with_client(|c| {
        for (command, count) in [
            ("EBB.HSET a f v", 0),
            ("EBB.HEXPIRE a 1000 FIELDS 1 f", 1),
            ("EBB.HSETEX a EX 500 FIELDS 1 g v", 1),
            ("SELECT 1", 1),
            ("EBB.HSETEX b EX 1000 FIELDS 1 f v", 2),
            ("EBB.HDEL b f", 1),
            ("SELECT 0", 1),
            ("EBB.HPERSIST a FIELDS 1 f", 1),
            ("EBB.HSET a g w", 0),
        ] {
            c.run(command);
            assert_eq!(
                c.info("ebb").int("ebb_hashes_with_deadlines"),
                count,
                "after {command}"
            );
        }
    });
}

#[test]
fn info_tells_how_late_the_oldest_field_is_and_the_time_spent() {
    each_setup(|setup| {
        let server = start_without_active_expiry(setup);
        let mut c = server.client();
        let earliest = now_ms() + 1;
        c.fill("old", "PX 1", 0..5000);
        let latest = now_ms() + 1;
        wait_past(latest + 50);
        c.fill_lapsed("new", 0..1);

        let before = now_ms();
        let info = c.info("ebb");
        let lateness = info.int("ebb_oldest_due_ms");
        assert!(
            (before - latest - 1..=now_ms() - earliest).contains(&lateness),
            "{lateness}"
        );
        c.run("CONFIG SET ebb.active-expire yes");
        c.wait_for("DBSIZE", 0);
        assert!(c.info("ebb").int("ebb_reclaim_time_us") > info.int("ebb_reclaim_time_us"));
    });
}

#[test]
fn long_values_fill_a_turn_or_a_write_one_at_a_time() {
    each_setup(|setup| {
        let server = start_without_active_expiry(setup.config("ebb.expired-stream expired"));
        let mut c = server.client();
        let value = "v".repeat(100_000);
        c.transaction((0..20).map(|n| format!("EBB.HSETEX k PX 1 FIELDS 1 f{n} {value}")));
        wait_past(now_ms() + 1);
        c.run("EBB.HSET k stays v");
        assert_eq!(total_reclaimed(&mut c), 1);

        let mut turns = server.subscribe("*:hexpired");
        c.run("CONFIG SET notify-keyspace-events Eh ebb.active-expire yes");
        c.wait_for("XLEN expired", 20);
        assert_eq!(turns.take().len(), 19);
    });
}

#[test]
fn nothing_is_reclaimed_while_a_busy_script_lets_the_event_loop_turn() {
    each_host(|setup| {
        let server = setup.config("busy-reply-threshold 1").start();
        let script = "redis.call('EBB.HSETEX', 'k', 'PX', 2, 'FIELDS', 1, 'f', 'v')
            for _ = 1, 3e6 do end
            return redis.call('EXISTS', 'k')";
        let mut c = server.client();
        c.check(redis::cmd("EVAL").arg(script).arg(0), 1);
        c.wait_for("EXISTS k", 0);
    });
}

#[test]
fn long_slices_show_in_the_latency_monitor_while_it_is_on() {
    each_host(|setup| {
        let server = start_without_active_expiry(setup.config("ebb.active-expire-slice-us 5000"));
        let mut c = server.client();
        c.run("EBB.HSET k stays v");
        for threshold in [0, 1] {
            c.fill_lapsed("k", 0..100_000);
            c.run(format!(
                "CONFIG SET latency-monitor-threshold {threshold} ebb.active-expire yes"
            ));
            wait_until("all is reclaimed", || {
                c.info("ebb").int("ebb_hashes_with_deadlines") == 0
            });
            let samples = c.run("LATENCY HISTORY ebb-expire-cycle");
            assert_eq!(samples.items().is_empty(), threshold == 0, "{samples}");
            c.run("CONFIG SET ebb.active-expire no");
        }
    });
}

/// A script stands for a pass of the event loop, and the settings leave reclaiming nothing but what it earns.
#[test]
fn reclaiming_keeps_pace_with_any_writer_however_much_it_does_in_one_pass() {
    const KEYS: i64 = 500;
    const ITEMS: i64 = 40;
    let model = "local call, key = redis.call, ARGV[1]
        local function fill(key)
            call('EBB.HSET', key, 'stays', 1)
            for n = 1, 40 do call('EBB.HSETEX', key, 'PX', 1, 'FIELDS', 1, n, n) end
        end
        fill(key)";
    each_host(|setup| {
        let setup = setup.config("ebb.active-expire-slice-us 50");
        let server = setup.config("ebb.active-expire-cpu-percent 1").start();
        let mut c = server.client();
        for write in [
            "fill(key .. n)",
            "for m = 1, 40 do call('EBB.SADDEX', key .. n, 'PX', 1, 'MEMBERS', 1, m) end",
            "call('COPY', key, key .. n)",
            "call('RESTORE', key .. n, 0, call('DUMP', key))",
        ] {
            let script = format!("{model} for n = 1, {KEYS} do {write} end");
            let reclaimed = |c: &mut Client| -> i64 {
                let info = c.info("ebb");
                let ways = ["ebb_reclaimed", "ebb_members_reclaimed"].map(|it| info.by_way(it));
                ways.as_flattened().iter().sum()
            };
            c.run("FLUSHALL");
            let before = reclaimed(&mut c);
            for pass in 1..=12 {
                c.run(
                    redis::cmd("EVAL")
                        .arg(&script)
                        .arg(0)
                        .arg(format!("{pass}:")),
                );
                // Longer than a rest, and than the fields live.
                c.run("DEBUG SLEEP 0.02");
            }
            let behind = 12 - (reclaimed(&mut c) - before) / (KEYS * ITEMS);
            assert!(behind <= 4, "{write} is {behind} passes behind");
        }
    });
}

#[test]
fn a_forked_debugger_leaves_the_servers_timer_alone() {
    each_host(|setup| {
        let server = setup.start();
        let (mut c, mut debugger) = (server.client(), server.client());
        debugger.run("SCRIPT DEBUG YES");
        debugger.run(
            "EVAL \"return redis.call('EBB.HSETEX', 'own', 'PX', 1, 'FIELDS', 1, 'f', 'v')\" 0",
        );
        let timer = || {
            let infos = fs::read_dir(format!("/proc/{}/fdinfo", server.pid())).unwrap();
            let mut infos = infos.filter_map(|entry| fs::read_to_string(entry.ok()?.path()).ok());
            let info = infos.find(|info| info.contains("it_value")).unwrap();
            Vec::from_iter(
                info.lines()
                    .filter(|line| line.starts_with(['t', 'i']))
                    .map(String::from),
            )
        };
        let unset = timer();
        // The server would read the descriptor, and so hide that it has rung.
        server.stall();
        debugger.run("continue");
        wait_past(now_ms() + 5);
        assert_eq!(timer(), unset);
        server.resume();
        c.check("DBSIZE", 0);
    });
}

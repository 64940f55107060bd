//! Setting, reading and removing deadlines.

use super::with_client;
use crate::support::{FAR, LAST_DEADLINE, now_ms};

#[test]
fn each_way_to_give_a_time_to_live_counts_from_now() {
    with_client(|c| {
        for command in [
            "HEXPIRE k 1000 FIELDS 1 f",
            "HPEXPIRE k 1000000 FIELDS 1 f",
            "HSETEX k EX 1000 FIELDS 1 f v",
            "HSETEX k PX 1000000 FIELDS 1 f v",
            "HGETEX k EX 1000 FIELDS 1 f",
            "HGETEX k PX 1000000 FIELDS 1 f",
        ] {
            c.run("EBB.HSET k f v");
            let before = now_ms();
            c.run(format!("EBB.{command}"));
            let start = c.deadline("k", "f") - 1_000_000;
            assert!((before..=now_ms()).contains(&start), "{command}");
        }
    });
}

#[test]
fn each_way_to_give_a_deadline_keeps_it_exactly() {
    with_client(|c| {
        for (name, rest) in [
            ("HEXPIREAT k", ""),
            ("HSETEX k EXAT", "v"),
            ("HGETEX k EXAT", ""),
        ] {
            let in_milliseconds = name.replace("HEXPIRE", "HPEXPIRE").replace("EXAT", "PXAT");
            for (name, time, deadline) in [
                (name, FAR / 1000, FAR),
                (&in_milliseconds, FAR + 1, FAR + 1),
                (&in_milliseconds, LAST_DEADLINE, LAST_DEADLINE),
            ] {
                c.run("EBB.HSET k f v");
                c.run(format!("EBB.{name} {time} FIELDS 1 f {rest}"));
                assert_eq!(c.deadline("k", "f"), deadline, "{name}");
            }
        }
    });
}

#[test]
fn seconds_are_rounded_up() {
    with_client(|c| {
        c.fill("k", "", 0..2);
        c.fill("k", &format!("PXAT {}", FAR + 1), 0..1);
        c.check(
            "EBB.HEXPIRETIME k FIELDS 3 f0 f1 f2",
            format!("[{} -1 -2]", FAR / 1000 + 1),
        );
        let replies = c.transaction([
            "EBB.HPEXPIRE k 100001 FIELDS 1 f0",
            "EBB.HTTL k FIELDS 3 f0 f1 f2",
            "EBB.HPTTL k FIELDS 3 f0 f1 f2",
        ]);
        assert_eq!(replies.to_string(), "[[1] [101 -1 -2] [100001 -1 -2]]");
    });
}

#[test]
fn conditions_take_no_deadline_for_the_latest_of_all() {
    with_client(|c| {
        for (condition, reply) in [
            ("NX", "[1 0 0 0 -2]"),
            ("XX", "[0 1 1 1 -2]"),
            ("GT", "[0 1 0 0 -2]"),
            ("LT", "[1 0 0 1 -2]"),
        ] {
            c.run("EBB.HSET k none v");
            for (field, deadline) in [("sooner", FAR - 1), ("same", FAR), ("later", FAR + 1)] {
                c.run(format!("EBB.HSETEX k PXAT {deadline} FIELDS 1 {field} v"));
            }
            let fields = "FIELDS 5 none sooner same later missing";
            c.check(
                format!("EBB.HPEXPIREAT k {FAR} {condition} {fields}"),
                reply,
            );
        }
    });
}

#[test]
fn a_deadline_that_has_come_deletes_the_field_at_once() {
    with_client(|c| {
        for (command, reply) in [
            ("HEXPIRE k 0 FIELDS 1 f", "[2]"),
            ("HPEXPIREAT k 1 FIELDS 1 f", "[2]"),
            ("HGETEX k EXAT 1 FIELDS 1 f", "['v']"),
            ("HSETEX k PX 0 FIELDS 1 f w", "1"),
        ] {
            c.run("EBB.HSET k f v");
            c.check(format!("EBB.{command}"), reply);
            c.check("EXISTS k", 0);
        }
    });
}

#[test]
fn overwriting_drops_a_deadline_and_incrementing_keeps_it() {
    with_client(|c| {
        for (command, deadline) in [
            ("HSET k f 2", -1),
            ("HMSET k f 2", -1),
            ("HSETEX k FIELDS 1 f 2", -1),
            ("HPERSIST k FIELDS 1 f", -1),
            ("HGETEX k PERSIST FIELDS 1 f", -1),
            ("HSETEX k KEEPTTL FIELDS 1 f longer", FAR),
            ("HSETNX k f 2", FAR),
            ("HGETEX k FIELDS 1 f", FAR),
            ("HINCRBY k f 1000000", FAR),
            ("HINCRBYFLOAT k f 0.5", FAR),
        ] {
            c.run(format!("EBB.HSETEX k PXAT {FAR} FIELDS 1 f 1"));
            c.run(format!("EBB.{command}"));
            assert_eq!(c.deadline("k", "f"), deadline, "{command}");
        }
    });
}

#[test]
fn hsetex_with_a_condition_sets_all_fields_or_none() {
    with_client(|c| {
        c.check("EBB.HSETEX k FNX FIELDS 2 a 1 b 1", 1);
        c.check("EBB.HSETEX k FNX FIELDS 2 c 2 a 2", 0);
        c.check("EBB.HSETEX k FXX FIELDS 2 a 3 c 3", 0);
        c.check("EBB.HMGET k a b c", "['1' '1' nil]");
        c.check("EBB.HSETEX k EX 1000 FXX FIELDS 2 a 4 b 4", 1);
        c.check("EBB.HMGET k a b c", "['4' '4' nil]");
    });
}

#[test]
fn time_stands_still_inside_a_transaction() {
    with_client(|c| {
        let replies = c.transaction([
            "EBB.HSETEX k PX 1 FIELDS 1 f v",
            "DEBUG SLEEP 0.02",
            "EBB.HGET k f",
            "EBB.HPTTL k FIELDS 1 f",
        ]);
        assert_eq!(replies.to_string(), "[1 OK 'v' [1]]");
        c.check("EBB.HGET k f", "nil");
    });
}

#[test]
fn time_stands_still_inside_a_script() {
    with_client(|c| {
        // The loop outlasts the field many times over on any machine.
        let script = "redis.call('EBB.HSETEX', KEYS[1], 'PX', 1, 'FIELDS', 1, 'f', 'v') \
            for i = 1, 5000000 do end \
            return redis.call('EBB.HPTTL', KEYS[1], 'FIELDS', 1, 'f')";
        c.check(redis::cmd("EVAL").arg(script).arg(1).arg("k"), "[1]");
        c.check("EBB.HGET k f", "nil");
    });
}

#[test]
fn time_moves_on_between_the_transactions_of_one_pipeline() {
    with_client(|c| {
        let replies = c.pipeline([
            "MULTI",
            "EBB.HSETEX k PX 1 FIELDS 1 f v",
            "DEBUG SLEEP 0.02",
            "EXEC",
            "MULTI",
            "EBB.HGET k f",
            "EXEC",
        ]);
        assert_eq!(replies.last().unwrap().to_string(), "[nil]");
    });
}

#[test]
fn time_moves_on_between_the_scripts_of_one_pipeline() {
    with_client(|c| {
        let replies = c.pipeline([
            r#"EVAL "return redis.call('EBB.HSETEX', KEYS[1], 'PX', 1, 'FIELDS', 1, 'f', 'v')" 1 k"#,
            "DEBUG SLEEP 0.02",
            r#"EVAL "return redis.call('EBB.HLEN', KEYS[1])" 1 k"#,
        ]);
        assert_eq!(replies.last().unwrap().int(), 0);
    });
}

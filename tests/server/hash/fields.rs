//! The commands that know nothing of deadlines.

use std::collections::BTreeMap;

use super::with_client;
use crate::support::{FAR, Reply, each_host, each_setup};

#[test]
fn fields_are_set_read_and_deleted() {
    with_client(|c| {
        c.check("EBB.HSET k a 1 b 22", 2);
        c.check("EBB.HSET k b 333 c ''", 1);
        c.check("EBB.HMSET k d 4", "OK");
        c.check("TYPE k", "ebbhashex");
        c.check("EBB.HGET k b", "'333'");
        c.check("EBB.HMGET k a x c a", "['1' nil '' '1']");
        c.check("EBB.HLEN k", 4);
        c.check("EBB.HSTRLEN k b", 3);
        c.check("EBB.HEXISTS k c", 1);
        c.check("EBB.HDEL k c d x", 2);
        c.check("EBB.HEXISTS k c", 0);
        c.check("EBB.HGETDEL k FIELDS 3 a x b", "['1' nil '333']");
        c.check("EXISTS k", 0);
    });
}

#[test]
fn a_missing_key_acts_as_an_empty_hash_and_stays_missing() {
    with_client(|c| {
        for (command, reply) in [
            ("HGET k f", "nil"),
            ("HMGET k f g", "[nil nil]"),
            ("HLEN k", "0"),
            ("HSTRLEN k f", "0"),
            ("HEXISTS k f", "0"),
            ("HDEL k f", "0"),
            ("HGETALL k", "[]"),
            ("HKEYS k", "[]"),
            ("HVALS k", "[]"),
            ("HRANDFIELD k", "nil"),
            ("HRANDFIELD k -3", "[]"),
            ("HSCAN k 0", "['0' []]"),
            ("HEXPIRE k 100 FIELDS 2 f g", "[-2 -2]"),
            ("HTTL k FIELDS 1 f", "[-2]"),
            ("HPERSIST k FIELDS 1 f", "[-2]"),
            ("HGETEX k EX 100 FIELDS 1 f", "[nil]"),
            ("HGETDEL k FIELDS 1 f", "[nil]"),
            ("HSETEX k FXX FIELDS 1 f v", "0"),
            ("INFO k", "nil"),
        ] {
            c.check(format!("EBB.{command}"), reply);
            c.check("EXISTS k", 0);
        }
    });
}

#[test]
fn hsetnx_sets_only_a_missing_field() {
    with_client(|c| {
        c.check("EBB.HSETNX k f first", 1);
        c.check("EBB.HSETNX k f second", 0);
        c.check("EBB.HGET k f", "'first'");
    });
}

#[test]
fn hkeys_and_hvals_come_in_the_order_of_hgetall() {
    with_client(|c| {
        c.fill("k", "", 0..30);
        c.fill("k", "EX 1000", 20..60);
        let (fields, values): (Vec<_>, Vec<_>) = c.run("EBB.HGETALL k").pairs().into_iter().unzip();
        assert_eq!(fields.len(), 60);
        c.check("EBB.HKEYS k", Reply::Array(fields));
        c.check("EBB.HVALS k", Reply::Array(values));
    });
}

#[test]
fn resp3_gets_maps_and_pairs() {
    each_setup(|setup| {
        let server = setup.start();
        let (mut two, mut three) = (server.client(), server.client3());
        two.run("EBB.HSET k f v");
        two.check("EBB.HGETALL k", "['f' 'v']");
        three.check("EBB.HGETALL k", "{'f': 'v'}");
        three.check("EBB.HGETALL missing", "{}");
        two.check("EBB.HRANDFIELD k -2 WITHVALUES", "['f' 'v' 'f' 'v']");
        three.check("EBB.HRANDFIELD k -2 WITHVALUES", "[['f' 'v'] ['f' 'v']]");
        assert!(matches!(three.run("EBB.INFO k"), Reply::Map(_)));
    });
}

#[test]
fn keys_fields_and_values_are_any_bytes_of_any_length() {
    with_client(|c| {
        let key = b"k\0\r\n\xff%s";
        let bytes = |length: usize| (0..length).map(|n| n as u8).collect::<Vec<_>>();
        let lengths = [0, 1, 127, 128, 255, 256, 65_535, 65_536, 1 << 20];
        for (field, value) in lengths.into_iter().zip(lengths.into_iter().rev()) {
            c.check(
                redis::cmd("EBB.HSET")
                    .arg(key)
                    .arg(bytes(field))
                    .arg(bytes(value)),
                1,
            );
        }
        for (field, value) in lengths.into_iter().zip(lengths.into_iter().rev()) {
            let reply = c.run(redis::cmd("EBB.HGET").arg(key).arg(bytes(field)));
            assert!(reply.bytes() == bytes(value), "a field of {field} bytes");
        }
    });
}

#[test]
fn a_field_named_twice_is_handled_in_order() {
    with_client(|c| {
        c.check("EBB.HSET k a 1 a 2 b 1 c 1 d 1 e 1 stays 1", 6);
        c.check("EBB.HGET k a", "'2'");
        c.check("EBB.HEXPIRE k 1000 NX FIELDS 2 a a", "[1 0]");
        c.check("EBB.HPERSIST k FIELDS 2 a a", "[1 -1]");
        c.check("EBB.HDEL k b b", 1);
        c.check("EBB.HEXPIRE k 0 FIELDS 2 c c", "[2 -2]");
        c.check("EBB.HGETDEL k FIELDS 2 d d", "['1' nil]");
        c.check("EBB.HGETEX k PXAT 1 FIELDS 2 e e", "['1' nil]");
        c.check(format!("EBB.HSETEX k PXAT {FAR} FIELDS 2 f 1 f 2"), 1);
        c.check("EBB.HGET k f", "'2'");
        c.check("EBB.HLEN k", 3);
        assert_eq!(c.about("k", "fields-with-deadline").int(), 1);
    });
}

#[test]
fn hincrby_counts_from_zero_to_the_edges_of_64_bits() {
    with_client(|c| {
        c.check("EBB.HINCRBY k n -5", -5);
        c.check("EBB.HINCRBY k n -9223372036854775803", i64::MIN);
        c.refuses_whole("EBB.HINCRBY k n -1", "would overflow");
        c.check("EBB.HINCRBY k n 9223372036854775807", -1);
        c.check("EBB.HGET k n", "'-1'");
    });
}

#[test]
fn hincrbyfloat_prints_the_digits_of_the_hosts_own_command() {
    each_host(|setup| {
        let server = setup.start();
        let mut c = server.client();
        let mut rng = fastrand::Rng::with_seed(7);
        for step in 0..500 {
            let increment = format!("{}e{}", rng.i32(-999..999), rng.i32(-20..20));
            let field = step / 5;
            let expected = c.run(format!("HINCRBYFLOAT native {field} {increment}"));
            c.check(format!("EBB.HINCRBYFLOAT k {field} {increment}"), &expected);
            c.check(format!("EBB.HGET k {field}"), &expected);
        }
    });
}

#[test]
fn hrandfield_repeats_fields_only_for_a_negative_count() {
    with_client(|c| {
        c.fill("k", "", 0..100);
        for (count, expected) in [
            (0, 0),
            (1, 1),
            (10, 10),
            (95, 95),
            (100, 100),
            (i64::MAX, 100),
        ] {
            let mut picks = c.run(format!("EBB.HRANDFIELD k {count}")).sorted().texts();
            assert_eq!(picks.len(), expected);
            picks.dedup();
            assert_eq!(picks.len(), expected);
        }
        assert_eq!(c.run("EBB.HRANDFIELD k -500").items().len(), 500);
    });
}

#[test]
fn hrandfield_favours_no_field() {
    with_client(|c| {
        c.fill("k", "", 0..25);
        c.fill("k", "EX 1000", 25..50);
        for (count, calls) in [(-50_000, 1), (5, 10_000), (40, 1250)] {
            let mut tally = BTreeMap::<String, i32>::new();
            for reply in c.pipeline(vec![format!("EBB.HRANDFIELD k {count}"); calls]) {
                reply
                    .texts()
                    .into_iter()
                    .for_each(|field| *tally.entry(field).or_default() += 1);
            }
            // Each is expected 1,000 times, give or take 32, so 250 is beyond chance.
            assert_eq!(tally.len(), 50);
            assert!(
                tally.values().all(|n| (750..1250).contains(n)),
                "{count}: {tally:?}"
            );
        }
    });
}

#[test]
fn ebb_info_describes_a_hash() {
    each_setup(|setup| {
        let server = setup.start();
        let mut c = server.client();
        c.fill("k", "", 0..3);
        assert_eq!(c.about("k", "encoding").text(), setup.encoding.name());
        assert_eq!(c.about("k", "next-deadline").int(), -1);
        c.fill("k", &format!("PXAT {}", FAR + 5), 2..4);
        c.fill("k", &format!("PXAT {FAR}"), 4..5);
        assert_eq!(c.about("k", "length").int(), 5);
        assert_eq!(c.about("k", "fields-with-deadline").int(), 3);
        assert_eq!(c.about("k", "next-deadline").int(), FAR);

        let bytes = c.about("k", "bytes").int();
        c.run(format!("EBB.HSET k big {}", "x".repeat(10_000)));
        assert!(c.about("k", "bytes").int() >= bytes + 10_000);
    });
}

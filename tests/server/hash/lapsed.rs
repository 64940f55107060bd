//! A field that has lapsed is gone for every command, though it has not been reclaimed.

use super::{start_without_active_expiry, total_reclaimed};
use crate::support::{Encoding, FAR, each_setup};

#[test]
fn no_read_shows_or_counts_a_lapsed_field() {
    each_setup(|setup| {
        let lapsed = if setup.encoding == Encoding::Packed {
            100
        } else {
            20_000
        };
        let server = start_without_active_expiry(setup);
        let mut c = server.client();
        c.run(format!("EBB.HSETEX k PXAT {FAR} FIELDS 1 live v"));
        c.fill_lapsed("k", 0..lapsed);
        let before = c.digest();
        for (command, reply) in [
            ("HGET k f0", "nil"),
            ("HMGET k f0 live", "[nil 'v']"),
            ("HEXISTS k f0", "0"),
            ("HSTRLEN k f0", "0"),
            ("HLEN k", "1"),
            ("HGETALL k", "['live' 'v']"),
            ("HKEYS k", "['live']"),
            ("HVALS k", "['v']"),
            ("HRANDFIELD k", "'live'"),
            ("HRANDFIELD k 5", "['live']"),
            ("HRANDFIELD k -3", "['live' 'live' 'live']"),
            ("HSCAN k 0 COUNT 100000", "['0' ['live' 'v']]"),
            ("HTTL k FIELDS 1 f0", "[-2]"),
            ("HPTTL k FIELDS 1 f0", "[-2]"),
            ("HEXPIRETIME k FIELDS 1 f0", "[-2]"),
            ("HPEXPIRETIME k FIELDS 1 f0", "[-2]"),
            ("HDEADLINES k -inf +inf", &format!("[['live' {FAR}]]")),
        ] {
            c.check(format!("EBB.{command}"), reply);
        }
        assert_eq!(c.about("k", "length").int(), 1);
        assert_eq!(c.about("k", "fields-with-deadline").int(), 1);
        assert_eq!(c.about("k", "next-deadline").int(), FAR);
        assert_eq!(total_reclaimed(&mut c), 0);
        assert_eq!(c.digest(), before);
    });
}

#[test]
fn a_hash_with_only_lapsed_fields_reads_as_empty() {
    each_setup(|setup| {
        let server = start_without_active_expiry(setup);
        let mut c = server.client();
        c.fill_lapsed("k", 0..100);
        c.check("EBB.HLEN k", 0);
        c.check("EBB.HGETALL k", "[]");
        c.check("EBB.HRANDFIELD k", "nil");
        c.check("EBB.HRANDFIELD k 5", "[]");
        c.check("EBB.HRANDFIELD k -5", "[]");
    });
}

#[test]
fn no_write_revives_a_lapsed_field_or_inherits_from_it() {
    each_setup(|setup| {
        let server = start_without_active_expiry(setup);
        let mut c = server.client();
        for (command, reply, value) in [
            ("HSET k f99 new", "1", "'new'"),
            ("HSETNX k f99 new", "1", "'new'"),
            ("HSETEX k FNX FIELDS 1 f99 new", "1", "'new'"),
            ("HSETEX k KEEPTTL FIELDS 1 f99 new", "1", "'new'"),
            ("HINCRBY k f99 5", "5", "'5'"),
            ("HINCRBYFLOAT k f99 0.5", "'0.5'", "'0.5'"),
            ("HINCREX k f99", "[1 1]", "'1'"),
            ("HSETEX k FXX FIELDS 1 f99 new", "0", "nil"),
            ("HDEL k f99", "0", "nil"),
            ("HGETDEL k FIELDS 1 f99", "[nil]", "nil"),
            ("HGETEX k EX 1000 FIELDS 1 f99", "[nil]", "nil"),
            ("HGETEX k PERSIST FIELDS 1 f99", "[nil]", "nil"),
            ("HEXPIRE k 1000 FIELDS 1 f99", "[-2]", "nil"),
            ("HPERSIST k FIELDS 1 f99", "[-2]", "nil"),
            ("HCAS k f99 v99 new", "-2", "nil"),
            ("HCAD k f99 v99", "-2", "nil"),
        ] {
            for others in ["EBB.HSET k live v", "PING"] {
                c.run_all(["DEL k", others]);
                c.fill_lapsed("k", 0..100);
                c.check(format!("EBB.{command}"), reply);
                c.check("EBB.HGET k f99", value);
                assert_eq!(
                    c.deadline("k", "f99"),
                    if value == "nil" { -2 } else { -1 },
                    "{command}"
                );
            }
        }
    });
}

#[test]
fn to_nx_and_xx_a_hash_in_which_all_has_lapsed_is_missing() {
    each_setup(|setup| {
        let server = start_without_active_expiry(setup);
        let mut c = server.client();
        c.fill_lapsed("k", 0..40);
        c.check("EBB.HSETEX k XX FIELDS 1 new v", 0);
        c.check("EBB.HSETEX k FIELDS 1 new v NX", 1);
        c.check("EBB.HSETEX k NX FIELDS 1 other v", 0);
    });
}

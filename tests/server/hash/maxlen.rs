//! The MAXLEN option of EBB.HSETEX.

use super::propagation::writes;
use super::{start_without_active_expiry, total_reclaimed, with_client};
use crate::support::{Client, FAR, each_setup};

fn fields(c: &mut Client) -> Vec<String> {
    c.run("EBB.HKEYS k").sorted().texts()
}

#[test]
fn maxlen_drops_the_earliest_deadlines_even_that_of_the_new_field() {
    with_client(|c| {
        for (field, offset, left) in [
            ("c", 3, &["c"][..]),
            ("a", 1, &["a", "c"]),
            ("d", 4, &["c", "d"]),
            ("b", 2, &["c", "d"]),
            ("c", 5, &["c", "d"]),
            ("e", 6, &["c", "e"]),
        ] {
            c.check(
                format!(
                    "EBB.HSETEX k PXAT {} MAXLEN 2 FIELDS 1 {field} v",
                    FAR + offset
                ),
                1,
            );
            assert_eq!(fields(c), left);
        }
    });
}

#[test]
fn maxlen_cuts_a_large_hash_in_one_command() {
    with_client(|c| {
        c.run_all((0..3000).map(|n| format!("EBB.HSETEX k PXAT {} FIELDS 1 f{n} v", FAR - n)));
        c.run("EBB.HSETEX k MAXLEN 3 FIELDS 1 plain v");
        assert_eq!(fields(c), ["f0", "f1", "plain"]);
    });
}

#[test]
fn maxlen_never_drops_a_field_without_a_deadline() {
    with_client(|c| {
        c.fill("k", "MAXLEN 1", 0..3);
        c.fill("k", "EX 1000 MAXLEN 1", 3..5);
        assert_eq!(fields(c), ["f0", "f1", "f2"]);
    });
}

#[test]
fn lapsed_fields_do_not_count_towards_maxlen() {
    each_setup(|setup| {
        let server = start_without_active_expiry(setup);
        let mut c = server.client();
        c.run_all([
            "EBB.HSETEX k EX 1000 FIELDS 1 a v",
            "EBB.HSETEX k EX 2000 FIELDS 1 b v",
        ]);
        c.fill_lapsed("k", 0..100);
        c.run("EBB.HSETEX k EX 3000 MAXLEN 2 FIELDS 1 c v");
        assert_eq!(fields(&mut c), ["b", "c"]);
    });
}

#[test]
fn what_maxlen_drops_is_deleted_and_not_expired() {
    each_setup(|setup| {
        let server = setup.config("ebb.expired-stream expired").start();
        let mut c = server.client();
        c.run("EBB.HSETEX k EX 1000 FIELDS 1 old v");
        let (mut events, mut stream) = (server.events(), server.replication_stream());
        c.run(format!("EBB.HSETEX k PXAT {FAR} MAXLEN 1 FIELDS 1 new v"));
        events.check(&["hset k", "hexpire k", "hdel k"]);
        let set = format!("EBB.HSETEX k PXAT {FAR} FIELDS 1 new v");
        assert_eq!(writes(&mut stream), [&set, "EBB.HDEL k old"]);
        assert_eq!(total_reclaimed(&mut c), 0);
        c.check("EXISTS expired", 0);
    });
}

#[test]
fn a_write_that_is_refused_or_whose_condition_fails_drops_nothing() {
    with_client(|c| {
        c.fill("k", "EX 1000", 0..3);
        for option in ["0", "-1", "x", "1.5", "", "1 MAXLEN 2"] {
            c.refuses_whole(&format!("EBB.HSETEX k MAXLEN {option} FIELDS 1 f v"), "ERR");
        }
        c.check("EBB.HSETEX k FNX MAXLEN 1 FIELDS 1 f0 v", 0);
        c.check("EBB.HLEN k", 3);
    });
}

#[test]
fn a_deep_cut_can_come_with_the_fields_that_make_the_key() {
    each_setup(|setup| {
        let server = start_without_active_expiry(setup);
        let (replica, mut c) = (server.replica(), server.client());
        c.fill_lapsed("emptied", 0..1);
        for key in ["missing", "emptied"] {
            c.fill(key, "EX 1000 MAXLEN 2", 0..2000);
            c.check(format!("EBB.HLEN {key}"), 2);
            c.check(format!("TTL {key}"), -1);
        }
        replica.catch_up_with(&server);
        assert_eq!(replica.client().digest(), c.digest());
    });
}

#[test]
fn a_deep_cut_does_not_send_long_values_again() {
    each_setup(|setup| {
        let server = setup.start();
        let mut c = server.client();
        c.run(format!("EBB.HSET k long {}", "v".repeat(1 << 20)));
        c.fill("k", "EX 1000", 0..2000);
        let mut stream = server.replication_stream();
        c.run("EBB.HSETEX k MAXLEN 2 FIELDS 1 new v");
        assert!(stream.take().concat().len() < 20_000);
        assert_eq!(fields(&mut c), ["long", "new"]);
    });
}

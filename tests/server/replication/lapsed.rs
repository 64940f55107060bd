//! Only a primary decides that a field has lapsed.

use super::copies::check_replicas;
use super::{let_cron_run, reclaimed, with_aof};
use crate::support::{Client, FAR, each_host, each_setup, now_ms, wait_past, wait_until};

/// Asserts that no way of reading `k` shows more than the field `stays`.
#[track_caller]
pub fn check_only_stays_is_seen(c: &mut Client) {
    for (command, reply) in [
        ("EBB.HGETALL k", "['stays' 'v']"),
        ("EBB.HLEN k", "1"),
        ("EBB.HMGET k f0 stays", "[nil 'v']"),
        ("EBB.HEXISTS k f0", "0"),
        ("EBB.HTTL k FIELDS 1 f0", "[-2]"),
        ("EBB.HRANDFIELD k -3", "['stays' 'stays' 'stays']"),
        ("EBB.HSCAN k 0 COUNT 1000", "['0' ['stays' 'v']]"),
        ("EBB.HDEADLINES k -inf +inf", "[]"),
        (
            "EVAL_RO \"return redis.call('EBB.HKEYS', KEYS[1])\" 1 k",
            "['stays']",
        ),
    ] {
        c.check(command, reply);
    }
}

#[test]
fn a_replica_hides_lapsed_fields_and_reclaims_them_only_once_promoted() {
    each_setup(|setup| {
        let primary = setup.clone().config("ebb.active-expire no").start();
        let replica = primary.replica_with(setup);
        let (mut c, mut r) = (primary.client(), replica.client());
        c.run("EBB.HSET k stays v");
        c.fill_lapsed("k", 0..20);
        c.fill_lapsed("emptied", 0..200);
        replica.catch_up_with(&primary);
        let_cron_run(&mut r);
        check_only_stays_is_seen(&mut r);
        r.refuses("EBB.HGETEX k FIELDS 1 f0", "READONLY");
        assert_eq!((r.digest(), r.scheduled()), (c.digest(), 2));

        r.run("REPLICAOF NO ONE");
        wait_until("all is reclaimed", || reclaimed(&mut r) == 220);
        r.check("KEYS *", "['k']");
    });
}

#[test]
fn a_field_that_was_saved_in_time_lives_on_where_the_news_comes_late() {
    each_setup(|setup| {
        let mut primary = with_aof(setup).start();
        let replica = primary.replica();
        let mut c = primary.client();
        replica.stall();
        c.transaction([
            "EBB.HSETEX k PX 5 FIELDS 5 persisted 1 extended 1 renewed 1 counted 1 goes 1",
            "EBB.HINCRBY k counted 1",
            "EBB.HPERSIST k FIELDS 2 persisted counted",
            &format!("EBB.HPEXPIREAT k {FAR} GT FIELDS 1 extended"),
            &format!("EBB.HCAS k renewed 1 2 PXAT {FAR}"),
        ]);
        wait_until("one field is reclaimed", || reclaimed(&mut c) == 1);
        let contents = c.contents("k");
        assert_eq!(contents.len(), 4);

        replica.resume();
        replica.catch_up_with(&primary);
        assert_eq!(replica.client().contents("k"), contents);
        primary.kill();
        primary.restart();
        assert_eq!(primary.client().contents("k"), contents);
    });
}

#[test]
fn a_key_whose_last_field_lapsed_loses_its_ttl_on_the_replica_too() {
    each_setup(|setup| {
        let primary = setup.config("ebb.active-expire no").start();
        let (replica, mut c) = (primary.replica(), primary.client());
        for (key, fields) in [("small", 1), ("large", 200)] {
            c.fill(key, "PX 1", 0..fields);
            c.run(format!("PEXPIREAT {key} {FAR}"));
            wait_past(now_ms() + 1);
            c.run(format!("EBB.HSET {key} new v"));
            c.check(format!("TTL {key}"), -1);
        }
        check_replicas(&primary, &[&replica]);
    });
}

#[test]
fn a_write_on_a_writable_replica_leaves_other_lapsed_fields_to_the_primary() {
    each_host(|setup| {
        let setup = setup.config("ebb.expired-stream expired");
        let primary = setup.clone().config("ebb.active-expire no").start();
        let replica = primary.replica_with(setup.config("replica-read-only no"));
        let (mut c, mut r) = (primary.client(), replica.client());
        c.fill_lapsed("k", 0..100);
        replica.catch_up_with(&primary);
        r.check("EBB.HINCRBY k f0 1", 1);
        assert_eq!(reclaimed(&mut r), 1);
        r.check("EXISTS expired", 0);

        c.run("CONFIG SET ebb.active-expire yes");
        r.wait_for("XLEN expired", 100);
        r.check("EXISTS k", 0);
    });
}

#[test]
fn a_hash_written_before_a_select_in_a_transaction_is_reclaimed_where_it_is() {
    each_host(|setup| {
        let server = setup.start();
        let mut c = server.client();
        c.transaction([
            "EBB.HSETEX k PX 1 FIELDS 1 f v",
            "SELECT 1",
            "EBB.HSETEX j PX 1 FIELDS 1 f v",
            "SELECT 2",
        ]);
        wait_until("the schedule is empty", || c.scheduled() == 0);
        assert_eq!(reclaimed(&mut c), 2);
    });
}

#[test]
fn a_hash_that_changes_database_in_a_transaction_is_reclaimed_there() {
    each_host(|setup| {
        let primary = setup.clone().config("ebb.active-expire no").start();
        let (replica, mut c) = (primary.replica_with(setup), primary.client());
        c.fill_lapsed("k", 0..1);
        c.transaction(["COPY k copy DB 1", "MOVE k 2"]);
        replica.catch_up_with(&primary);
        replica.client().run("REPLICAOF NO ONE");
        c.run("CONFIG SET ebb.active-expire yes");
        for mut c in [c, replica.client()] {
            wait_until("the schedule is empty", || c.scheduled() == 0);
            assert_eq!(reclaimed(&mut c), 2);
        }
    });
}

#[test]
fn a_read_on_a_writable_replica_deletes_no_key_whose_ttl_looks_past() {
    each_host(|setup| {
        let primary = setup.clone().start();
        let replica = primary.replica_with(setup.config("replica-read-only no"));
        let (mut c, mut r) = (primary.client(), replica.client());
        c.run_all(["DEBUG SET-ACTIVE-EXPIRE 0", "EBB.SADD other 1"]);
        c.transaction([
            "EBB.SADD s 1",
            "EBB.HSET h f v",
            "PEXPIRE s 1",
            "PEXPIRE h 1",
        ]);
        replica.catch_up_with(&primary);
        wait_past(now_ms() + 1);
        for read in [
            "SINTER s",
            "SUNION other s",
            "SDIFF other s missing",
            "SINTERCARD 1 s",
            "SUNIONCARD 2 other s",
            "SDIFFCARD 2 s other",
            "SMEMBERS s",
            "INFO s",
            "HGETALL h",
            "HTTL h FIELDS 1 f",
            "HTTL h no such thing",
        ] {
            r.call(format!("EBB.{read}"));
            assert_eq!(r.run("DBSIZE").int(), 3, "{read}");
        }
    });
}

//! The stream of expired fields.

use std::collections::BTreeSet;

use super::{start_without_active_expiry, total_reclaimed};
use crate::support::{Client, Reply, Setup, each_host, each_setup, now_ms, wait_past, wait_until};

fn with_stream(setup: Setup) -> Setup {
    setup.config("ebb.expired-stream expired")
}

fn entries(c: &mut Client) -> Vec<Reply> {
    let reply = c.run("XRANGE expired - +");
    reply
        .items()
        .iter()
        .map(|entry| entry.items()[1].clone())
        .collect()
}

/// Asserts that the stream names each of so many fields once.
#[track_caller]
fn check_each_once(c: &mut Client, count: usize) {
    let entries = entries(c);
    let distinct: BTreeSet<_> = entries
        .iter()
        .map(|entry| (entry.get("key"), entry.get("field")))
        .collect();
    assert_eq!((entries.len(), distinct.len()), (count, count));
}

#[test]
fn an_entry_holds_the_key_field_value_and_deadline_in_the_database_of_the_hash() {
    each_setup(|setup| {
        let server = with_stream(setup).start();
        let mut c = server.client();
        c.run("SELECT 2");
        let replies = c.transaction([
            r"EBB.HSETEX 'k\x00' PX 5 FIELDS 1 'f\xff' 'v\r\n'",
            r"EBB.HPEXPIRETIME 'k\x00' FIELDS 1 'f\xff'",
        ]);
        let deadline = replies.items()[1].ints()[0];
        c.wait_for("XLEN expired", 1);
        let expected =
            format!(r"['key' 'k\x00' 'field' 'f\xff' 'value' 'v\r\n' 'deadline' '{deadline}']");
        assert_eq!(entries(&mut c)[0].to_string(), expected);
        c.run("SELECT 0");
        c.check("DBSIZE", 0);
    });
}

#[test]
fn there_is_no_stream_until_one_is_named() {
    each_host(|setup| {
        let server = setup.start();
        let mut c = server.client();
        for (name, keys) in [
            (None, "[]"),
            (Some("expired"), "['expired']"),
            (Some("''"), "[]"),
        ] {
            c.run("FLUSHALL");
            c.run_all(name.map(|name| format!("CONFIG SET ebb.expired-stream {name}")));
            c.fill("k", "PX 1", 0..1);
            c.wait_for("EXISTS k", 0);
            c.check("KEYS *", keys);
        }
    });
}

#[test]
fn every_field_gets_one_entry_whichever_way_it_is_reclaimed() {
    each_setup(|setup| {
        let server = start_without_active_expiry(with_stream(setup));
        let mut c = server.client();
        c.fill_lapsed("overwritten", 0..1);
        c.run("EBB.HSET overwritten f0 new");
        assert_eq!(entries(&mut c)[0].get("value").text(), "v0");

        c.fill_lapsed("written", 0..100);
        c.run("EBB.HDEL written other");
        c.fill_lapsed("unread", 0..5000);
        c.run("CONFIG SET ebb.active-expire yes");
        c.wait_for("EXISTS written unread", 0);
        check_each_once(&mut c, 5101);
        assert_eq!(c.info("ebb").int("ebb_expired_stream_added"), 5101);
    });
}

#[test]
fn fields_that_are_deleted_or_go_with_their_key_get_no_entry() {
    each_setup(|setup| {
        let server = with_stream(setup).start();
        let mut c = server.client();
        for (n, command) in [
            "DEL k",
            "UNLINK k",
            "PEXPIRE k 1",
            "EBB.HDEL k f",
            "EBB.HEXPIRE k 0 FIELDS 1 f",
        ]
        .into_iter()
        .enumerate()
        {
            c.transaction([
                "EBB.HSETEX k PX 10 FIELDS 1 f v",
                command,
                "EBB.HSETEX witness PX 20 FIELDS 1 f v",
            ]);
            c.wait_for("EXISTS witness", 0);
            c.check("XLEN expired", n + 1);
        }
    });
}

#[test]
fn the_prefix_limits_the_stream_to_some_hashes() {
    each_setup(|setup| {
        let server = with_stream(setup)
            .config("ebb.expired-stream-prefix job:")
            .start();
        let mut c = server.client();
        for key in ["job:1", "job", "Job:2", "my-job:3"] {
            c.fill(key, "PX 1", 0..1);
        }
        c.wait_for("KEYS *", "['expired']");
        check_each_once(&mut c, 1);
        assert_eq!(entries(&mut c)[0].get("key").text(), "job:1");
    });
}

#[test]
fn the_stream_is_trimmed_to_about_its_limit_and_alike_on_a_replica() {
    each_host(|setup| {
        let primary = with_stream(setup.clone())
            .config("ebb.expired-stream-maxlen 500")
            .start();
        let replica = primary.replica_with(setup.config("stream-node-max-entries 7"));
        let mut c = primary.client();
        c.fill("k", "PX 1", 0..3000);
        c.wait_for("EXISTS k", 0);
        let length = c.run("XLEN expired").int();
        assert!((500..=700).contains(&length), "{length} entries");
        replica.catch_up_with(&primary);
        assert_eq!(replica.client().digest(), c.digest());

        c.run("CONFIG SET ebb.expired-stream-maxlen 0");
        c.fill("k", "PX 1", 0..3000);
        c.wait_for("XLEN expired", length + 3000);
    });
}

#[test]
fn a_blocked_consumer_wakes_though_no_other_command_comes() {
    each_setup(|setup| {
        let server = with_stream(setup).start();
        let mut c = server.client();
        c.run("XGROUP CREATE expired workers $ MKSTREAM");
        let mut worker = server.client();
        worker.send("XREADGROUP GROUP workers one BLOCK 0 STREAMS expired >");
        wait_until("the worker is blocked", || {
            c.info("clients").int("blocked_clients") == 1
        });
        c.run("EBB.HSETEX k PX 20 FIELDS 1 f payload");
        assert!(worker.receive().to_string().contains("'value' 'payload'"));
    });
}

#[test]
fn the_entry_is_replicated_with_its_id_in_one_transaction_with_the_deletion() {
    each_setup(|setup| {
        let server = start_without_active_expiry(with_stream(setup));
        let mut c = server.client();
        c.run("EBB.HSET k stays v");
        c.fill_lapsed("k", 0..1);
        let mut stream = server.replication_stream();
        c.run("CONFIG SET ebb.active-expire yes");
        c.wait_for("XLEN expired", 1);

        let id = c.run("XRANGE expired - +").items()[0].items()[0].text();
        let mut commands = stream.take();
        commands.retain(|command| !command.starts_with("XTRIM"));
        assert_eq!(commands.len(), 4, "{commands:?}");
        assert_eq!([&commands[0], &commands[3]], ["MULTI", "EXEC"]);
        assert!(commands.contains(&"EBB.HDEL k f0".into()), "{commands:?}");
        let adds_it = |command: &String| {
            command.starts_with("XADD expired") && command.contains(&format!(" {id} key k "))
        };
        assert!(commands.iter().any(adds_it), "{commands:?}");
    });
}

/// Sets 1,000 fields that lapse over 300 ms, and waits until some have.
fn start_lapsing(c: &mut Client) {
    c.transaction(
        (0..1000).map(|n| format!("EBB.HSETEX k{} PX {} FIELDS 1 f{n} v", n % 10, 1 + n % 300)),
    );
    wait_until("some have lapsed", || c.run("XLEN expired").int() > 50);
}

#[test]
fn each_expiry_appears_once_across_a_crash() {
    each_setup(|setup| {
        let mut server = with_stream(setup)
            .config("appendonly yes")
            .config("appendfsync always")
            .start();
        start_lapsing(&mut server.client());
        server.kill();
        server.restart();
        let mut c = server.client();
        c.wait_for("KEYS *", "['expired']");
        check_each_once(&mut c, 1000);
    });
}

#[test]
fn each_expiry_appears_once_across_a_failover() {
    each_setup(|setup| {
        let mut primary = with_stream(setup).start();
        let replica = primary.replica();
        start_lapsing(&mut primary.client());
        replica.catch_up_with(&primary);
        primary.kill();
        let mut c = replica.client();
        c.run("REPLICAOF NO ONE");
        c.wait_for("KEYS *", "['expired']");
        check_each_once(&mut c, 1000);
    });
}

#[test]
fn a_stream_whose_last_id_is_in_the_future_still_takes_entries() {
    each_host(|setup| {
        let server = with_stream(setup).start();
        let mut c = server.client();
        c.run("XADD expired 9000000000000-5 a b");
        c.fill("k", "PX 1", 0..2);
        c.wait_for("XLEN expired", 3);
    });
}

#[test]
fn if_the_key_holds_another_type_fields_still_expire_and_the_loss_is_told() {
    each_setup(|setup| {
        let server = with_stream(setup).start();
        let mut c = server.client();
        c.run("SET expired mine");
        let logged = server.log().len();
        for _ in 0..3 {
            c.fill("k", "PX 1", 0..10);
            c.wait_for("EXISTS k", 0);
        }
        c.check("GET expired", "'mine'");
        assert_eq!(c.info("ebb").int("ebb_expired_stream_lost"), 30);
        let log = server.log().split_off(logged);
        assert_eq!(
            log.lines().filter(|line| line.contains("stream")).count(),
            1,
            "{log}"
        );

        c.run("DEL expired");
        c.fill("k", "PX 1", 0..10);
        c.wait_for("XLEN expired", 10);
    });
}

#[test]
fn a_hash_under_the_name_of_the_stream_expires_like_any_other() {
    each_setup(|setup| {
        let server = with_stream(setup).start();
        let mut c = server.client();
        c.run("EBB.HSET expired stays v");
        c.fill("expired", "PX 1", 0..10);
        wait_until("its fields are reclaimed", || total_reclaimed(&mut c) == 10);
        c.check("EBB.HKEYS expired", "['stays']");
        assert_eq!(c.info("ebb").int("ebb_expired_stream_lost"), 10);
    });
}

#[test]
fn entries_are_added_over_maxmemory_and_whatever_the_writer_may_access() {
    each_host(|setup| {
        let server = start_without_active_expiry(with_stream(setup));
        let (mut c, mut limited) = (server.client(), server.client());
        c.run("ACL SETUSER limited on nopass ~k +@all -xadd");
        limited.run("AUTH limited any");
        c.fill("j", "PX 1", 0..1);
        c.fill("k", "PX 1", 0..1);
        wait_past(now_ms() + 1);
        c.run("CONFIG SET maxmemory 1");
        limited.check("EBB.HDEL k f0", 0);
        c.check("XLEN expired", 1);
        c.run("CONFIG SET ebb.active-expire yes");
        c.wait_for("XLEN expired", 2);
    });
}

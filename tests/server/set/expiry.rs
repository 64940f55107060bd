//! How lapsed members leave, and who hears of it.

use super::{reclaimed, with_backlog};
use crate::replication::copies::check_replicas;
use crate::replication::let_cron_run;
use crate::support::{Client, FAR, Host, Setup, each_host, now_ms, wait_past, wait_until};

#[test]
fn unread_members_are_reclaimed_and_counted_apart_from_fields() {
    each_host(|setup| {
        let server = setup.config("ebb.active-expire no").start();
        let mut c = server.client();
        c.fill("hash", &format!("PXAT {FAR}"), 0..1);
        c.run("EBB.SADD large -1");
        c.add_lapsed("large", 0..5000);
        c.add_lapsed("whole", 0..5000);
        c.add_lapsed("small", 0..10);
        let info = c.info("ebb");
        let names = ["ebb_hashes_with_deadlines", "ebb_sets_with_deadlines"];
        assert_eq!(names.map(|name| info.int(name)), [1, 3]);
        assert!(info.int("ebb_oldest_due_ms") > 0);

        c.check("EBB.SREM large -2", 0);
        assert_eq!(reclaimed(&mut c), [0, 0, 8]);
        c.run("CONFIG SET ebb.active-expire yes");
        wait_until("the sets are reclaimed", || c.scheduled() == 1);
        assert_eq!(reclaimed(&mut c).iter().sum::<i64>(), 10_010);
        assert_eq!(crate::replication::reclaimed(&mut c), 0);
        assert_eq!(c.run("KEYS *").sorted().texts(), ["hash", "large"]);
    });
}

#[test]
fn a_members_deadline_does_not_wait_for_cron() {
    each_host(|setup| {
        let server = setup.config("hz 1").start();
        let mut c = server.client();
        wait_until("the timer serves a set", || {
            c.run_all(["EBB.SADDEX a PX 20 MEMBERS 1 1", "EBB.SMOVE a b 1"]);
            c.wait_for("EXISTS a b", 0);
            reclaimed(&mut c)[1] > 0
        });
    });
}

#[test]
fn a_set_narrows_as_wide_members_lapse_and_is_plain_again_after_its_last_deadline() {
    with_backlog(|c, len| {
        c.add("plain", "", 0..len);
        c.add("s", "", 0..len);
        c.add("s", &format!("PXAT {FAR}"), [0]);
        let narrow = c.about("s", "bytes").int();
        c.add_lapsed("s", (1..20).map(|n| n << 40));
        assert!(c.about("s", "bytes").int() > narrow);
        assert_eq!(c.about("s", "width").int(), 16);

        c.run("CONFIG SET ebb.active-expire yes");
        wait_until("it has narrowed", || c.about("s", "bytes").int() <= narrow);
        c.run("EBB.SPERSIST s MEMBERS 1 0");
        assert_eq!(c.run("EBB.INFO s"), c.run("EBB.INFO plain"));
        c.run("EBB.SADDEX s PX 1 MEMBERS 1 5000000000");
        wait_until("no deadline is left", || c.scheduled() == 0);
        assert_eq!(c.run("EBB.INFO s"), c.run("EBB.INFO plain"));
    });
}

#[test]
fn an_expired_member_reaches_the_stream_in_one_transaction_with_its_removal() {
    each_host(|setup| {
        let setup = setup.config("ebb.expired-stream expired");
        let server = setup.config("ebb.active-expire no").start();
        let mut c = server.client();
        let replies = c.transaction([
            "EBB.SADDEX s PX 1 MEMBERS 1 -7",
            "EBB.SPEXPIRETIME s MEMBERS 1 -7",
        ]);
        let deadline = replies.items()[1].ints()[0];
        let (mut stream, mut events) = (server.replication_stream(), server.events());
        c.run("CONFIG SET ebb.active-expire yes");
        c.wait_for("XLEN expired", 1);

        let entries = c.run("XRANGE expired - +");
        let [id, entry] = entries.items()[0].items() else {
            panic!("{entries}");
        };
        let words = format!("key s member -7 deadline {deadline}");
        assert_eq!(entry.texts().join(" "), words);
        let xadd = format!("XADD expired {} {words}", id.text());
        stream.check(&["MULTI", "EBB.SREM s -7", &xadd, "EXEC"]);
        events.check(&["sexpired s", "del s", "xadd expired"]);
    });
}

#[test]
fn a_change_of_deadline_is_replicated_as_its_outcome_and_announced() {
    each_host(|setup| {
        let server = setup.start();
        let mut c = server.client();
        let (mut stream, mut events) = (server.replication_stream(), server.events());
        for (command, sent, announced) in [
            (
                "SADDEX a MNX EXAT 4000000000 MEMBERS 3 1 2 3",
                "SADDEX a PXAT 4000000000000 MEMBERS 3 1 2 3",
                &["sadd a", "sexpire a"][..],
            ),
            (
                "SADDEX a KEEPTTL MEMBERS 2 3 4",
                "SADDEX a MEMBERS 1 4",
                &["sadd a"],
            ),
            (
                "SADDEX a MEMBERS 2 3 4",
                "SADDEX a MEMBERS 1 3",
                &["sadd a"],
            ),
            (
                "SEXPIREAT a 4000000001 NX MEMBERS 3 1 4 9",
                "SPEXPIREAT a 4000000001000 MEMBERS 1 4",
                &["sexpire a"],
            ),
            (
                "SPERSIST a MEMBERS 2 3 4",
                "SPERSIST a MEMBERS 1 4",
                &["spersist a"],
            ),
            ("SADDEX a PX 0 MEMBERS 2 4 9", "SREM a 4", &["srem a"]),
            (
                "SADDEX a PXAT 4000000000000 MEMBERS 2 1 4",
                "SADDEX a PXAT 4000000000000 MEMBERS 2 1 4",
                &["sadd a", "sexpire a"],
            ),
            ("SADDEX a PXAT 1 MEMBERS 2 4 9", "SREM a 4", &["srem a"]),
            ("SADD b 1", "SADD b 1", &["sadd b"]),
            ("SMOVE a b 1", "SMOVE a b 1", &["srem a", "sexpire b"]),
            ("SUNIONSTORE c a b", "SUNIONSTORE c a b", &["sunionstore c"]),
            ("SMOVE c b 1", "SMOVE c b 1", &["srem c", "spersist b"]),
            (
                "SEXPIRE a 0 MEMBERS 2 2 3",
                "SREM a 2 3",
                &["srem a", "del a"],
            ),
        ] {
            c.run(format!("EBB.{command}"));
            stream.check(&[&format!("EBB.{sent}")]);
            events.check(announced);
        }
    });
}

#[test]
fn the_events_of_deadlines_can_name_their_members() {
    let by_ebb = Host::chosen()
        .into_iter()
        .map(|host| (host, "ebb.notify-subkeys S"));
    let by_host = (Host::Redis810, "notify-keyspace-events sS");
    for (host, config) in by_ebb.chain([by_host]) {
        let server = Setup::new(host).config(config).start();
        let (mut c, mut subscriber) = (server.client(), server.subscribe("__subkey*"));
        c.transaction([
            "EBB.SADD s 1",
            "EBB.SADDEX s PX 1 MEMBERS 3 2 30 4",
            "EBB.SPERSIST s MEMBERS 2 1 2",
            "EBB.SEXPIRE s 0 MEMBERS 1 1",
            "EBB.SREM s 2",
        ]);
        c.wait_for("EXISTS s", 0);
        let messages = subscriber.take().into_iter().map(|(_, message)| message);
        let expected =
            "sadd|1:2,2:30,1:4 sexpire|1:2,2:30,1:4 spersist|1:2 srem|1:1 sexpired|1:4,2:30";
        assert_eq!(Vec::from_iter(messages).join(" "), expected, "{host:?}");
    }
}

#[test]
fn a_replica_hides_lapsed_members_and_reclaims_them_only_once_promoted() {
    each_host(|setup| {
        let primary = setup.clone().config("ebb.active-expire no").start();
        let mut c = primary.client();
        c.add_lapsed("synced", 0..300);
        let replica = primary.replica_with(setup);
        let mut r = replica.client();
        c.run("EBB.SADD sent -1");
        c.add_lapsed("sent", 0..20);
        replica.catch_up_with(&primary);
        let_cron_run(&mut r);
        r.check("EBB.SUNION sent synced", "['-1']");
        assert_eq!((r.digest(), r.scheduled()), (c.digest(), 2));

        r.run("REPLICAOF NO ONE");
        wait_until("all is reclaimed", || r.scheduled() == 0);
        r.check("KEYS *", "['sent']");
    });
}

#[test]
fn a_deep_cut_is_replicated_as_what_stays() {
    each_host(|setup| {
        let server = setup.config("ebb.active-expire no").start();
        let (replica, mut c) = (server.replica(), server.client());
        c.run_all(["EBB.SADD s -1", &format!("PEXPIREAT s {FAR}")]);
        c.add("s", &format!("PXAT {FAR}"), 0..5000);
        c.add_lapsed("s", 5000..5020);
        let mut stream = server.replication_stream();
        c.check("EBB.SADDEX s KEEPTTL MAXLEN 3 MEMBERS 1 -1", 1);
        assert_eq!(c.members("s"), [(-1, -1), (4998, FAR), (4999, FAR)].into());
        assert!(stream.take().concat().len() < 500);
        check_replicas(&server, &[&replica]);

        c.run("CONFIG SET ebb.active-expire yes");
        wait_until("the rest lapse", || {
            reclaimed(&mut c).iter().sum::<i64>() == 20
        });
    });
}

#[test]
fn deadlines_outlast_a_restart_and_what_lapses_meanwhile_is_reclaimed() {
    each_host(|setup| {
        let setup = setup
            .config("appendonly yes")
            .config("ebb.active-expire no");
        let mut server = setup.start();
        let mut c = server.client();
        for (key, len) in [("small", 50), ("large", 9000)] {
            c.add(key, "", (0..len).map(|n| -3 * n));
            c.run_all((1..len).map(|n| {
                format!(
                    "EBB.SADDEX {key} PXAT {} MEMBERS 1 {}",
                    FAR + n % 97,
                    n << 30
                )
            }));
            c.add(key, "PX 1", 1..10);
        }
        wait_past(now_ms() + 1);
        let state = |c: &mut Client| (c.digest(), c.members("small"), c.members("large"));
        let before = state(&mut c);
        c.run("DEBUG RELOAD");
        assert!(state(&mut c) == before);
        server.restart_from_each_aof(|c, _| assert!(state(c) == before && c.scheduled() == 2));

        let mut c = server.client();
        c.run("CONFIG SET ebb.active-expire yes");
        wait_until("all is reclaimed", || {
            reclaimed(&mut c).iter().sum::<i64>() == 18
        });
    });
}

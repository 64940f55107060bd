//! A member that has lapsed is gone for every command, though it has not been reclaimed.

use super::{reclaimed, with_backlog};
use crate::replication::copies::check_replicas;
use crate::replication::with_aof;
use crate::support::{Client, FAR, Host, Setup, each_host, each_of, now_ms, wait_past};

/// Makes `s` of 5 with no deadline, 15 with one that is far, and the rest below `len` lapsed.
fn fill(c: &mut Client, len: i64) {
    c.run_all(["DEL s", "EBB.SADD s 5"]);
    c.add("s", &format!("PXAT {FAR}"), [15]);
    c.add_lapsed("s", (0..len).filter(|member| ![5, 15].contains(member)));
}

#[test]
fn no_read_shows_or_counts_a_lapsed_member() {
    with_backlog(|c, len| {
        fill(c, len);
        c.run("EBB.SADD t 4 5 6");
        let before = c.digest();
        for (command, reply) in [
            ("SISMEMBER s 0", "0"),
            ("SMISMEMBER s 0 5 15", "[0 1 1]"),
            ("SCARD s", "2"),
            ("SCOUNT s 0 10", "1"),
            ("SCOUNT s (5 (15", "0"),
            ("SMEMBERS s", "['5' '15']"),
            ("SRANGE s 0 +inf LIMIT 1 5", "['15']"),
            ("SRANGE s -inf 50 REV LIMIT 1 1", "['5']"),
            ("SRANDMEMBER s 9", "['5' '15']"),
            ("SSCAN s 0 COUNT 100000", "['0' ['5' '15']]"),
            ("SINTER s t", "['5']"),
            ("SUNION s t s", "['4' '5' '6' '15']"),
            ("SDIFF s t", "['15']"),
            ("SDIFF t s", "['4' '6']"),
            ("SINTERCARD 2 t s", "1"),
            ("SUNIONCARD 2 s t", "4"),
            ("SDIFFCARD 2 t s", "2"),
            ("STTL s MEMBERS 2 0 5", "[-2 -1]"),
            ("SPEXPIRETIME s MEMBERS 1 0", "[-2]"),
            ("SDEADLINES s -inf +inf", &format!("[['15' {FAR}]]")),
        ] {
            c.check(format!("EBB.{command}"), reply);
        }
        let mut picks = c.run("EBB.SRANDMEMBER s -200").ints();
        picks.extend((0..20).map(|_| c.run("EBB.SRANDMEMBER s").int()));
        assert!(picks.iter().all(|pick| [5, 15].contains(pick)));
        assert!(picks.contains(&5) && picks.contains(&15));
        for (entry, value) in [
            ("length", 2),
            ("members-with-deadline", 1),
            ("next-deadline", FAR),
        ] {
            assert_eq!(c.about("s", entry).int(), value, "{entry}");
        }
        assert_eq!((reclaimed(c), c.digest()), ([0; 3], before));
    });
}

#[test]
fn a_set_with_only_lapsed_members_reads_as_empty() {
    with_backlog(|c, len| {
        c.add_lapsed("s", 0..len);
        c.run("SET string v");
        for (command, reply) in [
            ("SCARD s", "0"),
            ("SMEMBERS s", "[]"),
            ("SSCAN s 0 COUNT 5", "['0' []]"),
            ("SRANDMEMBER s", "nil"),
            ("SRANDMEMBER s -5", "[]"),
            ("SMOVE s string 1", "0"),
            ("SPOP s", "nil"),
        ] {
            c.check(format!("EBB.{command}"), reply);
        }
    });
}

/// A command, its reply, and what `s` and `t` then hold besides 5 and 15, with no deadlines.
const WRITES: &[(&str, &str, &[i64], &[i64])] = &[
    ("SADD s 90", "1", &[90], &[]),
    ("SADDEX s MNX MEMBERS 1 90", "1", &[90], &[]),
    ("SADDEX s KEEPTTL MEMBERS 1 90", "1", &[90], &[]),
    ("SADDEX s MXX MEMBERS 1 90", "0", &[], &[]),
    ("SADDEX s MAXLEN 3 MEMBERS 1 90", "1", &[90], &[]),
    ("SLOAD s 1 \x01\x04\x64", "1", &[50], &[]),
    ("SEXPIRE s 1000 MEMBERS 1 90", "[-2]", &[], &[]),
    ("SPERSIST s MEMBERS 1 90", "[-2]", &[], &[]),
    ("SREM s 90", "0", &[], &[]),
    ("SREMRANGE s 16 +inf", "0", &[], &[]),
    ("SMOVE s t 90", "0", &[], &[]),
    ("SMOVE u s 90", "1", &[90], &[]),
    ("SINTERSTORE t u s", "1", &[], &[5]),
    ("SDIFFSTORE t u s", "1", &[], &[90]),
    ("SUNIONSTORE t s", "2", &[], &[5, 15]),
];

fn check_writes(c: &mut Client, len: i64, mut after_each: impl FnMut(&mut Client)) {
    for &(command, reply, in_s, in_t) in WRITES {
        c.run_all(["DEL t u", "EBB.SADD u 5 90"]);
        fill(c, len);
        c.check(format!("EBB.{command}"), reply);
        let undated = |members: &'static [i64]| members.iter().map(|&member| (member, -1));
        let expected = undated(in_s).chain([(5, -1), (15, FAR)]);
        assert_eq!(c.members("s"), expected.collect(), "{command}");
        assert_eq!(c.members("t"), undated(in_t).collect(), "{command}");
        after_each(c);
    }
}

#[test]
fn no_write_revives_a_lapsed_member_here_on_a_replica_or_from_the_aof() {
    each_host(|setup| {
        let server = with_aof(setup).config("ebb.active-expire no").start();
        let (replica, mut c) = (server.replica(), server.client());
        for len in [100, 1000] {
            check_writes(&mut c, len, |c| {
                let digest = c.digest();
                replica.catch_up_with(&server);
                assert_eq!(replica.client().digest(), digest);
                c.run("DEBUG LOADAOF");
                assert_eq!(c.digest(), digest);
            });
        }
    });
}

#[test]
fn where_nothing_may_be_reclaimed_writes_work_round_lapsed_members() {
    each_of([Host::Valkey9, Host::Valkey910], |host| {
        let server = Setup::new(host).config("import-mode yes").start();
        let (replica, mut c) = (server.replica(), server.client());
        check_writes(&mut c, 400, |c| {
            replica.catch_up_with(&server);
            assert_eq!(replica.client().digest(), c.digest());
        });
        c.refuses_whole(
            "EBB.EXPORT s DROPTTL",
            "TRYAGAIN the set has lapsed members",
        );
        c.check("EBB.SREMRANGE s 0 10", 1);
        c.check("EBB.SPOP s 5", "['15']");

        c.run("CLIENT IMPORT-SOURCE ON");
        c.check("EBB.SPERSIST s MEMBERS 1 90", "[1]");
        c.check("EBB.SUNIONSTORE t s", 388);
        assert_eq!(reclaimed(&mut c), [0; 3]);
        check_replicas(&server, &[&replica]);
    });
}

#[test]
fn a_range_and_a_pop_take_only_live_members_and_the_lapsed_still_expire() {
    with_backlog(|c, len| {
        c.run("CONFIG SET ebb.expired-stream expired");
        for (command, reply) in [("SREMRANGE s -inf +inf", "2"), ("SPOP s 9", "['5' '15']")] {
            fill(c, len);
            c.check(format!("EBB.{command}"), reply);
            c.run("CONFIG SET ebb.active-expire yes");
            c.wait_for("EXISTS s", 0);
            c.check("XLEN expired", len - 2);
            c.run_all(["DEL expired", "CONFIG SET ebb.active-expire no"]);
        }
    });
}

#[test]
fn a_store_onto_a_source_lets_its_lapsed_members_expire() {
    with_backlog(|c, len| {
        c.run("CONFIG SET ebb.expired-stream expired");
        fill(c, len);
        c.check("EBB.SUNIONSTORE s missing s", 2);
        c.check("XLEN expired", len - 2);
        assert_eq!(
            (c.members("s"), c.scheduled()),
            ([(5, -1), (15, -1)].into(), 0)
        );
    });
}

#[test]
fn a_member_that_was_live_for_the_primary_is_live_where_the_news_comes_late() {
    each_host(|setup| {
        let mut primary = with_aof(setup).start();
        let (replica, mut c) = (primary.replica(), primary.client());
        replica.stall();
        c.transaction([
            "EBB.SADDEX s PX 5 MEMBERS 6 1 2 3 4 5 6",
            "EBB.SUNIONSTORE stored s",
            "EBB.SMOVE s moved 1",
            "EBB.SPERSIST moved MEMBERS 1 1",
            &format!("EBB.SPEXPIREAT s {FAR} GT MEMBERS 1 2"),
            "EBB.SADDEX s MXX MEMBERS 1 3",
            "EBB.SREMRANGE s 4 4",
            "EBB.SADD s 5",
        ]);
        wait_past(now_ms() + 5);
        let check = |c: &mut Client| {
            assert_eq!(c.members("s"), [(2, FAR), (3, -1)].into());
            assert_eq!(c.members("moved"), [(1, -1)].into());
            c.check("EBB.SCARD stored", 6);
        };
        check(&mut c);
        replica.resume();
        check_replicas(&primary, &[&replica]);
        check(&mut replica.client());
        primary.kill();
        primary.restart();
        check(&mut primary.client());
    });
}

#[test]
fn a_store_over_lapsed_members_is_replicated_as_its_result_even_without_unlink() {
    each_host(|setup| {
        let renamed = setup.clone().config("rename-command UNLINK ''");
        for (setup, deletion) in [(setup, "UNLINK t"), (renamed, "EBB.SDIFFSTORE t s s")] {
            let server = setup.config("ebb.active-expire no").start();
            let (replica, mut c) = (server.replica(), server.client());
            fill(&mut c, 20);
            c.run("SET t string EX 1000");
            let mut stream = server.replication_stream();
            c.check("EBB.SUNIONSTORE t s", 2);
            stream.check(&["MULTI", deletion, r"EBB.SLOAD t 1 \x02\x08\n\t", "EXEC"]);
            check_replicas(&server, &[&replica]);
        }
    });
}

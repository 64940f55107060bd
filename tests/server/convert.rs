//! EBB.IMPORT and EBB.EXPORT.

use crate::support::{
    Client, FAR, Host, LAST_DEADLINE, Reply, Setup, WRONG_TYPE, each_host, each_setup, now_ms,
    wait_past,
};

fn pairs(c: &mut Client, command: &str) -> Reply {
    Reply::Map(c.run(command).pairs()).sorted()
}

fn login(c: &mut Client, admin: &mut Client, rules: &str) {
    admin.run(format!("ACL SETUSER limited reset on nopass {rules}"));
    c.run("AUTH limited any");
}

#[test]
fn a_hash_goes_in_and_out_with_its_fields_and_the_keys_deadline() {
    each_setup(|setup| {
        let server = setup.start();
        let mut c = server.client();
        for size in [3, 5000] {
            c.run_all((0..size).map(|n| format!("HSET k f{n} {n}")));
            c.run(r"HSET k '' '' '\x00' '\xff'");
            c.run(format!("PEXPIREAT k {FAR}"));
            let (contents, digest) = (pairs(&mut c, "HGETALL k"), c.digest());

            c.check("EBB.IMPORT k", 1);
            c.check("TYPE k", "ebbhashex");
            c.check("PEXPIRETIME k", FAR);
            assert!(pairs(&mut c, "EBB.HGETALL k") == contents);
            c.check("EBB.EXPORT k", 1);
            c.check("PEXPIRETIME k", FAR);
            assert_eq!(c.digest(), digest);
        }
    });
}

#[test]
fn a_set_goes_in_and_out_with_its_members_and_the_keys_deadline() {
    each_host(|setup| {
        let server = setup.start();
        let mut c = server.client();
        for size in [3, 5000] {
            let members = [vec![i64::MIN], (0..size).collect(), vec![i64::MAX]].concat();
            c.run(redis::cmd("SADD").arg("k").arg(&members));
            c.run(format!("PEXPIREAT k {FAR}"));
            let digest = c.digest();

            c.check("EBB.IMPORT k", 1);
            c.check("TYPE k", "ebbintset");
            c.check("PEXPIRETIME k", FAR);
            assert!(c.run("EBB.SMEMBERS k").ints() == members);
            c.check("EBB.IMPORT k", 0);
            c.check("EBB.EXPORT k", 1);
            c.check("PEXPIRETIME k", FAR);
            assert_eq!(c.digest(), digest);
        }
    });
}

#[test]
fn a_key_that_is_missing_or_already_converted_is_left_alone() {
    each_host(|setup| {
        let server = setup.start();
        let mut c = server.client();
        c.run_all([
            "HSET hash f v",
            "SADD set x",
            "EBB.HSET ours f v",
            "SET string v",
        ]);
        let before = c.digest();
        for command in [
            "IMPORT missing",
            "EXPORT missing",
            "IMPORT ours",
            "EXPORT hash",
            "EXPORT set",
        ] {
            c.check(format!("EBB.{command}"), 0);
        }
        c.check("EBB.IMPORT string", WRONG_TYPE);
        c.check("EBB.EXPORT string", WRONG_TYPE);
        for command in [
            "IMPORT",
            "IMPORT hash DROPTTL",
            "EXPORT ours KEEPTTL",
            "EXPORT ours DROPTTL x",
        ] {
            c.refuses(format!("EBB.{command}"), "ERR");
        }
        assert_eq!(c.digest(), before);
    });
}

#[test]
fn a_set_with_a_member_that_is_no_integer_is_refused_by_its_name() {
    each_host(|setup| {
        let server = setup.start();
        let mut c = server.client();
        for member in ["apple", "007", "+1", "1.0", "9223372036854775808"] {
            c.run_all(["DEL k", &format!("SADD k 1 2 {member} 3")]);
            c.refuses_whole("EBB.IMPORT k", member);
        }
    });
}

#[test]
fn deadlines_go_out_and_in_where_the_host_has_them_and_elsewhere_need_dropttl() {
    each_setup(|setup| {
        let server = setup.start();
        let mut c = server.client();
        c.fill("k", "", 0..10);
        c.run_all((5..100).map(|n| format!("EBB.HSETEX k PXAT {} FIELDS 1 f{n} v", FAR + n % 7)));
        let contents = c.contents("k");
        if setup.host.has_field_expiry() {
            c.check("EBB.EXPORT k", 1);
            assert_eq!(c.contents_by("", b"k"), contents);
            assert_eq!(c.info("ebb").int("ebb_hashes_with_deadlines"), 0);
            c.check("EBB.IMPORT k", 1);
            assert_eq!(c.contents("k"), contents);
        } else {
            c.refuses_whole("EBB.EXPORT k", "DROPTTL");
            c.check("EBB.EXPORT k DROPTTL", 1);
            c.check("HLEN k", 100);
            assert_eq!(c.info("ebb").int("ebb_hashes_with_deadlines"), 0);
        }
    });
}

#[test]
fn an_imported_deadline_is_served_unread_and_a_lapsed_field_does_not_come_back() {
    each_host(|setup| {
        if !setup.host.has_field_expiry() {
            return;
        }
        let server = setup.start();
        let mut c = server.client();
        c.run_all([
            "DEBUG SET-ACTIVE-EXPIRE 0",
            "HSET k lapsed v soon v",
            "HPEXPIRE k 1 FIELDS 1 lapsed",
        ]);
        wait_past(now_ms() + 1);
        let replies = c.transaction([
            "HPEXPIRE k 500 FIELDS 1 soon",
            "EBB.IMPORT k",
            "EBB.HEXISTS k lapsed",
        ]);
        assert_eq!(replies.to_string(), "[[1] 1 0]");
        c.wait_for("DBSIZE", 0);
    });
}

#[test]
fn a_deadline_later_than_ebb_can_hold_is_refused_by_the_name_of_its_field() {
    let server = Setup::new(Host::Valkey9).start();
    let mut c = server.client();
    c.run(format!(
        "HSETEX k PXAT {} FIELDS 1 distant v",
        LAST_DEADLINE + 1
    ));
    c.refuses_whole("EBB.IMPORT k", "distant");
}

#[test]
fn a_lapsed_field_is_not_exported_and_still_gets_its_entry_in_the_stream() {
    each_setup(|setup| {
        let server = setup
            .config("ebb.active-expire no")
            .config("ebb.expired-stream expired")
            .start();
        let mut c = server.client();
        c.run("EBB.HSET k live v");
        c.fill_lapsed("k", 0..100);
        c.fill_lapsed("empty", 0..100);
        c.check("EBB.EXPORT k", 1);
        c.check("HGETALL k", "['live' 'v']");
        c.run("EBB.EXPORT empty DROPTTL");
        c.check("EXISTS empty", 0);
        c.check("XLEN expired", 200);
    });
}

#[test]
fn conversions_reach_replicas_and_the_aof() {
    each_host(|setup| {
        let mut primary = setup.config("appendonly yes").start();
        let replica = primary.replica();
        let mut c = primary.client();
        c.run_all([
            "HSET in f v",
            "SADD set-in 1 2",
            "EBB.SADD set-out 3 4",
            "EXPIRE in 1000",
        ]);
        c.fill("out", "EX 1000", 0..300);
        c.run("EXPIRE out 1000");
        c.run_all([
            "EBB.IMPORT in",
            "EBB.IMPORT set-in",
            "EBB.EXPORT out DROPTTL",
            "EBB.EXPORT set-out",
        ]);
        let state = |c: &mut Client| {
            (
                c.digest(),
                c.pipeline(["PEXPIRETIME in", "PEXPIRETIME out"]),
            )
        };
        let expected = state(&mut c);
        replica.catch_up_with(&primary);
        assert_eq!(state(&mut replica.client()), expected);
        primary.restart();
        assert_eq!(state(&mut primary.client()), expected);
    });
}

#[test]
fn a_conversion_breaks_a_watch() {
    each_host(|setup| {
        let server = setup.start();
        let (mut c, mut watcher) = (server.client(), server.client());
        c.run("HSET k f v");
        for command in ["EBB.IMPORT k", "EBB.EXPORT k"] {
            watcher.run("WATCH k");
            c.check(command, 1);
            assert_eq!(watcher.transaction(["PING"]), Reply::Nil, "{command}");
        }
    });
}

#[test]
fn a_conversion_needs_the_right_to_read_and_to_write_the_key() {
    each_host(|setup| {
        let server = setup.start();
        let (mut admin, mut c) = (server.client(), server.client());
        admin.run_all(["HSET native f v", "EBB.HSET ours f v"]);
        let before = admin.digest();
        for keys in ["~other", "%R~*", "%W~*"] {
            login(&mut c, &mut admin, &format!("+@all {keys}"));
            c.refuses("EBB.IMPORT native", "NOPERM");
            c.refuses("EBB.EXPORT ours", "NOPERM");
        }
        assert_eq!(admin.digest(), before);
        login(&mut c, &mut admin, "+@all ~native ~ours");
        c.check("EBB.IMPORT native", 1);
        c.check("EBB.EXPORT ours", 1);
    });
}

#[test]
fn a_conversion_is_no_way_round_a_ban_on_the_hosts_commands() {
    each_host(|setup| {
        let server = setup.start();
        let (mut admin, mut c) = (server.client(), server.client());
        admin.run_all([
            "HSET hash f secret",
            "SADD set 1",
            "EBB.HSET our-hash f v",
            "EBB.SADD our-set 1",
        ]);
        let before = admin.digest();
        login(
            &mut c,
            &mut admin,
            "~* +@all -@hash -@set +ebb.import +ebb.export",
        );
        for command in [
            "IMPORT hash",
            "IMPORT set",
            "EXPORT our-hash",
            "EXPORT our-set",
        ] {
            c.refuses(format!("EBB.{command}"), "NOPERM");
        }
        assert_eq!(admin.digest(), before);
    });
}

#[test]
fn a_script_is_held_to_the_same_rules_even_without_hello() {
    each_host(|setup| {
        let server = setup.config("rename-command HELLO ''").start();
        let (mut admin, mut c) = (server.client(), server.client());
        admin.run("HSET k f secret");
        let script = |command| format!("EVAL \"return redis.call('EBB.{command}', KEYS[1])\" 1 k");
        for (command, needed) in [("IMPORT", "hgetall"), ("EXPORT", "hset")] {
            login(&mut c, &mut admin, &format!("~* +@all -{needed}"));
            c.refuses(script(command), "NOPERM");
            login(&mut c, &mut admin, "~k +@all");
            c.check(script(command), 1);
        }
    });
}

#[test]
fn a_conversion_follows_the_rules_for_its_database() {
    let server = Setup::new(Host::Valkey9).start();
    let (mut admin, mut c) = (server.client(), server.client());
    c.run_all(["SELECT 2", "HSET k f v", "SELECT 1", "HSET k f v"]);
    login(
        &mut c,
        &mut admin,
        "~* +@all db=1 (~* +select +ebb.import db=2)",
    );
    c.check("EBB.IMPORT k", 1);
    c.check("EBB.EXPORT k", 1);
    c.run("SELECT 2");
    c.refuses("EBB.IMPORT k", "converting this key needs permission");
}

#[test]
fn an_exported_server_restarts_without_the_module() {
    each_host(|setup| {
        for persistence in ["appendonly no", "appendonly yes"] {
            let setup = setup.clone().config(persistence);
            let mut server = setup.start();
            let mut c = server.client();
            c.fill("hash", "EX 1000", 0..200);
            c.run_all(["EBB.SADD set 1 2 3", "SAVE"]);
            server.reconfigure(setup.clone().without_module());
            assert!(server.try_restart().is_err(), "ebb's types need ebb");

            server.reconfigure(setup.clone());
            server.restart();
            let mut c = server.client();
            c.run_all(["EBB.EXPORT hash DROPTTL", "EBB.EXPORT set", "SAVE"]);
            c.rewrite_aof();
            server.reconfigure(setup.without_module());
            server.restart();
            let mut c = server.client();
            c.refuses("EBB.INFO hash", "unknown command");
            c.check("HLEN hash", 200);
            c.check("SMEMBERS set", "['1' '2' '3']");
        }
    });
}

#[test]
fn a_key_is_imported_where_the_scan_commands_have_been_renamed() {
    each_host(|setup| {
        let setup = setup.config("rename-command HSCAN ''");
        let server = setup.config("rename-command SSCAN ''").start();
        let mut c = server.client();
        c.run_all((0..1000).flat_map(|n| [format!("HSET h f{n} v"), format!("SADD s {n}")]));
        c.run_all(["EBB.IMPORT h", "EBB.IMPORT s"]);
        c.check("EBB.HLEN h", 1000);
        c.check("EBB.SCARD s", 1000);
    });
}

#[test]
fn a_conversion_keeps_what_eviction_goes_by() {
    each_host(|setup| {
        let server = setup
            .config("lfu-log-factor 0")
            .config("lfu-decay-time 0")
            .start();
        let mut c = server.client();
        for (policy, option) in [("lfu", "FREQ"), ("lru", "IDLETIME")] {
            c.run(format!("CONFIG SET maxmemory-policy allkeys-{policy}"));
            for make in ["HSET k a 1 b 2", "SADD k 1 2"] {
                c.run_all(["DEL k", make]);
                let payload = c.run("DUMP k");
                let mut restore = redis::cmd("RESTORE");
                restore.arg("k").arg(0).arg(payload.bytes());
                c.run(restore.arg("REPLACE").arg(option).arg(200));
                for conversion in ["EBB.IMPORT k", "EBB.EXPORT k"] {
                    c.check(conversion, 1);
                    c.check(conversion, 0);
                    let history = c.run(format!("OBJECT {option} k")).int();
                    let most = if policy == "lfu" { 200 } else { 300 };
                    assert!(
                        (200..=most).contains(&history),
                        "{make}, {conversion}: {history}"
                    );
                }
            }
        }
    });
}

#[test]
fn a_write_that_converts_or_replaces_a_key_counts_as_one_use() {
    each_host(|setup| {
        let setup = setup.routing("*").config("maxmemory-policy allkeys-lfu");
        let server = setup
            .config("lfu-log-factor 0")
            .config("lfu-decay-time 0")
            .start();
        let mut c = server.client();
        c.run_all([
            "HSET k f 1",
            "EBB.EXPORT k",
            "EBB.SADD ids 1",
            "RPUSH list 1",
        ]);
        c.run_all(["HGET k f"; 30]);
        for (uses, write) in (36..).zip([
            "HEXPIRE k 100 FIELDS 1 f",
            "EBB.SUNIONSTORE k ids",
            "EBB.SORT list STORE k",
        ]) {
            c.run(write);
            assert_eq!(c.run("OBJECT FREQ k").int(), uses, "{write}");
        }
    });
}

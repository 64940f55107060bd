//! Matching keys that hold a native hash.

use std::collections::BTreeSet;

use super::{each_kind_of_host, has, in_script, native};
use crate::robustness::samples::name_of;
use crate::support::{FAR, Host, Reply, Setup, each_host, each_of};

#[test]
fn a_native_hash_stays_native_and_gets_the_hosts_replies() {
    each_host(|setup| {
        let (plain, routed) = (
            setup.clone().without_module().start(),
            setup.routing("*").start(),
        );
        for [mut theirs, mut ours] in [
            [plain.client(), routed.client()],
            [plain.client3(), routed.client3()],
        ] {
            theirs.run_all(["DEL k", "HSET k b 1 a 2"]);
            ours.run_all([
                "DEL k",
                "CONFIG SET ebb.route-new-keys no",
                "HSET k b 1 a 2",
            ]);
            ours.run("CONFIG SET ebb.route-new-keys yes");
            for command in [
                "HSET k c 3",
                "HSET k c 3 d",
                "HINCRBYFLOAT k c 0.5",
                "HINCRBY k c 1",
                "HGETALL k",
                "HSCAN k 0 NOVALUES",
                "HSCAN k x",
                "HRANDFIELD k 9 WITHVALUES",
                "HMGET k a none",
                "HDEL k b",
                &in_script("HGETALL k"),
            ] {
                assert_eq!(ours.call(command), theirs.call(command), "{command}");
            }
            assert_eq!(ours.digest(), theirs.digest());
        }
    });
}

#[test]
fn a_command_that_passes_to_the_host_is_announced_watched_and_tracked() {
    each_host(|setup| {
        let server = setup.routing("*").start();
        let (mut c, mut watcher, mut cache) = (server.client(), server.client(), server.client3());
        native(&mut c, "k", "f v");
        let mut events = server.events();
        watcher.run("WATCH k");
        cache.run_all(["CLIENT TRACKING ON", "HGET k f"]);
        c.run("HSET k f w");
        events.check(&["hset k"]);
        assert_eq!(watcher.transaction(["PING"]).to_string(), "nil");
        assert_eq!(cache.receive().to_string(), ">['invalidate' ['k']]");
    });
}

#[test]
fn a_command_that_the_host_lacks_converts_a_hash_only_to_set_a_deadline() {
    each_of([Host::Redis70, Host::Redis700, Host::Redis74], |host| {
        let server = Setup::new(host).routing("*").start();
        let mut c = server.client();
        for (command, reply, converts) in [
            ("HTTL k FIELDS 2 a none", "[-1 -2]", false),
            ("HPERSIST k FIELDS 1 a", "[-1]", false),
            ("HEXPIRE k 100 FIELDS 1 none", "[-2]", false),
            ("HEXPIRE k 100 XX FIELDS 1 a", "[0]", false),
            ("HEXPIRE k 0 FIELDS 2 a a", "[2 -2]", false),
            ("HEXPIRE k 100 FIELDS 1 a", "[1]", true),
            ("HGETDEL k FIELDS 1 a", "['1']", false),
            ("HGETEX k PERSIST FIELDS 1 a", "['1']", false),
            ("HGETEX k EX 100 FIELDS 1 none", "[nil]", false),
            ("HGETEX k EX 100 FIELDS 1 a", "['1']", true),
            ("HSETEX k FIELDS 1 c 3", "1", false),
            ("HSETEX k NX EX 100 FIELDS 1 c 3", "0", false),
            ("HSETEX k FNX EX 100 FIELDS 1 a 3", "0", false),
            ("HSETEX k EXAT 1 FIELDS 1 a 3", "1", false),
            ("HSETEX k XX EX 100 FIELDS 1 c 3", "1", true),
            ("HSETEX k MAXLEN 5 FIELDS 1 c 3", "1", true),
            (
                "HSETEX k EX 100 FIELDS 2 c 3",
                "-ERR wrong number of arguments",
                false,
            ),
            (
                "HGETEX k EX -1 FIELDS 1 a",
                "-ERR invalid expire time, must be >= 0",
                false,
            ),
        ] {
            native(&mut c, "k", "a 1 b 2");
            c.run(format!("PEXPIREAT k {FAR}"));
            c.check(command, reply);
            let is_lacking = !has(&mut c, &name_of(command));
            assert_eq!(
                c.kind("k") == "ebbhashex",
                converts && is_lacking,
                "{command}"
            );
            c.check("HGET k b", "'2'");
            c.check("PEXPIRETIME k", FAR);
        }
    });
}

#[test]
fn a_native_hash_in_which_all_has_lapsed_makes_way() {
    let server = Setup::new(Host::Redis74).routing("*").start();
    let mut c = server.client();
    native(&mut c, "k", "old v");
    c.run_all([
        "DEBUG SET-ACTIVE-EXPIRE 0",
        "HPEXPIRE k 1 FIELDS 1 old",
        "DEBUG SLEEP 0.01",
    ]);
    c.check("HSETEX k EX 100 FIELDS 1 new v", 1);
    c.check("HGETALL k", "['new' 'v']");
}

#[test]
fn without_new_keys_only_a_deadline_that_the_host_cannot_set_makes_one() {
    each_kind_of_host(|setup| {
        let server = setup.routing("*").start();
        let mut c = server.client();
        c.run_all(["HSET old f v", "CONFIG SET ebb.route-new-keys no"]);
        c.check("HSET old g w", 1);
        assert_eq!(c.kind("old"), "ebbhashex");
        for command in [
            "HSET k f 1",
            "HMSET k f 1",
            "HSETNX k f 1",
            "HINCRBY k f 1",
            "HINCRBYFLOAT k f 1",
            "HSETEX k KEEPTTL FIELDS 1 f 1",
            "HSETEX k EX 100 FIELDS 1 f 1",
        ] {
            c.run_all(["DEL k", command]);
            let is_forced = command.contains(" EX ") && !has(&mut c, "hsetex");
            assert_eq!(c.kind("k") == "ebbhashex", is_forced, "{command}");
            c.check("HGETALL k", "['f' '1']");
        }
    });
}

#[test]
fn many_picks_from_a_native_hash_all_come_unless_an_output_limit_stops_them() {
    each_host(|setup| {
        let server = setup.routing("*").start();
        let (mut c, mut c3) = (server.client(), server.client3());
        native(&mut c, "k", "a 1 b 2");
        for count in [255, 256, 257, 1000] {
            let names = c.run(format!("HRANDFIELD k -{count}")).texts();
            assert!(names.len() == count && names.iter().any(|name| *name != names[0]));
            let command = format!("HRANDFIELD k -{count} WITHVALUES");
            let pairs = c3
                .run(&command)
                .items()
                .iter()
                .map(|pair| pair.pairs().remove(0))
                .collect();
            for pairs in [c.run(&command).pairs(), pairs] {
                let is_sound = |(name, value): &(Reply, Reply)| {
                    name.bytes()[0] - value.bytes()[0] == b'a' - b'1'
                };
                assert!(pairs.len() == count && pairs.iter().all(is_sound));
            }
        }

        native(&mut c, "k", &format!("f {}", "v".repeat(1000)));
        c.run("CONFIG SET client-output-buffer-limit 'normal 1mb 0 0'");
        c.run("CONFIG RESETSTAT");
        assert!(c3.try_call("HRANDFIELD k -300000 WITHVALUES").is_err());
        let stats = c.info("commandstats");
        let calls = stats
            .text("cmdstat_hrandfield")
            .split([',', '='])
            .nth(1)
            .unwrap();
        assert!((2..10).contains(&calls.parse().unwrap()), "{calls}");
    });
}

#[test]
fn a_scan_misses_nothing_when_its_key_is_converted_either_way() {
    each_kind_of_host(|setup| {
        let server = setup.routing("k").routing_sets("k").start();
        let mut c = server.client();
        let numbers = String::from_iter((-1000..1000).map(|n| format!(" {n} {n}")));
        for (make, scan) in [("EBB.HSET", "HSCAN"), ("EBB.SADD", "SSCAN")] {
            c.run_all(["DEL k".into(), format!("{make} k{numbers}")]);
            for conversion in ["EBB.EXPORT k", "EBB.IMPORT k"] {
                let (mut cursor, mut seen, mut pages) = ("0".to_owned(), BTreeSet::new(), 0);
                while pages == 0 || cursor != "0" {
                    let page = c.run(format!("{scan} k {cursor}"));
                    cursor = page.items()[0].text();
                    seen.extend(page.items()[1].ints());
                    pages += 1;
                    if pages == 3 {
                        c.check(conversion, 1);
                    }
                    assert!(pages < 400, "the scan does not end");
                }
                assert!(pages > 3 && seen.len() == 2000, "{scan}, {conversion}");
            }
        }
    });
}

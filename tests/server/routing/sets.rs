//! Bare set commands, on sets of either kind and on any mix of them.

use std::collections::BTreeSet;

use super::{bare_set_samples, each_kind_of_host, has, in_script, native_set};
use crate::replication::copies::check_replicas;
use crate::robustness::samples::{name_of, reset};
use crate::support::{Client, Cluster, FAR, Host, Reshard, Setup, each_host, now_ms, wait_past};

/// `r:ebbs` is ebb's, `r:native` matches and is native, and `out` does not match.
fn one_of_each(c: &mut Client) {
    c.run_all(["FLUSHALL", "SADD r:ebbs 1 2 a b", "SADD out 1 3 a c d e"]);
    native_set(c, "r:native", "1 2 a c x");
}

fn deadlines(c: &mut Client, key: &str) -> String {
    let show = |(member, at): (Vec<u8>, i64)| {
        let at = (at >= 0).then(|| format!("@{}", at - FAR));
        format!("{}{}", member.escape_ascii(), at.unwrap_or_default())
    };
    Vec::from_iter(c.any_members(key).into_iter().map(show)).join(" ")
}

#[test]
fn each_setting_routes_only_its_own_type() {
    each_kind_of_host(|setup| {
        let server = setup.routing("h* both*").routing_sets("s* both*").start();
        let mut c = server.client();
        for (key, set, hash) in [
            ("h", "set", "ebbhashex"),
            ("s", "ebbintset", "hash"),
            ("both", "ebbintset", "ebbhashex"),
        ] {
            c.run_all([format!("SADD {key}1 a"), format!("HSET {key}2 f v")]);
            assert_eq!([1, 2].map(|n| c.kind(&format!("{key}{n}"))), [set, hash]);
            c.check(format!("TYPE {key}1"), "set");
        }
        c.run_all(["EBB.SADD unrouted 1", "CONFIG SET ebb.route-new-keys no"]);
        c.run_all([
            "SADD s3 a",
            "SADD s1 b",
            "SUNIONSTORE s4 s1",
            "SMOVE s1 s5 b",
        ]);
        let keys = ["s1", "s3", "s4", "s5"];
        assert_eq!(
            keys.map(|key| c.kind(key)),
            ["ebbintset", "set", "set", "set"]
        );
        let found = c.run("SCAN 0 COUNT 1000 TYPE set").items()[1]
            .clone()
            .sorted();
        assert_eq!(found.texts(), ["both1", "h1", "s1", "s3", "s4", "s5"]);
    });
}

#[test]
fn the_names_that_the_host_lacks_are_declared_and_are_only_for_keys_that_match() {
    each_kind_of_host(|setup| {
        let server = setup.routing_sets("k:*").start();
        let mut c = server.client();
        for bare in bare_set_samples() {
            let keys = c.run(format!("COMMAND GETKEYS EBB.{bare}"));
            if !bare.starts_with("SORT") {
                c.check(format!("COMMAND GETKEYS {bare}"), keys);
            }
            if !has(&mut c, &name_of(bare)) {
                let elsewhere = bare.replace("k:", "other:");
                c.refuses_whole(&elsewhere, "unknown command");
                c.refuses_whole(&elsewhere, "only for keys that match ebb.route-sets");
            }
            reset(&mut c);
            c.run(bare);
        }
    });
}

#[test]
fn a_native_set_is_converted_only_to_take_a_deadline() {
    each_kind_of_host(|setup| {
        let server = setup.routing_sets("*").start();
        let mut c = server.client();
        c.run(format!("SADDEX dated PXAT {FAR} MEMBERS 1 c"));
        for (command, reply, converts) in [
            ("SADD k c", "1", false),
            ("STTL k MEMBERS 2 a none", "[-1 -2]", false),
            ("SPERSIST k MEMBERS 1 a", "[-1]", false),
            ("SEXPIRE k 100 MEMBERS 1 none", "[-2]", false),
            ("SEXPIRE k 0 MEMBERS 2 a a", "[2 -2]", false),
            ("SEXPIRE k 100 MEMBERS 1 a", "[1]", true),
            ("SADDEX k MEMBERS 1 c", "1", false),
            ("SADDEX k NX EX 100 MEMBERS 1 c", "0", false),
            ("SADDEX k MNX EX 100 MEMBERS 1 a", "0", false),
            ("SADDEX k EXAT 1 MEMBERS 1 a", "1", false),
            ("SADDEX k XX EX 100 MEMBERS 1 c", "1", true),
            ("SMOVE dated k c", "1", true),
        ] {
            native_set(&mut c, "k", "a b");
            c.run(format!("PEXPIREAT k {FAR}"));
            c.check(command, reply);
            assert_eq!(c.kind("k") == "ebbintset", converts, "{command}");
            c.check("SISMEMBER k b", 1);
            c.check("PEXPIRETIME k", FAR);
        }
    });
}

/// Gives the key `from..to`, every other one as text.
fn add_span(c: &mut Client, key: &str, [from, to]: [usize; 2]) {
    let members = (from..to).map(|n| format!(" {}{n}", ["", "m"][n % 2]));
    c.run(format!("SADD {key}{}", String::from_iter(members)));
}

#[test]
fn a_count_asks_the_host_for_little_where_a_limit_or_a_small_set_allows() {
    each_host(|setup| {
        let server = setup.routing_sets("r:*").start();
        let mut c = server.client();
        add_span(&mut c, "r:large", [0, 20_000]);
        add_span(&mut c, "r:tiny", [9_998, 10_001]);
        add_span(&mut c, "less", [0, 10_000]);
        add_span(&mut c, "more", [0, 40_000]);
        c.run("ZUNIONSTORE scored 1 less");
        for (command, count) in [
            ("SINTERCARD 2 more r:tiny", 3),
            ("SUNIONCARD 2 r:tiny less", 10_001),
            ("SDIFFCARD 2 less r:tiny", 9_998),
            ("SDIFFCARD 3 less none r:tiny", 9_998),
            ("SINTERCARD 2 less r:large LIMIT 5", 5),
            ("SINTERCARD 2 more r:large LIMIT 5", 5),
            ("SUNIONCARD 2 less r:large LIMIT 5", 5),
            ("SDIFFCARD 2 r:large less LIMIT 5", 5),
            ("SDIFFCARD 3 r:large less less LIMIT 5", 5),
            ("SDIFFCARD 4 more less less r:large LIMIT 5", 5),
            ("ZINTERCARD 2 less r:large LIMIT 5", 5),
            ("ZINTERCARD 3 more scored r:large LIMIT 5", 5),
        ] {
            c.run("CONFIG RESETSTAT");
            c.check(command, count);
            let stats = c.info("commandstats");
            let calls = |name: &str| -> Option<u32> {
                let stat = stats.0.get(&format!("cmdstat_{name}"))?;
                stat.split(['=', ',']).nth(1)?.parse().ok()
            };
            assert_eq!(calls("sscan"), None, "{command}");
            assert!(calls("smismember") < Some(10), "{command}");
        }
    });
}

#[test]
fn a_count_of_any_mix_is_exact_whether_or_not_a_sample_reaches_its_limit() {
    each_kind_of_host(|setup| {
        for setup in [setup.clone(), setup.config("rename-command SRANDMEMBER ''")] {
            let server = setup.routing_sets("r:*").start();
            let mut c = server.client();
            let spans = [[0, 900], [897, 2000], [2, 1000]];
            for (n, span) in spans.into_iter().enumerate() {
                add_span(&mut c, &format!("r:{n}"), span);
                add_span(&mut c, &format!("n:{n}"), span);
            }
            for (one, other) in (0..9).map(|n| (n / 3, n % 3)) {
                let [a, b] = [one, other].map(|n| BTreeSet::from_iter(spans[n][0]..spans[n][1]));
                for (name, result) in [
                    ("SINTERCARD", &a & &b),
                    ("ZINTERCARD", &a & &b),
                    ("SUNIONCARD", &a | &b),
                    ("SDIFFCARD", &a - &b),
                ] {
                    for keys in [format!("r:{one} n:{other}"), format!("n:{one} r:{other}")] {
                        for limit in [1, 3, 4, 50, 1000, 5000] {
                            let command = format!("{name} 2 {keys} LIMIT {limit}");
                            c.check(command, result.len().min(limit));
                        }
                    }
                }
            }
        }
    });
}

#[test]
fn any_mix_is_read_on_a_replica_in_a_read_only_script_and_in_a_pause() {
    each_kind_of_host(|setup| {
        let setup = setup.routing_sets("r:*").config("ebb.active-expire no");
        let primary = setup.start();
        let (mut c, replica) = (primary.client(), primary.replica());
        one_of_each(&mut c);
        c.run("SADDEX r:ebbs PX 1 MEMBERS 2 3 c");
        wait_past(now_ms() + 1);
        replica.catch_up_with(&primary);
        c.run("CLIENT PAUSE 600000 WRITE");
        for (command, expected) in [
            ("SINTER r:ebbs r:native out", "['1' 'a']"),
            (
                "SUNION r:ebbs missing r:native",
                "['1' '2' 'a' 'b' 'c' 'x']",
            ),
            ("SDIFF out r:ebbs r:native", "['3' 'd' 'e']"),
            ("SINTERCARD 2 out r:ebbs", "2"),
            ("SUNIONCARD 3 r:ebbs out r:native", "9"),
            ("SDIFFCARD 2 r:native out", "2"),
            ("ZINTER 3 out r:ebbs r:native", "['1' 'a']"),
            ("ZINTERCARD 2 r:native r:ebbs", "3"),
            ("SORT_RO r:ebbs ALPHA DESC LIMIT 0 2", "['a' 'b']"),
        ] {
            for c in [&mut c, &mut replica.client()] {
                for way in [command, &in_script(command).replace("EVAL", "EVAL_RO")] {
                    assert_eq!(c.run(way).sorted().to_string(), expected, "{way}");
                }
            }
        }
    });
}

#[test]
fn a_bare_store_keeps_deadlines_and_one_with_the_prefix_drops_them() {
    each_host(|setup| {
        let primary = setup.clone().routing_sets("r:*").start();
        let (mut c, replica) = (primary.client(), primary.replica_with(setup));
        for (key, offset, members) in [("r:a", 1, "4 1 a 2 b"), ("r:b", 2, "4 1 a 3 c")] {
            c.run(format!(
                "SADDEX {key} PXAT {} MEMBERS {members}",
                FAR + offset
            ));
        }
        c.run_all(["SADD r:a 3 c", "SADD r:b 4 d", "SADD out 1 a z"]);
        for (store, expected) in [
            ("SINTERSTORE r:to r:b r:a", "1@1 3@2 a@1 c@2"),
            ("SUNIONSTORE r:to r:a r:b", "1@2 2@1 3@2 4 a@2 b@1 c@2 d"),
            ("SDIFFSTORE r:to r:a r:b", "2@1 b@1"),
            ("SINTERSTORE r:to out r:b", "1@2 a@2"),
            ("SDIFFSTORE r:to r:a out", "2@1 3 b@1 c"),
            ("EBB.SINTERSTORE r:to r:a r:b", "1 3 a c"),
        ] {
            c.run(store);
            assert_eq!(deadlines(&mut c, "r:to"), expected, "{store}");
            replica.catch_up_with(&primary);
            assert_eq!(replica.client().digest(), c.digest(), "{store}");
        }
        for command in ["SUNIONSTORE out r:a", "SMOVE r:a out b"] {
            c.refuses_whole(command, "cannot keep the deadlines");
        }
        c.check("SDIFFSTORE out out r:a", 1);
        assert_eq!(c.kind("out"), "set");
        check_replicas(&primary, &[&replica]);
    });
}

#[test]
fn each_way_of_writing_to_a_mix_reaches_replicas_that_route_all_or_nothing() {
    each_kind_of_host(|setup| {
        let primary = setup.clone().routing_sets("r:*");
        let primary = primary.config("ebb.active-expire no").start();
        let replicas = [setup.clone().routing_sets("*"), setup].map(|it| primary.replica_with(it));
        let mut c = primary.client();
        for command in [
            "SUNIONSTORE r:to r:ebbs r:native",
            "SUNIONSTORE r:to r:lapsed",
            "SUNIONSTORE r:to r:dated",
            "SUNIONSTORE to r:ebbs out",
            "SUNIONSTORE to r:native out",
            "ZUNIONSTORE to 2 r:lapsed out",
            "ZUNIONSTORE to 2 r:native out",
            "SORT r:lapsed ALPHA STORE to",
            "SMOVE r:native r:ebbs x",
            "SMOVE r:native to x",
            "SMOVE r:ebbs out b",
            "SMOVE r:dated r:native a",
            "SPOP r:large 2000",
        ] {
            one_of_each(&mut c);
            add_span(&mut c, "r:large", [0, 2000]);
            c.run(format!("SADDEX r:dated PXAT {FAR} MEMBERS 2 1 a"));
            c.run_all(["SADD r:lapsed 1 a", "SADDEX r:lapsed PX 1 MEMBERS 2 2 b"]);
            wait_past(now_ms() + 1);
            let before = c.digest();
            c.run(command);
            assert_ne!(c.digest(), before, "{command}");
            for replica in &replicas {
                replica.catch_up_with(&primary);
                assert_eq!(replica.client().digest(), c.digest(), "{command}");
            }
        }
    });
}

#[test]
fn a_command_that_is_denied_on_any_one_of_its_keys_is_denied_by_either_name() {
    each_kind_of_host(|setup| {
        let server = setup.routing_sets("r:*").start();
        let mut c = server.client();
        one_of_each(&mut c);
        for (command, like) in [
            ("SINTER $", "sinter"),
            ("SINTERCARD 2 $", "sintercard"),
            ("SUNIONCARD 2 $", "sunion"),
            ("SDIFFSTORE $", "sdiffstore"),
            ("SMOVE $ a", "smove"),
            ("ZUNION 2 $", "zunion"),
            ("ZINTERCARD 2 $", "zintercard"),
            ("ZUNIONSTORE r:to 2 $", "zunionstore"),
        ] {
            let name = name_of(command);
            let denied = if has(&mut c, &name) { &name } else { like };
            let mut user = server.user(&format!("~r:* +@all '(~* +@all -{denied})'"));
            for keys in ["r:ebbs out", "out r:ebbs", "r:native out"] {
                for prefix in ["", "EBB."] {
                    user.refuses(format!("{prefix}{}", command.replace('$', keys)), "NOPERM");
                }
            }
            user.run(command.replace('$', "r:none r:ebbs"));
        }
    });
}

#[test]
fn a_stored_zero_has_the_same_sign_on_a_replica() {
    each_host(|setup| {
        let primary = setup.routing_sets("r").start();
        let (mut c, replica) = (primary.client(), primary.replica());
        c.add("r", "", 0..200);
        c.run_all(["ZADD z 0 q", "ZUNIONSTORE to 2 r z WEIGHTS 1 -1"]);
        check_replicas(&primary, &[&replica]);
    });
}

#[test]
fn a_store_whose_native_result_maxmemory_cannot_hold_is_refused() {
    each_host(|setup| {
        let server = setup.routing_sets("r").start();
        let mut c = server.client();
        (0..50).for_each(|n| c.add("r", "", n * 10_000..(n + 1) * 10_000));
        c.run("CONFIG SET maxmemory 8mb");
        for command in ["SUNIONSTORE to r", "ZUNIONSTORE to 1 r"] {
            c.refuses(command, "OOM");
        }
        c.check("EXISTS to", 0);
        c.check("ZINTERCARD 2 r r LIMIT 7", 7);
    });
}

#[test]
fn every_source_counts_as_one_use_and_is_tracked() {
    each_host(|setup| {
        let setup = setup
            .routing_sets("r:*")
            .config("maxmemory-policy allkeys-lfu");
        let server = setup
            .config("lfu-log-factor 0")
            .config("lfu-decay-time 0")
            .start();
        let (mut c, mut cache) = (server.client(), server.client3());
        let keys = ["r:ebbs", "r:native", "out"];
        let uses = |c: &mut Client| keys.map(|key| c.run(format!("OBJECT FREQ {key}")).int());
        cache.run("CLIENT TRACKING ON");
        let words = |count| String::from_iter((0..count).map(|n| format!("m{n} ")));
        for name in [
            "SUNION r:ebbs r:native out",
            "SINTER r:ebbs r:native out",
            "SUNIONCARD 3 r:ebbs r:native out",
            "SUNIONCARD 3 r:ebbs r:native out LIMIT 1",
            "SDIFFCARD 3 r:ebbs r:native out",
            "SDIFFCARD 3 out r:native r:ebbs",
            "SDIFFCARD 3 out r:native r:ebbs LIMIT 1",
            "SINTERCARD 3 r:ebbs r:native out LIMIT 1",
            "ZUNION 3 r:ebbs r:native out",
            "ZINTERCARD 3 r:ebbs r:native out",
            "ZINTERCARD 3 r:ebbs r:native out LIMIT 1",
        ] {
            c.run_all([
                "DEL r:ebbs out".into(),
                format!("SADD r:ebbs {}", words(30)),
            ]);
            native_set(&mut c, "r:native", &words(40));
            c.run(format!("SADD out {}", words(1000)));
            let before = uses(&mut c);
            cache.run(name);
            assert_eq!(uses(&mut c), before.map(|count| count + 1), "{name}");
            for key in keys {
                c.run(format!("SADD {key} new"));
                let expected = format!(">['invalidate' ['{key}']]");
                assert_eq!(cache.receive().to_string(), expected, "{name}");
            }
        }
    });
}

#[test]
fn keys_in_two_slots_are_refused_whatever_their_kinds() {
    each_host(|setup| {
        let cluster = Cluster::start(&setup.routing_sets("*r"));
        let mut c = cluster.primaries[0].client();
        c.run_all(["SADD {b}r a", "SADD {b}n a", "SADD {f}r a", "SADD {f}n a"]);
        for name in [
            "SINTER",
            "SUNIONSTORE",
            "SINTERCARD 2",
            "SUNIONCARD 2",
            "ZUNION 2",
        ] {
            c.run(format!("{name} {{b}}r {{b}}n"));
            for keys in ["{b}r {f}n", "{b}n {f}r", "{b}r {f}r"] {
                c.refuses(format!("{name} {keys}"), "CROSSSLOT");
            }
        }
        c.refuses("ZUNIONSTORE {b}z 1 {f}r", "CROSSSLOT");
    });
}

#[test]
fn a_store_that_cannot_make_its_native_result_keeps_the_old_value() {
    each_host(|setup| {
        let cluster = Cluster::start(&setup.routing_sets("*r"));
        let [target, _, source] = &cluster.primaries;
        let mut c = source.client();
        c.run_all(["SADD {a}r a", "SADD {a}to old"]);
        let reshard = Reshard::begin("{a}", source, target);
        c.refuses_whole("SUNIONSTORE {a}to {a}r", "TRYAGAIN");
        c.check("SUNIONSTORE {a}r {a}r {a}to", 2);
        ["{a}r", "{a}to"]
            .iter()
            .for_each(|key| reshard.move_key(key));
        reshard.finish();
    });
    for name in ["UNLINK", "SADD"] {
        let setup = Setup::new(Host::Redis70).routing_sets("r");
        let server = setup.config(format!("rename-command {name} ''")).start();
        let mut c = server.client();
        c.run_all(["EBB.SADD from 1", "RENAME from r", "SET to old"]);
        c.refuses_whole("SUNIONSTORE to r", "");
    }
}

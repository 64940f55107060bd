//! Keys that are ebb's, or are about to be.

use super::{bare_samples, each_kind_of_host, has, in_script, native};
use crate::robustness::neighbour;
use crate::robustness::samples::{name_of, reset};
use crate::support::{Client, FAR, Reply, WRONG_TYPE, each_host};

#[test]
fn a_bare_command_does_what_the_prefixed_one_does_wherever_it_is_sent_from() {
    each_kind_of_host(|setup| {
        let server = setup.routing("other k:*").start();
        let library = "#!lua name=l\nredis.register_function('call', function(_, args) return redis.call(unpack(args)) end)";
        server
            .client()
            .run(redis::cmd("FUNCTION").arg("LOAD").arg(library));
        for (mut c, is_resp3) in [(server.client(), false), (server.client3(), true)] {
            let mut outcome = |run: &dyn Fn(&mut Client) -> Reply| {
                reset(&mut c);
                let reply = run(&mut c).sorted();
                // A deadline that counts from now differs from run to run.
                c.run(format!(
                    "EBB.HPEXPIREAT k:h {FAR} GT FIELDS 4 plain dated a b"
                ));
                (reply, c.digest())
            };
            for bare in bare_samples() {
                let expected = outcome(&|c| c.run(format!("EBB.{bare}")));
                let (name, rest) = bare.split_once(' ').unwrap();
                let mut ways = vec![bare.into(), format!("{} {rest}", name.to_lowercase())];
                if !is_resp3 {
                    ways.extend([in_script(bare), format!("FCALL call 0 {bare}")]);
                }
                for way in ways {
                    assert_eq!(outcome(&|c| c.run(&way)), expected, "{way}");
                }
                let queued = outcome(&|c| c.transaction([bare]).items()[0].clone());
                assert_eq!(queued, expected, "{bare}");
            }
        }
    });
}

#[test]
fn a_new_key_is_ebbs_if_it_matches_and_its_fields_expire() {
    each_kind_of_host(|setup| {
        let server = setup.routing("a:* ~b:?  c").start();
        let mut c = server.client();
        let kinds = [("a: b:1 c", "ebbhashex"), ("a b:12 cc A:1 ''", "hash")];
        for (keys, kind) in kinds {
            for key in keys.split(' ') {
                c.check(format!("HSET {key} f v"), 1);
                assert_eq!(c.kind(key), kind, "{key}");
            }
        }
        c.check("HPEXPIRE c 1 FIELDS 1 f", "[1]");
        c.wait_for("EXISTS c", 0);
        c.check("SADD a:set 1", 1);
        assert_eq!(c.kind("a:set"), "set");
    });
}

#[test]
fn errors_have_the_name_that_was_sent() {
    each_kind_of_host(|setup| {
        let server = setup.routing("*").start();
        let mut c = server.client();
        for (command, error) in [
            ("HSET k f", "wrong number of arguments for 'hset' command"),
            (
                "HSET k f v g",
                "wrong number of arguments for 'hset' command",
            ),
            ("HTTL", "wrong number of arguments for 'httl' command"),
            ("HSETEX k EX 1 EXAT 1 FIELDS", "Only one of"),
            (
                "HEXPIRE k 99999999999999 FIELDS 1 f",
                "in 'hexpire' command",
            ),
            ("EBB.HSET k f v g", "for 'ebb.hset' command"),
            ("TYPE k k", "wrong number of arguments for 'type' command"),
        ] {
            c.refuses_whole(command, error);
        }
        c.run_all(["SET string v", "EBB.SADD set 1"]);
        for key in ["string", "set"] {
            for bare in bare_samples() {
                c.check(bare.replace("k:h", key), WRONG_TYPE);
            }
        }
    });
}

#[test]
fn a_command_that_the_host_lacks_gets_its_error_and_the_settings_name_for_a_key_that_does_not_match()
 {
    each_kind_of_host(|setup| {
        let without = setup.clone().without_module().start();
        let server = setup.routing("other:*").start();
        let (mut c, mut plain) = (server.client(), without.client());
        for patterns in ["other:*", "''"] {
            c.run(format!("CONFIG SET ebb.route-hashes {patterns}"));
            for bare in bare_samples() {
                native(&mut c, "k:h", "plain 1 dated 2");
                let name = name_of(bare);
                if has(&mut c, &name) {
                    c.run(bare);
                } else {
                    let error = c.call(bare).to_string();
                    assert!(error.starts_with(&plain.call(bare).to_string()), "{error}");
                    c.refuses_whole(
                        bare,
                        &format!("'{name}' only for keys that match ebb.route-hashes"),
                    );
                }
            }
        }
    });
}

#[test]
fn the_calls_of_another_module_go_to_the_host() {
    each_kind_of_host(|setup| {
        let server = setup.routing("*").start();
        let mut c = server.client();
        neighbour::load(&mut c, &server);
        c.run("HSET ebbs f v");
        for command in ["HSET ebbs g w", "HLEN ebbs", &in_script("HSET ebbs g w")] {
            c.refuses_whole(&format!("NEIGHBOUR.CALL {command}"), "WRONGTYPE");
        }
        c.check("NEIGHBOUR.CALL HSET new g w", 1);
        assert_eq!(c.kind("new"), "hash");
        c.check("NEIGHBOUR.CALL EBB.HLEN ebbs", 1);
    });
}

#[test]
fn limits_on_writes_hold_for_both_kinds() {
    each_host(|setup| {
        let server = setup.routing("*").start();
        let (replica, mut c) = (server.replica(), server.client());
        c.run("HSET ebbs f v g w");
        native(&mut c, "native", "f v g w");
        for key in ["ebbs", "native"] {
            replica
                .client()
                .refuses(format!("HDEL {key} f"), "READONLY");
            let read_only = in_script(&format!("HDEL {key} f")).replace("EVAL", "EVAL_RO");
            c.refuses_whole(&read_only, "Write commands are not allowed");
            c.run("CONFIG SET maxmemory 1");
            c.refuses_whole(&format!("HSET {key} h x"), "OOM");
            c.check(format!("HDEL {key} f"), 1);
            c.run("CONFIG SET maxmemory 0");
        }
    });
}

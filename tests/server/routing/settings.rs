//! Turning routing on and off, and what the host then has.

use super::{bare_samples, each_kind_of_host, has, native};
use crate::robustness::samples::name_of;
use crate::support::{Client, Host, Reply, Setup, WRONG_TYPE, each_host, library, wait_until};

fn declared(c: &mut Client) -> Vec<String> {
    let mut names = c.run("COMMAND LIST FILTERBY MODULE ebb").texts();
    names.retain(|name| !name.starts_with("ebb."));
    names
}

#[test]
fn names_that_the_host_lacks_are_declared_as_redis_has_them_if_the_setting_is_given_at_load() {
    let redis = Setup::new(Host::ORACLE).without_module().start();
    each_kind_of_host(|setup| {
        for blank in [setup.clone(), setup.clone().routing("  ")] {
            assert_eq!(declared(&mut blank.start().client()), [""; 0]);
        }
        let server = setup.without_module().start();
        let (mut ours, mut theirs) = (server.client(), redis.client());
        ours.run(format!(
            "MODULE LOADEX {:?} CONFIG ebb.route-hashes s:*",
            library()
        ));
        for name in bare_samples().map(name_of) {
            // The name, the arity, and the first key, the last and the step.
            let entry = |c: &mut Client| {
                let info = c.run(format!("COMMAND INFO {name}"));
                [0, 1, 3, 4, 5].map(|at| info.items()[0].items()[at].clone())
            };
            assert_eq!(entry(&mut ours), entry(&mut theirs));
        }
        for bare in bare_samples() {
            ours.check(format!("COMMAND GETKEYS {bare}"), "['k:h']");
        }
    });
}

#[test]
fn the_patterns_change_at_run_time() {
    each_kind_of_host(|setup| {
        let server = setup.start();
        let mut c = server.client();
        for _ in 0..2 {
            c.run_all([
                "FLUSHALL",
                "CONFIG SET ebb.route-hashes a*",
                "HSET a f v",
                "HSET b f v",
            ]);
            c.check("HSETEX a EX 100 FIELDS 1 g w", 1);
            c.check("TYPE a", "hash");
            assert_eq!([c.kind("a"), c.kind("b")], ["ebbhashex", "hash"]);
            if !has(&mut c, "httl") {
                c.refuses("HTTL b FIELDS 1 f", "ebb.route-hashes");
            }
            for patterns in ["b*", "''"] {
                c.run(format!("CONFIG SET ebb.route-hashes {patterns}"));
                c.check("HGET a f", WRONG_TYPE);
                c.check("TYPE a", "ebbhashex");
                c.check("HGET b f", "'v'");
            }
        }
        assert_eq!(declared(&mut c), [""; 0]);
    });
}

#[test]
fn a_change_that_is_undone_routes_nothing() {
    each_host(|setup| {
        let server = setup.start();
        let mut c = server.client();
        c.refuses(
            "CONFIG SET ebb.route-hashes * ebb.notify-subkeys x",
            "letters",
        );
        c.run("HSET k f v");
        assert_eq!(c.kind("k"), "hash");
    });
}

#[test]
fn a_command_that_waits_stays_routed_though_the_patterns_go() {
    each_kind_of_host(|setup| {
        let server = setup.routing("*").start();
        let [mut c, mut queued, mut paused] = [(); 3].map(|()| server.client());
        c.run("HSET ebbs f v");
        native(&mut c, "native", "f v");
        queued.run_all(["MULTI", "HSET ebbs g w", "HSET native g w"]);
        c.run("CLIENT PAUSE 600000 WRITE");
        paused.send("HSET native h x");
        wait_until("the write waits", || {
            c.info("clients").int("blocked_clients") == 1
        });
        c.run_all(["CONFIG SET ebb.route-hashes ''", "CLIENT UNPAUSE"]);
        assert_eq!(paused.receive(), Reply::Int(1));
        queued.check("EXEC", "[1 1]");
        c.check("HLEN native", 3);
    });
}

#[test]
fn a_command_that_was_renamed_stays_away() {
    each_kind_of_host(|setup| {
        let mut names = vec!["HDEL", "TYPE", "SCAN"];
        names.extend(setup.host.has_field_expiry().then_some("HEXPIRE"));
        let take_away = |setup: Setup, name| setup.config(format!("rename-command {name} ''"));
        let setup = names
            .iter()
            .fold(setup, take_away)
            .config("rename-command HKEYS SECRET");
        for (server, is_set) in [
            (setup.clone().routing("k").start(), true),
            (setup.start(), false),
        ] {
            let mut c = server.client();
            if !is_set {
                c.run("CONFIG SET ebb.route-hashes k");
            }
            c.run("HSET k f v");
            for command in ["HDEL k f", "HKEYS k", "TYPE k", "SCAN 0 TYPE hash"] {
                c.refuses_whole(command, "unknown command");
                c.refuses_whole(&format!("EBB.{command}"), "has been renamed");
            }
            let refusal = if names.contains(&"HEXPIRE") {
                "unknown command"
            } else {
                "'hdel' has been renamed"
            };
            c.refuses_whole("HEXPIRE k 0 FIELDS 1 f", refusal);
            c.check("HGET k f", "'v'");
        }
    });
}

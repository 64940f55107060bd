//! Commands whose first argument counts their keys, of which the host sees only the first.

use std::thread;

use crate::replication::with_aof;
use crate::support::{Cluster, Reshard, Server, each_host, each_threaded};

const COMMANDS: [&str; 3] = ["EBB.SINTERCARD", "EBB.SUNIONCARD", "EBB.SDIFFCARD"];
const SCRIPT: &str = "EVAL 'return redis.call(unpack(ARGV))' 0";

/// Sends counts, good and bad, from several clients while others write.
fn count_beside_writes(server: &Server) {
    server
        .client()
        .run_all(["EBB.SADD {a}1 1 2", "EBB.SADD {a}2 2 3"]);
    thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| {
                let mut c = server.client();
                (0..1000).for_each(|_| c.run_all(["INCR {a}n", "EBB.HINCRBY {a}h f 1"]));
            });
            scope.spawn(|| {
                let mut c = server.client();
                for _ in 0..1000 {
                    c.check("EBB.SINTERCARD 2 {a}1 {a}2", 1);
                    c.refuses("EBB.SINTERCARD 3 {a}1 {a}2", "Number of keys");
                }
            });
        }
    });
    server.client().check("EBB.HGET {a}h f", "'3000'");
}

#[test]
fn counting_beside_writes_is_safe_with_io_threads_and_an_aof() {
    each_threaded(|setup| {
        let setup = with_aof(setup);
        count_beside_writes(&setup.start());
        count_beside_writes(&Cluster::start(&setup).primaries[2]);
    });
}

#[test]
fn a_script_cannot_count_keys_of_another_slot() {
    each_host(|setup| {
        let cluster = Cluster::start(&setup);
        let mut c = cluster.primaries[0].client();
        c.run("EBB.SADD {b}1 1");
        let parted = if setup.host.version() < (7, 2) {
            "non local key"
        } else {
            "same slot"
        };
        for command in COMMANDS {
            c.check(format!("{SCRIPT} {command} 1 {{b}}1"), 1);
            c.refuses(format!("{SCRIPT} {command} 1 {{a}}1"), "non local key");
            c.refuses(format!("{SCRIPT} {command} 2 {{b}}1 {{a}}1"), parted);
        }
    });
}

#[test]
fn keys_that_a_resharding_has_parted_are_not_counted() {
    each_host(|setup| {
        let cluster = Cluster::start(&setup);
        let [target, _, source] = &cluster.primaries;
        let (mut s, mut t) = (source.client(), target.client());
        s.run_all(["EBB.SADD {a}1 1 2", "EBB.SADD {a}2 2 3"]);
        let reshard = Reshard::begin("{a}", source, target);
        s.check("EBB.SUNIONCARD 2 {a}1 {a}2", 3);
        reshard.move_key("{a}2");
        s.refuses("EBB.SUNIONCARD 2 {a}1 {a}2", "TRYAGAIN");
        t.run("ASKING");
        t.refuses("EBB.SUNIONCARD 2 {a}2 {a}1", "TRYAGAIN");
        reshard.move_key("{a}1");
        s.refuses("EBB.SUNIONCARD 2 {a}1 {a}2", "ASK");
        t.run("ASKING");
        t.check("EBB.SUNIONCARD 2 {a}1 {a}2", 3);
    });
}

#[test]
fn each_counted_key_is_tracked_and_no_option_is() {
    each_host(|setup| {
        for setup in [setup.clone(), setup.config("rename-command EXISTS ''")] {
            let server = setup.start();
            let (mut c, mut cache) = (server.client(), server.client3());
            cache.run("CLIENT TRACKING ON");
            for command in COMMANDS {
                for key in ["a", "b", "c"] {
                    cache.run(format!("{command} 3 a b c LIMIT 1"));
                    c.run_all(["SET LIMIT x".into(), format!("EBB.SADD {key} 1")]);
                    assert_eq!(
                        cache.receive().to_string(),
                        format!(">['invalidate' ['{key}']]")
                    );
                    c.run(format!("DEL {key}"));
                }
            }
        }
    });
}

#[test]
fn each_counted_key_is_one_hit_or_one_miss() {
    each_host(|setup| {
        let server = setup.start();
        let mut c = server.client();
        c.run_all(["EBB.SADD a 1", "EBB.SADD b 2", "CONFIG RESETSTAT"]);
        c.check("EBB.SUNIONCARD 3 missing a b APPROX LIMIT 5 APPROX", 2);
        let stats = c.info("stats");
        assert_eq!(
            ["keyspace_hits", "keyspace_misses"].map(|name| stats.int(name)),
            [2, 1]
        );
    });
}

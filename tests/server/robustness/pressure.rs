//! `maxmemory`, and the host's view of which keys are in use.

use super::samples::{GROWING, NOT_GROWING, READS, reset};
use super::{dump, restore};
use crate::support::{each_host, each_setup, wait_until};

#[test]
fn over_maxmemory_writes_that_grow_are_refused_whole_and_the_rest_goes_on() {
    each_setup(|setup| {
        let server = setup.start();
        let mut c = server.client();
        for command in [GROWING, NOT_GROWING, READS].concat() {
            reset(&mut c);
            c.run("CONFIG SET maxmemory 1");
            if GROWING.contains(&command) {
                c.refuses_whole(command, "OOM");
            } else {
                c.run(command);
            }
            c.run("CONFIG SET maxmemory 0");
        }
    });
}

#[test]
fn reclaiming_goes_on_over_maxmemory_and_makes_room() {
    each_setup(|setup| {
        let server = setup.config("ebb.active-expire no").start();
        let mut c = server.client();
        let (empty, value) = (c.used_memory(), "v".repeat(1000));
        let keys = (0..100).map(|key| format!("EBB.HSET {key} live v"));
        c.run_all(keys);
        // In one transaction no field lapses, so no write reclaims another's.
        c.transaction(
            (0..4000).map(|n| format!("EBB.HSETEX {} PX 1 FIELDS 1 {n} {value}", n % 100)),
        );
        c.run(format!("CONFIG SET maxmemory {}", empty + 2_000_000));
        c.refuses("EBB.HSET 0 new v", "OOM");
        c.run("CONFIG SET ebb.active-expire yes");
        wait_until("all is reclaimed", || c.scheduled() == 0);
        c.wait_for("EBB.HSET 0 new v", 1);
    });
}

#[test]
fn a_past_deadline_on_many_fields_does_not_multiply_the_key_in_what_is_propagated() {
    each_host(|setup| {
        let server = setup.start();
        let (mut stream, key) = (server.replication_stream(), "k".repeat(1000));
        server.client().fill(&key, "", 0..100);
        stream.take();
        server.client().fill(&key, "PXAT 1", 0..100);
        let propagated = stream.take().concat().len();
        assert!((1000..10_000).contains(&propagated), "{propagated} bytes");
    });
}

#[test]
fn reclaiming_does_not_count_as_a_use_of_the_key() {
    each_setup(|setup| {
        let server = setup
            .config("lfu-log-factor 0")
            .config("lfu-decay-time 0")
            .start();
        let mut c = server.client();
        for (policy, measure) in [("lru", "IDLETIME"), ("lfu", "FREQ")] {
            c.run(format!(
                "CONFIG SET maxmemory-policy allkeys-{policy} ebb.active-expire no"
            ));
            c.fill("k", "", 0..1);
            c.fill_lapsed("k", 1..100);
            let payload = dump(&mut c, "k");
            c.run(restore(&format!("k 0 REPLACE {measure} 100"), &payload));
            c.run_all(["CONFIG RESETSTAT", "CONFIG SET ebb.active-expire yes"]);
            wait_until("all is reclaimed", || c.scheduled() == 0);

            let stats = c.info("stats");
            assert_eq!(
                ["keyspace_hits", "keyspace_misses"].map(|name| stats.int(name)),
                [0, 0]
            );
            let found = c.run(format!("OBJECT {measure} k")).int();
            // The idle time goes on rising, by a clock of whole seconds.
            assert!(
                found == 100 || policy == "lru" && found >= 99,
                "{measure} is {found}"
            );
        }
    });
}

#[test]
fn a_command_counts_as_one_use_of_each_of_its_keys() {
    each_host(|setup| {
        let setup = setup.config("maxmemory-policy allkeys-lfu");
        let server = setup
            .config("lfu-log-factor 0")
            .config("lfu-decay-time 0")
            .start();
        let mut c = server.client();
        for (command, key, hits) in [
            ("EBB.HGET k:h plain", "k:h", 1),
            ("EBB.HSET k:h plain 2", "k:h", 0),
            ("EBB.SISMEMBER k:s 1", "k:s", 1),
            ("EBB.SADD k:s 9", "k:s", 0),
            ("EBB.SINTER k:s k:t", "k:t", 2),
            ("EBB.SMOVE k:s k:t 1", "k:t", 0),
        ] {
            reset(&mut c);
            let uses = c.run(format!("OBJECT FREQ {key}")).int();
            c.run_all(["CONFIG RESETSTAT", command]);
            assert_eq!(c.info("stats").int("keyspace_hits"), hits, "{command}");
            assert_eq!(
                c.run(format!("OBJECT FREQ {key}")).int(),
                uses + 1,
                "{command}"
            );
        }
    });
}

//! Random writes, against stalled replicas, rewrites of the AOF and crashes.

use super::copies::{Snapshot, check_replicas, settle, while_frozen};
use super::writes::{Writes, check_coverage};
use super::{reclaimed, with_aof, with_routing, with_stream};
use crate::support::{Port, Server, Setup, each_setup_and_threading, each_threading};

/// Loads a copy of a server's AOF as the replica of nobody, which leaves all as it was loaded.
fn replay(setup: &Setup, server: &Server, nobody: &Port) -> Server {
    server.client().wait_for_saves();
    let files = server.dir().join("appendonlydir");
    let orphan = format!("replicaof 127.0.0.1 {}", nobody.number());
    setup.clone().with_file(files).config(orphan).start()
}

#[test]
fn stalled_replicas_and_rewritten_aofs_end_equal_to_the_primary() {
    each_setup_and_threading(|setup| {
        let setup = with_routing(with_aof(with_stream(setup)));
        let (mut primary, nobody) = (setup.start(), Port::reserve());
        let replica = primary.replica();
        let chained = replica.replica_with(setup.clone().routing("").routing_sets(""));
        let mut writes = Writes::new(&setup);

        for preamble in ["no", "yes", "no", "yes"] {
            writes.send(&primary, 30);
            for server in [&primary, &replica] {
                let mut c = server.client();
                c.run(format!("CONFIG SET aof-use-rdb-preamble {preamble}"));
                c.wait_for_saves();
                c.run("BGREWRITEAOF");
            }
            replica.stall();
            writes.send(&primary, 100);
            // The replica thaws once every near deadline that it has yet to hear of has passed.
            while_frozen(&primary, |snapshot| {
                replica.resume();
                for copy in [&replica, &chained] {
                    copy.catch_up_with(&primary);
                    snapshot.check(copy);
                }
                for server in [&primary, &replica] {
                    snapshot.check(&replay(&setup, server, &nobody));
                }
            });
        }
        check_coverage(&mut primary.client());
        assert_eq!(reclaimed(&mut replica.client()), 0);

        settle(&primary);
        let snapshot = Snapshot::of(&primary);
        check_replicas(&primary, &[&replica, &chained]);
        primary.kill();
        primary.restart();
        snapshot.check(&primary);
        writes.ledger.check(&primary);
    });
}

#[test]
fn crashes_with_fields_falling_due_lose_no_expiry_and_repeat_none() {
    each_threading(|setup| {
        let setup = with_routing(with_aof(with_stream(setup)));
        let (mut primary, mut writes) = (setup.start(), Writes::new(&setup));
        let replica = primary.replica();
        for preamble in ["yes", "no", "yes"] {
            writes.send(&primary, 40);
            let mut c = primary.client();
            c.run(format!("CONFIG SET aof-use-rdb-preamble {preamble}"));
            c.rewrite_aof();
            writes.send(&primary, 40);
            primary.kill();
            primary.restart();
        }
        writes.ledger.check(&primary);
        check_replicas(&primary, &[&replica]);
    });
}

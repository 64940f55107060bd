//! What a write tells replicas and listeners: its outcome, or nothing.

use super::{start_without_active_expiry, total_reclaimed};
use crate::support::{FAR, ReplicationStream, each_setup, wait_until};

/// The commands since the last call, whether or not they came in a transaction.
pub fn writes(stream: &mut ReplicationStream) -> Vec<String> {
    let mut commands = stream.take();
    commands.retain(|command| command != "MULTI" && command != "EXEC");
    commands
}

#[test]
fn a_time_to_live_is_replicated_as_a_deadline() {
    each_setup(|setup| {
        let server = setup.start();
        let (mut c, mut stream) = (server.client(), server.replication_stream());
        for (command, outcome) in [
            (
                "HSETEX k EX 1000 FIELDS 1 f 1",
                "HSETEX k PXAT @ FIELDS 1 f 1",
            ),
            (
                "HSETEX k FXX PX 2000000 FIELDS 1 f 2",
                "HSETEX k PXAT @ FIELDS 1 f 2",
            ),
            (
                "HEXPIRE k 3000 GT FIELDS 2 f missing",
                "HPEXPIREAT k @ FIELDS 1 f",
            ),
            ("HPEXPIRE k 4000000 FIELDS 1 f", "HPEXPIREAT k @ FIELDS 1 f"),
            ("HGETEX k EX 5000 FIELDS 1 f", "HPEXPIREAT k @ FIELDS 1 f"),
            ("HINCREX k f EX 6000", "HSETEX k PXAT @ FIELDS 1 f 3"),
            ("HCAS k f 3 4 EX 7000", "HSETEX k PXAT @ FIELDS 1 f 4"),
        ] {
            c.run(format!("EBB.{command}"));
            let outcome = outcome.replace('@', &c.deadline("k", "f").to_string());
            assert_eq!(writes(&mut stream), [format!("EBB.{outcome}")], "{command}");
        }
    });
}

#[test]
fn conditions_and_floats_are_replicated_as_their_outcome() {
    each_setup(|setup| {
        let server = setup.start();
        let (mut c, mut stream) = (server.client(), server.replication_stream());
        for (command, outcome) in [
            ("HSET k a 1 b 2 c 3 d 4 e 5", "HSET k a 1 b 2 c 3 d 4 e 5"),
            ("HSETNX k f 6", "HSET k f 6"),
            ("HINCRBY k a 10", "HINCRBY k a 10"),
            ("HINCRBYFLOAT k a 0.1", "HSET k a 11.1"),
            ("HPEXPIREAT k @ NX FIELDS 1 b", "HPEXPIREAT k @ FIELDS 1 b"),
            ("HINCRBYFLOAT k b 1", "HSETEX k PXAT @ FIELDS 1 b 3"),
            ("HGETEX k PERSIST FIELDS 2 a b", "HPERSIST k FIELDS 1 b"),
            ("HGETDEL k FIELDS 2 b missing", "HDEL k b"),
            ("HEXPIRE k 0 FIELDS 1 c", "HDEL k c"),
            ("HGETEX k PXAT 1 FIELDS 1 d", "HDEL k d"),
            ("HCAD k e 5", "HDEL k e"),
        ] {
            let [command, outcome] =
                [command, outcome].map(|text| format!("EBB.{text}").replace('@', &FAR.to_string()));
            c.run(&command);
            assert_eq!(writes(&mut stream), [outcome], "{command}");
        }
        // A replica takes no deadline for past, so it must be told to delete.
        c.run("EBB.HSETEX k PXAT 1 FIELDS 1 f new");
        assert_eq!(writes(&mut stream).last().unwrap(), "EBB.HDEL k f");
    });
}

#[test]
fn reclaiming_is_replicated_as_a_deletion() {
    each_setup(|setup| {
        let server = setup.start();
        let mut c = server.client();
        c.run("EBB.HSET k stays v goes v");
        let mut stream = server.replication_stream();
        c.run("EBB.HPEXPIRE k 10 FIELDS 1 goes");
        wait_until("the field is reclaimed", || total_reclaimed(&mut c) == 1);
        assert_eq!(writes(&mut stream)[1..], ["EBB.HDEL k goes"]);
    });
}

#[test]
fn what_a_write_reclaims_is_replicated_first_and_in_the_same_transaction() {
    each_setup(|setup| {
        let server = start_without_active_expiry(setup);
        let mut c = server.client();
        c.run("EBB.HSET k stays v");
        c.fill_lapsed("k", 0..1);
        let mut stream = server.replication_stream();
        c.check("EBB.HINCRBY k f0 1", 1);
        stream.check(&["MULTI", "EBB.HDEL k f0", "EBB.HINCRBY k f0 1", "EXEC"]);
    });
}

#[test]
fn a_command_that_changes_nothing_tells_nobody() {
    each_setup(|setup| {
        let server = setup.config("ebb.notify-subkeys STIV").start();
        let mut c = server.client();
        c.run(format!("EBB.HSETEX k PXAT {FAR} FIELDS 1 timed 1"));
        c.run("EBB.HSET k plain text");
        c.run("CONFIG SET notify-keyspace-events KEA");
        let (mut messages, mut stream) = (server.subscribe("__*"), server.replication_stream());
        let changes = c.info("persistence").int("rdb_changes_since_last_save");
        for command in [
            "HSETNX k plain v",
            "HDEL k missing",
            "HDEL missing f",
            "HGETDEL k FIELDS 1 missing",
            "HGETEX k FIELDS 1 timed",
            "HGETEX k PERSIST FIELDS 1 plain",
            "HGETEX k EX 5 FIELDS 1 missing",
            "HEXPIRE k 5 NX FIELDS 2 timed missing",
            "HEXPIRE k 0 GT FIELDS 2 timed plain",
            "HPERSIST k FIELDS 2 plain missing",
            "HSETEX k FNX FIELDS 2 new v plain v",
            "HSETEX missing FXX FIELDS 1 f v",
            "HINCRBY k plain 1",
            "HINCREX k timed UBOUND 1 EX 5",
            "HCAS k plain other new EX 5",
            "HCAD k plain other",
            "IMPORT k",
            "EXPORT missing",
        ] {
            let reply = c.call(format!("EBB.{command}"));
            assert_eq!(
                reply.is_error(),
                command.starts_with("HINCRBY"),
                "{command}: {reply}"
            );
            assert_eq!(
                (stream.take(), messages.take()),
                (vec![], vec![]),
                "{command}"
            );
        }
        assert_eq!(
            c.info("persistence").int("rdb_changes_since_last_save"),
            changes
        );
    });
}

#[test]
fn events_are_of_the_hash_class_and_the_deletion_of_the_key_is_generic() {
    each_setup(|setup| {
        let server = setup.start();
        let (mut c, mut events) = (server.client(), server.events());
        for (classes, expected) in [
            ("Eh", &["hset k", "hexpire k", "hexpired k"][..]),
            ("Eg", &["del k"]),
        ] {
            c.run(format!("CONFIG SET notify-keyspace-events {classes}"));
            c.fill("k", "PX 1", 0..1);
            c.wait_for("DBSIZE", 0);
            events.check(expected);
        }
    });
}

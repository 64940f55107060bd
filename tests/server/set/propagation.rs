//! What a write tells replicas, listeners and watchers.

use super::{add, add_varied};
use crate::support::{each_host, now_ms, wait_past};

#[test]
fn a_write_is_replicated_and_announced_once() {
    each_host(|setup| {
        let server = setup.start();
        let mut c = server.client();
        let (mut stream, mut events) = (server.replication_stream(), server.events());
        for (command, expected) in [
            ("EBB.SADD a 1 2 3 4 5", &["sadd a"][..]),
            ("EBB.SREM a 5 x", &["srem a"]),
            ("EBB.SMOVE a b 4", &["srem a", "sadd b"]),
            ("EBB.SUNIONSTORE c a b", &["sunionstore c"]),
            ("EBB.SMOVE b c 4", &["srem b", "del b"]),
            ("EBB.SINTERSTORE b a c", &["sinterstore b"]),
            ("EBB.SDIFFSTORE b c a", &["sdiffstore b"]),
            ("EBB.SDIFFSTORE b a c", &["del b"]),
            ("EBB.SREMRANGE c (2 +inf", &["srem c"]),
            ("EBB.SREMRANGE c 1 2", &["srem c", "del c"]),
            ("EBB.SREM a 1 2 3", &["srem a", "del a"]),
        ] {
            c.run(command);
            stream.check(&[command]);
            events.check(expected);
        }
    });
}

#[test]
fn a_write_that_changes_nothing_tells_nobody() {
    each_host(|setup| {
        let server = setup.start();
        let (mut c, mut watcher) = (server.client(), server.client());
        c.run("EBB.SADD s 1 2");
        let (mut stream, mut events) = (server.replication_stream(), server.events());
        watcher.run("WATCH s missing");
        c.refuses("EBB.SADD s 3 x", "not an integer");
        c.run_all([
            "EBB.SADD s 1",
            "EBB.SREM s 3",
            "EBB.SREM missing 3",
            "EBB.SMOVE s s 1",
            "EBB.SMOVE s missing 3",
            "EBB.SPOP s 0",
            "EBB.SPOP missing",
            "EBB.SREMRANGE s 3 +inf",
            "EBB.SDIFFSTORE missing s s",
        ]);
        stream.check(&[]);
        events.check(&[]);
        assert_eq!(watcher.transaction(["EBB.SCARD s"]).ints(), [2]);
    });
}

#[test]
fn a_pop_is_replicated_as_the_removal_of_what_it_picked() {
    each_host(|setup| {
        let server = setup.start();
        let mut c = server.client();
        add(&mut c, "s", 0..5000);
        let (mut stream, mut events) = (server.replication_stream(), server.events());
        let one = c.run("EBB.SPOP s").text();
        let some = c.run("EBB.SPOP s 3").texts().join(" ");
        c.run("EBB.SPOP s 5000");
        stream.check(&[
            &format!("EBB.SREM s {one}"),
            &format!("EBB.SREM s {some}"),
            "EBB.SREMRANGE s -inf +inf",
        ]);
        events.check(&["spop s", "spop s", "spop s", "del s"]);
    });
}

#[test]
fn a_replica_ends_equal_after_large_pops_and_stores() {
    each_host(|setup| {
        let primary = setup.start();
        let mut c = primary.client();
        add_varied(&mut c, "a", 1);
        let replica = primary.replica();
        add_varied(&mut c, "b", 2);
        c.run_all([
            "EBB.SPOP a 3000",
            "EBB.SDIFFSTORE c b a",
            "EBB.SPOP c 200",
            "EBB.SREMRANGE b -500 1002000",
            "EBB.SUNIONSTORE a a b",
        ]);
        replica.catch_up_with(&primary);
        assert_eq!(replica.client().digest(), c.digest());
    });
}

#[test]
fn a_source_that_has_expired_on_the_primary_is_empty_for_the_replica_too() {
    each_host(|setup| {
        let primary = setup.start();
        let (mut c, replica) = (primary.client(), primary.replica());
        c.run("DEBUG SET-ACTIVE-EXPIRE 0");
        c.run_all(["EBB.SADD a 1", "EBB.SADD b 2", "PEXPIRE b 1"]);
        wait_past(now_ms() + 1);
        c.check("EBB.SUNIONSTORE c b a b", 1);
        replica.catch_up_with(&primary);
        replica.client().check("EBB.SMEMBERS c", "['1']");
    });
}

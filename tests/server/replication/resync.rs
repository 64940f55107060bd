//! Replicas that lose their link, load a new data set, or take over.

use super::copies::{
    Snapshot, Visible, check_replicas, outwait_near_deadlines, settle, while_frozen,
};
use super::writes::Writes;
use super::{reclaimed, with_routing, with_stream};
use crate::support::{FAR, Host, Server, Setup, each_host, each_of, each_threading, wait_until};

/// How many full and partial resyncs a primary has served.
fn resyncs(primary: &Server) -> [i64; 2] {
    let stats = primary.client().info("stats");
    ["sync_full", "sync_partial_ok"].map(|name| stats.int(name))
}

/// Stalls the replica, and moves the primary on until its backlog no longer reaches back so far.
fn leave_behind(primary: &Server, replica: &Server) {
    replica.stall();
    let mut c = primary.client();
    c.run("CLIENT KILL TYPE replica");
    c.run("CONFIG SET repl-backlog-size 16384");
    let padding = format!("PUBLISH padding {}", "x".repeat(10_000));
    c.run_all([&padding; 30]);
}

#[test]
fn a_replica_that_lost_its_link_or_restarted_continues_where_it_was() {
    each_threading(|setup| {
        let setup = with_routing(with_stream(setup)).config("repl-backlog-size 64mb");
        let (primary, mut writes) = (setup.start(), Writes::new(&setup));
        let mut replica = primary.replica();
        writes.send(&primary, 60);
        replica.stall();
        primary.client().run("CLIENT KILL TYPE replica");
        writes.send(&primary, 60);
        replica.resume();
        check_replicas(&primary, &[&replica]);

        // Its RDB holds fields that lapse while it is down, and which the primary then changes.
        writes.send(&primary, 60);
        replica.client().run("SAVE");
        replica.kill();
        writes.send(&primary, 60);
        outwait_near_deadlines();
        replica.restart();
        check_replicas(&primary, &[&replica]);
        assert_eq!(resyncs(&primary), [1, 2]);
    });
}

#[test]
fn a_replica_that_resyncs_in_full_amid_writes_is_equal_and_reclaims_once_promoted() {
    let cases = Host::chosen()
        .into_iter()
        .flat_map(|host| [(host, "disabled"), (host, "swapdb")]);
    each_of(cases, |(host, load)| {
        let setup = with_stream(Setup::new(host)).config(format!("repl-diskless-load {load}"));
        let (mut primary, mut writes) = (setup.start(), Writes::new(&setup));
        let replica = primary.replica();
        let chained = replica.replica_with(setup);
        primary.client().fill("gone", &format!("PXAT {FAR}"), 0..3);
        writes.send(&primary, 50);
        replica.catch_up_with(&primary);

        leave_behind(&primary, &replica);
        primary.client().run("DEL gone");
        replica.resume();
        wait_until("the replica asks for everything", || {
            writes.send(&primary, 10);
            resyncs(&primary)[0] > 1
        });
        writes.send(&primary, 50);
        check_replicas(&primary, &[&replica, &chained]);

        writes.send(&primary, 50);
        primary.client().run("CLIENT PAUSE 600000 WRITE");
        replica.catch_up_with(&primary);
        primary.kill();
        replica.client().run("REPLICAOF NO ONE");
        writes.ledger.check(&replica);
        settle(&replica);
        check_replicas(&replica, &[&chained]);
    });
}

#[test]
fn a_replica_serves_its_old_data_during_a_swapdb_load_and_keeps_it_if_that_is_aborted() {
    each_host(|setup| {
        let setup = setup
            .config("repl-diskless-load swapdb")
            .config("rdbcompression no");
        let mut primary = setup.clone().config("ebb.active-expire no").start();
        let replica =
            primary.replica_with(setup.config("loading-process-events-interval-bytes 1024"));
        let (mut c, mut r) = (primary.client(), replica.client());
        c.run("EBB.SADD set 1 2 3000000000");
        c.run(format!("EBB.HSETEX k0 PXAT {FAR} FIELDS 1 stays v"));
        (0..10).for_each(|n| c.fill_lapsed(&format!("k{n}"), 0..2));
        replica.catch_up_with(&primary);
        let old = Snapshot::of(&replica);

        // The new data set has the old names and more, and takes minutes to send.
        leave_behind(&primary, &replica);
        c.run("FLUSHALL");
        let value = "v".repeat(2000);
        c.run_all((0..5000).map(|n| format!("EBB.HSETEX k{n} EX 9000 FIELDS 1 new {value}")));
        c.run("CONFIG SET rdb-key-save-delay 20000");
        replica.resume();
        wait_until("the replica has loaded some keys", || {
            let info = r.info("persistence");
            info.int("async_loading") == 1 && info.int("loading_loaded_bytes") > 10_000
        });
        r.check("EBB.HKEYS k0", "['stays']");
        r.check("EBB.SCARD set", 3);
        assert_eq!(r.scheduled(), 10);

        c.run("CLIENT KILL TYPE replica");
        c.send("SHUTDOWN NOSAVE NOW");
        wait_until("the load is aborted", || {
            c.try_call("PING").is_err() && r.info("persistence").int("async_loading") == 0
        });
        primary.kill();
        old.check(&replica);
        r.run("REPLICAOF NO ONE");
        r.wait_for("DBSIZE", 2);
        wait_until("all is reclaimed", || reclaimed(&mut r) == 20);
        assert_eq!(r.scheduled(), 1);
    });
}

#[test]
fn after_a_swapdb_load_a_promoted_replica_reclaims_in_every_database() {
    each_host(|setup| {
        let primary = setup.clone().config("ebb.active-expire no").start();
        let mut c = primary.client();
        for db in [0, 3, 15] {
            c.run(format!("SELECT {db}"));
            c.fill_lapsed("k", 0..1);
            c.fill_lapsed(&format!("only-in-{db}"), 0..1);
        }
        let replica = primary.replica_with(setup.config("repl-diskless-load swapdb"));
        let mut r = replica.client();
        r.run("REPLICAOF NO ONE");
        wait_until("the schedule is empty", || r.scheduled() == 0);
        assert_eq!(reclaimed(&mut r), 6);
    });
}

#[test]
fn a_newer_host_can_follow_redis_7_0_and_take_over() {
    // A later Redis that stands in for 7.0 writes an RDB that Valkey refuses.
    let hosts = [Host::Redis82, Host::Redis810, Host::Valkey9];
    let count = if Host::Redis70.has_field_expiry() {
        2
    } else {
        3
    };
    each_of(hosts.into_iter().take(count), |host| {
        let old = with_routing(with_stream(Setup::new(Host::Redis70)));
        let (primary, mut writes) = (old.start(), Writes::new(&old));
        writes.send(&primary, 50);
        let replica = primary.replica_with(with_routing(with_stream(Setup::new(host))));
        writes.send(&primary, 100);
        while_frozen(&primary, |_| {
            replica.catch_up_with(&primary);
            Visible::on(&primary).check(&replica);
            replica.client().run("REPLICAOF NO ONE");
        });
        writes.ledger.check(&replica);
    });
}

//! A Valkey on which a listener to keyspace events would send clients to the wrong database.

use super::key_life::TYPES;
use super::{dump, restore};
use crate::replication::copies::{Snapshot, check_replicas, settle};
use crate::replication::writes::Writes;
use crate::replication::{with_aof, with_stream};
use crate::support::{Client, Cluster, Command, Host, Setup, each_of, now_ms, wait_until};

#[test]
fn a_client_stays_in_its_database_after_move_and_copy() {
    each_of([Host::Valkey910, Host::Valkey9], |host| {
        let mut server = with_aof(Setup::new(host)).start();
        let (replica, mut c) = (server.replica(), server.client());
        c.run("SELECT 2");
        for command in ["MOVE @ 1", "COPY @ @ DB 1"] {
            let commands = |way: &str| {
                let key = format!("{way}-{}", &command[..4]);
                ["SET @ 1", command, "SET after-@ 1"].map(|line| line.replace('@', &key))
            };
            c.run_all(commands("alone"));
            c.transaction(commands("multi"));
            let calls = commands("script")
                .map(|line| format!("redis.call('{}')", line.replace(' ', "','")));
            c.run(redis::cmd("EVAL").arg(calls.join("; ")).arg(0));
        }
        c.run_all(["DEBUG RELOAD", "SET after-reload 1"]);
        replica.catch_up_with(&server);
        server.restart();
        for mut c in [server.client(), replica.client()] {
            c.run("SELECT 2");
            assert_eq!(c.run("KEYS after-*").items().len(), 7);
            c.run("SELECT 1");
            c.check("DBSIZE", 6);
        }
    });
}

#[test]
fn a_value_is_reclaimed_wherever_a_command_puts_it() {
    let server = Setup::new(Host::Valkey910)
        .config("rename-command RENAMENX RNX")
        .start();
    let (mut c, mut admin) = (server.client(), server.client());
    let ways: [&dyn Fn(&mut Client); _] = [
        &|c| c.run_all(["RENAME k new"]),
        &|c| c.run_all(["RNX k new"]),
        &|c| c.run_all(["RENAME k new", "MOVE new 3", "SWAPDB 3 4"]),
        &|c| c.run_all(["COPY k new DB 5", "DEL k"]),
        &|c| c.run_all(["EVAL \"redis.call('RENAME', 'k', 'new')\" 0"]),
        &|c| c.run_all(["DEBUG RELOAD"]),
        &|c| {
            let payload = dump(c, "k");
            c.run(restore("k 0 REPLACE", &payload));
        },
        // The server sleeps between the queuing of a command and its running.
        &|c| {
            ["MULTI", "RENAME k new", "PING", "EXEC"]
                .into_iter()
                .for_each(|line| drop(c.run(line)))
        },
        &|c| c.run_all(["CLIENT PAUSE 50 WRITE", "RENAME k new"]),
        &|c| c.run_all(["CLIENT PAUSE 400 WRITE", "RENAME k new"]),
        // The key looks missing at the end of the turn in which it arrives.
        &|c| {
            let payload = dump(c, "k");
            c.run_all([
                "DEL k",
                "CONFIG SET import-mode yes",
                "CLIENT IMPORT-SOURCE ON",
            ]);
            c.run(restore("k 1000 ABSTTL", &payload));
            c.run_all(["PERSIST k", "CONFIG SET import-mode no"]);
        },
    ];
    let ways = TYPES.map(|(fill, _)| ways.map(|way| (fill, way)));
    for (n, (fill, way)) in ways.as_flattened().iter().enumerate() {
        admin.run("CONFIG SET ebb.active-expire no");
        c.run("CLIENT IMPORT-SOURCE OFF");
        fill(&mut c, "k", "PX 1", 0..3);
        way(&mut c);
        wait_until(&format!("way {n} is followed"), || admin.scheduled() == 1);
        admin.run("CONFIG SET ebb.active-expire yes");
        wait_until("no key is left", || admin.info("keyspace").0.is_empty());
    }
}

#[test]
fn a_replica_that_synced_in_mid_import_reclaims_the_slot_once_promoted() {
    let cluster = Cluster::with_replicas(
        &Setup::new(Host::Valkey910)
            .config("cluster-databases 2")
            .config("ebb.active-expire no"),
    );
    let ([target, _, source], replica) = (&cluster.primaries, &cluster.replicas[0]);
    let (mut s, mut t, mut r) = (source.client(), target.client(), replica.client());
    s.fill_lapsed("{a}k", 0..3);
    let (slot, id) = (source.slot_of("{a}"), target.node_id());
    s.run("DEBUG SLOTMIGRATION PREVENT-PAUSE 1");
    s.run(format!(
        "CLUSTER MIGRATESLOTS SLOTSRANGE {slot} {slot} NODE {id}"
    ));
    wait_until("the hash has arrived", || t.scheduled() == 1);
    t.transaction(["DEBUG CHANGE-REPL-ID", "CLIENT KILL TYPE replica"]);
    replica.catch_up_with(target);
    s.run("DEBUG SLOTMIGRATION PREVENT-PAUSE 0");
    r.run("READONLY");
    r.wait_for("EXISTS {a}k", 1);
    replica.catch_up_with(target);

    r.run_all([
        "CLUSTER FAILOVER TAKEOVER",
        "CONFIG SET ebb.active-expire yes",
    ]);
    r.wait_for("EXISTS {a}k", 0);
}

#[test]
fn random_writes_across_databases_reach_replicas_and_the_aof() {
    let setup = with_aof(with_stream(Setup::new(Host::Valkey910)));
    let (mut primary, mut writes) = (setup.start(), Writes::new(&setup));
    writes.send(&primary, 100);
    let replica = primary.replica();
    writes.send(&primary, 300);
    writes.ledger.check(&primary);
    settle(&primary);
    check_replicas(&primary, &[&replica]);
    let snapshot = Snapshot::of(&primary);
    primary.restart();
    snapshot.check(&primary);
}

#[test]
fn a_swap_is_followed_though_the_servers_first_deadline_was_restored_and_put_off_at_once() {
    let [maker, server] = [Host::Valkey910; 2].map(|host| Setup::new(host).start());
    let (mut other, mut c, soon) = (maker.client(), server.client(), now_ms() + 1000);
    other.run("CONFIG SET ebb.active-expire no");
    other.fill("k", &format!("PXAT {soon}"), 0..1);
    let put_off = format!("EBB.HPEXPIREAT k {} FIELDS 1 f0", soon + 100);
    c.transaction([restore("k 0", &dump(&mut other, "k")), put_off.to_cmd()]);
    c.run_all(["SWAPDB 0 1", "SELECT 1"]);
    c.wait_for("DBSIZE", 0);
}

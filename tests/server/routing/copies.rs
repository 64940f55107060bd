//! What routed commands replicate, and how a server that routes takes it.

use super::{each_kind_of_host, has, native};
use crate::replication::with_aof;
use crate::support::{Client, Cluster, FAR, Host, Reshard, each_host};

#[test]
fn ebbs_keys_are_replicated_under_ebbs_names_and_native_keys_under_native_ones() {
    each_kind_of_host(|setup| {
        let server = setup.routing("*").start();
        let mut c = server.client();
        native(&mut c, "n", "f v g w");
        let mut stream = server.replication_stream();
        c.run_all([
            "HSET e f v",
            "HINCRBY e c 1",
            "HGETDEL e FIELDS 1 c",
            "HSET n f w",
            "HGET n f",
        ]);
        c.run_all([
            format!("HPEXPIREAT e {FAR} FIELDS 1 f"),
            "HGETDEL n FIELDS 1 g".into(),
        ]);
        let deletion = match server.host() {
            Host::Valkey9 => "HGETDEL n FIELDS 1 g",
            _ => "HDEL n g",
        };
        stream.check(&[
            "EBB.HSET e f v",
            "EBB.HINCRBY e c 1",
            "EBB.HDEL e c",
            "HSET n f w",
            &format!("EBB.HPEXPIREAT e {FAR} FIELDS 1 f"),
            deletion,
        ]);
    });
}

#[test]
fn a_replica_and_an_aof_make_the_kind_that_the_primary_made_whatever_they_route() {
    each_kind_of_host(|setup| {
        let setup = with_aof(setup);
        let mut primary = setup.clone().routing("e*").start();
        let replicas =
            ["*", "n*", ""].map(|patterns| primary.replica_with(setup.clone().routing(patterns)));
        let mut c = primary.client();
        c.run_all([
            "HSET e1 f v",
            "HSET e2 f v",
            "HSET n1 f v",
            "HINCRBY n2 f 1",
        ]);
        c.transaction([
            "EBB.EXPORT e2",
            "HSET e2 g w",
            "EBB.IMPORT n2",
            "HSET n3 f v",
        ]);
        c.run_all(["RENAME n3 e3", "HEXPIRE e3 1000 FIELDS 1 f", "HSET e3 g w"]);
        let e3 = if has(&mut c, "hexpire") {
            "hash"
        } else {
            "ebbhashex"
        };
        let digest = c.digest();
        let check = |mut c: Client| {
            assert_eq!(c.digest(), digest);
            let kinds = ["e1", "e2", "e3", "n1", "n2"].map(|key| c.kind(key));
            assert_eq!(kinds, ["ebbhashex", "hash", e3, "hash", "ebbhashex"]);
        };
        for replica in &replicas {
            replica.catch_up_with(&primary);
            check(replica.client());
        }
        replicas[0].client().check("HGET e1 f", "'v'");
        primary.reconfigure(setup.routing("*"));
        primary.restart_from_each_aof(|c, _| assert_eq!(c.digest(), digest));
    });
}

#[test]
fn a_writable_replica_makes_keys_that_its_primarys_native_writes_reach() {
    each_host(|setup| {
        let primary = setup.start();
        let replica = primary.replica_with(setup.routing("*").config("replica-read-only no"));
        replica.client().run("HSET k a 1");
        primary.client().run("HSET k b 2");
        replica.client().wait_for("HLEN k", 2);
    });
}

#[test]
fn both_kinds_are_served_on_either_side_of_a_slot_that_moves_key_by_key() {
    each_host(|setup| {
        let cluster = Cluster::start(&setup.routing("*"));
        let [target, _, source] = &cluster.primaries;
        let (mut s, mut t) = (source.client(), target.client());
        native(&mut s, "{a}native", "f v");
        s.run_all(["HSET {a}ebbs f v", "HSET {a}again f v"]);
        let reshard = Reshard::begin("{a}", source, target);
        // The host would not make this key for ebb, as it is then missing from the slot.
        s.run("CONFIG SET ebb.route-new-keys no");
        let replies = s.transaction(["DEL {a}again", "TYPE {a}again", "HSET {a}again g w"]);
        assert_eq!(replies.to_string(), "[1 none 1]");
        for key in ["{a}native", "{a}ebbs", "{a}again"] {
            s.check(format!("HSET {key} h x"), 1);
            reshard.move_key(key);
            s.refuses(format!("HSET {key} i y"), "ASK");
            t.run("ASKING");
            t.check(format!("HSET {key} i y"), 1);
            t.run("ASKING");
            assert_eq!(t.transaction([format!("HLEN {key}")]).ints(), [3]);
        }
        reshard.finish();
    });
}

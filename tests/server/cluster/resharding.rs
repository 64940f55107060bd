//! Moving a slot key by key, as `redis-cli --cluster reshard` does, and the expired stream's rule.

use crate::replication::copies::{Visible, check_replicas, settle};
use crate::replication::ledger::{STREAM, TAG};
use crate::replication::writes::Writes;
use crate::replication::{let_cron_run, reclaimed, with_routing, with_stream};
use crate::support::{
    Client, Cluster, FAR, Reply, Reshard, each_host, each_threading, now_ms, wait_until,
};

/// Runs a command on a node that is importing the slot of its keys.
fn asking(c: &mut Client, command: impl Into<String>) -> Reply {
    c.run("ASKING");
    c.call(command.into())
}

#[test]
fn deadlines_and_expiries_survive_resharding_with_fields_falling_due() {
    each_threading(|setup| {
        let setup = with_routing(with_stream(setup));
        let cluster = Cluster::with_replicas(&setup);
        let (primaries, replicas) = (&cluster.primaries, &cluster.replicas);
        let mut writes = Writes::in_slots(&setup, &[TAG]);
        writes.send(&primaries[2], 100);
        Reshard::begin(TAG, &primaries[2], &primaries[0]).finish();
        writes.send(&primaries[0], 100);
        writes.ledger.check(&primaries[0]);
        settle(&primaries[0]);
        check_replicas(&primaries[0], &[&replicas[0]]);

        let visible = Visible::on(&primaries[0]);
        Reshard::begin(TAG, &primaries[0], &primaries[1]).finish();
        visible.check_with_drift(&primaries[1], 60_000);
        check_replicas(&primaries[1], &[&replicas[1]]);
        for left in [0, 2] {
            replicas[left].catch_up_with(&primaries[left]);
            for mut c in [primaries[left].client(), replicas[left].client()] {
                assert_eq!((c.run("DBSIZE").int(), c.scheduled()), (0, 0));
            }
        }
    });
}

#[test]
fn a_hash_that_is_parted_from_the_stream_keeps_its_lapsed_fields_until_they_meet_again() {
    each_host(|setup| {
        let cluster = Cluster::start(&with_stream(setup).config("ebb.active-expire no"));
        let [target, _, source] = &cluster.primaries;
        let (mut s, mut t) = (source.client(), target.client());
        s.run(format!("XGROUP CREATE {STREAM} workers $ MKSTREAM"));
        s.fill_lapsed("{a}ahead", 0..20);
        s.fill_lapsed("{a}behind", 0..20);

        let reshard = Reshard::begin(TAG, source, target);
        reshard.move_key("{a}ahead");
        t.run("CONFIG SET ebb.active-expire yes");
        let_cron_run(&mut t);
        assert_eq!(asking(&mut t, "EBB.HLEN {a}ahead").int(), 0);
        assert_eq!(asking(&mut t, "EBB.HSET {a}ahead other v").int(), 1);
        assert_eq!(reclaimed(&mut t), 0);

        reshard.move_key(STREAM);
        wait_until("the hash ahead is reclaimed", || reclaimed(&mut t) == 20);
        s.run("CONFIG SET ebb.active-expire yes");
        let_cron_run(&mut s);
        s.check("EBB.HSET {a}behind other v", 1);
        // Either would drop a lapsed value that cannot reach the stream.
        s.refuses_whole("EBB.HSET {a}behind f0 new", "TRYAGAIN");
        s.refuses_whole("EBB.EXPORT {a}behind", "TRYAGAIN");
        assert_eq!(reshard.keys_left(), ["{a}behind"]);

        reshard.finish();
        t.wait_for(format!("XLEN {STREAM}"), 40);
        for c in [&mut s, &mut t] {
            assert_eq!(c.info("ebb").int("ebb_expired_stream_lost"), 0);
        }
    });
}

/// Had each hash to be looked at, CLUSTER NODES would be called for each.
#[test]
fn a_slot_that_waits_for_the_stream_delays_no_other_and_shows_as_overdue() {
    each_host(|setup| {
        let cluster = Cluster::start(&with_stream(setup).config("ebb.active-expire no"));
        let [target, _, source] = &cluster.primaries;
        let mut c = source.client();
        c.run(format!("XGROUP CREATE {STREAM} workers $ MKSTREAM"));
        c.run_all((0..50_000).map(|n| format!("EBB.HSETEX {{a}}{n} PX 1 FIELDS 1 f v")));
        let (reshard, lapsed_at) = (Reshard::begin(TAG, source, target), now_ms() + 1);
        reshard.move_key(STREAM);

        c.run_all(["CONFIG RESETSTAT", "CONFIG SET ebb.active-expire yes"]);
        c.fill("{d}other", "PX 1", 0..1);
        c.wait_for("EXISTS {d}other", 0);
        let stats = c.info("commandstats");
        let looks = stats.text("cmdstat_cluster|nodes").split(['=', ',']).nth(1);
        assert!(looks.unwrap().parse::<i64>().unwrap() < 1000, "{looks:?}");

        let_cron_run(&mut c);
        let waited = now_ms() - lapsed_at;
        assert!(c.info("ebb").int("ebb_oldest_due_ms") >= waited);
        assert_eq!((reclaimed(&mut c), c.scheduled()), (1, 50_000));
    });
}

#[test]
fn a_hash_that_a_broken_off_move_has_stranded_makes_no_second_stream() {
    each_host(|setup| {
        let cluster = Cluster::start(&with_stream(setup).config("ebb.active-expire no"));
        let [target, _, source] = &cluster.primaries;
        let (mut s, mut t) = (source.client(), target.client());
        s.run(format!("XGROUP CREATE {STREAM} workers $ MKSTREAM"));
        s.fill_lapsed("{a}k", 0..20);
        Reshard::begin(TAG, source, target).move_key("{a}k");
        t.run(format!("CLUSTER SETSLOT {} STABLE", source.slot_of(TAG)));
        t.run("CONFIG SET ebb.active-expire yes");
        let_cron_run(&mut t);
        assert_eq!(reclaimed(&mut t), 0);

        Reshard::begin(TAG, source, target).finish();
        t.wait_for(format!("XLEN {STREAM}"), 20);
    });
}

#[test]
fn converting_a_key_in_a_moving_slot_succeeds_or_changes_nothing() {
    each_host(|setup| {
        let cluster = Cluster::with_replicas(&setup);
        let [target, _, source] = &cluster.primaries;
        let mut c = source.client();
        for place in ["{a}here", "{a}there"] {
            c.fill(&format!("{place}-hash"), &format!("PXAT {FAR}"), 0..200);
            let members: String = (0..3000).map(|n| format!(" {}", n * 7)).collect();
            c.run(format!("EBB.SADD {place}-set{members}"));
            c.run(format!("HSET {place}-native-hash f v"));
            c.run(format!("SADD {place}-native-set 1 2"));
        }
        let reshard = Reshard::begin(TAG, source, target);
        let keys = reshard.keys_left();
        for key in keys.iter().filter(|key| key.contains("there")) {
            reshard.move_key(key);
        }
        for key in &keys {
            let node = if key.contains("there") {
                target
            } else {
                source
            };
            let (command, count) = match (key.contains("native"), key.ends_with("hash")) {
                (true, true) => (format!("EBB.IMPORT {key}"), ("EBB.HLEN", 1)),
                (true, false) => (format!("EBB.IMPORT {key}"), ("EBB.SCARD", 2)),
                (false, true) => (format!("EBB.EXPORT {key} DROPTTL"), ("HLEN", 200)),
                (false, false) => (format!("EBB.EXPORT {key}"), ("SCARD", 3000)),
            };
            let mut c = node.client();
            assert_eq!(asking(&mut c, format!("PEXPIREAT {key} {FAR}")).int(), 1);
            let before = (c.digest(), c.scheduled());
            let reply = asking(&mut c, command);
            if reply.is_error() {
                assert_eq!((c.digest(), c.scheduled()), before, "{key}");
            } else {
                assert_eq!(asking(&mut c, format!("{} {key}", count.0)).int(), count.1);
            }
            assert_eq!(asking(&mut c, format!("PEXPIRETIME {key}")).int(), FAR);
        }
        reshard.finish();
        check_replicas(target, &[&cluster.replicas[0]]);
        cluster.replicas[2].catch_up_with(source);
        cluster.replicas[2].client().check("DBSIZE", 0);
    });
}

#[test]
fn the_stream_and_its_prefix_must_share_a_hash_tag() {
    each_host(|setup| {
        let setup = setup.config("cluster-enabled yes");
        let node = setup.start();
        let mut c = node.client();
        let set = |stream: &str, prefix: &str| {
            format!("CONFIG SET ebb.expired-stream '{stream}' ebb.expired-stream-prefix '{prefix}'")
        };
        c.run(set("gone:{app}", "job:{app}:"));
        for (stream, prefix) in [
            ("gone", ""),
            ("{app}gone", ""),
            ("gone", "{app}"),
            ("{app}gone", "{other}"),
            ("{app}gone", "{app"),
            ("{}gone", "{}"),
            ("{}{app}gone", "{app}"),
        ] {
            c.refuses(set(stream, prefix), "hash tag");
        }
        c.refuses("CONFIG SET ebb.expired-stream-prefix job:", "hash tag");
        assert_eq!(
            c.run("CONFIG GET ebb.expired-stream").texts()[1],
            "gone:{app}"
        );
        assert_eq!(
            c.run("CONFIG GET ebb.expired-stream-prefix").texts()[1],
            "job:{app}:"
        );
        c.run(set("", "job:"));

        let log = setup.config("ebb.expired-stream gone").try_start().err();
        assert!(log.expect("the server does not start").contains("hash tag"));
    });
}

#[test]
fn a_job_waits_for_an_open_slot_and_converts_all_slots_for_the_replicas_too() {
    each_host(|setup| {
        let cluster = Cluster::with_replicas(&setup.routing("*"));
        let [target, _, source] = &cluster.primaries;
        let (mut s, mut t) = (source.client(), target.client());
        super::store_natives(&mut s);
        t.run("CONFIG SET ebb.route-new-keys no");
        let stored = t.pipeline((0..3000).map(|n| format!("HSET user:{n} name user{n}")));
        let keys = 100 + stored.iter().filter(|reply| !reply.is_error()).count() as i64;
        let reshard = Reshard::begin("{a}", source, target);
        super::check_job_waits(&mut s);
        super::check_job_waits(&mut t);
        reshard.finish();
        assert_eq!(s.finished_job().get("converted").int(), 0);
        assert_eq!(t.finished_job().get("converted").int(), keys);

        let replica = &cluster.replicas[0];
        for (job, hashes) in [("EXPORT", 0), ("IMPORT", keys), ("EXPORT", 0)] {
            t.job(job);
            replica.catch_up_with(target);
            assert_eq!(replica.client().digest(), t.digest());
            wait_until("the old values are freed", || {
                replica.client().counted() == [hashes, 0]
            });
        }
        let [theirs, ours] = [replica.client(), t].map(|mut c| c.job("ESTIMATE"));
        assert_eq!(theirs.get("converted").int(), keys);
        let [theirs, ours] = [theirs, ours].map(|status| status.get("bytes-before").int());
        assert!((theirs - ours).abs() < ours / 10, "{theirs} and {ours}");
    });
}

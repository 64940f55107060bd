//! EBB.CONVERT IMPORT and EXPORT.

use super::{before_import, numbers};
use crate::replication::copies::{check_replicas, settle};
use crate::replication::writes::Writes;
use crate::replication::{let_cron_run, with_aof, with_routing, with_stream};
use crate::support::{
    Client, FAR, Host, Hosts, Reply, Setup, each_host, each_of, each_threading, now_ms, wait_past,
    wait_until,
};

fn store(c: &mut Client, count: usize) {
    c.run_all((0..count).map(|n| format!("HSET user:{n} name user{n} age {n}")));
}

/// Leaves the job a few keys in each slice, and long rests.
fn slow_down(c: &mut Client, is_slow: bool) {
    let (slice, share) = if is_slow { (50, 1) } else { (750, 100) };
    c.run(format!(
        "CONFIG SET ebb.active-expire-slice-us {slice} ebb.active-expire-cpu-percent {share}"
    ));
}

fn start_slowly(c: &mut Client, job: &str) {
    slow_down(c, true);
    c.run(format!("EBB.CONVERT {job}"));
    wait_until("the job has begun", || {
        c.info("ebb").int("ebb_convert_converted") > 0
    });
    assert_eq!(c.job_state(), "running");
}

#[test]
fn an_import_takes_the_routed_keys_of_all_databases_and_an_export_all_of_ebbs() {
    let hosts = [Host::chosen(), vec![Host::Redis700, Host::Redis74]].concat();
    each_of([hosts, Host::also(Host::OPTIONAL)].concat(), |host| {
        let setup = with_aof(before_import(Setup::new(host), "user:* tag:*"));
        let mut server = setup.config("ebb.route-except *:indexed").start();
        let (replica, mut c) = (server.replica(), server.client());
        for db in [0, 15] {
            c.run(format!("SELECT {db}"));
            store(&mut c, 500);
            c.run_all((0..1000).map(|n| format!("SADD tag:many {n} word{n}")));
            c.run_all([
                r"HSET 'user:\xff\n' '' '\x00'",
                "HSET user:1:indexed f v",
                "SADD other 1",
            ]);
            c.run_all(["SET user:text v".into(), format!("PEXPIREAT user:7 {FAR}")]);
        }
        let fields = host.has_field_expiry().then(|| {
            c.run_all((0..600).map(|n| format!("HSET user:8 f{n} v")));
            for key in ["user:7", "user:8"] {
                c.run(format!("HPEXPIREAT {key} {FAR} FIELDS 1 age"));
            }
            [b"user:7", b"user:8"].map(|key| c.contents_by("", key))
        });
        let (digest, counts) = (
            c.digest(),
            ["scanned", "converted", "failed", "not-routed", "percent"],
        );

        assert_eq!(numbers(&c.job("IMPORT"), counts), [1010, 1004, 0, 4, 100]);
        let kinds = ["user:7", "tag:many", "user:1:indexed", "other"].map(|key| c.kind(key));
        assert_eq!(kinds, ["ebbhashex", "ebbintset", "hash", "set"]);
        c.check("PEXPIRETIME user:7", FAR);
        fields
            .inspect(|fields| assert_eq!(&["user:7", "user:8"].map(|key| c.contents(key)), fields));
        assert_eq!(c.counted(), [1002, 2]);
        assert_eq!(numbers(&c.job("IMPORT"), counts), [1010, 0, 0, 4, 100]);
        check_replicas(&server, &[&replica]);

        c.run("EBB.IMPORT other");
        assert_eq!(numbers(&c.job("EXPORT"), counts), [1010, 1005, 0, 0, 100]);
        wait_until("none is left", || c.counted() == [0, 0]);
        assert_eq!(c.digest(), digest);
        check_replicas(&server, &[&replica]);
        server.restart();
        assert_eq!(server.client().digest(), digest);
    });
}

#[test]
fn match_narrows_a_job_and_bad_arguments_start_none() {
    each_host(|setup| {
        let server = before_import(setup, "*").start();
        let mut c = server.client3();
        c.run_all(["a:1", "b:1", "'c d'", "DROPTTL", "e"].map(|key| format!("HSET {key} f v")));
        for (arguments, error) in [
            ("", "wrong number"),
            ("ALL", "unknown argument: ALL"),
            ("IMPORT a:*", "unknown argument: a:*"),
            ("IMPORT MATCH", "syntax"),
            ("IMPORT MATCH a:* MAXITEMS", "syntax"),
            ("IMPORT MAXITEMS 0", "positive"),
            ("IMPORT DROPTTL", "syntax"),
            ("STOP now", "unknown argument"),
        ] {
            c.refuses(format!("EBB.CONVERT {arguments}"), error);
        }
        c.check("EBB.CONVERT STOP", "OK");
        assert_eq!(c.job_state(), "idle");
        assert_eq!(c.run("EBB.CONVERT STATUS").get("job"), Reply::Nil);
        for (job, hashes) in [
            ("ESTIMATE MATCH a:* e", 0),
            ("import match a:* b:? maxitems 5", 2),
            ("IMPORT MATCH 'c d' MATCH DROPTTL", 4),
            ("EXPORT MATCH [ab]* DROPTTL", 2),
        ] {
            assert_eq!(c.job(job).get("converted").int(), 2, "{job}");
            assert_eq!(c.counted(), [hashes, 0], "{job}");
        }
    });
}

#[test]
fn keys_that_are_left_are_reported_by_cause_with_a_sample() {
    each_host(|setup| {
        let server = before_import(setup, "*").start();
        let mut c = server.client();
        let failures = |status: Reply| {
            let line = |it: &Reply| {
                ["cause", "keys", "sample-key", "sample-db"].map(|name| it.get(name).to_string())
            };
            let mut lines = Vec::from_iter(
                status
                    .get("failures")
                    .items()
                    .iter()
                    .map(|it| line(it).join(" ")),
            );
            lines.sort();
            lines.join("\n")
        };
        c.run("SELECT 3");
        c.run(
            redis::cmd("SADD")
                .arg("many\n")
                .arg(Vec::from_iter(0..100_001)),
        );
        let digest = c.digest();
        for job in ["ESTIMATE", "IMPORT"] {
            let status = c.job(job);
            assert_eq!(
                numbers(&status, ["converted", "failed", "most-items"]),
                [0, 1, 100_001]
            );
            assert!(failures(status).ends_with(r"raise MAXITEMS to take it' 1 'many\n' 3"));
        }
        assert_eq!(
            (c.digest(), c.info("ebb").int("ebb_convert_failed")),
            (digest, 1)
        );
        assert!(
            server
                .log()
                .contains(r#"import left 1 keys, such as "many\n" in database 3"#)
        );
        c.run(
            redis::cmd("HSET")
                .arg("long")
                .arg("f")
                .arg("x".repeat(3000)),
        );
        assert_eq!(
            numbers(
                &c.job("IMPORT MATCH long MAXITEMS 2"),
                ["converted", "failed"]
            ),
            [0, 1]
        );
        assert_eq!(
            numbers(&c.job("IMPORT MAXITEMS 100001"), ["converted", "failed"]),
            [2, 0]
        );

        c.add("dated", "EX 1000", 0..3);
        let left = failures(c.job("EXPORT MAXITEMS 2"));
        assert!(
            left.contains("MAXITEMS to take it' 3 ") && !left.contains('\n'),
            "{left}"
        );
        let left = failures(c.job("EXPORT"));
        assert!(
            left.contains("without them' 1 'dated' 3\n") && left.contains("take it' 1 "),
            "{left}"
        );
        assert_eq!(failures(c.job("EXPORT DROPTTL MAXITEMS 100001")), "");
        wait_until("none is left", || c.counted() == [0, 0]);
    });
}

#[test]
fn an_export_on_an_idle_server_brings_back_nothing_that_lapsed_while_it_waited() {
    each_host(|setup| {
        let server = setup.config("ebb.active-expire no").start();
        let mut c = server.client();
        c.run("EBB.HSET k live v");
        let soon = now_ms() + 300;
        c.transaction([
            format!("EBB.HSETEX k PXAT {soon} FIELDS 1 lapsed v"),
            "CLIENT PAUSE 600 WRITE".into(),
            "EBB.CONVERT EXPORT DROPTTL".into(),
            "EBB.HTTL k FIELDS 1 lapsed".into(),
        ]);
        wait_until("the job has ended", || server.log().contains("export done"));
        c.check("HKEYS k", "['live']");
    });
}

#[test]
fn no_job_counts_as_a_use_of_a_key() {
    each_host(|setup| {
        let counts_hits = setup.host.is_valkey() || setup.host == Host::Redis74;
        let server = before_import(setup, "*")
            .config("lfu-log-factor 0")
            .config("lfu-decay-time 0")
            .start();
        let mut c = server.client();
        for (policy, option, slack) in [("lfu", "FREQ", 0), ("lru", "IDLETIME", 100)] {
            c.run(format!("CONFIG SET maxmemory-policy allkeys-{policy}"));
            for (key, make) in [("h", "HSET h a 1 b 2"), ("s", "SADD s 1 x")] {
                c.run(make);
                let payload = c.run(format!("DUMP {key}"));
                let mut restore = redis::cmd("RESTORE");
                c.run(
                    restore
                        .arg(key)
                        .arg(0)
                        .arg(payload.bytes())
                        .arg(&["REPLACE", option, "200"]),
                );
            }
            for job in ["ESTIMATE", "IMPORT", "EXPORT"] {
                c.run("CONFIG RESETSTAT");
                assert_eq!(c.job(job).get("converted").int(), 2);
                assert!(
                    counts_hits || c.info("stats").int("keyspace_hits") == 0,
                    "{job}"
                );
                for key in ["h", "s"] {
                    let history = c.run(format!("OBJECT {option} {key}")).int();
                    assert!(
                        (200..=200 + slack).contains(&history),
                        "{job} {key}: {history}"
                    );
                }
            }
        }
    });
}

#[test]
fn a_job_waits_through_a_pause_a_save_and_a_full_maxmemory() {
    each_host(|setup| {
        let mut obstacles = vec![
            (
                vec!["CLIENT PAUSE 600000 WRITE"],
                "pause",
                vec!["CLIENT UNPAUSE"],
            ),
            (
                vec!["CONFIG SET maxmemory 1"],
                "maxmemory",
                vec!["CONFIG SET maxmemory 0"],
            ),
            (
                vec![
                    "CONFIG SET rdb-key-save-delay 9000000",
                    "CONFIG SET appendonly no",
                    "CONFIG SET appendonly yes",
                ],
                "background save",
                vec!["CONFIG SET appendonly no"],
            ),
        ];
        if setup.host.is_valkey() {
            obstacles.push((
                vec!["CONFIG SET import-mode yes"],
                "import-mode",
                vec!["CONFIG SET import-mode no"],
            ));
        }
        let server = with_aof(before_import(setup, "*")).start();
        let mut c = server.client();
        store(&mut c, 100);
        for (begin, reason, end) in obstacles {
            for job in ["IMPORT", "EXPORT"] {
                c.run_all(&begin);
                c.job("ESTIMATE");
                c.run(format!("EBB.CONVERT {job}"));
                assert_eq!(c.wait_until_job_waits_for(reason), 0);
                c.run_all(&end);
                assert_eq!(c.finished_job().get("converted").int(), 100, "{reason}");
            }
        }
    });
}

#[test]
fn an_export_never_takes_the_room_that_the_clients_writes_need() {
    each_host(|setup| {
        for policy in ["noeviction", "volatile-lru", "allkeys-lru"] {
            let server = setup
                .clone()
                .config(format!("maxmemory-policy {policy}"))
                .start();
            let mut c = server.client();
            for n in 0..200 {
                c.add(&format!("ids:{n}"), "", 0..600);
            }
            let limit = c.used_memory() + 1_000_000;
            c.run_all([
                format!("CONFIG SET maxmemory {limit}"),
                "EBB.CONVERT EXPORT".into(),
            ]);
            if policy == "allkeys-lru" {
                c.finished_job();
                assert!(c.info("stats").int("evicted_keys") > 0 && c.counted() == [0; 2]);
                continue;
            }
            assert!((1..200).contains(&c.wait_until_job_waits_for("maxmemory")));
            c.run_all(["SET k v", "CONFIG SET maxmemory 0"]);
            assert_eq!(c.finished_job().get("converted").int(), 200);
        }
    });
}

#[test]
fn a_job_waits_for_a_replica_that_stays_behind() {
    each_host(|setup| {
        let server = before_import(setup, "*")
            .config("client-output-buffer-limit replica 32mb 0 0")
            .start();
        let (replica, mut c) = (server.replica(), server.client());
        for n in 0..600 {
            c.run(redis::cmd("HSET").arg(n).arg("f").arg("x".repeat(100_000)));
            if n % 100 == 99 {
                replica.catch_up_with(&server);
            }
        }
        replica.stall();
        c.run("EBB.CONVERT IMPORT");
        c.wait_until_job_waits_for("replicas");
        replica.resume();
        assert_eq!(c.finished_job().get("converted").int(), 600);
        check_replicas(&server, &[&replica]);
        assert!(!server.log().contains("output buffer limits"));
    });
}

#[test]
fn a_job_stops_on_request_or_on_a_replica_and_the_next_does_the_rest() {
    each_host(|setup| {
        let other = setup.clone().config("repl-diskless-sync-delay 600").start();
        let server = before_import(setup, "*").start();
        let mut c = server.client();
        store(&mut c, 5000);
        let follow = format!("REPLICAOF 127.0.0.1 {}", other.port());
        for (stop, reason) in [
            ("EBB.CONVERT STOP", "request"),
            (&follow, "becoming a replica"),
        ] {
            start_slowly(&mut c, "IMPORT");
            c.refuses("EBB.CONVERT ESTIMATE", "a job is running");
            c.run(stop);
            wait_until("the job has stopped", || c.job_state() == "stopped");
            let (status, counted) = (c.run("EBB.CONVERT STATUS"), c.counted());
            assert_eq!(status.get("stopped-by").text(), reason);
            assert!(status.get("percent").int() < 100);
            let_cron_run(&mut c);
            assert_eq!(c.counted(), counted);
        }
        slow_down(&mut c, false);
        c.refuses("EBB.CONVERT IMPORT", "READONLY");
        let left = 5000 - c.counted()[0];
        assert_eq!(c.job("ESTIMATE").get("converted").int(), left);
        c.run("REPLICAOF NO ONE");
        assert_eq!(c.job("IMPORT").get("converted").int(), left);
    });
}

#[test]
fn a_job_follows_its_keys_through_swapdb_and_outlives_flushall() {
    each_host(|setup| {
        let server = before_import(setup, "*").start();
        let mut c = server.client();
        for db in [1, 2, 5] {
            c.run(format!("SELECT {db}"));
            store(&mut c, 3000);
        }
        start_slowly(&mut c, "IMPORT");
        c.run_all(["SWAPDB 0 5", "SWAPDB 1 9", "SWAPDB 9 2", "SWAPDB 3 3"]);
        slow_down(&mut c, false);
        assert_eq!(c.finished_job().get("converted").int(), 9000);
        start_slowly(&mut c, "EXPORT");
        c.run_all(["FLUSHALL ASYNC", "SET user:1 v"]);
        assert_eq!(c.finished_job().get("failed").int(), 0);
        c.check("KEYS *", "['user:1']");
    });
}

#[test]
fn reclaiming_comes_before_a_job() {
    each_host(|setup| {
        let server = before_import(setup, "user:*")
            .config("ebb.active-expire no")
            .start();
        let mut c = server.client();
        store(&mut c, 100);
        c.run_all((0..20_000).map(|n| format!("EBB.HSETEX lapsed:{n} PX 1 FIELDS 1 f v")));
        wait_past(now_ms() + 1);
        c.transaction(["CONFIG SET ebb.active-expire yes", "EBB.CONVERT IMPORT"]);
        // A table that shrinks shows some keys twice.
        let [scanned, converted] = numbers(&c.finished_job(), ["scanned", "converted"]);
        assert!(scanned < 300 && converted == 100, "{scanned} {converted}");
    });
}

#[test]
fn copies_stay_equal_while_jobs_run_among_random_writes() {
    each_threading(|setup| {
        let setup = with_routing(with_aof(with_stream(setup)));
        let mut server = setup.start();
        let (replica, mut c) = (server.replica(), server.client());
        let (mut writes, mut converted) = (Writes::new(&setup), 0);
        for job in ["EXPORT", "ESTIMATE", "IMPORT"].repeat(8) {
            c.run_all(["EBB.CONVERT STOP".into(), format!("EBB.CONVERT {job}")]);
            writes.send(&server, 10);
            converted += c.info("ebb").int("ebb_convert_converted") * i64::from(job != "ESTIMATE");
        }
        c.finished_job();
        assert!(converted > 10, "{converted}");
        settle(&server);
        check_replicas(&server, &[&replica]);
        let digest = c.digest();
        server.restart();
        assert_eq!(server.client().digest(), digest);
    });
}

#[test]
fn only_an_admin_may_use_the_job_or_the_doctor() {
    Hosts::widest().each(|setup| {
        for setup in [setup.clone(), setup.config("rename-command CONFIG ''")] {
            let server = setup.start();
            for command in ["EBB.CONVERT STATUS", "EBB.CONVERT EXPORT", "EBB.DOCTOR"] {
                for rules in ["+@all -@admin", "+@all -@dangerous", "+@read +@write"] {
                    server
                        .user(&format!("~* {rules}"))
                        .refuses(command, "NOPERM");
                }
                server.user("+@admin +ebb.convert +ebb.doctor").run(command);
                let script = format!("EVAL 'return redis.call(unpack(ARGV))' 0 {command}");
                server.client().refuses(script, "not allowed from script");
            }
        }
    });
}

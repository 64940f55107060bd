//! Work and memory that a command's arguments do not show. All is counted, and nothing timed.

use std::collections::BTreeSet;
use std::fs;

use super::payload::{Payload, varint};
use super::{dump, restore, sadd};
use crate::support::{Client, FAR, Server, each_host, each_setup, wait_until};

const MB: usize = 1 << 20;
const MOST_MEMBERS: u64 = 1 << 36;

/// Makes the set of the first `len` integers, from a stream that says it has `claimed`.
fn consecutive(c: &mut Client, key: &str, len: u64, claimed: u64) -> redis::Cmd {
    const RUN: u64 = 1 << 14;
    let mut stream = [varint(claimed), varint(len.div_ceil(RUN) << 2 | 1)].concat();
    for first in (0..len).step_by(RUN as usize) {
        stream.push(0);
        stream.extend(varint((len - first).min(RUN) - 1));
    }
    c.run(sadd("model", [0]));
    let payload = Payload::parse(&dump(c, "model")).holding(&stream);
    c.run("DEL model");
    restore(&format!("{key} 0"), &payload.bytes())
}

fn make_consecutive(c: &mut Client, key: &str, len: u64) {
    let command = consecutive(c, key, len, len);
    c.run(command);
}

/// The most memory that the process has had, in bytes.
fn peak(server: &Server) -> usize {
    let status = fs::read_to_string(format!("/proc/{}/status", server.pid())).unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
    let kilobytes: usize = line
        .unwrap()
        .trim_matches([' ', '\t', 'k', 'B'])
        .parse()
        .unwrap();
    kilobytes << 10
}

/// The bytes that replicas are sent for `command`.
fn replicated(c: &mut Client, command: &str) -> usize {
    let offset = |c: &mut Client| c.info("replication").int("master_repl_offset");
    let before = offset(c);
    c.run(command);
    (offset(c) - before) as usize
}

const LISTINGS: [&str; 10] = [
    "EBB.EXPORT ids",
    "EBB.SMEMBERS ids",
    "EBB.SRANGE ids 5 +inf REV",
    "EBB.SUNION ids ids",
    "EBB.SINTER ids",
    "EBB.SDIFF ids missing",
    "EBB.SRANDMEMBER ids 99999999",
    "EBB.SPOP ids 99999999",
    "EBB.SPOP ids 100000000",
    "EVAL \"return redis.call('EBB.SMEMBERS', KEYS[1])\" 1 ids",
];

#[test]
fn what_maxmemory_cannot_hold_is_refused_and_evicts_nothing() {
    each_host(|setup| {
        let setup = setup.config("maxmemory 30mb");
        let server = setup.config("maxmemory-policy allkeys-lru").start();
        let mut c = server.client();
        make_consecutive(&mut c, "ids", 5_000_000);
        c.run(format!("EBB.HSET h long {}", "v".repeat(MB)));
        let names = " long".repeat(40);
        let others = [
            "EBB.SRANDMEMBER ids -5000000",
            "EBB.HRANDFIELD h -40 WITHVALUES",
            &format!("EBB.HMGET h{names}"),
            &format!("EBB.HGETEX h EX 1000 FIELDS 40{names}"),
        ];
        for command in LISTINGS.iter().chain(&others) {
            c.refuses(command, "OOM");
        }
        c.check("EBB.SCARD ids", 5_000_000);
        assert_eq!(c.deadline("h", "long"), -1);
        assert_eq!(c.info("stats").int("evicted_keys"), 0);
        assert_eq!(c.run("EBB.HRANDFIELD h -40").items().len(), 40);
        assert_eq!(
            c.run("EBB.SRANGE ids 5 +inf LIMIT 7 200000").items().len(),
            200_000
        );
    });
}

#[test]
fn a_hash_whose_text_is_larger_than_maxmemory_is_neither_listed_nor_exported() {
    each_host(|setup| {
        let server = setup.start();
        let mut c = server.client();
        c.run_all((0..50_000).map(|n| format!("EBB.HSETEX h PXAT {FAR} FIELDS 1 {n} {n:0128}")));
        let room = c.used_memory() + MB as i64 / 2;
        c.run(format!("CONFIG SET maxmemory {room}"));
        for command in [
            "HGETALL h",
            "HVALS h",
            "HSCAN h 0 COUNT 50000",
            "HRANDFIELD h 50000 WITHVALUES",
            "HDEADLINES h 0 +inf WITHVALUES",
            "EXPORT h DROPTTL",
        ] {
            c.refuses(format!("EBB.{command}"), "OOM the");
        }
        assert_eq!(c.run("EBB.HKEYS h").items().len(), 50_000);
    });
}

#[test]
fn what_has_been_learnt_hides_no_reply_or_export_that_is_larger_than_maxmemory() {
    each_host(|setup| {
        let server = setup.config("ebb.compress-values yes").start();
        let mut c = server.client();
        // Eight bytes to a code, and a name of 64 in none, is the most that can be saved.
        let text = |len: usize| "abcdefgh".repeat(len / 8);
        let name = "n".repeat(64);
        c.run_all((0..2000).map(|n| format!("EBB.HSET model{n} {name} {}", text(240))));
        c.run_all((0..30_000).map(|n| format!("EBB.HSET short {n} {}", text(240))));
        c.run_all((0..120).map(|n| format!("EBB.HSET long {n} {}", text(60_000))));
        c.run(format!("EBB.HSET name {name} 1"));
        assert_eq!(c.about("name", "bytes").int(), 16);
        c = server.client();
        wait_until("the buffers have gone", || c.used_memory() < 5_000_000);
        c.run("CONFIG SET maxmemory 6000000");
        for key in ["short", "long"] {
            for command in [
                "HGETALL _",
                "HSCAN _ 0 COUNT 50000",
                "HRANDFIELD _ 50000 WITHVALUES",
                "EXPORT _",
            ] {
                c.refuses(format!("EBB.{}", command.replace('_', key)), "OOM the");
            }
        }
        c.refuses(format!("EBB.HMGET long{}", " 7".repeat(120)), "OOM the");
        c.refuses(
            format!("EBB.HGETEX long FIELDS 120{}", " 7".repeat(120)),
            "OOM the",
        );
        c.refuses("EBB.HRANDFIELD name -110000", "OOM the");
    });
}

#[test]
fn without_maxmemory_what_the_process_cannot_hold_is_refused() {
    each_host(|setup| {
        let server = setup.under(&["prlimit", "--as=1073741824"]).start();
        let mut c = server.client();
        make_consecutive(&mut c, "ids", 100_000_000);
        for command in LISTINGS {
            c.refuses(command, "OOM");
        }
        c.run(format!("SET long {}", "v".repeat(MB)));
        c.run(format!("RPUSH list{}", " long".repeat(2000)));
        c.refuses("EBB.SORT list BY * ALPHA LIMIT 0 1", "OOM");
        // This reply is under the limit, and over it with what the process has mapped already.
        c.refuses("EBB.SRANGE ids 10000000 +inf LIMIT 0 70000000", "OOM");
        c.check("EBB.SCARD ids", 100_000_000);
        let page = c.run("EBB.SSCAN ids 0 COUNT 100000000 MATCH 77777?");
        assert!(page.items()[0].int() > 0 && page.items()[1].items().len() == 10);
    });
}

fn in_script(command: &str) -> String {
    format!("EVAL 'return #redis.call(unpack(ARGV))' 0 {command}")
}

#[test]
fn the_largest_reply_that_a_script_is_given_fits_in_the_process() {
    each_host(|setup| {
        let server = setup.under(&["prlimit", "--as=1073741824"]).start();
        let mut c = server.client();
        make_consecutive(&mut c, "ids", 98_000_000);
        let mut lens = std::iter::successors(Some(12_000_000), |len| Some(len * 9 / 10));
        let served = lens.find(|len| {
            let reply = c.call(in_script(&format!("EBB.SRANGE ids 1 {len}")));
            assert!(!reply.is_error() || reply.to_string().contains("OOM the"));
            !reply.is_error()
        });
        assert!((1_000_000..12_000_000).contains(&served.unwrap()));
    });
}

#[test]
fn what_a_script_and_replication_make_of_a_result_counts_against_maxmemory() {
    each_host(|setup| {
        let server = setup.config("maxmemory 50mb").start();
        let mut c = server.client();
        make_consecutive(&mut c, "ids", 98_000_000);
        c.run_all((0..400).map(|n| {
            let pairs = (0..1000).map(|field| format!(" {} 1", n * 1000 + field));
            format!("EBB.HSET h{}", String::from_iter(pairs))
        }));
        for read in [
            "EBB.SRANGE ids 1 700000",
            "EBB.SRANDMEMBER ids -700000",
            "EBB.HGETALL h",
        ] {
            c.refuses(in_script(read), "OOM the");
            assert!(c.run(read).items().len() >= 700_000);
        }
        assert_eq!(c.run("EBB.SPOP ids 700000").items().len(), 700_000);
        c.run("CONFIG SET appendonly yes");
        c.refuses("EBB.SPOP ids 700000", "OOM the");
        c.check("EBB.SCARD ids", 97_300_000);
        assert_eq!(c.run("EBB.SPOP ids 300000").items().len(), 300_000);
        c.run("CONFIG SET appendonly no");
        let _replica = server.replication_stream();
        c.refuses("EBB.SPOP ids 700000", "OOM the");

        c.run_all([
            format!("EBB.HSET u:1 long {}", "v".repeat(MB)),
            "RPUSH list 1".into(),
        ]);
        c.refuses(
            format!("EBB.SORT list{}", " GET u:*->long".repeat(1000)),
            "OOM the",
        );
    });
}

#[test]
fn a_full_cache_serves_ordinary_replies_and_exports() {
    each_host(|setup| {
        let setup = setup.config("maxmemory 20mb");
        let server = setup.config("maxmemory-policy volatile-lru").start();
        let mut c = server.client();
        make_consecutive(&mut c, "ids", 300_000);
        make_consecutive(&mut c, "few", 20_000);
        c.fill("h", "", 0..10_000);
        let value = "v".repeat(10_000);
        (0..2500).for_each(|n| drop(c.run(format!("SET {n} {value} EX 1000"))));
        assert!(c.info("stats").int("evicted_keys") > 0);
        c.refuses("EBB.EXPORT ids", "OOM");
        c.check("EBB.EXPORT few", 1);
        c.check("EBB.EXPORT h", 1);
        assert_eq!(c.run("EBB.SMEMBERS ids").items().len(), 300_000);
    });
}

#[test]
fn a_long_reply_stops_soon_after_its_client_is_cut_off() {
    each_host(|setup| {
        let server = setup
            .config("client-output-buffer-limit normal 1mb 0 0")
            .start();
        let mut c = server.client();
        c.fill("h", "", 0..128);
        make_consecutive(&mut c, "ids", 20_000_000);
        for command in [
            "HRANDFIELD h -10000000",
            "SRANDMEMBER ids -10000000",
            "SMEMBERS ids",
        ] {
            c.run("CONFIG RESETSTAT");
            assert!(server.client().try_call(format!("EBB.{command}")).is_err());
            // ebb asks after the client once in 32,768 items.
            let stats = c.info("commandstats");
            let looks = stats.text("cmdstat_client|list").split(['=', ',']).nth(1);
            assert!(looks.unwrap().parse::<u32>().unwrap() < 10, "{stats:?}");
        }
    });
}

#[test]
fn whether_repeated_picks_are_too_large_does_not_depend_on_the_picks() {
    each_host(|setup| {
        let server = setup
            .config("client-output-buffer-limit normal 1mb 0 0")
            .start();
        let mut c = server.client();
        c.fill("h", "", 0..5000);
        c.run(format!("EBB.HSET h long {}", "v".repeat(6 * MB)));
        for _ in 0..15 {
            // It is served until the limit cuts the client off.
            assert!(
                server
                    .client()
                    .try_call("EBB.HRANDFIELD h -90000 WITHVALUES")
                    .is_err()
            );
            c.refuses("EBB.HRANDFIELD h -430000 WITHVALUES", "512 MB");
        }
    });
}

#[test]
fn an_import_reaches_replicas_and_the_aof_in_about_its_stored_size() {
    each_host(|setup| {
        let setup = setup.config("rdbcompression no");
        let mut server = setup.config("appendonly yes").start();
        let (replica, mut c) = (server.replica(), server.client());
        let mut rng = fastrand::Rng::with_seed(1);
        c.run_all((0..200).map(|n| {
            redis::cmd("SADD")
                .arg("runs")
                .arg(Vec::from_iter(n * 1000..(n + 1) * 1000))
                .clone()
        }));
        c.run(
            redis::cmd("SADD")
                .arg("random")
                .arg(Vec::from_iter((0..40_000).map(|_| rng.i64(..)))),
        );
        c.run_all((0..20_000).map(|n| format!("HSET hash f{n} v{n}")));
        c.run(format!("HSET hash long {}", "v".repeat(100_000)));
        if server.host().has_field_expiry() {
            c.run_all((0..9000).map(|n| format!("HPEXPIREAT hash {} FIELDS 1 f{n}", FAR + n)));
        }
        for key in ["runs", "random", "hash"] {
            let bytes = replicated(&mut c, &format!("EBB.IMPORT {key}"));
            assert!(
                bytes < dump(&mut c, key).len() * 101 / 100 + 300,
                "{key}: {bytes}"
            );
        }
        let digest = c.digest();
        replica.catch_up_with(&server);
        assert_eq!(replica.client().digest(), digest);
        server.restart_from_each_aof(|c, _| assert_eq!(c.digest(), digest));
    });
}

#[test]
fn a_huge_set_is_rewritten_and_digested_by_its_runs() {
    each_host(|setup| {
        let mut server = setup.config("appendonly yes").start();
        let mut c = server.client();
        make_consecutive(&mut c, "ids", 1_000_000_000);
        let whole = c.digest();
        c.run("EBB.SREM ids 123456789");
        let digest = c.digest();
        assert_ne!(digest, whole);
        server.restart_from_each_aof(|c, _| assert_eq!(c.digest(), digest));
    });
}

#[test]
fn an_import_holds_little_more_than_both_forms() {
    each_host(|setup| {
        let server = setup.start();
        let (mut c, _replica) = (server.client(), server.replication_stream());
        c.run_all((0..250_000).map(|n| format!("HSET k f{n:011} v{n:039}")));
        let before = peak(&server);
        c.check("EBB.IMPORT k", 1);
        // ebb's form, the payloads, and the host's copy of those for the replica.
        let (growth, bytes) = (peak(&server) - before, c.about("k", "bytes").int() as usize);
        assert!(growth < bytes * 7 / 2, "{growth} bytes for {bytes}");
    });
}

#[test]
fn a_long_value_is_loaded_without_a_second_copy() {
    each_host(|setup| {
        let mut server = setup.start();
        let empty = peak(&server);
        let mut c = server.client();
        c.run(redis::cmd("EBB.HSET").arg(("k", "f", vec![b'v'; 70 * MB])));
        c.run("SAVE");
        server.restart();
        server.client().check("EBB.HSTRLEN k f", 70 * MB);
        assert!(peak(&server) - empty < 85 * MB, "{}", peak(&server) - empty);
    });
}

#[test]
fn a_set_stops_at_its_greatest_size() {
    each_host(|setup| {
        let server = setup.start();
        let mut c = server.client();
        let too_many = consecutive(&mut c, "full", 1, MOST_MEMBERS + 1);
        c.refuses(too_many, "Bad data");
        assert!(server.log().contains("more than 2^36 members"));
        make_consecutive(&mut c, "full", MOST_MEMBERS - 1);
        c.check("EBB.SADD full 5 -1 -1", 1);
        c.run("EBB.SADD other 5 -2");
        for command in [
            "SADD full 5 -2",
            "SMOVE other full -2",
            "SUNIONSTORE other full other",
            r"SLOAD full 1 '\x01\x04\x03'",
        ] {
            c.refuses(format!("EBB.{command}"), "more than 2^36");
        }
        c.check("EBB.SCARD full", MOST_MEMBERS);
        c.check("EBB.SMOVE other full 5", 1);
        c.check("EBB.SMEMBERS other", "['-2']");
    });
}

#[test]
fn a_deep_cut_by_maxlen_replicates_only_what_stays() {
    each_setup(|setup| {
        let setup = setup.config("ebb.expired-stream expired");
        let server = setup.config("ebb.active-expire no").start();
        let (replica, mut c) = (server.replica(), server.client());
        c.run_all((0..30_000).map(|n| format!("EBB.HSETEX k PXAT {} FIELDS 1 f{n} v", FAR - n)));
        c.run_all([format!("PEXPIREAT k {FAR}"), "EBB.HSET k plain v".into()]);
        c.fill_lapsed("k", 30_000..30_050);
        let (full, mut events) = (c.used_memory(), server.events());

        let bytes = replicated(&mut c, "EBB.HSETEX k MAXLEN 102 FIELDS 1 new v");
        assert!(bytes < 10_000, "{bytes}");
        events.check(&["hexpired k", "xadd expired", "hset k", "hdel k"]);
        let kept = (0..100)
            .map(|n| format!("f{n}"))
            .chain(["new".into(), "plain".into()]);
        assert!(
            c.contents("k")
                .into_keys()
                .eq(BTreeSet::from_iter(kept.map(Vec::from)))
        );
        replica.catch_up_with(&server);
        for mut copy in [server.client(), replica.client()] {
            assert_eq!(copy.digest(), c.digest());
            copy.check("PEXPIRETIME k", FAR);
        }
        c.run("CONFIG SET ebb.active-expire yes");
        c.wait_for("XLEN expired", 50);
        wait_until("the rest is freed", || c.used_memory() < full - 400_000);
    });
}

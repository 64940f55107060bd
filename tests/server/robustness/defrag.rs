//! Active defragmentation. Of the hosts, only the Redis 8 binaries are built with it.

use super::payload::{Payload, varint};
use super::{dump, restore, sadd};
use crate::support::{Client, FAR, Host, Setup, each_of, prose, record, wait_until};

const HOSTS: [Host; 2] = [Host::Redis82, Host::Redis810];

/// Commands whose reply tells all of a value. A set's digest would take long.
const OF_HASH: &str = "DEBUG DIGEST-VALUE";
const OF_SET: &str = "DUMP";

/// Starts a server, lets `fragment` leave holes in its memory, and has it defragment until half of
/// the waste is gone, while `meanwhile` runs. Returns the counts of moved blocks that were seen.
fn defragment(
    host: Host,
    cpu_percent: u8,
    fingerprint: &str,
    fragment: impl FnOnce(&mut Client),
    mut meanwhile: impl FnMut(&mut Client),
) -> Vec<i64> {
    let server = Setup::new(host)
        .config("hz 100")
        .config("active-defrag-ignore-bytes 1")
        .config("active-defrag-threshold-lower 1")
        .config(format!("active-defrag-cycle-min {cpu_percent}"))
        .config(format!("active-defrag-cycle-max {cpu_percent}"))
        .start();
    let mut c = server.client();
    let waste = |c: &mut Client| c.info("memory").int("allocator_frag_bytes");
    fragment(&mut c);
    wait_until("memory is fragmented", || waste(&mut c) > 3_000_000);
    let keys = c.run("KEYS *").texts();
    let contents =
        |c: &mut Client| c.pipeline(keys.iter().map(|key| format!("{fingerprint} {key}")));
    let (expected, dated, before) = (contents(&mut c), c.scheduled(), waste(&mut c));

    c.run("CONFIG SET activedefrag yes");
    let mut moved = Vec::new();
    wait_until("half of the waste is gone", || {
        meanwhile(&mut c);
        let is_done = waste(&mut c) < before / 2;
        moved.push(c.info("stats").int("active_defrag_hits"));
        is_done
    });
    assert!(contents(&mut c) == expected && !expected[0].is_error());
    assert_eq!(c.scheduled(), dated);
    c.run("FLUSHALL SYNC");
    moved.dedup();
    moved
}

/// Makes many keys, and deletes three in four.
fn thin_out(c: &mut Client, make: impl FnOnce(&mut Client)) {
    make(c);
    c.run_all((0..12_000).map(|n| format!("COPY model {n}")));
    c.run_all(
        (0..12_000)
            .filter(|n| n % 4 > 0)
            .map(|n| format!("DEL {n}")),
    );
}

/// A value that was moved in one go shows no count between none and most of its blocks.
#[track_caller]
fn assert_in_steps(moved: &[i64]) {
    let early = 1..moved[moved.len() - 1] * 3 / 4;
    assert!(moved.iter().any(|count| early.contains(count)), "{moved:?}");
}

#[test]
fn small_hashes_are_moved_with_their_long_values() {
    each_of(HOSTS, |host| {
        let make = |c: &mut Client| {
            c.fill("model", &format!("PXAT {FAR}"), 0..20);
            c.run(format!("EBB.HSET model long {}", "v".repeat(600)));
        };
        defragment(host, 50, OF_HASH, |c| thin_out(c, make), |_| {});
    });
}

#[test]
fn records_are_moved_with_their_shared_names_and_compressed_values() {
    each_of(HOSTS, |host| {
        let make = |c: &mut Client| {
            c.teach();
            c.run("RENAME record:0:599 model");
            c.run(format!("EBB.HSET model long {}", prose(0, 1, 4000)));
            assert!(c.about("model", "bytes").int() < 2000);
        };
        let mut numbers = 0..;
        let meanwhile = |c: &mut Client| drop(c.run(record(1, numbers.next().unwrap())));
        defragment(host, 50, OF_HASH, |c| thin_out(c, make), meanwhile);
    });
}

#[test]
fn small_sets_are_moved() {
    each_of(HOSTS, |host| {
        let make = |c: &mut Client| drop(c.run(sadd("model", 0..400)));
        defragment(host, 50, OF_SET, |c| thin_out(c, make), |_| {});
    });
}

#[test]
fn sets_with_deadlines_are_moved() {
    each_of(HOSTS, |host| {
        let fragment = |c: &mut Client| {
            thin_out(c, |c| {
                c.add("model", &format!("PXAT {FAR}"), (0..100).map(|n| n << 40))
            });
            c.run(sadd("large", super::scattered(20_000)));
            c.add("large", &format!("PXAT {FAR}"), 0..20_000);
        };
        defragment(host, 50, OF_SET, fragment, |_| {});
    });
}

#[test]
fn sets_with_text_are_moved() {
    each_of(HOSTS, |host| {
        let words = |count| String::from_iter((0..count).map(|n| format!(" user:{n} {n}")));
        let fragment = |c: &mut Client| {
            c.run("CONFIG SET ebb.route-sets *");
            thin_out(c, |c| drop(c.run(format!("SADD model{}", words(80)))));
            c.run(format!(
                "SADDEX large PXAT {FAR} MEMBERS 40000{}",
                words(20_000)
            ));
        };
        defragment(host, 50, OF_HASH, fragment, |_| {});
    });
}

#[test]
fn a_large_hash_is_moved_in_steps_between_which_it_may_change() {
    each_of(HOSTS, |host| {
        let value = "v".repeat(300);
        let set = |n| format!("EBB.HSETEX k PXAT {} FIELDS 1 {n} {value}", FAR + n);
        let fragment = |c: &mut Client| {
            c.run_all((0..60_000).map(set));
            c.run_all(
                (0..60_000)
                    .filter(|n| n % 4 > 0)
                    .map(|n| format!("EBB.HDEL k {n}")),
            );
        };
        let mut fields = (0..60_000).step_by(4).cycle();
        assert_in_steps(&defragment(host, 1, OF_HASH, fragment, |c| {
            let n = fields.next().unwrap();
            c.run_all([format!("EBB.HDEL k {n}"), set(n)]);
        }));
    });
}

#[test]
fn a_large_set_is_moved_in_steps_between_which_it_may_change() {
    each_of(HOSTS, |host| {
        const LEAVES: u64 = 48_000;
        const CHUNK: u64 = 1 << 14;
        // Adding members one by one would take long, so this writes the stored form: in each chunk of
        // the number line, a bitmap of 17 words with every other bit set.
        let mut stream = varint(LEAVES * 17 * 32);
        for leaf in 0..LEAVES {
            stream.extend(varint(17 << 2 | 2));
            stream.extend(varint(if leaf == 0 { 0 } else { CHUNK - 1087 }));
            stream.extend([0x55; 17 * 8]);
        }
        let fragment = |c: &mut Client| {
            c.run(sadd("k", [0]));
            let payload = Payload::parse(&dump(c, "k")).holding(&stream);
            c.run(restore("k 0 REPLACE", &payload.bytes()));
            let three_leaves =
                |n| format!("EBB.SREMRANGE k {} ({}", (n + 1) * CHUNK, (n + 4) * CHUNK);
            c.run_all((0..LEAVES).step_by(4).map(three_leaves));
        };
        let mut members = (1..).step_by(CHUNK as usize + 2);
        assert_in_steps(&defragment(host, 1, OF_SET, fragment, |c| {
            let member: u64 = members.next().unwrap();
            c.run_all(["SADD", "SREM"].map(|name| format!("EBB.{name} k {member}")));
        }));
    });
}

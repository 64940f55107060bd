//! Encodings, and the memory that the host sees.

use std::ops::RangeInclusive;

use fastrand::Rng;

use crate::support::{Client, Host, Setup, each_host, each_of, each_setup, wait_until};

/// What a server's own buffers and tables may add, in bytes.
const NOISE: i64 = 300_000;

fn quiet(setup: Setup) -> Setup {
    setup
        .config("latency-tracking no")
        .config("slowlog-log-slower-than -1")
}

/// Gives `keys` hashes `fields` fields of 100 bytes each, in commands that need no large buffer.
fn populate(c: &mut Client, keys: usize, fields: usize, options: &str) {
    let write = |n| format!("EBB.HSETEX k{} {options} FIELDS 1 f{n} v{n:099}", n % keys);
    c.run_all((0..keys * fields).map(write));
}

#[test]
fn used_memory_and_memory_usage_agree_on_what_hashes_cost() {
    each_setup(|setup| {
        for (keys, fields) in [(1, 40_000), (1000, 40)] {
            let server = quiet(setup.clone()).start();
            let mut c = server.client();
            let before = c.used_memory();
            populate(&mut c, keys, fields, "EX 1000");
            let growth = c.used_memory() - before;
            let usages = c.pipeline((0..keys).map(|n| format!("MEMORY USAGE k{n}")));
            let usage: i64 = usages.iter().map(|reply| reply.int()).sum();
            assert!(usage > 4_000_000, "{usage} bytes cannot hold the values");
            assert!(
                (growth - usage).abs() < usage / 10 + NOISE,
                "{growth} and {usage} bytes"
            );
        }
    });
}

#[test]
fn memory_usage_follows_the_allocator_for_values_just_past_a_size_class() {
    each_host(|setup| {
        let server = quiet(setup).start();
        let mut c = server.client();
        for (keys, len) in [(1, 4100), (500, 2100)] {
            c.run("FLUSHALL SYNC");
            let (before, value) = (c.used_memory(), "v".repeat(len));
            for n in 0..3000 {
                c.run(format!("EBB.HSET k{} f{n} {value}", n % keys));
            }
            let growth = c.used_memory() - before;
            let usages = c.pipeline((0..keys).map(|n| format!("MEMORY USAGE k{n}")));
            let usage: i64 = usages.iter().map(|reply| reply.int()).sum();
            assert!((growth - usage).abs() < growth / 20, "{growth}, {usage}");
        }
    });
}

/// A field's name and value.
type Spell = fn(&mut Rng) -> String;

/// The memory that these hashes take on the newest Redis, through the commands with this prefix.
fn weigh(prefix: &str, keys: usize, fields: RangeInclusive<usize>, spell: Spell) -> i64 {
    let server = quiet(Setup::new(Host::ORACLE)).start();
    // A new connection has no buffers that have grown.
    let used = || server.client().used_memory();
    let (before, mut rng, mut c) = (used(), Rng::with_seed(1), server.client());
    let sizes: Vec<_> = (0..keys).map(|_| rng.usize(fields.clone())).collect();
    let owners = (0..keys).flat_map(|key| std::iter::repeat_n(key, sizes[key]));
    c.run_all(owners.map(|key| {
        let (millis, field) = (rng.u32(3_600_000..7_200_000), spell(&mut rng));
        format!("{prefix}HSETEX user:{key:07} PX {millis} FIELDS 1 {field}")
    }));
    drop(c);
    used() - before
}

#[test]
fn ordinary_hashes_take_no_more_than_their_share_of_what_those_of_redis_do() {
    let text: Spell = |rng| format!("n{:011x} v{:015x}", rng.u64(..1 << 44), rng.u64(..1 << 60));
    let code: Spell = |rng| format!("code {}", rng.u32(..1_000_000));
    let count: Spell = |rng| format!("{} {}", rng.i32(-999_999_999..999_999_999), rng.u8(..100));
    let token: Spell = |rng| format!("{:032x} {:032X}", rng.u128(..), rng.u128(..));
    let shapes = [
        (1, 50_000..=50_000, text, 70),
        (150, 129..=512, text, 88),
        (6000, 5..=15, text, 92),
        (48_000, 1..=1, code, 105),
        (1500, 5..=100, count, 76),
        (1, 50_000..=50_000, token, 55),
    ];
    each_of(shapes, |(keys, fields, spell, percent)| {
        let [ours, theirs] = ["EBB.", ""].map(|prefix| weigh(prefix, keys, fields.clone(), spell));
        assert!(ours * 100 <= theirs * percent, "{ours} and {theirs} bytes");
    });
}

#[test]
fn the_memory_of_unread_fields_comes_back() {
    each_setup(|setup| {
        let server = quiet(setup).start();
        let mut c = server.client();
        let before = c.used_memory();
        for keys in [1, 100] {
            populate(&mut c, keys, 1, "");
            c.run_all((0..keys).map(|n| format!("EBB.HSET k{n} stays v")));
            populate(&mut c, keys, 50_000 / keys, "PX 300");
            wait_until("the memory is back", || c.used_memory() < before + NOISE);
            c.check("DBSIZE", keys);
        }
    });
}

#[test]
fn a_hash_is_a_table_past_the_limit_on_fields_and_packed_again_within_it() {
    each_host(|setup| {
        let server = setup.config("ebb.packed-max-fields 20").start();
        let mut c = server.client();
        c.fill("k", "EX 1000", 0..20);
        assert_eq!(c.about("k", "encoding").text(), "packed");
        let contents = c.contents("k");

        c.run("EBB.HSET k extra v");
        assert_eq!(c.about("k", "encoding").text(), "table");
        c.run("EBB.HDEL k extra");
        assert_eq!(c.about("k", "encoding").text(), "packed");
        assert_eq!(c.contents("k"), contents);
    });
}

#[test]
fn a_hash_is_a_table_past_the_limit_on_bytes() {
    each_host(|setup| {
        let server = setup.config("ebb.packed-max-bytes 1000").start();
        let mut c = server.client();
        populate(&mut c, 1, 5, "");
        assert_eq!(c.about("k0", "encoding").text(), "packed");
        populate(&mut c, 1, 11, "");
        assert_eq!(c.about("k0", "encoding").text(), "table");
    });
}

#[test]
fn a_hash_that_expiry_shrinks_ends_about_as_small_as_a_fresh_one() {
    each_host(|setup| {
        let server = setup.start();
        let mut c = server.client();
        for kept in [10, 100, 600, 5000] {
            c.run("FLUSHALL");
            c.fill("j", "", 0..kept);
            c.fill("k", "", 0..kept);
            c.fill("k", "PX 20", kept..30_000);
            c.wait_for("EBB.HLEN k", kept);
            wait_until("it is small", || {
                c.run("MEMORY USAGE k").int() <= c.run("MEMORY USAGE j").int() * 5 / 4
            });
        }
    });
}

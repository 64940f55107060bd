//! Encodings, and the memory that the host sees.

use crate::support::{Client, Setup, each_host, each_setup, wait_until};

/// What a server's own buffers and tables may add, in bytes.
const NOISE: i64 = 300_000;

fn quiet(setup: Setup) -> Setup {
    setup
        .config("latency-tracking no")
        .config("slowlog-log-slower-than -1")
}

/// Gives `keys` hashes `fields` fields of 100 bytes each, in commands that need no large buffer.
fn populate(c: &mut Client, keys: usize, fields: usize, options: &str) {
    let write = |n| format!("EBB.HSETEX k{} {options} FIELDS 1 f{n} {n:0100}", n % keys);
    c.run_all((0..keys * fields).map(write));
}

fn wait_for_encoding(c: &mut Client, encoding: &str) {
    wait_until(encoding, || c.about("k", "encoding").text() == encoding);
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
fn a_hash_is_a_table_past_the_limit_on_fields_and_packed_again_well_below_it() {
    each_host(|setup| {
        let server = setup.config("ebb.packed-max-fields 20").start();
        let mut c = server.client();
        c.fill("k", "EX 1000", 0..20);
        assert_eq!(c.about("k", "encoding").text(), "packed");
        let mut contents = c.contents("k");

        c.run("EBB.HSET k extra v");
        assert_eq!(c.about("k", "encoding").text(), "table");
        c.run("EBB.HDEL k extra");
        assert_eq!(c.about("k", "encoding").text(), "table");
        assert_eq!(c.contents("k"), contents);

        for n in 3..20 {
            c.run(format!("EBB.HDEL k f{n}"));
            contents.remove(format!("f{n}").as_bytes());
        }
        wait_for_encoding(&mut c, "packed");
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
fn a_hash_that_expiry_shrinks_ends_as_small_as_a_fresh_one() {
    each_host(|setup| {
        let server = setup.start();
        let mut c = server.client();
        c.fill("j", "", 0..10);
        c.fill("k", "", 0..10);
        c.fill("k", "PX 20", 10..20_000);
        wait_for_encoding(&mut c, "packed");
        wait_until("it is small", || {
            c.run("MEMORY USAGE k").int() <= c.run("MEMORY USAGE j").int() * 5 / 4
        });
    });
}

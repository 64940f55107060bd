//! Widening, narrowing, and the memory that comes back.

use fastrand::Rng;

use super::{add, add_varied, send_members, with_client};
use crate::support::{Client, Host, Setup, wait_until};

const WIDE: [i64; 4] = [i64::MIN, -1 << 33, 1 << 40, i64::MAX];

fn usage(c: &mut Client, key: &str) -> i64 {
    c.run(format!("MEMORY USAGE {key}")).int()
}

#[test]
fn any_command_that_removes_the_last_wide_member_narrows_the_set() {
    with_client(|c| {
        for len in [10, 20_000] {
            add(c, "narrow", (0..len).map(|n| n * 3 / 2));
            for (wide, width) in [(-32_769, 32), (32_768, 32), (1_i64 << 31, 64)] {
                c.run_all(["DEL wide".into(), format!("EBB.SADD wide {wide}")]);
                for removal in [
                    format!("EBB.SREM s {wide}"),
                    format!("EBB.SMOVE s elsewhere {wide}"),
                    format!("EBB.SREMRANGE s {wide} {wide}"),
                    "EBB.SDIFFSTORE s s wide".into(),
                    "EBB.SINTERSTORE s s narrow".into(),
                ] {
                    c.run("EBB.SUNIONSTORE s narrow wide");
                    assert_eq!(c.about("s", "width").int(), width);
                    c.run(removal);
                    assert_eq!(c.about("s", "width").int(), 16);
                    assert_eq!(c.run("EBB.INFO s"), c.run("EBB.INFO narrow"));
                }
            }
        }
    });
}

#[test]
fn popping_the_last_wide_member_narrows_the_set() {
    with_client(|c| {
        add(c, "s", (0..40).chain([i64::MAX]));
        while c.run("EBB.SCARD s").int() > 1 {
            c.run("EBB.SPOP s");
            let wide = c.run(format!("EBB.SISMEMBER s {}", i64::MAX)).int() == 1;
            assert_eq!(c.about("s", "width").int(), if wide { 64 } else { 16 });
        }
    });
}

#[test]
fn memory_usage_is_within_2_percent_after_wide_members_come_and_go() {
    with_client(|c| {
        for len in [10, 300, 500, 100_000] {
            for step in [1, 3, 50] {
                add(c, "s", (0..len).map(|n| n * step));
                let before = usage(c, "s");
                add(c, "s", WIDE);
                assert!(usage(c, "s") > before);
                send_members(c, "EBB.SREM s", WIDE);
                let after = usage(c, "s");
                assert!((after - before).abs() * 50 <= before, "{before} {after}");
                c.run("DEL s");
            }
        }
    });
}

#[test]
fn a_set_cut_from_100000_members_to_300_costs_what_a_fresh_one_does() {
    with_client(|c| {
        let mut members = Vec::from_iter((0..100_000).map(|n| n * 37));
        Rng::with_seed(1).shuffle(&mut members);
        add(c, "old", members.iter().copied());
        send_members(c, "EBB.SREM old", members.split_off(300));
        add(c, "new", members);
        assert_eq!(c.run("EBB.INFO old"), c.run("EBB.INFO new"));
        assert!(usage(c, "old") * 10 <= usage(c, "new") * 13);
    });
}

#[test]
fn info_shows_the_encoding_the_width_and_the_leaves() {
    with_client(|c| {
        c.run("EBB.SADD s 1 2 70000");
        c.check(
            "EBB.INFO s",
            "['encoding' 'array' 'width' 32 'length' 3 'bytes' 16 \
             'offset-leaves' 0 'run-leaves' 0 'bitmap-leaves' 0]",
        );
        add_varied(c, "s", 1);
        assert_eq!(c.about("s", "encoding").text(), "tree");
        for form in ["offset", "run", "bitmap"] {
            assert!(c.about("s", &format!("{form}-leaves")).int() > 0, "{form}");
        }
    });
}

#[test]
fn memory_usage_tells_what_the_allocator_holds() {
    let setup = Setup::new(Host::Redis82).config("latency-tracking no");
    let server = setup.start();
    let (c, mut rng) = (&mut server.client(), Rng::with_seed(1));
    let before = c.used_memory();
    // The connection that fills the set takes its buffers with it.
    add(&mut server.client(), "s", (0..400_000).map(|_| rng.i64(..)));
    let usage = usage(c, "s");
    assert!(usage <= 9 * 400_000);
    wait_until("used_memory agrees", || {
        (c.used_memory() - before - usage).abs() * 20 <= usage
    });
}

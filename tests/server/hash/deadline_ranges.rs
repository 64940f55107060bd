//! EBB.HDEADLINES.

use super::with_client;
use crate::support::{FAR, each_setup};

#[test]
fn hdeadlines_lists_fields_with_deadlines_soonest_first() {
    each_setup(|setup| {
        let server = setup.start();
        for mut c in [server.client(), server.client3()] {
            let later = FAR + 1;
            c.run(format!("EBB.HSETEX k PXAT {later} FIELDS 1 a 1"));
            c.run(format!("EBB.HSETEX k PXAT {FAR} FIELDS 1 b 2"));
            c.run("EBB.HSET k plain 3");
            c.check(
                "EBB.HDEADLINES k -inf +inf",
                format!("[['b' {FAR}] ['a' {later}]]"),
            );
            c.check(
                "EBB.HDEADLINES k -inf +inf WITHVALUES LIMIT 1 1",
                format!("[['a' {later} '1']]"),
            );
            c.check("EBB.HDEADLINES missing -inf +inf", "[]");
        }
    });
}

#[test]
fn bounds_and_limits_select_what_they_do_in_a_sorted_set() {
    with_client(|c| {
        let mut rng = fastrand::Rng::with_seed(3);
        let extremes = [
            "-inf",
            "+inf",
            "0",
            "-5",
            "(-9223372036854775808",
            "(9223372036854775807",
        ];
        for size in [100, 3000] {
            // Most deadlines are shared, and one by a third of the fields.
            c.run_all((0..size).flat_map(|n| {
                let at = FAR + if n % 3 == 0 { 50 } else { rng.i64(0..size / 2) };
                [
                    format!("EBB.HSETEX k PXAT {at} FIELDS 1 f{n} v"),
                    format!("ZADD model {at} f{n}"),
                ]
            }));
            let contents = c.contents("k");
            for _ in 0..100 {
                let [min, max] = [(); 2].map(|()| match rng.u8(..5) {
                    0 => rng.choice(extremes).unwrap().to_owned(),
                    1 | 2 => format!("({}", FAR + rng.i64(0..size / 2)),
                    _ => format!("{}", FAR + rng.i64(0..size / 2)),
                });
                let limit = match rng.bool() {
                    true => format!("LIMIT {} {}", rng.i64(-1..size / 3), rng.i64(-2..30)),
                    false => String::new(),
                };
                let range = format!("{min} {max} {limit}");
                let model = c
                    .run(format!("ZRANGEBYSCORE model {range} WITHSCORES"))
                    .pairs();
                let reply = c.run(format!("EBB.HDEADLINES k {range}"));
                let mut unseen = contents.clone();
                let deadlines = reply.items().iter().map(|entry| {
                    let [field, deadline] = entry.items() else {
                        panic!("{entry}")
                    };
                    assert_eq!(
                        unseen.remove(field.bytes()).map(|(_, at)| at),
                        Some(deadline.int())
                    );
                    deadline.int()
                });
                assert!(
                    deadlines.eq(model.iter().map(|(_, score)| score.int())),
                    "{range}"
                );
            }
        }
    });
}

#[test]
fn hdeadlines_refuses_bad_input() {
    with_client(|c| {
        c.fill("k", "EX 1000", 0..1);
        for range in [
            "0",
            "x 1",
            "0 1.5",
            "( 1",
            "'' 1",
            "0 1 LIMIT 1",
            "0 1 LIMIT x 1",
            "0 1 REV",
        ] {
            c.refuses(format!("EBB.HDEADLINES k {range}"), "ERR");
        }
    });
}

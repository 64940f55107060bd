//! Members that are not integers.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;

use fastrand::Rng;

use super::add;
use crate::replication::copies::check_replicas;
use crate::replication::with_aof;
use crate::support::{Client, FAR, each_host, now_ms, wait_past, wait_until};

fn with_client(test: impl Fn(&mut Client) + Sync) {
    each_host(|setup| test(&mut setup.routing_sets("*").start().client()));
}

fn words(count: usize) -> Vec<String> {
    (0..count).map(|n| format!("user:{n}")).collect()
}

fn add_words(c: &mut Client, key: &str, options: &str, words: &[String]) {
    let (count, list) = (words.len(), words.join(" "));
    c.run(format!("EBB.SADDEX {key} {options} MEMBERS {count} {list}"));
}

#[test]
fn a_set_that_loses_its_last_text_in_any_way_is_the_set_of_integers_that_it_would_have_been() {
    with_client(|c| {
        let form = |c: &mut Client, key: &str| {
            c.pipeline(["EBB.INFO", "DUMP", "MEMORY USAGE"].map(|it| format!("{it} {key}")))
        };
        c.run("SADD word 007");
        for len in [3, 400, 100_000] {
            c.run("DEL n s");
            ["n", "s"]
                .iter()
                .for_each(|key| add(c, key, (0..len).map(|n| 7 * n)));
            for removal in [
                "SREM s 007",
                "SMOVE s elsewhere 007",
                "SEXPIRE s 0 MEMBERS 1 007",
                "SPEXPIRE s 1 MEMBERS 1 007",
                "SADDEX s EX 100 MAXLEN 1 MEMBERS 1 007",
                "SDIFFSTORE s s word",
                "SINTERSTORE s s n",
            ] {
                c.check("SADD s 007", 1);
                assert_eq!(c.about("s", "encoding").text(), "mixed");
                assert!(c.about("s", "bytes").int() <= c.about("n", "bytes").int() + 96);
                c.run(removal);
                wait_until("nothing is due", || c.scheduled() == 0);
                assert!(form(c, "s") == form(c, "n"), "{len}: {removal}");
            }
        }
    });
}

#[test]
fn text_stays_within_its_budget_of_bytes_a_member() {
    const COUNT: usize = 20_000;
    fn uuid(rng: &mut Rng) -> String {
        let mut digits = format!("{:032x}", rng.u128(..));
        [20, 16, 12, 8]
            .iter()
            .for_each(|&at| digits.insert(at, '-'));
        digits
    }
    fn address(rng: &mut Rng) -> String {
        Ipv4Addr::from(rng.u32(..)).to_string()
    }
    fn mailbox(rng: &mut Rng) -> String {
        String::from_iter((0..12).map(|_| rng.lowercase())) + "@example.com"
    }
    with_client(|c| {
        let rng = &mut Rng::with_seed(1);
        for (make, is_dated, budget) in [
            (uuid as fn(&mut Rng) -> String, false, 23.5),
            (uuid, true, 37.0),
            (address, false, 10.0),
            (mailbox, false, 25.5),
        ] {
            c.run_all((0..COUNT).map(|_| match is_dated {
                true => format!(
                    "SADDEX s EX {} MEMBERS 1 {}",
                    rng.u32(9000..99_000),
                    make(rng)
                ),
                false => format!("SADD s {}", make(rng)),
            }));
            let each = c.about("s", "bytes").int() as f64 / COUNT as f64;
            assert!(each <= budget, "{each} for {}", make(rng));
            c.run("DEL s");
        }
    });
}

#[test]
fn integers_come_first_and_in_order_and_ranges_see_only_them() {
    with_client(|c| {
        c.check("SADD s 9 007 -3 +1 '' 7 9223372036854775808 -0", 8);
        let members = c.run("SMEMBERS s").texts();
        assert_eq!(members[..3], ["-3", "7", "9"]);
        assert_eq!(members.len(), 8);
        assert_eq!(c.about("s", "text-members").int(), 5);
        c.check("EBB.SRANGE s -inf +inf", "['-3' '7' '9']");
        c.check("EBB.SCOUNT s 0 +inf", 2);
        c.check("EBB.SREMRANGE s -inf +inf", 3);
        c.check("SMISMEMBER s 7 007 1 +1 ''", "[0 1 0 1 1]");
    });
}

#[test]
fn only_a_key_that_matches_takes_text_from_a_client() {
    each_host(|setup| {
        let server = setup.routing("*").routing_sets("r:*").start();
        let mut c = server.client();
        c.run_all(["EBB.SADD r:s 1 word", "EBB.SADD s 1", "SADD native word"]);
        for command in [
            "EBB.SADD s 2 word",
            "EBB.SADDEX s EX 100 MEMBERS 2 2 word",
            "EBB.SMOVE r:s s word",
            "EBB.SUNIONSTORE s r:s",
            "EBB.SLOAD s 3 '\\x00\\x00\\x00\\x03\\x01\\x08word\\x00'",
            "EBB.IMPORT native",
        ] {
            c.refuses_whole(command, "'word' is not an integer");
            c.refuses_whole(command, "ebb.route-sets");
        }
        let dump = c.run("DUMP r:s");
        c.run(redis::cmd("RESTORE").arg(("s", 0, dump.bytes(), "REPLACE")));
        c.check("EBB.SMEMBERS s", "['1' 'word']");
        c.check("EBB.SREM s word", 1);
    });
}

#[test]
fn deadlines_order_cut_and_hide_integers_and_text_alike() {
    each_host(|setup| {
        let setup = setup.routing_sets("*").config("ebb.active-expire no");
        let server = setup.start();
        let mut c = server.client();
        for (n, member) in (0..).zip(["b", "2", "a", "1", "c"]) {
            c.run(format!("SADDEX s PXAT {} MEMBERS 1 {member}", FAR + n));
        }
        c.run("SADDEX s PX 1 MEMBERS 2 gone 0");
        wait_past(now_ms() + 1);
        c.check("SCARD s", 5);
        c.check("SISMEMBER s gone", 0);
        let expected = format!("[['2' {}] ['a' {}]]", FAR + 1, FAR + 2);
        c.check("EBB.SDEADLINES s -inf +inf LIMIT 1 2", expected);
        c.check("SADDEX s NX MEMBERS 1 stays", 0);
        c.check("SADDEX none XX MEMBERS 1 stays", 0);
        c.check("SADDEX s XX MAXLEN 3 MEMBERS 1 stays", 1);
        assert_eq!(c.run("SMEMBERS s").sorted().texts(), ["1", "c", "stays"]);
    });
}

#[test]
fn lapsed_text_is_named_by_events_and_by_the_expired_stream() {
    each_host(|setup| {
        let setup = setup.routing_sets("*").config("ebb.notify-subkeys S");
        let server = setup.config("ebb.expired-stream expired").start();
        let (mut c, mut subscriber) = (server.client(), server.subscribe("__subkey*"));
        c.run("SADDEX s PX 1 MEMBERS 2 7 c0ffee");
        c.wait_for("EXISTS s", 0);
        let messages = subscriber.take().into_iter().map(|(_, message)| message);
        let expected = ["sadd", "sexpire", "sexpired"].map(|event| format!("{event}|1:7,6:c0ffee"));
        assert_eq!(Vec::from_iter(messages), expected);
        let entries = c.run("XRANGE expired - +");
        let members = entries
            .items()
            .iter()
            .map(|it| it.items()[1].get("member").text());
        assert_eq!(Vec::from_iter(members), ["7", "c0ffee"]);
    });
}

#[test]
fn a_scan_returns_all_that_stays_while_either_part_grows_and_shrinks() {
    with_client(|c| {
        let (lasting, passing) = (
            words(2000),
            Vec::from_iter((0..3000).map(|n| format!("{n}x {}", -n - 1))),
        );
        add(c, "s", 0..2000);
        add_words(c, "s", "", &lasting);
        let (mut cursor, mut seen, mut pages) = ("0".to_owned(), BTreeSet::new(), 0);
        while pages == 0 || cursor != "0" {
            let page = c.run(format!("SSCAN s {cursor} COUNT 100"));
            cursor = page.items()[0].text();
            assert!(cursor.parse::<u64>().unwrap() < 1 << 53);
            seen.extend(page.items()[1].texts());
            c.run(format!(
                "{} s {}",
                ["SADD", "SREM"][pages % 2],
                passing.join(" ")
            ));
            pages += 1;
        }
        let mut expected = (0..2000).map(|n| n.to_string()).chain(lasting);
        assert!(pages > 20 && expected.all(|member| seen.contains(&member)));
    });
}

#[test]
fn picks_are_even_across_integers_and_text() {
    with_client(|c| {
        add(c, "s", 0..5);
        add_words(c, "s", "", &words(15));
        let distinct = c.pipeline(vec!["SRANDMEMBER s 4"; 5000]);
        let pop = ["COPY s p REPLACE", "SPOP p 4"];
        let popped = c.pipeline(pop.repeat(5000)).into_iter().skip(1).step_by(2);
        for replies in [
            vec![c.run("SRANDMEMBER s -20000")],
            distinct,
            popped.collect(),
        ] {
            let mut counts = BTreeMap::<String, u32>::new();
            for member in replies.iter().flat_map(|reply| reply.texts()) {
                *counts.entry(member).or_default() += 1;
            }
            // Seven standard deviations.
            let is_even = counts.values().all(|count| count.abs_diff(1000) < 220);
            assert!(counts.len() == 20 && is_even, "{counts:?}");
        }
    });
}

#[test]
fn text_reaches_copies_that_route_nothing_and_outlasts_a_restart_and_a_round_trip() {
    each_host(|setup| {
        let setup = with_aof(setup);
        let mut primary = setup.clone().routing_sets("*").start();
        let (mut c, replica) = (primary.client(), primary.replica_with(setup.clone()));
        for (key, count) in [("few", 5), ("many", 9000)] {
            add(&mut c, key, 0..count as i64);
            add_words(&mut c, key, "", &words(count));
            c.run(format!(
                "SADD {key} {} '\\x00\\xff\\r\\n'",
                "long".repeat(20_000)
            ));
            let digest = c.digest();
            c.check(format!("EBB.EXPORT {key}"), 1);
            c.check(format!("SCARD {key}"), 2 * count + 2);
            c.check(format!("EBB.IMPORT {key}"), 1);
            assert_eq!(c.digest(), digest);
            add_words(&mut c, key, &format!("PXAT {FAR}"), &words(count / 2));
            c.refuses_whole(&format!("EBB.EXPORT {key}"), "DROPTTL");
        }
        check_replicas(&primary, &[&replica, &primary.replica_with(setup.clone())]);
        let digest = c.digest();
        primary.reconfigure(setup);
        primary.restart_from_each_aof(|c, _| {
            assert_eq!((c.digest(), c.scheduled()), (digest.clone(), 2));
        });
    });
}

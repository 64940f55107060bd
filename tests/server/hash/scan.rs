//! HSCAN, and its promise to return every field that is there throughout.

use std::collections::BTreeSet;
use std::ops::Range;

use super::with_client;
use crate::support::{Client, each_host, wait_until};

/// Scans the hash `k` to its end, and calls `between` with the number of each page but the last.
fn scan(
    c: &mut Client,
    options: &str,
    mut between: impl FnMut(&mut Client, usize),
) -> BTreeSet<String> {
    let mut found = BTreeSet::new();
    let mut cursor = "0".to_owned();
    for page in 0.. {
        let reply = c.run(format!("EBB.HSCAN k {cursor} NOVALUES {options}"));
        found.extend(reply.items()[1].texts());
        cursor = reply.items()[0].text();
        if cursor == "0" {
            break;
        }
        between(c, page);
    }
    found
}

fn names(numbers: Range<usize>) -> BTreeSet<String> {
    numbers.map(|n| format!("f{n}")).collect()
}

fn delete(c: &mut Client, numbers: Range<usize>) {
    c.run(redis::cmd("EBB.HDEL").arg("k").arg(names(numbers)));
}

#[test]
fn a_large_hash_is_scanned_in_pages_of_about_count() {
    with_client(|c| {
        c.fill("k", "EX 1000", 0..5000);
        let mut pages = 0;
        assert_eq!(scan(c, "COUNT 50", |_, _| pages += 1), names(0..5000));
        assert!((50..200).contains(&pages), "{pages} pages");
    });
}

#[test]
fn match_filters_by_the_field_and_not_the_value() {
    with_client(|c| {
        c.fill("k", "", 0..100);
        assert_eq!(scan(c, "MATCH f[2-3]?", |_, _| ()), names(20..40));
        assert_eq!(scan(c, "MATCH v*", |_, _| ()), names(0..0));
        c.check("EBB.HSCAN k 0 MATCH f7 COUNT 1000", "['0' ['f7' 'v7']]");
    });
}

#[test]
fn a_scan_misses_nothing_while_the_hash_grows() {
    with_client(|c| {
        c.fill("k", "", 0..600);
        let found = scan(c, "COUNT 10", |c, page| {
            if page < 100 {
                c.fill("k", "EX 1000", 600 + page * 100..700 + page * 100);
            }
        });
        assert!(c.run("EBB.HLEN k").int() > 5000);
        assert!(found.is_superset(&names(0..600)));
    });
}

#[test]
fn a_scan_misses_nothing_while_the_hash_shrinks() {
    with_client(|c| {
        c.fill("k", "", 0..20_000);
        let found = scan(c, "COUNT 50", |c, page| {
            if page < 39 {
                delete(c, 500 + page * 500..1000 + page * 500);
            }
        });
        c.check("EBB.HLEN k", 500);
        assert!(found.is_superset(&names(0..500)));
    });
}

#[test]
fn a_scan_misses_nothing_when_the_encoding_changes_under_it() {
    each_host(|setup| {
        let server = setup.start();
        let mut c = server.client();
        for grows_again in [false, true] {
            c.fill("k", "", 0..1000);
            let mut encodings = Vec::new();
            let found = scan(&mut c, "COUNT 100", |c, page| {
                if page == 3 {
                    delete(c, 30..1000);
                    wait_until("the hash is packed", || {
                        c.about("k", "encoding").text() == "packed"
                    });
                    if grows_again {
                        c.fill("k", "", 1000..2000);
                    }
                    encodings.push(c.about("k", "encoding").text());
                }
            });
            assert_eq!(encodings, [if grows_again { "table" } else { "packed" }]);
            assert!(found.is_superset(&names(0..30)));
        }
    });
}

#[test]
fn a_few_long_values_come_in_pages_and_none_is_missed_when_more_fields_come() {
    with_client(|c| {
        let value = "v".repeat(10_000);
        c.run_all((0..128).map(|n| format!("EBB.HSET k f{n} {value}")));
        assert_eq!(c.run("EBB.HSCAN k 0 COUNT 1").items()[1].items().len(), 2);
        let found = scan(c, "COUNT 5", |c, page| {
            if page == 10 {
                c.fill("k", "", 128..1000);
            }
        });
        assert!(found.is_superset(&names(0..128)));
    });
}

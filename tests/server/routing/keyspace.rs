//! TYPE and SCAN.

use std::collections::BTreeSet;

use super::{each_kind_of_host, native};
use crate::support::{Client, Cluster, each_host, now_ms, wait_past};

fn scan(c: &mut Client, options: &str) -> BTreeSet<String> {
    let (mut cursor, mut keys) = ("0".to_owned(), BTreeSet::new());
    loop {
        let page = c.run(format!("SCAN {cursor} {options}"));
        keys.extend(page.items()[1].texts());
        cursor = page.items()[0].text();
        if cursor == "0" {
            return keys;
        }
    }
}

fn keys(prefixes: &[&str]) -> BTreeSet<String> {
    let numbered = |&prefix| (0..100).map(move |n| format!("{prefix}{n}"));
    prefixes.iter().flat_map(numbered).collect()
}

#[test]
fn a_routed_hash_has_the_type_hash() {
    each_kind_of_host(|setup| {
        let server = setup.routing("r:*").start();
        let mut c = server.client();
        native(&mut c, "r:native", "f v");
        c.run_all([
            "HSET r:ebbs f v",
            "EBB.HSET other f v",
            "EBB.SADD r:set 1",
            "SET r:string v",
        ]);
        for (key, kind) in [
            ("r:ebbs", "hash"),
            ("r:native", "hash"),
            ("r:set", "ebbintset"),
            ("r:string", "string"),
            ("r:missing", "none"),
            ("other", "ebbhashex"),
        ] {
            c.check(format!("type {key}"), kind);
            c.check(format!("EBB.TYPE {key}"), kind);
        }
    });
}

#[test]
fn a_scan_for_hashes_finds_both_kinds_among_keys_that_expire_under_it() {
    each_kind_of_host(|setup| {
        let server = setup.routing("r:*").start();
        let mut c = server.client();
        c.run("DEBUG SET-ACTIVE-EXPIRE 0");
        for n in 0..100 {
            native(&mut c, &format!("r:n{n}"), "f v");
            let writes = [
                "HSET r:e# f v",
                "EBB.HSET e# f v",
                "HSET n# f v",
                "SET r:s# v",
            ];
            c.run_all(writes.map(|write| write.replace('#', &n.to_string())));
        }
        for (options, prefixes) in [
            ("TYPE hash", &["r:n", "r:e", "n"][..]),
            ("type HASH count 1", &["r:n", "r:e", "n"]),
            ("COUNT 100000 TYPE hash", &["r:n", "r:e", "n"]),
            ("TYPE string MATCH r:* TYPE hash", &["r:n", "r:e"]),
            ("TYPE hash TYPE string", &["r:s"]),
            ("TYPE ebbhashex", &["r:e", "e"]),
            ("MATCH TYPE COUNT 7", &[]),
        ] {
            c.run_all((0..2000).map(|n| format!("SET r:brief{n} v PX 1")));
            wait_past(now_ms() + 1);
            assert_eq!(scan(&mut c, options), keys(prefixes), "{options}");
        }
        c.refuses("SCAN x TYPE hash", "invalid cursor");
        c.refuses("SCAN 0 TYPE hash COUNT", "syntax error");
    });
}

#[test]
fn a_scan_in_a_clusters_transaction_finds_the_hashes_of_other_slots() {
    each_host(|setup| {
        let cluster = Cluster::start(&setup.routing("*"));
        let mut c = cluster.primaries[0].client();
        c.run("HSET {f}far f v");
        let replies = c.transaction(["HSET {b}near f v", "SCAN 0 COUNT 100000 TYPE hash"]);
        let found = replies.items()[1].items()[1].clone().sorted();
        assert_eq!(found.texts(), ["{b}near", "{f}far"]);
    });
}

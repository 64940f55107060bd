//! RDB, AOF, DUMP, COPY and the digest.

use super::{start_without_active_expiry, total_reclaimed, with_client};
use crate::support::{
    Client, Contents, Encoding, FAR, Host, LAST_DEADLINE, Setup, each_host, each_of, each_setup,
    now_ms, wait_past, wait_until,
};

const KEYS: [&str; 4] = ["plain", "mixed", "odd", "large"];

/// Makes hashes of every shape, and returns what they hold.
fn populate(c: &mut Client) -> [Contents; 4] {
    c.fill("plain", "", 0..5);
    c.fill("mixed", "", 0..5);
    c.fill("mixed", "EX 1000", 3..10);
    c.run(format!(
        r"EBB.HSETEX odd PXAT {LAST_DEADLINE} FIELDS 2 '' '' '\x00\xff' '\r\n'"
    ));
    c.run(format!(
        "EBB.HSET odd {} {}",
        "f".repeat(300),
        "v".repeat(200_000)
    ));
    c.fill("large", "", 0..1000);
    c.fill("large", "EX 1000", 1000..2000);
    c.run_all(
        (2000..5000).map(|n| format!("EBB.HSETEX large PXAT {} FIELDS 1 f{n} {n}", FAR - n * 7)),
    );
    read(c)
}

fn read(c: &mut Client) -> [Contents; 4] {
    KEYS.map(|key| c.contents(key))
}

fn digest_of(c: &mut Client, key: &str) -> String {
    c.run(format!("DEBUG DIGEST-VALUE {key}")).texts().remove(0)
}

#[test]
fn fields_and_deadlines_survive_a_restart_from_an_rdb() {
    each_setup(|setup| {
        let mut server = setup.start();
        let mut c = server.client();
        let (contents, digest) = (populate(&mut c), c.digest());
        c.run("SAVE");
        server.restart();

        let mut c = server.client();
        assert!(read(&mut c) == contents);
        assert_eq!(c.digest(), digest);
        assert_eq!(c.about("mixed", "encoding").text(), setup.encoding.name());
        assert_eq!(c.info("ebb").int("ebb_hashes_with_deadlines"), 3);
    });
}

#[test]
fn fields_and_deadlines_survive_a_restart_from_an_aof_however_it_was_written() {
    each_setup(|setup| {
        let mut server = setup.config("appendonly yes").start();
        let contents = populate(&mut server.client());
        server.restart_from_each_aof(|c, preamble| {
            assert!(read(c) == contents, "preamble: {preamble:?}");
        });
    });
}

#[test]
fn replaying_an_aof_keeps_a_field_whose_first_deadline_has_since_passed() {
    each_setup(|setup| {
        let mut server = setup.config("appendonly yes").start();
        server.client().transaction([
            "EBB.HSETEX k PX 5 FIELDS 3 kept v extended v counter 1",
            "EBB.HPERSIST k FIELDS 1 kept",
            "EBB.HEXPIRE k 1000 FIELDS 1 extended",
            "EBB.HINCRBY k counter 1",
        ]);
        wait_past(now_ms() + 5);
        server.restart();
        server
            .client()
            .check("EBB.HMGET k kept extended counter", "['v' 'v' nil]");
    });
}

#[test]
fn dump_and_restore_and_copy_each_make_an_equal_and_separate_hash() {
    with_client(|c| {
        for (key, contents) in KEYS.into_iter().zip(populate(c)) {
            let payload = c.run(format!("DUMP {key}"));
            c.run(
                redis::cmd("RESTORE")
                    .arg("restored")
                    .arg(0)
                    .arg(payload.bytes()),
            );
            c.run(format!("COPY {key} copied"));
            for twin in ["restored", "copied"] {
                assert!(c.contents(twin) == contents, "{key} {twin}");
                assert_eq!(digest_of(c, twin), digest_of(c, key));
                c.run_all([format!("EBB.HSET {twin} f3 changed"), format!("DEL {twin}")]);
            }
            assert!(c.contents(key) == contents, "{key}");
        }
    });
}

#[test]
fn the_digest_covers_fields_values_and_deadlines() {
    with_client(|c| {
        let mut digests = [
            "FIELDS 2 a 1 b 2".into(),
            "FIELDS 2 a 2 b 1".into(),
            "FIELDS 2 a 1 c 2".into(),
            "FIELDS 2 1 a 2 b".into(),
            "FIELDS 2 a1 '' b 2".into(),
            format!("PXAT {FAR} FIELDS 2 a 1 b 2"),
            format!("PXAT {} FIELDS 2 a 1 b 2", FAR + 1),
        ]
        .map(|arguments| {
            c.run_all(["DEL k", &format!("EBB.HSETEX k {arguments}")]);
            digest_of(c, "k")
        });
        digests.sort();
        assert!(digests.is_sorted_by(|a, b| a < b), "{digests:?}");
    });
}

#[test]
fn the_digest_ignores_the_encoding_and_the_order_of_writes() {
    each_host(|setup| {
        let server = setup.start();
        let mut c = server.client();
        let write =
            |key, n: i64| format!("EBB.HSETEX {key} PXAT {} FIELDS 1 f{n} v{n}", FAR + n % 3);
        c.run_all((0..20).map(|n| write("packed", n)));
        c.run("CONFIG SET ebb.packed-max-fields 0");
        c.run_all((0..20).rev().map(|n| write("table", n)));
        for key in ["packed", "table"] {
            assert_eq!(c.about(key, "encoding").text(), key);
        }
        assert_eq!(digest_of(&mut c, "packed"), digest_of(&mut c, "table"));
    });
}

#[test]
fn an_rdb_from_the_oldest_host_loads_on_each_and_what_lapsed_meanwhile_is_reclaimed_unread() {
    // A later Redis that stands in for 7.0 writes files that only Redis can read.
    let is_portable = !Host::Redis70.has_field_expiry();
    let hosts = Host::chosen()
        .into_iter()
        .filter(|&host| is_portable || host != Host::Valkey9);
    let cases = hosts.flat_map(|host| [(host, Encoding::Packed), (host, Encoding::Table)]);
    each_of(cases, |(host, encoding)| {
        let mut server = start_without_active_expiry(Setup::new(Host::Redis70));
        let mut c = server.client();
        let contents = populate(&mut c);
        c.fill("large", "PX 20", 5000..6000);
        c.fill("doomed", "PX 20", 0..10);
        c.run("SAVE");
        server.stop();
        wait_past(now_ms() + 20);

        server.reconfigure(Setup::new(host).encoding(encoding));
        server.restart();
        let mut c = server.client();
        wait_until("what lapsed is reclaimed", || {
            total_reclaimed(&mut c) == 1010
        });
        c.check("DBSIZE", KEYS.len());
        assert!(read(&mut c) == contents);
    });
}

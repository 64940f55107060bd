//! EBB.CONVERT ESTIMATE and `make estimate`.

use std::fs;
use std::path::Path;
use std::process::Output;

use fastrand::Rng;

use super::{before_import, numbers};
use crate::packaging::make;
use crate::support::{
    Client, FAR, Host, Reply, Setup, each_host, each_of, project_dir, prose, record, wait_until,
};

/// The host keeps a client for a module's calls from the first one on.
const ONE_CLIENT: i64 = 32 << 10;

/// Each kind of native encoding, with some hundreds of kilobytes to save.
fn shapes(host: Host) -> Vec<(&'static str, Vec<String>)> {
    let mut rng = Rng::with_seed(3);
    let mut keys = |count: usize, command: &str, items, item: &dyn Fn(u64) -> String| {
        let (least, most) = items;
        let key = |n| {
            let items: String = (0..rng.usize(least..=most))
                .map(|_| item(rng.u64(..)))
                .collect();
            format!("{command} key:{n}{items}")
        };
        Vec::from_iter((0..count).map(key))
    };
    let uuid = |n: u64| format!(" {:08x}-0000-4000-8000-{:012x}", n >> 32, n >> 16);
    let mut shapes = vec![
        (
            "records",
            Vec::from_iter((0..4000).map(|n| record(0, n).replace("EBB.", ""))),
        ),
        (
            "short fields",
            keys(4000, "HSET", (5, 30), &|n| {
                format!(" attribute_{} {}", n % 50, n >> 50)
            }),
        ),
        (
            "long values",
            keys(3000, "HSET", (3, 9), &|n| {
                format!(
                    " {} {}",
                    n >> 60,
                    prose(1, n as usize, 70 + n as usize % 99)
                )
            }),
        ),
        (
            "counts",
            keys(20, "HSET", (600, 3000), &|n| {
                format!(" {} {}", n >> 34, n % 100)
            }),
        ),
        ("few uuids", keys(5000, "SADD", (1, 10), &uuid)),
        (
            "many words",
            keys(60, "SADD", (129, 1000), &|n| format!(" w{}", n >> 30)),
        ),
        (
            "ids",
            keys(10, "SADD", (600, 5000), &|n| format!(" {}", n >> 40)),
        ),
    ];
    if host.has_field_expiry() {
        let date = |n: i64| format!("HPEXPIREAT key:{n} {} FIELDS 1 code", FAR + n * 997);
        let hash =
            |n| format!("HSET key:{n} code {n} failed_logins 0 last_seen_at {FAR} presence away");
        shapes.push((
            "deadlines",
            (0..8000).flat_map(|n| [hash(n), date(n)]).collect(),
        ));
    }
    shapes
}

/// Once what was unlinked is freed, and without what is learnt.
fn memory(c: &mut Client) -> i64 {
    wait_until("all is freed", || {
        c.info("memory").int("lazyfree_pending_objects") == 0
    });
    c.used_memory() - c.learnt()[2]
}

fn saving(status: &Reply) -> i64 {
    status.get("bytes-before").int() - status.get("bytes-after").int()
}

#[track_caller]
fn check_estimate(setup: &Setup, shape: &str, commands: &[String]) {
    let setup = before_import(setup.clone(), "*").config("latency-tracking no");
    let server = setup
        .config("slowlog-log-slower-than -1")
        .config("activerehashing no")
        .start();
    let mut c = server.client();
    server.client().run_all(commands);
    let (digest, changes) = (
        c.digest(),
        c.info("persistence").int("rdb_changes_since_last_save"),
    );
    let start = memory(&mut c);
    let estimate = c.job("ESTIMATE");
    assert_eq!(
        (c.digest(), c.learnt(), c.counted()),
        (digest, [0; 3], [0; 2])
    );
    assert_eq!(
        c.info("persistence").int("rdb_changes_since_last_save"),
        changes
    );
    // To ask for a field's deadline can end the rehashing of its table.
    let (before, import) = (memory(&mut c), c.job("IMPORT"));
    let (after, export) = (memory(&mut c), c.job("EXPORT"));
    // libc's allocator hands out a free block whole if little would be left of it.
    let is_libc = c.info("memory").text("mem_allocator") == "libc";
    let slack = i64::from(is_libc) * 8 * import.get("converted").int();
    for (status, real, parts) in [
        (estimate, start - after, 10),
        (import, before - after, 10),
        (export, after - memory(&mut c), 5),
    ] {
        let (job, told) = (status.get("job"), saving(&status));
        assert!(
            (told - real).abs() <= (real.abs() / parts).max(slack).max(ONE_CLIENT),
            "{shape}, {job}: {told} for {real}"
        );
    }
}

#[test]
fn an_estimate_changes_nothing_and_is_within_a_tenth_of_the_real_saving() {
    let hosts = [
        Host::chosen(),
        vec![Host::Redis74],
        Host::also(Host::OPTIONAL),
    ];
    each_of(hosts.concat(), |host| {
        for (shape, commands) in shapes(host) {
            check_estimate(&Setup::new(host), shape, &commands);
        }
    });
}

#[test]
fn an_estimate_goes_by_the_settings_in_force() {
    let shapes = shapes(Host::ORACLE);
    for (setting, at) in [
        ("ebb.compress-values yes", 0),
        ("ebb.share-names no", 3),
        ("hash-max-listpack-entries 4", 1),
        ("hash-min-template-entries 1", 0),
    ] {
        check_estimate(
            &Setup::new(Host::ORACLE).config(setting),
            setting,
            &shapes[at].1,
        );
    }
}

fn store_families(c: &mut Client) {
    for n in 0..300 {
        c.run_all([
            record(0, n).replace("EBB.HSET record:0", "HSET user"),
            format!("HSET user:{n}:cart f{n} {n}"),
            format!("SET page:{n} v"),
        ]);
    }
    c.run(
        redis::cmd("SADD")
            .arg("ids")
            .arg(Vec::from_iter(0..100_001)),
    );
}

#[test]
fn the_status_lists_the_twenty_largest_families_on_a_replica_too() {
    each_host(|setup| {
        let server = setup.start();
        store_families(&mut server.client());
        let small =
            ('a'..='z').flat_map(|app| (0..10).map(move |n| format!("SADD app{app}:{n} 1")));
        server.client().run_all(small);
        let replica = server.replica();
        for mut c in [server.client(), replica.client3()] {
            let status = c.job("ESTIMATE MAXITEMS 200000");
            let families = status.get("families");
            let name = |it: &Reply| {
                format!(
                    "{} {} {}",
                    it.get("pattern"),
                    it.get("type"),
                    it.get("keys")
                )
            };
            assert_eq!(
                Vec::from_iter(families.items()[..3].iter().map(name)),
                [
                    "'ids' 'set' 1",
                    "'user:*' 'hash' 300",
                    "'user:*:cart' 'hash' 300"
                ]
            );
            assert_eq!(families.items().len(), 20);
            let info = c.info("ebb");
            let names = [
                "scanned",
                "converted",
                "failed",
                "bytes-before",
                "bytes-after",
            ];
            let fields =
                names.map(|name| info.int(&format!("ebb_convert_{}", name.replace('-', "_"))));
            assert_eq!(fields, numbers(&status, names));
            assert_eq!(fields[..3], [1161, 861, 0]);
        }
    });
}

fn make_estimate(host: Host, rdb: &Path, config: &Path) -> (bool, String) {
    let variables = [
        ("RDB", rdb),
        ("REDIS_SERVER", &host.binary()),
        ("CONFIG", config),
    ];
    let Output {
        status,
        stdout,
        stderr,
    } = make("estimate", &variables).output().unwrap();
    (
        status.success(),
        String::from_utf8([stdout, stderr].concat()).unwrap(),
    )
}

#[test]
fn make_estimate_recommends_the_config_that_routes_what_gains() {
    each_host(|setup| {
        let server = setup.clone().without_module().start();
        store_families(&mut server.client());
        server.client().run("SAVE");
        let (rdb, config) = (
            server.dir().join("dump.rdb"),
            server.dir().join("my own.conf"),
        );
        let saved = fs::read(&rdb).unwrap();
        fs::write(
            &config,
            "\u{feff}HASH-MAX-LISTPACK-VALUE 64\r\ndir /missing\r\nrequirepass x\r\n",
        )
        .unwrap();
        let (is_ok, printed) = make_estimate(setup.host, &rdb, &config);
        assert!(
            is_ok && printed.contains("Estimating: 100%") && printed.contains("MAXITEMS 100001"),
            "{printed}"
        );
        assert!(
            printed
                .lines()
                .any(|line| line.starts_with("user:*:cart") && line.contains(" 300 "))
        );
        let lines = Vec::from_iter(printed.lines().filter_map(|line| line.strip_prefix("    ")));
        let expected = [
            r#"ebb.route-hashes "user:*""#,
            r#"ebb.route-sets "ids""#,
            r#"ebb.route-except "user:*:cart""#,
        ];
        assert_eq!(lines, expected);
        assert!(fs::read(&rdb).unwrap() == saved);

        let adopted = lines
            .into_iter()
            .fold(setup, Setup::config)
            .with_file(rdb)
            .start();
        assert_eq!(
            adopted
                .client()
                .job("IMPORT MAXITEMS 100001")
                .get("converted")
                .int(),
            301
        );
    });
}

#[test]
fn make_estimate_names_the_cause_when_a_file_does_not_load() {
    each_host(|setup| {
        let server = setup.clone().config("databases 300").start();
        let (mut c, path) = (server.client(), server.dir().join("other.rdb"));
        let mut save = |commands: &[&str]| {
            c.run_all(commands.iter().chain(&["SAVE"]));
            fs::read(server.dir().join("dump.rdb")).unwrap()
        };
        let whole = save(&["SET key some-value"]);
        let replace = |bytes: &[u8], old: &[u8], new: &[u8]| {
            let at = bytes.windows(old.len()).position(|it| it == old).unwrap();
            [&bytes[..at], new, &bytes[at + old.len()..]].concat()
        };
        let ours = fs::read(project_dir().join("tests/fixtures/format-2/dump.rdb")).unwrap();
        for (bytes, cause) in [
            (Vec::new(), "is empty"),
            (b"*2\r\n$6\r\nSELECT".to_vec(), "not an RDB file"),
            (b"\x1f\x8b\x08".to_vec(), "gzip"),
            ([b"REDIS0099", &whole[9..]].concat(), "format is newer"),
            (whole[..whole.len() - 12].to_vec(), "cut short"),
            (ours[..3000].to_vec(), "cut short"),
            (replace(&whole, b"some-value", b"same-value"), "checksum"),
            // The id of a type begins with its name, in six bits a letter.
            (
                replace(&ours, b"\x81\x79\xb6", b"\x81\x79\xb7"),
                "another module",
            ),
            (save(&["SELECT 299", "SET k v"]), "more databases"),
        ] {
            fs::write(&path, bytes).unwrap();
            let (is_ok, printed) = make_estimate(setup.host, &path, Path::new(""));
            assert!(!is_ok && printed.contains(cause), "{cause}: {printed}");
        }
        let (is_ok, printed) = make_estimate(setup.host, &path, &server.dir().join("redis.conf"));
        assert!(
            is_ok && printed.contains("nothing for ebb to save"),
            "{printed}"
        );
    });
}

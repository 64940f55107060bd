//! Loading the module, and its settings.

use std::fs;

use crate::support::{Client, Host, Setup, each_host, each_of, library, project_dir};

/// The name of each setting, its default, another good value, and bad values.
const SETTINGS: [(&str, &str, &str, &[&str]); 16] = [
    ("ebb.route-hashes", "", "session:* limit:*", &[]),
    ("ebb.route-sets", "", "tag:* online", &[]),
    ("ebb.route-except", "", "doc:*", &[]),
    ("ebb.route-new-keys", "yes", "no", &["maybe"]),
    ("ebb.active-expire", "yes", "no", &["maybe", "1"]),
    (
        "ebb.active-expire-slice-us",
        "750",
        "100000",
        &["49", "100001", "1ms"],
    ),
    (
        "ebb.active-expire-cpu-percent",
        "100",
        "50",
        &["0", "101", "0.5"],
    ),
    (
        "ebb.active-expire-busy-cpu-percent",
        "40",
        "100",
        &["0", "101"],
    ),
    ("ebb.packed-max-fields", "512", "128", &["-1", "513"]),
    ("ebb.packed-max-bytes", "32768", "8192", &["-1", "32769"]),
    ("ebb.share-names", "yes", "no", &["maybe"]),
    ("ebb.compress-values", "no", "yes", &["fsst"]),
    ("ebb.expired-stream", "", "expired fields", &[]),
    ("ebb.expired-stream-prefix", "", "job:", &[]),
    ("ebb.expired-stream-maxlen", "1000000", "0", &["-1", "many"]),
    ("ebb.notify-subkeys", "", "ST", &["K", "Sx", "s"]),
];

fn setting(c: &mut Client, name: &str) -> String {
    c.run(format!("CONFIG GET {name}")).get(name).text()
}

#[test]
fn the_module_loads_into_a_running_server_and_then_cannot_be_unloaded() {
    each_host(|setup| {
        let server = setup.without_module().start();
        let mut c = server.client();
        c.check(
            format!(
                "MODULE LOADEX {:?} CONFIG ebb.packed-max-fields 7",
                library()
            ),
            "OK",
        );
        assert_eq!(setting(&mut c, "ebb.packed-max-fields"), "7");
        c.refuses(format!("MODULE LOAD {:?}", library()), "ERR");
        c.refuses("MODULE UNLOAD ebb", "ERR");
        c.fill("k", "PX 1", 0..1);
        c.wait_for("DBSIZE", 0);
    });
}

#[test]
fn redis_6_is_told_that_ebb_needs_7() {
    let says_why = |log: &str| {
        log.lines()
            .any(|line| line.contains("<ebb>") && line.contains("7.0"))
    };
    let log = Setup::new(Host::Redis62)
        .try_start()
        .err()
        .expect("it does not start");
    assert!(says_why(&log), "{log}");

    let server = Setup::new(Host::Redis62).without_module().start();
    let mut c = server.client();
    c.refuses(format!("MODULE LOAD {:?}", library()), "ERR");
    c.check("MODULE LIST", "[]");
    assert!(says_why(&server.log()));
}

#[test]
fn the_example_config_shows_every_setting_at_its_default() {
    let example = fs::read_to_string(project_dir().join("redis.conf.example")).unwrap();
    each_host(|setup| {
        let server = setup.start();
        let mut c = server.client();
        assert_eq!(c.run("CONFIG GET ebb.*").pairs().len(), SETTINGS.len());
        for (name, default, ..) in SETTINGS {
            assert_eq!(setting(&mut c, name), default);
            let line = format!("{name} {default}");
            assert!(
                example.lines().any(|shown| shown.replace('"', "") == line),
                "{line}"
            );
        }
    });
}

#[test]
fn settings_are_read_from_the_config_file() {
    each_host(|setup| {
        let configure =
            |setup: Setup, (name, _, other, _)| setup.config(format!("{name} '{other}'"));
        let server = SETTINGS.into_iter().fold(setup, configure).start();
        for (name, _, other, _) in SETTINGS {
            assert_eq!(setting(&mut server.client(), name), other);
        }
    });
}

#[test]
fn settings_that_are_set_and_rewritten_survive_a_restart() {
    each_host(|setup| {
        let mut server = setup.start();
        let mut c = server.client();
        c.run_all(SETTINGS.map(|(name, _, other, _)| format!("CONFIG SET {name} '{other}'")));
        c.run("CONFIG REWRITE");
        server.restart();
        for (name, _, other, _) in SETTINGS {
            assert_eq!(setting(&mut server.client(), name), other);
        }
    });
}

#[test]
fn a_bad_value_is_refused_and_takes_the_rest_of_its_command_along() {
    each_host(|setup| {
        let server = setup.start();
        let mut c = server.client();
        for (name, default, _, bad_values) in SETTINGS {
            for bad in bad_values {
                c.refuses(
                    format!("CONFIG SET ebb.expired-stream s {name} {bad}"),
                    name,
                );
                assert_eq!(setting(&mut c, name), default);
                assert_eq!(setting(&mut c, "ebb.expired-stream"), "");
            }
        }
    });
}

#[test]
fn a_bad_value_in_the_config_file_stops_the_server_from_starting() {
    each_host(|setup| {
        for (name, .., bad_values) in SETTINGS {
            let Some(bad) = bad_values.first() else {
                continue;
            };
            let log = setup
                .clone()
                .config(format!("{name} {bad}"))
                .try_start()
                .err();
            assert!(
                log.as_ref().is_some_and(|log| log.contains(name)),
                "{name}: {log:?}"
            );
        }
    });
}

/// Valkey crashes by itself.
#[test]
fn a_load_that_is_refused_for_a_misspelt_setting_changes_nothing() {
    let hosts = [
        Host::Redis700,
        Host::Redis70,
        Host::Redis74,
        Host::Redis82,
        Host::Redis810,
    ];
    each_of(hosts, |host| {
        let server = Setup::new(host).without_module().start();
        let mut c = server.client();
        let state = |c: &mut Client| {
            let descriptors = fs::read_dir(format!("/proc/{}/fd", server.pid())).unwrap();
            let asked = ["MODULE LIST", "COMMAND COUNT", "CONFIG GET ebb.*"];
            (descriptors.count(), c.pipeline(asked))
        };
        let load = format!("MODULE LOADEX {:?} CONFIG ebb.route-hashes *", library());
        c.run("PING");
        let before = state(&mut c);
        c.refuses(format!("{load} CONFIG ebb.active-expiry no"), "ERR");
        assert_eq!(state(&mut c), before);
        c.run("HSET native f v");

        // The first that the module sees of the server is then a keyspace event.
        let replies = c.transaction([load.as_str(), "RENAME native renamed"]);
        assert_eq!(replies.to_string(), "[OK OK]");
        c.run("HSETEX k PX 1 FIELDS 1 f v");
        c.wait_for("DBSIZE", 1);
        assert_eq!(c.kind("renamed"), "hash");
    });
}

//! The counters of INFO, the warnings of the log, and `ebb.route-except`.

use std::fs;

use crate::replication::let_cron_run;
use crate::sessions::blocks;
use crate::support::{Client, Reply, each_host, project_dir, wait_until};

fn commands(c: &mut Client) -> [i64; 2] {
    let info = c.info("ebb");
    ["ebb_routed_commands", "ebb_passed_commands"].map(|name| info.int(name))
}

#[test]
fn keys_are_counted_however_they_come_and_go() {
    each_host(|setup| {
        let mut server = setup.start();
        let mut c = server.client();
        for (command, counts) in [
            ("EBB.HSET h f v", [1, 0]),
            ("EBB.SADD s 1", [1, 1]),
            ("COPY h h DB 1", [2, 1]),
            ("RENAME s t", [2, 1]),
            ("EBB.SUNIONSTORE h t", [1, 2]),
            ("EBB.EXPORT t", [1, 1]),
            ("SAVE", [1, 1]),
            ("EBB.SREM h 1", [1, 0]),
            ("FLUSHALL SYNC", [0, 0]),
        ] {
            c.run(command);
            assert_eq!(c.counted(), counts, "{command}");
        }
        server.restart();
        assert_eq!(server.client().counted(), [1, 1]);
    });
}

#[test]
fn routed_commands_are_counted_and_those_that_meet_native_keys_twice() {
    each_host(|setup| {
        let server = setup.routing("k:*").routing_sets("k:*").start();
        let mut c = server.client();
        c.run_all([
            "HSET n f v",
            "SADD m 1",
            "RENAME n k:native",
            "RENAME m k:set",
        ]);
        c.run_all(["EBB.HSET k:ours f v", "HGET other f", "GET k:none"]);
        assert_eq!(commands(&mut c), [0, 0]);
        c.run_all(["HGET k:ours f", "SADD k:s 1", "SUNION k:s k:set"]);
        assert_eq!(commands(&mut c), [3, 0]);
        c.run_all([
            "HGET k:native f",
            "HTTL k:native FIELDS 1 f",
            "SUNION k:set",
        ]);
        assert_eq!(commands(&mut c), [6, 3]);
    });
}

#[test]
fn an_exception_holds_for_both_types_and_all_that_routing_does() {
    each_host(|setup| {
        let setup = setup.routing("*").routing_sets("*");
        let server = setup.config("ebb.route-except 'doc:* ~*:raw'").start();
        let mut c = server.client();
        c.run_all([
            "HSET doc:1 f v",
            "SADD ids:raw 1",
            "HSET user f v",
            "SADD ids 2",
        ]);
        c.check("SUNIONSTORE doc:all ids ids:raw", 2);
        let kinds = ["doc:1", "ids:raw", "doc:all", "user", "ids"].map(|key| c.kind(key));
        assert_eq!(kinds, ["hash", "set", "set", "ebbhashex", "ebbintset"]);
        c.refuses("EBB.SADD doc:words text", "ebb.route-sets");
        server.user("~* +hget").check("HGET doc:1 f", "'v'");
        c.run_all(["CONFIG SET ebb.route-except ''", "HSET doc:2 f v"]);
        assert_eq!(c.kind("doc:2"), "ebbhashex");
    });
}

#[test]
fn taking_a_pattern_from_ebbs_keys_logs_a_warning_and_no_other_change_does() {
    each_host(|setup| {
        let server = setup.routing("a:* b:* c:*").routing_sets("s:*").start();
        let mut c = server.client();
        c.run_all((0..5000).map(|n| format!("SET filler:{n} v")));
        c.run_all([
            "SELECT 4",
            r"HSET 'a:\n' f v",
            "HSET c:1 f v",
            "SADD s:1 1",
            "EBB.HSET prefixed f v",
        ]);
        for harmless in ["hashes 'a:* c:*'", "hashes 'a* c:* d'", "except b:*"] {
            c.run(format!("CONFIG SET ebb.route-{harmless}"));
            let_cron_run(&mut c);
        }
        c.refuses(
            "CONFIG SET ebb.route-hashes '' ebb.notify-subkeys x",
            "letters",
        );
        let_cron_run(&mut c);
        assert!(!server.log().contains("are not routed"));
        for (change, key) in [
            ("hashes c:*", r"a:\n"),
            ("except c:*", "c:1"),
            ("sets ''", "s:1"),
        ] {
            c.run(format!("CONFIG SET ebb.route-{change}"));
            let warning = format!("are not routed, such as \"{key}\" in database 4");
            wait_until("the warning is logged", || server.log().contains(&warning));
        }
    });
}

#[test]
fn a_start_without_a_pattern_that_keys_had_logs_a_warning() {
    each_host(|setup| {
        let mut server = setup.clone().routing("a:* b:*").start();
        server
            .client()
            .run_all(["HSET a:1 f v", "HSET b:1 f v", "SAVE"]);
        server.restart();
        assert!(!server.log().contains("are not routed"));
        server.reconfigure(setup.routing("a:*"));
        server.restart();
        assert!(server.log().contains(r#"are not routed, such as "b:1""#));
    });
}

#[test]
fn the_manual_lists_each_field_and_its_script_exports_those_that_its_alerts_read() {
    let page = project_dir().join("docs/monitoring.md");
    let (manual, script) = (fs::read_to_string(&page).unwrap(), &blocks(&page, "lua")[0]);
    each_host(|setup| {
        let server = setup.start();
        let mut c = server.client();
        c.run("EBB.HSET k f v");
        let exported = c.run(redis::cmd("EVAL").arg(script).arg(0));
        assert_eq!(exported.get("ebb_hashes"), Reply::Bulk("1".into()));
        for name in c.info("ebb").0.keys() {
            assert!(manual.contains(&format!("`{name}`")), "{name}");
        }
        for series in manual.split("{key=\"").skip(1) {
            assert!(exported.get(series.split('"').next().unwrap()).int() >= 0);
        }
    });
}

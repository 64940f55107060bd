//! Valkey's `import-mode`, in which a sync tool alone decides what has expired.

use super::total_reclaimed;
use crate::replication::copies::check_replicas;
use crate::replication::let_cron_run;
use crate::support::{Client, FAR, Host, Reply, Server, Setup, each_of, now_ms, wait_past};

fn each_valkey(test: impl Fn(Setup) + Sync) {
    each_of([Host::Valkey9, Host::Valkey910], |host| {
        test(Setup::new(host))
    });
}

fn sync_tool(server: &Server) -> Client {
    let mut c = server.client();
    c.run("CLIENT IMPORT-SOURCE ON");
    c
}

#[test]
fn each_command_treats_a_lapsed_field_as_the_hosts_own_does() {
    let late = format!("HPEXPIREAT k {FAR} FIELDS 1 f");
    let commands = [
        &late,
        "HGET k f",
        "HPTTL k FIELDS 1 f",
        "HPERSIST k FIELDS 1 f",
        "HGETEX k PERSIST FIELDS 1 f",
        "HDEL k f",
        "HGETDEL k FIELDS 1 f",
        "HSET k f new",
        "HSETNX k f new",
        "HSETEX k FXX KEEPTTL FIELDS 1 f new",
        "HINCRBY k f 1",
        "HPEXPIREAT k 5 FIELDS 1 stays",
        "HSETEX k PXAT 5 FIELDS 1 new v",
    ];
    each_valkey(|setup| {
        let server = setup.config("import-mode yes").start();
        let replica = server.replica();
        let (mut tool, mut other) = (sync_tool(&server), server.client());
        for (by_tool, command) in commands
            .iter()
            .flat_map(|command| [(true, command), (false, command)])
        {
            let [ours, theirs] = ["EBB.", ""].map(|prefix| {
                let key = format!(" {prefix}{}:{by_tool} ", command.replace(' ', "-"));
                let with_key =
                    |command: &str| format!("{prefix}{}", command.replacen(" k ", &key, 1));
                tool.run(with_key("HSET k f 7 stays 8"));
                tool.check(with_key("HPEXPIREAT k 1000 FIELDS 1 f"), "[1]");
                let reply = if by_tool { &mut tool } else { &mut other }.run(with_key(command));
                // Valkey's own HSET counts a field that it hides from the caller as one that exists.
                let reply = (by_tool || !command.starts_with("HSET ")).then_some(reply);
                let after = ["HMGET k f stays new", "HPEXPIRETIME k FIELDS 3 f stays new"];
                (reply, tool.pipeline(after.map(with_key)))
            });
            assert_eq!(ours, theirs, "{command}, by the tool: {by_tool}");
        }
        assert_eq!(total_reclaimed(&mut other), 0);
        check_replicas(&server, &[&replica]);
    });
}

#[test]
fn nothing_is_reclaimed_until_the_mode_ends_even_where_config_is_renamed() {
    each_valkey(|setup| {
        let renamed = setup.clone().config("rename-command CONFIG SETTINGS");
        for (setup, config) in [(setup, "CONFIG"), (renamed, "SETTINGS")] {
            let server = setup.start();
            let mut c = server.client();
            c.run(format!("{config} SET import-mode yes"));
            c.fill("k", "PX 1", 0..100);
            c.fill("expired", "PX 1", 0..1);
            c.run("PEXPIRE expired 1");
            wait_past(now_ms() + 1);
            let_cron_run(&mut c);
            assert_eq!(c.run("EBB.HGET k f0"), Reply::Nil);
            c.check("EBB.HSET k f1 new", 1);
            let mut tool = sync_tool(&server);
            tool.check(format!("EBB.HPEXPIREAT k {FAR} FIELDS 1 f0"), "[1]");
            tool.check("PERSIST expired", 1);
            assert_eq!(total_reclaimed(&mut c), 0);

            c.run(format!("{config} SET import-mode no"));
            c.wait_for("EXISTS expired", 0);
            assert_eq!(tool.run("EBB.HKEYS k").sorted().texts(), ["f0", "f1"]);
        }
    });
}

#[test]
fn a_script_sees_what_its_client_sees() {
    each_valkey(|setup| {
        let server = setup.config("import-mode yes").start();
        let (mut tool, mut other) = (sync_tool(&server), server.client());
        tool.run("EBB.HSETEX k PXAT 1000 FIELDS 1 f v");
        let script = "EVAL \"return redis.call('EBB.HEXISTS', 'k', 'f')\" 1 k";
        tool.check(script, 1);
        other.check(script, 0);
        assert_eq!(tool.transaction([script]).ints(), [1]);
        assert_eq!(other.transaction([script]).ints(), [0]);
        let late = format!("return redis.call('EBB.HPEXPIREAT', 'k', '{FAR}', 'FIELDS', 1, 'f')");
        tool.check(redis::cmd("EVAL").arg(late).arg(1).arg("k"), "[1]");
    });
}

#[test]
fn an_export_that_would_drop_lapsed_fields_must_wait() {
    each_valkey(|setup| {
        let server = setup.config("import-mode yes").start();
        let mut c = server.client();
        c.fill("k", "EX 9000", 0..1);
        c.fill_lapsed("k", 1..5);
        c.refuses_whole("EBB.EXPORT k", "TRYAGAIN");
        c.run("CONFIG SET import-mode no");
        c.check("EBB.EXPORT k", 1);
        c.check("HKEYS k", "['f0']");
    });
}

//! The AOF replays whole under a default user who may do little, and who gains nothing by that.

use std::collections::BTreeSet;
use std::{fs, thread};

use super::with_aof;
use crate::support::{Client, Host, Reply, Server, Setup, each_of, wait_until};

const HOSTS: [Host; 7] = [
    Host::Redis700,
    Host::Redis70,
    Host::Redis74,
    Host::Redis82,
    Host::Redis810,
    Host::Valkey910,
    Host::Valkey9,
];

/// Single commands, of which the host or ebb logs each as a transaction.
fn write(c: &mut Client) {
    c.run_all([
        "HSET k keep 1 short 1",
        "HPEXPIRE k 5 FIELDS 1 short",
        "HSET gone old 1",
        "PEXPIRE gone 5",
        "DEBUG SLEEP 0.02",
        "HSET k new 2",
        "HSET gone new 2",
        "HSETEX capped EX 1000 MAXLEN 1 FIELDS 2 a 1 b 2",
        "EBB.SADD ids 1 2",
        "EBB.EXPORT ids",
        "SORT ids BY k*->keep STORE sorted",
        "SORT ids BY k*->keep STORE sorted",
        "SELECT 3",
        "SADD ids 1 2",
        "EXPIRE ids 1000",
        "EBB.IMPORT ids",
        "HSETEX timed PX 5 FIELDS 1 f v",
        "EBB.SADDEX online PX 5 MEMBERS 1 1",
    ]);
    c.wait_for("EXISTS timed online", 0);
    c.check("XLEN expired", 2);
}

#[test]
fn nothing_is_lost_or_logged_and_the_default_user_stays_as_it_was() {
    let users = [
        "off",
        "on nopass ~* +@all -@write",
        "on nopass ~* +@all -hset -ebb.hdel",
        "on nopass ~other +ping (~k* +ebb.hset +ebb.hdel) (%R~a &news +get)",
    ];
    let optional = Host::also([Host::Redis72, Host::Valkey90]);
    each_of(HOSTS.into_iter().chain(optional), |host| {
        for rules in users {
            let setup = with_aof(Setup::new(host))
                .routing("*")
                .config("ebb.expired-stream expired");
            let mut server = setup.with_default_user(rules).start();
            let state = |server: &Server| {
                let mut c = server.client();
                // Redis 7.0 lists the commands of a selector in any order.
                let user = c.run("ACL GETUSER default").to_string();
                let parts = user
                    .split('\'')
                    .map(|part| BTreeSet::from_iter(part.split(' ').map(String::from)));
                (c.digest(), Vec::from_iter(parts), c.run("ACL LOG"))
            };
            write(&mut server.client());
            let before = state(&server);
            server.restart();
            assert_eq!(state(&server), before, "{rules}");

            // Patterns that the host shows otherwise than it reads them.
            let mut c = server.client();
            c.run(r#"ACL SETUSER default '(~a) "~\\"*\\"" +get)'"#);
            let before = state(&server);
            c.run("DEBUG LOADAOF");
            assert_eq!(state(&server), before, "{rules}");
        }
    });
}

#[test]
fn no_client_can_use_or_see_what_a_replay_needs() {
    let hosts = [Host::Redis700, Host::Redis70, Host::Redis82].into_iter();
    each_of(hosts.chain(Host::also([Host::Redis72])), |host| {
        let setup = with_aof(Setup::new(host)).with_default_user("on nopass +ping +client");
        let server = setup.start();
        let (mut admin, mut loader) = (server.client(), server.client());
        let (mut guest, mut trespasser) = (server.anonymous(), server.anonymous());
        let commands = admin.run("COMMAND");
        admin.run_all((0..20_000).map(|n| format!("EBB.HSET k {n} v")));
        // Clients are served once in 1024 commands, until this is lifted.
        admin.run("CONFIG SET key-load-delay 200");
        thread::scope(|scope| {
            scope.spawn(|| loader.run("DEBUG LOADAOF"));
            wait_until("it loads", || admin.info("persistence").int("loading") == 1);
            let asked = [
                "ACL LIST",
                "ACL GETUSER default",
                "ACL SAVE",
                "acl setuser default +get",
                "CONFIG REWRITE",
                "WATCH k",
            ];
            trespasser.send("SELECT 1");
            guest.send("EBB.HSET k f v");
            let mut replies = admin.pipeline(asked);
            replies.push(guest.receive());
            assert_eq!(trespasser.receive().to_string(), "OK");
            for reply in replies {
                assert!(reply.to_string().starts_with("-LOADING"), "{reply}");
            }
            admin.run_all(["SELECT 2", "CONFIG SET key-load-delay 0"]);
        });
        assert!(trespasser.try_call("PING").is_err());
        guest.refuses("SELECT 1", "NOPERM");
        guest.refuses("EBB.HSET k f v", "NOPERM");
        admin.check("DBSIZE", 0);

        let mut all = Vec::from_iter(commands.items());
        all.extend(commands.items().iter().flat_map(|it| it.items()[9].items()));
        let has = |command: &Reply, at: usize, word: &str| {
            command.items()[at].texts().contains(&word.into())
        };
        let is_open =
            |it: &&Reply| has(it, 2, "loading") && (has(it, 6, "@write") || has(it, 2, "write"));
        assert_eq!(all.into_iter().find(is_open), None);
    });
}

#[test]
fn a_replayed_script_is_not_taken_for_a_renamed_command() {
    let setup = with_aof(Setup::new(Host::Redis70)).with_default_user("on nopass ~* +@all -keys");
    let mut server = setup.config("rename-command CONFIG ''").start();
    server.stop();
    let mut script = redis::cmd("EVAL");
    script
        .arg("redis.call('RPUSH', KEYS[1], 'x')")
        .arg(1)
        .arg("rewrite");
    let file = server.dir().join("appendonlydir/appendonly.aof.1.incr.aof");
    fs::write(file, script.get_packed_command()).unwrap();
    server.restart();
    server.client().check("LLEN rewrite", 1);
}

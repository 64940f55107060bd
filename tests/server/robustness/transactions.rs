//! WATCH, client tracking, scripts and functions.

use std::collections::BTreeSet;

use redis::Cmd;

use super::samples::{self, IDLE_WRITES, READS, keys_of, reset};
use crate::support::{Client, FAR, Reply, Server, each_host, each_setup, wait_until};

/// Two clients with an interest in a key: one watches it, and one has it cached.
struct Observers {
    watcher: Client,
    cache: Client,
}

impl Observers {
    fn new(server: &Server) -> Self {
        let (watcher, mut cache) = (server.client(), server.client3());
        cache.run("CLIENT TRACKING ON");
        Self { watcher, cache }
    }

    /// The keys invalidated since the last call.
    fn invalidated(&mut self) -> BTreeSet<String> {
        self.cache.send("PING");
        let pushes = std::iter::from_fn(|| match self.cache.receive() {
            Reply::Push(push) => Some(push[1].texts()),
            _ => None,
        });
        pushes.flatten().collect()
    }

    /// Whether `act` breaks a WATCH of `key`, and whether it invalidates what `read` gave.
    fn notice(&mut self, key: &str, read: &str, act: impl FnOnce()) -> [bool; 2] {
        self.invalidated();
        self.cache.run(read);
        self.watcher.run(format!("WATCH {key}"));
        act();
        let is_aborted = self.watcher.transaction(["PING"]) == Reply::Nil;
        [is_aborted, self.invalidated().contains(key)]
    }
}

#[test]
fn watch_and_tracking_fire_for_exactly_the_keys_that_a_command_changes() {
    each_setup(|setup| {
        let server = setup.start();
        let (mut c, mut observers) = (server.client(), Observers::new(&server));
        for command in samples::all().chain(IDLE_WRITES.iter().copied()) {
            for key in keys_of(command) {
                reset(&mut c);
                let digest = format!("DEBUG DIGEST-VALUE {key}");
                let before = c.run(&digest);
                let noticed = observers.notice(key, &format!("TYPE {key}"), || _ = c.call(command));
                assert_eq!(noticed, [c.run(&digest) != before; 2], "{command}: {key}");
            }
        }
    });
}

#[test]
fn every_read_has_all_its_keys_tracked() {
    each_host(|setup| {
        let server = setup.start();
        let (mut c, mut observers) = (server.client(), Observers::new(&server));
        reset(&mut c);
        for read in READS {
            observers.cache.run(read);
            reset(&mut c);
            let keys = keys_of(read).map(String::from).collect();
            assert_eq!(observers.invalidated(), keys, "{read}");
        }
    });
}

#[test]
fn watch_and_tracking_fire_when_a_field_is_reclaimed() {
    each_setup(|setup| {
        let server = setup.start();
        let (mut c, mut observers) = (server.client(), Observers::new(&server));
        let (unread, by_write) = ("CONFIG SET ebb.active-expire yes", "EBB.HDEL k missing");
        // One of two fields, the last field, and a large hash that goes whole.
        for (lapsed, live) in [(1, true), (1, false), (200, false)] {
            for trigger in [unread, by_write] {
                c.run_all(["CONFIG SET ebb.active-expire no", "DEL k"]);
                if live {
                    c.run("EBB.HSET k live v");
                }
                c.fill_lapsed("k", 0..lapsed);
                let noticed = observers.notice("k", "EBB.HGET k f0", || {
                    c.run(trigger);
                    wait_until("it is reclaimed", || c.scheduled() == 0);
                });
                assert_eq!(noticed, [true; 2], "{lapsed} {live} {trigger}");
            }
        }
    });
}

const LIBRARY: &str = "#!lua name=samples
    local function call(keys, args) return redis.call(unpack(args)) end
    redis.register_function('write', call)
    redis.register_function{function_name='read', callback=call, flags={'no-writes'}}";

/// The ways to run a command from Lua: two that may write, and two that may not.
fn from_lua(command: &str) -> [[Cmd; 2]; 2] {
    let script = "return redis.call(unpack(ARGV))";
    let keys = Vec::from_iter(keys_of(command));
    let call = |(name, what)| {
        let mut call = redis::cmd(name);
        call.arg(what).arg(keys.len()).arg(&keys);
        call.arg(Vec::from_iter(command.split(' ')));
        call
    };
    [
        [("EVAL", script), ("FCALL", "write")].map(call),
        [("EVAL_RO", script), ("FCALL_RO", "read")].map(call),
    ]
}

#[test]
fn a_command_does_the_same_in_a_transaction_a_script_and_a_function_and_on_their_replica() {
    each_host(|setup| {
        let server = setup.start();
        let replica = server.replica();
        let mut c = server.client();
        c.run(redis::cmd("FUNCTION").arg("LOAD").arg(LIBRARY));
        let mut on_replica = replica.client();
        let mut outcome = |run: &dyn Fn(&mut Client) -> Reply| {
            reset(&mut c);
            let reply = run(&mut c).sorted();
            let digest = c.digest();
            on_replica.wait_for("DEBUG DIGEST", digest);
            // A deadline that counts from now differs from run to run.
            c.run(format!(
                "EBB.HPEXPIREAT k:h {} GT FIELDS 4 plain dated a b",
                FAR - 1
            ));
            c.run(format!("EBB.SPEXPIREAT k:d {} GT MEMBERS 2 1 9", FAR - 1));
            (reply, c.digest())
        };
        for command in samples::all() {
            let expected = outcome(&|c| c.run(command));
            let in_transaction = outcome(&|c| c.transaction([command]).items()[0].clone());
            assert_eq!(in_transaction, expected, "{command}");
            let [writers, _] = from_lua(command);
            for call in writers {
                assert_eq!(outcome(&|c| c.run(&call)), expected, "{command}");
            }
        }
    });
}

#[test]
fn read_only_scripts_and_functions_may_read_and_may_not_write() {
    each_host(|setup| {
        let server = setup.start();
        let mut c = server.client();
        c.run(redis::cmd("FUNCTION").arg("LOAD").arg(LIBRARY));
        reset(&mut c);
        let before = c.digest();
        for command in samples::all() {
            let [_, readers] = from_lua(command);
            for call in readers {
                if READS.contains(&command) {
                    assert_eq!(c.run(call).sorted(), c.run(command).sorted(), "{command}");
                } else {
                    c.refuses(call, "Write commands are not allowed");
                }
            }
        }
        assert_eq!(c.digest(), before);
    });
}

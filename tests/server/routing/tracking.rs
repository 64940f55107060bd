//! Clients that cache, and have asked not to hear of their own changes.

use super::{each_kind_of_host, native, native_set};
use crate::support::{Client, Reply, Server};

fn caching_client(server: &Server) -> Client {
    let mut c = server.client3();
    c.run("CLIENT TRACKING ON BCAST NOLOOP");
    c
}

/// The keys that are invalidated for a client as it sends these commands at once.
#[track_caller]
fn invalidated(c: &mut Client, commands: &[&str]) -> Vec<String> {
    let mut replies = c.pipeline(commands);
    // Invalidations follow the replies of their pass of the event loop, and so come before this one.
    c.send("PING");
    while replies.last() != Some(&Reply::Status("PONG".into())) {
        replies.push(c.receive());
    }
    assert_eq!(replies.iter().find(|reply| reply.is_error()), None);
    let pushes = replies.iter().filter(|it| matches!(it, Reply::Push(_)));
    pushes.flat_map(|push| push.items()[1].texts()).collect()
}

#[test]
fn what_a_clients_own_write_reclaims_is_invalidated_for_it() {
    each_kind_of_host(|setup| {
        let setup = setup.routing("*").config("ebb.active-expire no");
        let server = setup.start();
        let mut c = caching_client(&server);
        let hash = ["HSET k keep 1", "HSETEX k PX 1 FIELDS 1 short 1"];
        let set = ["EBB.SADD k 1", "EBB.SADDEX k PX 1 MEMBERS 1 2"];
        for (fill, writes) in [
            (hash, &["HSET k other 1"][..]),
            (hash, &["HSET k other 1", "HSET k more 1", "HSET own f v"]),
            (hash, &["HSETNX k keep 2"]),
            (hash, &["EBB.EXPORT k"]),
            (set, &["EBB.SADD k 3", "EBB.SREM k 3"]),
        ] {
            assert_eq!(invalidated(&mut c, &["DEL k", fill[0], fill[1]]), [""; 0]);
            let commands = [&["DEBUG SLEEP 0.01"], writes].concat();
            assert_eq!(invalidated(&mut c, &commands), ["k"], "{writes:?}");
        }
        assert_eq!(invalidated(&mut c, &["EBB.SADD k 4"]), [""; 0]);

        c.run("CONFIG SET ebb.expired-stream expired");
        assert_eq!(invalidated(&mut c, &["DEL k", hash[0], hash[1]]), [""; 0]);
        let keys = invalidated(&mut c, &["DEBUG SLEEP 0.01", "HDEL k keep"]);
        assert_eq!(keys, ["expired", "k"]);
    });
}

#[test]
fn a_write_that_passes_to_a_native_hash_is_invalidated_for_all_but_its_sender() {
    each_kind_of_host(|setup| {
        let server = setup.routing("*").start();
        let (mut admin, mut watcher) = (server.client(), server.client());
        for (write, changes) in [
            ("HSET k f 2", true),
            ("HMSET k f 2", true),
            ("HSETNX k g 2", true),
            ("HSETNX k f 2", false),
            ("HINCRBY k f -1", true),
            ("HINCRBYFLOAT k f 0.5", true),
            ("HDEL k f", true),
            ("HDEL k none", false),
            ("HGETDEL k FIELDS 1 f", true),
            ("HGETDEL k FIELDS 1 none", false),
            ("HSETEX k FIELDS 1 f 2", true),
            ("HSETEX k FNX FIELDS 1 f 2", false),
            ("HEXPIRE k 100 FIELDS 1 f", true),
            ("HEXPIRE k 0 FIELDS 1 f", true),
            ("HEXPIRE k 100 XX FIELDS 2 f none", false),
            ("HGETEX k EX 100 FIELDS 1 f", true),
            ("HGETEX k FIELDS 1 f", false),
            ("HGETEX k PERSIST FIELDS 1 f", false),
            ("HPERSIST k FIELDS 1 f", false),
        ] {
            native(&mut admin, "k", "f 1 other 1");
            admin.run("PING");
            let (mut sender, mut other) = (caching_client(&server), caching_client(&server));
            watcher.run("WATCH k");
            assert_eq!(invalidated(&mut sender, &[write]), [""; 0], "{write}");
            assert_eq!(
                invalidated(&mut other, &[]).len(),
                changes.into(),
                "{write}"
            );
            let is_aborted = watcher.transaction(["PING"]) == Reply::Nil;
            assert_eq!(is_aborted, changes, "{write}");
        }
    });
}

#[test]
fn a_write_to_a_native_set_or_sorted_set_is_invalidated_for_all_but_its_sender() {
    each_kind_of_host(|setup| {
        let server = setup.routing_sets("r:*").start();
        let mut admin = server.client();
        for (write, keys) in [
            ("SADD r:n b", &["r:n"][..]),
            ("SADD r:n a", &[]),
            ("SPOP r:n", &["r:n"]),
            ("SPOP r:n 1", &["r:n"]),
            ("SMOVE r:n out a", &["out", "r:n"]),
            ("SMOVE r:n r:e a", &["r:e", "r:n"]),
            ("SMOVE r:e r:n e", &["r:e", "r:n"]),
            ("SUNIONSTORE out r:n", &["out"]),
            ("SUNIONSTORE out r:e", &["out"]),
            ("ZUNIONSTORE out 1 r:n", &["out"]),
            ("ZUNIONSTORE out 1 r:e", &["out"]),
        ] {
            admin.run_all(["DEL r:e out", "SADD r:e e"]);
            native_set(&mut admin, "r:n", "a");
            admin.run("PING");
            let (mut sender, mut other) = (caching_client(&server), caching_client(&server));
            assert_eq!(invalidated(&mut sender, &[write]), [""; 0], "{write}");
            assert_eq!(invalidated(&mut other, &[]), keys, "{write}");
        }
    });
}

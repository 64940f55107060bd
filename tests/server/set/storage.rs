//! RDB, AOF, DUMP, COPY and the digest.

use super::{Model, add, add_varied, check_members, with_client};
use crate::support::{Client, each_host, wait_until};

const KEYS: [&str; 3] = ["one", "array", "tree"];

fn populate(c: &mut Client) -> [Model; 3] {
    let one = Model::from([i64::MIN]);
    let array = Model::from_iter((-200..200).map(|n| n * 1000));
    add(c, "one", one.iter().copied());
    add(c, "array", array.iter().copied());
    [one, array, add_varied(c, "tree", 1)]
}

fn check(c: &mut Client, models: &[Model; 3]) {
    for (key, model) in KEYS.iter().zip(models) {
        check_members(c, &format!("EBB.SMEMBERS {key}"), model);
    }
}

#[test]
fn sets_survive_a_restart_from_an_rdb_as_compact_as_they_were() {
    each_host(|setup| {
        let mut server = setup.start();
        let mut c = server.client();
        let (models, info) = (populate(&mut c), c.run("EBB.INFO tree"));
        c.run("SAVE");
        server.restart();
        let mut c = server.client();
        check(&mut c, &models);
        assert_eq!(c.run("EBB.INFO tree"), info);
    });
}

#[test]
fn sets_survive_a_restart_from_an_aof_however_it_was_written() {
    each_host(|setup| {
        let mut server = setup.config("appendonly yes").start();
        let models = populate(&mut server.client());
        server.restart_from_each_aof(|c, _| check(c, &models));
    });
}

#[test]
fn a_restored_or_copied_set_is_equal_and_independent() {
    with_client(|c| {
        let models = populate(c);
        for (key, model) in KEYS.iter().zip(&models) {
            let dump = c.run(format!("DUMP {key}"));
            c.run(redis::cmd("RESTORE").arg("r").arg(0).arg(dump.bytes()));
            c.run(format!("COPY {key} c"));
            for twin in ["r", "c"] {
                check_members(c, &format!("EBB.SMEMBERS {twin}"), model);
                c.check(format!("EBB.SADD {twin} 123456789"), 1);
            }
            c.run("DEL r c");
        }
        check(c, &models);
    });
}

#[test]
fn the_digest_depends_on_the_members_alone() {
    with_client(|c| {
        add(c, "rising", 0..2000);
        add(c, "falling", (0..3000).rev());
        c.run("EBB.SREMRANGE falling 2000 +inf");
        add(c, "other", 1..2001);
        let digests = c.run("DEBUG DIGEST-VALUE rising falling other").texts();
        assert_eq!(digests[0], digests[1]);
        assert_ne!(digests[0], digests[2]);
    });
}

#[test]
fn a_large_set_that_a_command_replaces_or_empties_is_freed_on_another_thread() {
    with_client(|c| {
        add(c, "large", (0..40_000).map(|n| n << 30));
        let commands = ["EBB.SREMRANGE s -inf +inf", "EBB.SUNIONSTORE s large"];
        for (freed, command) in (1..).zip(commands) {
            c.run_all(["COPY large s", command]);
            wait_until("the set is freed", || {
                c.info("memory").int("lazyfreed_objects") == freed
            });
        }
    });
}

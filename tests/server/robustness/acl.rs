//! Key patterns and command categories.

use std::fs;

use super::is_error_with;
use super::samples::{self, READS, keys_of, name_of, reset};
use crate::support::{Server, each_host, project_dir};

/// The samples that a user with these rules may run.
fn allowed(server: &Server, rules: &str) -> Vec<&'static str> {
    let (mut admin, mut user) = (server.client(), server.user(rules));
    let is_allowed = |command: &&str| {
        reset(&mut admin);
        let reply = user.call(command);
        let is_refused = is_error_with(&reply, "NOPERM");
        assert!(is_refused || !reply.is_error(), "{command} gave {reply}");
        !is_refused
    };
    samples::all().filter(is_allowed).collect()
}

fn those(wanted: impl Fn(&str) -> bool) -> Vec<&'static str> {
    samples::all().filter(|command| wanted(command)).collect()
}

#[test]
fn a_command_needs_a_pattern_for_each_of_its_keys() {
    each_host(|setup| {
        let server = setup.start();
        for (pattern, barred) in [
            ("dhstl", "k:n"),
            ("dhsnl", "k:t"),
            ("dhtnl", "k:s"),
            ("dstnl", "k:h"),
            ("hstnl", "k:d"),
            ("dhstn", "k:l"),
        ] {
            let expected = those(|command| keys_of(command).all(|key| key != barred));
            assert_eq!(allowed(&server, &format!("+@all ~k:[{pattern}]")), expected);
        }
    });
}

#[test]
fn the_right_to_write_a_key_allows_nothing_that_returns_what_it_holds() {
    // As in Redis, a length or a yes-or-no needs no right to read.
    let blind = "hexists hlen hstrlen info type scan scard sismember hmset hset hsetex hsetnx sadd hload sload \
        hdel hexpire hexpireat hpersist hpexpire hpexpireat srem sremrange \
        saddex sexpire sexpireat spersist spexpire spexpireat";
    let is_blind = |command: &str| blind.split(' ').any(|name| name == &name_of(command)[4..]);
    each_host(|setup| assert_eq!(allowed(&setup.start(), "+@all %W~k:*"), those(is_blind)));
}

#[test]
fn a_store_needs_only_to_read_its_sources_and_to_write_its_destination() {
    each_host(|setup| {
        let server = setup.start();
        reset(&mut server.client());
        let mut c = server.user("+@all %R~k:* %W~out");
        for store in ["EBB.SDIFFSTORE", "EBB.SINTERSTORE", "EBB.SUNIONSTORE"] {
            c.run(format!("{store} out k:s k:t"));
            c.refuses(format!("{store} out k:s out"), "NOPERM");
        }
        c.refuses("EBB.SMOVE k:s out 1", "NOPERM");
    });
}

#[test]
fn categories_hold_where_the_host_has_them() {
    each_host(|setup| {
        let server = setup.start();
        if !setup.host.has_acl_categories() {
            // Only those are stopped that need a write of the host's own.
            let is_stopped = |command: &str| {
                ["ebb.export", "ebb.sort"].contains(&&*name_of(command))
                    || command.starts_with("EBB.Z") && command.contains("STORE")
            };
            assert_eq!(
                allowed(&server, "~* +@all -@write"),
                those(|it| !is_stopped(it))
            );
            assert_eq!(allowed(&server, "~* +@read +@write"), those(|_| false));
            return;
        }
        assert_eq!(allowed(&server, "~* +@all -@write"), READS);
        assert_eq!(allowed(&server, "~* +@read"), READS);
        // Converting needs the right to read, too.
        let converts = |command: &str| command.contains("PORT ");
        let writes = those(|command| !READS.contains(&command) && !converts(command));
        assert_eq!(allowed(&server, "~* +@write"), writes);
        for (category, prefix) in [("hash", "EBB.H"), ("set", "EBB.S")] {
            let is_scan = |command: &str| command.starts_with("EBB.SCAN");
            let expected = those(|command| command.starts_with(prefix) && !is_scan(command));
            assert_eq!(allowed(&server, &format!("~* +@{category}")), expected);
        }
    });
}

#[test]
fn the_manuals_rule_for_a_reader_allows_every_read_and_no_write_on_every_host() {
    let manual = fs::read_to_string(project_dir().join("docs/operations.md")).unwrap();
    let rule = |line| str::strip_prefix(line, "ACL SETUSER reader on >password ");
    let rules = manual.lines().find_map(rule).expect("the rule");
    // The host counts SORT_RO as dangerous.
    let reads = those(|command| READS.contains(&command) && !command.starts_with("EBB.SORT_RO"));
    each_host(|setup| assert_eq!(allowed(&setup.start(), rules), reads));
}

#[test]
fn a_script_is_no_way_round_a_pattern() {
    each_host(|setup| {
        let server = setup.start();
        reset(&mut server.client());
        let mut c = server.user("+@all ~other");
        for command in those(|command| keys_of(command).count() > 0) {
            let script = format!("EVAL 'return redis.call(unpack(ARGV))' 0 {command}");
            c.refuses(script, "key");
        }
    });
}

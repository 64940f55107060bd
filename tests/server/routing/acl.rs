//! Routing lifts no ACL.

use std::fs;

use super::{
    bare_samples, bare_set_samples, each_kind_of_host, has, in_script, native, native_set,
};
use crate::robustness::neighbour;
use crate::robustness::samples::{self, READS, name_of, reset};
use crate::support::{Client, Host, Reply, Server, Setup, each_host, project_dir};

/// Whether a user may run a command. That must be the same alone, in a script and in a transaction,
/// and a refusal must change nothing.
#[track_caller]
fn may_run(admin: &mut Client, user: &mut Client, prepare: fn(&mut Client), command: &str) -> bool {
    let ways = [
        vec![command.into()],
        vec![in_script(command)],
        vec!["MULTI".into(), command.into(), "EXEC".into()],
    ];
    let verdicts = ways.map(|way: Vec<String>| {
        prepare(admin);
        let before = admin.digest();
        let replies = Reply::Array(user.pipeline(way)).to_string();
        let is_refused = replies.contains("permission") || replies.contains("the script can't");
        assert!(
            is_refused || !replies.contains("ERR"),
            "{command} gave {replies}"
        );
        assert!(!is_refused || admin.digest() == before, "{command}");
        !is_refused
    });
    assert_eq!(verdicts, [verdicts[0]; 3], "{command}");
    verdicts[0]
}

fn reset_natively(c: &mut Client) {
    native(c, "k:h", "plain 1 dated 2");
}

/// The bare samples that these rules allow: by either name, and on either kind of hash.
fn allowed(server: &Server, rules: &str) -> Vec<&'static str> {
    let (mut admin, mut user) = (
        server.client(),
        server.user(&format!("{rules} +eval +multi +exec")),
    );
    let is_allowed = |bare: &&str| {
        let verdict = may_run(&mut admin, &mut user, reset, bare);
        assert_eq!(
            may_run(&mut admin, &mut user, reset, &format!("EBB.{bare}")),
            verdict,
            "{bare}"
        );
        assert_eq!(
            may_run(&mut admin, &mut user, reset_natively, bare),
            verdict,
            "{bare}"
        );
        verdict
    };
    bare_samples().filter(is_allowed).collect()
}

fn bare_reads() -> Vec<&'static str> {
    bare_samples()
        .filter(|bare| READS.contains(&format!("EBB.{bare}").as_str()))
        .collect()
}

#[test]
fn denying_either_name_of_a_command_denies_both() {
    each_kind_of_host(|setup| {
        let server = setup.routing("k:*").start();
        let mut admin = server.client();
        for bare in bare_samples() {
            let name = name_of(bare);
            for denied in [name.clone(), format!("ebb.{name}")] {
                let mut user = server.user(&format!("~* +@all -{denied}"));
                for command in [bare.into(), format!("EBB.{bare}")] {
                    assert!(
                        !may_run(&mut admin, &mut user, reset, &command),
                        "-{denied}: {command}"
                    );
                }
                assert!(
                    !may_run(&mut admin, &mut user, reset_natively, bare),
                    "-{denied}"
                );
            }
        }
    });
}

#[test]
fn a_user_who_may_not_write_changes_no_matching_key_with_any_command() {
    each_kind_of_host(|setup| {
        let server = setup.routing("k:*").start();
        assert_eq!(allowed(&server, "~* +@all -@write"), bare_reads());
        let (mut admin, mut user) = (server.client(), server.user("~* +@all -@write"));
        let prepare = |c: &mut Client| {
            reset(c);
            native(c, "k:n", "f v");
        };
        for command in samples::all() {
            let is_read = READS.contains(&command);
            assert_eq!(
                may_run(&mut admin, &mut user, prepare, command),
                is_read,
                "{command}"
            );
        }
        for command in ["EBB.SUNIONSTORE k:h other", "EBB.SMOVE other k:new 1"] {
            assert!(
                !may_run(&mut admin, &mut user, prepare, command),
                "{command}"
            );
        }
    });
}

#[test]
fn a_command_that_the_host_lacks_is_no_way_to_delete_or_read() {
    let server = Setup::new(Host::Redis70).routing("k:*").start();
    let mut admin = server.client();
    let deleting = "HCAD HCAS HINCREX HLOAD HGETDEL HGETEX HSETEX HEXPIRE HPEXPIRE";
    let reading = "HCAD HCAS HINCREX HGETDEL HGETEX HTTL HPTTL HEXPIRETIME HPEXPIRETIME";
    for (denied, names) in [
        ("hdel", deleting),
        ("hget", reading),
        ("hgetall", "HDEADLINES"),
    ] {
        let mut user = server.user(&format!("~* +@all -{denied}"));
        for name in names.split(' ') {
            let is_own = !has(&mut admin, &name.to_lowercase());
            let command = samples::all()
                .find(|it| it.starts_with(&format!("EBB.{name} ")))
                .unwrap();
            assert_eq!(
                may_run(&mut admin, &mut user, reset, command),
                !is_own,
                "{command}"
            );
        }
    }
}

#[test]
fn a_refusal_names_the_command_and_is_logged_and_spares_keys_that_do_not_match() {
    each_kind_of_host(|setup| {
        let server = setup.routing("k:*").start();
        let (mut admin, mut user) = (server.client(), server.user("~* +@all -hdel -type -scan"));
        admin.run_all(["HSET k:h f v", "EBB.HSET other f v"]);
        for command in [
            "HDEL k:h f",
            "TYPE k:h",
            "SCAN 0 TYPE hash",
            "EBB.TYPE other",
            "EBB.SCAN 0",
        ] {
            let name = command.trim_start_matches("EBB.")[..4].to_lowercase();
            user.check(
                command,
                format!("-NOPERM User user has no permissions to run the '{name}' command"),
            );
            assert_eq!(admin.run("ACL LOG 1").items()[0].get("object").text(), name);
        }
        user.check("EBB.HDEL other f", 1);
    });
}

#[test]
fn selectors_and_rules_that_change_before_exec_hold() {
    each_kind_of_host(|setup| {
        let server = setup.routing("*").start();
        let (mut admin, mut user) = (
            server.client(),
            server.user("~* +@all -hdel '(+hdel ~mine)'"),
        );
        admin.run_all(["HSET mine f v g w", "HSET theirs f v"]);
        user.refuses("HDEL theirs f", "NOPERM");
        user.check("HDEL mine f", 1);
        user.run_all(["MULTI", "HDEL mine g"]);
        admin.run("ACL SETUSER user clearselectors");
        assert!(user.run("EXEC").items()[0].is_error());
        admin.check("HLEN mine", 1);
    });
}

#[test]
fn valkeys_rules_for_databases_hold_in_a_transaction_that_changes_database() {
    let server = Setup::new(Host::Valkey9).routing("*").start();
    let mut user = server.user("~* +@all -hdel '(+hdel ~* db=1)'");
    for (first, second) in [(0, 1), (1, 0)] {
        user.run(format!("SELECT {first}"));
        assert_eq!(user.call("HDEL k f").is_error(), first == 0);
        let replies = user.transaction(["HDEL k f", &format!("SELECT {second}"), "HDEL k f"]);
        let refused = [0, 2].map(|at| replies.items()[at].is_error());
        assert_eq!(refused, [first == 0, second == 0]);
    }
}

#[test]
fn a_user_that_another_module_made_is_held_to_its_rules_or_refused() {
    each_host(|setup| {
        let server = setup.clone().routing("*").start();
        let mut c = server.client();
        neighbour::load(&mut c, &server);
        c.run_all(["HSET k f v", "NEIGHBOUR.LOGIN on ~* +@all -hdel"]);
        c.refuses("HDEL k f", "NOPERM");
        assert_eq!(c.call("HGET k f").is_error(), setup.host.version() < (7, 2));
    });
}

fn rule_in_manual(user: &str) -> String {
    let manual = fs::read_to_string(project_dir().join("docs/routing.md")).unwrap();
    let start = format!("ACL SETUSER {user} ");
    let rule = manual.lines().find_map(|line| line.strip_prefix(&start));
    rule.expect("the rule").into()
}

#[test]
fn categories_and_the_manuals_rule_allow_what_they_did_before_routing() {
    let [reads, writes] = ["reader", "writer"].map(rule_in_manual);
    each_kind_of_host(|setup| {
        let server = setup.clone().routing("k:*").start();
        let all = Vec::from_iter(bare_samples());
        if setup.host.has_acl_categories() {
            assert_eq!(allowed(&server, "~* +@hash"), all);
            assert_eq!(allowed(&server, "~* +@read"), bare_reads());
        }
        let names =
            |bare: &[&str]| String::from_iter(bare.iter().map(|it| format!(" +{}", name_of(it))));
        let reader = format!("~k:* +@read{} {reads}", names(&bare_reads()));
        let writer = format!("{reader} +@write{} {writes}", names(&all));
        assert_eq!(allowed(&server, &reader), bare_reads());
        assert_eq!(allowed(&server, &writer), all);

        // Nor do they allow more while nothing is routed.
        let mut admin = server.client();
        admin.run("CONFIG SET ebb.route-hashes ''");
        let mut user = server.user(&format!("{reader} +eval +multi +exec"));
        for bare in all {
            let command = format!("EBB.{bare}");
            let is_read = READS.contains(&command.as_str());
            assert_eq!(may_run(&mut admin, &mut user, reset, &command), is_read);
            user.refuses(command.replace("k:h", "other"), "NOPERM");
        }
    });
}

#[test]
fn an_option_of_ebbs_is_no_way_to_delete_or_to_set_a_deadline() {
    each_kind_of_host(|setup| {
        let server = setup.clone().routing("k:*").start();
        let mut admin = server.client();
        let mut may = |denied: &str, command| {
            let mut user = server.user(&format!("~* +@all -{denied}"));
            may_run(&mut admin, &mut user, reset, command)
        };
        assert!(!may("hdel", "HSETEX k:h EX 100 MAXLEN 1 FIELDS 1 a 1"));
        if setup.host.version() >= (8, 0) {
            assert!(may("hdel", "HSETEX k:h EX 100 FIELDS 1 MAXLEN 1"));
        }
        if setup.host.has_field_expiry() {
            assert!(!may("hpexpireat", "EBB.HCAS k:h plain 1 1 EX 100"));
        }
        assert!(!may("@write +sadd", "EBB.SINTERSTORE k:h none"));
    });
}

fn reset_with_native_sets(c: &mut Client) {
    reset(c);
    native_set(c, "k:s", "1 2 3");
    native_set(c, "k:d", "1");
}

/// The set samples that these rules allow, by either name or on either kind.
fn allowed_on_sets(server: &Server, rules: &str) -> Vec<&'static str> {
    let mut admin = server.client();
    let mut user = server.user(&format!("{rules} +eval +multi +exec"));
    let is_allowed = |bare: &&str| {
        let mut may = |prepare, command: &str| may_run(&mut admin, &mut user, prepare, command);
        let verdict = may(reset, bare);
        assert_eq!(may(reset_with_native_sets, bare), verdict, "{bare}");
        verdict | may(reset, &format!("EBB.{bare}"))
    };
    bare_set_samples().filter(is_allowed).collect()
}

#[test]
fn no_set_command_is_allowed_that_the_host_denies_for_any_of_its_keys() {
    each_host(|setup| {
        let plain = setup.clone().without_module().start();
        let server = setup.routing_sets("k:*").start();
        let mut admin = plain.client();
        for rules in [
            "~* +@all -@write",
            "~* +@all -@set -@sortedset",
            "~k:s ~k:l %R~k:d +@all",
            "%W~k:s %R~k:t %W~k:l +@all",
            "~k:s +@all -@read '(~k:t +@all)'",
            "~* +@all -@read -@write '(~k:s +@all)'",
        ] {
            let mut user = plain.user(rules);
            for bare in allowed_on_sets(&server, rules) {
                let is_denied = user.call(bare).to_string().contains("NOPERM");
                assert!(
                    !is_denied || !has(&mut admin, &name_of(bare)),
                    "{rules}: {bare}"
                );
            }
        }
    });
}

#[test]
fn a_set_command_that_the_host_lacks_needs_those_that_it_amounts_to() {
    let server = Setup::new(Host::Redis70).routing_sets("k:*").start();
    let dating = "SADDEX SEXPIRE SEXPIREAT SPEXPIRE SPEXPIREAT";
    for (rule, denied) in [
        ("-srem", format!("SREM {dating}")),
        ("-sadd", format!("SADD SPERSIST {dating}")),
        (
            "-sismember",
            "SISMEMBER STTL SPTTL SEXPIRETIME SPEXPIRETIME".into(),
        ),
        ("-sunion -sdiff", "SUNION SUNIONCARD SDIFF SDIFFCARD".into()),
        ("-zunion -ebb.zdiff -saddex", "ZUNION ZDIFF SADDEX".into()),
    ] {
        let is_left = |bare: &&str| {
            !denied
                .split(' ')
                .any(|name| bare.starts_with(&format!("{name} ")))
        };
        let expected = Vec::from_iter(bare_set_samples().filter(is_left));
        assert_eq!(
            allowed_on_sets(&server, &format!("~* +@all {rule}")),
            expected,
            "{rule}"
        );
    }
}

#[test]
fn the_manuals_rules_for_sets_allow_what_the_categories_did_before_routing() {
    let [reads, writes] = ["set-reader", "set-writer"].map(rule_in_manual);
    let is_read = |bare: &&str| READS.contains(&format!("EBB.{bare}").as_str());
    let names =
        |bare: &[&str]| String::from_iter(bare.iter().map(|it| format!(" +{}", name_of(it))));
    let all = Vec::from_iter(bare_set_samples());
    let only_reads = Vec::from_iter(all.iter().copied().filter(is_read));
    let server = Setup::new(Host::Redis70).routing_sets("k:*").start();
    let reader = format!("~k:* +@read{} {reads}", names(&only_reads));
    let writer = format!("{reader} +@write{} {writes}", names(&all));
    assert_eq!(allowed_on_sets(&server, &reader), only_reads);
    assert_eq!(allowed_on_sets(&server, &writer), all);
}

#[test]
fn two_selectors_do_not_add_up_to_the_patterns_of_a_sort() {
    each_kind_of_host(|setup| {
        let server = setup.routing_sets("s").start();
        server.client().run_all(["SADD s a", "SET secret:a v"]);
        let sort = "SORT_RO s BY nosort GET secret:*";
        let mut user = server.user("~* +@all -@read -sort '(~s +@read)'");
        assert!(user.call(sort).is_error());
        server.user("~* +@all -@write").check(sort, "['v']");
    });
}

//! EBB.DOCTOR, whose lines must mend what it finds.

use crate::robustness::neighbour;
use crate::robustness::samples::{self, name_of};
use crate::support::{Client, Cluster, Host, Setup, each_host, each_of, wait_until};

const HEALTHY: &str = "ebb finds nothing wrong on this server.\n";

fn ask(c: &mut Client) -> String {
    c.run("EBB.DOCTOR").text()
}

fn lines(report: &str) -> Vec<&str> {
    report
        .lines()
        .filter_map(|line| line.strip_prefix("    "))
        .collect()
}

/// Asserts what the doctor says, runs its lines, and asserts that they have mended all.
#[track_caller]
fn mend(c: &mut Client, words: &str) -> String {
    let report = ask(c);
    assert!(report.contains(words), "{report}");
    c.run_all(lines(&report));
    wait_until("all is well", || ask(c) == HEALTHY);
    lines(&report).join("\n")
}

#[test]
fn a_sound_server_has_no_findings() {
    each_host(|setup| {
        let server = setup.start();
        let mut c = server.client3();
        c.run_all([
            "EBB.HSET prefixed f v",
            "ACL SETUSER app on nopass ~app:* +hget",
        ]);
        assert_eq!(ask(&mut c), HEALTHY);
        c.run_all([
            "CONFIG SET ebb.route-hashes 'prefixed s:*'",
            "ACL SETUSER gone off ~* +hget",
        ]);
        c.run("ACL SETUSER sets on nopass ~* +sadd +hget|1");
        assert_eq!(ask(&mut c), HEALTHY);
        let foreseen = c.run("EBB.DOCTOR ROUTE app:* b").text();
        assert_eq!(
            lines(&foreseen),
            ["ACL SETUSER app +ebb.hget", "ACL SETUSER sets +ebb.sadd"]
        );
        for arguments in ["ROUTE", "app:*"] {
            c.refuses(format!("EBB.DOCTOR {arguments}"), "syntax");
        }
    });
}

#[test]
fn its_rule_lets_a_user_run_what_they_could_before_routing_and_nothing_more() {
    each_host(|setup| {
        let mut rules = vec![
            "~k:* +hget +hset +sinter +type",
            "~* +@read",
            "~* +@read +@write -hdel -srem",
            "%R~k:* +@hash +@set +zunion +sort_ro",
            "~k:h +hget '(~k:s ~k:t +sadd +sunion)' '(~other +hdel)'",
        ];
        rules.extend(
            setup
                .host
                .is_valkey()
                .then_some("+select '(~* db=1 +hget)' '(~* +hlen)'"),
        );
        let server = setup.start();
        let mut c = server.client();
        let natives = c.run("COMMAND LIST").texts();
        let commands = samples::all().map(|it| &it["EBB.".len()..]);
        let is_routed = |it: &&str| natives.contains(&name_of(it)) && !it.starts_with("INFO");
        let commands = Vec::from_iter(commands.filter(is_routed));
        for rules in rules {
            c.run("CONFIG SET ebb.route-hashes '' ebb.route-sets ''");
            let mut user = server.user(rules);
            let mut allowed = |prefix: &str, keys: &str| {
                let is_allowed = |it: &&&str| {
                    let reply = user.call(format!("{prefix}{}", it.replace("k:", keys)));
                    !reply.to_string().starts_with("-NOPERM")
                };
                Vec::from_iter(commands.iter().filter(is_allowed).copied())
            };
            let before = [allowed("", "k:"), allowed("", "x:")];
            c.run_all([
                "FLUSHALL",
                "CONFIG SET ebb.route-hashes k:* ebb.route-sets k:*",
            ]);
            if allowed("", "k:") == before[0] {
                assert_eq!(ask(&mut c), HEALTHY, "{rules}");
                continue;
            }
            c.run("FLUSHALL");
            mend(&mut c, "The user user gets NOPERM");
            assert_eq!(allowed("", "k:"), before[0], "{rules}");
            c.run("CONFIG SET ebb.route-hashes '' ebb.route-sets ''");
            for (keys, before) in ["k:", "x:"].into_iter().zip(before) {
                let gained = allowed("EBB.", keys)
                    .into_iter()
                    .find(|it| !before.contains(it));
                // A user who has ebb's commands by category has those on deadlines too.
                assert!(
                    gained.is_none() || rules.contains('@') && server.host().has_acl_categories(),
                    "{rules}: {gained:?}"
                );
            }
        }
    });
}

#[test]
fn odd_names_and_patterns_stay_data_in_its_rule() {
    each_host(|setup| {
        let server = setup.routing("*").start();
        let mut c = server.client();
        c.run(r#"ACL SETUSER 'a"\xff' on nopass '("~k\\xfe\\"*" +hget)'"#);
        mend(&mut c, "NOPERM");
        c.run(r#"AUTH 'a"\xff' any"#);
        c.check(r#"HGET 'k\xfe"1' f"#, "nil");
        c.refuses("EBB.HGET k f", "NOPERM");
    });
}

#[test]
fn a_mistyped_pattern_is_logged_and_mended() {
    each_host(|setup| {
        let server = setup.routing("a:*,b:* c").start();
        let mut c = server.client();
        assert!(
            server
                .log()
                .contains("a:*,b:* in ebb.route-hashes looks mistyped")
        );
        assert_eq!(
            mend(&mut c, "mistyped"),
            r#"CONFIG SET ebb.route-hashes "a:* b:* c""#
        );
        c.run("CONFIG SET ebb.route-except ^a:x:.*");
        assert_eq!(
            mend(&mut c, "mistyped"),
            "CONFIG SET ebb.route-except a:x:*"
        );
    });
}

#[test]
fn keys_that_have_lost_their_pattern_are_found() {
    each_host(|setup| {
        let mut server = setup.clone().routing("user:* cart:*").start();
        let mut c = server.client();
        c.run_all(["SELECT 2", "HSET user:1 f v", "HSET cart:1 f v", "SAVE"]);
        c.run("CONFIG SET ebb.route-hashes cart:*");
        let line = mend(&mut c, r#"hash "user:1" in database 2"#);
        assert_eq!(line, r#"CONFIG SET ebb.route-hashes "cart:* user:*""#);
        c.run("CONFIG SET ebb.route-except 'x c*'");
        assert_eq!(mend(&mut c, "cart:1"), "EBB.CONVERT EXPORT MATCH x c*");
        c.run("EBB.HSET 12345 f v");
        assert_eq!(mend(&mut c, "12345"), "SELECT 2\nEBB.EXPORT 12345");
        c.check("HGET cart:1 f", "'v'");

        server.reconfigure(setup);
        server.restart();
        let mut c = server.client();
        c.run("SELECT 2");
        c.refuses("HGET user:1 f", "WRONGTYPE");
        mend(&mut c, "is not routed");
    });
}

#[test]
fn late_reclaiming_is_put_down_to_its_cause() {
    each_host(|setup| {
        let server = setup.start();
        let mut c = server.client();
        for (cause, line) in [
            (
                "CONFIG SET ebb.active-expire no",
                "CONFIG SET ebb.active-expire yes",
            ),
            ("CLIENT PAUSE 600000 WRITE", "CLIENT UNPAUSE"),
        ] {
            c.transaction(["EBB.HSETEX k PX 1 FIELDS 1 f v", cause]);
            wait_until("it is late", || ask(&mut c) != HEALTHY);
            assert_eq!(mend(&mut c, "ms late"), line);
        }
        c.run_all(["SET taken v", "CONFIG SET ebb.expired-stream taken"]);
        c.fill_lapsed("k", 0..1);
        wait_until("an entry is lost", || {
            ask(&mut c).contains("ebb.expired-stream")
        });
    });
}

#[test]
fn a_search_module_is_a_risk_only_beside_routed_hashes() {
    each_host(|setup| {
        let server = setup.start();
        let mut c = server.client();
        neighbour::load(&mut c, &server);
        c.run("CONFIG SET ebb.route-sets *");
        assert_eq!(ask(&mut c), HEALTHY);
        c.run("CONFIG SET ebb.route-hashes *");
        assert_eq!(
            lines(&ask(&mut c)),
            ["CONFIG SET ebb.route-except <prefix>*"]
        );
    });
}

#[test]
fn the_faults_of_a_host_are_told_where_they_apply() {
    let cases = [
        (Host::Redis700, "databases 16", Some("7.0.6")),
        (Host::Valkey910, "databases 16", Some("Valkey 9.1.1")),
        (Host::Valkey910, "databases 1", None),
        (Host::Valkey9, "cluster-enabled yes", Some("across slots")),
        (
            Host::Valkey9,
            "cluster-enabled yes\ncluster-databases 2",
            Some("cluster-databases 1"),
        ),
    ];
    each_of(cases, |(host, line, words)| {
        let server = Setup::new(host).config(line).start();
        let mut c = server.client();
        // Another Redis 7.0 can stand in for the first.
        if host != Host::Redis700 || c.info("server").text("redis_version") == "7.0.0" {
            assert!(
                ask(&mut c).contains(words.unwrap_or(HEALTHY)),
                "{}",
                ask(&mut c)
            );
        }
    });
}

#[test]
fn a_cluster_is_told_of_names_that_are_routed_and_not_declared() {
    let cluster = Cluster::start(&Setup::new(Host::Redis70).routing("a:*"));
    let mut c = cluster.primaries[0].client();
    assert_eq!(ask(&mut c), HEALTHY);
    c.run("CONFIG SET ebb.route-sets b:*");
    assert_eq!(lines(&ask(&mut c)), ["ebb.route-sets b:*"]);
}

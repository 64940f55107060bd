//! SORT over routed hashes, beside the same host without the module.

use fastrand::Rng;

use super::{each_kind_of_host, in_script, native};
use crate::support::{Client, Cluster, Host, Reply, Reshard, Server, Setup, each_host};

const ELEMENTS: [&str; 8] = ["1", "2", "3", "10", "-4", "2.5", "b", "A"];

/// Gives each element a hash and a string, but for some that are missing or of the other type.
fn fill(c: &mut Client, tag: &str) {
    for (n, element) in ELEMENTS.into_iter().enumerate() {
        let (weight, word) = (n * 37 % 11, ["pear", "Fig", "apple", "é"][n % 4]);
        let fields = format!("w {weight} tie {} name {word}{n} odd {word}", n % 2);
        c.run_all([
            format!("RPUSH {tag}list {element}"),
            format!("SADD {tag}set {}", n * 3 % 8),
            format!("ZADD {tag}zset {weight} {element}"),
            format!("HSET {tag}u:{element} {fields}"),
            format!("SET {tag}s:{element} {}", 100 - weight),
        ]);
    }
    c.run_all([
        format!("RPUSH {tag}numbers 10 2 3 2 1 -4"),
        format!("HSET {tag}u:1 blank '' spaced ' 1' huge 1e999 nan nan top inf"),
        format!("SET {tag}u:3 string"),
        format!("DEL {tag}s:10"),
    ]);
}

/// A server that routes, with some of its hashes native, and one without the module.
fn pair(setup: Setup) -> [Server; 2] {
    let servers = [setup.clone().routing("u:*"), setup.without_module()].map(|it| it.start());
    for server in &servers {
        fill(&mut server.client(), "");
    }
    let mut c = servers[0].client();
    c.run_all(["EBB.EXPORT u:2", "EBB.EXPORT u:b"]);
    assert_eq!([c.kind("u:1"), c.kind("u:2")], ["ebbhashex", "hash"]);
    servers
}

fn random_sort(rng: &mut Rng) -> String {
    let mut pick = |choices: &'static str| rng.choice(Vec::from_iter(choices.split('|'))).unwrap();
    // Under ALPHA the order of equal weights is left open, so only one weight may be missing then.
    let (source, order) = match pick("number|alpha|plain") {
        "number" => (
            pick("list|set|zset|numbers|none|u:1"),
            pick(
                "BY u:*->w|BY u:*->tie|BY u:*->odd|BY u:*->none|BY s:*|BY u:*->w BY s:*|BY u:*->top|BY u:*->nan|BY u:*->blank|BY u:*->|",
            ),
        ),
        "alpha" => (
            pick("list|zset"),
            pick("ALPHA BY u:*->name|ALPHA BY s:*|ALPHA"),
        ),
        _ => (pick("list|set|zset"), pick("BY nosort|BY nosort BY u:*->w")),
    };
    let mut options = [
        order,
        pick("||DESC|ASC|desc ASC"),
        pick("|||LIMIT 1 3|LIMIT -1 2|LIMIT 2 -1|LIMIT 0 0|LIMIT 99 1|LIMIT x 1"),
        pick("GET u:*->name|GET u:*->w GET #|get s:* GET u:*->none GET fixed|GET u:* GET u*->w|"),
        pick("|||STORE out|STORE out|STORE get|STORE"),
    ];
    let name = pick("SORT|sort|SORT_RO");
    rng.shuffle(&mut options[..4]);
    format!("{name} {source} {}", options.join(" "))
}

#[test]
fn a_sort_gives_and_stores_what_the_host_does_without_ebb() {
    each_kind_of_host(|setup| {
        let mut rng = Rng::with_seed(setup.seed());
        let servers = pair(setup);
        let mut clients = servers.each_ref().map(Server::client3);
        let mut events = servers.each_ref().map(Server::events);
        for _ in 0..1500 {
            let sort = random_sort(&mut rng);
            let command = if rng.u8(..5) == 0 {
                in_script(&sort)
            } else {
                sort
            };
            let [ours, theirs] = clients.each_mut().map(|c| {
                let reply = c.call(&command);
                (reply, c.pipeline(["LRANGE out 0 -1", "LRANGE get 0 -1"]))
            });
            assert_eq!(ours, theirs, "{command}");
            let [ours, theirs] = events.each_mut().map(|events| events.take());
            assert_eq!(ours, theirs, "{command}");
        }
        let stats = clients[0].info("commandstats");
        assert!(
            stats.0.contains_key("cmdstat_ebb.sort") && stats.0.contains_key("cmdstat_ebb.sort_ro")
        );
    });
}

#[test]
fn a_sort_that_can_meet_no_routed_hash_stays_with_the_host() {
    each_host(|setup| {
        let server = setup.routing("u:*:profile").start();
        let mut c = server.client();
        fill(&mut c, "");
        c.run_all([
            "SORT numbers",
            "SORT list BY s:* GET u:*:profile",
            "SORT_RO list BY v:*->w GET u:*:cart->w",
        ]);
        let stats = c.info("commandstats");
        assert!(!stats.0.keys().any(|name| name.contains("ebb.sort")));
    });
}

#[test]
fn a_lapsed_field_is_missing_and_copies_get_the_stored_list() {
    each_host(|setup| {
        let setup = setup.routing("u:*").config("ebb.active-expire no");
        let primary = setup.start();
        let (replica, mut c) = (primary.replica(), primary.client());
        c.run_all(["HSET u:1 w 30", "HSET u:2 w 10", "SADD ids 1 2 3"]);
        c.run_all([
            "HSET u:3 w 20",
            "HPEXPIRE u:3 1 FIELDS 1 w",
            "DEBUG SLEEP 0.01",
        ]);
        let mut waiter = primary.client();
        waiter.send("BLMOVE out moved RIGHT LEFT 0");
        c.check("SORT ids BY u:*->w GET u:*->w", "[nil '10' '30']");
        c.check("SORT ids BY u:*->w GET u:*->w STORE out", 3);
        assert_eq!(waiter.receive().to_string(), "'30'");
        replica.catch_up_with(&primary);
        replica
            .client()
            .check("SORT_RO ids BY u:*->w", "['3' '2' '1']");
        replica.client().check("LRANGE out 0 -1", "['' '10']");

        // A primary that does not route stores the host's result, and so must its replica.
        c.run_all([
            "CONFIG SET ebb.route-hashes ''",
            "SORT ids GET u:*->w STORE out",
        ]);
        replica.catch_up_with(&primary);
        assert_eq!(replica.client().digest(), c.digest());
    });
}

#[test]
fn a_user_may_sort_only_as_the_host_would_let_them() {
    each_kind_of_host(|setup| {
        let is_oldest = setup.host == Host::Redis700;
        let servers = pair(setup);
        for rules in [
            "~* +@all",
            "~* +@all -@hash",
            "~* +@all -sort",
            "~* +@all -sort_ro",
            "~* +@all -@dangerous",
            "~list ~u:* ~out +@all",
            "~?* +@all",
            "~ ~[^s]* +@all",
            "~list +@all '(~* +get)'",
            "~list +@all '(~* +sort)'",
            "~list ~out +@all '(%R~* +@all)'",
            "%R~* +@all",
            "%R~* ~out +@all",
        ] {
            if is_oldest && rules.starts_with("~ ") {
                continue;
            }
            let mut users = servers.each_ref().map(|server| server.user(rules));
            for sort in [
                "SORT list BY u:*->w",
                "SORT_RO list BY nosort GET u:*->w",
                "SORT list GET u:*->w BY u:*->w STORE out",
            ] {
                for way in [
                    vec![sort.into()],
                    vec![in_script(sort)],
                    ["MULTI", sort, "EXEC"].map(String::from).into(),
                ] {
                    let [ours, theirs] = users.each_mut().map(|user| {
                        let reply = user.pipeline(&way).pop().unwrap();
                        Some(reply.to_string()).filter(|text| {
                            !text.contains("ERR")
                                && !text.contains("PERM")
                                && !text.contains("ABORT")
                        })
                    });
                    let is_too_strict = is_oldest && !rules.starts_with("~* ") && ours.is_none();
                    assert!(
                        ours == theirs || is_too_strict,
                        "{rules}: {way:?} gave {ours:?}, not {theirs:?}"
                    );
                }
            }
        }
        let mut user = servers[0].user("~list ~u:* +@all");
        let denied = "-ERR GET option of SORT denied due to insufficient ACL permissions.";
        user.check("EBB.SORT list ALPHA GET u:*->w", denied);
        // To the host this pattern has no star, and so reads no key.
        let unsorted = user.run("LRANGE list 0 -1");
        assert_eq!(user.run(r"EBB.SORT list BY 'u:\x00*->w'"), unsorted);
    });
}

#[test]
fn in_a_cluster_a_sort_follows_the_hosts_rules_for_slots() {
    each_host(|setup| {
        let clusters =
            [setup.clone().routing("*u:*"), setup.without_module()].map(|it| Cluster::start(&it));
        let mut clients = clusters.each_ref().map(|it| it.primaries[0].client());
        clients.iter_mut().for_each(|c| fill(c, "{b}"));
        native(&mut clients[0], "{b}u:2", "w 4");
        for sort in [
            "SORT {b}list BY {b}u:*->w GET {b}u:*->w GET {b}s:*",
            "SORT_RO {b}list BY {b}u:*->w GET #",
            "SORT {b}list BY {b}u:*->w STORE {b}out",
            "SORT {b}list BY {b}u:*->w STORE {c}out",
            "SORT {b}list BY {b}u:*->w STORE {b}store",
            "SORT {b}list BY u:*->w",
            "SORT {b}list ALPHA GET {c}u:*->w",
            "SORT {b}list BY {b}u:*->w GET {c}s:*",
            "SORT {b}list BY {*}u:1->w",
        ] {
            let [ours, theirs]: [Reply; 2] = clients.each_mut().map(|c| c.call(sort));
            assert_eq!(ours, theirs, "{sort}");
        }
        // The host takes the first destination for an option, and a call across slots would break Valkey.
        let [c, _] = &mut clients;
        c.check("EBB.SORT {b}list ALPHA STORE get STORE {b}out", 8);
        c.check("HGET {b}u:2 w", "'4'");

        let [source, target, _] = &clusters[0].primaries;
        let _moving = Reshard::begin("{b}", source, target);
        c.check("EBB.SORT {b}list ALPHA STORE {b}out", 8);
        c.refuses("EBB.SORT {b}list ALPHA STORE {b}new", "TRYAGAIN");
    });
}

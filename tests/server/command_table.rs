//! What the host tells clients about ebb's commands.

use std::collections::BTreeSet;

use crate::support::{Client, Host, Reply, Setup, each_host};

/// The commands that have a namesake in Redis 8.10.
const MIRRORED: &str = "hset hmset hsetnx hget hmget hdel hlen hexists hstrlen hgetall hkeys hvals \
    hincrby hincrbyfloat hrandfield hscan hexpire hpexpire hexpireat hpexpireat httl hpttl \
    hexpiretime hpexpiretime hpersist hsetex hgetex hgetdel \
    sadd srem sismember smismember scard smembers spop srandmember smove sscan sinter sunion sdiff \
    sinterstore sunionstore sdiffstore sintercard sunioncard sdiffcard type scan \
    zunion zunionstore zinter zinterstore zdiff zdiffstore zintercard";

/// The commands of Redis 8.12, which no host here has, each with its like for hashes.
const ON_MEMBERS: [(&str, &str); 10] = [
    ("saddex", "hsetex"),
    ("sexpire", "hexpire"),
    ("spexpire", "hpexpire"),
    ("sexpireat", "hexpireat"),
    ("spexpireat", "hpexpireat"),
    ("sttl", "httl"),
    ("spttl", "hpttl"),
    ("sexpiretime", "hexpiretime"),
    ("spexpiretime", "hpexpiretime"),
    ("spersist", "hpersist"),
];

/// ebb's own commands, each with one of Redis's that treats its keys alike.
const OWN: [(&str, &str); 13] = [
    ("hincrex", "hincrby"),
    ("hcas", "hincrby"),
    ("hcad", "hgetdel"),
    ("hdeadlines", "hgetall"),
    ("hload", "hset"),
    ("sload", "sadd"),
    ("sdeadlines", "smembers"),
    ("srange", "smembers"),
    ("scount", "smembers"),
    ("sremrange", "srem"),
    ("info", "hlen"),
    ("import", "hincrby"),
    ("export", "hincrby"),
];

/// Their namesakes declare keys that no spec can find, which ebb checks as they run.
const SORTS: [&str; 2] = ["sort", "sort_ro"];

/// A command's entry in COMMAND INFO.
struct Entry(Vec<Reply>);

impl Entry {
    fn of(c: &mut Client, name: &str) -> Self {
        Self(
            c.run(format!("COMMAND INFO {name}")).items()[0]
                .items()
                .to_vec(),
        )
    }

    fn arity(&self) -> i64 {
        self.0[1].int()
    }

    fn flags_among(&self, wanted: &[&str]) -> BTreeSet<String> {
        let all = self.0[2].texts().into_iter().chain(self.0[6].texts());
        all.filter(|flag| wanted.contains(&flag.as_str())).collect()
    }

    /// The first key, the last key and the step, which older cluster clients go by.
    fn key_range(&self) -> &[Reply] {
        &self.0[3..6]
    }

    /// Without those that only route.
    fn key_specs(&self, part: &str) -> Vec<Reply> {
        self.0[8]
            .items()
            .iter()
            .filter(|spec| !spec.get("flags").texts().contains(&"not_key".into()))
            .map(|spec| spec.get(part))
            .collect()
    }
}

fn all_names() -> impl Iterator<Item = &'static str> {
    let others = ON_MEMBERS.into_iter().chain(OWN).map(|(name, _)| name);
    MIRRORED
        .split(' ')
        .chain(others)
        .chain(SORTS)
        .chain(["convert", "doctor"])
}

/// Runs a check on the entries of a command of ebb's and of Redis 8.10's, for each pair of names.
fn compare(names: &[(&str, &str)], check: impl Fn(Host, &str, Entry, Entry) + Sync) {
    let redis = Setup::new(Host::ORACLE).without_module().start();
    each_host(|setup| {
        let server = setup.start();
        let (mut ours, mut theirs) = (server.client(), redis.client());
        for (name, model) in names {
            let entry = Entry::of(&mut ours, &format!("ebb.{name}"));
            check(setup.host, name, entry, Entry::of(&mut theirs, model));
        }
    });
}

fn namesakes() -> Vec<(&'static str, &'static str)> {
    MIRRORED.split(' ').map(|name| (name, name)).collect()
}

#[test]
fn the_module_has_these_commands_and_no_others() {
    each_host(|setup| {
        let listed = setup
            .start()
            .client()
            .run("COMMAND LIST FILTERBY MODULE ebb")
            .texts();
        let expected: BTreeSet<_> = all_names().map(|name| format!("ebb.{name}")).collect();
        assert_eq!(BTreeSet::from_iter(listed), expected);
    });
}

#[test]
fn a_command_has_the_arity_flags_and_key_access_of_its_namesake() {
    compare(&namesakes(), |_, name, ours, theirs| {
        assert_eq!(ours.arity(), theirs.arity(), "{name}");
        let flags = ["denyoom", "fast"];
        assert_eq!(
            ours.flags_among(&flags),
            theirs.flags_among(&flags),
            "{name}"
        );
        assert_eq!(ours.key_specs("flags"), theirs.key_specs("flags"), "{name}");
    });
}

#[test]
fn a_command_on_the_deadlines_of_members_is_declared_as_its_like_for_hashes() {
    compare(&ON_MEMBERS, |host, name, ours, theirs| {
        // SADDEX has no value after a member.
        assert_eq!(ours.arity(), theirs.arity() + i64::from(name == "saddex"));
        let flags = ["write", "readonly", "denyoom", "fast"];
        assert_eq!(ours.flags_among(&flags), theirs.flags_among(&flags));
        for part in ["flags", "begin_search", "find_keys"] {
            assert_eq!(ours.key_specs(part), theirs.key_specs(part), "{name}");
        }
        let is_in_category = !ours.flags_among(&["@set"]).is_empty();
        assert_eq!(is_in_category, host.has_acl_categories(), "{name}");
    });
}

#[test]
fn every_command_says_where_its_keys_are_and_whether_it_writes() {
    compare(
        &[&namesakes(), &OWN[..]].concat(),
        |host, name, ours, theirs| {
            let counts_all_keys = theirs.key_range()[0] == Reply::Int(0) && name != "scan";
            if counts_all_keys && host.version() >= (8, 0) {
                assert_eq!(ours.key_range(), [2, 2, 1].map(Reply::Int), "{name}");
            } else {
                assert_eq!(ours.key_range(), theirs.key_range(), "{name}");
            }
            for part in ["begin_search", "find_keys"] {
                assert_eq!(ours.key_specs(part), theirs.key_specs(part), "{name}");
            }
            let mut flags = vec!["write", "readonly", "movablekeys"];
            if host.has_acl_categories() {
                flags.extend(["@read", "@write"]);
                if name.starts_with(['h', 's', 'z']) && name != "scan" {
                    flags.extend(["@hash", "@set", "@sortedset"]);
                }
            }
            assert_eq!(
                ours.flags_among(&flags),
                theirs.flags_among(&flags),
                "{name}"
            );
        },
    );
}

#[test]
fn a_sort_has_the_arity_flags_and_categories_of_its_namesake() {
    compare(
        &SORTS.map(|name| (name, name)),
        |host, name, ours, theirs| {
            let mut flags = vec!["write", "readonly", "denyoom", "fast"];
            if host.has_acl_categories() {
                flags.extend(["@read", "@write", "@set", "@sortedset", "@list"]);
            }
            assert_eq!(ours.flags_among(&flags), theirs.flags_among(&flags));
            assert_eq!(ours.arity(), theirs.arity(), "{name}");
            assert_eq!(ours.key_specs("flags"), theirs.key_specs("flags")[..1]);
        },
    );
}

/// The tokens, such as `NX`, in a list of arguments from COMMAND DOCS.
fn tokens(arguments: &Reply) -> BTreeSet<String> {
    let entries = arguments.items().iter().flat_map(Reply::pairs);
    entries
        .flat_map(|(name, value)| match name.text().as_str() {
            "token" => BTreeSet::from([value.text()]),
            "arguments" => tokens(&value),
            _ => BTreeSet::new(),
        })
        .collect()
}

fn docs(c: &mut Client, name: &str) -> Reply {
    c.run(format!("COMMAND DOCS {name}")).get(name)
}

#[test]
fn every_command_has_docs_that_hint_at_all_the_options_of_its_namesake() {
    let redis = Setup::new(Host::ORACLE).without_module().start();
    each_host(|setup| {
        let server = setup.start();
        let (mut ours, mut theirs) = (server.client(), redis.client());
        for name in all_names() {
            let page = docs(&mut ours, &format!("ebb.{name}"));
            for part in ["summary", "since", "complexity"] {
                assert_ne!(page.get(part).text(), "", "{name}");
            }
            let hinted = tokens(&page.get("arguments"));
            if MIRRORED
                .split(' ')
                .chain(SORTS)
                .any(|mirrored| mirrored == name)
            {
                let expected = tokens(&docs(&mut theirs, name).get("arguments"));
                assert!(hinted.is_superset(&expected), "{name}: {hinted:?}");
            }
        }
    });
}

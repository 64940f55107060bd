//! Bare commands on keys that `ebb.route-hashes` or `ebb.route-sets` matches.
//!
//! The differential, replication, cluster and soak tests send random ones.

mod acl;
mod adoption;
mod copies;
mod keyspace;
mod native;
mod serving;
mod sets;
mod settings;
mod sort;
mod tracking;

use crate::robustness::samples;
use crate::support::{Client, Host, Setup, each_of};

/// Runs a test on each chosen host, and on those that lack other commands or API functions.
fn each_kind_of_host(test: impl Fn(Setup) + Sync) {
    let hosts = Host::chosen()
        .into_iter()
        .chain([Host::Redis700, Host::Redis74]);
    each_of(hosts, |host| test(Setup::new(host)));
}

/// The samples of the hash commands that Redis has, without the prefix.
fn bare_samples() -> impl Iterator<Item = &'static str> {
    let own = ["HDEADLINES", "HCAS", "HCAD", "HINCREX", "HLOAD"];
    let bare = samples::all().map(|command| &command["EBB.".len()..]);
    bare.filter(move |command| {
        command.starts_with('H') && !own.iter().any(|name| command.starts_with(name))
    })
}

/// The same for sets, with the host's other readers of them.
fn bare_set_samples() -> impl Iterator<Item = &'static str> {
    let others = [
        "SCAN",
        "SCOUNT",
        "SDEADLINES",
        "SLOAD",
        "SRANGE",
        "SREMRANGE",
    ];
    let bare = samples::all().map(|command| &command["EBB.".len()..]);
    bare.filter(move |command| {
        command.starts_with(['S', 'Z']) && !others.iter().any(|name| command.starts_with(name))
    })
}

fn native_set(c: &mut Client, key: &str, members: &str) {
    c.run_all([
        format!("DEL {key}"),
        format!("EBB.SADD {key} {members}"),
        format!("EBB.EXPORT {key}"),
    ]);
}

/// Makes a native hash, whatever is routed.
fn native(c: &mut Client, key: &str, pairs: &str) {
    c.run(format!("DEL {key}"));
    c.run_all([
        format!("EBB.HSET {key} {pairs}"),
        format!("EBB.EXPORT {key}"),
    ]);
}

fn in_script(command: &str) -> String {
    format!("EVAL 'return redis.call(unpack(ARGV))' 0 {command}")
}

/// Whether the host has a command of its own.
fn has(c: &mut Client, name: &str) -> bool {
    let ebbs = c.run("COMMAND LIST FILTERBY MODULE ebb").texts();
    c.run("COMMAND LIST").texts().contains(&name.into()) && !ebbs.contains(&name.into())
}

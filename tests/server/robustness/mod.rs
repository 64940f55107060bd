//! Both types under what a production server does to its keys, its memory and its files.

mod acl;
mod damage;
mod databases;
mod defrag;
mod fixtures;
mod huge_transactions;
mod key_life;
mod loading_commands;
pub mod neighbour;
pub mod payload;
mod pressure;
mod proportion;
pub mod samples;
mod transactions;
mod workload;

use redis::Cmd;

use crate::support::{Client, Reply};

fn sadd(key: &str, members: impl IntoIterator<Item = i64>) -> Cmd {
    let mut command = redis::cmd("EBB.SADD");
    command.arg(key).arg(Vec::from_iter(members));
    command
}

/// Members so far apart that a leaf holds at most 256 of them.
fn scattered(count: i64) -> impl Iterator<Item = i64> {
    (0..count).map(|n| n * 1_000_003)
}

fn dump(c: &mut Client, key: &str) -> Vec<u8> {
    c.run(format!("DUMP {key}")).bytes().into()
}

/// `arguments` are the key, the TTL and any options.
fn restore(arguments: &str, payload: &[u8]) -> Cmd {
    let (words, mut command) = (Vec::from_iter(arguments.split(' ')), redis::cmd("RESTORE"));
    command.arg(&words[..2]).arg(payload).arg(&words[2..]);
    command
}

fn is_error_with(reply: &Reply, text: &str) -> bool {
    matches!(reply, Reply::Error(error) if error.contains(text))
}

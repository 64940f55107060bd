//! More commands in one go than Redis 8.10 can count references to a string: 2^23.

use std::sync::Mutex;

use crate::support::{Host, PATIENCE, Setup};

/// Each test takes gigabytes, so they take turns.
static MEMORY: Mutex<()> = Mutex::new(());

/// The server needs about 3.5 GB for this.
#[test]
fn millions_of_replicated_commands_can_share_a_string() {
    let _turn = MEMORY.lock();
    let server = Setup::new(Host::Redis810)
        .config("appendonly yes")
        .config("appendfsync no")
        .config("auto-aof-rewrite-percentage 0")
        .start();
    let mut c = server.client();
    c.connection.set_read_timeout(Some(PATIENCE * 5)).unwrap();
    let script = "for n = 1, 8400000 do redis.call('EBB.HSETEX', KEYS[1], 'EX', '9000', 'FIELDS', '1', 'f', n) end";
    c.run(redis::cmd("EVAL").arg(script).arg(1).arg("k"));
    c.check("EBB.HGET k f", "'8400000'");
}

/// The name that routing gives is one string. Without a replica or an AOF, only a queue holds it.
#[test]
fn millions_of_queued_commands_can_be_routed() {
    let _turn = MEMORY.lock();
    let server = Setup::new(Host::Redis810).routing("*").start();
    let (mut early, mut c) = (server.client(), server.client());
    early.run_all(["EBB.HSET k f v", "EBB.EXPORT k", "MULTI", "HLEN k"]);
    c.run("CONFIG SET client-query-buffer-limit 4gb");
    c.connection.set_read_timeout(Some(PATIENCE * 5)).unwrap();
    c.send("CLIENT REPLY OFF");
    c.send("MULTI");
    let batch = redis::cmd("HLEN")
        .arg("k")
        .get_packed_command()
        .repeat(100_000);
    for _ in 0..84 {
        c.connection.send_packed_command(&batch).unwrap();
    }
    c.send("DISCARD");
    c.check("CLIENT REPLY ON", "OK");
    // Only a command that is known to be routed reaches a native hash.
    early.check("EXEC", "[1]");
    c.check("HLEN k", 1);
}

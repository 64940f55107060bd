//! More replicated commands in one go than Redis 8.10 can count references to a string: 2^23.

use crate::support::{Host, PATIENCE, Setup};

/// The server needs about 3.5 GB for this.
#[test]
fn millions_of_replicated_commands_can_share_a_string() {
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

//! More replicated commands in one go than Redis 8.10 can count references to a string: 2^23.

use crate::support::{FAR, Host, PATIENCE, Setup};

const COMMANDS: usize = (1 << 23) + 10_000;

#[test]
fn millions_of_replicated_commands_can_share_a_key_and_their_words() {
    let setup = Setup::new(Host::Redis810)
        .config("appendonly yes")
        .config("appendfsync no");
    let server = setup.config("auto-aof-rewrite-percentage 0").start();
    let mut c = server.client();
    c.connection.set_read_timeout(Some(PATIENCE * 5)).unwrap();

    // Each field has another deadline than the last, so each is a command of its own.
    c.run_all(
        [FAR, FAR + 1]
            .map(|deadline| format!("EBB.HSETEX k PXAT {deadline} FIELDS 1 {} v", deadline % 2)),
    );
    let mut command = redis::cmd("EBB.HSETEX");
    command.arg("k").arg("KEEPTTL").arg("FIELDS").arg(COMMANDS);
    for n in 0..COMMANDS {
        command.arg(["0", "1"][n % 2]).arg("w");
    }
    c.check(command, 1);
    c.check("EBB.HMGET k 0 1", "['w' 'w']");
}

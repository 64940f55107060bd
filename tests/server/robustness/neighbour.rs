//! Another module that deletes keys from inside the calls that ebb makes to the host.

use std::process::Command;

use super::{sadd, scattered};
use crate::support::{
    Client, FAR, LAST_DEADLINE, Server, each_host, each_setup, output_of, project_dir,
};

/// A command, the event during it at which the neighbour deletes a key, that key, and the reply.
const INTERRUPTIONS: &[[&str; 4]] = &[
    ["EBB.SUNIONCARD 2 set missing", "keymiss", "set", "0"],
    ["EBB.SUNIONCARD 2 set expired", "expired", "set", "0"],
    ["EBB.SDIFF set set missing", "keymiss", "set", "[]"],
    ["EBB.SUNIONSTORE new set expired", "expired", "set", "0"],
    ["EBB.SUNIONSTORE expired set", "expired", "set", "2000"],
    ["EBB.SMOVE set expired 0", "expired", "set", "0"],
    ["EBB.SMOVE set new 0", "srem", "set", "1"],
    ["EBB.SADD set 1", "sadd", "set", "1"],
    ["EBB.SREMRANGE set 0 0", "srem", "set", "1"],
    ["EBB.SADD dated 0", "sexpired", "dated", "1"],
    ["EBB.SREMRANGE dated 0 999", "sexpired", "dated", "0"],
    ["EBB.SMOVE set dated 0", "sexpired", "set", "0"],
    ["EBB.SMOVE dated new 999", "srem", "new", "1"],
    ["EBB.SUNIONSTORE new dated expired", "expired", "dated", "0"],
    ["EBB.HSET hash f0 new", "hexpired", "hash", "1"],
    ["EBB.HSETEX hash EX 9 FIELDS 1 f v", "hset", "hash", "1"],
    ["EBB.HGETDEL hash FIELDS 1 f9", "hdel", "hash", "['v9']"],
    ["EBB.HDEL hash f9", "xadd", "hash", "0"],
    ["RENAME hash new", "rename_from", "new", "OK"],
    ["CONFIG SET ebb.active-expire yes", "hexpired", "hash", "OK"],
];

pub fn load(c: &mut Client, server: &Server) {
    let library = server.dir().join("neighbour.so");
    let source = project_dir().join("tests/server/robustness/neighbour.c");
    output_of(
        Command::new("cc")
            .args(["-shared", "-fPIC", "-o"])
            .args([&library, &source]),
    );
    c.run(format!("MODULE LOAD {library:?}"));
}

/// Ends with no keys.
pub fn interrupt_commands(c: &mut Client) {
    c.run_all([
        "DEBUG SET-ACTIVE-EXPIRE 0",
        "CONFIG SET ebb.expired-stream stream",
    ]);
    for [command, event, victim, reply] in INTERRUPTIONS {
        c.run_all(["CONFIG SET ebb.active-expire no", "SET expired v PX 1"]);
        c.run(sadd("set", scattered(2000)));
        c.fill("hash", "EX 1000", 3..10);
        c.fill("hash", "PX 1", 0..3);
        c.add("dated", "EX 1000", 900..1000);
        c.add_lapsed("dated", 0..900);

        c.run(format!("NEIGHBOUR.ARM {event} {victim}"));
        c.check(command, reply);
        c.wait_for("NEIGHBOUR.FIRED", 1);
        c.run("DEL set dated hash new expired stream");
        assert_eq!(c.scheduled(), 0, "{command}");
    }
}

#[test]
fn a_key_that_another_module_deletes_in_the_middle_of_a_command_is_not_used_again() {
    each_setup(|setup| {
        let server = setup.start();
        let mut c = server.client();
        load(&mut c, &server);
        interrupt_commands(&mut c);
    });
}

/// A replica runs all of SMOVE before whatever the neighbour does.
#[test]
fn a_member_has_moved_before_another_module_hears_of_it() {
    each_host(|setup| {
        let server = setup.start();
        let mut c = server.client();
        load(&mut c, &server);
        c.run_all(["EBB.SADD from 1 2", "NEIGHBOUR.ARM srem to"]);
        c.check("EBB.SMOVE from to 1", 1);
        c.check("EXISTS to", 0);
    });
}

/// No host here has deadlines on members, so the neighbour answers as Redis 8.12 is documented to.
#[test]
fn an_import_keeps_the_deadlines_that_the_host_tells_of_members() {
    each_host(|setup| {
        let server = setup.start();
        let mut c = server.client();
        load(&mut c, &server);
        c.run(format!("SADD s -2 -1 {FAR}"));
        c.check("EBB.IMPORT s", 1);
        assert_eq!(
            (c.members("s"), c.scheduled()),
            ([(-1, -1), (FAR, FAR)].into(), 1)
        );
        c.run(format!("SADD far {}", LAST_DEADLINE + 1));
        c.refuses_whole("EBB.IMPORT far", "the deadline of member");
    });
}

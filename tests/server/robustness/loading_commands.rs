//! EBB.HLOAD and EBB.SLOAD, which take the streams of docs/format.md.

use super::payload::varint;
use crate::support::{FAR, WRONG_TYPE, each_host, each_setup};

const FIELDS: &str = r"'\x02\x02\x02axy\x05\x00\x06\x05\x04\x03\x02\x03bc'";
const MEMBERS: &str = r"'\x03\x0C\x03\x06\xA6\x02'";

#[test]
fn a_payload_of_fields_sets_them_with_their_deadlines() {
    each_setup(|setup| {
        let server = setup.start();
        let (mut c, mut events) = (server.client(), server.events());
        c.run("EBB.HSETEX k EX 1000 FIELDS 2 a old other v");
        events.take();
        c.check(format!("EBB.HLOAD k 1 {FIELDS}"), 2);
        events.check(&["hset k", "hexpire k"]);
        c.check("EBB.HMGET k a bc other", "['xy' '' 'v']");
        assert_eq!(
            ["a", "bc"].map(|name| c.deadline("k", name)),
            [-1, 0x0302_0304_0506]
        );

        let mut stream = server.replication_stream();
        c.check(r"EBB.HLOAD k 1 '\x01\x03\x00\x01\x00\x00\x00\x00\x00a'", 1);
        stream.check(&["EBB.HDEL k a"]);
    });
}

#[test]
fn a_payload_of_members_adds_them_wherever_they_lie() {
    each_host(|setup| {
        let server = setup.start();
        let mut c = server.client();
        c.check(format!("EBB.SLOAD k 1 {MEMBERS}"), 3);
        c.check("EBB.SMEMBERS k", "['-2' '5' '300']");
        c.check(r"EBB.SLOAD k 1 '\x64\x05\x02\x63'", 99);
        c.check(format!("EBB.SLOAD k 1 {MEMBERS}"), 0);
        c.check("EBB.SCOUNT k 1 100", 100);
    });
}

#[test]
fn a_bad_payload_is_refused_for_its_reason_and_changes_nothing() {
    each_host(|setup| {
        let server = setup.start();
        let mut c = server.client();
        c.run("SET string v");
        for (command, sound) in [("EBB.HLOAD", FIELDS), ("EBB.SLOAD", MEMBERS)] {
            let longer = format!("{}!'", &sound[..sound.len() - 1]);
            for (version, payload, reason) in [
                ("1", "''", "ends too soon"),
                ("1", r"'\x02'", "ends too soon"),
                ("1", &longer, "bytes follow"),
                ("0", sound, "no such format"),
                ("1000", sound, "upgrade the module"),
                ("4294967297", sound, "not an integer"),
            ] {
                c.refuses_whole(&format!("{command} k {version} {payload}"), reason);
            }
            c.check(format!("{command} string 1 {sound}"), WRONG_TYPE);
        }
    });
}

#[test]
fn a_payload_that_removes_all_that_was_there_leaves_the_keys_ttl_on_every_copy() {
    each_host(|setup| {
        let server = setup.start();
        let (mut c, replica) = (server.client(), server.replica());
        c.run_all(["EBB.HSET h f v", "EBB.SADD s 1"]);
        c.run_all(["h", "s"].map(|key| format!("PEXPIREAT {key} {FAR}")));
        // What is there with a deadline that is past, and then something new that stays.
        let fields = b"\x02\x03\x01\x01\0\0\0\0\0fv\x02\x01gv";
        let members = [0, 0, 2, 2, 2, 0, 2 * (FAR as u64 - 1)]
            .map(varint)
            .concat();
        c.run(redis::cmd("EBB.HLOAD").arg(("h", 1, fields.as_slice())));
        c.run(redis::cmd("EBB.SLOAD").arg(("s", 2, members)));
        replica.catch_up_with(&server);
        for mut c in [c, replica.client()] {
            c.check("EBB.HKEYS h", "['g']");
            assert_eq!(c.members("s"), [(2, FAR)].into());
            c.check("PEXPIRETIME h", FAR);
            c.check("PEXPIRETIME s", FAR);
        }
    });
}

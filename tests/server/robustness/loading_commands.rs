//! EBB.HLOAD and EBB.SLOAD, which take the streams of docs/format.md.

use crate::support::{WRONG_TYPE, each_host, each_setup};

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

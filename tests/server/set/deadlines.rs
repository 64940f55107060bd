//! Giving members deadlines, and reading and clearing them.

use super::with_client;
use crate::robustness::payload::varint;
use crate::support::{FAR, LAST_DEADLINE, WRONG_TYPE};

#[test]
fn saddex_tells_whether_it_changed_anything() {
    with_client(|c| {
        let later = FAR + 1;
        for (options, members, reply, deadlines) in [
            ("MXX", "1 1", 0, [-2, -2, -2]),
            ("PXAT 1", "1 1", 0, [-2, -2, -2]),
            (&format!("MNX PXAT {FAR}"), "3 1 2 1", 1, [FAR, FAR, -2]),
            (&format!("PXAT {FAR}"), "2 1 2", 0, [FAR, FAR, -2]),
            ("MNX", "2 3 2", 0, [FAR, FAR, -2]),
            ("MXX", "2 2 3", 0, [FAR, FAR, -2]),
            (&format!("MXX PXAT {later}"), "1 2", 1, [FAR, later, -2]),
            ("KEEPTTL", "2 1 2", 0, [FAR, later, -2]),
            ("KEEPTTL", "2 1 3", 1, [FAR, later, -1]),
            ("", "1 3", 0, [FAR, later, -1]),
            ("", "2 1 3", 1, [-1, later, -1]),
            ("EX 0", "2 2 4", 1, [-1, -2, -1]),
            ("EXAT 1", "2 1 3", 1, [-2, -2, -2]),
        ] {
            let command = format!("EBB.SADDEX s {options} MEMBERS {members}");
            c.check(&command, reply);
            let found = c.run("EBB.SPEXPIRETIME s MEMBERS 3 1 2 3").ints();
            assert_eq!(found, deadlines, "{command}");
            c.check("EXISTS s", i64::from(deadlines != [-2; 3]));
        }
    });
}

#[test]
fn times_are_taken_and_given_in_each_unit() {
    with_client(|c| {
        c.run("EBB.SADD s 1 2 3 4 5");
        let replies = c.transaction([
            "EBB.SEXPIRE s 100 MEMBERS 1 1",
            "EBB.SPEXPIRE s 1500 MEMBERS 1 2",
            "EBB.SEXPIREAT s 4000000000 MEMBERS 1 3",
            &format!("EBB.SPEXPIREAT s {LAST_DEADLINE} MEMBERS 1 4"),
            "EBB.STTL s MEMBERS 5 1 2 5 6 x",
            "EBB.SPTTL s MEMBERS 2 1 2",
            "EBB.SEXPIRETIME s MEMBERS 2 3 4",
            "EBB.SPEXPIRETIME s MEMBERS 1 3",
            "EBB.SPERSIST s MEMBERS 4 1 1 6 x",
        ]);
        let expected = "[[1] [1] [1] [1] [100 2 -1 -2 -2] [100000 1500] \
            [4000000000 70368744178] [4000000000000] [1 -1 -2 -2]]";
        assert_eq!(replies.to_string(), expected);
    });
}

#[test]
fn sadd_leaves_a_deadline_alone_smove_carries_it_and_a_store_has_none() {
    with_client(|c| {
        c.run(format!("EBB.SADDEX a PXAT {FAR} MEMBERS 3 1 2 3"));
        c.check("EBB.SADD a 1 4", 1);
        c.run(format!("EBB.SADDEX b PXAT {} MEMBERS 2 2 4", FAR + 1));
        for store in ["SUNIONSTORE", "SINTERSTORE", "SDIFFSTORE"] {
            c.run_all(["COPY a c REPLACE", &format!("EBB.{store} c c b")]);
            assert_eq!(c.about("c", "encoding").text(), "array");
        }
        c.run_all([1, 2, 4].map(|member| format!("EBB.SMOVE a b {member}")));
        c.check("EBB.SMOVE a a 3", 1);
        assert_eq!(c.members("a"), [(3, FAR)].into());
        assert_eq!(c.members("b"), [(1, FAR), (2, FAR), (4, -1)].into());
    });
}

#[test]
fn maxlen_drops_the_earliest_deadlines_and_never_a_member_without_one() {
    with_client(|c| {
        c.run("EBB.SADD s 9");
        for (member, later, left) in [
            (1, 20, "['1' '9']"),
            (2, 10, "['1' '2' '9']"),
            (3, 30, "['1' '3' '9']"),
            (4, 0, "['1' '3' '9']"),
            (5, 20, "['3' '5' '9']"),
        ] {
            let at = FAR + later;
            c.check(
                format!("EBB.SADDEX s PXAT {at} MAXLEN 3 MEMBERS 1 {member}"),
                1,
            );
            c.check("EBB.SMEMBERS s", left);
        }
        c.check("EBB.SADDEX s MAXLEN 2 MEMBERS 1 9", 1);
        c.check("EBB.SADDEX s MAXLEN 1 MEMBERS 1 8", 1);
        c.check("EBB.SADDEX s MAXLEN 1 MEMBERS 1 8", 0);
        c.check("EBB.SMEMBERS s", "['8' '9']");
    });
}

#[test]
fn members_are_listed_by_deadline() {
    with_client(|c| {
        for len in [10, 1000] {
            c.run_all(["DEL s", "EBB.SADD s -1"]);
            c.run_all(
                (0..len).map(|n| format!("EBB.SADDEX s PXAT {} MEMBERS 1 {n}", FAR + len - n)),
            );
            let entry = |later: i64| format!("['{}' {}]", len - later, FAR + later);
            for (arguments, later) in [
                (format!("-inf {}", FAR + 2), &[1, 2][..]),
                (format!("({} +inf LIMIT 1 2", FAR + 2), &[4, 5]),
                (format!("0 +inf LIMIT {} -1", len - 1), &[len]),
                ("-inf +inf LIMIT -1 5".into(), &[]),
                ("-inf -1".into(), &[]),
                ("+inf -inf".into(), &[]),
            ] {
                let expected = Vec::from_iter(later.iter().copied().map(entry)).join(" ");
                c.check(
                    format!("EBB.SDEADLINES s {arguments}"),
                    format!("[{expected}]"),
                );
            }
        }
        c.check("EBB.SDEADLINES missing -inf +inf", "[]");
    });
}

#[test]
fn bad_input_gets_a_clear_error_and_changes_nothing() {
    with_client(|c| {
        c.run_all(["EBB.SADDEX s EX 1000 MEMBERS 2 1 2", "EBB.HSET h f v"]);
        for (command, error) in [
            (
                "SADDEX s EX 5 MEMBERS 2 3 x",
                "member 'x' is not an integer",
            ),
            ("SADDEX s EX 0 MEMBERS 2 1 007", "member '007' is not"),
            ("SADDEX s EX 5 MEMBERS 2 3", "wrong number of arguments"),
            ("SADDEX s EX 5 MEMBERS 1 3 4", "unknown argument: 4"),
            ("SADDEX s EX 5 MEMBERS 0", "invalid number of members"),
            ("SADDEX s EX 5 MNX", "missing MEMBERS argument"),
            ("SADDEX s FIELDS 1 3", "unknown argument: FIELDS"),
            ("SADDEX s GT MEMBERS 1 3", "unknown argument: GT"),
            (
                "SADDEX s MEMBERS 1 3 MEMBERS 1 4",
                "MEMBERS keyword specified multiple",
            ),
            ("SADDEX s MNX MXX MEMBERS 1 3", "Only one of MXX or MNX"),
            ("SADDEX s EX 5 KEEPTTL MEMBERS 1 3", "Only one of EX, PX"),
            ("SADDEX s MEMBERS 1 3 EX", "missing expire time"),
            ("SADDEX s EX -1 MEMBERS 1 1", "must be >= 0"),
            (
                "SADDEX s PXAT 70368744177664 MEMBERS 1 3",
                "time in 'ebb.saddex'",
            ),
            ("SADDEX s MAXLEN 0 MEMBERS 1 3", "MAXLEN must be a positive"),
            ("SEXPIRE s x MEMBERS 1 1", "not an integer"),
            ("SEXPIRE s 5 XX GT MEMBERS 1 1", "Multiple condition flags"),
            ("SEXPIRE s 5 NX XX MEMBERS 1 1", "Multiple condition flags"),
            (
                "SEXPIRE s 5 MEMBERS 0 1",
                "`numMembers` should be greater than 0",
            ),
            (
                "SEXPIRE s 5 NX MEMBERS 1",
                "at least nummembers and one member",
            ),
            ("STTL s FIELDS 1 1", "Mandatory argument MEMBERS"),
            (
                "STTL s MEMBERS -1 1",
                "Number of members must be a positive",
            ),
            (
                "SPERSIST s MEMBERS 1 1 2",
                "`nummembers` parameter must match",
            ),
            ("SDEADLINES s x 5", "min or max is not an integer"),
            ("SDEADLINES s 0 5 WITHVALUES", "syntax error"),
            ("SDEADLINES s 0 5 ''", "syntax error"),
            ("SADDEX h MEMBERS 1 1", &WRONG_TYPE[1..]),
            ("SEXPIRE h 5 MEMBERS 1 1", &WRONG_TYPE[1..]),
            ("SPERSIST h MEMBERS 1 1", &WRONG_TYPE[1..]),
            ("STTL h MEMBERS 1 1", &WRONG_TYPE[1..]),
            ("SDEADLINES h 0 5", &WRONG_TYPE[1..]),
            ("HEXPIRE s 5 FIELDS 1 1", &WRONG_TYPE[1..]),
        ] {
            c.refuses_whole(&format!("EBB.{command}"), error);
        }
    });
}

#[test]
fn an_export_refuses_to_lose_deadlines_unless_told_to() {
    with_client(|c| {
        c.run("CONFIG SET ebb.active-expire no ebb.expired-stream expired");
        c.add("s", "EX 1000", 0..3);
        c.run_all(["EBB.SADD t 1", &format!("PEXPIREAT s {FAR}")]);
        for key in ["s", "t", "u"] {
            c.add_lapsed(key, 3..300);
        }
        c.refuses_whole("EBB.EXPORT s", "add DROPTTL");
        c.check("EBB.EXPORT s DROPTTL", 1);
        c.check("EBB.EXPORT t", 1);
        c.check("EBB.EXPORT u", 0);
        assert_eq!(c.run("SMEMBERS s").sorted().ints(), [0, 1, 2]);
        c.check("SMEMBERS t", "['1']");
        c.check("PEXPIRETIME s", FAR);
        c.check("EXISTS u", 0);
        c.check("XLEN expired", 3 * 297);
        assert_eq!(c.scheduled(), 0);
    });
}

#[test]
fn a_payload_holds_a_limited_number_of_deadlines() {
    with_client(|c| {
        let load = |count: u64| {
            // No members without a deadline, and then 0, 1, 2 ... with the same one.
            let head = [0, 0, count, 0, 2 * FAR as u64].map(varint).concat();
            let payload = [head, vec![0; 2 * (count as usize - 1)]].concat();
            redis::cmd("EBB.SLOAD").arg(("s", 2, payload)).clone()
        };
        c.refuses(load(65_537), "at most 65,536 members");
        c.check(load(65_536), 65_536);
        c.check("EBB.SPEXPIRETIME s MEMBERS 1 65535", format!("[{FAR}]"));
    });
}

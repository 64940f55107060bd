//! Adding, removing, finding, moving and scanning members.

use super::{Model, add, add_varied, check_members, with_client};
use crate::support::{WRONG_TYPE, each_host};

const NOT_INTEGERS: [&str; 9] = [
    "x",
    "007",
    "+1",
    "1.0",
    "-0",
    "''",
    "'1 '",
    "9223372036854775808",
    "-9223372036854775809",
];

#[test]
fn members_come_back_once_and_in_ascending_order() {
    with_client(|c| {
        c.check("EBB.SADD s 7 -3 70000 7 0", 4);
        c.check("EBB.SADD s 0 1", 1);
        c.check("EBB.SMEMBERS s", "['-3' '0' '1' '7' '70000']");
        c.check("EBB.SMISMEMBER s 7 8 -3", "[1 0 1]");
        c.check("EBB.SREM s 7 7 8", 1);
        c.check("EBB.SISMEMBER s 7", 0);
        c.check("TYPE s", "ebbintset");

        let model = add_varied(c, "large", 1);
        c.check("EBB.SCARD large", model.len());
        check_members(c, "EBB.SMEMBERS large", &model);
    });
}

#[test]
fn a_word_that_is_no_integer_is_refused_by_name_and_found_nowhere() {
    with_client(|c| {
        c.run("EBB.SADD s 0 1 7");
        for word in NOT_INTEGERS {
            let name = format!("member '{}' is not an integer", word.trim_matches('\''));
            c.refuses_whole(&format!("EBB.SADD s 5 {word} 6"), &name);
            c.refuses_whole(&format!("EBB.SADD new 5 {word}"), &name);
            c.check(format!("EBB.SMISMEMBER s {word} 7"), "[0 1]");
            c.check(format!("EBB.SISMEMBER s {word}"), 0);
            c.check(format!("EBB.SREM s {word}"), 0);
            c.check(format!("EBB.SMOVE s t {word}"), 0);
        }
        c.check("EBB.SCARD s", 3);
    });
}

#[test]
fn a_key_of_another_type_is_refused_wherever_it_is_read() {
    with_client(|c| {
        c.run_all(["SADD native 1", "EBB.HSET hash 1 1", "EBB.SADD s 1"]);
        let before = c.digest();
        for key in ["native", "hash"] {
            for command in [
                "SADD @ x",
                "SREM @ 1",
                "SCARD @",
                "SPOP @",
                "SMOVE @ s 1",
                "SMOVE s @ 1",
                "SINTER missing @",
                "SUNIONSTORE s s @",
                "SDIFFCARD 2 missing @",
                "SRANGE @ 2 1",
                "SREMRANGE @ 2 1",
            ] {
                c.check(format!("EBB.{}", command.replace('@', key)), WRONG_TYPE);
            }
        }
        assert_eq!(c.digest(), before);
    });
}

#[test]
fn moving_a_member_creates_the_destination_and_deletes_an_empty_source() {
    with_client(|c| {
        c.run_all(["EBB.SADD a 1 2", "SET text x"]);
        c.check("EBB.SMOVE missing text 1", 0);
        c.check("EBB.SMOVE a b 3", 0);
        c.check("EBB.SMOVE a a 1", 1);
        c.check("EXISTS b", 0);
        c.check("EBB.SMOVE a b 1", 1);
        c.check("EBB.SMOVE a b 2", 1);
        c.check("EBB.SMEMBERS b", "['1' '2']");
        c.check("EXISTS a", 0);
    });
}

#[test]
fn a_set_keeps_its_ttl_as_it_grows_and_changes_encoding() {
    with_client(|c| {
        c.run_all(["EBB.SADD s 1", "EXPIREAT s 4102444800"]);
        add_varied(c, "s", 1);
        c.run_all(["EBB.SPOP s 5000", "EBB.SREMRANGE s -inf 1002900"]);
        c.check("EXPIRETIME s", 4_102_444_800_i64);
    });
}

#[test]
fn a_scan_returns_every_member_that_stays_while_the_set_shrinks_to_an_array() {
    with_client(|c| {
        let stayers = Model::from([i64::MIN, -5, -1, 0, 1, 15_000, 1_000_800, i64::MAX]);
        add_varied(c, "s", 1);
        add(c, "stayers", stayers.iter().copied());
        let (mut seen, mut cursor, mut pages) = (Vec::new(), String::from("0"), 0);
        loop {
            c.run("EBB.SUNIONSTORE s s stayers");
            let page = c.run(format!("EBB.SSCAN s {cursor} COUNT 100"));
            seen.extend(page.items()[1].ints());
            cursor = page.items()[0].text();
            if cursor == "0" {
                break;
            }
            c.run("EBB.SPOP s 700");
            pages += 1;
        }
        assert!(pages > 5 && seen.is_sorted_by(|a, b| a < b));
        assert!(stayers.is_subset(&Model::from_iter(seen)));
        assert_eq!(c.about("s", "encoding").text(), "array");
        c.check("EBB.SSCAN stayers 0 MATCH -?", "['0' ['-5' '-1']]");
    });
}

#[test]
fn a_client_that_keeps_the_cursor_in_a_double_sees_each_member_once() {
    with_client(|c| {
        for first in [i64::MIN, -1 << 52, 1 << 52, 1 << 62, i64::MAX - 9999] {
            for (len, stride) in [(513, 1), (9999, 1), (999, 10)] {
                let members = Vec::from_iter((0..len).map(|n| first + n * stride));
                c.run("DEL s");
                add(c, "s", members.iter().copied());
                let (mut seen, mut cursor) = (Vec::new(), 0.0);
                while seen.is_empty() || cursor != 0.0 {
                    let page = c.run(format!("EBB.SSCAN s {cursor}"));
                    seen.extend(page.items()[1].ints());
                    cursor = page.items()[0].text().parse::<f64>().unwrap();
                    assert!(cursor < 2_f64.powi(53) && seen.len() <= members.len());
                }
                assert!(seen == members, "{len} from {first}");
            }
        }
    });
}

#[test]
fn resp3_gets_a_set_where_redis_sends_one() {
    each_host(|setup| {
        let server = setup.start();
        let mut c = server.client3();
        c.run("EBB.SADD s 2 1");
        c.check("EBB.SMEMBERS s", "~['1' '2']");
        c.check("EBB.SINTER s missing", "~[]");
        c.check("EBB.SRANDMEMBER s 5", "['1' '2']");
        c.check("EBB.SRANGE s 1 2", "['1' '2']");
        c.check("EBB.SPOP s 5", "~['1' '2']");
    });
}

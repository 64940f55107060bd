//! Intersection, union and difference: replied, stored and counted.

use super::{Model, add, add_varied, check_members, with_client};

#[test]
fn replies_stored_sets_and_counts_agree_with_a_model() {
    with_client(|c| {
        let (a, b) = (add_varied(c, "a", 1), add_varied(c, "b", 2));
        let tiny = Model::from([-1, 5, 1_002_000, 1 << 40]);
        add(c, "tiny", tiny.iter().copied());
        for (operation, count, keys, expected) in [
            ("SINTER", 2, "a b", &a & &b),
            ("SINTER", 3, "a tiny b", &(&a & &b) & &tiny),
            ("SINTER", 2, "a a", a.clone()),
            ("SINTER", 2, "a missing", Model::new()),
            ("SUNION", 2, "a b", &a | &b),
            ("SUNION", 4, "tiny a missing a", &a | &tiny),
            ("SDIFF", 3, "a b tiny", &(&a - &b) - &tiny),
            ("SDIFF", 2, "tiny a", &tiny - &a),
            ("SDIFF", 2, "a missing", a.clone()),
            ("SDIFF", 2, "a a", Model::new()),
        ] {
            let (len, card) = (
                expected.len(),
                format!("EBB.{operation}CARD {count} {keys}"),
            );
            check_members(c, &format!("EBB.{operation} {keys}"), &expected);
            c.check(format!("EBB.{operation}STORE out {keys}"), len);
            check_members(c, "EBB.SMEMBERS out", &expected);
            c.check(format!("{card} LIMIT 0"), len);
            c.check(format!("{card} LIMIT 100"), len.min(100));
            c.check(card, len);
        }
    });
}

#[test]
fn a_destination_may_be_a_source() {
    with_client(|c| {
        let (a, b) = (add_varied(c, "a", 1), add_varied(c, "b", 2));
        c.run("EBB.SUNIONSTORE a a b a");
        check_members(c, "EBB.SMEMBERS a", &(&a | &b));
        c.run("EBB.SDIFFSTORE b a b");
        check_members(c, "EBB.SMEMBERS b", &(&a - &b));
        c.check("EBB.SDIFFSTORE a a a", 0);
        c.check("EXISTS a", 0);
    });
}

#[test]
fn one_key_may_stand_in_every_place_of_a_command() {
    with_client(|c| {
        let array = Model::from([-1, 5, 1 << 40]);
        add(c, "array", array.iter().copied());
        let (tree, none) = (add_varied(c, "tree", 1), Model::new());
        for (key, all) in [("array", &array), ("tree", &tree)] {
            c.check(format!("EBB.SMOVE {key} {key} -1"), 1);
            c.check(format!("EBB.SMOVE {key} {key} 999999"), 0);
            let keys = [key; 3].join(" ");
            // The difference comes last, as storing it deletes the key.
            for (operation, expected) in [("SINTER", all), ("SUNION", all), ("SDIFF", &none)] {
                check_members(c, &format!("EBB.{operation} {keys}"), expected);
                c.check(format!("EBB.{operation}CARD 3 {keys}"), expected.len());
                c.check(format!("EBB.{operation}STORE {key} {keys}"), expected.len());
                check_members(c, &format!("EBB.SMEMBERS {key}"), expected);
            }
            c.check(format!("EXISTS {key}"), 0);
        }
    });
}

#[test]
fn storing_replaces_a_value_of_any_type_and_its_ttl() {
    with_client(|c| {
        c.run("EBB.SADD s 1 2");
        for old in ["SET d x", "EBB.SADD d 9", "EBB.HSETEX d EX 99 FIELDS 1 f v"] {
            c.run_all(["DEL d", old, "EXPIRE d 1000"]);
            c.check("EBB.SUNIONSTORE d s", 2);
            c.check("EBB.SMEMBERS d", "['1' '2']");
            c.check("TTL d", -1);

            c.run_all(["DEL d", old]);
            c.check("EBB.SINTERSTORE d s missing", 0);
            c.check("EXISTS d", 0);
        }
        assert_eq!(c.info("ebb").int("ebb_hashes_with_deadlines"), 0);
    });
}

#[test]
fn a_count_refuses_a_bad_number_of_keys_or_limit() {
    with_client(|c| {
        for command in ["SINTERCARD", "SUNIONCARD", "SDIFFCARD"] {
            for (arguments, error) in [
                ("0 a", "numkeys should be greater than 0"),
                ("x a", "numkeys should be greater than 0"),
                ("9223372036854775807 a", "can't be greater than"),
                ("1 a b", "syntax error"),
                ("1 a LIMIT", "syntax error"),
                ("1 a LIMIT -1", "LIMIT can't be negative"),
            ] {
                c.refuses(format!("EBB.{command} {arguments}"), error);
            }
        }
    });
}

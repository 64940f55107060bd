//! SRANGE, SCOUNT and SREMRANGE.

use fastrand::Rng;

use super::{add_varied, check_members, with_client};

#[test]
fn bounds_are_inclusive_exclusive_or_infinite() {
    with_client(|c| {
        c.run("EBB.SADD s 1 3 5 7 9");
        for (arguments, expected) in [
            ("3 7", "['3' '5' '7']"),
            ("(3 (7", "['5']"),
            ("-inf 3", "['1' '3']"),
            ("7 +inf REV", "['9' '7']"),
            ("7 3", "[]"),
            ("7 3 REV", "[]"),
            ("-inf +inf LIMIT 1 2", "['3' '5']"),
            ("-inf +inf LIMIT 1 2 REV", "['7' '5']"),
            ("-inf +inf LIMIT 3 -1", "['7' '9']"),
            ("-inf +inf LIMIT -1 2", "[]"),
            ("-inf +inf REV LIMIT 9 2", "[]"),
            ("-inf +inf LIMIT 0 0", "[]"),
        ] {
            c.check(format!("EBB.SRANGE s {arguments}"), expected);
        }
        c.check("EBB.SRANGE missing -inf +inf", "[]");
        c.check("EBB.SCOUNT missing -inf +inf", 0);
        c.check("EBB.SREMRANGE missing -inf +inf", 0);
    });
}

#[test]
fn bounds_are_exact_where_a_double_is_not() {
    with_client(|c| {
        let (min, max) = (i64::MIN, i64::MAX);
        c.run(format!("EBB.SADD s {min} {} {} {max}", min + 1, max - 1));
        c.check(format!("EBB.SCOUNT s ({min} ({max}"), 2);
        c.check(format!("EBB.SCOUNT s ({max} +inf"), 0);
        c.check("EBB.SCOUNT s (-inf (+inf", 4);
        c.check(format!("EBB.SREMRANGE s {max} {max}"), 1);
        c.check("EBB.SRANGE s 0 +inf", format!("['{}']", max - 1));
    });
}

#[test]
fn a_bad_bound_or_option_changes_nothing() {
    with_client(|c| {
        c.run("EBB.SADD s 1 2 3");
        for bounds in ["x 3", "1 2.5", "( 3", "[1 3", "1 9223372036854775808"] {
            for command in ["SRANGE", "SCOUNT", "SREMRANGE"] {
                c.refuses_whole(&format!("EBB.{command} s {bounds}"), "min or max");
            }
        }
        c.refuses("EBB.SRANGE s 1 3 LIMIT 1", "syntax error");
        c.refuses("EBB.SRANGE s 1 3 LIMIT x 1", "not an integer");
    });
}

#[test]
fn ranges_of_a_large_set_agree_with_a_model() {
    with_client(|c| {
        let (mut model, mut rng) = (add_varied(c, "s", 1), Rng::with_seed(1));
        for _ in 0..25 {
            let start = rng.usize(..model.len());
            let mut from_start = model.iter().skip(start);
            let min = *from_start.next().unwrap();
            let max = *from_start.nth(rng.usize(..600)).unwrap_or(&i64::MAX);
            let (within, offset) = (model.range(min..=max), rng.usize(..300));
            let page = format!("EBB.SRANGE s {min} {max} LIMIT {offset} 50");
            check_members(c, &page, within.clone().skip(offset).take(50));
            let backwards = within.clone().rev().skip(offset).take(50);
            check_members(c, &format!("{page} REV"), backwards);
            c.check(format!("EBB.SCOUNT s {min} {max}"), within.clone().count());
            c.check(format!("EBB.SREMRANGE s {min} {max}"), within.count());
            model.retain(|member| !(min..=max).contains(member));
        }
        check_members(c, "EBB.SMEMBERS s", &model);
        c.check("EBB.SREMRANGE s -inf +inf", model.len());
        c.check("EXISTS s", 0);
    });
}

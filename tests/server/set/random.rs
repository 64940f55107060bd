//! SPOP and SRANDMEMBER.

use super::{Model, add, add_varied, check_members, with_client};

#[test]
fn a_positive_count_gives_different_members_in_ascending_order() {
    with_client(|c| {
        let mut model = add_varied(c, "s", 1);
        for count in [0, 1, 50, 4000, 1_000_000] {
            for command in ["SRANDMEMBER", "SPOP"] {
                let picks = c.run(format!("EBB.{command} s {count}")).ints();
                assert_eq!(picks.len(), count.min(model.len()));
                assert!(picks.is_sorted_by(|a, b| a < b));
                assert!(picks.iter().all(|member| model.contains(member)));
                if command == "SPOP" {
                    model = &model - &Model::from_iter(picks);
                }
                check_members(c, "EBB.SMEMBERS s", &model);
            }
        }
        c.check("EXISTS s", 0);
        c.check("EBB.SPOP s", "nil");
        c.check("EBB.SRANDMEMBER s", "nil");
        c.check("EBB.SRANDMEMBER s -3", "[]");
    });
}

#[test]
fn a_member_of_a_crowded_leaf_is_as_likely_as_one_of_a_sparse_leaf() {
    with_client(|c| {
        add(c, "s", (0..4000).chain((1..=4000).map(|n| n << 40)));
        let repeating = c.run("EBB.SRANDMEMBER s -2000").ints();
        let distinct = c.run("EBB.SRANDMEMBER s 2000").ints();
        let popped = c.pipeline((0..2000).map(|_| "EBB.SPOP s"));
        let popped = popped.iter().map(|member| member.int()).collect();
        for picks in [repeating, distinct, popped] {
            // 1000 are expected, with a standard deviation of at most 23.
            let crowded = picks.iter().filter(|&&member| member < 4000).count();
            assert!((820..1180).contains(&crowded), "{crowded}");
        }
    });
}

#[test]
fn a_reply_of_more_than_512_mb_is_refused() {
    with_client(|c| {
        c.run("EBB.SADD s 1000000000000000000");
        c.check(
            "EBB.SRANDMEMBER s -2",
            format!("['{0}' '{0}']", 10_i64.pow(18)),
        );
        for count in [21_000_000, i64::MAX] {
            c.refuses(format!("EBB.SRANDMEMBER s -{count}"), "512 MB");
        }
    });
}

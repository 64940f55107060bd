use fastrand::Rng;

use super::{EDGES, Model, assert_matches, cluster, near_an_edge, random_model, set_of};
use crate::intset::{IntSet, LeafCounts};

/// A member, a neighbour of one, or something near an edge.
fn probe(set: &IntSet, rng: &mut Rng) -> i64 {
    match set.pick(rng) {
        Some(member) if rng.u8(..8) > 0 => member.saturating_add(rng.i64(-2..=2)),
        _ => {
            let bits = rng.u32(..62);
            near_an_edge(rng, bits)
        }
    }
}

fn toggle(set: &mut IntSet, model: &mut Model, member: i64, insert: bool) {
    if insert {
        assert_eq!(set.insert(member), model.insert(member));
    } else {
        assert_eq!(set.remove(member), model.remove(&member));
    }
    assert_eq!(set.contains(member), insert);
}

#[test]
fn every_invariant_holds_after_each_insert_and_removal() {
    for seed in 0..40 {
        let rng = &mut Rng::with_seed(seed);
        let len = [0, 250, 505, 515, 1015, 1500][rng.usize(..6)];
        let mut model = Model::from_iter(cluster(rng, len).into_iter().take(len));
        let mut set = set_of(&model);
        for step in 0..600 {
            let member = probe(&set, rng);
            let insert = rng.u8(..10) < if step < 300 { 8 } else { 2 };
            toggle(&mut set, &mut model, member, insert);
            assert_eq!(set.validate(), Ok(()), "seed {seed}, step {step}");
        }
        assert_matches(&set, &model);
    }
}

#[test]
fn any_order_of_filling_and_emptying_gives_the_same_leaves() {
    for seed in 0..30 {
        let rng = &mut Rng::with_seed(seed);
        let mut members = Vec::from_iter(random_model(rng));
        let (mut set, mut model) = (IntSet::default(), Model::new());
        for insert in [true, false] {
            match rng.u8(..3) {
                0 => members.sort_unstable(),
                1 => members.sort_unstable_by(|a, b| b.cmp(a)),
                _ => rng.shuffle(&mut members),
            }
            for batch in members.chunks(members.len().div_ceil(6)) {
                for &member in batch {
                    toggle(&mut set, &mut model, member, insert);
                }
                assert_matches(&set, &model);
            }
        }
        assert!(set.is_empty());
    }
}

#[test]
fn the_width_follows_the_widest_member_at_any_size() {
    let width_of = |member: i64| match (i16::try_from(member), i32::try_from(member)) {
        (Ok(_), _) => 16,
        (_, Ok(_)) => 32,
        _ => 64,
    };
    let around = |edge: i64| [edge.saturating_sub(1), edge, edge.saturating_add(1)];
    let edges = Vec::from_iter(EDGES.into_iter().flat_map(around));
    for len in [0, 10, 255, 256, 511, 512, 3000] {
        let mut set: IntSet = (10..10 + len).collect();
        let bytes = set.bytes();
        for &a in &edges {
            for &b in edges.iter().filter(|&&b| b != a) {
                assert!(set.insert(a) && set.insert(b));
                assert_eq!(set.width(), width_of(a).max(width_of(b)));
                assert!(set.remove(a));
                assert_eq!(set.width(), width_of(b));
                assert_eq!(set.remove_range(b..=b), 1);
                assert_eq!((set.width(), set.bytes()), (16, bytes));
            }
        }
        assert_matches(&set, &(10..10 + len).collect());
    }
}

#[test]
fn a_leaf_passes_from_each_form_to_each_other() {
    let form_of = |set: &IntSet| match set.leaf_counts() {
        LeafCounts { offsets: 1, .. } => "offsets",
        LeafCounts { runs: 1, .. } => "runs",
        _ => "bitmap",
    };
    let scattered = Model::from_iter((0..600).map(|n| n * 27));
    let triples = Model::from_iter((0..900).map(|n| n / 3 * 54 + n % 3));
    let dense = Model::from_iter((0..8100).map(|n| n * 2));
    let solid = Model::from_iter(0..16_200);
    let stages = [
        (&triples, "runs"),
        (&scattered, "offsets"),
        (&dense, "bitmap"),
        (&solid, "runs"),
        (&dense, "bitmap"),
        (&scattered, "offsets"),
    ];
    let (mut set, mut model) = (set_of(&scattered), scattered.clone());
    for (goal, form) in stages {
        let (added, dropped) = (goal - &model, &model - goal);
        for &member in added.iter().chain(&dropped) {
            let before = form_of(&set);
            toggle(&mut set, &mut model, member, goal.contains(&member));
            if form_of(&set) != before {
                assert_matches(&set, &model);
            }
        }
        assert_eq!(form_of(&set), form);
        assert_matches(&set, goal);
    }
}

#[test]
fn a_run_of_more_than_65535_members_splits_and_joins() {
    for start in [i64::MIN, -70_000, i64::MAX - 139_999] {
        let mut model = Model::from_iter(start..=start + 139_999);
        let mut set = IntSet::default();
        assert!(model.iter().all(|&member| set.insert(member)));
        assert!(set.bytes() < 400);
        for insert in [false, true] {
            for member in (start..=start + 139_999).step_by(47) {
                toggle(&mut set, &mut model, member, insert);
            }
            assert_matches(&set, &model);
        }
        assert!(set.bytes() < 400);
    }
}

#[test]
fn ranks_and_ranges_agree_with_a_sorted_list() {
    for seed in 0..60 {
        let rng = &mut Rng::with_seed(seed);
        let model = random_model(rng);
        let (set, list) = (set_of(&model), Vec::from_iter(model));
        assert!(set.iter().rev().eq(list.iter().rev().copied()));
        assert_eq!(set.select(set.len()), None);
        for _ in 0..200 {
            let (min, max) = (probe(&set, rng), probe(&set, rng));
            let start = list.partition_point(|&member| member < min);
            let end = list.partition_point(|&member| member <= max).max(start);
            assert_eq!(set.contains(min), list.get(start) == Some(&min));
            assert_eq!(set.rank(min), start as u64);
            assert_eq!(set.select(start as u64), list.get(start).copied());
            let within = || set.members(set.ranks(min..=max));
            let expected = || list[start..end].iter().copied();
            assert_eq!(within().len(), end - start);
            let (mut walk, mut model_walk) = (within(), expected());
            for skipped in [0, 3, rng.usize(..3000), usize::MAX] {
                assert_eq!(walk.nth(skipped), model_walk.nth(skipped));
                assert_eq!(walk.nth_back(skipped), model_walk.nth_back(skipped));
            }
            assert!(within().take(70).eq(expected().take(70)));
            assert!(within().rev().take(70).eq(expected().rev().take(70)));
        }
    }
}

#[test]
fn removing_a_range_leaves_what_lies_outside_it() {
    for seed in 0..120 {
        let rng = &mut Rng::with_seed(seed);
        let mut model = random_model(rng);
        let mut set = set_of(&model);
        for _ in 0..6 {
            let min = probe(&set, rng);
            let reach = set.rank(min) + [1, 70, 300, 3000][rng.usize(..4)];
            let max = set.select(reach).unwrap_or_else(|| probe(&set, rng));
            let before = model.len();
            model.retain(|member| !(min..=max).contains(member));
            assert_eq!(set.remove_range(min..=max), (before - model.len()) as u64);
            assert_matches(&set, &model);
        }
        assert_eq!(set.remove_range(i64::MIN..=i64::MAX), model.len() as u64);
        assert_matches(&set, &Model::new());
    }
}

#[test]
fn random_picks_favour_no_leaf() {
    // Thirds of the members: one run, one bitmap, and several leaves of offsets.
    let third = |start: i64, step: i64| (0..2000).map(move |n| start + n * step);
    let parts = [third(0, 1), third(1 << 20, 3), third(1 << 40, 1 << 30)];
    let set: IntSet = parts.into_iter().flatten().collect();
    let rng = &mut Rng::with_seed(1);
    for count in [1, 100, 3000] {
        let mut tally = [0_u32; 12];
        for _ in 0..24_000 / count {
            let picks = match count {
                1 => Vec::from_iter(set.pick(rng)),
                _ => Vec::from_iter(set.sample(count, rng).iter()),
            };
            assert_eq!(picks.len() as u64, count);
            for member in picks {
                tally[set.rank(member) as usize / 500] += 1;
            }
        }
        // 2000 are expected in each, with a standard deviation of 43.
        assert!(tally.iter().all(|n| n.abs_diff(2000) < 200), "{tally:?}");
    }
}

#[test]
fn popping_removes_exactly_what_it_returns() {
    for seed in 0..40 {
        let rng = &mut Rng::with_seed(seed);
        let mut model = random_model(rng);
        let mut set = set_of(&model);
        for count in [0, 1, 20, set.len() / 2, u64::MAX] {
            let popped = set.pop(count, rng);
            assert_eq!(popped.len(), count.min(model.len() as u64));
            assert!(popped.iter().all(|member| model.remove(&member)));
            assert_matches(&set, &model);
        }
    }
}

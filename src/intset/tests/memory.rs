use fastrand::Rng;

use super::{Model, assert_matches, random_model, set_of};
use crate::intset::IntSet;
use crate::mem::MoveEverything;

#[test]
fn memory_comes_back_when_wide_members_leave() {
    let rng = &mut Rng::with_seed(1);
    for len in [10, 300, 500, 100_000] {
        for (step, visitors) in [(1, 4), (1, 3000), (3, 600), (60, 4), (20_000, 3000)] {
            let mut set: IntSet = (0..len).map(|n| n * step).collect();
            let before = set.bytes();
            let wide = Vec::from_iter((0..visitors).map(|_| rng.i64(..) | 1 << 40));
            assert!(wide.iter().all(|&member| set.insert(member)));
            assert!(set.bytes() > before);
            assert!(wide.iter().all(|&member| set.remove(member)));
            assert!(set.bytes().abs_diff(before) * 100 <= before);
        }
    }
}

#[test]
fn large_sets_stay_within_their_bytes_a_member() {
    let rng = &mut Rng::with_seed(2);
    // Each has the density of a million members in 2^21, 2^32 and 2^64.
    for (bits, budget) in [(17, 0.30), (28, 4.0), (60, 9.0)] {
        let mut set = IntSet::default();
        while set.len() < 62_500 {
            set.insert(rng.i64(0..1 << bits));
        }
        assert!(set.bytes() as f64 <= budget * set.len() as f64, "{bits}");
    }
}

#[test]
fn defrag_moves_every_byte_once_in_short_steps() {
    let mut most_steps = 0;
    for seed in 0..40 {
        let model = random_model(&mut Rng::with_seed(seed));
        let (mut set, mut mover) = (set_of(&model), MoveEverything::default());
        let (mut cursor, mut steps) = (Some(0), 0);
        while let Some(from) = cursor {
            cursor = set.defrag(from, &mut mover);
            steps += 1;
        }
        most_steps = most_steps.max(steps);
        assert_eq!(mover.bytes, set.bytes());
        assert_matches(&set, &model);
    }
    assert!(most_steps > 8);
}

#[test]
fn defrag_advances_while_the_set_changes() {
    for seed in 0..20 {
        let rng = &mut Rng::with_seed(seed);
        let mut model = Model::from_iter((0..10_000).map(|_| rng.i64(..)));
        let (mut set, mut cursor) = (set_of(&model), 0);
        while let Some(next) = set.defrag(cursor, &mut MoveEverything::default()) {
            assert!(next > cursor);
            cursor = next;
            let min = rng.i64(..);
            let range = min..=min.saturating_add(1 << rng.u32(50..63));
            model.retain(|member| !range.contains(member));
            set.remove_range(range);
            assert_eq!(set.insert(min), model.insert(min));
        }
        assert_matches(&set, &model);
    }
}

#[test]
fn a_set_and_its_copy_survive_being_raw_pointers() {
    for seed in 0..20 {
        let model = random_model(&mut Rng::with_seed(seed));
        let set = set_of(&model);
        for raw in [set.clone().into_raw(), set.into_raw()] {
            // SAFETY: the pointer comes from `into_raw` and is used once.
            assert_matches(&unsafe { IntSet::from_raw(raw) }, &model);
        }
    }
}

#[test]
fn a_rising_fill_at_the_density_where_two_forms_tie_seldom_changes_form() {
    type Gap = fn(&mut Rng, i64) -> i64;
    let gaps: [Gap; 4] = [
        |rng, _| if rng.u16(..300) == 0 { 32 } else { 16 },
        |_, n| [8, 24][n as usize % 2],
        |rng, _| rng.i64(1..32),
        // Runs of two, after one of three.
        |_, n| if n % 1000 < 3 || n % 2 == 0 { 1 } else { 60 },
    ];
    for gap in gaps {
        let (mut rng, mut set, mut member) = (Rng::with_seed(1), IntSet::default(), 0);
        let (mut forms, mut changes) = (set.leaf_counts(), 0);
        for n in 0..20_000 {
            member += gap(&mut rng, n);
            set.insert(member);
            changes += usize::from(std::mem::replace(&mut forms, set.leaf_counts()) != forms);
        }
        assert!(changes < 20_000 / 16, "{changes}");
    }
}

use fastrand::Rng;

use super::{Model, assert_matches, random_model, set_of};
use crate::intset::algebra::count_union;
use crate::intset::{IntSet, member_of};

/// Sets that overlap: each has members of its own, and a random share of a common stock.
fn related_models(rng: &mut Rng, count: usize) -> Vec<Model> {
    let stock = random_model(rng);
    let mut related = || {
        let percent = [0, 1, 10, 50, 99, 100][rng.usize(..6)];
        let shared = stock.iter().copied().filter(|_| rng.u8(..100) < percent);
        let mut model = Model::from_iter(shared);
        if rng.bool() {
            model.append(&mut random_model(rng));
        }
        model
    };
    (0..count).map(|_| related()).collect()
}

#[test]
fn results_and_their_sizes_agree_with_the_model() {
    for seed in 0..150 {
        let rng = &mut Rng::with_seed(seed);
        let models = related_models(rng, [1, 2, 2, 2, 3, 5][seed as usize % 6]);
        let sets = Vec::from_iter(models.iter().map(set_of));
        let sets = Vec::from_iter(&sets);
        let (first, others) = (sets[0], &sets[1..]);
        let fold = |operation: fn(&Model, &Model) -> Model| {
            let rest = models[1..].iter();
            rest.fold(models[0].clone(), |all, next| operation(&all, next))
        };
        let check = |expected: Model, set: IntSet, count: &dyn Fn(u64) -> u64| {
            assert_matches(&set, &expected);
            let len = set.len();
            for limit in [1, len / 2 + 1, len.max(1), len + 1, u64::MAX] {
                assert_eq!(count(limit), len.min(limit), "seed {seed}");
            }
        };
        check(fold(|a, b| a & b), IntSet::intersection(&sets), &|limit| {
            IntSet::intersection_len(&sets, limit)
        });
        check(fold(|a, b| a | b), IntSet::union(&sets), &|limit| {
            IntSet::union_len(&sets, limit)
        });
        check(fold(|a, b| a - b), first.difference(others), &|limit| {
            first.difference_len(others, limit)
        });
    }
}

#[test]
fn the_laws_of_set_algebra_hold() {
    let and = |a: &IntSet, b: &IntSet| IntSet::intersection(&[a, b]);
    let or = |a: &IntSet, b: &IntSet| IntSet::union(&[a, b]);
    let minus = |a: &IntSet, b: &IntSet| a.difference(&[b]);
    let same = |a: &IntSet, b: &IntSet| a.iter().eq(b.iter());
    for seed in 0..40 {
        let models = related_models(&mut Rng::with_seed(seed), 3);
        let [a, b, c] = &[0, 1, 2].map(|index| set_of(&models[index]));
        assert!(same(&and(a, a), a) && same(&or(a, a), a) && minus(a, a).is_empty());
        assert!(same(&or(a, &and(a, b)), a) && same(&and(a, &or(a, b)), a));
        assert!(same(&or(&minus(a, b), &and(a, b)), a));
        assert!(same(&or(&or(a, b), c), &or(a, &or(c, b))));
        assert!(same(&and(a, &or(b, c)), &or(&and(a, b), &and(a, c))));
        assert!(same(&minus(a, &or(b, c)), &and(&minus(a, b), &minus(a, c))));
        assert!(same(&minus(a, &and(b, c)), &or(&minus(a, b), &minus(a, c))));
    }
}

#[test]
fn a_limited_union_reads_at_most_twice_the_sets_that_it_needs() {
    let disjoint = |set: i64| (0..600).map(|n| n * 1000 + set).collect();
    let sets: Vec<IntSet> = (0..200).map(disjoint).collect();
    for limit in [600, 601, 1201, 20_000] {
        let mut read = 0;
        assert_eq!(
            count_union(sets.iter().inspect(|_| read += 1), 1, limit),
            limit
        );
        assert!(read < 2 * limit.div_ceil(600), "{read} sets for {limit}");
    }
}

#[test]
fn a_set_that_absorbs_its_parts_in_any_order_is_as_if_built_whole() {
    for seed in 0..150 {
        let rng = &mut Rng::with_seed(seed);
        let model = random_model(rng);
        let members = Vec::from_iter(model.iter().copied());
        let mut parts = Vec::from_iter(members.chunks(rng.usize(50..3000)));
        if seed % 5 == 0 {
            rng.shuffle(&mut parts);
        }
        let mut set = IntSet::default();
        for part in parts {
            set.absorb(part.iter().copied().collect());
        }
        assert_matches(&set, &model);

        let mut runs = Vec::new();
        set.for_each_run(|run| runs.push((member_of(run.first), member_of(run.last))));
        let longest = members.chunk_by(|one, next| one + 1 == *next);
        assert!(
            runs.into_iter()
                .eq(longest.map(|run| (run[0], run[run.len() - 1])))
        );
    }
}

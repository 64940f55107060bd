use std::cell::RefCell;
use std::collections::BTreeSet;

use fastrand::Rng;
use proptest::{bool::weighted, collection::vec, prelude::any, strategy::Strategy, test_runner};

use super::*;
use crate::btree::Column;

/// Pairs of an encoding before an operation and the one after it.
pub type Changes = BTreeSet<[&'static str; 2]>;

/// For both types that ebuckets serves: runs operations decoded from seeded bytes. A failure shrinks
/// by dropping and shortening bursts, and then by clearing a mask to drop single operations.
pub fn check_sequences<Op: std::fmt::Debug>(
    cases: u32,
    decode: fn(u8, &[[u8; 4]]) -> Vec<Op>,
    run: fn(Vec<Op>) -> Changes,
) -> Changes {
    let mut config = test_runner::Config::with_cases(cases);
    config.rng_seed = test_runner::RngSeed::Fixed(1);
    (config.failure_persistence, config.max_shrink_iters) = (None, 10_000);
    let input = (any::<(u8, Vec<[u8; 4]>)>(), vec(weighted(1.0), 2000));
    let sequences = input.prop_map(|((setup, bursts), mask)| {
        let (mut ops, mut mask) = (decode(setup, &bursts), mask.into_iter());
        ops.retain(|_| mask.next() != Some(false));
        ops
    });
    let changes = RefCell::new(Changes::new());
    proptest::proptest!(config, |(ops in sequences)| changes.borrow_mut().extend(run(ops)));
    changes.take()
}

fn item(millis: u64, id: u32) -> Item {
    (Deadline::from_millis(millis).unwrap(), id.into())
}

fn filled(items: impl IntoIterator<Item = Item>) -> Ebuckets<Column> {
    let mut index = Ebuckets::default();
    items
        .into_iter()
        .for_each(|item| index.add_if(item, || true));
    index.validate().unwrap();
    index
}

fn follows_the_model(seed: u64, deadlines: std::ops::Range<u64>) {
    let mut rng = Rng::with_seed(seed);
    let (mut index, mut model) = (filled([]), Vec::<Item>::new());
    for step in 0..7000 {
        let millis = rng.u64(deadlines.clone());
        let fresh = item(millis, rng.u32(..));
        let near = model.partition_point(|other| *other < fresh);
        let adding = if step < 3000 { 9 } else { 1 };
        match (rng.u8(..10), model.get(near)) {
            (0, Some(&copy)) => {
                index.add_if(copy, || true);
                model.insert(near, copy);
            }
            (1, _) if !model.is_empty() => {
                model.insert(near, fresh);
                let old = model.remove((near + rng.usize(1..model.len())) % model.len());
                index.replace(old, fresh);
            }
            (roll, _) if roll < adding => {
                index.add_if(fresh, || true);
                model.insert(near, fresh);
            }
            (..6 | 8, Some(_)) => index.remove(model.remove(near)),
            _ if model.is_empty() => {}
            _ => {
                let due = Vec::from_iter(index.first_due(Now::from_millis(millis)));
                let lapsed = model.partition_point(|item| item.0.millis() < millis);
                assert!(model[..lapsed].starts_with(&due) && due.is_empty() == (lapsed == 0));
                let count = due.len().min(if rng.u8(..50) == 0 { 64 } else { 1 });
                index.remove_first(count);
                model.drain(..count);
            }
        }
        assert_eq!(index.iter_from(0).next(), model.first().copied());
        assert_eq!(index.earliest(), model.first().map(|item| item.0));
        assert_eq!(index.latest(), model.last().map(|item| item.0));
        let due = model.partition_point(|item| item.0.millis() < millis);
        assert_eq!(index.count_due(Now::from_millis(millis)), due);
        if step % 16 == 0 {
            index.validate().unwrap();
            let skip = rng.usize(..model.len() + 2);
            assert!(index.iter_from(skip).eq(model.iter().copied().skip(skip)));
        }
    }
}

#[test]
fn random_changes_agree_with_a_sorted_list() {
    let top = Deadline::MAX.millis();
    follows_the_model(1, 0..top);
    follows_the_model(2, 0..100);
    follows_the_model(3, top - 2..top + 1);
}

#[test]
fn a_shared_deadline_lapses_at_once_and_empties_in_any_order() {
    let mut ids: Vec<u32> = (0..100_000).collect();
    let mut index = filled(ids.iter().map(|&id| item(7, id)));
    assert_eq!(index.count_due(Now::from_millis(7)), 0);
    assert_eq!(index.count_due(Now::from_millis(8)), 100_000);
    Rng::with_seed(6).shuffle(&mut ids);
    ids.into_iter().for_each(|id| index.remove(item(7, id)));
    assert!(index.len() == 0 && index.bytes() <= 64);
}

#[test]
fn an_item_takes_the_bytes_that_the_spread_of_deadlines_needs() {
    type Millis = fn(&mut Rng, u64) -> u64;
    let cases: [(Millis, usize); 5] = [
        (|_, _| 5000, 6),
        (|_, n| n, 8),
        (|_, n| 100_000 - n, 8),
        (|rng, _| rng.u64(..3_600_000), 8),
        (|rng, _| rng.u64(..1 << 38), 11),
    ];
    for (millis, most) in cases {
        let mut rng = Rng::with_seed(7);
        let index = filled((0..50_000).map(|n| item(millis(&mut rng, n), rng.u32(..))));
        assert!(index.bytes() <= most * 50_000, "{}", index.bytes());
    }
}

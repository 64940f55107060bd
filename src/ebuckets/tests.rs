use std::collections::BTreeSet;

use fastrand::Rng;

use super::node::MAX;
use super::*;
use crate::mem::MoveEverything;

fn item(millis: u64, id: u32) -> Item {
    Item::new(Deadline::from_millis(millis).unwrap(), id)
}

fn pair(item: Item) -> (u64, u32) {
    (item.deadline().millis(), item.id())
}

fn filled<const P: u32>(items: impl IntoIterator<Item = Item>) -> Ebuckets<P> {
    let mut index = Ebuckets::default();
    items.into_iter().for_each(|item| index.add(item));
    index.validate().unwrap();
    index
}

fn segments(index: &Ebuckets) -> usize {
    index.root.validate(0..u128::MAX, true).unwrap().segments
}

fn follows_the_model<const P: u32>(seed: u64, deadlines: std::ops::Range<u64>) {
    let mut rng = Rng::with_seed(seed);
    let mut index = Ebuckets::<P>::default();
    let mut model = BTreeSet::new();
    for step in 0..7000 {
        let fresh = (rng.u64(deadlines.clone()), rng.u32(..));
        let near = model.range(fresh..).next().copied();
        let adding = if step < 3000 { 8 } else { 1 };
        match (rng.u8(..10), near) {
            (roll, _) if roll < adding => {
                if model.insert(fresh) {
                    index.add(item(fresh.0, fresh.1));
                }
            }
            (8, Some(old)) => {
                let new = if rng.bool() {
                    (rng.u64(deadlines.clone()), old.1)
                } else {
                    (old.0, rng.u32(..))
                };
                index.change(item(old.0, old.1), item(new.0, new.1));
                model.remove(&old);
                model.insert(new);
            }
            (..6, Some(old)) => {
                index.remove(item(old.0, old.1));
                model.remove(&old);
            }
            _ => {
                if let Some((millis, id)) = model.pop_first() {
                    index.remove(item(millis, id));
                }
            }
        }
        index.validate().unwrap();
        assert_eq!(index.earliest().map(pair), model.first().copied());
        assert_eq!(index.latest().map(pair), model.last().copied());
        if step % 16 == 0 {
            let due = model.range(..(fresh.0, 0)).count();
            assert_eq!(index.count_due(Now::from_millis(fresh.0)), due);
            let skip = rng.usize(..model.len() + 2);
            assert!(
                index
                    .iter_from(skip)
                    .map(pair)
                    .eq(model.iter().copied().skip(skip))
            );
        }
    }
}

#[test]
fn random_changes_agree_with_a_sorted_set() {
    let top = Deadline::MAX.millis();
    follows_the_model::<0>(1, 0..1 << 40);
    follows_the_model::<0>(2, 0..100);
    follows_the_model::<0>(3, top - 2..top + 1);
}

#[test]
fn a_coarse_precision_keeps_deadlines_exact() {
    follows_the_model::<4>(4, 0..5000);
    follows_the_model::<10>(5, 0..5000);
}

#[test]
fn a_few_items_need_no_tree() {
    let index: Ebuckets = filled((0..MAX as u32).map(|id| item(id.into(), id)));
    assert_eq!((segments(&index), index.bytes()), (1, MAX * 10));
}

#[test]
fn a_full_segment_splits_between_two_deadlines_near_its_middle() {
    let deadline = |id| [100, 200, 300][usize::from(id > 9) + usize::from(id > 18)];
    let index: Ebuckets = filled((1..=33).map(|id| item(deadline(id), id)));
    assert_eq!(index.root.starts(), [item(201, 0)]);
}

#[test]
fn buckets_begin_where_the_ignored_bits_are_zero() {
    let index: Ebuckets<3> = filled((0..33).map(|id| item(u64::from(id) + 3, id)));
    assert_eq!(index.root.starts(), [item(16, 0)]);
}

#[test]
fn a_shared_deadline_extends_its_bucket_and_empties_in_any_order() {
    let mut ids: Vec<u32> = (0..100_000).collect();
    let mut index: Ebuckets = filled(ids.iter().map(|&id| item(7, id)));
    assert!(index.root.starts().iter().all(|start| pair(*start).0 == 7));
    assert_eq!(index.count_due(Now::from_millis(7)), 0);
    assert_eq!(index.count_due(Now::from_millis(8)), 100_000);
    Rng::with_seed(6).shuffle(&mut ids);
    ids.into_iter().for_each(|id| index.remove(item(7, id)));
    assert_eq!((index.len(), index.bytes()), (0, 0));
}

#[test]
fn deadlines_arriving_in_order_beside_a_long_bucket_share_buckets() {
    let orders: [fn(u64) -> u64; 4] = [|n| 5001 + n, |n| 9000 - n, |n| 1000 + n, |n| 4999 - n];
    for order in orders {
        let long = (0..1000).map(|id| item(5000, id));
        let index: Ebuckets = filled(long.chain((0..1000).map(|n| item(order(n), 0))));
        // Half-full segments, and a few smaller ones where the two kinds of bucket meet.
        assert!(
            segments(&index) <= 2000 / (MAX / 2) + 5,
            "{}",
            segments(&index)
        );
    }
}

#[test]
fn sparse_neighbours_merge() {
    let mut index: Ebuckets = filled((0..10_000).map(|n| item(n, 0)));
    (0..10_000)
        .filter(|n| n % 50 != 0)
        .for_each(|n| index.remove(item(n, 0)));
    assert!(segments(&index) <= 200 / (MAX / 4));
}

#[test]
fn everything_is_due_after_the_last_possible_deadline() {
    let index: Ebuckets = filled([Item::new(Deadline::MAX, 1)]);
    assert_eq!(index.count_due(Now::from_millis(u64::MAX)), 1);
}

#[test]
fn defragmenting_moves_every_allocation_once() {
    let mut index: Ebuckets = filled((0..5000).map(|n| item(n * 7919 % 5003, 0)));
    let mut mover = MoveEverything::default();
    let mut rank = Some(0);
    while let Some(at) = rank {
        rank = index.defrag_step(at, &mut mover);
    }
    index.validate().unwrap();
    assert_eq!(mover.bytes, index.bytes());
}

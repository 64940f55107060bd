use std::collections::BTreeSet;

use fastrand::Rng;

use super::*;
use crate::mem::MoveEverything;

/// At most four numbers, so that few make a deep tree, and a cold one.
#[derive(Clone, Default)]
struct Few {
    numbers: Vec<u32>,
    relocations: usize,
}

impl Page for Few {
    type Bound = u32;

    fn count(&self) -> usize {
        self.numbers.len()
    }

    fn weight(&self) -> usize {
        self.numbers.len() * FULL / 4
    }

    fn bytes(&self) -> usize {
        200 + self.numbers.len()
    }

    fn prefetch(&self, _: usize) {}

    fn split(&mut self) -> Option<(u32, Self)> {
        let upper = Self {
            numbers: self.numbers.split_off(2),
            relocations: 0,
        };
        Some((upper.numbers[0], upper))
    }

    fn append(&mut self, upper: Self) {
        self.numbers.extend(upper.numbers);
    }
}

impl Few {
    fn toggle(&mut self, number: u32) {
        match self.numbers.binary_search(&number) {
            Ok(at) => _ = self.numbers.remove(at),
            Err(at) => self.numbers.insert(at, number),
        }
    }
}

fn reaches(number: u32) -> impl Fn(&u32) -> bool {
    move |&bound| bound <= number
}

fn toggle(tree: &mut BTree<Few>, number: u32) {
    tree.edit(reaches(number), |page| page.toggle(number));
}

fn check(tree: &BTree<Few>, model: &BTreeSet<u32>, probe: u32) {
    let in_place = |Bounded { page, start, end }: Bounded<Few>| {
        let range = *start.unwrap_or(&0)..*end.unwrap_or(&u32::MAX);
        let within = page.numbers.iter().all(|number| range.contains(number));
        crate::ensure(within && page.weight() <= FULL, "a page is wrong")
    };
    tree.validate(in_place).unwrap();
    assert_eq!(tree.count(), model.len());
    assert_eq!(tree.first().numbers.first(), model.first());
    assert_eq!(tree.last().numbers.last(), model.last());

    let (page, before) = tree.page_and_rank(reaches(probe));
    let rank = before + page.numbers.partition_point(|&number| number < probe);
    assert_eq!(rank, model.range(..probe).count());
    let rest = tree
        .pages_from(rank)
        .flat_map(|(page, skip)| &page.numbers[skip..]);
    assert!(rest.eq(model.range(probe..)));
    let Bounded { page, start, end } = tree.bounded_page(reaches(probe));
    let range = *start.unwrap_or(&0)..*end.unwrap_or(&u32::MAX);
    assert!(std::ptr::eq(page, tree.page(reaches(probe))));
    assert!(range.contains(&probe) && page.numbers.iter().eq(model.range(range)));
}

#[test]
fn a_deep_tree_filled_and_emptied_in_any_order_agrees_with_a_sorted_set() {
    const LEN: u32 = 16_000;
    let mut rng = Rng::with_seed(1);
    let rising: Vec<_> = (0..LEN).collect();
    let (falling, mut random) = (Vec::from_iter((0..LEN).rev()), rising.clone());
    rng.shuffle(&mut random);
    for (filling, emptying) in [(&rising, &random), (&random, &falling), (&falling, &rising)] {
        let (mut tree, mut model) = (BTree::default(), BTreeSet::new());
        let pairs = [filling, emptying].map(|numbers| numbers.as_chunks().0);
        for (step, pair @ [one, other]) in pairs.concat().into_iter().enumerate() {
            if rng.bool() {
                tree.edit_each(pair.map(reaches), |key, page: &mut Few| {
                    page.toggle(pair[key])
                });
            } else {
                toggle(&mut tree, one);
                toggle(&mut tree, other);
            }
            for number in pair {
                _ = model.remove(&number) || model.insert(number);
            }
            if step % 99 == 0 || model.len() < 100 {
                check(&tree, &model, rng.u32(..LEN));
            }
        }
        assert!(tree.bytes() <= 320, "{}", tree.bytes());
    }
}

#[test]
fn defragmenting_in_steps_moves_each_branch_and_page_once() {
    let mut tree = BTree::default();
    (0..16_000).for_each(|number| toggle(&mut tree, number));
    let (mut mover, mut cursor) = (MoveEverything::default(), ControlFlow::Break(0));
    let mut steps = 0;
    while let ControlFlow::Break(at) = cursor {
        cursor = tree.defrag(at, &mut mover, |page, _| page.relocations += 1);
        steps += 1;
    }
    assert_eq!(mover.bytes + tree.totals.bytes, tree.bytes());
    let pages = tree.into_pages();
    assert!(pages.iter().all(|page| page.relocations == 1));
    assert_eq!(steps, pages.len());
}

#[test]
fn a_column_of_any_spread_agrees_with_a_vector() {
    let mut rng = Rng::with_seed(2);
    for _ in 0..300 {
        let (middle, bits) = (rng.u128(..1 << 110) >> rng.u8(..111), rng.u8(..110));
        let number = |rng: &mut Rng| {
            let distance = rng.i128(-(1 << bits)..1 << bits) >> rng.u8(..=bits.min(20));
            middle.saturating_add_signed(distance)
        };
        let (mut column, mut model) = (Column::default(), Vec::new());
        for _ in 0..100 {
            let number = number(&mut rng);
            let at = model.partition_point(|&other| other < number);
            assert_eq!(column.count_below(number), at);
            if rng.u8(..3) > 0 {
                column.insert(at, number);
                model.insert(at, number);
            } else if at < model.len() {
                let range = at..model.len().min(at + rng.usize(..3));
                column.remove(range.clone());
                model.drain(range);
            }
            assert!(column.iter().eq(model.iter().copied()));
        }
    }
}

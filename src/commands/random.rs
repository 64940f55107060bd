//! Choosing items at random by their ranks, for HRANDFIELD and its like.

use std::cell::LazyCell;
use std::collections::HashSet;

use fastrand::Rng;
use foldhash::fast::FixedState;

use super::{Error, Result, room};
use crate::host::Ctx;
use crate::sampling::draw_distinct;

/// A negative count is the one way for a few bytes of request to demand any amount of reply.
const MAX_REPLY: usize = 512 << 20;
/// A list of up to so many items stays in the cache, and is quicker to pick from than what they lie in.
const LISTED: usize = 1 << 16;

/// `count` different ranks below `len`, or all of them. Each such set is as likely as any other.
pub fn distinct(rng: &mut Rng, len: usize, count: usize) -> Vec<usize> {
    if count >= len {
        return (0..len).collect();
    }
    let mut taken = HashSet::with_capacity_and_hasher(count, FixedState::default());
    let mut ranks = Vec::with_capacity(count);
    draw_distinct(rng, len as u64, count as u64, |rank| {
        let is_new = taken.insert(rank);
        if is_new {
            ranks.push(rank as usize);
        }
        is_new
    });
    rng.shuffle(&mut ranks);
    ranks
}

/// Checks a reply of `count` picks among `len` items by the size that it has on average, which leaves
/// nothing to chance. Each item once would take `total` bytes, which is no more than `bound`.
pub fn ensure_room_to_repeat(
    ctx: &Ctx,
    (count, len): (usize, usize),
    parts_each: usize,
    bound: usize,
    total: impl FnOnce() -> usize,
) -> Result {
    let scaled = |all: usize| {
        usize::try_from(all as u128 * count as u128 / len as u128).unwrap_or(usize::MAX)
    };
    let size = LazyCell::new(|| scaled(total()));
    if scaled(bound) > MAX_REPLY && *size > MAX_REPLY {
        return Err(Error::ReplyTooLarge);
    }
    room::for_items(
        ctx,
        len,
        count.saturating_mul(parts_each),
        scaled(bound),
        || *size,
    )
}

/// `count` picks among `len` items, which may repeat. `nth` finds one, and `list` gives them all.
pub fn repeating<T: Copy>(
    mut rng: Rng,
    (count, len): (usize, usize),
    nth: impl Fn(usize) -> Option<T>,
    list: impl FnOnce() -> Vec<T>,
) -> impl ExactSizeIterator<Item = T> {
    let listed = (len <= count.min(LISTED)).then(list);
    (0..count).map(move |_| match (&listed, rng.usize(..len)) {
        (Some(items), rank) => items[rank],
        (None, rank) => nth(rank).expect("a rank below the length"),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn distinct_ranks_differ_and_each_is_as_likely() {
        let (mut rng, mut hits) = (Rng::with_seed(1), [0; 10]);
        for _ in 0..10_000 {
            let ranks = distinct(&mut rng, 10, 4);
            assert_eq!(ranks.iter().collect::<HashSet<_>>().len(), 4);
            ranks.into_iter().for_each(|rank| hits[rank] += 1);
        }
        assert!(
            hits.iter().all(|hits| (3800..4200).contains(hits)),
            "{hits:?}"
        );
    }
}

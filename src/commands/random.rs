//! Choosing items at random by their ranks, for HRANDFIELD and its like.

use std::collections::HashSet;

use fastrand::Rng;
use foldhash::fast::FixedState;

use super::{Error, Result};
use crate::sampling::draw_distinct;

/// A negative count is the one way for a few bytes of request to demand any amount of reply.
const MAX_REPLY: usize = 512 << 20;
/// Enough picks to tell the average size well, in a fraction of a millisecond.
const SAMPLE: usize = 1024;

/// The size of a bulk string on the wire.
pub fn bulk_size(len: usize) -> usize {
    len + len.checked_ilog10().unwrap_or(0) as usize + 6
}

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

/// `count` ranks below `len`, which may repeat, unless their items' sizes would add up to too much.
pub fn repeating(
    mut rng: Rng,
    len: usize,
    count: usize,
    size_of: impl Fn(usize) -> usize,
) -> Result<impl Iterator<Item = usize>> {
    let ranks = std::iter::repeat_with(move || rng.usize(..len)).take(count);
    // The same ranks are drawn twice. An absurd count fails on the sample, at once.
    let mut total: usize = 0;
    for (drawn, rank) in (1..).zip(ranks.clone()) {
        total += size_of(rank);
        let expected = if drawn == SAMPLE {
            total.saturating_mul(count) / SAMPLE
        } else {
            total
        };
        if expected > MAX_REPLY {
            return Err(Error::ReplyTooLarge);
        }
    }
    Ok(ranks)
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

    #[test]
    fn a_reply_is_refused_just_past_the_limit() {
        let picks =
            |count, size| repeating(Rng::with_seed(1), 5, count, |_| size).map(Iterator::count);
        assert_eq!(picks(512, 1 << 20), Ok(512));
        assert_eq!(picks(513, 1 << 20), Err(Error::ReplyTooLarge));
        assert_eq!(picks(usize::MAX, 6), Err(Error::ReplyTooLarge));
    }
}

//! Work on slices of 64-bit words, with AVX-512 or AVX2 if the processor has them at run time.

use crate::mem::vectorized;

#[inline(always)]
fn ones(words: impl Iterator<Item = u64>) -> u64 {
    words.map(|word| u64::from(word.count_ones())).sum()
}

/// How many bits are set.
pub fn count(words: &[u64]) -> u64 {
    vectorized(
        #[inline(always)]
        || ones(words.iter().copied()),
    )
}

/// How many runs of set bits there are. `words` must not be empty.
pub fn count_runs(words: &[u64]) -> u64 {
    let starts = |word: u64, below: u64| word & !(word << 1 | below >> 63);
    vectorized(
        #[inline(always)]
        || {
            let pairs = words[1..].iter().zip(words);
            ones(pairs.map(|(&word, &below)| starts(word, below)))
                + u64::from(starts(words[0], 0).count_ones())
        },
    )
}

/// Replaces each word of `words` by `operation` of it and its fellow in `other`.
pub fn combine(words: &mut [u64], other: &[u64], operation: impl Fn(u64, u64) -> u64) {
    vectorized(
        #[inline(always)]
        || {
            for (word, &fellow) in words.iter_mut().zip(other) {
                *word = operation(*word, fellow);
            }
        },
    );
}

/// The position of the set bit that has `rank` set bits below it. There must be one.
pub fn select(words: &[u64], mut rank: u64) -> usize {
    vectorized(
        #[inline(always)]
        || {
            let mut index = 0;
            for stride in [16, 1] {
                for group in words[index..].chunks_exact(stride) {
                    let Some(rest) = rank.checked_sub(ones(group.iter().copied())) else {
                        break;
                    };
                    rank = rest;
                    index += stride;
                }
            }
            let word = (0..rank).fold(words[index], |word, _| word & (word - 1));
            index * 64 + word.trailing_zeros() as usize
        },
    )
}

/// Sets the bits from `first` to `last`, both included.
#[inline]
pub fn fill(words: &mut [u64], first: usize, last: usize) {
    let (head, tail) = (u64::MAX << (first % 64), u64::MAX >> (63 - last % 64));
    if first / 64 == last / 64 {
        words[first / 64] |= head & tail;
    } else {
        words[first / 64] |= head;
        words[first / 64 + 1..last / 64].fill(u64::MAX);
        words[last / 64] |= tail;
    }
}

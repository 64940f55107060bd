//! Seeded randomness as pure functions of an index, so that every side gets the same work in
//! whatever order, and on whatever thread, its commands are encoded.

use fastrand::Rng;

/// 2^64 over the golden ratio. Odd, so multiplying by it permutes the low bits.
const GOLDEN: u64 = 0x9E37_79B9_7F4A_7C15;

/// The generator for the item `index` of the stream `seed`.
pub fn rng(seed: u64, index: u64) -> Rng {
    Rng::with_seed(Rng::with_seed(seed).u64(..) ^ index.wrapping_mul(GOLDEN))
}

/// The integers `0..=last` in a random order, in constant space.
#[derive(Clone, Copy)]
pub struct Shuffle {
    seed: u64,
    last: u64,
}

impl Shuffle {
    pub const fn through(last: u64, seed: u64) -> Self {
        Self { seed, last }
    }

    pub const fn below(count: u64, seed: u64) -> Self {
        Self::through(count - 1, seed)
    }

    /// The integer at `position`.
    pub fn at(self, position: u64) -> u64 {
        assert!(position <= self.last);
        let bits = (u64::BITS - self.last.leading_zeros()).max(2);
        let mask = u64::MAX >> (u64::BITS - bits);
        let mut value = position;
        // Each step permutes the integers of `bits` bits. Walking on along the cycle until it
        // comes back into range makes that a permutation of the range.
        loop {
            let mut keys = Rng::with_seed(self.seed);
            for _ in 0..4 {
                value = value.wrapping_add(keys.u64(..)).wrapping_mul(GOLDEN) & mask;
                value ^= value >> (bits / 2);
            }
            if value <= self.last {
                return value;
            }
        }
    }
}

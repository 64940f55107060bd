//! Drawing different ranks at random.

use fastrand::Rng;

/// Finding a member by its rank costs about as much as walking past this many.
pub const STEPS_PER_SEARCH: u64 = 32;

/// Adds `count` different ranks below `len` to an empty set, through an `insert` that tells whether
/// a rank is new. Each such set is as likely as any other, but not each order. `count` must not
/// exceed `len`.
///
/// This is Floyd's algorithm, which needs one draw for each rank however many are taken already.
#[inline]
pub fn draw_distinct(rng: &mut Rng, len: u64, count: u64, mut insert: impl FnMut(u64) -> bool) {
    for top in len - count..len {
        if !insert(rng.u64(..=top)) {
            insert(top);
        }
    }
}

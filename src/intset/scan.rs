//! Cursors for walking a set a page at a time, which hold no state and survive any change.
//!
//! A cursor names a *stop*: a place on the number line before which all has been returned. Clients
//! keep cursors in doubles, so there are fewer than 2^53 stops. Every integer near zero is one, and
//! further out every 4,096th is. There a page runs on to the next stop.

use super::{unzigzag, zigzag};

/// Within this distance of zero every integer is a stop. That takes half of the cursors.
const NEAR: i64 = 1 << 51;
/// The least power of two with which the other half reaches the ends of 64 bits.
const FAR_STRIDE: i64 = 4096;

/// The stops, numbered outward from one in the order 0, -1, 1, -2, ... so that small members give
/// small cursors. 0 is the start of a scan, and its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ScanCursor(pub u64);

impl ScanCursor {
    /// The last stop at or before `member`.
    pub fn before(member: i64) -> Self {
        let near = member.clamp(-NEAR, NEAR);
        Self(zigzag(near + (member - near).div_euclid(FAR_STRIDE)) + 1)
    }

    /// The last integer before the stop that follows `stop`, which must be one of the far ones.
    pub fn last_after(stop: i64) -> i64 {
        stop + (FAR_STRIDE - 1)
    }

    /// A cursor that no scan gave is some place too.
    pub fn stop(self) -> i64 {
        let Some(index) = self.0.checked_sub(1).map(unzigzag) else {
            return i64::MIN;
        };
        let near = index.clamp(-NEAR, NEAR);
        near.saturating_add((index - near).saturating_mul(FAR_STRIDE))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_cursor_is_some_place() {
        for (cursor, stop) in [
            (1, 0),
            (2, -1),
            (u64::MAX - 1, i64::MIN),
            (u64::MAX, i64::MAX),
        ] {
            assert_eq!(ScanCursor(cursor).stop(), stop);
        }
    }
}

//! Cursors for walking a set a page at a time, which hold no state and survive any change.
//!
//! A cursor names a *stop*: a place on the number line before which all has been returned. Clients
//! keep cursors in doubles, so there are fewer than 2^53 stops. Every integer near zero is one, and
//! further out every 4,096th is. There a page runs on to the next stop.

use std::ops::Range;

use super::{unzigzag, zigzag};

/// Within this distance of zero every integer is a stop. That takes half of the cursors.
const NEAR: i64 = 1 << 51;
/// The least power of two with which the other half reaches the ends of 64 bits.
const FAR_STRIDE: i64 = 4096;
/// The cursors that a native set may give, which number the slots of its table.
const NATIVE: Range<u64> = 1..1 << 36;
/// How far those are moved to be told from a native set's: beyond the last stop, and short of the
/// cursors of text.
const APART: u64 = (1 << 53) - (1 << 39);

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

    /// As a client gets it. Where the key `may_have_been_native`, it is none that a native set gives.
    #[inline]
    pub fn to_client(self, may_have_been_native: bool) -> u64 {
        match may_have_been_native && NATIVE.contains(&self.0) {
            true => self.0 + APART,
            false => self.0,
        }
    }

    /// The reverse. A scan that began on a native set starts again, and so misses nothing.
    #[inline]
    pub fn from_client(cursor: u64, may_have_been_native: bool) -> Self {
        Self(match cursor.wrapping_sub(APART) {
            moved if NATIVE.contains(&moved) => moved,
            _ if may_have_been_native && NATIVE.contains(&cursor) => 0,
            _ => cursor,
        })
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

    #[test]
    fn a_cursor_comes_back_from_a_client_and_can_be_told_from_a_native_one() {
        let edges = (0..63).flat_map(|bits| [(1 << bits) - 1, 1 << bits, -1 << bits]);
        for cursor in edges.chain([i64::MIN, i64::MAX]).map(ScanCursor::before) {
            let (plain, apart) = (cursor.to_client(false), cursor.to_client(true));
            assert!(plain == cursor.0 && (NATIVE.end..1 << 53).contains(&apart));
            for (given, is_routed) in [(plain, false), (apart, true), (apart, false)] {
                assert_eq!(ScanCursor::from_client(given, is_routed), cursor);
            }
        }
        assert_eq!(ScanCursor::from_client(12_345, true), ScanCursor(0));
    }
}

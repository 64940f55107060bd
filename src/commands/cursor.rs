//! The cursors of HSCAN and SSCAN, on a key that may be converted between two pages.
//!
//! A cursor means nothing to the other form of the key, and a scan that went on from it would miss items.
//! So on a routed key ebb gives none that the host could, and each form takes the other's for the start.

use std::ops::Range;

/// The cursors that a native value may give, which number the buckets of its table.
const NATIVE: Range<u64> = 1..1 << 36;
/// How far ebb moves those of its own: past the last that a set has among its integers, and short of those
/// among its text.
const APART: u64 = (1 << 53) - (1 << 39);

#[inline]
pub fn to_client(own: u64, is_routed: bool) -> u64 {
    match is_routed && NATIVE.contains(&own) {
        true => own + APART,
        false => own,
    }
}

#[inline]
pub fn from_client(cursor: u64, is_routed: bool) -> u64 {
    match cursor.wrapping_sub(APART) {
        own if NATIVE.contains(&own) => own,
        _ if is_routed && NATIVE.contains(&cursor) => 0,
        _ => cursor,
    }
}

/// For one that comes to a native value.
pub fn is_ebbs(cursor: u64) -> bool {
    cursor >= NATIVE.end
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::intset::ScanCursor;

    #[test]
    fn a_cursor_comes_back_from_a_client_and_can_be_told_from_a_native_one() {
        let edges = (0..63).flat_map(|bits| [(1 << bits) - 1, 1 << bits, -1 << bits]);
        for ScanCursor(own) in edges.chain([i64::MIN, i64::MAX]).map(ScanCursor::before) {
            let (plain, apart) = (to_client(own, false), to_client(own, true));
            assert!(plain == own && is_ebbs(apart) && apart < 1 << 53);
            for (given, is_routed) in [(plain, false), (apart, true), (apart, false)] {
                assert_eq!(from_client(given, is_routed), own);
            }
        }
        assert_eq!(from_client(12_345, true), 0);
    }
}

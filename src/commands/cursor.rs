//! The cursors of HSCAN and SSCAN under their bare names, where a key may be converted between two pages.
//!
//! A cursor means nothing to the other form of the key, and a scan that went on from it would miss items.
//! So ebb gives none that the host could, and each form takes the other's for the start.

/// A native value's cursors number the buckets of its table, and stay below this.
const NATIVE_END: u64 = 1 << 36;
/// ebb turns its own by so much among the numbers that a double holds. Those of a set's text lie at the very
/// end, and so come round to just below this. Most then have 12 digits, which Lua prints whole.
const TURN: u64 = 2 * NATIVE_END;
const ALL: u64 = 1 << 53;

#[inline]
pub fn to_client(own: u64, is_bare: bool) -> u64 {
    match is_bare && own != 0 {
        true => (own + TURN) % ALL,
        false => own,
    }
}

#[inline]
pub fn from_client(cursor: u64, is_bare: bool) -> u64 {
    match is_bare {
        true if is_ebbs(cursor) => cursor.wrapping_sub(TURN) % ALL,
        true => 0,
        false => cursor,
    }
}

#[inline]
pub fn is_ebbs(cursor: u64) -> bool {
    cursor >= NATIVE_END
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::intset::ScanCursor;

    #[test]
    fn a_cursor_comes_back_from_a_client_and_can_be_told_from_a_native_one() {
        let edges = (0..63).flat_map(|bits| [(1 << bits) - 1, 1 << bits, -1 << bits]);
        let of_integers = edges
            .chain([i64::MIN, i64::MAX])
            .map(|it| ScanCursor::before(it).0);
        let of_fields_and_text = [1, (1 << 32) - 1, ALL - (1 << 32), ALL - 1];
        for own in of_integers.chain(of_fields_and_text) {
            let given = to_client(own, true);
            assert!(is_ebbs(given) && given < ALL && from_client(given, true) == own);
            assert!(given < 10_u64.pow(14) || !of_fields_and_text.contains(&own));
        }
        assert_eq!([from_client(12_345, true), to_client(0, true)], [0; 2]);
    }
}

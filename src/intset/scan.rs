//! Walking a set a page at a time, with cursors that hold no state and survive any change.
//!
//! A cursor names a *stop*: a place on the number line before which all has been returned. Clients
//! keep cursors in doubles, so there are fewer than 2^53 stops. Every integer near zero is one, and
//! further out every 4,096th is. There a page runs on to the next stop.

use super::{IntSet, Members, Repr, unzigzag, zigzag};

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
    fn before(member: i64) -> Self {
        let near = member.clamp(-NEAR, NEAR);
        Self(zigzag(near + (member - near).div_euclid(FAR_STRIDE)) + 1)
    }

    /// A cursor that no scan gave is some place too.
    fn stop(self) -> i64 {
        let Some(index) = self.0.checked_sub(1).map(unzigzag) else {
            return i64::MIN;
        };
        let near = index.clamp(-NEAR, NEAR);
        near.saturating_add((index - near).saturating_mul(FAR_STRIDE))
    }
}

impl IntSet {
    /// About `count` more members, at least one, and the cursor after them. An array comes whole.
    pub fn scan(&self, cursor: ScanCursor, count: u64) -> (Members<'_>, ScanCursor) {
        let start = self.rank(cursor.stop());
        let mut end = match self.0 {
            Repr::Array(_) => self.len(),
            Repr::Tree(_) => start.saturating_add(count.max(1)),
        };
        if let Some(next) = self.select(end) {
            let stop = ScanCursor::before(next).stop();
            if stop < next && self.rank(stop) < end {
                let next_stop = stop.checked_add(FAR_STRIDE);
                end = next_stop.map_or(self.len(), |stop| self.rank(stop));
            }
        }
        let next = self.select(end).map_or(ScanCursor(0), ScanCursor::before);
        (self.members(start..end), next)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_cursor_fits_a_double_and_each_member_comes_once() {
        let edges = [
            i64::MIN + 5000,
            -1 << 62,
            -NEAR,
            0,
            NEAR,
            1 << 52,
            i64::MAX - 5000,
        ];
        for (stride, count) in [(1, 1), (1, 700), (7, 10), (4999, 1)] {
            let around = |edge: i64| (edge - 5000..=edge + 5000).step_by(stride);
            let filler = 1_000_000..1_000_600;
            let set: IntSet = edges.into_iter().flat_map(around).chain(filler).collect();
            let (mut seen, mut cursor) = (Vec::new(), ScanCursor(0));
            loop {
                let (members, next) = set.scan(cursor, count);
                assert!((1..count + 4096).contains(&(members.len() as u64)));
                assert!(next.0 < 1 << 53);
                seen.extend(members);
                cursor = next;
                if cursor == ScanCursor(0) {
                    break;
                }
            }
            assert!(set.iter().eq(seen), "stride {stride}, count {count}");
        }
    }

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

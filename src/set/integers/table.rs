//! The large form of a set with deadlines.
//!
//! ```text
//!   undated       an IntSet of the members that have no deadline
//!   by member     (member, deadline) ...    for look-ups, ranges and scans
//!   by deadline   (deadline, member) ...    ebuckets, for what is due, its count, and random picks
//! ```
//!
//! Neighbours in a tree are close in what it is sorted by, so that half of a pair takes little room.
//! Of a tenth of three million ids that lapse over an hour, a member takes 2 + 3 bytes in each tree.
//! A member with a deadline is in no `IntSet`, where a scattered 64-bit id would take 7 bytes more.
//!
//! Every operation on one member costs O(log n). The weak spot is that neither tree knows how many of
//! a *range* have lapsed. During a backlog, SCOUNT and SRANGE read the lapsed members, the unlapsed
//! or those in the range, whichever are fewest.

use std::ops::{ControlFlow, Range};

use smallvec::SmallVec;

use super::Dated;
use crate::btree::{PAGE_PAIRS, PairPage, PairTree, Pairs, Sorted};
use crate::ebuckets::Ebuckets;
use crate::intset::{IntSet, member_of, point_of};
use crate::mem::{Mover, size_class};
use crate::time::{Deadline, Now, Ttl};

/// The low bits of a defrag cursor tell which of the three parts it lies in.
const PARTS: u64 = 4;

#[derive(Clone, Default)]
pub struct Table {
    pub undated: IntSet,
    by_member: PairTree,
    by_deadline: Ebuckets<Pairs>,
    pub is_stray: bool,
}

impl Table {
    pub fn new(undated: IntSet) -> Self {
        Self {
            undated,
            ..Self::default()
        }
    }

    #[inline]
    pub fn len(&self) -> u64 {
        self.undated.len() + self.by_member.count() as u64
    }

    #[inline]
    pub fn earliest(&self) -> Option<Deadline> {
        self.by_deadline.earliest()
    }

    #[inline]
    pub fn rows(&self) -> Sorted<'_> {
        Sorted::Tree(&self.by_member)
    }

    #[inline(never)]
    pub fn get(&self, member: i64) -> Ttl {
        match self.by_member.get(point_of(member)) {
            Some(millis) => Ttl::Until(Deadline::from_stored(millis)),
            None => Ttl::forever_if(self.undated.contains(member)),
        }
    }

    #[inline(never)]
    pub fn count_before(&self, time: Now) -> usize {
        self.by_deadline.count_due(time)
    }

    /// The members that have these ranks by deadline, soonest first.
    pub fn by_deadline(&self, ranks: Range<usize>) -> impl Iterator<Item = Dated> {
        let items = self.by_deadline.iter_from(ranks.start).take(ranks.len());
        items.map(|(deadline, point)| (member_of(point), deadline))
    }

    pub fn put(&mut self, member: i64, deadline: Option<Deadline>) -> Ttl {
        let old = self.redate(member, deadline);
        let was_undated = match deadline {
            None => !self.undated.insert(member),
            Some(_) => old.is_none() && !self.undated.is_empty() && self.undated.remove(member),
        };
        old.map_or(Ttl::forever_if(was_undated), Ttl::Until)
    }

    #[inline(never)]
    pub fn remove(&mut self, member: i64) -> Ttl {
        let old = self.redate(member, None);
        old.map_or_else(|| Ttl::forever_if(self.undated.remove(member)), Ttl::Until)
    }

    /// Adds those of `more` that are missing, with no deadline.
    pub fn absorb(&mut self, mut more: IntSet) {
        let Some(range) = more.range() else { return };
        let rows = self.rows();
        for (point, _) in rows.iter(super::span::ranks_of(rows, &range)) {
            more.remove(member_of(point));
        }
        self.undated.absorb(more);
    }

    /// Removes the members that have these ranks among those with deadlines.
    pub fn remove_rows(&mut self, ranks: Range<usize>) {
        let mut left = ranks.len();
        while left > 0 {
            let some = ranks.start..ranks.start + left.min(PAGE_PAIRS);
            left -= some.len();
            for (point, _) in Vec::from_iter(self.rows().iter(some)) {
                self.redate(member_of(point), None);
            }
        }
    }

    pub fn pop_lapsed(&mut self, now: Now, visit: &mut dyn FnMut(Dated) -> bool) {
        let mut goes_on = true;
        while goes_on && self.by_deadline.has_due(now) {
            let mut gone = SmallVec::<[u64; PAGE_PAIRS]>::new();
            for (deadline, point) in self.by_deadline.first_due(now) {
                gone.push(point);
                goes_on = visit((member_of(point), deadline));
                if !goes_on {
                    break;
                }
            }
            self.by_member.remove_each(&gone);
            self.by_deadline.remove_first(gone.len());
        }
    }

    /// The memory held, this structure included.
    pub fn bytes(&self) -> usize {
        let trees = self.by_member.bytes() + self.by_deadline.bytes();
        size_class(size_of::<Self>()) + self.undated.bytes() + trees
    }

    pub fn free_effort(&self) -> usize {
        self.undated.free_effort() + 2 * self.by_member.count().div_ceil(PAGE_PAIRS / 2)
    }

    /// Offers allocations to `mover` until it asks to stop, and then breaks with where to go on.
    pub fn defrag(&mut self, cursor: u64, mover: &mut dyn Mover) -> ControlFlow<u64> {
        let (part, within) = (cursor % PARTS, cursor / PARTS);
        if part == 0 {
            let flow = self.by_member.defrag(within, mover, Pairs::relocate);
            flow.map_break(|next| next * PARTS)?;
        }
        if part <= 1 {
            let flow = self
                .by_deadline
                .defrag(if part == 1 { within } else { 0 }, mover);
            flow.map_break(|next| next * PARTS + 1)?;
        }
        // This cursor is a place on the number line. Rounded up, it passes over three integers at most.
        let from = if part == 2 { cursor - 2 } else { 0 };
        let next = self.undated.defrag(from, mover);
        match next.and_then(|next| next.checked_next_multiple_of(PARTS)) {
            Some(next) => ControlFlow::Break(next + 2),
            None => ControlFlow::Continue(()),
        }
    }

    /// Changes the two trees, but not `undated`. Returns the old deadline.
    #[inline]
    fn redate(&mut self, member: i64, deadline: Option<Deadline>) -> Option<Deadline> {
        let (point, new) = (point_of(member), deadline.map(Deadline::millis));
        let mut old = None;
        match deadline {
            None => old = self.by_member.set(point, None),
            Some(deadline) => self.by_deadline.add_if((deadline, point), || {
                old = self.by_member.set(point, new);
                old != new
            }),
        }
        let old = old.map(Deadline::from_stored);
        if let Some(old) = old.filter(|_| old != deadline) {
            self.by_deadline.remove((old, point));
        }
        old
    }

    #[cfg(test)]
    pub fn validate(&self) -> Result<(), &'static str> {
        use crate::ensure;

        self.undated.validate()?;
        self.by_member.validate_pairs()?;
        self.by_deadline.validate()?;
        let mut dated = Vec::from_iter(self.by_deadline(0..usize::MAX));
        dated.sort_unstable();
        let rows = self.rows().iter(0..usize::MAX).filter_map(super::dated_in);
        ensure(rows.eq(dated.iter().copied()), "the trees differ")?;
        let are_unique = dated.is_sorted_by(|a, b| a.0 < b.0)
            && !dated.iter().any(|dated| self.undated.contains(dated.0));
        ensure(are_unique, "a member is there twice")
    }
}

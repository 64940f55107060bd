//! The large form of a set with deadlines.
//!
//! ```text
//!   undated       an IntSet of the members that have no deadline
//!   by member     (member, deadline) ...    for look-ups, ranges and scans
//!   by deadline   (deadline, member) ...    for what is due, its count, and random picks
//! ```
//!
//! Neighbours in a tree are close in what it is sorted by, so that half of a pair takes little room.
//! Of a tenth of three million ids that lapse over an hour, a member takes 2 + 3 bytes in each tree.
//!
//! Every operation on one member costs O(log n). The weak spot is that neither tree knows how many of
//! a range of members have lapsed.

use std::ops::{ControlFlow, Range};

use smallvec::SmallVec;

use super::Dated;
use crate::btree::{PAGE_PAIRS, Pair, PairTree, Sorted};
use crate::intset::{IntSet, member_of, point_of};
use crate::mem::{Mover, size_class};
use crate::time::{Deadline, Now, Ttl};

/// The low bits of a defrag cursor tell which of the three parts it lies in.
const PARTS: u64 = 4;

#[derive(Clone, Default)]
pub struct Table {
    pub undated: IntSet,
    by_member: PairTree,
    by_deadline: PairTree,
    /// Every command asks for it.
    earliest: Option<Deadline>,
    pub is_stray: bool,
}

#[inline]
fn dated_of((millis, point): Pair) -> Dated {
    (member_of(point), Deadline::from_stored(millis))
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
        self.undated.len() + self.by_member.len() as u64
    }

    #[inline]
    pub fn earliest(&self) -> Option<Deadline> {
        self.earliest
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
        Sorted::Tree(&self.by_deadline).rank(time.millis())
    }

    /// The members that have these ranks by deadline, soonest first.
    pub fn by_deadline(&self, ranks: Range<usize>) -> impl Iterator<Item = Dated> {
        Sorted::Tree(&self.by_deadline).iter(ranks).map(dated_of)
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
        while goes_on && self.earliest.is_some_and(|at| at.has_lapsed(now)) {
            let mut gone = SmallVec::<[u64; PAGE_PAIRS]>::new();
            for pair @ (millis, point) in self.by_deadline.first_page().iter() {
                if !goes_on || millis >= now.millis() {
                    break;
                }
                goes_on = visit(dated_of(pair));
                gone.push(point);
            }
            self.by_member.remove_each(&gone);
            self.by_deadline.remove_first(gone.len());
            self.find_earliest();
        }
    }

    /// The memory held, this structure included.
    pub fn bytes(&self) -> usize {
        let trees = self.by_member.bytes() + self.by_deadline.bytes();
        size_class(size_of::<Self>()) + self.undated.bytes() + trees
    }

    pub fn free_effort(&self) -> usize {
        self.undated.free_effort() + 2 * self.by_member.len().div_ceil(PAGE_PAIRS / 2)
    }

    /// Offers allocations to `mover` until it asks to stop, and then breaks with where to go on.
    pub fn defrag(&mut self, cursor: u64, mover: &mut dyn Mover) -> ControlFlow<u64> {
        let trees = [&mut self.by_member, &mut self.by_deadline];
        for (part, tree) in (0..).zip(trees).skip((cursor % PARTS) as usize) {
            let from = if part == cursor % PARTS { cursor } else { 0 };
            tree.defrag(from / PARTS, mover)
                .map_break(|within| within * PARTS + part)?;
        }
        // This cursor is a place on the number line. Rounded up, it passes over three integers at most.
        let from = if cursor % PARTS == 2 { cursor - 2 } else { 0 };
        let next = self.undated.defrag(from, mover);
        match next.and_then(|next| next.checked_next_multiple_of(PARTS)) {
            Some(next) => ControlFlow::Break(next + 2),
            None => ControlFlow::Continue(()),
        }
    }

    /// Changes the two trees alone. Returns the old deadline.
    #[inline]
    fn redate(&mut self, member: i64, deadline: Option<Deadline>) -> Option<Deadline> {
        let (point, new) = (point_of(member), deadline.map(Deadline::millis));
        let mut old = None;
        match new {
            None => old = self.by_member.set(point, None),
            Some(millis) => self.by_deadline.add_if((millis, point), || {
                old = self.by_member.set(point, new);
                old != new
            }),
        }
        if old != new {
            if let Some(millis) = old {
                self.by_deadline.remove((millis, point));
            }
            let earliest = self.earliest.map_or(u64::MAX, Deadline::millis);
            if old == Some(earliest) || new.is_some_and(|new| new < earliest) {
                self.find_earliest();
            }
        }
        old.map(Deadline::from_stored)
    }

    fn find_earliest(&mut self) {
        let first = self.by_deadline.first_page().iter().next();
        self.earliest = first.map(|pair| dated_of(pair).1);
    }

    #[cfg(test)]
    pub fn validate(&self) -> Result<(), &'static str> {
        use crate::ensure;

        self.undated.validate()?;
        self.by_member.validate()?;
        self.by_deadline.validate()?;
        let mut dated = Vec::from_iter(self.by_deadline(0..usize::MAX));
        let earliest = dated.first().map(|&(_, deadline)| deadline);
        ensure(self.earliest == earliest, "the earliest is wrong")?;
        dated.sort_unstable();
        let rows = self.rows().iter(0..usize::MAX).filter_map(super::dated_in);
        ensure(rows.eq(dated.iter().copied()), "the trees differ")?;
        let are_unique = dated.is_sorted_by(|a, b| a.0 < b.0)
            && !dated.iter().any(|dated| self.undated.contains(dated.0));
        ensure(are_unique, "a member is there twice")
    }
}

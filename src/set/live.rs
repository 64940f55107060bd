//! A set as readers see it: without its lapsed members, however many wait to be reclaimed.
//!
//! Wherever there is an order, the integers come before the text.

use std::ops::{Range, RangeInclusive};

use fastrand::Rng;

use super::{Item, Member, Set, Span, integers, item_of, item_of_dated};
use crate::hash;
use crate::intset::{IntSet, ScanCursor};
use crate::sampling::draw_distinct;
use crate::text::Text;
use crate::time::{Deadline, Now, Ttl};

/// The cursors of a scan among text, which are the last that a double holds. No scan of integers gives them.
const TEXT_CURSORS: Range<u64> = (1 << 53) - (1 << 32)..1 << 53;
const EVER: RangeInclusive<u64> = 0..=u64::MAX;

#[derive(Clone, Copy)]
pub struct Live<'a> {
    set: &'a Set,
    now: Now,
}

impl<'a> Live<'a> {
    #[inline]
    pub fn new(set: &'a Set, now: Now) -> Self {
        Self { set, now }
    }

    #[inline(always)]
    pub fn integers(self) -> integers::Live<'a> {
        self.set.integers().live(self.now)
    }

    #[inline(always)]
    pub fn text(self) -> hash::Live<'a> {
        hash::Live::new(self.set.text(), self.now)
    }

    #[inline(always)]
    pub fn get(self, member: Member<&[u8]>) -> Ttl {
        self.set.get(member).at(self.now)
    }

    #[inline(always)]
    pub fn contains(self, member: Member<&[u8]>) -> bool {
        self.get(member).exists()
    }

    #[inline(always)]
    pub fn len(self) -> u64 {
        self.set.len() - self.set.count_before(self.now) as u64
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    pub fn for_each(self, mut visit: impl FnMut(Member<Text<'a>>)) {
        let integers = self.integers().all();
        match integers.as_bulk() {
            Some(bulk) => bulk.map(Member::Integer).for_each(&mut visit),
            None => integers.iter().map(Member::Integer).for_each(&mut visit),
        }
        self.text()
            .for_each(|field| visit(Member::Text(field.name)));
    }

    /// The member at `rank`, in an order that holds until the set changes.
    #[inline(always)]
    pub fn nth(self, rank: u64) -> Option<Member<Text<'a>>> {
        let text = || {
            let field = self
                .text()
                .nth(rank.checked_sub(self.integers().len())? as usize)?;
            Some(Member::Text(field.name))
        };
        self.integers().nth(rank).map(Member::Integer).or_else(text)
    }

    /// Each member is as likely as any other.
    #[inline]
    pub fn pick(self, rng: &mut Rng) -> Option<Member<Text<'a>>> {
        self.nth(rng.u64(..self.len().max(1)))
    }

    /// `count` different members without their deadlines, or all if there are no more.
    pub fn sample(self, count: u64, rng: &mut Rng) -> Set {
        let (len, text) = (self.len(), self.text());
        let (count, text_len) = (count.min(len), text.len() as u64);
        // Picking some and counting the text among them is as picking the text and counting those picked.
        let (draws, mut hits_left) = (count.min(text_len), count.max(text_len));
        for left in (len - draws..len).rev() {
            hits_left -= u64::from(rng.u64(..=left) < hits_left);
        }
        let of_text = count.max(text_len) - hits_left;
        let mut sample = Set::from(self.integers().sample(count - of_text, rng));
        if of_text > 0 {
            let mut ranks = IntSet::default();
            draw_distinct(rng, text_len, of_text, |rank| ranks.insert(rank as i64));
            let fields = ranks.iter().filter_map(|rank| text.nth(rank as usize));
            fields.for_each(|field| sample.put_item((Member::Text(field.name), None)));
        }
        sample
    }

    /// Looks at about `count` more members, lapsed or not. Returns the integers among them that are alive,
    /// and the cursor after them, and shows `visit` the text. A small part comes whole.
    pub fn scan(
        self,
        cursor: u64,
        count: u64,
        mut visit: impl FnMut(Text<'a>),
    ) -> (Option<Span<'a>>, u64) {
        let (integers, within_text) = if TEXT_CURSORS.contains(&cursor) {
            (None, cursor - TEXT_CURSORS.start)
        } else {
            match self.integers().scan(ScanCursor(cursor), count) {
                (page, ScanCursor(0)) => (Some(page), 0),
                (page, ScanCursor(next)) => return (Some(page), next),
            }
        };
        let next = self
            .text()
            .scan(within_text, count as usize, |field| visit(field.name));
        (
            integers,
            if next == 0 {
                0
            } else {
                TEXT_CURSORS.start + next
            },
        )
    }

    /// The ranks by deadline of the members that have one within `millis`.
    pub fn deadline_ranks(self, millis: &RangeInclusive<u64>) -> Range<usize> {
        let start = self.now.max(Now::from_millis(*millis.start()));
        let end = start.max(Now::from_millis(millis.end().saturating_add(1)));
        self.set.count_before(start)..self.set.count_before(end)
    }

    /// Visits the members that have these of [`Self::deadline_ranks`], soonest first.
    pub fn for_each_by_deadline(self, ranks: Range<usize>, mut visit: impl FnMut(Item<'a>)) {
        let [of_integers, of_text] = self.split_ranks(ranks);
        let mut integers = self.integers().by_deadline(of_integers).peekable();
        let text = self.set.stored().text();
        text.for_each_deadline(&EVER, of_text.start, of_text.len(), |field| {
            while let Some(sooner) = integers.next_if(|&(_, at)| Some(at) <= field.deadline) {
                visit(item_of_dated(sooner));
            }
            visit(item_of(field));
        });
        integers.map(item_of_dated).for_each(visit);
    }

    /// The same members by their ranks in each part.
    fn split_ranks(self, ranks: Range<usize>) -> [Range<usize>; 2] {
        let [start, end] = [ranks.start, ranks.end].map(|rank| self.integers_among_first(rank));
        [start..end, ranks.start - start..ranks.end - end]
    }

    /// Of so many members by deadline.
    fn integers_among_first(self, count: usize) -> usize {
        let (set, integers) = (self.set, self.set.integers());
        if set.text().and_then(hash::Hash::earliest).is_none() {
            return count;
        } else if integers.earliest().is_none() {
            return 0;
        }
        // No more than `count` lapse before `low`, and more before `high` unless that is the end of time.
        let (mut low, mut high) = (0, Deadline::MAX.millis() + 1);
        while high - low > 1 {
            let middle = low.midpoint(high);
            match set.count_before(Now::from_millis(middle)) <= count {
                true => low = middle,
                false => high = middle,
            }
        }
        let [low, high] = [low, high].map(Now::from_millis);
        let text_before = set.stored().text().count_before(low);
        integers.count_before(high).min(count - text_before)
    }

    /// Those of `members` that are here and have lapsed.
    pub fn lapsed_among(self, members: &Set) -> Set {
        let integers = members.stored().integers().to_intset();
        let mut lapsed = Set::from(self.integers().lapsed_among(&integers));
        members.stored().text().for_each(|field| {
            if field
                .name
                .spell(|text| self.set.get(Member::Text(text)))
                .has_lapsed(self.now)
            {
                lapsed.put_item((Member::Text(field.name), None));
            }
        });
        lapsed
    }
}

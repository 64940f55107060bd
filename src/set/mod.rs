//! Members of any bytes, any of which may have a deadline, in two parts.
//!
//! Those that spell an integer as Redis does are [`Integers`]. The rest are *text*, and are the names
//! in a [`Hash`] with empty values. A set has only the parts that it needs, and the key's pointer leads
//! straight to a lone one. So integers cost the same with text beside them, and a set that loses its
//! last text is the set of integers that it would have been.
//!
//! A [`Set`] holds what was written, lapsed or not, and never looks at a clock. Readers go through
//! [`Live`], which hides what has lapsed by a given time.
//!
//! Weak spot: text has a byte more around it than in a listpack, so small sets of words that are too
//! short to pack, or fit no alphabet, are larger than the host's.

mod algebra;
pub mod integers;
mod live;
mod parts;
#[cfg(test)]
pub mod tests;

use std::ops::Range;

pub use algebra::{Operands, Operation};
pub use integers::{Integers, Span};
pub use live::Live;

use crate::hash::{Field, Hash, Policy};
use crate::intset::IntSet;
use crate::text::{Name, Text, strict_integer};
use crate::time::{Deadline, Now, Ttl};
use parts::Parts;

/// How text is kept. Its members are ids, which would crowd the names of fields out, so none is shared.
pub const TEXT_POLICY: Policy = Policy::DEFAULT;

/// A member: as a client spells it, or as `Member<Text>` as a set holds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Member<T> {
    Integer(i64),
    Text(T),
}

/// With its deadline.
pub type Item<'a> = (Member<Text<'a>>, Option<Deadline>);

impl<'a> Member<&'a [u8]> {
    #[inline(always)]
    pub fn of(spelled: &'a [u8]) -> Self {
        strict_integer(spelled).map_or(Self::Text(spelled), Self::Integer)
    }
}

impl<T> Member<T> {
    #[inline(always)]
    pub fn integer(self) -> Option<i64> {
        match self {
            Self::Integer(integer) => Some(integer),
            Self::Text(_) => None,
        }
    }
}

impl Member<Text<'_>> {
    #[inline(always)]
    pub fn spell<R>(self, read: impl FnOnce(&[u8]) -> R) -> R {
        match self {
            Self::Integer(integer) => read(itoa::Buffer::new().format(integer).as_bytes()),
            Self::Text(text) => text.spell(read),
        }
    }

    /// The length of its spelling.
    pub fn len(self) -> usize {
        match self {
            Self::Integer(_) => self.spell(<[u8]>::len),
            Self::Text(text) => text.len(),
        }
    }
}

/// Calls `work` with a member of text as a set holds it.
#[inline(always)]
pub fn with_name<R>(spelled: &[u8], work: impl FnOnce(Name) -> R) -> R {
    work(Name::of(Text::word(spelled, &mut Default::default())))
}

#[inline]
fn item_of(field: Field<'_>) -> Item<'_> {
    (Member::Text(field.name), field.deadline)
}

#[inline]
fn item_of_dated<'a>((integer, deadline): integers::Dated) -> Item<'a> {
    (Member::Integer(integer), Some(deadline))
}

#[inline(never)]
fn remove_text(hash: &mut Hash, text: &[u8], visit: &mut dyn FnMut(Item)) -> bool {
    with_name(text, |name| {
        hash.remove_name(name, &mut |field| visit(item_of(field)))
    })
}

#[derive(Default)]
pub struct Set(Parts);

impl From<IntSet> for Set {
    #[inline]
    fn from(members: IntSet) -> Self {
        Self(Parts::Integers(members.into()))
    }
}

impl Set {
    /// The number of members, lapsed ones included.
    #[inline(always)]
    pub fn len(&self) -> u64 {
        match &self.0 {
            Parts::Integers(integers) => integers.len(),
            _ => self.len_with_text(),
        }
    }

    fn len_with_text(&self) -> u64 {
        self.own_integers().map_or(0, Integers::len) + self.text_len() as u64
    }

    #[inline]
    pub fn text_len(&self) -> usize {
        self.text().map_or(0, Hash::len)
    }

    /// Whether so many more members of text would fit. Callers check before they add.
    #[inline]
    pub fn can_take_text(&self, count: usize) -> bool {
        self.text_len() + count <= Hash::MAX_LEN
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline]
    pub fn live(&self, now: Now) -> Live<'_> {
        Live::new(self, now)
    }

    /// All that it holds, lapsed or not.
    #[inline]
    pub fn stored(&self) -> Live<'_> {
        self.live(Now::EPOCH)
    }

    /// Whether it has lapsed or not.
    #[inline(always)]
    pub fn get(&self, member: Member<&[u8]>) -> Ttl {
        match member {
            Member::Integer(integer) => self.integers().get(integer),
            Member::Text(text) => self.get_text(text),
        }
    }

    #[inline(never)]
    fn get_text(&self, text: &[u8]) -> Ttl {
        let ttl = |hash: &Hash| with_name(text, |name| hash.ttl_of(name));
        self.text().map_or(Ttl::Missing, ttl)
    }

    #[inline(always)]
    pub fn earliest(&self) -> Option<Deadline> {
        match &self.0 {
            Parts::Integers(integers) => integers.earliest(),
            Parts::Text(text) => text.earliest(),
            Parts::Both(both) => both.0.earliest().into_iter().chain(both.1.earliest()).min(),
        }
    }

    /// How many members have a deadline before `time`.
    #[inline(always)]
    pub fn count_before(&self, time: Now) -> usize {
        let text = self
            .text()
            .map_or(0, |text| text.stored().count_before(time));
        self.integers().count_before(time) + text
    }

    /// Adds a member or replaces its deadline. Returns what it had.
    #[inline(always)]
    pub fn put(&mut self, member: Member<&[u8]>, deadline: Option<Deadline>) -> Ttl {
        match member {
            Member::Integer(integer) => self.integers_mut().put(integer, deadline),
            Member::Text(text) => with_name(text, |name| self.put_text(name, |_| deadline)),
        }
    }

    /// Adds a member with no deadline, unless it is there. Returns whether it is new.
    #[inline(always)]
    pub fn insert(&mut self, member: Member<&[u8]>) -> bool {
        match member {
            Member::Integer(integer) => self.integers_mut().insert(integer),
            Member::Text(text) => {
                !with_name(text, |name| self.put_text(name, Ttl::deadline)).exists()
            }
        }
    }

    /// As [`Self::put`], for a member of another set.
    pub fn put_item(&mut self, (member, deadline): Item) {
        match member {
            Member::Integer(integer) => self.put(Member::Integer(integer), deadline),
            Member::Text(text) => self.put_text(Name::of(text), |_| deadline),
        };
    }

    #[inline]
    fn put_text(&mut self, name: Name, date: impl FnOnce(Ttl) -> Option<Deadline>) -> Ttl {
        self.text_mut().put_name(name, date, TEXT_POLICY)
    }

    /// Passes the member to `visit` and removes it. Returns whether it was there.
    #[inline(always)]
    pub fn remove(&mut self, member: Member<&[u8]>, visit: &mut dyn FnMut(Item)) -> bool {
        match (member, self.parts_mut()) {
            (Member::Integer(integer), (Some(integers), _)) => {
                let old = integers.remove(integer);
                old.exists()
                    .then(|| visit((Member::Integer(integer), old.deadline())))
                    .is_some()
            }
            (Member::Text(text), (_, Some(hash))) => remove_text(hash, text, visit),
            _ => false,
        }
    }

    /// Removes lapsed members, soonest first, passing each to `visit`. Stops after it returns false.
    pub fn pop_lapsed(&mut self, now: Now, visit: &mut dyn FnMut(Item) -> bool) {
        let mut goes_on = true;
        while goes_on && self.earliest().is_some_and(|at| at.has_lapsed(now)) {
            let firsts = [
                self.integers().earliest(),
                self.text().and_then(Hash::earliest),
            ];
            let [integer, text] =
                firsts.map(|first| first.map_or(Now::END.millis(), Deadline::millis));
            // The part that is due first gives up what is due no later than the other's first.
            let until = now.min(Now::from_millis(integer.max(text).saturating_add(1)));
            let mut visit = |item: Item| {
                goes_on = visit(item);
                goes_on
            };
            match self.parts_mut() {
                (Some(part), _) if integer <= text => {
                    part.pop_lapsed(until, &mut |it| visit(item_of_dated(it)))
                }
                (_, part) => part
                    .expect("text is due")
                    .pop_lapsed(until, &mut |it| visit(item_of(it))),
            }
        }
    }

    /// A copy without the members that have these ranks by deadline, or `None` if removing them in
    /// place is about as cheap.
    pub fn copy_without(&self, ranks: Range<usize>) -> Option<Self> {
        /// As for integers alone.
        const FEW: usize = 1024;
        const BYTES_PER_REMOVAL: usize = 16;
        let Some(text) = self.text() else {
            return Some(Self(Parts::Integers(self.integers().copy_without(ranks)?)));
        };
        let (all, dated) = (self.stored(), self.count_before(Now::END));
        let (undated, undated_text) = (self.integers().undated(), text.live(Now::END));
        let kept = dated - ranks.len() + undated_text.len();
        if ranks.len() < FEW + 2 * kept + undated.bytes() / BYTES_PER_REMOVAL {
            return None;
        }
        let mut rest = Self::from(undated.into_owned());
        all.for_each_by_deadline(0..ranks.start, |item| rest.put_item(item));
        all.for_each_by_deadline(ranks.end..dated, |item| rest.put_item(item));
        undated_text.for_each(|field| rest.put_item(item_of(field)));
        rest.set_stray(self.is_stray() && rest.earliest().is_some());
        Some(rest)
    }
}

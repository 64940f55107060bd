//! Gaining and losing a part, a set's memory, and the tagged pointer that the host stores for it.

use std::ptr::NonNull;
use std::sync::LazyLock;

use super::{Integers, Set, TEXT_POLICY};
use crate::hash::Hash;
use crate::mem::{self, Mark, Mover, RawBox, Tagged, size_class};

/// Where there is text, that holds the set's flag of a stray.
#[derive(Clone)]
pub enum Parts {
    Integers(Integers),
    Text(Hash),
    Both(RawBox<(Integers, Hash)>),
}

impl Default for Parts {
    #[inline]
    fn default() -> Self {
        Self::Integers(Integers::default())
    }
}

impl Set {
    pub fn of_parts(mut integers: Integers, text: Option<Hash>) -> Self {
        Self(match text.filter(|text| !text.is_empty()) {
            None => Parts::Integers(integers),
            Some(text) if integers.is_empty() => Parts::Text(text),
            Some(text) => {
                integers.set_stray(false);
                Parts::Both(RawBox::new((integers, text)))
            }
        })
    }

    #[inline(always)]
    pub fn integers(&self) -> &Integers {
        static NONE: LazyLock<Integers> = LazyLock::new(Integers::default);
        self.own_integers().unwrap_or_else(|| &NONE)
    }

    #[inline(always)]
    pub(super) fn own_integers(&self) -> Option<&Integers> {
        match &self.0 {
            Parts::Integers(integers) => Some(integers),
            Parts::Text(_) => None,
            Parts::Both(both) => Some(&both.0),
        }
    }

    #[inline(always)]
    pub fn text(&self) -> Option<&Hash> {
        match &self.0 {
            Parts::Integers(_) => None,
            Parts::Text(text) => Some(text),
            Parts::Both(both) => Some(&both.1),
        }
    }

    /// Those that it has.
    #[inline(always)]
    pub fn parts_mut(&mut self) -> (Option<&mut Integers>, Option<&mut Hash>) {
        match &mut self.0 {
            Parts::Integers(integers) => (Some(integers), None),
            Parts::Text(text) => (None, Some(text)),
            Parts::Both(both) => {
                let (integers, text) = &mut **both;
                (Some(integers), Some(text))
            }
        }
    }

    /// For adding some.
    #[inline(always)]
    pub fn integers_mut(&mut self) -> &mut Integers {
        if let Parts::Text(_) = self.0 {
            self.widen();
        }
        self.parts_mut().0.expect("it has been widened")
    }

    #[inline(always)]
    pub(super) fn text_mut(&mut self) -> &mut Hash {
        if let Parts::Integers(_) = self.0 {
            self.widen();
        }
        self.parts_mut().1.expect("it has been widened")
    }

    #[inline(never)]
    fn widen(&mut self) {
        let is_stray = self.is_stray();
        self.set_stray(false);
        self.0 = match &mut self.0 {
            Parts::Integers(integers) if integers.is_empty() => Parts::Text(Hash::default()),
            _ => Parts::Both(RawBox::new(self.take_parts())),
        };
        self.set_stray(is_stray);
    }

    fn take_parts(&mut self) -> (Integers, Hash) {
        let (integers, text) = self.parts_mut();
        (
            integers.map(std::mem::take).unwrap_or_default(),
            text.map(std::mem::take).unwrap_or_default(),
        )
    }

    /// Takes the smallest form that suits it, after a series of changes. A set that has lost its last
    /// deadline must no longer be a stray.
    #[inline(always)]
    pub fn settle(&mut self) {
        match &mut self.0 {
            Parts::Integers(integers) => integers.settle(),
            _ => self.settle_with_text(),
        }
    }

    fn settle_with_text(&mut self) {
        let (mut integers, text) = self.parts_mut();
        let text = text.expect("it has text");
        text.pack_if_small(TEXT_POLICY);
        integers.iter_mut().for_each(|integers| integers.settle());
        if text.is_empty() || integers.is_some_and(|integers| integers.is_empty()) {
            let (is_stray, (integers, text)) = (self.is_stray(), self.take_parts());
            *self = Self::of_parts(integers, Some(text));
            self.set_stray(is_stray);
        }
    }

    /// A flag for the server: the set has deadlines, but its key is not in the expiry schedule.
    #[inline]
    pub fn is_stray(&self) -> bool {
        self.text()
            .map_or_else(|| self.integers().is_stray(), Hash::is_stray)
    }

    /// This never moves the set in memory.
    pub fn set_stray(&mut self, is_stray: bool) {
        match self.parts_mut() {
            (_, Some(text)) => text.set_stray(is_stray),
            (integers, None) => integers.expect("a part").set_stray(is_stray),
        }
    }

    pub fn encoding(&self) -> &'static str {
        match &self.0 {
            Parts::Integers(integers) => integers.encoding(),
            Parts::Text(text) => text.encoding(),
            Parts::Both(_) => "mixed",
        }
    }

    /// The memory held, as the allocator rounds it.
    pub fn bytes(&self) -> usize {
        match &self.0 {
            Parts::Integers(integers) => integers.bytes(),
            Parts::Text(text) => text.bytes(),
            Parts::Both(both) => size_class(size_of_val(&**both)) + both.0.bytes() + both.1.bytes(),
        }
    }

    /// About the number of allocations.
    pub fn free_effort(&self) -> usize {
        self.own_integers().map_or(0, Integers::free_effort)
            + self.text().map_or(0, Hash::free_effort)
    }

    /// One step of active defrag. Start at cursor 0. Returns the next cursor, or `None` when done.
    pub fn defrag(&mut self, cursor: u64, mover: &mut dyn Mover) -> Option<u64> {
        // Cursors among integers take all 64 bits. But only a place on the number line is 3 modulo 4,
        // and the next integer will do for that.
        const IN_TEXT: u64 = 3;
        if let (0, Parts::Both(both)) = (cursor, &mut self.0) {
            both.relocate(mover);
        }
        let ((integers, text), is_in_text) = (self.parts_mut(), cursor % 4 == IN_TEXT);
        let next = integers
            .filter(|_| !is_in_text)
            .and_then(|it| it.defrag(cursor, mover));
        next.and_then(|next| next.checked_add((next % 4 == IN_TEXT).into()))
            .or_else(|| {
                let next = text?.defrag(if is_in_text { cursor / 4 } else { 0 }, mover)?;
                Some(4 * next + IN_TEXT)
            })
    }

    /// The set as one pointer, which without text is that of its integers.
    #[inline]
    pub fn into_raw(self) -> NonNull<u8> {
        match self.0 {
            Parts::Integers(integers) => integers.into_raw(),
            Parts::Text(text) => mem::mark(text.into_raw(), Mark::Outer),
            Parts::Both(both) => {
                let word = Tagged::<u8, _>::Boxed(both).into_raw();
                mem::mark(mem::mark(word, Mark::Inner), Mark::Outer)
            }
        }
    }

    /// # Safety
    ///
    /// As [`Tagged::from_raw`], with a `raw` from [`Self::into_raw`].
    #[inline(always)]
    pub unsafe fn from_raw(raw: NonNull<u8>) -> Self {
        // SAFETY: the marks tell which of the three kinds of word `into_raw` made. A hash's own has none.
        Self(unsafe {
            let Some(raw) = mem::unmark(raw, Mark::Outer) else {
                return Self(Parts::Integers(Integers::from_raw(raw)));
            };
            match mem::unmark(raw, Mark::Inner).map(|raw| Tagged::<u8, _>::from_raw(raw)) {
                None => Parts::Text(Hash::from_raw(raw)),
                Some(Tagged::Boxed(both)) => Parts::Both(both),
                Some(Tagged::Thin(_)) => unreachable!("both parts are boxed"),
            }
        })
    }

    #[cfg(test)]
    pub fn validate(&self) -> Result<(), &'static str> {
        let Some(text) = self.text() else {
            return self.integers().validate();
        };
        let mut is_all_text = true;
        text.for_each(|it| {
            let is_found = it
                .name
                .spell(|word| self.get(super::Member::Text(word)))
                .exists();
            is_all_text &= is_found && it.name.integer().is_none() && it.value.len() == 0;
        });
        crate::ensure(is_all_text && !text.is_empty(), "the text is wrong")?;
        let is_needless = |integers: &Integers| integers.is_empty() || integers.is_stray();
        crate::ensure(
            !self.own_integers().is_some_and(is_needless),
            "the integers are wrong",
        )?;
        text.validate().and(self.integers().validate())
    }
}

/// A copy starts without the stray flag, because the server counts the values that it flags.
impl Clone for Set {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

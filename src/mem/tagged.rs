//! A value in either of its two forms, as one word.

use std::alloc::Layout;
use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;

use bytemuck::Pod;

use super::{Mover, Thin};

/// Both kinds of address are multiples of this, which leaves three bits of a word free.
pub(super) const TAG_ALIGN: usize = 8;

/// A bit in the word of a [`Tagged`], for an owner that has two kinds of them, and one for its own owner.
#[derive(Clone, Copy)]
pub enum Mark {
    Inner = 2,
    Outer = 4,
}

#[inline]
pub fn mark(word: NonNull<u8>, mark: Mark) -> NonNull<u8> {
    word.map_addr(|address| address | mark as usize)
}

/// The word that was given to [`mark`], or `None` if it is not marked so.
#[inline]
pub fn unmark(word: NonNull<u8>, mark: Mark) -> Option<NonNull<u8>> {
    let is_marked = word.addr().get() & mark as usize != 0;
    NonNull::new(word.as_ptr().wrapping_sub(mark as usize)).filter(|_| is_marked)
}

/// A `Box` that does not claim to be the only pointer to its contents.
///
/// Merely making or moving a `Box` asserts that, so a second one made from the same word would void
/// the first, even if both were only read. This asserts nothing until it is borrowed or dropped.
pub struct RawBox<T>(NonNull<T>);

// SAFETY: it owns its contents, as a `Box` does.
unsafe impl<T: Send> Send for RawBox<T> {}
// SAFETY: a shared one gives only shared access.
unsafe impl<T: Sync> Sync for RawBox<T> {}

impl<T> RawBox<T> {
    pub fn new(value: T) -> Self {
        Self(NonNull::from(Box::leak(Box::new(value))))
    }

    /// Offers the allocation, but not what its contents own.
    pub fn relocate(&mut self, mover: &mut dyn Mover) {
        const { assert!(size_of::<T>() > 0) };
        // SAFETY: `self` owns the block, which has this layout, and keeps only the new address.
        self.0 = unsafe { mover.relocate(self.0.cast(), Layout::new::<T>()) }.cast();
    }
}

impl<T> Deref for RawBox<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the contents live as long as `self`, and any other pointer to them only reads.
        unsafe { self.0.as_ref() }
    }
}

impl<T> DerefMut for RawBox<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: one that is changed is the only one: see `Tagged::from_raw`.
        unsafe { self.0.as_mut() }
    }
}

impl<T: Clone> Clone for RawBox<T> {
    fn clone(&self) -> Self {
        Self::new(T::clone(self))
    }
}

impl<T> Drop for RawBox<T> {
    fn drop(&mut self) {
        // SAFETY: the address is that of a box, and is not used again.
        drop(unsafe { Box::from_raw(self.0.as_ptr()) });
    }
}

/// A value's small form or its large one, as the one word that a host keeps for a key. So the small
/// form needs no box.
pub enum Tagged<H: Pod, T> {
    Thin(Thin<H>),
    Boxed(RawBox<T>),
}

impl<H: Pod, T> Tagged<H, T> {
    /// The low bit tells a box.
    const BOXED: usize = {
        assert!(align_of::<T>() >= TAG_ALIGN);
        1
    };

    #[inline]
    pub fn into_raw(self) -> NonNull<u8> {
        match self {
            Self::Thin(thin) => thin.into_raw(),
            Self::Boxed(boxed) => ManuallyDrop::new(boxed)
                .0
                .cast()
                .map_addr(|address| address | Self::BOXED),
        }
    }

    /// # Safety
    ///
    /// `raw` must come from [`Self::into_raw`]. Any number of words may be made from it and read
    /// together, but once one is changed or dropped, no other may be used or dropped.
    #[inline]
    pub unsafe fn from_raw(raw: NonNull<u8>) -> Self {
        match raw.addr().get() & Self::BOXED {
            // SAFETY: an even word is a thin allocation's, and the caller makes the same promise.
            0 => Self::Thin(unsafe { Thin::from_raw(raw) }),
            // SAFETY: without its low bit, this is the address of the box that was given away.
            _ => Self::Boxed(RawBox(unsafe { raw.sub(Self::BOXED) }.cast())),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mem::MoveEverything;

    #[test]
    fn a_word_remembers_which_form_it_holds() {
        let words = [
            Tagged::Thin(Thin::new(5_u16, 0)),
            Tagged::Boxed(RawBox::new(6_u64)),
        ];
        let raws = words.map(Tagged::into_raw);
        for raw in raws {
            let marked = mark(raw, Mark::Outer);
            assert_eq!(
                [Mark::Inner, Mark::Outer].map(|it| unmark(marked, it)),
                [None, Some(raw)]
            );
        }
        // SAFETY: each word comes straight from `into_raw`.
        let back = raws.map(|raw| unsafe { Tagged::<u16, u64>::from_raw(raw) });
        assert!(matches!(&back[0], Tagged::Thin(thin) if *thin.header() == 5));
        assert!(matches!(&back[1], Tagged::Boxed(boxed) if **boxed == 6));
    }

    #[test]
    fn a_word_may_be_read_twice_at_once_and_then_owned_again() {
        let raw = Tagged::<u16, u64>::Boxed(RawBox::new(6)).into_raw();
        // SAFETY: the views are only read, and the owner is made after their last use.
        let make = || unsafe { Tagged::<u16, u64>::from_raw(raw) };
        let views = [make(), make()].map(ManuallyDrop::new);
        for view in &views {
            assert!(matches!(&**view, Tagged::Boxed(boxed) if **boxed == 6));
        }
        let Tagged::Boxed(mut owner) = make() else {
            panic!("a box came back thin");
        };
        let copy = owner.clone();
        *owner += 1;
        owner.relocate(&mut MoveEverything::default());
        assert_eq!((*owner, *copy), (7, 6));
    }
}

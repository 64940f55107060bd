//! Shared values that their users know by a small number, and not by an address.
//!
//! A value is an [`Arc`] whose address stands in a static array. Each user owns one of its counts, so
//! it may be given up on any thread, and the last frees the value and its place.

use std::ops::{Deref, Range};
use std::ptr;
use std::sync::Arc;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::size_class;

pub struct Shelf<T: 'static, const N: usize>([AtomicPtr<Item<T>>; N]);

struct Item<T: 'static> {
    place: &'static AtomicPtr<Self>,
    value: T,
}

impl<T> Drop for Item<T> {
    fn drop(&mut self) {
        self.place.store(ptr::null_mut(), Release);
    }
}

/// A use of a value that has its address, and so is safe to read through.
pub struct Shelved<T: 'static> {
    number: usize,
    item: Arc<Item<T>>,
}

impl<T: Send + Sync, const N: usize> Shelf<T, N> {
    pub const fn new() -> Self {
        Self([const { AtomicPtr::new(ptr::null_mut()) }; N])
    }

    /// Gives `value` the first of `numbers` that is vacant.
    pub fn put(&'static self, mut numbers: Range<usize>, value: T) -> Option<Shelved<T>> {
        let (vacant, claimed) = (ptr::null_mut(), ptr::dangling_mut());
        let claim =
            |place: &AtomicPtr<_>| place.compare_exchange(vacant, claimed, Acquire, Relaxed);
        let number = numbers.find(|&number| claim(&self.0[number]).is_ok())?;
        let place = &self.0[number];
        let address = Arc::into_raw(Arc::new(Item { place, value }));
        place.store(address.cast_mut(), Release);
        // SAFETY: this takes back the count that `into_raw` gave away.
        let item = unsafe { Arc::from_raw(address) };
        Some(Shelved { number, item })
    }

    /// # Safety
    ///
    /// A use of the value must last for `'a`.
    #[inline(always)]
    pub unsafe fn get<'a>(&self, number: usize) -> &'a T {
        // SAFETY: the use keeps the item in its place, and nothing changes it.
        unsafe { &(*self.0[number].load(Acquire)).value }
    }

    /// Begins a use, which only [`Self::release`] ends.
    ///
    /// # Safety
    ///
    /// Another use of the value must last through the call.
    #[inline]
    pub unsafe fn retain(&self, number: usize) {
        // SAFETY: the address is from `into_raw`, and the other use keeps the count above zero.
        unsafe { Arc::increment_strong_count(self.0[number].load(Acquire)) }
    }

    /// # Safety
    ///
    /// It must end one use that [`Self::retain`] began.
    #[inline]
    pub unsafe fn release(&self, number: usize) {
        // SAFETY: the address is from `into_raw`, and the caller owns a count.
        unsafe { Arc::decrement_strong_count(self.0[number].load(Acquire)) }
    }
}

impl<T> Shelved<T> {
    /// The memory of a value, with its two counts.
    pub const BYTES: usize = size_class(size_of::<(usize, usize, Item<T>)>());

    #[inline]
    pub fn number(&self) -> usize {
        self.number
    }

    /// How many uses there are besides this.
    pub fn other_uses(&self) -> usize {
        Arc::strong_count(&self.item) - 1
    }
}

impl<T> Clone for Shelved<T> {
    fn clone(&self) -> Self {
        let (number, item) = (self.number, Arc::clone(&self.item));
        Self { number, item }
    }
}

impl<T> Deref for Shelved<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.item.value
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_place_is_vacant_once_the_last_use_has_ended_on_any_thread() {
        static SHELF: Shelf<String, 3> = Shelf::new();
        let put = |text: &str| SHELF.put(1..3, text.into());
        let [one, two] = ["one", "two"].map(|text| put(text).unwrap());
        assert_eq!((one.number(), two.number()), (1, 2));
        // SAFETY: `one` is a use, and so is what `retain` begins, until the thread ends it.
        unsafe {
            SHELF.retain(1);
            assert_eq!((one.other_uses(), two.other_uses()), (1, 0));
            drop(one);
            assert!(put("three").is_none());
            assert_eq!(SHELF.get(1), "one");
            std::thread::spawn(|| SHELF.release(1)).join().unwrap();
        }
        assert_eq!(put("three").map(|three| three.number()), Some(1));
    }
}

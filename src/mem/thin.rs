//! A header and some bytes in one allocation, behind a pointer of one word.
//!
//! ```text
//! | header | length: u16 | bytes | spare, up to the size class |
//! ```

use std::alloc::{self, Layout};
use std::mem::ManuallyDrop;
use std::ptr::NonNull;
use std::slice;

use bytemuck::Pod;

use super::tagged::TAG_ALIGN;
use super::{Mover, size_class};

#[repr(C)]
struct Prefix<H> {
    header: H,
    len: u16,
}

/// Owns an allocation of the size class that its length needs. The header is plain data that no
/// method here reads, so no value of it and no argument can make one unsound.
pub struct Thin<H: Pod>(NonNull<Prefix<H>>);

// SAFETY: it owns its allocation, as a `Box` does, and that holds plain data.
unsafe impl<H: Pod> Send for Thin<H> {}
// SAFETY: a shared one gives only shared access.
unsafe impl<H: Pod> Sync for Thin<H> {}

impl<H: Pod> Thin<H> {
    pub const OVERHEAD: usize = size_of::<Prefix<H>>();

    /// With `len` zeroes. Panics at 64 KB.
    pub fn new(header: H, len: usize) -> Self {
        let (len, layout) = (checked(len), Self::layout(len));
        // SAFETY: the layout is not empty, and has room and alignment for the prefix and the bytes.
        unsafe {
            let prefix = allocated(alloc::alloc_zeroed(layout), layout);
            prefix.write(Prefix { header, len });
            Self(prefix)
        }
    }

    /// The greatest length that takes no more memory than `len` does.
    #[inline]
    pub const fn snug_len(len: usize) -> usize {
        size_class(Self::OVERHEAD + len) - Self::OVERHEAD
    }

    #[inline]
    pub fn header(&self) -> &H {
        &self.prefix().header
    }

    #[inline]
    pub fn header_mut(&mut self) -> &mut H {
        // SAFETY: the prefix is initialised, and `self` is its one owner.
        unsafe { &mut self.0.as_mut().header }
    }

    #[inline]
    pub fn data(&self) -> &[u8] {
        // SAFETY: `len` initialised bytes follow the prefix.
        unsafe { slice::from_raw_parts(self.0.add(1).cast().as_ptr(), self.len()) }
    }

    #[inline]
    pub fn data_mut(&mut self) -> &mut [u8] {
        // SAFETY: as in `data`, and `self` is their one owner.
        unsafe { slice::from_raw_parts_mut(self.0.add(1).cast().as_ptr(), self.len()) }
    }

    /// Cuts the bytes short, or extends them with zeroes. Panics at 64 KB.
    #[inline]
    pub fn resize(&mut self, len: usize) {
        let (stored, old_len) = (checked(len), self.len());
        let (old, new) = (Self::layout(old_len), Self::layout(len));
        // SAFETY: the block was allocated with `old`. Afterwards it has room for `len` bytes, and
        // those beyond the old length are initialised before the new length is stored.
        unsafe {
            if old != new {
                self.0 = allocated(alloc::realloc(self.0.cast().as_ptr(), old, new.size()), new);
            }
            if len > old_len {
                let end = self.0.add(1).cast::<u8>().add(old_len);
                end.write_bytes(0, len - old_len);
            }
            self.0.as_mut().len = stored;
        }
    }

    /// As [`Self::resize`], but the cut or the zeroes come before the last `tail` bytes. It always moves,
    /// as a change of size class would, and copies each byte once.
    pub fn resize_before(&mut self, tail: usize, len: usize) {
        let (header, layout) = (*self.header(), Self::layout(checked(len).into()));
        let (head, tail) = self.data().split_at(self.len() - tail);
        let before = len.checked_sub(tail.len()).expect("room for the tail");
        let head = &head[..head.len().min(before)];
        // SAFETY: the layout has room for the prefix and `len` bytes, which the three parts fill.
        *self = unsafe {
            let prefix = allocated::<Prefix<H>>(alloc::alloc(layout), layout);
            let (data, len) = (prefix.add(1).cast::<u8>().as_ptr(), len as u16);
            prefix.write(Prefix { header, len });
            data.copy_from_nonoverlapping(head.as_ptr(), head.len());
            data.add(head.len()).write_bytes(0, before - head.len());
            data.add(before)
                .copy_from_nonoverlapping(tail.as_ptr(), tail.len());
            Self(prefix)
        };
    }

    /// Asks for the first `bytes` of the allocation without waiting to learn its length.
    #[inline]
    pub fn prefetch(&self, bytes: usize) {
        super::prefetch(self.0.as_ptr(), bytes);
    }

    /// The memory held.
    #[inline]
    pub fn bytes(&self) -> usize {
        Self::layout(self.len()).size()
    }

    pub fn relocate(&mut self, mover: &mut dyn Mover) {
        // SAFETY: `self` owns the block, which has this layout, and keeps only the new address.
        self.0 = unsafe { mover.relocate(self.0.cast(), Self::layout(self.len())) }.cast();
    }

    /// The address is a multiple of [`TAG_ALIGN`].
    #[inline]
    pub(super) fn into_raw(self) -> NonNull<u8> {
        ManuallyDrop::new(self).0.cast()
    }

    /// # Safety
    ///
    /// As for [`super::Tagged::from_raw`], with a `raw` from [`Self::into_raw`].
    #[inline]
    pub(super) unsafe fn from_raw(raw: NonNull<u8>) -> Self {
        Self(raw.cast())
    }

    #[inline]
    fn prefix(&self) -> &Prefix<H> {
        // SAFETY: the prefix is initialised and lives as long as `self`.
        unsafe { self.0.as_ref() }
    }

    #[inline]
    fn len(&self) -> usize {
        usize::from(self.prefix().len)
    }

    #[inline]
    fn layout(len: usize) -> Layout {
        let align = align_of::<Prefix<H>>().max(TAG_ALIGN);
        Layout::from_size_align(size_class(Self::OVERHEAD + len), align).expect("a small size")
    }
}

impl<H: Pod> Clone for Thin<H> {
    fn clone(&self) -> Self {
        let mut copy = Self::new(*self.header(), self.len());
        copy.data_mut().copy_from_slice(self.data());
        copy
    }
}

impl<H: Pod> Drop for Thin<H> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the block was allocated with this layout, and is not used again.
        unsafe { alloc::dealloc(self.0.cast().as_ptr(), Self::layout(self.len())) }
    }
}

#[inline]
fn checked(len: usize) -> u16 {
    u16::try_from(len).expect("fewer than 64 KB behind a thin pointer")
}

#[inline]
fn allocated<T>(address: *mut u8, layout: Layout) -> NonNull<T> {
    NonNull::new(address.cast()).unwrap_or_else(|| alloc::handle_alloc_error(layout))
}

#[cfg(test)]
mod tests {
    use std::panic::{AssertUnwindSafe, catch_unwind};

    use fastrand::Rng;

    use super::*;
    use crate::mem::MoveEverything;

    #[test]
    fn random_changes_agree_with_a_vector() {
        let mut rng = Rng::with_seed(1);
        let (mut thin, mut model) = (Thin::new(7_u16, 0), Vec::new());
        for _ in 0..500 {
            let len = rng.usize(..=usize::from(u16::MAX)) >> rng.u8(..16);
            let tail =
                model.split_off(model.len() - rng.usize(..=len.min(model.len())) * rng.usize(..2));
            match tail.len() {
                0 if rng.bool() => thin.resize(len),
                tail => thin.resize_before(tail, len),
            }
            model.resize(len - tail.len(), 0);
            model.extend(tail);
            assert_eq!((*thin.header(), thin.data()), (7, &*model));
            assert_eq!(thin.bytes(), size_class(4 + len));
            rng.fill(&mut model);
            thin.data_mut().copy_from_slice(&model);
            match rng.u8(..3) {
                0 => thin = thin.clone(),
                _ => thin.relocate(&mut MoveEverything::default()),
            }
        }
    }

    #[test]
    fn a_length_that_cannot_be_stored_is_refused_and_changes_nothing() {
        let mut thin = Thin::new(0_u16, 3);
        for len in [1 << 16, usize::MAX] {
            assert!(catch_unwind(AssertUnwindSafe(|| thin.resize(len))).is_err());
            assert_eq!(thin.data(), [0; 3]);
        }
        for (tail, len) in [(0, 1 << 16), (4, 8), (3, 2)] {
            assert!(catch_unwind(AssertUnwindSafe(|| thin.resize_before(tail, len))).is_err());
            assert_eq!(thin.data(), [0; 3]);
        }
    }
}

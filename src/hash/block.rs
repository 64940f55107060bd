//! A header and some bytes in one allocation, behind a thin pointer.

use std::alloc::{self, Layout};
use std::ptr::NonNull;
use std::slice;

use crate::mem::{Mover, size_class};

#[derive(Clone, Copy)]
#[repr(C)]
struct Prefix<H> {
    header: H,
    len: u16,
}

/// The capacity is not stored: it is always the size class of what the block holds.
pub struct Block<H: Copy>(NonNull<Prefix<H>>);

// SAFETY: the block owns its allocation, as a `Box` does.
unsafe impl<H: Copy + Send> Send for Block<H> {}

impl<H: Copy> Block<H> {
    pub const OVERHEAD: usize = size_of::<Prefix<H>>();

    pub fn new(header: H) -> Self {
        let layout = Self::layout(0);
        // SAFETY: the layout is not empty, and has room and alignment for the prefix.
        unsafe {
            let prefix = allocated(alloc::alloc(layout), layout);
            prefix.write(Prefix { header, len: 0 });
            Self(prefix)
        }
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

    /// Cuts the data short, or extends it with zeroes.
    pub fn resize(&mut self, len: usize) {
        let stored = u16::try_from(len).expect("a block of less than 64 KB");
        let old_len = self.len();
        let (old, new) = (Self::layout(old_len), Self::layout(len));
        // SAFETY: the block was allocated with `old`. Afterwards it has room for `len` bytes, and
        // those beyond the old length are initialised before the new length is stored.
        unsafe {
            if old != new {
                self.0 = allocated(alloc::realloc(self.0.cast().as_ptr(), old, new.size()), new);
            }
            if len > old_len {
                self.0
                    .add(1)
                    .cast::<u8>()
                    .add(old_len)
                    .write_bytes(0, len - old_len);
            }
            self.0.as_mut().len = stored;
        }
    }

    /// The memory held.
    pub fn bytes(&self) -> usize {
        Self::layout(self.len()).size()
    }

    pub fn defrag(&mut self, mover: &mut dyn Mover) {
        // SAFETY: `self` owns the block, which has this layout, and keeps only the new address.
        self.0 = unsafe { mover.relocate(self.0.cast(), Self::layout(self.len())) }.cast();
    }

    /// The address, which is even.
    pub fn into_raw(self) -> NonNull<u8> {
        std::mem::ManuallyDrop::new(self).0.cast()
    }

    /// # Safety
    ///
    /// `raw` must come from [`Self::into_raw`], and passes to the new owner.
    pub unsafe fn from_raw(raw: NonNull<u8>) -> Self {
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

    fn layout(len: usize) -> Layout {
        Layout::from_size_align(size_class(Self::OVERHEAD + len), align_of::<Prefix<H>>())
            .expect("a small size")
    }
}

impl<H: Copy> Clone for Block<H> {
    fn clone(&self) -> Self {
        let mut copy = Self::new(*self.header());
        copy.resize(self.len());
        copy.data_mut().copy_from_slice(self.data());
        copy
    }
}

impl<H: Copy> Drop for Block<H> {
    fn drop(&mut self) {
        // SAFETY: the block was allocated with this layout, and is not used again.
        unsafe { alloc::dealloc(self.0.cast().as_ptr(), Self::layout(self.len())) }
    }
}

fn allocated<T>(address: *mut u8, layout: Layout) -> NonNull<T> {
    NonNull::new(address.cast()).unwrap_or_else(|| alloc::handle_alloc_error(layout))
}

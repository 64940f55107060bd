//! The small encoding: one sorted array of 16, 32 or 64 bits a member, in one allocation.
//!
//! ```text
//! | len: u16 | width: u16 | members, ascending | spare, up to the size class |
//! ```

use std::alloc::{self, Layout};
use std::ptr::NonNull;

use crate::mem::{Mover, size_class};

/// As many members as Redis keeps in an intset. At 64 bits an insert then moves 4 KB at most.
pub const MAX_LEN: usize = 512;

/// The bytes that every member from `min` to `max` fits in.
pub fn width_for(min: i64, max: i64) -> usize {
    // The bits of a negative number's complement tell its width as those of a positive one do.
    match min.max(!min) | max.max(!max) {
        ..=0x7FFF => 2,
        0x8000..=0x7FFF_FFFF => 4,
        _ => 8,
    }
}

#[derive(Clone, Copy)]
#[repr(C)]
struct Header {
    len: u16,
    width: u16,
}

impl Header {
    fn layout(self) -> Layout {
        let bytes = size_of::<Self>() + usize::from(self.len) * usize::from(self.width);
        Layout::from_size_align(size_class(bytes), 8).expect("a few kilobytes")
    }
}

/// Owns an allocation with the layout that its header gives, in which every member is initialised.
pub struct Array(NonNull<Header>);

// SAFETY: the array owns its allocation, as a `Box` does.
unsafe impl Send for Array {}

impl Array {
    /// `members` must ascend, and be no more than [`MAX_LEN`].
    pub fn new(members: &[i64]) -> Self {
        let width = width_for(
            *members.first().unwrap_or(&0),
            *members.last().unwrap_or(&0),
        );
        let mut array = Self::zeroed(Header {
            len: members.len() as u16,
            width: width as u16,
        });
        for (item, member) in array.items_mut().chunks_exact_mut(width).zip(members) {
            item.copy_from_slice(&member.to_le_bytes()[..width]);
        }
        array
    }

    fn zeroed(header: Header) -> Self {
        let layout = header.layout();
        // SAFETY: the layout is never empty, and has room and alignment for the header.
        unsafe {
            let block = allocated(alloc::alloc_zeroed(layout), layout);
            block.write(header);
            Self(block)
        }
    }

    /// The address of the allocation, which is a multiple of eight.
    pub fn into_raw(self) -> NonNull<u8> {
        std::mem::ManuallyDrop::new(self).0.cast()
    }

    /// # Safety
    ///
    /// `raw` must come from [`Array::into_raw`], and no other array may own it.
    pub unsafe fn from_raw(raw: NonNull<u8>) -> Self {
        Self(raw.cast())
    }

    fn header(&self) -> Header {
        // SAFETY: the allocation starts with an initialised header.
        unsafe { self.0.read() }
    }

    fn items(&self) -> &[u8] {
        // SAFETY: this many initialised bytes follow the header, and `self` owns them.
        unsafe { self.raw_items().as_ref() }
    }

    fn items_mut(&mut self) -> &mut [u8] {
        // SAFETY: as in `items`, and `self` is borrowed exclusively.
        unsafe { self.raw_items().as_mut() }
    }

    fn raw_items(&self) -> NonNull<[u8]> {
        // SAFETY: the allocation is at least as long as the header.
        let start = unsafe { self.0.add(1) };
        NonNull::slice_from_raw_parts(start.cast(), self.len() * self.width())
    }

    /// Cuts members off the end, or adds zeros there.
    fn resize(&mut self, len: usize) {
        let (old, old_bytes) = (self.header(), self.items().len());
        let new = Header {
            len: len as u16,
            ..old
        };
        let added = (len * self.width()).saturating_sub(old_bytes);
        // SAFETY: `self` owns a block of the old layout. The new layout is not empty, has the same
        // alignment, and has room for the header, the members that are kept and those added.
        unsafe {
            if new.layout() != old.layout() {
                let block =
                    alloc::realloc(self.0.as_ptr().cast(), old.layout(), new.layout().size());
                self.0 = allocated(block, new.layout());
            }
            self.0.write(new);
            if added > 0 {
                self.0
                    .add(1)
                    .cast::<u8>()
                    .add(old_bytes)
                    .write_bytes(0, added);
            }
        }
    }

    pub fn relocate(&mut self, mover: &mut dyn Mover) {
        // SAFETY: `self` owns a block of this layout, and keeps only the address that comes back.
        self.0 = unsafe { mover.relocate(self.0.cast(), self.header().layout()) }.cast();
    }

    pub fn len(&self) -> usize {
        self.header().len.into()
    }

    /// The bytes of a member.
    pub fn width(&self) -> usize {
        self.header().width.into()
    }

    pub fn bytes(&self) -> usize {
        self.header().layout().size()
    }

    /// The member at `index`, which must be below the length.
    #[inline]
    pub fn at(&self, index: usize) -> i64 {
        let items = self.items();
        match self.width() {
            2 => i16::from_le_bytes(items.as_chunks().0[index]).into(),
            4 => i32::from_le_bytes(items.as_chunks().0[index]).into(),
            _ => i64::from_le_bytes(items.as_chunks().0[index]),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = i64> {
        (0..self.len()).map(|index| self.at(index))
    }

    /// The index of `member`, or else the index at which it belongs.
    #[inline]
    pub fn search(&self, member: i64) -> Result<usize, usize> {
        fn among<const N: usize, T: Into<i64>>(
            items: &[u8],
            member: i64,
            decode: impl Fn([u8; N]) -> T,
        ) -> Result<usize, usize> {
            let items = items.as_chunks().0;
            items.binary_search_by_key(&member, |&item| decode(item).into())
        }
        match self.width() {
            2 => among(self.items(), member, i16::from_le_bytes),
            4 => among(self.items(), member, i32::from_le_bytes),
            _ => among(self.items(), member, i64::from_le_bytes),
        }
    }

    /// `member` must belong at `index`, and the array must not be full.
    pub fn insert(&mut self, index: usize, member: i64) {
        let (len, width) = (self.len(), self.width());
        if width_for(member, member) > width {
            let mut members: Vec<i64> = self.iter().collect();
            members.insert(index, member);
            *self = Self::new(&members);
            return;
        }
        self.resize(len + 1);
        let items = &mut self.items_mut()[index * width..];
        items.copy_within(..(len - index) * width, width);
        items[..width].copy_from_slice(&member.to_le_bytes()[..width]);
    }

    /// Removes the members at `indices`, and narrows the rest if it can.
    pub fn remove(&mut self, indices: std::ops::Range<usize>) {
        let (len, width) = (self.len(), self.width());
        self.items_mut()
            .copy_within(indices.end * width.., indices.start * width);
        self.resize(len - indices.len());
        if self.needed_width() < width {
            *self = Self::new(&self.iter().collect::<Vec<_>>());
        }
    }

    /// The array is sorted, so its two ends tell.
    fn needed_width(&self) -> usize {
        match self.len() {
            0 => width_for(0, 0),
            len => width_for(self.at(0), self.at(len - 1)),
        }
    }

    #[cfg(test)]
    pub fn validate(&self) -> Result<(), &'static str> {
        if self.len() > MAX_LEN || !self.iter().is_sorted_by(|a, b| a < b) {
            Err("an array is too long or out of order")
        } else if self.width() != self.needed_width() {
            Err("an array is wider than its members need")
        } else {
            Ok(())
        }
    }
}

fn allocated(block: *mut u8, layout: Layout) -> NonNull<Header> {
    NonNull::new(block.cast()).unwrap_or_else(|| alloc::handle_alloc_error(layout))
}

impl Clone for Array {
    fn clone(&self) -> Self {
        let mut copy = Self::zeroed(self.header());
        copy.items_mut().copy_from_slice(self.items());
        copy
    }
}

impl Drop for Array {
    fn drop(&mut self) {
        // SAFETY: `self` owns a block of this layout.
        unsafe { alloc::dealloc(self.0.as_ptr().cast(), self.header().layout()) }
    }
}

//! Moving allocations for active defragmentation, behind safe functions.

use std::alloc::Layout;
use std::mem::ManuallyDrop;
use std::ptr::NonNull;

/// Something that may move allocations of the global allocator to a better place.
///
/// # Safety
///
/// `relocate` must return either `block` untouched, or a new block of the global allocator with
/// the same layout and contents, having freed the old one. It must not unwind.
pub unsafe trait Mover {
    /// Offers one allocation, and returns where it lies afterwards.
    ///
    /// # Safety
    ///
    /// `block` must come from the global allocator with `layout`, whose size is not zero. The
    /// caller must own it, and use only the returned address from now on.
    unsafe fn relocate(&mut self, block: NonNull<u8>, layout: Layout) -> NonNull<u8>;

    /// Whether the time for this step has run out.
    fn should_stop(&mut self) -> bool;
}

/// Offers the allocation of `vec`, but not what its items own.
pub fn relocate_vec<T>(vec: &mut Vec<T>, mover: &mut dyn Mover) {
    let layout = Layout::array::<T>(vec.capacity()).expect("the layout of a live vector");
    if layout.size() == 0 {
        return;
    }
    let mut old = ManuallyDrop::new(std::mem::take(vec));
    let (len, capacity) = (old.len(), old.capacity());
    // SAFETY: `old` owns a block of this layout and is never used again. The mover returns a
    // block with the same layout and contents.
    *vec = unsafe {
        let block = mover.relocate(NonNull::new_unchecked(old.as_mut_ptr()).cast(), layout);
        Vec::from_raw_parts(block.cast().as_ptr(), len, capacity)
    };
}

/// Offers the allocation of `slice`, but not what its items own.
pub fn relocate_slice<T>(slice: &mut Box<[T]>, mover: &mut dyn Mover) {
    let mut vec = std::mem::take(slice).into_vec();
    relocate_vec(&mut vec, mover);
    *slice = vec.into_boxed_slice();
}

/// A mover for tests: it moves every block, and asks to stop as often as it can.
#[cfg(test)]
#[derive(Default)]
pub struct MoveEverything {
    /// The size classes of all that was moved, added up.
    pub bytes: usize,
}

#[cfg(test)]
// SAFETY: it returns a copy of the same layout and frees the original.
unsafe impl Mover for MoveEverything {
    unsafe fn relocate(&mut self, block: NonNull<u8>, layout: Layout) -> NonNull<u8> {
        self.bytes += super::size_class(layout.size());
        // SAFETY: the caller owns `block`, which has this layout.
        unsafe {
            let new = NonNull::new(std::alloc::alloc(layout)).expect("memory for a test");
            new.copy_from_nonoverlapping(block, layout.size());
            block.write_bytes(0xDD, layout.size());
            std::alloc::dealloc(block.as_ptr(), layout);
            new
        }
    }

    fn should_stop(&mut self) -> bool {
        true
    }
}

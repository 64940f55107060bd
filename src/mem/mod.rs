//! What the structures share about memory: allocator size classes, sharing and defragmentation.

mod relocate;
mod shelf;
mod tagged;
mod thin;
mod vector;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

#[cfg(test)]
pub use relocate::MoveEverything;
pub use relocate::{Mover, relocate_slice, relocate_vec};
pub use shelf::{Shelf, Shelved};
pub use tagged::{Mark, RawBox, Tagged, mark, unmark};
pub use thin::Thin;
pub use vector::vectorized;

/// The bytes that jemalloc sets aside for a request: multiples of 8 up to 64, then four classes to
/// each doubling. Asking for a whole class wastes nothing there, and little under libc's malloc.
pub const fn size_class(bytes: usize) -> usize {
    let step = if bytes <= 64 {
        8
    } else {
        1 << ((bytes - 1).ilog2() - 2)
    };
    (bytes + step - 1) & !(step - 1)
}

static HAS_SIZE_CLASSES: AtomicBool = AtomicBool::new(true);

/// Says whether the allocator rounds as [`size_class`] does. Call it before any value exists.
pub fn set_has_size_classes(has: bool) {
    HAS_SIZE_CLASSES.store(has, Relaxed);
}

/// The bytes that the allocator holds for a request that is not a whole class.
pub fn allocation_size(bytes: usize) -> usize {
    if HAS_SIZE_CLASSES.load(Relaxed) {
        size_class(bytes)
    } else {
        // libc's malloc deals in 16 bytes, less a word of its own.
        (bytes + 8).next_multiple_of(16) - 8
    }
}

/// The bytes that the allocator holds for `vec`.
pub fn footprint<T>(vec: &Vec<T>) -> usize {
    size_class(vec.capacity() * size_of::<T>())
}

/// Makes room for `additional` items, growing to the next size class and not by doubling.
pub fn reserve_snug<T>(vec: &mut Vec<T>, additional: usize) {
    let wanted = vec.len() + additional;
    if wanted > vec.capacity() {
        vec.reserve_exact(snug_capacity::<T>(wanted) - vec.len());
    }
}

/// Gives memory back once a third of the capacity is unused. That is more than one size class, so
/// a length that goes up and down by one never reallocates each time.
pub fn trim<T>(vec: &mut Vec<T>) {
    if vec.len() * 3 < vec.capacity() * 2 {
        vec.shrink_to(snug_capacity::<T>(vec.len()));
    }
}

/// How many items fit in the size class that `len` of them need.
pub const fn snug_capacity<T>(len: usize) -> usize {
    size_class(len * size_of::<T>()) / size_of::<T>()
}

/// Asks the processor to start loading so many bytes at `address`, which need not be valid.
#[inline(always)]
pub fn prefetch<T>(address: *const T, bytes: usize) {
    #[cfg(target_arch = "x86_64")]
    for offset in (0..bytes).step_by(64) {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: a prefetch is a hint that never faults, and SSE is part of x86-64.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(address.cast::<i8>().wrapping_add(offset)) };
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (address, bytes);
}

/// Marks the branch that calls it as rare. `std::hint::cold_path` needs Rust 1.95.
#[cold]
#[inline]
pub fn cold_path() {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn requests_round_up_to_the_classes_of_jemalloc() {
        let requests = [0, 1, 8, 33, 64, 65, 129, 384, 385, 3700, 4096, 4097];
        let classes = [0, 8, 8, 40, 64, 80, 160, 384, 448, 4096, 4096, 5120];
        assert_eq!(requests.map(size_class), classes);
    }
}

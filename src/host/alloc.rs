//! Rust's allocations go to the host's allocator, and so show in `used_memory`.

use std::alloc::{GlobalAlloc, Layout};
use std::ptr;

use redis_module::raw::{RedisModule_Alloc, RedisModule_Free, RedisModule_Realloc};

use super::data_type::HOST_ALIGN;

#[global_allocator]
static ALLOCATOR: HostAllocator = HostAllocator;

struct HostAllocator;

// SAFETY: the host's allocator is thread-safe and aligns to `HOST_ALIGN`. A block that needs more
// lies inside a longer one, whose address is kept just before it. The three functions are set once,
// before the module first allocates; until then allocation fails.
unsafe impl GlobalAlloc for HostAllocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: see above. The inner block begins between 8 and `align` bytes into the outer.
        unsafe {
            let Some(alloc) = RedisModule_Alloc else {
                return ptr::null_mut();
            };
            if layout.align() <= HOST_ALIGN {
                return alloc(layout.size()).cast();
            }
            let outer = alloc(layout.size() + layout.align()).cast::<u8>();
            let inner = outer.add(layout.align() - outer.addr() % layout.align());
            inner.cast::<*mut u8>().sub(1).write(outer);
            inner
        }
    }

    #[inline]
    unsafe fn dealloc(&self, mut block: *mut u8, layout: Layout) {
        // SAFETY: `block` came from `alloc` with this layout.
        unsafe {
            if layout.align() > HOST_ALIGN {
                block = block.cast::<*mut u8>().sub(1).read();
            }
            if let Some(free) = RedisModule_Free {
                free(block.cast());
            }
        }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: `block` came from `alloc` with this layout, and the caller vouches for `size`.
        unsafe {
            if layout.align() <= HOST_ALIGN
                && let Some(realloc) = RedisModule_Realloc
            {
                return realloc(block.cast(), size).cast();
            }
            let new = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
            new.copy_from_nonoverlapping(block, size.min(layout.size()));
            self.dealloc(block, layout);
            new
        }
    }
}

//! The streams that the host hands to a type's callbacks. Each lives only for that call.

use std::ffi::CStr;
use std::ptr::NonNull;

use redis_module::raw::{RedisModuleDigest, RedisModuleIO};

use super::Str;
use crate::codec::{Sink, Source};

macro_rules! stream {
    ($name:ident($raw:ty)) => {
        pub struct $name(*mut $raw);

        impl $name {
            /// # Safety
            ///
            /// `raw` must outlast the result.
            pub(super) unsafe fn new(raw: *mut $raw) -> Self {
                Self(raw)
            }
        }
    };
}

stream!(RdbWriter(RedisModuleIO));
stream!(RdbReader(RedisModuleIO));
stream!(Aof(RedisModuleIO));
stream!(Digest(RedisModuleDigest));

impl Sink for RdbWriter {
    fn put_block(&mut self, block: &[u8]) {
        // SAFETY: the stream is live, and the host copies the bytes.
        unsafe { api!(RedisModule_SaveStringBuffer)(self.0, block.as_ptr().cast(), block.len()) }
    }
}

/// Bytes that the host allocated for the module.
pub struct LoadedBlock(NonNull<[u8]>);

impl Source for RdbReader {
    type Block = LoadedBlock;

    fn next_block(&mut self) -> Option<LoadedBlock> {
        let mut len = 0;
        // SAFETY: the stream is live. The module handles I/O errors, so failure is a null pointer.
        let start = unsafe { api!(RedisModule_LoadStringBuffer)(self.0, &raw mut len) };
        Some(LoadedBlock(NonNull::slice_from_raw_parts(
            NonNull::new(start.cast())?,
            len,
        )))
    }
}

impl AsRef<[u8]> for LoadedBlock {
    fn as_ref(&self) -> &[u8] {
        // SAFETY: the host filled the buffer, and `self` owns it.
        unsafe { self.0.as_ref() }
    }
}

impl Drop for LoadedBlock {
    fn drop(&mut self) {
        // SAFETY: the buffer is the host's allocation, and is not used again.
        unsafe { api!(RedisModule_Free)(self.0.as_ptr().cast()) }
    }
}

impl Aof {
    pub fn emit(&mut self, command: &CStr, args: &[Str]) {
        // SAFETY: the stream and the strings are live, and "v" takes an array and its length.
        unsafe {
            api!(RedisModule_EmitAOF)(
                self.0,
                command.as_ptr(),
                c"v".as_ptr(),
                args.as_ptr(),
                args.len(),
            )
        }
    }
}

impl Digest {
    /// Adds one element of the value. The order of its parts counts, and that of elements does not.
    pub fn add(&mut self, parts: &[&[u8]]) {
        // SAFETY: the digest is live, and the host only reads the bytes.
        unsafe {
            for part in parts {
                api!(RedisModule_DigestAddStringBuffer)(self.0, part.as_ptr().cast(), part.len());
            }
            api!(RedisModule_DigestEndSequence)(self.0);
        }
    }
}

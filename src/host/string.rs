//! The host's strings.

use std::marker::PhantomData;
use std::ops::Deref;
use std::ptr::{self, NonNull};

use redis_module::raw::RedisModuleString;

/// A string of the host's that lives for `'a`, such as an argument of the running command.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Str<'a>(NonNull<RedisModuleString>, PhantomData<&'a [u8]>);

impl<'a> Str<'a> {
    /// # Safety
    ///
    /// `raw` must be null, or a string on the heap that stays alive and unchanged for `'a`.
    pub(super) unsafe fn from_raw(raw: *const RedisModuleString) -> Option<Self> {
        NonNull::new(raw.cast_mut()).map(|raw| Self(raw, PhantomData))
    }

    pub(super) fn raw(self) -> *mut RedisModuleString {
        self.0.as_ptr()
    }

    /// As the host reads a score.
    pub fn to_double(self) -> Option<f64> {
        let mut number = 0.0;
        // SAFETY: the string is live.
        let status = unsafe { api!(RedisModule_StringToDouble)(self.raw(), &raw mut number) };
        (status == super::OK).then_some(number)
    }

    #[inline]
    pub fn bytes(self) -> &'a [u8] {
        // SAFETY: the string lives for `'a`.
        unsafe { bytes_of(self.raw()) }
    }
}

impl AsRef<[u8]> for Str<'_> {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        self.bytes()
    }
}

impl Deref for Str<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        self.bytes()
    }
}

/// The bytes of any string, even one on the host's stack, which must never be passed back to it.
///
/// # Safety
///
/// `raw` must stay alive and unchanged for `'a`.
#[inline]
pub(super) unsafe fn bytes_of<'a>(raw: *const RedisModuleString) -> &'a [u8] {
    let mut len = 0;
    // SAFETY: the host returns the string's own buffer and its length.
    unsafe {
        let start = api!(RedisModule_StringPtrLen)(raw, &raw mut len);
        std::slice::from_raw_parts(start.cast(), len)
    }
}

/// One reference to a string that the module made.
#[repr(transparent)]
pub struct OwnedStr(NonNull<RedisModuleString>);

impl OwnedStr {
    #[inline]
    pub fn new(bytes: &[u8]) -> Self {
        // SAFETY: the host copies the bytes, and needs no context to do so.
        let raw = unsafe {
            api!(RedisModule_CreateString)(ptr::null_mut(), bytes.as_ptr().cast(), bytes.len())
        };
        Self(NonNull::new(raw).expect("the host stops when out of memory"))
    }

    pub fn number(number: impl itoa::Integer) -> Self {
        Self::new(itoa::Buffer::new().format(number).as_bytes())
    }

    /// # Safety
    ///
    /// `raw` must be null, or a reference that passes to the new owner.
    pub(super) unsafe fn from_raw(raw: *mut RedisModuleString) -> Option<Self> {
        NonNull::new(raw).map(Self)
    }

    pub fn leak(self) -> Str<'static> {
        Str(std::mem::ManuallyDrop::new(self).0, PhantomData)
    }

    pub fn as_str(&self) -> Str<'_> {
        Str(self.0, PhantomData)
    }

    pub fn as_strs(strings: &[Self]) -> &[Str<'_>] {
        // SAFETY: both types are transparent over the same pointer, and the borrow keeps them alive.
        unsafe { std::slice::from_raw_parts(strings.as_ptr().cast(), strings.len()) }
    }
}

impl Drop for OwnedStr {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: this gives up the one reference that `self` holds.
        unsafe { api!(RedisModule_FreeString)(ptr::null_mut(), self.0.as_ptr()) }
    }
}

//! C's `long double`, so that float counters print the digits that Redis prints.

use std::ffi::CString;

use libc::{c_char, c_int, c_void};

use super::quirks::find_function;
use super::{Answer, ReplyCtx};

/// Redis reads nothing longer, and the largest number prints in fewer bytes.
const MAX_TEXT: usize = 5 * 1024;

/// All bits zero is the number 0.
#[derive(Clone, Copy, Default)]
#[repr(C, align(16))]
pub struct LongDouble([u8; 16]);

unsafe extern "C" {
    fn ebb_float_parse(text: *const c_char, len: usize, number: &mut LongDouble) -> c_int;
    fn ebb_float_format(number: &LongDouble, text: *mut u8, size: usize) -> c_int;
    fn ebb_float_reply(reply: *mut c_void, ctx: *mut c_void, number: &LongDouble);
    safe fn ebb_float_add(a: &LongDouble, b: &LongDouble, sign: c_int, sum: &mut LongDouble);
    safe fn ebb_float_max(number: &mut LongDouble);
    safe fn ebb_float_less(a: &LongDouble, b: &LongDouble) -> c_int;
    safe fn ebb_float_finite(number: &LongDouble) -> c_int;
}

impl LongDouble {
    /// Infinities are numbers, and NaN is not.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        if matches!(bytes.first()?, b' ' | b'\t'..=b'\r') || bytes.len() >= MAX_TEXT {
            return None;
        }
        let (text, mut number) = (CString::new(bytes).ok()?, Self::default());
        // SAFETY: the text ends in a NUL after `len` bytes.
        (unsafe { ebb_float_parse(text.as_ptr(), bytes.len(), &mut number) } != 0).then_some(number)
    }

    /// A finite number to 17 decimal places, without an exponent or needless zeroes.
    pub fn to_text(self) -> Vec<u8> {
        let mut buffer = [0; MAX_TEXT];
        // SAFETY: it writes no more than the buffer holds.
        let len = unsafe { ebb_float_format(&self, buffer.as_mut_ptr(), MAX_TEXT) };
        let mut text = &buffer[..len as usize];
        while let Some(shorter) = text.strip_suffix(b"0") {
            text = shorter;
        }
        match text.strip_suffix(b".").unwrap_or(text) {
            b"-0" => b"0".to_vec(),
            text => text.to_vec(),
        }
    }

    pub fn max() -> Self {
        let mut max = Self::default();
        ebb_float_max(&mut max);
        max
    }

    pub fn plus(self, other: Self) -> Self {
        self.add_signed(other, 1)
    }

    pub fn minus(self, other: Self) -> Self {
        self.add_signed(other, -1)
    }

    pub fn is_below(self, other: Self) -> bool {
        ebb_float_less(&self, &other) != 0
    }

    pub fn is_finite(self) -> bool {
        ebb_float_finite(&self) != 0
    }

    fn add_signed(self, other: Self, sign: c_int) -> Self {
        let mut sum = Self::default();
        ebb_float_add(&self, &other, sign, &mut sum);
        sum
    }
}

/// A double in RESP3, and a bulk string in RESP2.
impl Answer for LongDouble {
    fn send(self, ctx: &ReplyCtx) {
        let reply = find_function(c"RedisModule_ReplyWithLongDouble").expect("in every host");
        // SAFETY: that function takes a live context and a long double.
        unsafe { ebb_float_reply(reply.as_ptr(), ctx.raw.cast(), &self) }
    }
}

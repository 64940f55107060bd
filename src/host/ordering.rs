//! How the host's SORT orders strings. It goes by the C library, in the host's locale.

use std::ffi::CString;
use std::ptr;

use super::quirks;

fn up_to_nul(bytes: &[u8]) -> CString {
    let len = memchr::memchr(0, bytes).unwrap_or(bytes.len());
    CString::new(&bytes[..len]).expect("no NUL is left")
}

/// Bytes that compare as `text` collates. Unlike comparisons by the C library, those are sure to be consistent.
pub fn collation_key(text: &[u8]) -> Vec<u8> {
    let (text, mut key) = (up_to_nul(text), vec![0_u8; text.len() + 1]);
    loop {
        // SAFETY: the text ends in NUL, and no more than the buffer's length is written.
        let len = unsafe { libc::strxfrm(key.as_mut_ptr().cast(), text.as_ptr(), key.len()) };
        if len < key.len() {
            key.truncate(len);
            return key;
        }
        key.resize(len + 1, 0);
    }
}

/// The number that `text` spells, which is not NaN.
pub fn sort_weight(text: &[u8]) -> Option<f64> {
    let (start, mut end) = (up_to_nul(text), ptr::null_mut());
    // SAFETY: the text ends in NUL, and `errno` is this thread's.
    let (number, errno) = unsafe {
        *libc::__errno_location() = 0;
        (
            libc::strtod(start.as_ptr(), &raw mut end),
            *libc::__errno_location(),
        )
    };
    let is_whole = end.addr() - start.as_ptr().addr() == text.len();
    let is_out_of_range = errno == libc::ERANGE && !number.is_subnormal();
    let is_lax = text.first().is_none_or(u8::is_ascii_whitespace);
    let is_refused = is_out_of_range || is_lax && quirks::sorts_by_strict_numbers();
    (is_whole && !number.is_nan() && !is_refused).then_some(number)
}

//! Replies, written straight to the client's buffer. The host picks the RESP2 or RESP3 form.
//!
//! A write must have sent its events before it replies: another module may hold the client back
//! from an event, and Valkey asserts the order. So only a read is given the means to reply, and a
//! write returns an [`Answer`].

use std::ffi::{CStr, CString};
use std::fmt::Display;
use std::ops::Deref;

use libc::c_long;
use redis_module::raw;
use smallvec::SmallVec;

use super::{Ctx, Str};
use crate::text::Text;

/// A millisecond or two of replying, beside which asking whether the client is still there costs nothing.
const BETWEEN_LOOKS: usize = 1 << 15;

/// The context of a command that may reply.
pub struct ReplyCtx(pub(super) Ctx);

impl Deref for ReplyCtx {
    type Target = Ctx;

    #[inline]
    fn deref(&self) -> &Ctx {
        &self.0
    }
}

/// The reply to a write, which is sent once the write is over.
pub trait Answer {
    fn send(self, ctx: &ReplyCtx);
}

/// Runs a write, and then replies with its answer.
#[inline(always)]
pub fn answer<A: Answer, E>(
    ctx: &ReplyCtx,
    args: &[Str],
    write: impl FnOnce(&Ctx, &[Str]) -> Result<A, E>,
) -> Result<(), E> {
    write(ctx, args).map(|answer| answer.send(ctx))
}

impl Answer for i64 {
    #[inline]
    fn send(self, ctx: &ReplyCtx) {
        ctx.reply_int(self);
    }
}

impl Answer for usize {
    #[inline]
    fn send(self, ctx: &ReplyCtx) {
        ctx.reply_count(self);
    }
}

impl Answer for bool {
    #[inline]
    fn send(self, ctx: &ReplyCtx) {
        ctx.reply_bool(self);
    }
}

/// A status, such as `OK`.
impl Answer for &CStr {
    fn send(self, ctx: &ReplyCtx) {
        // SAFETY: the context is live, and the host copies the text.
        unsafe { api!(RedisModule_ReplyWithSimpleString)(ctx.raw, self.as_ptr()) };
    }
}

impl Answer for Vec<u8> {
    fn send(self, ctx: &ReplyCtx) {
        ctx.reply_bulk(&self);
    }
}

impl<A: Answer, const N: usize> Answer for SmallVec<[A; N]> {
    #[inline]
    fn send(self, ctx: &ReplyCtx) {
        ctx.reply_array(self.len());
        self.into_iter().for_each(|item| item.send(ctx));
    }
}

/// Defines replies whose one argument, if any, is a plain number.
macro_rules! replies {
    ($($name:ident($($arg:ident: $type:ty => $as:expr)?) = $function:ident;)*) => {$(
        #[inline]
        pub fn $name(&self $(, $arg: $type)?) {
            // SAFETY: the context is live.
            unsafe { api!($function)(self.raw $(, $as)?) };
        }
    )*};
}

impl ReplyCtx {
    replies! {
        reply_null() = RedisModule_ReplyWithNull;
        reply_int(number: i64 => number) = RedisModule_ReplyWithLongLong;
        reply_double(number: f64 => number) = RedisModule_ReplyWithDouble;
        reply_bool(yes: bool => yes.into()) = RedisModule_ReplyWithLongLong;
        reply_count(count: usize => count as i64) = RedisModule_ReplyWithLongLong;
        reply_array(len: usize => len as c_long) = RedisModule_ReplyWithArray;
        reply_map(len: usize => len as c_long) = RedisModule_ReplyWithMap;
        reply_set(len: usize => len as c_long) = RedisModule_ReplyWithSet;
    }

    /// `items` replies with them, and returns how many they were.
    pub fn reply_array_of_unknown_len(&self, items: impl FnOnce() -> usize) {
        // SAFETY: the context is live.
        unsafe {
            api!(RedisModule_ReplyWithArray)(self.raw, raw::REDISMODULE_POSTPONED_LEN.into())
        };
        let len = items();
        // SAFETY: the context is live, and this is the length that it waits for.
        unsafe { api!(RedisModule_ReplySetArrayLength)(self.raw, len as c_long) };
    }

    #[inline]
    pub fn reply_bulk(&self, bytes: &[u8]) {
        // SAFETY: the context is live, and the host copies the bytes.
        unsafe {
            api!(RedisModule_ReplyWithStringBuffer)(self.raw, bytes.as_ptr().cast(), bytes.len())
        };
    }

    /// Lines for a person to read.
    pub fn reply_prose(&self, text: &str) {
        // SAFETY: the context is live, and the host copies the text.
        unsafe {
            api!(RedisModule_ReplyWithVerbatimString)(self.raw, text.as_ptr().cast(), text.len())
        };
    }

    #[inline]
    pub fn reply_text(&self, text: Text) {
        text.spell(|bytes| self.reply_bulk(bytes));
    }

    #[inline]
    pub fn reply_text_or_null(&self, text: Option<Text>) {
        match text {
            Some(text) => self.reply_text(text),
            None => self.reply_null(),
        }
    }

    /// A number as a bulk string.
    #[inline]
    pub fn reply_digits(&self, number: impl itoa::Integer) {
        self.reply_bulk(itoa::Buffer::new().format(number).as_bytes());
    }

    /// Runs `reply` for each item, unless the client is cut off meanwhile and would get no more.
    #[inline]
    pub fn reply_each<T>(&self, items: impl Iterator<Item = T>, mut reply: impl FnMut(T)) {
        for (count, item) in (1..).zip(items) {
            if count % BETWEEN_LOOKS == 0 && self.is_caller_cut_off() {
                return;
            }
            reply(item);
        }
    }

    /// As [`Self::reply_each`], for items that are visited.
    #[inline]
    pub fn unless_cut_off<T>(&self, mut reply: impl FnMut(T)) -> impl FnMut(T) {
        let (mut count, mut is_cut_off) = (0, false);
        move |item| {
            count += 1;
            is_cut_off = is_cut_off || count % BETWEEN_LOOKS == 0 && self.is_caller_cut_off();
            if !is_cut_off {
                reply(item);
            }
        }
    }

    /// The text begins with its code, such as `ERR`.
    #[cold]
    pub(super) fn reply_error(&self, error: &dyn Display) {
        // SAFETY: the context is live, and the host copies the text.
        unsafe { api!(RedisModule_ReplyWithError)(self.raw, one_line(error).as_ptr()) };
    }
}

/// Text that can neither end a C string early nor start a new line of a reply or a log.
pub(super) fn one_line(text: &dyn Display) -> CString {
    CString::new(text.to_string().replace(['\0', '\r', '\n'], " ")).expect("no NUL is left")
}

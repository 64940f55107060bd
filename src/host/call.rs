//! Calling the host's own commands.

use std::ffi::{CStr, CString};
use std::marker::PhantomData;
use std::ptr::NonNull;

use libc::c_int;
use redis_module::raw::{self, RedisModuleCallReply};
use smallvec::SmallVec;

use super::acl::User;
use super::{Ctx, OwnedStr, ReplyCtx, Str};

/// A reply, or a part of one that lives for `'a`.
pub struct Reply<'a> {
    raw: NonNull<RedisModuleCallReply>,
    is_whole: bool,
    lifetime: PhantomData<&'a Ctx>,
}

/// Why the host would not start a command.
pub enum Refused {
    /// One of its keys is missing from a slot on the move.
    Scattered,
    ClusterDown,
    Other,
}

impl Ctx {
    /// Runs a command with full rights and without replicating it. No key may be open.
    pub fn call(&self, command: &CStr, args: &[Str]) -> Result<Reply<'_>, String> {
        let name = command.to_string_lossy();
        match self.call_as(command, c"Ev", args) {
            Ok(reply) if reply.is_error() => {
                Err(format!("{name} failed: {}", reply.bytes().escape_ascii()))
            }
            reply => reply.map_err(|_| format!("{name} cannot be called")),
        }
    }

    /// Runs a command as if the caller had sent it, but with full rights: it is replicated, and its
    /// reply, which may be an error, is in the caller's protocol. No key may be open.
    ///
    /// `None` if the host would not start it: for want of the command, or for a key that is missing
    /// from a slot on the move.
    pub fn call_for_caller(&self, command: &CStr, args: &[Str]) -> Option<Reply<'_>> {
        self.call_as(command, c"!0v", args).ok()
    }

    /// Runs a command without replicating it, with the caller's rights or with all. The reply may be an
    /// error. No key may be open.
    pub fn try_call(
        &self,
        command: &CStr,
        args: &[Str],
        as_caller: bool,
    ) -> Result<Reply<'_>, Refused> {
        let format = if as_caller { c"Cv" } else { c"v" };
        self.call_as(command, format, args)
            .map_err(|errno| match errno {
                libc::EPERM => Refused::Scattered,
                libc::EROFS | libc::ENETDOWN => Refused::ClusterDown,
                _ => Refused::Other,
            })
    }

    /// Has the host check a command as the caller's, and not run it. The error is its `errno`.
    pub(super) fn dry_run(&self, command: &CStr, args: &[Str]) -> Result<(), c_int> {
        let Ok(reply) = self.call_as(command, c"CDv", args) else {
            return Ok(());
        };
        let (reason, mut len) = (errno(), 0);
        // Valkey 9.1 has a reply for a pass too. It is empty, and so must not be parsed.
        // SAFETY: the reply is live.
        unsafe { api!(RedisModule_CallReplyProto)(reply.raw.as_ptr(), &raw mut len) };
        if len == 0 { Ok(()) } else { Err(reason) }
    }

    /// One of the host's own settings, unless CONFIG has been renamed, as it often is.
    pub(super) fn host_setting(&self, name: &str) -> Option<Vec<u8>> {
        let args = ["GET", name].map(|word| self.string(word.as_bytes()));
        let pair = self.call(c"CONFIG", &args).ok()?;
        pair.elements().nth(1).map(|value| value.bytes().into())
    }

    /// Whether the host has a command under this name, which `rename-command` may have taken away.
    pub fn has_command(&self, command: &[u8]) -> bool {
        self.count_keys([command].into_iter()).is_some()
    }

    /// `None` if there is no such command. Arguments that miss its arity have no keys.
    pub(super) fn count_keys<'a>(&self, args: impl Iterator<Item = &'a [u8]>) -> Option<usize> {
        let (args, mut count) = (SmallVec::<[_; 1]>::from_iter(args.map(OwnedStr::new)), 0);
        let (argv, argc) = (args.as_ptr().cast_mut().cast(), args.len() as c_int);
        // SAFETY: the arguments are live, and only read. The host sets `errno` on every path, and what it
        // returns is null or ours to free.
        unsafe {
            let keys = api!(RedisModule_GetCommandKeys)(self.raw, argv, argc, &raw mut count);
            let is_known = !keys.is_null() || errno() != libc::ENOENT;
            api!(RedisModule_Free)(keys.cast());
            is_known.then_some(count as usize)
        }
    }

    /// Whether a command was made with this name, whatever `rename-command` has done since. An ACL
    /// rule can name only such a one.
    pub fn had_command(&self, command: &CStr) -> bool {
        let rule = CString::new([b"+", command.to_bytes()].concat()).expect("no NUL");
        User::blank().apply(&rule)
    }

    /// `format` is some flags and then "v". The error is the host's `errno`.
    pub(super) fn call_as(
        &self,
        command: &CStr,
        format: &CStr,
        args: &[Str],
    ) -> Result<Reply<'_>, c_int> {
        // SAFETY: the context and the strings are live, and "v" takes an array and its length.
        let raw = unsafe {
            api!(RedisModule_Call)(
                self.raw,
                command.as_ptr(),
                format.as_ptr(),
                args.as_ptr(),
                args.len(),
            )
        };
        Ok(Reply {
            raw: NonNull::new(raw).ok_or_else(errno)?,
            is_whole: true,
            lifetime: PhantomData,
        })
    }
}

impl ReplyCtx {
    /// Replies with what [`Ctx::call_for_caller`] gave, or with a part of it.
    pub fn reply_with(&self, reply: &Reply) {
        // SAFETY: the context and the reply are live, and the host copies the bytes.
        unsafe { api!(RedisModule_ReplyWithCallReply)(self.raw, reply.raw.as_ptr()) };
    }
}

fn errno() -> c_int {
    std::io::Error::last_os_error().raw_os_error().unwrap_or(0)
}

impl Reply<'_> {
    /// Empty unless the reply is a string or an error.
    pub fn bytes(&self) -> &[u8] {
        let mut len = 0;
        // SAFETY: the reply is live, and owns the buffer.
        unsafe {
            let start = api!(RedisModule_CallReplyStringPtr)(self.raw.as_ptr(), &raw mut len);
            if start.is_null() {
                &[]
            } else {
                std::slice::from_raw_parts(start.cast(), len)
            }
        }
    }

    /// `i64::MIN` unless the reply is an integer.
    pub fn integer(&self) -> i64 {
        // SAFETY: the reply is live.
        unsafe { api!(RedisModule_CallReplyInteger)(self.raw.as_ptr()) }
    }

    /// None unless the reply is an array.
    pub fn elements(&self) -> impl Iterator<Item = Reply<'_>> {
        (0..).map_while(|index| {
            // SAFETY: the reply is live and owns its elements. Past the last, the host gives null.
            let raw = unsafe { api!(RedisModule_CallReplyArrayElement)(self.raw.as_ptr(), index) };
            Some(Reply {
                raw: NonNull::new(raw)?,
                is_whole: false,
                lifetime: PhantomData,
            })
        })
    }

    /// The cursor and the items, if the reply is that of a scan.
    pub fn page(&self) -> Option<[Reply<'_>; 2]> {
        Vec::from_iter(self.elements()).try_into().ok()
    }

    pub fn is_error(&self) -> bool {
        self.is(raw::REDISMODULE_REPLY_ERROR)
    }

    pub fn is_string(&self) -> bool {
        self.is(raw::REDISMODULE_REPLY_STRING)
    }

    /// Whether it is a set of RESP3 that is not empty.
    pub fn is_filled_set(&self) -> bool {
        // SAFETY: the reply is live.
        self.is(raw::REDISMODULE_REPLY_SET)
            && unsafe { api!(RedisModule_CallReplyLength)(self.raw.as_ptr()) } > 0
    }

    pub fn is_null(&self) -> bool {
        self.is(raw::REDISMODULE_REPLY_NULL)
    }

    fn is(&self, kind: isize) -> bool {
        // SAFETY: the reply is live.
        kind == unsafe { api!(RedisModule_CallReplyType)(self.raw.as_ptr()) } as isize
    }
}

impl Drop for Reply<'_> {
    fn drop(&mut self) {
        if self.is_whole {
            // SAFETY: the reply is ours, and its parts, which borrow it, are gone.
            unsafe { api!(RedisModule_FreeCallReply)(self.raw.as_ptr()) }
        }
    }
}

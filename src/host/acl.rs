//! Asking what the calling user may do. In any doubt the answer is no.

use std::ffi::CString;
use std::ptr::{self, NonNull};

use libc::c_int;
use redis_module::raw::{self, RedisModuleUser};

use super::{Ctx, OK, OwnedStr, Str, quirks};

/// Whom the running command is from.
enum Sender {
    /// The AOF, a primary or another module, which have no user and no limits.
    Server,
    User(OwnedStr),
    Unknown,
}

/// The sender of the running command, with their ACL. Run no command while it is held: one could
/// delete the user.
pub struct Caller<'a> {
    ctx: &'a Ctx,
    sender: Sender,
    /// Missing for a user that another module made, who cannot be found by name.
    acl: Option<NonNull<RedisModuleUser>>,
}

impl Ctx {
    #[inline]
    pub fn caller(&self) -> Caller<'_> {
        let sender = self.sender();
        let acl = match &sender {
            // SAFETY: the name is live. The handle is ours to free.
            Sender::User(name) => NonNull::new(unsafe {
                api!(RedisModule_GetModuleUserFromUserName)(name.as_str().raw())
            }),
            Sender::Server | Sender::Unknown => None,
        };
        Caller {
            ctx: self,
            sender,
            acl,
        }
    }

    #[inline]
    fn sender(&self) -> Sender {
        if quirks::tells_that_there_is_no_user() {
            // SAFETY: this host copes without a user.
            return unsafe { self.user_name() }.map_or(Sender::Server, Sender::User);
        }
        // SAFETY: the context is live, and the name is ours to free.
        let connected = unsafe {
            let client = api!(RedisModule_GetClientId)(self.raw);
            OwnedStr::from_raw(api!(RedisModule_GetClientUserNameById)(self.raw, client))
        };
        connected.map_or_else(|| self.sender_without_connection(), Sender::User)
    }

    /// A script's client cannot be found by id. A call as the user tells whether there is one, by the
    /// way in which it fails.
    fn sender_without_connection(&self) -> Sender {
        if self.flags().is_replay() {
            return Sender::Server;
        }
        // The probe is no command at all, or else one that does nothing and that anyone may run.
        let is_user_first = quirks::calls_check_the_user_first();
        let probe = if is_user_first {
            c"ebb is asking for the user"
        } else {
            c"HELLO"
        };
        let has_user = match self.call_as(probe, c"Cv", &[]) {
            Err(libc::ENOTSUP) => return Sender::Server,
            Err(errno) => is_user_first && errno == libc::ENOENT,
            Ok(_) => true,
        };
        // SAFETY: there is a user.
        let name = has_user.then(|| unsafe { self.user_name() }).flatten();
        name.map_or(Sender::Unknown, Sender::User)
    }

    /// # Safety
    ///
    /// The caller must have a user, unless [`quirks::tells_that_there_is_no_user`].
    #[inline]
    unsafe fn user_name(&self) -> Option<OwnedStr> {
        // SAFETY: the context is live, and the name is ours to free.
        unsafe { OwnedStr::from_raw(api!(RedisModule_GetCurrentUserName)(self.raw)) }
    }
}

impl Caller<'_> {
    #[inline]
    pub fn is_server(&self) -> bool {
        matches!(self.sender, Sender::Server)
    }

    pub fn name(&self) -> Option<&[u8]> {
        match &self.sender {
            Sender::User(name) => Some(name.as_str().bytes()),
            Sender::Server | Sender::Unknown => None,
        }
    }

    /// Whether the ACL lets them run a command in their database. Its name comes first, and its
    /// arguments must meet its arity. A command that the host lacks is refused. A refusal goes to
    /// ACL LOG.
    #[inline]
    pub fn may_run(&self, command: &[Str]) -> bool {
        let with_database = quirks::acl_check_with_database();
        // Inside MULTI, Valkey tells a module the database that the transaction ends in.
        let is_in_doubt = with_database.is_some() && self.ctx.flags().is_in_multi();
        let Some(acl) = self.acl.filter(|_| !is_in_doubt) else {
            return self.is_server() || self.passes_dry_run(command);
        };
        let (ctx, user) = (self.ctx.raw, acl.as_ptr());
        let (argv, argc) = (command.as_ptr().cast_mut().cast(), command.len() as c_int);
        // SAFETY: the context, the user and the strings are live, and the strings are only read.
        unsafe {
            let status = match with_database {
                Some(check) => {
                    let db = api!(RedisModule_GetSelectedDb)(ctx);
                    check(user, argv, argc, db, ptr::null_mut())
                }
                None => api!(RedisModule_ACLCheckCommandPermissions)(user, argv, argc),
            };
            if status != OK {
                let reason = raw::RedisModuleACLLogEntryReason_REDISMODULE_ACL_LOG_CMD;
                api!(RedisModule_ACLAddLogEntry)(ctx, user, command[0].raw(), reason);
            }
            status == OK
        }
    }

    /// Has the host make its own checks, which takes several times as long. Those of the cluster
    /// come after that of the ACL.
    #[cold]
    fn passes_dry_run(&self, command: &[Str]) -> bool {
        let (Ok(name), true) = (CString::new(command[0].bytes()), quirks::has_dry_runs()) else {
            return false;
        };
        matches!(
            self.ctx.dry_run(&name, &command[1..]),
            Ok(()) | Err(libc::EPERM | libc::EROFS | libc::ENETDOWN)
        )
    }
}

impl Drop for Caller<'_> {
    #[inline]
    fn drop(&mut self) {
        if let Some(acl) = self.acl {
            // SAFETY: the handle is ours, and freeing it leaves the user alone.
            unsafe { api!(RedisModule_FreeModuleUser)(acl.as_ptr()) };
        }
    }
}

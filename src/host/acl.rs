//! Asking what the calling user may do. In any doubt the answer is no.

use std::ffi::{CStr, CString};
use std::ptr::{self, NonNull};

use libc::c_int;
use redis_module::raw::{self, RedisModuleUser};

use super::{Ctx, OK, OwnedStr, Str, quirks};

/// A user of the ACL. Run no command that could delete it while it is held.
pub(super) struct User(NonNull<RedisModuleUser>);

impl User {
    #[inline]
    pub(super) fn named(name: Str) -> Option<Self> {
        // SAFETY: the name is live. The handle is ours to free.
        NonNull::new(unsafe { api!(RedisModule_GetModuleUserFromUserName)(name.raw()) }).map(Self)
    }

    /// One that is not in the ACL, and may do nothing.
    pub(super) fn blank() -> Self {
        // SAFETY: the host copies the name. The user is ours to free.
        let user = unsafe { api!(RedisModule_CreateModuleUser)(c"ebb".as_ptr()) };
        Self(NonNull::new(user).expect("the host stops when out of memory"))
    }

    /// As [`Caller::may_run`], but with no entry in ACL LOG.
    #[inline]
    pub(super) fn may_run(&self, ctx: &Ctx, command: &[Str]) -> bool {
        let user = self.0.as_ptr();
        let (argv, argc) = (command.as_ptr().cast_mut().cast(), command.len() as c_int);
        // SAFETY: the context, the user and the strings are live, and the strings are only read.
        OK == unsafe {
            match quirks::acl_check_with_database() {
                Some(check) => {
                    let db = api!(RedisModule_GetSelectedDb)(ctx.raw);
                    check(user, argv, argc, db, ptr::null_mut())
                }
                None => api!(RedisModule_ACLCheckCommandPermissions)(user, argv, argc),
            }
        }
    }

    /// Applies one rule of ACL SETUSER. Returns whether the host took it.
    pub(super) fn apply(&self, rule: &CStr) -> bool {
        // SAFETY: the user and the string are live.
        OK == unsafe { api!(RedisModule_SetModuleUserACL)(self.0.as_ptr(), rule.as_ptr()) }
    }

    /// As ACL LIST shows them after the name, if the host tells a module.
    pub(super) fn rules(&self) -> Option<OwnedStr> {
        // SAFETY: the user is live, and the string is ours to free.
        let rules = || unsafe {
            OwnedStr::from_raw(api!(RedisModule_GetModuleUserACLString)(self.0.as_ptr()))
        };
        quirks::describes_users().then(rules).flatten()
    }
}

impl Drop for User {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the handle is ours, and freeing it leaves a user of the ACL alone.
        unsafe { api!(RedisModule_FreeModuleUser)(self.0.as_ptr()) };
    }
}

/// Whom the running command is from.
enum Sender {
    /// A primary or another module, which have no user and no limits. The AOF may be, or have a user.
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
    acl: Option<User>,
}

impl Ctx {
    #[inline]
    pub fn caller(&self) -> Caller<'_> {
        let sender = self.sender();
        let acl = match &sender {
            Sender::User(name) => User::named(name.as_str()),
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
        // SAFETY: the context is live.
        let connected = self.user_of_client(unsafe { api!(RedisModule_GetClientId)(self.raw) });
        connected.map_or_else(|| self.sender_without_connection(), Sender::User)
    }

    #[inline]
    pub(super) fn user_of_client(&self, id: u64) -> Option<OwnedStr> {
        // SAFETY: the context is live, and the name is ours to free.
        unsafe { OwnedStr::from_raw(api!(RedisModule_GetClientUserNameById)(self.raw, id)) }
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
    /// ACL LOG. The AOF and the link of a slot import can have a user, and may run anything all the same.
    #[inline]
    pub fn may_run(&self, command: &[Str]) -> bool {
        self.surely_may_run(command) || self.appeal(command)
    }

    /// The quick part of [`Self::may_run`], which logs nothing and may refuse wrongly.
    #[inline]
    pub fn surely_may_run(&self, command: &[Str]) -> bool {
        self.acl()
            .is_some_and(|user| user.may_run(self.ctx, command))
    }

    /// Unless the host cannot check it for the right database.
    #[inline]
    fn acl(&self) -> Option<&User> {
        // Inside MULTI, Valkey tells a module the database that the transaction ends in.
        let has_databases = quirks::acl_check_with_database().is_some();
        let is_in_doubt = has_databases && self.ctx.flags().is_in_multi();
        self.acl.as_ref().filter(|_| !is_in_doubt)
    }

    #[cold]
    fn appeal(&self, command: &[Str]) -> bool {
        if self.is_server() || self.ctx.flags().is_replay() {
            return true;
        }
        let Some(User(user)) = self.acl() else {
            return self.passes_dry_run(command);
        };
        let reason = raw::RedisModuleACLLogEntryReason_REDISMODULE_ACL_LOG_CMD;
        // SAFETY: the context, the user and the string are live.
        unsafe {
            api!(RedisModule_ACLAddLogEntry)(self.ctx.raw, user.as_ptr(), command[0].raw(), reason)
        };
        false
    }

    /// Has the host make its own checks, which takes several times as long. Those of the cluster
    /// come after that of the ACL.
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

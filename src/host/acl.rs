//! Asking what the calling user may do. In any doubt the answer is no.

use libc::c_int;

use super::{Ctx, OK, OwnedStr, Str, quirks};
use crate::schedule::DbId;

enum Caller {
    /// The AOF, a primary or another module, which have no user and no limits.
    Server,
    User(OwnedStr),
    Unknown,
}

impl Ctx {
    /// Whether the caller's ACL lets them run a command in `db`. The command's name comes first,
    /// and its arguments must meet its arity.
    pub fn may_run(&self, db: DbId, command: &[Str]) -> bool {
        let name = match self.caller() {
            Caller::Server => return true,
            Caller::User(name) => name,
            Caller::Unknown => return false,
        };
        let (argv, argc) = (command.as_ptr().cast_mut().cast(), command.len() as c_int);
        // SAFETY: the strings are live and only read. The user is ours to free.
        unsafe {
            let user = api!(RedisModule_GetModuleUserFromUserName)(name.as_str().raw());
            if user.is_null() {
                return false;
            }
            let status = match quirks::acl_check_with_database() {
                Some(check) => check(user, argv, argc, db.0 as c_int, std::ptr::null_mut()),
                None => api!(RedisModule_ACLCheckCommandPermissions)(user, argv, argc),
            };
            api!(RedisModule_FreeModuleUser)(user);
            status == OK
        }
    }

    fn caller(&self) -> Caller {
        // SAFETY: the context is live, and the name is ours to free.
        let connected = unsafe {
            let client = api!(RedisModule_GetClientId)(self.raw);
            OwnedStr::from_raw(api!(RedisModule_GetClientUserNameById)(self.raw, client))
        };
        connected.map_or_else(|| self.caller_without_connection(), Caller::User)
    }

    /// A script's client cannot be found by id, and asking for the current user crashes older hosts
    /// if there is none. A call as the user tells whether there is, by the way in which it fails.
    fn caller_without_connection(&self) -> Caller {
        match self.call_as(c"ebb is asking for the user", c"Cv", &[]) {
            Err(libc::ENOTSUP) => Caller::Server,
            Err(libc::ENOENT) if quirks::calls_check_the_user_first() => {
                // SAFETY: the context is live and has a user, and the name is ours to free.
                unsafe { OwnedStr::from_raw(api!(RedisModule_GetCurrentUserName)(self.raw)) }
                    .map_or(Caller::Unknown, Caller::User)
            }
            _ => Caller::Unknown,
        }
    }
}

//! The one table of commands. The host takes from it all that it knows of them: arity, flags, key
//! specs, ACL categories and COMMAND DOCS. So does routing. A test holds docs/commands.md to it.

mod hash;
pub mod role;
mod set;

use std::ffi::CStr;

use super::{Result, convert, info};
use crate::host::{Declaration, Family, KeySpec, KeyUse, Keys, ReplyCtx, Str};
use crate::keyspace::Kind;
use role::{HLEN, Role, SCARD};

pub type Handler = fn(&ReplyCtx, &[Str]) -> Result;

pub struct Command {
    pub declared: Declaration,
    pub handler: Handler,
    pub role: Role,
}

impl Command {
    /// The type that it is a command of, if it is of one.
    #[inline]
    pub const fn kind(&self) -> Option<Kind> {
        match self.declared.family {
            Family::Hash => Some(Kind::Hash),
            Family::Set => Some(Kind::Set),
            _ => None,
        }
    }
}

pub const PARTS: [&[Command]; 3] = [hash::COMMANDS, set::COMMANDS, EITHER_TYPE];

/// The key specs of commands whose first argument is their one key, or counts their keys.
pub const PROBE: &[KeySpec] = &[KeySpec(Keys::At(1), KeyUse::PROBE)];
pub const READ: &[KeySpec] = &[KeySpec(Keys::At(1), KeyUse::READ)];
pub const READ_COUNTED: &[KeySpec] = &[KeySpec(Keys::Counted(1), KeyUse::READ)];
const INSERT: &[KeySpec] = &[KeySpec(Keys::At(1), KeyUse::INSERT)];
const UPDATE: &[KeySpec] = &[KeySpec(Keys::At(1), KeyUse::UPDATE)];
const DELETE: &[KeySpec] = &[KeySpec(Keys::At(1), KeyUse::DELETE)];
const READ_UPDATE: &[KeySpec] = &[KeySpec(Keys::At(1), KeyUse::UPDATE.and_read())];
const READ_DELETE: &[KeySpec] = &[KeySpec(Keys::At(1), KeyUse::DELETE.and_read())];

pub const ANY_OUTPUT: &CStr = c"nondeterministic_output";
const ANY_ORDER: &CStr = c"nondeterministic_output_order";

/// Declares commands of one family, each as:
///
/// ```text
/// name [since version] arity syntax => handler,
///     access speed keys [tips]: role, complexity, summary;
/// ```
macro_rules! commands {
    ($family:ident: $(
        $name:literal $(since $since:literal)? $arity:literal $syntax:literal => $entry:expr,
        $access:ident $speed:ident $keys:ident $($tips:ident)? : $role:expr, $complexity:literal, $summary:literal;
    )*) => {
        &[$({
            use $crate::commands::table::Command;
            use $crate::host::{Access, Declaration, Family, Speed};
            Command {
                declared: Declaration {
                    name: $name,
                    syntax: $syntax,
                    arity: $arity,
                    family: Family::$family,
                    access: Access::$access,
                    speed: Speed::$speed,
                    keys: $keys,
                    since: [$($since,)? c"0.1.0"][0],
                    summary: $summary,
                    complexity: $complexity,
                    tips: [$($tips,)? c""][0],
                },
                handler: $crate::commands::table::replying!($access $entry),
                role: $role,
            }
        }),*]
    };
}
pub(crate) use commands;

/// A write's handler does not reply by itself.
macro_rules! replying {
    (Read $handler:expr) => {
        $handler
    };
    (Admin $handler:expr) => {
        $handler
    };
    ($write:ident $handler:expr) => {
        |ctx, args| $crate::host::answer(ctx, args, $handler)
    };
}
pub(crate) use replying;

const EITHER_TYPE: &[Command] = commands! { Keyspace:
    c"ebb.info" 2 "key" => info::info,
        Read Slow PROBE ANY_OUTPUT: Role::Look([HLEN, SCARD]), c"O(N), at one step for hundreds of fields or members",
        c"Describes how a hash or a set is stored.";
    c"ebb.import" 2 "key" => convert::import,
        Grow Slow READ_UPDATE: Role::Conversion, c"O(N log N)",
        c"Turns a native hash or set into ebb's, in place.";
    c"ebb.export" -2 "key [DROPTTL]" => convert::export,
        Grow Slow READ_UPDATE: Role::Conversion, c"O(N)",
        c"Turns a hash or set of ebb's into a native one, in place.";
};

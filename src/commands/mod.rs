//! The commands. Each parses, acts and replies, and `table` declares them all.

pub mod convert;
pub mod cursor;
mod deadlines;
pub mod error;
pub mod glob;
pub mod hash;
mod info;
pub mod native;
pub mod parse;
pub mod pass;
pub mod patterns;
mod random;
pub mod room;
pub mod routed;
pub mod set;
pub mod stand_in;
pub mod table;

use std::ffi::CStr;
use std::slice::Chunks;

use crate::codec::{self, Corrupt, Version};
use crate::host::{Ctx, History, Refused, Str, Unreadable, Value, WrongType, quirks};
use crate::server::Refusal;
use error::Noun;
pub use error::{Error, Result};

impl From<WrongType> for Error {
    fn from(_: WrongType) -> Self {
        Self::WrongType
    }
}

impl From<Unreadable> for Error {
    fn from(reason: Unreadable) -> Self {
        match reason {
            Unreadable::WrongType => Self::WrongType,
            Unreadable::CrossSlot => Self::CrossSlot,
            Unreadable::Scattered => Self::Scattered,
            Unreadable::Unchecked => Self::KeysUnchecked,
        }
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::WrongType => Self::WrongType,
            Refusal::Resharding(kind) => Self::Resharding(Noun(kind)),
            Refusal::NotOursToExpire(kind) => Self::NotOursToExpire(Noun(kind)),
        }
    }
}

impl Error {
    #[cold]
    pub fn refused(command: &CStr, refused: Refused) -> Self {
        match refused {
            Refused::Scattered => Self::Scattered,
            Refused::ClusterDown => Self::ClusterDown,
            Refused::Other => Self::not_passed_on(command),
        }
    }
}

/// For commands in which Redis checks the key's type before their arguments. Writes here parse
/// first, so the key is looked at only to choose between two errors.
#[inline(always)]
fn type_first<T: Value, R>(ctx: &Ctx, key: Str, parsed: Result<R>) -> Result<R> {
    parsed.map_err(|error| {
        crate::mem::cold_path();
        let open = ctx.open_to_write(key).read::<T>();
        open.map_or(Error::WrongType, |_| error)
    })
}

/// Runs `work`, which may use `key` many times or make it anew, and then gives the key this history.
pub fn keeping_history<R>(
    ctx: &Ctx,
    key: Str,
    history: Option<History>,
    work: impl FnOnce() -> R,
) -> R {
    let result = work();
    if let Some(history) = history {
        ctx.peek(key).set_history(history);
    }
    result
}

/// For an admin command. Where `-@admin` cannot cover it, the user must be allowed one of the host's own:
/// the first of these that has not been renamed.
pub fn ensure_admin(ctx: &Ctx) -> Result {
    const LIKE: [&str; 3] = ["CONFIG SET maxmemory 0", "MODULE LIST", "SLOWLOG RESET"];
    if quirks::has_acl_categories() {
        return Ok(());
    }
    let words =
        |line: &str| Vec::from_iter(line.split(' ').map(|word| ctx.string(word.as_bytes())));
    let like = LIKE
        .into_iter()
        .find(|line| ctx.has_command(&words(line)[0]));
    match like.unwrap_or(LIKE[0]) {
        line if ctx.caller().may_run(&words(line)) => Ok(()),
        line => Err(Error::NotAdmin(
            line.trim_end_matches(|c: char| !c.is_ascii_uppercase()),
        )),
    }
}

/// The value that a command of the form `key version payload` carries.
fn payload<'a, T>(
    args: &[Str<'a>],
    load: impl FnOnce(&mut Chunks<'a, u8>, Version) -> Result<T, Corrupt>,
) -> Result<T> {
    let version = parse::integer(args[2])?.try_into();
    let version = Version(version.map_err(|_| Error::NotInteger)?);
    codec::load_payload(args[3].bytes(), |blocks| load(blocks, version)).map_err(Error::BadPayload)
}

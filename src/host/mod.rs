//! A safe, thin face on the module API. All FFI lives here.
//!
//! It uses only the `raw` layer of `redis-module`. That crate's wrappers allocate on each command,
//! abort on NUL bytes, and drop details of server events that the schedule needs.
//!
//! Some calls into the host call back into the module: opening a key whose own TTL has passed,
//! deleting or overwriting a key, notifying, and calling a command. No borrow of [`Locked`] state
//! may be held across one.

/// A function of the module API that every supported host has.
macro_rules! api {
    ($name:ident) => {{ redis_module::raw::$name }.expect(stringify!($name))};
}

mod acceptance;
mod acl;
mod alarm;
#[cfg(not(test))]
mod alloc;
mod aof_user;
mod arrivals;
mod call;
mod caller;
mod clock;
mod cluster;
mod command;
mod config;
mod context;
mod data_type;
mod detached;
mod dispatch;
mod events;
mod filter;
mod import_mode;
mod io;
mod key;
mod latency;
mod load;
mod long_double;
mod many_keys;
mod memory;
mod native;
mod native_size;
mod notify;
mod on_demand;
mod ordering;
pub mod quirks;
mod replicate;
mod reply;
mod scan;
mod string;
mod syntax;
mod users;

pub use acl::Caller;
pub use arrivals::{are_arrivals_announced, take_destinations};
pub use call::{Refused, Reply};
pub use clock::{clocks, monotonic, until_lapsed, wall_clock};
pub use cluster::Slots;
pub use command::{Access, Declaration, Family, KeySpec, KeyUse, Keys, Speed};
pub use config::{FlagSetting, NumberSetting, TextSetting, argument};
pub use context::{Ctx, Flags, Guarded, HostLock, Locked};
pub(crate) use data_type::forward_value;
pub use data_type::{DataType, Value};
pub use dispatch::{EntryPoint, Handler, entry_point};
pub use events::{Info, Listener, ServerEvent};
pub use filter::{Alias, Filter, Incoming, Installed};
pub use io::{Aof, Digest, RdbReader, RdbWriter};
pub use key::{History, Key, KeyKind, ReadKey, WriteKey, WrongType};
pub(crate) use load::module;
pub use load::{LoadError, load, log_notice, log_warning, random_bytes, unload};
pub use long_double::LongDouble;
pub use many_keys::{Checked, Unreadable};
pub use native_size::{NativeSize, key_size, wrapped_size};
pub use notify::{EventClass, SubkeyChannels};
pub use ordering::{collation_key, sort_weight};
pub use reply::{Answer, ReplyCtx, answer};
pub use scan::{Cursor, Found, Walk};
pub use string::{OwnedStr, Str};
pub use users::{Selector, Trial};

/// What the macros of this module need at the place where they expand.
pub mod ffi {
    pub use libc::c_int;
    pub use redis_module::raw::{RedisModuleCtx, RedisModuleString};
}

const OK: libc::c_int = 0;
const ERR: libc::c_int = 1;

//! Declaring commands to the host.

use std::ffi::{CStr, CString};
use std::ptr;

use libc::{c_char, c_int};
use redis_module::raw::{self, RedisModuleCommandArg, RedisModuleCommandKeySpec};

use super::dispatch::EntryPoint;
use super::load::registered;
use super::syntax::{self, Arg, Kind};
use super::{Ctx, LoadError, aof_user, quirks};

#[derive(Clone, Copy)]
pub struct Declaration {
    pub name: &'static CStr,
    /// The arguments, as the manual writes them.
    pub syntax: &'static str,
    /// The number of arguments with the name, or minus the least number.
    pub arity: i32,
    pub family: Family,
    pub access: Access,
    pub speed: Speed,
    pub keys: &'static [KeySpec],
    /// The version of ebb that first had it.
    pub since: &'static CStr,
    pub summary: &'static CStr,
    pub complexity: &'static CStr,
    /// Hints for cluster clients and proxies, separated by spaces.
    pub tips: &'static CStr,
}

/// The ACL category of what a command works on.
#[derive(Clone, Copy)]
pub enum Family {
    Hash,
    Set,
    SortedSet,
    Keyspace,
    /// Lists, sets and sorted sets.
    Sortable,
    Server,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    /// A write that goes on over `maxmemory`.
    Write,
    /// A write that is refused over `maxmemory`.
    Grow,
    /// It names no key, and is for the operator alone.
    Admin,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Speed {
    Fast,
    Slow,
}

pub struct KeySpec(pub Keys, pub KeyUse);

impl KeySpec {
    pub const fn are_counted(specs: &[Self]) -> bool {
        matches!(specs, [Self(Keys::Counted(1), _)])
    }

    pub const fn overwrites(&self) -> bool {
        self.1.0 == KeyUse::OVERWRITE.0
    }

    /// Which argument it is, if it is a key that the command may change.
    pub fn written(&self) -> Option<usize> {
        match self {
            &Self(Keys::At(at), usage) if usage.0 & KeyUse::PROBE.0 == 0 => Some(at as usize),
            _ => None,
        }
    }
}

/// Where a command's keys are.
#[derive(Clone, Copy)]
pub enum Keys {
    At(i32),
    /// From this argument to the last.
    From(i32),
    /// This argument counts the keys that follow it. The host may route by the first key alone, so
    /// read them with [`Ctx::read_counted`], or after [`Ctx::check_keys`].
    Counted(i32),
}

/// What a command does with a key, which decides the ACL permissions that it needs.
#[derive(Clone, Copy)]
pub struct KeyUse(pub(super) u32);

impl KeyUse {
    /// Tells only about the value: a length, or whether something is in it.
    pub const PROBE: Self = Self(raw::REDISMODULE_CMD_KEY_RO);
    pub const READ: Self = Self::PROBE.and_read();
    pub const INSERT: Self = Self(raw::REDISMODULE_CMD_KEY_RW | raw::REDISMODULE_CMD_KEY_INSERT);
    pub const UPDATE: Self = Self(raw::REDISMODULE_CMD_KEY_RW | raw::REDISMODULE_CMD_KEY_UPDATE);
    pub const DELETE: Self = Self(raw::REDISMODULE_CMD_KEY_RW | raw::REDISMODULE_CMD_KEY_DELETE);
    pub const OVERWRITE: Self = Self(raw::REDISMODULE_CMD_KEY_OW | raw::REDISMODULE_CMD_KEY_UPDATE);

    pub const fn and_read(self) -> Self {
        Self(self.0 | raw::REDISMODULE_CMD_KEY_ACCESS)
    }
}

/// Routing and tracking know of counted keys only through `getkeys-api`. Without it, this spec
/// shows them the first. It is marked as no key so that ACLs and COMMAND GETKEYS do not see that
/// twice.
const FIRST_COUNTED: KeySpec = KeySpec(
    Keys::At(2),
    KeyUse(KeyUse::PROBE.0 | raw::REDISMODULE_CMD_KEY_NOT_KEY),
);

impl Declaration {
    /// Whether so many arguments, with the name, meet its arity.
    #[inline]
    pub fn takes(&self, count: usize) -> bool {
        let least = self.arity.unsigned_abs() as usize;
        count == least || count > least && self.arity < 0
    }

    fn flags(&self) -> CString {
        let access = match self.access {
            Access::Read => "readonly",
            Access::Write => "write",
            Access::Grow => "write deny-oom",
            Access::Admin => "admin deny-script allow-stale",
        };
        let is_counted = KeySpec::are_counted(self.keys) && !quirks::asks_for_keys_on_io_threads();
        let fast = (self.speed == Speed::Fast).then_some("fast");
        let flags = [Some(access), fast, is_counted.then_some("getkeys-api")];
        c_string(&Vec::from_iter(flags.into_iter().flatten()).join(" "))
    }

    fn categories(&self) -> CString {
        let family = match self.family {
            Family::Hash => "hash",
            Family::Set => "set",
            Family::SortedSet => "sortedset",
            Family::Keyspace => "keyspace",
            Family::Sortable => "set sortedset list",
            Family::Server => "dangerous",
        };
        let access = match self.access {
            Access::Read => "read",
            Access::Write | Access::Grow => "write",
            Access::Admin => "admin",
        };
        let speed = match self.speed {
            Speed::Fast => "fast",
            Speed::Slow => "slow",
        };
        c_string(&format!("{family} {access} {speed}"))
    }
}

impl Ctx {
    pub fn register_command(
        &self,
        command: &Declaration,
        entry: EntryPoint,
    ) -> Result<(), LoadError> {
        const VERSION: raw::RedisModuleCommandInfoVersion = raw::RedisModuleCommandInfoVersion {
            version: 1,
            sizeof_historyentry: size_of::<raw::RedisModuleCommandHistoryEntry>(),
            sizeof_keyspec: size_of::<RedisModuleCommandKeySpec>(),
            sizeof_arg: size_of::<RedisModuleCommandArg>(),
        };
        let mut key_specs: Vec<_> = command.keys.iter().map(key_spec).collect();
        if KeySpec::are_counted(command.keys) && quirks::asks_for_keys_on_io_threads() {
            key_specs.push(key_spec(&FIRST_COUNTED));
        }
        key_specs.push(zeroed());
        let mut docs = ArgDocs::default();
        let info = raw::RedisModuleCommandInfo {
            version: &VERSION,
            summary: command.summary.as_ptr(),
            complexity: command.complexity.as_ptr(),
            since: command.since.as_ptr(),
            history: ptr::null_mut(),
            tips: if command.tips.is_empty() {
                ptr::null()
            } else {
                command.tips.as_ptr()
            },
            arity: command.arity,
            key_specs: key_specs.as_mut_ptr(),
            args: docs.list(&syntax::parse(command.syntax)),
        };
        let (name, flags) = (command.name, command.flags());
        // SAFETY: the context is live. Each list ends in a zeroed item, and all that `info` points
        // to outlasts the call, in which the host copies it.
        unsafe {
            let create = api!(RedisModule_CreateCommand);
            let status = create(
                self.raw,
                name.as_ptr(),
                Some(entry),
                flags.as_ptr(),
                0,
                0,
                0,
            );
            registered(status, name)?;
            let created = api!(RedisModule_GetCommand)(self.raw, name.as_ptr());
            let status = api!(RedisModule_SetCommandInfo)(created, &raw const info);
            registered(status, name)?;
            if !quirks::has_acl_categories() {
                if matches!(command.access, Access::Write | Access::Grow) {
                    aof_user::note_write_without_category(self.lock(), name);
                }
                return Ok(());
            }
            let categories = command.categories();
            let status = api!(RedisModule_SetCommandACLCategories)(created, categories.as_ptr());
            registered(status, name)
        }
    }
}

/// The host's structures in which all bits zero is a value: the one that ends a list.
trait Terminated {}
impl Terminated for RedisModuleCommandKeySpec {}
impl Terminated for RedisModuleCommandArg {}

fn zeroed<T: Terminated>() -> T {
    // SAFETY: both hold only integers and raw pointers.
    unsafe { std::mem::zeroed() }
}

fn key_spec(&KeySpec(keys, usage): &KeySpec) -> RedisModuleCommandKeySpec {
    let mut spec: RedisModuleCommandKeySpec = zeroed();
    spec.flags = usage.0.into();
    spec.begin_search_type = raw::RedisModuleKeySpecBeginSearchType_REDISMODULE_KSPEC_BS_INDEX;
    match keys {
        Keys::At(position) | Keys::From(position) => {
            spec.bs.index.pos = position;
            spec.find_keys_type = raw::RedisModuleKeySpecFindKeysType_REDISMODULE_KSPEC_FK_RANGE;
            spec.fk.range.lastkey = if matches!(keys, Keys::At(_)) { 0 } else { -1 };
            spec.fk.range.keystep = 1;
        }
        Keys::Counted(position) => {
            spec.bs.index.pos = position;
            spec.find_keys_type = raw::RedisModuleKeySpecFindKeysType_REDISMODULE_KSPEC_FK_KEYNUM;
            spec.fk.keynum.firstkey = 1;
            spec.fk.keynum.keystep = 1;
        }
    }
    spec
}

/// Owns what the host's form of an argument tree points to.
#[derive(Default)]
struct ArgDocs {
    strings: Vec<CString>,
    lists: Vec<Vec<RedisModuleCommandArg>>,
    keys_seen: c_int,
}

impl ArgDocs {
    fn list(&mut self, args: &[Arg]) -> *mut RedisModuleCommandArg {
        if args.is_empty() {
            return ptr::null_mut();
        }
        let mut list: Vec<_> = args
            .iter()
            .map(|arg| self.arg(arg))
            .chain([zeroed()])
            .collect();
        let start = list.as_mut_ptr();
        self.lists.push(list);
        start
    }

    fn arg(&mut self, arg: &Arg) -> RedisModuleCommandArg {
        let flag = |wanted: bool, bit: u32| if wanted { bit as c_int } else { 0 };
        self.keys_seen += c_int::from(arg.kind == Kind::Key);
        RedisModuleCommandArg {
            name: self.string(&arg.name),
            type_: match arg.kind {
                Kind::Key => raw::RedisModuleCommandArgType_REDISMODULE_ARG_TYPE_KEY,
                Kind::String => raw::RedisModuleCommandArgType_REDISMODULE_ARG_TYPE_STRING,
                Kind::Integer => raw::RedisModuleCommandArgType_REDISMODULE_ARG_TYPE_INTEGER,
                Kind::Double => raw::RedisModuleCommandArgType_REDISMODULE_ARG_TYPE_DOUBLE,
                Kind::Pattern => raw::RedisModuleCommandArgType_REDISMODULE_ARG_TYPE_PATTERN,
                Kind::UnixTime => raw::RedisModuleCommandArgType_REDISMODULE_ARG_TYPE_UNIX_TIME,
                Kind::Token => raw::RedisModuleCommandArgType_REDISMODULE_ARG_TYPE_PURE_TOKEN,
                Kind::OneOf => raw::RedisModuleCommandArgType_REDISMODULE_ARG_TYPE_ONEOF,
                Kind::Block => raw::RedisModuleCommandArgType_REDISMODULE_ARG_TYPE_BLOCK,
            },
            key_spec_index: if arg.kind == Kind::Key {
                self.keys_seen - 1
            } else {
                -1
            },
            token: arg
                .token
                .as_ref()
                .map_or(ptr::null(), |token| self.string(token)),
            flags: flag(arg.optional, raw::REDISMODULE_CMD_ARG_OPTIONAL)
                | flag(arg.multiple, raw::REDISMODULE_CMD_ARG_MULTIPLE),
            subargs: self.list(&arg.parts),
            ..zeroed()
        }
    }

    fn string(&mut self, text: &str) -> *const c_char {
        self.strings.push(c_string(text));
        self.strings[self.strings.len() - 1].as_ptr()
    }
}

fn c_string(text: &str) -> CString {
    CString::new(text).expect("no NUL in the command table")
}

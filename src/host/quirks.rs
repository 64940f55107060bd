//! Each way in which hosts differ: its name, its reason and its versions.
//!
//! Other code asks here what the host can do or gets wrong, and never which version it is. So
//! dropping an old host is a deletion in this file, and the compiler finds the rest.

use std::ffi::CStr;
use std::ops::RangeBounds;
use std::ptr::{self, NonNull};
use std::sync::LazyLock;

use libc::{c_char, c_int, c_void};
use redis_module::raw::{self, RedisModuleCtx, RedisModuleKey, RedisModuleString, RedisModuleUser};

type Version = (u8, u8, u8);

/// Whether the host is Valkey, and its version.
static HOST: LazyLock<(bool, Version)> = LazyLock::new(|| {
    // SAFETY: the API table is set. Hosts before 6.0.9 lack the function.
    let number = unsafe { raw::RedisModule_GetServerVersion.map_or(0, |version| version()) };
    let [_, major, minor, patch] = number.to_be_bytes();
    let is_valkey = find_function(c"ValkeyModule_Alloc").is_some();
    (is_valkey, (major, minor, patch))
});

fn redis(versions: impl RangeBounds<Version>) -> bool {
    !HOST.0 && versions.contains(&HOST.1)
}

fn valkey(versions: impl RangeBounds<Version>) -> bool {
    HOST.0 && versions.contains(&HOST.1)
}

/// A function of the host's that the bindings lack.
pub(super) fn find_function(name: &CStr) -> Option<NonNull<c_void>> {
    let mut function = ptr::null_mut::<c_void>();
    // SAFETY: the host writes one pointer, or nothing if it has no such function.
    unsafe { api!(RedisModule_GetApi)(name.as_ptr(), (&raw mut function).cast()) };
    NonNull::new(function)
}

/// Defines a function that finds one of the host's, of this type, if the host has it.
macro_rules! optional {
    ($(#[$doc:meta])* $name:ident = $symbol:literal: $type:ty) => {
        $(#[$doc])*
        #[inline]
        pub(super) fn $name() -> Option<$type> {
            static FOUND: LazyLock<Option<$type>> = LazyLock::new(|| {
                // SAFETY: this is the type that the host's header gives the function.
                find_function($symbol).map(|found| unsafe { std::mem::transmute::<NonNull<c_void>, $type>(found) })
            });
            *FOUND
        }
    };
}

/// Older hosts have no settings for modules, and no key specs.
pub(super) fn is_supported() -> bool {
    redis((7, 0, 0)..) || valkey(..)
}

/// The host's own hashes have deadlines.
pub fn has_field_expiry() -> bool {
    redis((7, 4, 0)..) || valkey((9, 0, 0)..)
}

/// The most that a member of a large native set takes beyond its size in a reply, as measured while
/// the table grows. The less thrifty figure is that of Redis 7.0.
pub fn native_member_bytes() -> usize {
    if redis((8, 2, 0)..) { 28 } else { 52 }
}

/// A key's name lies in the header of its value.
pub(super) fn keeps_names_in_values() -> bool {
    redis((8, 2, 0)..) || valkey((8, 1, 0)..)
}

/// What a key that is deleted and made anew leaves in the table of keys, on average: the last key of a bucket
/// needs no link, but the one that takes its place keeps its own.
pub(super) fn bytes_of_a_key_made_anew() -> usize {
    if redis((8, 2, 0)..) { 4 } else { 0 }
}

/// A link in the table of a native set has no room for a value.
pub(super) fn links_members_without_values() -> bool {
    redis((7, 2, 0)..) || valkey(..)
}

/// In the table of a native hash a field holds its value, and is linked as a member is.
pub(super) fn joins_fields_and_values() -> bool {
    redis((8, 6, 0)..) || valkey((8, 1, 0)..)
}

/// A native table keeps a count of its memory.
pub(super) fn counts_bytes_in_tables() -> bool {
    redis((8, 4, 0)..)
}

/// `MEMORY USAGE` of a native hash or set is what the allocator holds for it.
pub(super) fn tells_exact_sizes() -> bool {
    valkey((8, 1, 0)..)
}

/// A native hash may share the names of its fields with others.
pub(super) fn has_templates() -> bool {
    redis((8, 10, 0)..)
}

optional! {
    /// From Redis 8.0, a module can read the deadlines of a native hash through its key.
    earliest_of_hash = c"RedisModule_HashFieldMinExpire": unsafe extern "C" fn(*mut RedisModuleKey) -> i64
}

/// The time of the running command, which stands still inside MULTI and scripts. Not in Redis 7.0.
#[inline]
pub(super) fn cached_clock() -> Option<unsafe extern "C" fn() -> raw::ustime_t> {
    // SAFETY: the API table is set once, at load.
    unsafe { raw::RedisModule_CachedMicroseconds }
}

/// A module can read and set a key's expiry as a Unix time. Redis before 7.0.5 forgot to offer that.
pub(super) fn has_absolute_expiry() -> bool {
    // SAFETY: the API table is set once, at load.
    unsafe { raw::RedisModule_GetAbsExpire }.is_some()
}

/// A module can put its commands in ACL categories. Not in Redis 7.0.
pub fn has_acl_categories() -> bool {
    // SAFETY: the API table is set once, at load.
    unsafe { raw::RedisModule_SetCommandACLCategories }.is_some()
}

optional! {
    /// From Valkey 9.1 an ACL can name databases, and the older check then refuses everything.
    acl_check_with_database = c"ValkeyModule_ACLCheckPermissions":
        unsafe extern "C" fn(*mut RedisModuleUser, *mut *mut RedisModuleString, c_int, c_int, *mut c_int) -> c_int
}

/// Older hosts crash when they are asked for the user of a caller that has none. These are the
/// oldest that are known not to.
#[inline]
pub(super) fn tells_that_there_is_no_user() -> bool {
    static TELLS: LazyLock<bool> = LazyLock::new(|| redis((8, 2, 0)..) || valkey((8, 1, 1)..));
    *TELLS
}

/// A module can have a command checked without running it. Not in Redis 7.0.
pub(super) fn has_dry_runs() -> bool {
    redis((7, 2, 0)..) || valkey(..)
}

/// A call as the user runs as that user, and fails for want of one before it fails for want of the command.
pub fn calls_check_the_user_first() -> bool {
    redis((7, 0, 6)..) || valkey(..)
}

optional! {
    /// From Redis 8.8, the host has events that name the fields, and sends a module's too.
    notify_with_subkeys = c"RedisModule_NotifyKeyspaceEventWithSubkeys":
        unsafe extern "C" fn(*mut RedisModuleCtx, c_int, *const c_char, *mut RedisModuleString, *const *mut RedisModuleString, c_int) -> c_int
}

/// CLUSTER MIGRATESLOTS, which is refused unless every module sets an option. Its imports are told
/// by an event whose number means another on Redis.
pub(super) fn announces_slot_imports() -> bool {
    valkey((9, 0, 0)..)
}

optional! {
    /// From Redis 8.4, CLUSTER MIGRATION fills a slot before it is ours. Its events can come
    /// unpaired or early, so this is asked instead, as the host's own expiry does.
    slot_is_accessible = c"RedisModule_ClusterCanAccessKeysInSlot": unsafe extern "C" fn(c_int) -> c_int
}

/// The keys of a slot that has left are freed on another thread, with no callback and no flush
/// event. Only an event of its own tells of that.
pub(super) fn trims_slots_in_background() -> bool {
    redis(..) && slot_is_accessible().is_some()
}

/// `import-mode`, in which a sync tool alone decides what has expired. No call tells of it.
pub(super) fn has_import_mode() -> bool {
    valkey((8, 1, 0)..)
}

/// Writes can be paused for a shutdown just after a timer. The host then crashes as it serves a
/// blocked reader of a stream to which that timer has appended.
pub fn crashes_waking_readers_at_shutdown() -> bool {
    redis(..(7, 1, 0))
}

/// In a data set that a replica loads beside its own, every key is said to be in database 0.
pub fn misnames_databases_in_side_loads() -> bool {
    redis(..(8, 0, 0)) || valkey(..(8, 1, 0))
}

/// Redis 8.10 stops when one string has this many references. Other hosts count further.
pub(super) const MOST_REFERENCES: usize = 1 << 23;

/// A command with the flag `getkeys-api` is asked for its keys on an I/O thread, where that call
/// also propagates and so crashes the server. On these hosts a called command's keys are tracked
/// for the client, which makes the flag needless.
pub(super) fn asks_for_keys_on_io_threads() -> bool {
    redis((8, 0, 0)..) || valkey((8, 0, 0)..)
}

/// Each keyspace event that a module subscribes to leaves the running client in the database of the
/// event, so that after MOVE or COPY its writes go astray. Seen on Valkey 8.1.1 and 9.1.0; the
/// versions around those are included, since going without the events harms no sound host.
pub(super) fn key_events_switch_the_database() -> bool {
    valkey((8, 0, 0)..(9, 1, 1))
}

/// A module that is refused after it has loaded stays, if it has types by then. This host also lets a
/// module register them later.
pub(super) fn keeps_a_refused_module_with_types() -> bool {
    redis(..(7, 1, 0))
}

/// A transaction of the AOF is replayed under the ACL of the default user, and what that refuses is
/// skipped. Redis 8.6 and Valkey 9.1.2 are the oldest that are known not to.
pub(super) fn checks_the_acl_of_the_aof() -> bool {
    redis(..(8, 6, 0)) || valkey(..(9, 1, 2))
}

/// A module can read a user's rules. Not before Redis 7.0.6.
pub(super) fn describes_users() -> bool {
    // SAFETY: the API table is set once, at load.
    unsafe { raw::RedisModule_GetModuleUserACLString }.is_some()
}

/// Any look at a key for reading counts as a hit, or else as a miss that is announced.
#[inline]
pub(super) fn counts_every_read() -> bool {
    redis(..(7, 1, 0))
}

/// SORT refuses a weight that is empty or begins with a space. These are the oldest hosts that are known to.
pub(super) fn sorts_by_strict_numbers() -> bool {
    redis((8, 10, 0)..) || valkey((9, 1, 2)..)
}

/// Valkey 9.1 makes seconds of an idle time by multiplying its milliseconds by 1000, and keeps 24 bits.
/// This is what comes to `millis` there, to the nearest 8 seconds, as 1000 is 8 times an odd number.
pub(super) fn idle_time_if_misread(millis: i64) -> i64 {
    const MODULUS: i64 = 1 << 21;
    const INVERSE_OF_125: i64 = 620_757;
    const { assert!(125 * INVERSE_OF_125 % MODULUS == 1) };
    (millis + 4000) / 8000 * INVERSE_OF_125 % MODULUS
}

/// The faults of this host that its operator can steer round, each with the way.
pub fn known_faults(is_cluster: bool, has_databases: bool) -> impl Iterator<Item = &'static str> {
    let faults = [
        (
            !calls_check_the_user_first(),
            "Before Redis 7.0.6, only ebb's names are checked when another module calls a command as \
             its user, and a routed SORT with patterns needs ~*. Upgrade to the last Redis 7.0, or later.",
        ),
        (
            key_events_switch_the_database() && has_databases,
            "On this Valkey, ebb cannot listen for keys that are renamed, moved or copied, and must \
             search for some before it reclaims from them. Upgrade to Valkey 9.1.1 or later.",
        ),
        (
            is_cluster && valkey((9, 1, 0)..),
            "On Valkey 9.1, a script that calls a command across slots breaks later scripts, and the \
             commands that ebb passes to the host, until a restart. Keep each script's keys in one slot.",
        ),
        (
            is_cluster && has_databases && announces_slot_imports(),
            "With several databases, CLUSTER MIGRATESLOTS can apply an expiry to the wrong one. Move \
             slots key by key, or put this in the config file:\n    cluster-databases 1",
        ),
    ];
    (faults.into_iter()).filter_map(|(applies, text)| applies.then_some(text))
}

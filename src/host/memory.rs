//! How much memory the server has.

use std::ffi::CStr;
use std::{fs, ptr};

use redis_module::raw::RedisModuleServerInfoData;
use rustix::param::page_size;
use rustix::process::{Resource, getrlimit};

use super::Ctx;

/// Where a container finds its limit, in the two versions of control groups.
const GROUP_LIMITS: [&str; 2] = [
    "/sys/fs/cgroup/memory.max",
    "/sys/fs/cgroup/memory/memory.limit_in_bytes",
];

pub struct Memory {
    /// What counts towards `maxmemory`.
    pub counted: usize,
    pub maxmemory: Option<usize>,
    /// How much more the process can have: the least by its own limits, its container's and the machine's.
    pub left: usize,
}

pub struct Pressure {
    /// The bytes that wait for replicas beyond their backlog, and for the AOF.
    pub unsent: usize,
    /// Whether the host can always make room, and so refuses no write.
    pub evicts_any_key: bool,
}

impl Ctx {
    /// This takes tens of microseconds. It touches no key, so keys may be open.
    pub fn memory(&self) -> Memory {
        let info = ServerInfo::of(self, c"memory");
        let names = [
            c"used_memory",
            c"mem_not_counted_for_evict",
            c"maxmemory",
            c"total_system_memory",
        ];
        let [used, not_counted, maxmemory, machine] = names.map(|name| info.number(name));
        Memory {
            counted: used.saturating_sub(not_counted),
            maxmemory: Some(maxmemory).filter(|&bytes| bytes > 0),
            left: left(used, machine),
        }
    }

    /// How much of `maxmemory` is in use: 1 is all of it, and 0 stands for no limit.
    pub fn fullness(&self) -> f32 {
        // SAFETY: the lock is held.
        unsafe { api!(RedisModule_GetUsedMemoryRatio)() }
    }

    /// This takes tens of microseconds.
    pub fn pressure(&self) -> Pressure {
        let info = ServerInfo::of(self, c"memory");
        let policy = info.text(c"maxmemory_policy").unwrap_or_default();
        Pressure {
            unsent: info.number(c"mem_not_counted_for_evict"),
            evicts_any_key: policy.to_bytes().starts_with(b"allkeys"),
        }
    }

    /// Whether any command has been answered with WRONGTYPE.
    pub fn has_met_wrong_types(&self) -> bool {
        let errors = ServerInfo::of(self, c"errorstats");
        errors.text(c"errorstat_WRONGTYPE").is_some()
    }

    /// Whether there is an AOF or a backlog for replicas, without which nothing is kept to be replicated.
    /// This takes microseconds, and touches no key.
    pub fn is_replicating(&self) -> bool {
        let has_backlog = || {
            let info = ServerInfo::of(self, c"replication");
            info.number(c"repl_backlog_active") + info.number(c"connected_slaves") > 0
        };
        self.flags().has_aof() || has_backlog()
    }
}

/// A section of INFO.
struct ServerInfo<'a>(&'a Ctx, *mut RedisModuleServerInfoData);

impl<'a> ServerInfo<'a> {
    fn of(ctx: &'a Ctx, section: &CStr) -> Self {
        // SAFETY: the context is live.
        Self(ctx, unsafe {
            api!(RedisModule_GetServerInfo)(ctx.raw, section.as_ptr())
        })
    }

    /// 0 if there is no such field.
    fn number(&self, name: &CStr) -> usize {
        // SAFETY: the section is live.
        unsafe {
            let get = api!(RedisModule_ServerInfoGetFieldUnsigned);
            get(self.1, name.as_ptr(), ptr::null_mut()) as usize
        }
    }

    fn text(&self, name: &CStr) -> Option<&CStr> {
        // SAFETY: the section is live, and owns the text.
        unsafe {
            let text = api!(RedisModule_ServerInfoGetFieldC)(self.1, name.as_ptr());
            (!text.is_null()).then(|| CStr::from_ptr(text))
        }
    }
}

impl Drop for ServerInfo<'_> {
    fn drop(&mut self) {
        // SAFETY: the section is ours, and what it lent is gone.
        unsafe { api!(RedisModule_FreeServerInfo)(self.0.raw, self.1) };
    }
}

/// Each limit has a measure of its own. Where the kernel does not give that, `used` stands in.
fn left(used: usize, machine: usize) -> usize {
    let statm = fs::read_to_string("/proc/self/statm").unwrap_or_default();
    let [mapped, resident, data] = [0, 1, 5].map(|column| {
        let pages = statm
            .split(' ')
            .nth(column)
            .and_then(|pages| pages.parse::<usize>().ok());
        pages.map_or(used, |pages| pages * page_size())
    });
    let own = |resource| getrlimit(resource).current.map(|bytes| bytes as usize);
    let group = GROUP_LIMITS
        .iter()
        .find_map(|path| fs::read_to_string(path).ok());
    let limits = [
        (own(Resource::As), mapped),
        (own(Resource::Data), data),
        (group.and_then(|text| text.trim().parse().ok()), resident),
        (Some(machine).filter(|&bytes| bytes > 0), resident),
    ];
    let left =
        limits.map(|(limit, taken)| limit.map_or(usize::MAX, |limit| limit.saturating_sub(taken)));
    left.into_iter().fold(usize::MAX, usize::min)
}

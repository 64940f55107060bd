//! How much memory the server has.

use std::ffi::CStr;
use std::{fs, ptr};

use rustix::process::{Resource, getrlimit};

use super::Ctx;

/// Where a container finds its limit, in the two versions of control groups.
const GROUP_LIMITS: [&str; 2] = [
    "/sys/fs/cgroup/memory.max",
    "/sys/fs/cgroup/memory/memory.limit_in_bytes",
];

pub struct Memory {
    pub used: usize,
    /// The part of that which counts towards `maxmemory`.
    pub counted: usize,
    pub maxmemory: Option<usize>,
    /// Whether the host deletes keys to stay under `maxmemory`.
    pub evicts: bool,
    /// Beyond this the process fails: the least of its own limits, its container's and the machine's.
    pub ceiling: usize,
}

impl Ctx {
    /// This takes tens of microseconds. It touches no key, so keys may be open.
    pub fn memory(&self) -> Memory {
        // SAFETY: the context is live. `info` is freed once, after the last use of what it lends.
        let (numbers, evicts) = unsafe {
            let info = api!(RedisModule_GetServerInfo)(self.raw, c"memory".as_ptr());
            let number = |name: &CStr| {
                let get = api!(RedisModule_ServerInfoGetFieldUnsigned);
                get(info, name.as_ptr(), ptr::null_mut()) as usize
            };
            let names = [
                c"used_memory",
                c"mem_not_counted_for_evict",
                c"maxmemory",
                c"total_system_memory",
            ];
            let numbers = names.map(number);
            let policy = api!(RedisModule_ServerInfoGetFieldC)(info, c"maxmemory_policy".as_ptr());
            let evicts = !policy.is_null() && CStr::from_ptr(policy) != c"noeviction";
            api!(RedisModule_FreeServerInfo)(self.raw, info);
            (numbers, evicts)
        };
        let [used, not_counted, maxmemory, machine] = numbers;
        let process = [Resource::As, Resource::Data].map(|resource| getrlimit(resource).current);
        let group = GROUP_LIMITS.map(|path| fs::read_to_string(path).ok()?.trim().parse().ok());
        let limits = process.into_iter().chain(group).flatten();
        let limits = limits.map(|limit| limit as usize).chain([machine]);
        Memory {
            used,
            counted: used.saturating_sub(not_counted),
            maxmemory: Some(maxmemory).filter(|&bytes| bytes > 0),
            evicts,
            ceiling: limits
                .filter(|&bytes| bytes > 0)
                .min()
                .unwrap_or(usize::MAX),
        }
    }
}

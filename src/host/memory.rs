//! How much memory the server has.

use std::ffi::CStr;
use std::{fs, ptr};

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
    /// Whether the host deletes keys to stay under `maxmemory`.
    pub evicts: bool,
    /// How much more the process can have: the least by its own limits, its container's and the machine's.
    pub left: usize,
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
        Memory {
            counted: used.saturating_sub(not_counted),
            maxmemory: Some(maxmemory).filter(|&bytes| bytes > 0),
            evicts,
            left: left(used, machine),
        }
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

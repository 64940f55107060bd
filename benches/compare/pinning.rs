//! Holds a server on one core and its client on another while CPU time is measured.
//!
//! Left to the scheduler, a server shares its client's core and caches in some rounds and not in
//! others, which moves its time by more than the sides differ.

use std::io;
use std::marker::PhantomData;
use std::mem;

use anyhow::{Context, Result};
use libc::{cpu_set_t, pid_t};

/// What the affinity calls take for the calling thread.
const THIS_THREAD: pid_t = 0;

/// Dropping it lets both threads run on every allowed core again.
pub struct Pinned {
    server: pid_t,
    allowed: Cores,
    /// Must be dropped on the thread that it pinned.
    not_send: PhantomData<*const ()>,
}

impl Pinned {
    /// Pins the main thread of the process `server` to the last core that this thread may use, and
    /// this thread to the first. If only one is allowed, they share it.
    pub fn new(server: u32) -> Result<Self> {
        let allowed = Cores::allowed().context("cannot tell which cores are allowed")?;
        let first = allowed.iter().next().context("no core is allowed")?;
        let last = allowed.iter().last().unwrap_or(first);
        let pinned = Self {
            server: server.cast_signed(),
            allowed,
            not_send: PhantomData,
        };
        for (thread, core) in [(pinned.server, last), (THIS_THREAD, first)] {
            let held = Cores::only(core).hold(thread);
            held.with_context(|| format!("cannot pin a thread to core {core}"))?;
        }
        Ok(pinned)
    }
}

impl Drop for Pinned {
    fn drop(&mut self) {
        for thread in [self.server, THIS_THREAD] {
            // Fails only if the server has gone, which its next command reports.
            let _ = self.allowed.hold(thread);
        }
    }
}

struct Cores(cpu_set_t);

impl Cores {
    fn none() -> Self {
        // SAFETY: the type is an array of integers, and all zeros is the empty set.
        Self(unsafe { mem::zeroed() })
    }

    fn only(core: usize) -> Self {
        let mut cores = Self::none();
        // SAFETY: this only sets a bit of the array, through a checked index.
        unsafe { libc::CPU_SET(core, &mut cores.0) };
        cores
    }

    /// The cores that the calling thread may run on.
    fn allowed() -> io::Result<Self> {
        let mut cores = Self::none();
        // SAFETY: the set is writable, and of the size that is passed.
        let status =
            unsafe { libc::sched_getaffinity(THIS_THREAD, size_of::<cpu_set_t>(), &mut cores.0) };
        check(status).map(|()| cores)
    }

    fn iter(&self) -> impl Iterator<Item = usize> {
        // SAFETY: the set has a bit for each number below `CPU_SETSIZE`.
        (0..libc::CPU_SETSIZE as usize).filter(|&core| unsafe { libc::CPU_ISSET(core, &self.0) })
    }

    /// Lets `thread` run on these cores alone.
    fn hold(&self, thread: pid_t) -> io::Result<()> {
        // SAFETY: the set is readable, and of the size that is passed.
        check(unsafe { libc::sched_setaffinity(thread, size_of::<cpu_set_t>(), &self.0) })
    }
}

fn check(status: libc::c_int) -> io::Result<()> {
    match status {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

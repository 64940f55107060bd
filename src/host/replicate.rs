//! Sending commands to replicas and the AOF.
//!
//! The host queues them until the command, transaction or script ends, and holds a reference to
//! each argument meanwhile. A key's name or a shared word can be in millions of them, which is more
//! than a string's count of references holds. So past a limit, arguments are copied.

use std::ffi::CStr;

use super::{Ctx, HostLock, Locked, OK, OwnedStr, Str, quirks};

/// Half of what one string can bear leaves the other half for the host's own references.
pub(super) const MOST_LENT: usize = quirks::MOST_REFERENCES / 2;

/// How many arguments have been queued since the queue was last known to be empty.
static LENT: Locked<usize> = Locked::new(0);

static TIMES_EMPTIED: Locked<u64> = Locked::new(0);

/// For cron, which never runs inside a command.
pub(super) fn note_empty_queue(lock: HostLock) {
    *LENT.borrow(lock) = 0;
    *TIMES_EMPTIED.borrow(lock) += 1;
}

/// Once this has grown, the commands that had run before hold no more references.
#[inline]
pub(super) fn times_emptied(lock: HostLock) -> u64 {
    *TIMES_EMPTIED.borrow(lock)
}

impl Ctx {
    /// Sends the running command to replicas and the AOF as it came.
    #[inline]
    pub fn replicate_verbatim(&self) {
        // SAFETY: the context is live.
        unsafe { api!(RedisModule_ReplicateVerbatim)(self.raw) };
    }

    /// Sends a command to replicas and the AOF. All that one call from the host sends forms one
    /// transaction. The command must be the module's own, or one that [`Self::has_command`] found.
    #[inline]
    pub fn replicate(&self, command: &CStr, args: &[Str]) {
        let lent = {
            let mut lent = LENT.borrow(self.lock());
            *lent = lent.saturating_add(args.len());
            *lent
        };
        if lent <= MOST_LENT {
            self.lend(command, args);
        } else {
            self.lend_copies(command, args);
        }
    }

    #[cold]
    fn lend_copies(&self, command: &CStr, args: &[Str]) {
        let copies: Vec<_> = args.iter().map(|arg| OwnedStr::new(arg)).collect();
        self.lend(command, OwnedStr::as_strs(&copies));
    }

    #[inline]
    fn lend(&self, command: &CStr, args: &[Str]) {
        // Spelled out, the format lets the host size its list once. With "v" it reallocates.
        const FORMAT: &CStr = c"ssssssss";
        // SAFETY: the format names exactly the arguments that are live, and the host takes its own
        // references to them. C ignores arguments beyond those.
        let status = unsafe {
            let replicate = api!(RedisModule_Replicate);
            let (ctx, name) = (self.raw, command.as_ptr());
            match FORMAT.count_bytes().checked_sub(args.len()) {
                None => replicate(ctx, name, c"v".as_ptr(), args.as_ptr(), args.len()),
                Some(unused) => {
                    let arg = |at: usize| args.get(at).map_or(std::ptr::null_mut(), |it| it.raw());
                    let [a, b, c, d, e, f, g, h] = std::array::from_fn(arg);
                    replicate(ctx, name, FORMAT[unused..].as_ptr(), a, b, c, d, e, f, g, h)
                }
            }
        };
        assert!(status == OK, "the host knows a replicated command");
    }
}

//! Whose a cluster slot is.

use std::ops::RangeInclusive;

use libc::{c_char, c_int, c_void};

use super::{Ctx, HostLock, Locked, quirks};
use crate::keyspace::Slot;

pub type Slots = Vec<RangeInclusive<Slot>>;

/// Slots whose keys are arriving and still belong to another node, as the host has announced them.
static IMPORTING: Locked<Slots> = Locked::new(Vec::new());
/// Those that are being copied to another node.
static EXPORTING: Locked<Slots> = Locked::new(Vec::new());

impl Ctx {
    /// Whether the slot's keys are this node's own. Those that came by MIGRATE are: they are nowhere
    /// else. Copies that wait for their slot to be handed over, or to be thrown away, are not.
    pub fn owns(&self, slot: Slot) -> bool {
        match quirks::slot_is_accessible() {
            // SAFETY: the lock is held, and the host checks the number.
            Some(is_accessible) => unsafe { is_accessible(slot.0.into()) != 0 },
            None => {
                let importing = IMPORTING.borrow(self.lock());
                !importing.iter().any(|slots| slots.contains(&slot))
            }
        }
    }

    /// Whether some of the slot's keys may be on another node: it is being moved key by key, or
    /// such a move was broken off. This takes microseconds for each node. No key may be open.
    pub fn may_be_scattered(&self, slot: Slot) -> bool {
        (self.ask_cluster("NODES")).is_some_and(|nodes| !is_settled_here(&nodes, slot))
    }

    /// Whether the cluster is down, or a slot is coming to this node or leaving it in any way. It takes as
    /// long as [`Self::may_be_scattered`].
    pub fn is_cluster_unsettled(&self) -> bool {
        let is_bad = |line: &str| match line.split_once(':') {
            Some(("cluster_state", state)) => state != "ok",
            Some(("cluster_slot_migration_active_tasks", count)) => count != "0",
            _ => false,
        };
        let has_open_slot = |nodes: String| own_slots(&nodes).any(|word| word.starts_with('['));
        [&IMPORTING, &EXPORTING]
            .iter()
            .any(|slots| !slots.borrow(self.lock()).is_empty())
            || self
                .ask_cluster("INFO")
                .is_some_and(|info| info.lines().any(is_bad))
            || self.ask_cluster("NODES").is_some_and(has_open_slot)
    }

    fn ask_cluster(&self, subcommand: &str) -> Option<String> {
        let reply = self.call(c"CLUSTER", &[self.string(subcommand.as_bytes())]);
        Some(String::from_utf8_lossy(reply.ok()?.bytes()).into())
    }
}

/// Reads CLUSTER NODES. From its ninth word a line has slots: `5`, `5-9`, and for one that is open
/// `[5->-node]` or `[5-<-node]`.
fn own_slots(nodes: &str) -> impl Iterator<Item = &str> {
    let is_own = |line: &&str| {
        line.split(' ')
            .nth(2)
            .is_some_and(|flags| flags.contains("myself"))
    };
    let own = nodes.lines().filter(is_own);
    own.flat_map(|line| line.split(' ').skip(8))
}

fn is_settled_here(nodes: &str, Slot(slot): Slot) -> bool {
    let words = || own_slots(nodes);
    let covers = |word: &str| {
        let (first, last) = word.split_once('-').unwrap_or((word, word));
        matches!((first.parse(), last.parse()), (Ok(first), Ok(last)) if (first..=last).contains(&slot))
    };
    let open = format!("[{slot}-");
    words().any(covers) && !words().any(|word| word.starts_with(&open))
}

/// Takes note of Valkey's event for CLUSTER MIGRATESLOTS.
///
/// # Safety
///
/// `data` must be that event's.
pub(super) unsafe fn on_migration(lock: HostLock, subevent: u64, data: *mut c_void) {
    // Each stage has two numbers: the import's, and then the export's.
    const STARTED: u64 = 0;
    const ABORTED: u64 = 1;
    const COMPLETED: u64 = 2;

    #[repr(C)]
    struct Migration {
        version: u64,
        job_name: [c_char; 41],
        ranges: *const [c_int; 2],
        range_count: u32,
    }

    // SAFETY: the host's structure holds `range_count` pairs of first and last slots.
    let slots: Slots = unsafe {
        let migration = &*data.cast::<Migration>();
        let ranges = (0..migration.range_count as usize).map(|at| migration.ranges.add(at).read());
        ranges
            .map(|[first, last]| Slot(first as u16)..=Slot(last as u16))
            .collect()
    };
    let mut moving = [&IMPORTING, &EXPORTING][subevent as usize % 2].borrow(lock);
    match subevent / 2 {
        STARTED => moving.extend(slots),
        ABORTED | COMPLETED => moving.retain(|range| !slots.contains(range)),
        _ => {}
    }
}

/// The slots of Redis's event for a trim.
///
/// # Safety
///
/// `data` must be that event's.
pub(super) unsafe fn trimmed(data: *mut c_void) -> Slots {
    #[repr(C)]
    struct Trim {
        version: u64,
        /// A count, which that many pairs of first and last slots follow.
        slots: *const i32,
    }

    // SAFETY: see above.
    unsafe {
        let count = (*data.cast::<Trim>()).slots;
        let ranges = count.add(1).cast::<[u16; 2]>();
        let ranges = (0..*count as usize).map(|at| ranges.add(at).read());
        ranges
            .map(|[first, last]| Slot(first)..=Slot(last))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slot_is_settled_here_if_it_is_ours_and_not_open() {
        let nodes = "aa 127.0.0.1:1@2,myself master - 0 0 1 connected 20-29\n\
            bb 127.0.0.1:3@4 myself,master - 0 0 2 connected 0-9 12 [7->-aa] [25-<-aa]\n";
        let settled = (0..30).filter(|&slot| is_settled_here(nodes, Slot(slot)));
        assert_eq!(Vec::from_iter(settled), [0, 1, 2, 3, 4, 5, 6, 8, 9, 12]);
    }
}

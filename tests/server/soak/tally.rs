//! What a run has done, and whether its memory has levelled off.

use std::collections::BTreeMap;

use super::arena::Arena;
use super::audit::Checked;
use super::faults::Fault;
use super::moves::Move;

/// How far the floor of a node's memory may rise in a run of any length.
const DRIFT: i64 = 128 << 10;
/// How far above the floor the random keys may lift one sample: about twice the most that is seen.
const NOISE: i64 = 512 << 10;

#[derive(Default)]
pub struct Tally {
    faults: BTreeMap<Fault, usize>,
    checked: Checked,
    /// The bytes of each node that is never killed, after each round.
    memory: BTreeMap<usize, Vec<i64>>,
}

impl Tally {
    pub fn add_round<A: Arena>(&mut self, fault: Fault, checked: &Checked, arena: &A) {
        *self.faults.entry(fault).or_default() += 1;
        self.checked.writes += checked.writes;
        self.checked.expiries += checked.expiries;
        for &elder in A::ELDERS {
            // This leaves out the host's buffers, but nothing that the module allocates.
            let info = arena.nodes()[elder].client().info("memory");
            let buffers = info.int("used_memory_overhead") - info.int("used_memory_startup");
            let samples = self.memory.entry(elder).or_default();
            samples.push(info.int("used_memory") - buffers);
        }
    }

    pub fn summary(&self, renewals: usize) -> String {
        let mut lines = vec![format!("{} faults", self.faults.values().sum::<usize>())];
        lines.extend(self.faults.iter().map(|(fault, count)| match fault {
            Fault::Move(Move(way, course)) => format!("{count:8} Move {way:?} {course:?}"),
            _ => format!("{count:8} {fault:?}"),
        }));
        let Checked { writes, expiries } = self.checked;
        lines.extend([
            format!("{writes:8} confirmed writes found"),
            format!("{expiries:8} confirmed expiries found once, after {renewals} renewals"),
        ]);
        lines.extend(self.memory.iter().map(|(node, samples)| {
            let [early, late] = floors(samples).map(|bytes| bytes >> 10);
            format!("{early:8} KB early and {late} KB late on node {node}")
        }));
        lines.join("\n")
    }

    #[track_caller]
    pub fn check_memory(&self) {
        for (node, samples) in &self.memory {
            let [early, late] = floors(samples);
            // The least of more samples lies closer to the floor.
            let allowance = DRIFT + NOISE / samples.len().div_ceil(4) as i64;
            assert!(
                late <= early + allowance,
                "the memory of node {node} grew from {early} to {late} bytes"
            );
        }
    }
}

/// The least memory in the second and in the last quarter of a run. Keys come and go above that
/// floor, and a leak raises it.
fn floors(samples: &[i64]) -> [i64; 2] {
    let (len, quarter) = (samples.len(), samples.len().div_ceil(4));
    [len / 4, len - quarter].map(|start| *samples[start..start + quarter].iter().min().unwrap())
}

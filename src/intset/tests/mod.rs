//! Seeded property tests against `BTreeSet`, and what they share.

mod algebra;
mod memory;
mod model;

use std::collections::BTreeSet;

use fastrand::Rng;

use super::IntSet;

pub type Model = BTreeSet<i64>;

/// Where a width ends, a sign changes or a chunk begins.
const EDGES: [i64; 9] = [
    i64::MIN,
    i32::MIN as i64,
    i16::MIN as i64,
    0,
    1 << 14,
    i16::MAX as i64,
    1 << 24,
    i32::MAX as i64,
    i64::MAX,
];

/// A member at most 2^bits from an edge.
fn near_an_edge(rng: &mut Rng, bits: u32) -> i64 {
    let edge = EDGES[rng.usize(..EDGES.len())];
    edge.saturating_add(rng.i64(-(1 << bits)..=1 << bits))
}

/// About `len` members in runs and gaps of random sizes, which lead to every form and width.
fn cluster(rng: &mut Rng, len: usize) -> Vec<i64> {
    let gap_bits = [1, 1, 2, 3, 4, 5, 8, 12, 20, 30, 44, 54][rng.usize(..12)];
    let longest_run = [1, 1, 1, 3, 20, 3000][rng.usize(..6)];
    let step = if rng.bool() { 1 } else { -1 };
    let mut member = near_an_edge(rng, 12);
    let mut members = Vec::new();
    while members.len() < len {
        for _ in 0..rng.usize(1..=longest_run) {
            members.push(member);
            member = member.wrapping_add(step);
        }
        member = member.wrapping_add(step * rng.i64(0..1 << gap_bits));
    }
    members
}

/// A few clusters, of anything from one member to some thousands.
pub fn random_model(rng: &mut Rng) -> Model {
    let most = [3, 200, 2000, 8000][rng.usize(..4)];
    let mut model = Model::new();
    for _ in 0..rng.usize(1..6) {
        let len = rng.usize(1..=most);
        model.extend(cluster(rng, len));
    }
    model
}

pub fn set_of(model: &Model) -> IntSet {
    model.iter().copied().collect()
}

/// The set is valid, holds the model's members, and has the leaves of a set built afresh.
#[track_caller]
pub fn assert_matches(set: &IntSet, model: &Model) {
    assert_eq!(set.validate(), Ok(()));
    assert_eq!(set.len(), model.len() as u64);
    assert!(set.iter().eq(model.iter().copied()));
    assert_eq!(set.leaf_counts(), set_of(model).leaf_counts());
}

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use super::*;
use crate::mem::MoveEverything;

type Model = BTreeMap<Vec<u8>, (Vec<u8>, Option<Deadline>)>;

const POLICY: Policy = Policy::DEFAULT;
const ALWAYS_TABLE: Policy = Policy {
    packed_max_fields: 0,
    ..POLICY
};
const FORKED: Policy = Policy {
    forked: true,
    ..POLICY
};

/// Mostly short, with lengths on both sides of each point at which a record spills.
fn name(n: usize) -> Vec<u8> {
    let len = [0, 0, 0, 0, 0, 0, 0, 12, 126, 127, 300][n % 11];
    let digits = if n == 0 { String::new() } else { n.to_string() };
    format!("{digits:\0<len$}").into_bytes()
}

fn value(rng: &mut Rng) -> Vec<u8> {
    let len = match rng.u8(..12) {
        0 => rng.usize(115..130),
        1 => rng.usize(235..260),
        2..6 => rng.usize(..40),
        _ => 16,
    };
    vec![rng.u8(..); len]
}

fn deadline(rng: &mut Rng) -> Option<Deadline> {
    Deadline::from_millis(rng.u64(..200)).filter(|_| rng.u8(..4) > 0)
}

fn entry(field: Field) -> (Vec<u8>, (Vec<u8>, Option<Deadline>)) {
    (field.name.to_vec(), (field.value.to_vec(), field.deadline))
}

fn contents(live: Live) -> Model {
    let mut seen = Model::new();
    live.for_each(|field| {
        let (name, rest) = entry(field);
        assert!(seen.insert(name, rest).is_none());
    });
    seen
}

/// Fields of 12 bytes with values of 16, each with its own deadline.
fn add_typical(hash: &mut Hash, numbers: std::ops::Range<u64>, policy: Policy) {
    for n in numbers {
        let name = format!("{n:012}");
        let deadline = Deadline::from_millis(Rng::with_seed(n).u64(..3_600_000));
        let (name, value) = (name.as_bytes(), &[7; 16]);
        hash.set(
            Field {
                name,
                value,
                deadline,
            },
            policy,
        );
    }
}

fn typical(len: u64) -> Hash {
    let mut hash = Hash::default();
    add_typical(&mut hash, 0..len, POLICY);
    hash
}

fn shrink_to(hash: &mut Hash, len: usize, policy: Policy) {
    while hash.len() > len {
        hash.pop_earliest(policy).unwrap();
        hash.pack_if_small(policy);
    }
}

fn check_reads(hash: &Hash, model: &Model, rng: &mut Rng) {
    let now = Now::from_millis(rng.u64(..220));
    let mut alive = model.clone();
    alive.retain(|_, (_, deadline)| !deadline.is_some_and(|deadline| deadline.has_lapsed(now)));
    let live = hash.live(now);
    assert_eq!(live.len(), alive.len());
    assert_eq!(hash.has_only_lapsed_fields(now), alive.is_empty());
    assert_eq!(contents(live), alive);
    assert!(
        model
            .keys()
            .all(|name| live.get(name).is_some() == alive.contains_key(name))
    );
    let by_rank: Model = (0..alive.len())
        .map(|rank| entry(live.nth(rank).unwrap()))
        .collect();
    assert_eq!((by_rank, live.nth(alive.len())), (alive.clone(), None));

    let (range, skip, limit) = (
        rng.u64(..150)..=rng.u64(50..220),
        rng.usize(..4),
        rng.usize(..60),
    );
    let mut expected: Vec<_> = alive
        .values()
        .filter_map(|(_, deadline)| *deadline)
        .collect();
    expected.retain(|deadline| range.contains(&deadline.millis()));
    expected.sort_unstable();
    assert_eq!(live.count_deadlines(&range), expected.len());
    let mut got = Vec::new();
    live.for_each_deadline(&range, skip, limit, |field| got.extend(field.deadline));
    assert!(
        got.into_iter()
            .eq(expected.into_iter().skip(skip).take(limit))
    );
}

fn follows_the_model(seed: u64, names: usize, policy: Policy) {
    let mut rng = Rng::with_seed(seed);
    let (mut hash, mut model) = (Hash::default(), Model::new());
    for step in 0..4000 {
        let policy = Policy {
            forked: step / 300 % 4 == 3,
            ..policy
        };
        let (name, value, deadline) = (
            name(rng.usize(..names)),
            value(&mut rng),
            deadline(&mut rng),
        );
        let setting = if step / 1000 % 2 == 0 { 14 } else { 2 };
        match rng.u8(..20) {
            roll if roll < setting => {
                let new = hash.set(
                    Field {
                        name: &name,
                        value: &value,
                        deadline,
                    },
                    policy,
                );
                assert_eq!(new, model.insert(name, (value, deadline)).is_none());
            }
            14..17 => {
                hash.set_deadline(&name, deadline, policy);
                model.entry(name).and_modify(|field| field.1 = deadline);
            }
            ..8 | 17 => {
                let earliest = model.values().filter_map(|field| field.1).min();
                let popped = hash.pop_earliest(policy);
                assert_eq!(
                    popped.as_ref().and_then(|record| record.deadline()),
                    earliest
                );
                if let Some((name, rest)) = popped.map(|record| entry(record.field())) {
                    assert_eq!(model.remove(&name), Some(rest));
                }
            }
            _ => {
                let removed = hash
                    .remove(&name, policy)
                    .map(|record| entry(record.field()).1);
                assert_eq!(removed, model.remove(&name));
            }
        }
        hash.pack_if_small(policy);
        match rng.u8(..100) {
            0 => hash = hash.clone(),
            1 => drop(hash.defrag(
                rng.u64(..3) << 32 | rng.u64(..3),
                &mut MoveEverything::default(),
            )),
            // SAFETY: the word comes straight from `into_raw`.
            2 => hash = unsafe { Hash::from_raw(hash.into_raw()) },
            3..8 => check_reads(&hash, &model, &mut rng),
            _ => {}
        }
        hash.validate().unwrap();
        assert_eq!(hash.len(), model.len());
        assert_eq!(
            hash.earliest(),
            model.values().filter_map(|field| field.1).min()
        );
    }
}

#[test]
fn the_packed_encoding_agrees_with_a_map() {
    follows_the_model(1, 40, POLICY);
}

#[test]
fn the_table_encoding_agrees_with_a_map() {
    follows_the_model(2, 20, ALWAYS_TABLE);
    follows_the_model(3, 900, ALWAYS_TABLE);
}

#[test]
fn a_hash_that_changes_encoding_agrees_with_a_map() {
    follows_the_model(4, 250, POLICY);
    follows_the_model(
        5,
        24,
        Policy {
            packed_max_fields: 12,
            packed_max_bytes: 900,
            ..POLICY
        },
    );
}

#[test]
fn the_encoding_changes_with_a_margin_and_keeps_the_ticket() {
    let ticket = NonZeroU32::new(9).map(Ticket);
    let mut hash = typical(128);
    hash.set_ticket(ticket);
    assert_eq!(hash.encoding(), "packed");
    add_typical(&mut hash, 128..129, POLICY);
    assert_eq!((hash.encoding(), hash.ticket()), ("table", ticket));
    shrink_to(&mut hash, 65, POLICY);
    assert_eq!(hash.encoding(), "table");
    shrink_to(&mut hash, 64, POLICY);
    assert_eq!((hash.encoding(), hash.ticket()), ("packed", ticket));
    assert_eq!(hash.clone().ticket(), None);
}

#[test]
fn memory_stays_within_its_budget() {
    assert_eq!(typical(10).bytes(), 384);
    assert_eq!(typical(100).bytes(), 4096);
    assert!(typical(1000).bytes() <= 63 * 1000);
    assert!(typical(100_000).bytes() <= 61 * 100_000);
}

#[test]
fn a_table_that_shrinks_gives_its_memory_back() {
    let mut hash = typical(50_000);
    shrink_to(&mut hash, 1000, POLICY);
    hash.validate().unwrap();
    assert!(hash.bytes() <= typical(1000).bytes() * 13 / 10);
}

#[test]
fn rehashing_waits_for_a_fork_to_end() {
    let mut hash = typical(5000);
    add_typical(&mut hash, 5000..15_000, FORKED);
    for len in [15_000, 1000] {
        shrink_to(&mut hash, len, FORKED);
        hash.rehash(5000, FORKED);
        assert!(hash.owes_rehashing());
        hash.rehash(5000, POLICY);
        assert!(!hash.owes_rehashing());
        hash.validate().unwrap();
    }
}

#[test]
fn a_scan_returns_every_field_that_stays_while_the_hash_grows_and_shrinks() {
    for seed in 0..40 {
        let mut rng = Rng::with_seed(seed);
        let staying: BTreeSet<_> = (0..rng.usize(1..200)).map(name).collect();
        let mut hash = typical(rng.u64(200..1500));
        for name in &staying {
            hash.set(
                Field {
                    name,
                    value: b"",
                    deadline: None,
                },
                POLICY,
            );
        }
        let (mut cursor, mut missing) = (0, staying.clone());
        loop {
            cursor = hash.live(Now::EPOCH).scan(cursor, 20, |field| {
                missing.remove(field.name);
            });
            if cursor == 0 {
                break;
            }
            match rng.u8(..3) {
                0 => add_typical(&mut hash, 0..rng.u64(..1500), POLICY),
                1 => shrink_to(&mut hash, staying.len() + rng.usize(..300), POLICY),
                _ => {}
            }
        }
        assert!(missing.is_empty(), "seed {seed}");
    }
}

#[test]
fn a_scan_of_a_hash_at_rest_returns_each_field_once() {
    let hash = typical(3000);
    let (mut cursor, mut seen) = (0, 0);
    while {
        cursor = hash.live(Now::EPOCH).scan(cursor, 1, |_| seen += 1);
        cursor != 0
    } {}
    assert_eq!(seen, 3000);
}

#[test]
fn defragmenting_moves_every_allocation_once() {
    for len in [20, 5000] {
        let (mut rng, mut hash) = (Rng::with_seed(6), Hash::default());
        for name in &(0..len).map(name).collect::<Vec<_>>() {
            let (value, deadline) = (&value(&mut rng), deadline(&mut rng));
            hash.set(
                Field {
                    name,
                    value,
                    deadline,
                },
                POLICY,
            );
        }
        let before = contents(hash.live(Now::EPOCH));
        let (mut mover, mut cursor) = (MoveEverything::default(), Some(0));
        while let Some(at) = cursor {
            cursor = hash.defrag(at, &mut mover);
        }
        hash.validate().unwrap();
        assert_eq!(mover.bytes, hash.bytes());
        assert_eq!(contents(hash.live(Now::EPOCH)), before);
    }
}

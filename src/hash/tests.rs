//! Tests against `BTreeMap`, and of a hash that learns against a twin that does not. proptest and `make fuzz` share [`decode`] and [`run`].

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use super::*;
use crate::ebuckets::tests::{Changes, check_sequences};
use crate::mem::MoveEverything;
use crate::text::tests::{Learners, nearly_coded, prose};

type Model = BTreeMap<Vec<u8>, (Vec<u8>, Option<Deadline>)>;

const POLICY: Policy = Policy::DEFAULT;
const ALWAYS_TABLE: Policy = Policy {
    packed_max_fields: 0,
    ..POLICY
};

/// Of every kind of text, with lengths on both sides of each point at which a record changes form.
fn name(n: usize) -> Vec<u8> {
    match [0, 0, 0, 1, 1, 12, 12, 29, 30, 188, 189, 300][n % 12] {
        0 => n.to_string().into(),
        1 => nearly_coded(&mut Rng::with_seed(n as u64)),
        len => format!("{n:\0<len$}").into(),
    }
}

fn value(rng: &mut Rng) -> Vec<u8> {
    let len = match rng.u8(..12) {
        0 => rng.usize(55..75),
        1 => rng.usize(215..260),
        2..5 => return nearly_coded(rng),
        5..7 => rng.usize(..40),
        7 if rng.u8(..200) == 0 => MAX_COMPRESSED + rng.usize(..2),
        7 => rng.usize(..700),
        _ => 16,
    };
    match rng.u8(..4) {
        0 => vec![rng.u8(..); len],
        dialect => prose(rng, dialect / 3, len),
    }
}

/// Times take turns to be alike, near each other, and about as far apart as four bytes reach.
fn millis(rng: &mut Rng, era: usize) -> u64 {
    let is_rare = rng.u8(..12) == 0;
    match era % 4 {
        0 => 77 + u64::from(is_rare),
        1 => rng.u64(..200),
        2 => rng.u64(..4) + (u64::from(rng.bool()) << 32),
        _ if is_rare => Deadline::MAX.millis() - rng.u64(..2),
        _ => (1 << 32) - 100 + rng.u64(..200),
    }
}

fn deadline(rng: &mut Rng, era: usize) -> Option<Deadline> {
    let dated_in_four = [3, 4, 4, 1, 0][era % 5];
    Deadline::from_millis(millis(rng, era)).filter(|_| rng.u8(..4) < dated_in_four)
}

fn entry(field: Field) -> (Vec<u8>, (Vec<u8>, Option<Deadline>)) {
    (field.name.to_vec(), (field.value.to_vec(), field.deadline))
}

fn deadlines(model: &Model) -> Vec<Deadline> {
    let mut deadlines = Vec::from_iter(model.values().filter_map(|field| field.1));
    deadlines.sort_unstable();
    deadlines
}

fn contents(live: Live) -> Model {
    let mut seen = Model::new();
    live.for_each(|field| {
        let (name, rest) = entry(field);
        assert!(seen.insert(name, rest).is_none());
    });
    seen
}

/// Names of 12 bytes and values of 16, neither of them coded, each with its own deadline.
fn add_typical(hash: &mut Hash, numbers: std::ops::Range<u64>) {
    for n in numbers {
        let deadline = Deadline::from_millis(Rng::with_seed(n).u64(..3_600_000));
        hash.set(format!("n{n:011}").as_bytes(), &[7; 16], deadline, POLICY);
    }
}

fn typical(len: u64) -> Hash {
    let mut hash = Hash::default();
    add_typical(&mut hash, 0..len);
    hash
}

fn shrink_to(hash: &mut Hash, len: usize) {
    while hash.len() > len {
        assert!(hash.earliest().is_some());
        hash.pop_lapsed(Now::END, &mut |_| false);
        hash.pack_if_small(POLICY);
    }
}

fn check_reads(hash: &Hash, model: &Model, rng: &mut Rng, era: usize) {
    let now = Now::from_millis(millis(rng, era) + rng.u64(..2));
    let mut alive = model.clone();
    alive.retain(|_, (_, deadline)| !deadline.is_some_and(|deadline| deadline.has_lapsed(now)));
    let live = hash.live(now);
    assert_eq!(live.len(), alive.len());
    assert_eq!(hash.has_only_lapsed_fields(now), alive.is_empty());
    assert_eq!(contents(live), alive);
    let is_right = |name: &Vec<u8>| live.get(name).is_some() == alive.contains_key(name);
    assert!(model.keys().all(is_right));
    let text = model.iter().map(|(name, rest)| name.len() + rest.0.len());
    assert!(text.sum::<usize>() <= live.bound_on_text(model.len()));
    let by_rank: Model = (0..alive.len())
        .map(|rank| entry(live.nth(rank).unwrap()))
        .collect();
    assert_eq!((by_rank, live.nth(alive.len())), (alive.clone(), None));

    let range = millis(rng, era) * rng.u64(..2)..=millis(rng, era);
    let (skip, limit) = (rng.usize(..4), rng.usize(..60));
    let mut expected = deadlines(&alive);
    expected.retain(|deadline| range.contains(&deadline.millis()));
    assert_eq!(live.count_deadlines(&range), expected.len());
    let mut got = Vec::new();
    live.for_each_deadline(&range, skip, limit, |field| got.extend(field.deadline));
    assert!(got.iter().eq(expected.iter().skip(skip).take(limit)));
}

/// A leading `usize` is the number of a [`name`].
#[derive(Clone, Debug)]
pub enum Op {
    /// The most fields and bytes of a packed hash.
    Limit(usize, usize),
    /// Whether to share names, and whether to compress values.
    Switch(bool, bool),
    TeachName(usize),
    TeachDialect(u8),
    Forget,
    /// Makes the hash anew from some of its fields, of which one may come twice.
    Refill(usize),
    /// Keeps a copy, and frees the one before on another thread.
    SetAside,
    Set(usize, Vec<u8>, Option<Deadline>),
    SetOwned(usize, Vec<u8>, Option<Deadline>),
    SetDeadline(usize, Option<Deadline>),
    Remove(usize),
    PopLapsed(Now, usize),
    Clone,
    Defrag(u64),
    ThroughRaw,
    /// A seed and an era, for [`check_reads`].
    Read(u64, usize),
}

/// `setup` picks the names and the policy. Four bytes make a burst of operations, of one kind or
/// mixed, so that few bytes reach a large hash and smaller bytes make a simpler test.
pub fn decode(setup: u8, bursts: &[[u8; 4]]) -> Vec<Op> {
    let (setup, learns) = (usize::from(setup) % 7, setup >= 64);
    let names = [4, 12, 150, 20, 900, 24, 250][setup];
    let most_fields = [512, 512, 512, 0, 0, 12, 128][setup];
    let mut ops = vec![Op::Limit(
        most_fields,
        if names == 24 { 900 } else { 1 << 15 },
    )];
    if learns {
        ops.extend([Op::Switch(true, true), Op::TeachDialect(0)]);
    }
    for &[kind, len, era, seed] in bursts.iter().take(64) {
        let rng = &mut Rng::with_seed(u16::from_be_bytes([seed, era]).into());
        let era = usize::from(era);
        for _ in 0..=usize::from(len).pow(2) / 400 {
            let roll = match kind {
                ..92 => kind,
                ..192 if rng.u8(..3) > 0 => rng.u8(..40),
                _ => rng.u8(..104),
            };
            let (name, deadline) = (rng.usize(..names), deadline(rng, era));
            let most = if rng.u8(..30) == 0 { 98 } else { 2 };
            if learns && roll < 40 && rng.bool() {
                ops.push(Op::TeachName(name));
            }
            ops.push(match roll {
                ..20 => Op::Set(name, value(rng), deadline),
                20..40 => Op::SetOwned(name, value(rng), deadline),
                40..56 => Op::SetDeadline(name, deadline),
                56..78 => Op::Remove(name),
                78..92 => Op::PopLapsed(Now::from_millis(millis(rng, era)), rng.usize(1..=most)),
                92 => Op::Clone,
                93 => Op::Defrag(rng.u64(..) >> rng.u8(..64)),
                94 => Op::ThroughRaw,
                95 => Op::Refill(rng.usize(..1000)),
                96 => Op::SetAside,
                97 if learns => Op::Switch(rng.u8(..4) > 0, rng.u8(..4) > 0),
                98 if learns && rng.u8(..4) == 0 => Op::TeachDialect(rng.u8(..2)),
                98 if rng.u8(..8) == 0 => Op::Forget,
                _ => Op::Read(rng.u64(..), era),
            });
        }
    }
    ops
}

fn apply(op: Op, hash: &mut Hash, model: &mut Model, policy: &mut Policy) {
    match op {
        Op::Limit(fields, bytes) => {
            (policy.packed_max_fields, policy.packed_max_bytes) = (fields, bytes)
        }
        Op::Switch(..) | Op::TeachName(_) | Op::TeachDialect(_) | Op::Forget | Op::SetAside => {}
        Op::Refill(again) => {
            let old = std::mem::take(model);
            let again = old.iter().nth(again % (2 * old.len() + 1));
            *hash = Hash::default();
            hash.fill(*policy, |filler| {
                for (name, (value, at)) in old.iter().skip(1).chain(again) {
                    let is_new = model.insert(name.clone(), (value.clone(), *at)).is_none();
                    assert_eq!(filler.set(name, value, *at), is_new);
                }
            });
        }
        Op::Set(n, value, at) => {
            let is_new = hash.set(&name(n), &value, at, *policy);
            assert_eq!(is_new, model.insert(name(n), (value, at)).is_none());
        }
        Op::SetOwned(n, value, at) => {
            let is_new = hash.set_owned(&name(n), value.clone().into(), at, *policy);
            assert_eq!(is_new, model.insert(name(n), (value, at)).is_none());
        }
        Op::SetDeadline(n, at) => {
            hash.set_deadline(&name(n), at, *policy);
            model.entry(name(n)).and_modify(|field| field.1 = at);
        }
        Op::Remove(n) => {
            let mut seen = None;
            let removed = hash.remove(&name(n), &mut |field| seen = Some(entry(field)));
            assert_eq!(removed, seen.is_some());
            assert_eq!(seen, model.remove_entry(&name(n)));
        }
        Op::PopLapsed(now, most) => {
            let (mut due, mut popped) = (deadlines(model), Vec::new());
            due.truncate(most.min(due.partition_point(|at| at.has_lapsed(now))));
            hash.pop_lapsed(now, &mut |field| {
                let (name, rest) = entry(field);
                assert_eq!(model.remove(&name), Some(rest));
                popped.extend(field.deadline);
                popped.len() < most
            });
            assert_eq!(popped, due);
        }
        Op::Clone => *hash = hash.clone(),
        Op::Defrag(cursor) => _ = hash.defrag(cursor, &mut MoveEverything::default()),
        // SAFETY: the word comes straight from `into_raw`.
        Op::ThroughRaw => *hash = unsafe { Hash::from_raw(std::mem::take(hash).into_raw()) },
        Op::Read(seed, era) => check_reads(hash, model, &mut Rng::with_seed(seed), era),
    }
}

/// All that a client can tell of a hash's form: the order of its fields, and where a scan pauses.
fn outline(hash: &Hash) -> (&str, Vec<Text<'_>>, u64) {
    let mut names = Vec::new();
    hash.for_each(|field| names.push(field.name));
    (hash.encoding(), names, hash.stored().scan(0, 1, |_| ()))
}

/// Each shared name and compressed value has exactly one use.
fn check_uses(learners: &Learners, hashes: [&Hash; 2]) -> [usize; 2] {
    let (names, mut uses) = (learners.names.borrow(), [0; 2]);
    for hash in hashes {
        hash.for_each(|field| {
            uses[0] += usize::from(names.holds(field.name));
            uses[1] += usize::from(field.value.compressed().is_some());
        });
    }
    assert_eq!([names.uses(), learners.values.borrow().uses()], uses);
    uses
}

pub fn run(ops: Vec<Op>) -> Changes {
    let (learners, mut changes) = (Learners::new(), Changes::new());
    let [mut learning, mut plain] = [(); 2].map(|()| (Hash::default(), Model::new(), POLICY));
    let mut aside = (Hash::default(), Model::new());
    for op in ops {
        match op {
            Op::Switch(names, values) => {
                learning.2.names = names.then_some(&learners.names);
                learning.2.values = values.then_some(&learners.values);
            }
            Op::TeachName(n) => {
                learners.teach_name(&name(n));
                continue;
            }
            Op::TeachDialect(dialect) => learners.teach_dialect(dialect),
            Op::Forget => {
                learners.names.borrow_mut().sweep();
                learners.values.borrow_mut().forget();
            }
            Op::SetAside => {
                let copy = (learning.0.clone(), learning.1.clone());
                let (old, model) = std::mem::replace(&mut aside, copy);
                assert_eq!(contents(old.stored()), model);
                let freeing = std::thread::spawn(|| drop(old));
                learners.names.borrow_mut().sweep();
                learners.values.borrow_mut().sweep();
                freeing.join().unwrap();
            }
            _ => {}
        }
        let before = plain.0.encoding();
        for (hash, model, policy) in [&mut learning, &mut plain] {
            apply(op.clone(), hash, model, policy);
            hash.pack_if_small(*policy);
        }
        let (hash, model, _) = &learning;
        hash.validate().unwrap();
        let earliest = model.values().filter_map(|field| field.1).min();
        assert_eq!((hash.len(), hash.earliest()), (model.len(), earliest));
        assert_eq!(outline(hash), outline(&plain.0));
        assert!(hash.bytes() <= plain.0.bytes());
        changes.insert([before, hash.encoding()]);
        if check_uses(&learners, [hash, &aside.0])
            .iter()
            .all(|&uses| uses > 0)
        {
            changes.insert(["learnt", hash.encoding()]);
        }
    }
    changes
}

#[test]
fn any_operations_agree_with_a_map_in_and_between_both_encodings() {
    assert_eq!(check_sequences(42, decode, run).len(), 3 * 2);
}

#[test]
fn names_whose_hashes_and_deadlines_agree_stay_apart() {
    let mut by_hash = BTreeMap::new();
    let mut twins = (0_u32..).filter_map(|n| {
        let name = format!("n{n}").into_bytes();
        let other = by_hash.insert(
            table::hash(Name::of(Text::from_stored(&name, false))),
            name.clone(),
        );
        Some([other?, name])
    });
    let (mut hash, mut model) = (Hash::default(), Model::new());
    let others = (0..300).map(|n| format!("o{n}").into_bytes());
    for name in twins.by_ref().take(2).flatten().chain(others) {
        hash.set(&name, &name, Deadline::from_millis(77), ALWAYS_TABLE);
        model.insert(name.clone(), (name, Deadline::from_millis(77)));
    }
    let live = hash.stored();
    let by_rank = (0..model.len()).map(|rank| entry(live.nth(rank).unwrap()));
    assert_eq!(Model::from_iter(by_rank), model);
    assert_eq!(scanned(&hash, 1), model.len());
    hash.pop_lapsed(Now::END, &mut |field| {
        model.remove(&entry(field).0).is_some()
    });
    hash.validate().unwrap();
    assert!(model.is_empty() && hash.is_empty());
}

#[test]
fn a_block_never_splits_between_names_whose_hashes_agree() {
    let id = |name: &[u8]| table::hash(Name::new(name, &mut Scratch::default()));
    let names = || (0_u32..).map(|n| format!("n{n}").into_bytes());
    let mut by_hash = BTreeMap::new();
    let twins = names().filter_map(|name| Some([by_hash.insert(id(&name), name.clone())?, name]));
    for twins in twins.take(4) {
        // With these, the twins stand on either side of the middle of the first block that splits.
        let bound = id(&twins[0]);
        let lower = names().filter(|name| id(name) < bound).take(31);
        let upper = names().filter(|name| id(name) > bound).take(32);
        let mut all = Vec::from_iter(lower.chain(upper).chain(twins));
        for seed in 0..20 {
            Rng::with_seed(seed).shuffle(&mut all);
            let mut hash = Hash::default();
            for name in &all {
                hash.set(name, b"", None, ALWAYS_TABLE);
            }
            hash.validate().unwrap();
        }
    }
}

#[test]
fn the_encoding_follows_the_size_and_keeps_the_mark_of_a_stray() {
    let mut hash = typical(512);
    hash.set_stray(true);
    assert_eq!(hash.encoding(), "packed");
    add_typical(&mut hash, 512..513);
    assert_eq!((hash.encoding(), hash.is_stray()), ("table", true));
    shrink_to(&mut hash, 512);
    assert_eq!((hash.encoding(), hash.is_stray()), ("packed", true));
    shrink_to(&mut hash, 500);
    assert!(hash.is_stray() && !hash.clone().is_stray());
}

#[test]
fn a_hash_that_hovers_at_the_limit_seldom_converts() {
    let (mut hash, mut returns) = (typical(512), 0);
    for n in 512..3000 {
        add_typical(&mut hash, n..n + 1);
        shrink_to(&mut hash, 512);
        returns += usize::from(hash.encoding() == "packed");
    }
    assert!((2..=11).contains(&returns), "{returns}");
    add_typical(&mut hash, 3000..3001);
    shrink_to(&mut hash, 256);
    assert_eq!(hash.encoding(), "packed");
}

#[test]
fn memory_stays_within_its_budget() {
    let mut one = Hash::default();
    one.set(b"code", b"123456", Deadline::from_millis(1), POLICY);
    assert_eq!(one.bytes(), 24);
    assert_eq!(typical(10).bytes(), 384);
    assert_eq!(typical(100).bytes(), 3584);
    assert!(typical(1000).bytes() <= 50 * 1000);
    assert!(typical(100_000).bytes() <= 48 * 100_000);
}

#[test]
fn a_hash_that_shrinks_in_any_order_is_about_as_small_as_a_new_one() {
    let mut full = Hash::default();
    for n in 0..40_000 {
        let deadline = Deadline::from_millis(Rng::with_seed(n).u64(..3_600_000));
        full.set(n.to_string().as_bytes(), b"1", deadline, POLICY);
    }
    let (live, mut scanned, mut dated) = (full.stored(), Vec::new(), Vec::new());
    live.for_each(|field| scanned.push(field.name.to_vec()));
    live.for_each_deadline(&(0..=u64::MAX), 0, usize::MAX, |field| {
        dated.push(field.name.to_vec());
    });
    let mut random = dated.clone();
    Rng::with_seed(1).shuffle(&mut random);
    for order in [scanned, dated, random] {
        let mut hash = full.clone();
        for name in order {
            assert!(hash.remove(&name, &mut |_| ()));
            hash.pack_if_small(POLICY);
            if [20_000, 12_000, 8000, 2000, 513, 512, 100, 1].contains(&hash.len()) {
                let mut new = Hash::default();
                hash.for_each(|field| {
                    field.spell(|name, value| new.set(name, value, field.deadline, POLICY));
                });
                assert!(hash.bytes() * 10 <= new.bytes() * 13, "{}", hash.len());
            }
        }
    }
}

#[test]
fn a_scan_returns_every_field_that_stays_while_the_hash_grows_and_shrinks() {
    for seed in 0..40 {
        let mut rng = Rng::with_seed(seed);
        let staying: BTreeSet<_> = (0..rng.usize(1..200)).map(name).collect();
        let mut hash = typical(rng.u64(400..2500));
        for name in &staying {
            hash.set(name, b"", None, POLICY);
        }
        let (mut cursor, mut missing) = (0, staying.clone());
        loop {
            cursor = hash.stored().scan(cursor, rng.usize(1..100), |field| {
                missing.remove(&field.name.to_vec());
            });
            if cursor == 0 {
                break;
            }
            match rng.u8(..3) {
                0 => add_typical(&mut hash, 0..rng.u64(..2500)),
                1 => shrink_to(&mut hash, staying.len() + rng.usize(400..900)),
                _ => {}
            }
        }
        assert!(missing.is_empty(), "seed {seed}");
    }
}

/// How many fields a whole scan visits. No page may be much longer than `count`.
fn scanned(hash: &Hash, count: usize) -> usize {
    let (mut cursor, mut seen) = (0, 0);
    loop {
        let before = seen;
        cursor = hash.stored().scan(cursor, count, |_| seen += 1);
        assert!(seen - before <= count + 1);
        if cursor == 0 {
            return seen;
        }
    }
}

#[test]
fn a_scan_of_a_hash_at_rest_returns_each_field_once() {
    let hash = typical(3000);
    for count in [1, 10, 100, 5000] {
        assert_eq!(scanned(&hash, count), 3000);
    }
}

#[test]
fn defragmenting_moves_every_allocation_once() {
    for len in [20, 5000] {
        let (mut rng, mut hash) = (Rng::with_seed(6), Hash::default());
        for n in 0..len {
            hash.set(&name(n), &value(&mut rng), deadline(&mut rng, 1), POLICY);
        }
        let before = contents(hash.stored());
        let (mut mover, mut cursor) = (MoveEverything::default(), Some(0));
        while let Some(at) = cursor {
            cursor = hash.defrag(at, &mut mover);
        }
        hash.validate().unwrap();
        assert_eq!(mover.bytes, hash.bytes());
        assert_eq!(contents(hash.stored()), before);
    }
}

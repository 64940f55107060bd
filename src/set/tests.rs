//! Tests of sets with text against `BTreeMap`. proptest and `make fuzz` share [`decode`] and [`run`].

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use super::*;
use crate::ebuckets::tests::{Changes, check_sequences};
use crate::mem::MoveEverything;
use crate::text::tests::nearly_coded;

pub type Model = BTreeMap<Vec<u8>, Option<Deadline>>;

/// By turns an integer and text: a word, nearly an integer, or long enough to spill.
fn member(n: usize) -> Vec<u8> {
    match n % 12 {
        0 | 2 | 4 | 6 => n.to_string().into(),
        8 | 10 => (-(n as i64) << 40).to_string().into(),
        1 => format!("word{n}").into(),
        3 => format!("user{n}@example.com").into(),
        5 => format!("Token-{n}").into(),
        7 if n.is_multiple_of(5) => format!("10.0.{}.{}", n / 300, n % 300).into(),
        7 if n % 5 == 1 => format!("{n:08x}-0000-4{:03x}-b000-000000000000", n % 4096).into(),
        7 => format!("0{n}").into(),
        9 => nearly_coded(&mut Rng::with_seed(n as u64)),
        _ => format!("{n:\0<200}").into(),
    }
}

fn deadline(rng: &mut Rng, dated_in_four: u8) -> Option<Deadline> {
    Deadline::from_millis(rng.u64(..30)).filter(|_| rng.u8(..4) < dated_in_four)
}

pub fn random_model(rng: &mut Rng) -> Model {
    let (len, dated, kinds) = (rng.usize(..1500) >> rng.u8(..9), rng.u8(..=4), rng.u8(..4));
    let number = |rng: &mut Rng| match kinds {
        0 => rng.usize(..=len) | 1,
        1 => rng.usize(..=len) & !1,
        _ => rng.usize(..=2 * len),
    };
    (0..=len)
        .map(|_| (member(number(rng)), deadline(rng, dated)))
        .collect()
}

pub fn set_of(model: &Model) -> Set {
    let mut set = Set::default();
    model
        .iter()
        .for_each(|(member, &at)| _ = set.put(Member::of(member), at));
    set.settle();
    set
}

fn spelled(member: Member<Text>) -> Vec<u8> {
    member.spell(<[u8]>::to_vec)
}

pub fn contents(live: Live) -> Model {
    let mut seen = Model::new();
    live.for_each(|member| {
        let member = spelled(member);
        let deadline = live.get(Member::of(&member)).deadline();
        assert!(seen.insert(member, deadline).is_none());
    });
    seen
}

fn alive(model: &Model, now: Now) -> Model {
    let mut alive = model.clone();
    alive.retain(|_, at| !at.is_some_and(|at| at.has_lapsed(now)));
    alive
}

fn by_deadline(live: Live, ranks: Range<usize>) -> Vec<(Deadline, Vec<u8>)> {
    let mut items = Vec::new();
    live.for_each_by_deadline(ranks, |(it, at)| items.push((at.unwrap(), spelled(it))));
    items
}

fn check_reads(set: &Set, model: &Model, rng: &mut Rng) {
    let now = Now::from_millis(rng.u64(..32));
    let (live, alive) = (set.live(now), alive(model, now));
    assert_eq!(
        (live.len(), contents(live)),
        (alive.len() as u64, alive.clone())
    );
    let ranked = BTreeSet::from_iter((0..).map_while(|rank| live.nth(rank)).map(spelled));
    assert!(ranked.iter().eq(alive.keys()));
    for count in [0, 1, 5, live.len() / 2, u64::MAX] {
        let sample = contents(live.sample(count, rng).stored());
        assert_eq!(sample.len() as u64, count.min(live.len()));
        assert!(
            sample
                .iter()
                .all(|(it, at)| alive.contains_key(it) && at.is_none())
        );
    }
    let lapsed = contents(live.lapsed_among(&set_of(model)).stored());
    assert!(
        lapsed
            .keys()
            .eq(model.keys().filter(|it| !alive.contains_key(*it)))
    );

    let millis = rng.u64(..20)..=rng.u64(10..32);
    let ranks = live.deadline_ranks(&millis);
    let mut all = by_deadline(live, ranks.clone());
    assert!(all.is_sorted_by_key(|item| item.0));
    let (skip, len) = (rng.usize(..=all.len()), rng.usize(..9));
    let page = ranks.start + skip..ranks.end.min(ranks.start + skip + len);
    assert!(
        by_deadline(live, page)
            .iter()
            .eq(all.iter().skip(skip).take(len))
    );
    all.sort_by(|one, other| one.1.cmp(&other.1));
    let dated = alive
        .into_iter()
        .filter_map(|(member, at)| Some((at?, member)));
    assert!(
        all.into_iter()
            .eq(dated.filter(|(at, _)| millis.contains(&at.millis())))
    );
}

/// A leading `usize` is the number of a [`member`].
#[derive(Debug)]
pub enum Op {
    Put(usize, Option<Deadline>),
    Insert(usize),
    Remove(usize),
    /// All the integers, or all the text.
    RemovePart(bool),
    PopLapsed(Now, usize),
    Clone,
    Defrag(u64),
    Read(u64),
}

/// `setup` picks the members. Four bytes make a burst of operations, as for a hash.
pub fn decode(setup: u8, bursts: &[[u8; 4]]) -> Vec<Op> {
    let (members, mut ops) = ([2, 5, 40, 1600][usize::from(setup % 4)], Vec::new());
    for &[kind, len, dated, seed] in bursts.iter().take(48) {
        let rng = &mut Rng::with_seed(u16::from_be_bytes([seed, dated]).into());
        for _ in 0..=usize::from(len).pow(2) / 400 {
            let roll = match kind {
                ..80 => kind,
                80..200 => rng.u8(..50),
                _ => rng.u8(..100),
            };
            let member = rng.usize(..members);
            ops.push(match roll {
                ..35 => Op::Put(member, deadline(rng, dated % 5)),
                35..50 => Op::Insert(member),
                50..72 => Op::Remove(member),
                72..90 => Op::PopLapsed(Now::from_millis(rng.u64(..32)), rng.usize(1..9)),
                90 if rng.u8(..4) == 0 => Op::RemovePart(rng.bool()),
                91 => Op::Clone,
                92..96 => Op::Defrag(rng.u64(..) >> rng.u8(..64)),
                _ => Op::Read(rng.u64(..)),
            });
        }
    }
    ops
}

fn apply(op: Op, set: &mut Set, model: &mut Model) {
    let ttl = |old: Option<Option<Deadline>>| old.map_or(Ttl::Missing, Ttl::of);
    match op {
        Op::Put(n, at) => assert_eq!(
            set.put(Member::of(&member(n)), at),
            ttl(model.insert(member(n), at))
        ),
        Op::Insert(n) => {
            assert_eq!(
                set.insert(Member::of(&member(n))),
                !model.contains_key(&member(n))
            );
            model.entry(member(n)).or_default();
        }
        Op::Remove(n) => {
            let mut seen = None;
            let was_there = set.remove(Member::of(&member(n)), &mut |(it, at)| {
                seen = Some((spelled(it), at))
            });
            assert_eq!(
                (was_there, seen),
                (
                    model.contains_key(&member(n)),
                    model.remove_entry(&member(n))
                )
            );
        }
        Op::RemovePart(is_text) => model.retain(|member, _| {
            let member = Member::of(member);
            member.integer().is_none() != is_text || !set.remove(member, &mut |_| ())
        }),
        Op::PopLapsed(now, most) => {
            let (mut due, mut popped) = (
                Vec::from_iter(model.values().flatten().copied()),
                Vec::new(),
            );
            due.sort_unstable();
            due.truncate(most.min(due.partition_point(|at| at.has_lapsed(now))));
            set.pop_lapsed(now, &mut |(member, at)| {
                assert_eq!(model.remove(&spelled(member)), Some(at));
                popped.extend(at);
                popped.len() < most
            });
            assert_eq!(popped, due);
        }
        Op::Clone => *set = set.clone(),
        Op::Defrag(cursor) => _ = set.defrag(cursor, &mut MoveEverything::default()),
        Op::Read(seed) => check_reads(set, model, &mut Rng::with_seed(seed)),
    }
}

pub fn run(ops: Vec<Op>) -> Changes {
    let (mut set, mut model) = (Set::default(), Model::new());
    let parts = |set: &Set| match &set.0 {
        Parts::Integers(_) => "integers",
        Parts::Text(_) => "text",
        Parts::Both(_) => "both",
    };
    Changes::from_iter(ops.into_iter().map(|op| {
        // As on a server, a set is a stray only while it has deadlines, and a copy is none.
        let (before, is_stray) = (
            parts(&set),
            set.earliest().is_some() && !matches!(op, Op::Clone),
        );
        set.set_stray(is_stray);
        apply(op, &mut set, &mut model);
        let is_stray = is_stray && set.earliest().is_some();
        if !is_stray {
            set.set_stray(false);
        }
        set.settle();
        // SAFETY: the word comes straight from `into_raw`.
        set = unsafe { Set::from_raw(std::mem::take(&mut set).into_raw()) };
        let earliest = model.values().flatten().min().copied();
        assert_eq!((set.validate(), set.is_stray()), (Ok(()), is_stray));
        assert_eq!((set.len(), set.earliest()), (model.len() as u64, earliest));
        [before, parts(&set)]
    }))
}

#[test]
fn any_operations_agree_with_a_map_as_parts_come_and_go() {
    let changes = check_sequences(60, decode, run);
    assert_eq!(changes.len(), 3 * 3, "{changes:?}");
}

#[test]
fn integers_cost_the_same_beside_text_and_after_it() {
    for len in [3, 400, 100_000] {
        let mut rng = Rng::with_seed(len);
        let plain = Set::from(IntSet::from_iter((0..len).map(|_| rng.i64(0..1 << 30))));
        let mut set = plain.clone();
        set.put(Member::Text(b"word"), Deadline::from_millis(5));
        assert!(set.bytes() <= plain.bytes() + 64);
        set.pop_lapsed(Now::END, &mut |_| true);
        set.settle();
        assert_eq!(
            (set.bytes(), set.encoding()),
            (plain.bytes(), plain.encoding())
        );
    }
}

#[test]
fn each_member_of_either_part_is_as_likely_in_a_sample() {
    let (set, rng) = (
        set_of(&(0..10).map(|n| (member(n * n % 23), None)).collect()),
        &mut Rng::with_seed(1),
    );
    for count in [1, 3, 8] {
        let mut hits = BTreeMap::<_, u64>::new();
        for _ in 0..10_000 {
            set.stored()
                .sample(count, rng)
                .stored()
                .for_each(|it| *hits.entry(spelled(it)).or_default() += 1);
        }
        assert!(
            hits.len() == 10 && hits.values().all(|hits| hits.abs_diff(1000 * count) < 170),
            "{hits:?}"
        );
    }
}

#[test]
fn a_scan_returns_every_member_that_stays_while_parts_come_and_go() {
    for seed in 0..60 {
        let rng = &mut Rng::with_seed(seed);
        let mut model: Model = (0..rng.usize(..3000)).map(|n| (member(n), None)).collect();
        let (mut set, mut missing, mut cursor) = (set_of(&model), model.clone(), 0);
        loop {
            let (integers, next) = set.stored().scan(cursor, rng.u64(1..200), |it| {
                _ = missing.remove(&it.to_vec())
            });
            integers
                .iter()
                .flat_map(Span::iter)
                .for_each(|it| _ = missing.remove(it.to_string().as_bytes()));
            assert!(next < 1 << 53);
            cursor = next;
            if cursor == 0 {
                break;
            }
            let op = match rng.u8(..20) {
                0 => Op::RemovePart(rng.bool()),
                _ => Op::Insert(rng.usize(..4000)),
            };
            apply(op, &mut set, &mut model);
            set.settle();
            missing.retain(|member, _| model.contains_key(member));
        }
        assert!(missing.is_empty(), "seed {seed}");
    }
}

#[test]
fn algebra_agrees_with_maps_in_members_counts_and_deadlines() {
    for seed in 0..200 {
        let rng = &mut Rng::with_seed(seed);
        let models = [(); 3].map(|()| random_model(rng));
        let (stored, now) = (
            models.each_ref().map(set_of),
            Now::from_millis(rng.u64(..20)),
        );
        let picks = Vec::from_iter((0..rng.u8(1..5)).map(|_| rng.usize(..3)));
        let sets = &Vec::from_iter(picks.iter().map(|&at| &stored[at]));
        let operands = Vec::from_iter(picks.iter().map(|&at| alive(&models[at], now)));
        for operation in [
            Operation::Intersection,
            Operation::Union,
            Operation::Difference,
        ] {
            let result = |member: &Vec<u8>| {
                let found =
                    Vec::from_iter(operands.iter().filter_map(|it| it.get(member).copied()));
                let (is_in, dates) = (
                    |count| found.len() == count,
                    found.iter().flatten().copied(),
                );
                let deadline = match operation {
                    Operation::Intersection => is_in(operands.len()).then(|| dates.min()),
                    Operation::Union => Some(dates.max()),
                    Operation::Difference => operands[0].get(member).copied().filter(|_| is_in(1)),
                };
                Some((member.clone(), deadline?))
            };
            let expected: Model = operands
                .iter()
                .flat_map(Model::keys)
                .filter_map(result)
                .collect();
            let of = Operands {
                operation,
                sets,
                now,
            };
            let [dated, undated] = [true, false].map(|keeps| of.to_set(keeps).unwrap());
            assert_eq!(
                (dated.validate(), contents(dated.stored())),
                (Ok(()), expected.clone())
            );
            assert!(
                undated.earliest().is_none()
                    && contents(undated.stored()).keys().eq(expected.keys())
            );
            assert!(of.text().len() <= of.most_text());
            for limit in [1, 7, 300, u64::MAX] {
                assert_eq!(
                    of.count(limit),
                    limit.min(expected.len() as u64),
                    "{operation:?}"
                );
            }
        }
    }
}

#[test]
fn a_deep_cut_copies_what_stays_of_both_parts() {
    for (integers, words) in [(5000, 0), (5000, 30), (0, 5000), (30, 5000), (4000, 4000)] {
        let rng = &mut Rng::with_seed(1);
        let members = (0..integers)
            .map(|n| n.to_string())
            .chain((0..words).map(|n| format!("w{n}")));
        let set = set_of(&members.map(|it| (it.into(), deadline(rng, 4))).collect());
        let (ranks, mut expected) = (2..set.len() as usize - 40, contents(set.stored()));
        by_deadline(set.stored(), ranks.clone())
            .iter()
            .for_each(|(_, it)| _ = expected.remove(it));
        let mut rest = set.copy_without(ranks).unwrap();
        rest.settle();
        assert_eq!(
            (rest.validate(), contents(rest.stored())),
            (Ok(()), expected)
        );
        assert!(set.copy_without(0..100).is_none());
    }
}

#[test]
fn defragmenting_moves_every_allocation_of_both_parts_once() {
    for len in [1, 2, 20, 20_000] {
        let rng = &mut Rng::with_seed(1);
        let model: Model = (1..=len)
            .map(|n| (member(n), deadline(rng, (len % 3) as u8)))
            .collect();
        let (mut set, mut mover, mut cursor) = (set_of(&model), MoveEverything::default(), Some(0));
        while let Some(at) = cursor {
            cursor = set.defrag(at, &mut mover);
        }
        assert_eq!((mover.bytes, contents(set.stored())), (set.bytes(), model));
    }
}

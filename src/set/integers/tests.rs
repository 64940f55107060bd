//! Tests against `BTreeMap`. proptest and `make fuzz` share [`decode`] and [`run`].

use std::collections::{BTreeMap, BTreeSet};
use std::mem::ManuallyDrop;
use std::ops::RangeInclusive;

use fastrand::Rng;

use super::algebra::distinct;
use super::{Dated, Integers, Live, Operands};
use crate::ebuckets::tests::{Changes, check_sequences};
use crate::intset::{self, Builder, IntSet, Run, ScanCursor, point_of};
use crate::mem::MoveEverything;
use crate::time::{Deadline, Now, Ttl};

pub type Model = BTreeMap<i64, Option<Deadline>>;

/// Where one test's members and deadlines come from.
struct Source {
    rng: Rng,
    members: Vec<i64>,
    latest: u64,
    /// In ten.
    undated: u8,
}

impl Source {
    fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let mut members = Vec::from_iter(intset::tests::random_model(&mut rng));
        rng.shuffle(&mut members);
        members.truncate([6, 150, 400, 3000][rng.usize(..4)]);
        members.extend([i64::MIN, i64::MAX].into_iter().filter(|_| rng.bool()));
        Self {
            latest: [0, 3, 300, 1 << 25, Deadline::MAX.millis()][rng.usize(..5)],
            undated: [0, 0, 1, 5, 9][rng.usize(..5)],
            members,
            rng,
        }
    }

    fn member(&mut self) -> i64 {
        self.members[self.rng.usize(..self.members.len())]
    }

    fn deadline(&mut self) -> Option<Deadline> {
        let deadline = Deadline::from_millis(self.rng.u64(..=self.latest));
        deadline.filter(|_| self.rng.u8(..10) >= self.undated)
    }

    /// Often one by which nearly nothing has lapsed, or nearly all.
    fn now(&mut self) -> Now {
        let near = self.rng.u64(..=self.latest + 1) >> self.rng.u8(..6);
        let far = self.latest + 1 - near;
        Now::from_millis(if self.rng.bool() { near } else { far })
    }

    fn range(&mut self) -> RangeInclusive<i64> {
        let ends = [self.member(), self.member().saturating_add(1)];
        ends[0].min(ends[1])..=ends[0].max(ends[1])
    }

    /// The operation for a `roll` below 100.
    fn op(&mut self, roll: u8) -> Op {
        let many = 1 << self.rng.u8(..12);
        match roll {
            ..45 => Op::Put(self.member(), self.deadline()),
            45..50 => Op::Insert(self.member()),
            50..80 => Op::Remove(self.member()),
            80..85 => Op::Get(self.member()),
            85..90 => Op::PopLapsed(self.now(), 1 + many % 2),
            90 | 91 => Op::Settle,
            92 => Op::PutAll(
                (0..many)
                    .map(|_| (self.member(), self.deadline()))
                    .collect(),
            ),
            93 => Op::PopLapsed(Now::END, usize::MAX),
            94 => Op::PopLapsed(self.now(), many),
            95 => Op::RemoveRange(self.range()),
            96 | 97 => Op::Absorb((0..many).map(|_| self.member()).collect()),
            98 => Op::Read(self.now()),
            _ => Op::Defrag(self.rng.u64(..) >> self.rng.u8(..64)),
        }
    }

    fn model(&mut self) -> Model {
        let len = self.members.len();
        Model::from_iter((0..len).map(|_| (self.member(), self.deadline())))
    }
}

pub fn random_model(rng: &mut Rng) -> Model {
    Source::new(rng.u64(..)).model()
}

pub fn set_of(model: &Model) -> Integers {
    let mut set = Integers::default();
    for (&member, &deadline) in model {
        set.put(member, deadline);
    }
    set
}

#[track_caller]
pub fn assert_matches(set: &Integers, model: &Model) {
    assert_eq!(set.validate(), Ok(()));
    let dated = set
        .dated(Integers::EVERY)
        .map(|(member, at)| (member, Some(at)));
    let undated = set.undated();
    let held = Model::from_iter(dated.chain(undated.iter().map(|member| (member, None))));
    assert!(held == *model);
    assert_eq!(set.len(), model.len() as u64);
    assert_eq!(set.earliest(), model.values().copied().flatten().min());
}

fn alive(model: &Model, now: Now) -> Vec<i64> {
    let alive = model
        .iter()
        .filter(|(_, at)| !at.is_some_and(|at| at.has_lapsed(now)));
    alive.map(|(&member, _)| member).collect()
}

fn by_deadline(model: &Model) -> Vec<Dated> {
    let mut dated = Vec::from_iter(model.iter().filter_map(|(&it, &at)| Some((it, at?))));
    dated.sort_by_key(|&(_, deadline)| deadline);
    dated
}

#[derive(Debug)]
pub enum Op {
    Put(i64, Option<Deadline>),
    PutAll(Model),
    Insert(i64),
    Remove(i64),
    Get(i64),
    PopLapsed(Now, usize),
    RemoveRange(RangeInclusive<i64>),
    Absorb(Vec<i64>),
    Read(Now),
    Defrag(u64),
    /// As at the end of a write.
    Settle,
}

/// `setup` picks the members and deadlines. Four bytes make a burst of operations, of one kind or
/// mixed, so that few bytes reach a large set and smaller bytes make a simpler test.
pub fn decode(setup: u8, bursts: &[[u8; 4]]) -> Vec<Op> {
    let (mut from, mut ops) = (Source::new(setup.into()), Vec::new());
    // Some sets get no deadlines, or they would seldom be plain for long.
    from.undated = if setup % 8 == 7 { 10 } else { from.undated };
    for &[kind, len, seed @ ..] in bursts.iter().take(64) {
        from.rng.seed(u16::from_be_bytes(seed).into());
        for _ in 0..=usize::from(len).pow(2) / 400 {
            let roll = match kind {
                ..90 => kind,
                ..170 if from.rng.u8(..8) > 0 => 0,
                _ => from.rng.u8(..100),
            };
            ops.push(from.op(roll));
        }
        ops.push(Op::Settle);
    }
    ops
}

fn apply(op: Op, set: &mut Integers, model: &mut Model) {
    let ttl = |held: Option<Option<Deadline>>| held.map_or(Ttl::Missing, Ttl::of);
    match op {
        Op::Put(member, at) => assert_eq!(set.put(member, at), ttl(model.insert(member, at))),
        Op::PutAll(all) => {
            (all.into_iter()).for_each(|(it, at)| apply(Op::Put(it, at), set, model))
        }
        Op::Insert(member) => {
            assert_eq!(set.insert(member), !model.contains_key(&member));
            model.entry(member).or_default();
        }
        Op::Remove(member) => assert_eq!(set.remove(member), ttl(model.remove(&member))),
        Op::Get(member) => assert_eq!(set.get(member), ttl(model.get(&member).copied())),
        Op::PopLapsed(now, most) => {
            let (mut due, mut popped) = (by_deadline(model), Vec::new());
            due.truncate(most.min(due.partition_point(|(_, at)| at.has_lapsed(now))));
            set.pop_lapsed(now, &mut |dated| {
                popped.push(dated);
                popped.len() < most
            });
            assert_eq!(popped, due);
            due.iter().for_each(|(member, _)| _ = model.remove(member));
        }
        Op::RemoveRange(range) => {
            let gone = model.extract_if(range.clone(), |_, _| true).count();
            assert_eq!(set.remove_range(range), gone as u64);
        }
        Op::Absorb(more) => {
            more.iter().for_each(|&it| _ = model.entry(it).or_default());
            set.absorb(more.into_iter().collect());
        }
        Op::Read(now) => assert!(set.live(now).all().iter().eq(alive(model, now))),
        Op::Defrag(cursor) => _ = set.defrag(cursor, &mut MoveEverything::default()),
        Op::Settle => {
            set.settle();
            // SAFETY: the word comes straight from `into_raw`.
            *set = unsafe { Integers::from_raw(std::mem::take(set).into_raw()) };
            assert_matches(set, model);
            assert!(model.iter().all(|(&it, &at)| set.get(it) == Ttl::of(at)));
            assert_eq!(set.as_plain().is_some(), set.earliest().is_none());
        }
    }
}

pub fn run(ops: Vec<Op>) -> Changes {
    let (mut set, mut model) = (Integers::default(), Model::new());
    Changes::from_iter(ops.into_iter().map(|op| {
        let before = set.encoding();
        apply(op, &mut set, &mut model);
        assert_eq!((set.validate(), set.len()), (Ok(()), model.len() as u64));
        [before, set.encoding()]
    }))
}

#[test]
fn any_operations_agree_with_a_map_in_and_between_all_forms() {
    let changes = check_sequences(200, decode, run);
    // A tree is too large to be packed, and a packed set too small to be a tree.
    assert_eq!(changes.len(), 4 * 4 - 2, "{changes:?}");
}

fn check_order(live: Live, alive: &[i64], from: &mut Source) {
    assert!(live.all().iter().eq(alive.iter().copied()));
    assert!(live.to_intset().iter().eq(alive.iter().copied()));
    for _ in 0..8 {
        let (range, other) = (from.range(), from.range());
        let inside = Vec::from_iter(alive.iter().copied().filter(|it| range.contains(it)));
        let span = live.within(range);
        assert_eq!(span.len(), inside.len() as u64);
        let end = from.rng.usize(..=inside.len());
        let start = from.rng.usize(..=end);
        let (slice, wanted) = (span.slice(start as u64..end as u64), &inside[start..end]);
        assert!(slice.iter().eq(wanted.iter().copied()));
        assert!(slice.descending().eq(wanted.iter().copied().rev()));
        assert!((slice.as_bulk()).is_none_or(|bulk| bulk.eq(wanted.iter().copied())));
        let both = wanted.iter().copied().filter(|it| other.contains(it));
        assert!(slice.within(other.clone()).iter().eq(both));
    }
}

#[test]
fn no_reader_sees_or_counts_a_lapsed_member() {
    for seed in 0..150 {
        let from = &mut Source::new(seed);
        let model = from.model();
        let set = set_of(&model);
        for _ in 0..6 {
            let now = from.now();
            let (live, alive) = (set.live(now), alive(&model, now));
            let is_alive = |member: i64| alive.binary_search(&member).is_ok();
            assert_eq!(live.len(), alive.len() as u64);
            assert!((from.members.iter()).all(|&it| live.contains(it) == is_alive(it)));
            check_order(live, &alive, from);

            let ranked = BTreeSet::from_iter((0..).map_while(|rank| live.nth(rank)));
            assert!(ranked.iter().eq(&alive));
            for count in [0, 1, 5, live.len() / 2, u64::MAX] {
                let sample = live.sample(count, &mut from.rng);
                assert!(sample.len() == count.min(live.len()) && sample.iter().all(is_alive));
            }
            let lapsed = model.keys().copied().filter(|&it| !is_alive(it));
            let members = from.members.iter().copied().collect();
            assert!(live.lapsed_among(&members).iter().eq(lapsed));

            let mut dated = by_deadline(&model);
            dated.retain(|(_, at)| !at.has_lapsed(now));
            assert!(live.by_deadline(live.dated_ranks()).eq(dated));
        }
    }
}

#[test]
fn a_scan_returns_once_each_live_member_that_stays() {
    for seed in 0..80 {
        let from = &mut Source::new(seed);
        let (mut model, now) = (from.model(), from.now());
        let (mut set, mut stayers) = (set_of(&model), BTreeSet::from_iter(alive(&model, now)));
        let (mut seen, mut cursor) = (Vec::new(), ScanCursor(0));
        loop {
            let (page, next) = set.live(now).scan(cursor, from.rng.u64(1..4).pow(4));
            assert!(page.iter().all(|member| set.live(now).contains(member)));
            seen.extend(page.iter());
            if next == ScanCursor(0) {
                break;
            }
            cursor = next;
            let roll = from.rng.u8(..if seed % 2 == 0 { 60 } else { 100 });
            apply(from.op(roll), &mut set, &mut model);
            set.settle();
            stayers.retain(|&member| set.live(now).contains(member));
        }
        assert!(seen.is_sorted_by(|a, b| a < b));
        assert!(stayers.is_subset(&BTreeSet::from_iter(seen)));
    }
}

#[test]
fn every_cursor_fits_a_double_and_each_member_comes_once() {
    let near = 1 << 51;
    let edges = [
        i64::MIN + 5000,
        -1 << 62,
        -near,
        0,
        near,
        2 * near,
        i64::MAX - 5000,
    ];
    for (stride, count) in [(1, 1), (1, 700), (7, 10), (4999, 1)] {
        let around = |edge: i64| (edge - 5000..=edge + 5000).step_by(stride);
        let filler = 1_000_000..1_000_600;
        let members: IntSet = edges.into_iter().flat_map(around).chain(filler).collect();
        let mut dated = Integers::from(members.clone());
        for member in members.iter().step_by(3) {
            dated.put(member, Some(Deadline::MAX));
        }
        for set in [Integers::from(members.clone()), dated] {
            let (mut seen, mut cursor) = (Vec::new(), ScanCursor(0));
            loop {
                let (page, next) = set.stored().scan(cursor, count);
                assert!((1..count + 4096).contains(&page.len()));
                // The last cursors that a double holds are for text.
                assert!(next.0 < (1 << 53) - (1 << 32));
                seen.extend(page.iter());
                cursor = next;
                if cursor == ScanCursor(0) {
                    break;
                }
            }
            assert!(members.iter().eq(seen), "stride {stride}, count {count}");
        }
    }
}

#[test]
fn algebra_sees_live_members_only() {
    for seed in 0..150 {
        let from = &mut Source::new(seed);
        let mut models = [from.model(), from.model(), from.model()];
        models[from.rng.usize(..3)].retain(|_, _| from.rng.u8(..30) == 0);
        let (stored, now) = (models.each_ref().map(set_of), from.now());
        let picks = Vec::from_iter((0..from.rng.u8(1..5)).map(|_| from.rng.usize(..3)));
        let sets = &Vec::from_iter(picks.iter().map(|&at| &stored[at]));
        let members = |&at: &usize| BTreeSet::from_iter(alive(&models[at], now));
        let fold = |step: fn(&BTreeSet<i64>, &BTreeSet<i64>) -> BTreeSet<i64>| {
            let all = picks.iter().map(members).reduce(|a, b| step(&a, &b));
            all.unwrap()
        };
        let of = Operands { sets, now };
        let results = [fold(|a, b| a & b), fold(|a, b| a | b), fold(|a, b| a - b)];
        let ours = [of.intersection(), of.union().unwrap(), of.difference()];
        assert!(ours.map(|set| BTreeSet::from_iter(set.iter())) == results);
        for limit in [1, 7, 300, u64::MAX] {
            let counts = [
                Operands::intersection_len,
                Operands::union_len,
                Operands::difference_len,
            ];
            let expected = results.each_ref().map(|set| limit.min(set.len() as u64));
            assert_eq!(counts.map(|count| count(of, limit)), expected);
        }
    }
}

#[test]
fn a_set_that_is_named_many_times_is_copied_once() {
    for len in [10, 1000] {
        let set = set_of(&(0..len).map(|it| (it, Some(Deadline::MAX))).collect());
        // As in a command, each name gives a view of its own.
        let raw = set.clone().into_raw();
        // SAFETY: the views are only read, and just one of them is dropped, last.
        let mut views = [(); 3].map(|()| ManuallyDrop::new(unsafe { Integers::from_raw(raw) }));
        assert_eq!(
            distinct(&[&views[0], &set, &views[1], &views[2]]).count(),
            2
        );
        // SAFETY: no view is used again.
        unsafe { ManuallyDrop::drop(&mut views[0]) };
    }
}

#[test]
fn only_members_that_are_new_count_against_the_limit() {
    let mut builder = Builder::default();
    builder.push_run(Run::new(point_of(1), point_of(IntSet::MAX_LEN as i64 - 1)));
    let mut set = Integers::from(builder.finish());
    set.put(3, Some(Deadline::MAX));
    let fits = |members: &[i64]| set.can_absorb(&members.iter().copied().collect());
    assert!(fits(&[0, 2, 3, 4]) && !fits(&[-1, 0, 3]));
}

#[test]
fn a_set_that_loses_its_last_deadline_is_as_small_as_one_that_never_had_any() {
    for seed in 0..60 {
        let model = Source::new(seed).model();
        let (mut persisted, mut lapsed) = (set_of(&model), set_of(&model));
        model.keys().for_each(|&it| _ = persisted.put(it, None));
        lapsed.pop_lapsed(Now::END, &mut |_| true);
        for (mut set, now) in [(persisted, Now::EPOCH), (lapsed, Now::END)] {
            set.settle();
            let fresh = IntSet::from_iter(alive(&model, now));
            assert_eq!(set.as_plain().unwrap().leaf_counts(), fresh.leaf_counts());
            // How leaves are grouped in the directory depends on history.
            assert!(set.bytes().abs_diff(fresh.bytes()) <= fresh.bytes() / 100);
        }
    }
}

#[test]
fn a_set_narrows_when_its_wide_members_lapse() {
    for len in [50, 20_000] {
        let mut rng = Rng::with_seed(1);
        let mut later = || Deadline::from_millis(rng.u64(1000..60_000));
        let model = Model::from_iter((0..len).map(|member| (member, later())));
        let mut set = set_of(&model);
        let narrow = set.bytes();
        for _ in 0..len / 50 {
            set.put(rng.i64(1 << 50..), Deadline::from_millis(rng.u64(..1000)));
        }
        assert!(set.bytes() > narrow);
        set.pop_lapsed(Now::from_millis(1000), &mut |_| true);
        assert_matches(&set, &model);
        assert!(set.bytes() <= narrow + narrow / 200, "{}", set.bytes());
    }
}

#[test]
fn a_member_with_its_deadline_stays_within_its_budget() {
    const DAY: u64 = 86_400_000;
    let rng = &mut Rng::with_seed(1);
    for (len, members, most) in [
        (30_000, 0..=300_000, 15),
        (30_000, i64::MIN..=i64::MAX, 26),
        (50, 0..=1_000_000_000, 9),
    ] {
        let mut set = Integers::default();
        while set.len() < len {
            let deadline = Deadline::from_millis(20_000 * DAY + rng.u64(..DAY / 10));
            set.put(rng.i64(members.clone()), deadline);
        }
        assert!(set.bytes() as u64 <= most * len, "{}", set.bytes());
    }
}

#[test]
fn a_deep_cut_keeps_the_rest_and_a_shallow_one_copies_nothing() {
    let at = |member: i64| Deadline::from_millis(member as u64).filter(|_| member % 100 > 0);
    let mut model = Model::from_iter((0..5000).map(|member| (member, at(member))));
    let mut set = set_of(&model);
    set.set_stray(true);
    assert!(set.copy_without(10..2000).is_none());
    let rest = set.copy_without(10..4900).unwrap();
    for (member, _) in &by_deadline(&model)[10..4900] {
        model.remove(member);
    }
    assert_matches(&rest, &model);
    assert!(rest.is_stray() && !rest.clone().is_stray());
}

#[test]
fn the_mark_of_a_stray_outlasts_changes_of_form() {
    let mut set = set_of(&[(0, Some(Deadline::MAX))].into());
    set.set_stray(true);
    (1..1000).for_each(|member| _ = set.insert(member));
    assert_eq!((set.encoding(), set.is_stray()), ("table", true));
    set.remove_range(1..=999);
    set.settle();
    assert_eq!((set.encoding(), set.is_stray()), ("packed", true));
}

#[test]
fn defrag_moves_every_allocation_once() {
    let rng = &mut Rng::with_seed(1);
    for len in [5, 60_000] {
        let dated = (0..len / 5).map(|member| (member, Deadline::from_millis(member as u64)));
        let model = Model::from_iter((0..len).map(|_| (rng.i64(..), None)).chain(dated));
        let (mut set, mut mover, mut cursor) = (set_of(&model), MoveEverything::default(), Some(0));
        while let Some(from) = cursor {
            cursor = set.defrag(from, &mut mover);
        }
        assert_eq!(mover.bytes, set.bytes());
        assert_matches(&set, &model);
    }
}

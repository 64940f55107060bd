//! A branch of the tree, and how it keeps its children neither heavy nor light.

use std::ops::ControlFlow;

use super::{FULL, Page, Totals};
use crate::mem::{Mover, footprint, prefetch, relocate_vec, reserve_snug, trim};

/// The most children. Three levels then reach four million items.
const FANOUT: usize = 64;
/// A branch with fewer children joins a neighbour.
const MIN_FANOUT: usize = FANOUT / 4;
/// A light page joins a neighbour if together they stay within this, well clear of a split.
const JOINED: usize = FULL * 3 / 4;

const DIGIT_BITS: u32 = FANOUT.ilog2() + 1;

/// The way down to a page: a digit for each level, the root's lowest.
#[derive(Clone, Copy)]
pub struct Path(pub u64);

impl Path {
    #[inline]
    fn next(&mut self) -> usize {
        let digit = self.0 % (1 << DIGIT_BITS);
        self.0 >>= DIGIT_BITS;
        digit as usize
    }
}

/// Its parts lie apart, so that a search reads nothing but bounds.
#[derive(Clone)]
pub struct Branch<P: Page<Bound: Clone>> {
    /// One between each two children.
    pub bounds: Vec<P::Bound>,
    pub counts: Vec<u32>,
    pub below: Below<P>,
}

#[derive(Clone)]
pub enum Below<P: Page<Bound: Clone>> {
    Pages(Vec<P>),
    Branches(Vec<Branch<P>>),
}

/// A search that has one step left. In a large tree, that is the one that waits for memory.
pub struct Twig<'a, P: Page<Bound: Clone>> {
    branch: &'a Branch<P>,
    pages: &'a [P],
    /// The digits so far, and how many bits they take.
    path: u64,
    shift: u32,
}

impl<'a, P: Page<Bound: Clone>> Twig<'a, P> {
    /// Asks for all that the last step reads, in a branch of usual width.
    #[inline(always)]
    pub fn prefetch(&self, with_counts: bool) {
        const USUAL: usize = FANOUT * 7 / 8;
        prefetch(self.branch.bounds.as_ptr(), USUAL * size_of::<P::Bound>());
        prefetch(self.pages.as_ptr(), USUAL * size_of::<P>());
        if with_counts {
            prefetch(self.branch.counts.as_ptr(), USUAL * size_of::<u32>());
        }
    }

    #[inline(always)]
    pub fn page(&self, reaches: &impl Fn(&P::Bound) -> bool) -> (&'a P, Path) {
        let at = self.branch.route(reaches);
        (&self.pages[at], Path(self.path | (at as u64) << self.shift))
    }
}

impl<P: Page<Bound: Clone>> Branch<P> {
    pub fn over_pages(mut pages: Vec<P>, mut bounds: Vec<P::Bound>) -> Self {
        assert!(pages.len() == bounds.len() + 1 && pages.len() <= FANOUT);
        pages.shrink_to_fit();
        bounds.shrink_to_fit();
        Self {
            bounds,
            counts: pages.iter().map(|page| page.count() as u32).collect(),
            below: Below::Pages(pages),
        }
    }

    pub fn into_pages(self) -> Vec<P> {
        match self.below {
            Below::Pages(pages) => pages,
            Below::Branches(branches) => branches.into_iter().flat_map(Self::into_pages).collect(),
        }
    }

    pub fn count(&self) -> usize {
        self.counts.iter().sum::<u32>() as usize
    }

    /// The child that a key belongs to.
    #[inline]
    pub fn route(&self, reaches: &impl Fn(&P::Bound) -> bool) -> usize {
        self.bounds.partition_point(reaches)
    }

    pub fn for_each_page<'a>(&'a self, visit: &mut impl FnMut(&'a P)) {
        match &self.below {
            Below::Pages(pages) => pages.iter().for_each(visit),
            Below::Branches(branches) => {
                branches.iter().for_each(|below| below.for_each_page(visit));
            }
        }
    }

    /// Searches as far as the branch right above the key's page.
    #[inline(always)]
    pub fn twig(&self, reaches: &impl Fn(&P::Bound) -> bool) -> Twig<'_, P> {
        let (mut branch, mut path, mut shift) = (self, 0, 0);
        loop {
            match &branch.below {
                Below::Pages(pages) => {
                    return Twig {
                        branch,
                        pages,
                        path,
                        shift,
                    };
                }
                Below::Branches(branches) => {
                    let at = branch.route(reaches);
                    (path, shift) = (path | (at as u64) << shift, shift + DIGIT_BITS);
                    branch = &branches[at];
                }
            }
        }
    }

    #[inline(always)]
    pub fn page_mut(&mut self, mut path: Path) -> &mut P {
        let mut branch = self;
        loop {
            match &mut branch.below {
                Below::Pages(pages) => return &mut pages[path.next()],
                Below::Branches(branches) => branch = &mut branches[path.next()],
            }
        }
    }

    /// Notes that the page at `path` counts so many more.
    #[inline]
    pub fn add_count(&mut self, mut path: Path, added: i32) {
        let mut branch = self;
        loop {
            let at = path.next();
            branch.counts[at] = branch.counts[at].wrapping_add_signed(added);
            match &mut branch.below {
                Below::Pages(_) => return,
                Below::Branches(branches) => branch = &mut branches[at],
            }
        }
    }

    /// Splits the page at `path` if it is heavy, or else tries to join it to a neighbour.
    pub fn rebalance(&mut self, mut path: Path, totals: &mut Totals) {
        let at = path.next();
        match &mut self.below {
            Below::Pages(pages) if pages[at].weight() > FULL => self.split_page(at, totals),
            Below::Pages(_) => self.join_page(at, totals),
            Below::Branches(branches) => {
                branches[at].rebalance(path, totals);
                if !(MIN_FANOUT..=FANOUT).contains(&branches[at].counts.len()) {
                    self.regroup(at);
                }
            }
        }
    }

    /// Adds a level above a root that is too wide, or takes one away from a root with one branch.
    pub fn settle_as_root(&mut self) {
        match (&mut self.below, self.counts.len()) {
            (Below::Branches(only), 1) => *self = only.remove(0),
            (_, ..=FANOUT) => {}
            _ => {
                let root = Self {
                    bounds: Vec::new(),
                    counts: vec![self.count() as u32],
                    below: Below::Branches(Vec::new()),
                };
                let old = std::mem::replace(self, root);
                self.below = Below::Branches(vec![old]);
                self.regroup(0);
            }
        }
    }

    /// The memory held, without the pages'.
    pub fn bytes(&self) -> usize {
        let below = match &self.below {
            Below::Pages(pages) => footprint(pages),
            Below::Branches(branches) => {
                footprint(branches) + branches.iter().map(Self::bytes).sum::<usize>()
            }
        };
        footprint(&self.bounds) + footprint(&self.counts) + below
    }

    pub fn defrag(
        &mut self,
        mut from: Path,
        mover: &mut dyn Mover,
        relocate: fn(&mut P, &mut dyn Mover),
    ) -> ControlFlow<u64> {
        if from.0 == 0 {
            relocate_vec(&mut self.bounds, mover);
            relocate_vec(&mut self.counts, mover);
            match &mut self.below {
                Below::Pages(pages) => relocate_vec(pages, mover),
                Below::Branches(branches) => relocate_vec(branches, mover),
            }
        }
        let first = from.next();
        for at in first..self.counts.len() {
            if at > first && mover.should_stop() {
                return ControlFlow::Break(at as u64);
            }
            match &mut self.below {
                Below::Pages(pages) => relocate(&mut pages[at], mover),
                Below::Branches(branches) => branches[at]
                    .defrag(if at == first { from } else { Path(0) }, mover, relocate)
                    .map_break(|within| within << DIGIT_BITS | at as u64)?,
            }
        }
        ControlFlow::Continue(())
    }

    #[cold]
    fn split_page(&mut self, at: usize, totals: &mut Totals) {
        let Below::Pages(pages) = &mut self.below else {
            unreachable!("a page has changed")
        };
        let before = pages[at].bytes();
        let halves = pages[at].split();
        totals.bytes = totals.bytes + pages[at].bytes() - before;
        if let Some((bound, upper)) = halves {
            totals.bytes += upper.bytes();
            totals.pages += 1;
            let count = upper.count();
            insert(pages, at + 1, upper);
            self.note_split(at, bound, count);
        }
    }

    fn join_page(&mut self, at: usize, totals: &mut Totals) {
        let Below::Pages(pages) = &mut self.below else {
            unreachable!("a page has changed")
        };
        let weight = pages[at].weight();
        let has_room = |other: &usize| {
            let other = pages.get(*other);
            other.is_some_and(|other| weight == 0 || weight + other.weight() <= JOINED)
        };
        let Some(other) = [at.wrapping_sub(1), at + 1].into_iter().find(has_room) else {
            return;
        };
        let lower = at.min(other);
        let gone = remove(pages, if weight == 0 { at } else { lower + 1 });
        totals.bytes -= gone.bytes() + pages[lower].bytes();
        if weight > 0 {
            pages[lower].append(gone);
        }
        totals.bytes += pages[lower].bytes();
        totals.pages -= 1;
        self.note_join(lower);
    }

    /// Joins branch `at` to a neighbour if it is too narrow, and halves what is then too wide.
    #[cold]
    fn regroup(&mut self, mut at: usize) {
        if self.branches()[at].counts.len() < MIN_FANOUT {
            at = at.saturating_sub(1);
            let (bound, upper) = (self.note_join(at), remove(self.branches(), at + 1));
            let lower = &mut self.branches()[at];
            extend(&mut lower.bounds, vec![bound]);
            extend(&mut lower.bounds, upper.bounds);
            extend(&mut lower.counts, upper.counts);
            match (&mut lower.below, upper.below) {
                (Below::Pages(pages), Below::Pages(more)) => extend(pages, more),
                (Below::Branches(branches), Below::Branches(more)) => extend(branches, more),
                _ => unreachable!("siblings are of one depth"),
            }
        }
        let lower = &mut self.branches()[at];
        if lower.counts.len() > FANOUT {
            let middle = lower.counts.len() / 2;
            let upper = Self {
                bounds: split_off(&mut lower.bounds, middle),
                counts: split_off(&mut lower.counts, middle),
                below: match &mut lower.below {
                    Below::Pages(pages) => Below::Pages(split_off(pages, middle)),
                    Below::Branches(branches) => Below::Branches(split_off(branches, middle)),
                },
            };
            let bound = remove(&mut lower.bounds, middle - 1);
            self.note_split(at, bound, upper.count());
            insert(self.branches(), at + 1, upper);
        }
    }

    fn branches(&mut self) -> &mut Vec<Self> {
        match &mut self.below {
            Below::Branches(branches) => branches,
            Below::Pages(_) => unreachable!("a branch has changed"),
        }
    }

    fn note_split(&mut self, lower: usize, bound: P::Bound, upper_count: usize) {
        self.counts[lower] -= upper_count as u32;
        insert(&mut self.counts, lower + 1, upper_count as u32);
        insert(&mut self.bounds, lower, bound);
    }

    /// Returns the bound that lay between the two.
    fn note_join(&mut self, lower: usize) -> P::Bound {
        let upper_count = remove(&mut self.counts, lower + 1);
        self.counts[lower] += upper_count;
        remove(&mut self.bounds, lower)
    }

    /// Returns the depth.
    #[cfg(test)]
    pub fn validate<'a>(
        &'a self,
        start: Option<&'a P::Bound>,
        end: Option<&'a P::Bound>,
        check: &mut impl FnMut(super::Bounded<'a, P>) -> Result<(), &'static str>,
    ) -> Result<usize, &'static str> {
        use crate::ensure;

        let (width, is_root) = (self.counts.len(), start.is_none() && end.is_none());
        let (children, least) = match &self.below {
            Below::Pages(pages) => (pages.len(), 1),
            Below::Branches(branches) => (branches.len(), 2),
        };
        let agree = children == width && width == self.bounds.len() + 1;
        ensure(agree, "a branch's parts differ in length")?;
        let least = if is_root { least } else { MIN_FANOUT };
        ensure((least..=FANOUT).contains(&width), "a width is wrong")?;
        let mut depths = Vec::new();
        for at in 0..width {
            let start = self.bounds[..at].last().or(start);
            let end = self.bounds.get(at).or(end);
            let count = match &self.below {
                Below::Pages(pages) => {
                    let page = &pages[at];
                    check(super::Bounded { page, start, end })?;
                    page.count()
                }
                Below::Branches(branches) => {
                    depths.push(branches[at].validate(start, end, check)?);
                    branches[at].count()
                }
            };
            ensure(count == self.counts[at] as usize, "a count is wrong")?;
        }
        depths.dedup();
        ensure(depths.len() <= 1, "depths differ")?;
        Ok(depths.first().map_or(1, |depth| depth + 1))
    }
}

fn insert<T>(items: &mut Vec<T>, at: usize, item: T) {
    reserve_snug(items, 1);
    items.insert(at, item);
}

fn remove<T>(items: &mut Vec<T>, at: usize) -> T {
    let item = items.remove(at);
    trim(items);
    item
}

fn extend<T>(items: &mut Vec<T>, more: Vec<T>) {
    reserve_snug(items, more.len());
    items.extend(more);
}

fn split_off<T>(items: &mut Vec<T>, at: usize) -> Vec<T> {
    let upper = items.split_off(at);
    trim(items);
    upper
}

//! A counted B+ tree over pages whose contents it does not know.
//!
//! Each page holds the items of one range of keys, in whatever bytes suit them. The tree finds a
//! key's page, splits a page that grows heavy, joins light neighbours, and counts the items below
//! each branch, so that ranks cost O(log n). A large hash keeps its fields in one and their
//! deadlines in another, a large set its members' deadlines in two, and the schedule its keys.
//!
//! ```text
//!   branch   bounds:      | 120 |     | 300 |
//!            counts:   41     |    33    |    58
//!   pages           [..120)  [120..300)  [300..)
//! ```
//!
//! A search names its key by a test, `reaches`, of whether the key lies at or beyond a bound.

mod branch;
mod column;
mod pair_tree;
mod pairs;
#[cfg(test)]
mod tests;

use std::array;
use std::ops::ControlFlow;

pub use column::Column;
pub use pair_tree::{PairPage, PairTree, Sorted, reaches};
pub use pairs::{PAGE_PAIRS, Pair, Pairs, Rows};

use crate::mem::Mover;
use branch::{Below, Branch, Path};

/// The weight beyond which a page splits. A page of bytes weighs its size, which keeps a move or a
/// copy of it near 100 ns.
pub const FULL: usize = 4096;
/// What an item weighs at least. So a page has at most 64 and on average 45, and its header and its
/// place in a branch come to under a byte for each.
pub const ITEM: usize = FULL / 64;
/// A page that falls below this weight looks for a neighbour to join. A split leaves half.
const LIGHT: usize = FULL / 3;
/// Fewer bytes than this stay in a second-level cache, and gain nothing from a prefetch.
const COLD_FROM: usize = 512 << 10;

pub trait Page: Default {
    /// What separates two pages.
    type Bound;

    /// The items that ranks count.
    fn count(&self) -> usize;

    /// Zero if and only if the page is empty.
    fn weight(&self) -> usize;

    /// The memory held.
    fn bytes(&self) -> usize;

    /// Prefetches an estimated `bytes` of the page. Reading its true size would be a cache miss.
    fn prefetch(&self, bytes: usize);

    /// Cuts off the upper half and returns it with its lower bound, unless all items share one key.
    fn split(&mut self) -> Option<(Self::Bound, Self)>;

    /// Takes in the page that follows.
    fn append(&mut self, upper: Self);
}

/// No page is empty, unless it is the only one.
#[derive(Clone)]
pub struct BTree<P: Page<Bound: Clone>> {
    root: Branch<P>,
    count: usize,
    totals: Totals,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Totals {
    pages: usize,
    /// The memory that they hold.
    bytes: usize,
}

/// A page, and the bounds of its keys.
pub struct Bounded<'a, P: Page> {
    pub page: &'a P,
    pub start: Option<&'a P::Bound>,
    pub end: Option<&'a P::Bound>,
}

/// A key's page, to change.
pub struct Place<'a, P: Page<Bound: Clone>> {
    tree: &'a mut BTree<P>,
    path: Path,
}

impl<P: Page<Bound: Clone>> Place<'_, P> {
    #[inline(always)]
    pub fn edit<R>(self, change: impl FnOnce(&mut P) -> R) -> R {
        let (result, is_balanced) = self.tree.apply(self.path, change);
        if !is_balanced {
            self.tree.rebalance(self.path);
        }
        result
    }
}

impl<P: Page<Bound: Clone>> Default for BTree<P> {
    fn default() -> Self {
        Self::from_pages(vec![P::default()], Vec::new())
    }
}

impl<P: Page<Bound: Clone>> BTree<P> {
    /// For a few pages, in order, and the bounds between them.
    pub fn from_pages(pages: Vec<P>, bounds: Vec<P::Bound>) -> Self {
        let totals = Totals {
            pages: pages.len(),
            bytes: pages.iter().map(P::bytes).sum(),
        };
        let root = Branch::over_pages(pages, bounds);
        Self {
            count: root.count(),
            root,
            totals,
        }
    }

    pub fn into_pages(self) -> Vec<P> {
        self.root.into_pages()
    }

    #[inline]
    pub fn count(&self) -> usize {
        self.count
    }

    #[inline(always)]
    pub fn page(&self, reaches: impl Fn(&P::Bound) -> bool) -> &P {
        if self.is_cold() {
            self.find_cold(&[reaches], false)[0].0
        } else {
            self.descend(|branch| branch.route(&reaches))
        }
    }

    #[inline]
    pub fn first(&self) -> &P {
        self.descend(|_| 0)
    }

    pub fn last(&self) -> &P {
        self.descend(|branch| branch.bounds.len())
    }

    /// The key's page, and the count of all before it.
    pub fn page_and_rank(&self, reaches: impl Fn(&P::Bound) -> bool) -> (&P, usize) {
        let mut rank = 0;
        let page = self.descend(|branch| {
            let at = branch.route(&reaches);
            rank += branch.counts[..at].iter().sum::<u32>() as usize;
            at
        });
        (page, rank)
    }

    pub fn bounded_page(&self, reaches: impl Fn(&P::Bound) -> bool) -> Bounded<'_, P> {
        let (mut start, mut end) = (None, None);
        let page = self.descend(|branch| {
            let at = branch.route(&reaches);
            start = branch.bounds[..at].last().or(start);
            end = branch.bounds.get(at).or(end);
            at
        });
        Bounded { page, start, end }
    }

    /// The page of the item at `rank`, and the item's rank within it.
    pub fn nth(&self, mut rank: usize) -> Option<(&P, usize)> {
        if rank >= self.count {
            return None;
        }
        let page = self.descend(|branch| {
            let mut at = 0;
            while let Some(rest) = rank.checked_sub(branch.counts[at] as usize) {
                (rank, at) = (rest, at + 1);
            }
            at
        });
        Some((page, rank))
    }

    /// The pages that count anything, from that of the item at `rank` on, each with the number of
    /// its items that lie before that one.
    pub fn pages_from(&self, mut rank: usize) -> impl Iterator<Item = (&P, usize)> {
        std::iter::from_fn(move || {
            let (page, skip) = self.nth(rank)?;
            rank += page.count() - skip;
            Some((page, skip))
        })
    }

    pub fn for_each_page<'a>(&'a self, mut visit: impl FnMut(&'a P)) {
        self.root.for_each_page(&mut visit);
    }

    /// Runs `change` on the key's page. It must add at most one item, of that key.
    #[inline(always)]
    pub fn edit<R>(
        &mut self,
        reaches: impl Fn(&P::Bound) -> bool,
        change: impl FnOnce(&mut P) -> R,
    ) -> R {
        self.seek(reaches).edit(change)
    }

    /// The first half of [`Self::edit`]. Other work can go on while the page comes from memory.
    #[inline(always)]
    pub fn seek(&mut self, reaches: impl Fn(&P::Bound) -> bool) -> Place<'_, P> {
        let [path] = self.paths(&[reaches], false);
        Place { tree: self, path }
    }

    /// As [`Self::edit`] for each key in turn, whose index `change` is told. In a large tree it is
    /// quicker.
    #[inline(always)]
    pub fn edit_each<const N: usize>(
        &mut self,
        keys: [impl Fn(&P::Bound) -> bool; N],
        mut change: impl FnMut(usize, &mut P),
    ) {
        let paths = self.paths(&keys, true);
        let mut are_balanced = true;
        for (key, &path) in paths.iter().enumerate() {
            are_balanced &= self.apply(path, |page| change(key, page)).1;
        }
        if !are_balanced {
            // Each of these may change the way to the others.
            for reaches in &keys {
                let (page, path) = self.root.twig(reaches).page(reaches);
                if !(LIGHT..=FULL).contains(&page.weight()) {
                    self.rebalance(path);
                }
            }
        }
    }

    /// The memory held. It visits the branches, but no page.
    pub fn bytes(&self) -> usize {
        self.root.bytes() + self.totals.bytes
    }

    /// Offers `mover` the branches, and has `relocate` offer it each page, until it asks to stop.
    /// Breaks with the cursor to go on from, which has under 56 bits. Any cursor is safe.
    pub fn defrag(
        &mut self,
        cursor: u64,
        mover: &mut dyn Mover,
        relocate: fn(&mut P, &mut dyn Mover),
    ) -> ControlFlow<u64> {
        self.root.defrag(Path(cursor), mover, relocate)
    }

    #[inline]
    fn is_cold(&self) -> bool {
        self.totals.bytes >= COLD_FROM
    }

    #[inline(always)]
    fn paths<const N: usize>(
        &self,
        keys: &[impl Fn(&P::Bound) -> bool; N],
        will_count: bool,
    ) -> [Path; N] {
        // Only reclaiming seeks more than two keys, and it finds even a small tree out of cache.
        if self.is_cold() || N > 2 {
            return self.find_cold(keys, will_count).map(|(_, path)| path);
        }
        let mut paths = [Path(0); N];
        for key in 0..N {
            paths[key] = self.root.twig(&keys[key]).page(&keys[key]).1;
        }
        paths
    }

    /// Interleaves the searches, so that their cache misses overlap.
    #[inline(never)]
    fn find_cold<const N: usize>(
        &self,
        keys: &[impl Fn(&P::Bound) -> bool; N],
        will_count: bool,
    ) -> [(&P, Path); N] {
        let usual = self.totals.bytes / self.totals.pages;
        let twigs = keys.each_ref().map(|reaches| self.root.twig(reaches));
        twigs.iter().for_each(|twig| twig.prefetch(will_count));
        let found: [_; N] = array::from_fn(|key| twigs[key].page(&keys[key]));
        for (page, _) in found {
            page.prefetch(usual + usual / 8);
        }
        found
    }

    /// Also returns whether the page can stay as it is.
    #[inline(always)]
    fn apply<R>(&mut self, path: Path, change: impl FnOnce(&mut P) -> R) -> (R, bool) {
        let page = self.root.page_mut(path);
        let (count, weight, bytes) = (page.count(), page.weight(), page.bytes());
        let result = change(page);
        let (added, new_weight) = (page.count() as i32 - count as i32, page.weight());
        self.totals.bytes = self.totals.bytes + page.bytes() - bytes;
        if added != 0 {
            self.count = self.count.wrapping_add_signed(added as isize);
            self.root.add_count(path, added);
        }
        (result, (weight.min(LIGHT)..=FULL).contains(&new_weight))
    }

    fn rebalance(&mut self, path: Path) {
        self.root.rebalance(path, &mut self.totals);
        self.root.settle_as_root();
    }

    #[inline]
    fn descend<'a>(&'a self, mut choose: impl FnMut(&'a Branch<P>) -> usize) -> &'a P {
        let mut branch = &self.root;
        loop {
            let at = choose(branch);
            match &branch.below {
                Below::Pages(pages) => return &pages[at],
                Below::Branches(branches) => branch = &branches[at],
            }
        }
    }

    /// `check` tests each page's contents against its bounds.
    #[cfg(test)]
    pub fn validate(
        &self,
        mut check: impl FnMut(Bounded<P>) -> Result<(), &'static str>,
    ) -> Result<(), &'static str> {
        use crate::ensure;

        let mut totals = Totals::default();
        self.root.validate(None, None, &mut |bounded| {
            let is_alone = bounded.start.is_none() && bounded.end.is_none();
            ensure(is_alone || bounded.page.weight() > 0, "a page is empty")?;
            totals.pages += 1;
            totals.bytes += bounded.page.bytes();
            check(bounded)
        })?;
        ensure(totals == self.totals, "the pages' totals are wrong")?;
        ensure(self.count == self.root.count(), "the count is wrong")
    }
}

/// The first index below `len` that fails `test`, or else `len`.
#[inline(always)]
fn partition_point(len: usize, test: impl Fn(usize) -> bool) -> usize {
    let (mut first, mut left) = (0, len);
    while left > 1 {
        let half = left / 2;
        first = std::hint::select_unpredictable(test(first + half), first + half, first);
        left -= half;
    }
    first + usize::from(len > 0 && test(first))
}

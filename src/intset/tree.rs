//! The large encoding: which leaves a set has, and how they split and merge.
//!
//! One rule holds after every change: **a leaf is a largest aligned block of points whose members
//! fit one leaf**, as [`Shape::fits`] defines. A block's size is a power of two. A leaf that stops
//! fitting is halved, and two halves merge as soon as they fit together.

use super::directory::Node;
use super::leaf::{Edit, Leaf, Shape};
use super::point::{CHUNK, Point, Run, level};
use crate::mem::Mover;

#[derive(Clone, Default)]
pub struct Tree {
    pub(super) root: Node,
}

impl Tree {
    pub fn directory(&self) -> &Node {
        &self.root
    }

    pub fn len(&self) -> u64 {
        self.root.total().len
    }

    #[inline]
    pub fn contains(&self, point: Point) -> bool {
        let leaf = self.root.at_or_after(point);
        leaf.is_some_and(|leaf| leaf.contains(point))
    }

    /// The tree must not be empty.
    #[inline]
    pub fn insert(&mut self, point: Point) -> bool {
        match self.root.update(point, |leaf| leaf.insert(point)) {
            Edit::Unchanged => return false,
            Edit::Done => {}
            Edit::Shrunk => self.merge_around(point),
            Edit::NeedsRebuild => self.insert_by_rebuilding(point),
        }
        true
    }

    /// The tree must not be empty.
    #[inline]
    pub fn remove(&mut self, point: Point) -> bool {
        match self.root.update(point, |leaf| leaf.remove(point)) {
            Edit::Unchanged => return false,
            Edit::Done => {}
            Edit::Shrunk => self.merge_around(point),
            Edit::NeedsRebuild => self.remove_range(Run::single(point)),
        }
        true
    }

    #[cold]
    fn insert_by_rebuilding(&mut self, point: Point) {
        let leaf = self.root.nearest(point).expect("a leaf");
        let Run { first, last } = leaf.span();
        let grown = Run::new(first.min(point), last.max(point));
        if !self.has_block_to_itself(grown) {
            let alone = Run::single(point);
            return self.root.replace(alone, vec![Leaf::of(&[alone])]);
        }
        let mut runs = Vec::with_capacity(leaf.shape().runs as usize + 1);
        leaf.append_runs(Run::new(0, point), &mut runs);
        Run::single(point).append_to(&mut runs);
        leaf.append_runs(Run::new(point, Point::MAX), &mut runs);
        let mut leaves = Vec::new();
        carve(&mut runs, None, &mut leaves);
        self.root.replace(grown, leaves);
        self.merge_around(point);
    }

    /// Drops the leaves within `range` unread, and rebuilds the two that reach out of it.
    pub fn remove_range(&mut self, range: Run) {
        let below = self.root.before(range.first);
        let above = self.root.after(range.last);
        let mut cut = [below, above].map(|leaf| leaf.filter(|l| l.span().overlap(range).is_some()));
        if cut[0].map(Leaf::span) == cut[1].map(Leaf::span) {
            cut[1] = None;
        }
        let mut leaves = Vec::new();
        for leaf in cut.into_iter().flatten() {
            let mut runs = Vec::with_capacity(leaf.shape().runs as usize + 1);
            if let Some(end) = range.first.checked_sub(1) {
                leaf.append_runs(Run::new(0, end), &mut runs);
            }
            if let Some(start) = range.last.checked_add(1) {
                leaf.append_runs(Run::new(start, Point::MAX), &mut runs);
            }
            carve(&mut runs, None, &mut leaves);
        }
        self.root.replace(range, leaves);
        let below = self.root.before(range.first).map(Leaf::span);
        let above = self.root.after(range.last).map(Leaf::span);
        for span in below.into_iter().chain(above) {
            self.merge_around(span.first);
        }
    }

    /// Puts `leaves` in place of those from the first of them on.
    pub fn replace_end(&mut self, leaves: Vec<Leaf>) {
        self.root
            .replace(Run::new(leaves[0].span().first, Point::MAX), leaves);
    }

    /// Merges the leaf of `point` with its sibling for as long as the two fit one leaf.
    fn merge_around(&mut self, point: Point) {
        while let Some(leaf) = self.root.nearest(point) {
            let Run { first, last } = leaf.span();
            let with_previous = || self.root.before(first).map(|previous| (previous, leaf));
            let with_next = || self.root.after(last).map(|next| (leaf, next));
            let mergeable = |&(low, high): &(&Leaf, &Leaf)| self.can_merge(low, high);
            let pair = with_previous().filter(mergeable);
            let Some((low, high)) = pair.or_else(|| with_next().filter(mergeable)) else {
                return;
            };
            let mut runs = low.to_runs();
            high.append_runs(Run::ALL, &mut runs);
            let merged = Leaf::of(&runs);
            self.root.replace(merged.span(), vec![merged]);
        }
    }

    fn can_merge(&self, low: &Leaf, high: &Leaf) -> bool {
        let both = low.shape().join(high.shape());
        both.fits() && self.has_block_to_itself(Run::new(both.first, both.last))
    }

    /// Whether no leaf outside `span` lies in the smallest aligned block around it.
    fn has_block_to_itself(&self, Run { first, last }: Run) -> bool {
        let apart = |point| level(point, first) > level(first, last);
        let (previous, next) = (self.root.before(first), self.root.after(last));
        previous.is_none_or(|leaf| apart(leaf.span().last))
            && next.is_none_or(|leaf| apart(leaf.span().first))
    }

    /// Offers the allocations from `from` on, and returns where to go on if time ran out.
    pub fn defrag(&mut self, from: Point, mover: &mut dyn Mover) -> Option<Point> {
        let next = self.root.defrag(from, mover);
        next.filter(|&next| next <= self.root.total().last)
    }

    #[cfg(test)]
    pub fn validate(&self) -> Result<(), &'static str> {
        self.root.validate()?;
        let mut previous = None;
        for leaf in self.root.leaves() {
            leaf.validate()?;
            let is_alone = self.has_block_to_itself(leaf.span());
            crate::ensure(is_alone, "two leaves share a block")?;
            let can_merge = previous.is_some_and(|previous| self.can_merge(previous, leaf));
            crate::ensure(!can_merge, "two leaves could be one")?;
            previous = Some(leaf);
        }
        Ok(())
    }
}

/// Halves the block of `runs` until each part fits a leaf, and appends the leaves to `leaves`. No
/// leaf's block reaches back to the leaf before it, or on to `next`. `runs` is left spoilt.
///
/// `runs` must ascend and not touch, and lie between the last of `leaves` and `next` without
/// sharing a chunk with either. That ends the halving: a chunk always fits, and has no neighbour
/// inside it.
pub fn carve(runs: &mut [Run], next: Option<Point>, leaves: &mut Vec<Leaf>) {
    let (Some(&Run { first, .. }), Some(&Run { last, .. })) = (runs.first(), runs.last()) else {
        return;
    };
    let own = level(first, last);
    let previous = leaves.last().map(|leaf| leaf.span().last);
    debug_assert!(previous.is_none_or(|previous| previous / CHUNK < first / CHUNK));
    debug_assert!(next.is_none_or(|next| last / CHUNK < next / CHUNK));
    let mut neighbours = previous.into_iter().chain(next);
    if neighbours.all(|point| level(point, first) > own) {
        // The number of runs alone rules most blocks out, with no need to add up their lengths.
        let least = Shape {
            first,
            last,
            len: runs.len() as u64,
            runs: runs.len() as u64,
        };
        if let Some(shape) = least.fits().then(|| Shape::of(runs))
            && shape.fits()
        {
            return leaves.push(Leaf::new(shape, runs));
        }
    }
    let middle = last & u64::MAX << (first ^ last).ilog2();
    let upper = runs.partition_point(|run| run.last < middle);
    let straddler = runs[upper];
    if straddler.first < middle {
        runs[upper].last = middle - 1;
        carve(&mut runs[..=upper], next, leaves);
        runs[upper] = Run::new(middle, straddler.last);
    } else {
        carve(&mut runs[..upper], next, leaves);
    }
    carve(&mut runs[upper..], next, leaves);
}

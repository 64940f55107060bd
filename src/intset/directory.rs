//! The leaves in order: a B+ tree whose nodes know the span, members and bytes below them.
//! That gives ranks, range counts, uniform random picks and MEMORY USAGE without a walk.
//!
//! A node's children fill their allocation, so a directory that grows and shrinks keeps nothing.

use super::leaf::Leaf;
use super::point::{Point, Run};
use crate::mem::{Mover, relocate_slice, size_class};

/// The most children of a node, and so the most entries that a change moves on each level. A
/// hundred million scattered members need four levels. Tests reach as many with small sets.
const FANOUT: usize = if cfg!(test) { 8 } else { 64 };
const MIN_CHILDREN: usize = FANOUT / 4;

/// What lies in a leaf or below a node.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Summary {
    pub first: Point,
    pub last: Point,
    pub len: u64,
    pub bytes: usize,
    pub leaves: usize,
}

/// A node of the directory; the root stands for all of it. Only a root can be empty.
#[derive(Clone)]
pub struct Node {
    summary: Summary,
    children: Children,
}

const _: () = assert!(size_of::<Node>() <= 64);

#[derive(Clone)]
enum Children {
    Leaves(Box<[Leaf]>),
    Nodes(Box<[Node]>),
}

/// Evaluates the same expression for either kind of children.
macro_rules! either {
    ($children:expr, $name:ident => $body:expr) => {
        match $children {
            Children::Leaves($name) => $body,
            Children::Nodes($name) => $body,
        }
    };
}

trait Child: Sized {
    fn summary(&self) -> Summary;
    fn wrap(children: Box<[Self]>) -> Children;
}

impl Child for Leaf {
    #[inline]
    fn summary(&self) -> Summary {
        let shape = self.shape();
        Summary {
            first: shape.first,
            last: shape.last,
            len: shape.len,
            bytes: self.bytes(),
            leaves: 1,
        }
    }

    fn wrap(children: Box<[Self]>) -> Children {
        Children::Leaves(children)
    }
}

impl Child for Node {
    #[inline]
    fn summary(&self) -> Summary {
        self.summary
    }

    fn wrap(children: Box<[Self]>) -> Children {
        Children::Nodes(children)
    }
}

impl Default for Node {
    fn default() -> Self {
        Self::over(Vec::<Leaf>::new())
    }
}

impl Node {
    /// `leaves` must ascend.
    pub fn from_leaves(leaves: Vec<Leaf>) -> Self {
        let mut nodes = group(leaves);
        while nodes.len() > 1 {
            nodes = group(nodes);
        }
        nodes.pop().unwrap_or_default()
    }

    fn over<C: Child>(children: Vec<C>) -> Self {
        Self {
            summary: summarize(&children),
            children: C::wrap(children.into()),
        }
    }

    pub fn total(&self) -> Summary {
        self.summary
    }

    fn child_count(&self) -> usize {
        either!(&self.children, children => children.len())
    }

    /// The first leaf that ends at or after `point`.
    #[inline]
    pub fn at_or_after(&self, point: Point) -> Option<&Leaf> {
        let mut node = self;
        loop {
            match &node.children {
                Children::Nodes(nodes) => node = nodes.get(ending_before(nodes, point))?,
                Children::Leaves(leaves) => return leaves.get(ending_before(leaves, point)),
            }
        }
    }

    /// The first leaf that ends after `point`.
    pub fn after(&self, point: Point) -> Option<&Leaf> {
        self.at_or_after(point.checked_add(1)?)
    }

    /// The last leaf that starts before `point`.
    pub fn before(&self, point: Point) -> Option<&Leaf> {
        fn last_before<C: Child>(children: &[C], point: Point) -> Option<&C> {
            children[..children.partition_point(|child| child.summary().first < point)].last()
        }
        match &self.children {
            Children::Nodes(nodes) => last_before(nodes, point)?.before(point),
            Children::Leaves(leaves) => last_before(leaves, point),
        }
    }

    /// The leaf that spans `point`, or else the one that shares the smallest block with it.
    pub fn nearest(&self, point: Point) -> Option<&Leaf> {
        match &self.children {
            Children::Nodes(nodes) => nodes[nearest(nodes, point)].nearest(point),
            Children::Leaves(leaves) => leaves.get(nearest(leaves, point)),
        }
    }

    pub fn leaves(&self) -> impl Iterator<Item = &Leaf> {
        std::iter::successors(self.at_or_after(0), |leaf| self.after(leaf.span().last))
    }

    /// How many members are below `point`.
    pub fn rank(&self, point: Point) -> u64 {
        either!(&self.children, children => {
            let (below, rest) = children.split_at(ending_before(children, point));
            let below: u64 = below.iter().map(|child| child.summary().len).sum();
            below + rest.first().map_or(0, |child| child.rank(point))
        })
    }

    /// The leaf of the member that has `rank` members below it, and its rank in that leaf.
    pub fn select(&self, rank: u64) -> Option<(&Leaf, u64)> {
        fn holder<C: Child>(children: &[C], mut rank: u64) -> Option<(&C, u64)> {
            for child in children {
                match rank.checked_sub(child.summary().len) {
                    Some(rest) => rank = rest,
                    None => return Some((child, rank)),
                }
            }
            None
        }
        match &self.children {
            Children::Nodes(nodes) => holder(nodes, rank).and_then(|(n, rank)| n.select(rank)),
            Children::Leaves(leaves) => holder(leaves, rank),
        }
    }

    /// Lets `edit` change the leaf nearest to `point`. There must be one, and it must keep its
    /// place.
    #[inline]
    pub fn update<R>(&mut self, point: Point, edit: impl FnOnce(&mut Leaf) -> R) -> R {
        match &mut self.children {
            Children::Nodes(nodes) => {
                let node = &mut nodes[nearest(nodes, point)];
                self.summary.follow(node, |node| node.update(point, edit))
            }
            Children::Leaves(leaves) => self
                .summary
                .follow(&mut leaves[nearest(leaves, point)], edit),
        }
    }

    /// Replaces the leaves that overlap `span` by `leaves`, which must belong in their place.
    pub fn replace(&mut self, span: Run, leaves: Vec<Leaf>) {
        let mut leaves = Some(leaves);
        loop {
            self.replace_in_one_node(span, &mut leaves);
            self.restore_root();
            if leaves.is_none() {
                return;
            }
        }
    }

    /// Removes the overlapping leaves of one bottom node, and puts `new` there if no others remain.
    fn replace_in_one_node(&mut self, span: Run, new: &mut Option<Vec<Leaf>>) {
        match &mut self.children {
            Children::Leaves(leaves) => modify(leaves, |leaves| {
                let old = overlapping(leaves, span);
                leaves.splice(old, new.take().unwrap_or_default());
            }),
            Children::Nodes(nodes) => modify(nodes, |nodes| {
                let old = overlapping(nodes, span);
                let index = old.start.min(nodes.len() - 1);
                if old.len() > 1 {
                    nodes[index].replace_in_one_node(span, &mut None);
                } else {
                    nodes[index].replace_in_one_node(span, new);
                }
                rebalance(nodes, index);
            }),
        }
        self.summary = either!(&self.children, children => summarize(children));
    }

    /// Adds a level above a root with too many children, or drops a root with only one.
    fn restore_root(&mut self) {
        while self.child_count() > FANOUT {
            *self = Self::over(std::mem::take(self).split());
        }
        while let Children::Nodes(nodes) = &mut self.children
            && let [only] = &mut **nodes
        {
            *self = std::mem::take(only);
        }
    }

    /// As few nodes as can hold the children.
    fn split(self) -> Vec<Self> {
        either!(self.children, children => group(children.into_vec()))
    }

    /// Takes over the children of the next node on the same level.
    fn absorb(&mut self, next: Self) {
        *self = match (std::mem::take(self).children, next.children) {
            (Children::Leaves(own), Children::Leaves(more)) => Self::over(concat(own, more)),
            (Children::Nodes(own), Children::Nodes(more)) => Self::over(concat(own, more)),
            _ => unreachable!("all leaves lie at one depth"),
        };
    }

    /// Offers the allocations from `from` on, one bottom node at least. Returns where to go on.
    pub fn defrag(&mut self, from: Point, mover: &mut dyn Mover) -> Option<Point> {
        match &mut self.children {
            Children::Leaves(leaves) => {
                relocate_slice(leaves, mover);
                leaves.iter_mut().for_each(|leaf| leaf.relocate(mover));
                let next = self.summary.last.checked_add(1);
                next.filter(|_| mover.should_stop())
            }
            Children::Nodes(nodes) => {
                if from <= nodes[0].summary.first {
                    relocate_slice(nodes, mover);
                }
                let done = ending_before(nodes, from);
                let mut rest = nodes[done..].iter_mut();
                rest.find_map(|node| node.defrag(from, mover))
            }
        }
    }

    /// Checks the nodes, but not the leaves. Returns the number of levels.
    #[cfg(test)]
    pub fn validate(&self) -> Result<usize, &'static str> {
        use crate::ensure;

        let summary = either!(&self.children, children => summarize(children));
        ensure(self.summary == summary, "a node's summary is wrong")?;
        ensure(self.child_count() <= FANOUT, "a node has too many children")?;
        let ascending = either!(&self.children, children => {
            children.is_sorted_by(|a, b| a.summary().last < b.summary().first)
        });
        ensure(ascending, "a node's children are out of order")?;
        let Children::Nodes(nodes) = &self.children else {
            return Ok(1);
        };
        let are_enough = nodes.iter().all(|node| node.child_count() >= MIN_CHILDREN);
        ensure(are_enough && nodes.len() > 1, "a node has too few children")?;
        let levels = nodes[0].validate()?;
        for node in &nodes[1..] {
            ensure(node.validate()? == levels, "depths differ")?;
        }
        Ok(levels + 1)
    }
}

impl Summary {
    /// Lets `edit` change `child`, and changes this summary of its parent to match.
    #[inline]
    fn follow<C: Child, R>(&mut self, child: &mut C, edit: impl FnOnce(&mut C) -> R) -> R {
        let old = child.summary();
        let result = edit(child);
        let new = child.summary();
        if self.first == old.first {
            self.first = new.first;
        }
        if self.last == old.last {
            self.last = new.last;
        }
        self.len = self.len - old.len + new.len;
        self.bytes = self.bytes - old.bytes + new.bytes;
        result
    }
}

fn summarize<C: Child>(children: &[C]) -> Summary {
    let mut total = Summary {
        first: children.first().map_or(0, |child| child.summary().first),
        bytes: size_class(size_of_val(children)),
        ..Summary::default()
    };
    for child in children.iter().map(C::summary) {
        total.last = child.last;
        total.len += child.len;
        total.bytes += child.bytes;
        total.leaves += child.leaves;
    }
    total
}

#[inline]
fn ending_before<C: Child>(children: &[C], point: Point) -> usize {
    children.partition_point(|child| child.summary().last < point)
}

fn overlapping<C: Child>(children: &[C], span: Run) -> std::ops::Range<usize> {
    let end = children.partition_point(|child| child.summary().first <= span.last);
    ending_before(children, span.first)..end
}

#[inline]
fn nearest<C: Child>(children: &[C], point: Point) -> usize {
    let index = ending_before(children, point);
    match children.get(index).map(C::summary) {
        Some(next) if next.first <= point || index == 0 => index,
        Some(next) if point ^ next.first < point ^ children[index - 1].summary().last => index,
        _ => index.saturating_sub(1),
    }
}

/// Shares `children` evenly among as few nodes as can hold them.
fn group<C: Child>(children: Vec<C>) -> Vec<Node> {
    let count = children.len().div_ceil(FANOUT);
    let mut children = children.into_iter();
    let share = |nodes_left| {
        let len = children.len() / nodes_left;
        Node::over(children.by_ref().take(len).collect())
    };
    (1..=count).rev().map(share).collect()
}

/// Brings the node at `index` back within the bounds on its number of children.
fn rebalance(nodes: &mut Vec<Node>, mut index: usize) {
    if nodes[index].child_count() < MIN_CHILDREN {
        index = index.saturating_sub(1);
        let next = nodes.remove(index + 1);
        nodes[index].absorb(next);
    }
    if nodes[index].child_count() > FANOUT {
        let parts = std::mem::take(&mut nodes[index]).split();
        nodes.splice(index..=index, parts);
    }
}

fn modify<C>(children: &mut Box<[C]>, change: impl FnOnce(&mut Vec<C>)) {
    let mut vec = std::mem::take(children).into_vec();
    change(&mut vec);
    *children = vec.into();
}

fn concat<C>(front: Box<[C]>, back: Box<[C]>) -> Vec<C> {
    front.into_iter().chain(back).collect()
}

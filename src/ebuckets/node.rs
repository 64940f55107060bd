//! The tree: segments of items under counted branches, all at the same depth.

use super::{Deadline, Item};
use crate::mem::{
    Mover, footprint, prefetch_all, relocate_slice, relocate_vec, reserve_snug, size_class, trim,
};

/// The most items in a segment, and the most children of a branch. A full segment is five cache
/// lines, which load together, and the 40 bytes of its place in a branch come to under 2 an item.
pub const MAX: usize = 32;
/// A node with fewer than this merges. A split never leaves fewer.
const MIN: usize = MAX / 4;

#[derive(Clone)]
pub enum Node {
    Segment(Vec<Item>),
    Branch(Box<[Child]>),
}

#[derive(Clone)]
pub struct Child {
    /// No item below is less than this, and all in the child before are.
    start: Item,
    pub count: u32,
    pub node: Node,
}

const _: () = assert!(size_of::<Child>() <= 40);

impl Default for Node {
    fn default() -> Self {
        Self::Segment(Vec::new())
    }
}

impl Child {
    fn new(start: Item, node: Node) -> Self {
        let count = match &node {
            Node::Segment(items) => items.len() as u32,
            Node::Branch(children) => children.iter().map(|child| child.count).sum(),
        };
        Self { start, count, node }
    }
}

impl Node {
    /// Returns the upper part if this node had to split.
    pub fn add(&mut self, item: Item, precision: u32) -> Option<Child> {
        match self {
            Self::Segment(items) if items.len() < MAX => {
                let at = position(items, item);
                reserve_snug(items, 1);
                items.insert(at, item);
                None
            }
            // Splitting first spares the segment a larger block that it would give up at once.
            Self::Segment(items) => {
                let mut upper = split_segment(items, precision);
                if item.key() < upper.start.key() {
                    self.add(item, precision);
                } else {
                    upper.node.add(item, precision);
                    upper.count += 1;
                }
                Some(upper)
            }
            Self::Branch(children) => {
                let at = route(children, item);
                children[at].count += 1;
                let upper = children[at].node.add(item, precision)?;
                children[at].count -= upper.count;
                edit(children, |children| {
                    children.reserve_exact(1);
                    children.insert(at + 1, upper);
                });
                self.split_if_over(precision)
            }
        }
    }

    pub fn remove(&mut self, item: Item, precision: u32) {
        match self {
            Self::Segment(items) => {
                let removed = items.remove(position(items, item));
                assert!(removed == item, "an indexed item is missing");
                trim(items);
            }
            Self::Branch(children) => {
                let at = route(children, item);
                children[at].count -= 1;
                children[at].node.remove(item, precision);
                if children[at].node.width() < MIN {
                    merge(children, at.max(1), precision);
                }
            }
        }
    }

    /// Replaces `old` by `new` if both belong in one segment, so that no count changes.
    pub fn try_change(&mut self, old: Item, new: Item) -> bool {
        match self {
            Self::Segment(items) => {
                let removed = items.remove(position(items, old));
                assert!(removed == old, "an indexed item is missing");
                items.insert(position(items, new), new);
                true
            }
            Self::Branch(children) => {
                let at = route(children, old);
                let before_next = children
                    .get(at + 1)
                    .is_none_or(|next| new.key() < next.start.key());
                before_next
                    && children[at].start.key() <= new.key()
                    && children[at].node.try_change(old, new)
            }
        }
    }

    pub fn prefetch(&self, item: Item) {
        match self {
            Self::Segment(items) => prefetch_all(items),
            Self::Branch(children) => children[route(children, item)].node.prefetch(item),
        }
    }

    /// Makes this node a branch over what it was and `upper`.
    pub fn grow_above(&mut self, upper: Child) {
        let lower = Child::new(Item::FIRST, std::mem::take(self));
        *self = Self::Branch(Box::new([lower, upper]));
    }

    pub fn drop_lone_branch(&mut self) {
        if let Self::Branch(children) = self
            && let [only] = &mut **children
        {
            *self = std::mem::take(&mut only.node);
        }
    }

    fn width(&self) -> usize {
        match self {
            Self::Segment(items) => items.len(),
            Self::Branch(children) => children.len(),
        }
    }

    fn split_if_over(&mut self, precision: u32) -> Option<Child> {
        match self {
            _ if self.width() <= MAX => None,
            Self::Segment(items) => Some(split_segment(items, precision)),
            Self::Branch(children) => {
                let upper = edit(children, |children| children.split_off(children.len() / 2));
                Some(Child::new(upper[0].start, Self::Branch(upper.into())))
            }
        }
    }

    pub fn first_segment(&self) -> &[Item] {
        match self {
            Self::Segment(items) => items,
            Self::Branch(children) => children[0].node.first_segment(),
        }
    }

    pub fn last(&self) -> Option<Item> {
        match self {
            Self::Segment(items) => items.last().copied(),
            Self::Branch(children) => children.last()?.node.last(),
        }
    }

    pub fn count_below(&self, item: Item) -> usize {
        match self {
            Self::Segment(items) => position(items, item),
            Self::Branch(children) => {
                let at = route(children, item);
                let whole: u32 = children[..at].iter().map(|child| child.count).sum();
                whole as usize + children[at].node.count_below(item)
            }
        }
    }

    pub fn bytes(&self) -> usize {
        match self {
            Self::Segment(items) => footprint(items),
            Self::Branch(children) => {
                let below: usize = children.iter().map(|child| child.node.bytes()).sum();
                size_class(size_of_val(&**children)) + below
            }
        }
    }

    /// Returns how many items of the segment lie at or after `rank`.
    pub fn relocate_path(&mut self, rank: usize, mover: &mut dyn Mover) -> usize {
        match self {
            Self::Segment(items) => {
                relocate_vec(items, mover);
                items.len().saturating_sub(rank)
            }
            Self::Branch(children) => {
                if rank == 0 {
                    relocate_slice(children, mover);
                }
                locate(children, rank)
                    .map_or(0, |(at, rank)| children[at].node.relocate_path(rank, mover))
            }
        }
    }
}

/// The child that holds the item at `rank`, and the item's rank within it.
pub fn locate(children: &[Child], mut rank: usize) -> Option<(usize, usize)> {
    for (at, child) in children.iter().enumerate() {
        match rank.checked_sub(child.count as usize) {
            Some(rest) => rank = rest,
            None => return Some((at, rank)),
        }
    }
    None
}

/// How many of `items` are less than `item`.
#[inline]
fn position(items: &[Item], item: Item) -> usize {
    prefetch_all(items);
    items.partition_point(|other| other.key() < item.key())
}

#[inline]
fn route(children: &[Child], item: Item) -> usize {
    prefetch_all(children);
    children[1..].partition_point(|child| child.start.key() <= item.key())
}

fn edit<R>(children: &mut Box<[Child]>, change: impl FnOnce(&mut Vec<Child>) -> R) -> R {
    let mut list = std::mem::take(children).into_vec();
    let result = change(&mut list);
    *children = list.into_boxed_slice();
    result
}

/// Cuts off the upper part: a new bucket if the deadlines allow, or else a further segment.
fn split_segment(items: &mut Vec<Item>, precision: u32) -> Child {
    let span_start = |item: Item| Deadline(item.deadline().millis() >> precision << precision);
    let middle = items.len() / 2;
    let boundary = (MIN..=items.len() - MIN)
        .filter(|&at| span_start(items[at - 1]) != span_start(items[at]))
        .min_by_key(|at| at.abs_diff(middle));
    let (at, start) = match boundary {
        // The time between the two parts goes to the smaller. Else deadlines that approach a long
        // bucket would keep landing in it, and split off a few at a time.
        Some(at) if at > middle => {
            let next_span = Deadline(span_start(items[at - 1]).millis() + (1 << precision));
            (at, Item::new(next_span, 0))
        }
        Some(at) => (at, Item::new(span_start(items[at]), 0)),
        None => (middle, items[middle]),
    };
    let mut upper = Vec::new();
    reserve_snug(&mut upper, items.len() - at + 1);
    upper.extend(items.drain(at..));
    trim(items);
    Child::new(start, Node::Segment(upper))
}

/// Joins child `at` to the one before it, and splits them afresh if together they are too many.
fn merge(children: &mut Box<[Child]>, at: usize, precision: u32) {
    edit(children, |children| {
        let upper = children.remove(at);
        let lower = &mut children[at - 1];
        lower.count += upper.count;
        match (&mut lower.node, upper.node) {
            (Node::Segment(items), Node::Segment(more)) => {
                reserve_snug(items, more.len());
                items.extend(more);
            }
            (Node::Branch(below), Node::Branch(more)) => edit(below, |below| {
                below.reserve_exact(more.len());
                below.extend(more);
            }),
            _ => unreachable!("siblings are of the same depth"),
        }
        if let Some(upper) = lower.node.split_if_over(precision) {
            lower.count -= upper.count;
            children.insert(at, upper);
        }
    });
}

#[cfg(test)]
pub struct Shape {
    pub count: usize,
    pub segments: usize,
    pub depth: usize,
}

#[cfg(test)]
impl Node {
    pub fn validate(&self, keys: std::ops::Range<u128>, root: bool) -> Result<Shape, &'static str> {
        use crate::ensure;

        ensure(self.width() <= MAX, "a node is overfull")?;
        ensure(root || self.width() >= MIN, "a node is sparse")?;
        let children = match self {
            Self::Branch(children) => children,
            Self::Segment(items) => {
                let ordered = items.is_sorted_by(|a, b| a.key() < b.key());
                let within = items.iter().all(|item| keys.contains(&item.key()));
                ensure(ordered && within, "an item is out of place")?;
                let (count, segments, depth) = (items.len(), 1, 0);
                return Ok(Shape {
                    count,
                    segments,
                    depth,
                });
            }
        };
        ensure(children.len() > 1, "a branch has a lone child")?;
        ensure(children[0].start.key() == keys.start, "a start is wrong")?;
        let (mut count, mut segments, mut depth) = (0, 0, None);
        for (at, child) in children.iter().enumerate() {
            let end = children
                .get(at + 1)
                .map_or(keys.end, |next| next.start.key());
            let shape = child.node.validate(child.start.key()..end, false)?;
            ensure(shape.count == child.count as usize, "a count is wrong")?;
            ensure(
                *depth.get_or_insert(shape.depth) == shape.depth,
                "depths differ",
            )?;
            count += shape.count;
            segments += shape.segments;
        }
        let depth = depth.unwrap_or(0) + 1;
        Ok(Shape {
            count,
            segments,
            depth,
        })
    }

    pub fn starts(&self) -> Vec<Item> {
        match self {
            Self::Segment(_) => Vec::new(),
            Self::Branch(children) => children[1..].iter().map(|child| child.start).collect(),
        }
    }
}

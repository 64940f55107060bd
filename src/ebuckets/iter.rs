//! Walking the items in order.

use std::slice;

use smallvec::SmallVec;

use super::Item;
use super::node::{Child, Node, locate};

pub struct Iter<'a> {
    /// The children still to visit at each level.
    levels: SmallVec<[slice::Iter<'a, Child>; 8]>,
    items: slice::Iter<'a, Item>,
}

impl<'a> Iter<'a> {
    pub(super) fn new(root: &'a Node, skip: usize) -> Self {
        let mut iter = Self {
            levels: SmallVec::new(),
            items: [].iter(),
        };
        iter.descend(root, skip);
        iter
    }

    fn descend(&mut self, node: &'a Node, skip: usize) {
        match node {
            Node::Segment(items) => self.items = items.get(skip..).unwrap_or_default().iter(),
            Node::Branch(children) => {
                if let Some((at, skip)) = locate(children, skip) {
                    self.levels.push(children[at + 1..].iter());
                    self.descend(&children[at].node, skip);
                }
            }
        }
    }
}

impl Iterator for Iter<'_> {
    type Item = Item;

    fn next(&mut self) -> Option<Item> {
        loop {
            if let Some(item) = self.items.next() {
                return Some(*item);
            }
            match self.levels.last_mut()?.next() {
                Some(child) => self.descend(&child.node, 0),
                None => drop(self.levels.pop()),
            }
        }
    }
}

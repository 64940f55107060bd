//! A vector in pages: growing it never copies more than a page, and shrinking frees at once.

use std::ops::{Index, IndexMut};

use super::{Mover, footprint, relocate_vec, reserve_snug, trim};

/// A power of two, so that indexing is a shift and a mask. With the items that are kept here it
/// makes pages of at most 8 KB, which is still a small size class.
const PAGE: usize = 128;

#[derive(Clone)]
pub struct PagedVec<T> {
    /// All are full but the last, and none is empty.
    pages: Vec<Vec<T>>,
    len: usize,
}

impl<T> Default for PagedVec<T> {
    fn default() -> Self {
        Self {
            pages: Vec::new(),
            len: 0,
        }
    }
}

impl<T> PagedVec<T> {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn first(&self) -> Option<&T> {
        self.pages.first()?.first()
    }

    pub fn push(&mut self, item: T) {
        if self.len.is_multiple_of(PAGE) {
            reserve_snug(&mut self.pages, 1);
            // Beyond a few pages, a spare one costs too little to be worth growing in steps.
            let capacity = if self.pages.len() < 16 { 0 } else { PAGE };
            self.pages.push(Vec::with_capacity(capacity));
        }
        let page = &mut self.pages[self.len / PAGE];
        reserve_snug(page, 1);
        page.push(item);
        self.len += 1;
    }

    pub fn pop(&mut self) -> Option<T> {
        let page = self.pages.last_mut()?;
        let item = page.pop();
        self.len -= 1;
        if page.is_empty() {
            self.pages.pop();
            trim(&mut self.pages);
        } else if self.len < 16 * PAGE {
            trim(page);
        }
        item
    }

    pub fn swap(&mut self, a: usize, b: usize) {
        match self.pages.get_disjoint_mut([a / PAGE, b / PAGE]) {
            Ok([one, other]) => std::mem::swap(&mut one[a % PAGE], &mut other[b % PAGE]),
            Err(_) => self.pages[a / PAGE].swap(a % PAGE, b % PAGE),
        }
    }

    /// The memory held, without what the items own.
    pub fn bytes(&self) -> usize {
        footprint(&self.pages) + self.pages.iter().map(footprint).sum::<usize>()
    }

    /// Offers page `number` to `mover` and returns its items, or `None` past the last page.
    pub fn relocate_page(&mut self, number: usize, mover: &mut dyn Mover) -> Option<&mut [T]> {
        if number == 0 {
            relocate_vec(&mut self.pages, mover);
        }
        let page = self.pages.get_mut(number)?;
        relocate_vec(page, mover);
        Some(page)
    }
}

impl<T> Index<usize> for PagedVec<T> {
    type Output = T;

    #[inline]
    fn index(&self, index: usize) -> &T {
        &self.pages[index / PAGE][index % PAGE]
    }
}

impl<T> IndexMut<usize> for PagedVec<T> {
    #[inline]
    fn index_mut(&mut self, index: usize) -> &mut T {
        &mut self.pages[index / PAGE][index % PAGE]
    }
}

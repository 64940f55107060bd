//! From a name's hash to its handle, by linear hashing.
//!
//! The table grows by splitting one bucket and shrinks by merging one, in a fixed order. There is
//! never a second table, a large allocation or a rehash to finish. With `n` buckets, a hash belongs
//! to the one that its low bits name, or, if that is not below `n`, the one named by a bit fewer.

use smallvec::SmallVec;

use super::cells::Handle;
use crate::mem::{Mover, PagedVec, prefetch, relocate_box};

const SLOTS: usize = 11;

/// One cache line. Slots fill from the first, and only a full bucket has a next.
#[derive(Clone, Default)]
#[repr(C)]
struct Bucket {
    /// The top byte of each slot's hash, so that a miss rarely touches a record.
    tags: [u8; SLOTS],
    len: u8,
    handles: [Handle; SLOTS],
    next: Option<Box<Bucket>>,
}

const _: () = assert!(size_of::<Bucket>() <= 64);

impl Bucket {
    /// The slots whose tag is `tag`, all compared at once.
    #[inline]
    fn matches(&self, tag: u8) -> impl Iterator<Item = usize> + use<> {
        const ONES: u128 = u128::MAX / 0xFF;
        const LOW: u128 = ONES * 0x7F;
        let mut lanes = [0; 16];
        lanes[..SLOTS].copy_from_slice(&self.tags);
        let differences = u128::from_le_bytes(lanes) ^ (ONES * u128::from(tag));
        let mut hits = !(((differences & LOW) + LOW) | differences | LOW);
        let len = usize::from(self.len);
        std::iter::from_fn(move || {
            let slot = hits.trailing_zeros() as usize / 8;
            hits &= hits.wrapping_sub(1);
            (slot < len).then_some(slot)
        })
    }

    fn chain(&self) -> impl Iterator<Item = &Self> {
        std::iter::successors(Some(self), |bucket| bucket.next.as_deref())
    }

    fn entries(&self) -> impl Iterator<Item = (u8, Handle)> {
        self.chain().flat_map(|bucket| {
            (0..usize::from(bucket.len)).map(|slot| (bucket.tags[slot], bucket.handles[slot]))
        })
    }

    /// Adds to the end of the chain, and counts in `overflows` a bucket that it had to add.
    fn push(&mut self, tag: u8, handle: Handle, overflows: &mut usize) {
        let slot = usize::from(self.len);
        if slot == SLOTS {
            *overflows += usize::from(self.next.is_none());
            return self
                .next
                .get_or_insert_default()
                .push(tag, handle, overflows);
        }
        (self.tags[slot], self.handles[slot]) = (tag, handle);
        self.len += 1;
    }

    /// Takes from the end of the chain.
    fn pop(&mut self, overflows: &mut usize) -> (u8, Handle) {
        let Some(next) = &mut self.next else {
            self.len -= 1;
            let slot = usize::from(self.len);
            return (self.tags[slot], self.handles[slot]);
        };
        let entry = next.pop(overflows);
        if next.len == 0 {
            self.next = None;
            *overflows -= 1;
        }
        entry
    }

    /// Overwrites the entry of the chain that holds `handle`.
    fn replace(&mut self, handle: Handle, with: (u8, Handle)) {
        let used = &self.handles[..usize::from(self.len)];
        match used.iter().position(|&other| other == handle) {
            Some(slot) => (self.tags[slot], self.handles[slot]) = with,
            None => self
                .next
                .as_mut()
                .expect("a slot for each record")
                .replace(handle, with),
        }
    }
}

#[derive(Clone)]
pub struct Slots {
    /// Never empty.
    buckets: PagedVec<Bucket>,
    overflows: usize,
}

impl Default for Slots {
    fn default() -> Self {
        let mut buckets = PagedVec::default();
        buckets.push(Bucket::default());
        Self {
            buckets,
            overflows: 0,
        }
    }
}

impl Slots {
    pub fn buckets(&self) -> usize {
        self.buckets.len()
    }

    #[inline]
    pub fn find(&self, hash: u64, mut is_it: impl FnMut(Handle) -> bool) -> Option<Handle> {
        self.buckets[self.home(hash)].chain().find_map(|bucket| {
            let mut candidates = bucket.matches(tag(hash)).map(|slot| bucket.handles[slot]);
            candidates.find(|&handle| is_it(handle))
        })
    }

    #[inline]
    pub fn prefetch(&self, hash: u64) {
        prefetch(&raw const self.buckets[self.home(hash)]);
    }

    pub fn insert(&mut self, hash: u64, handle: Handle) {
        let home = self.home(hash);
        self.buckets[home].push(tag(hash), handle, &mut self.overflows);
    }

    pub fn remove(&mut self, hash: u64, handle: Handle) {
        let home = self.home(hash);
        let last = self.buckets[home].pop(&mut self.overflows);
        if last.1 != handle {
            self.buckets[home].replace(handle, last);
        }
    }

    pub fn repoint(&mut self, hash: u64, old: Handle, new: Handle) {
        let home = self.home(hash);
        self.buckets[home].replace(old, (tag(hash), new));
    }

    /// Adds one bucket. `warm` sees each handle before `hash_of` does, to overlap their misses.
    pub fn split(&mut self, warm: impl Fn(Handle), hash_of: impl Fn(Handle) -> u64) {
        let source = parent(self.buckets.len());
        let old = std::mem::take(&mut self.buckets[source]);
        self.overflows -= old.chain().count() - 1;
        self.buckets.push(Bucket::default());
        let handles: SmallVec<[Handle; 32]> = old.entries().map(|(_, handle)| handle).collect();
        handles.iter().copied().for_each(warm);
        handles
            .into_iter()
            .for_each(|handle| self.insert(hash_of(handle), handle));
    }

    /// Takes one bucket away, of two or more.
    pub fn merge(&mut self) {
        let old = self.buckets.pop().expect("a bucket to merge");
        self.overflows -= old.chain().count() - 1;
        let target = parent(self.buckets.len());
        for (tag, handle) in old.entries() {
            self.buckets[target].push(tag, handle, &mut self.overflows);
        }
    }

    /// Visits the bucket at `cursor` and returns the next cursor, or 0 at the end.
    ///
    /// Read with their bits reversed, the hashes of a bucket form one interval, and splitting or
    /// merging only divides or joins intervals. The cursor is a position in that order, so no
    /// change between calls can carry a field from ahead of it to behind it.
    pub fn scan(&self, cursor: u64, visit: impl FnMut(Handle)) -> u64 {
        let home = self.home(cursor);
        self.buckets[home]
            .entries()
            .map(|(_, handle)| handle)
            .for_each(visit);
        let span = self.buckets.len().next_power_of_two();
        let unsplit = home < span / 2 && home + span / 2 >= self.buckets.len();
        let mask = (span as u64 - 1) >> u32::from(unsplit);
        (cursor | !mask)
            .reverse_bits()
            .wrapping_add(1)
            .reverse_bits()
    }

    /// The memory held.
    pub fn bytes(&self) -> usize {
        self.buckets.bytes() + self.overflows * size_of::<Bucket>()
    }

    /// Offers `mover` one page of buckets. Returns the next page's number, if there may be one.
    pub fn defrag_step(&mut self, number: usize, mover: &mut dyn Mover) -> Option<usize> {
        for mut bucket in self.buckets.relocate_page(number, mover)? {
            while let Some(next) = &mut bucket.next {
                relocate_box(next, mover);
                bucket = next;
            }
        }
        Some(number + 1)
    }

    #[inline]
    fn home(&self, hash: u64) -> usize {
        let mask = self.buckets.len().next_power_of_two() - 1;
        let index = hash as usize & mask;
        if index < self.buckets.len() {
            index
        } else {
            index & mask >> 1
        }
    }

    /// Returns how many handles there are.
    #[cfg(test)]
    pub fn validate(&self) -> Result<usize, &'static str> {
        use crate::ensure;

        let (mut handles, mut links) = (0, 0);
        for bucket in (0..self.buckets.len()).flat_map(|home| self.buckets[home].chain()) {
            let full = usize::from(bucket.len) == SLOTS;
            let sound = bucket.next.as_ref().is_none_or(|next| full && next.len > 0);
            ensure(sound, "a chain has a hole")?;
            handles += usize::from(bucket.len);
            links += 1;
        }
        ensure(
            links == self.buckets.len() + self.overflows,
            "the overflow count is wrong",
        )?;
        Ok(handles)
    }
}

#[inline]
fn tag(hash: u64) -> u8 {
    (hash >> 56) as u8
}

/// The bucket from which bucket `index` splits.
fn parent(index: usize) -> usize {
    index - (1 << index.ilog2())
}

//! A page of the schedule: some keys' names, by deadline.
//!
//! ```text
//! deadlines   a column, in order
//! names       | stem length | stem | entry | entry ...        in the same order
//! entry       | length of the rest, and whether it is coded | bytes shared with the stem | rest |
//!               a varint                                      1
//! ```
//!
//! The stem is the start of one of the names. Keys tend to be a common prefix and an id, so an entry
//! is as a rule just the id, as coded [`Text`]. Names of one deadline lie in no order, and are
//! sorted only when the page splits.

use std::ops::Range;

use smallvec::SmallVec;

use super::KeyName;
use crate::btree::{Column, ITEM, Page};
use crate::ebuckets::Deadline;
use crate::mem::{footprint, reserve_snug, trim};
use crate::text::{Scratch, Text};

/// Longer than most prefixes, and under a byte for each name of a page.
const MAX_STEM: usize = 40;

type Buffer = SmallVec<[u8; 64]>;

/// A deadline, and as much of a name as tells two pages apart.
pub type Divide = (Deadline, Box<[u8]>);

#[derive(Clone, Default)]
pub struct Roster {
    deadlines: Column,
    names: Vec<u8>,
}

impl Roster {
    #[inline]
    pub fn deadline(&self, index: usize) -> Option<Deadline> {
        let millis = self.deadlines.get(index)?;
        Some(Deadline::from_stored(millis as u64))
    }

    /// `index` must be below the count.
    pub fn name(&self, index: usize) -> KeyName {
        let mut name = Buffer::new();
        self.decode(self.entry_from(self.start_of(index)), &mut name);
        KeyName::new(&name)
    }

    pub fn count_before(&self, millis: u64) -> usize {
        self.deadlines.count_below(millis.into())
    }

    /// Does nothing if it is there already.
    pub fn insert(&mut self, deadline: Deadline, name: &[u8]) {
        if self.count() == 0 {
            *self = Self::new(&[(deadline, name)]);
            return;
        }
        let mut entry = Buffer::new();
        encode(self.stem(), name, &mut entry);
        if let Err((index, at)) = self.search(deadline, &entry) {
            self.deadlines.insert(index, deadline.millis().into());
            let end = self.names.len();
            reserve_snug(&mut self.names, entry.len());
            self.names.extend_from_slice(&entry);
            if at < end {
                self.names.copy_within(at..end, at + entry.len());
                self.names[at..][..entry.len()].copy_from_slice(&entry);
            }
        }
    }

    /// Does nothing if it is not there.
    pub fn remove(&mut self, deadline: Deadline, name: &[u8]) {
        if self.count() == 0 {
            return;
        }
        let mut entry = Buffer::new();
        encode(self.stem(), name, &mut entry);
        if let Ok((index, at)) = self.search(deadline, &entry) {
            self.deadlines.remove(index);
            self.names.drain(at..at + entry.len());
            trim(&mut self.names);
        }
    }

    /// `keys` must be in the order of their deadlines, and be at least one.
    fn new(keys: &[(Deadline, &[u8])]) -> Self {
        let stem = keys[keys.len() / 2].1;
        let stem = &stem[..stem.len().min(MAX_STEM)];
        let mut bytes = Buffer::new();
        bytes.push(stem.len() as u8);
        bytes.extend_from_slice(stem);
        keys.iter()
            .for_each(|(_, name)| encode(stem, name, &mut bytes));
        let mut names = Vec::new();
        reserve_snug(&mut names, bytes.len());
        names.extend_from_slice(&bytes);
        let millis = keys.iter().map(|(deadline, _)| deadline.millis().into());
        let deadlines = Column::new(&SmallVec::<[u128; 4]>::from_iter(millis));
        Self { deadlines, names }
    }

    /// Lends out the keys of `pages`, in order.
    fn with_keys<R>(pages: &[&Self], read: impl FnOnce(&mut [(Deadline, &[u8])]) -> R) -> R {
        let (mut names, mut places) = (Buffer::new(), Vec::with_capacity(2 * 64));
        for page in pages {
            let mut at = page.start_of(0);
            for deadline in (0..).map_while(|index| page.deadline(index)) {
                let (start, entry) = (names.len(), page.entry_from(at));
                at = entry.end;
                page.decode(entry, &mut names);
                places.push((deadline, start..names.len()));
            }
        }
        let keys = places.into_iter().map(|(at, name)| (at, &names[name]));
        read(&mut keys.collect::<Vec<_>>())
    }

    /// The entry's index and where its bytes begin, or else where it belongs.
    #[inline]
    fn search(&self, deadline: Deadline, entry: &[u8]) -> Result<(usize, usize), (usize, usize)> {
        self.deadlines.prefetch();
        crate::mem::prefetch_all(&self.names);
        let first = self.count_before(deadline.millis());
        let end = match self.deadline(first) {
            Some(other) if other == deadline => self.count_before(deadline.millis() + 1),
            _ => first,
        };
        let mut at = self.start_of(first);
        for index in first..end {
            let other = &self.names[self.entry_from(at)];
            // Ids differ at their ends.
            if other.last() == entry.last() && other == entry {
                return Ok((index, at));
            }
            at += other.len();
        }
        Err((end, at))
    }

    #[inline]
    fn stem(&self) -> &[u8] {
        &self.names[1..][..usize::from(self.names[0])]
    }

    #[inline]
    fn start_of(&self, index: usize) -> usize {
        if index == self.count() {
            return self.names.len();
        }
        (0..index).fold(1 + self.stem().len(), |at, _| self.entry_from(at).end)
    }

    #[inline]
    fn entry_from(&self, at: usize) -> Range<usize> {
        let (head, shared_at) = read_varint(&self.names, at);
        at..shared_at + 1 + head / 2
    }

    fn decode(&self, entry: Range<usize>, name: &mut Buffer) {
        let (head, shared_at) = read_varint(&self.names, entry.start);
        name.extend_from_slice(&self.stem()[..usize::from(self.names[shared_at])]);
        Text::from_stored(&self.names[shared_at + 1..entry.end], head % 2 == 1)
            .spell(|rest| name.extend_from_slice(rest));
    }
}

impl Page for Roster {
    type Bound = Divide;

    #[inline]
    fn count(&self) -> usize {
        self.deadlines.len()
    }

    #[inline]
    fn weight(&self) -> usize {
        match self.count() {
            0 => 0,
            count => self.names.len().max(count * ITEM),
        }
    }

    #[inline]
    fn bytes(&self) -> usize {
        self.deadlines.bytes() + footprint(&self.names)
    }

    fn split(&mut self) -> Option<(Divide, Self)> {
        if self.count() < 2 {
            return None;
        }
        let (lower, divide, upper) = Self::with_keys(&[self], |keys| {
            let middle = keys.len() / 2;
            let deadline = keys[middle].0;
            let alike = keys.partition_point(|key| key.0 < deadline)
                ..keys.partition_point(|key| key.0 <= deadline);
            let name = if alike.start == middle {
                &[]
            } else {
                keys[alike].sort_unstable();
                let (below, above) = (keys[middle - 1].1, keys[middle].1);
                &above[..=shared_len(below, above)]
            };
            let (lower, upper) = keys.split_at(middle);
            (Self::new(lower), (deadline, name.into()), Self::new(upper))
        });
        *self = lower;
        Some((divide, upper))
    }

    fn append(&mut self, upper: Self) {
        *self = Self::with_keys(&[self, &upper], |keys| Self::new(keys));
    }
}

#[inline]
fn encode(stem: &[u8], name: &[u8], entry: &mut Buffer) {
    let (shared, scratch) = (shared_len(stem, name), &mut Scratch::default());
    let rest = Text::new(&name[shared..], scratch);
    let mut head = 2 * rest.stored().len() + usize::from(rest.is_coded());
    while head >= 0x80 {
        entry.push(head as u8 | 0x80);
        head >>= 7;
    }
    entry.extend_from_slice(&[head as u8, shared as u8]);
    entry.extend_from_slice(rest.stored());
}

/// Returns the number, and where it ends.
#[inline]
fn read_varint(bytes: &[u8], at: usize) -> (usize, usize) {
    match bytes[at] {
        last @ ..0x80 => (last.into(), at + 1),
        low => {
            let (high, end) = read_varint(bytes, at + 1);
            (high << 7 | usize::from(low & 0x7F), end)
        }
    }
}

#[inline]
fn shared_len(one: &[u8], other: &[u8]) -> usize {
    one.iter().zip(other).take_while(|(a, b)| a == b).count()
}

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

use smallvec::SmallVec;

use crate::btree::{Column, ITEM, Page};
use crate::keyspace::KeyName;
use crate::mem::{prefetch, reserve_snug, trim};
use crate::text::{Scratch, Text};
use crate::time::Deadline;

/// Longer than most prefixes, and under a byte for each name of a page.
const MAX_STEM: usize = 40;

type Buffer = SmallVec<[u8; 64]>;

/// A deadline, and as much of a name as tells two pages apart.
pub type Divide = (Deadline, Box<[u8]>);

/// A key's name and its earliest deadline.
pub struct Entry {
    pub deadline: Deadline,
    pub key: KeyName,
}

#[derive(Clone, Default)]
pub struct Roster {
    deadlines: Column,
    names: Vec<u8>,
}

/// A key where it lies.
#[derive(Clone, Copy)]
struct Listed<'a> {
    deadline: Deadline,
    stem: &'a [u8],
    entry: &'a [u8],
}

impl Listed<'_> {
    fn name(self) -> Buffer {
        let (head, shared_at) = read_varint(self.entry);
        let mut name = Buffer::from_slice(&self.stem[..usize::from(self.entry[shared_at])]);
        Text::from_stored(&self.entry[shared_at + 1..], head % 2 == 1)
            .spell(|rest| name.extend_from_slice(rest));
        name
    }
}

impl Roster {
    #[inline]
    pub fn deadline(&self, index: usize) -> Option<Deadline> {
        let millis = self.deadlines.get(index)?;
        Some(Deadline::from_stored(millis as u64))
    }

    pub fn get(&self, index: usize) -> Option<Entry> {
        let listed = self.listed_from(index).next()?;
        Some(Entry {
            deadline: listed.deadline,
            key: KeyName::new(&listed.name()),
        })
    }

    #[inline(never)]
    pub fn count_before(&self, millis: u64) -> usize {
        self.deadlines.count_below(millis.into())
    }

    /// Does nothing if it is there already.
    pub fn insert(&mut self, deadline: Deadline, name: &[u8]) {
        if self.count() == 0 {
            *self = Self::new(name, &[]);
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
            self.deadlines.remove(index..index + 1);
            self.names.drain(at..at + entry.len());
            trim(&mut self.names);
        }
    }

    /// `keys` must be in the order of their deadlines.
    fn new(stem: &[u8], keys: &[Listed]) -> Self {
        let stem = &stem[..stem.len().min(MAX_STEM)];
        let mut names = Vec::new();
        let likely_len: usize = keys.iter().map(|key| key.entry.len()).sum();
        reserve_snug(&mut names, 1 + stem.len() + likely_len);
        names.push(stem.len() as u8);
        names.extend_from_slice(stem);
        for key in keys {
            if key.stem == stem {
                reserve_snug(&mut names, key.entry.len());
                names.extend_from_slice(key.entry);
            } else {
                let mut entry = Buffer::new();
                encode(stem, &key.name(), &mut entry);
                reserve_snug(&mut names, entry.len());
                names.extend_from_slice(&entry);
            }
        }
        trim(&mut names);
        let millis = keys.iter().map(|key| key.deadline.millis().into());
        let deadlines = Column::new(&Vec::from_iter(millis));
        Self { deadlines, names }
    }

    /// The entry's index and where its bytes begin, or else where it belongs.
    #[inline]
    fn search(&self, deadline: Deadline, entry: &[u8]) -> Result<(usize, usize), (usize, usize)> {
        let first = self.count_before(deadline.millis());
        let start = self.start_of(first);
        if self.deadline(first) == Some(deadline) {
            let mut at = start;
            for index in first..self.count() {
                let other = &self.names[at..self.end_of(at)];
                // Ids differ at their ends. The first of a name has its earliest deadline.
                if other.last() == entry.last() && other == entry {
                    let is_it = index == first || self.deadline(index) == Some(deadline);
                    return if is_it {
                        Ok((index, at))
                    } else {
                        Err((first, start))
                    };
                }
                at += other.len();
            }
        }
        Err((first, start))
    }

    #[inline]
    fn stem(&self) -> &[u8] {
        &self.names[1..][..usize::from(self.names[0])]
    }

    #[inline]
    fn start_of(&self, index: usize) -> usize {
        if index >= self.count() {
            return self.names.len();
        }
        (0..index).fold(1 + self.stem().len(), |at, _| self.end_of(at))
    }

    /// Where the entry that begins at `at` ends.
    #[inline(always)]
    fn end_of(&self, at: usize) -> usize {
        match self.names[at] {
            head @ ..0x80 => at + 2 + usize::from(head / 2),
            _ => {
                let (head, len) = read_varint(&self.names[at..]);
                at + len + 1 + head / 2
            }
        }
    }

    fn listed_from(&self, index: usize) -> impl Iterator<Item = Listed<'_>> {
        let mut at = self.start_of(index);
        (index..).map_while(move |index| {
            let (deadline, stem) = (self.deadline(index)?, self.stem());
            let entry = &self.names[at..self.end_of(at)];
            at += entry.len();
            Some(Listed {
                deadline,
                stem,
                entry,
            })
        })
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
        self.deadlines.bytes() + self.names.capacity()
    }

    #[inline]
    fn prefetch(&self, bytes: usize) {
        self.deadlines.prefetch(3 * 64);
        prefetch(self.names.as_ptr(), bytes.saturating_sub(2 * 64));
    }

    fn split(&mut self) -> Option<(Divide, Self)> {
        let mut keys = Vec::with_capacity(self.count());
        keys.extend(self.listed_from(0));
        let at = cut(&mut keys)?;
        let (lower, upper) = keys.split_at(at);
        let (deadline, below, above) = (upper[0].deadline, lower[at - 1].name(), upper[0].name());
        let shared = shared_len(&below, &above);
        let tells_apart = if lower[at - 1].deadline == deadline {
            shared + 1
        } else {
            0
        };
        // The keys may no longer be like the one that gave the stem.
        let is_stale = shared.min(MAX_STEM) > shared_len(self.stem(), &above) + 2;
        let stem = if is_stale { &above } else { self.stem() };
        let (lower, upper) = (Self::new(stem, lower), Self::new(stem, upper));
        *self = lower;
        Some(((deadline, above[..tells_apart].into()), upper))
    }

    fn append(&mut self, upper: Self) {
        let mut keys = Vec::with_capacity(self.count() + upper.count());
        keys.extend(self.listed_from(0).chain(upper.listed_from(0)));
        *self = Self::new(self.stem(), &keys);
    }
}

/// Where to halve `keys`: between two deadlines if that is near the middle, or else among the names
/// of one, which are then sorted.
fn cut(keys: &mut [Listed]) -> Option<usize> {
    let middle = Some(keys.len() / 2).filter(|&middle| middle > 0)?;
    let deadline = keys[middle].deadline;
    let start = keys.partition_point(|key| key.deadline < deadline);
    let end = keys.partition_point(|key| key.deadline <= deadline);
    let near = [start, end]
        .into_iter()
        .find(|at| at.abs_diff(middle) <= middle / 4);
    Some(near.unwrap_or_else(|| {
        keys[start..end].sort_by_cached_key(|key| key.name());
        middle
    }))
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
    entry.push(head as u8);
    entry.push(shared as u8);
    entry.extend_from_slice(rest.stored());
}

/// Returns the number, and its length.
#[inline(never)]
fn read_varint(bytes: &[u8]) -> (usize, usize) {
    let len = 1 + bytes.iter().take_while(|&&byte| byte >= 0x80).count();
    let append = |high: usize, low: &u8| high << 7 | usize::from(low & 0x7F);
    (bytes[..len].iter().rfold(0, append), len)
}

#[inline]
fn shared_len(one: &[u8], other: &[u8]) -> usize {
    one.iter().zip(other).take_while(|(a, b)| a == b).count()
}

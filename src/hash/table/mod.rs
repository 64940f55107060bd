//! The encoding of large hashes: blocks of up to 64 fields or 4 KB, in a tree by a 32-bit hash of
//! their names, mostly a keyed SipHash, and [`Ebuckets`] of each deadline with that same hash.
//!
//! Nothing points at a field, so it moves freely, and costs no slot and no allocation of its own.
//! Blocks split and join one at a time, so there is never a rehash to finish, and memory returns at
//! once. A field costs about a byte more than in a packed hash, and a deadline some 8 more.
//!
//! Weak spots: a block that splits hashes its names afresh, and a look-up passes two to four
//! branches where an open hash table has one slot to read.

mod bucket;

use std::cell::{Cell, RefCell};
use std::ops::ControlFlow;

use smallvec::SmallVec;

pub use bucket::{hash, set_hash_key};

use super::Field;
use super::block::{Block, Found, Loose, Tally};
use crate::btree::{BTree, Bounded, Column};
use crate::ebuckets::{Ebuckets, Item};
use crate::mem::{Mover, size_class};
use crate::text::{Dictionary, Mark, Name, Text};
use crate::time::{Deadline, Now, Ttl};

/// Marks a defrag cursor that has passed the blocks.
const IN_DEADLINES: u64 = 1 << 56;

#[derive(Clone, Default)]
pub struct Table {
    blocks: BTree<Block>,
    deadlines: Ebuckets<Column>,
    /// Those of all records in plain form.
    plain_bytes: usize,
    spilled_bytes: usize,
    /// Writes left until the hash may be packed again at its limits, not just at half of them.
    pub cooldown: u16,
    pub is_stray: bool,
}

#[inline]
fn reaches(hash: u32) -> impl Fn(&u32) -> bool {
    move |&bound| bound <= hash
}

impl Table {
    pub fn gather(mut fields: Vec<Loose>) -> Self {
        let mut table = Self::default();
        bucket::hash_each(&mut fields);
        for field in &fields {
            table.account(field.hash, None, Some(field.tally()));
        }
        let (blocks, bounds) = bucket::deal(fields);
        table.blocks = BTree::from_pages(blocks, bounds);
        table
    }

    /// Leaves the table empty.
    pub fn take_blocks(&mut self) -> Vec<Block> {
        std::mem::take(self).blocks.into_pages()
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.undated_len() + self.deadlines.len()
    }

    #[inline]
    pub fn undated_len(&self) -> usize {
        self.blocks.count()
    }

    /// The most bytes that the fields would take in one block.
    pub fn packed_size(&self) -> usize {
        Block::size_for(self.len(), self.deadlines.len(), self.plain_bytes)
    }

    /// The bytes of all records in plain form, and those that they have spilled.
    pub fn text_bytes(&self) -> (usize, usize) {
        (self.plain_bytes, self.spilled_bytes)
    }

    #[inline]
    pub fn deadlines(&self) -> &Ebuckets<Column> {
        &self.deadlines
    }

    #[inline]
    pub fn get(&self, name: Name) -> Option<Field<'_>> {
        self.block(hash(name)).find(name).map(Found::field)
    }

    pub fn for_each<'a>(&'a self, mut visit: impl FnMut(Field<'a>)) {
        self.blocks
            .for_each_page(|block| block.fields().for_each(&mut visit));
    }

    pub fn nth_undated(&self, rank: usize) -> Option<Field<'_>> {
        let (block, rank) = self.blocks.nth(rank)?;
        block.nth(rank, false).map(Found::field)
    }

    /// The fields that have no deadline. It passes over the blocks that have none of them.
    pub fn undated(&self) -> impl Iterator<Item = Field<'_>> {
        let fields = self
            .blocks
            .pages_from(0)
            .flat_map(|(block, _)| block.fields());
        fields.filter(|field| field.deadline.is_none())
    }

    /// The fields that have a deadline, soonest first, without the first `skip`.
    pub fn dated_from(&self, skip: usize) -> impl Iterator<Item = Field<'_>> {
        let items = self.deadlines.iter_from(skip);
        items.zip(skip..).map(|(item, rank)| {
            let copy = || rank - self.deadlines.count_below(item);
            owner(self.block(item.1 as u32), item, copy).field()
        })
    }

    /// Visits about `count` fields in the order of their hashes, from `cursor` on. Returns the hash
    /// to go on from, or 0 at the end. A field's hash never changes, so no change between calls can
    /// carry one from ahead of the cursor to behind it.
    pub fn scan<'a>(
        &'a self,
        mut cursor: u32,
        mut count: usize,
        mut visit: impl FnMut(Field<'a>),
    ) -> u32 {
        loop {
            let Bounded { page, start, end } = self.blocks.bounded_page(reaches(cursor));
            if cursor == *start.unwrap_or(&0) && page.len() <= count {
                page.fields().for_each(&mut visit);
                count -= page.len();
            } else if let Some(next) = scan_block(page, cursor, &mut count, &mut visit) {
                return next;
            }
            cursor = *end.unwrap_or(&0);
            if cursor == 0 || count == 0 {
                return cursor;
            }
        }
    }

    /// Returns whether the field is new.
    pub fn set(
        &mut self,
        name: Name,
        value: Text,
        deadline: Option<Deadline>,
        names: Option<&RefCell<Dictionary>>,
    ) -> bool {
        // The names of so large a hash are ids, which would only push others out of the count.
        let (id, names) = (
            hash(name),
            names.filter(|_| self.len() < Dictionary::CAPACITY),
        );
        let change = |block: &mut Block| block.set(name, value, deadline, names);
        let (new, old) = self.blocks.edit(reaches(id), change);
        self.account(id, old, Some(new));
        old.is_none()
    }

    /// As [`super::Hash::put_name`].
    #[inline]
    pub fn put_name(&mut self, name: Name, date: impl FnOnce(Ttl) -> Option<Deadline>) -> Ttl {
        let id = hash(name);
        let (new, old) = self
            .blocks
            .edit(reaches(id), |block| block.put_name(name, date));
        self.count_bytes(None, Some(new));
        self.redate(id, old.deadline(), new.deadline);
        old
    }

    /// For a field whose value has spilled.
    pub fn swap_spilled_value(&mut self, name: Name, value: Box<[u8]>) {
        let id = hash(name);
        let change = |block: &mut Block| block.swap_spilled_value(name, value);
        let [old, new] = self.blocks.edit(reaches(id), change);
        self.count_bytes(Some(old), Some(new));
    }

    pub fn set_deadline(&mut self, name: Name, deadline: Option<Deadline>) {
        let id = hash(name);
        let change = |block: &mut Block| block.set_deadline(name, deadline);
        let old = self.blocks.edit(reaches(id), change);
        if old.exists() {
            self.redate(id, old.deadline(), deadline);
        }
    }

    /// As [`super::Hash::remove`].
    pub fn remove(&mut self, name: Name, visit: impl FnOnce(Field)) -> bool {
        let id = hash(name);
        let change = |block: &mut Block| block.remove(|block| block.find(name), visit);
        let old = self.blocks.edit(reaches(id), change);
        self.account(id, old, None);
        old.is_some()
    }

    /// As [`super::Hash::pop_lapsed`]. Their deadlines leave a segment at a time.
    pub fn pop_lapsed(&mut self, now: Now, visit: &mut dyn FnMut(Field) -> bool) {
        let goes_on = Cell::new(true);
        while goes_on.get() && self.deadlines.has_due(now) {
            let due: SmallVec<[Item; 64]> = self.deadlines.first_due(now).collect();
            let mut gone = SmallVec::<[Tally; 64]>::new();
            let mut pop = |block: &mut Block, item| {
                if goes_on.get() {
                    let show = |field: Field| goes_on.set(visit(field));
                    gone.extend(block.remove(|block| Some(owner(block, item, || 0)), show));
                }
            };
            // The fields lie anywhere, so several are sought at once.
            let (groups, rest) = due.as_chunks::<4>();
            for group in groups.iter().take_while(|_| goes_on.get()) {
                let keys = group.map(|item| reaches(item.1 as u32));
                self.blocks
                    .edit_each(keys, |key, block| pop(block, group[key]));
            }
            for &item in rest.iter().take_while(|_| goes_on.get()) {
                self.blocks
                    .edit(reaches(item.1 as u32), |block| pop(block, item));
            }
            self.deadlines.remove_first(gone.len());
            for old in gone {
                self.count_bytes(Some(old), None);
            }
        }
    }

    /// The memory held, this structure included.
    pub fn bytes(&self) -> usize {
        let parts = self.blocks.bytes() + self.deadlines.bytes() + self.spilled_bytes;
        size_class(size_of::<Self>()) + parts
    }

    /// Offers allocations to `mover` until it asks to stop, and then breaks with where to go on.
    pub fn defrag(&mut self, cursor: u64, mover: &mut dyn Mover) -> ControlFlow<u64> {
        if cursor < IN_DEADLINES {
            self.blocks.defrag(cursor, mover, Block::relocate)?;
        }
        self.deadlines
            .defrag(cursor.saturating_sub(IN_DEADLINES), mover)
            .map_break(|cursor| IN_DEADLINES + cursor)
    }

    /// The one in which a name with this [`hash`] belongs.
    #[inline(always)]
    pub fn block(&self, hash: u32) -> &Block {
        self.blocks.page(reaches(hash))
    }

    /// Notes that a field with this hash has come, changed or gone.
    #[inline]
    fn account(&mut self, id: u32, old: Option<Tally>, new: Option<Tally>) {
        self.count_bytes(old, new);
        let deadline = |tally: Option<Tally>| tally.and_then(|tally| tally.deadline);
        self.redate(id, deadline(old), deadline(new));
    }

    #[inline]
    fn count_bytes(&mut self, old: Option<Tally>, new: Option<Tally>) {
        if let Some(new) = new {
            self.plain_bytes += new.plain_bytes;
            self.spilled_bytes += new.spilled_bytes;
        }
        if let Some(old) = old {
            self.plain_bytes -= old.plain_bytes;
            self.spilled_bytes -= old.spilled_bytes;
        }
        self.cooldown = self.cooldown.saturating_sub(1);
    }

    #[inline]
    fn redate(&mut self, id: u32, old: Option<Deadline>, new: Option<Deadline>) {
        let item = |deadline| (deadline, id.into());
        match (old.map(item), new.map(item)) {
            (Some(old), Some(new)) if old != new => self.deadlines.replace(old, new),
            (Some(old), None) => self.deadlines.remove(old),
            (None, Some(new)) => self.deadlines.add_if(new, || true),
            _ => {}
        }
    }

    #[cfg(test)]
    pub fn validate(&self) -> Result<(), &'static str> {
        use crate::ensure;

        self.deadlines.validate()?;
        let (mut items, mut plain_bytes, mut spilled_bytes) = (Vec::new(), 0, 0);
        self.blocks.validate(|Bounded { page, start, end }| {
            page.validate()?;
            spilled_bytes += page.spilled_bytes().sum::<usize>();
            page.fields().try_for_each(|field| {
                let (name, value) = (Name::of(field.name), field.value);
                let id = hash(name);
                items.extend(field.deadline.map(|deadline| (deadline, id.into())));
                plain_bytes += super::record::Draft::new(name, value, None).plain_len();
                let within = start.is_none_or(reaches(id)) && !end.is_some_and(reaches(id));
                ensure(within, "a field is in the wrong block")
            })
        })?;
        let counted = (plain_bytes, spilled_bytes) == (self.plain_bytes, self.spilled_bytes);
        ensure(counted, "a byte count is wrong")?;
        items.sort_unstable();
        let agree = self.deadlines.iter_from(0).eq(items);
        ensure(agree, "the deadlines disagree with the fields")
    }
}

/// As [`Table::scan`] for one block, which takes what it visits from `count`. `None` at its end.
pub fn scan_block<'a>(
    block: &'a Block,
    cursor: u32,
    count: &mut usize,
    mut visit: impl FnMut(Field<'a>),
) -> Option<u32> {
    let hashed = block
        .fields()
        .map(|field| (hash(Name::of(field.name)), field));
    let mut ahead: Vec<_> = hashed.filter(|&(hash, _)| hash >= cursor).collect();
    ahead.sort_unstable_by_key(|&(hash, _)| hash);
    for alike in ahead.chunk_by(|one, other| one.0 == other.0) {
        if *count == 0 {
            return Some(alike[0].0);
        }
        alike.iter().for_each(|&(_, field)| visit(field));
        *count = count.saturating_sub(alike.len());
    }
    None
}

/// The field that `item` stands for. Mark and deadline nearly always tell, and else the names are
/// hashed. If even their hashes agree then the item is there as often, and `copy` says which this is.
#[inline]
fn owner(block: &Block, item: Item, copy: impl FnOnce() -> usize) -> Found<'_> {
    let (deadline, id) = (item.0, item.1 as u32);
    let mark = Mark::from_low_bits(id as u8);
    let is_likely = |found: Found| found.deadline() == Some(deadline);
    let mut first = None;
    let second = block.find_by(mark, |found| {
        is_likely(found) && first.replace(found).is_some()
    });
    let found = second.map_or(first, |_| {
        let mut copies = (0..=copy()).rev();
        block.find_by(mark, |found| {
            is_likely(found) && hash(Name::of(found.name())) == id && copies.next() == Some(0)
        })
    });
    found.expect("a field for each deadline")
}

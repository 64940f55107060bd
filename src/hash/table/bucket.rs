//! A block as a page of a table: the fields whose names' hashes lie in one range.

use once_cell::sync::OnceCell;
use siphasher::sip::SipHasher13;

use crate::btree::{FULL, ITEM, Page};
use crate::hash::block::{Block, Loose};
use crate::text::{Mark, Name, Text};

static HASHER: OnceCell<SipHasher13> = OnceCell::new();

/// Keys the hash function, because clients choose field names. Call it before any table exists.
pub fn set_hash_key(key: &[u8; 16]) {
    HASHER.get_or_init(|| SipHasher13::new_with_key(key));
}

/// Its high bits choose the block. Its low bits are the name's mark, which is not keyed.
#[inline]
pub fn hash(name: Name) -> u32 {
    hash_of(name.text(), name.mark())
}

#[inline(always)]
fn hash_of(name: Text, mark: Mark) -> u32 {
    let keyed = HASHER.get_or_init(SipHasher13::new).hash(name.stored());
    keyed as u32 & !u32::from(Mark::BITS) | u32::from(mark.get())
}

impl Page for Block {
    type Bound = u32;

    /// Dated fields have their ranks in the table's deadlines.
    #[inline]
    fn count(&self) -> usize {
        self.len() - self.dated_len()
    }

    #[inline]
    fn weight(&self) -> usize {
        match self.len() {
            0 => 0,
            len => self.plain_bytes().max(len * ITEM),
        }
    }

    #[inline]
    fn bytes(&self) -> usize {
        self.bytes()
    }

    #[inline]
    fn prefetch(&self, bytes: usize) {
        self.prefetch(bytes);
    }

    fn split(&mut self) -> Option<(u32, Self)> {
        Self::dissolve(vec![std::mem::take(self)], |mut fields| {
            hash_each(&mut fields);
            let middle = fields.len() / 2;
            let (lower, median, _) = fields.select_nth_unstable_by_key(middle, |field| field.hash);
            if lower.iter().any(|field| field.hash == median.hash) {
                lower.sort_unstable_by_key(|field| field.hash);
            }
            let upper = cut(&mut fields, middle);
            *self = Self::gather(fields);
            upper
        })
    }

    fn append(&mut self, upper: Self) {
        *self = Self::dissolve(vec![std::mem::take(self), upper], Self::gather);
    }
}

/// Deals fields that have their hashes out to blocks that have room to grow. Returns those, and the bounds between.
pub fn deal(mut fields: Vec<Loose>) -> (Vec<Block>, Vec<u32>) {
    fields.sort_unstable_by_key(|field| field.hash);
    let plain_bytes: usize = fields.iter().map(|field| field.tally().plain_bytes).sum();
    let count = plain_bytes.max(fields.len() * ITEM).div_ceil(FULL * 2 / 3);
    let (mut blocks, mut bounds) = (Vec::new(), Vec::new());
    for left in (1..count).rev() {
        let at = fields.len() * left / (left + 1);
        if let Some((bound, block)) = cut(&mut fields, at) {
            bounds.push(bound);
            blocks.push(block);
        }
    }
    blocks.push(Block::gather(fields));
    blocks.reverse();
    bounds.reverse();
    (blocks, bounds)
}

pub fn hash_each(fields: &mut [Loose]) {
    for field in fields {
        field.hash = hash_of(field.name(), field.mark());
    }
}

/// Makes a block of the fields whose hashes reach that of the one `at`, unless that would leave none.
/// They must be the last.
fn cut(fields: &mut Vec<Loose>, at: usize) -> Option<(u32, Block)> {
    let bound = fields[at].hash;
    let at = fields.partition_point(|field| field.hash < bound);
    (at > 0).then(|| (bound, Block::gather(fields.split_off(at))))
}

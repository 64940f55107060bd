//! Where a table keeps its records: cells in pages, named by 32-bit handles.
//!
//! Records of about the same length share a shelf of equal cells. A shelf has no holes: when a
//! record leaves, the shelf's last one takes its cell. So memory goes back as fields leave, a walk
//! over all fields is sequential, and the nth field is found by division.
//!
//! ```text
//! handle  | page: 24 bits | cell: 8 bits |        cell  | record length | record | padding |
//! ```

use crate::hash::record::{self, Record, RecordBuf};
use crate::mem::{Mover, footprint, prefetch, relocate_vec, reserve_snug, trim};

/// Small enough to copy in a step, and large enough that the list of pages stays in the cache.
const PAGE_BYTES: usize = 8192;
const CELL_BITS: u32 = 8;

/// The most records that always have a handle: full pages of the longest, and a spare page for
/// each shelf.
pub const CAPACITY: usize = ((1 << (32 - CELL_BITS)) - 128) * (PAGE_BYTES / (record::MAX_LEN + 1));

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Handle(pub u32);

impl Handle {
    fn new(page: u32, cell: usize) -> Self {
        Self(page << CELL_BITS | cell as u32)
    }

    fn page(self) -> usize {
        (self.0 >> CELL_BITS) as usize
    }

    fn cell(self) -> usize {
        usize::from(self.0 as u8)
    }
}

/// What the records of a shelf have in common.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Class {
    stride: u16,
    dated: bool,
}

impl Class {
    /// Padding stays under an eighth of a cell, or 4 bytes.
    fn of(record: &Record) -> Self {
        let len = record.len() + 1;
        let step = match len {
            ..=64 => 4,
            65..=128 => 8,
            _ => 16,
        };
        let stride = len.next_multiple_of(step) as u16;
        let dated = record.deadline().is_some();
        Self { stride, dated }
    }

    fn stride(self) -> usize {
        usize::from(self.stride)
    }

    fn cells_per_page(self) -> usize {
        (PAGE_BYTES / self.stride()).min(1 << CELL_BITS)
    }
}

/// Invariant: `bytes` is a whole number of cells, each with a record that the page owns.
struct Page {
    bytes: Vec<u8>,
    class: Class,
}

impl Page {
    #[inline]
    fn record(&self, cell: usize) -> &Record {
        let bytes = &self.bytes[cell * self.class.stride()..];
        // SAFETY: a cell begins with the length of its record. A cell out of range has panicked.
        unsafe { Record::from_bytes(&bytes[1..=usize::from(bytes[0])]) }
    }

    #[inline]
    fn record_mut(&mut self, cell: usize) -> &mut Record {
        let bytes = &mut self.bytes[cell * self.class.stride()..];
        let len = usize::from(bytes[0]);
        // SAFETY: as in `record`.
        unsafe { Record::from_bytes_mut(&mut bytes[1..=len]) }
    }

    fn len(&self) -> usize {
        self.bytes.len() / self.class.stride()
    }

    fn records(&self) -> impl Iterator<Item = &Record> {
        (0..self.len()).map(|cell| self.record(cell))
    }

    fn push(&mut self, record: RecordBuf) {
        let start = self.bytes.len();
        reserve_snug(&mut self.bytes, self.class.stride());
        self.bytes.resize(start + self.class.stride(), 0);
        self.fill(start, record);
    }

    fn pop(&mut self) -> RecordBuf {
        let last = self.len() - 1;
        // SAFETY: the cell is cut off next.
        let record = unsafe { self.record(last).take() };
        self.bytes.truncate(last * self.class.stride());
        record
    }

    /// Exchanges the record in `cell` for one of the same class.
    fn replace(&mut self, cell: usize, record: RecordBuf) -> RecordBuf {
        assert!(Class::of(&record) == self.class);
        // SAFETY: the cell is overwritten next.
        let old = unsafe { self.record(cell).take() };
        self.fill(cell * self.class.stride(), record);
        old
    }

    fn fill(&mut self, start: usize, record: RecordBuf) {
        let len = record.len();
        self.bytes[start] = len as u8;
        record.move_into(&mut self.bytes[start + 1..][..len]);
    }
}

impl Clone for Page {
    fn clone(&self) -> Self {
        let (bytes, class) = (self.bytes.clone(), self.class);
        let mut copy = Self { bytes, class };
        (0..copy.len()).for_each(|cell| copy.record_mut(cell).unshare());
        copy
    }
}

impl Drop for Page {
    fn drop(&mut self) {
        // SAFETY: each record is released once, and the bytes are freed next.
        self.records()
            .for_each(|record| unsafe { record.release() });
    }
}

#[derive(Clone)]
struct Shelf {
    class: Class,
    len: u32,
    /// All are full but the last, and none is empty.
    pages: Vec<u32>,
}

#[derive(Clone, Default)]
pub struct Cells {
    pages: Vec<Page>,
    /// The numbers of the pages not in use, highest first. The last page is in use.
    vacant: Vec<u32>,
    shelves: Vec<Shelf>,
    record_bytes: usize,
    spilled_bytes: usize,
}

impl Cells {
    #[inline]
    pub fn get(&self, handle: Handle) -> &Record {
        self.pages[handle.page()].record(handle.cell())
    }

    #[inline]
    pub fn get_mut(&mut self, handle: Handle) -> &mut Record {
        self.pages[handle.page()].record_mut(handle.cell())
    }

    #[inline]
    pub fn prefetch(&self, handle: Handle) {
        let page = &self.pages[handle.page()];
        let start = page
            .bytes
            .as_ptr()
            .wrapping_add(handle.cell() * page.class.stride());
        // A cell often straddles two lines.
        prefetch(start);
        prefetch(start.wrapping_add(page.class.stride() - 1));
    }

    pub fn insert(&mut self, record: RecordBuf) -> Handle {
        self.record_bytes += record.len();
        self.spilled_bytes += record.spilled_bytes();
        let class = Class::of(&record);
        let at = self.shelf_of(class).unwrap_or_else(|| {
            reserve_snug(&mut self.shelves, 1);
            let pages = Vec::new();
            self.shelves.push(Shelf {
                class,
                len: 0,
                pages,
            });
            self.shelves.len() - 1
        });
        let cell = self.shelves[at].len as usize % class.cells_per_page();
        if cell == 0 {
            self.add_page(at);
        }
        let shelf = &mut self.shelves[at];
        shelf.len += 1;
        let page = shelf.pages[shelf.pages.len() - 1];
        self.pages[page as usize].push(record);
        Handle::new(page, cell)
    }

    /// Takes a record out. If another has moved to `handle`, this also returns where it was.
    pub fn remove(&mut self, handle: Handle) -> (RecordBuf, Option<Handle>) {
        let at = self
            .shelf_of(self.pages[handle.page()].class)
            .expect("a shelf for each page");
        let shelf = &mut self.shelves[at];
        shelf.len -= 1;
        let number = shelf.pages[shelf.pages.len() - 1];
        let page = &mut self.pages[number as usize];
        let mut record = page.pop();
        let last = Handle::new(number, page.len());
        if page.bytes.is_empty() {
            self.remove_page(at);
        } else if !keeps_whole_pages(shelf) {
            trim(&mut page.bytes);
        }
        if last != handle {
            record = self.pages[handle.page()].replace(handle.cell(), record);
        }
        self.record_bytes -= record.len();
        self.spilled_bytes -= record.spilled_bytes();
        (record, (last != handle).then_some(last))
    }

    pub fn records(&self) -> impl Iterator<Item = &Record> {
        self.pages.iter().flat_map(Page::records)
    }

    /// The records that have no deadline, without the first `skip`.
    pub fn undated_from(&self, mut skip: usize) -> impl Iterator<Item = &Record> {
        let shelves = self.shelves.iter().filter(|shelf| !shelf.class.dated);
        shelves.flat_map(move |shelf| {
            let (first, per_page) = (skip, shelf.class.cells_per_page());
            skip = skip.saturating_sub(shelf.len as usize);
            (first..shelf.len as usize)
                .map(move |n| self.get(Handle::new(shelf.pages[n / per_page], n % per_page)))
        })
    }

    /// Hands over every record.
    pub fn drain(self, mut receive: impl FnMut(RecordBuf)) {
        for mut page in self.pages {
            while !page.bytes.is_empty() {
                receive(page.pop());
            }
        }
    }

    /// The lengths of all records, added up.
    pub fn record_bytes(&self) -> usize {
        self.record_bytes
    }

    /// The memory held.
    pub fn bytes(&self) -> usize {
        let pages = self.pages.iter().map(|page| footprint(&page.bytes));
        let shelves = self.shelves.iter().map(|shelf| footprint(&shelf.pages));
        let lists = footprint(&self.pages) + footprint(&self.vacant) + footprint(&self.shelves);
        lists + pages.chain(shelves).sum::<usize>() + self.spilled_bytes
    }

    /// Offers `mover` one page and its spills. Returns the next page's number, if there is one.
    pub fn defrag_step(&mut self, number: usize, mover: &mut dyn Mover) -> Option<usize> {
        if number == 0 {
            relocate_vec(&mut self.pages, mover);
            relocate_vec(&mut self.vacant, mover);
            relocate_vec(&mut self.shelves, mover);
            self.shelves
                .iter_mut()
                .for_each(|shelf| relocate_vec(&mut shelf.pages, mover));
        }
        let page = self.pages.get_mut(number)?;
        relocate_vec(&mut page.bytes, mover);
        (0..page.len()).for_each(|cell| page.record_mut(cell).defrag(mover));
        Some(number + 1)
    }

    fn shelf_of(&self, class: Class) -> Option<usize> {
        self.shelves.iter().position(|shelf| shelf.class == class)
    }

    fn add_page(&mut self, at: usize) {
        let shelf = &mut self.shelves[at];
        let number = self.vacant.pop().unwrap_or(self.pages.len() as u32);
        trim(&mut self.vacant);
        reserve_snug(&mut shelf.pages, 1);
        shelf.pages.push(number);

        let (mut bytes, class) = (Vec::new(), shelf.class);
        if keeps_whole_pages(shelf) {
            reserve_snug(&mut bytes, class.cells_per_page() * class.stride());
        }
        match self.pages.get_mut(number as usize) {
            Some(page) => *page = Page { bytes, class },
            None => {
                reserve_snug(&mut self.pages, 1);
                self.pages.push(Page { bytes, class });
            }
        }
    }

    fn remove_page(&mut self, at: usize) {
        let shelf = &mut self.shelves[at];
        let number = shelf.pages.pop().expect("a shelf has a page");
        trim(&mut shelf.pages);
        if shelf.pages.is_empty() {
            self.shelves.swap_remove(at);
            trim(&mut self.shelves);
        }
        self.pages[number as usize].bytes = Vec::new();
        self.vacant
            .insert(self.vacant.partition_point(|&other| other > number), number);

        let in_use = self.pages.iter().rposition(|page| !page.bytes.is_empty());
        let in_use = in_use.map_or(0, |last| last + 1);
        self.vacant.drain(..self.pages.len() - in_use);
        self.pages.truncate(in_use);
        trim(&mut self.pages);
        trim(&mut self.vacant);
    }

    #[cfg(test)]
    pub fn validate(&self) -> Result<(), &'static str> {
        use crate::ensure;

        let mut numbers = self.vacant.clone();
        for shelf in &self.shelves {
            let mut left = shelf.len as usize;
            for page in shelf
                .pages
                .iter()
                .map(|&number| &self.pages[number as usize])
            {
                let expected = left.min(shelf.class.cells_per_page());
                ensure(expected > 0 && page.len() == expected, "a shelf has a hole")?;
                let fitting = page
                    .records()
                    .all(|record| Class::of(record) == shelf.class);
                ensure(fitting, "a record is on the wrong shelf")?;
                left -= expected;
            }
            ensure(left == 0, "a shelf's length is wrong")?;
            numbers.extend(&shelf.pages);
        }
        numbers.sort_unstable();
        ensure(
            numbers.into_iter().eq(0..self.pages.len() as u32),
            "a page is lost or shared",
        )?;
        let sum = |part: fn(&Record) -> usize| self.records().map(part).sum::<usize>();
        let sums = (sum(Record::len), sum(Record::spilled_bytes));
        ensure(
            sums == (self.record_bytes, self.spilled_bytes),
            "a byte count is wrong",
        )
    }
}

/// On a long shelf a spare page costs too little to be worth growing and shrinking in steps.
fn keeps_whole_pages(shelf: &Shelf) -> bool {
    shelf.pages.len() > 16
}

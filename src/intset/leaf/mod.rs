//! A leaf: the members of one aligned block of points, in at most 2 KB.
//!
//! Its form and its size follow from its [`Shape`] alone, so it takes the cheapest form after every
//! change and never holds spare memory beyond its size class. Offsets suit scattered members,
//! runs consecutive ones, and a bitmap a chunk with more than 1 member in 16.

mod bitmap;
mod edit;
mod low_bytes;
mod shape;

pub use bitmap::Bitmap;
pub use edit::Edit;
pub use shape::{Form, Shape};

use super::bits;
use super::point::{CHUNK_WORDS, ChunkWords, Piece, Point, Run};
use crate::mem::{Mover, relocate_slice};
use low_bytes::LowBytes;

/// Everything but the members lies here, in the directory. A search reads no header in the leaf,
/// and the bitmap of a whole chunk fills its allocation exactly.
#[derive(Clone)]
pub struct Leaf {
    first: Point,
    last: Point,
    len: u32,
    runs: u16,
    form: Form,
    width: u8,
    data: Box<[u64]>,
}

const _: () = assert!(size_of::<Leaf>() <= 40);

/// A member of a leaf, with what it takes to step to its neighbours.
#[derive(Clone, Copy)]
pub struct Position {
    pub point: Point,
    /// The item of the member, or the first item of its run.
    index: usize,
}

impl Leaf {
    /// `runs` must ascend, not touch, and have `shape`, which must fit.
    pub fn new(shape: Shape, runs: &[Run]) -> Self {
        let mut leaf = Self::with_data(shape, vec![0; shape.capacity(shape.form())].into());
        let (data, width) = (&mut leaf.data, shape.width());
        match leaf.form {
            Form::Offsets => {
                let points = runs
                    .iter()
                    .flat_map(|run| (0..run.len()).map(|step| run.first + step));
                low_bytes::write(data, width, points);
            }
            Form::Runs => {
                let ends = runs.iter().flat_map(|run| [run.first, run.last]);
                low_bytes::write(data, width, ends);
            }
            Form::Bitmap => runs.iter().for_each(|&run| {
                fill(data, shape.first & !63, run);
            }),
        }
        leaf
    }

    /// As [`Leaf::new`], for runs whose shape is not at hand.
    pub fn of(runs: &[Run]) -> Self {
        Self::new(Shape::of(runs), runs)
    }

    /// `bitmap` must be trimmed and have `shape`, whose form must be a bitmap.
    pub fn from_bitmap(shape: Shape, bitmap: Bitmap) -> Self {
        let capacity = shape.capacity(Form::Bitmap);
        let mut data = Vec::with_capacity(capacity);
        data.extend_from_slice(bitmap.words);
        data.resize(capacity, 0);
        Self::with_data(shape, data.into())
    }

    fn with_data(shape: Shape, data: Box<[u64]>) -> Self {
        debug_assert!(shape.fits());
        Self {
            first: shape.first,
            last: shape.last,
            len: shape.len as u32,
            runs: shape.runs as u16,
            form: shape.form(),
            width: shape.width() as u8,
            data,
        }
    }

    pub fn shape(&self) -> Shape {
        Shape {
            first: self.first,
            last: self.last,
            len: self.len.into(),
            runs: self.runs.into(),
        }
    }

    /// From the first member to the last.
    pub fn span(&self) -> Run {
        Run::new(self.first, self.last)
    }

    pub fn form(&self) -> Form {
        self.form
    }

    /// How many items of low bytes, or words of the bitmap.
    pub fn items(&self) -> usize {
        self.shape().items(self.form)
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.data)
    }

    fn low_bytes(&self) -> LowBytes<'_> {
        LowBytes::new(&self.data, self.span(), self.width.into(), self.items())
    }

    fn bitmap(&self) -> Bitmap<'_> {
        Bitmap {
            start: self.first & !63,
            words: &self.data[..self.shape().items(Form::Bitmap)],
        }
    }

    #[inline]
    pub fn contains(&self, point: Point) -> bool {
        if self.form == Form::Bitmap {
            return self.bitmap().contains(point);
        }
        let items = self.low_bytes();
        let index = items.rank(point);
        items.get(index) == Some(point) || (self.form == Form::Runs && index % 2 == 1)
    }

    /// How many members are below `point`, which must not be past the last.
    pub fn rank(&self, point: Point) -> u64 {
        if point <= self.first {
            return 0;
        }
        match self.form {
            Form::Offsets => self.low_bytes().rank(point) as u64,
            Form::Bitmap => self.bitmap().rank(point),
            Form::Runs => {
                let mut rank = 0;
                self.for_each_run(Run::new(0, point - 1), |run| rank += run.len());
                rank
            }
        }
    }

    /// The member that has `rank` members below it. There must be one.
    pub fn select(&self, mut rank: u64) -> Position {
        let (point, index) = match self.form {
            Form::Offsets => (self.low_bytes().at(rank as usize), rank as usize),
            Form::Bitmap => (self.bitmap().select(rank), 0),
            Form::Runs => {
                let (items, mut index) = (self.low_bytes(), 0);
                loop {
                    let run = Run::new(items.at(index), items.at(index + 1));
                    if rank < run.len() {
                        break (run.first + rank, index);
                    }
                    rank -= run.len();
                    index += 2;
                }
            }
        };
        Position { point, index }
    }

    #[inline]
    pub fn after(&self, Position { point, index }: Position) -> Option<Position> {
        let (point, index) = match self.form {
            _ if point == self.last => return None,
            Form::Offsets => (self.low_bytes().at(index + 1), index + 1),
            Form::Bitmap => (self.bitmap().at_or_after(point + 1), 0),
            Form::Runs if point < self.low_bytes().at(index + 1) => (point + 1, index),
            Form::Runs => (self.low_bytes().at(index + 2), index + 2),
        };
        Some(Position { point, index })
    }

    #[inline]
    pub fn before(&self, Position { point, index }: Position) -> Option<Position> {
        let (point, index) = match self.form {
            _ if point == self.first => return None,
            Form::Offsets => (self.low_bytes().at(index - 1), index - 1),
            Form::Bitmap => (self.bitmap().at_or_before(point - 1), 0),
            Form::Runs if point > self.low_bytes().at(index) => (point - 1, index),
            Form::Runs => (self.low_bytes().at(index - 1), index - 2),
        };
        Some(Position { point, index })
    }

    /// Visits the members in `window` as ascending runs, which may touch.
    #[inline]
    fn for_each_run(&self, window: Run, mut visit: impl FnMut(Run)) {
        let Some(window) = window.overlap(self.span()) else {
            return;
        };
        if self.form == Form::Bitmap {
            return self.bitmap().for_each_run(window, visit);
        }
        let items = self.low_bytes();
        let start = items.rank(window.first);
        if self.form == Form::Offsets {
            let points = (start..items.len()).map(|index| items.at(index));
            points
                .take_while(|&point| point <= window.last)
                .for_each(|point| visit(Run::single(point)));
        } else {
            (start / 2..items.len() / 2)
                .map_while(|run| window.overlap(Run::new(items.at(2 * run), items.at(2 * run + 1))))
                .for_each(visit);
        }
    }

    /// Appends the members in `window` to `runs`.
    pub fn append_runs(&self, window: Run, runs: &mut Vec<Run>) {
        self.for_each_run(window, |run| run.append_to(runs));
    }

    pub fn to_runs(&self) -> Vec<Run> {
        let mut runs = Vec::with_capacity(usize::from(self.runs) + 1);
        self.append_runs(Run::ALL, &mut runs);
        runs
    }

    /// All the members: a bitmap as it lies, another form unpacked into `scratch`.
    pub fn piece<'a>(&'a self, scratch: &'a mut Vec<Run>) -> Piece<'a> {
        if self.form == Form::Bitmap {
            return Piece::Bits(self.bitmap());
        }
        scratch.clear();
        self.append_runs(Run::ALL, scratch);
        Piece::Runs(scratch)
    }

    /// Overwrites `words` with the bitmap of the members in `chunk`.
    pub fn paint(&self, chunk: Run, words: &mut ChunkWords) {
        if self.form == Form::Bitmap && chunk.overlap(self.span()).is_some() {
            let bitmap = self.bitmap();
            let (below, rest) = words.split_at_mut((bitmap.start - chunk.first) as usize / 64);
            let (within, above) = rest.split_at_mut(bitmap.words.len());
            below.fill(0);
            within.copy_from_slice(bitmap.words);
            above.fill(0);
        } else {
            words.fill(0);
            self.for_each_run(chunk, |run| fill(words, chunk.first, run));
        }
    }

    /// The bitmap of the members in `chunk`: the leaf's own, or one painted into `scratch`.
    pub fn chunk_words<'a>(&'a self, chunk: Run, scratch: &'a mut ChunkWords) -> &'a [u64] {
        let whole = self.form == Form::Bitmap && self.items() == CHUNK_WORDS;
        if whole && self.bitmap().start == chunk.first {
            return &self.data;
        }
        self.paint(chunk, scratch);
        scratch
    }

    pub fn relocate(&mut self, mover: &mut dyn Mover) {
        relocate_slice(&mut self.data, mover);
    }

    #[cfg(test)]
    pub fn validate(&self) -> Result<(), &'static str> {
        let shape = self.shape();
        let is_cheapest = (self.form, self.width.into()) == (shape.form(), shape.width());
        crate::ensure(shape.fits() && is_cheapest, "a leaf has the wrong form")?;
        let is_snug = self.data.len() == shape.capacity(self.form);
        crate::ensure(is_snug, "a leaf has the wrong capacity")?;
        let found = if self.form == Form::Bitmap {
            self.bitmap().trimmed().map(Bitmap::shape)
        } else {
            let items = self.low_bytes();
            let ascending = (0..items.len()).map(|index| items.at(index)).is_sorted();
            ascending.then(|| Shape::of(&self.to_runs()))
        };
        crate::ensure(found == Some(shape), "a leaf differs from its header")
    }
}

/// Sets the bits of `run` in a bitmap that begins at `start`.
#[inline]
fn fill(words: &mut [u64], start: Point, run: Run) {
    let (first, last) = (run.first - start, run.last - start);
    bits::fill(words, first as usize, last as usize);
}

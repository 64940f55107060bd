//! The stored form of members that have no deadline.
//!
//! ```text
//! members = count, groups until they have given `count` members
//! group   = n * 4 + 0, n gaps                   a member each
//!         | n * 4 + 1, n pairs (gap, extra)     a member and the `extra` after it
//!         | n * 4 + 2, gap, n 64-bit words      a bitmap; the gap leads to its first member
//! ```
//!
//! All but the words are varints. A gap counts the integers skipped since the member before, so
//! disorder and duplicates cannot be written. The first gap is the least member, in zigzag.

use crate::codec::stream::{Reader, Writer};
use crate::codec::{Corrupt, Sink, Source};
use crate::intset::{Bitmap, Builder, IntSet, Piece, Point, Run};
use crate::intset::{member_of, point_of, unzigzag, zigzag};

const MEMBERS: u64 = 0;
const RUNS: u64 = 1;
const BITMAP: u64 = 2;

/// The most members in one stored run. It ties the size of a set to the size of its stored form.
const MAX_RUN: u64 = 1 << 14;

/// The most words in one stored bitmap.
const MAX_WORDS: u64 = 1 << 10;

const TOO_GREAT: Corrupt = Corrupt::Invalid("a member is beyond 64 bits");

pub const TOO_MANY: Corrupt = Corrupt::Invalid("a set has more than 2^36 members");

/// Between ascending members, and the numbers that are stored for them.
#[derive(Default)]
pub struct Gaps {
    previous: Option<Point>,
}

impl Gaps {
    /// Returns the gap before `span`, and moves to its end.
    #[inline]
    pub fn before(&mut self, span: Run) -> u64 {
        match self.previous.replace(span.last) {
            Some(previous) => span.first - previous - 1,
            None => zigzag(member_of(span.first)),
        }
    }

    /// The point that `gap` leads to.
    #[inline]
    pub fn follow(&self, gap: u64) -> Result<Point, Corrupt> {
        let Some(previous) = self.previous else {
            return Ok(point_of(unzigzag(gap)));
        };
        let skipped = previous.checked_add(gap);
        skipped
            .and_then(|point| point.checked_add(1))
            .ok_or(TOO_GREAT)
    }

    /// The next gap counts from `last`.
    #[inline]
    pub fn pass(&mut self, last: Point) {
        self.previous = Some(last);
    }
}

pub fn save<S: Sink>(set: &IntSet, mut writer: Writer<S>) -> Writer<S> {
    writer.varint(set.len());
    let mut saver = Saver::new(writer);
    set.for_each_piece(|piece| saver.piece(piece));
    saver.writer
}

/// Cuts `set` into ascending parts of about a block each, and shows `visit` the stream of each.
pub fn for_each_payload(set: &IntSet, mut visit: impl FnMut(&[u8])) {
    let start = || (Saver::new(Writer::new(Vec::<u8>::new())), 0);
    let mut finish = |(groups, len): (Saver<Vec<u8>>, u64)| {
        let mut whole = Writer::new(Vec::<u8>::new());
        whole.varint(len);
        whole.bytes(&groups.writer.finish());
        visit(&whole.finish());
    };
    let mut part = start();
    set.for_each_piece(|piece| {
        if !part.0.writer.sink.is_empty() {
            finish(std::mem::replace(&mut part, start()));
        }
        part.0.piece(piece);
        part.1 += piece.len();
    });
    if part.1 > 0 {
        finish(part);
    }
}

pub fn load(reader: &mut Reader<impl Source>) -> Result<IntSet, Corrupt> {
    let missing = reader.varint()?;
    if missing > IntSet::MAX_LEN {
        return Err(TOO_MANY);
    }
    let mut loader = Loader {
        reader,
        builder: Builder::default(),
        gaps: Gaps::default(),
        missing,
    };
    while loader.missing > 0 {
        loader.group()?;
    }
    Ok(loader.builder.finish())
}

struct Saver<S: Sink> {
    writer: Writer<S>,
    gaps: Gaps,
}

impl<S: Sink> Saver<S> {
    fn new(writer: Writer<S>) -> Self {
        let gaps = Gaps::default();
        Self { writer, gaps }
    }

    fn piece(&mut self, piece: Piece) {
        match piece {
            Piece::Runs(runs) if piece.len() <= 2 * runs.len() as u64 => self.members(runs),
            Piece::Runs(runs) => self.runs(runs),
            Piece::Bits(bitmap) => self.bitmap(bitmap),
        }
    }

    fn header(&mut self, kind: u64, items: u64) {
        self.writer.varint(items << 2 | kind);
    }

    /// Writes the gap before `span`, and moves to its end.
    #[inline]
    fn gap(&mut self, span: Run) {
        self.writer.varint(self.gaps.before(span));
    }

    fn members(&mut self, runs: &[Run]) {
        self.header(MEMBERS, Piece::Runs(runs).len());
        for &run in runs {
            self.gap(run);
            (run.first..run.last).for_each(|_| self.writer.varint(0));
        }
    }

    fn runs(&mut self, runs: &[Run]) {
        let parts = |run: &Run| run.len().div_ceil(MAX_RUN);
        self.header(RUNS, runs.iter().map(parts).sum());
        for run in runs {
            for first in (0..parts(run)).map(|part| run.first + part * MAX_RUN) {
                let extra = (run.last - first).min(MAX_RUN - 1);
                self.gap(Run::new(first, first + extra));
                self.writer.varint(extra);
            }
        }
    }

    fn bitmap(&mut self, bitmap: Bitmap) {
        self.header(BITMAP, bitmap.words.len() as u64);
        self.gap(bitmap.span());
        for word in bitmap.words {
            self.writer.bytes(&word.to_le_bytes());
        }
    }
}

struct Loader<'a, 's, S: Source> {
    reader: &'a mut Reader<'s, S>,
    builder: Builder,
    gaps: Gaps,
    /// How many members are still to come.
    missing: u64,
}

impl<S: Source> Loader<'_, '_, S> {
    fn group(&mut self) -> Result<(), Corrupt> {
        let header = self.reader.varint()?;
        match (header & 3, header >> 2) {
            (_, 0) => Err(Corrupt::Invalid("a group is empty")),
            (MEMBERS, items) => (0..items).try_for_each(|_| self.run::<false>()),
            (RUNS, items) => (0..items).try_for_each(|_| self.run::<true>()),
            (BITMAP, words @ ..=MAX_WORDS) => self.bitmap(words as usize),
            (BITMAP, _) => Err(Corrupt::Invalid("a bitmap is too long")),
            _ => Err(Corrupt::Invalid("a group is of an unknown kind")),
        }
    }

    /// Reads a gap, and returns the point that it leads to.
    #[inline]
    fn gap(&mut self) -> Result<Point, Corrupt> {
        self.gaps.follow(self.reader.varint()?)
    }

    /// Accounts for `count` more members, which end at `last`.
    #[inline]
    fn advance(&mut self, count: u64, last: Point) -> Result<(), Corrupt> {
        let excess = Corrupt::Invalid("a set has more members than it declares");
        self.missing = self.missing.checked_sub(count).ok_or(excess)?;
        self.gaps.pass(last);
        Ok(())
    }

    /// A lone member is a run with no `extra` stored.
    #[inline]
    fn run<const HAS_EXTRA: bool>(&mut self) -> Result<(), Corrupt> {
        let first = self.gap()?;
        let extra = if HAS_EXTRA { self.reader.varint()? } else { 0 };
        if extra >= MAX_RUN {
            return Err(Corrupt::Invalid("a run is too long"));
        }
        let last = first.checked_add(extra).ok_or(TOO_GREAT)?;
        self.advance(extra + 1, last)?;
        self.builder.push_run(Run::new(first, last));
        Ok(())
    }

    fn bitmap(&mut self, len: usize) -> Result<(), Corrupt> {
        let first = self.gap()?;
        let start = first & !63;
        start.checked_add(64 * len as u64 - 1).ok_or(TOO_GREAT)?;
        let bytes = self.reader.bytes(8 * len)?.as_chunks().0;
        let words: &[u64] = &Vec::from_iter(bytes.iter().copied().map(u64::from_le_bytes));
        if u64::from(words[0].trailing_zeros()) != first % 64 || words[len - 1] == 0 {
            return Err(Corrupt::Invalid(
                "a bitmap does not start and end with a member",
            ));
        }
        let bitmap = Bitmap { start, words };
        self.advance(Piece::Bits(bitmap).len(), bitmap.span().last)?;
        self.builder.push(Piece::Bits(bitmap));
        Ok(())
    }
}

#[cfg(test)]
mod tests;

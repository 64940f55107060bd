//! One attempt to find a better table: sample some values, train on them, and compare.
//!
//! The work comes in steps of a few tenths of a millisecond, each a round of training or the trial of a few
//! tables. Trials use values that the training has not seen.

use fastrand::Rng;

use super::compressed::shelve;
use super::fsst::{Encoder, Table};
use super::training::{Sample, Training};
use crate::mem::Shelved;

/// The bytes to train on. Twice as many gain 1%, and half as many lose 2%. Trials take half as many.
const SAMPLE: usize = 16 << 10;
/// The old tables that one step tries.
const TRIALS: usize = 4;

/// What some values are like.
#[derive(Clone, Copy, Default)]
pub struct Character {
    /// A long value counts as no more than a piece, as in a sample.
    given: usize,
    stored: usize,
    /// Some of their bytes, by the high three bits: digits and signs, capitals, small letters and so on.
    kinds: [u32; 8],
    /// Where in a value the next of those lies, in parts of 65,536.
    anywhere: u16,
}

impl Character {
    #[inline]
    pub fn note(&mut self, value: &[u8], stored: usize) {
        self.given += value.len().min(Sample::PIECE);
        self.stored += match value.len() {
            ..=Sample::PIECE => stored,
            len => stored * Sample::PIECE / len,
        };
        self.note_kind(value);
    }

    #[inline]
    fn note_kind(&mut self, value: &[u8]) {
        /// Steps of the golden ratio spread most evenly.
        const STEP: u16 = 40_503;
        self.anywhere = self.anywhere.wrapping_add(STEP);
        let byte = value[(usize::from(self.anywhere) * value.len()) >> u16::BITS];
        self.kinds[usize::from(byte >> 5)] += 1;
    }

    /// By about three times what chance makes of some hundred values.
    pub fn differs_from(&self, other: &Self) -> bool {
        let [ratio, other_ratio] = [self, other].map(|it| it.stored as f32 / it.given as f32);
        let [shares, other_shares] = [self, other].map(|it| {
            let all = it.kinds.iter().sum::<u32>();
            it.kinds.map(|count| count as f32 / all as f32)
        });
        let moved = (shares.iter().zip(other_shares)).map(|(share, other)| (share - other).abs());
        (ratio - other_ratio).abs() > other_ratio / 8.0 || moved.sum::<f32>() > 0.25
    }
}

pub struct Lesson {
    to_train: Sample,
    to_try: Sample,
    character: Character,
    rng: Rng,
    training: Training,
    /// How many old tables have been tried, from the newest.
    tried: usize,
    /// The best of those tried, which is none if none has gained, and the bytes that it left.
    best: Option<(Shelved<Table>, usize)>,
}

pub struct Outcome {
    /// The table to use from now on, if any is worth the time.
    pub table: Option<Shelved<Table>>,
    /// What the values were like, and what that table left of them.
    pub character: Character,
}

impl Lesson {
    /// A sample's vectors can be twice as large as it is, and its pieces as short as three bytes.
    pub const MOST_BYTES: usize = 2 * (SAMPLE + SAMPLE / 2) * 2;

    pub fn new() -> Self {
        Self {
            to_train: Sample::default(),
            to_try: Sample::default(),
            character: Character::default(),
            rng: Rng::with_seed(0),
            training: Training::default(),
            tried: 0,
            best: None,
        }
    }

    /// The memory held.
    pub fn bytes(&self) -> usize {
        self.to_train.bytes() + self.to_try.bytes() + self.training.bytes()
    }

    /// How many tables it holds a use of.
    #[cfg(test)]
    pub fn tables(&self) -> usize {
        usize::from(self.best.is_some())
    }

    #[inline]
    pub fn is_sampling(&self) -> bool {
        self.to_train.len() < SAMPLE
    }

    pub fn sample(&mut self, value: &[u8]) {
        let start = self.rng.usize(..=value.len().saturating_sub(Sample::PIECE));
        // By turns, each might get only some of the fields of a record.
        let is_to_try = self.rng.u8(..3) == 0 && self.to_try.len() < SAMPLE / 2;
        let sample = if is_to_try {
            &mut self.to_try
        } else {
            &mut self.to_train
        };
        sample.push(&value[start..]);
        // A sample may be of as few as fifty values.
        (0..8).for_each(|_| self.character.note_kind(value));
    }

    /// `old` has all tables that are in use. A lesson can wait long for its sample, and so holds none of them.
    pub fn step(&mut self, old: &[Shelved<Table>]) -> Option<Outcome> {
        if self.is_sampling() {
            return None;
        }
        if !self.training.is_done() {
            self.training.run_round(&self.to_train);
            return None;
        }
        for table in old.iter().rev().skip(self.tried).take(TRIALS) {
            let size = self.try_out(&Encoder::new(Table::clone(table)));
            if size < self.size_to_beat() {
                self.best = Some((table.clone(), size));
            }
        }
        self.tried += TRIALS;
        // Each asks more of a new one, so that small gains never use up the room that a real change will need.
        (self.tried >= old.len()).then(|| self.finish(95 - old.len() / 2))
    }

    /// A new table may leave `bar` hundredths of the bytes that the best old one does.
    fn finish(&mut self, bar: usize) -> Outcome {
        let new = self.training.encoder();
        let size = self.try_out(&new);
        if size * 100 < self.size_to_beat() * bar
            && let Some(table) = shelve(new.table().clone())
        {
            self.best = Some((table, size));
        }
        let (table, size) = self.best.take().unzip();
        let mut character = self.character;
        (character.given, character.stored) =
            (self.to_try.len(), size.unwrap_or(self.to_try.len()));
        Outcome { table, character }
    }

    /// Compressing for less than a thirtieth is not worth its time.
    fn size_to_beat(&self) -> usize {
        (self.best.as_ref()).map_or(self.to_try.len() * 29 / 30, |&(_, size)| size)
    }

    /// The bytes that the sample would be stored in.
    fn try_out(&self, encoder: &Encoder) -> usize {
        let mut room = [0; 2 * Sample::PIECE];
        let size = |piece: &[u8]| piece.len().min(1 + encoder.encode(piece, &mut room));
        self.to_try.pieces().map(size).sum()
    }
}

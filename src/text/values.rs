//! Compressing values with a table that was learnt from those before them, and knowing when to learn again.
//!
//! There is no clock here. The values themselves drive a [`Lesson`] on, so a load learns as writes
//! do. Between lessons they are watched in *windows*. One that differs in [`Character`] from the last
//! lesson's sample begins the next, and so does the passing of many.

use super::Text;
use super::compressed::{Encoder, TABLES, may_compress};
use super::fsst::Table;
use super::lesson::{Character, Lesson, Outcome};
use crate::mem::Shelved;

/// Writing a value is as much work as compressing so many more bytes.
const WORK_OF_A_VALUE: usize = 256;
/// The work between two steps of a lesson: some 200 short values, whose commands take longer than a step.
const STEP: usize = 64 << 10;
/// The work in a window. Its figures then vary by a few hundredths.
const WINDOW: usize = 256 << 10;
/// The most windows between two lessons, which then take under a hundredth of the time of the writes.
const LONGEST_REST: u32 = 256;

/// The rest between two lessons.
#[derive(Default)]
struct Watch {
    learnt_from: Character,
    window: Character,
    windows: u32,
    /// The windows to let pass, whatever they show. It doubles while changes turn out to be noise.
    patience: u32,
}

impl Watch {
    /// Returns whether a lesson is due.
    fn end_window(&mut self) -> bool {
        let has_changed = std::mem::take(&mut self.window).differs_from(&self.learnt_from);
        self.windows += 1;
        let is_due = self.windows > LONGEST_REST || has_changed && self.windows > self.patience;
        if is_due {
            self.patience = LONGEST_REST.min(2 * self.patience + 1) * u32::from(has_changed);
            self.windows = 0;
        }
        is_due
    }
}

/// How many steps of a lesson the values to come may take.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Pace {
    #[default]
    Any,
    One,
    None,
}

#[derive(Default)]
pub struct Compressor {
    /// All that may be in use.
    tables: Vec<Shelved<Table>>,
    encoder: Option<Encoder>,
    lesson: Option<Box<Lesson>>,
    /// There is none until the first lesson is over.
    watch: Option<Watch>,
    /// Since the last step or window.
    work: usize,
    pace: Pace,
}

impl Compressor {
    pub const MOST_BYTES: usize =
        TABLES * Shelved::<Table>::BYTES + Encoder::MOST_BYTES + Lesson::MOST_BYTES;

    pub fn tables(&self) -> usize {
        self.tables.len()
    }

    /// The memory held.
    pub fn bytes(&self) -> usize {
        self.tables.len() * Shelved::<Table>::BYTES
            + self.encoder.as_ref().map_or(0, Encoder::bytes)
            + self.lesson.as_deref().map_or(0, Lesson::bytes)
    }

    /// Learns from `value`, and returns it in the fewest bytes.
    #[inline(never)]
    pub fn compress<'a>(&'a mut self, value: Text<'a>) -> Text<'a> {
        let Some(given) = value.as_spelled().filter(|given| may_compress(given)) else {
            return value;
        };
        if self.lesson.is_some() || self.watch.is_none() || self.work >= WINDOW {
            self.study(given);
        }
        self.work += WORK_OF_A_VALUE + given.len();
        let compressed = self.encoder.as_mut().and_then(|it| it.compress(given));
        let value = compressed.map_or(value, Text::from);
        if let (Some(watch), None) = (&mut self.watch, &self.lesson) {
            watch.window.note(given, value.stored().len());
        }
        value
    }

    #[cold]
    fn study(&mut self, value: &[u8]) {
        match &mut self.lesson {
            Some(lesson) if lesson.is_sampling() => lesson.sample(value),
            Some(_) if self.work >= STEP && self.pace != Pace::None => {
                if self.pace == Pace::One {
                    self.pace = Pace::None;
                }
                self.step();
            }
            Some(_) => {}
            None => {
                self.work = 0;
                if self.watch.as_mut().is_none_or(Watch::end_window) {
                    self.sweep();
                    self.lesson = Some(Box::new(Lesson::new()));
                }
            }
        }
    }

    /// `pace` is asked only while that may matter.
    #[inline]
    pub fn set_pace(&mut self, pace: impl FnOnce() -> Pace) {
        if self.lesson.is_some() || self.pace != Pace::One {
            self.pace = pace();
        }
    }

    /// Takes a lesson one step further, if one is under way.
    pub fn step(&mut self) {
        let Some(lesson) = &mut self.lesson else {
            return;
        };
        self.work = 0;
        let Some(Outcome { table, character }) = lesson.step(&self.tables) else {
            return;
        };
        self.lesson = None;
        let watch = self.watch.get_or_insert_default();
        watch.learnt_from = character;
        let number = table.as_ref().map(Shelved::number);
        if number != self.encoder.as_ref().map(|it| it.table().number()) {
            watch.patience = 0;
            self.tables.retain(|other| Some(other.number()) != number);
            self.tables.extend(table.clone());
            self.encoder = table.map(Encoder::new);
        }
    }

    /// Forgets the tables that no value needs, but for the present one.
    pub fn sweep(&mut self) {
        self.tables.retain(|table| table.other_uses() > 0);
    }

    /// Forgets all but the tables that values still need.
    pub fn forget(&mut self) {
        (self.encoder, self.lesson, self.watch) = (None, None, None);
        self.sweep();
        self.tables.shrink_to_fit();
    }

    /// Compresses with this table from now on.
    #[cfg(test)]
    pub fn adopt(&mut self, table: Table) {
        let table = super::compressed::shelve(table).unwrap();
        self.tables.push(table.clone());
        (self.encoder, self.watch) = (Some(Encoder::new(table)), Some(Watch::default()));
    }

    /// How many records have a compressed value.
    #[cfg(test)]
    pub fn uses(&self) -> usize {
        let uses: usize = self.tables.iter().map(Shelved::other_uses).sum();
        uses - usize::from(self.encoder.is_some())
            - self.lesson.as_deref().map_or(0, Lesson::tables)
    }
}

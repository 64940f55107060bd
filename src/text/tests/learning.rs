//! Shared names and compressed values. Each test stands in for the records that would use them.

use std::cell::RefCell;
use std::sync::{Mutex, MutexGuard, PoisonError};

use fastrand::Rng;

use crate::text::fsst::{self, Symbol, Table, WORD};
use crate::text::{
    Compressor, Dictionary, MAX_COMPRESSED, MAX_COMPRESSION, Name, Pace, Scratch, Text,
};

/// All that learns. Its places are the process's, so tests take turns with it.
pub struct Learners {
    pub names: RefCell<Dictionary>,
    pub values: RefCell<Compressor>,
    _turn: MutexGuard<'static, ()>,
}

impl Learners {
    pub fn new() -> Self {
        static TURN: Mutex<()> = Mutex::new(());
        Self {
            _turn: TURN.lock().unwrap_or_else(PoisonError::into_inner),
            names: RefCell::default(),
            values: RefCell::default(),
        }
    }

    /// Makes a name recur.
    pub fn teach_name(&self, name: &[u8]) {
        let scratch = &mut Scratch::default();
        for _ in 0..8 {
            self.names.borrow_mut().learn(Name::new(name, scratch));
        }
    }

    /// Has runs of eight of most bytes compressed, in next to no time.
    pub fn teach_runs(&self) {
        let run = |byte| (0..7).try_fold(Symbol::of(byte), |run, _| run.join(Symbol::of(byte)));
        let table = Table::of(&Vec::from_iter((1..=u8::MAX).filter_map(run)));
        self.values.borrow_mut().adopt(table);
    }

    /// Has a table learnt for values of this dialect, at once.
    pub fn teach_dialect(&self, dialect: u8) {
        let (mut values, rng) = (self.values.borrow_mut(), &mut Rng::with_seed(1));
        values.forget();
        for _ in 0..150 {
            values.compress(spelled(&prose(rng, dialect, 200)));
        }
        (0..7 + values.tables()).for_each(|_| values.step());
    }
}

/// Words of a vocabulary that each dialect has to itself, of any bytes.
pub fn prose(rng: &mut Rng, dialect: u8, len: usize) -> Vec<u8> {
    let mut text = Vec::new();
    while text.len() < len {
        let word = &mut Rng::with_seed(u64::from_be_bytes([
            0,
            0,
            0,
            0,
            0,
            0,
            dialect,
            rng.u8(..40),
        ]));
        text.extend(
            (0..word.usize(1..12)).map(|_| dialect.wrapping_mul(16).wrapping_add(word.u8(..16))),
        );
        text.extend(Some(rng.u8(..)).filter(|_| rng.u8(..40) == 0));
    }
    text.truncate(len);
    text
}

fn spelled(bytes: &[u8]) -> Text<'_> {
    Text::from_stored(bytes, false)
}

/// The uses of a dictionary's names that some records would hold.
struct Fields<'a>(&'a mut Dictionary, Vec<String>);

impl Fields<'_> {
    /// Adds each name so many times, by turns. Returns how many were shared in the last turn.
    fn add(&mut self, names: &[String], times: usize) -> usize {
        let mut turn = || {
            let is_shared = |name: &&String| {
                let scratch = &mut Scratch::default();
                let shared = self.0.learn(Name::new(name.as_bytes(), scratch));
                if let Some(shared) = shared {
                    assert_eq!(shared.text().to_vec(), name.as_bytes());
                    shared.retain();
                    self.1.push(name.to_string());
                }
                shared.is_some()
            };
            names.iter().filter(is_shared).count()
        };
        (0..times).map(|_| turn()).fold(0, |_, last| last)
    }
}

impl Drop for Fields<'_> {
    fn drop(&mut self) {
        for name in &self.1 {
            let scratch = &mut Scratch::default();
            // SAFETY: `add` began this use.
            unsafe {
                self.0
                    .learn(Name::new(name.as_bytes(), scratch))
                    .unwrap()
                    .release()
            };
        }
    }
}

fn with_fields(test: impl FnOnce(&mut Fields)) {
    let learners = Learners::new();
    let mut names = learners.names.borrow_mut();
    test(&mut Fields(&mut names, Vec::new()));
    names.sweep();
    assert_eq!((names.len(), names.bytes()), (0, 0));
}

fn numbered(prefix: &str, numbers: std::ops::Range<usize>) -> Vec<String> {
    numbers.map(|n| format!("{prefix}{n}")).collect()
}

fn words() -> Vec<String> {
    let letters = ('a'..='z').chain('A'..='Z');
    let ends = ["", "2", "_30d"].into_iter().cycle();
    let word = |(letter, end)| format!("word_{letter}{end}");
    letters.zip(ends).map(word).collect()
}

#[test]
fn a_name_is_shared_from_its_eighth_field_unless_it_is_empty_or_long() {
    with_fields(|fields| {
        let names = ["x", "email", "20261224", &"n".repeat(64)].map(String::from);
        assert_eq!((fields.add(&names, 7), fields.add(&names, 1)), (0, 4));
        assert_eq!(fields.add(&[String::new(), "n".repeat(65)], 100), 0);
        fields.0.sweep();
        assert_eq!(fields.0.len(), 4);
    });
}

#[test]
fn names_that_never_recur_take_no_memory_and_hide_none_that_do() {
    with_fields(|fields| {
        assert_eq!(fields.add(&numbered("once", 0..100_000), 1), 0);
        assert_eq!(fields.0.bytes(), 0);
        let (real, mut shared) = (numbered("real", 0..20), 0);
        for key in 0..40 {
            fields.add(&numbered("noise", 500 * key..500 * (key + 1)), 1);
            shared = fields.add(&real, 1);
        }
        assert_eq!((shared, fields.0.len()), (20, 20));
    });
}

#[test]
fn nearly_all_names_of_a_wide_record_are_shared() {
    for (width, least) in [(200, 200), (500, 500), (1000, 970)] {
        with_fields(|fields| {
            let shared = fields.add(&numbered("feature_", 0..width), 300);
            assert!(shared >= least, "{shared} of {width}");
        });
    }
}

#[test]
fn ids_that_recur_leave_room_for_names_that_recur_more() {
    for (prefix, at_once, times) in [("", 100, 100), ("sku:", 10, 100), ("sku:", 3000, 60)] {
        with_fields(|fields| {
            for ids in numbered(prefix, 1000..7000).chunks(at_once) {
                fields.add(ids, times);
            }
            assert!(fields.0.len() >= 1000 && fields.0.bytes() < Dictionary::MOST_BYTES);
            assert_eq!(fields.add(&words(), 2500), words().len());
        });
    }
}

#[test]
fn ids_that_recur_in_any_number_of_keys_leave_room_for_words() {
    with_fields(|fields| {
        for ids in numbered("hour:", 0..2500).chunks(50) {
            fields.add(ids, 600);
        }
        assert!(fields.0.len() <= Dictionary::CAPACITY * 3 / 4);
        assert_eq!(fields.add(&words(), 1100), words().len());
    });
}

#[test]
fn values_take_no_more_steps_of_a_lesson_than_their_pace_allows() {
    let (learners, rng) = (Learners::new(), &mut Rng::with_seed(1));
    let values = &mut learners.values.borrow_mut();
    let commands = (1..).find(|_| {
        values.set_pace(|| Pace::One);
        store(values, 1000, || prose(rng, 6, 200)) < 100
    });
    assert_eq!(commands, Some(7));
}

#[test]
fn names_that_have_gone_give_up_their_places_without_a_sweep() {
    let learners = Learners::new();
    for era in 0..12 {
        let names = numbered(&format!("era{era}:"), 0..300);
        let shared = Fields(&mut learners.names.borrow_mut(), Vec::new()).add(&names, 20);
        assert!(shared >= 295, "{shared} in era {era}");
    }
}

#[test]
fn any_table_gives_back_any_value() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..200 {
        let bytes = &[0, 1, 0xFF, b'a', b'b', 7][..rng.usize(1..=6)];
        let mut byte = || bytes[rng.usize(..bytes.len())];
        let mut symbols = Vec::from_iter((0..300).map(|_| Symbol::of(byte())));
        for _ in 0..300 {
            let [one, other] = [(); 2].map(|()| symbols[rng.usize(..symbols.len())]);
            symbols.extend(one.join(other));
        }
        rng.shuffle(&mut symbols);
        let encoder = fsst::Encoder::new(Table::of(&symbols[..rng.usize(..300) >> rng.u8(..6)]));
        for len in 0..40 {
            let value = Vec::from_iter((0..len).map(|_| bytes[rng.usize(..bytes.len())]));
            let (mut codes, mut room) = (vec![0; 2 * len], vec![0; len + WORD]);
            let count = encoder.encode(&value, &mut codes);
            assert_eq!(encoder.table().decoded_len(&codes[..count]), len);
            assert_eq!(encoder.table().decode(&codes[..count], &mut room), value);
        }
    }
}

/// Stores values of this kind and checks each. Returns the hundredths that were left of the last tenth.
fn store(values: &mut Compressor, count: usize, mut value: impl FnMut() -> Vec<u8>) -> usize {
    let (mut given, mut stored) = (0, 0);
    for n in 0..count {
        let value = value();
        let text = values.compress(spelled(&value));
        assert!(text.to_vec() == value && text.len() == value.len());
        assert!(text.stored().len() + usize::from(text.is_coded()) <= value.len());
        assert!(MAX_COMPRESSION * text.stored().len() >= value.len() && text.integer().is_none());
        if n >= count * 9 / 10 {
            (given, stored) = (given + value.len(), stored + text.stored().len());
        }
        assert!(values.bytes() <= Compressor::MOST_BYTES);
    }
    100 * stored / given
}

fn noise(rng: &mut Rng, len: usize) -> Vec<u8> {
    (0..len).map(|_| rng.u8(..)).collect()
}

#[test]
fn values_of_every_length_come_back_and_shrink_or_stay_as_they_are() {
    let (learners, rng) = (Learners::new(), &mut Rng::with_seed(1));
    for dialect in [0, 6, 15] {
        learners.teach_dialect(dialect);
        let values = &mut learners.values.borrow_mut();
        assert!(store(values, 1, || prose(rng, dialect, MAX_COMPRESSED)) < 40);
        assert_eq!(
            store(values, 1, || prose(rng, dialect, MAX_COMPRESSED + 1)),
            100
        );
        assert_eq!(store(values, 1, || noise(rng, 2000)), 100);
        let mut lengths = (0..600).rev();
        store(values, 600, || prose(rng, dialect, lengths.next().unwrap()));
    }
}

#[test]
fn data_that_changes_its_character_is_learnt_anew_and_one_that_returns_has_its_old_table() {
    let (learners, rng) = (Learners::new(), &mut Rng::with_seed(1));
    let values = &mut learners.values.borrow_mut();
    assert_eq!(store(values, 3000, || noise(rng, 100)), 100);
    assert_eq!((values.tables(), values.bytes()), (0, 0));
    // More than seven tables, so that some need the longer tag.
    let mut kept = Vec::new();
    for dialect in (0..10).chain([3, 9, 0]) {
        let left = store(values, 4000, || prose(rng, dialect, 100));
        assert!(left < 40, "{left} in dialect {dialect}");
        let value = prose(rng, dialect, 100);
        let text = values.compress(spelled(&value));
        text.compressed().unwrap().retain();
        kept.push((text.stored().to_vec(), value));
    }
    values.forget();
    assert_eq!((values.tables(), values.uses()), (10, kept.len()));
    for (stored, value) in kept {
        // SAFETY: the use that was begun above ends after the value has been read.
        unsafe {
            let text = Text::from_stored_value(&stored, true);
            assert_eq!(text.to_vec(), value);
            text.compressed().unwrap().release();
        }
    }
    values.sweep();
    assert_eq!((values.tables(), values.bytes()), (0, 0));
}

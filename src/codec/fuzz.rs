//! What must hold of the decoders for any input. `make fuzz` searches for an input that breaks it,
//! and the tests here try seeded ones.
//!
//! An input is a byte for the size of the blocks, a byte for the hash's encoding or the set's version,
//! and the stream.

use fastrand::Rng;

use super::stream::MAX_BLOCK;
use super::{hash, set};
use crate::hash::{Hash, Policy};
use crate::intset;
use crate::set::Set;
use crate::set::tests::contents;
use crate::set::{self as sets, integers};
use crate::text::tests::{Learners, nearly_coded};
use crate::time::Deadline;

fn blocks(size: u8, stream: &[u8]) -> impl Iterator<Item = &[u8]> {
    stream.chunks(if size == 0 { MAX_BLOCK } else { size.into() })
}

pub fn saved<T>(value: &T, save: fn(&T, &mut Vec<u8>)) -> Vec<u8> {
    let mut stream = Vec::new();
    save(value, &mut stream);
    stream
}

/// Returns whether the input loads. If so it is a sound hash, which is saved without loss.
pub fn check_hash(input: &[u8]) -> bool {
    let &[size, packed_max_fields, ref stream @ ..] = input else {
        return false;
    };
    let learners = Learners::new();
    learners.teach_runs();
    let policy = Policy {
        packed_max_fields: packed_max_fields.into(),
        names: Some(&learners.names),
        values: Some(&learners.values),
        ..Policy::DEFAULT
    };
    (0..=u8::MAX)
        .step_by(16)
        .for_each(|name| learners.teach_name(&[name]));
    let Ok(loaded) = hash::load(&mut blocks(size, stream), hash::VERSION, policy) else {
        assert_eq!(
            learners.names.borrow().uses() + learners.values.borrow().uses(),
            0
        );
        return false;
    };
    assert_eq!(loaded.validate(), Ok(()));
    assert!(!loaded.is_empty());
    let again = saved(&loaded, hash::save);
    let mut twin = hash::load(&mut blocks(0, &again), hash::VERSION, policy).unwrap();
    loaded.for_each(|field| {
        assert!(twin.remove(&field.name.to_vec(), &mut |other| assert_eq!(other, field)));
    });
    assert!(twin.is_empty());
    true
}

/// Returns whether the input loads. If so it is a sound set, which is saved without loss.
pub fn check_set(input: &[u8]) -> bool {
    let &[size, version, ref stream @ ..] = input else {
        return false;
    };
    let version = [set::UNDATED, set::VERSION][usize::from(version % 2)];
    let Ok(loaded) = set::load(&mut blocks(size, stream), version) else {
        return false;
    };
    assert_eq!(loaded.validate(), Ok(()));
    assert!(!loaded.is_empty());
    let again = saved(&loaded, set::save);
    let twin = set::load(&mut blocks(0, &again), set::VERSION).unwrap();
    assert_eq!(twin.len(), loaded.len());
    // Large text has no order of its own, and integers can be too many to list.
    let parts = |set: &Set| {
        let text = Set::of_parts(Default::default(), set.text().cloned());
        let integers = Some(set.integers().clone()).filter(|it| !it.is_empty());
        (
            contents(text.stored()),
            integers.map(|it| saved(&Set::of_parts(it, None), set::save)),
        )
    };
    assert!(parts(&twin) == parts(&loaded));
    true
}

fn input(rng: &mut Rng, stream: Vec<u8>) -> Vec<u8> {
    [vec![rng.u8(..), rng.u8(..150)], stream].concat()
}

pub fn sound_hash(rng: &mut Rng) -> Vec<u8> {
    let mut hash = Hash::default();
    for name in 0..rng.u8(1..=150) {
        let value = match rng.u8(..5) {
            0 => nearly_coded(rng),
            kind => vec![name; [0, 3, 8, 300][usize::from(kind) - 1]],
        };
        let deadline = Deadline::from_millis(rng.u64(..1 << 47));
        hash.set(&[name], &value, deadline, Policy::DEFAULT);
    }
    input(rng, saved(&hash, hash::save))
}

pub fn sound_set(rng: &mut Rng) -> Vec<u8> {
    let is_plain = rng.bool();
    let set = match is_plain {
        true => Set::from(intset::tests::set_of(&intset::tests::random_model(rng))),
        false if rng.bool() => sets::tests::set_of(&sets::tests::random_model(rng)),
        false => Set::of_parts(
            integers::tests::set_of(&integers::tests::random_model(rng)),
            None,
        ),
    };
    let mut input = input(rng, saved(&set, set::save));
    input[1] |= u8::from(!is_plain);
    input
}

/// Runs `check` on sound inputs that are cut short, or have a few bytes changed, added or taken out.
fn check_damaged(check: fn(&[u8]) -> bool, sound: impl Fn(&mut Rng) -> Vec<u8>) {
    let (mut rng, mut outcomes) = (Rng::with_seed(1), [0; 2]);
    for _ in 0..100 {
        let sound = sound(&mut rng);
        assert!(check(&sound));
        for _ in 0..40 {
            assert!(!check(&sound[..rng.usize(..sound.len())]));
            let mut input = sound.clone();
            for _ in 0..rng.usize(1..=2) {
                let at = rng.usize(..input.len());
                match rng.u8(..5) {
                    0 => drop(input.remove(at)),
                    1 => drop(input.splice(at..at, vec![0xFF; rng.usize(1..10)])),
                    2 => input[at] = rng.u8(..),
                    _ => input[at] ^= 1 << rng.u8(..8),
                }
            }
            outcomes[usize::from(check(&input))] += 1;
        }
    }
    assert!(outcomes.iter().all(|&count| count > 100), "{outcomes:?}");
}

#[test]
fn a_damaged_hash_is_refused_or_sound() {
    check_damaged(check_hash, sound_hash);
}

#[test]
fn a_damaged_set_is_refused_or_sound() {
    check_damaged(check_set, sound_set);
}

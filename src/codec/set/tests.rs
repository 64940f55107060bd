use fastrand::Rng;

use super::*;
use crate::codec::stream::MAX_BLOCK;
use crate::intset::zigzag;
use crate::set::integers::tests::{Model, assert_matches, random_model, set_of};
use crate::set::tests as with_text;
use crate::time::Deadline;

fn saved(integers: Integers) -> Vec<u8> {
    crate::codec::fuzz::saved(&Set::of_parts(integers, None), save)
}

pub fn loaded(bytes: &[u8], version: Version) -> Result<Set, Corrupt> {
    crate::codec::load_payload(bytes, |blocks| load(blocks, version))
}

/// Varints, and then the words of a bitmap.
pub fn stored(numbers: &[u64], words: &[u64]) -> Vec<u8> {
    let mut writer = Writer::new(Vec::<u8>::new());
    numbers.iter().for_each(|&number| writer.varint(number));
    for word in words {
        writer.bytes(&word.to_le_bytes());
    }
    writer.finish()
}

#[test]
fn a_loaded_set_has_the_members_and_deadlines_of_the_saved_one() {
    for seed in 0..100 {
        let model = random_model(&mut Rng::with_seed(seed));
        assert_matches(
            loaded(&saved(set_of(&model)), DATED).unwrap().integers(),
            &model,
        );
        let model = with_text::random_model(&mut Rng::with_seed(seed));
        let stream = crate::codec::fuzz::saved(&with_text::set_of(&model), save);
        assert_eq!(
            with_text::contents(loaded(&stream, DATED).unwrap().stored()),
            model
        );
    }
}

#[test]
fn the_bytes_are_those_of_the_manual() {
    let at = Deadline::from_millis;
    let model = Model::from([(5, None), (7, at(1000)), (10, at(998))]);
    assert_eq!(
        saved(set_of(&model)),
        [0, 1, 4, 10, 2, 14, 0xD0, 0x0F, 2, 3]
    );
    assert_eq!(saved(set_of(&[(5, None)].into())), [1, 4, 10]);
    let model = [("ab", None), ("x", at(0x0102_0304_0506)), ("5", None)];
    let set = with_text::set_of(&model.map(|(member, at)| (member.into(), at)).into());
    assert_eq!(
        crate::codec::fuzz::saved(&set, save),
        b"\0\0\0\x03\x02\x04ab\x03\x06\x05\x04\x03\x02\x01x\x01\x01\x04\x0A"
    );
}

#[test]
fn each_kind_of_damage_is_refused_with_its_reason() {
    let last = zigzag(Deadline::MAX.millis() as i64);
    let cases: [(&[u64], i32, &str); 21] = [
        (&[0, 1, 4, 10, 0], 2, "no deadlines, or too many"),
        (&[0, 0, 0], 2, "too soon"),
        (&[0, 0, 0, 2, 1, 0, 0], 2, "no text, or too much"),
        (&[0, 0, 0, 3, 0, 0], 2, "no text, or too much"),
        (
            &[0, 0, 0, 4, 1, 0, 0],
            2,
            "4 is newer than this ebb reads (3)",
        ),
        (
            &[0, 0, 0, 3, 1, 2, b'7'.into(), 0],
            2,
            "an integer is among the text",
        ),
        (&[0, 0, 0, 3, 2, 0, 0, 0], 2, "appears twice"),
        (&[0, 0, 0, 3, 1, 0, 2], 3, "no integers follow"),
        (&[0, 0, 0, 3, 1, 0, 1, 0, 0, 0], 3, "no integers follow"),
        (&[0, 0, 0, 3, 1, 0, 0], 1, "no members"),
        (&[0, 1, 4, 0], 2, "too soon"),
        (&[0, 0, 500_000_000, 0, 0], 2, "too soon"),
        (&[0, 0, 500_000_001], 2, "no deadlines, or too many"),
        (&[0, 1, 4, 10, 1, 10, 0], 2, "appears twice"),
        (&[0, 0, 1, 0, 1], 2, "deadline is out of range"),
        (&[0, 0, 2, 0, last, 0, 2], 2, "deadline is out of range"),
        (&[0, 0, 2, zigzag(i64::MAX), 0, 0, 0], 2, "beyond 64 bits"),
        (&[0, 0, 1, 0, 0, 0], 2, "bytes follow"),
        (&[0, 0, 1, 0, 0], 1, "no members"),
        (&[1, 4, 0], 0, "no such format version"),
        (&[1, 4, 0], 4, "4 is newer than this ebb reads (3)"),
    ];
    for (numbers, version, reason) in cases {
        let refused = loaded(&stored(numbers, &[]), Version(version)).err();
        let error = refused.expect(reason).to_string();
        assert!(error.contains(reason), "{error} for {reason}");
    }
}

#[test]
fn members_with_deadlines_travel_in_parts_of_at_most_a_block() {
    let mut rng = Rng::with_seed(1);
    let member = |_| (rng.i64(..), Deadline::from_millis(rng.u64(..1 << 46)));
    let model = Model::from_iter((0..10_000).map(member));
    let (mut set, mut sizes) = (Integers::default(), Vec::new());
    for_each_dated_payload(&set_of(&model), |payload| {
        sizes.push(payload.len());
        for (member, at) in loaded(payload, VERSION)
            .unwrap()
            .integers()
            .dated(Integers::EVERY)
        {
            set.put(member, Some(at));
        }
    });
    assert_matches(&set, &model);
    assert!(sizes.len() == 3 && sizes.iter().all(|&size| size <= MAX_BLOCK));
}

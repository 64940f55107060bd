mod learning;

use std::collections::BTreeMap;

use fastrand::Rng;

pub use learning::{Learners, prose};

use super::*;

const A_UUID: &str = "123e4567-e89b-12d3-a456-426614174000";

fn stored(spelled: &[u8]) -> (Vec<u8>, bool) {
    let scratch = &mut Scratch::default();
    let text = Text::new(spelled, scratch);
    assert_eq!((text.to_vec(), text.len()), (spelled.into(), spelled.len()));
    assert!((text.stored().len()..=MAX_EXPANSION * text.stored().len()).contains(&spelled.len()));
    assert!(!text.is_coded() || text.stored().len() <= MAX_CODED);
    let integer = str::from_utf8(spelled)
        .ok()
        .and_then(|text| text.parse().ok());
    let usual = integer.filter(|integer: &i64| integer.to_string().as_bytes() == spelled);
    assert_eq!(text.integer(), usual);
    (text.stored().into(), text.is_coded())
}

/// A string of one of the kinds that are coded, or one character away from it.
pub fn nearly_coded(rng: &mut Rng) -> Vec<u8> {
    let alphabet = ALPHABETS[rng.usize(..3)];
    let (kind, len) = (rng.u8(..3), rng.usize(..132) >> rng.u8(..5));
    let mut character = |_| alphabet[rng.usize(..16)];
    let mut spelled: Vec<u8> = match kind {
        0 => (0..len).map(character).collect(),
        1 => Vec::from_iter(
            A_UUID
                .bytes()
                .map(|c| if c == b'-' { c } else { character(0) }),
        ),
        _ => (rng.i128(..) >> rng.u8(62..128)).to_string().into(),
    };
    if let Some(at) = rng.choice(0..spelled.len()).filter(|_| rng.u8(..3) == 0) {
        spelled[at] = b"0-+ aFg.\0\xFF"[rng.usize(..10)];
    }
    spelled
}

#[test]
fn each_kind_takes_the_bytes_that_it_needs() {
    for (spelled, len) in [
        ("0", 1),
        ("127", 1),
        ("128", 2),
        ("-64", 1),
        ("-65", 2),
        ("999999999", 4),
        ("-999999999", 4),
        ("1797811200000", 6),
        ("9223372036854775807", 8),
        ("-9223372036854775808", 9),
        ("9223372036854775808", 10),
        ("007", 2),
        ("abc", 2),
        ("ABCD", 3),
        ("192.168.100.200", 8),
        ("2026-12-21T12:00:00.000Z", 13),
        (A_UUID, 17),
        (&A_UUID.to_uppercase(), 17),
        (&"f".repeat(128), 65),
    ] {
        let (bytes, is_coded) = stored(spelled.as_bytes());
        assert_eq!((bytes.len(), is_coded), (len, true), "{spelled}");
    }
}

#[test]
fn other_strings_stay_as_they_are() {
    let (wrong, long) = (A_UUID.replace('b', "g"), "f".repeat(129));
    for spelled in ["", "-", "-0", "+7", " 7", "aB1", "name", &wrong, &long] {
        assert_eq!(stored(spelled.as_bytes()), (spelled.into(), false));
    }
}

#[test]
fn every_string_comes_back_and_no_two_are_stored_alike() {
    let mut rng = Rng::with_seed(1);
    let short = (0..=u16::MAX).map(|pair| pair.to_le_bytes().into());
    let random = (0..50_000).map(|_| nearly_coded(&mut rng));
    let mut seen = BTreeMap::new();
    for spelled in short.chain(random) {
        let first = seen.entry(stored(&spelled)).or_insert(spelled.clone());
        assert_eq!(*first, spelled);
    }
}

#[test]
fn every_member_comes_back_and_no_two_are_stored_alike() {
    let (mut rng, mut seen, mut packed) = (Rng::with_seed(1), BTreeMap::new(), 0);
    for _ in 0..50_000 {
        let characters: &[u8] =
            [&b"aab"[..], b"az09 ~@.", b"aZ-_9", b"aaaaaaaaZ.\0\xFF"][rng.usize(..4)];
        let len = rng.usize(..90) >> rng.u8(..3);
        let spelled = Vec::from_iter((0..len).map(|_| characters[rng.usize(..characters.len())]));
        let scratch = &mut Default::default();
        let text = Text::word(&spelled, scratch);
        assert_eq!((text.to_vec(), text.len()), (spelled.clone(), len));
        assert!(text.stored().len() < len || !text.is_coded() || text.integer().is_some());
        packed += usize::from(text.is_coded() && text.stored()[0] >= words::TAG);
        let first = seen.entry((text.stored().to_vec(), text.is_coded()));
        assert_eq!(*first.or_insert(spelled.clone()), spelled);
    }
    assert!(packed > 10_000);
}

#[test]
fn a_member_of_one_alphabet_takes_six_bits_a_character() {
    for (spelled, len) in [
        ("alice.smith@example.com", 19),
        ("page:/shop?id=7", 13),
        ("dQw4w9WgXcQ-_", 11),
        ("Alice.Smith", 11),
        ("charlie", 7),
        (A_UUID, 17),
        (&"z".repeat(84), 64),
        (&"z".repeat(85), 85),
    ] {
        let scratch = &mut Default::default();
        assert_eq!(
            Text::word(spelled.as_bytes(), scratch).stored().len(),
            len,
            "{spelled}"
        );
    }
}

#[test]
fn an_address_or_a_random_uuid_is_shorter_as_a_member_and_any_byte_in_it_comes_back() {
    let random = "9f8e7d6c-5b4a-4392-a1b0-c9d8e7f6a5b4";
    for (id, len) in [("192.168.100.255", 5), ("10.0.9.99", 5), (random, 16)] {
        assert_eq!(
            Text::word(id.as_bytes(), &mut Default::default())
                .stored()
                .len(),
            len
        );
        for (at, byte) in (0..id.len()).flat_map(|at| (0..=255).map(move |byte| (at, byte))) {
            let (mut spelled, scratch) = (id.as_bytes().to_vec(), &mut Default::default());
            spelled[at] = byte;
            let text = Text::word(&spelled, scratch);
            assert_eq!((text.to_vec(), text.len()), (spelled.clone(), id.len()));
        }
    }
}

#[test]
fn any_byte_at_any_place_of_a_uuid_comes_back() {
    for (at, byte) in (0..A_UUID.len()).flat_map(|at| (0..=255).map(move |byte| (at, byte))) {
        let mut spelled = A_UUID.as_bytes().to_vec();
        spelled[at] = byte;
        let is_uuid = (byte == b'-') == (A_UUID.as_bytes()[at] == b'-')
            && b"-0123456789abcdef".contains(&byte);
        assert_eq!(stored(&spelled).1, is_uuid, "{spelled:?}");
    }
}

#[test]
fn any_byte_at_any_place_of_an_integer_is_read_as_the_standard_library_reads_it() {
    for len in 1..=20 {
        for (at, byte) in (0..len).flat_map(|at| (0..=255).map(move |byte| (at, byte))) {
            let mut spelled = b"91827364550918273645"[..len].to_vec();
            spelled[at] = byte;
            let parsed = str::from_utf8(&spelled).ok().and_then(|it| it.parse().ok());
            let canonical = parsed.filter(|number: &i64| number.to_string().as_bytes() == spelled);
            assert_eq!(super::strict_integer(&spelled), canonical, "{spelled:?}");
        }
    }
}

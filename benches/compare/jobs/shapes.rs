//! The shapes of hashes whose memory is measured.

use std::ops::RangeInclusive;

use super::fields::{Contents, Deadlines};
use super::spelling::Spelling::{
    self, BySlot, Counted, Email, Fixed, Hex, Id, Ipv4, Json, Letters, Number, Token, Uuid,
};

pub struct Shape {
    /// The end of its job's name.
    pub name: &'static str,
    /// The number of fields to a key.
    pub fields: RangeInclusive<u64>,
    pub contents: Contents,
    /// `contents` in words.
    pub title: &'static str,
}

const fn shape(
    name: &'static str,
    fields: RangeInclusive<u64>,
    contents: Contents,
    title: &'static str,
) -> Shape {
    Shape {
        name,
        fields,
        contents,
        title,
    }
}

const TEXT: Contents = Contents::TEXT;
const ID: Spelling = Id(0, 999_999_999);
const UNIX_SECONDS: Spelling = Number(1_700_000_000, 1_800_000_000);
const UNIX_MS: Spelling = Number(1_700_000_000_000, 1_800_000_000_000);

/// Eight fields, without deadlines.
pub const RECORD: Shape = shape(
    "record",
    8..=8,
    USER.with_deadlines(Deadlines::None),
    "a user’s record, no deadlines",
);

const USER: Contents = Contents::of(
    BySlot(&[
        Fixed("name"),
        Fixed("email"),
        Fixed("age"),
        Fixed("city"),
        Fixed("plan"),
        Fixed("created"),
        Fixed("visits"),
        Fixed("active"),
    ]),
    BySlot(&[
        Letters(6, 14),
        Email,
        Number(18, 90),
        Letters(4, 10),
        Letters(3, 4),
        UNIX_SECONDS,
        Number(0, 999),
        Number(0, 1),
    ]),
);

/// Hashes that applications commonly keep.
pub const COMMON: [Shape; 15] = [
    shape("text-200k", 200_000..=200_000, TEXT, "text"),
    shape("text-3000", 600..=3_000, TEXT, "text"),
    shape("text-512", 129..=512, TEXT, "text"),
    shape("text-128", 20..=128, TEXT, "text"),
    shape("text-15", 5..=15, TEXT, "text"),
    shape(
        "code",
        1..=1,
        Contents::of(Fixed("code"), Number(0, 999_999)),
        "“code” → a number below a million",
    ),
    shape(
        "devices",
        1..=4,
        Contents::of(Counted("device"), Hex(32)),
        "“device0” → 32 hex digits",
    ),
    shape(
        "json",
        1..=5,
        Contents::of(Uuid(""), Json(80, 160)),
        "a UUID → 80 to 160 bytes of JSON",
    ),
    shape(
        "counts",
        5..=100,
        Contents::COUNTS,
        "an id below 10⁹ → a count below 100",
    ),
    shape(
        "times",
        20..=500,
        Contents::of(Id(0, (1 << 60) - 1), UNIX_MS),
        "a 60-bit id → Unix milliseconds",
    ),
    shape(
        "addresses",
        200_000..=200_000,
        Contents::of(Ipv4, Number(0, 99)),
        "an IPv4 address → a count below 100",
    ),
    shape(
        "tokens",
        200_000..=200_000,
        Contents::of(Uuid(""), Hex(32)),
        "a UUID → 32 hex digits",
    ),
    shape(
        "mixed",
        50..=1_000,
        Contents::of(Counted("f"), Letters(1, 250)),
        "“f17” → 1 to 250 bytes",
    ),
    shape(
        "ids",
        50..=500,
        Contents::of(ID, ID).with_deadlines(Deadlines::None),
        "two ids below 10⁹, no deadlines",
    ),
    RECORD,
];

/// Each departs from a common shape in one way.
pub const FURTHER: [Shape; 10] = [
    shape(
        "negative",
        5..=100,
        Contents::of(Id(-999_999_999, -1), Number(-9_999, -1)),
        "a negative id → a number from −9,999 to −1",
    ),
    shape(
        "empty",
        5..=100,
        Contents::of(Token, Fixed("")),
        "text with empty values",
    ),
    shape(
        "long-keys",
        1..=3,
        TEXT.with_keys(Uuid("session:")),
        "text, in keys of “session:” and a UUID",
    ),
    shape(
        "long-values",
        5..=100,
        TEXT.with_values(Letters(300, 4_000)),
        "text with values of 300 to 4,000 bytes",
    ),
    shape(
        "tenth",
        20..=128,
        TEXT.with_deadlines(Deadlines::OneIn(10)),
        "text, deadlines on a tenth",
    ),
    shape(
        "years",
        20..=128,
        TEXT.with_deadlines(Deadlines::Years(10)),
        "text, deadlines up to ten years apart",
    ),
    shape(
        "shared",
        20..=128,
        TEXT.with_deadlines(Deadlines::Shared),
        "text, one deadline to a key",
    ),
    shape(
        "rising",
        200_000..=200_000,
        TEXT.with_deadlines(Deadlines::Stepped(1)),
        "text, rising deadlines",
    ),
    shape(
        "falling",
        200_000..=200_000,
        TEXT.with_deadlines(Deadlines::Stepped(-1)),
        "text, falling deadlines",
    ),
    shape(
        "no-deadlines",
        200_000..=200_000,
        TEXT.with_deadlines(Deadlines::None),
        "text, no deadlines",
    ),
];

//! The commands on which ebb means to differ from Redis 8.2. The comparison leaves them out.

use super::generate::{Words, integer};

pub struct Difference {
    /// As docs/differences.md has it.
    pub name: &'static str,
    pub applies_to: fn(&Words) -> bool,
}

pub const DIFFERENCES: &[Difference] = &[
    Difference {
        name: "A member that is no integer",
        applies_to: |words| {
            words[0] == b"SADD" && words.iter().skip(2).any(|word| integer(word).is_none())
        },
    },
    Difference {
        name: "A huge negative count",
        applies_to: |words| {
            let count = words.get(2).and_then(|word| integer(word));
            (words[0] == b"HRANDFIELD" || words[0] == b"SRANDMEMBER")
                && count.is_some_and(|count| (-i64::MAX..-1_000_000).contains(&count))
        },
    },
    Difference {
        name: "The cursor `-0`",
        applies_to: |words| {
            words[0].ends_with(b"SCAN") && words.get(2).is_some_and(|word| word == b"-0")
        },
    },
];

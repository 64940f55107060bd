//! Where ebb means to differ from Redis 8.10.

use super::generate::{Words, integer};
use crate::support::Reply;

/// Commands that the comparison leaves out.
pub struct Difference {
    /// As docs/differences.md has it.
    pub name: &'static str,
    pub applies_to: fn(&Words) -> bool,
}

/// It holds only where sets are not routed.
pub const NO_TEXT: Difference = Difference {
    name: "A member that is no integer",
    applies_to: |words| {
        words[0] == b"SADD" && words.iter().skip(2).any(|word| integer(word).is_none())
    },
};

pub const DIFFERENCES: &[Difference] = &[
    Difference {
        name: "A huge negative count",
        applies_to: |words| {
            let count = words.get(2).and_then(|word| integer(word));
            (words[0] == b"HRANDFIELD" || words[0] == b"SRANDMEMBER")
                && count.is_some_and(|count| (-i64::MAX..-1_000_000).contains(&count))
        },
    },
    Difference {
        name: "`HSETEX ... NX` or `XX`",
        applies_to: |words| words[0] == b"HSETEX" && has(words, &["NX", "XX"]),
    },
    Difference {
        name: "`XX` with `GT` or `LT`",
        applies_to: |words| has(words, &["XX"]) && has(words, &["GT", "LT"]),
    },
    Difference {
        name: "The cursor `-0`",
        applies_to: |words| {
            words[0].ends_with(b"SCAN") && words.get(2).is_some_and(|word| word == b"-0")
        },
    },
];

fn has(words: &Words, options: &[&str]) -> bool {
    let is_in = |option: &&str| {
        words
            .iter()
            .any(|word| word.eq_ignore_ascii_case(option.as_bytes()))
    };
    options.iter().any(is_in)
}

/// The events of a command, less what the manual lists of a STORE, and of the order of SMOVE's.
pub fn comparable(mut events: Vec<String>, name: &str, has_native_sets: bool) -> Vec<String> {
    if name.ends_with("STORE") || name == "SORT" {
        events.retain(|event| match event.split(' ').next() {
            Some("new" | "overwritten" | "type_changed") => false,
            Some("sadd") => !has_native_sets,
            _ => true,
        });
    } else if name == "SMOVE" {
        let is_early = |event: &String| {
            event.starts_with("new") || has_native_sets && event.starts_with("sadd")
        };
        events.sort_by_key(|event| !is_early(event));
    }
    events
}

/// A STORE of ebb's makes a score of -0 into 0.
pub fn without_signed_zeros(reply: Reply) -> Reply {
    match reply {
        Reply::Array(items) => Reply::Array(items.into_iter().map(without_signed_zeros).collect()),
        Reply::Bulk(score) if score == b"-0" => Reply::Bulk(b"0".into()),
        Reply::Double(score) if score == "-0" => Reply::Double("0".into()),
        reply => reply,
    }
}

/// Whether two errors differ only in how they quote an argument with odd bytes, or a long one.
pub fn differ_in_quoting(ours: &Reply, theirs: &Reply) -> bool {
    let (Reply::Error(ours), Reply::Error(theirs)) = (ours, theirs) else {
        return false;
    };
    let plain = ours
        .split_once('\\')
        .map(|(plain, _)| plain)
        .or(ours.strip_suffix("..."));
    plain.is_some_and(|plain| {
        plain.starts_with("ERR unknown argument: ") && theirs.starts_with(plain)
    })
}

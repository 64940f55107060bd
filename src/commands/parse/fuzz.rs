//! What must hold of the parser for any arguments. `make fuzz` searches for some that break it,
//! and the test here tries seeded ones.

use super::sort::{Sort, Variant};
use super::sorted_sets::{self, Purpose};
use super::time::TimeUnit;
use super::{
    Limit, Scan, Word, convert, cursor, hash, increx, listed, picks, range, set, strict_integer,
};
use crate::commands::error::{Noun, Result};
use crate::keyspace::Kind;
use crate::set::Operation;
use crate::time::Now;

/// Keywords, and numbers at the edges of counts, deadlines and 64 bits.
const VOCABULARY: &str = "FIELDS MEMBERS fields MNX MXX EX PX EXAT PXAT PERSIST KEEPTTL NX XX GT LT FNX FXX \
    MAXLEN BYINT BYFLOAT LBOUND UBOUND SATURATE ENX WITHVALUES COUNT MATCH NOVALUES LIMIT REV APPROX \
    EXPORT IMPORT STOP MAXITEMS DROPTTL BY GET STORE ALPHA DESC # a*->b *-> \
    WEIGHTS AGGREGATE SUM MIN WITHSCORES \
    0 1 2 3 -1 -0 007 (1 -inf +inf *[^a-\\ 2147483648 70368744177663 70368744177664 \
    4611686018427387904 9223372036854775807 -9223372036854775808 18446744073709551615";

/// A byte below 128 stands for a word of the vocabulary. Any other gives the length of a word that
/// follows as it is.
fn words(mut input: &[u8]) -> Vec<&[u8]> {
    let vocabulary: Vec<_> = VOCABULARY.split(' ').map(str::as_bytes).collect();
    let mut words = Vec::new();
    while let Some(&head) = input.split_off_first() {
        words.push(match usize::from(head).checked_sub(128) {
            None => vocabulary[usize::from(head) % vocabulary.len()],
            Some(len) => input.split_off(..len.min(input.len())).unwrap(),
        });
    }
    words
}

/// An error must be one short line that starts with its code, whatever bytes it quotes.
fn accepted<T>(result: Result<T>) -> Option<T> {
    let check = |text: String| {
        assert!(text.starts_with("ERR ") && text.len() < 1024, "{text}");
        assert!(!text.contains(char::is_control), "{text:?}");
    };
    result.map_err(|error| check(error.to_string())).ok()
}

/// Gives the arguments to every parser whose arity they meet. Returns whether they made a whole
/// command that names fields or members.
pub fn check(input: &[u8]) -> bool {
    let args = words(input);
    args.iter().copied().for_each(check_word);
    check_options(&args);
    check_set_commands(&args);
    check_lists(&args, Kind::Hash) | check_lists(&args, Kind::Set)
}

fn check_word(word: &[u8]) {
    let parsed = str::from_utf8(word).ok().and_then(|text| text.parse().ok());
    let canonical = parsed.filter(|number: &i64| number.to_string().as_bytes() == word);
    assert_eq!(strict_integer(word), canonical);
    accepted(picks(word));
    accepted(cursor(word));
    accepted(set::pop_count(word));
}

fn check_options(args: &[&[u8]]) {
    if let Some(scan) = accepted(Scan::parse(args)) {
        assert!(scan.count > 0);
        args.iter().for_each(|name| _ = scan.matches(name));
    }
    if let Some((limit, _)) = accepted(Limit::parse_with("REV", args)) {
        assert!(limit.keeps(10) <= 10);
    }
    if let [first, second, ..] = args {
        let range = accepted(range(first, second)).flatten();
        assert!(range.is_none_or(|range| !range.is_empty()));
        if let Some(convert::Request::Start(order)) = accepted(convert::request(args)) {
            assert!(
                order.max_items > 0
                    && (order.task == convert::Task::Export || !order.drops_deadlines)
            );
        }
        accepted(hash::random_fields(*first, &args[1..]));
        if let Some(sort) = accepted(Sort::parse(args, Variant::Sort)) {
            assert!(sort.destination().is_none_or(|at| args[at - 1].is("STORE")));
            assert!(sort.guarded.is_some() || sort.patterns().next().is_none());
        }
    }
}

fn check_set_commands(args: &[&[u8]]) {
    let mut members = set::Members::new();
    let text = args
        .iter()
        .copied()
        .find(|word| strict_integer(word).is_none());
    assert_eq!(set::members(args, &mut members), text);
    assert!(
        members
            .iter()
            .map(|it| it.integer())
            .eq(args.iter().map(|it| strict_integer(it)))
    );
    for purpose in [Purpose::Reply, Purpose::Store, Purpose::Count] {
        if let Some((keys, rest)) = accepted(sorted_sets::sources(args, purpose)) {
            let weight = |word: &[u8]| Some(strict_integer(word)? as f64);
            let options =
                sorted_sets::options(rest, (Operation::Union, purpose), keys.len(), weight);
            assert!(
                accepted(options).is_none_or(|it| it.weights.len() == keys.len() && it.limit > 0)
            );
        }
    }
    assert!(accepted(set::scan(args)).is_none_or(|scan| !scan.no_values));
    if args.len() >= 3
        && let Some((keys, limit)) = accepted(set::keys_and_limit(args, true))
    {
        assert!(limit > 0 && args[1] == keys.len().to_string().as_bytes());
    }
}

fn check_lists(args: &[&[u8]], kind: Kind) -> bool {
    let now = Now::from_millis(1_800_000_000_000);
    // For each parser that accepts: how many items it found, and how many words each takes.
    let mut found = match kind {
        Kind::Hash => check_hash_commands(args, now),
        Kind::Set if args.len() < 5 => Vec::new(),
        Kind::Set => Vec::from_iter(accepted(set::addex(args, now)).map(|it| (it.names.len(), 1))),
    };
    if args.len() >= 5 {
        found.extend(accepted(listed::names(kind, &args[2..])).map(|names| (names.len(), 1)));
    }
    if args.len() >= 6 {
        for unit in [TimeUnit::EX, TimeUnit::PX, TimeUnit::EXAT, TimeUnit::PXAT] {
            if let Some((deadline, _, names)) = accepted(listed::expire(kind, args, unit, now)) {
                assert_eq!(Some(unit.express(deadline, now)), strict_integer(args[2]));
                found.push((names.len(), 1));
            }
        }
    }
    for &(items, width) in &found {
        let count = items.to_string();
        let opens =
            |list: &[&[u8]]| list[0].is(Noun(kind).keyword()) && list[1] == count.as_bytes();
        assert!(items > 0 && args.windows(2 + items * width).any(opens));
    }
    !found.is_empty()
}

fn check_hash_commands(args: &[&[u8]], now: Now) -> Vec<(usize, usize)> {
    let mut found = Vec::new();
    if args.len() >= 3 {
        accepted(increx::parse::<_, i64>(args, now));
    }
    if args.len() >= 4 {
        let pairs = accepted(hash::pairs(args));
        assert!(pairs.is_none_or(|pairs| pairs.as_flattened() == &args[2..]));
    }
    if args.len() >= 5 {
        accepted(hash::cas(args, now));
        found.extend(accepted(hash::getex(args, now)).map(|(_, fields)| (fields.len(), 1)));
    }
    if args.len() >= 6 {
        found.extend(accepted(hash::setex(args, now)).map(|set| (set.pairs.len(), 2)));
    }
    found
}

#[test]
fn any_arguments_are_understood_or_refused_in_one_line() {
    let (mut rng, mut commands) = (fastrand::Rng::with_seed(1), 0);
    for _ in 0..30_000 {
        let mut input: Vec<u8> = (0..rng.usize(..7)).map(|_| rng.u8(..132)).collect();
        // Chance alone seldom spells a list of fields or members.
        if rng.bool() {
            input.extend([rng.u8(..2), 129, rng.u8(b'0'..b'3')]);
            input.extend((0..rng.usize(..4)).map(|_| rng.u8(..)));
        }
        commands += usize::from(check(&input));
    }
    assert!(commands > 100, "only {commands} were commands");
}

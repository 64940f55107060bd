//! `EBB.HINCREX` on a field, beside the host's own INCREX on a string.

use super::compare::same_deadline;
use super::generate::{Generator, Words, integer};
use crate::support::{Command, Host, LAST_DEADLINE, Reply, Setup};

/// What a hash calls the things that a string calls otherwise.
const WORDING: [(&str, &str); 3] = [
    (
        "hash value is not an integer",
        "value is not an integer or out of range",
    ),
    ("hash value is not a float", "value is not a valid float"),
    ("ebb.hincrex", "increx"),
];

/// A key's deadline can be later than a field's.
fn has_too_late_a_time(words: &Words) -> bool {
    words.windows(2).any(|pair| {
        let unit = match pair[0].to_ascii_uppercase().as_slice() {
            b"EX" | b"EXAT" => 1000,
            b"PX" | b"PXAT" => 1,
            _ => return false,
        };
        let is_relative = pair[0].len() == 2;
        integer(&pair[1]).is_some_and(|time| time > LAST_DEADLINE / unit - i64::from(is_relative))
    })
}

#[test]
fn hincrex_counts_as_increx_does() {
    let setup = Setup::new(Host::ORACLE);
    let (server, mut generator) = (setup.start(), Generator::new(setup.seed()));
    let (mut clients, mut events) = ([server.client(), server.client3()], server.events());
    let mut changes = 0;
    for _ in 0..20_000 {
        let (c, mut words) = (
            &mut clients[generator.protocol() as usize],
            generator.counter_command(),
        );
        if words.len() < 2 || has_too_late_a_time(&words) {
            continue;
        }
        if let Some(value) = generator.counter_value() {
            c.run(redis::cmd("SET").arg("k").arg(&value));
            c.run(redis::cmd("EBB.HSET").arg("h").arg("f").arg(&value));
            events.take();
        }
        words[1] = b"k".into();
        let (command, theirs) = (words.describe(), c.call(&words));
        let ours = match c.call(redis::cmd("EBB.HINCREX").arg("h").arg("f").arg(&words[2..])) {
            Reply::Error(text) => {
                Reply::Error(WORDING.iter().fold(text, |text, (a, b)| text.replace(a, b)))
            }
            reply => reply,
        };
        assert_eq!(ours, theirs, "{command}");

        let state = c.pipeline([
            "GET k",
            "EBB.HGET h f",
            "PEXPIRETIME k",
            "EBB.HPEXPIRETIME h FIELDS 1 f",
        ]);
        assert_eq!(state[1], state[0], "the value after {command}");
        assert!(
            same_deadline(state[3].ints()[0], state[2].int(), 1),
            "{state:?} after {command}"
        );

        let events = events.take();
        let theirs = events.iter().filter_map(|event| event.strip_suffix(" k"));
        let ours = events
            .iter()
            .filter_map(|event| event.strip_prefix('h')?.strip_suffix(" h"));
        assert_eq!(Vec::from_iter(ours), Vec::from_iter(theirs), "{command}");
        changes += usize::from(!events.is_empty());
    }
    assert!(
        changes > 3000,
        "only {changes} commands changed the counter"
    );
}

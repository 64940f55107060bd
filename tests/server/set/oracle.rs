//! The same random commands to sets and to hashes whose fields are the members.

use std::collections::BTreeSet;

use fastrand::Rng;

use crate::support::{Client, FAR, Reply, each_host};

/// Each set command with the same for a hash. `@` is the key, `%` the option for a deadline, and `~` a time
/// and a condition. `*` is a list, `$` the same after its count, and `=` that with a value for each.
const TWINS: &[(&str, &str)] = &[
    ("SADDEX @ % MEMBERS $", "HSETEX @ % FIELDS ="),
    ("SADDEX @ % MEMBERS $", "HSETEX @ % FIELDS ="),
    ("SADDEX @ MNX % MEMBERS $", "HSETEX @ FNX % FIELDS ="),
    ("SADDEX @ MXX % MEMBERS $", "HSETEX @ FXX % FIELDS ="),
    ("SADD @ *", "HSETEX @ KEEPTTL FIELDS ="),
    ("SREM @ *", "HDEL @ *"),
    ("SPEXPIRE @ ~ MEMBERS $", "HPEXPIRE @ ~ FIELDS $"),
    ("SEXPIRE @ 9000 MEMBERS $", "HEXPIRE @ 9000 FIELDS $"),
    ("SPERSIST @ MEMBERS $", "HPERSIST @ FIELDS $"),
    ("SPTTL @ MEMBERS $", "HPTTL @ FIELDS $"),
    ("STTL @ MEMBERS $", "HTTL @ FIELDS $"),
    ("SEXPIRETIME @ MEMBERS $", "HEXPIRETIME @ FIELDS $"),
    ("SCARD @", "HLEN @"),
];

fn twins(rng: &mut Rng, key: &str, reach: i64) -> [String; 2] {
    let longest = [1, 3, reach / 3][rng.usize(..3)];
    let member = |_| rng.i64(-5..reach) * [1, 1, 1 << 40][rng.usize(..3)];
    let members = Vec::from_iter((0..longest).map(member).map(|it| it.to_string()));
    let (count, list) = (members.len(), members.join(" "));
    let millis = [0, 1, 3, 20, 9_000_000][rng.usize(..5)];
    let expiry = match rng.u8(..6) {
        0 => String::new(),
        1 => "KEEPTTL".into(),
        2 => format!("PXAT {}", FAR + rng.i64(0..5)),
        _ => format!("PX {millis}"),
    };
    let condition = ["", "NX", "XX", "GT", "LT"][rng.usize(..5)];
    let (set, hash) = TWINS[rng.usize(..TWINS.len())];
    [(set, ""), (hash, "hash-")].map(|(template, prefix)| {
        let words = template.split(' ').map(|word| match word {
            "@" => format!("{prefix}{key}"),
            "*" => list.clone(),
            "$" => format!("{count} {list}"),
            "=" => format!("{count} {} v", members.join(" v ")),
            "%" => expiry.clone(),
            "~" => format!("{millis} {condition}"),
            _ => word.into(),
        });
        format!("EBB.{}", Vec::from_iter(words).join(" "))
    })
}

/// Names with their deadlines, from the replies to a list of all and a list by deadline.
fn state(all: &Reply, dated: &Reply) -> (BTreeSet<i64>, BTreeSet<Vec<i64>>) {
    let dated = dated.items().iter().map(Reply::ints);
    (all.ints().into_iter().collect(), dated.collect())
}

/// All in one transaction, so that the clock stands still.
fn step(c: &mut Client, rng: &mut Rng, reach: i64) {
    let key = ["a", "b"][rng.usize(..2)];
    let [set, hash] = twins(rng, key, reach);
    let (min, max, offset) = (rng.i64(-5..reach), rng.i64(0..reach << 40), rng.usize(..9));
    let look = |prefix: &str, all: &str, dated: &str| {
        ["a", "b"].map(|key| {
            [
                format!("EBB.{all} {prefix}{key}"),
                format!("EBB.{dated} {prefix}{key} -inf +inf"),
            ]
        })
    };
    let (sets, hashes) = (
        look("", "SMEMBERS", "SDEADLINES"),
        look("hash-", "HKEYS", "HDEADLINES"),
    );
    let reads = [
        format!("EBB.SRANGE a {min} {max} LIMIT {offset} 20"),
        format!("EBB.SCOUNT a {min} {max}"),
        "EBB.SINTER a b".into(),
        "EBB.SUNION a b".into(),
        "EBB.SDIFF a b".into(),
    ];
    let commands = [
        hashes.as_flattened(),
        &[set.clone(), hash],
        hashes.as_flattened(),
        sets.as_flattened(),
        &reads,
    ];
    let replies = c.transaction(commands.concat());
    let (before, rest) = replies.items().split_at(4);
    let ([ours, theirs], rest) = rest.split_first_chunk().unwrap();
    let states = |replies: &[Reply]| [0, 2].map(|at| state(&replies[at], &replies[at + 1]));
    let (before, after) = (states(before), states(rest));
    assert!(states(&rest[4..]) == after, "after {set}");

    let len = |states: &[(BTreeSet<i64>, _); 2]| (states[0].0.len() + states[1].0.len()) as i64;
    let expected = match set.split(' ').next().unwrap() {
        "EBB.SADDEX" => Reply::Int((before != after).into()),
        "EBB.SADD" => Reply::Int(len(&after) - len(&before)),
        _ => theirs.clone(),
    };
    assert_eq!(*ours, expected, "{set}");

    let [(a, _), (b, _)] = &after;
    let within = Vec::from_iter(a.iter().copied().filter(|it| (min..=max).contains(it)));
    assert!(
        rest[8]
            .ints()
            .iter()
            .eq(within.iter().skip(offset).take(20))
    );
    assert_eq!(rest[9].int(), within.len() as i64);
    for (reply, expected) in rest[10..].iter().zip([a & b, a | b, a - b]) {
        assert!(reply.ints().into_iter().eq(expected), "after {set}");
    }
}

#[test]
fn a_set_treats_deadlines_as_a_hash_does() {
    each_host(|setup| {
        let (server, mut rng) = (setup.start(), Rng::with_seed(setup.seed()));
        let (mut c, mut encodings) = (server.client(), BTreeSet::new());
        for (reach, steps) in [(9, 600), (200, 200), (600, 100)] {
            for _ in 0..steps {
                if rng.u8(..30) == 0 {
                    let active = ["yes", "no"][rng.usize(..2)];
                    c.run(format!("CONFIG SET ebb.active-expire {active}"));
                }
                step(&mut c, &mut rng, reach);
                let info = c.run("EBB.INFO a");
                encodings.extend((info != Reply::Nil).then(|| info.get("encoding").text()));
            }
        }
        assert!(encodings.contains("packed") && encodings.contains("table"));
    });
}

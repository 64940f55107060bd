//! The options that only Valkey has, beside Valkey's own hash.

use crate::support::{FAR, Host, Setup};

/// Runs each command from each state, with the prefix and without.
fn compare(commands: impl Iterator<Item = String>) {
    let server = Setup::new(Host::Valkey9).start();
    let mut c = server.client();
    let dated = format!("HSETEX k PXAT {FAR} FIELDS 1 f old");
    for command in commands {
        for state in ["HDEL k f", "HSET k other v", "HSET k f old", &dated] {
            let [ours, theirs] = ["EBB.", ""].map(|prefix| {
                c.run_all(["DEL k".into(), format!("{prefix}{state}")]);
                let reply = Some(c.call(format!("{prefix}{command}")));
                (
                    reply.filter(|reply| !reply.is_error()),
                    c.contents_by(prefix, b"k"),
                )
            });
            assert_eq!(ours, theirs, "{command} after {state}");
        }
    }
}

/// Each two of the options, in both orders.
fn two_of(options: &'static [&str]) -> impl Iterator<Item = String> {
    let with = move |first| {
        options
            .iter()
            .map(move |second| format!("{first} {second}"))
    };
    options.iter().flat_map(with)
}

#[test]
fn hsetex_can_ask_that_the_hash_exists_or_does_not() {
    compare(two_of(&["", "NX", "XX"]).flat_map(|keys| {
        ["", "FNX", "FXX KEEPTTL"].map(|fields| format!("HSETEX k {keys} {fields} FIELDS 1 f new"))
    }));
}

#[test]
fn xx_goes_with_gt_or_lt() {
    compare(two_of(&["", "NX", "XX", "GT", "LT"]).flat_map(|when| {
        [FAR - 1, FAR, FAR + 1].map(|time| format!("HPEXPIREAT k {time} {when} FIELDS 1 f"))
    }));
}

//! Events that name the field, on the channels and with the payloads of Redis 8.8.

use super::Event;
use crate::host::{Ctx, Str};
use crate::schedule::DbId;
use crate::server::settings;

pub fn check_setting(ctx: &Ctx) -> Result<(), &'static str> {
    if settings::NOTIFY_SUBKEYS
        .get(ctx)
        .iter()
        .all(|letter| b"STIV".contains(letter))
    {
        Ok(())
    } else {
        Err("ebb.notify-subkeys takes only the letters S, T, I and V")
    }
}

/// Publishes `event` with those of `named` that belong to it.
#[cold]
pub fn publish(ctx: &Ctx, event: Event, db: DbId, key: &[u8], named: &[(Event, Str)]) {
    // A module's messages reach every node of a cluster, so a replica's would be duplicates.
    if ctx.flags().is_cluster() && !ctx.flags().is_primary() {
        return;
    }
    let letters = settings::NOTIFY_SUBKEYS.get(ctx);
    let fields = || {
        named
            .iter()
            .filter(|(other, _)| *other == event)
            .map(|(_, field)| field.bytes())
    };
    let list = fields().map(with_length).collect::<Vec<_>>().join(&b',');
    let (event, db) = (event.name().to_bytes(), db.0);
    let send = |kind: &str, suffix: &[&[u8]], message: &[&[u8]]| {
        let channel = [
            format!("__subkey{kind}@{db}__:").into_bytes(),
            suffix.concat(),
        ]
        .concat();
        ctx.publish(&channel, &message.concat());
    };
    if letters.contains(&b'S') {
        send("space", &[key], &[event, b"|", &list]);
    }
    if letters.contains(&b'T') {
        send("event", &[event], &[&with_length(key), b"|", &list]);
    }
    // A newline separates the key from the field, so a key that holds one would be ambiguous.
    if letters.contains(&b'I') && !key.contains(&b'\n') {
        fields().for_each(|field| send("spaceitem", &[key, b"\n", field], &[event]));
    }
    if letters.contains(&b'V') {
        send("spaceevent", &[event, b"|", key], &[&list]);
    }
}

fn with_length(bytes: &[u8]) -> Vec<u8> {
    [
        itoa::Buffer::new().format(bytes.len()).as_bytes(),
        b":",
        bytes,
    ]
    .concat()
}

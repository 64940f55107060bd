//! Events that name the field or the member, on the channels and with the payloads of Redis 8.8.
//!
//! The host sends those that its own `notify-keyspace-events` asks for, and ebb those that only
//! `ebb.notify-subkeys` does.

use crate::host::{Ctx, EventClass, Str};
use crate::keyspace::DbId;
use crate::server::{Event, settings};

/// Whether events must name their fields or members.
#[inline]
pub fn are_wanted(ctx: &Ctx, class: EventClass) -> bool {
    !settings::NOTIFY_SUBKEYS.is_empty() || !ctx.subkey_channels(class).is_empty()
}

/// The items that the events of one write name.
pub struct Named<'a>(DbId, Vec<(Event, Str<'a>)>);

impl<'a> Named<'a> {
    #[cold]
    pub fn new(db: DbId) -> Box<Self> {
        Box::new(Self(db, Vec::new()))
    }

    pub fn push(&mut self, event: Event, name: Str<'a>) {
        self.1.push((event, name));
    }

    /// Sends `event`, with the items that belong to it. No key may be open.
    #[cold]
    pub fn notify(&self, ctx: &Ctx, event: Event, key: Str) {
        let fields = self.1.iter().filter(|(other, _)| *other == event);
        let fields: Vec<_> = fields.map(|&(_, field)| field).collect();
        let (class, name) = event.describe();
        ctx.notify_with_subkeys(class, name, key, &fields);
        // A module's messages reach every node of a cluster, so a replica's would be duplicates.
        let flags = ctx.flags();
        if flags.is_primary() || !flags.is_cluster() {
            let mut letters = settings::NOTIFY_SUBKEYS.get(ctx).to_vec();
            let served_by_host = ctx.subkey_channels(class);
            letters.retain(|&letter| !served_by_host.contains(letter));
            if !letters.is_empty() {
                publish(ctx, &letters, name.to_bytes(), self.0, &key, &fields);
            }
        }
    }
}

fn publish(ctx: &Ctx, letters: &[u8], event: &[u8], DbId(db): DbId, key: &[u8], fields: &[Str]) {
    let fields = || fields.iter().map(|field| field.bytes());
    let list = fields().map(with_length).collect::<Vec<_>>().join(&b',');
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

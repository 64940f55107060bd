//! The stream to which expired fields and members are appended.
//!
//! An entry is replicated with its id, in the same transaction as the deletion. So every
//! copy of the data has both or neither, and only a primary ever appends.

use smallvec::SmallVec;

use crate::host::{Ctx, Flags, KeyKind, Str, log_warning};
use crate::keyspace::{DbId, Kind, Slot};
use crate::server::expiring::Item;
use crate::server::state::STATE;
use crate::server::{Event, settings};

fn stream_for<'a>(ctx: &'a Ctx, key: &[u8]) -> Option<Str<'a>> {
    let wanted = !settings::STREAM.is_empty() && key.starts_with(&settings::STREAM_PREFIX.get(ctx));
    wanted.then(|| settings::STREAM.get(ctx))
}

/// Whether the items of `key` go to a stream that may now be on another node. No key may be open.
///
/// While a slot is resharded key by key, a stream that is missing here may be on the other node.
/// To make a second one would stop the move, or lose one of the two. So nothing is reclaimed.
pub fn is_out_of_reach(ctx: &Ctx, flags: Flags, key: &[u8]) -> bool {
    flags.is_cluster()
        && stream_for(ctx, key).is_some_and(|stream| {
            let is_missing = ctx.open_quietly(stream).kind() == KeyKind::Missing;
            is_missing && ctx.may_be_scattered(Slot::of(&stream))
        })
}

/// Expired items of one key, on their way to the stream.
pub struct Entries<'a> {
    ctx: &'a Ctx,
    stream: Str<'a>,
    key: Str<'a>,
    kind: Kind,
    /// The name, value and deadline of each.
    items: Vec<(Str<'a>, Option<Str<'a>>, Str<'a>)>,
}

impl<'a> Entries<'a> {
    pub fn wanted_for(ctx: &'a Ctx, key: Str<'a>, kind: Kind) -> Option<Self> {
        stream_for(ctx, &key).map(|stream| Self {
            ctx,
            stream,
            key,
            kind,
            items: Vec::new(),
        })
    }

    pub fn push(&mut self, item: impl Item) {
        let ctx = self.ctx;
        let deadline = ctx.number(item.deadline().map_or(0, |deadline| deadline.millis()));
        self.items.push((item.name(ctx), item.value(ctx), deadline));
    }

    /// No key may be open. `db` is the selected database, for the log.
    pub fn append(self, DbId(db): DbId) {
        if self.items.is_empty() {
            return;
        }
        let mut added = 0;
        let result = self.try_append(&mut added);
        let mut state = STATE.borrow(self.ctx.lock());
        state.stats.stream_added += added;
        state.stats.stream_lost += self.items.len() as u64 - added;
        if let (Err(reason), false) = (result, state.stream_is_failing) {
            let stream = self.stream.escape_ascii();
            log_warning(format_args!(
                "expired fields or members are not reaching ebb.expired-stream \"{stream}\" in database {db}: {reason}"
            ));
        }
        state.stream_is_failing = result.is_err();
    }

    fn try_append(&self, added: &mut u64) -> Result<(), &'static str> {
        let Self {
            ctx, stream, key, ..
        } = *self;
        let mut open = ctx.open_quietly(stream);
        if !matches!(open.kind(), KeyKind::Missing | KeyKind::Stream) {
            return Err("the key holds another type");
        }
        let (db, words) = (open.db(), ctx.words());
        let label = match self.kind {
            Kind::Hash => words.field,
            Kind::Set => words.member,
        };
        let result = self.items.iter().try_for_each(|&(name, value, deadline)| {
            // The second word is a place for the id.
            let head = [stream, stream, words.key, key, label, name];
            let mut command = SmallVec::<[Str; 10]>::from_slice(&head);
            if let Some(value) = value {
                command.extend_from_slice(&[words.value, value]);
            }
            command.extend_from_slice(&[words.deadline, deadline]);
            command[1] = open
                .stream_append(ctx, &command[2..])
                .ok_or("it has no id left, or an entry is too large")?;
            ctx.replicate(c"XADD", &command);
            *added += 1;
            Ok(())
        });
        if *added == 0 {
            return result;
        }
        let max_len = Some(settings::STREAM_MAXLEN.get()).filter(|&len| len > 0);
        let trimmed_to = max_len.and_then(|len| open.stream_trim(len));
        drop(open);
        if let Some(len) = trimmed_to {
            ctx.replicate(c"XTRIM", &[stream, ctx.string(b"MAXLEN"), ctx.number(len)]);
        }
        ctx.signal_modified_by_server(db, stream);
        Event::Xadd.notify(ctx, stream);
        if trimmed_to.is_some() {
            Event::Xtrim.notify(ctx, stream);
        }
        result
    }
}

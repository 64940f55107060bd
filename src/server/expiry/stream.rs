//! The stream to which expired fields are appended.
//!
//! An entry is replicated with its id, in the same transaction as the field's deletion. So every
//! copy of the data has both or neither, and only a primary ever appends.

use crate::hash::Field;
use crate::host::{Ctx, Flags, KeyKind, Str, log_warning};
use crate::schedule::{DbId, Slot};
use crate::server::state::STATE;
use crate::server::{Event, settings};

fn stream_for<'a>(ctx: &'a Ctx, key: &[u8]) -> Option<Str<'a>> {
    let wanted = !settings::STREAM.is_empty() && key.starts_with(&settings::STREAM_PREFIX.get(ctx));
    wanted.then(|| settings::STREAM.get(ctx))
}

/// Whether the fields of `key` go to a stream that may now be on another node. No key may be open.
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

/// Expired fields of one hash, on their way to the stream.
pub struct Entries<'a> {
    ctx: &'a Ctx,
    stream: Str<'a>,
    key: Str<'a>,
    /// The name, value and deadline of each.
    fields: Vec<[Str<'a>; 3]>,
}

impl<'a> Entries<'a> {
    pub fn wanted_for(ctx: &'a Ctx, key: Str<'a>) -> Option<Self> {
        stream_for(ctx, &key).map(|stream| Self {
            ctx,
            stream,
            key,
            fields: Vec::new(),
        })
    }

    pub fn push(&mut self, field: Field) {
        let deadline = self
            .ctx
            .number(field.deadline.map_or(0, |deadline| deadline.millis()));
        self.fields.push([
            self.ctx.text(field.name),
            self.ctx.text(field.value),
            deadline,
        ]);
    }

    /// No key may be open. `db` is the selected database, for the log.
    pub fn append(self, DbId(db): DbId) {
        if self.fields.is_empty() {
            return;
        }
        let mut added = 0;
        let result = self.try_append(&mut added);
        let mut state = STATE.borrow(self.ctx.lock());
        state.stats.stream_added += added;
        state.stats.stream_lost += self.fields.len() as u64 - added;
        if let (Err(reason), false) = (result, state.stream_is_failing) {
            let stream = self.stream.escape_ascii();
            log_warning(format_args!(
                "expired fields are not reaching ebb.expired-stream \"{stream}\" in database {db}: {reason}"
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
        let labels = ctx.words().expired_field;
        let result = self.fields.iter().try_for_each(|&[name, value, deadline]| {
            let entry = [
                labels[0], key, labels[1], name, labels[2], value, labels[3], deadline,
            ];
            let id = open
                .stream_append(ctx, &entry)
                .ok_or("it has no id left, or an entry is too large")?;
            let mut command = [stream; 10];
            command[1] = id;
            command[2..].copy_from_slice(&entry);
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
        ctx.signal_modified(stream);
        Event::Xadd.notify(ctx, stream);
        if trimmed_to.is_some() {
            Event::Xtrim.notify(ctx, stream);
        }
        result
    }
}

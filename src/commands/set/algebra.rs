//! Commands that combine sets: they reply with the result, store it or count it.

use super::{ensure_room_to_list, finish_counting, reply_set};
use crate::commands::{Error, Result, parse};
use crate::host::{Ctx, KeyKind, ReplyCtx, Str};
use crate::intset::IntSet;
use crate::server::{Event, Write};

#[derive(Clone, Copy)]
pub enum Operation {
    Intersection,
    Union,
    Difference,
}

impl Operation {
    /// SINTER, SUNION and SDIFF.
    pub fn reply(self, ctx: &ReplyCtx, args: &[Str]) -> Result {
        let result = ctx.read_all(&args[1..], |sets| self.apply(sets))??;
        ensure_room_to_list(ctx, &result, 0..result.len())?;
        reply_set(ctx, &result);
        Ok(())
    }

    /// SINTERSTORE, SUNIONSTORE and SDIFFSTORE. The destination loses its value, of any type, and
    /// its TTL. It may be a source, for those are closed by the time it is opened.
    pub fn store(self, ctx: &Ctx, args: &[Str]) -> Result<usize> {
        let result = ctx.read_all(&args[2..], |sets| self.apply(sets))??;
        let mut key = ctx.open_to_write(args[1]);
        let existed = key.kind() != KeyKind::Missing;
        key.unlink();
        let mut write = Write::<IntSet>::with_key(ctx, args[1], key)?;
        if result.is_empty() && existed {
            write.changed(Event::Del);
        }
        let len = result.len();
        *write.value_mut() = result;
        Ok(finish_counting(write, self.event(), len))
    }

    /// SINTERCARD, SUNIONCARD and SDIFFCARD.
    pub fn count(self, ctx: &ReplyCtx, args: &[Str]) -> Result {
        let (keys, limit) = parse::set::keys_and_limit(args, matches!(self, Self::Union))?;
        let count = ctx.read_counted(keys, |sets| match self {
            Self::Intersection => IntSet::intersection_len(sets, limit),
            Self::Union => IntSet::union_len(sets, limit),
            Self::Difference => sets[0].difference_len(&sets[1..], limit),
        })?;
        ctx.reply_count(count as usize);
        Ok(())
    }

    fn apply(self, sets: &[&IntSet]) -> Result<IntSet> {
        Ok(match self {
            Self::Intersection => IntSet::intersection(sets),
            Self::Union if IntSet::can_unite(sets) => IntSet::union(sets),
            Self::Union => return Err(Error::SetFull),
            Self::Difference => sets[0].difference(&sets[1..]),
        })
    }

    fn event(self) -> Event {
        match self {
            Self::Intersection => Event::Sinterstore,
            Self::Union => Event::Sunionstore,
            Self::Difference => Event::Sdiffstore,
        }
    }
}

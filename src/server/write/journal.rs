//! Replicating what a write did to a hash, not what it was asked to do.
//!
//! Replicas and the AOF get final values and absolute deadlines, with every condition decided.
//! Neighbouring changes of the same kind travel as one command.

use std::ffi::CStr;

use smallvec::SmallVec;

use crate::ebuckets::Deadline;
use crate::host::{Ctx, Str};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Change {
    /// Of fields and their values.
    Set(Option<Deadline>),
    Redate(Option<Deadline>),
    Delete,
}

impl Change {
    /// The command for this change, and its arguments up to the first of `fields` fields.
    #[inline]
    pub fn command<'a>(
        self,
        ctx: &'a Ctx,
        key: Str<'a>,
        fields: usize,
    ) -> (&'static CStr, SmallVec<[Str<'a>; 8]>) {
        let mut args = SmallVec::new();
        args.push(key);
        let command = match self {
            Self::Set(None) => return (c"ebb.hset", args),
            Self::Delete => return (c"ebb.hdel", args),
            Self::Redate(None) => c"ebb.hpersist",
            Self::Redate(Some(deadline)) => {
                args.push(ctx.number(deadline.millis()));
                c"ebb.hpexpireat"
            }
            Self::Set(Some(deadline)) => {
                args.push(ctx.words().pxat);
                args.push(ctx.number(deadline.millis()));
                c"ebb.hsetex"
            }
        };
        args.push(ctx.words().fields);
        args.push(if fields == 1 {
            ctx.words().one
        } else {
            ctx.number(fields)
        });
        (command, args)
    }
}

#[derive(Default)]
pub struct Journal<'a> {
    pending: Option<Change>,
    fields: usize,
    args: SmallVec<[Str<'a>; 4]>,
}

impl<'a> Journal<'a> {
    #[inline]
    pub fn record(&mut self, ctx: &'a Ctx, key: Str<'a>, change: Change, args: &[Str<'a>]) {
        if self.pending != Some(change) {
            self.flush(ctx, key);
            self.pending = Some(change);
        }
        self.fields += 1;
        self.args.extend_from_slice(args);
    }

    #[inline]
    pub fn flush(&mut self, ctx: &'a Ctx, key: Str<'a>) {
        if let Some(change) = self.pending.take() {
            let (command, mut args) = change.command(ctx, key, std::mem::take(&mut self.fields));
            args.extend_from_slice(&self.args);
            ctx.replicate(command, &args);
            self.args.clear();
        }
    }
}

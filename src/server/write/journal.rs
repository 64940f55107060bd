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
    #[inline]
    fn command(self) -> &'static CStr {
        match self {
            Self::Set(None) => c"ebb.hset",
            Self::Set(Some(_)) => c"ebb.hsetex",
            Self::Redate(None) => c"ebb.hpersist",
            Self::Redate(Some(_)) => c"ebb.hpexpireat",
            Self::Delete => c"ebb.hdel",
        }
    }
}

#[derive(Default)]
pub struct Journal<'a> {
    pending: Option<Change>,
    fields: usize,
    /// Where the count of fields stands among the arguments, if the command has one. It says 1.
    count_at: Option<usize>,
    args: SmallVec<[Str<'a>; 8]>,
}

impl<'a> Journal<'a> {
    #[inline(always)]
    pub fn record<const N: usize>(
        &mut self,
        ctx: &'a Ctx,
        key: Str<'a>,
        change: Change,
        args: [Str<'a>; N],
    ) {
        if self.pending != Some(change) {
            self.flush(ctx);
            self.begin(ctx, key, change);
        }
        self.fields += 1;
        args.into_iter().for_each(|arg| self.args.push(arg));
    }

    #[inline(always)]
    pub fn flush(&mut self, ctx: &'a Ctx) {
        if let Some(change) = self.pending.take() {
            if let Some(at) = self.count_at.filter(|_| self.fields > 1) {
                self.args[at] = ctx.number(self.fields);
            }
            ctx.replicate(change.command(), &self.args);
        }
    }

    #[inline(always)]
    fn begin(&mut self, ctx: &'a Ctx, key: Str<'a>, change: Change) {
        let (words, millis) = (ctx.words(), |at: Deadline| ctx.number(at.millis()));
        let (fields, one) = (words.fields, words.one);
        self.args = match change {
            Change::Set(None) | Change::Delete => head([key]),
            Change::Set(Some(at)) => head([key, words.pxat, millis(at), fields, one]),
            Change::Redate(None) => head([key, fields, one]),
            Change::Redate(Some(at)) => head([key, millis(at), fields, one]),
        };
        self.count_at = Some(self.args.len() - 1).filter(|&at| at > 0);
        (self.pending, self.fields) = (Some(change), 0);
    }
}

/// A command's arguments up to its first field, with room for a few.
#[inline(always)]
fn head<const N: usize>(args: [Str; N]) -> SmallVec<[Str; 8]> {
    SmallVec::from_buf_and_len(std::array::from_fn(|at| args[at.min(N - 1)]), N)
}

//! Replicating what a write did, not what it was asked to do.
//!
//! Replicas and the AOF get final values and absolute deadlines, with every condition decided.
//! Neighbouring changes of the same kind travel as one command.

use std::ffi::CStr;
use std::marker::PhantomData;

use smallvec::SmallVec;

use crate::host::{Ctx, Str};
use crate::server::expiring::{Dialect, Expiring};
use crate::time::Deadline;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Change {
    /// Of members, or of fields and their values.
    Set(Option<Deadline>),
    Redate(Option<Deadline>),
    Delete,
}

impl Change {
    #[inline(always)]
    fn command(self, dialect: Dialect) -> &'static CStr {
        match self {
            Self::Set(None) => dialect.put.unwrap_or(dialect.put_with_options),
            Self::Set(Some(_)) => dialect.put_with_options,
            Self::Redate(None) => dialect.persist,
            Self::Redate(Some(_)) => dialect.expire_at,
            Self::Delete => dialect.delete,
        }
    }
}

/// The changes that have yet to be sent, which are all of one kind.
#[derive(Default)]
pub struct Journal<'a, T> {
    pending: Option<Change>,
    items: usize,
    /// Where the count of items stands among the arguments, if the command has one. It says 1.
    count_at: Option<usize>,
    args: SmallVec<[Str<'a>; 8]>,
    of: PhantomData<T>,
}

impl<'a, T: Expiring> Journal<'a, T> {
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
        self.items += 1;
        args.into_iter().for_each(|arg| self.args.push(arg));
    }

    #[inline(always)]
    pub fn flush(&mut self, ctx: &'a Ctx) {
        if let Some(change) = self.pending.take() {
            if let Some(at) = self.count_at.filter(|_| self.items > 1) {
                self.args[at] = ctx.number(self.items);
            }
            ctx.replicate(change.command(T::DIALECT), &self.args);
        }
    }

    #[inline(always)]
    fn begin(&mut self, ctx: &'a Ctx, key: Str<'a>, change: Change) {
        let (words, millis) = (ctx.words(), |at: Deadline| ctx.number(at.millis()));
        let (list, one) = (words.list_of(T::KIND), words.one);
        self.args = match change {
            Change::Delete => head([key]),
            Change::Set(None) if T::DIALECT.put.is_some() => head([key]),
            Change::Set(None) | Change::Redate(None) => head([key, list, one]),
            Change::Set(Some(at)) => head([key, words.pxat, millis(at), list, one]),
            Change::Redate(Some(at)) => head([key, millis(at), list, one]),
        };
        self.count_at = Some(self.args.len() - 1).filter(|&at| at > 0);
        (self.pending, self.items) = (Some(change), 0);
    }
}

/// A command's arguments up to its first item, with room for a few.
#[inline(always)]
fn head<const N: usize>(args: [Str; N]) -> SmallVec<[Str; 8]> {
    SmallVec::from_buf_and_len(std::array::from_fn(|at| args[at.min(N - 1)]), N)
}

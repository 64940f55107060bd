//! Commands that the host lacks, on a hash or set that is native or is to become so.
//!
//! Each is made of commands that the host has, so that it replicates as those. One that has to set a
//! deadline has checked its arguments, and leaves the rest to ebb.

use std::collections::HashSet;

use crate::commands::Result;
use crate::commands::deadlines::{Codes, DELETED, MISSING, NO_DEADLINE, REFUSED};
use crate::commands::parse::time::{Expiry, TimeUnit};
use crate::commands::parse::{self, listed};
use crate::commands::pass::{Changed, call, write};
use crate::host::{Answer, Ctx, KeyKind, Reply, ReplyCtx, Str, quirks};
use crate::keyspace::Kind;
use crate::server::Expiring;
use crate::time::Deadline;

pub type StandIn = fn(&ReplyCtx, &[Str]) -> Result<Outcome>;

pub enum Outcome {
    Answered,
    /// Nothing has been done.
    NeedsEbb,
    /// The same, and no key is ebb's or is to become so.
    ForHost,
}

/// HTTL and its like, and HPERSIST, and the same of sets. A host that lacks them has no deadlines.
pub fn no_deadlines<T: Expiring>(ctx: &ReplyCtx, args: &[Str]) -> Result<Outcome> {
    let found = Found::read(ctx, T::KIND, args[1], listed::names(T::KIND, &args[2..])?)?;
    found.answer_codes(ctx, NO_DEADLINE)
}

pub fn expire<T: Expiring>(ctx: &ReplyCtx, args: &[Str], unit: TimeUnit) -> Result<Outcome> {
    let (deadline, when, names) = listed::expire(T::KIND, args, unit, ctx.now())?;
    let found = Found::read(ctx, T::KIND, args[1], names)?;
    if !found.any() || !when.allows(None, deadline) {
        found.answer_codes(ctx, REFUSED)
    } else if is_past(ctx, deadline) {
        found
            .delete(ctx, args[1], names)?
            .answer_codes(ctx, DELETED)
    } else {
        Ok(Outcome::NeedsEbb)
    }
}

pub fn hgetdel(ctx: &ReplyCtx, args: &[Str]) -> Result<Outcome> {
    let names = listed::names(Kind::Hash, &args[2..])?;
    let found = Found::read(ctx, Kind::Hash, args[1], names)?;
    found.delete(ctx, args[1], names)?.answer_values(ctx)
}

pub fn hgetex(ctx: &ReplyCtx, args: &[Str]) -> Result<Outcome> {
    let (key, (expiry, names)) = (args[1], parse::hash::getex(args, ctx.now())?);
    let mut found = Found::read(ctx, Kind::Hash, key, names)?;
    match expiry {
        _ if !found.any() => {}
        Expiry::At(deadline) if is_past(ctx, deadline) => found = found.delete(ctx, key, names)?,
        Expiry::At(_) => return Ok(Outcome::NeedsEbb),
        Expiry::Clear if quirks::has_field_expiry() => {
            let head = [key, ctx.words().fields, ctx.number(names.len())];
            write(
                ctx,
                c"hpersist",
                &[&head, names].concat(),
                Changed::IfPositive,
            )?;
        }
        Expiry::Clear | Expiry::Keep => {}
    }
    found.answer_values(ctx)
}

pub fn hsetex(ctx: &ReplyCtx, args: &[Str]) -> Result<Outcome> {
    // Each option is named, so that a new one cannot be left out here.
    let parse::hash::SetEx {
        condition,
        expiry,
        max_len,
        pairs,
    } = parse::hash::setex(args, ctx.now())?;
    let (key, names) = (args[1], Vec::from_iter(pairs.iter().map(|pair| pair[0])));
    let Some(found) = Found::read_if(ctx, Kind::Hash, key, &names, condition)? else {
        return Ok(answer(ctx, false));
    };
    let deletes = match (expiry, max_len) {
        (Expiry::Clear, None) => false,
        // HSET would clear the deadlines that the host has.
        (Expiry::Keep, None) if !(quirks::has_field_expiry() && found.any()) => false,
        (Expiry::At(deadline), None) if is_past(ctx, deadline) => true,
        _ => return Ok(Outcome::NeedsEbb),
    };
    write(
        ctx,
        c"hset",
        &[&[key], pairs.as_flattened()].concat(),
        Changed::Always,
    )?;
    if deletes {
        write(
            ctx,
            c"hdel",
            &[&[key], &names[..]].concat(),
            Changed::IfPositive,
        )?;
    }
    Ok(answer(ctx, true))
}

pub fn saddex(ctx: &ReplyCtx, args: &[Str]) -> Result<Outcome> {
    let parse::set::AddEx {
        condition,
        expiry,
        max_len,
        names,
        unit: _,
    } = parse::set::addex(args, ctx.now())?;
    let Some(found) = Found::read_if(ctx, Kind::Set, args[1], names, condition)? else {
        return Ok(answer(ctx, false));
    };
    let has_changed = match (expiry, max_len) {
        (Expiry::Clear | Expiry::Keep, None) => {
            write(
                ctx,
                c"sadd",
                &[&args[1..2], names].concat(),
                Changed::IfPositive,
            )?
            .integer()
                > 0
        }
        (Expiry::At(deadline), None) if is_past(ctx, deadline) => {
            found.delete(ctx, args[1], names)?.any()
        }
        _ => return Ok(Outcome::NeedsEbb),
    };
    Ok(answer(ctx, has_changed))
}

fn answer(ctx: &ReplyCtx, answer: impl Answer) -> Outcome {
    answer.send(ctx);
    Outcome::Answered
}

/// The values of some fields. That of a member is empty.
struct Found(Vec<Option<Vec<u8>>>, Kind);

impl Found {
    fn read(ctx: &Ctx, kind: Kind, key: Str, names: &[Str]) -> Result<Self> {
        let command = if kind == Kind::Hash {
            c"hmget"
        } else {
            c"smismember"
        };
        let reply = call(ctx, command, &[&[key], names].concat())?;
        let value =
            |value: Reply| (value.is_string() || value.integer() > 0).then(|| value.bytes().into());
        Ok(Self(reply.elements().map(value).collect(), kind))
    }

    /// `None` unless the condition holds.
    fn read_if(
        ctx: &Ctx,
        kind: Kind,
        key: Str,
        names: &[Str],
        condition: listed::Condition,
    ) -> Result<Option<Self>> {
        let exists = || ctx.open_quietly(key).kind() != KeyKind::Missing;
        // To read a missing key would count as a miss.
        let found = match exists() {
            true => Self::read(ctx, kind, key, names)?,
            false => Self(vec![None; names.len()], kind),
        };
        Ok(
            Some(found)
                .filter(|found| condition.holds(exists, found.0.iter().map(Option::is_some))),
        )
    }

    fn any(&self) -> bool {
        self.0.iter().any(Option::is_some)
    }

    /// An item that is named again is missing by then.
    fn delete(mut self, ctx: &Ctx, key: Str, names: &[Str]) -> Result<Self> {
        if self.any() {
            let command = if self.1 == Kind::Hash {
                c"hdel"
            } else {
                c"srem"
            };
            write(ctx, command, &[&[key], names].concat(), Changed::IfPositive)?;
        }
        let mut seen = HashSet::new();
        for (name, value) in names.iter().zip(&mut self.0) {
            value.take_if(|_| !seen.insert(name.bytes()));
        }
        Ok(self)
    }

    /// Answers `code` for each item that is there.
    fn answer_codes(self, ctx: &ReplyCtx, code: i64) -> Result<Outcome> {
        let code = |value: Option<_>| value.map_or(MISSING, |_| code);
        Ok(answer(ctx, Codes::from_iter(self.0.into_iter().map(code))))
    }

    fn answer_values(self, ctx: &ReplyCtx) -> Result<Outcome> {
        ctx.reply_array(self.0.len());
        for value in self.0 {
            value.map_or_else(|| ctx.reply_null(), |value| ctx.reply_bulk(&value));
        }
        Ok(Outcome::Answered)
    }
}

fn is_past(ctx: &Ctx, deadline: Deadline) -> bool {
    deadline.millis() <= ctx.now().millis() && !ctx.flags().is_import_mode()
}

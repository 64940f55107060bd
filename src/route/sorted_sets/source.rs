//! Reading a sorted set, or a set of either kind as one whose scores are all 1.

use crate::commands::set::mixed::sample_reaches;
use crate::commands::set::{live, reply_size};
use crate::commands::{Result, native, room};
use crate::host::{Checked, Ctx, KeyKind, OwnedStr, Str};
use crate::server::rebuild::SET_BATCH;
use crate::set::{Member, Set};

/// What a member takes beyond its bytes while it is combined, and then while it is stored and replicated.
const HELD_MEMBER: usize = 256;

/// Each look opens the key anew, since a call of the host may change any.
#[derive(Clone, Copy)]
pub struct Source<'a> {
    key: Str<'a>,
    kind: KeyKind,
    pub len: usize,
}

impl<'a> Source<'a> {
    /// This is the command's use of the key.
    pub fn of(ctx: &Ctx, key: Str<'a>, checked: Checked) -> Result<Self> {
        let open = checked.open(ctx, key);
        let kind = open.kind();
        let len = match kind {
            KeyKind::NativeSet | KeyKind::SortedSet => open.native_len(),
            _ => (open.read::<Set>()?.value()).map_or(0, |set| live(ctx, set).len() as usize),
        };
        Ok(Self { key, kind, len })
    }

    /// Its key, if that holds a set of ebb's.
    pub fn if_ours(self) -> Option<Str<'a>> {
        (self.kind == KeyKind::Other).then_some(self.key)
    }

    /// Whether a look at a part of it shows `limit` members that all of `others` have too.
    pub fn surely_shares(self, ctx: &Ctx, others: &[(Self, f64)], limit: usize) -> Result<bool> {
        sample_reaches(ctx, (self.key, self.len as u64), limit as u64, |sample| {
            let mut members = Vec::<Box<[u8]>>::new();
            let all = sample.stored();
            all.for_each(|member| members.push(member.spell(|it| it.into())));
            let mut kept = Vec::from_iter(members.iter().map(Box::as_ref));
            for (other, _) in others {
                let mut scores = other.scores(ctx, &kept)?.into_iter();
                kept.retain(|_| scores.next().flatten().is_some());
            }
            Ok(kept.len() as u64)
        })
    }

    /// Visits each member once, if there is room to hold them all.
    pub fn for_each(self, ctx: &Ctx, mut visit: impl FnMut(&[u8], f64)) -> Result {
        let ensure_room = |text| room::for_work(ctx, self.len * HELD_MEMBER + text);
        let mut visit_set = |set: &Set| {
            ensure_room(reply_size(live(ctx, set)))?;
            live(ctx, set).for_each(|member| member.spell(|member| visit(member, 1.0)));
            Ok(())
        };
        match self.kind {
            KeyKind::NativeSet => visit_set(&native::read_set(ctx, self.key)?),
            KeyKind::SortedSet => {
                ensure_room(0).map(|()| ctx.peek(self.key).for_each_scored(visit))
            }
            _ => ctx
                .peek(self.key)
                .read::<Set>()?
                .value()
                .map_or(Ok(()), visit_set),
        }
    }

    /// Of each of these members, if it is there.
    pub fn scores(self, ctx: &Ctx, members: &[&[u8]]) -> Result<Vec<Option<f64>>> {
        let mut scores = Vec::with_capacity(members.len());
        if self.kind == KeyKind::NativeSet {
            for batch in members.chunks(SET_BATCH) {
                let words = Vec::from_iter(batch.iter().map(|member| OwnedStr::new(member)));
                let found =
                    native::are_members(ctx, &[&[self.key], OwnedStr::as_strs(&words)].concat())?;
                scores.extend(found.into_iter().map(|is_there| is_there.then_some(1.0)));
            }
        } else if self.kind == KeyKind::SortedSet {
            let open = ctx.peek(self.key);
            scores.extend(
                members
                    .iter()
                    .map(|member| open.score(OwnedStr::new(member).as_str())),
            );
        } else {
            let open = ctx.peek(self.key).read::<Set>()?;
            let set = open.value().map(|set| live(ctx, set));
            let score = |member: &&[u8]| set?.contains(Member::of(member)).then_some(1.0);
            scores.extend(members.iter().map(score));
        }
        Ok(scores)
    }
}

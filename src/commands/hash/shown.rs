//! Which parts of fields a reply shows, and whether there is room for them.

use crate::commands::Result;
use crate::commands::room::{self, bulk_size};
use crate::hash::{Field, Live};
use crate::host::{Ctx, ReplyCtx};
use crate::text::Text;

/// The most that a reply puts around a name, a value and a deadline.
const FRAMING: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shown {
    Names,
    Values,
    Both,
}

impl Shown {
    pub fn names_and_values_if(with_values: bool) -> Self {
        if with_values { Self::Both } else { Self::Names }
    }

    /// The strings for each field.
    pub fn width(self) -> usize {
        1 + usize::from(self == Self::Both)
    }

    #[inline]
    pub fn reply(self, ctx: &ReplyCtx, field: Field) {
        if self != Self::Values {
            ctx.reply_text(field.name);
        }
        if self != Self::Names {
            ctx.reply_text(field.value);
        }
    }

    /// The bytes of a field in a reply.
    pub fn size(self, field: Field) -> usize {
        self.texts(field).map(|text| bulk_size(text.len())).sum()
    }

    /// The size of a reply that shows each field once. This visits them all.
    pub fn size_of_all(self, hash: Live) -> usize {
        let mut size = 0;
        hash.for_each(|field| size += self.size(field));
        size
    }

    fn texts(self, field: Field<'_>) -> impl Iterator<Item = Text<'_>> {
        let name = (self != Self::Values).then_some(field.name);
        name.into_iter()
            .chain((self != Self::Names).then_some(field.value))
    }
}

/// At least the size of a reply of any `count` different fields, without a visit to them.
#[inline]
pub fn bound(hash: Live, count: usize) -> usize {
    hash.bound_on_text(count) + count * FRAMING
}

/// For a reply of `count` different fields, each in so many parts, which `size` adds up.
#[inline]
pub fn ensure_room(
    ctx: &Ctx,
    hash: Live,
    (count, parts_each): (usize, usize),
    size: impl FnOnce() -> usize,
) -> Result {
    room::for_items(ctx, count, count * parts_each, bound(hash, count), size)
}

//! Which parts of fields a reply shows, and whether there is room for them.

use crate::commands::Result;
use crate::commands::room::{self, bulk_size};
use crate::hash::{Field, Live};
use crate::host::{Ctx, ReplyCtx};
use crate::text::Text;

/// The most that a reply puts around a name and a value.
const FRAMING: usize = 2 * 16;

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

    pub fn ensure_room(self, ctx: &Ctx, fields: &[Field]) -> Result {
        room::for_texts(ctx, fields.iter().flat_map(|&field| self.texts(field)))
    }

    /// The size of a reply that shows each field once. This visits them all.
    pub fn size_of_all(self, hash: Live) -> usize {
        let mut size = 0;
        hash.for_each(|field| {
            size += self
                .texts(field)
                .map(|text| bulk_size(text.len()))
                .sum::<usize>();
        });
        size
    }

    fn texts(self, field: Field<'_>) -> impl Iterator<Item = Text<'_>> {
        let name = (self != Self::Values).then_some(field.name);
        name.into_iter()
            .chain((self != Self::Names).then_some(field.value))
    }
}

/// At least [`Shown::size_of_all`], without a visit to the fields.
#[inline]
pub fn bound_on_all(hash: Live) -> usize {
    hash.bound_on_text() + hash.len() * FRAMING
}

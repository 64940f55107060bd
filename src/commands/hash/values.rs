//! Values that a write found, kept for its reply.

use smallvec::SmallVec;

use crate::host::{Answer, ReplyCtx};

/// An array of strings and nulls. A few short ones need no allocation.
#[derive(Default)]
pub struct Values {
    lens: SmallVec<[Option<usize>; 4]>,
    bytes: SmallVec<[u8; 256]>,
}

impl Values {
    pub fn push(&mut self, value: Option<&[u8]>) {
        self.lens.push(value.map(<[u8]>::len));
        self.bytes.extend_from_slice(value.unwrap_or_default());
    }
}

impl Answer for Values {
    fn send(self, ctx: &ReplyCtx) {
        ctx.reply_array(self.lens.len());
        let mut rest = self.bytes.as_slice();
        for &len in &self.lens {
            ctx.reply_bulk_or_null(len.and_then(|len| rest.split_off(..len)));
        }
    }
}

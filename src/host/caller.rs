//! What only CLIENT LIST tells of the client that is calling.
//!
//! Asking takes a few microseconds. It touches no key, so keys may be open.

use super::{Ctx, Str};

impl Ctx {
    /// The caller's line. It is empty for a script, and if CLIENT has been renamed.
    pub(super) fn describe_caller(&self) -> String {
        // SAFETY: the context is live.
        let id = unsafe { api!(RedisModule_GetClientId)(self.raw) };
        self.step(|ctx| ctx.list_clients(&[ctx.string(b"ID"), ctx.number(id)]))
    }

    pub(super) fn list_clients(&self, filter: &[Str]) -> String {
        let list = self.call(c"CLIENT", &[&[self.string(b"LIST")], filter].concat());
        list.map_or(String::new(), |list| {
            String::from_utf8_lossy(list.bytes()).into()
        })
    }

    /// Whether the host is about to close the connection, as it does past an output limit.
    pub fn is_caller_cut_off(&self) -> bool {
        entry(&self.describe_caller(), "flags=").contains('A')
    }
}

/// One entry of a line of CLIENT LIST. No client's name can hold a space.
pub(super) fn entry<'a>(client: &'a str, prefix: &str) -> &'a str {
    let mut words = client.split(' ');
    words
        .find_map(|word| word.strip_prefix(prefix))
        .unwrap_or("")
}

//! Valkey's `import-mode`. The module API does not tell of it, so the host's commands are asked.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::{Ctx, Flags};

static IS_ON: AtomicBool = AtomicBool::new(false);

impl Flags {
    /// Whether this is a primary that leaves expiry to a sync tool.
    #[inline]
    pub fn is_import_mode(self) -> bool {
        is_set() && self.is_primary()
    }
}

#[inline]
fn is_set() -> bool {
    IS_ON.load(Relaxed)
}

impl Ctx {
    /// At load, and after each CONFIG SET.
    pub(super) fn read_import_mode(&self) {
        let words = |words: [&str; 2]| words.map(|word| self.string(word.as_bytes()));
        let is_on = match self.call(c"CONFIG", &words(["GET", "import-mode"])) {
            Ok(pair) => pair.elements().any(|word| word.bytes() == b"yes"),
            // CONFIG is often renamed. This is refused outside the mode, and marks no real client.
            Err(_) => self
                .call(c"CLIENT", &words(["IMPORT-SOURCE", "ON"]))
                .is_ok(),
        };
        IS_ON.store(is_on, Relaxed);
    }

    /// Whether the caller is that sync tool. A script never is. It touches no key, so keys may be
    /// open, but in import mode it takes a few microseconds.
    #[inline]
    pub fn is_import_source(&self) -> bool {
        is_set() && self.flags().is_import_mode() && self.has_import_flag()
    }

    #[cold]
    fn has_import_flag(&self) -> bool {
        // SAFETY: the context is live.
        let id = unsafe { api!(RedisModule_GetClientId)(self.raw) };
        let args = [self.string(b"LIST"), self.string(b"ID"), self.number(id)];
        self.call(c"CLIENT", &args).is_ok_and(|line| {
            let mut words = line.bytes().split(|&byte| byte == b' ');
            let flags = words.find_map(|word| word.strip_prefix(b"flags="));
            flags.is_some_and(|flags| flags.contains(&b'I'))
        })
    }
}

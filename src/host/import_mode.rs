//! Valkey's `import-mode`. The module API does not tell of it, so the host's commands are asked.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::caller::entry;
use super::{Ctx, Flags, quirks};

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
        if !quirks::has_import_mode() {
            return;
        }
        let is_on = match self.host_setting("import-mode") {
            Some(value) => value == b"yes",
            // This is refused outside the mode, and marks no real client.
            None => {
                let words = [b"IMPORT-SOURCE", &b"ON"[..]].map(|word| self.string(word));
                self.call(c"CLIENT", &words).is_ok()
            }
        };
        IS_ON.store(is_on, Relaxed);
    }

    /// Whether the caller is that sync tool, or its script. It touches no key, so keys may be
    /// open, but in import mode it takes a few microseconds.
    #[inline]
    pub fn is_import_source(&self) -> bool {
        is_set() && self.flags().is_import_mode() && self.has_import_flag()
    }

    #[cold]
    fn has_import_flag(&self) -> bool {
        let own = self.describe_caller();
        if !own.is_empty() || !self.flags().is_in_script() {
            return entry(&own, "flags=").contains('I');
        }
        // A script has a client of its own that is not listed, and no call tells whose it is. Its
        // owner is the one that is in the middle of such a command.
        let commands: &[&str] = if self.flags().is_in_multi() {
            &["exec"]
        } else {
            &["eval", "fcall"]
        };
        self.list_clients(&[]).lines().any(|client| {
            let (flags, command) = (entry(client, "flags="), entry(client, "cmd="));
            let is_running = entry(client, "argv-mem=") != "0" && !flags.contains('b');
            flags.contains('I')
                && is_running
                && commands.iter().any(|name| command.starts_with(name))
        })
    }
}

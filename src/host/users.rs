//! Reading the rules of the ACL's users, and trying them out.

use std::ffi::CString;

use memchr::memmem;

use super::acl::User;
use super::{Ctx, Str, argument};

/// A set of rules, as ACL LIST shows them, that allows a command by itself.
pub struct Selector(Vec<u8>);

impl Selector {
    /// A user's own rules, and then each of their selectors.
    pub(super) fn all_in(rules: &[u8]) -> Vec<Self> {
        // No pattern can hold a space.
        let starts = Vec::from_iter(memmem::find_iter(rules, b" (").chain([rules.len()]));
        let within = |ends: &[usize]| &rules[ends[0] + " (".len()..ends[1] - ")".len()];
        let all = [&rules[..starts[0]]].into_iter();
        Vec::from_iter((all.chain(starts.windows(2).map(within))).map(|it| Self(it.into())))
    }

    /// The one rule that makes a selector of these words.
    pub fn rule<'a>(words: impl Iterator<Item = &'a [u8]>) -> String {
        // The host shows a pattern as it is, and reads it as a word of a config file.
        format!("({})", Vec::from_iter(words.map(argument)).join(" "))
    }

    pub fn words(&self) -> impl DoubleEndedIterator<Item = &[u8]> {
        self.0.split(|&byte| byte == b' ')
    }

    /// The rules that allow keys, such as `~a:*` and `%R~b`.
    pub fn keys(&self) -> impl Iterator<Item = &[u8]> {
        (self.words()).filter(|word| matches!(word, [b'~' | b'%', ..]))
    }

    /// The rules that keep it to some databases.
    pub fn databases(&self) -> impl Iterator<Item = &[u8]> {
        (self.words()).filter(|word| word.starts_with(b"db=") || *word == b"resetdbs")
    }

    pub fn trial(&self) -> Trial {
        let user = User::blank();
        let commands = self
            .words()
            .filter(|word| matches!(word, [b'+' | b'-', ..]));
        for rule in commands.chain([b"~*".as_slice()]).flat_map(CString::new) {
            user.apply(&rule);
        }
        Trial(user)
    }
}

/// Someone who may run a selector's commands on any key.
pub struct Trial(User);

impl Trial {
    /// Whether that takes in the command `name`, which needs so many arguments.
    pub fn may_run(&self, ctx: &Ctx, name: Str, count: usize) -> bool {
        // A rule for one first argument cannot name this.
        let mut command = vec![ctx.string(b"1 "); count];
        command[0] = name;
        self.0.may_run(ctx, &command)
    }
}

impl Ctx {
    /// The name of each user with [their rules](Selector::all_in), unless ACL has been renamed.
    pub fn users(&self) -> Option<Vec<(Vec<u8>, Vec<Selector>)>> {
        let list = self.call(c"ACL", &[self.string(b"LIST")]).ok()?;
        let user = |line: &[u8]| {
            let mut parts = line.splitn(3, |&byte| byte == b' ').skip(1);
            Some((parts.next()?.into(), Selector::all_in(parts.next()?)))
        };
        list.elements().map(|line| user(line.bytes())).collect()
    }
}

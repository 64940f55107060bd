//! The one table of commands. The host takes from it all that it knows of them: arity, flags, key
//! specs, ACL categories and COMMAND DOCS. A test holds docs/commands.md to it.

mod hash;
mod set;

use super::route::keyspace;
use super::{convert, info, sort};
use crate::host::{Access, Command, Family, KeySpec, KeyUse, Keys, Speed};

pub fn all() -> impl Iterator<Item = &'static Command> {
    hash::COMMANDS
        .iter()
        .chain(set::COMMANDS)
        .chain(EITHER_TYPE)
        .chain(SORTS)
}

/// The key specs of commands whose first argument is their one key.
const PROBE: &[KeySpec] = &[KeySpec(Keys::At(1), KeyUse::PROBE)];
const READ: &[KeySpec] = &[KeySpec(Keys::At(1), KeyUse::READ)];
const INSERT: &[KeySpec] = &[KeySpec(Keys::At(1), KeyUse::INSERT)];
const UPDATE: &[KeySpec] = &[KeySpec(Keys::At(1), KeyUse::UPDATE)];
const DELETE: &[KeySpec] = &[KeySpec(Keys::At(1), KeyUse::DELETE)];
const READ_UPDATE: &[KeySpec] = &[KeySpec(Keys::At(1), KeyUse::UPDATE.and_read())];
const READ_DELETE: &[KeySpec] = &[KeySpec(Keys::At(1), KeyUse::DELETE.and_read())];

const NO_KEYS: &[KeySpec] = &[];

const EACH_NODE: &std::ffi::CStr =
    c"nondeterministic_output request_policy:special response_policy:special";
const ANY_OUTPUT: &std::ffi::CStr = c"nondeterministic_output";
const ANY_ORDER: &std::ffi::CStr = c"nondeterministic_output_order";

/// Declares commands of one family, each as:
///
/// ```text
/// name [since version] arity syntax => handler,
///     access speed keys [tips], complexity, summary;
/// ```
macro_rules! commands {
    ($family:ident: $(
        $name:literal $(since $since:literal)? $arity:literal $syntax:literal => $entry:expr,
        $access:ident $speed:ident $keys:ident $($tips:ident)?, $complexity:literal, $summary:literal;
    )*) => {
        &[$(Command {
            name: $name,
            syntax: $syntax,
            arity: $arity,
            family: Family::$family,
            access: Access::$access,
            speed: Speed::$speed,
            keys: $keys,
            since: [$($since,)? c"0.1.0"][0],
            summary: $summary,
            complexity: $complexity,
            tips: [$($tips,)? c""][0],
            entry: $crate::host::handler!($keys, |ctx, args| {
                use $crate::commands::route::{Role, serve};
                let role = const { Role::of($name, Family::$family, Access::$access, $keys) };
                serve(ctx, args, role, $crate::commands::table::replying!($access $entry))
            }),
        }),*]
    };
}
use commands;

/// Only a read's handler replies by itself.
macro_rules! replying {
    (Read $handler:expr) => {
        $handler
    };
    ($write:ident $handler:expr) => {
        |ctx, args| $crate::host::answer(ctx, args, $handler)
    };
}
use replying;

static EITHER_TYPE: &[Command] = commands! { Keyspace:
    c"ebb.info" 2 "key" => info::info,
        Read Slow PROBE ANY_OUTPUT, c"O(N), at one step for hundreds of fields or members",
        c"Describes how a hash or a set is stored.";
    c"ebb.import" 2 "key" => convert::import,
        Grow Slow READ_UPDATE, c"O(N log N)",
        c"Turns a native hash or set into ebb's, in place.";
    c"ebb.export" -2 "key [DROPTTL]" => convert::export,
        Grow Slow READ_UPDATE, c"O(N)",
        c"Turns a hash or set of ebb's into a native one, in place.";
    c"ebb.type" since c"0.2.0" 2 "key" => keyspace::type_of,
        Read Fast PROBE, c"O(1)",
        c"Returns the type of a key, which is hash for any hash that is routed.";
    c"ebb.scan" since c"0.2.0" -2 "cursor [MATCH pattern] [COUNT count] [TYPE type]" => keyspace::scan,
        Read Slow NO_KEYS EACH_NODE, c"O(count) a call",
        c"Walks the keys a few at a time, and takes any hash that is routed for a hash.";
};

/// A key spec cannot tell STORE from a pattern of that name, so the handler checks the destination.
static SORTS: &[Command] = commands! { Sortable:
    c"ebb.sort" since c"0.3.0" -2 "key [BY pattern] [LIMIT offset count] [GET pattern [GET pattern ...]] \
        [ASC | DESC] [ALPHA] [STORE list]" => sort::sort,
        Grow Slow READ, c"O(N log N), and a look-up for each element and pattern",
        c"Sorts a native list, set or sorted set, by patterns that see into any hash.";
    c"ebb.sort_ro" since c"0.3.0" -2 "key [BY pattern] [LIMIT offset count] [GET pattern [GET pattern ...]] \
        [ASC | DESC] [ALPHA]" => sort::sort_ro,
        Read Slow READ, c"As EBB.SORT",
        c"Sorts as EBB.SORT does, and can run on a replica.";
};

#[cfg(test)]
mod tests {
    use super::all;

    #[test]
    fn the_reference_has_each_command_as_the_table_declares_it() {
        let sections: Vec<_> = include_str!("../../../docs/commands.md")
            .split("\n### ")
            .skip(1)
            .collect();
        assert_eq!(sections.len(), all().count());
        for (section, command) in sections.into_iter().zip(all()) {
            let text = |text: &'static std::ffi::CStr| text.to_str().unwrap();
            let (name, syntax) = (text(command.name).to_uppercase(), command.syntax);
            let opening = format!("{name}\n\n`{name} {syntax}`\n\n{}", text(command.summary));
            let cost = format!("\n- Cost: {}\n", text(command.complexity));
            assert!(section.starts_with(&opening), "expected:\n{opening}");
            assert!(
                section.contains("\n- Reply: ") && section.contains(&cost),
                "{name}: {cost}"
            );
        }
    }
}

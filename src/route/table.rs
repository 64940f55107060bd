//! All commands: those of `commands::table`, those that only routing needs, and the operator's.

use std::ffi::CStr;

use super::sorted_sets::Variant;
use super::{doctor, keyspace, sort};
use crate::commands::convert::job;
use crate::commands::parse::sorted_sets::Purpose::{Count, Reply, Store};
use crate::commands::pass::Changed::{IfPositive, Never};
use crate::commands::table::role::Role::{self, Replacement};
use crate::commands::table::{self, ANY_OUTPUT, Command, PROBE, READ, READ_COUNTED, commands};
use crate::host::{KeySpec, KeyUse, Keys};
use crate::set::Operation::{Difference, Intersection, Union};

const NO_KEYS: &[KeySpec] = &[];
const EACH_NODE: &CStr = c"nondeterministic_output request_policy:special response_policy:special";

const KEYSPACE: &[Command] = commands! { Keyspace:
    c"ebb.type" since c"0.2.0" 2 "key" => keyspace::type_of,
        Read Fast PROBE: Replacement { takes: keyspace::takes_type, is_for_host: None, changed: Never }, c"O(1)",
        c"Returns the type of a key, which is hash or set for any that is routed.";
    c"ebb.scan" since c"0.2.0" -2 "cursor [MATCH pattern] [COUNT count] [TYPE type]" => keyspace::scan,
        Read Slow NO_KEYS EACH_NODE: Replacement { takes: keyspace::takes_scan, is_for_host: None, changed: Never },
        c"O(count) a call",
        c"Walks the keys a few at a time, and takes any hash or set that is routed for a native one.";
};

const SORTING: Role = Replacement {
    takes: sort::takes,
    is_for_host: Some(sort::is_for_host),
    changed: Never,
};

/// A key spec cannot tell STORE from a pattern of that name, so the handler checks the destination.
const SORTS: &[Command] = commands! { Sortable:
    c"ebb.sort" since c"0.3.0" -2 "key [BY pattern] [LIMIT offset count] [GET pattern [GET pattern ...]] \
        [ASC | DESC] [ALPHA] [STORE list]" => sort::sort,
        Grow Slow READ: SORTING,
        c"O(N log N), and a look-up for each element and pattern",
        c"Sorts a list, a sorted set or a set of either kind, by patterns that see into any hash.";
    c"ebb.sort_ro" since c"0.3.0" -2 "key [BY pattern] [LIMIT offset count] [GET pattern [GET pattern ...]] \
        [ASC | DESC] [ALPHA]" => sort::sort_ro,
        Read Slow READ: SORTING, c"As EBB.SORT",
        c"Sorts as EBB.SORT does, and can run on a replica.";
};

const STORE_COUNTED: &[KeySpec] = &[
    KeySpec(Keys::At(1), KeyUse::OVERWRITE),
    KeySpec(Keys::Counted(2), KeyUse::READ),
];

macro_rules! combining {
    ($operation:ident, $purpose:ident) => {
        Replacement {
            takes: |command| Variant($operation, $purpose).takes(command),
            is_for_host: Some(|ctx, args| Variant($operation, $purpose).is_for_host(ctx, args)),
            changed: if matches!($purpose, Store) {
                IfPositive
            } else {
                Never
            },
        }
    };
}

/// N is the number of members in the K sources, and M that in the result.
const SORTED_SETS: &[Command] = commands! { SortedSet:
    c"ebb.zunion" since c"0.4.0" -3 "numkeys key [key ...] [WEIGHTS weight [weight ...]] \
        [AGGREGATE SUM | MIN | MAX | COUNT] [WITHSCORES]"
        => |ctx, args| Variant(Union, Reply).reply(ctx, args),
        Read Slow READ_COUNTED: combining!(Union, Reply), c"O(N + M log M)",
        c"Returns the members that any of the sorted sets or sets has, by score.";
    c"ebb.zunionstore" since c"0.4.0" -4 "destination numkeys key [key ...] [WEIGHTS weight [weight ...]] \
        [AGGREGATE SUM | MIN | MAX | COUNT]"
        => |ctx, args| Variant(Union, Store).store(ctx, args),
        Grow Slow STORE_COUNTED: combining!(Union, Store), c"As EBB.ZUNION",
        c"Stores the members that any of the sorted sets or sets has.";
    c"ebb.zinter" since c"0.4.0" -3 "numkeys key [key ...] [WEIGHTS weight [weight ...]] \
        [AGGREGATE SUM | MIN | MAX | COUNT] [WITHSCORES]"
        => |ctx, args| Variant(Intersection, Reply).reply(ctx, args),
        Read Slow READ_COUNTED: combining!(Intersection, Reply), c"O(S K + M log M), where S is the size of the smallest source",
        c"Returns the members that all the sorted sets or sets have, by score.";
    c"ebb.zinterstore" since c"0.4.0" -4 "destination numkeys key [key ...] [WEIGHTS weight [weight ...]] \
        [AGGREGATE SUM | MIN | MAX | COUNT]"
        => |ctx, args| Variant(Intersection, Store).store(ctx, args),
        Grow Slow STORE_COUNTED: combining!(Intersection, Store), c"As EBB.ZINTER",
        c"Stores the members that all the sorted sets or sets have.";
    c"ebb.zdiff" since c"0.4.0" -3 "numkeys key [key ...] [WITHSCORES]"
        => |ctx, args| Variant(Difference, Reply).reply(ctx, args),
        Read Slow READ_COUNTED: combining!(Difference, Reply), c"O(F K + M log M), where F is the size of the first source",
        c"Returns the members that only the first sorted set or set has, by score.";
    c"ebb.zdiffstore" since c"0.4.0" -4 "destination numkeys key [key ...]"
        => |ctx, args| Variant(Difference, Store).store(ctx, args),
        Grow Slow STORE_COUNTED: combining!(Difference, Store), c"As EBB.ZDIFF",
        c"Stores the members that only the first sorted set or set has.";
    c"ebb.zintercard" since c"0.4.0" -3 "numkeys key [key ...] [LIMIT limit]"
        => |ctx, args| Variant(Intersection, Count).count(ctx, args),
        Read Slow READ_COUNTED: combining!(Intersection, Count), c"O(S K), where S is the size of the smallest source",
        c"Counts the members that all the sorted sets or sets have.";
};

const SERVER: &[Command] = commands! { Server:
    c"ebb.convert" since c"0.4.0" -2 "<ESTIMATE | IMPORT | EXPORT | STATUS | STOP> [MATCH pattern [pattern ...]] \
        [MAXITEMS count] [DROPTTL]" => job::convert,
        Admin Slow NO_KEYS ANY_OUTPUT: Role::Admin, c"O(1); the job walks all keys in the background",
        c"Starts, follows or ends the job that estimates, imports or exports all hashes and sets.";
    c"ebb.doctor" since c"0.4.0" -1 "[ROUTE pattern [pattern ...]]" => doctor::doctor,
        Admin Slow NO_KEYS ANY_OUTPUT: Role::Admin, c"O(U) for U users, and a look at the keys of at most 10 ms",
        c"Says what is wrong or risky for ebb on this server, and how to mend it.";
};

/// `None` past the last.
pub const fn row(mut at: usize) -> Option<&'static Command> {
    let [hashes, sets, either] = table::PARTS;
    let mut parts: &[&[Command]] = &[hashes, sets, either, KEYSPACE, SORTS, SORTED_SETS, SERVER];
    while let [part, rest @ ..] = parts {
        if at < part.len() {
            return Some(&part[at]);
        }
        (at, parts) = (at - part.len(), rest);
    }
    None
}

pub fn all() -> impl Iterator<Item = &'static Command> {
    (0..).map_while(row)
}

#[cfg(test)]
mod tests {
    use super::all;

    #[test]
    fn the_reference_has_each_command_as_the_table_declares_it() {
        let sections: Vec<_> = include_str!("../../docs/commands.md")
            .split("\n### ")
            .skip(1)
            .collect();
        assert_eq!(sections.len(), all().count());
        for (section, command) in sections.into_iter().zip(all().map(|row| &row.declared)) {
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

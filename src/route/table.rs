//! All commands: those of `commands::table`, and the four that only routing needs.

use std::ffi::CStr;

use super::{keyspace, sort};
use crate::commands::table::role::Role::Replacement;
use crate::commands::table::{self, Command, PROBE, READ, commands};
use crate::host::KeySpec;

const NO_KEYS: &[KeySpec] = &[];
const EACH_NODE: &CStr = c"nondeterministic_output request_policy:special response_policy:special";

const KEYSPACE: &[Command] = commands! { Keyspace:
    c"ebb.type" since c"0.2.0" 2 "key" => keyspace::type_of,
        Read Fast PROBE: Replacement { takes: keyspace::takes_type, only_for_users: false }, c"O(1)",
        c"Returns the type of a key, which is hash for any hash that is routed.";
    c"ebb.scan" since c"0.2.0" -2 "cursor [MATCH pattern] [COUNT count] [TYPE type]" => keyspace::scan,
        Read Slow NO_KEYS EACH_NODE: Replacement { takes: keyspace::takes_scan, only_for_users: false },
        c"O(count) a call",
        c"Walks the keys a few at a time, and takes any hash that is routed for a hash.";
};

/// A key spec cannot tell STORE from a pattern of that name, so the handler checks the destination.
const SORTS: &[Command] = commands! { Sortable:
    c"ebb.sort" since c"0.3.0" -2 "key [BY pattern] [LIMIT offset count] [GET pattern [GET pattern ...]] \
        [ASC | DESC] [ALPHA] [STORE list]" => sort::sort,
        Grow Slow READ: Replacement { takes: sort::takes, only_for_users: true },
        c"O(N log N), and a look-up for each element and pattern",
        c"Sorts a native list, set or sorted set, by patterns that see into any hash.";
    c"ebb.sort_ro" since c"0.3.0" -2 "key [BY pattern] [LIMIT offset count] [GET pattern [GET pattern ...]] \
        [ASC | DESC] [ALPHA]" => sort::sort_ro,
        Read Slow READ: Replacement { takes: sort::takes, only_for_users: true }, c"As EBB.SORT",
        c"Sorts as EBB.SORT does, and can run on a replica.";
};

/// `None` past the last.
pub const fn row(mut at: usize) -> Option<&'static Command> {
    let [hashes, sets, either] = table::PARTS;
    let mut parts: &[&[Command]] = &[hashes, sets, either, KEYSPACE, SORTS];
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

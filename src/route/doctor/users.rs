//! The users who may run a command and not ebb's name for it, and so get NOPERM once it is routed.
//!
//! The rule that mends it gives ebb's names only for the commands that one selector has, and only on that
//! selector's keys and databases. So it grants nothing new.

use crate::commands::patterns::Patterns;
use crate::commands::table::Command;
use crate::host::{Ctx, Family, Selector, Str, Trial, argument};
use crate::keyspace::Kind;
use crate::route::state::{Presence, ROUTING, without_prefix};
use crate::route::table;

/// A command that routing renames.
struct Renamed<'a> {
    command: &'static Command,
    ebbs: Str<'a>,
    /// Its bare name and all else that the user must be allowed, each with its least number of arguments.
    needs: Vec<(Str<'a>, usize)>,
}

pub fn refused(ctx: &Ctx, patterns: &[Patterns; 2]) -> Vec<String> {
    if patterns.iter().all(Patterns::is_empty) {
        return Vec::new();
    }
    let Some(users) = ctx.users() else {
        return vec![
            "ACL has been renamed, so ebb cannot tell whether each user may run its commands."
                .into(),
        ];
    };
    let commands = renamed(ctx);
    let describe = |(name, selectors): (Vec<u8>, Vec<Selector>)| {
        let is_on = selectors[0].words().any(|word| word == b"on");
        let rules = rules_to_add(ctx, &selectors, &commands, patterns);
        (is_on && !rules.is_empty()).then(|| {
            format!(
                "The user {name} gets NOPERM on routed keys, for want of ebb's names for commands that \
                 they have. Add those here, and to where the user is stored.\n    ACL SETUSER {name} {}",
                rules.join(" "),
                name = argument(&name),
            )
        })
    };
    users.into_iter().filter_map(describe).collect()
}

fn renamed(ctx: &Ctx) -> Vec<Renamed<'_>> {
    let routes = ROUTING.borrow(ctx.lock()).routes;
    let renamed = |(at, command): (usize, &'static Command)| {
        let declared = command.declared;
        let bare = ctx.string(without_prefix(declared.name).to_bytes());
        let mut needs = vec![(bare, declared.arity.unsigned_abs() as usize)];
        let lacking = routes
            .get(at)
            .filter(|it| it.presence == Presence::Declared);
        needs.extend(lacking.iter().flat_map(|route| &route.like));
        let ebbs = ctx.string(declared.name.to_bytes());
        (command.role.rule().has_bare_name).then_some(Renamed {
            command,
            ebbs,
            needs,
        })
    };
    table::all().enumerate().filter_map(renamed).collect()
}

fn rules_to_add(
    ctx: &Ctx,
    selectors: &[Selector],
    commands: &[Renamed],
    patterns: &[Patterns; 2],
) -> Vec<String> {
    let trials = Vec::from_iter(selectors.iter().map(Selector::trial));
    let mut rules = Vec::new();
    for (at, (selector, trial)) in selectors.iter().zip(&trials).enumerate() {
        let wider = selectors
            .iter()
            .zip(&trials)
            .filter(|(other, _)| covers(other, selector));
        let wider: Vec<&Trial> = wider.map(|(_, trial)| trial).collect();
        let is_wanting = |it: &&Renamed| {
            meets_routing(it.command, selector, patterns)
                && (it.needs.iter()).all(|&(name, count)| trial.may_run(ctx, name, count))
                && !wider
                    .iter()
                    .any(|other| other.may_run(ctx, it.ebbs, it.needs[0].1))
        };
        let names = commands.iter().filter(is_wanting);
        let names = Vec::from_iter(names.map(|it| format!("+{}", it.ebbs.escape_ascii())));
        if at == 0 {
            rules = names;
        } else if !names.is_empty() {
            // A selector cannot be changed, so it gets a twin.
            let reach = selector.keys().chain(selector.databases());
            let twin = Selector::rule(reach.chain(names.iter().map(String::as_bytes)));
            rules.push(argument(twin.as_bytes()));
        }
    }
    rules
}

/// Whether `one` surely reaches all the keys that `other` does.
fn covers(one: &Selector, other: &Selector) -> bool {
    let has = |rule: &[u8]| one.keys().any(|own| own == rule || own == b"~*");
    other.keys().all(has)
        && (one.databases().next().is_none() || one.databases().eq(other.databases()))
}

/// Whether the command can be routed on any key of the selector's.
fn meets_routing(command: &Command, selector: &Selector, patterns: &[Patterns; 2]) -> bool {
    let kinds: &[Kind] = match command.declared.family {
        Family::Hash => &[Kind::Hash],
        Family::Set | Family::SortedSet => &[Kind::Set],
        _ => &Kind::ALL,
    };
    kinds
        .iter()
        .map(|&kind| &patterns[kind as usize])
        .any(|patterns| {
            let mut keys = selector
                .keys()
                .filter_map(|rule| rule.splitn(2, |&it| it == b'~').nth(1));
            !patterns.is_empty()
                && (command.declared.keys.is_empty() || keys.any(|it| patterns.can_overlap(it)))
        })
}

//! EBB.DOCTOR: what is wrong or risky on this server, each with the line that mends it.
//!
//! A finding is a paragraph, and under it the indented lines, which can be pasted into `redis-cli`.

mod spelling;
mod users;

use std::time::Duration;

use super::setup::{self, PATTERNS};
use super::state::{self, Presence, ROUTING};
use super::stranded::{self, Stranded};
use crate::commands::error::Noun;
use crate::commands::parse::Word;
use crate::commands::patterns::Patterns;
use crate::commands::{Error, Result, ensure_admin};
use crate::host::{self, Ctx, ReplyCtx, Str, Walk, argument, quirks};
use crate::keyspace::families::Families;
use crate::keyspace::{DbId, Kind};
use crate::server::{self, authority};

/// As late as the manual says to alert at.
const LATE_MS: u64 = 1000;
/// That is some tens of thousands of keys.
const LONGEST_LOOK: Duration = Duration::from_millis(10);
const FAMILIES_SHOWN: usize = 10;
/// The place of `ebb.route-except` in [`PATTERNS`].
const EXCEPT: usize = Kind::ALL.len();

pub fn doctor(ctx: &ReplyCtx, args: &[Str]) -> Result {
    ensure_admin(ctx)?;
    let patterns = match &args[1..] {
        [] => setup::scope(ctx).patterns,
        [option, words @ ..] if option.is("ROUTE") && !words.is_empty() => {
            let text = Vec::from_iter(words.iter().map(|word| word.bytes())).join(&b' ');
            Kind::ALL.map(|_| Patterns::parse(&text))
        }
        _ => return Err(Error::Syntax),
    };
    let mut findings = users::refused(ctx, &patterns);
    findings.extend(mistyped(ctx));
    findings.extend(ctx.lock().detached(stranded_keys));
    findings.extend(search_module(ctx, &patterns));
    findings.extend(undeclared_names(ctx));
    findings.extend(reclaiming(ctx));
    let has_databases = ctx.lock().detached(|ctx| ctx.select(DbId(1)));
    findings
        .extend(quirks::known_faults(ctx.flags().is_cluster(), has_databases).map(String::from));
    let mut text = String::from(match findings.len() {
        0 => "ebb finds nothing wrong on this server.\n",
        _ => "ebb finds this wrong or risky on this server:\n",
    });
    text.extend(findings.iter().map(|finding| format!("\n * {finding}\n")));
    ctx.reply_prose(&text);
    Ok(())
}

fn setting_name(at: usize) -> String {
    format!("ebb.{}", PATTERNS[at].name().to_string_lossy())
}

pub fn mistyped(ctx: &Ctx) -> impl Iterator<Item = String> {
    (0..PATTERNS.len()).filter_map(|at| {
        let (name, patterns) = (setting_name(at), Patterns::parse(&PATTERNS[at].get(ctx)));
        let odd = patterns.words().find(|word| spelling::as_meant(word) != *word)?;
        let meant = Vec::from_iter(patterns.words().map(spelling::as_meant)).join(&b' ');
        Some(format!(
            "The pattern {} in {name} looks mistyped. Patterns are globs that match whole names, and \
             only spaces separate them.\n    CONFIG SET {name} {}",
            argument(odd),
            argument(meant.trim_ascii()),
        ))
    })
}

/// On a server that has never routed, they are taken for keys that get the prefixed commands.
fn stranded_keys(ctx: &Ctx) -> Vec<String> {
    if !stranded::are_there_keys() || !(state::was_used() || ctx.has_met_wrong_types()) {
        return Vec::new();
    }
    // For each of the settings.
    let mut seen: [(Option<Stranded>, Families<u64>); 3] = Default::default();
    let (mut walk, end) = (Walk::new(), host::monotonic() + LONGEST_LOOK);
    let except = setup::scope(ctx).except;
    let mut note = |db, found: host::Found| {
        if let Some(key) = Stranded::of(ctx.lock(), db, &found) {
            let at = if except.matches(&key.name) {
                EXCEPT
            } else {
                key.kind as usize
            };
            seen[at].1.add(&key.name, 1);
            seen[at].0.get_or_insert(key);
        }
    };
    while walk.step(ctx, &mut note) && host::monotonic() < end {}
    let describe = |(at, (first, families)): (usize, (Option<Stranded>, Families<u64>))| {
        let (first, families) = (first?, families.list().into_iter().map(|it| it.0));
        // One that begins with a star would take in much else.
        let narrow = families
            .filter(|it| !it.starts_with('*'))
            .take(FAMILIES_SHOWN);
        let patterns = Vec::from_iter(narrow).join(" ");
        let way = if at == EXCEPT {
            let words = except
                .words()
                .map(|word| argument(word.strip_prefix(b"~").unwrap_or(word)));
            format!(
                "export what is left out.\n    EBB.CONVERT EXPORT MATCH {}",
                Vec::from_iter(words).join(" ")
            )
        } else if patterns.is_empty() {
            format!(
                "route it or export it.\n    SELECT {}\n    EBB.EXPORT {}",
                first.db.0,
                argument(&first.name)
            )
        } else {
            format!(
                "route it and its like, or else export them.\n    {}",
                adding(ctx, at, &patterns)
            )
        };
        Some(format!(
            "The {} {first} is ebb's and is not routed, so bare commands on it get WRONGTYPE. Unless the \
             application sends it the EBB. commands, {way}",
            Noun(first.kind).owner(),
        ))
    };
    seen.into_iter().enumerate().filter_map(describe).collect()
}

/// The command that adds `patterns` to a setting.
fn adding(ctx: &Ctx, at: usize, patterns: &str) -> String {
    let value = [&PATTERNS[at].get(ctx), patterns.as_bytes()].join(&b' ');
    format!(
        "CONFIG SET {} {}",
        setting_name(at),
        argument(value.trim_ascii())
    )
}

fn search_module(ctx: &Ctx, patterns: &[Patterns; 2]) -> Option<String> {
    let is_beside = !patterns[Kind::Hash as usize].is_empty() && ctx.has_command(b"FT.SEARCH");
    is_beside.then(|| {
        format!(
            "A search module is loaded, and does not see into ebb's hashes, so an index misses those that \
             are routed. Leave out each prefix that FT.INFO shows for an index, unless you have. If some of \
             its keys are ebb's, first set ebb.route-new-keys to no and export them with EBB.CONVERT.\n    {}",
            adding(ctx, EXCEPT, "<prefix>*"),
        )
    })
}

fn undeclared_names(ctx: &Ctx) -> Option<String> {
    let (routes, scope) = (ROUTING.borrow(ctx.lock()).routes, setup::scope(ctx));
    let mut lacking = routes
        .iter()
        .filter(|it| it.rule.has_bare_name && it.presence == Presence::Unknown);
    let route = lacking.find(|it| !scope.patterns[it.kind as usize].is_empty())?;
    let at = route.kind as usize;
    ctx.flags().is_cluster().then(|| {
        format!(
            "A cluster client may refuse to send {} and the other commands that this host lacks, as they \
             are declared only if routing is on when ebb loads. If you use them, restart with this in \
             the config file:\n    {} {}",
            route.name.escape_ascii().to_string().to_uppercase(),
            setting_name(at),
            argument(&PATTERNS[at].get(ctx)),
        )
    })
}

fn reclaiming(ctx: &Ctx) -> impl Iterator<Item = String> {
    let (health, flags) = (server::health(ctx.lock()), ctx.flags());
    let cause = match () {
        () if !flags.is_primary() => {
            "Only the primary reclaims, so look at it and at the lag of this replica."
        }
        () if !health.is_reclaiming_on => "It is turned off.\n    CONFIG SET ebb.active-expire yes",
        () if flags.is_import_mode() => {
            "It waits for the import to end.\n    CONFIG SET import-mode no"
        }
        () if !authority::is_in_charge(ctx, flags) => "Writes are paused.\n    CLIENT UNPAUSE",
        () => {
            "Unless a slot is on the move, it needs more of the main thread.\n    \
             CONFIG SET ebb.active-expire-cpu-percent 100 ebb.active-expire-busy-cpu-percent 75"
        }
    };
    let late = health.oldest_due_ms;
    let late = (late > LATE_MS).then(|| {
        format!("Reclaiming is {late} ms late, and what has expired still takes memory. {cause}")
    });
    let lost = health.is_stream_failing.then_some(
        "What expires is not reaching ebb.expired-stream, and the log says why. If another type has that \
         key, name a free one.\n    CONFIG SET ebb.expired-stream <key>",
    );
    late.into_iter().chain(lost.map(String::from))
}

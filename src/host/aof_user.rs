//! Letting the AOF replay whole, whatever the default user may do.
//!
//! The host logs as a transaction whatever one command or timer replicates in several parts: a
//! reclaimed field and a write, or just a key's own expiry and a write. Older hosts replay a transaction
//! under the default user's ACL, and skip what that refuses. Nothing lets a module choose the AOF's user,
//! nor keep the host's own deletions out of a transaction. So for the length of a replay, a default user
//! who is restricted gets one more selector, for the commands that an AOF holds.
//!
//! No client gains by that:
//!
//! - The host refuses those commands while it loads, but for SELECT. A client that has selected a
//!   database against its rules is closed when the replay ends, and cannot WATCH meanwhile.
//! - The commands that show, save or change rules are refused meanwhile, as most commands are. So the
//!   selector is never seen or stored, and no change to the user is undone with it. (Only DEBUG LOADAOF
//!   can meet a transaction that has queued one of them before.)

use std::ffi::{CStr, CString};

use redis_module::raw::RedisModuleClientInfo;

use super::acl::User;
use super::{
    Ctx, Filter, HostLock, Incoming, Installed, Locked, OK, Selector, Str, log_warning, quirks,
};

/// PFCOUNT is a read that logs its cache.
const RULES: &str = "~* +@write +select +pfcount";

/// The commands that show, save or change rules, with those of their subcommands that do.
const ON_RULES: [(&str, &[&str]); 2] = [
    (
        "ACL",
        &["SETUSER", "LOAD", "SAVE", "LIST", "GETUSER", "DRYRUN"],
    ),
    ("CONFIG", &["REWRITE"]),
];

/// Rules for the module's writes, where `@write` leaves them out.
static OWN_WRITES: Locked<String> = Locked::new(String::new());
static GRANT: Locked<Option<Grant>> = Locked::new(None);

struct Grant {
    /// The user's own, for the host can only take all of them away.
    selectors: Vec<CString>,
    guard: Installed,
}

pub(super) fn note_write_without_category(lock: HostLock, name: &CStr) {
    *OWN_WRITES.borrow(lock) += &format!(" +{}", name.to_string_lossy());
}

pub(super) fn on_replay_started(ctx: &Ctx) {
    if quirks::checks_the_acl_of_the_aof() && grant(ctx).is_none() {
        log_warning(
            "cannot extend the default user's rules: this server skips what they refuse in the AOF",
        );
    }
}

fn grant(ctx: &Ctx) -> Option<()> {
    let user = default_user(ctx)?;
    let selectors = match user.rules() {
        Some(rules) => Selector::all_in(&rules.as_str()),
        None => {
            (ctx.users()?
                .into_iter()
                .find(|(name, _)| name == b"default"))?
            .1
        }
    };
    if allows_everything(&selectors[0]) {
        return Some(());
    }
    let rule = |selector: &Selector| CString::new(Selector::rule(selector.words())).ok();
    let selectors = selectors[1..].iter().map(rule).collect::<Option<_>>()?;
    let selector = format!("({RULES}{})", OWN_WRITES.borrow(ctx.lock()));
    user.apply(&CString::new(selector).ok()?).then(|| {
        *GRANT.borrow(ctx.lock()) = Some(Grant {
            selectors,
            guard: ctx.install_filter::<Guard>(),
        });
    })
}

pub(super) fn on_load_ended(ctx: &Ctx) {
    let Some(grant) = GRANT.borrow(ctx.lock()).take() else {
        return;
    };
    let user = default_user(ctx).expect("the default user cannot be deleted");
    assert!(user.apply(c"clearselectors"), "every host has the rule");
    for selector in grant.selectors {
        if !user.apply(&selector) {
            log_warning(format_args!("the default user has lost {selector:?}"));
        }
    }
    ctx.remove_filter(grant.guard);
    close_trespassers(ctx, &user);
}

fn default_user(ctx: &Ctx) -> Option<User> {
    User::named(ctx.string(b"default"))
}

fn allows_everything(root: &Selector) -> bool {
    let words = || root.words();
    words().any(|word| word == b"~*")
        && words().next_back() == Some(b"+@all")
        && root.databases().next().is_none()
}

/// Closes each client that is in a database which neither its user nor the default one may select.
fn close_trespassers(ctx: &Ctx, default: &User) {
    for (id, db) in (1..next_client_id(ctx)).filter_map(|id| Some((id, database_of(id)?))) {
        let may_stay = ctx.step(|ctx| {
            let select: [Str; 2] = [ctx.string(b"select"), ctx.number(db)];
            let own = ctx.user_of_client(id);
            let own = own.and_then(|name| User::named(name.as_str()));
            default.may_run(ctx, &select) || own.is_none_or(|own| own.may_run(ctx, &select))
        });
        if db != 0 && !may_stay {
            // SAFETY: the context is live. The host frees the client later.
            unsafe { api!(RedisModule_DeauthenticateAndCloseClient)(ctx.raw, id) };
        }
    }
}

/// Ids count up, and a new context takes the next.
fn next_client_id(ctx: &Ctx) -> u64 {
    // SAFETY: the context is live, and the new one is freed once.
    unsafe {
        let new = api!(RedisModule_GetDetachedThreadSafeContext)(ctx.raw);
        let id = api!(RedisModule_GetClientId)(new);
        api!(RedisModule_FreeThreadSafeContext)(new);
        id
    }
}

fn database_of(client: u64) -> Option<u16> {
    // SAFETY: the structure holds only numbers, and the host fills the version that it names.
    unsafe {
        let mut info = RedisModuleClientInfo {
            version: 1,
            ..std::mem::zeroed()
        };
        let status = api!(RedisModule_GetClientInfoById)((&raw mut info).cast(), client);
        (status == OK).then_some(info.db)
    }
}

struct Guard;

impl Filter for Guard {
    fn see(command: Incoming) {
        // The host compares names only up to a NUL.
        let word = |at| {
            command
                .arg(at)
                .unwrap_or_default()
                .split(|&byte| byte == 0)
                .next()
                .unwrap_or_default()
        };
        let is = |at, name: &str| word(at).eq_ignore_ascii_case(name.as_bytes());
        // Under `rename-command` it may be any that has no keys.
        let may_be = |name: &str| {
            let args = (0..).map_while(|at| command.arg(at));
            let is_renamed =
                |ctx: &Ctx| !ctx.has_command(name.as_bytes()) && ctx.count_keys(args) == Some(0);
            is(0, name) || command.lock().detached(is_renamed)
        };
        let is_on_rules = ON_RULES
            .iter()
            .any(|(name, subcommands)| subcommands.iter().any(|word| is(1, word)) && may_be(name));
        // A script that runs now is the AOF's own.
        if (is_on_rules || is(0, "WATCH")) && !command.lock().server_flags().is_in_script() {
            // It takes any number of arguments as far as the host checks, and gets LOADING.
            command.rename(c"PING");
        }
    }
}

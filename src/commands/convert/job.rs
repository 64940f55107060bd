//! EBB.CONVERT: the one job that estimates, imports or exports all keys in the background.
//!
//! Each key is converted whole, as by its command, so no state of the data is the job's own. That is why
//! it can stop anywhere, and start again from the beginning.

use std::cell::{LazyCell, RefCell};
use std::collections::VecDeque;
use std::rc::Rc;

use super::report::{Report, State, Totals};
use super::{Holds, Rights, ensure_present, hash, replace_native, set};
use crate::commands::parse::convert::{Order, Request, Task, request};
use crate::commands::{Error, Result, ensure_admin, keeping_history, native, routed};
use crate::hash::{Hash, Policy};
use crate::host::{
    self, Answer, Ctx, Found, HostLock, Info, Key, KeyKind, Locked, NativeSize, ReadKey, ReplyCtx,
    Str, Walk,
};
use crate::keyspace::{KeyName, Kind, families};
use crate::server::chores::{self, Chore, HasTime, Progress};
use crate::server::{self, Expiring, authority};
use crate::set::Set;
use crate::text::{Compressor, Dictionary};

/// To copy so many bytes takes about as long as to convert a short item.
const BYTES_OF_AN_ITEM: usize = 1 << 10;
/// A quarter of the output buffer past which the host, as it comes, drops a replica that stays behind.
const MOST_UNSENT: usize = 16 << 20;
/// Unless any key can be evicted, an export leaves the rest of `maxmemory` to the clients' writes.
const FULL_FOR_EXPORT: f32 = 0.95;
/// A cache is always full, and evicts only before a client's command. With this much for each run of cron, a job
/// can still add a tenth of `maxmemory` in a second.
const FULL_FOR_A_CACHE: f32 = 1.01;
/// What the schedule takes for a key with deadlines, besides about half of the ids in its name.
const SCHEDULED: usize = 7;

static CHORE: Chore = Chore(work);
/// Of the last job.
static REPORT: Locked<LazyCell<Report>> = Locked::new(LazyCell::new(Report::default));
/// A slice takes it out while it works, since a listener of its events may call any command.
static JOB: Locked<Option<Job>> = Locked::new(None);

struct Job {
    order: Rc<Order>,
    walk: Walk,
    /// The keys of the walk's last step that are still to do.
    pending: VecDeque<KeyName>,
    learnt: Option<Learnt>,
}

/// What an estimate learns for itself, so that nothing of keys that are not ebb's stays in the server.
struct Learnt {
    names: RefCell<Dictionary>,
    values: RefCell<Compressor>,
}

impl Learnt {
    fn new() -> Self {
        Self {
            names: RefCell::new(Dictionary::unforgetting()),
            values: RefCell::default(),
        }
    }

    fn in_place_of<'a>(&'a self, policy: Policy<'a>) -> Policy<'a> {
        Policy {
            names: policy.names.map(|_| &self.names),
            values: policy.values.map(|_| &self.values),
            ..policy
        }
    }
}

pub fn convert(ctx: &ReplyCtx, args: &[Str]) -> Result {
    ensure_admin(ctx)?;
    match request(args)? {
        Request::Status => {
            REPORT.borrow(ctx.lock()).status().send(ctx);
            return Ok(());
        }
        Request::Stop => {
            REPORT
                .borrow(ctx.lock())
                .set_state(State::Stopped("request"));
            *JOB.borrow(ctx.lock()) = None;
        }
        Request::Start(order) => start(ctx, Rc::new(order))?,
    }
    c"OK".send(ctx);
    Ok(())
}

pub fn on_info(lock: HostLock, info: &mut Info) {
    REPORT.borrow(lock).on_info(info);
}

fn start(ctx: &Ctx, order: Rc<Order>) -> Result {
    if REPORT.borrow(ctx.lock()).is_running() {
        return Err(Error::JobRunning);
    } else if order.task != Task::Estimate && !ctx.flags().is_primary() {
        return Err(Error::JobOnReplica);
    }
    **REPORT.borrow(ctx.lock()) = Report::new(Rc::clone(&order), ctx.lock().count_keys());
    *JOB.borrow(ctx.lock()) = Some(Job {
        learnt: (order.task == Task::Estimate).then(Learnt::new),
        order,
        walk: Walk::new(),
        pending: VecDeque::new(),
    });
    chores::begin(ctx, &CHORE);
    Ok(())
}

fn work(ctx: &Ctx, has_time: HasTime) -> Progress {
    let Some(mut job) = JOB.borrow(ctx.lock()).take() else {
        return Progress::Over;
    };
    let state = job.work(ctx, has_time);
    let mut report = REPORT.borrow(ctx.lock());
    if !report.is_running_for(&job.order) {
        return Progress::Over;
    }
    report.set_state(state);
    let State::Running(obstacle) = state else {
        return Progress::Over;
    };
    *JOB.borrow(ctx.lock()) = Some(job);
    obstacle.map_or(Progress::Ready, |_| Progress::Waiting)
}

impl Job {
    fn work(&mut self, ctx: &Ctx, has_time: HasTime) -> State {
        let (task, flags) = (self.order.task, ctx.flags());
        let report = || REPORT.borrow(ctx.lock());
        if task != Task::Estimate && !flags.is_primary() {
            return State::Stopped("becoming a replica");
        }
        let full = match leeway(ctx, task) {
            Ok(full) => full,
            Err(obstacle) => return State::Running(Some(obstacle)),
        };
        loop {
            if ctx.fullness() > full {
                return State::Running(Some("room under maxmemory"));
            } else if let Some(name) = self.pending.pop_front() {
                ctx.select(self.walk.db(ctx.lock()));
                ctx.step(|ctx| self.take(ctx, ctx.string(&name)));
            } else if !self.walk.step(ctx, |_, found| {
                report().scanned += 1;
                if is_for(task, &found) && self.order.matches(found.name) {
                    self.pending.push_back(KeyName::new(found.name));
                }
            }) {
                return State::Done;
            }
            if !has_time() || !report().is_running_for(&self.order) {
                return State::Running(None);
            }
        }
    }

    /// The key may have changed in any way since the walk met it.
    fn take(&self, ctx: &Ctx, key: Str) {
        let open = ctx.peek(key);
        let history = open.history();
        let (kind, items) = match (self.order.task, Holds::of(&open)) {
            (Task::Estimate | Task::Import, Ok(Holds::Native(kind))) => (kind, native_len(open)),
            (Task::Export, Ok(Holds::Hash)) => (Kind::Hash, len::<Hash>(open)),
            (Task::Export, Ok(Holds::Set)) => (Kind::Set, len::<Set>(open)),
            _ => return,
        };
        let report = || REPORT.borrow(ctx.lock());
        // A copy that a broken-off move of its slot has left is about to be deleted.
        if self.order.task != Task::Estimate && !authority::may_decide(ctx, ctx.flags(), &key) {
            return;
        } else if self.order.task == Task::Import && !routed::matches(ctx.lock(), kind, &key) {
            return report().not_routed += 1;
        }
        report().note_items(items);
        let sizes = keeping_history(ctx, key, history, || match (self.order.task, kind) {
            _ if items > self.order.max_items => Err(Error::KeyTooLarge),
            (Task::Export, Kind::Hash) => self.export::<Hash>(ctx, key, hash::export),
            (Task::Export, Kind::Set) => self.export::<Set>(ctx, key, set::export),
            (_, Kind::Hash) => {
                let policy = || match &self.learnt {
                    Some(learnt) => learnt.in_place_of(server::policy(ctx.lock())),
                    None => server::policy(ctx.lock()),
                };
                self.import(ctx, key, hash::read(ctx, key, self.most_bytes(), policy)?)
            }
            (_, Kind::Set) => self.import(
                ctx,
                key,
                native::read_set_within(ctx, key, self.most_bytes())?,
            ),
        });
        match sizes {
            Ok(None) => {}
            Ok(Some([before, after])) => {
                let own = host::key_size(&key);
                report().add(kind, &key, Totals::of_key(own + before, own + after));
            }
            Err(error) => report().add_failure(self.walk.db(ctx.lock()), &key, error),
        }
    }

    fn most_bytes(&self) -> usize {
        self.order.max_items.saturating_mul(BYTES_OF_AN_ITEM)
    }

    /// Returns the bytes of the value before and after, unless all in it had lapsed. An estimate stops short
    /// of the change.
    fn import<T: Expiring>(&self, ctx: &Ctx, key: Str, (value, native): (T, NativeSize)) -> Sizes {
        let sizes = [native.bytes(ctx, key, T::KIND), size(key, &value)];
        if self.order.task == Task::Estimate {
            return Ok((!value.is_empty()).then_some(sizes));
        }
        ensure_present(ctx, [])?;
        Ok(replace_native(ctx, key, value).then_some(sizes))
    }

    fn export<T: Expiring>(&self, ctx: &Ctx, key: Str, export: Export) -> Sizes {
        let before = (ctx.peek(key).read::<T>()?.value()).map_or(0, |value| size(key, value));
        if before > self.most_bytes() {
            return Err(Error::KeyTooLarge);
        } else if !export(ctx, key, self.order.drops_deadlines, Rights::All)? {
            return Ok(None);
        }
        let native = native::for_each_page(ctx, key, T::KIND, usize::MAX, |_| Ok(()))?;
        Ok(Some([before, native.bytes(ctx, key, T::KIND)]))
    }
}

type Sizes = Result<Option<[usize; 2]>>;
type Export = fn(&Ctx, Str, bool, Rights) -> Result<bool>;

fn is_for(task: Task, found: &Found) -> bool {
    match task {
        Task::Export => found.holds::<Hash>() || found.holds::<Set>(),
        _ => matches!(found.kind(), KeyKind::NativeHash | KeyKind::NativeSet),
    }
}

fn native_len(key: Key) -> usize {
    key.native_len()
}

fn len<T: Expiring>(key: Key) -> usize {
    let len = |open: ReadKey<T>| open.value().map_or(0, Expiring::len);
    key.read().map_or(0, len) as usize
}

/// What a value of ebb's at `key` adds to `used_memory`.
fn size(key: Str, value: &impl Expiring) -> usize {
    let scheduled = value
        .earliest()
        .map(|_| SCHEDULED + families::id_len(&key) / 2);
    host::wrapped_size(value.bytes(), value.free_effort()) + scheduled.unwrap_or(0)
}

/// How full `maxmemory` may get in this slice, or else what the job must wait for. None of that can begin
/// during a slice.
fn leeway(ctx: &Ctx, task: Task) -> Result<f32, &'static str> {
    let flags = ctx.flags();
    if task == Task::Estimate {
        return Ok(f32::INFINITY);
    }
    let pressure = ctx.pressure();
    match () {
        () if flags.is_import_mode() => Err("the end of import-mode"),
        () if !authority::is_in_charge(ctx, flags) => Err("the end of a pause"),
        () if flags.is_cluster() && ctx.is_cluster_unsettled() => {
            Err("a cluster that is up, with no slot moving")
        }
        () if flags.has_child() => Err("the end of a background save"),
        () if pressure.unsent > MOST_UNSENT => Err("replicas to catch up"),
        () if pressure.evicts_any_key => Ok(FULL_FOR_A_CACHE),
        () if task == Task::Export => Ok(FULL_FOR_EXPORT),
        () => Ok(1.0),
    }
}

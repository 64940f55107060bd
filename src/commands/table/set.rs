//! The set commands. N is the number of members in the set or sets, and M the number named or
//! returned. L is the least of three numbers: the members that have lapsed and wait to be reclaimed,
//! those that have yet to, and those of either kind in the range.

use super::role::{SADD, SDIFF, SISMEMBER, SMEMBERS, SREM, SUNION, new, old, own, several};
use super::{
    ANY_OUTPUT, Command, DELETE, INSERT, PROBE, READ, READ_COUNTED, READ_DELETE, UPDATE, commands,
};
use crate::commands::parse::time::TimeUnit;
use crate::commands::pass::Changed::{IfFound, IfMoved, IfPositive, Never};
use crate::commands::set::{algebra, mixed, read, write};
use crate::commands::{deadlines, stand_in};
use crate::host::{KeySpec, KeyUse, Keys};
use crate::set::Operation::{Difference, Intersection, Union};
use crate::set::Set;

const READ_ALL: &[KeySpec] = &[KeySpec(Keys::From(1), KeyUse::READ)];
const STORE: &[KeySpec] = &[
    KeySpec(Keys::At(1), KeyUse::OVERWRITE),
    KeySpec(Keys::From(2), KeyUse::READ),
];
const MOVE: &[KeySpec] = &[
    KeySpec(Keys::At(1), KeyUse::DELETE.and_read()),
    KeySpec(Keys::At(2), KeyUse::INSERT),
];

pub const COMMANDS: &[Command] = commands! { Set:
    c"ebb.sadd" -3 "key member [member ...]" => write::sadd,
        Grow Fast INSERT: old(IfPositive), c"O(M log N)",
        c"Adds members to a set.";
    c"ebb.saddex" since c"0.2.0" -5 "key [NX | XX] [MNX | MXX] [EX seconds | PX milliseconds | \
        EXAT unix-time-seconds | PXAT unix-time-milliseconds | KEEPTTL] [MAXLEN maxlen] \
        MEMBERS nummembers member [member ...]" => write::saddex,
        Grow Fast UPDATE: new(IfPositive, &[SADD, SREM], stand_in::saddex).cutting(),
        c"O(M log N); MAXLEN adds O(log N) for each member dropped or kept, whichever are fewer",
        c"Adds members to a set, with a TTL after which they expire.";
    c"ebb.sload" since c"0.2.0" 4 "key version payload" => write::sload,
        Grow Slow UPDATE: own(&[SADD, SREM]),
        c"O(M + log N) if they lie above all members, else O(M + N); O(log N) for each deadline",
        c"Adds the members of a payload in the stored format, with their TTLs.";
    c"ebb.srem" -3 "key member [member ...]" => write::srem,
        Write Fast DELETE: old(IfPositive), c"O(M log N)",
        c"Removes members.";
    c"ebb.sremrange" 4 "key min max" => write::sremrange,
        Write Slow DELETE: own(&[SMEMBERS, SREM]),
        c"O(log N), plus the leaves that it frees, and O(log N) for each member with a deadline",
        c"Removes the integers in a range.";
    c"ebb.spop" -2 "key [count]" => write::spop,
        Write Fast READ_DELETE ANY_OUTPUT: old(IfFound), c"O(M log N)",
        c"Removes random members, and returns them.";
    c"ebb.smove" 4 "source destination member" => write::smove,
        Write Fast MOVE: several(IfMoved, &[], mixed::smove), c"O(log N)",
        c"Moves a member from one set to another.";

    c"ebb.sismember" 3 "key member" => read::sismember,
        Read Fast PROBE: old(Never), c"O(log N)",
        c"Tells whether a set has a member.";
    c"ebb.smismember" -3 "key member [member ...]" => read::smismember,
        Read Fast READ: old(Never), c"O(M log N)",
        c"Tells which of some members a set has.";
    c"ebb.scard" 2 "key" => read::scard,
        Read Fast PROBE: old(Never), c"O(1), or O(log N) while lapsed members wait",
        c"Counts the members that have not expired.";
    c"ebb.scount" 4 "key min max" => read::scount,
        Read Fast READ: own(&[SMEMBERS]), c"O(log N + L)",
        c"Counts the integers in a range.";
    c"ebb.smembers" 2 "key" => read::smembers,
        Read Slow READ: old(Never), c"O(N)",
        c"Returns all members, the integers first and in ascending order.";
    c"ebb.srange" -4 "key min max [REV] [LIMIT offset count]" => read::srange,
        Read Slow READ: own(&[SMEMBERS]),
        c"O(log N + M), whatever the offset; with deadlines, O((log N + L) log N + M)",
        c"Returns the integers in a range, in order.";
    c"ebb.srandmember" -2 "key [count]" => read::srandmember,
        Read Slow READ ANY_OUTPUT: old(Never), c"O(M log N)",
        c"Returns random members.";
    c"ebb.sscan" -3 "key cursor [MATCH pattern] [COUNT count]" => read::sscan::<false>,
        Read Slow READ ANY_OUTPUT: old(Never).when_bare(read::sscan::<true>), c"O(log N + M) a call",
        c"Returns the members a few at a time, the integers first and in ascending order.";

    c"ebb.sexpire" since c"0.2.0" -6 "key seconds [NX | XX | GT | LT] MEMBERS nummembers \
        member [member ...]" => |ctx, args| deadlines::expire::<Set>(ctx, args, TimeUnit::EX),
        Write Fast UPDATE: new(IfPositive, &[SADD, SREM], |ctx, args| stand_in::expire::<Set>(ctx, args, TimeUnit::EX)),
        c"O(M log N)",
        c"Makes members expire after a TTL in seconds.";
    c"ebb.spexpire" since c"0.2.0" -6 "key milliseconds [NX | XX | GT | LT] MEMBERS nummembers \
        member [member ...]" => |ctx, args| deadlines::expire::<Set>(ctx, args, TimeUnit::PX),
        Write Fast UPDATE: new(IfPositive, &[SADD, SREM], |ctx, args| stand_in::expire::<Set>(ctx, args, TimeUnit::PX)),
        c"O(M log N)",
        c"Makes members expire after a TTL in milliseconds.";
    c"ebb.sexpireat" since c"0.2.0" -6 "key unix-time-seconds [NX | XX | GT | LT] MEMBERS nummembers \
        member [member ...]" => |ctx, args| deadlines::expire::<Set>(ctx, args, TimeUnit::EXAT),
        Write Fast UPDATE: new(IfPositive, &[SADD, SREM], |ctx, args| stand_in::expire::<Set>(ctx, args, TimeUnit::EXAT)),
        c"O(M log N)",
        c"Makes members expire at a Unix time in seconds.";
    c"ebb.spexpireat" since c"0.2.0" -6 "key unix-time-milliseconds [NX | XX | GT | LT] MEMBERS nummembers \
        member [member ...]" => |ctx, args| deadlines::expire::<Set>(ctx, args, TimeUnit::PXAT),
        Write Fast UPDATE: new(IfPositive, &[SADD, SREM], |ctx, args| stand_in::expire::<Set>(ctx, args, TimeUnit::PXAT)),
        c"O(M log N)",
        c"Makes members expire at a Unix time in milliseconds.";
    c"ebb.spersist" since c"0.2.0" -5 "key MEMBERS nummembers member [member ...]"
        => deadlines::persist::<Set>,
        Write Fast UPDATE: new(IfPositive, &[SADD], stand_in::no_deadlines::<Set>), c"O(M log N)",
        c"Removes the TTL of members, so that they do not expire.";
    c"ebb.sttl" since c"0.2.0" -5 "key MEMBERS nummembers member [member ...]"
        => |ctx, args| deadlines::ttl::<Set>(ctx, args, TimeUnit::EX),
        Read Fast READ ANY_OUTPUT: new(Never, &[SISMEMBER], stand_in::no_deadlines::<Set>), c"O(M log N)",
        c"Returns the TTL of members: the seconds until they expire.";
    c"ebb.spttl" since c"0.2.0" -5 "key MEMBERS nummembers member [member ...]"
        => |ctx, args| deadlines::ttl::<Set>(ctx, args, TimeUnit::PX),
        Read Fast READ ANY_OUTPUT: new(Never, &[SISMEMBER], stand_in::no_deadlines::<Set>), c"O(M log N)",
        c"Returns the TTL of members: the milliseconds until they expire.";
    c"ebb.sexpiretime" since c"0.2.0" -5 "key MEMBERS nummembers member [member ...]"
        => |ctx, args| deadlines::ttl::<Set>(ctx, args, TimeUnit::EXAT),
        Read Fast READ: new(Never, &[SISMEMBER], stand_in::no_deadlines::<Set>), c"O(M log N)",
        c"Returns when members expire, in Unix seconds.";
    c"ebb.spexpiretime" since c"0.2.0" -5 "key MEMBERS nummembers member [member ...]"
        => |ctx, args| deadlines::ttl::<Set>(ctx, args, TimeUnit::PXAT),
        Read Fast READ: new(Never, &[SISMEMBER], stand_in::no_deadlines::<Set>), c"O(M log N)",
        c"Returns when members expire, in Unix milliseconds.";
    c"ebb.sdeadlines" since c"0.2.0" -4 "key min max [LIMIT offset count]" => read::sdeadlines,
        Read Slow READ: own(&[SMEMBERS]), c"O(log N + M), whatever the offset",
        c"Returns the members that expire within a range of times, soonest first.";

    c"ebb.sinter" -2 "key [key ...]" => |ctx, args| algebra::reply(ctx, args, Intersection),
        Read Slow READ_ALL: several(Never, &[], |ctx, args| mixed::reply(ctx, args, Intersection)),
        c"O(S log N) for each key, where S is the size of the smallest set",
        c"Returns the members that all the sets have.";
    c"ebb.sunion" -2 "key [key ...]" => |ctx, args| algebra::reply(ctx, args, Union),
        Read Slow READ_ALL: several(Never, &[], |ctx, args| mixed::reply(ctx, args, Union)),
        c"O(N log K) for K keys",
        c"Returns the members that any of the sets has.";
    c"ebb.sdiff" -2 "key [key ...]" => |ctx, args| algebra::reply(ctx, args, Difference),
        Read Slow READ_ALL: several(Never, &[], |ctx, args| mixed::reply(ctx, args, Difference)),
        c"O(F log N) for each key, where F is the size of the first set",
        c"Returns the members that only the first set has.";
    c"ebb.sinterstore" -3 "destination key [key ...]"
        => |ctx, args| algebra::store(ctx, args, Intersection),
        Grow Slow STORE: several(IfPositive, &[], |ctx, args| mixed::store(ctx, args, Intersection)),
        c"As EBB.SINTER; dense sets go 64 integers at a time",
        c"Stores the members that all the sets have.";
    c"ebb.sunionstore" -3 "destination key [key ...]"
        => |ctx, args| algebra::store(ctx, args, Union),
        Grow Slow STORE: several(IfPositive, &[], |ctx, args| mixed::store(ctx, args, Union)),
        c"As EBB.SUNION; dense sets go 64 integers at a time",
        c"Stores the members that any of the sets has.";
    c"ebb.sdiffstore" -3 "destination key [key ...]"
        => |ctx, args| algebra::store(ctx, args, Difference),
        Grow Slow STORE: several(IfPositive, &[], |ctx, args| mixed::store(ctx, args, Difference)),
        c"As EBB.SDIFF; dense sets go 64 integers at a time",
        c"Stores the members that only the first set has.";
    c"ebb.sintercard" -3 "numkeys key [key ...] [LIMIT limit]"
        => |ctx, args| algebra::count(ctx, args, Intersection),
        Read Slow READ_COUNTED: several(Never, &[], |ctx, args| mixed::count(ctx, args, Intersection)),
        c"As EBB.SINTERSTORE, or less with a limit",
        c"Counts the members that all the sets have.";
    c"ebb.sunioncard" -3 "numkeys key [key ...] [APPROX] [LIMIT limit]"
        => |ctx, args| algebra::count(ctx, args, Union),
        Read Slow READ_COUNTED: several(Never, &[SUNION], |ctx, args| mixed::count(ctx, args, Union)),
        c"As EBB.SUNIONSTORE; a limit leaves out the smaller sets once it is reached",
        c"Counts the members that any of the sets has.";
    c"ebb.sdiffcard" -3 "numkeys key [key ...] [LIMIT limit]"
        => |ctx, args| algebra::count(ctx, args, Difference),
        Read Slow READ_COUNTED: several(Never, &[SDIFF], |ctx, args| mixed::count(ctx, args, Difference)),
        c"As EBB.SDIFFSTORE, or less with a limit",
        c"Counts the members that only the first set has.";
};

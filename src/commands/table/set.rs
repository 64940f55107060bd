//! The set commands. N is the number of members in the set or sets, and M the number named or
//! returned. L is the least of three numbers: the members that have lapsed and wait to be reclaimed,
//! those that have yet to, and those of either kind in the range.

use super::{ANY_OUTPUT, Command, DELETE, INSERT, PROBE, READ, READ_DELETE, UPDATE, commands};
use crate::commands::deadlines;
use crate::commands::parse::time::TimeUnit;
use crate::commands::set::algebra::Operation::{Difference, Intersection, Union};
use crate::commands::set::{read, write};
use crate::host::{KeySpec, KeyUse, Keys};
use crate::set::Set;

const READ_ALL: &[KeySpec] = &[KeySpec(Keys::From(1), KeyUse::READ)];
const READ_COUNTED: &[KeySpec] = &[KeySpec(Keys::Counted, KeyUse::READ)];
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
        Grow Fast INSERT, c"O(M log N)",
        c"Adds integers to a set.";
    c"ebb.saddex" since c"0.2.0" -5 "key [MNX | MXX] [EX seconds | PX milliseconds | \
        EXAT unix-time-seconds | PXAT unix-time-milliseconds | KEEPTTL] [MAXLEN maxlen] \
        MEMBERS nummembers member [member ...]" => write::saddex,
        Grow Fast UPDATE, c"O(M log N); MAXLEN adds O(log N) for each member dropped or kept, whichever are fewer",
        c"Adds integers to a set, with a TTL after which they expire.";
    c"ebb.sload" since c"0.2.0" 4 "key version payload" => write::sload,
        Grow Slow UPDATE, c"O(M + log N) if they lie above all members, else O(M + N); O(log N) for each deadline",
        c"Adds the members of a payload in the stored format, with their TTLs.";
    c"ebb.srem" -3 "key member [member ...]" => write::srem,
        Write Fast DELETE, c"O(M log N)",
        c"Removes members.";
    c"ebb.sremrange" 4 "key min max" => write::sremrange,
        Write Slow DELETE, c"O(log N), plus the leaves that it frees, and O(log N) for each member with a deadline",
        c"Removes the members in a range.";
    c"ebb.spop" -2 "key [count]" => write::spop,
        Write Fast READ_DELETE ANY_OUTPUT, c"O(M log N)",
        c"Removes random members, and returns them.";
    c"ebb.smove" 4 "source destination member" => write::smove,
        Write Fast MOVE, c"O(log N)",
        c"Moves a member from one set to another.";

    c"ebb.sismember" 3 "key member" => read::sismember,
        Read Fast PROBE, c"O(log N)",
        c"Tells whether an integer is a member.";
    c"ebb.smismember" -3 "key member [member ...]" => read::smismember,
        Read Fast READ, c"O(M log N)",
        c"Tells which of some integers are members.";
    c"ebb.scard" 2 "key" => read::scard,
        Read Fast PROBE, c"O(1), or O(log N) while lapsed members wait",
        c"Counts the members that have not expired.";
    c"ebb.scount" 4 "key min max" => read::scount,
        Read Fast READ, c"O(log N + L)",
        c"Counts the members in a range.";
    c"ebb.smembers" 2 "key" => read::smembers,
        Read Slow READ, c"O(N)",
        c"Returns all members, in ascending order.";
    c"ebb.srange" -4 "key min max [REV] [LIMIT offset count]" => read::srange,
        Read Slow READ, c"O(log N + M), whatever the offset; with deadlines, O((log N + L) log N + M)",
        c"Returns the members in a range, in order.";
    c"ebb.srandmember" -2 "key [count]" => read::srandmember,
        Read Slow READ ANY_OUTPUT, c"O(M log N)",
        c"Returns random members.";
    c"ebb.sscan" -3 "key cursor [MATCH pattern] [COUNT count]" => read::sscan,
        Read Slow READ ANY_OUTPUT, c"O(log N + M) a call",
        c"Returns the members a few at a time, in ascending order.";

    c"ebb.sexpire" since c"0.2.0" -6 "key seconds [NX | XX | GT | LT] MEMBERS nummembers \
        member [member ...]" => |ctx, args| deadlines::expire::<Set>(ctx, args, TimeUnit::EX),
        Write Fast UPDATE, c"O(M log N)",
        c"Makes members expire after a TTL in seconds.";
    c"ebb.spexpire" since c"0.2.0" -6 "key milliseconds [NX | XX | GT | LT] MEMBERS nummembers \
        member [member ...]" => |ctx, args| deadlines::expire::<Set>(ctx, args, TimeUnit::PX),
        Write Fast UPDATE, c"O(M log N)",
        c"Makes members expire after a TTL in milliseconds.";
    c"ebb.sexpireat" since c"0.2.0" -6 "key unix-time-seconds [NX | XX | GT | LT] MEMBERS nummembers \
        member [member ...]" => |ctx, args| deadlines::expire::<Set>(ctx, args, TimeUnit::EXAT),
        Write Fast UPDATE, c"O(M log N)",
        c"Makes members expire at a Unix time in seconds.";
    c"ebb.spexpireat" since c"0.2.0" -6 "key unix-time-milliseconds [NX | XX | GT | LT] MEMBERS nummembers \
        member [member ...]" => |ctx, args| deadlines::expire::<Set>(ctx, args, TimeUnit::PXAT),
        Write Fast UPDATE, c"O(M log N)",
        c"Makes members expire at a Unix time in milliseconds.";
    c"ebb.spersist" since c"0.2.0" -5 "key MEMBERS nummembers member [member ...]"
        => deadlines::persist::<Set>,
        Write Fast UPDATE, c"O(M log N)",
        c"Removes the TTL of members, so that they do not expire.";
    c"ebb.sttl" since c"0.2.0" -5 "key MEMBERS nummembers member [member ...]"
        => |ctx, args| deadlines::ttl::<Set>(ctx, args, TimeUnit::EX),
        Read Fast READ ANY_OUTPUT, c"O(M log N)",
        c"Returns the TTL of members: the seconds until they expire.";
    c"ebb.spttl" since c"0.2.0" -5 "key MEMBERS nummembers member [member ...]"
        => |ctx, args| deadlines::ttl::<Set>(ctx, args, TimeUnit::PX),
        Read Fast READ ANY_OUTPUT, c"O(M log N)",
        c"Returns the TTL of members: the milliseconds until they expire.";
    c"ebb.sexpiretime" since c"0.2.0" -5 "key MEMBERS nummembers member [member ...]"
        => |ctx, args| deadlines::ttl::<Set>(ctx, args, TimeUnit::EXAT),
        Read Fast READ, c"O(M log N)",
        c"Returns when members expire, in Unix seconds.";
    c"ebb.spexpiretime" since c"0.2.0" -5 "key MEMBERS nummembers member [member ...]"
        => |ctx, args| deadlines::ttl::<Set>(ctx, args, TimeUnit::PXAT),
        Read Fast READ, c"O(M log N)",
        c"Returns when members expire, in Unix milliseconds.";
    c"ebb.sdeadlines" since c"0.2.0" -4 "key min max [LIMIT offset count]" => read::sdeadlines,
        Read Slow READ, c"O(log N + M), whatever the offset",
        c"Returns the members that expire within a range of times, soonest first.";

    c"ebb.sinter" -2 "key [key ...]" => |ctx, args| Intersection.reply(ctx, args),
        Read Slow READ_ALL, c"O(S log N) for each key, where S is the size of the smallest set",
        c"Returns the members that all the sets have.";
    c"ebb.sunion" -2 "key [key ...]" => |ctx, args| Union.reply(ctx, args),
        Read Slow READ_ALL, c"O(N log K) for K keys",
        c"Returns the members that any of the sets has.";
    c"ebb.sdiff" -2 "key [key ...]" => |ctx, args| Difference.reply(ctx, args),
        Read Slow READ_ALL, c"O(F log N) for each key, where F is the size of the first set",
        c"Returns the members that only the first set has.";
    c"ebb.sinterstore" -3 "destination key [key ...]"
        => |ctx, args| Intersection.store(ctx, args),
        Grow Slow STORE, c"As EBB.SINTER; dense sets go 64 integers at a time",
        c"Stores the members that all the sets have.";
    c"ebb.sunionstore" -3 "destination key [key ...]"
        => |ctx, args| Union.store(ctx, args),
        Grow Slow STORE, c"As EBB.SUNION; dense sets go 64 integers at a time",
        c"Stores the members that any of the sets has.";
    c"ebb.sdiffstore" -3 "destination key [key ...]"
        => |ctx, args| Difference.store(ctx, args),
        Grow Slow STORE, c"As EBB.SDIFF; dense sets go 64 integers at a time",
        c"Stores the members that only the first set has.";
    c"ebb.sintercard" -3 "numkeys key [key ...] [LIMIT limit]"
        => |ctx, args| Intersection.count(ctx, args),
        Read Slow READ_COUNTED, c"As EBB.SINTERSTORE, or less with a limit",
        c"Counts the members that all the sets have.";
    c"ebb.sunioncard" -3 "numkeys key [key ...] [APPROX] [LIMIT limit]"
        => |ctx, args| Union.count(ctx, args),
        Read Slow READ_COUNTED, c"As EBB.SUNIONSTORE; a limit leaves out the smaller sets once it is reached",
        c"Counts the members that any of the sets has.";
    c"ebb.sdiffcard" -3 "numkeys key [key ...] [LIMIT limit]"
        => |ctx, args| Difference.count(ctx, args),
        Read Slow READ_COUNTED, c"As EBB.SDIFFSTORE, or less with a limit",
        c"Counts the members that only the first set has.";
};

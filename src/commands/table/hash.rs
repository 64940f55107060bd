//! The hash commands. N is the number of fields in the hash, and M the number named or returned.

use super::role::{DATE, HDEL, HGET, HGETALL, HSET, new, old, own};
use super::{
    ANY_ORDER, ANY_OUTPUT, Command, DELETE, INSERT, PROBE, READ, READ_DELETE, READ_UPDATE, UPDATE,
    commands,
};
use crate::commands::hash::{count, expire, read, write};
use crate::commands::parse::time::TimeUnit;
use crate::commands::pass::Changed::{Always, IfFound, IfFoundAndDated, IfPositive, Never};
use crate::commands::{deadlines, stand_in};
use crate::hash::Hash;

pub const COMMANDS: &[Command] = commands! { Hash:
    c"ebb.hset" -4 "key field value [field value ...]" => write::hset,
        Grow Fast UPDATE: old(Always), c"O(M log N)",
        c"Sets fields, and removes their TTLs.";
    c"ebb.hmset" -4 "key field value [field value ...]" => write::hmset,
        Grow Fast UPDATE: old(Always), c"O(M log N)",
        c"Sets fields, and removes their TTLs.";
    c"ebb.hsetnx" 4 "key field value" => write::hsetnx,
        Grow Fast INSERT: old(IfPositive), c"O(log N)",
        c"Sets a field if it is missing.";
    c"ebb.hsetex" -6 "key [NX | XX] [FNX | FXX] [EX seconds | PX milliseconds | EXAT unix-time-seconds | \
        PXAT unix-time-milliseconds | KEEPTTL] [MAXLEN maxlen] FIELDS numfields field value \
        [field value ...]" => write::hsetex,
        Grow Fast UPDATE: new(IfPositive, &[HSET, HDEL, DATE], stand_in::hsetex).cutting(),
        c"O(M log N); MAXLEN adds O(log N) for each field dropped or kept, whichever are fewer",
        c"Sets fields, with a TTL after which they expire.";
    c"ebb.hload" since c"0.2.0" 4 "key version payload" => write::hload,
        Grow Slow UPDATE: own(&[HSET, HDEL, DATE]), c"O(M log N)",
        c"Sets the fields of a payload in the stored format, with their TTLs.";
    c"ebb.hcas" -5 "key field expected new [EX seconds | PX milliseconds | EXAT unix-time-seconds | \
        PXAT unix-time-milliseconds | PERSIST]" => write::hcas,
        Grow Fast READ_UPDATE: own(&[HGET, HSET, HDEL, DATE]), c"O(log N)",
        c"Sets a field if it has the expected value.";
    c"ebb.hcad" 4 "key field expected" => write::hcad,
        Write Fast READ_DELETE: own(&[HGET, HDEL]), c"O(log N)",
        c"Deletes a field if it has the expected value.";
    c"ebb.hdel" -3 "key field [field ...]" => write::hdel,
        Write Fast DELETE: old(IfPositive), c"O(M log N)",
        c"Deletes fields.";
    c"ebb.hgetdel" -5 "key FIELDS numfields field [field ...]" => write::hgetdel,
        Write Fast READ_DELETE: new(IfFound, &[HGET, HDEL], stand_in::hgetdel), c"O(M log N)",
        c"Returns the values of fields, and deletes them.";

    c"ebb.hincrby" 4 "key field integer" => count::hincrby,
        Grow Fast READ_UPDATE: old(Always), c"O(log N)",
        c"Adds an integer to a field, and keeps its TTL.";
    c"ebb.hincrbyfloat" 4 "key field float" => count::hincrbyfloat,
        Grow Fast READ_UPDATE: old(Always), c"O(log N)",
        c"Adds a float to a field, and keeps its TTL.";
    c"ebb.hincrex" -3 "key field [BYINT integer | BYFLOAT float] [LBOUND lowerbound] \
        [UBOUND upperbound] [SATURATE] [EX seconds | PX milliseconds | EXAT unix-time-seconds | \
        PXAT unix-time-milliseconds | PERSIST] [ENX]" => count::hincrex,
        Grow Fast READ_UPDATE: own(&[HGET, HSET, HDEL, DATE]), c"O(log N)",
        c"Adds to a field within bounds, and sets a TTL after which it expires.";

    c"ebb.hget" 3 "key field" => read::hget,
        Read Fast READ: old(Never), c"O(log N)",
        c"Returns the value of a field.";
    c"ebb.hmget" -3 "key field [field ...]" => read::hmget,
        Read Fast READ: old(Never), c"O(M log N)",
        c"Returns the values of fields.";
    c"ebb.hlen" 2 "key" => read::hlen,
        Read Fast PROBE: old(Never), c"O(log N)",
        c"Counts the fields that have not expired.";
    c"ebb.hexists" 3 "key field" => read::hexists,
        Read Fast PROBE: old(Never), c"O(log N)",
        c"Tells whether a field exists.";
    c"ebb.hstrlen" 3 "key field" => read::hstrlen,
        Read Fast PROBE: old(Never), c"O(log N)",
        c"Returns the length of a field's value.";
    c"ebb.hgetall" 2 "key" => read::hgetall,
        Read Slow READ ANY_ORDER: old(Never), c"O(N)",
        c"Returns all fields with their values.";
    c"ebb.hkeys" 2 "key" => read::hkeys,
        Read Slow READ ANY_ORDER: old(Never), c"O(N)",
        c"Returns all fields.";
    c"ebb.hvals" 2 "key" => read::hvals,
        Read Slow READ ANY_ORDER: old(Never), c"O(N)",
        c"Returns all values.";
    c"ebb.hrandfield" -2 "key [count [WITHVALUES]]" => read::hrandfield,
        Read Slow READ ANY_OUTPUT: old(Never), c"O(M log N)",
        c"Returns fields, picked uniformly at random.";
    c"ebb.hscan" -3 "key cursor [MATCH pattern] [COUNT count] [NOVALUES]" => read::hscan::<false>,
        Read Slow READ ANY_OUTPUT: old(Never).when_bare(read::hscan::<true>), c"O(count + log N) a call",
        c"Walks the fields a few at a time.";

    c"ebb.hexpire" -6 "key seconds [NX | XX] [GT | LT] FIELDS numfields field [field ...]"
        => |ctx, args| deadlines::expire::<Hash>(ctx, args, TimeUnit::EX),
        Write Fast UPDATE: new(IfPositive, &[HSET, HDEL], |ctx, args| stand_in::expire::<Hash>(ctx, args, TimeUnit::EX)),
        c"O(M log N)",
        c"Makes fields expire after a TTL in seconds.";
    c"ebb.hpexpire" -6 "key milliseconds [NX | XX] [GT | LT] FIELDS numfields field [field ...]"
        => |ctx, args| deadlines::expire::<Hash>(ctx, args, TimeUnit::PX),
        Write Fast UPDATE: new(IfPositive, &[HSET, HDEL], |ctx, args| stand_in::expire::<Hash>(ctx, args, TimeUnit::PX)),
        c"O(M log N)",
        c"Makes fields expire after a TTL in milliseconds.";
    c"ebb.hexpireat" -6 "key unix-time-seconds [NX | XX] [GT | LT] FIELDS numfields field [field ...]"
        => |ctx, args| deadlines::expire::<Hash>(ctx, args, TimeUnit::EXAT),
        Write Fast UPDATE: new(IfPositive, &[HSET, HDEL], |ctx, args| stand_in::expire::<Hash>(ctx, args, TimeUnit::EXAT)),
        c"O(M log N)",
        c"Makes fields expire at a Unix time in seconds.";
    c"ebb.hpexpireat" -6 "key unix-time-milliseconds [NX | XX] [GT | LT] FIELDS numfields field \
        [field ...]" => |ctx, args| deadlines::expire::<Hash>(ctx, args, TimeUnit::PXAT),
        Write Fast UPDATE: new(IfPositive, &[HSET, HDEL], |ctx, args| stand_in::expire::<Hash>(ctx, args, TimeUnit::PXAT)),
        c"O(M log N)",
        c"Makes fields expire at a Unix time in milliseconds.";
    c"ebb.hpersist" -5 "key FIELDS numfields field [field ...]" => deadlines::persist::<Hash>,
        Write Fast UPDATE: new(IfPositive, &[HSET], stand_in::no_deadlines::<Hash>), c"O(M log N)",
        c"Removes the TTL of fields, so that they do not expire.";
    c"ebb.hgetex" -5 "key [EX seconds | PX milliseconds | EXAT unix-time-seconds | \
        PXAT unix-time-milliseconds | PERSIST] FIELDS numfields field [field ...]"
        => expire::hgetex,
        Write Fast READ_UPDATE: new(IfFoundAndDated, &[HGET, HSET, HDEL, DATE], stand_in::hgetex),
        c"O(M log N)",
        c"Returns the values of fields, and sets or removes their TTLs.";
    c"ebb.httl" -5 "key FIELDS numfields field [field ...]"
        => |ctx, args| deadlines::ttl::<Hash>(ctx, args, TimeUnit::EX),
        Read Fast READ ANY_OUTPUT: new(Never, &[HGET], stand_in::no_deadlines::<Hash>), c"O(M log N)",
        c"Returns the TTL of fields: the seconds until they expire.";
    c"ebb.hpttl" -5 "key FIELDS numfields field [field ...]"
        => |ctx, args| deadlines::ttl::<Hash>(ctx, args, TimeUnit::PX),
        Read Fast READ ANY_OUTPUT: new(Never, &[HGET], stand_in::no_deadlines::<Hash>), c"O(M log N)",
        c"Returns the TTL of fields: the milliseconds until they expire.";
    c"ebb.hexpiretime" -5 "key FIELDS numfields field [field ...]"
        => |ctx, args| deadlines::ttl::<Hash>(ctx, args, TimeUnit::EXAT),
        Read Fast READ: new(Never, &[HGET], stand_in::no_deadlines::<Hash>), c"O(M log N)",
        c"Returns when fields expire, in Unix seconds.";
    c"ebb.hpexpiretime" -5 "key FIELDS numfields field [field ...]"
        => |ctx, args| deadlines::ttl::<Hash>(ctx, args, TimeUnit::PXAT),
        Read Fast READ: new(Never, &[HGET], stand_in::no_deadlines::<Hash>), c"O(M log N)",
        c"Returns when fields expire, in Unix milliseconds.";
    c"ebb.hdeadlines" -4 "key min max [LIMIT offset count] [WITHVALUES]" => expire::hdeadlines,
        Read Slow READ: own(&[HGETALL]), c"O(M log N), whatever the offset",
        c"Returns the fields that expire within a range of times, soonest first.";
};

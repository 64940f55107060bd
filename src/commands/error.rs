//! Every error that a command can reply with. Where Redis has the same one, this is its text.

use std::ffi::CStr;
use std::fmt;

use crate::codec::Corrupt;
use crate::keyspace::Kind;

pub type Result<T = (), E = Error> = std::result::Result<T, E>;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("WRONGTYPE Operation against a key holding the wrong kind of value")]
    WrongType,
    #[error("ERR wrong number of arguments for '{0}' command")]
    Arity(Quoted),
    #[error("ERR syntax error")]
    Syntax,
    #[error("ERR unknown argument: {0}")]
    UnknownArgument(Quoted),
    #[error("ERR value is not an integer or out of range")]
    NotInteger,
    #[error("ERR value is not a valid float")]
    NotFloat,
    #[error("ERR value is NaN or Infinity")]
    NotFinite,
    #[error("ERR value is out of range")]
    OutOfRange,
    #[error("ERR value is out of range, value must between {} and {}", -i64::MAX, i64::MAX)]
    CountOutOfRange,
    #[error("ERR value is out of range: the reply would be larger than 512 MB")]
    ReplyTooLarge,
    #[error("OOM the reply would be larger than 'maxmemory', or than the memory that is left")]
    NoRoomForReply,
    #[error("ERR cannot load the payload: {0}")]
    BadPayload(Corrupt),
    #[error("ERR a payload may hold the deadlines of at most 65,536 members")]
    TooManyDeadlinesInPayload,
    #[error("ERR invalid cursor")]
    InvalidCursor,
    #[error("ERR min or max is not an integer")]
    InvalidBound,

    #[error("ERR Mandatory argument {} is missing or not at the right position", .0.keyword())]
    ListMisplaced(Noun),
    #[error("ERR missing {} argument", .0.keyword())]
    ListMissing(Noun),
    #[error("ERR {} keyword specified multiple times", .0.keyword())]
    ListTwice(Noun),
    #[error("ERR {} requires at least num{noun}s and one {noun} argument", .0.keyword(), noun = .0)]
    ListCutShort(Noun),
    #[error("ERR wrong number of arguments")]
    ListTooShort,
    #[error("ERR Number of {0}s must be a positive integer")]
    ListLengthNotPositive(Noun),
    #[error("ERR Parameter `num{}s` should be greater than 0", .0.capitalised())]
    ExpireListLengthNotPositive(Noun),
    #[error("ERR invalid number of {0}s")]
    InvalidListLength(Noun),
    #[error("ERR The `num{0}s` parameter must match the number of arguments")]
    ListLengthMismatch(Noun),
    #[error("ERR invalid expire time, must be >= 0")]
    NegativeTime,
    #[error("ERR invalid expire time in '{0}' command")]
    InvalidTime(Quoted),
    #[error("ERR missing expire time")]
    TimeMissing,
    #[error("ERR Only one of EX, PX, EXAT, PXAT or {0} arguments can be specified")]
    TwoTimes(&'static str),
    #[error("ERR Multiple condition flags specified")]
    ConditionsClash,
    #[error("ERR Only one of FXX or FNX arguments can be specified")]
    TwoFieldConditions,
    #[error("ERR Only one of MXX or MNX arguments can be specified")]
    TwoMemberConditions,
    #[error("ERR Only one of NX or XX arguments can be specified")]
    TwoKeyConditions,
    #[error("ERR MAXLEN must be a positive integer")]
    MaxLenNotPositive,
    #[error("ERR the hash is full")]
    HashFull,
    #[error("TRYAGAIN the slot of this {} and of ebb.expired-stream is being moved", .0.owner())]
    Resharding(Noun),
    #[error(
        "TRYAGAIN the {} has lapsed {noun}s, which cannot expire until this server ends its import",
        .0.owner(),
        noun = .0
    )]
    NotOursToExpire(Noun),

    #[error("ERR hash value is not an integer")]
    FieldNotInteger,
    #[error("ERR hash value is not a float")]
    FieldNotFloat,
    #[error("ERR increment or decrement would overflow")]
    Overflow,
    #[error("ERR increment would produce NaN or Infinity")]
    FloatOverflow,
    #[error("ERR {0} is not an integer or out of range")]
    OptionNotInteger(&'static str),
    #[error("ERR {0} is not a valid float")]
    OptionNotFloat(&'static str),
    #[error("ERR BYFLOAT increment cannot be Infinity")]
    InfiniteIncrement,
    #[error("ERR value cannot be Infinity")]
    InfiniteValue,
    #[error("ERR applied increment would overflow")]
    AppliedOverflow,
    #[error("ERR applied increment would be Infinity")]
    AppliedInfinite,
    #[error("ERR LBOUND can't be greater than UBOUND")]
    BoundsCrossed,
    #[error("ERR ENX flag requires an expiration")]
    EnxWithoutTime,

    #[error(
        "ERR member '{0}' is not an integer or out of range: only a key that matches ebb.route-sets takes text"
    )]
    MemberNotInteger(Quoted),
    #[error("ERR the set would have more than 2^36 members, or 500,000,000 of text")]
    SetFull,
    #[error("ERR the set would have more than 500,000,000 members with deadlines")]
    SetFullOfDeadlines,
    #[error(
        "ERR the destination cannot keep the deadlines of members unless it matches ebb.route-sets"
    )]
    DestinationWouldLoseDeadlines,
    #[error("ERR value is out of range, must be positive")]
    CountNegative,
    #[error("ERR numkeys should be greater than 0")]
    KeyCountNotPositive,
    #[error("ERR Number of keys can't be greater than number of args")]
    KeyCountTooGreat,
    #[error("CROSSSLOT Keys in request don't hash to the same slot")]
    CrossSlot,
    #[error("TRYAGAIN Multiple keys request during rehashing of slot")]
    Scattered,
    #[error("ERR counting over several keys needs EXISTS or TOUCH, which have been renamed")]
    KeysUnchecked,
    #[error("ERR LIMIT can't be negative")]
    LimitNegative,
    #[error("ERR NOVALUES option can only be used in HSCAN")]
    NoValuesInSet,

    #[error("ERR at least 1 input key is needed for '{0}' command")]
    NoSources(Quoted),
    #[error("ERR weight value is not a float")]
    WeightNotFloat,
    #[error("ERR One or more scores can't be converted into double")]
    WeightNotNumber,
    #[error("ERR {0} option of SORT denied due to insufficient ACL permissions.")]
    PatternDenied(&'static str),
    #[error("CLUSTERDOWN The cluster is down")]
    ClusterDown,
    /// As the host gave it.
    #[error("{0}")]
    OfHost(String),

    #[error("NOPERM converting this key needs permission to run '{0}' on it")]
    Forbidden(Quoted),
    #[error(
        "ERR this server's hashes have no field expiry: add DROPTTL to export without the deadlines"
    )]
    DeadlinesWouldBeLost,
    #[error(
        "ERR the deadlines of a set's members cannot be exported: add DROPTTL to export without them"
    )]
    MemberDeadlinesWouldBeLost,
    #[error("ERR the deadline of {0} '{1}' is too far off")]
    DeadlineTooFar(Noun, Quoted),
    #[error(
        "OOM the native key would take about {0} bytes, which 'maxmemory' or the memory that is left cannot hold"
    )]
    NoRoomForExport(usize),
    #[error("ERR cannot convert the key: {0}")]
    CallFailed(String),
    #[error("TRYAGAIN cannot convert the key while its slot is moving or the cluster is down: {0}")]
    CallFailedInCluster(String),

    #[error("ERR the key would hold the server for long: raise MAXITEMS to take it")]
    KeyTooLarge,
    #[error("ERR MAXITEMS must be a positive integer")]
    MaxItemsNotPositive,
    #[error("ERR a job is running: wait for it, or end it with EBB.CONVERT STOP")]
    JobRunning,
    #[error("READONLY a replica can only estimate: convert on its primary")]
    JobOnReplica,
    #[error("NOPERM this command is for users who may run the admin commands, such as '{0}'")]
    NotAdmin(&'static str),

    #[error("NOPERM User {user} has no permissions to run the '{command}' command")]
    Denied { user: Quoted, command: Quoted },
    #[error("NOPERM ebb cannot tell whether this user may run the '{0}' command")]
    CallerUnknown(Quoted),
    #[error("ERR '{0}' has been renamed, so ebb does not serve what stands for it on this key")]
    Renamed(Quoted),
    /// Clients tell by the host's words that they must do without a command.
    #[error(
        "ERR unknown command '{sent}', with args beginning with: {args}\
        (this server has '{name}' only for keys that match {})",
        .noun.either("ebb.route-hashes", "ebb.route-sets")
    )]
    NotRouted {
        noun: Noun,
        sent: Quoted,
        args: String,
        name: Quoted,
    },
    #[error("ERR the server would not run '{0}' for ebb")]
    NotPassedOn(Quoted),
    #[error("TRYAGAIN the keys keep changing under the scan")]
    ScanUnsettled,
}

impl Error {
    #[cold]
    pub fn not_routed(kind: Kind, command: impl AsRef<[u8]>, args: &[impl AsRef<[u8]>]) -> Self {
        let mut shown = String::new();
        for arg in args {
            if shown.len() < Quoted::MAX_LEN {
                shown += &format!("'{}' ", Quoted::new(arg));
            }
        }
        Self::NotRouted {
            noun: Noun(kind),
            sent: Quoted::new(&command),
            args: shown,
            name: Quoted::command(command),
        }
    }

    #[cold]
    pub fn not_passed_on(command: &CStr) -> Self {
        Self::NotPassedOn(Quoted::new(command.to_bytes()))
    }

    #[cold]
    pub fn of_host(text: &[u8]) -> Self {
        Self::OfHost(String::from_utf8_lossy(text).into())
    }

    /// As it reads for a client that sent the command without the prefix.
    #[cold]
    pub fn without_prefix(mut self) -> Self {
        if let Self::Arity(Quoted(name)) | Self::InvalidTime(Quoted(name)) = &mut self
            && let Some(bare) = name.strip_prefix(b"ebb.")
        {
            *name = bare.into();
        }
        self
    }
}

/// What a type calls its items.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Noun(pub Kind);

impl Noun {
    #[inline(always)]
    fn either(self, of_hash: &'static str, of_set: &'static str) -> &'static str {
        match self.0 {
            Kind::Hash => of_hash,
            Kind::Set => of_set,
        }
    }

    /// The word that opens a list of them.
    #[inline(always)]
    pub fn keyword(self) -> &'static str {
        self.either("FIELDS", "MEMBERS")
    }

    fn capitalised(self) -> &'static str {
        self.either("Field", "Member")
    }

    pub fn owner(self) -> &'static str {
        self.either("hash", "set")
    }
}

impl fmt::Display for Noun {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.either("field", "member"))
    }
}

/// A client's bytes in an error: escaped, so that they stay data, and cut short.
#[derive(Debug, PartialEq, Eq)]
pub struct Quoted(Box<[u8]>);

impl Quoted {
    const MAX_LEN: usize = 128;

    #[cold]
    pub fn new(bytes: impl AsRef<[u8]>) -> Self {
        Self(
            bytes
                .as_ref()
                .iter()
                .copied()
                .take(Self::MAX_LEN + 1)
                .collect(),
        )
    }

    /// The name of a command, as Redis prints one.
    #[cold]
    pub fn command(name: impl AsRef<[u8]>) -> Self {
        Self::new(name.as_ref().to_ascii_lowercase())
    }
}

impl fmt::Display for Quoted {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.0.split_at_checked(Self::MAX_LEN) {
            Some((shown, [_, ..])) => write!(f, "{}...", shown.escape_ascii()),
            _ => self.0.escape_ascii().fmt(f),
        }
    }
}

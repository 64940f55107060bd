//! Making and reading ebb's hashes in bulk.

use std::collections::BTreeMap;
use std::ops::Range;

use super::{Client, Reply, now_ms, wait_past};

/// A deadline that no test lives to see: the start of 2100, in Unix milliseconds.
pub const FAR: i64 = 4_102_444_800_000;

/// The greatest deadline.
pub const LAST_DEADLINE: i64 = (1 << 46) - 1;

pub const WRONG_TYPE: &str = "-WRONGTYPE Operation against a key holding the wrong kind of value";

/// The value and the deadline, or -1, of each field of a hash.
pub type Contents = BTreeMap<Vec<u8>, (Vec<u8>, i64)>;

impl Client {
    /// Sets `f0` to `v0`, `f1` to `v1` and so on, in one `EBB.HSETEX` with these options.
    #[track_caller]
    pub fn fill(&mut self, key: &str, options: &str, numbers: Range<usize>) {
        let count = numbers.len();
        let pairs: String = numbers.map(|n| format!(" f{n} v{n}")).collect();
        self.run(format!("EBB.HSETEX {key} {options} FIELDS {count}{pairs}"));
    }

    /// As [`Client::fill`], and returns once those fields have lapsed.
    #[track_caller]
    pub fn fill_lapsed(&mut self, key: &str, numbers: Range<usize>) {
        self.fill(key, "PX 1", numbers);
        wait_past(now_ms() + 1);
    }

    /// The deadline of a field, as `EBB.HPEXPIRETIME` gives it.
    #[track_caller]
    pub fn deadline(&mut self, key: &str, field: &str) -> i64 {
        self.run(format!("EBB.HPEXPIRETIME {key} FIELDS 1 {field}"))
            .ints()[0]
    }

    /// One entry of `EBB.INFO`.
    #[track_caller]
    pub fn about(&mut self, key: &str, entry: &str) -> Reply {
        self.run(format!("EBB.INFO {key}")).get(entry)
    }

    /// As TYPE gives it where nothing is routed.
    #[track_caller]
    pub fn kind(&mut self, key: &str) -> String {
        let kind = self.run(format!("TYPE {key}")).text();
        let (probe, ebbs) = match kind.as_str() {
            "hash" => ("EBB.HLEN", "ebbhashex"),
            "set" => ("EBB.SCARD", "ebbintset"),
            _ => return kind,
        };
        let is_native = self.call(format!("{probe} {key}")).is_error();
        if is_native { kind } else { ebbs.into() }
    }

    #[track_caller]
    pub fn contents(&mut self, key: &str) -> Contents {
        self.contents_by("EBB.", key.as_bytes())
    }

    /// Reads a hash through the commands with this prefix, which is empty for the host's own.
    #[track_caller]
    pub fn contents_by(&mut self, prefix: &str, key: &[u8]) -> Contents {
        let pairs = self
            .run(redis::cmd(&format!("{prefix}HGETALL")).arg(key))
            .pairs();
        if pairs.is_empty() {
            return Contents::new();
        }
        let fields: Vec<_> = pairs.iter().map(|(field, _)| field.bytes()).collect();
        let mut command = redis::cmd(&format!("{prefix}HPEXPIRETIME"));
        command
            .arg(key)
            .arg("FIELDS")
            .arg(fields.len())
            .arg(&fields);
        let entries = pairs.iter().zip(self.run(command).ints());
        let contents: Contents = entries
            .map(|((field, value), deadline)| {
                (field.bytes().into(), (value.bytes().into(), deadline))
            })
            .collect();
        assert_eq!(contents.len(), pairs.len(), "a field came twice");
        contents
    }

    /// Asserts that a command gets an error that contains `text`, and leaves all data as it was.
    #[track_caller]
    pub fn refuses_whole(&mut self, command: &str, text: &str) {
        let before = self.digest();
        self.refuses(command, text);
        assert_eq!(self.digest(), before, "{command} changed the data");
    }
}

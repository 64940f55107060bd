//! Replies, and the one-line notation in which tests spell them.

use std::fmt::{self, Debug, Display};

use redis::Value;

/// A reply, with every distinction that RESP3 makes. It prints as:
///
/// | Reply | Notation |
/// |---|---|
/// | null, integer, boolean, double | `nil`, `-2`, `true`, `double(1.5)` |
/// | status, error | `OK`, `-ERR syntax error` |
/// | string | `'abc\x00'` |
/// | array, set, push | `[1 'a']`, `~[1 'a']`, `>[1 'a']` |
/// | map | `{'a': 1, 'b': 2}` |
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reply {
    Nil,
    Int(i64),
    Bool(bool),
    Double(String),
    Status(String),
    Error(String),
    Bulk(Vec<u8>),
    Array(Vec<Reply>),
    Set(Vec<Reply>),
    Push(Vec<Reply>),
    Map(Vec<(Reply, Reply)>),
}

impl Reply {
    /// An integer, or a string that spells one.
    #[track_caller]
    pub fn int(&self) -> i64 {
        match self {
            Self::Int(number) => *number,
            _ => self.text().parse().expect("an integer"),
        }
    }

    #[track_caller]
    pub fn bytes(&self) -> &[u8] {
        match self {
            Self::Bulk(bytes) => bytes,
            Self::Status(text) => text.as_bytes(),
            _ => panic!("expected a string, got {self}"),
        }
    }

    #[track_caller]
    pub fn text(&self) -> String {
        String::from_utf8_lossy(self.bytes()).into_owned()
    }

    #[track_caller]
    pub fn items(&self) -> &[Self] {
        match self {
            Self::Array(items) | Self::Set(items) | Self::Push(items) => items,
            _ => panic!("expected a list, got {self}"),
        }
    }

    #[track_caller]
    pub fn ints(&self) -> Vec<i64> {
        self.items().iter().map(Self::int).collect()
    }

    #[track_caller]
    pub fn texts(&self) -> Vec<String> {
        self.items().iter().map(Self::text).collect()
    }

    /// The entries of a map, or of the flat array that stands for one in RESP2.
    #[track_caller]
    pub fn pairs(&self) -> Vec<(Self, Self)> {
        if let Self::Map(pairs) = self {
            return pairs.clone();
        }
        let (pairs, rest) = self.items().as_chunks::<2>();
        assert!(rest.is_empty(), "expected pairs, got {self}");
        pairs.iter().cloned().map(Into::into).collect()
    }

    /// The value of one of the [`Reply::pairs`].
    #[track_caller]
    pub fn get(&self, name: &str) -> Self {
        let entry = self.pairs().into_iter().find(|(key, _)| key.text() == name);
        entry.unwrap_or_else(|| panic!("no {name} in {self}")).1
    }

    pub fn is_error(&self) -> bool {
        matches!(self, Self::Error(_))
    }

    /// Puts the items of a list or a map in order.
    pub fn sorted(mut self) -> Self {
        match &mut self {
            Self::Array(items) | Self::Set(items) => items.sort(),
            Self::Map(pairs) => pairs.sort(),
            _ => {}
        }
        self
    }
}

impl From<Value> for Reply {
    fn from(value: Value) -> Self {
        let all = |values: Vec<Value>| values.into_iter().map(Self::from).collect::<Vec<_>>();
        match value {
            Value::Nil => Self::Nil,
            Value::Int(number) => Self::Int(number),
            Value::Boolean(truth) => Self::Bool(truth),
            Value::Double(number) => Self::Double(number.to_string()),
            Value::Okay => Self::Status("OK".into()),
            Value::SimpleString(text) => Self::Status(text),
            Value::ServerError(error) => Self::Error(match error.details() {
                Some(details) => format!("{} {details}", error.code()),
                None => error.code().into(),
            }),
            Value::BulkString(bytes) => Self::Bulk(bytes),
            Value::VerbatimString { text, .. } => Self::Bulk(text.into()),
            Value::Array(values) => Self::Array(all(values)),
            Value::Set(values) => Self::Set(all(values)),
            Value::Push { kind, data } => {
                Self::Push([vec![Self::Bulk(kind.to_string().into())], all(data)].concat())
            }
            Value::Map(pairs) => Self::Map(
                pairs
                    .into_iter()
                    .map(|(k, v)| (k.into(), v.into()))
                    .collect(),
            ),
            other => panic!("no command here replies with {other:?}"),
        }
    }
}

impl Display for Reply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let list = |items: &[Self]| {
            items
                .iter()
                .map(Self::to_string)
                .collect::<Vec<_>>()
                .join(" ")
        };
        match self {
            Self::Nil => f.write_str("nil"),
            Self::Int(number) => write!(f, "{number}"),
            Self::Bool(truth) => write!(f, "{truth}"),
            Self::Double(number) => write!(f, "double({number})"),
            Self::Status(text) => f.write_str(text),
            Self::Error(text) => write!(f, "-{text}"),
            Self::Bulk(bytes) => write!(f, "'{}'", bytes.escape_ascii()),
            Self::Array(items) => write!(f, "[{}]", list(items)),
            Self::Set(items) => write!(f, "~[{}]", list(items)),
            Self::Push(items) => write!(f, ">[{}]", list(items)),
            Self::Map(pairs) => {
                let pairs: Vec<_> = pairs.iter().map(|(k, v)| format!("{k}: {v}")).collect();
                write!(f, "{{{}}}", pairs.join(", "))
            }
        }
    }
}

impl Debug for Reply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(self, f)
    }
}

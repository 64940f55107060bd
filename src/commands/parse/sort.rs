//! The arguments of SORT.

use std::ffi::CStr;

use super::{Limit, Word, integer};
use crate::commands::error::{Error, Result};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Variant {
    Sort,
    ReadOnly,
}

impl Variant {
    pub const fn name(self) -> &'static CStr {
        match self {
            Self::Sort => c"sort",
            Self::ReadOnly => c"sort_ro",
        }
    }
}

/// Names a string, or a field of a hash, for each element.
#[derive(Clone, Copy)]
pub struct Pattern<'a> {
    /// The key's name is the element between these.
    pub before: &'a [u8],
    pub after: &'a [u8],
    pub field: Option<&'a [u8]>,
}

impl<'a> Pattern<'a> {
    /// `None` if there is no star. The host sees nothing beyond a NUL when it seeks the star and the
    /// arrow, and its check of the ACL goes by that.
    fn parse(word: &'a [u8]) -> Option<Self> {
        let seen = &word[..memchr::memchr(0, word).unwrap_or(word.len())];
        let star = memchr::memchr(b'*', seen)?;
        let arrow = memchr::memmem::find(&seen[star..], b"->").map(|at| star + at);
        let arrow = arrow.filter(|at| at + "->".len() < seen.len());
        Some(Self {
            before: &word[..star],
            after: &word[star + 1..arrow.unwrap_or(word.len())],
            field: arrow.map(|at| &word[at + "->".len()..]),
        })
    }
}

#[derive(Clone, Copy)]
pub enum Get<'a> {
    Element,
    Nothing,
    Value(Pattern<'a>),
}

#[derive(Clone, Copy)]
pub enum By<'a> {
    Element,
    /// The elements stay in their order.
    Nothing,
    Value(Pattern<'a>),
}

pub struct Sort<'a> {
    pub by: By<'a>,
    /// What the result has for each element, which is at least one thing.
    pub gets: Vec<Get<'a>>,
    pub limit: Limit,
    pub is_descending: bool,
    pub is_alpha: bool,
    /// Where each STORE stands among the arguments.
    stores: Vec<usize>,
    /// The first option that only a user who may read every key may give.
    pub guarded: Option<&'static str>,
}

impl<'a> Sort<'a> {
    pub fn parse(args: &'a [impl Word], variant: Variant) -> Result<Self> {
        let mut sort = Self {
            by: By::Element,
            gets: Vec::new(),
            limit: Limit::ALL,
            is_descending: false,
            is_alpha: false,
            stores: Vec::new(),
            guarded: None,
        };
        let mut options = &args[2..];
        loop {
            options = match options {
                [] => break,
                [option, rest @ ..] if option.is("ASC") || option.is("DESC") => {
                    sort.is_descending = option.is("DESC");
                    rest
                }
                [option, rest @ ..] if option.is("ALPHA") => {
                    sort.is_alpha = true;
                    rest
                }
                [option, offset, count, rest @ ..] if option.is("LIMIT") => {
                    sort.limit = Limit {
                        offset: integer(*offset)?.try_into().unwrap_or(0),
                        count: integer(*count)?.try_into().unwrap_or(usize::MAX),
                    };
                    rest
                }
                [option, _, rest @ ..] if option.is("STORE") && variant == Variant::Sort => {
                    sort.stores.push(args.len() - options.len());
                    rest
                }
                [option, word, rest @ ..] if option.is("BY") => {
                    sort.add_by(word.as_ref());
                    rest
                }
                [option, word, rest @ ..] if option.is("GET") => {
                    sort.add_get(word.as_ref());
                    rest
                }
                _ => return Err(Error::Syntax),
            };
        }
        if sort.gets.is_empty() {
            sort.gets.push(Get::Element);
        }
        Ok(sort)
    }

    /// The last BY counts, but none undoes one that has no star.
    fn add_by(&mut self, word: &'a [u8]) {
        let pattern = Pattern::parse(word);
        self.guarded = self.guarded.or(pattern.map(|_| "BY"));
        self.by = match (self.by, pattern) {
            (By::Nothing, _) | (_, None) => By::Nothing,
            (_, Some(pattern)) => By::Value(pattern),
        };
    }

    fn add_get(&mut self, word: &'a [u8]) {
        self.guarded = self.guarded.or(Some("GET"));
        self.gets.push(match word {
            b"#" => Get::Element,
            _ => Pattern::parse(word).map_or(Get::Nothing, Get::Value),
        });
    }

    /// Which argument the destination is.
    pub fn destination(&self) -> Option<usize> {
        self.stores.last().map(|at| at + 1)
    }

    /// The command without any STORE.
    pub fn without_store<W: Copy>(&self, args: &[W]) -> Vec<W> {
        let mut args = args.to_vec();
        self.stores
            .iter()
            .rev()
            .for_each(|&at| drop(args.drain(at..at + 2)));
        args
    }

    /// Those by which keys are read.
    pub fn patterns(&self) -> impl Iterator<Item = Pattern<'a>> {
        let by = match self.by {
            By::Value(pattern) => Some(pattern),
            By::Element | By::Nothing => None,
        };
        by.into_iter()
            .chain(self.gets.iter().filter_map(|&get| match get {
                Get::Value(pattern) => Some(pattern),
                Get::Element | Get::Nothing => None,
            }))
    }
}

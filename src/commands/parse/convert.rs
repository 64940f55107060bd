//! The arguments of EBB.CONVERT.

use super::{Word, positive};
use crate::commands::error::{Error, Quoted, Result};
use crate::commands::glob;

/// Converting so many takes some tens of milliseconds.
const MAX_ITEMS: usize = 100_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Task {
    Estimate,
    Import,
    Export,
}

/// What a job is to do.
pub struct Order {
    pub task: Task,
    /// With none, it takes all keys.
    patterns: Vec<Box<[u8]>>,
    pub max_items: usize,
    pub drops_deadlines: bool,
}

pub enum Request {
    Start(Order),
    Status,
    Stop,
}

impl Order {
    pub fn matches(&self, key: &[u8]) -> bool {
        self.patterns.is_empty() || self.patterns.iter().any(|it| glob::matches(it, key))
    }
}

pub fn request(args: &[impl Word]) -> Result<Request> {
    const TASKS: [(&str, Task); 3] = [
        ("ESTIMATE", Task::Estimate),
        ("IMPORT", Task::Import),
        ("EXPORT", Task::Export),
    ];
    let unknown = |word| Error::UnknownArgument(Quoted::new(word));
    let (action, mut options) = (args[1], &args[2..]);
    let Some(task) = action.among(&TASKS) else {
        return match options {
            [] if action.is("STATUS") => Ok(Request::Status),
            [] if action.is("STOP") => Ok(Request::Stop),
            [extra, ..] if action.is("STATUS") || action.is("STOP") => Err(unknown(*extra)),
            _ => Err(unknown(action)),
        };
    };
    let mut order = Order {
        task,
        patterns: Vec::new(),
        max_items: MAX_ITEMS,
        drops_deadlines: false,
    };
    let is_keyword = |word: &&_| {
        ["MATCH", "MAXITEMS", "DROPTTL"]
            .iter()
            .any(|it| Word::is(*word, it))
    };
    loop {
        options = match options {
            [] => return Ok(Request::Start(order)),
            [option, _, others @ ..] if option.is("MATCH") => {
                let count = 1 + others.iter().take_while(|it| !is_keyword(it)).count();
                let (patterns, rest) = options[1..].split_at(count);
                (order.patterns).extend(patterns.iter().map(|it| it.as_ref().into()));
                rest
            }
            [option, count, rest @ ..] if option.is("MAXITEMS") => {
                order.max_items = positive(*count).ok_or(Error::MaxItemsNotPositive)?;
                rest
            }
            [option, rest @ ..] if option.is("DROPTTL") && task == Task::Export => {
                order.drops_deadlines = true;
                rest
            }
            [option, ..] if is_keyword(&option) => return Err(Error::Syntax),
            [other, ..] => return Err(unknown(*other)),
        };
    }
}

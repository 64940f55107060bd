//! Making and reading ebb's sets with deadlines.

use std::collections::BTreeMap;

use super::{Client, now_ms, wait_past};

/// The deadline, or -1, of each member of a set.
pub type Members = BTreeMap<i64, i64>;
pub type AnyMembers = BTreeMap<Vec<u8>, i64>;

impl Client {
    /// Adds members in one `EBB.SADDEX` with these options.
    #[track_caller]
    pub fn add(&mut self, key: &str, options: &str, members: impl IntoIterator<Item = i64>) {
        let words = Vec::from_iter(members.into_iter().map(|member| member.to_string()));
        let (count, list) = (words.len(), words.join(" "));
        self.run(format!("EBB.SADDEX {key} {options} MEMBERS {count} {list}"));
    }

    /// As [`Client::add`], and returns once those members have lapsed.
    #[track_caller]
    pub fn add_lapsed(&mut self, key: &str, members: impl IntoIterator<Item = i64>) {
        self.add(key, "PX 1", members);
        wait_past(now_ms() + 1);
    }

    /// Of a set that has no text.
    #[track_caller]
    pub fn members(&mut self, key: &str) -> Members {
        let integer = |member: Vec<u8>| str::from_utf8(&member).ok()?.parse().ok();
        (self.any_members(key).into_iter())
            .map(|(member, deadline)| (integer(member).expect("an integer"), deadline))
            .collect()
    }

    #[track_caller]
    pub fn any_members(&mut self, key: &str) -> AnyMembers {
        let all = self.run(format!("EBB.SMEMBERS {key}"));
        let mut members =
            AnyMembers::from_iter(all.items().iter().map(|it| (it.bytes().into(), -1)));
        for entry in self.run(format!("EBB.SDEADLINES {key} -inf +inf")).items() {
            let [member, deadline] = entry.items() else {
                panic!("{key} has the entry {entry}");
            };
            let before = members.insert(member.bytes().into(), deadline.int());
            assert_eq!(before, Some(-1), "{member}");
        }
        members
    }

    /// The number of hashes and sets in the schedule.
    #[track_caller]
    pub fn scheduled(&mut self) -> i64 {
        let info = self.info("ebb");
        info.int("ebb_hashes_with_deadlines") + info.int("ebb_sets_with_deadlines")
    }
}

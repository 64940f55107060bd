//! Who the harness is to a server.

/// A user that may do anything, on servers whose default user may not.
const ADMIN: (&str, &str) = ("admin", "secret");

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Login {
    /// No AUTH is sent, which leaves a connection the default user's.
    Anonymous,
    Admin,
}

impl Login {
    /// The user's name and password.
    pub fn credentials(self) -> Option<(&'static str, &'static str)> {
        (self == Self::Admin).then_some(ADMIN)
    }

    /// What `words` makes of the name and the password, or nothing if there are none.
    pub fn spell<T: Default>(self, words: impl FnOnce(&str, &str) -> T) -> T {
        let credentials = self.credentials();
        credentials.map_or_else(T::default, |(user, password)| words(user, password))
    }

    /// The config of a replica that logs in so. Valkey's moves of whole slots use it too.
    pub fn for_replica(self) -> Vec<String> {
        self.spell(|user, password| {
            vec![
                format!("masteruser {user}"),
                format!("masterauth {password}"),
            ]
        })
    }

    /// The config of a Sentinel that logs in so, to a group's servers and to the other Sentinels.
    pub fn for_sentinel(self, group: &str) -> Vec<String> {
        self.spell(|user, password| {
            vec![
                format!("sentinel auth-user {group} {user}"),
                format!("sentinel auth-pass {group} {password}"),
                format!("sentinel sentinel-user {user}"),
                format!("sentinel sentinel-pass {password}"),
            ]
        })
    }
}

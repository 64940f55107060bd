//! ebb from the `redis` crate, on a server with `ebb.route-hashes *` and `ebb.route-sets *`.

use std::env;

use redis::cluster::ClusterClient;
use redis::{
    Client, Cmd, Commands, ExpireOption, Expiry, FieldExistenceCheck, HashFieldExpirationOptions,
    RedisResult, SetExpiry, cmd,
};

fn main() -> RedisResult<()> {
    let url = env::var("REDIS_URL").unwrap_or_else(|_| "redis://127.0.0.1:6379".into());
    if env::var_os("REDIS_CLUSTER").is_some() {
        run(&mut ClusterClient::new([url])?.get_connection()?)
    } else {
        run(&mut Client::open(url)?.get_connection()?)
    }
}

fn run(db: &mut impl Commands) -> RedisResult<()> {
    // A login that lasts an hour from its last use.
    let () = db.hset("login:7", "phone", "abc")?;
    let () = db.hexpire("login:7", 60, ExpireOption::NONE, "phone")?;
    let (token,): (String,) = db.hget_ex("login:7", "phone", Expiry::EX(3600))?;
    let (seconds,): (i64,) = db.httl("login:7", "phone")?;
    println!("token: {token} for {} minutes", (seconds + 30) / 60);

    // Two requests a minute. ebb's own commands go through the call for any command.
    for _ in 0..3 {
        let (_count, applied): (i64, i64) = cmd("EBB.HINCREX")
            .arg(("limit:search", "alice", "UBOUND", 2, "EX", 60, "ENX"))
            .query(db)?;
        let verdict = if applied > 0 { "allowed" } else { "refused" };
        println!("request: {verdict}");
    }

    // A lease that only its holder can release.
    let holder = fastrand::u128(..).to_string();
    let lease = HashFieldExpirationOptions::default()
        .set_existence_check(FieldExistenceCheck::FNX)
        .set_expiration(SetExpiry::EX(30));
    if db.hset_ex("leases", &lease, &[("report", &holder)])? {
        let outcome: i64 = cmd("EBB.HCAD")
            .arg(("leases", "report", &holder))
            .query(db)?;
        println!("lease: {}", if outcome == 1 { "released" } else { "lost" });
    }

    // Which friends are online. Each stays so for a minute.
    let (friends, online) = ("{users}:friends", "{users}:online");
    Cmd::sadd(friends, &["alice", "bob"]).exec(db)?;
    cmd("SADDEX")
        .arg((online, "EX", 60, "MEMBERS", 1, "alice"))
        .exec(db)?;
    let both: Vec<String> = Cmd::sinter(&[friends, online]).query(db)?;
    let count: usize = Cmd::scard(friends).query(db)?;
    println!("online: {} of {count}", both.join(" "));
    Ok(())
}

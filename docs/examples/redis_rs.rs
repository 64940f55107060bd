//! ebb from the `redis` crate.

use redis::{Client, RedisResult, cmd};

fn main() -> RedisResult<()> {
    let url = std::env::var("REDIS_URL").unwrap_or_else(|_| "redis://127.0.0.1:6379".into());
    let db = &mut Client::open(url)?.get_connection()?;

    // A login that lasts an hour from its last use.
    cmd("EBB.HSETEX")
        .arg(("login:7", "EX", 3600, "FIELDS", 1, "phone", "abc"))
        .exec(db)?;
    let (token,): (Option<String>,) = cmd("EBB.HGETEX")
        .arg(("login:7", "EX", 3600, "FIELDS", 1, "phone"))
        .query(db)?;
    println!("token: {}", token.as_deref().unwrap_or("none"));

    // Two requests a minute.
    for _ in 0..3 {
        let (_count, applied): (i64, i64) = cmd("EBB.HINCREX")
            .arg(("limit:search", "alice", "UBOUND", 2, "EX", 60, "ENX"))
            .query(db)?;
        println!(
            "request: {}",
            if applied > 0 { "allowed" } else { "refused" }
        );
    }

    // A lease that only its holder can release.
    let holder = fastrand::u128(..).to_string();
    let lease = ("leases", "FNX", "EX", 30, "FIELDS", 1, "report", &holder);
    if cmd("EBB.HSETEX").arg(lease).query(db)? {
        let outcome: i64 = cmd("EBB.HCAD")
            .arg(("leases", "report", &holder))
            .query(db)?;
        println!("lease: {}", if outcome == 1 { "released" } else { "lost" });
    }

    // The ids that two sets share.
    cmd("EBB.SADD")
        .arg("likes:tea")
        .arg(&[42, 7, 19])
        .exec(db)?;
    cmd("EBB.SADD")
        .arg("likes:coffee")
        .arg(&[19, 42, 500])
        .exec(db)?;
    let both: Vec<String> = cmd("EBB.SINTER")
        .arg(("likes:tea", "likes:coffee"))
        .query(db)?;
    println!("both: {}", both.join(" "));
    Ok(())
}

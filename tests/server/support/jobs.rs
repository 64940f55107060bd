//! Running and following the job of EBB.CONVERT.

use super::{Client, Reply, wait_until};

impl Client {
    /// Runs a job to its end, and returns its status.
    #[track_caller]
    pub fn job(&mut self, arguments: &str) -> Reply {
        self.check(format!("EBB.CONVERT {arguments}"), "OK");
        self.finished_job()
    }

    #[track_caller]
    pub fn finished_job(&mut self) -> Reply {
        wait_until("the job has ended", || self.job_state() != "running");
        assert_eq!(self.job_state(), "done");
        self.run("EBB.CONVERT STATUS")
    }

    pub fn job_state(&mut self) -> String {
        self.info("ebb").text("ebb_convert_state").into()
    }

    /// For a reason that has these words. Returns how many keys it has converted.
    #[track_caller]
    pub fn wait_until_job_waits_for(&mut self, words: &str) -> i64 {
        wait_until(&format!("the job waits for {words}"), || {
            let reason = self.run("EBB.CONVERT STATUS").get("waiting-for");
            reason != Reply::Nil && reason.text().contains(words)
        });
        self.info("ebb").int("ebb_convert_converted")
    }

    /// ebb's hashes and sets.
    pub fn counted(&mut self) -> [i64; 2] {
        let info = self.info("ebb");
        ["ebb_hashes", "ebb_sets"].map(|name| info.int(name))
    }
}

//! Running a loop with the widest instructions that the processor has.

/// Runs `work` compiled for this processor. The closure must be inlined, or it gains nothing.
#[inline(always)]
pub fn vectorized<R>(work: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    {
        use std::arch::is_x86_feature_detected as has;

        #[target_feature(enable = "avx512f,avx512vpopcntdq,popcnt")]
        fn with_avx512<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        #[target_feature(enable = "avx2,popcnt")]
        fn with_avx2<R>(work: impl FnOnce() -> R) -> R {
            work()
        }

        if has!("avx512vpopcntdq") && has!("avx512f") && has!("popcnt") {
            // SAFETY: the processor has the features that the function enables.
            return unsafe { with_avx512(work) };
        }
        if has!("avx2") && has!("popcnt") {
            // SAFETY: the processor has the features that the function enables.
            return unsafe { with_avx2(work) };
        }
    }
    work()
}

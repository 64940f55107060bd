//! Freeing on another thread.

/// Starting a thread costs tens of microseconds, so this is for what takes longer to free.
pub fn free_in_background(value: impl Send + 'static) {
    // If no thread can be had, the closure is dropped here, and the value with it.
    let thread = std::thread::Builder::new().name("ebb-free".into());
    drop(thread.spawn(|| drop(value)));
}

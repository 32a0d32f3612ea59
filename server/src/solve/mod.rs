//! Runs the library's blocking work away from the async threads, and remembers its answers.

mod cache;
mod pool;

pub use cache::Cache;
pub use pool::Pool;

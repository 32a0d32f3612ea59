//! What the library's tests share.

use proptest::test_runner::{Config, RngSeed};

/// A property test that tries the same `cases` on every run. `PROPTEST_RNG_SEED` and `PROPTEST_CASES` choose others.
pub fn seeded(cases: u32) -> Config {
    let mut config = Config { failure_persistence: None, max_shrink_iters: 64, ..Config::default() };
    if std::env::var_os("PROPTEST_RNG_SEED").is_none() {
        config.rng_seed = RngSeed::Fixed(1);
    }
    if std::env::var_os("PROPTEST_CASES").is_none() {
        config.cases = cases;
    }
    config
}

//! Kills the server at random moments under load, and checks the recorded history against what it then holds.

use std::{env, time::Duration};

use packsketch_e2e::{Server, eventually, model::Workload};
use rand::{Rng, SeedableRng, rngs::SmallRng};

fn setting(name: &str, default: u64) -> u64 {
    env::var(name).map_or(default, |text| text.parse().unwrap())
}

/// `KILLS=200` and `SEED=N` run it for longer and differently.
#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn no_kill_loses_doubles_or_tears_a_write() {
    let (kills, seed) = (setting("KILLS", 8), setting("SEED", 1));
    let mut rng = SmallRng::seed_from_u64(seed);
    let mut server = Server::start();
    let workload = Workload::start(&[server.url()], 6, seed);
    for _ in 0..kills {
        let before = workload.acknowledged();
        eventually("the writers are at work", || workload.acknowledged() > before + 20);
        tokio::time::sleep(Duration::from_micros(rng.random_range(0..200_000))).await;
        server.restart();
    }
    let history = workload.finish().await;
    server.restart();
    history.check(&mut server.client()).await;
    let (writes, interrupted, duplicates) = (history.acknowledged_writes(), history.interrupted, history.duplicates);
    println!("{kills} kills, {writes} acknowledged writes, {interrupted} interrupted calls, {duplicates} duplicates");
    assert!(writes > 0 && interrupted > 0);
}

//! The process's memory and CPU time under Prometheus's usual names, where `/proc` has them.

use std::fs;

use prometheus::{Counter, Gauge, Registry};

/// The unit of `/proc`'s times on every architecture that RocksDB builds for.
const TICKS_PER_SECOND: f64 = 100.0;

pub fn describe(registry: &Registry) -> prometheus::Result<()> {
    if let Some(bytes) = resident_bytes() {
        let gauge = Gauge::new("process_resident_memory_bytes", "Resident memory.")?;
        gauge.set(bytes);
        registry.register(Box::new(gauge))?;
    }
    if let Some(seconds) = cpu_seconds() {
        let counter = Counter::new("process_cpu_seconds_total", "User and system CPU time.")?;
        counter.inc_by(seconds);
        registry.register(Box::new(counter))?;
    }
    Ok(())
}

fn resident_bytes() -> Option<f64> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    Some(status.split_once("VmRSS:")?.1.split_whitespace().next()?.parse::<f64>().ok()? * 1024.0)
}

fn cpu_seconds() -> Option<f64> {
    let stat = fs::read_to_string("/proc/self/stat").ok()?;
    // utime and stime, counted from the end of the program's name, which may hold anything.
    let ticks = stat.rsplit_once(')')?.1.split_whitespace().skip(11).take(2).map(|ticks| ticks.parse::<f64>().ok());
    Some(ticks.sum::<Option<f64>>()? / TICKS_PER_SECOND)
}

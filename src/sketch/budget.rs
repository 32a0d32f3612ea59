//! How many bytes each sketch needs at the least, how many it gets by default, and how it shares them out.

use super::classes::Classes;
use super::containers::{Containers, gamma};
use super::grid::{OCTAVE_BYTES, OCTAVES};
use super::kll::Kll;
use super::shapes::Shapes;
use super::tree::Tree;
use super::{EXACT, scalar};
use crate::codec::{COUNT_BYTES, NUMBER_BYTES};
use crate::spec::{Sketch, Spec};

const KIB: u64 = 1024;

/// A bound on the encoded spec, the totals and the framing.
pub(super) fn header(spec: &Spec) -> u64 {
    let dimensions: usize = spec.dimensions.iter().map(|dimension| dimension.name.len() + 2 + 3 * NUMBER_BYTES).sum();
    (128 + dimensions + spec.speeds.chunk_by(|a, b| a == b).count() * (NUMBER_BYTES + 3)) as u64
}

/// A grid with one cell in each octave.
fn least_grid(spec: &Spec) -> u64 {
    (OCTAVES * (OCTAVE_BYTES + COUNT_BYTES + 2 * spec.dimensions.len() * NUMBER_BYTES)) as u64
}

/// The bytes, out of `room`, for a grid that is not the sketch's main part: oversize items, or CONTAINERS' second view.
pub(super) fn side_grid(spec: &Spec, room: u64) -> u64 {
    match spec.sketch() {
        Sketch::Containers if spec.proved_threshold => least_grid(spec),
        Sketch::Containers => (room / 4).max(least_grid(spec)),
        _ => (room / 8).max(least_grid(spec)),
    }
}

/// The bytes for the norms that SHAPES carries.
pub(super) fn carried_norms(spec: &Spec) -> u64 {
    scalar_bytes(spec, 112 * KIB).max(least_scalar(spec))
}

/// Quantile sketches grow as `1 / epsilon`; this scales what one takes at the default epsilon.
fn scalar_bytes(spec: &Spec, at_default: u64) -> u64 {
    (at_default as f64 * (0.01 / spec.epsilon()).clamp(0.25, 32.0)) as u64
}

fn least_scalar(spec: &Spec) -> u64 {
    let classes = Classes::new(1.0, spec.epsilon());
    let big = match spec.sketch() {
        Sketch::Kll => Kll::most_sizes(classes, spec.failure_probability()) * NUMBER_BYTES,
        Sketch::Gk | Sketch::GkSimple => 16 * KIB as usize,
        _ => Tree::roots(classes) * Tree::cell_bytes(COUNT_BYTES),
    };
    (scalar::FIXED_BYTES + big) as u64
}

/// The least budget within which the sketch can always be kept.
pub(crate) fn least(spec: &Spec) -> u64 {
    let dimensions = spec.dimensions.len();
    let entry = Containers::entry_bytes(dimensions, COUNT_BYTES) as u64;
    let shapes = Shapes::table_bytes(dimensions, COUNT_BYTES) as u64 + least_grid(spec);
    let compressed = match spec.sketch() {
        Sketch::Shapes if !spec.removable => shapes + carried_norms(spec),
        Sketch::Shapes | Sketch::Rounded => shapes,
        Sketch::Containers if spec.proved_threshold => {
            // Each entry exceeds gamma * LB in some dimension; the list is compacted to seven eighths of its room.
            let entries = dimensions as f64 * spec.machines.unwrap_or(1) as f64 / gamma(spec) * 1.15 + 64.0;
            (entries * entry as f64).min(1e18) as u64 + least_grid(spec)
        }
        Sketch::Containers => 1024 * entry + least_grid(spec),
        _ => (least_scalar(spec) * 8).div_ceil(7).max(least_scalar(spec) + least_grid(spec)),
    };
    header(spec) + compressed.max(EXACT as u64 * entry)
}

/// The default budget, before it is raised to the least.
pub(crate) fn usual(spec: &Spec) -> u64 {
    let dimensions = spec.dimensions.len() as u64;
    let vectors = (512 * KIB).max(48 * KIB * dimensions);
    match spec.sketch() {
        Sketch::Gk => scalar_bytes(spec, 256 * KIB),
        Sketch::GkSimple => {
            let sizes = f64::from(8u32 << Classes::new(1.0, spec.epsilon()).count) / spec.epsilon();
            (16 * sizes as u64).clamp(128 * KIB, 4096 * KIB)
        }
        Sketch::Shapes if !spec.removable => vectors - 128 * KIB + scalar_bytes(spec, 128 * KIB).max(128 * KIB),
        Sketch::Shapes | Sketch::Rounded if dimensions > 1 => vectors,
        Sketch::Containers => {
            // About a hundred containers to a machine.
            let entry = Containers::entry_bytes(dimensions as usize, 4) as u64;
            (spec.machines.unwrap_or(0) * 128 * entry).min(2048 * KIB).max(vectors)
        }
        _ => scalar_bytes(spec, 128 * KIB),
    }
}

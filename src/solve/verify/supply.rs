//! The last step of every lower bound: from the items' total worth, and what one bin holds of it, to a cost.

use crate::solve::model::{Cost, IMPOSSIBLE, Kind, are_free};

/// The least cost of available bins that hold `total`, when one of kind `t` holds at most `ceilings[t]`.
///
/// Bins may be bought by the fraction here, which can only be cheaper. So the kinds with the least cost for each unit of
/// worth go first.
pub(super) fn least_cost(total: u128, ceilings: &[u64], kinds: &[Kind]) -> Cost {
    let holds = |t: usize| u128::from(ceilings[t]) * u128::from(kinds[t].available);
    if (0..kinds.len()).map(holds).fold(0, u128::saturating_add) < total {
        return IMPOSSIBLE;
    }
    if total == 0 || are_free(kinds) {
        return 0;
    }
    let cost_of = |t: usize, worth: u128| {
        let (ceiling, price) = (u128::from(ceilings[t]), Cost::from(kinds[t].cost));
        // Only the last kind is bought by a fraction, and a plan's cost is whole.
        (worth / ceiling * price).saturating_add((worth % ceiling * price).div_ceil(ceiling))
    };
    if kinds.len() == 1 {
        return cost_of(0, total).min(IMPOSSIBLE - 1);
    }
    let cross = |a: usize, b: usize| u128::from(kinds[a].cost) * u128::from(ceilings[b]);
    let mut order: Vec<usize> = (0..kinds.len()).filter(|&t| ceilings[t] > 0).collect();
    order.sort_unstable_by(|&a, &b| cross(a, b).cmp(&cross(b, a)));
    let mut left = total;
    let mut cost: Cost = 0;
    for t in order {
        let taken = left.min(holds(t));
        cost = cost.saturating_add(cost_of(t, taken));
        left -= taken;
        if left == 0 {
            break;
        }
    }
    cost.min(IMPOSSIBLE - 1)
}

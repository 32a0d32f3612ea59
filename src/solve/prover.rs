//! Carries an LP's prices to the verifier, and raises the lower bound to what the verifier makes of them.

use super::clock::Clock;
use super::task::{Items, Kind};
use super::verify::{self, Certificate, Rejection};

pub(super) struct Prover<'a> {
    items: &'a Items,
    kinds: &'a [Kind],
    /// For each of the LP's rows, its groups of `items`.
    classes: &'a [Vec<usize>],
    lower: &'a mut u128,
    /// A bound that would end the search.
    sufficient: u128,
    /// The best claim that is not yet checked, and the bound that it would give.
    deferred: Option<(u128, Certificate<'a>)>,
}

impl<'a> Prover<'a> {
    pub fn new(
        items: &'a Items,
        kinds: &'a [Kind],
        classes: &'a [Vec<usize>],
        lower: &'a mut u128,
        sufficient: u128,
    ) -> Self {
        Self { items, kinds, classes, lower, sufficient, deferred: None }
    }

    pub fn is_done(&self) -> bool {
        *self.lower >= self.sufficient
    }

    /// Has these prices checked now, if they would raise the bound.
    pub fn prove(&mut self, prices: Vec<u64>, ceilings: Vec<u64>, clock: &Clock) -> Result<(), Rejection> {
        self.claim(prices, ceilings).map_or(Ok(()), |(_, certificate)| self.check(&certificate, clock))
    }

    /// Takes prices whose ceilings are expected to hold. A check costs as much as a round of the LP, so only the best
    /// claim gets one: when it would end the search, or in [`Prover::settle`].
    pub fn defer(&mut self, prices: Vec<u64>, ceilings: Vec<u64>, clock: &Clock) {
        let claims = self.deferred.take().into_iter().chain(self.claim(prices, ceilings));
        self.deferred = claims.max_by_key(|claim| claim.0);
        if self.deferred.as_ref().is_some_and(|claim| claim.0 >= self.sufficient) {
            self.settle(clock);
        }
    }

    /// Has the deferred claim checked. One that fails leaves the bound as it is.
    pub fn settle(&mut self, clock: &Clock) {
        if let Some((_, certificate)) = self.deferred.take() {
            _ = self.check(&certificate, clock);
        }
    }

    /// The bound that these prices would give, if it is above the present one.
    fn claim(&self, prices: Vec<u64>, ceilings: Vec<u64>) -> Option<(u128, Certificate<'a>)> {
        let count = |class: &[usize]| class.iter().map(|&group| u128::from(self.items.counts[group])).sum::<u128>();
        let total = self.classes.iter().zip(&prices).map(|(class, &price)| count(class) * u128::from(price)).sum();
        let bound = verify::least_cost(total, &ceilings, self.kinds);
        (bound > *self.lower).then_some((bound, Certificate { classes: self.classes, prices, ceilings }))
    }

    fn check(&mut self, certificate: &Certificate, clock: &Clock) -> Result<(), Rejection> {
        *self.lower = verify::prices(self.items, self.kinds, certificate, clock)?.max(*self.lower);
        Ok(())
    }
}

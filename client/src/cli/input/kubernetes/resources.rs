//! Lists of Kubernetes resources, held in thousandths as the API server stores them, so that sums are exact.

use std::collections::BTreeMap;

use anyhow::{Context, Result, bail};
use packsketch::quantity;
use serde::Deserialize;
use serde_json::Value;

use crate::text::quoted;

/// An amount for each resource that is named.
#[derive(Clone, Default, Deserialize, PartialEq)]
#[serde(try_from = "Option<BTreeMap<String, Value>>")]
pub struct Resources(pub BTreeMap<String, u128>);

impl TryFrom<Option<BTreeMap<String, Value>>> for Resources {
    type Error = String;

    fn try_from(list: Option<BTreeMap<String, Value>>) -> Result<Self, String> {
        let entry = |(name, value): (String, Value)| {
            let text = value.as_str().map_or_else(|| value.to_string(), |text| text.trim().to_owned());
            let amount = quantity::parse(&text).map_err(|error| format!("{}: {error}", quoted(&name)))?;
            Ok((name, thousandths(amount)))
        };
        list.unwrap_or_default().into_iter().map(entry).collect::<Result<_, _>>().map(Resources)
    }
}

/// Rounds up, except for the error of the binary fraction.
fn thousandths(amount: f64) -> u128 {
    let fraction = amount.fract() * 1000.0;
    let is_whole = (fraction - fraction.round()).abs() <= amount * 1000.0 * f64::EPSILON;
    amount as u128 * 1000 + if is_whole { fraction.round() } else { fraction.ceil() } as u128
}

impl Resources {
    pub fn add(&mut self, other: &Resources) {
        for (name, amount) in &other.0 {
            *self.0.entry(name.clone()).or_default() += amount;
        }
    }

    /// Raises each amount to at least that of `other`.
    pub fn raise(&mut self, other: &Resources) {
        for (name, &amount) in &other.0 {
            let own = self.0.entry(name.clone()).or_default();
            *own = amount.max(*own);
        }
    }

    /// The amount as the scheduler counts it: CPU in thousandths, all else rounded up to whole units.
    pub fn amount(&self, name: &str) -> Result<f64> {
        let thousandths = self.0.get(name).copied().unwrap_or(0);
        let amount = if name == "cpu" { thousandths as f64 / 1000.0 } else { thousandths.div_ceil(1000) as f64 };
        quantity::check(amount).with_context(|| quoted(name))
    }
}

/// The resource that a dimension's name stands for. A misspelt name would count as 0 for every pod, so it is refused.
pub fn resource_name(name: &str) -> Result<String> {
    let lower = name.to_lowercase();
    if matches!(lower.as_str(), "cpu" | "memory" | "ephemeral-storage" | "pods") {
        Ok(lower)
    } else if name.starts_with("hugepages-") || name.contains('/') {
        Ok(name.to_owned())
    } else {
        bail!(
            "{} is not a Kubernetes resource; name the dimension cpu, memory, ephemeral-storage, pods, hugepages-SIZE \
             or DOMAIN/NAME, or map it, as in --column gpu=nvidia.com/gpu",
            quoted(name)
        )
    }
}

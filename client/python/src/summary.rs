//! A summary in this process.

use numpy::PyReadonlyArray1;
use packsketch::{Batch, Error};
use packsketch_client::{convert, v1};
use prost::Message;
use pyo3::prelude::*;

use crate::errors::{from_json, invalid, to_json};
use crate::process::Shared;
use crate::questions;

#[pyclass(frozen, module = "packsketch._native")]
pub struct Summary {
    shared: Shared<packsketch::Summary>,
}

#[pymethods]
impl Summary {
    #[new]
    fn new(spec: &str) -> PyResult<Self> {
        let spec = convert::spec_from_wire(&from_json(spec)?).map_err(invalid)?;
        Ok(Summary { shared: Shared::new(packsketch::Summary::new(&spec).map_err(invalid)?) })
    }

    /// The summary, and whether the bytes also hold a server's settings.
    #[staticmethod]
    fn decode(py: Python, data: &[u8]) -> PyResult<(Self, bool)> {
        let (summary, attachment) = py.detach(|| packsketch::Summary::decode_with_attachment(data)).map_err(invalid)?;
        let settings = v1::ExportAttachment::decode(attachment).ok().and_then(|attachment| attachment.settings);
        Ok((
            Summary { shared: Shared::new(summary) },
            settings.is_some_and(|settings| v1::Settings { nouns: None, ..settings } != v1::Settings::default()),
        ))
    }

    pub fn encode(&self, py: Python) -> PyResult<Vec<u8>> {
        self.shared.with(py, |summary| summary.encode())
    }

    fn spec(&self, py: Python) -> PyResult<String> {
        to_json(&self.shared.with(py, |summary| convert::spec_to_wire(summary.spec()))?)
    }

    fn items(&self, py: Python) -> PyResult<u64> {
        self.shared.with(py, |summary| summary.items())
    }

    /// `rules` are those of every row.
    fn change(
        &self,
        values: PyReadonlyArray1<f64>,
        counts: PyReadonlyArray1<u64>,
        rules: Option<&str>,
        remove: bool,
    ) -> PyResult<()> {
        let rules = rules.map(|rules| convert::rules_from_wire(&from_json(rules)?).map_err(invalid)).transpose()?;
        let (py, values, counts) = (values.py(), values.as_slice()?, counts.as_slice()?);
        let change = |summary: &mut packsketch::Summary| -> Result<(), Error> {
            let dimensions = summary.spec().dimensions.len();
            let of_rows = vec![0; if rules.is_some() { values.len() / dimensions } else { 0 }];
            let batch = Batch::new(dimensions, values, counts)?.with_rules(rules.as_slice(), &of_rows)?;
            if remove { summary.remove(&batch) } else { summary.add(&batch) }
        };
        self.shared.with(py, change)?.map_err(invalid)
    }

    fn merge(&self, py: Python, other: &Summary) -> PyResult<()> {
        let other = other.copy(py)?;
        self.shared.with(py, |summary| summary.merge(&other))?.map_err(invalid)
    }

    /// Answers from a copy, so that other threads can go on adding.
    fn ask(&self, py: Python, rpc: &str, request: &str) -> PyResult<String> {
        questions::ask(py, &self.copy(py)?, rpc, request)
    }
}

impl Summary {
    pub fn copy(&self, py: Python) -> PyResult<packsketch::Summary> {
        self.shared.with(py, |summary| summary.clone())
    }
}
